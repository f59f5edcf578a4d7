"""The headings of a table's columns, from the lines above it."""

import re
from pathlib import Path
from typing import NamedTuple

from ...support.errors import brief, warn
from .cells import CellTable, TableRow, has_numbers, split_line, without_empty_end
from .headings import is_unit
from .numbers import NUMBER, is_missing, refusal

_OTHER_COMMENT_MARK = re.compile(r"(?://+|[!;*]+|#+(?= |$))[ \t]*")


class TableShape(NamedTuple):
    """What the headings must fit.

    Attributes:
        first: its first row, with any empty cells at the end
        width: the number of columns
        needed: how many of them it takes to reach the last with numbers
        has_index: whether the first counts or names the rows
    """

    first: TableRow
    width: int
    needed: int
    has_index: bool

    def fits(self, cells: list[str]) -> bool:
        return self.needed <= len(cells) <= self.width

    def padded(self, cells: list[str]) -> list[str]:
        return [*cells, *[""] * self.width][: self.width]


def comment_cells(text: str, delimiter: str) -> list[str]:
    return split_line(text.lstrip("#%"), delimiter, real_only=True)


def find_headings(
    rows: list[TableRow], content: CellTable, shape: TableShape, path: Path
) -> TableRow:
    """The last line above the table, with the line before it if that holds only units.

    Unless each column of numbers has a heading, none is given. A comment counts only where no
    ordinary line fits.
    """
    above, comments = _lines_above(rows, content, shape)
    written = [row for row in above[-2:] if row.line not in comments]
    fitting = [row for row in above[-3:] if shape.fits(row.cells)]
    if written and len(written[-1].cells) < shape.needed and above[-1] in fitting:
        written = []  # a title
    if not written:
        if len(fitting) > 1 and _holds_units(fitting[-1]) and not _holds_units(fitting[-2]):
            return _with_units(fitting[-2], fitting[-1], shape)
        line, cells = fitting[-1] if fitting else (0, [])
        return TableRow(line, shape.padded(cells))
    line, cells = written[-1]
    if len(above) > 1 and written[-1] is above[-1] and _holds_units(above[-1]):
        return _with_units(above[-2], above[-1], shape)
    # Whole numbers may name channels, but not the sweep below a line that names every column.
    is_second = len(fitting) > 1 and not any(map(NUMBER.fullmatch, fitting[-2].cells))
    is_row = any(NUMBER.fullmatch(x) and not x.isdigit() for x in cells)
    if len(cells) == shape.width and (is_row or (is_second and cells[0].isdigit())):
        cell = next((x for x in cells if not NUMBER.fullmatch(x) and not is_missing(x)), cells[0])
        raise refusal(
            path,
            line,
            f"{brief(cell)} is not a number, but is among the data. Correct or remove it.",
        )
    if is_second and any(x.isdigit() and len(x) > 1 for x in cells):
        warn(f"{path}, line {line} is read as the headings. If it is a measurement, correct it.")
    if 1 < len(cells) < shape.needed:
        raise refusal(
            path,
            line,
            f"{len(cells)} headings for {shape.needed} columns. Name each, and do not write "
            "decimal commas between commas.",
        )
    return TableRow(line, shape.padded(cells if len(cells) >= shape.needed else []))


def _lines_above(
    rows: list[TableRow], content: CellTable, shape: TableShape
) -> tuple[list[TableRow], set[int]]:
    """Those that may be a header, without their comment marks; and which are comments."""
    above, comments = [], set(content.comments)
    for line, text in content.comments.items():
        if line < shape.first.line:
            cells = _without_lone_mark(comment_cells(text, content.delimiter), shape)
            if not has_numbers(cells):
                above.append(TableRow(line, cells))
    for line, cells in rows:
        if line >= shape.first.line:
            break
        if mark := _OTHER_COMMENT_MARK.match(cells[0]):
            cells = [cells[0][mark.end() :], *cells[1:]]
            is_a_word = content.delimiter == " " and not cells[0]
            cells = cells[1:] if is_a_word else _without_lone_mark(cells, shape)
            if len(cells) < shape.needed:
                comments.add(line)
        above.append(TableRow(line, cells))
    filled = (row for row in sorted(above) if not all(map(is_missing, row.cells)))
    return [TableRow(line, without_empty_end(cells)) for line, cells in filled], comments


def _without_lone_mark(cells: list[str], shape: TableShape) -> list[str]:
    """The mark in `#,phi,D` heads a column only if there is one that counts the rows."""
    is_heading = shape.has_index and len(cells) <= max(shape.width, len(shape.first.cells))
    return cells[1:] if cells[:1] == [""] and not is_heading else cells


def _holds_units(row: TableRow) -> bool:
    return all(is_unit(cell) for cell in row.cells if cell)


def _with_units(names: TableRow, units: TableRow, shape: TableShape) -> TableRow:
    pairs = zip(shape.padded(names.cells), shape.padded(units.cells))
    return TableRow(units.line, [f"{x} ({unit.strip('()[]')})" if unit else x for x, unit in pairs])
