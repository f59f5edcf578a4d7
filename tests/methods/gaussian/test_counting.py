"""Counts of light in closed form, against its Fock terms and against formulas."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import reference
import sympy as sp
from gaussian_light import PAIRS, assert_agree, expanded, experiment, leading_terms
from scipy.stats import poisson

import qgraph as qg
from qgraph import interferometers as made

SPLITTER = np.array([[1, 1j], [1j, 1]]) / math.sqrt(2)
CLICK = qg.Detector(threshold=True)


def close(found, expected, relative=1e-9):
    np.testing.assert_allclose(np.asarray(found, dtype=complex), expected, rtol=relative, atol=0)


def at(expression, **values):
    numbers = {s: sp.Float(values[s.name], 30) for s in expression.free_symbols}
    return complex(expression.xreplace(numbers))


@pytest.mark.parametrize("features", PAIRS, ids="-".join)
def test_each_pair_of_options_against_the_expansion(features):
    response, state, options = experiment(features)
    found = qg.probabilities(response, state, **options)
    expected = qg.probabilities(response, leading_terms(state), **options)
    assert_agree(found, expected)
    close(found.success, expected.success, 1e-7)
    close(found.array.sum(axis=-1), 1, 1e-8)
    assert np.all(found.truncated < 1e-12)
    close(found.mean("F"), expected.mean("F"), 1e-7)
    if "herald" not in features:
        outcome = dict.fromkeys(found.outputs, 1)
        shared = {name: x for name, x in options.items() if name != "outputs"}
        close(qg.probability(response, state, outcome, **shared), expected[outcome], 1e-5)


@pytest.mark.parametrize("features", PAIRS[::4], ids="-".join)
def test_derivatives_and_information_against_the_expansion(features):
    response, state, options = experiment(features)
    found, expected = (
        qg.derivative(response, "phi", state=x, **options) for x in (state, leading_terms(state))
    )
    assert_agree(found, expected)
    step = 1e-4
    phi = np.array([0.3, 1.1]) if "sweep" in features else 0.3
    ahead, behind, here = (
        qg.probabilities(response.evaluate({"phi": phi + x}), state, **options)
        for x in (step, -step, 0)
    )
    outcomes = [n for n in here if np.all(here[n] > 1e-14)]
    information = sum(((ahead[n] - behind[n]) / (2 * step)) ** 2 / here[n] for n in outcomes)
    close(qg.fisher_information(response, state, "phi", **options), information, 1e-5)


def test_weak_light_keeps_its_g2():
    for light, g2 in (
        (qg.coherent(1e-9), 1),
        (qg.thermal(1e-20, 0.1), 2),
        (qg.squeezed(1e-6), 3 + 1 / math.sinh(1e-6) ** 2),
    ):
        close(qg.probabilities([[0.3]], light).g2(0), g2)


def test_heralds_on_many_photons():
    close(
        qg.herald(np.eye(2), qg.two_mode_squeezed(0.01), {0: 30}).probability,
        math.tanh(0.01) ** 60 / math.cosh(0.01) ** 2,
    )
    found = qg.herald(
        np.eye(2), qg.two_mode_squeezed(0.1), {0: 5}, {0: qg.Detector(0.5)}
    ).distribution
    rest = math.tanh(0.1) ** 2 / 2
    for extra in (0, 1, 40):
        close(found[5 + extra], math.comb(5 + extra, 5) * rest**extra * (1 - rest) ** 6)
    close(found.mean(1), 5 + 6 * rest / (1 - rest))
    assert 0 < found.truncated < 1e-12
    assert (45,) not in found


def test_a_list_says_what_it_leaves_out():
    found = qg.probabilities([[1.0]], qg.thermal(2), tolerance=1e-4)
    close(found.truncated, (2 / 3) ** len(found), 1e-6)
    assert found.truncated < 1e-4
    close([found.mean(0), found.covariance(0), found[300]], [2, 6, (2 / 3) ** 300 / 3])
    close(pickle.loads(pickle.dumps(found))[300], (2 / 3) ** 300 / 3)


def test_rare_selections_reach_beyond_the_list():
    found = qg.probabilities(reference.unitary(8), qg.tensor(qg.coherent(0.01), *[0] * 7))
    means = 1e-4 * np.abs(reference.unitary(8)[:, 0]) ** 2
    close(found.coincidence(), np.prod(-np.expm1(-means)))
    two = found.marginal(1, 0)
    close(two[1, 2], poisson.pmf(1, means[1]) * poisson.pmf(2, means[0]))
    close(two.postselect({0: 20})[1, 20], poisson.pmf(1, means[1]))
    close(two.postselect(lambda n: n[1] == 9).success, poisson.pmf(9, means[0]))


def test_a_bright_laser_on_a_splitter():
    found = qg.probabilities(SPLITTER, qg.tensor(qg.coherent(30), 0))
    close(
        [found[450, 470], found[3, 900]], poisson.pmf([450, 3], 450) * poisson.pmf([470, 900], 450)
    )
    close(found.array.sum(), 1, 1e-11)


def test_a_laser_of_a_watt_attenuated_to_a_photon():
    light = qg.tensor(qg.coherent(1e9), qg.thermal(1e18))
    found = qg.probabilities(1e-9 * np.eye(2), light)
    close([found[n, m] for n, m in ((0, 0), (3, 5))], [math.exp(-1) / 2, math.exp(-1) / 6 / 64])


def test_a_tiny_loss_breaks_pairs():
    response = made.mach_zehnder(0, theta=0, loss=1e-20).response()
    t = math.tanh(0.4) ** 2
    close(qg.probability(response, qg.two_mode_squeezed(0.4), (1, 0)), (1 - t) * t * 1e-20)
    with pytest.raises(qg.QGraphError, match="is zero"):
        qg.probabilities(reference.unitary(2), qg.two_mode_squeezed(0.4)).postselect({0: 1, 1: 2})


@pytest.mark.parametrize("eta", [1, 1e-4, 1e-12, 1e-40])
def test_clicks_under_any_loss(eta):
    """Thermal light on five click detectors, whose alternating sum mpmath can do."""
    column = reference.unitary(5)[:, :1]
    with mpmath.workdps(400):
        shares = [mpmath.mpf(0.7 * eta) * mpmath.mpf(abs(x) ** 2) for x in column[:, 0]]
        subsets = np.ndindex((2,) * 5)
        expected = float(
            sum((-1) ** sum(s) / (1 + sum(x for x, y in zip(shares, s) if y)) for s in subsets)
        )
    detector = qg.Detector(eta, threshold=True)
    close(qg.probabilities(column, qg.thermal(0.7), detectors=detector)[(1,) * 5], expected, 1e-7)
    close(qg.probability(column, qg.thermal(0.7), (1,) * 5, detectors=detector), expected, 1e-7)


def test_a_click_herald_under_heavy_loss():
    heralded = qg.herald(
        np.eye(2), qg.two_mode_squeezed(0.5), {0: 1}, {0: qg.Detector(1e-15, threshold=True)}
    )
    t = math.tanh(0.5) ** 2
    close(
        [heralded.distribution[n] for n in (1, 4)],
        [n * t ** (n - 1) * (1 - t) ** 2 for n in (1, 4)],
    )
    assert heralded.distribution[0] == 0


@pytest.mark.parametrize("photons", [3, 25])
def test_a_displaced_fock_state(photons):
    """Laguerre's polynomials, whose series cancel in floats for many photons."""
    found = qg.probabilities([[1.0, 1e-9]], qg.tensor(photons, qg.coherent(3e9)))
    for n in (photons, photons + 7, photons + 40):
        laguerre = mpmath.laguerre(photons, n - photons, 9)
        ratio = mpmath.factorial(photons) / mpmath.factorial(n)
        close(found[n], float(ratio * 9 ** (n - photons) * mpmath.exp(-9) * laguerre**2), 1e-7)


