"""Sources of light, against qutip and their known statistics."""

import numpy as np
import pytest
import qutip
import reference
import sympy as sp

import qgraph as qg
from qgraph.support.deadline import OutOfTime


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (qg.coherent(0.7 - 0.4j), qutip.coherent(90, 0.7 - 0.4j)),
        (qg.squeezed(0.3 + 0.2j), qutip.squeeze(90, 0.3 + 0.2j) * qutip.basis(90)),
        (qg.thermal(0.4), qutip.thermal_dm(90, 0.4)),
    ],
)
def test_sources_equal_qutips(state, expected):
    assert (state.to_qutip(90) - expected).norm() < 1.1e-6
    assert 0 < state.truncated <= 1e-12


def test_two_mode_squeezing_equals_qutips():
    pair = qutip.destroy(14) & qutip.destroy(14)
    expected = ((0.1 - 0.2j) * pair - (0.1 + 0.2j) * pair.dag()).expm() * qutip.basis(
        [14, 14], [0, 0]
    )
    assert (qg.two_mode_squeezed(0.1 + 0.2j).to_qutip(14) - expected).norm() < 1e-6


def test_the_weight_left_out_is_reported():
    state = qg.tensor(qg.coherent(1.5, tolerance=1e-3), qg.thermal(0.5, tolerance=1e-2))
    probabilities = qg.probabilities(reference.lossy(2, 2), state)
    assert 0 < probabilities.truncated < 1e-3 < state.truncated < 1.1e-2
    assert probabilities.array.sum() + probabilities.truncated == pytest.approx(1, abs=1e-13)
    assert "left out" in repr(probabilities)


def test_bright_coherent_light_stays_poissonian():
    from scipy.stats import poisson

    matrix = reference.lossy(2, 2)
    found = qg.probabilities(matrix, qg.tensor(qg.coherent(3), qg.coherent(1j)))
    means = np.abs(matrix @ [3, 1j]) ** 2
    np.testing.assert_allclose(
        found.array, poisson.pmf(found.outcomes, means).prod(axis=1), atol=1e-7
    )


def test_single_photon_source():
    probabilities = qg.probabilities([[1]], qg.single_photon(0.6, 0.05))
    assert (1 - probabilities[0], probabilities.g2(0)) == pytest.approx((0.6, 0.05))
    brightness, g2 = sp.symbols("b g", positive=True)
    closed = qg.moments([[1]], qg.single_photon(brightness, g2)).g2(0)
    assert float(closed.subs({brightness: 0.6, g2: 0.05})) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qg.coherent("alpha").items(), "Give it a number"),
        (lambda: qg.coherent(1e4).items(), "photons"),
        (lambda: qg.single_photon(1, 0.8), "brightness·g2"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()


def test_normalising_a_small_difference_enlarges_what_is_left_out():
    rough = (qg.coherent(1, 1e-8) - qg.coherent(1.001, 1e-8)).normalized()
    fine = (qg.coherent(1, 1e-30) - qg.coherent(1.001, 1e-30)).normalized()
    listed = dict(rough.items())
    beyond = sum(abs(x) ** 2 for n, x in fine.items() if n not in listed)
    assert 4e-8 < beyond < rough.truncated < 0.1


def test_a_timeout_is_not_taken_for_a_source_with_nothing_truncated(monkeypatch):
    def too_late(*_):
        raise OutOfTime("This call was stopped.")

    with monkeypatch.context() as patch:
        patch.setattr("qgraph.states.gaussian.sources._poisson_distribution", too_late)
        laser = qg.coherent(2.0)
        with pytest.raises(OutOfTime):
            _ = laser.truncated
    assert laser.truncated > 0
