"""What a user's type checker makes of qgraph."""

import re
import runpy
from pathlib import Path

from mypy import api

ROOT = Path(__file__).parents[1]
SCRIPT = ROOT / "tests" / "typed" / "script.py"
MISTAKES = ROOT / "tests" / "typed" / "mistakes.py"


def test_a_users_script_runs():
    assert runpy.run_path(str(SCRIPT))["shots"].shape == (10, 2)


def test_mypy_passes_the_script_and_rejects_each_mistake(monkeypatch):
    monkeypatch.chdir(ROOT)
    report, _, _ = api.run(["--strict", "--follow-imports=silent", str(SCRIPT), str(MISTAKES)])
    errors = re.findall(r"(\w+\.py):(\d+): error: .*\[([\w-]+)\]", report)
    lines = enumerate(MISTAKES.read_text().splitlines(), start=1)
    expected = {
        (MISTAKES.name, str(n), line.split("  # ")[1]) for n, line in lines if "  # " in line
    }
    assert len(expected) > 10
    assert set(errors) == expected, report
