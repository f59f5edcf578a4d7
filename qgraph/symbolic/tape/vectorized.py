"""Formulas as one numpy function of arrays that broadcast.

No source text is made, so a symbol may have any name. What is real stays real, which is why this
runs in numpy and never in the kernel, whose numbers are all complex.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import numpy as np
import sympy as sp

from ...support.tasks import checkpoint
from ..scalars import to_complex
from ..types import Numeric
from .program import Program
from .tape import ONE, Tape
from .translate import ExpressionTranslator

_BLOCK = 8192  # points at a time, so that the intermediates stay in the cache


class VectorizedFormulas:
    """Computes `formulas` that may use `definitions`. Equal parts are computed once.

    Attributes:
        symbols: those that need values
    """

    def __init__(
        self, definitions: Sequence[tuple[sp.Symbol, sp.Expr]], formulas: Sequence[sp.Expr]
    ) -> None:
        translate = _FormulaTranslator()
        for symbol, value in definitions:
            translate.define(symbol, sp.sympify(value, strict=True))
        results = [translate(formula) for formula in formulas]
        needed = set(translate.tape.needed(results))
        self.symbols = [symbol for symbol, node in translate.symbols.items() if node in needed]
        self._sweep = Program(translate.tape, results).sweep({}, points=0)

    def __call__(self, values: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> list[Numeric]:
        """Each formula over `shape`, to which the `values`, by name, broadcast."""
        if not shape:
            return self._sweep.in_numpy(values)
        rows = max(_BLOCK // max(math.prod(shape[1:]), 1), 1)
        sliced = [name for name, x in values.items() if x.ndim == len(shape) and len(x) > 1]
        results: list[np.ndarray] = []
        for start in range(0, max(shape[0], 1), rows):
            block = slice(start, start + rows)
            parts = self._sweep.in_numpy({**values, **{x: values[x][block] for x in sliced}})
            results = results or [np.empty(shape, np.result_type(x, float)) for x in parts]
            for n, part in enumerate(parts):
                if np.iscomplexobj(part):  # a root may turn complex in a later block
                    results[n] = results[n].astype(complex, copy=False)
                results[n][block] = part
        return list(results)


class _FormulaTranslator(ExpressionTranslator):
    """Records long closed forms in the fewest numpy calls, on a tape that is not differentiated.

    Numbers are combined exactly before they are rounded, so that 1 − 0.999… keeps its digits.
    Sums and products go through `Tape.apply`, which shares equal ones.

    Attributes:
        symbols: the node of each symbol that is not defined
    """

    def __init__(self) -> None:
        super().__init__(Tape())
        self.symbols: dict[sp.Symbol, int] = {}
        self._numbers: dict[sp.Basic, sp.Expr | None] = {}

    def define(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        self._numbers[symbol] = self._number(value)
        self._nodes[symbol] = self(value)

    def _number(self, part: sp.Basic) -> sp.Expr | None:
        """The exact value of a part, if it has no symbols but those defined as numbers."""
        if part not in self._numbers:
            checkpoint()
            number = part if part.is_number else None
            if number is None and part.args and isinstance(part, sp.Expr):
                arguments = [self._number(argument) for argument in part.args]
                if all(argument is not None for argument in arguments):
                    number = part.func(*arguments)
            self._numbers[part] = number if number is not None and number.is_number else None
        return self._numbers[part]

    def _translate(self, expression: sp.Expr) -> int:
        number = self._number(expression)
        if number is not None:
            return self._constant(to_complex(number))
        if expression.is_Add or expression.is_Mul or expression.is_Pow:
            for argument in expression.args:  # from here, a nested form takes fewer stack frames
                self(argument)
        return super()._translate(expression)

    def _symbol(self, symbol: sp.Symbol) -> int:
        node = self.symbols[symbol] = self.tape.variable(symbol.name, varies=True)
        return node

    def _split(self, expression: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The values of the arguments that are numbers, and the other arguments."""
        numbers = [self._number(argument) for argument in expression.args]
        others = [x for x, number in zip(expression.args, numbers) if number is None]
        return [number for number in numbers if number is not None], others

    def _sum(self, total: sp.Add) -> int:
        numbers, terms = self._split(total)
        result = self(sp.Add(*numbers) if numbers else terms.pop(0))
        for term in terms:
            if term.is_Mul and term.args[0] is sp.S.NegativeOne:
                result = self.tape.apply("sub", result, self(-term))
            else:
                result = self.tape.apply("add", result, self(term))
        return result

    def _product(self, product: sp.Mul) -> int:
        numbers, others = self._split(product)
        factors, divisors = [], []
        for factor in others:
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                divisors.append(self._raised(factor.base, -factor.exp))
            else:
                factors.append(self(factor))
        if numbers or not factors:
            factors.append(self(sp.Mul(*numbers)))  # last, so that r·t is shared by 2·r·t
        numerator = reduce(partial(self.tape.apply, "mul"), factors)
        return reduce(partial(self.tape.apply, "div"), divisors, numerator)

    def _power(self, power: sp.Pow) -> int:
        return self._raised(*power.args)

    def _raised(self, base: sp.Expr, exponent: sp.Expr) -> int:
        """Whole and half powers are found by squaring: numpy's own power is many times slower."""
        apply = self.tape.apply
        if not (exponent.is_Rational and exponent.q <= 2 and exponent.p):
            return apply("pow", self(base), self(exponent))
        result = root = self(base) if exponent.q == 1 else apply("sqrt", self(base))
        for bit in f"{abs(exponent.p):b}"[1:]:
            result = apply("mul", result, result)
            if bit == "1":
                result = apply("mul", result, root)
        return result if exponent > 0 else apply("div", ONE, result)

    def _function(self, call: sp.Expr) -> int:
        """A user's `implemented_function` may have any number of arguments."""
        implementation = getattr(call, "_imp_", None)
        if implementation is None or len(call.args) == 1:
            return super()._function(call)
        *firsts, arguments = map(self, call.args)
        for node in reversed(firsts):
            arguments = self.tape.apply("prepend", node, arguments)
        return self.tape.apply(partial(_unpacked, implementation), arguments)


def _unpacked(function: Callable[..., Numeric], arguments: tuple[Numeric, ...]) -> Numeric:
    return function(*arguments)
