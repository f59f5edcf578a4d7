"""Derivatives and informations keep a relative error under any loss."""

import math

import numpy as np
import pytest
import reference
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import qgraph as qg
from qgraph import interferometers as made

p = sp.Symbol("p")
ARMS = sp.diag(sp.exp(sp.I * p), 1)
FRINGE = sp.Matrix([[1, sp.I], [sp.I, 1]]) / sp.sqrt(2) * ARMS
KETS = [qg.noon(3), qg.fock(2, 1), (qg.fock(3, 0) + 2j * qg.fock(1, 2)).normalized()]
seeds = st.integers(0, 10**6)
efficiencies = st.integers(0, 12).map(lambda n: 10.0**-n)
angles = st.floats(0.1, 3)


def close(found, expected, relative=1e-8):
    np.testing.assert_allclose(found, expected, rtol=relative, atol=0)


def interferometer(seed, before=True):
    """A lossy mixer, a phase p in one arm, and another mixer."""
    setup = qg.Setup()
    for name, matrix in (("a", reference.lossy(2, 2, seed)), ("b", reference.unitary(2, seed + 1))):
        if name == "a" and not before:
            matrix = np.eye(2)
        setup.add(name, qg.Multiport(np.block([[0 * matrix, matrix.T], [matrix, 0 * matrix]])))
    setup.connect("a.p3", "b.p1", phase="p")
    setup.connect("a.p4", "b.p2")
    for n in (1, 2):
        setup.input(n, f"a.p{n}")
        setup.output(f"out{n}", f"b.p{n + 2}")
    return setup


@pytest.mark.filterwarnings("ignore:One number for overlaps")
@given(seeds, efficiencies, angles, st.sampled_from(KETS), st.sampled_from([None, 0.7]))
def test_efficiency_scales_the_derivative_of_a_coincidence(seed, eta, angle, ket, overlap):
    def slopes(**options):
        job = interferometer(seed), "p", {"p": angle}
        return qg.derivative(*job, state=ket, overlaps=overlap, **options)

    bright, dim = slopes(), slopes(detectors=qg.Detector(eta))
    scale = np.abs(bright.array).max()
    for outcome in ((3, 0), (2, 1), (0, 3)):
        assert abs(dim[outcome] / eta**3 - bright[outcome]) < 1e-12 * scale


@given(seeds, efficiencies, angles, st.sampled_from([qg.fock(2, 1), qg.fock(3, 0), qg.noon(2)]))
def test_no_information_where_counts_do_not_change(seed, eta, angle, ket):
    """A phase before the mixer on a Fock state, or after it on any."""
    mixer = sp.Matrix(reference.lossy(2, 2, seed))
    system = ARMS * mixer if ket == qg.noon(2) else interferometer(seed, before=False)
    assert qg.fisher_information(system, ket, "p", {"p": angle}, detectors=qg.Detector(eta)) == 0


@given(seeds, efficiencies, angles, st.sampled_from(KETS))
def test_counts_never_beat_the_quantum_bound(seed, eta, angle, ket):
    mixers = [sp.Matrix(reference.lossy(2, 2, seed + n)) for n in range(2)]
    for system in (mixers[0] * ARMS * mixers[1] * eta**0.5, mixers[0] * ARMS * eta**0.5):
        counted = qg.fisher_information(system, ket, "p", {"p": angle})
        assert (
            0
            <= counted
            <= qg.quantum_fisher_information(system, ket, "p", {"p": angle}) * (1 + 1e-7)
        )


@pytest.mark.parametrize("eta", [1, 1e-4, 1e-12])
@pytest.mark.parametrize("photons", [2, 4, 8])
@pytest.mark.parametrize("angle", [0.39, 0, 1e-12, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3])
def test_noon_information_under_loss(eta, photons, angle):
    job = qg.noon(photons), "p", {"p": angle}
    expected = photons**2 * eta**photons
    close(qg.fisher_information(FRINGE, *job, detectors=qg.Detector(eta)), expected, 1e-7)
    for system in (ARMS, FRINGE):
        close(qg.quantum_fisher_information(system * eta**0.5, *job), expected)


@pytest.mark.parametrize("losses", [(1, 1e-6), (1e-6, 1), (1e-3, 1e-9)])
def test_quantum_information_with_unequal_arms(losses):
    a, b = (eta**8 for eta in losses)
    system = ARMS * sp.diag(*map(math.sqrt, losses))
    close(qg.quantum_fisher_information(system, qg.noon(8), "p", {"p": 0.3}), 128 * a * b / (a + b))


