import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.special import jv

import qgraph as qg
from qgraph.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
CAVITY = str(EXAMPLES / "fabry_perot.yaml")
LOCK = """
parameters: {wavelength: 1 um, f: 20 MHz, m: 0.001}
components:
  eom: {type: modulator, frequency: f, depth: m}
  ring: {type: beam_splitter, R: 0.9}
connections: [[eom.back, ring.a], {ports: [ring.c, ring.b], length: 1, loss: 0.1}]
inputs: {A: eom.front}
outputs: {C: ring.d}
state: {A@0: 1}
"""
ARM = """
parameters: {wavelength: 1 um, x: 0}
components: {end: {type: mirror, R: 1, tuning: k*x, motion: {mass: 40}}}
inputs: {A: {port: end.front, power: 1}}
outputs: {C: end.front}
signal: {source: x, target: C, angle: 1, frequency: [10, 100]}
"""
PAIR = """
parameters: {x: 1/2, R: 1/2}
polarized: true
components: {bs: {type: beam_splitter, R: R}}
inputs: {A: bs.a, B: bs.b}
outputs: {C: bs.c, D: bs.d}
state: {A@H: 1, B@V: 1}
overlaps: {sources: [A, [B@H, B@V]], overlaps: x}
qubits: [C, [D@H, D@V]]
"""


@pytest.fixture
def qgraph(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        printed = capsys.readouterr()
        return printed.err if status == 2 else printed.out

    return run


def test_run(qgraph):
    assert "1  1  49/81" in qgraph("run", CAVITY)
    data = json.loads(qgraph("run", CAVITY, "--json"))
    assert (data["inputs"], data["outputs"]) == (["A", "B"], ["C", "D"])
    assert data["probabilities"][1] == {"outcome": [1, 1], "probability": 49 / 81, "exact": "49/81"}
    assert json.loads(qgraph("run", CAVITY, "--set", "phi=0.0", "--json"))["probabilities"][1][
        "probability"
    ] == pytest.approx(1)
    assert (
        "R"
        in json.loads(qgraph("run", CAVITY, "--set", "R=", "--json"))["probabilities"][1][
            "probability"
        ]
    )


def test_example_is_the_shipped_cavity(qgraph, monkeypatch):
    text = qgraph("example")
    assert text == Path(CAVITY).read_text()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert "49/81" in qgraph("run", "-")


def test_sweep_to_files(qgraph):
    qgraph(
        "run",
        EXAMPLES / "mach_zehnder.yaml",
        "--sweep",
        "theta=0:180 deg:7",
        "-o",
        "f.csv",
        "--plot",
        "f.svg",
    )
    table = np.genfromtxt("f.csv", delimiter=",", names=True)
    both = table[table["E"] == 1]
    np.testing.assert_allclose(
        [both["theta"], both["probability"]],
        [x := np.linspace(0, np.pi, 7), np.cos(x) ** 2],
        atol=1e-14,
    )
    assert "<svg" in Path("f.svg").read_text()
    data = json.loads(
        qgraph("run", CAVITY, "--sweep", "R=0:0.5:2", "--sweep", "phi=0:pi/2:3", "--json")
    )
    assert list(data["sweep"]) == ["R", "phi"] and data["probabilities"][1]["probability"][1][
        2
    ] == pytest.approx(49 / 81)


def test_set_overrides_the_files_sweep(qgraph):
    dip = json.loads(qgraph("run", EXAMPLES / "cavity_dip.yaml", "--json"))["probabilities"][1][
        "probability"
    ]
    centre = json.loads(qgraph("run", EXAMPLES / "cavity_dip.yaml", "--set", "tau=0", "--json"))[
        "probabilities"
    ][1]
    assert dip[20] == pytest.approx(centre["probability"]) and dip[20] < 0.1 < 0.49 < dip[0]


def test_response(qgraph):
    assert "Γ(A → D) = -I/3" in qgraph("response", CAVITY)
    matrix = json.loads(qgraph("response", CAVITY, "--json"))["matrix"]
    assert matrix["im"][1][0] == pytest.approx(-1 / 3)
    rows = list(
        csv.DictReader(io.StringIO(qgraph("response", CAVITY, "--sweep", "phi=0:1:2", "--csv")))
    )
    assert (len(rows), rows[1]["output"], float(rows[1]["power"])) == (8, "D", pytest.approx(1))
    assert "Phi_3 = " in qgraph("response", EXAMPLES / "cavity_michelson.yaml", "--named")
    assert qgraph("response", EXAMPLES / "cavity_michelson.yaml", "--fraction").count("/") == 1


def test_beat_and_samples_follow_the_depth(qgraph):
    Path("lock.yaml").write_text(LOCK)
    flags = "lock.yaml", "--set", "m=0.01"
    data = json.loads(
        qgraph("beat", *flags, "A", "C", "f", "--sweep", "detuning=0:1e7:3", "--json")
    )
    offsets = np.array(data["sweep"]["detuning"])[:, None] + 2e7 * np.arange(-3, 4)
    trip = np.sqrt(0.9) * np.exp(2j * np.pi * offsets / 299792458)
    sidebands = 1j ** np.arange(-3, 4) * jv(np.arange(-3, 4), 0.01)
    fields = sidebands * (np.sqrt(0.9) - trip) / (1 - np.sqrt(0.9) * trip)
    expected = (fields[:, 1:] * fields[:, :-1].conj()).sum(axis=1)
    found = np.array(data["re beat"]) + 1j * np.array(data["im beat"])
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-10)
    header, shot = csv.reader(qgraph("sample", *flags, "--shots", 1, "--csv").splitlines())
    assert len(header) == len(shot) == 5 and header[-1] == "C@+2"


