"""Encodings, and writes that fail."""

from pathlib import Path

import pytest
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made

EXAMPLES = Path(__file__).parents[2] / "examples"

CAVITY = (EXAMPLES / "fabry_perot.yaml").read_text()


def test_letters_from_a_code_page_are_not_guessed_silently(write):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert qg.load(write(CAVITY.replace("phi", "é").encode("cp1252"))).run()[
            1, 1
        ] == sp.Rational(49, 81)


def test_a_failed_write_keeps_the_old_file(write, monkeypatch):
    path = write(CAVITY)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(qg.QGraphError, match="No space left"):
        qg.save(path, made.michelson())
    assert path.read_text() == CAVITY and list(path.parent.iterdir()) == [path]
