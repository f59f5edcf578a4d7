"""Marks that say which `wavelength` an expression means: the carrier's, or the detuned light's.

A length and an index both multiply k, and sympy would merge and cancel them. Inside marks they
stay apart until `graph.dispersion` has read them. A mark does not change a value.
"""

import sympy as sp

LIGHT = sp.Symbol("the light's wavelength", real=True)
"""c/(c/wavelength + detuning). No text can spell this name, so it meets none of a user's."""


class Mark(sp.Function):
    """The identity, kept as a node for as long as its argument has a symbol."""

    nargs = 1

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return argument if argument.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One


class at_carrier(Mark):
    """Within it `wavelength` stays as it was given: this is a length."""


class at_light(Mark):
    """Within it `wavelength` follows the detuning, as in an index."""


def is_plain_product(expression: sp.Expr) -> bool:
    """Whether sympy would take a millisecond to find that its exponential stays as it is."""
    return not expression.is_number and all(
        factor.is_Symbol or factor.is_Number or factor is sp.I or isinstance(factor, Mark)
        for factor in sp.Mul.make_args(expression)
    )


def rebuilt(expression: sp.Expr, arguments: list[sp.Expr]) -> sp.Expr:
    """The expression with arguments that differ from its own only in marks and in names."""
    if all(new is old for new, old in zip(arguments, expression.args)):
        return expression
    if isinstance(expression, sp.re | sp.im):  # they wait for symbols that may become complex
        return expression.func(*arguments, evaluate=arguments[0].is_number)
    if isinstance(expression, sp.exp):
        return sp.exp(*arguments, evaluate=not is_plain_product(arguments[0]))
    return expression.func(*arguments)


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
