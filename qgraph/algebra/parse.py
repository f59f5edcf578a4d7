"""Expressions as text. They are read by a whitelist over Python's syntax tree, so no text can run code."""

import ast
import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from ..support.errors import QGraphError, brief, unknown_name

MAX_CHARACTERS = 2000
MAX_DEPTH = 100
MAX_EXPONENT = 1000
MAX_BITS = 4096  # of an exact number
MAX_NODES = 300  # of a parameter once the parameters it names are written out

FUNCTIONS = {
    name: getattr(sp, name)
    for name in [
        "sqrt",
        "exp",
        "log",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "re",
        "im",
        "conjugate",
    ]
} | {
    "abs": sp.Abs,
    "ln": sp.log,
    "conj": sp.conjugate,
    "arcsin": sp.asin,
    "arccos": sp.acos,
    "arctan": sp.atan,
}
CONSTANTS = {"I": sp.I, "pi": sp.pi, "π": sp.pi, "Pi": sp.pi}
_FACTORS = {
    "%": sp.Rational(1, 100),
    "ppm": sp.Rational(1, 10**6),
    "rad": 1,
    "i": sp.I,
    "j": sp.I,
    "I": sp.I,
}
_FACTORS |= dict.fromkeys(["deg", "degree", "degrees", "°"], sp.pi / 180)
_PREFIXES = {
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "µ": -6,
    "μ": -6,
    "m": -3,
    "": 0,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
}
_DECADES = {
    prefix + unit: power for prefix, power in _PREFIXES.items() for unit in ("m", "s", "Hz", "rad")
}
_DECADES |= {
    "cm": -2,
    "hz": 0,
    "khz": 3,
    "KHz": 3,
    "ghz": 9,
    "thz": 12,
}  # not "mhz": milli or mega?

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(?P<unit>%|°|{NAME})?"
    rf"|(?P<name>{NAME})|(?P<operator>\*\*|[-+*/()])|(?P<other>\S)"
)
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "²": "**2", "³": "**3"}
)


def symbol(name: str) -> Any:
    return sp.Symbol(name, real=True)


def parse(text: str) -> Any:
    """The sympy expression that a text stands for. Decimals and lengths, times and frequencies are floats."""
    try:
        return _parse(text)
    except QGraphError as error:
        raise QGraphError(f"Cannot read the expression {brief(text)}: {error}") from None


def _parse(text: str) -> Any:
    if len(text) > MAX_CHARACTERS:
        raise QGraphError(
            f"it is longer than {MAX_CHARACTERS} characters. Name its parts as parameters."
        )
    # Python sees operators and placeholders only, so that `lambda`, units and Greek letters need no special case.
    atoms: dict[str, Any] = {}
    words: list[str] = []
    for token in _TOKEN.finditer(text.translate(_TYPOGRAPHY)):
        if token["other"] == ",":
            raise QGraphError("it has a comma. Write decimals with a point, as in 0.5.")
        if token["other"]:
            raise QGraphError(
                f"{token['other']!r} is not allowed. Use numbers, names, + - * / ^ and brackets."
            )
        if token["operator"]:
            words.append(token["operator"])
            continue
        after_number = len(words) > 1 and not isinstance(atoms.get(words[-2], ""), str)
        unit = token["unit"]
        if (
            unit
            and unit != "rad"
            and (words[-1:] == ["**"] or (words[-1:] == ["/"] and after_number))
        ):
            raise QGraphError(
                f"it is unclear what {unit!r} applies to. Use brackets, as in (1 {unit})/2."
            )
        words.append(f"x{len(atoms)}")
        atoms[words[-1]] = token["name"] or _quantity(token["number"], unit)
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise QGraphError("check its brackets and operators; a product needs a *.") from None
    return _build(tree, atoms, 0)


def _quantity(digits: str, unit: str | None) -> Any:
    if unit and unit not in _FACTORS and unit not in _DECADES:
        raise QGraphError(
            f"{unit!r} is not a unit (their letter case matters). For a product write {digits}*{unit}."
        )
    if (
        len(digits) > 400
        or not math.isfinite(float(digits))
        or re.search(r"[eE][+-]?\d{5}", digits)
    ):
        raise QGraphError(f"the number {brief(digits)} is out of range.")
    if unit in _DECADES and unit not in _FACTORS:
        return _checked(sp.Float(float(Decimal(digits).scaleb(_DECADES[unit]))))
    return (
        sp.Integer(int(digits)) if digits.isdigit() else sp.Float(float(digits))
    ) * _FACTORS.get(unit or "", 1)


