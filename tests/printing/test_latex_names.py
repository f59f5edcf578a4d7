"""Symbols that are named in LaTeX, and names that must stay text."""

import matplotlib
import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from matplotlib.text import Text

import qgraph as qg
from qgraph.draw.text import typeset
from qgraph.support.typesetting.latex import tex, tex_name


@pytest.mark.parametrize(
    ("name", "right"),
    [
        (r"\phi_{1}", r"\phi_{1}"),
        (r"\phi_1", r"\phi_{1}"),
        (r"r_{12}", r"r_{12}"),
        (r"\Delta x", r"\Delta x"),
        (r"\phi'_+", r"\phi^{\prime}_{+}"),
        (r"\hat{x}_\text{in}", r"\hat{x}_{\mathrm{in}}"),
        (r"\omega_{\rm p}", r"\omega_{\mathrm{p}}"),
    ],
)
def test_listed_macros_are_typeset(name, right):
    symbol = sp.Symbol(name, real=True)
    assert tex(symbol) == right
    assert typeset(tex(symbol**2), is_math=True).is_math
    cavity = qg.interferometers.fabry_perot(0.5, phase=symbol)
    assert right in qg.latex(qg.probability(cavity, qg.fock(1, 0), (0, 1)))


@pytest.mark.parametrize(
    "name",
    [r"\input{x}", r"\phi_{\def}", r"\phi_{1", r"\phi}{", r"\phi_1_2", r"\phi^^5c", r"\phi$"]
    + [r"\phi%", r"\phi+1", r"\hat", r"\phi_", r"\phix", "\\phi\n", "{}", r"2\pi"],
)
def test_all_else_stays_text(name):
    assert tex(sp.Symbol(name)) == tex_name(name)


def test_two_spellings_of_a_symbol_print_differently():
    terms = tex(sum(map(sp.Symbol, [r"\phi_1", r"\phi_{1}", "phi_1"]))).split(" + ")
    assert len(set(terms)) == 3


def test_no_name_in_a_plot_reaches_tex():
    name, x = r"\input{x}", np.linspace(0.1, 0.9, 5)
    graph = qg.Graph("A", [name, "D"], [("A", name, "t"), ("A", "D", "sqrt(1 - t^2)")])
    single, swept = (qg.probabilities(graph, (1,), values={"t": t}) for t in (0.5, x))
    fitted = qg.fit(graph, {("A", name): x**2 / 2}, {}, {"t": x}, scale="s")
    for plot in (
        lambda ax: qg.draw.counts(single, ax),
        lambda ax: qg.draw.joint(single, name, "D", ax),
        lambda ax: qg.draw.fringes(x, swept, ax=ax, xlabel=name),
        lambda ax: qg.draw.spectrum(x, graph.response({"t": x}), ax=ax),
        lambda ax: qg.draw.wigner(qg.fock(1), ax=ax),
        lambda ax: qg.draw.fit(fitted, ax),
        lambda ax: qg.draw.graph(graph, ax=ax),
    ):
        with matplotlib.rc_context({"text.usetex": True}):
            figure = Figure()
            plot(figure.subplots())
        for_tex = "".join(text.get_text() for text in figure.findobj(Text) if text.get_usetex())
        assert for_tex.isascii() and "input" not in for_tex
