import itertools
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import reference
import sympy as sp
from matplotlib import pyplot
from matplotlib.patches import FancyBboxPatch, PathPatch

import qgraph as qg
from qgraph import interferometers as made
from qgraph.draw.edge_routing import RADIUS

PAPER = qg.load(Path(__file__).parents[2] / "examples" / "cavity_michelson.yaml").setup
NASTY = r'\input{x} $a_b$ <i>&amp;"%#~^ é φ Λ 光'
AWKWARD = qg.Graph(
    [NASTY],
    ["out_1"],
    [(NASTY, "$", sp.Symbol(NASTY)), ("$", "$", "φ1/2"), ("$", "$", "x^2"), ("$", "out_1", 0.5j)],
)
TANGLE = qg.Graph(
    [0, 1],
    [5, 2],
    [
        (u, v, f"w{n}")
        for n, (u, v) in enumerate(np.random.default_rng(0).integers(7, size=(22, 2)))
    ],
)


@pytest.mark.parametrize(
    "system",
    [PAPER, made.cavity_michelson(), made.membranes(2), made.mach_zehnder(), AWKWARD, TANGLE],
)
@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.filterwarnings("ignore:Glyph")
def test_nothing_overlaps(system, own_axes):
    given = pyplot.subplots(figsize=(9, 7), dpi=200)[1] if own_axes else None
    ax = qg.draw.graph(system, given)
    assert given in (None, ax)
    ax.figure.canvas.draw()
    labels = [text.get_window_extent().transformed(ax.transData.inverted()) for text in ax.texts]
    assert len(labels) > 5 and not any(a.overlaps(b) for a, b in itertools.combinations(labels, 2))
    inset = RADIUS * (1 - 0.5**0.5) + 0.01  # to the box inside a round vertex
    vertices = [
        patch.get_bbox().padded(-inset) for patch in ax.patches if isinstance(patch, FancyBboxPatch)
    ]
    for edge in (patch.get_path() for patch in ax.patches if isinstance(patch, PathPatch)):
        points = np.concatenate([curve(np.linspace(0, 1, 40)) for curve, _ in edge.iter_bezier()])
        assert not any(
            box.count_contains(points)
            for box in (*vertices, *(label.padded(-1.5) for label in labels))
        )


def test_light_flows_from_green_to_red():
    boxes = sorted(
        (p for p in qg.draw.graph(PAPER).patches if isinstance(p, FancyBboxPatch)),
        key=lambda p: p.get_x(),
    )
    assert [np.argmax(box.get_edgecolor()[:3]) for box in (boxes[0], boxes[-1])] == [1, 0]


def test_reduction_figure():
    shown = [text.get_text() for text in qg.draw.reduction(PAPER).texts]
    assert all(
        any(rule in text for text in shown)
        for rule in ("consecutive", "parallel", "contraction", "detaching")
    )


needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def article(body):
    preamble = r"\documentclass{article}\usepackage{amsmath,tikz}"
    return preamble + r"\begin{document}" + body + r"\end{document}"


def pdflatex_log(document, tmp_path):
    (tmp_path / "d.tex").write_text(document, encoding="ascii")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-no-shell-escape", "d.tex"],
        cwd=tmp_path,
        capture_output=True,
        input=b"",
    )
    assert done.returncode == 0, done.stdout[-600:]
    return done.stdout.decode()


@needs_pdflatex
@pytest.mark.parametrize("system", [PAPER, AWKWARD, made.fabry_perot(0.5, phase=0.3)])
def test_derivation_compiles(system, tmp_path):
    assert "Overfull" not in pdflatex_log(qg.draw.latex(system), tmp_path)


@needs_pdflatex
def test_a_wide_or_tall_tikz_picture_shrinks_to_the_page(tmp_path):
    tall = qg.Graph(range(12), range(12, 24), [(n, n + 12, "t") for n in range(12)])
    body = "".join(rf"\noindent{qg.draw.tikz(x)}\par" for x in (made.membranes(2), tall))
    assert "Overfull" not in pdflatex_log(article(body), tmp_path)


@needs_pdflatex
def test_names_that_latex_spells_out_fit_their_vertices(tmp_path):
    picture = qg.draw.tikz(qg.Graph("ßßß", "a<b=c>d", [("ßßß", "a<b=c>d", "t")]))
    vertices = re.findall(r"minimum width=([\d.]+)pt.*?\) (\{.*\});", picture)
    body = "".join(rf"\sbox0{name}\typeout{{name=\the\wd0}}" for _, name in vertices)
    needed = re.findall(r"name=([\d.]+)pt", pdflatex_log(article(body), tmp_path))
    assert [float(x) + 4 < float(room) for x, (room, _) in zip(needed, vertices)] == [True, True]


def test_a_derivation_names_each_vertex_in_one_way():
    cavity = made.fabry_perot()
    drawn = qg.draw.latex(cavity)
    assert r"detaching:} $\mathrm{m1.back}$" in drawn and r"{$\mathrm{m1.back\_1}$};" in drawn
    assert ".out" not in drawn
    assert not any(".out" in text.get_text() for text in qg.draw.reduction(cavity).texts)
    listed = qg.draw.latex(cavity, pictures=False)
    assert r"detaching:} $\mathrm{m1.back.out}$" in listed and r"\to \mathrm{m1.back.out}" in listed


