"""Losses and squeezing written in decibels, as in "3 dB".

Decibels mean another number for each, so they are read by the argument and not by `parse`.
"""

import math
import re
from typing import Self

from ..support.errors import QGraphError, brief
from .parse import NUMBER
from .scalars import as_scalar
from .types import Scalar

DECIBELS_PER_NEPER = 20 / math.log(10)

_DECIBELS = re.compile(rf"\s*(?P<sign>[-−–+]?)\s*(?P<number>{NUMBER})\s*dB\s*")
_MOST_DECIBELS = 3000  # 10⁻³⁰⁰ is still a float


class DecibelLoss(float):
    """The fraction 1 − 10^(−decibels/10). It keeps its decibels, since at 170 dB it rounds to 1."""

    decibels: float

    @classmethod
    def of(cls, decibels: float) -> Self:
        loss = cls(-math.expm1(-2 * decibels / DECIBELS_PER_NEPER))
        loss.decibels = decibels
        return loss


def as_loss(value: object, what: str) -> Scalar:
    """A user's loss, a fraction or in decibels, as the fraction of the power that is lost."""
    if isinstance(value, DecibelLoss):
        return value
    decibels = _decibels(value, what, "A loss that halves the power is '3 dB'.")
    if decibels is None:
        return as_scalar(value, what)
    return DecibelLoss.of(decibels) if decibels else as_scalar(0, what)


def not_lost(loss: Scalar) -> Scalar:
    """1 − loss, with all its digits if the loss was given in decibels."""
    return 10 ** (-loss.decibels / 10) if isinstance(loss, DecibelLoss) else 1 - loss


def as_squeezing(value: object, what: str) -> Scalar:
    """A user's squeezing, z itself or in decibels below the vacuum's noise, as z."""
    hint = (
        "Noise at a tenth of the vacuum's is '10 dB'. "
        f"To squeeze the other quadrature, give z = -decibels/{DECIBELS_PER_NEPER:.4g}."
    )
    decibels = _decibels(value, what, hint)
    if decibels is None:
        return as_scalar(value, what)
    return as_scalar(decibels / DECIBELS_PER_NEPER or 0, what)


def _decibels(value: object, what: str, hint: str) -> float | None:
    """The number in text such as "3 dB", or None. Laboratories disagree on what a sign means."""
    match = _DECIBELS.fullmatch(value) if isinstance(value, str) else None
    if match is None:
        return None
    decibels = float(match["number"])
    if decibels and match["sign"] not in ("", "+"):
        raise QGraphError(f"{what} in dB must be positive, received {brief(value)}. {hint}")
    if decibels > _MOST_DECIBELS:
        raise QGraphError(f"{what} is limited to {_MOST_DECIBELS} dB, received {brief(value)}.")
    return decibels
