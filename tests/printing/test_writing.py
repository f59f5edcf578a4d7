import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made
from qgraph.support.typesetting.line_breaking import Equation, EquationLayout

NASTY = '\\input{x} $a_b$ &"%#~^ é φ 光 [1] ' + "W" * 40
x, y, phi = qg.symbols("x y phi")
SUM = sp.expand((1 + x + 2 * y * sp.exp(sp.I * phi)) ** 4)
OTHER = sp.expand((3 - x + y * sp.cos(phi)) ** 4)
LONG = [
    SUM,
    -SUM / OTHER**2,
    sp.sqrt(SUM) * sp.exp(OTHER / 99) + SUM**3 / (1 + x),
    sp.Mul(*(1 - n * x * sp.besselj(n, y) for n in range(1, 14))),
    sp.Mul(*qg.symbols("M1:40")) / sp.Mul(*qg.symbols("W1:40")),
    sp.Rational(7**150, 3**200) + sp.Symbol(NASTY) ** 2,
]


def results():
    cavity, splitter = made.fabry_perot("R", phase="phi"), made.beam_splitter("R")
    lossy = qg.Response([[x / 2, y / 2], [y / 2, -x / 2]], outputs=[NASTY, "D"])
    numbers = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4, 2)) @ [1, 1j])[0]
    yield from (*LONG, sp.Matrix([[SUM, 1], [x, OTHER]]), sp.eye(2), 1e-9, numbers)
    yield from (cavity.response(), made.membranes(2).response().closed_form(), lossy)
    yield qg.Formulas([(y, SUM)], {NASTY: y / OTHER}, descriptions={y: NASTY}, notes=[NASTY])
    yield from (qg.probabilities(cavity, (1, 1)), qg.transform(cavity, (1, 1)))
    yield from (qg.transform(numbers, (1, 1, 0, 0)), qg.transform([[x / 2]], (2,)))
    yield from (qg.moments(splitter, (2, 1)), qg.herald(splitter, (1, 1), {"C": 1}))
    yield from (qg.quadratures(splitter, (1, 0)), qg.qubits(splitter, (1, 0), [("C", "D")]))
    yield from (qg.gate([[0, 1], [1, 0]], [(0, 1)], [(0, 1)]), qg.check_unitarity(lossy))
    yield from (qg.creation_map(cavity), qg.circulating_power(cavity, "m1.back"))
    yield qg.probabilities(cavity.response({"R": 0.5, "phi": np.arange(9.0)}), (1, 1))
    yield qg.probabilities(np.eye(30)[:, :1], (0,))
    yield qg.stokes(qg.Response(sp.eye(2), ["A@H", "A@V"], ["B@H", "B@V"]), (1, 0), "B")


@pytest.fixture(scope="module")
def everything():
    return list(results())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_result_compiles_and_fits_a_page_and_a_column(everything, tmp_path):
    lines = [r"\documentclass{article}\usepackage{amsmath}\begin{document}"]
    for width in (345, 230):
        body = "\n\n".join(qg.latex(result, width) for result in everything)
        lines.append(rf"\hsize={width}pt \linewidth=\hsize {body}\par")
    (tmp_path / "a.tex").write_text("\n".join([*lines, r"\end{document}"]), encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-600:]
    assert not re.findall(rb"Overfull.*", done.stdout)


def test_every_result_fits_a_terminal(everything):
    for result in everything:
        assert max(map(len, qg.text(result, 60).splitlines())) <= 60
        if type(result).__module__.startswith("qgraph") and not isinstance(result, qg.Circulating):
            assert max(map(len, repr(result).splitlines())) <= 100


@pytest.mark.parametrize("formula", LONG[:5], ids=range(5))
def test_the_lines_of_a_page_still_say_the_formula(formula):
    """Read the LaTeX back by rewriting it as text, and put the named parts in."""
    values = {name: 0.3 + n / 50 for n, name in enumerate(sorted(map(str, formula.free_symbols)))}
    right = complex(formula.xreplace({each: values[each.name] for each in formula.free_symbols}))
    page = " ".join(EquationLayout([Equation("F", formula)], 230).rows).replace(r"&\quad {}", "")
    equation = r"(\w)(?:_\{(\d+)\})? &= (.*?)(?= \w(?:_\{\d+\})? &=|$)"
    for letter, number, body in re.findall(equation, page):
        values[letter + number] = value_of(body, values)
    assert values["F"] == pytest.approx(right, rel=1e-10)


def value_of(latex, values):
    text = re.sub(r"J_\{(\d+)\}\\left\(", r"besselj(\1,", latex)
    text = text.replace(r"\times", " ").replace(r"\,", " ")
    text = re.sub(r"_\{(\d+)\}", r"\1", text).replace("e^", "exp")
    text = re.sub(r"\\cos\^(\{\d+\})(\{.*?\})", r"(cos\2)^\1", text)
    text = re.sub(r"\\left|\\right|\\frac|\\", "", text.replace("}{", "}/{")).replace("^", "**")
    text = re.sub(r"(?<=[\w)}])\s+(?=[\w({])", "*", text).replace("{", "(").replace("}", ")")
    return complex(sp.sympify(text, locals={**values, "i": sp.I}))