@needs_pdflatex
def test_a_title_stays_on_the_page_of_the_first_rule(tmp_path):
    edges = [(n, n + 4, weight) for n in range(4) for weight in "rt"]
    document = qg.draw.latex(qg.Graph(range(4), range(4, 8), edges))
    for words in ("{Reduction", "Parallel edges:"):
        document = document.replace(words, words + r"\write16{page=\thepage}", 1)
    assert re.findall(r"page=(\d+)", pdflatex_log(document, tmp_path)) == ["2", "2"]


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_dot_keeps_names_as_text():
    svg = subprocess.run(
        ["dot", "-Tsvg"], input=qg.draw.dot(AWKWARD).encode(), capture_output=True, check=True
    ).stdout
    assert NASTY in [element.text for element in ElementTree.fromstring(svg).iter()]


def test_plots_show_the_data():
    found = qg.probabilities(reference.lossy(2, 2), (2, 1))
    assert [bar.get_height() for bar in qg.draw.counts(found).patches] == list(found.array)
    assert qg.draw.joint(found, 0, 1).images[0].get_array()[1, 2] == found[2, 1]
    theta = np.linspace(0, 3, 20)
    response = made.mach_zehnder().response({"theta": theta})
    [line] = qg.draw.fringes(theta, qg.probabilities(response, (1, 1)), [(1, 1)]).lines
    np.testing.assert_allclose(line.get_ydata(), np.cos(theta) ** 2)
    np.testing.assert_allclose(
        qg.draw.spectrum(theta, response).lines[0].get_ydata(), np.cos(theta / 2) ** 2
    )
    with pytest.raises(qg.QGraphError, match="fringes"):
        qg.draw.counts(qg.probabilities(response, (1, 1)))
    with pytest.raises(qg.QGraphError, match="theta"):
        qg.draw.counts(qg.probabilities(made.mach_zehnder(), (1, 1)))


def test_fringes_start_at_zero_and_show_symmetric_outcomes_together():
    theta = np.linspace(0, 2 * np.pi, 41)
    faint = qg.probabilities(made.mach_zehnder(0.02).response({"theta": theta}), (1, 0))
    assert faint[0, 1].min() > 0.9 and qg.draw.fringes(theta, faint, [(0, 1)]).get_ylim()[0] <= 0
    found = qg.probabilities(made.mach_zehnder().response({"theta": theta}), (4, 4))
    styles = {x.get_label(): x.get_linestyle() for x in qg.draw.fringes(theta, found).lines}
    assert len(styles) == 7 and styles.pop("4,4") == "-"
    assert all(styles[name[::-1]] != style for name, style in styles.items())


def test_a_joint_plot_ends_where_the_light_fades():
    found = qg.probabilities(made.beam_splitter(0.1), qg.tensor(qg.coherent(2), qg.fock(0)))
    ax = qg.draw.joint(found, "C", "D")
    # Poisson's law for the means 3.6 and 0.4 falls below a thousandth of its peak after these.
    assert (ax.get_xlim(), ax.get_ylim()) == ((-0.5, 12.5), (-0.5, 4.5))


def test_the_wigner_grid_resolves_strong_squeezing():
    [mesh] = qg.draw.wigner(qg.squeezed(1.7)).collections
    assert np.diff(mesh.get_coordinates()[0, :, 0]).max() < np.exp(-1.7) / 2


def results(matrix, names):
    response, state = qg.Response(matrix, names, names), qg.fock(*[1, 1] + [0] * (len(names) - 2))
    yield from (
        response,
        qg.creation_map(response),
        qg.transform(response, state),
        qg.probabilities(response, state),
    )
    yield from (
        qg.moments(response, state),
        qg.check_unitarity(response, 1),
        qg.herald(response, state, {names[0]: 1}),
    )


@pytest.mark.parametrize(
    "matrix",
    [reference.unitary(30), reference.lossy(2, 2), sp.Matrix([[1, 0], [0, sp.Symbol("t")]])],
)
def test_results_display_briefly_and_safely(matrix):
    names = [NASTY, *(f"port{n}" for n in range(1, matrix.shape[0]))]
    others = [AWKWARD, AWKWARD.reduce(), AWKWARD.response().closed_form(), made.membranes(40)]
    for result in (*results(matrix, names), *others):
        assert 1 < len(repr(result)) < 20_000 and len(repr(result).splitlines()) < 60
        if hasattr(result, "_repr_html_"):
            tags = {
                element.tag
                for element in ElementTree.fromstring(f"<div>{result._repr_html_()}</div>").iter()
            }
            assert "table" in tags and "i" not in tags
        else:
            assert result._repr_latex_().startswith("$") and r"\input" not in result._repr_latex_()


def test_states_and_maps_are_typeset():
    splitter = made.beam_splitter()
    assert (
        r"\frac{\sqrt{2} i}{2}\,|2,0\rangle" in qg.transform(splitter, qg.fock(1, 1))._repr_latex_()
    )
    assert r"{\mathrm{A}^\dagger} &\to" in qg.creation_map(splitter)._repr_latex_()
