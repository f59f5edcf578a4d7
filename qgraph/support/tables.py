"""Tables for terminals and notebooks. Names from users pass through here and stay text."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsComplex, SupportsFloat

import numpy as np
import sympy as sp

from .latex import tex

SHOWN = 20  # rows or terms displayed before truncation
_SWEEP_SHOWN = 4  # points; a longer sweep shows its first two and its last
# A real or imaginary part this much smaller than the other is left out. It is the rounding of
# e^{iπ}, and lies five places past the last digit shown.
_ROUNDING = 1e-15


def plain_text(value: object) -> str:
    """A name, a number, an expression or a sweep of numbers on one line."""
    if isinstance(value, np.ndarray) and value.ndim > 0:
        points = value.ravel()
        shown = [*points[:2], "…", points[-1]] if points.size > _SWEEP_SHOWN else points
        return "[" + ", ".join(map(plain_text, shown)) + "]"
    if isinstance(value, sp.Eq):
        return f"{value.lhs} = {value.rhs}"
    if isinstance(value, str | sp.Basic | int | np.integer):
        return str(value)
    if isinstance(value, float | complex | SupportsComplex | SupportsFloat):
        return _number_text(complex(value))
    return str(value)


def _number_text(number: complex) -> str:
    if abs(number.imag) <= _ROUNDING * abs(number.real):
        return f"{number.real:.10g}"
    if abs(number.real) <= _ROUNDING * abs(number.imag):
        return f"{number.imag:.10g}j"
    return f"{number:.10g}"


@dataclass
class Table:
    """Rows of names, numbers and expressions, with a title above and notes below."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        lines = [self.title, *self._aligned_rows(), *self.notes]
        return "\n".join(line for line in lines if line)

    def html(self) -> str:
        """The table for a notebook, with expressions typeset."""
        notes = "".join(map(_html_paragraph, self.notes))
        return _html_paragraph(self.title) + self._html_rows() + notes

    def _aligned_rows(self) -> list[str]:
        if not self.rows:
            return []
        texts = [list(self.header)] + [list(map(plain_text, row)) for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*texts)]
        return [
            "  ".join(text.ljust(width) for text, width in zip(row, widths)).rstrip()
            for row in texts
        ]

    def _html_rows(self) -> str:
        if not self.rows:
            return ""
        head = "".join(f"<th>{_html_text(name)}</th>" for name in self.header)
        body = "".join("<tr>" + "".join(map(_html_cell, row)) + "</tr>" for row in self.rows)
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _html_cell(value: object) -> str:
    if isinstance(value, sp.Basic):
        return f"<td>${html.escape(tex(value))}$</td>"
    return f"<td>{_html_text(plain_text(value))}</td>"


def _html_paragraph(text: str) -> str:
    return f"<p>{_html_text(text)}</p>" if text else ""


def _html_text(text: str) -> str:
    # MathJax looks for a pair of dollar signs within one element.
    return html.escape(text).replace("$", "<span>$</span>")


class Tabular:
    """A result that shows as one table, in a terminal and in a notebook. Define `_table`."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()
