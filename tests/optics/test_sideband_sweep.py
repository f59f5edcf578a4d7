"""Many sidebands from the graph of one, against the whole graph and against Bessel functions."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import jv

import qgraph as qg
from qgraph.optics import networks


def chain(modulators, sidebands=None, returns=False):
    """Modulators before a lossy cavity. Its reflection may go back through them."""
    setup = qg.Setup({"wavelength": 1e-6, "x": 0.01, "m": 0.1, "f": 9e6}, sidebands=sidebands)
    setup.add("entry", qg.BeamSplitter(0.3, tuning=0.2))
    last = "entry.c"
    for n, part in enumerate(modulators):
        setup.add(f"e{n}", part)
        setup.connect(last, f"e{n}.front", length=0.7 * n, index="1.5 + 1e4*wavelength")
        last = f"e{n}.back"
    setup.add("turn", qg.Space() if returns else qg.Circulator())
    setup.add("m1", qg.Mirror(0.9, loss=0.01))
    setup.add("m2", qg.Mirror(0.99, tuning="x"))
    setup.connect(last, "turn.front" if returns else "turn.a")
    setup.connect("turn.back" if returns else "turn.b", "m1.front", length=2.0)
    setup.connect("m1.back", "m2.front", length=3.0)
    setup.input("A", "entry.a")
    setup.input("B", "m2.back")
    setup.output("C", "entry.a" if returns else "turn.c")
    setup.output("D", "m2.back")
    return setup


def both_ways(monkeypatch, call, make):
    monkeypatch.setattr(networks, "_FEWEST_MODES_SWEPT", math.inf)
    expected = call(make())
    monkeypatch.setattr(networks, "_FEWEST_MODES_SWEPT", 0)
    with monkeypatch.context() as patch:
        patch.setattr(networks, "build_network", None)  # the whole graph must not be made
        return call(make()), expected


PHASE = [qg.Modulator("f", "m", 0.3), qg.Modulator(31e6, 0.05, -1.0)]
RELATED = [qg.Modulator("f", "m"), qg.Modulator("-2*f", 0.3, 0.5), qg.Modulator("f", 0.1, 1.0)]
MIXED = [qg.FrequencyShifter(5e6, 0.4), qg.Modulator("f", "m", 0.3, "amplitude"), PHASE[1]]
CUT = [qg.Modulator("f", "m", order=1), qg.Modulator("2*f", 0.5, order=1)]


@pytest.mark.parametrize("returns", [False, True])
@pytest.mark.parametrize(
    ("parts", "sidebands"),
    [(PHASE, None), (RELATED, 2), (MIXED, [1, 2, 1]), (CUT, [[1, 0], [-1, 0], [0, 1]])],
)
@pytest.mark.parametrize(
    "arguments",
    [
        {"inputs": "A@0"},
        {"values": {"x": [[0.0], [0.1]], "f": [8e6, 1.1e7], "detuning": 3e5}, "inputs": ["B@0"]},
        {"values": {"m": [0.01, 0.2]}, "outputs": ["m1.back.out", "D@0"]},
    ],
)
def test_it_is_the_response_of_the_whole_graph(monkeypatch, parts, sidebands, returns, arguments):
    found, expected = both_ways(
        monkeypatch, lambda x: x.response(**arguments), lambda: chain(parts, sidebands, returns)
    )
    assert (found.inputs, found.outputs) == (expected.inputs, expected.outputs)
    np.testing.assert_allclose(found.matrix, expected.matrix, rtol=1e-9, atol=1e-16)


@pytest.mark.parametrize("frequency", [0, "f", "2*f", "31e6 - f"])
def test_beats_too(monkeypatch, frequency):
    found, expected = both_ways(
        monkeypatch,
        lambda x: qg.beat(x, "A", "C", frequency, {"x": [0.02, 0.05], "m": 1.5}),
        lambda: chain(PHASE),
    )
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_three_modulators_give_products_of_bessel_functions():
    line = qg.Circuit(["A"])
    for frequency, depth in ((6.27e6, 0.2), (8.36e6 + 1, 0.5), (56.4e6 + 7, 0.9)):
        line.place(qg.Modulator(frequency, depth), "A")
    response = line.response(inputs="A@0")
    expected = 1j**6 * jv(1, 0.2) * jv(2, 0.5) * jv(3, 0.9)
    assert response.factor("A@0", "A@+1-2+3") == pytest.approx(expected, rel=1e-12, abs=0)


def test_later_questions_make_the_graph(monkeypatch):
    expected = chain(PHASE, 2).graph().response({"x": 0.3}).matrix
    monkeypatch.setattr(networks, "_FEWEST_MODES_SWEPT", 0)
    response = chain(PHASE, 2).response()
    for each in (pickle.loads(pickle.dumps(response)), response):
        np.testing.assert_allclose(each.evaluate({"x": 0.3}).matrix, expected, atol=1e-11)
    assert 0 < response.truncated["A@0"] < 1e-4


def test_a_modulator_in_a_cavity_is_left_to_the_graph(monkeypatch):
    def cavity():
        setup = qg.Setup(sidebands=3)
        setup.add("coupler", qg.BeamSplitter(0.8))
        setup.add("eom", qg.Modulator(1e6, 0.1))
        setup.connect("coupler.c", "eom.front")
        setup.connect("eom.back", "coupler.b")
        setup.input("A", "coupler.a")
        setup.output("C", "coupler.d")
        return setup

    monkeypatch.setattr(networks, "_FEWEST_MODES_SWEPT", 0)
    np.testing.assert_allclose(cavity().response().matrix, cavity().graph().response().matrix)


def test_listed_sidebands_and_orders():
    def line(sidebands, order=None):
        circuit = qg.Circuit(["A"], sidebands=sidebands)
        return circuit.place(qg.Modulator("f", "m", order=order), "A")

    setup = qg.Setup.from_dict(line([[2], [-1]], order=1).to_dict())
    response = setup.response({"m": 0.5, "f": 1e6}, inputs="A@0")
    assert response.outputs == ("A@-1", "A@0", "A@+2")
    np.testing.assert_allclose(response.matrix[:, 0], [1j * jv(1, 0.5), jv(0, 0.5), 0])
    for call, message in [
        (lambda: line(None, order=1).response(), "has an order"),
        (lambda: line([[1], [1, 0]]), "for each modulation frequency"),
        (lambda: line([[1, 0]]).response(), "there are 1 modulation"),
        (lambda: line([[1]]).place(qg.Squeezer(0.1), "A").response(), "List both"),
    ]:
        with pytest.raises(qg.QGraphError, match=message):
            call()
