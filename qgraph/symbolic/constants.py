"""Physical constants that keep their names in a closed form, as π does. All are exact in SI."""

from typing import ClassVar

import sympy as sp
from sympy.core.singleton import Singleton


class _Constant(sp.NumberSymbol, metaclass=Singleton):
    is_real = is_positive = True

    value: ClassVar[sp.Expr]
    spellings: ClassVar[tuple[str, str]]  # in text, and in LaTeX

    def _as_mpf_val(self, precision: int) -> object:
        return sp.Float(self.value.evalf(precision // 3 + 1), precision=precision)._mpf_

    def _sympystr(self, _: object) -> str:
        return self.spellings[0]

    def _latex(self, _: object) -> str:
        return self.spellings[1]

    def _pythoncode(self, _: object) -> str:
        return repr(float(self.value))

    _numpycode = _scipycode = _mpmathcode = _lambdacode = _pythoncode


class ReducedPlanck(_Constant):
    value = sp.Rational("6.62607015e-34") / (2 * sp.pi)
    spellings = "hbar", r"\hbar"


class Boltzmann(_Constant):
    value = sp.Rational("1.380649e-23")
    spellings = "k_B", r"k_\mathrm{B}"


class SpeedOfLight(_Constant):
    value = sp.Integer(299_792_458)
    spellings = "c", "c"


HBAR, BOLTZMANN, C = ReducedPlanck(), Boltzmann(), SpeedOfLight()