def test_a_repeated_part_is_named_once_and_takes_no_users_name():
    written = qg.latex(SUM / (1 + SUM**2) + qg.symbols("X_1"))
    assert written.count("x^{4}") == 1
    assert "X_{2} &=" in written and "X_{1} &=" not in written


def test_a_response_says_which_entry_is_which():
    response = qg.Response([[0, x], [y, 0]], ["A", "B"], ["C", "D"])
    assert "Γ(B → C) = x" in qg.text(response)
    assert r"\begin{pmatrix} 0 & x \\[1ex] y & 0 \end{pmatrix}" in qg.latex(response)


@pytest.mark.parametrize("write", [qg.text, qg.latex])
@pytest.mark.parametrize(
    "given", [(x, 3), (x, "wide"), (x, np.nan), (made.mach_zehnder(),), (None,)]
)
def test_bad_input_is_refused(write, given):
    with pytest.raises(qg.QGraphError):
        write(*given)


def test_a_deeply_nested_formula_is_typeset_in_names_and_refused_as_text():
    nested = x
    for n in range(1, 31):
        nested = n * nested / (1 - y * nested) + 1
    assert len(qg.latex(nested)) < 30_000
    with qg.limits(memory=3e7), pytest.raises(qg.QGraphError, match="closed_form"):
        qg.text(nested)


def test_light_with_no_list_of_terms_and_a_herald_that_never_fires():
    assert qg.text(qg.coherent(1e4)) == "coherent(10000)"
    assert qg.text(qg.herald(made.beam_splitter(), (1, 1), {"C": 1})) == "P(herald) = 0"


def test_a_result_too_large_to_expand_goes_through_its_closed_form():
    found = qg.probabilities(made.membranes(4), (1, 1))
    assert len(qg.text(found)) < 5000 and len(qg.latex(found)) < 12_000
    function = qg.lambdify(found)
    values = {
        x: {"r": 0.6, "t": 0.8}.get(x[0], n / 3) for n, x in enumerate(function.parameters, 1)
    }
    right = qg.probability(made.membranes(4).response(values), (1, 1), (1, 1))
    assert function(**values)[1, 1] == pytest.approx(right, rel=1e-10)


@pytest.mark.parametrize(
    "pair",
    [
        qg.symbols("r1 r_1"),
        qg.symbols("φ phi"),
        qg.symbols("φ1 phi_1"),
        (qg.symbols("e"), sp.E),
        (qg.symbols("i"), sp.I),
        (sp.Symbol("pi"), sp.pi),
        (x, sp.Symbol("x")),
    ],
)
def test_different_symbols_look_different_throughout_a_result(pair):
    form = qg.Formulas([], {"A": pair[0], "B": pair[1]})
    for written in (qg.latex(form), form._repr_latex_()):
        first, second = re.findall(r"&=(.*?)(?:\\\\|\\end)", re.sub(r"\s", "", written))
        assert first != second


def test_primes_and_relations_are_typeset():
    form = qg.fisher_information(made.membranes(1), qg.fock(1, 1), "d1", closed_form=True)
    assert "with r² + t² = 1" in qg.text(form)
    assert "{r}^{2} + {t}^{2} = 1" in qg.latex(form)
    assert r"T^{\prime}_{\mathrm{A" in qg.latex(form)


def test_results_of_design_are_written_with_their_errors_and_notes():
    splitter = made.beam_splitter("R")
    best = qg.operating_point(splitter, ("A", "C"), {"R": 0.5}, bounds={"R": (0.25, 0.75)})
    noisy = {"values": {"R": 0.4}, "over": {"R": 0.01}}
    fitted = qg.fit([["a*s"]], {(0, 0): [0.36, 0.36]}, {"a": 0.5}, {"s": np.ones(2)}, sigma=0.012)
    rates, dips = [[300, 350], [140, 30]], {((0, 1), (0, 1)): 0.6}
    expected = [
        (best, ["target = 0.75", "converged"]),
        (qg.average(qg.probability, splitter, (1, 1), (1, 1), **noisy), ["mean = 0.0404"]),
        (qg.average(qg.probabilities, splitter, (1, 1), **noisy), ["P(1,1) = 0.0404"]),
        (fitted, ["a = 0.6", "σ(a) = 0.007071067812"]),
        (qg.reconstruct(rates, dips, overlap="fit"), ["U[0,0] = 0.5477225575", "η(out)[1] = 0.2"]),
    ]
    for result, lines in expected:
        assert set(lines) <= set(qg.text(result).splitlines())
        assert "nan" not in qg.text(result) and "&=" in qg.latex(result)