def test_symbolic_strengths():
    r = sp.Symbol("r", real=True)
    dip = qg.probability(made.beam_splitter(), qg.two_mode_squeezed("r"), (1, 1), overlaps="x")
    assert dip.atoms(sp.Function) <= {sp.sinh(r), sp.cosh(r), sp.tanh(r)}
    close(at(dip, r=0.4, x=0.6), 0.32 * math.tanh(0.4) ** 2 / math.cosh(0.4) ** 2)
    clicks = qg.probability(
        made.beam_splitter(), qg.two_mode_squeezed("r"), (1, 1), detectors=CLICK
    )
    assert clicks.atoms(sp.Function) <= {sp.sinh(r), sp.cosh(r), sp.tanh(r)}
    assert sp.series(clicks, r, 0, 6).removeO() == r**4 / 4


def test_closed_forms_read_as_in_a_paper():
    s, eta = sp.sinh(sp.Symbol("r", real=True)), sp.Symbol("eta", real=True)
    found = qg.probability([[1]], qg.squeezed("r"), 1, detectors=qg.Detector("eta"))
    bottom = (1 + eta * (2 - eta) * s**2) ** sp.Rational(3, 2)
    assert found == eta * (1 - eta) * s**2 / bottom


@pytest.mark.parametrize("matrix", [reference.unitary(2), reference.lossy(2, 2)])
@pytest.mark.parametrize("detectors", [None, CLICK])
def test_a_symbolic_strength_in_a_numeric_setup(matrix, detectors):
    form = qg.probability(matrix, qg.two_mode_squeezed("r"), (1, 1), detectors=detectors)
    assert len(str(form)) < 1500
    for r in (1e-3, 1.5):
        light = qg.two_mode_squeezed(r)
        close(at(form, r=r), qg.probability(matrix, light, (1, 1), detectors=detectors), 1e-8)


