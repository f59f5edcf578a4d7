"""Single outcomes by the hafnian, against the series and against closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from gaussian_light import mixer

import qgraph as qg
from qgraph.methods import choose
from qgraph.methods.gaussian.hafnian import by_hafnian
from qgraph.methods.gaussian.series import by_series

PAIR = qg.two_mode_squeezed(0.5 - 0.3j)
STATES = {
    "squeezed": qg.tensor(PAIR, qg.squeezed(0.6j)),
    "displaced": qg.tensor(PAIR, qg.coherent(1 + 0.4j)),
    "thermal": qg.tensor(PAIR, qg.thermal(0.7)),
    "photons": qg.tensor(qg.squeezed(0.4), qg.fock(2), qg.coherent(0.8j)),
    "superposed": qg.tensor(qg.squeezed(0.4), 0.6 * qg.fock(1) + 0.8j * qg.fock(0), qg.coherent(1)),
    "mixed": qg.tensor(PAIR, qg.single_photon(0.7, 0.1)),
}


def by_both(monkeypatch, *arguments, **options):
    found = []
    for method in (by_hafnian, by_series):
        monkeypatch.setattr(choose, "METHODS", [method])
        with monkeypatch.context() as patch:
            patch.delattr("qgraph.methods.gaussian.hafnian.by_series")  # no falling back
            found.append(qg.probability(*arguments, **options))
    return found


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("transmission", [1, 0.7, 1e-9])
@pytest.mark.parametrize("overlaps", [None, reference.gram(3)], ids=["alike", "overlaps"])
def test_it_agrees_with_the_series(monkeypatch, state, transmission, overlaps):
    matrix = reference.unitary(3, 2) * math.sqrt(transmission)
    found, expected = by_both(monkeypatch, matrix, STATES[state], (4, 0, 2), overlaps=overlaps)
    assert found == pytest.approx(expected, rel=1e-9, abs=0) and expected > 0


def test_a_sweep_with_pulses_and_an_unwatched_output(monkeypatch):
    response = mixer(0.1).response({"phi": np.array([0.3, 1.1])})
    pulses = {port: qg.GaussianPulse(2e7, 5e6 * n) for n, port in enumerate("ABC")}
    options = {"pulses": pulses, "detectors": qg.Detector(0.8)}
    found = by_both(monkeypatch, response, STATES["displaced"], {"D": 4, "F": 1}, **options)
    np.testing.assert_allclose(*found, rtol=1e-9)


def test_a_laser_of_random_phase(monkeypatch):
    state = qg.tensor(qg.phase_randomized(1.2), qg.squeezed(0.5))
    found, expected = by_both(monkeypatch, 0.9 * reference.unitary(2, 1), state, (3, 2))
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def pairs_through(matrix, r):
    """Pair sources whose signals meet `matrix`, and whose idlers go straight on."""
    size = len(matrix)
    whole = np.kron(matrix, [[1, 0], [0, 0]]) + np.kron(np.eye(size), [[0, 0], [0, 1]])
    return whole, qg.tensor(*[qg.two_mode_squeezed(r)] * size)


def test_thirty_photons_of_pair_sources_give_a_permanent():
    matrix = reference.unitary(15, 1)
    expected = abs(qg.permanent(matrix)) ** 2 * (math.tanh(0.8) / math.cosh(0.8)) ** 30
    with ThreadPoolExecutor(2) as executor:
        found = qg.probability(*pairs_through(matrix, 0.8), (1,) * 30, executor=executor)
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_more_signals_than_idlers_never_happen():
    outcome = (2, 0) + (1,) * 28
    assert qg.probability(*pairs_through(reference.unitary(15, 1), 0.8), outcome) == 0


def test_a_sum_that_cancels_is_done_again_by_the_series(monkeypatch):
    monkeypatch.setattr(choose, "METHODS", [by_hafnian])
    splitter = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
    state = qg.tensor(qg.coherent(6), qg.squeezed(-1.0))
    found = qg.probability(splitter, state, (45, 40))
    monkeypatch.setattr(choose, "METHODS", [by_series])
    assert found == pytest.approx(qg.probability(splitter, state, (45, 40)), rel=1e-7, abs=0)


def test_a_large_outcome_that_interference_forbids_is_not_given_as_rounding():
    fourier = np.fft.fft(np.eye(14)) / math.sqrt(14)
    with pytest.raises(qg.QGraphError, match="cancels"):
        qg.probability(*pairs_through(fourier, 0.8), (1,) * 28)


def test_a_hopeless_outcome_is_refused():
    with pytest.raises(qg.QGraphError, match="100 counts would take"):
        qg.probability(reference.unitary(100, 1), qg.tensor(*[qg.squeezed(0.1)] * 100), (1,) * 100)
