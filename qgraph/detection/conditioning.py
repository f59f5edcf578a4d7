"""Dividing by a probability or a mean that may be zero."""

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.trees import symbols_in
from ..algebra.types import RealResult
from ..support.errors import QGraphError

NOISE = 1e-15  # a probability below this may be nothing but rounding


def quotient(top: RealResult, bottom: RealResult, what: str, noise: float = 0.0) -> sp.Expr:
    """top/bottom. A zero denominator is refused; within a sweep it gives NaN at that point."""
    if np.asarray(bottom).dtype == object:
        zero = np.asarray(bottom) == 0
    else:
        zero = np.abs(bottom) <= noise
    if np.all(zero):
        nothing = "zero to rounding" if np.any(bottom != 0) else "zero"
        raise QGraphError(f"{what} is {nothing}, so the result has no meaning.")
    if np.any(zero):
        bottom = np.where(zero, np.nan, bottom)
    return simplified(top / bottom)


def left_out_given(truncated: RealResult, chance: RealResult) -> RealResult:
    """The bound on the weight left out, once a result is conditioned on an event of some chance."""
    if not np.any(truncated) or symbols_in([chance]):
        return truncated
    return (truncated / (np.asarray(chance, dtype=complex).real + truncated))[()]
