"""The derivatives of sinc x = sin(x)/x, as spherical Bessel functions j_n, with j_0 = sinc.

sympy's derivatives of both `sinc` and `jn` divide by x, so they are undefined at 0 and cancel near
it. j_n′ = (n·j_{n−1} − (n + 1)·j_{n+1})/(2n + 1) does neither.
"""

import mpmath
import sympy as sp
from sympy.core.function import ArgumentIndexError
from sympy.printing.latex import LatexPrinter

from .precision import working_in


class spherical_jn(sp.Function):
    """j_n(x) for a whole n ≥ 0. It has scipy's name, so that sympy's `lambdify` finds it."""

    @classmethod
    def eval(cls, order: sp.Integer, x: sp.Expr) -> sp.Expr | None:
        if x.is_zero:
            return sp.S.One if order == 0 else sp.S.Zero
        return None

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        n, x = self.args
        lower = n * spherical_jn(n - 1, x) if n else 0
        return (lower - (n + 1) * spherical_jn(n + 1, x)) / (2 * n + 1)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        order, x = self.args
        if not x.is_number:
            return None
        digits = mpmath.libmp.prec_to_dps(prec) + 5
        context = working_in(digits)
        value = precise_spherical_jn(context, order, context.mpc(*x.evalf(digits).as_real_imag()))
        return sp.Float(value.real, digits) + sp.I * sp.Float(value.imag, digits)

    def _eval_is_extended_real(self) -> bool | None:
        return self.args[1].is_extended_real or None

    def _latex(self, printer: LatexPrinter) -> str:
        order, x = map(printer.doprint, self.args)
        return rf"j_{{{order}}}\left({x}\right)"


def precise_spherical_jn(context: mpmath.MPContext, order: mpmath.mpc, x: mpmath.mpc) -> mpmath.mpc:
    """xⁿ/(2n + 1)!! · ₀F₁(n + 3/2; −x²/4), which has no branch cut."""
    n = int(complex(order).real)
    return x**n / context.fac2(2 * n + 1) * context.hyp0f1(n + 1.5, -(x**2) / 4)
