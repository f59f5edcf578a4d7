"""Numbers that come in single or extended precision."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import unitary_group

import qgraph as qg

SPLITTER = np.array([[1, 1j], [1j, 1]]) / math.sqrt(2)
COMPLEX = pytest.mark.parametrize("kind", [np.complex64, np.clongdouble])
REAL = pytest.mark.parametrize("kind", [np.float32, np.longdouble])


def rotated_squeezing(r, angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return turn @ np.diag(np.exp([-2 * r, 2 * r])) @ turn.T


@COMPLEX
@pytest.mark.parametrize("size", [2, 3, 8])
def test_a_unitary_stays_lossless(kind, size):
    exact = unitary_group.rvs(size, random_state=size)
    given, photon = exact.astype(kind), qg.fock(1, *[0] * (size - 1))
    placed = [qg.Circuit(size).place(x) for x in (given, qg.Response(given))]
    for system in (given, *placed):
        chip = qg.mesh(system)
        assert len(chip.cells) == size * (size - 1) // 2
        assert_allclose(chip.response().matrix, exact, rtol=1e-5)
        assert_allclose(
            qg.probability(system, photon, (1, *[0] * (size - 1))), abs(exact[0, 0]) ** 2, rtol=1e-5
        )
        assert qg.check_unitarity(system).ok
    assert_allclose(np.linalg.svd(qg.Multiport(given).matrix)[1], 1, rtol=1e-14)


def test_single_precision_keeps_a_loss_of_ten_ppm_and_exact_zeros():
    block = SPLITTER * math.sqrt(1 - 1e-5)
    given = np.block([[SPLITTER, 0 * block], [0 * block, block]]).astype(np.complex64)
    matrix = qg.Multiport(given).matrix
    assert np.array_equal(matrix == 0, given == 0)
    assert_allclose(1 - np.linalg.svd(matrix)[1][2:] ** 2, 1e-5, rtol=2e-2)
    assert len(qg.mesh(block.astype(np.complex64)).cells) == 6


@REAL
@pytest.mark.parametrize(("r", "angle"), [(0.5, 0), (0.01, 0.3), (1.7, 0.8), (4, 0)])
def test_a_squeezed_covariance_stays_pure(kind, r, angle, tmp_path):
    state = qg.gaussian_state(np.zeros(2, kind), rotated_squeezing(r, angle).astype(kind))
    qg.save(tmp_path / "state.yaml", [[1]], state)
    for each in (state, qg.load(tmp_path / "state.yaml").state):
        assert isinstance(each, qg.State)
        assert_allclose(
            qg.probability([[1]], each, 2), math.tanh(r) ** 2 / math.cosh(r) / 2, rtol=1e-4
        )


def test_single_precision_hides_no_noise_and_no_mistake():
    warm = qg.gaussian_state([0, 0], np.float32(1.001 * rotated_squeezing(0.5, 0.3)))
    assert_allclose(qg.purity(warm), 1 / 1.001, rtol=1e-6)
    with pytest.raises(qg.QGraphError, match="No state"):
        qg.gaussian_state([0, 0], np.float32(0.999 * np.eye(2)))
    with pytest.raises(qg.QGraphError, match="float64"):
        qg.gaussian_state([0, 0], np.float32(rotated_squeezing(3.5, 0.8)))


@REAL
def test_scalars_and_lists_of_them(kind):
    for part in (qg.BeamSplitter(kind(0.36)), qg.BeamSplitter(r=kind(0.6), t=kind(0.8))):
        found = qg.probability(qg.Circuit(2).place(part), qg.fock(1, 1), (1, 1))
        assert_allclose(found, 0.28**2, rtol=1e-6)
    found = qg.probability([["t"]], qg.coherent(kind(0.5)), 0, values={"t": kind(0.6)})
    assert_allclose(found, math.exp(-0.09), rtol=1e-6)
    assert_allclose(qg.permanent([[kind(0.5), 1], [2, kind(3)]]), 3.5, rtol=1e-12)
