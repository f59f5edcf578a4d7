"""Expressions as text, read so that no text can run code.

Numbers and names are first replaced by placeholders, so that `lambda`, units and Greek letters need
no special case. Python then finds the syntax tree of "x0 * ( x1 + x2 )", and only arithmetic and
the functions listed here are built from it.
"""

import ast
import re
from collections.abc import Mapping
from itertools import islice
from typing import TypeAlias

import sympy as sp
from sympy.printing.str import StrPrinter

from ..support.errors import QGraphError, brief, unknown_name
from .guards import apply_guarded, finite
from .marks import at_carrier, at_light
from .squeezing import idler
from .units import quantity

MAX_CHARACTERS = 2000
MAX_DEPTH = 100
MAX_NODES = 300  # of a parameter once the parameters it names are written out

FUNCTIONS = {
    "sqrt": sp.sqrt,
    "exp": sp.exp,
    "log": sp.log,
    "sin": sp.sin,
    "cos": sp.cos,
    "tan": sp.tan,
    "asin": sp.asin,
    "acos": sp.acos,
    "atan": sp.atan,
    "sinh": sp.sinh,
    "cosh": sp.cosh,
    "tanh": sp.tanh,
    "re": sp.re,
    "im": sp.im,
    "conjugate": sp.conjugate,
    "abs": sp.Abs,
    "ln": sp.log,
    "conj": sp.conjugate,
    "arcsin": sp.asin,
    "arccos": sp.acos,
    "arctan": sp.atan,
    "idler": idler,
    "at_carrier": at_carrier,
    "at_light": at_light,
}
CONSTANTS = {"I": sp.I, "pi": sp.pi, "π": sp.pi, "Pi": sp.pi}

NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})\s*(?P<unit>%|°|{NAME})?"
    rf"|(?P<name>{NAME})|(?P<operator>\*\*|[-+*/()])|(?P<other>\S)"
)
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "²": "**2", "³": "**3"}
)

_Atoms: TypeAlias = dict[str, str | sp.Expr]
"""What each placeholder stands for: a name, or the value of a number."""


def symbol(name: str) -> sp.Symbol:
    """The symbol that a name in a text is read as."""
    return sp.Symbol(name, real=True)


def symbols(names: str) -> sp.Symbol | tuple[sp.Symbol, ...]:
    """The symbols that names in text stand for, to differentiate by or to substitute for.

    They are real. `sp.Symbol("theta")` is another symbol, on which no result depends.

    Args:
        names: separated by spaces or commas. "d1:4" is d1, d2 and d3. One name alone gives one
            symbol, and anything else a tuple.

    >>> theta, phi = qg.symbols("theta phi")
    >>> qg.Graph("A", "B", [("A", "B", "theta*phi")]).response().factor("A", "B").diff(theta)
    phi
    """
    words = names.replace(",", " ").split() if isinstance(names, str) else []
    if not words:
        raise QGraphError(f'Give the names as text, such as "theta phi", received {brief(names)}.')
    found = tuple(_named_symbol(name) for word in words for name in _names_in_range(word))
    return found[0] if words == [names.strip()] and ":" not in names else found


def _names_in_range(word: str) -> list[str]:
    match = re.fullmatch(r"(\w+?)([0-9]{0,4}):([0-9]{1,4})", word)
    if match is None:
        return [word]
    indices = range(int(match[2] or 0), int(match[3]))
    if not indices:
        raise QGraphError(f'The range {brief(word)} is empty. "d1:4" is d1, d2 and d3.')
    return [f"{match[1]}{index}" for index in indices]


def _named_symbol(name: str) -> sp.Symbol:
    if name in CONSTANTS:
        raise QGraphError(f"In text {name!r} is a number, not a symbol. Choose another name.")
    # "R²" passes for a name, but is read as a power.
    if not re.fullmatch(NAME, name) or parse(name) != symbol(name):
        raise QGraphError(
            f"{brief(name)} is not a name. Use letters, digits and _, with no digit first."
        )
    return symbol(name)


def parse(text: str) -> sp.Expr:
    """The expression that a text stands for.

    Whole numbers are exact. Decimals, lengths, times and frequencies are floats.
    """
    try:
        if text.isascii() and text.isidentifier() and len(text) <= MAX_CHARACTERS:  # the usual case
            return _leaf(text)
        source, atoms = _with_placeholders(text)
        return _build(_syntax_tree(source), atoms, depth=0)
    except QGraphError as error:
        raise QGraphError(f"Cannot read the expression {brief(text)}: {error}") from None


def _with_placeholders(text: str) -> tuple[str, _Atoms]:
    """The text as operators and placeholders only, and what the placeholders stand for."""
    if len(text) > MAX_CHARACTERS:
        raise QGraphError(
            f"it is longer than {MAX_CHARACTERS} characters. Name its parts as parameters."
        )
    atoms: _Atoms = {}
    words: list[str] = []
    for token in _TOKEN.finditer(text.translate(_TYPOGRAPHY)):
        if token["other"] == "," and _is_order_of_bessel(words, atoms):
            words.append(",")
            continue
        if token["other"] == ",":
            raise QGraphError("it has a comma. Write decimals with a point, as in 0.5.")
        if token["other"]:
            raise QGraphError(
                f"{token['other']!r} is not allowed. Use numbers, names, + - * / ^ and brackets."
            )
        if token["operator"]:
            words.append(token["operator"])
            continue
        unit = token["unit"]
        if unit not in (None, "rad") and _unit_is_ambiguous(words, atoms):
            raise QGraphError(
                f"it is unclear what {unit!r} applies to. Use brackets, as in (1 {unit})/2."
            )
        placeholder = f"x{len(atoms)}"
        atoms[placeholder] = token["name"] if token["name"] else quantity(token["number"], unit)
        words.append(placeholder)
    return " ".join(words), atoms


