"""Tables for terminals and notebooks. Names from users pass through here and stay text."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from .latex import tex

SHOWN = 20  # rows or terms displayed before truncation


def plain_text(value: Any) -> str:
    """A number, an expression or a sweep of numbers on one line."""
    if isinstance(value, np.ndarray) and value.ndim:
        flat = value.ravel()
        shown = [*flat[:2], "…", flat[-1]] if flat.size > 4 else flat
        return "[" + ", ".join(map(plain_text, shown)) + "]"
    if isinstance(value, sp.Eq):
        return f"{value.lhs} = {value.rhs}"
    if isinstance(value, str | sp.Basic | int | np.integer):
        return str(value)
    number = complex(value)
    if abs(number.imag) <= 1e-15 * abs(number.real):
        return f"{number.real:.10g}"
    return (
        f"{number.imag:.10g}j" if abs(number.real) <= 1e-15 * abs(number.imag) else f"{number:.10g}"
    )


@dataclass
class Table:
    """Rows of names, numbers and expressions, with a line above and lines below."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        cells = (
            [list(self.header), *([plain_text(cell) for cell in row] for row in self.rows)]
            if self.rows
            else []
        )
        widths = [max(map(len, column)) for column in zip(*cells)]
        lines = [
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip()
            for row in cells
        ]
        return "\n".join(filter(None, [self.title, *lines, *self.notes]))

    def html(self) -> str:
        def cell(value: Any) -> str:
            return (
                f"${html.escape(tex(value))}$"
                if isinstance(value, sp.Basic)
                else _html_text(plain_text(value))
            )

        head = "".join(f"<th>{_html_text(name)}</th>" for name in self.header)
        body = "".join(
            "<tr>" + "".join(f"<td>{cell(value)}</td>" for value in row) + "</tr>"
            for row in self.rows
        )
        table = (
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
            if self.rows
            else ""
        )
        above, *below = (
            f"<p>{_html_text(line)}</p>" if line else "" for line in (self.title, *self.notes)
        )
        return above + table + "".join(below)


def _html_text(text: str) -> str:
    # MathJax looks for a pair of dollar signs within one element.
    return html.escape(text).replace("$", "<span>$</span>")


class Tabular:
    """A result that shows as one table, in a terminal and in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()
