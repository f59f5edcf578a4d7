"""Squeezers that undo one another leave the rounding of the light between them."""

import math

import pytest

import qgraph as qg


def amplifier(z):
    pair = qg.Circuit(2).place(qg.BeamSplitter()).place(qg.Squeezer(z), 0).place(qg.Squeezer(z), 1)
    return pair.phase("pi", 1).place(qg.BeamSplitter()).phase("pi", 1)


@pytest.mark.parametrize("r", [1e-4, 0.3, 1.5])
@pytest.mark.parametrize("loss", [0, 0.1])
def test_the_quantum_fisher_information_is_the_same_at_every_phase(r, loss):
    """It is that of a two-mode squeezed vacuum with a loss in the probed arm."""
    setup = qg.Circuit(2).place(amplifier(r)).phase("phi", 0).loss(loss, 0).place(amplifier(-r))
    n = math.sinh(r) ** 2
    expected = 4 * (1 - loss) * n * (n + 1) / (1 + n * loss)
    for phi in (0.0, 1e-9, 2e-5, 0.5, math.pi):
        found = qg.quantum_fisher_information(setup, qg.fock(0, 0), "phi", {"phi": phi})
        assert found == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("phi", [2.0, 3.0, math.pi])
def test_far_from_the_dark_fringe_of_a_strong_amplifier(phi):
    setup = qg.Circuit(2).place(amplifier(2.0)).phase("phi", 0).place(amplifier(-2.0))
    found = qg.quantum_fisher_information(setup, qg.fock(0, 0), "phi", {"phi": phi})
    assert found == pytest.approx(math.sinh(4) ** 2, rel=1e-6, abs=0)


@pytest.mark.parametrize("phi", [0.0, 1e-4, 1e-3, 2.0])
def test_one_output_near_the_dark_fringe(phi):
    """It holds thermal light, with n = sinh²(2r)·sin²(φ/2) and F = (∂n)²/(n(n + 1))."""
    setup = qg.Circuit(2).place(amplifier(1.0)).phase("phi", 0).place(amplifier(-1.0))
    gain = math.sinh(2) ** 2
    expected = gain * math.cos(phi / 2) ** 2 / (1 + gain * math.sin(phi / 2) ** 2)
    found = qg.quantum_fisher_information(setup, (0, 0), "phi", {"phi": phi}, outputs=["0"])
    assert found == pytest.approx(expected, rel=1e-6, abs=0)
