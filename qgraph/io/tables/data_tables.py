"""The columns of a table of measurements, as instruments and spreadsheets write them."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from pathlib import Path

import numpy as np

from ...support.errors import QGraphError, brief, warn
from ...support.tasks import checkpoint
from ..files import read_bytes
from .array_columns import array_columns, is_touchstone, touchstone_columns, with_touchstone_unit
from .cells import CellTable, TableRow, has_numbers, read_cells, split_line, without_empty_end
from .columns import OVERLOAD, Column, LeftOut, label_of
from .header_lines import TableShape, comment_cells, find_headings
from .numbers import NUMBER, decimal_mark, is_missing, parse_number, refusal
from .runs import Run
from .sizes import MAX_TABLE_BYTES

_MAX_CELLS = 2**25
_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|st\.? ?dev|std)"
    r"\.?:?"
)
_EXTREMUM = re.compile(r"(?i)(min|max)(imum)?\.?")


def read_columns(
    path: Path,
    wanted: Collection[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
) -> list[Column]:
    """The columns of a text, a workbook, a Touchstone file, or the arrays of MATLAB or numpy.

    Args:
        path: the file
        wanted: the names or numbers of the columns that the user has asked for
        sheet: the name or number of a workbook's sheet
        decimal: the decimal mark, where the numbers do not tell it
    """
    if is_touchstone(path, wanted):
        return touchstone_columns(path)
    data = read_bytes(path, MAX_TABLE_BYTES)
    arrays = array_columns(data, wanted, _MAX_CELLS, path)
    if arrays is not None:
        return arrays
    content = read_cells(data, path, real_only=True, max_cells=_MAX_CELLS, sheet=sheet)
    del data
    return with_touchstone_unit(_text_columns(content, decimal, path), content.comments, path)


def _text_columns(content: CellTable, decimal: str | None, path: Path) -> list[Column]:
    """Notes above, beside and below the table are skipped. Text within it is refused."""
    rows = [TableRow(line, without_empty_end(cells)) for line, cells in content.rows]
    rows, summaries = _without_summaries(rows)
    table, words = _find_table(rows, content, path)
    width = max(len(row.cells) for row in table)
    places = [n for n in range(width) if n not in words]
    cells = _cells_with_numbers(table, places, content)
    mark = decimal_mark(cells, content.delimiter, path, decimal, '--decimal "{}"')
    sizes = np.array([content.size(row) for row in table])
    values = _values(table, sizes, width, places, content.runs, mark)

    first = next(row for row in content.rows if row.line == table[0].line)
    has_index = 0 in words or np.mean(np.diff(values[0], append=np.nan) == 1) >= 0.5
    shape = TableShape(first, width, places[-1] + 1, bool(has_index))
    header = find_headings(rows, content, shape, path)
    short = next((row for row in table if len(row.cells) < shape.needed), None)
    if short and not any(header.cells):
        raise refusal(
            path, short.line, f"{len(short.cells)} entries, but other lines have {width}."
        )

    left_out = _rows_left_out(rows, summaries, table, words, header.line, content)
    lines = content.lines_of(table)
    columns: list[Column] = []
    for n, heading in enumerate(header.cells):
        checkpoint()
        missing = np.isnan(values[n])
        if n in words:
            columns.append(Column(heading, None))
        elif not missing.all():  # spreadsheets leave empty columns
            texts = [_cell(row, n) for row in table]
            gaps = _gaps(texts, sizes, missing, lines, label_of(heading, len(columns) + 1))
            percent_signs = np.repeat(["%" in text for text in texts], sizes)
            columns.append(Column(heading, values[n], percent_signs, {**left_out, **gaps}))
        elif heading and any(_cell(row, n) for row in table):
            warn(f"{path}: the column {heading!r} has no number at all.")
    return columns


def _cell(row: TableRow, n: int) -> str:
    return row.cells[n] if n < len(row.cells) else ""


def _words_in(row: TableRow) -> set[int]:
    return {n for n, x in enumerate(row.cells) if not NUMBER.fullmatch(x) and not is_missing(x)}


def _without_summaries(rows: list[TableRow]) -> tuple[list[TableRow], list[TableRow]]:
    """Set apart the rows called total, mean and the like. Within the data, `max` is a remark."""
    labelled = {row.line for row in rows if any(map(_SUMMARY.fullmatch, row.cells))}
    ordinary = (row for row in reversed(rows) if row.line not in labelled)
    end = next((row.line for row in ordinary if has_numbers(row.cells)), 0)

    def is_summary(row: TableRow) -> bool:
        if row.line not in labelled or not has_numbers(row.cells):
            return False
        is_remark = NUMBER.fullmatch(row.cells[0]) and any(map(_EXTREMUM.fullmatch, row.cells))
        return not (is_remark and row.line < end)

    return [row for row in rows if not is_summary(row)], list(filter(is_summary, rows))


def _find_table(
    rows: list[TableRow], content: CellTable, path: Path
) -> tuple[list[TableRow], set[int]]:
    """The longest stretch of rows of data, and which of its columns hold text."""
    full = [row for row in rows if has_numbers(row.cells)]
    if not full:
        raise QGraphError(
            f"{path} holds no table of numbers. Write a column for the parameter that was swept, "
            "and one for each thing measured, with numbers such as -1.5e3."
        )
    words = _text_places(full, content)

    def is_data(row: TableRow) -> bool:
        return _words_in(row) <= words and any(map(NUMBER.fullmatch, row.cells))

    plain = [row for row in rows if not _is_blank(row, words)]
    stretches = (list(stretch) for holds, stretch in groupby(plain, is_data) if holds)
    table = max(stretches, key=lambda stretch: sum(map(content.size, stretch)))
    first, last = table[0].line, table[-1].line
    for row in full:
        is_alike = row.line < first and len(row.cells) == len(table[0].cells)
        if (row.line > last or is_alike) and is_data(row):
            low, high = (last, row.line) if row.line > last else (row.line, first)
            between = next(x for x in plain if low < x.line < high and not is_data(x))
            cell = between.cells[min(_words_in(between) - words, default=0)]
            raise refusal(
                path,
                between.line,
                f"{brief(cell)} is not a number, but is among the data. Correct or remove it.",
            )
    return table, words


def _text_places(full: list[TableRow], content: CellTable) -> set[int]:
    """The columns that hold text, judged by the rows that have numbers."""
    kinds: Counter[frozenset[int]] = Counter()
    for row in full:
        kinds[frozenset(_words_in(row))] += content.size(row)
    numeric = {n for row in full for n, cell in enumerate(row.cells) if NUMBER.fullmatch(cell)}
    with_text = set().union(*kinds)
    remarks = with_text - numeric  # such a column is mostly empty
    words = set(kinds.most_common(1)[0][0]) | remarks
    # An oscilloscope lists its settings beside the first rows: a name, and a number or a word.
    for n in with_text & numeric:
        is_named = n - 1 in remarks and all(_cell(x, n - 1) for x in full if _cell(x, n))
        if is_named and not _cell(full[-1], n - 1):
            words.add(n)
            if not any(_cell(row, n + 1) for row in full):
                words.add(n + 1)  # the gap, so that the table's columns keep their numbers
    return words


def _is_blank(row: TableRow, words: set[int]) -> bool:
    """Whether it has only marks such as NaN where the numbers should be."""
    cells = [cell for n, cell in enumerate(row.cells) if n not in words]
    return all(map(is_missing, cells if any(cells) else row.cells))


def _cells_with_numbers(
    table: list[TableRow], places: list[int], content: CellTable
) -> Iterator[tuple[int, str]]:
    """(line, cell) of those that may tell the decimal mark."""
    numeric = set(places)
    for row in table:
        rows, run = [row], content.runs.get(row.line)
        if run and not numeric.issuperset(run.columns):  # what told its mark may be a remark
            split = (split_line(text, content.delimiter, real_only=True) for text in run.texts())
            rows += map(TableRow, run.lines, split)
        for line, cells in rows:
            yield from ((line, x) for n, x in enumerate(cells) if n in numeric and "#" not in x)


def _values(
    table: list[TableRow],
    sizes: np.ndarray,
    width: int,
    places: list[int],
    runs: Mapping[int, Run],
    mark: str,
) -> np.ndarray:
    """[column, row], with NaN for what is missing. Each row stands for `sizes` lines."""
    values = np.full((width, sizes.sum()), np.nan)
    starts = np.cumsum(sizes) - sizes
    for n in places:
        checkpoint()
        numbers = (parse_number(_cell(row, n), mark) for row in table)
        values[n, starts] = [math.nan if x is None else x.real for x in numbers]
    for row, start in zip(table, starts):
        if run := runs.get(row.line):
            own = sorted(set(run.columns).intersection(places))
            values[own, start + 1 : start + 1 + len(run.lines)] = run.numbers(own, mark).T
    values[(values >= OVERLOAD) | (values <= -OVERLOAD)] = np.nan
    return values


def _gaps(
    texts: list[str], sizes: np.ndarray, missing: np.ndarray, lines: np.ndarray, label: str
) -> LeftOut:
    """The lines on which a column has no number, by what stands there instead."""
    if not missing.any():
        return {}
    causes = [
        "an overload" if NUMBER.fullmatch(x) else repr(x) if x else "an empty cell" for x in texts
    ]
    return {
        f"for {cause} in {label}": lines[missing & np.repeat([x == cause for x in causes], sizes)]
        for cause in dict.fromkeys(causes)
    }


def _rows_left_out(
    rows: list[TableRow],
    summaries: list[TableRow],
    table: list[TableRow],
    words: set[int],
    header_line: int,
    content: CellTable,
) -> LeftOut:
    """The rows below the header that look like data, and are not in the table."""
    first, last = table[0].line, table[-1].line
    taken = {row.line for row in table}
    others = [row for row in rows if row.line not in taken]
    commented = []
    for line, text in content.comments.items():
        row = TableRow(line, comment_cells(text, content.delimiter))
        is_row = len(row.cells) > 1 and any(row.cells[1:]) and _words_in(row) <= words | {0}
        if is_row and (line > first or has_numbers(row.cells)):
            commented.append(row)
    reasons = {
        "as a summary": summaries,
        "as a comment": commented,
        "for having no number": [
            x for x in others if _is_blank(x, words) and "".join(x.cells).strip("-")
        ],
        "as a note below the table": [
            x
            for x in others
            if x.line > last and any(map(NUMBER.fullmatch, x.cells)) and not _is_blank(x, words)
        ],
    }
    return {
        why: content.lines_of([row for row in found if row.line > header_line])
        for why, found in reasons.items()
    }
