"""Bright lasers of random phase, against integrals and closed forms."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import qgraph as qg

SPLITTER = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


def by_integral(a, b, counts):
    def chance(phase):
        beat = a * b * mp.cos(phase)
        means = [mp.mpf(a * a + b * b) / 2 + sign * beat for sign in (1, -1)]
        return mp.exp(sum(n * mp.log(m) - m - mp.loggamma(n + 1) for n, m in zip(counts, means)))

    with mp.workdps(25):
        peak = mp.acos(mp.mpf(counts[0] - counts[1]) / (2 * a * b))
        edges = [peak + mp.mpf(step) / a for step in range(-12, 13, 2)]
        return float(mp.quad(chance, edges, method="gauss-legendre") / mp.pi)


@pytest.mark.parametrize("second", [qg.phase_randomized, qg.coherent])
@pytest.mark.parametrize("a, b, counts", [(30, 25, (905, 585)), (1000, 1000, (1_300_000, 700_500))])
def test_one_outcome_is_an_integral_over_the_phase(second, a, b, counts):
    with qg.limits(seconds=5):
        found = qg.probability(SPLITTER, qg.tensor(qg.phase_randomized(a), second(b)), counts)
    assert found == pytest.approx(by_integral(a, b, counts), rel=1e-9, abs=0)


def test_the_refusal_of_one_outcome_does_not_advise_one_outcome():
    light = qg.tensor(qg.phase_randomized(1e3), qg.squeezed(1.0))
    with pytest.raises(qg.QGraphError, match="This outcome") as refusal:
        qg.probability(SPLITTER, light, (500_000, 500_000))
    assert "qg.probability" not in str(refusal.value)


def test_quantum_information_of_one_laser():
    t = sp.Symbol("t", real=True)
    laser = qg.phase_randomized(1e3)

    def information(column, at):
        return qg.quantum_fisher_information(sp.Matrix(column), laser, "t", {"t": at})

    assert information([sp.exp(sp.I * t)], 0.3) == 0
    assert information([sp.sin(t)], 0.0) == pytest.approx(4e6, rel=1e-12)
    assert information([sp.sqrt(t)], 0.3) == pytest.approx(1e6 / 0.3, rel=1e-12)
    # Each photon is in the state (0.6·e^{it}, 0.8), and a quarter of them arrive.
    assert information([0.3 * sp.exp(sp.I * t), 0.4], 0.3) == pytest.approx(
        1e6 * 0.48**2, rel=1e-12
    )


def test_quantum_information_beside_squeezed_vacuum():
    system, at = qg.interferometers.mach_zehnder(), {"theta": 0.4}
    for alpha in (1.0, 1e6):
        light = qg.tensor(qg.phase_randomized(alpha), qg.squeezed(0.3))
        found = qg.quantum_fisher_information(system, light, "theta", at)
        # The phase is in one arm, so the variance of half the squeezed photons adds.
        expected = alpha**2 * np.cosh(0.6) + np.sinh(0.3) ** 2 + np.sinh(0.6) ** 2 / 2
        assert found == pytest.approx(expected, rel=1e-10)