def _is_order_of_bessel(before: list[str], atoms: _Atoms) -> bool:
    """Only there does a comma belong, as in "besselj(1, m)"."""
    match before:
        case [*_, function, "(", _] | [*_, function, "(", "-", _]:
            return str(atoms.get(function)).lower() == "besselj"
    return False


def _unit_is_ambiguous(before: list[str], atoms: _Atoms) -> bool:
    """Whether a unit on the next number might be meant for more, as in "1/2 nm" or "x^2 nm"."""
    match before:
        case [*_, "**"]:
            return True
        case [*_, numerator, "/"]:
            return isinstance(atoms.get(numerator), sp.Expr)
    return False


def _syntax_tree(source: str) -> ast.expr:
    try:
        return ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise QGraphError("check its brackets and operators; a product needs a *.") from None


def _build(node: ast.expr, atoms: _Atoms, depth: int) -> sp.Expr:
    """The expression for a syntax tree. Any kind of node that is not listed here is refused."""
    if depth > MAX_DEPTH:
        raise QGraphError(f"it is nested more than {MAX_DEPTH} deep. Name its parts as parameters.")

    def build(child: ast.expr) -> sp.Expr:
        return _build(child, atoms, depth + 1)

    match node:
        case ast.Name(placeholder):
            return _leaf(atoms[placeholder])
        case ast.UnaryOp(ast.UAdd(), operand):
            return build(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return -build(operand)
        case ast.BinOp(left, ast.Add(), right):
            return apply_guarded(sp.Add, build(left), build(right))
        case ast.BinOp(left, ast.Sub(), right):
            return apply_guarded(sp.Add, build(left), -1 * build(right))
        case ast.BinOp(left, ast.Mult(), right):
            return apply_guarded(sp.Mul, build(left), build(right))
        case ast.BinOp(left, ast.Div(), right):
            return _divide(build(left), build(right))
        case ast.BinOp(left, ast.Pow(), right):
            return apply_guarded(sp.Pow, build(left), build(right))
        case ast.Call(ast.Name(placeholder), [argument], []) if isinstance(atoms[placeholder], str):
            return apply_guarded(_function(atoms[placeholder]), build(argument))
        case ast.Call(_, [order, argument], []):  # no other function is let have a comma
            if not build(order).is_Integer:
                raise QGraphError("the order of besselj must be a whole number.")
            return apply_guarded(sp.besselj, build(order), build(argument))
    raise QGraphError(
        "check its brackets and operators; a product needs a *, and a function takes one argument."
    )


def _leaf(atom: str | sp.Expr) -> sp.Expr:
    if not isinstance(atom, str):
        return atom
    if atom.casefold() in ("nan", "inf", "infinity"):
        raise QGraphError("it is not finite.")
    return CONSTANTS[atom] if atom in CONSTANTS else symbol(atom)


def _function(name: str) -> sp.FunctionClass:
    if name.lower() == "besselj":
        raise QGraphError("besselj takes an order and an argument, as in besselj(1, m).")
    if name.lower() not in FUNCTIONS:
        raise unknown_name("function", name, FUNCTIONS)
    return FUNCTIONS[name.lower()]


def _divide(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    if bottom.is_zero:
        raise QGraphError("it divides by zero.")
    return finite(top / bottom)


def substitute(expression: sp.Expr, values: Mapping[str, sp.Expr]) -> sp.Expr:
    """Replace symbols by name, under the guards of reading: `9**x` with x = 9**9 is refused too."""
    if expression.is_Symbol:
        return values.get(expression.name, expression)
    arguments = [substitute(argument, values) for argument in expression.args]
    if all(new is old for new, old in zip(arguments, expression.args)):
        return expression
    if expression.is_Add:  # large numbers cancel first, so that 1 − R − loss keeps its digits
        arguments.sort(key=lambda term: -abs(term) if term.is_Number else 0)
    return apply_guarded(expression.func, *arguments)


def tree_size(expression: sp.Expr, most: int = MAX_NODES) -> int:
    """The nodes of an expression written out in full, counted no further than `most`."""
    return sum(1 for _ in islice(sp.preorder_traversal(expression), most))


def unparse(expression: sp.Expr) -> str:
    """Text that `parse` reads as the same expression."""
    text = _Printer().doprint(expression)
    parse(text)  # refuse now what could not be read back
    return text


class _Printer(StrPrinter):
    """sympy's printer, with every digit of a float, and only names that `parse` reads back."""

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Symbol(self, variable: sp.Symbol) -> str:
        name = variable.name
        if name in CONSTANTS or not re.fullmatch(NAME, name):
            raise QGraphError(
                f"A file cannot hold the symbol {name!r}. Name it with letters, digits and _."
            )
        return name
