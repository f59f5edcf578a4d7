"""Quadratures x = a + a† and p = −i(a − a†), the Wigner function, and the purity."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.forms import simplified
from ..algebra.scalars import real_array
from ..algebra.trees import symbols_in
from ..algebra.types import ArrayLike, FloatArray, RealResult
from ..kernels.laguerre import wigner_of_matrix
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.limits import afford, capped
from ..support.tasks import checkpoint
from .density import Density, Ket, in_one_arithmetic
from .expansion import Expansion
from .field import Field, adjoint, field_from, swapped
from .gaussian import closed_form_of
from .heralded import HeraldedKet, HeraldedMixture
from .mapping import as_objects, eliminated
from .phase_grid import at_phases, flat_field, phase_counts, sweep_shape
from .projection import Projection
from .state import StateLike, as_state, density_of
from .tracing import factors_of, listed_moments, listed_purity

_FEW_PHOTONS = 4  # in the core; the parity's sum alternates, and grows costly with more
_WIGNER_TOLERANCE = 1e-24  # of the weight; W errs by the amplitudes left out, which are its root
_SECONDS_PER_VALUE = 2e-8


class QuadratureMoments(NamedTuple):
    """In the order x…x p…p. The covariance is symmetrised, and is the identity for the vacuum."""

    mean: np.ndarray
    covariance: np.ndarray


def quadrature_moments(field: Field) -> QuadratureMoments:
    """Of all the light: its parts are independent, so their means and covariances add."""
    mean, covariance, lasers = field.mean, field.covariance, field.lasers
    if field.core is not None:
        first, second = listed_moments(field.core, field.is_exact)
        mean, covariance, lasers, coupling, first, second = in_one_arithmetic(
            mean, covariance, lasers, field.coupling, first[..., None], second
        )
        noise = second - first * swapped(first, -2).swapaxes(-1, -2)
        mean = mean + (coupling @ first)[..., 0]
        covariance = covariance + coupling @ noise @ adjoint(coupling)
    rotating = np.concatenate([lasers, swapped(conjugated(lasers), -2)], axis=-1)
    return _in_quadratures(mean, covariance + rotating @ adjoint(rotating))


def _in_quadratures(mean: np.ndarray, covariance: np.ndarray) -> QuadratureMoments:
    """With (x, p) = T·z, the covariance is 1 + T𝒩T†."""
    exact = mean.dtype == object
    unit = sp.I if exact else 1j

    def turned(array: np.ndarray, axis: int, sign: int) -> np.ndarray:
        plain, dagger = np.split(array, 2, axis)
        return np.concatenate([plain + dagger, (dagger - plain) * unit * sign], axis)

    mean = turned(mean, -1, 1)
    covariance = turned(turned(covariance, -2, 1), -1, -1) + np.eye(mean.shape[-1], dtype=int)
    if exact:
        return QuadratureMoments(simplified(as_objects(mean)), simplified(as_objects(covariance)))
    return QuadratureMoments(mean.real, (covariance + covariance.swapaxes(-1, -2)).real / 2)


@timed
def purity(state: StateLike) -> RealResult:
    """Tr ρ² of a `state`, once normalised. For Gaussian light it is 1/√det(covariance).

    >>> qg.purity(qg.thermal("n"))
    1/(2*n + 1)
    """
    return _purity(density_of(as_state(state)))


def _purity(density: Density) -> RealResult:
    form = closed_form_of(density)
    if isinstance(density, Ket):
        trace = density.trace()
        if np.all(trace == 0):
            raise QGraphError("This state is zero, so it has no purity.")
        return sp.S.One if isinstance(trace, sp.Basic) else trace / trace
    if form is None:
        return listed_purity(density)
    if form.factors:
        each = in_one_arithmetic(*(np.asarray(_purity(factor)) for factor in form.factors))
        total = math.prod(value[()] for value in each)
        return total if isinstance(total, sp.Basic) else np.real(total)
    field = form.field
    if field.core is None and not field.lasers.size:
        return _gaussian_purity(field)
    if _is_ring(field):
        from scipy.special import i0e

        width, radius = _ring(field)
        return i0e(radius**2 / (2 * width)) / width
    return listed_purity(_centred(field, form.tolerance))


def _gaussian_purity(field: Field) -> RealResult:
    doubled = np.eye(2 * field.mode_count, dtype=int) + 2 * field.covariance
    if not field.is_exact:
        return np.minimum(np.exp(-np.linalg.slogdet(doubled)[1] / 2), 1)
    determinant = simplified(eliminated(as_objects(doubled)).determinant)
    return sp.powdenest(1 / sp.sqrt(sp.factor(determinant)), force=True)


def _centred(field: Field, tolerance: float) -> Density:
    """The Fock terms without the mean field, which only moves the state in phase space."""
    return Expansion(Projection(replace(field, mean=0 * field.mean)), tolerance, False).terms()


def _is_ring(field: Field) -> bool:
    """Whether it is one phase-randomised laser in one mode, with noise that has no phase."""
    if field.is_exact or field.core is not None or field.lasers.shape[-2:] != (2, 1):
        return False
    return not field.lasers[..., 1, :].any() and not field.covariance[..., 0, 1].any()


def _ring(field: Field) -> tuple[np.ndarray, np.ndarray]:
    """Its variance and its radius in the plane of x and p."""
    return 1 + 2 * field.covariance[..., 0, 0].real, 2 * np.abs(field.lasers[..., 0, 0])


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
    afford("This grid", "Use fewer points.", memory=200 * across.size * up.size)
    values = _wigner(density, np.add.outer(1j * up, across).ravel())
    return values.reshape(values.shape[:-1] + up.shape + across.shape)[()]


def _wigner(density: Density, places: np.ndarray) -> np.ndarray:
    """As (..., place), at some values of x + ip."""
    if isinstance(density, HeraldedKet | HeraldedMixture):
        expansion = density.expansion
        return _listed_wigner(
            replace(expansion, tolerance=min(expansion.tolerance, _WIGNER_TOLERANCE)).terms(),
            places,
        )
    form = closed_form_of(density)
    if form is None:
        return _listed_wigner(density, places)
    _require_numbers(*form.field.arrays)
    field = form.field.with_arrays([array.astype(complex) for array in form.field.arrays])
    places = places - 2 * field.mean[..., :1]
    if field.core is not None:
        photons = factors_of(field.core).counts.sum(axis=1).max(initial=0)
        if photons <= _FEW_PHOTONS and not field.lasers.size:
            return _parity(field, places) / (2 * np.pi)
        return _listed_wigner(_centred(field, min(form.tolerance, _WIGNER_TOLERANCE)), places)
    if _is_ring(field):
        from scipy.special import i0e

        width, radius = (array[..., None] for array in _ring(field))
        sizes = np.abs(places)
        ring = np.exp(-((sizes - radius) ** 2) / (2 * width)) * i0e(sizes * radius / width)
        return ring / (2 * np.pi * width)
    return _gaussian_wigner(replace(field, mean=0 * field.mean), places)


def _parity(field: Field, places: np.ndarray) -> np.ndarray:
    """⟨(−1)ⁿ⟩ about each place. That is the chance of the vacuum after a transmission of 2."""
    mean = -np.stack([places, places.conj()], axis=-1) / math.sqrt(2)
    covariance, coupling = field.covariance[..., None, :, :], field.coupling[..., None, :, :]
    projection = Projection(field_from(mean, 2 * covariance, math.sqrt(2) * coupling, field.core))
    return np.real(np.asarray(projection.in_floats().element((0,), (0,))))


def _gaussian_wigner(field: Field, places: np.ndarray) -> np.ndarray:
    """Averaged over the phases of any lasers. The field has no mean."""
    shape, field = sweep_shape(field), flat_field(field)
    points = np.arange(len(field.mean))
    places = np.broadcast_to(places, (*shape, places.shape[-1])).reshape(len(points), -1)
    covariance = _in_quadratures(field.mean, field.covariance).covariance
    variances, axes = np.linalg.eigh(covariance)
    # A step in phase must move the mean by a small part of the narrowest width.
    reach = 2 * np.abs(field.lasers).sum(axis=(1, 2)).max() / math.sqrt(variances.min())
    counts = (math.ceil(12 * reach) + 24,) * len(phase_counts(field, 0))
    phases = math.prod(counts)
    seconds = capped(phases) * (5 * _SECONDS_PER_VALUE * places.size + 1e-4)
    afford("This Wigner function", "Use fewer points or weaker lasers.", seconds=seconds)
    total = np.zeros(places.shape)
    for phase in range(phases):
        checkpoint()
        offsets = places - 2 * at_phases(field, counts, points, 0 * points + phase).mean[:, :1]
        along_axes = np.stack([offsets.real, offsets.imag], axis=-1) @ axes
        total += np.exp(-(along_axes**2 / variances[:, None]).sum(axis=-1) / 2)
    total /= 2 * np.pi * phases * np.sqrt(variances.prod(axis=-1))[:, None]
    return total.reshape(*shape, -1)


def _listed_wigner(density: Density, places: np.ndarray) -> np.ndarray:
    counts, kets, bras = factors_of(density)
    _require_numbers(kets)
    photons, shape = counts[:, 0], kets.shape[:-2]
    size = int(photons.max(initial=0)) + 1
    diagonals = min(size, len(photons) ** 2)
    seconds = (
        _SECONDS_PER_VALUE * math.prod(shape) * size * diagonals * (places.shape[-1] + 1e3) / 2
    )
    afford("This Wigner function", "Use fewer points.", seconds=seconds, memory=48 * size**2)
    places = np.broadcast_to(places, (*shape, places.shape[-1]))
    values = np.zeros(places.shape)
    matrix = np.zeros((size, size), dtype=complex)
    for point in np.ndindex(shape):
        matrix[np.ix_(photons, photons)] = kets[point].T.astype(complex) @ bras[point].astype(
            complex
        )
        values[point] = wigner_of_matrix(matrix, places[point])
    return values


def _require_numbers(*arrays: np.ndarray) -> None:
    if symbols_in(x for array in arrays if array.dtype == object for x in array.flat):
        raise QGraphError("A Wigner function needs numbers. Give the state's symbols values.")
