"""The columns of a table of measurements, as instruments and spreadsheets write them."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Container
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError, brief
from ...support.tasks import checkpoint
from ..files import MEGABYTE, read_bytes
from .cells import (
    SPREADSHEET_ERROR,
    CellTable,
    TableRow,
    has_numbers,
    read_cells,
    split_line,
    without_empty_end,
)
from .headings import is_unit
from .numbers import NUMBER, decimal_mark, parse_number, refusal

_MAX_BYTES = 64 * MEGABYTE
_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|st\.? ?dev|std)"
    r"\.?:?"
)
_EXTREMUM = re.compile(r"(?i)(min|max)(imum)?\.?")
_MISSING = {"", "-", "--", "nan", "-nan", "na", "n/a", "null", "none", "inf", "-inf", "+inf"}
_OVERLOAD = 9.9e37  # from here up, an instrument's number stands for a failed reading


class Column(NamedTuple):
    """One column of a table.

    Attributes:
        heading: may be empty
        numbers: None for text, and NaN where missing. 12% is 0.12.
        percent_signs: which of the cells have one
    """

    heading: str
    numbers: np.ndarray | None
    percent_signs: np.ndarray | bool = False

    def in_unit(self, unit: str) -> np.ndarray:
        """Under the heading `D (%)`, 12 and 12% are both 12."""
        assert self.numbers is not None
        return np.where(self.percent_signs & (unit == "%"), 100 * self.numbers, self.numbers)


def read_columns(path: Path) -> list[Column]:
    """Notes above and below the table are skipped. Text within it is refused, with its line."""
    content = read_cells(read_bytes(path, _MAX_BYTES), path, real_only=True, max_cells=_MAX_BYTES)
    rows = [TableRow(line, without_empty_end(cells)) for line, cells in content.rows]
    rows = _without_summaries(rows, path)
    table, words = _find_table(rows, path)
    width = max(len(row.cells) for row in table)
    places = [n for n in range(width) if n not in words]
    above = sorted(row for row in rows + _comment_rows(content) if row.line < table[0].line)
    headings = _headings(above, content.comments, width, places[-1] + 1, path)
    if not any(headings) and len({len(row.cells) for row in table}) > 1:
        short = next(row for row in table if len(row.cells) < width)
        raise refusal(
            path, short.line, f"{len(short.cells)} entries, but other lines have {width}."
        )
    cells = ((row.line, row.cells[n]) for row in table for n in places if n < len(row.cells))
    mark = decimal_mark((x for x in cells if not x[1].startswith("#")), content.delimiter, path)
    columns = []
    for n in range(width):
        checkpoint()
        texts = [row.cells[n] if n < len(row.cells) else "" for row in table]
        numbers = None if n in words else np.array([_value(text, mark) for text in texts])
        if numbers is None or not np.isnan(numbers).all():  # spreadsheets leave empty columns
            columns.append(Column(headings[n], numbers, np.array(["%" in x for x in texts])))
    return columns


def _comment_rows(content: CellTable) -> list[TableRow]:
    """The comments that may be a header, split as the rows are."""
    rows = []
    for line, text in content.comments.items():
        cells = split_line(text.lstrip("#%"), content.delimiter, real_only=True)
        if any(cells) and not has_numbers(cells):
            rows.append(TableRow(line, without_empty_end(cells)))
    return rows


def _is_missing(cell: str) -> bool:
    is_error = cell.startswith("#") and SPREADSHEET_ERROR.fullmatch(cell.upper())
    return bool(is_error) or cell.lower() in _MISSING


def _value(cell: str, mark: str) -> float:
    """NaN for one that is missing."""
    number = parse_number(cell, mark)
    return number.real if number is not None and abs(number.real) < _OVERLOAD else math.nan


def _words_in(row: TableRow) -> set[int]:
    return {n for n, x in enumerate(row.cells) if not NUMBER.fullmatch(x) and not _is_missing(x)}


def _without_summaries(rows: list[TableRow], path: Path) -> list[TableRow]:
    """Drop the rows called total, mean and the like. Within the data, `max` is only a remark."""
    labelled = {row.line for row in rows if any(map(_SUMMARY.fullmatch, row.cells))}
    ordinary = (row for row in reversed(rows) if row.line not in labelled)
    end = next((row.line for row in ordinary if has_numbers(row.cells)), 0)
    kept = []
    for row in rows:
        if row.line not in labelled or not has_numbers(row.cells):
            kept.append(row)
        elif NUMBER.fullmatch(row.cells[0]) and any(map(_EXTREMUM.fullmatch, row.cells)):
            if row.line < end:
                kept.append(row)
            else:
                warnings.warn(
                    f"{path}, line {row.line} was left out as a summary. If it is a measurement, "
                    "remove its remark.",
                    stacklevel=2,
                )
    return kept


def _find_table(rows: list[TableRow], path: Path) -> tuple[list[TableRow], set[int]]:
    """The longest run of rows of data, and which of its columns hold text."""
    full = [row for row in rows if has_numbers(row.cells)]
    if not full:
        raise QGraphError(
            f"{path} holds no table of numbers. Write a column for the parameter that was swept, "
            "and one for each thing measured, with numbers such as -1.5e3."
        )
    kinds = [frozenset(_words_in(row)) for row in full]
    words = set(Counter(kinds).most_common(1)[0][0])
    # A column of remarks is mostly empty, and so has no numbers at all.
    numeric = {n for row in full for n, cell in enumerate(row.cells) if NUMBER.fullmatch(cell)}
    words |= {n for kind in kinds for n in kind} - numeric

    def is_data(row: TableRow) -> bool:
        return _words_in(row) <= words and any(map(NUMBER.fullmatch, row.cells))

    plain = [row for row in rows if not all(map(_is_missing, row.cells))]
    table = max((list(run) for holds, run in groupby(plain, is_data) if holds), key=len)
    first, last = table[0].line, table[-1].line
    for row in full:
        if first <= row.line <= last:
            continue
        if is_data(row) and (row.line > last or len(row.cells) == len(table[0].cells)):
            low, high = (last, row.line) if row.line > last else (row.line, first)
            between = next(x for x in plain if low < x.line < high and not is_data(x))
            cell = between.cells[min(_words_in(between) - words, default=0)]
            raise refusal(
                path, between.line, f"{brief(cell)} stands among the numbers. Correct or remove it."
            )
        if row.line > last:
            warnings.warn(
                f"{path}, line {row.line} is below the table, and was left out.", stacklevel=2
            )
    return table, words


def _headings(
    above: list[TableRow], comments: Container[int], width: int, needed: int, path: Path
) -> list[str]:
    """From the last line above the table, with the line before it if that holds only units.

    The first `needed` columns have numbers. Unless each of those has a heading, none is given.
    A comment counts only where no ordinary line stands there.
    """
    above = [row for row in above if not all(map(_is_missing, row.cells))]
    written = [row for row in above[-2:] if row.line not in comments]
    if not written:
        fitting = [row.cells for row in above[-3:] if needed <= len(row.cells) <= width]
        return _padded(fitting[-1] if fitting else [], width)
    line, cells = written[-1]
    if len(above) > 1 and written[-1] is above[-1] and all(is_unit(x) for x in cells if x):
        pairs = zip(_padded(above[-2].cells, width), _padded(cells, width))
        return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
    if any(NUMBER.fullmatch(x) and not x.isdigit() for x in cells) and len(cells) == width:
        cell = cells[min(_words_in(written[-1]))]
        raise refusal(path, line, f"{brief(cell)} stands among the numbers. Correct or remove it.")
    if 1 < len(cells) < needed:
        raise refusal(
            path,
            line,
            f"{len(cells)} headings for {needed} columns. Name each, and do not write decimal "
            "commas between commas.",
        )
    return _padded(cells if len(cells) >= needed else [], width)


def _padded(cells: list[str], width: int) -> list[str]:
    return [*cells, *[""] * width][:width]
