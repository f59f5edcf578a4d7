"""Rare events keep a relative error, and what is only rounding is never divided by."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import qgraph as qg
from qgraph import interferometers as made

SPLITTER = np.array([[1, 1j], [1j, 1]]) / math.sqrt(2)
KETS = [
    qg.fock(1, 1, 1),
    qg.fock(2, 0, 1),
    (qg.fock(3, 0, 0) + 2j * qg.fock(1, 1, 1) - qg.fock(0, 1, 2)).normalized(),
]
seeds = st.integers(0, 10**6)
efficiencies = st.integers(1, 12).map(lambda n: 10.0**-n)


def close(found, expected, relative=1e-9):
    np.testing.assert_allclose(np.asarray(found, dtype=complex), expected, rtol=relative, atol=0)


@pytest.mark.filterwarnings("ignore:One number for overlaps")
@given(seeds, efficiencies, st.sampled_from(KETS), st.sampled_from([None, 0.8]), st.booleans())
def test_efficiency_scales_a_coincidence_and_leaves_conditionals_alone(
    seed, eta, ket, overlap, in_matrix
):
    matrix = reference.lossy(3, 3, seed)
    plain = qg.probabilities(matrix, ket, overlap).postselect(lambda n: sum(n) == 3)
    dim = (matrix * eta**0.5, None) if in_matrix else (matrix, qg.Detector(eta))
    options = {"overlaps": overlap, "detectors": dim[1]}
    found = qg.probabilities(dim[0], ket, **options).postselect(lambda n: sum(n) == 3)
    close(found.success, plain.success * eta**3)
    close(found.array, plain.array, 1e-8)
    close(qg.probability(dim[0], ket, (1, 1, 1), **options), plain[1, 1, 1] * found.success, 1e-8)
    heralded = qg.probabilities(dim[0], ket, herald={0: 2}, **options).postselect({1: 1})
    close(heralded.success, plain[2, 1, 0] * found.success, 1e-8)
    for statistics in (qg.moments, qg.probabilities):
        bright, faint = statistics(matrix, ket, overlap), statistics(dim[0], ket, **options)
        close([faint.g2(0), faint.g2(1, 2)], [bright.g2(0), bright.g2(1, 2)], 1e-8)


def lossy_cavity(R, loss, phase):
    return made.fabry_perot(qg.Mirror(R, loss=loss), phase=phase, end_mirror=qg.Mirror("1/3"))


@given(
    st.integers(1, 7).map(lambda n: 1 - sp.Rational(1, 8**n)),
    st.integers(8, 30).map(lambda n: sp.Rational(1, 10**n)),
    st.integers(0, 12).map(lambda n: sp.Rational(1, 10**n)),
    st.sampled_from([None, sp.Rational(4, 5)]),
    st.sampled_from([(1, 0), (0, 1), (1, 1)]),
)
def test_floats_agree_with_exact_numbers(R, loss, eta, overlap, state):
    """The loss is far below the rounding of 1 − Γ†Γ, and may be all that empties the outputs."""
    phase = sp.pi / 4
    exact = qg.probabilities(lossy_cavity(R, loss, phase), state, overlap, None, qg.Detector(eta))
    setup = lossy_cavity(float(R), float(loss), float(phase))
    found = qg.probabilities(setup, state, overlap, None, qg.Detector(float(eta)))
    for outcome, chance in exact.items():
        close(found[outcome], complex(sp.N(chance, 20, maxn=400)), 1e-8)


@pytest.mark.parametrize("R", [1e-13, 1e-20, 1e-60])
@pytest.mark.parametrize("photons", [1, 3])
def test_light_that_rarely_misses_the_watched_output(R, photons):
    splitter = made.beam_splitter(R)
    undeclared = splitter.response(outputs=["C"])
    for system in (splitter, splitter.response().matrix, undeclared):
        port = 0 if isinstance(system, np.ndarray) else "C"
        close(qg.probability(system, (photons, 0), {port: 0}), R**photons)
        close(qg.probability(system, (photons, 0), {port: photons - 1}), photons * R)


def test_a_tiny_loss_in_a_cavity_is_counted_and_named():
    loss, phase = 1e-18, np.array([0.0, 1.0])
    cavity = made.fabry_perot(qg.Mirror(0.999999, loss="L"), phase="phi")
    response = cavity.response({"L": loss, "phi": phase})
    T = 1 - 0.999999
    inside = T / np.abs(1 - 0.999999 * np.exp(2j * phase)) ** 2
    expected = loss * (1 + inside * (1 + 0.999999))
    close(qg.probabilities(response, qg.fock(1, 0))[0, 0], expected, 1e-8)
    close(qg.transform(response, qg.fock(1, 0)).element((0, 0), (0, 0)), expected, 1e-8)
    report = qg.check_unitarity(cavity.response({"L": 1e-15, "phi": 0.0}))
    assert not report.ok
    close(report.leaks[0].missing, 1e3 * expected[0], 1e-6)
    close(sum(report.leaks[0].places.values()), 1e3 * expected[0], 1e-6)


def test_a_subclass_that_loses_more_than_its_base_says_is_believed():
    class Dusty(qg.Mirror):
        def amplitudes(self):
            yield from ((u, v, 0.9999999 * weight) for u, v, weight in super().amplitudes())

    setup = qg.Setup()
    setup.add("m", Dusty(1.0))
    setup.input("A", "m.front")
    setup.output("C", "m.front")
    close(qg.probabilities(setup, qg.fock(1))[0], 1 - 0.9999999**2, 1e-8)


def test_an_open_port_that_interference_keeps_dark_leaves_a_pure_state():
    response = made.mach_zehnder(0.5).response({"theta": math.pi}, inputs=["A"], outputs=["F"])
    close(abs(response.factor("A", "F")), 1)
    assert isinstance(qg.transform(response, qg.fock(2)), qg.State)


@pytest.mark.parametrize("eta", [1, 1e-12])
@pytest.mark.parametrize("overlap", [None, [[1, 1, 0], [1, 1, 0], [0, 0, 1]]])
def test_an_event_that_interference_forbids_is_refused(eta, overlap):
    matrix = np.eye(3, dtype=complex)
    matrix[:2, :2] = np.diag(np.exp([0.3j, 1.1j])) @ SPLITTER @ np.diag(np.exp([0.7j, 2.3j]))
    job = matrix, qg.fock(1, 1, 1)
    options = {"overlaps": overlap, "detectors": qg.Detector(eta)}
    both = {0: 1, 1: 1}
    for action in (
        lambda: qg.probabilities(*job, herald=both, **options),
        lambda: qg.probabilities(*job, **options).marginal(0, 1).postselect(both),
        lambda: pickle.loads(pickle.dumps(qg.probabilities(*job, **options))).postselect(both),
        lambda: qg.herald(*job, both, options["detectors"]).state,
        lambda: qg.sample(*job, 5, herald=both, **options),
    ):
        with pytest.raises(qg.QGraphError, match="is zero"):
            action()


def test_a_forbidden_outcome_of_hundreds_of_photons_is_refused():
    matrix = SPLITTER @ np.diag(np.exp([0.7j, 2.3j]))
    with pytest.raises(qg.QGraphError, match="is zero"):
        qg.probabilities(matrix, qg.fock(200, 200)).postselect({0: 1})


def test_a_dark_fringe_is_told_from_a_dim_one():
    theta = np.array([0.3, math.pi, math.pi - 1e-8])
    response = made.mach_zehnder(0.5, loss=1 - 2.0**-40).response({"theta": theta})
    for found in (qg.probabilities(response, (2, 0)), qg.moments(response, (2, 0))):
        close(found.g2("E"), [0.5, np.nan, 0.5], 1e-6)


def test_a_near_null_of_two_photons_under_loss():
    R = 0.5 + 2.0**-30
    found = qg.probabilities(made.beam_splitter(R), (1, 1), detectors=qg.Detector(1e-3))
    close(found[1, 1], 1e-6 * (2 * R - 1) ** 2, 1e-6)


def test_visibility_of_a_dim_fringe():
    response = made.mach_zehnder(0.3).response({"theta": np.linspace(0, np.pi, 9)})
    bright, dim = (qg.probabilities(response, (2, 0), detectors=qg.Detector(x)) for x in (1, 1e-12))
    close(dim.visibility((2, 0)), bright.visibility((2, 0)))


def test_a_heralded_state_keeps_a_faint_branch():
    source = qg.MixedState([(1.0, qg.fock(1, 1)), (1e-40, qg.fock(1, 2))])
    found = qg.herald(np.eye(2), source, {0: 1}, {0: qg.Detector(1e-30)})
    close([found.probability, found.state.element(2, 2)], [1e-30, 1e-40])


def test_the_tails_of_a_marginal_of_many_photons():
    matrix = np.diag([0.9**0.5] * 40) @ reference.unitary(40)
    row = np.zeros((1, 41), dtype=complex)
    row[0, 0], row[0, 1:] = 0.9**0.5, 1e-200
    found = qg.probabilities(row, (100, *[1] * 40))
    close([found[n] for n in range(101)], binom.pmf(range(101), 100, 0.9))
    far = qg.probabilities(matrix, (1,) * 40, outputs=[0])[40]
    close(far, math.factorial(40) * np.prod(np.abs(matrix[0]) ** 2))


def test_marginals_in_threads():
    def total(photons):
        return qg.probabilities(reference.unitary(8), [photons] * 8, outputs=[0]).array.sum()

    with ThreadPoolExecutor(2) as pool:
        close(list(pool.map(total, [5, 20, 5, 20, 10])), 1)


@pytest.mark.parametrize("threshold", [True, False])
def test_accidental_coincidences_are_listed(threshold):
    detector = qg.Detector(dark=1e-9, threshold=threshold)
    found = qg.probabilities(np.eye(3), (0, 0, 0), detectors=detector)
    close(found[1, 1, 1], 1e-27, 1e-8)
    close(found.g2(0, 1), 1, 1e-8)


def test_dark_counts_left_out_are_relative_to_a_rare_herald():
    detectors = {0: qg.Detector(1e-20), 1: qg.Detector(dark=1e-3)}
    assert qg.probabilities(np.eye(2), (1, 1), detectors=detectors, herald={0: 1}).truncated < 1e-13


def test_a_probability_that_underflows_is_refused_as_a_condition():
    with pytest.raises(qg.QGraphError, match="zero"):
        qg.probabilities([[1e-100]], qg.fock(2)).g2(0)


def test_a_nearly_perfect_detector_in_a_closed_form():
    found = qg.probabilities(made.mach_zehnder(), (1, 0), detectors=qg.Detector(0.999999999999))
    close(sp.sympify(found[0, 0]).subs("theta", 1), 1e-12)


def test_the_variance_of_counts_that_hardly_vary():
    found = qg.probabilities(made.mach_zehnder(0, theta=0, loss=1e-17), (20, 0))
    close(found.covariance("F"), 2e-16)


def test_a_faint_loss_that_two_inputs_share():
    """The first input's loss of 1e-14 is too small to subtract, but its root is not."""
    state = (qg.fock(1, 0) + 1e-7 * qg.fock(0, 1)).normalized()
    close(qg.probabilities([[math.sqrt(1 - 1e-14), -1e-7]], state)[0], 4e-14, 1e-8)


@pytest.mark.parametrize("kappa", [1e-12, 1e-25, 1e-2])
@pytest.mark.parametrize("index", ["number", "n", "1.5 + I*kappa*(wavelength/2)**2"])
def test_a_faintly_absorbing_index_counts(kappa, index):
    n = 1.5 + 1j * kappa
    setup = qg.Setup()
    setup.add("glass", qg.Space(0.3, n if index == "number" else index, loss=kappa))
    setup.input("A", "glass.front")
    setup.output("B", "glass.back")
    values = {"wavelength": 2.0, "detuning": reference.C / 2}  # so the light's wavelength is 1
    if index == "n":
        values["n"] = n
    depth = 4 * math.pi * kappa * 0.3
    if "kappa" in index:
        values["kappa"] = kappa
        depth /= 4
    lost = qg.probabilities(setup.response(values), qg.fock(1))[(0,)]
    assert lost == pytest.approx(kappa - (1 - kappa) * math.expm1(-depth), rel=1e-10, abs=0)
