"""A number as it is written, with the unit after it: 2, 0.5, 99%, 30 deg, 1064 nm."""

import math
import re
from decimal import Decimal

import sympy as sp

from ..support.errors import QGraphError, brief
from .guards import finite

_MAX_DIGITS = 400
_HUGE_EXPONENT = re.compile(r"[eE][+-]?\d{5}")

# With these units a whole number stays exact.
_EXACT_UNITS = {
    "%": sp.Rational(1, 100),
    "ppm": sp.Rational(1, 10**6),
    "rad": sp.S.One,
    **dict.fromkeys(["deg", "degree", "degrees", "°"], sp.pi / 180),
    **dict.fromkeys(["i", "j", "I"], sp.I),
}

# These give a float in SI units. Each has its power of ten.
_PREFIXES = {
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "µ": -6,  # the micro sign
    "μ": -6,  # the Greek letter
    "m": -3,
    "": 0,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
}
_SI_UNITS = {
    prefix + unit: power for prefix, power in _PREFIXES.items() for unit in ("m", "s", "Hz", "rad")
}
# "mhz" is left out: it could be milli or mega.
_SI_UNITS |= {"cm": -2, "hz": 0, "khz": 3, "KHz": 3, "ghz": 9, "thz": 12}


def quantity(digits: str, unit: str | None) -> sp.Expr:
    """The value of a number with its unit, if it has one."""
    if unit is not None and unit not in _EXACT_UNITS and unit not in _SI_UNITS:
        raise QGraphError(
            f"{unit!r} is not a unit (their letter case matters). "
            f"For a product write {digits}*{unit}."
        )
    if (
        len(digits) > _MAX_DIGITS
        or not math.isfinite(float(digits))
        or _HUGE_EXPONENT.search(digits)
    ):
        raise QGraphError(f"the number {brief(digits)} is out of range.")
    if unit is None:
        return _number(digits)
    if unit in _EXACT_UNITS:
        return _number(digits) * _EXACT_UNITS[unit]
    # Scaled as a decimal, so that 1064 nm is rounded once and equals 1064e-9.
    return finite(sp.Float(float(Decimal(digits).scaleb(_SI_UNITS[unit]))))


def _number(digits: str) -> sp.Expr:
    if digits.isdigit():
        return sp.Integer(int(digits))
    if float(digits) == 0:  # "0.0" does not make an exact calculation inexact
        return sp.S.Zero
    return sp.Float(float(digits))
