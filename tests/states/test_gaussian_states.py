"""Gaussian sources, and what a Gaussian state does without being expanded in Fock terms."""

import math
import pickle

import numpy as np
import pytest
import qutip
import sympy as sp
from gaussian_light import expanded
from numpy.testing import assert_allclose

import qgraph as qg

SPLITTER = qg.interferometers.beam_splitter(0.3)
LOSSY = np.array([[0.5, 0.3j], [0.4j, 0.6 + 0.1j]])
LIGHT = {
    "laser and squeezer": lambda: qg.tensor(qg.coherent(0.03j, 1e-20), qg.squeezed(0.003, 1e-20)),
    "photons": lambda: qg.tensor(qg.displaced_squeezed(0.02, 0.001j, 1e-20), qg.fock(2)),
    "superposition": lambda: qg.tensor(
        0.6 * qg.fock(0) + 0.8j * qg.fock(1), qg.coherent(0.1, 1e-20)
    ),
    "mixed": lambda: qg.tensor(qg.thermal(1e-3, 1e-20), qg.single_photon(0.9, 0.02)),
    "random phase": lambda: qg.tensor(qg.phase_randomized(0.02, 1e-20), qg.squeezed(0.002, 1e-20)),
}


def displaced(alpha, z, levels=120):
    return qutip.displace(levels, alpha) * qutip.squeeze(levels, z) * qutip.basis(levels)


def test_displaced_squeezed_light_is_qutips_with_its_phase():
    state = qg.displaced_squeezed(1.5 - 1j, 0.3 + 0.4j)
    expected = displaced(1.5 - 1j, 0.3 + 0.4j).full().ravel()
    assert_allclose([state.amplitude(n) for n in range(20)], expected[:20], rtol=1e-9)
    listed = np.array([amplitude for _, amplitude in state.items()])
    assert_allclose(listed, expected[: len(listed)], atol=1e-12)
    assert (abs(expected[len(listed) :]) ** 2).sum() <= state.truncated <= 1e-12


def test_the_recurrence_holds_for_thousands_of_photons():
    state = qg.displaced_squeezed(50, 0.8)
    photons, probabilities = np.array([(n, abs(x) ** 2) for (n,), x in state.items()]).T
    assert probabilities.sum() == pytest.approx(1, rel=1e-9)
    mean = probabilities @ photons
    assert mean == pytest.approx(2500 + math.sinh(0.8) ** 2, rel=1e-9)
    variance = 2500 * math.exp(-1.6) + math.sinh(1.6) ** 2 / 2
    assert probabilities @ (photons - mean) ** 2 == pytest.approx(variance, rel=1e-8)


def test_many_photons_beside_a_laser_keep_their_norm():
    state = qg.transform(SPLITTER, qg.tensor(qg.coherent(5), 25))
    assert sum(abs(x) ** 2 for _, x in state.items()) == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize("partner", [qg.phase_randomized(1.1), qg.coherent(1.1j)])
def test_phase_randomised_lasers_coincide_as_bessel_says(partner):
    light = qg.tensor(qg.phase_randomized(1.1), partner)
    clicks = qg.Detector(threshold=True)
    found = qg.probability(qg.interferometers.beam_splitter(), light, (1, 1), detectors=clicks)
    dark = math.exp(-1.21) * np.i0(1.21)
    assert found == pytest.approx(1 - 2 * dark + math.exp(-2.42), rel=1e-10)


@pytest.mark.parametrize("partner", [qg.squeezed(0.05, 1e-20), 0.6 * qg.fock(0) + 0.8 * qg.fock(2)])
def test_counts_of_a_phase_randomised_laser_are_those_of_its_mixture(partner):
    light = qg.tensor(qg.phase_randomized(0.2, 1e-20), partner)
    found, expected = (qg.probabilities(LOSSY, x, overlaps=0.8) for x in (light, expanded(light)))
    for outcome in [(0, 0), (1, 1), (3, 0), (2, 2)]:
        assert found[outcome] == pytest.approx(expected[outcome], rel=1e-8, abs=0)


