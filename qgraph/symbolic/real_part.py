"""The real part of a long closed form."""

import mpmath
import sympy as sp


class re(sp.Function):
    """As sympy's own, and printed like it. But that one multiplies out whatever is substituted."""

    nargs = 1
    is_real = True

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        if argument.is_number and argument.has(sp.Float):
            return sp.re(argument.evalf())
        return None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.args[0].is_number:
            return None
        return sp.re(self.args[0].evalf(mpmath.libmp.prec_to_dps(prec) + 1))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slope = self.args[0].diff(symbol)
        return sp.S.Zero if slope == 0 else re(slope)
