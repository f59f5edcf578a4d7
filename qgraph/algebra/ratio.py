"""Ratios of flint polynomials: the elements of a `Ring`."""

import math
from typing import TYPE_CHECKING, Any

from ..support.limits import afford

if TYPE_CHECKING:
    from .ring import Ring

SMALLER = "Give some symbols values, use floats, or keep the named intermediates of closed_form()."


class Ratio:
    """A ratio of polynomials. Common factors cancel as they arise, if the generators are independent."""

    __slots__ = ("ring", "top", "bottom")

    def __init__(self, ring: "Ring", top: Any, bottom: Any) -> None:
        self.ring, self.top, self.bottom = ring, top, bottom

    def __add__(self, other: Any) -> "Ratio":
        if not isinstance(other, Ratio):
            return Ratio(self.ring, self.top + self.bottom * other, self.bottom) if other else self
        if self.top.is_zero() or other.top.is_zero():
            return other if self.top.is_zero() else self
        if self.bottom == other.bottom:
            return Ratio(self.ring, self.top + other.top, self.bottom)
        mine, theirs = coprime(self.bottom, other.bottom)
        top = _product(self.top, theirs) + _product(other.top, mine)
        return Ratio(self.ring, *coprime(top, _product(self.bottom, theirs)))

    def __mul__(self, other: Any) -> "Ratio":
        if not isinstance(other, Ratio):
            return self if other == 1 else Ratio(self.ring, self.top * other, self.bottom)
        a, d = coprime(self.top, other.bottom)
        c, b = coprime(other.top, self.bottom)
        return Ratio(
            self.ring,
            self.ring.reduce_early(_product(a, c)),
            self.ring.reduce_early(_product(b, d)),
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Ratio":
        return Ratio(self.ring, -self.top, self.bottom)

    def __sub__(self, other: Any) -> "Ratio":
        return self + -other

    def __rsub__(self, other: Any) -> "Ratio":
        return -self + other

    def __pow__(self, power: int) -> "Ratio":
        top, bottom = (self.top, self.bottom) if power >= 0 else (self.bottom, self.top)
        for part in (top, bottom):
            if len(part) > 1 and abs(power) > 1:
                box = math.prod(int(degree) * abs(power) + 1 for degree in part.degrees())
                afford(
                    "This closed form",
                    SMALLER,
                    terms=min(box, math.comb(len(part) + abs(power) - 1, abs(power))),
                )
        return Ratio(self.ring, top ** abs(power), bottom ** abs(power))


def coprime(first: Any, second: Any) -> tuple[Any, Any]:
    if first.is_one() or second.is_one():
        return first, second
    common = first.gcd(second)
    return (first, second) if common.is_one() else (first / common, second / common)


def _product(first: Any, second: Any) -> Any:
    pairs = len(first) * len(second)
    if pairs > 1e5:  # like terms merge, so far fewer than `pairs` usually remain
        box = math.prod(int(a + b) + 1 for a, b in zip(first.degrees(), second.degrees()))
        afford("This closed form", SMALLER, terms=min(box, pairs // 50), seconds=pairs * 1e-7)
    return first * second
