"""Derivatives, substitutions and finite differences of long closed forms.

sympy's own methods cannot be stopped at the time limit, and visit a shared part each time that it
occurs, which in a nested form takes exponential time.
"""

from collections.abc import Callable

import sympy as sp

from ..support.tasks import checkpoint
from .branches import as_piecewise, root_by_cases
from .sinc import spherical_jn
from .trees import symbols_in

_HIGHEST_EXPANDED_POWER = 32


def _once_for_each_part(rule: Callable[[sp.Expr], sp.Expr]) -> Callable[[sp.Expr], sp.Expr]:
    done: dict[int, sp.Expr] = {}  # by id; the whole expression keeps its parts alive

    def remembered(node: sp.Expr) -> sp.Expr:
        if id(node) not in done:
            checkpoint()
            done[id(node)] = rule(node)
        return done[id(node)]

    return remembered


def differentiated(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """∂expression/∂symbol. The derivative of |x| is x/|x|, which has no value at the kink."""

    @_once_for_each_part
    def derivative(node: sp.Expr) -> sp.Expr:
        if node.is_Add:
            return sp.Add(*map(derivative, node.args))
        if node.is_Mul:
            terms = []
            for n, factor in enumerate(node.args):
                if derivative(factor) != 0:
                    terms.append(sp.Mul(*node.args[:n], derivative(factor), *node.args[n + 1 :]))
            return sp.Add(*terms)
        if node.is_Pow and node.exp.is_Number:
            if derivative(node.base) == 0:
                return sp.S.Zero
            if (cases := root_by_cases(node)) is not node:
                return differentiated(cases, symbol)
            return node.exp * node.base ** (node.exp - 1) * derivative(node.base)
        if symbol not in symbols_in([node]):
            return sp.S.Zero
        if isinstance(node, sp.Piecewise):
            return sp.Piecewise(*((derivative(value), holds) for value, holds in node.args))
        if node.has(sp.sinc, sp.Max, sp.Min):  # sympy would divide by x, or average at a tie
            node = node.replace(sp.sinc, lambda x: spherical_jn(0, x))
            node = node.replace(lambda x: isinstance(x, sp.Max | sp.Min), as_piecewise)
        found = node.diff(symbol).replace(sp.sign, lambda x: x / sp.Abs(x))
        return found.replace(spherical_jn, lambda n, x: spherical_jn(n, x) if n else sp.sinc(x))

    return derivative(sp.sympify(expression))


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


def difference(after: sp.Expr, moved: sp.Symbol, start: sp.Expr, step: sp.Expr) -> sp.Expr:
    """f(start + step) − f(start), written so that nothing cancels however small the step is.

    `after` is f(moved), where the symbol `moved` stands for start + step. A subtraction of floats
    would miss a relative change of 10⁻¹⁸, which matters where f is multiplied by 10¹⁰.
    """

    def before(node: sp.Expr) -> sp.Expr:
        return node.xreplace({moved: start})

    def change(node: sp.Expr) -> sp.Expr:
        if node == moved:
            return step
        if not node.has(moved):
            return sp.S.Zero
        if node.is_Add:
            return sp.Add(*map(change, node.args))
        if node.is_Mul:
            first, rest = node.as_two_terms()
            return change(first) * rest + before(first) * change(rest)
        inner = node.args[0]
        new, old, increment = inner, before(inner), change(inner)
        if node.is_Pow and not node.exp.has(moved):
            return _of_power(new, old, increment, node.exp)
        if isinstance(node, sp.exp):
            return (node + before(node)) * sp.tanh(increment / 2)
        if isinstance(node, sp.log):
            return _of_logarithm(new, old, increment)
        if isinstance(node, sp.sin):
            return 2 * sp.cos(old + increment / 2) * sp.sin(increment / 2)
        if isinstance(node, sp.cos):
            return -2 * sp.sin(old + increment / 2) * sp.sin(increment / 2)
        return node - before(node)  # right to the rounding of the function's own value

    return change(after)


def _of_logarithm(new: sp.Expr, old: sp.Expr, increment: sp.Expr) -> sp.Expr:
    return 2 * sp.atanh(increment / (new + old), evaluate=False)


def _of_power(new: sp.Expr, old: sp.Expr, increment: sp.Expr, power: sp.Expr) -> sp.Expr:
    """newᵖ − oldᵖ. A whole power has a formula that holds where the base is or passes zero."""
    is_whole = power.is_Number and float(power).is_integer()
    if is_whole and abs(power) <= _HIGHEST_EXPANDED_POWER:
        n = abs(int(power))
        growth = increment * sp.Add(*(new**j * old ** (n - 1 - j) for j in range(n)))
        return growth if power > 0 else -growth / (new**n * old**n)
    if power == sp.S.Half:
        return increment / (sp.sqrt(new) + sp.sqrt(old))
    half_angle = power * _of_logarithm(new, old, increment) / 2
    return (new**power + old**power) * sp.tanh(half_angle, evaluate=False)
