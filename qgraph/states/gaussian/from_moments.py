"""Gaussian states from the mean and the covariance of their quadratures."""

import numpy as np
import sympy as sp

from ...support.arrays import SINGLE_ROUNDING, given_rounding
from ...support.errors import QGraphError
from ...symbolic.scalars import scalar_array
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import symbols_in
from ...symbolic.types import ArrayLike, MatrixLike
from ..density import as_objects, in_one_arithmetic
from ..state import MixedState, State, state_from
from .density import Recipe, gaussian_density
from .linear_optics import inverse
from .sources import read_tolerance
from .state import GaussianState, gaussian_from_arrays

_INPUT_PRECISION = 1e-9  # relative: a covariance typed to ten digits passes
_ROUNDING = 20 * float(np.finfo(float).eps)
_MOST_ROUNDING = 1e-4
_MOST_SINGLE_ROUNDING = 1e-3  # reached near 20 dB of squeezing along neither x nor p


def gaussian_state(
    mean: ArrayLike, covariance: MatrixLike, tolerance: float = 1e-12
) -> State | MixedState:
    """The Gaussian state with these moments of x = a + a† and p = −i(a − a†). A State, if pure.

    Args:
        mean: in the order x…x p…p; `coherent(α)` has (2 Re α, 2 Im α)
        covariance: symmetrised, in that order; the vacuum has the identity. One that violates the
            uncertainty relation raises an error, unless symbols prevent the check
        tolerance: the probability that a photon-number cutoff may omit

    >>> print(f"{qg.purity(qg.gaussian_state([1, 0], [[0.5, 0], [0, 8]])):.3f}")
    0.500
    """
    first, second = scalar_array(mean, "The mean"), scalar_array(covariance, "The covariance")
    if first.ndim != 1 or not len(first) or len(first) % 2 or second.shape != 2 * first.shape:
        raise QGraphError(
            "For m modes the mean has 2m entries and the covariance 2m × 2m; "
            f"received the shapes {first.shape} and {second.shape}."
        )
    if given_rounding(covariance) and second.dtype == complex:
        second = _in_double_precision(second)
    tolerance = read_tolerance(tolerance)
    recipe = Recipe("gaussian_state", {"mean": first, "covariance": second, "tolerance": tolerance})
    _require_real(first, "mean")
    _require_real(second, "covariance")
    if symbols_in(second.flat):
        is_pure = _is_pure_in_symbols(second)
    else:
        is_pure = _is_pure_in_floats(second.astype(complex).real)
    if not symbols_in([*first, *second.flat]):
        first, second = first.astype(complex), second.astype(complex)
    first, second = in_one_arithmetic(first, second)
    gaussian = _from_quadratures(first, second, is_pure)
    return state_from(gaussian_density(gaussian, tolerance, is_pure, recipe=recipe), None)


def _in_double_precision(covariance: np.ndarray) -> np.ndarray:
    """One that came in single precision, with each ν that only rounding tells from 1 set to 1.

    For V = LLᵀ, the matrix Lᵀ·iΩ·L has the eigenvalues ±ν, and L·g(ν)·Lᵀ has ν·g(ν) for each.
    """
    sizes = np.sqrt(np.abs(covariance.diagonal()))
    scale = np.outer(sizes, sizes)
    symmetric = (covariance + covariance.T).real / 2
    if np.any(np.abs(covariance - symmetric) > 4 * SINGLE_ROUNDING * scale):
        return covariance  # the checks that follow say what is wrong
    try:
        root = np.linalg.cholesky(symmetric)
    except np.linalg.LinAlgError:
        return symmetric.astype(complex)
    signed, vectors = np.linalg.eigh(1j * root.T @ _symplectic_form(len(root)) @ root)
    values = np.abs(signed)
    rounding = SINGLE_ROUNDING * len(root) * np.linalg.cond(symmetric / scale)
    is_one = np.abs(values - 1) <= min(rounding, _MOST_SINGLE_ROUNDING)
    if np.any(~is_one & (np.abs(values - 1) <= rounding)):
        raise QGraphError(
            "In single precision, the covariance of light that is squeezed this much does not "
            "determine its purity. Compute it in float64."
        )
    modes = root @ vectors
    change = (modes * np.where(is_one, 1 / values - 1, 0) @ modes.conj().T).real
    return np.asarray(symmetric + (change + change.T) / 2, dtype=complex)