def test_sums_over_a_symbolic_list_are_whole_or_refused():
    t = math.tanh(0.9) ** 2
    found = qg.probabilities(sp.eye(2), qg.two_mode_squeezed("r"))
    close(at(found.coincidence(), r=0.9), t)
    close(at(found.parity(0), r=0.9), (1 - t) / (1 + t))
    two = found.postselect(lambda n: sum(n) == 2)
    assert (two[1, 1], two.mean(0)) == (1, 1)
    close(at(two.success, r=0.9), t * (1 - t))
    with pytest.raises(qg.QGraphError, match="herald="):
        found.postselect({0: 1})
    mixed = qg.probabilities(sp.eye(2), qg.two_mode_squeezed("r"), detectors={0: CLICK})
    with pytest.raises(qg.QGraphError, match="marginal"):
        mixed.mean(1)
    close(at(mixed.marginal(1).mean(1), r=0.9), t / (1 - t))


def test_parity_far_below_what_a_list_leaves_out():
    found = qg.probabilities([[1.0]], qg.coherent(6), detectors=qg.Detector(0.5, dark=0.25))
    close(found.parity(), math.exp(-36.5))
    subtracted = qg.herald(made.beam_splitter(0.1), qg.tensor(qg.squeezed(0.5), 0), {"C": 1})
    close(subtracted.distribution.parity(), -1)


@pytest.mark.parametrize("herald", [None, {"C": 1}])
def test_symbols_everywhere_against_numbers(herald, monkeypatch):
    monkeypatch.setattr("qgraph.methods.gaussian.cutoff._SYMBOLIC_PHOTONS", 2)

    def found(r, alpha, eta, R):
        light = qg.tensor(qg.squeezed(r), qg.coherent(alpha))
        return qg.probabilities(
            made.beam_splitter(R), light, detectors={"D": qg.Detector(eta)}, herald=herald
        )

    exact = found("r*I", "alpha", "eta", "1/3")
    numeric = found(0.3j, 0.5, 0.8, 1 / 3)
    values = {"r": 0.3, "alpha": 0.5, "eta": 0.8}
    assert len(exact) >= 3
    for outcome in exact:
        close(at(exact[outcome], **values), numeric[outcome])
    close(at(exact.mean("D"), **values), numeric.mean("D"))


def test_a_symbolic_list_says_that_it_goes_on():
    assert "more photons" in repr(qg.probabilities([["t"]], qg.thermal("n")))


def test_a_symbolic_setup_with_numeric_light():
    light = qg.tensor(qg.thermal(0.25), 1)
    exact = qg.probability(made.mach_zehnder(), light, (2, 1))
    close(at(exact, theta=0.7), qg.probability(made.mach_zehnder(theta=0.7), light, (2, 1)))


def test_many_photons_beside_a_weak_laser_are_expanded():
    light = qg.tensor(*[1] * 11, qg.coherent(1e-3))
    outcome = (1,) * 11 + (0,)
    expected = qg.probability(reference.unitary(12), expanded(light), outcome)
    close(qg.probability(reference.unitary(12), light, outcome), expected)


def test_an_expansion_reaches_the_outcome_that_is_asked():
    """Six photons from the laser are far beyond its tolerance."""
    light = qg.tensor(*[1] * 11, qg.coherent(1e-3))
    matrix = np.eye(12, dtype=complex)
    matrix[:11, :11] = reference.unitary(11)
    photons = qg.probability(matrix[:11, :11], (1,) * 11, (1,) * 11)
    close(qg.probability(matrix, light, (1,) * 11 + (6,)), photons * poisson.pmf(6, 1e-6))


def test_a_fock_state_whose_factorial_overflows():
    matrix, light = np.diag([0.5, 1]), qg.tensor(171, qg.coherent(0.1))
    found = qg.probabilities(matrix, light)
    chance = math.comb(171, 50) * 0.25**50 * 0.75**121
    rare = qg.probability(matrix, light, (50, 12))
    close([found[50, 1], rare], chance * poisson.pmf([1, 12], 0.01))
    close(
        [found.mean(0), found.marginal(0)[50], found.postselect({1: 1})[50, 1]],
        [171 / 4, chance, chance],
    )


def test_hopeless_lists_are_refused():
    with pytest.raises(qg.QGraphError, match="qg.sample"):
        qg.probabilities(reference.unitary(30), qg.tensor(*[qg.squeezed(1)] * 30))
