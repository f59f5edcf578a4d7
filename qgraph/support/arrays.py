"""Arrays as they come from users, and as they go back."""

import math

import numpy as np

from .errors import warn

SINGLE_ROUNDING = float(np.finfo(np.float32).eps)

_SVD_ROUNDING = 1e-15
_MOST_COPIED = 2**20  # bytes; a loop that reads a longer sweep must not copy it each time


def given_rounding(numbers: object) -> float:
    """The relative error that numbers bring if some are in single precision; otherwise 0.

    Half precision counts as single: its own rounding would hide a loss of a percent.
    """
    if isinstance(numbers, list | tuple):
        return max(map(given_rounding, numbers), default=0.0)
    if not hasattr(numbers, "__array__"):
        return 0.0
    dtype = np.asarray(numbers).dtype
    if dtype.kind in "fc" and np.finfo(dtype).bits < 64:
        return SINGLE_ROUNDING
    return 0.0


def singular_value_rounding(shape: tuple[int, ...], rounding: float) -> float:
    """How far from 1 the singular values of a unitary may be, if it was computed to `rounding`."""
    return 4 * math.sqrt(max(shape)) * rounding


def without_single_rounding(matrix: np.ndarray) -> np.ndarray:
    """A matrix that came in single precision, without the gain and loss that rounding gave it.

    A loss is dropped only if storing the matrix explains it, so that a mirror keeps its 1 ppm.
    """
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    margin = singular_value_rounding(matrix.shape, SINGLE_ROUNDING)
    is_one = (values > 1 - margin / 4) & (values < 1 + margin)
    change = left * np.where(is_one, 1 - values, 0) @ right
    change[(matrix == 0) & (np.abs(change) < _SVD_ROUNDING)] = 0  # or it would add an edge
    return np.asarray(matrix + change)


def dimensions_of(value: object) -> tuple[object, ...]:
    """The names of an xarray's axes. Anything else has none."""
    names = getattr(value, "dims", ())
    return names if isinstance(names, tuple) else ()


def warn_of_dimensions(value: object, what: str) -> None:
    """For an array that is swept together with others whose dimensions are not known here."""
    if names := dimensions_of(value):
        warn(
            f"{what} has the xarray dimensions {names}, but broadcasts by position, as in numpy. "
            "Only the arrays in one values= are matched by name: give it there, through a "
            "parameter, or pass its .values."
        )


def protected_array(array: np.ndarray) -> np.ndarray:
    """An array through which a user cannot change ours: a copy, or if large a read-only view."""
    if array.nbytes <= _MOST_COPIED:
        return array.copy()
    view = array.view()
    view.flags.writeable = False
    return view