def test_a_state_from_moments_is_the_one_that_has_them():
    light = qg.tensor(qg.displaced_squeezed(0.3j, 0.4), qg.squeezed(0.2j))
    for system, kind in ((SPLITTER, qg.State), (LOSSY, qg.MixedState)):
        moments = qg.quadratures(system, light)
        state = qg.gaussian_state(moments.mean, moments.covariance)
        assert isinstance(state, kind)
        expected = qg.transform(system, light).element((2, 1), (0, 1))
        assert state.element((2, 1), (0, 1)) == pytest.approx(expected, rel=1e-10)
    assert isinstance(qg.gaussian_state([0, 0], [["exp(-2*r)", 0], [0, "exp(2*r)"]]), qg.State)
    assert isinstance(qg.gaussian_state([0] * 4, np.diag([1e18, 1, 1e18, 1])), qg.MixedState)


@pytest.mark.parametrize(
    ("mean", "covariance", "cause"),
    [
        ([0, 0], np.eye(2) / 2, "symplectic eigenvalue 0.5"),
        ([0, 0], -np.eye(2), "not positive"),
        ([0, 0], [[2, 1], [0, 2]], "not symmetric"),
        ([1j, 0], np.eye(2), "complex"),
        ([0], [[1]], "2m entries"),
    ],
)
def test_moments_of_no_state_are_refused(mean, covariance, cause):
    with pytest.raises(qg.QGraphError, match=cause):
        qg.gaussian_state(mean, covariance)


@pytest.mark.parametrize("name", LIGHT)
@pytest.mark.parametrize("system", [SPLITTER, LOSSY], ids=["lossless", "lossy"])
def test_an_output_is_that_of_the_fock_terms(name, system):
    light = LIGHT[name]()
    found, expected = qg.transform(system, light), qg.transform(system, expanded(light))
    assert type(found) is type(expected)
    listed = expanded(found)
    for bra, ket in [((1, 1), (1, 1)), ((2, 1), (0, 3)), ((0, 2), (1, 1))]:
        element = pytest.approx(expected.element(bra, ket), rel=1e-7, abs=1e-17)
        assert found.element(bra, ket) == element
        assert listed.element(bra, ket) == element
    if isinstance(found, qg.State):
        assert found.amplitude((2, 1)) == pytest.approx(expected.amplitude((2, 1)), rel=1e-9)
    port = found.modes[1]
    assert found.reduced(port).element(2, 2) == pytest.approx(
        expected.reduced(port).element(2, 2), rel=1e-8
    )
    again = qg.probability(LOSSY.T, found.renamed(), (1, 1))
    assert again == pytest.approx(qg.probability(LOSSY.T @ matrix(system), light, (1, 1)), rel=1e-9)


def matrix(system):
    return system if isinstance(system, np.ndarray) else np.array(system.response().matrix, complex)


def test_a_swept_output_holds_each_point():
    setup = qg.interferometers.mach_zehnder()
    light = qg.tensor(qg.squeezed(0.1), 1)
    swept = qg.transform(setup.response({"theta": [0.3, 1.2]}), light)
    single = qg.transform(setup.response({"theta": 1.2}), light)
    assert swept.amplitude((2, 1))[1] == pytest.approx(single.amplitude((2, 1)), rel=1e-12)
    assert qg.purity(swept.reduced("E"))[1] == pytest.approx(qg.purity(single.reduced("E")))


