"""Quadratures x = a + a† and p = −i(a − a†), their fluctuations, Wigner functions and purity."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..kernels.wigner import wigner_of_matrix
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.limits import capped, check_limits
from ..support.tasks import checkpoint
from ..symbolic.conjugation import conjugated
from ..symbolic.scalars import real_array
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import symbols_in
from ..symbolic.types import ArrayLike, FloatArray, RealResult, Scalar
from .basis import Outcome
from .density import Density, Ket, as_objects, in_one_arithmetic
from .density_matrix import density_factors, fock_purity, ladder_moments
from .gaussian.density import HeraldedKet, HeraldedMixture, gaussian_form_of
from .gaussian.expansion import FockExpansion
from .gaussian.linear_optics import gauss_jordan
from .gaussian.projection import Projection
from .gaussian.state import (
    GaussianState,
    adjoint,
    at_phases,
    flat_gaussian,
    gaussian_from_moments,
    phase_counts,
    swapped,
    sweep_shape,
)
from .state import StateLike, as_state, density_of

_FEW_PHOTONS = 4  # in the Fock part; the parity's sum alternates, and grows costly with more
_WIGNER_TOLERANCE = 1e-24  # of the weight; W errs by the amplitudes left out, which are its root
_SECONDS_PER_VALUE = 2e-8


class QuadratureMoments(NamedTuple):
    """In the order x…x p…p. The covariance is symmetrised, and is the identity for the vacuum."""

    mean: np.ndarray
    covariance: np.ndarray


def quadrature_moments(gaussian: GaussianState) -> QuadratureMoments:
    """The parts of a `GaussianState` are independent, so their means and covariances add."""
    mean, covariance, lasers = gaussian.mean, gaussian.covariance, gaussian.lasers
    if gaussian.fock_part is not None:
        first, second = ladder_moments(gaussian.fock_part, gaussian.is_exact)
        mean, covariance, lasers, coupling, first, second = in_one_arithmetic(
            mean, covariance, lasers, gaussian.coupling, first[..., None], second
        )
        noise = second - first * swapped(first, -2).swapaxes(-1, -2)
        mean = mean + (coupling @ first)[..., 0]
        covariance = covariance + coupling @ noise @ adjoint(coupling)
    rotating = _laser_columns(lasers)
    return _in_quadratures(mean, covariance + rotating @ adjoint(rotating))


def _laser_columns(lasers: np.ndarray) -> np.ndarray:
    """The coefficients of each e^{iφ} and e^{−iφ} in z. Over the phases, L gives ⟨z z†⟩ = LL†."""
    return np.concatenate([lasers, swapped(conjugated(lasers), -2)], axis=-1)


def _in_quadratures(mean: np.ndarray, covariance: np.ndarray) -> QuadratureMoments:
    """With (x, p) = T·z, the covariance is 1 + T𝒩T†."""
    exact = mean.dtype == object
    unit = sp.I if exact else 1j

    def to_quadratures(array: np.ndarray, axis: int, sign: int) -> np.ndarray:
        plain, dagger = np.split(array, 2, axis)
        return np.concatenate([plain + dagger, (dagger - plain) * unit * sign], axis)

    mean = to_quadratures(mean, -1, 1)
    covariance = to_quadratures(to_quadratures(covariance, -2, 1), -1, -1) + np.eye(
        mean.shape[-1], dtype=int
    )
    if exact:
        return QuadratureMoments(simplified(as_objects(mean)), simplified(as_objects(covariance)))
    return QuadratureMoments(mean.real, (covariance + covariance.swapaxes(-1, -2)).real / 2)


@timed
def purity(state: StateLike) -> RealResult:
    """The purity Tr ρ² of a `state`, once normalised: 1/√det(covariance) for a Gaussian state.

    >>> qg.purity(qg.thermal("n"))
    1/(2*n + 1)
    """
    return _purity(density_of(as_state(state)))


def _purity(density: Density) -> RealResult:
    form = gaussian_form_of(density)
    if isinstance(density, Ket):
        trace = density.trace()
        if np.all(trace == 0):
            raise QGraphError("This state is zero, so it has no purity.")
        return sp.S.One if isinstance(trace, sp.Basic) else trace / trace
    if form is None:
        return fock_purity(density)
    if form.factors:
        each = in_one_arithmetic(*(np.asarray(_purity(factor)) for factor in form.factors))
        total = math.prod(value[()] for value in each)
        return total if isinstance(total, sp.Basic) else np.real(total)
    gaussian = form.gaussian
    if gaussian.fock_part is None and not gaussian.lasers.size:
        return _gaussian_purity(gaussian)
    if _is_ring(gaussian):
        from scipy.special import i0e

        width, radius = _ring(gaussian)
        return i0e(radius**2 / (2 * width)) / width
    return fock_purity(_centred(gaussian, form.tolerance))


def _gaussian_purity(gaussian: GaussianState) -> RealResult:
    doubled = np.eye(2 * gaussian.mode_count, dtype=int) + 2 * gaussian.covariance
    if not gaussian.is_exact:
        return np.minimum(np.exp(-np.linalg.slogdet(doubled)[1] / 2), 1)
    determinant = simplified(gauss_jordan(as_objects(doubled)).determinant)
    return sp.powdenest(1 / sp.sqrt(sp.factor(determinant)), force=True)


def _centred(gaussian: GaussianState, tolerance: float) -> Density:
    """The Fock terms without the displacement, which only moves the state in phase space."""
    centred = replace(gaussian, mean=0 * gaussian.mean)
    return FockExpansion(Projection(centred), tolerance, False).terms()


def _is_ring(gaussian: GaussianState) -> bool:
    """Whether it is one phase-randomised laser in one mode, with phase-insensitive noise."""
    if gaussian.is_exact or gaussian.fock_part is not None or gaussian.lasers.shape[-2:] != (2, 1):
        return False
    return not gaussian.lasers[..., 1, :].any() and not gaussian.covariance[..., 0, 1].any()


def _ring(gaussian: GaussianState) -> tuple[np.ndarray, np.ndarray]:
    """Its variance and its radius in the plane of x and p."""
    return 1 + 2 * gaussian.covariance[..., 0, 0].real, 2 * np.abs(gaussian.lasers[..., 0, 0])


@timed
def wigner(state: StateLike, x: ArrayLike | float, p: ArrayLike | float) -> FloatArray:
    """The Wigner function of one mode, as an array (..., p, x) whose first axes are any sweep.

    With x = a + a† and p = −i(a − a†), ∫W dx dp = 1 and the vacuum has exp(−(x² + p²)/2)/2π.
    That is qutip's `wigner(state, x, p, g=1)`.

    Args:
        state: of one mode; `state.reduced(mode)` takes one from several
        x, p: each a number, or the values along one side of a grid

    >>> print(f"{2 * np.pi * qg.wigner(qg.fock(1), 0, 0):.6f}")
    -1.000000
    """
    density = density_of(as_state(state))
    if density.mode_count != 1:
        raise QGraphError(
            f"A Wigner function is that of one mode, but the state has {density.mode_count}. "
            "Choose one with state.reduced(mode)."
        )
    across, up = real_array(x, "x"), real_array(p, "p")
    if across.ndim > 1 or up.ndim > 1:
        raise QGraphError("x and p are the sides of the grid. Pass each as a number or a list.")
    check_limits("This grid", "Use fewer points.", memory=200 * across.size * up.size)
    values = _wigner(density, np.add.outer(1j * up, across).ravel())
    return values.reshape(values.shape[:-1] + up.shape + across.shape)[()]


def _wigner(density: Density, positions: np.ndarray) -> np.ndarray:
    """As (..., position), at some values of x + ip."""
    if isinstance(density, HeraldedKet | HeraldedMixture):
        tolerance = min(density.expansion.tolerance, _WIGNER_TOLERANCE)
        return _fock_wigner(replace(density.expansion, tolerance=tolerance).terms(), positions)
    form = gaussian_form_of(density)
    if form is None:
        return _fock_wigner(density, positions)
    _require_numbers(*form.gaussian.arrays)
    gaussian = form.gaussian.with_arrays([array.astype(complex) for array in form.gaussian.arrays])
    positions = positions - 2 * gaussian.mean[..., :1]
    if gaussian.fock_part is not None:
        photons = density_factors(gaussian.fock_part).counts.sum(axis=1).max(initial=0)
        if photons <= _FEW_PHOTONS and not gaussian.lasers.size:
            return _parity(gaussian, positions) / (2 * np.pi)
        return _fock_wigner(_centred(gaussian, min(form.tolerance, _WIGNER_TOLERANCE)), positions)
    if _is_ring(gaussian):
        from scipy.special import i0e

        width, radius = (array[..., None] for array in _ring(gaussian))
        sizes = np.abs(positions)
        ring = np.exp(-((sizes - radius) ** 2) / (2 * width)) * i0e(sizes * radius / width)
        return ring / (2 * np.pi * width)
    return _gaussian_wigner(replace(gaussian, mean=0 * gaussian.mean), positions)


def _parity(gaussian: GaussianState, positions: np.ndarray) -> np.ndarray:
    """⟨(−1)ⁿ⟩ about each position: the probability of the vacuum after a transmission of 2."""
    mean = -np.stack([positions, positions.conj()], axis=-1) / math.sqrt(2)
    covariance, coupling = gaussian.covariance[..., None, :, :], gaussian.coupling[..., None, :, :]
    projection = Projection(
        gaussian_from_moments(mean, 2 * covariance, math.sqrt(2) * coupling, gaussian.fock_part)
    )
    return np.real(np.asarray(projection.in_floats().element((0,), (0,))))


def _gaussian_wigner(gaussian: GaussianState, positions: np.ndarray) -> np.ndarray:
    """Averaged over the phases of any lasers. The state must have zero mean."""
    shape, gaussian = sweep_shape(gaussian), flat_gaussian(gaussian)
    points = np.arange(len(gaussian.mean))
    positions = np.broadcast_to(positions, (*shape, positions.shape[-1])).reshape(len(points), -1)
    covariance = _in_quadratures(gaussian.mean, gaussian.covariance).covariance
    variances, axes = np.linalg.eigh(covariance)
    # A step in phase must move the mean by a small part of the narrowest width.
    reach = 2 * np.abs(gaussian.lasers).sum(axis=(1, 2)).max() / math.sqrt(variances.min())
    counts = (math.ceil(12 * reach) + 24,) * len(phase_counts(gaussian, 0))
    phases = math.prod(counts)
    seconds = capped(phases) * (5 * _SECONDS_PER_VALUE * positions.size + 1e-4)
    check_limits("This Wigner function", "Use fewer points or weaker lasers.", seconds=seconds)
    total = np.zeros(positions.shape)
    for phase in range(phases):
        checkpoint()
        offsets = (
            positions - 2 * at_phases(gaussian, counts, points, 0 * points + phase).mean[:, :1]
        )
        along_axes = np.stack([offsets.real, offsets.imag], axis=-1) @ axes
        total += np.exp(-(along_axes**2 / variances[:, None]).sum(axis=-1) / 2)
    total /= 2 * np.pi * phases * np.sqrt(variances.prod(axis=-1))[:, None]
    return total.reshape(*shape, -1)


def _fock_wigner(density: Density, positions: np.ndarray) -> np.ndarray:
    counts, kets, bras = density_factors(density)
    _require_numbers(kets)
    photons, shape = counts[:, 0], kets.shape[:-2]
    size = int(photons.max(initial=0)) + 1
    diagonals = min(size, len(photons) ** 2)
    seconds = (
        _SECONDS_PER_VALUE * math.prod(shape) * size * diagonals * (positions.shape[-1] + 1e3) / 2
    )
    check_limits("This Wigner function", "Use fewer points.", seconds=seconds, memory=48 * size**2)
    positions = np.broadcast_to(positions, (*shape, positions.shape[-1]))
    values = np.zeros(positions.shape)
    matrix = np.zeros((size, size), dtype=complex)
    for point in np.ndindex(shape):
        elements = kets[point].T.astype(complex) @ bras[point].astype(complex)
        matrix[np.ix_(photons, photons)] = elements
        values[point] = wigner_of_matrix(matrix, positions[point])
    return values


def _require_numbers(*arrays: np.ndarray) -> None:
    if symbols_in(x for array in arrays if array.dtype == object for x in array.flat):
        raise QGraphError("A Wigner function needs numbers. Give the state's symbols values.")


class Fluctuations(NamedTuple):
    """⟨:δz δz†:⟩ = `gaussian` + `rest`, for z = (a, a†). The matrices are (..., 2m, 2m).

    Attributes:
        gaussian: 𝒩, from the Gaussian part
        complement: (1 + 𝒩)⁻¹, from which a squeezed variance follows without cancellation
        rest: from the Fock part and the phase-randomised lasers
    """

    gaussian: np.ndarray
    complement: np.ndarray
    rest: np.ndarray


def fluctuations_of(gaussian: GaussianState) -> Fluctuations:
    lasers = _laser_columns(gaussian.lasers)
    rest = lasers @ conjugated(lasers).swapaxes(-1, -2)
    if gaussian.fock_part is not None:
        rest, coupling, of_fock_part = in_one_arithmetic(
            rest, gaussian.coupling, _fock_part_covariance(gaussian.fock_part)
        )
        rest = rest + coupling @ of_fock_part @ adjoint(coupling)
    return Fluctuations(gaussian.covariance, gaussian.complement, rest)


def principal_axes(light: Fluctuations) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of 1 + 2𝒩 in floats, such as e^{±2r}, and its eigenvectors as columns."""
    excesses, axes = np.linalg.eigh(light.gaussian)
    inverses = np.einsum("...jk,...jl,...lk->...k", axes.conj(), light.complement, axes).real
    is_squeezed = inverses > 1
    return np.where(is_squeezed, 2 / np.maximum(inverses, 1) - 1, 1 + 2 * excesses), axes