def test_qubits_with_overlaps_by_source(qgraph):
    Path("pair.yaml").write_text(PAIR)
    assert "rho[1,2] = -x**2/2" in qgraph("qubits", "pair.yaml", "--set", "x=")
    flags = "--fidelity", "psi-", "--sweep", "x=0:1:3", "--json"
    data = json.loads(qgraph("qubits", "pair.yaml", *flags))
    assert data["fidelity"] == pytest.approx([0.5, 0.625, 1])
    assert data["probability"] == pytest.approx([0.5] * 3)
    assert qg.load("pair.yaml").qubits().fidelity("psi-") == pytest.approx(0.625)
    assert "no qubits" in qgraph("qubits", CAVITY, status=2)


def test_check(qgraph):
    assert qgraph("check", CAVITY).startswith("unitary")
    assert "from A" in qgraph("check", EXAMPLES / "michelson.yaml", status=1)
    leak = json.loads(qgraph("check", EXAMPLES / "heralded_source.yaml", "--json", status=1))[
        "leaks"
    ][0]
    assert leak == {
        "input": "idler",
        "missing": pytest.approx(0.3),
        "places": {"in idler": pytest.approx(0.3)},
    }


def test_sample(qgraph):
    command = "sample", EXAMPLES / "hong_ou_mandel.yaml", "--shots", 50, "--seed", 4
    assert set(qgraph(*command, "--csv").splitlines()) == {"C,D", "2,0", "0,2"}
    assert (
        json.loads(qgraph(*command, "--json"))["samples"]
        == qg.load(command[1]).sample(50, 4).tolist()
    )


@pytest.mark.parametrize(
    ("command", "name", "start"),
    [
        ("draw", "g.png", b"\x89PNG"),
        ("draw", "g.tex", b"\\begin{tikz"),
        ("draw", "g.dot", b"digraph"),
        ("derive", "d.tex", b"\\documentclass"),
        ("derive", "d.pdf", b"%PDF"),
        ("derive", "d.txt", b"1. "),
    ],
)
def test_draw_and_derive(qgraph, command, name, start):
    qgraph(command, CAVITY, "--set", "R=", "-o", name)
    assert Path(name).read_bytes().startswith(start)


