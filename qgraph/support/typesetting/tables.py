"""Tables for terminals and notebooks. Names from users pass through here and stay text."""

import html
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import SupportsComplex, SupportsFloat

import numpy as np
import sympy as sp

from .line_breaking import fitted
from .text import current_width, formula_text, wrapped

SHOWN = 20  # rows or terms displayed before truncation
_GAP = "  "
_MOST_LINES = 2 * SHOWN + 3  # a title, and two blocks with their headers
_NAMES_SHARE = 0.5  # of the width: the most that may stand beside a wrapped formula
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
        return f"{formula_text(value.lhs)} = {formula_text(value.rhs)}"
    if isinstance(value, sp.Basic | sp.MatrixBase):
        return formula_text(value)
    if isinstance(value, str | int | np.integer):
        return str(value)
    if isinstance(value, float | complex | SupportsComplex | SupportsFloat):
        return _number_text(complex(value))
    return str(value)


def _number_text(number: complex) -> str:
    if not number.imag or abs(number.imag) <= _ROUNDING * abs(number.real):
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
        return self.text()

    def text(self, most_lines: float = math.inf) -> str:
        """Within the current width. Columns that do not fit follow in blocks below.

        After `most_lines`, no further row is begun.
        """
        lines = [wrapped(self.title)] if self.title else []
        for row in self._aligned_rows():
            if len(lines) >= most_lines:
                lines.append("… and more: qg.text gives it all")
                break
            lines += row
        lines += [wrapped(line) for note in self.notes for line in note.splitlines()]
        return "\n".join(line for line in lines if line)

    def html(self) -> str:
        """The table for a notebook, with expressions typeset."""
        notes = "".join(map(_html_paragraph, self.notes))
        return _html_paragraph(self.title) + self._html_rows() + notes

    def _aligned_rows(self) -> list[list[str]]:
        """The lines of each row."""
        if not self.rows:
            return []
        texts = [list(self.header)] + [list(map(_cell_text, row)) for row in self.rows]
        columns = [list(column) for column in zip(*texts)]
        width = current_width()
        if _total_width(columns) <= width:
            return _side_by_side(columns, width)
        columns = _with_counts_joined(columns, width)
        if _total_width(columns) <= width or _total_width(columns[:-1]) <= _NAMES_SHARE * width:
            return _side_by_side(columns, width)
        return [row for block in _blocks(columns, width) for row in _side_by_side(block, width)]

    def _html_rows(self) -> str:
        if not self.rows:
            return ""
        head = "".join(f"<th>{_html_text(name)}</th>" for name in self.header)
        body = "".join("<tr>" + "".join(map(_html_cell, row)) + "</tr>" for row in self.rows)
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell_text(value: object) -> str:
    """A cell on one line, even if it came wrapped."""
    text = plain_text(value)
    return re.sub(r"\n *", " ", text) if "\n" in text else text


def _total_width(columns: list[list[str]]) -> int:
    return sum(max(map(len, column)) + len(_GAP) for column in columns) - len(_GAP)


def _side_by_side(columns: list[list[str]], width: int) -> list[list[str]]:
    """The last column wraps in the room that the others leave."""
    *leading, last = columns
    sizes = [max(map(len, column)) for column in leading]
    rows = []
    for *cells, formula in zip(*leading, last):
        start = "".join(cell.ljust(size) + _GAP for cell, size in zip(cells, sizes))
        first, *later = wrapped(formula, max(width - len(start), 1), indent=2).split("\n")
        rows.append([(start + first).rstrip(), *(" " * len(start) + line for line in later)])
    return rows


def _with_counts_joined(columns: list[list[str]], width: int) -> list[list[str]]:
    """The counts at many outputs as one column, which is narrower than their names."""
    counts = list(takewhile(lambda column: all(map(str.isdigit, column[1:])), columns[:-1]))
    if len(counts) < 3 or _total_width(counts) <= _NAMES_SHARE * width:
        return columns
    joined = [" ".join(cells) for cells in zip(*counts)]
    joined[0] = f"{counts[0][0]} … {counts[-1][0]}"
    return [joined, *columns[len(counts) :]]


def _blocks(columns: list[list[str]], width: int) -> list[list[list[str]]]:
    """Groups of columns to set one below another, each after the rows' names or numbers."""
    names, *rest = columns
    if len(set(names[1:])) < len(names) - 1 or _total_width([names]) > _NAMES_SHARE * width:
        names, rest = ["row", *map(str, range(1, len(names)))], columns
    blocks = [[names, rest[0]]]
    for column in rest[1:]:
        if _total_width([*blocks[-1], column]) > width:
            blocks.append([names])
        blocks[-1].append(column)
    return blocks


def _html_cell(value: object) -> str:
    if isinstance(value, sp.Basic):
        return f"<td>${html.escape(fitted(value))}$</td>"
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
        table = self._table()
        is_truncated = len(table.rows) == SHOWN  # then nothing is lost by cutting it shorter
        return table.text(_MOST_LINES if is_truncated else math.inf)

    def _repr_html_(self) -> str:
        return self._table().html()


def table_of(result: Tabular) -> Table:
    """The table that a result's `repr` shows."""
    return result._table()