def _require_real(array: np.ndarray, what: str) -> None:
    numbers = [x for x in array.flat if not symbols_in([x])] if array.dtype == object else array
    values = np.array(numbers, dtype=complex)
    if np.any(np.abs(values.imag) > _ROUNDING * np.abs(values).max(initial=0)):
        raise QGraphError(
            f"The {what} of x and p is real, but this one is complex. "
            "An amplitude α has x = 2 Re α and p = 2 Im α."
        )


def _symplectic_form(size: int) -> np.ndarray:
    return np.kron([[0, 1], [-1, 0]], np.eye(size // 2, dtype=int))


def _not_symmetric() -> QGraphError:
    return QGraphError("The covariance is not symmetric. Give ⟨uv + vu⟩/2 − ⟨u⟩⟨v⟩.")


def _is_pure_in_symbols(covariance: np.ndarray) -> bool:
    """(VΩ)² = −1"""
    if any(sp.simplify(entry) != 0 for entry in (covariance - covariance.T).flat):
        raise _not_symmetric()
    product = covariance @ _symplectic_form(len(covariance))
    excess = product @ product + np.eye(len(covariance), dtype=int)
    return all(sp.simplify(entry) == 0 for entry in excess.flat)


def _is_pure_in_floats(covariance: np.ndarray) -> bool:
    """Its symplectic eigenvalues ν must be at least 1, and are all 1 for a pure state.

    For V = LLᵀ, the matrix L⁻¹·iΩ·L⁻ᵀ has the eigenvalues ±1/ν.
    """
    sizes = np.sqrt(np.abs(covariance.diagonal()))
    scale = np.outer(sizes, sizes)
    if np.any(np.abs(covariance - covariance.T) > _INPUT_PRECISION * scale):
        raise _not_symmetric()
    try:
        root = np.linalg.inv(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        raise _unphysical("it is not positive") from None
    inverses = np.abs(np.linalg.eigvalsh(1j * root @ _symplectic_form(len(root)) @ root.T))
    rounding = min(_ROUNDING * len(root) * np.linalg.cond(covariance / scale), _MOST_ROUNDING)
    if inverses.max() > 1 + _INPUT_PRECISION + rounding:
        raise _unphysical(f"it has the symplectic eigenvalue {1 / inverses.max():.10g}, below 1")
    return bool(inverses.min() >= 1 - rounding)


def _unphysical(reason: str) -> QGraphError:
    return QGraphError(
        f"No state has this covariance: {reason}. "
        "The order is x…x p…p, and the vacuum has the identity, not half of it."
    )


def _from_quadratures(mean: np.ndarray, covariance: np.ndarray, is_pure: bool) -> GaussianState:
    """With z = T·(x, p), 𝒩 = T(V − 1)T†."""
    half = len(mean) // 2
    unit = sp.I if mean.dtype == object else 1j

    def to_ladder_basis(array: np.ndarray, sign: int) -> np.ndarray:
        x, p = array[:half], array[half:] * unit * sign
        return np.concatenate([x + p, x - p]) / 2

    one = np.eye(len(mean), dtype=int)
    normal = simplified(
        to_ladder_basis(to_ladder_basis((covariance + covariance.T) / 2 - one, -1).T, 1)
    )
    complement = simplified(inverse(one + normal))
    bargmann = simplified(normal @ complement)
    if is_pure:  # these blocks hold only rounding errors, which would give odd photon numbers
        bargmann[:half, :half] = bargmann[half:, half:] = 0
        complement = one - bargmann
    arrays = (to_ladder_basis(mean, 1), normal, bargmann, complement)
    return gaussian_from_arrays(*(as_objects(x) if mean.dtype == object else x for x in arrays))