def test_csv_keeps_names_as_text(qgraph):
    qg.save("x.yaml", qg.Response([[1]], ["A"], ["=1+1"]), qg.fock(1))
    assert qgraph("run", "x.yaml", "--csv").startswith("'=1+1,")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nowhere.yaml"], "Cannot read nowhere.yaml"),
        (
            ["run", CAVITY, "--set", "phii=1"],
            "fabry_perot.yaml: in --set or --sweep: Unknown parameter 'phii'. Did you mean 'phi'?",
        ),
        (["run", CAVITY, "--set", "phi"], "NAME=VALUE"),
        (["run", CAVITY, "--set", "R=1.5"], "1 - R - loss"),
        (["run", CAVITY, "--sweep", "phi=0:1"], "FROM:TO:POINTS"),
        (["run", CAVITY, "--limit", "memory=1"], "--limit memory"),
        (["run", CAVITY, "--set", "R=", "--plot", "p.png", "-o", "p.csv"], "Give a value to R"),
        (["run", CAVITY, "-o", CAVITY], "the experiment file itself"),
        (["sample", CAVITY, "--shots", "-1"], "shots"),
        (["draw", CAVITY, "-o", "g.bmp"], "draw writes"),
    ],
)
def test_refusals_are_one_line_and_write_nothing(qgraph, arguments, message):
    printed = qgraph(*arguments, status=2)
    assert message in printed and printed.count("\n") == 1 and not list(Path().iterdir())


def test_version_and_every_example_in_the_help(qgraph, capsys):
    for flag in ("--version", "--help"):
        with pytest.raises(SystemExit, match="0"):
            main([flag])
    version, *lines = capsys.readouterr().out.splitlines()
    assert version == f"qgraph {qg.__version__}"
    Path("cavity.yaml").write_text(qgraph("example"))
    Path("lock.yaml").write_text(LOCK)
    Path("arm.yaml").write_text(ARM)
    Path("pair.yaml").write_text(PAIR)
    commands = [
        line.split()[1:] for line in lines if line.startswith("  qgraph ") and ">" not in line
    ]
    assert len(commands) > 5
    for command in commands:
        qgraph(*command)


SYMBOLS = ("--set", "R=", "--set", "phi=")


@pytest.mark.parametrize("command", [["run"], ["run", "--named"], ["response"], ["derive"]])
def test_formulas_fit_the_terminal(qgraph, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "40")
    assert 20 < max(map(len, qgraph(*command, CAVITY, *SYMBOLS).splitlines())) <= 40


def test_named_probabilities_give_the_numbers(qgraph, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")  # which does not wrap data
    data = json.loads(qgraph("run", CAVITY, *SYMBOLS, "--named", "--json"))
    values = {"R": sp.Rational(1, 2), "phi": sp.pi / 2}
    for name, formula in data["definitions"].items():
        assert "\n" not in formula
        values[name] = sp.sympify(formula, locals=values)
    [formula] = [each["exact"] for each in data["probabilities"] if each["outcome"] == [1, 1]]
    assert complex(sp.sympify(formula, locals=values)) == pytest.approx(49 / 81)
    assert "floats" in qgraph("run", CAVITY, "--set", "R=0.3", "--named", status=2)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["run"], r"P(1,1) &= \frac{49}{81}"),
        (["run", "--sweep", "phi=0:1:3"], r"$0.5$ \> "),
        (["response"], r"\Gamma"),
        (["check"], "unitary"),
        (["sample"], r"\begin{tabbing}"),
        (["derive"], r"\begin{document}"),
        (["draw"], r"\begin{tikzpicture}"),
    ],
)
def test_latex(qgraph, command, expected):
    assert expected in qgraph(*command, CAVITY, "--latex")


def test_a_named_response_holds_for_any_r_and_t(qgraph):
    qg.save("a.yaml", qg.interferometers.fabry_perot(qg.Mirror(r="r", t="t"), phase="phi"))
    data = json.loads(qgraph("response", "a.yaml", "--named", "--json"))
    assert "r**2 + t**2" in data["exact"][0][0]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_refusal_wraps_only_in_a_terminal(monkeypatch, capsys, is_terminal):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    assert main(["run", str(CAVITY), "--set", "R=2"]) == 2
    lines = capsys.readouterr().err.splitlines()
    assert max(map(len, lines)) <= 30 if is_terminal else len(lines) == 1
