"""Graphs, derivations and plots of setups with labelled modes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from unrolled import KINDS, SPACING, Unrolled, tangle

import qgraph as qg


def through(part, **labels):
    setup = qg.Setup(**labels)
    setup.add("p", part)
    setup.input("A", "p.front")
    setup.output("C", "p.back")
    return setup


@pytest.mark.parametrize("kind", ["polarisation", "sidebands and time"])
def test_graphs_and_their_reduction_keep_the_response(kind):
    data = tangle(**KINDS[kind])
    setup, expected = qg.Setup.from_dict(data), Unrolled(data, SPACING).matrix()
    compact = setup.graph(compact=True)
    assert not [vertex for vertex in compact.vertices if "@t2" in vertex or "@+2" in vertex]
    for graph in setup.graph(), compact, compact.reduce().graph:
        assert all(weight != 0 for _, _, weight in graph.edges)
        np.testing.assert_allclose(graph.response().evaluate().matrix, expected, atol=1e-9)


def test_a_graph_refuses_a_dispersion_that_its_sidebands_would_miss():
    setup = through(qg.Modulator(1e9, 0.1), sidebands=1)
    setup.add("glass", qg.Space(length=1e-3, index="n"))
    setup.parameters.update(wavelength=1e-6, n=1.5)
    with pytest.raises(qg.QGraphError, match="Pass the value to the setup"):
        setup.graph().response({"n": "1.5 + 1e4*wavelength"})


def test_labels_stay_text():
    setup = through(qg.Modulator("f", "m"), sidebands=1)
    assert r"\Gamma_{\mathrm{A@0} \to \mathrm{C@+1}} &= i J_{1}" in qg.draw.latex(setup)
    assert 'label="C@-1"' in qg.draw.dot(setup)


def test_a_spectrum_is_from_the_carrier_and_adds_up_a_port():
    depth = np.linspace(0, 1, 5)
    response = through(qg.Modulator(1e6, "m", kind="amplitude"), sidebands=5).response({"m": depth})
    lines = qg.draw.spectrum(depth, response, ax=Figure().subplots()).lines
    assert [line.get_label() for line in lines] == ["A@0 → C@-1", "A@0 → C@0", "A@0 → C@+1"]
    [line] = qg.draw.spectrum(depth, response, [("A@0", "C")], Figure().subplots()).lines
    assert line.get_ydata() == pytest.approx((1 - depth / 2) ** 2 + depth**2 / 8)


def test_outcomes_of_many_modes_are_named():
    found = qg.probabilities(through(qg.Delay(2), time_bins=6), qg.fock({"A@t0": 2, "A@t3": 1}))
    [label] = qg.draw.counts(found, Figure().subplots(), most=1).get_xticklabels()
    assert label.get_text() == "2 × C@t2, C@t5"
