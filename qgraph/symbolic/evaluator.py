"""Formulas as a list of numpy calls. No source text is made, so a symbol may have any name.

Unlike a `tape`, which is complex throughout, this keeps real what is real.
"""

import math
import operator
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np
import sympy as sp

from ..support.errors import QGraphError, brief
from ..support.tasks import checkpoint
from .functions import FOLDED, FUNCTIONS, RECIPROCALS, Call, choose, root
from .marks import Mark
from .tape.arithmetic import OPERATIONS
from .types import Numeric

_BLOCK = 8192  # points at a time, so that the intermediates stay in the cache


class Evaluator:
    """Computes `formulas` that may use `definitions`. Equal parts are computed once.

    Attributes:
        used: the symbols that need values
    """

    def __init__(
        self,
        definitions: Sequence[tuple[sp.Symbol, sp.Expr]],
        formulas: Sequence[sp.Expr],
    ) -> None:
        recorder = _Recorder()
        for name, value in definitions:
            recorder.define(name, value)
        self._results = [recorder.slot(formula) for formula in formulas]
        self._initial = recorder.initial
        self._steps, needed = _needed(recorder.steps, self._results)
        self._inputs = {x: slot for x, slot in recorder.inputs.items() if slot in needed}
        self.used = list(self._inputs)

    def __call__(self, values: dict[str, np.ndarray], shape: tuple[int, ...]) -> list[Numeric]:
        """Each formula over `shape`, to which the `values`, by name, broadcast."""
        with np.errstate(all="ignore"):  # a case that is not chosen may divide by zero
            if not shape:
                return self._run(values)
            rows = max(_BLOCK // max(math.prod(shape[1:]), 1), 1)
            cut = [name for name, x in values.items() if x.ndim == len(shape) and len(x) > 1]
            results: list[np.ndarray] = []
            for start in range(0, max(shape[0], 1), rows):
                block = slice(start, start + rows)
                parts = self._run(values | {name: values[name][block] for name in cut})
                results = results or [np.empty(shape, np.result_type(x, float)) for x in parts]
                for n, part in enumerate(parts):
                    if np.iscomplexobj(part):  # a root may turn complex in a later block
                        results[n] = results[n].astype(complex, copy=False)
                    results[n][block] = part
            return list(results)

    def _run(self, values: dict[str, np.ndarray]) -> list[Numeric]:
        slots = self._initial.copy()
        for symbol, slot in self._inputs.items():
            slots[slot] = values[symbol.name]
        for function, target, operands, spent in self._steps:
            if len(operands) == 2:  # nearly all are, and this spares a list
                slots[target] = function(slots[operands[0]], slots[operands[1]])
            else:
                slots[target] = function(*[slots[n] for n in operands])
            for slot in spent:
                slots[slot] = 0.0
        return [slots[slot] for slot in self._results]


def _needed(
    steps: dict[tuple[Call, tuple[int, ...]], int], results: list[int]
) -> tuple[list[tuple[Call, int, tuple[int, ...], set[int]]], set[int]]:
    """The steps that the results need, each with the slots that it is the last to read."""
    needed, kept = set(results), []
    for (function, operands), target in reversed(steps.items()):
        if target in needed:
            kept.append((function, target, operands, set(operands) - needed))
            needed.update(operands)
    return kept[::-1], needed


class _Recorder:
    """Gives each part of a formula a slot, and lists the steps that fill them."""

    def __init__(self) -> None:
        self.initial: list[Numeric] = []
        self.inputs: dict[sp.Symbol, int] = {}
        self.steps: dict[tuple[Call, tuple[int, ...]], int] = {}
        self._slots: dict[sp.Basic, int] = {}
        self._numbers: dict[int, sp.Expr] = {}  # exact, so that 1 − 0.999… keeps its digits

    def define(self, name: sp.Symbol, value: sp.Expr) -> None:
        self._slots[name] = self.slot(sp.sympify(value, strict=True))

    def slot(self, part: sp.Basic) -> int:
        if part not in self._slots:
            checkpoint()
            self._slots[part] = self._record(part)
        return self._slots[part]

    def _new(self, value: Numeric = 0.0) -> int:
        self.initial.append(value)
        return len(self.initial) - 1

    def _step(self, function: Call, *operands: int) -> int:
        if (function, operands) not in self.steps:
            self.steps[function, operands] = self._new()
        return self.steps[function, operands]

    def _fold(self, function: Call, operands: Sequence[int]) -> int:
        return reduce(partial(self._step, function), operands)

    def _number(self, number: sp.Expr) -> int:
        value = complex(number.evalf(20))
        slot = self._new(np.complex128(value) if value.imag else np.float64(value.real))
        self._numbers[slot] = number
        return slot

    def _record(self, part: sp.Basic) -> int:
        name = type(part).__name__
        if part.is_Symbol:
            return self.inputs.setdefault(part, self._new())
        if part.is_number and (part.is_Atom or name == "ComplexRootOf"):
            return self._number(part)
        if part is sp.true:
            return self._new(np.float64(1))
        if isinstance(part, sp.Piecewise):
            slot = self._new(np.float64(math.nan))
            for value, condition in reversed(part.args):
                slot = self._step(choose, self.slot(value), self.slot(condition), slot)
            return slot
        if isinstance(part, Mark):
            return self.slot(part.args[0])
        function = getattr(part, "_imp_", None) or FUNCTIONS.get(name)  # _imp_: measured data
        is_known = function or name in FOLDED or name in RECIPROCALS
        if not (is_known or part.is_Add or part.is_Mul or part.is_Pow):
            raise QGraphError(
                f"{brief(part)} cannot be evaluated. Write it with elementary functions."
            )
        operands = [self.slot(argument) for argument in part.args]
        if isinstance(part, sp.Expr) and all(slot in self._numbers for slot in operands):
            return self._number(part.func(*(self._numbers[slot] for slot in operands)))
        if part.is_Add:
            return self._sum(part)
        if part.is_Mul:
            return self._product(part)
        if part.is_Pow:
            return self._power(*part.args)
        if name in RECIPROCALS:
            return self._inverse(self._step(RECIPROCALS[name], *operands))
        return self._step(function, *operands) if function else self._fold(FOLDED[name], operands)

    def _sum(self, total: sp.Add) -> int:
        slots = [self.slot(term) for term in total.args]
        fixed = [self._numbers[slot] for slot in slots if slot in self._numbers]
        varying = [term for term, slot in zip(total.args, slots) if slot not in self._numbers]
        result = self.slot(sp.Add(*fixed) if fixed else varying.pop(0))
        for term in varying:
            if term.is_Mul and term.args[0] is sp.S.NegativeOne:
                result = self._step(operator.sub, result, self.slot(-term))
            else:
                result = self._step(operator.add, result, self.slot(term))
        return result

    def _product(self, product: sp.Mul) -> int:
        fixed, above, below = [], [], []
        for factor in product.args:
            if self.slot(factor) in self._numbers:
                fixed.append(self._numbers[self.slot(factor)])
            elif factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(self.slot(factor))
        if fixed or not above:
            above.append(self.slot(sp.Mul(*fixed)))  # last, so that r·t is shared by 2·r·t
        top = self._fold(operator.mul, above)
        return self._fold(operator.truediv, [top, *below])

    def _inverse(self, slot: int) -> int:
        return self._step(operator.truediv, self.slot(sp.S.One), slot)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        if not (exponent.is_Rational and exponent.q <= 2 and exponent.p):
            return self._step(OPERATIONS["pow"], self.slot(base), self.slot(exponent))
        slot = self.slot(base) if exponent.q == 1 else self._step(root, self.slot(base))
        result = slot
        for bit in f"{abs(exponent.p):b}"[1:]:  # numpy's own power is many times slower
            result = self._step(operator.mul, result, result)
            if bit == "1":
                result = self._step(operator.mul, result, slot)
        return result if exponent > 0 else self._inverse(result)
