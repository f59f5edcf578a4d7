"""Expressions as text that sympy reads back, and that text wrapped to a width."""

import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp
from sympy.printing.str import StrPrinter

from ..limits import check_limits
from .term_order import (
    OrderedProduct,
    decimal_text,
    exponent_of,
    product_of,
    shared_number,
    terms_of,
)

WIDTH = 100  # columns
NARROWEST = 20

_LONG = 10**5  # characters
_BYTES_PER_CHARACTER = 200  # by the time that it has been wrapped

_width: ContextVar[int] = ContextVar("qgraph_width", default=WIDTH)
# A line may end before any of these. The groups are in order of preference.
_BREAKS = re.compile(r"((?<=[,;]) )|( (?=[-+] ))|( )|(/)|((?<!\*)\*(?!\*))|[][()]")


def current_width() -> int:
    """The number of columns within which results print."""
    return _width.get()


@contextmanager
def printing_width(columns: int) -> Iterator[None]:
    """Results print within so many columns until the end of the block."""
    token = _width.set(max(columns, NARROWEST))
    try:
        yield
    finally:
        _width.reset(token)


def formula_text(expression: sp.Basic | sp.MatrixBase) -> str:
    """An expression on one line, in the order of `term_order`."""
    if isinstance(expression, sp.MatrixBase):
        rows = (", ".join(map(formula_text, row)) for row in expression.tolist())
        return "Matrix([" + ", ".join(f"[{row}]" for row in rows) + "])"
    return _TextPrinter().doprint(expression)


def relation_text(relation: sp.Expr) -> str:
    """The equation `relation` = 0, with its constant on the right, such as "r² + t² = 1"."""
    constant, rest = relation.as_coeff_Add()
    return f"{formula_text(rest).replace('**2', '²')} = {-constant}"


def equation_text(
    left: str | sp.Basic, right: sp.Basic | sp.MatrixBase, width: int | None = None
) -> str:
    """The lines of "left = right"."""
    return wrapped(f"{left} = {formula_text(right)}", width)


def definition_text(name: sp.Symbol, value: sp.Expr, description: str = "") -> str:
    """The lines of "name = value", with the description as a comment."""
    text = equation_text(name, value)
    if not description:
        return text
    beside = f"{text}  # {description}"
    if len(beside.rpartition("\n")[2]) <= current_width():
        return beside
    return "\n".join([*(f"# {x}" for x in textwrap.wrap(description, current_width() - 2)), text])


def wrapped(line: str, width: int | None = None, indent: int = 4) -> str:
    """A formula or a sentence broken to fit `width`, with the later lines indented.

    It breaks outside as many brackets as it can, and at a sum rather than within a product.
    """
    width = width or current_width()
    if len(line) <= width:
        return line
    costs = _costs_of_breaks(line)
    lines, start, margin = [], 0, ""
    while len(margin) + len(line) - start > width:
        room = width - len(margin)
        places = [n for n in range(start + room, start, -1) if n in costs]
        # A break that leaves the line mostly empty is a last resort.
        end = min(places, key=lambda n: (n - start < room / 3, costs[n]), default=start + room)
        lines.append(margin + line[start:end].rstrip())
        start = end + (line[end] == " ")
        margin = " " * min(indent, width // 2) if places else ""  # a cut number must join again
    return "\n".join([*lines, margin + line[start:]])


def _costs_of_breaks(line: str) -> dict[int, tuple[int, int]]:
    """(brackets open, kind of break) at each place where the line may end."""
    costs, depth = {}, 0
    for match in _BREAKS.finditer(line):
        if match.lastindex is None:
            depth += 1 if match[0] in "([" else -1
        elif line[max(match.start() - 2, 0) : match.start()] not in (" +", " -", " ="):
            costs[match.start()] = (depth, match.lastindex)
    return costs


class _TextPrinter(StrPrinter):
    """sympy's printer, with sums and products in the order of `term_order`."""

    def __init__(self) -> None:
        super().__init__()
        self._sums: dict[sp.Expr, str] = {}  # a denominator comes up again and again

    def _print_Add(self, total: sp.Add, order: str | None = None) -> str:
        if shared_number(total) != 1:
            return self._product(product_of(total))
        return self._sum(total)

    def _sum(self, total: sp.Add) -> str:
        if total not in self._sums:
            first, *later = map(self._print, terms_of(total))
            signed = (f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in later)
            text = self._sums[total] = first + "".join(signed)
            if len(text) > _LONG:  # a nested closed form doubles with each mirror
                memory = _BYTES_PER_CHARACTER * len(text)
                check_limits(
                    "This formula as text", "Use closed_form() or qg.latex.", memory=memory
                )
        return self._sums[total]

    def _print_Mul(self, product: sp.Mul) -> str:
        return self._product(product_of(product))

    _print_Pow = _print_Mul

    def _product(self, product: OrderedProduct) -> str:
        text = "*".join(map(self._factor, product.numerator)) or "1"
        denominator = "*".join(map(self._factor, product.denominator))
        if denominator:
            text += f"/({denominator})" if len(product.denominator) > 1 else f"/{denominator}"
        return f"-{text}" if product.negative else text

    def _factor(self, factor: sp.Expr) -> str:
        if factor.is_Add:
            return f"({self._sum(factor)})"
        if not factor.is_Pow:
            return f"({self._print(factor)})" if factor.is_Mul else self._print(factor)
        if factor.exp is sp.S.Half:
            return f"sqrt({self._print(factor.base)})"
        return f"{self._operand(factor.base)}**{self._operand(factor.exp)}"

    def _operand(self, value: sp.Expr) -> str:
        text = self._print(value)
        is_compound = value.is_Add or value.is_Mul or value.is_Pow
        is_signed_or_split = value.is_Number and (text[0] == "-" or "/" in text)
        return f"({text})" if is_compound or is_signed_or_split else text

    def _print_exp(self, phase: sp.exp) -> str:
        return f"exp({self._print(exponent_of(phase))})"

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"  # E is a common name for a port or a field

    def _print_Float(self, number: sp.Float) -> str:
        return decimal_text(number)