def test_symbols_stay_in_an_output():
    state = qg.transform([["sqrt(eta)"]], qg.squeezed("r"))
    numbers = qg.transform([[0.6]], qg.squeezed(0.4))
    found = state.element(2, 0)
    values = {symbol: {"eta": 0.36, "r": 0.4}[symbol.name] for symbol in found.free_symbols}
    assert complex(found.subs(values)) == pytest.approx(numbers.element(2, 0), rel=1e-12)
    split = qg.transform(qg.interferometers.beam_splitter(), qg.tensor(qg.coherent("a"), 0))
    [a] = split.amplitude((1, 1)).free_symbols
    assert sp.simplify(split.amplitude((1, 1)) - sp.I * a**2 * sp.exp(-(a**2) / 2) / 2) == 0


def test_huge_states_are_never_expanded():
    many = qg.tensor(*[qg.thermal(1e9)] * 3, *[qg.coherent(1e9)] * 97)
    assert qg.purity(many) == pytest.approx((2e9 + 1) ** -3, rel=1e-12, abs=0)
    assert "thermal(1000000000) ⊗" in repr(many.normalized())
    output = qg.transform(SPLITTER, qg.tensor(qg.coherent(1e9), qg.squeezed(1)))
    for state in (qg.coherent(1e9), qg.squeezed("r"), output):
        turned = (1j * state).normalized()
        assert repr(turned)
        assert turned._repr_latex_() is None
        assert turned.norm() == qg.purity(turned) == 1
        assert pickle.loads(pickle.dumps(turned)) == turned != state
        assert turned / 1j == state
        with pytest.raises(qg.QGraphError):
            list(turned.items())
    variances = np.array([0.3 + 0.7 * math.exp(-2), 0.3 + 0.7 * math.exp(2)])
    assert qg.purity(output.reduced("C")) == pytest.approx(variances.prod() ** -0.5, rel=1e-12)


def test_a_phase_and_a_norm_reach_the_terms():
    state = 1j * qg.tensor(qg.coherent(0.5), 2 * qg.fock(1))
    assert state.norm() == 2
    expected = 0.5j * math.exp(-0.125)
    for found in (state.normalized(), qg.transform(np.eye(2), state.normalized())):
        assert found.amplitude((1, 1)) == pytest.approx(expected, rel=1e-12)
        assert dict(found.items())[1, 1] == pytest.approx(expected, rel=1e-12)


def test_a_mixture_by_hand_says_what_it_leaves_out():
    mixture = qg.MixedState([(0.5, qg.coherent(1e-4)), (0.5, qg.coherent(0))])
    found = qg.probabilities([[1]], mixture)
    assert found[2] == pytest.approx(0.25e-16, rel=1e-6, abs=0)
    assert found[6] == 0
    assert found.truncated == pytest.approx(0.5e-48 / 720, rel=1e-6, abs=0)


@pytest.mark.parametrize("loss", [0, 0.2])
def test_photons_through_a_squeezer_are_qutips(loss):
    setup = qg.Setup()
    setup.add("s", qg.Squeezer(0.3j))
    setup.add("exit", qg.Multiport([[0, 0], [math.sqrt(1 - loss), 0]]))
    setup.connect("s.back", "exit.p1")
    setup.input("A", "s.front")
    setup.output("B", "exit.p2")
    state = qg.transform(setup, 0.6 * qg.fock(1) + 0.8j * qg.fock(2))
    assert isinstance(state, qg.MixedState if loss else qg.State)
    ket = qutip.squeeze(40, 0.3j) * (0.6 * qutip.basis(40, 1) + 0.8j * qutip.basis(40, 2))
    expected = qg.transform([[math.sqrt(1 - loss)]], ket)
    for found in (state, expanded(state)):
        assert found.element(3, 2) == pytest.approx(expected.element(3, 2), rel=1e-9)


@pytest.mark.parametrize("photons", [0, 1])
def test_only_photons_make_a_laser_non_gaussian(photons):
    light = qg.tensor(qg.coherent("a"), photons)
    shown = repr(qg.transform(qg.interferometers.beam_splitter(), light))
    assert "Gaussian state" in shown
    assert ("non-Gaussian" in shown) == bool(photons)
