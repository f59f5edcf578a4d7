"""Differentiate and substitute in long closed forms.

sympy's own methods cannot be stopped at the time limit, and visit a shared part each time that it
occurs, which in a nested form takes exponential time.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp

from ..support.tasks import checkpoint
from .trees import symbols_in
from .types import Numeric


def _once_for_each_part(rule: Callable[[sp.Expr], sp.Expr]) -> Callable[[sp.Expr], sp.Expr]:
    done: dict[int, sp.Expr] = {}  # by id; the whole expression keeps its parts alive

    def remembered(node: sp.Expr) -> sp.Expr:
        if id(node) not in done:
            checkpoint()
            done[id(node)] = rule(node)
        return done[id(node)]

    return remembered


def differentiated(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """∂expression/∂symbol. The slope of |x| is x/|x|, which has no value at the kink."""

    @_once_for_each_part
    def slope(node: sp.Expr) -> sp.Expr:
        if node.is_Add:
            return sp.Add(*map(slope, node.args))
        if node.is_Mul:
            terms = []
            for n, factor in enumerate(node.args):
                if slope(factor) != 0:
                    terms.append(sp.Mul(*node.args[:n], slope(factor), *node.args[n + 1 :]))
            return sp.Add(*terms)
        if node.is_Pow and node.exp.is_Number:
            if slope(node.base) == 0:
                return sp.S.Zero
            return node.exp * node.base ** (node.exp - 1) * slope(node.base)
        if symbol not in symbols_in([node]):
            return sp.S.Zero
        return node.diff(symbol).replace(sp.sign, lambda x: x / sp.Abs(x))

    return slope(sp.sympify(expression))


def slope_of_modulus(x: Numeric) -> Numeric:
    """∂|x|/∂x in floats. It is NaN at the kink, and off the real axis, where there is none."""
    return np.where((x.real != 0) & (x.imag == 0), np.sign(x.real), np.nan)[()]


def replaced(expression: sp.Expr, symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """The expression with a value in place of a symbol."""

    @_once_for_each_part
    def rebuilt(node: sp.Expr) -> sp.Expr:
        if node == symbol:
            return value
        arguments = [rebuilt(argument) for argument in node.args]
        if all(new is old for new, old in zip(arguments, node.args)):
            return node
        return node.func(*arguments)

    return rebuilt(expression)
