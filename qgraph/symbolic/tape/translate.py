"""Record sympy expressions on a tape as numeric operations, with their derivatives."""

from collections.abc import Collection, Iterator

import sympy as sp

from ...support.errors import QGraphError, brief
from ..calculus import slope_of_modulus
from ..marks import Mark
from ..rational.generators import is_real
from ..scalars import to_complex
from ..types import Scalar
from .arithmetic import OPERATIONS
from .tape import Tape

_NOT_ANALYTIC = (sp.Abs, sp.conjugate, sp.re, sp.im, sp.arg, sp.sign)


class ExpressionTranslator:
    """Call it with an expression, to get the node on `tape` that computes it.

    Symbols become variables by name, and those in `swept` are arrays.
    """

    def __init__(self, tape: Tape, swept: Collection[str] = ()) -> None:
        self.tape = tape
        self.swept = swept
        self._nodes: dict[sp.Expr, int] = {}

    def __call__(self, expression: Scalar) -> int:
        if not isinstance(expression, sp.Basic):
            return self.tape.constant(expression)
        if expression.is_Float:  # which is slow to look up
            return self.tape.constant(float(expression))
        node = self._nodes.get(expression)
        if node is None:
            node = self._nodes[expression] = self._translate(expression)
        return node

    def _translate(self, expression: sp.Expr) -> int:
        tape = self.tape
        if expression.is_Symbol:
            return self._symbol(expression)
        if expression.is_number:
            return self._constant(to_complex(expression))
        if expression.is_Add:
            return tape.fold(tape.add, map(self, expression.args))
        if expression.is_Mul:
            return tape.fold(tape.mul, map(self, expression.args))
        if expression.is_Pow:
            return self._power(expression)
        if isinstance(expression, Mark):
            return self(expression.args[0])
        if isinstance(expression, sp.besselj) and expression.order.is_Integer:
            return self._bessel(expression)
        return self._function(expression)

    def _constant(self, number: complex) -> int:
        return self.tape.constant(number if number.imag else number.real)

    def _symbol(self, symbol: sp.Symbol) -> int:
        return self.tape.variable(symbol.name, symbol.name in self.swept)

    def _power(self, expression: sp.Pow) -> int:
        base, exponent = expression.args
        base_node = self(base)
        exponent_node = self(exponent)

        def partials() -> Iterator[tuple[int, int]]:
            yield base_node, self(exponent * base ** (exponent - 1))
            if not exponent.is_number:
                yield exponent_node, self(expression * sp.log(base))

        return self.tape.apply("pow", base_node, exponent_node, partials)

    def _bessel(self, expression: sp.Expr) -> int:
        order, argument = map(self, expression.args)
        return self.tape.apply(
            "besselj", order, argument, lambda: [(argument, self(expression.fdiff()))]
        )

    def _function(self, expression: sp.Expr) -> int:
        """An elementary function, or one that brings its own numeric implementation."""
        operation = getattr(expression, "_imp_", None)  # where sympy keeps an implementation
        if operation is None:
            operation = type(expression).__name__
        if len(expression.args) != 1 or not (callable(operation) or operation in OPERATIONS):
            raise QGraphError(
                f"{brief(expression)} cannot be evaluated. Write it with elementary functions."
            )
        argument = self(expression.args[0])

        def partials() -> list[tuple[int, int]]:
            if isinstance(expression, sp.Abs) and is_real(expression.args[0]):
                return [(argument, self.tape.apply(slope_of_modulus, argument, partials=list))]
            if isinstance(expression, _NOT_ANALYTIC):
                raise QGraphError(
                    f"{brief(expression)} has no complex derivative. Write it with real parameters."
                )
            return [(argument, self(expression.fdiff()))]

        return self.tape.apply(operation, argument, partials=partials)