def _fock_part_covariance(fock_part: Density) -> np.ndarray:
    """From ⟨a_j⟩, ⟨a_k† a_j⟩ and ⟨a_j a_k⟩, each an overlap of two kets with photons subtracted."""
    size = fock_part.mode_count
    exact = all(ket.is_exact for _, ket in fock_part.branches)
    mean = np.zeros(size, dtype=object)
    normal, anomalous = np.zeros((2, size, size), dtype=object)
    for weight, ket in fock_part.branches:
        counts, amplitudes = ket.terms()
        outcomes = list(map(tuple, counts.tolist()))
        bras = dict(zip(outcomes, conjugated(amplitudes, ket.real)))
        for outcome, amplitude in zip(outcomes, amplitudes):
            checkpoint()
            for j, fewer, once in _lowered(outcome, weight * amplitude, exact):
                mean[j] += bras.get(fewer, 0) * once
                for k, fewest, twice in _lowered(fewer, once, exact):
                    anomalous[j, k] += bras.get(fewest, 0) * twice
                for k, count in enumerate(fewer):
                    moved = (*fewer[:k], count + 1, *fewer[k + 1 :])
                    if moved in bras:
                        normal[j, k] += bras[moved] * once * _root(count + 1, exact)
    real = frozenset().union(*(ket.real for _, ket in fock_part.branches))
    normal = normal - np.outer(mean, conjugated(mean, real))
    anomalous = anomalous - np.outer(mean, mean)
    covariance = np.block([[normal, anomalous], [conjugated(anomalous, real), normal.T]])
    if exact or symbols_in(covariance.flat):
        return covariance
    return covariance.astype(complex)


def _lowered(
    outcome: Outcome, amplitude: Scalar, exact: bool
) -> Iterator[tuple[int, Outcome, Scalar]]:
    """j, and the term that a_j makes of one term."""
    for j, count in enumerate(outcome):
        if count:
            yield j, (*outcome[:j], count - 1, *outcome[j + 1 :]), amplitude * _root(count, exact)


def _root(count: int, exact: bool) -> Scalar:
    return sp.sqrt(count) if exact else count**0.5
