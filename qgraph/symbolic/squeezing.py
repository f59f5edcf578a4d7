"""The algebra of a squeezer, which couples the light at +f to the conjugate of that at −f."""

import math
from collections.abc import Collection
from typing import NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter

from .conjugation import conjugated
from .trees import object_array, symbols_in
from .types import Scalar


class idler(sp.Function):
    """The conjugate of a weight at the opposite detuning: what a†(−f) meets where a(f) meets w."""

    nargs = 1

    @classmethod
    def eval(cls, weight: sp.Expr) -> sp.Expr | None:
        if weight.is_number:
            return sp.conjugate(weight)
        number, rest = weight.as_independent(*weight.free_symbols, as_Add=False)
        return None if number == 1 else sp.conjugate(number) * cls(rest)

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        barred = rf"\overline{{{printer.doprint(self.args[0])}}}"
        return barred if exp is None else f"{barred}^{{{exp}}}"


def for_idler(weight: Scalar) -> Scalar:
    """`idler`, which leaves a float a float."""
    return idler(weight) if isinstance(weight, sp.Basic) else weight.conjugate()


class Bogoliubov(NamedTuple):
    """a → direct·a + mixing·a†, which for z = r·e^{iθ} are cosh r and −e^{iθ} sinh r."""

    direct: Scalar
    mixing: Scalar


def bogoliubov(z: Scalar, complex_names: Collection[str] = ()) -> Bogoliubov:
    if not isinstance(z, sp.Basic):
        r = abs(z)
        return Bogoliubov(math.cosh(r), -z * math.sinh(r) / r if r else 0.0)
    size, phase = polar(z, complex_names)
    return Bogoliubov(sp.cosh(size), -phase * sp.sinh(size))


def polar(z: sp.Expr, complex_names: Collection[str] = ()) -> tuple[sp.Expr, sp.Expr]:
    """r and e^{iθ}. Symbols are real unless they are named or declared complex.

    A real factor of z serves as r even if it is negative, since sinh and tanh are odd.
    """
    symbols = symbols_in([z])
    z = z.xreplace({x: sp.Symbol(x.name, complex=True) for x in symbols if x.name in complex_names})
    real = {x.name for x in symbols if x.name not in complex_names}
    size, phase = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(z):
        [conjugate] = conjugated(object_array([factor]), real)
        if conjugate == factor:
            size *= factor
        elif conjugate * factor == 1:
            phase *= factor
        elif factor.is_number:
            size, phase = size * abs(factor), phase * factor / abs(factor)
        else:  # z/|z| would have no value at z = 0
            size, phase = size * sp.Abs(factor), phase * sp.exp(sp.I * sp.arg(factor))
    return size, phase
