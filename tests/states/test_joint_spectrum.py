import numpy as np
import pytest

import qgraph as qg


def gaussian(f, g, pump=1.0, matching=3.0):
    exponent = np.add.outer(f, g) ** 2 / pump**2 + np.subtract.outer(f, g) ** 2 / matching**2
    return np.exp(-exponent / 4)


def test_an_uneven_and_a_falling_grid_give_mehlers_weights():
    f, g = 3 * np.sinh(np.linspace(-2.1, 2.1, 151)), np.linspace(12, -12, 121)
    joint = qg.JointSpectrum(f, g, 1e-200j * gaussian(f, g))
    assert joint.schmidt_weights[:6] == pytest.approx(0.75 * 0.25 ** np.arange(6), rel=1e-6)
    assert joint.purity == pytest.approx(0.6, rel=1e-7)
    for axis, marginal in zip((joint.f, joint.g), joint.marginals):
        assert marginal == pytest.approx(np.exp(-(axis**2) / 5) / np.sqrt(5 * np.pi), abs=1e-7)


@pytest.mark.parametrize("ratio", [1, 1 / 30, 100])
def test_a_gaussian_source_has_its_schmidt_number(ratio):
    joint = qg.JointSpectrum.from_pump(1e9, ratio * 1e9)
    assert joint.schmidt_number == pytest.approx((ratio + 1 / ratio) / 2, rel=1e-6)


def test_sinc_phase_matching_against_a_sum():
    joint = qg.JointSpectrum.from_pump(1, 2, "sinc", slope=0.3, span=20, detunings=(5, -5))
    x, weights = np.polynomial.legendre.leggauss(200)
    f, g = np.meshgrid(10 * x, 10 * x, indexing="ij")
    psi = np.exp(-((f + g) ** 2) / 4) * np.sinc((f - 0.3 * g) / 2)
    roots = np.linalg.svd(psi * np.sqrt(np.outer(weights, weights)), compute_uv=False)
    assert joint.schmidt_weights[:5] == pytest.approx(roots[:5] ** 2 / (roots**2).sum(), rel=1e-6)
    assert (joint.f[0], joint.g[-1]) == pytest.approx((-5, 5))


GRID = np.linspace(-9, 9, 41)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qg.JointSpectrum(GRID, GRID, gaussian(GRID, GRID, pump=0.01)), "too coarse"),
        (lambda: qg.JointSpectrum(GRID, GRID[1:], gaussian(GRID[1:], GRID)), "need the shape"),
        (lambda: qg.JointSpectrum([0, 1, 1], [0, 1], np.ones((3, 2))), "each once"),
        (lambda: qg.JointSpectrum([0, 1], [0, 1], np.zeros((2, 2))), "all zero"),
        (lambda: qg.JointSpectrum([0, 1], [0, 1], [[1, np.nan], [1, 1]]), "finite"),
        (lambda: qg.JointSpectrum.from_pump(1, 1, "sinc"), "Give span="),
        (lambda: qg.JointSpectrum.from_pump(1, 1e12).purity, "above the limit"),
        (lambda: qg.JointSpectrum.from_pump(-1, 1), "positive"),
        (lambda: qg.MixedPulse([(-1, qg.GaussianPulse(1))]), "negative"),
        (lambda: qg.MixedPulse([qg.GaussianPulse(1)]), "list of"),
    ],
)
def test_what_is_no_spectrum_is_refused(make, message):
    with pytest.raises(qg.QGraphError, match=message):
        make()
