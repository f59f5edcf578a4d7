"""The columns of a table of measurements, as instruments and spreadsheets write them."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.decoding import decode, with_plain_typography
from ...support.errors import QGraphError, brief
from ...support.tasks import checkpoint
from ..files import MEGABYTE, read_bytes
from .cells import is_workbook, workbook_rows
from .headings import is_unit
from .matrix_entries import COMMENT, TableRow, refusal
from .numbers import NUMBER, decimal_mark, is_missing, number

_MAX_BYTES = 64 * MEGABYTE
_DELIMITERS = (";", "\t", ",", "|", " ")  # a comma after those that go with decimal commas
_LINES_TRIED = 200
_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|st\.? ?dev|std)"
    r"\.?:?"
)
_RUN_TOGETHER = re.compile(r"[-+\d.,eE]+(?:[;\t ]+[-+]?[\d.][-+\d.,eE]*)+")


class Column(NamedTuple):
    """Its `heading` may be empty. Its `numbers` are None for text, and NaN where missing."""

    heading: str
    numbers: np.ndarray | None


def read_columns(path: Path) -> list[Column]:
    """Notes above and below the table are passed over. Text within it is refused, with its line."""
    data = read_bytes(path, _MAX_BYTES)
    if is_workbook(data):
        rows, delimiter = workbook_rows(data, path), ","
    else:
        rows, delimiter = _text_rows(decode(data, path), path)
    rows = [TableRow(line, _without_empty_end(cells)) for line, cells in rows if any(cells)]
    above, table, words = _table_among(rows, path)
    width = max(len(row.cells) for row in table)
    places = [n for n in range(width) if n not in words]
    headings = _headings(above, width, places[-1] + 1, path)
    if not any(headings) and len({len(row.cells) for row in table}) > 1:
        short = next(row for row in table if len(row.cells) < width)
        raise refusal(
            path, short.line, f"{len(short.cells)} entries, but other lines have {width}."
        )
    cells = [(row.line, row.cells[n]) for row in table for n in places if n < len(row.cells)]
    mark = decimal_mark(cells, delimiter, path)
    columns = []
    for n in range(width):
        checkpoint()
        texts = (row.cells[n] if n < len(row.cells) else "" for row in table)
        numbers = None if n in words else np.array([number(text, mark) for text in texts])
        if numbers is None or not np.isnan(numbers).all():  # spreadsheets leave empty columns
            columns.append(Column(headings[n], numbers))
    return columns


def _text_rows(text: str, path: Path) -> tuple[list[TableRow], str]:
    lines = with_plain_typography(text).replace("−", "-").split("\n")
    filled = [line for line in lines if line.strip()]
    tried = filled[:: max(len(filled) // _LINES_TRIED, 1)]
    try:
        scores = [sum(_has_numbers(_split(line, x)) for line in tried) for x in _DELIMITERS]
        delimiter = next(x for x, score in zip(_DELIMITERS, scores) if score >= 0.8 * max(scores))
        rows = []
        for n, line in enumerate(lines, start=1):
            checkpoint()
            is_comment = re.fullmatch(COMMENT, line.strip())
            cells = _split(line.strip().lstrip("#%") if is_comment else line, delimiter)
            if not is_comment:
                rows.append(TableRow(n, cells))
            elif not _has_numbers(cells):  # numpy writes its header as a comment
                rows.append(TableRow(-n, cells))
    except csv.Error as error:
        raise QGraphError(f"{path} is not a table: {error}.") from None
    return rows, delimiter


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets stays with its name
        return [x.strip('"') for x in re.findall(r'"[^"]*"|\S+(?: [(\[][^])]*[])])?', line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().removeprefix("'") for cell in cells]


def _has_numbers(cells: Sequence[str]) -> bool:
    """Two or more, and none that this way of splitting has left joined."""
    others = [cell for cell in cells if not NUMBER.fullmatch(cell)]
    return len(cells) - len(others) > 1 and not any(map(_RUN_TOGETHER.fullmatch, others))


def _without_empty_end(cells: list[str]) -> list[str]:
    return cells[: 1 + max(n for n, cell in enumerate(cells) if cell)]


def _words_in(row: TableRow) -> set[int]:
    return {n for n, x in enumerate(row.cells) if not NUMBER.fullmatch(x) and not is_missing(x)}


def _is_summary(row: TableRow) -> bool:
    return _has_numbers(row.cells) and any(map(_SUMMARY.fullmatch, row.cells))


def _table_among(
    rows: list[TableRow], path: Path
) -> tuple[list[TableRow], list[TableRow], set[int]]:
    """The rows above the table, its own, and its columns of text. A comment has a negative line."""
    rows = [row for row in rows if not _is_summary(row)]
    full = [row for row in rows if row.line > 0 and _has_numbers(row.cells)]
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

    plain = [row for row in rows if row.line > 0 and not all(map(is_missing, row.cells))]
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
                path, between.line, f"{brief(cell)} stands among the numbers. Mend or remove it."
            )
        if row.line > last:
            warnings.warn(
                f"{path}, line {row.line} is below the table, and was left out.", stacklevel=2
            )
    return [row for row in rows if abs(row.line) < first], table, words


def _headings(above: list[TableRow], width: int, needed: int, path: Path) -> list[str]:
    """From the last line above the table, with the line before it if that holds only units.

    The first `needed` columns have numbers, and so need a heading. Without one, they have none.
    """
    above = [row for row in above if not all(map(is_missing, row.cells))]
    written = [row for row in above[-2:] if row.line > 0]
    if not written:
        fitting = [row.cells for row in above[-3:] if needed <= len(row.cells) <= width]
        return _padded(fitting[-1] if fitting else [], width)
    line, cells = written[-1]
    if len(above) > 1 and written[-1] is above[-1] and all(is_unit(x) for x in cells if x):
        pairs = zip(_padded(above[-2].cells, width), _padded(cells, width))
        return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
    if any(NUMBER.fullmatch(x) and not x.isdigit() for x in cells) and len(cells) == width:
        cell = cells[min(_words_in(written[-1]))]
        raise refusal(path, line, f"{brief(cell)} stands among the numbers. Mend or remove it.")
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
