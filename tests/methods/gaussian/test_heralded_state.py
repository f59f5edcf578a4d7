"""The heralded state of light in closed form, however rare the herald."""

import math
import pickle

import numpy as np
import pytest
import reference
import sympy as sp
from gaussian_light import expanded

import qgraph as qg


def tap(share):
    return np.array([[math.sqrt(1 - share)], [math.sqrt(share)]])


def test_three_photons_from_a_weak_source():
    state = qg.herald(np.eye(2), qg.two_mode_squeezed(0.01), {0: 3}).state
    assert dict(state.items()) == {(3,): pytest.approx(-1, rel=1e-12)}
    assert state.truncated <= 1e-12


@pytest.mark.parametrize("efficiency", [0.5, 1e-12])
def test_a_click_heralds_a_geometric_series(efficiency):
    click = qg.Detector(efficiency, threshold=True)
    state = qg.herald(np.eye(2), qg.two_mode_squeezed(0.05), {0: 1}, click).state
    photons = np.arange(30)
    weights = math.tanh(0.05) ** (2 * photons) * -np.expm1(photons * math.log1p(-efficiency))
    weights /= weights.sum()
    for each in (state, pickle.loads(pickle.dumps(state)), expanded(state)):
        found = [each.element(n, n) for n in range(1, 5)]
        assert found == pytest.approx(weights[1:5], rel=1e-9, abs=0)
    assert state.element(20, 20) == pytest.approx(weights[20], rel=1e-9, abs=0)
    assert qg.purity(state) == pytest.approx(weights @ weights, rel=1e-10)


@pytest.mark.parametrize("share", [1e-6, 1e-20])
def test_a_faint_tap_subtracts_a_photon(share):
    state = qg.herald(tap(share), qg.squeezed(0.5), {1: 1}).state
    r = math.atanh((1 - share) * math.tanh(0.5))
    assert abs(state.amplitude(1)) == pytest.approx(math.cosh(r) ** -1.5, rel=1e-10)
    assert qg.wigner(state, 0, 0) == pytest.approx(-1 / (2 * np.pi), rel=1e-10)
    variance = qg.quadratures([[1]], state).covariance[0, 0]
    assert variance == pytest.approx(3 * math.exp(-2 * r), rel=1e-9)


COUNTERS = {0: qg.Detector(0.6, 1e-3), 1: qg.Detector(0.9, 1e-2)}
CLICKS = {0: qg.Detector(0.6, 1e-3, True), 1: qg.Detector(0.9, 0, True)}
BOTH = {0: qg.Detector(0.7), 1: qg.Detector(0.9, 1e-4, True)}


@pytest.mark.parametrize(
    ("third", "detectors"),
    [
        (qg.coherent(0.01j, 1e-28), {}),
        (qg.coherent(0.01j, 1e-28), CLICKS),
        (qg.coherent(0), COUNTERS),
        (qg.fock(1), BOTH),
        (qg.phase_randomized(0.01, 1e-20), {}),
    ],
)
def test_it_is_that_of_the_fock_terms(third, detectors):
    system, light = reference.unitary(3, 2), qg.tensor(qg.two_mode_squeezed(0.003, 1e-25), third)
    found = qg.herald(system, light, {0: 1, 1: 1}, detectors).state
    expected = qg.herald(system, expanded(light), {0: 1, 1: 1}, detectors).state
    assert type(found) is type(expected)
    for pair in [(0, 0), (1, 1), (1, 0), (2, 0), (1, 3)]:
        element = pytest.approx(expected.element(*pair), rel=1e-6, abs=1e-14)
        assert found.element(*pair) == element
        assert expanded(found).element(*pair) == element


def test_sources_that_are_traced_out_cost_little():
    system = 0.9 * reference.unitary(12, 1)
    light = qg.tensor(*[qg.squeezed(0.4)] * 12)
    options = {"detectors": {0: qg.Detector(0.5, threshold=True)}}
    state = qg.herald(system, light, {0: 1, 1: 2}, **options).state.reduced(5)
    counts = qg.probabilities(system, light, herald={0: 1, 1: 2}, outputs=[5], **options)
    listed = expanded(state)
    for n in range(5):
        assert listed.element(n, n) == pytest.approx(counts[n], rel=1e-8)
    assert listed.trace() == pytest.approx(1, rel=1e-11)


def test_a_bright_beam_stays_a_displacement():
    system = np.array([[1, 0, 0], [0, 0.8, 0.6]])
    light = qg.tensor(qg.two_mode_squeezed(0.1), qg.coherent(1e6))
    state = qg.herald(system, light, {0: 1}).state
    assert qg.wigner(state, 1.2e6, 0) == pytest.approx((1 - 2 * 0.64) / (2 * np.pi), rel=1e-8)
    assert qg.quadratures([[1]], state.renamed()).covariance[0, 0] == pytest.approx(2.28, rel=1e-9)


def test_a_sweep_has_no_state_where_the_herald_cannot_happen():
    response = qg.Response([["sqrt(1 - R)"], ["sqrt(R)"]])
    click = qg.Detector(0.5, threshold=True)
    swept = qg.herald(response.evaluate({"R": [0.0, 0.2]}), qg.squeezed(0.3), {1: 1}, click).state
    single = qg.herald(tap(0.2), qg.squeezed(0.3), {1: 1}, click).state
    assert np.isnan(qg.purity(swept)[0])
    assert qg.purity(swept)[1] == pytest.approx(qg.purity(single), rel=1e-10)


def test_elements_in_symbols():
    click = qg.Detector("eta", threshold=True)
    state = qg.herald(sp.eye(2), qg.two_mode_squeezed("r"), {0: 1}, {0: click}).state
    found = state.element(1, 1)
    t = math.tanh(0.3) ** 2
    values = {symbol: {"eta": 0.4, "r": 0.3}[symbol.name] for symbol in found.free_symbols}
    assert complex(found.subs(values)) == pytest.approx((1 - t) * (1 - 0.6 * t), rel=1e-12)
    assert "heralded light" in repr(state)


def test_a_herald_that_cannot_happen_is_refused():
    with pytest.raises(qg.QGraphError, match="zero"):
        _ = qg.herald(np.eye(2), qg.tensor(qg.squeezed(0.3), qg.coherent(1)), {0: 1}).state


def test_a_squeezer_of_exact_strength_is_heralded_in_floats():
    setup = qg.Setup()
    setup.add("s", qg.Squeezer("1/2"))
    setup.add("tap", qg.interferometers.beam_splitter("1/10"))
    setup.connect("s.back", "tap.A")
    setup.input("A", "s.front")
    setup.output("C", "tap.C")
    setup.output("D", "tap.D")
    state = qg.herald(setup, qg.fock(0), {"D": 1}).state
    expected = (1 - (0.9 * math.tanh(0.5)) ** 2) ** 0.75
    assert abs(state.amplitude(1)) == pytest.approx(expected, rel=1e-12)


def test_no_herald_leaves_the_output():
    state = qg.herald([[1]], qg.coherent(0.5), {}).state
    assert state.amplitude(1) == pytest.approx(0.5 * math.exp(-0.125), rel=1e-12)
