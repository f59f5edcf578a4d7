"""Arrays as they come from users, and as they go back."""

import numpy as np

SINGLE_ROUNDING = float(np.finfo(np.float32).eps)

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


def protected_array(array: np.ndarray) -> np.ndarray:
    """An array through which a user cannot change ours: a copy, or if large a read-only view."""
    if array.nbytes <= _MOST_COPIED:
        return array.copy()
    view = array.view()
    view.flags.writeable = False
    return view