@pytest.mark.parametrize("eta", [1e-3, 1e-12, 1e-30])
def test_quantum_information_of_dim_light(eta):
    phase = sp.Matrix([[eta**0.5 * sp.exp(sp.I * p)]])
    close(qg.quantum_fisher_information(phase, qg.coherent(1, 1e-20), "p", {"p": 0.3}), 4 * eta)
    assert qg.quantum_fisher_information(phase, qg.thermal(0.1), "p", {"p": 0.3}) == 0
    loss = sp.Matrix([[sp.sqrt(p)]])
    close(qg.quantum_fisher_information(loss, qg.fock(3), "p", {"p": eta}), 3 / (eta * (1 - eta)))


@pytest.mark.parametrize("loss", [1e-6, 1e-11, 1e-20])
def test_information_on_a_tiny_loss(loss):
    setup = made.mach_zehnder(0.5, theta=0.3, loss="L")
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        close(information(setup, qg.fock(2, 0), "L", {"L": loss}), 2 / (loss * (1 - loss)))


@pytest.mark.parametrize("angle", [0, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-2])
def test_a_loss_that_passes_through_zero(angle):
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        close(information(sp.Matrix([[sp.cos(p)]]), qg.fock(2), "p", {"p": angle}), 8, 1e-5)


def test_a_loss_that_only_a_subtraction_gives_is_not_guessed():
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        with pytest.raises(qg.QGraphError, match="below the rounding error"):
            information(sp.Matrix([[sp.sqrt(1 - p)]]), qg.fock(1), "p", {"p": 1e-14})


def test_dark_counts_fill_a_zero_however_few():
    job = made.mach_zehnder(0.5), qg.fock(1, 0), "theta", {"theta": 0.0}
    assert qg.fisher_information(*job, detectors=qg.Detector(0.5, dark=1e-18)) == 0


@pytest.mark.parametrize("eta", [1e-3, 1e-12])
def test_a_rare_herald_leaves_conditional_results_alone(eta):
    system = sp.diag(FRINGE, 1, 1)
    job = qg.tensor(qg.noon(2), 1, 1), "p", {"p": 0.3}
    options = {"herald": {2: 1, 3: 1}, "detectors": dict.fromkeys([2, 3], qg.Detector(eta))}
    close(qg.fisher_information(system, *job, **options), 4)
    slopes = qg.derivative(system, *job[1:], state=job[0], **options)
    close(slopes[1, 1], -math.sin(0.6))


@pytest.mark.parametrize(("eta", "dark"), [(1e-7, 1e-2), (1e-10, 1e-3), (1e-20, 1e-5)])
def test_a_faint_signal_on_dark_counts(eta, dark):
    detector = qg.Detector(eta, dark, threshold=True)
    slope = math.exp(-dark) * eta
    click = -math.expm1(-dark) + slope / 2
    job = sp.Matrix([[sp.sqrt(p)]]), qg.fock(1), "p", {"p": 0.5}
    close(qg.fisher_information(*job, detectors=detector), slope**2 / (click * (1 - click)))


@pytest.mark.parametrize(("T", "phase"), [(2.0**-30, 1e-12), (2.0**-30, 1e-15), (2.0**-17, 1e-10)])
def test_information_just_off_the_top_of_a_narrow_line(T, phase):
    setup = qg.Setup()
    setup.add("cavity", made.fabry_perot(1 - T, phase="p"))
    setup.add("tap", qg.Space(loss=0.5))
    setup.connect("cavity.D", "tap.front")
    setup.input("A", "cavity.A")
    setup.output("D", "tap.back")
    coefficient = 4 * (1 - T) / T**2
    chance = 0.5 / (1 + coefficient * math.sin(phase) ** 2)
    slope = 2 * chance**2 * coefficient * math.sin(2 * phase)
    for information in (qg.fisher_information, qg.quantum_fisher_information):
        close(
            information(setup, qg.fock(1), "p", {"p": phase}),
            slope**2 / (chance * (1 - chance)),
            1e-5,
        )


def test_information_in_a_nearly_even_mixture():
    state = qg.MixedState([(0.5 + 2.0**-30, qg.fock(1, 0)), (0.5 - 2.0**-30, qg.fock(0, 1))])
    found = qg.fisher_information(made.mach_zehnder(), state, "theta", {"theta": 1.0})
    close(found, 4 * (2.0**-30 * math.sin(1)) ** 2, 1e-5)
