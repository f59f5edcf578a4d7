"""Dividing by a probability or a mean, which may be small, or zero but for rounding."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, ZeroProbability
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import symbols_in
from ..symbolic.types import RealResult

SURELY_RESOLVED = 1e-10  # rounding in a probability is near 1e-16 at worst
_MOST_PERTURBED = 1e-3  # relative; the true error is about a hundred times smaller
SMALLEST = 1e-290  # below this, the terms of a sum begin to underflow


def unresolved(value: RealResult, perturbed: Callable[[], RealResult] | None) -> np.ndarray:
    """Where a probability or a mean is zero, or too much of it is rounding to divide by.

    `perturbed()` computes it again with rounding exaggerated. It is called only for a small value.
    """
    array = np.asarray(value)
    if array.dtype == object:
        return array == 0
    lost = array < SMALLEST
    if perturbed is None or np.all(lost | (array > SURELY_RESOLVED)):
        return lost
    moved = np.abs(perturbed() - array) > _MOST_PERTURBED * array
    return lost | (moved & (array <= SURELY_RESOLVED))


def quotient(
    numerator: RealResult, denominator: RealResult, is_zero: np.ndarray, what: str
) -> sp.Expr:
    return simplified(numerator / nonzero_divisor(denominator, is_zero, what))


def nonzero_divisor(value: RealResult, is_zero: np.ndarray, what: str) -> RealResult:
    """Refused if it `is_zero` everywhere; within a sweep it is NaN at such points."""
    if np.all(is_zero):
        raise zero_error(what, value)
    return np.where(is_zero, np.nan, value) if np.any(is_zero) else value


def zero_error(what: str, value: RealResult) -> QGraphError:
    if np.all(value == 0):
        return ZeroProbability(f"{what} is zero, so the result has no meaning.")
    return ZeroProbability(
        f"{what} is zero to rounding error, so the result has no meaning. If it is not truly "
        "zero, give exact numbers in place of floats."
    )


def left_out_given(truncated: RealResult, probability: RealResult) -> RealResult:
    """The bound on the weight left out, once a result is conditioned on an event."""
    if symbols_in([truncated]):
        return truncated / probability
    if not np.any(truncated) or symbols_in([probability]):
        return truncated
    left_out, kept = (np.asarray(x, dtype=complex).real for x in (truncated, probability))
    with np.errstate(invalid="ignore"):
        return (left_out / (kept + left_out))[()]
