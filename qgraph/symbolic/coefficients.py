"""The coefficients of a series: how they are conjugated and written, and whether one may divide."""

import functools
import math
import random

import mpmath
import sympy as sp

from ..support.errors import QGraphError, brief
from .conjugation import conjugated
from .polynomials import places_used
from .power_series import PowerSeries
from .ratio import Ratio
from .ring import Ring
from .simplify import forms
from .trees import object_array, symbols_in

_DIGITS = 60
_HIDDEN_ZERO = 1e-50


def conjugate(expression: sp.Expr) -> sp.Expr:
    """`conjugated` for one closed form. The root of a phase is a phase."""
    mirrored = conjugated(object_array([expression]))[0]
    inverses = {
        node: 1 / root
        for node in mirrored.atoms(sp.conjugate)
        if (root := node.args[0]).is_Pow and root.exp.is_Rational and _is_phase(root.base)
    }
    return mirrored.xreplace(inverses)


@functools.lru_cache(maxsize=64)
def _is_phase(value: sp.Expr) -> bool:
    excess = value * conjugate(value) - 1
    return Ring([excess]).is_zero(excess)


def short_form(ring: Ring, value: Ratio) -> sp.Expr:
    """The simplified form, with κ − iδ for a denominator and never iδ − κ."""
    factors = []
    for factor in sp.Mul.make_args(forms.simplified_form(ring, value)):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and power < 0:
            real = [term for term in base.args if not term.has(sp.I)]
            if real and all(term.could_extract_minus_sign() for term in real):
                factor = (-1) ** power * (-base) ** power
        factors.append(factor)
    return sp.Mul(*factors)


def require_divisor(series: PowerSeries) -> None:
    """Refuse a leading term that is zero by an identity unknown to the ring, as √(ab) − √a·√b."""
    ring = series.ring
    if series.lowest == math.inf:
        raise QGraphError("This formula divides by zero. Check the values of its symbols.")
    if not series.terms:
        return
    top = ring.reduce(series.terms[min(series.terms)].top)
    others = places_used(top) - {ring.i, *ring.exponents}
    if len(top) == 1 or all(ring.meanings[place].is_Atom for place in others):
        return
    draw = random.Random(0)
    symbols = sorted(symbols_in(ring.meanings), key=str)
    point = {x: sp.Float(draw.uniform(0.1, 0.3), _DIGITS) for x in symbols}
    values = {n: ring.meanings[n].xreplace(point).evalf(_DIGITS) for n in places_used(top)}
    if not all(value.is_number and value.is_finite for value in values.values()):
        return
    with mpmath.workdps(_DIGITS):
        numbers = {n: mpmath.mpc(*value.as_real_imag()) for n, value in values.items()}
        parts = [
            mpmath.fprod(x ** int(powers[n]) for n, x in numbers.items()) * int(c.p) / int(c.q)
            for powers, c in top.terms()
        ]
        is_zero = abs(mpmath.fsum(parts)) < _HIDDEN_ZERO * max(map(abs, parts))
    if is_zero:
        raise QGraphError(
            f"The series would divide by {brief(ring.expanded(top))}, which is zero for positive "
            "symbols. Write its roots and functions in one way, or declare the symbols positive."
        )
