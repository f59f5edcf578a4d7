"""The short decimal angle of a part, found again in the float that it made of it."""

import cmath
import math
from collections.abc import Iterator

import sympy as sp

from ...symbolic.precision import ROUNDING, typed_number

_PLACES = 6  # of a typed angle; so few that no other float passes for its sine
_QUARTER_TURNS = 16
_LEAST_ANGLE = 0.005  # nearer to an axis, cos θ cannot be told from √(1 − θ²)
_CLOSE = 2 * ROUNDING


def with_typed_angles(weight: sp.Expr) -> sp.Expr | None:
    """With e^{iθ}, cos θ, sin²θ and the like exact. None if a float is left that nobody typed."""
    numbers = [factor for factor in sp.Mul.make_args(weight) if factor.is_number]
    number = sp.Mul(*numbers)
    if number.has(sp.Float) and (turned := _as_phasor(complex(number))) is not None:
        weight = turned * sp.Mul(*(x for x in sp.Mul.make_args(weight) if not x.is_number))
    found = {}
    for rounded in weight.atoms(sp.Float):
        if typed_number(float(rounded)) is None:
            if (exact := _as_sine(abs(float(rounded)))) is None:
                return None
            found[rounded] = sp.sign(rounded) * exact
    return weight.xreplace(found)


def angles_in(weight: sp.Expr) -> set[sp.Expr]:
    """The sizes of the fixed angles in a result of `with_typed_angles`."""
    return {abs(node.args[0]) for node in fixed_turns(weight)}


def fixed_turns(weight: sp.Expr) -> set[sp.Expr]:
    """Its phasors, sines and cosines of fractions."""
    nodes = weight.atoms(sp.exp, sp.sin, sp.cos)
    return {x for x in nodes if x.is_number and abs(x.args[0]).is_Rational}


def _as_phasor(number: complex) -> sp.Expr | None:
    if not (number.real and number.imag) or not (power := typed_number(abs(number) ** 2, _CLOSE)):
        return None
    direction = number / abs(number)
    for angle in _decimals_near(cmath.phase(number)):
        for unit in (1, sp.I, -1, -sp.I):
            exact = complex(unit) * cmath.exp(1j * float(angle))
            if _is_close(exact.real, direction.real) and _is_close(exact.imag, direction.imag):
                return sp.sqrt(power) * unit * sp.exp(sp.I * angle)
    return None


def _as_sine(size: float) -> sp.Expr | None:
    """A positive float as an entry of a rotation, or of a projection on a turned axis."""
    for scale, power in ((1, 1), (1, 2), (2, 1)):
        sine = (scale * size) ** (1 / power)
        if not _LEAST_ANGLE < sine < math.cos(_LEAST_ANGLE):
            continue
        for angle in map(abs, _decimals_near(math.asin(sine))):
            for exact, rounded in ((sp.sin, math.sin(angle)), (sp.cos, math.cos(angle))):
                if _is_close(abs(rounded), sine):
                    return (exact(angle) if rounded > 0 else -exact(angle)) ** power / scale
    return None


def _decimals_near(angle: float) -> Iterator[sp.Rational]:
    """The short decimals that are whole quarter turns away from an angle."""
    for quarters in sorted(range(-_QUARTER_TURNS, _QUARTER_TURNS + 1), key=abs):
        turned = angle + quarters * math.pi / 2
        if round(turned, _PLACES) and abs(turned - round(turned, _PLACES)) < 1e-12:
            yield sp.Rational(f"{turned:.{_PLACES}f}")


def _is_close(exact: float, rounded: float) -> bool:
    return abs(exact - rounded) <= _CLOSE * abs(rounded)
