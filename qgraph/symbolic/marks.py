"""Inert nodes, which text may contain and which only `network` gives a meaning.

`at_carrier` and `at_light` are *marks*: they do not change a value, but keep sympy from merging
and cancelling the factors inside them with those outside. `idler` is a kind of conjugate. They are
defined here so that `parse` knows them whatever has been imported.

`product` and `rebuilt` make expressions with marks without sympy's slow evaluation.
"""

from collections.abc import Iterable
from functools import cmp_to_key

import sympy as sp
from sympy.printing.latex import LatexPrinter


class Mark(sp.Function):
    """The identity, kept as a node for as long as its argument has a symbol."""

    nargs = 1

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return argument if argument.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One


class at_carrier(Mark):
    """Marks a length, for `network.dispersion`."""


class at_light(Mark):
    """Marks a refractive index or the like, for `network.dispersion`."""


def is_plain_product(expression: sp.Expr) -> bool:
    """Whether exp(expression) cannot simplify, which sympy would take a millisecond to find.

    That takes a sum, a logarithm, or a known number of half turns.
    """
    has_symbol, waiting = False, [expression]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Mark) or (node.is_Symbol and not node.is_rational):
            has_symbol = True
        elif node.is_Mul or (node.is_Add and node is not expression):
            waiting += node.args
        elif not (node.is_Number or node is sp.I or node is sp.pi):
            return False
    return has_symbol


def product(first: complex | sp.Expr, second: complex | sp.Expr) -> sp.Expr:
    """first·second as sympy writes it, ten times as quickly where no two factors can combine."""
    first, second = (sp.Float(x) if type(x) is float else sp.sympify(x) for x in (first, second))
    number, others = sp.S.One, []
    for factor in (*sp.Mul.make_args(first), *sp.Mul.make_args(second)):
        if factor.is_Float or factor.is_Rational:
            number = factor if number is sp.S.One else number * factor
        else:
            others.append(factor)
    exponentials = [x for x in others if isinstance(x, sp.exp) and is_plain_product(x.args[0])]
    names = {x for x in others if x.is_Symbol or x is sp.I or isinstance(x, Mark)}
    if not number or not others or len(names) + min(len(exponentials), 1) < len(others):
        return first * second
    others.sort(key=cmp_to_key(sp.Basic.compare))
    return sp.Mul(*others if number is sp.S.One else (number, *others), evaluate=False)


def rebuilt(expression: sp.Expr, arguments: list[sp.Expr]) -> sp.Expr:
    """The expression with arguments that differ from its own only in marks and in names."""
    if all(new is old for new, old in zip(arguments, expression.args)):
        return expression
    if isinstance(expression, sp.re | sp.im):  # they wait for symbols that may become complex
        return expression.func(*arguments, evaluate=arguments[0].is_number)
    if isinstance(expression, sp.exp):
        return sp.exp(*arguments, evaluate=not is_plain_product(arguments[0]))
    return expression.func(*arguments)


def has_marks(expressions: Iterable[object]) -> bool:
    """Whether `unmarked` would change any. Whatever is not sympy's is skipped."""
    stack = [expression for expression in expressions if isinstance(expression, sp.Basic)]
    visited: set[int] = set()
    while stack:
        node = stack.pop()
        if node.args and id(node) not in visited:
            if isinstance(node, Mark):
                return True
            visited.add(id(node))
            stack.extend(node.args)
    return False


def unmarked(expression: sp.Expr) -> sp.Expr:
    """The expression without its marks; the same object if it has none."""
    done: dict[int, sp.Expr] = {}  # a nested closed form shares its parts many times over

    def visit(node: sp.Expr) -> sp.Expr:
        if not node.args:
            return node
        if id(node) not in done:
            arguments = [visit(argument) for argument in node.args]
            done[id(node)] = arguments[0] if isinstance(node, Mark) else rebuilt(node, arguments)
        return done[id(node)]

    return visit(expression)


class idler(sp.Function):
    """An antilinear function, which conjugates numeric factors. See `network.squeezers`."""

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


class CarrierField(sp.Symbol):
    """The carrier's amplitude at a vertex, which is no parameter. See `network.carrier`."""

    __slots__ = ()

    @classmethod
    def at(cls, vertex: str) -> "CarrierField":
        return cls(f"A[{vertex}]")

    @property
    def vertex(self) -> str:
        return str(self.name[2:-1])
