"""Record sympy expressions on a tape as numeric operations, with their derivatives."""

from collections.abc import Collection, Iterator
from functools import partial, reduce
from typing import NoReturn

import numpy as np
import sympy as sp
from sympy.core.function import ArgumentIndexError
from sympy.logic.boolalg import Boolean

from ...support.errors import QGraphError, brief
from ..branches import root_by_cases
from ..conjugation import is_real
from ..functions import DerivedFunction, MathFunction, row_of
from ..marks import Mark
from ..scalars import to_complex
from ..types import Numeric, Scalar
from .tape import ZERO, Operation, Tape


class ExpressionTranslator:
    """Call it with an expression, to get the node on `tape` that computes it.

    Symbols become variables by name, and those in `swept` are arrays. A subclass may record some
    kinds of expression in its own way, by overriding the method for that kind.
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
        if expression.is_Symbol:
            return self._symbol(expression)
        if expression.is_number:
            return self._constant(to_complex(expression))
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul:
            return self._product(expression)
        if expression.is_Pow:
            cases = root_by_cases(expression)
            return self._power(expression) if cases is expression else self(cases)
        if isinstance(expression, sp.ITE | sp.Not | sp.Xor):
            return self(expression.to_nnf())
        if isinstance(expression, Mark):
            return self(expression.args[0])
        if isinstance(expression, sp.Piecewise):
            return self._piecewise(expression)
        return self._function(expression)

    def _constant(self, number: complex) -> int:
        return self.tape.constant(number if number.imag else number.real)

    def _symbol(self, symbol: sp.Symbol) -> int:
        return self.tape.variable(symbol.name, symbol.name in self.swept)

    def _sum(self, total: sp.Add) -> int:
        return self.tape.fold(self.tape.add, map(self, total.args))

    def _product(self, product: sp.Mul) -> int:
        return self.tape.fold(self.tape.mul, map(self, product.args))

    def _power(self, power: sp.Pow) -> int:
        base, exponent = power.args
        base_node = self(base)
        exponent_node = self(exponent)

        def partials() -> Iterator[tuple[int, int]]:
            yield base_node, self(exponent * base ** (exponent - 1))
            if not exponent.is_number:
                yield exponent_node, self(power * sp.log(base))

        return self.tape.apply("pow", base_node, exponent_node, partials)

    def _piecewise(self, cases: sp.Piecewise) -> int:
        """The value of the first case that holds, and NaN if none does."""
        result = self.tape.constant(np.nan)
        for value, condition in reversed(cases.args):
            if condition is sp.true:
                result = self(value)
            else:
                holds = self(condition)
                otherwise = self.tape.where(self.tape.negation(holds), result)
                result = self.tape.add(self.tape.where(holds, self(value)), otherwise)
        return result

    def _function(self, call: sp.Expr) -> int:
        """A function in the table, or one that brings its own numeric implementation."""
        implementation = getattr(call, "_imp_", None)  # where sympy keeps one
        if implementation is not None and len(call.args) == 1:
            return self._differentiable(call, implementation)
        row = row_of(type(call))
        if row is None:
            raise QGraphError(
                f"{brief(call)} cannot be evaluated. Write it with elementary functions."
            )
        if isinstance(row, DerivedFunction):
            return self(row.definition(*call.args))
        name = type(call).__name__
        if row.is_analytic or isinstance(call, sp.Abs):
            return self._differentiable(call, name)
        first, *others = map(self, call.args)
        if isinstance(call, sp.Max | sp.Min):
            return reduce(partial(self._extremum, name), others, first)
        if isinstance(call, Boolean):  # a condition is constant on either side
            return reduce(partial(self.tape.apply, name, partials=list), others, first)
        return reduce(partial(self._not_differentiable, call, name), others or [ZERO], first)

    def _extremum(self, name: str, first: int, second: int) -> int:
        """Max or Min. A tie picks the first, as in `branches.as_piecewise`."""

        def conditions() -> list[tuple[int, int]]:
            comparison = sp.Ge if name == "Max" else sp.Le
            is_first = self.tape.apply(comparison.__name__, first, second, partials=list)
            return [(first, is_first), (second, self.tape.negation(is_first))]

        return self.tape.branch(name, first, second, conditions)

    def _differentiable(self, call: sp.Expr, operation: Operation) -> int:
        operands = [self(argument) for argument in call.args]

        def partials() -> Iterator[tuple[int, int]]:
            for place, (argument, operand) in enumerate(zip(call.args, operands), start=1):
                if not argument.is_number:
                    yield operand, self._partial_derivative(call, place)

        first, second, *_ = *operands, ZERO
        return self.tape.apply(operation, first, second, partials)

    def _partial_derivative(self, call: sp.Expr, place: int) -> int:
        if isinstance(call, sp.Abs):
            if not is_real(call.args[0]):
                raise _no_derivative(call)
            return self.tape.apply(_derivative_of_modulus, self(call.args[0]), partials=list)
        row = row_of(type(call))
        if isinstance(row, MathFunction) and row.derivative is not None:
            return self(row.derivative(*call.args))
        try:
            return self(call.fdiff(place))
        except ArgumentIndexError:
            raise QGraphError(
                f"{brief(call)} cannot be differentiated. Make its order a number."
            ) from None

    def _not_differentiable(self, source: sp.Expr, operation: str, first: int, second: int) -> int:
        def refuse() -> NoReturn:
            raise _no_derivative(source)

        return self.tape.apply(operation, first, second, refuse)


def _no_derivative(expression: sp.Expr) -> QGraphError:
    return QGraphError(
        f"{brief(expression)} has no complex derivative. "
        "Write it with real parameters and smooth functions."
    )


def _derivative_of_modulus(x: Numeric) -> Numeric:
    """∂|x|/∂x. It is NaN at the kink, and off the real axis, where there is none."""
    return np.where((x.real != 0) & (x.imag == 0), np.sign(x.real), np.nan)[()]