def _build(node: ast.expr, atoms: Mapping[str, Any], depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise QGraphError(f"it is nested more than {MAX_DEPTH} deep. Name its parts as parameters.")

    def build(child: ast.expr) -> Any:
        return _build(child, atoms, depth + 1)

    match node:
        case ast.Name(id=key):
            atom = atoms[key]
            if not isinstance(atom, str):
                return atom
            if atom.casefold() in ("nan", "inf", "infinity"):
                raise QGraphError("it is not finite.")
            return CONSTANTS.get(atom) or symbol(atom)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return -build(operand) if isinstance(sign, ast.USub) else build(operand)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
            return _apply(
                sp.Add, build(left), build(right) * (-1 if isinstance(sign, ast.Sub) else 1)
            )
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _apply(sp.Mul, build(left), build(right))
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            top, bottom = build(left), build(right)
            if bottom.is_zero:
                raise QGraphError("it divides by zero.")
            return _checked(top / bottom)
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return _apply(sp.Pow, build(left), build(right))
        case ast.Call(func=ast.Name(id=key), args=[argument], keywords=[]) if isinstance(
            atoms[key], str
        ):
            if atoms[key].lower() not in FUNCTIONS:
                raise unknown_name("function", atoms[key], FUNCTIONS)
            return _apply(FUNCTIONS[atoms[key].lower()], build(argument))
    raise QGraphError(
        "check its brackets and operators; a product needs a *, and a function takes one argument."
    )


def _bits(expression: Any) -> int:
    return max(
        (max(abs(number.p), number.q).bit_length() for number in expression.atoms(sp.Rational)),
        default=0,
    )


def _apply(function: Any, *arguments: Any) -> Any:
    """`function(*arguments)`, unless sympy would take long or forever over it."""
    if function is sp.Pow:
        base, exponent = arguments
        power = max((abs(number) for number in exponent.atoms(sp.Number)), default=1)
        if exponent.is_number:
            power = max(power, abs(complex(exponent)))
        if power > MAX_EXPONENT or power * _bits(base) > MAX_BITS:
            raise QGraphError(
                f"a power is too large: exponents go to {MAX_EXPONENT}, exact numbers to {MAX_BITS} bits."
            )
    elif function is sp.exp and arguments[0].has(sp.log):  # exp(n*log(x)) turns into x**n
        for term in sp.Add.make_args(arguments[0]):
            for logarithm in term.atoms(sp.log):
                _apply(sp.Pow, logarithm.args[0], term.as_coeff_Mul()[0])
    return _checked(function(*arguments))


def _checked(expression: Any) -> Any:
    finite = not expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo) and _bits(expression) <= MAX_BITS
    if finite and expression.is_number and not expression.is_Rational:
        finite = math.isfinite(abs(complex(expression)) * 2)
    if not finite or (expression.is_Rational and abs(expression) > 10**307):
        raise QGraphError("a value is infinite, undefined or too large.")
    return expression


def substitute(expression: Any, values: Mapping[str, Any]) -> Any:
    """Replace symbols by name, under the same guards as reading: `9**x` with x = 9**9 is refused too."""
    if expression.is_Symbol:
        return values.get(expression.name, expression)
    arguments = [substitute(argument, values) for argument in expression.args]
    if all(new is old for new, old in zip(arguments, expression.args)):
        return expression
    return _apply(expression.func, *arguments)


def tree_size(expression: Any, most: int = MAX_NODES) -> int:
    """The nodes of an expression written out in full, counted no further than `most`."""
    size = 0
    for size, _ in enumerate(sp.preorder_traversal(expression), start=1):
        if size >= most:
            break
    return size


class _Writer(StrPrinter):
    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Symbol(self, name: Any) -> str:
        if name.name in CONSTANTS or not re.fullmatch(NAME, name.name):
            raise QGraphError(
                f"A file cannot hold the symbol {name.name!r}. Name it with letters, digits and _."
            )
        return name.name


def unparse(expression: Any) -> str:
    """Text that `parse` reads as the same expression."""
    text = _Writer().doprint(expression)
    parse(text)  # refuse now what could not be read back
    return text
