"""Split a text or a sheet of a workbook into rows of cells, each a string.

Nothing here knows what a table means.
"""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.decoding import decode, with_plain_numbers
from ...support.errors import QGraphError, listing, unknown_name
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from .numbers import ERROR_NAMES, NUMBER, TRANSLATED_ERROR, refusal
from .runs import Run, run_after
from .sizes import check_cells, check_lines, size_refusal
from .workbooks import MAX_WORKBOOK_CELLS, UNSAVED, Sheet, is_workbook, read_sheets

_REST_OF_A_ROW = r"""[;,\t][;,\t" ]*(?:#|[-+(]?[.,]?\d)| +[-+.]?\d[-+\d.,eE \t]*$"""
COMMENT = rf"(?!#(?:{ERROR_NAMES})|#(?:{TRANSLATED_ERROR})(?:{_REST_OF_A_ROW}))[#%].*"
"""A line to skip. A row that starts with a spreadsheet's error is not one, but #TODO! is."""

_DELIMITERS = (";", "\t", ",", "|", " ")  # a comma after those that go with decimal commas
_LINES_SAMPLED = 200
_LONGEST_VOTING = 2000  # characters of a line
_SHORT_TEXT = 2**18  # characters; of a longer one, only the lines sampled are looked at
_BYTES_PER_LINE, _BYTES_PER_CELL = 600, 150  # of memory, outside a run
_LINES_BETWEEN_ESTIMATES = 2**16

_IS_COMMENT = re.compile(COMMENT).fullmatch
_RUN_TOGETHER = re.compile(r"[-+\d.,eE]+(?:[;\t ]+[-+]?[\d.][-+\d.,eE]*)+")
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|\S+(?: [(\[][^])]*[])])?')
_NUMPY_COMPLEX = r"(?<!\S)\S*\.[0-9]* *[-+][0-9]+\.[0-9]*(?:e[-+][0-9]+)?j"
_QUOTED_NAMES = r'\s*(?:"[^"]*"\s+)+(?:"[^"]*"|[-+0-9.eEi\s]+)\s*'  # R's write.table
_CELL_WITH_BREAKS = re.compile(
    r'"(?<![^;,\t\n]")(?:[^"\n]++|"")*+(?:\n(?:[^"\n]++|"")*+){1,4}"(?![^;,\t\n])'
)
_NUMBER_AT_A_DELIMITER = re.compile(r"\d[;,\t]|[;,\t] *[-+]?\.?\d")
_BREAK_IN_A_CELL = "\0"  # which no decoded text has


class TableRow(NamedTuple):
    line: int
    cells: list[str]


class CellTable(NamedTuple):
    """The content of a file.

    Attributes:
        rows: those that are not empty, with their cells stripped
        comments: {line number: text} of a text's comments, since numpy writes a header as one
        delimiter: " " stands for any run of white space. A workbook counts as having commas.
        runs: {a row's line: the run that follows it}. Those lines are not among the rows.
    """

    rows: list[TableRow]
    comments: dict[int, str]
    delimiter: str
    runs: dict[int, Run]

    def size(self, row: TableRow) -> int:
        """How many lines a row stands for, with its run."""
        return 1 + len(self.runs[row.line].lines) if row.line in self.runs else 1

    def lines_of(self, rows: Sequence[TableRow]) -> np.ndarray:
        """The numbers of all the lines that some rows stand for."""
        sizes = np.array([self.size(row) for row in rows], dtype=int)
        firsts = np.array([row.line for row in rows], dtype=int)
        return np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


def read_cells(
    content: bytes | str,
    path: Path,
    *,
    real_only: bool,
    max_cells: int,
    find_runs: bool = True,
    sheet: str | None = None,
) -> CellTable:
    """The cells of a workbook or a text.

    Args:
        content: a file, or a text that `plain_text` has decoded
        path: what a refusal calls it
        real_only: True for a table of real numbers, which may have notes below it. False if a cell
            may be complex or a formula; the last line must then be a row of the table.
        max_cells: a text with more is refused before it is split
        find_runs: False to have every line among the rows
        sheet: the name or number of a workbook's sheet, if the user has chosen one
    """
    if isinstance(content, bytes):
        if is_workbook(content):
            sheets = read_sheets(content, path, percent_signs=real_only)
            return _sheet_cells(_chosen_sheet(sheets, sheet, real_only, path), real_only, path)
        content = plain_text(content, path)
        check_lines(content, path)
    if '"' in content:
        content = _CELL_WITH_BREAKS.sub(_with_breaks_marked, content)
    sample = _sampled_lines(content)
    delimiter = _delimiter(sample, content, real_only, path) if sample else " "
    check_cells(content, delimiter, max_cells, path)
    last = sample[-1] if sample else ""
    return _text_cells(content, delimiter, last, real_only, find_runs, path)


def plain_text(data: bytes, path: Path) -> str:
    return with_plain_numbers(decode(data, path))


def without_empty_end(cells: list[str]) -> list[str]:
    """Of a row that is not empty."""
    return cells if cells[-1] else cells[: 1 + max(n for n, cell in enumerate(cells) if cell)]


def _text_cells(
    text: str, delimiter: str, last: str, real_only: bool, find_runs: bool, path: Path
) -> CellTable:
    """`last` is the last line that is filled. A line goes on over a break in a quoted cell."""
    table = CellTable([], {}, delimiter, {})
    start, next_line, singles, memory = 0, 1, 0, 0
    next_try, pause = 0, 1  # doubled after each failure, so that an irregular text pays little
    while start < len(text):
        checkpoint()
        marked = _line_at(text, start)
        line, n = marked.replace(_BREAK_IN_A_CELL, " "), next_line
        start += len(marked) + 1
        next_line += 1 + marked.count(_BREAK_IN_A_CELL)
        singles += 1
        memory += _BYTES_PER_LINE
        if singles % _LINES_BETWEEN_ESTIMATES == 0:
            instead = "Keep only columns of plain numbers, with no gaps."
            check_limits(f"Reading {path}", instead, memory=memory * len(text) / start)
        if not _is_filled(line):
            if _IS_COMMENT(line.strip()):
                table.comments[n] = line.strip()
            continue
        cells = split_line(line, delimiter, real_only)
        if delimiter == " " and _lacks_its_corner(line, last):
            cells.insert(0, "")
        if not any(cells):
            continue
        table.rows.append(TableRow(n, cells))
        memory += _BYTES_PER_CELL * len(cells)
        if find_runs and singles >= next_try:
            may_run = real_only or all(NUMBER.fullmatch(cell) for cell in cells if cell)
            if may_run and (run := run_after(line, cells, delimiter, text, start, next_line)):
                table.runs[n] = run
                start, next_line, pause = run.span.stop + 1, run.lines.stop, 1
            else:
                next_try, pause = singles + pause, 2 * pause
    return table


def _line_at(text: str, start: int) -> str:
    end = text.find("\n", start)
    return text[start:end] if end >= 0 else text[start:]


def _is_filled(line: str) -> bool:
    return bool(line.strip(" \t;,")) and not _IS_COMMENT(line.strip())


def _sampled_lines(text: str) -> list[str]:
    """The filled lines of a short text. Of a long one, some from all over it, and the last."""
    if len(text) <= _SHORT_TEXT:
        lines = text.split("\n")
    else:
        end = len(text)
        while end > 0 and not _is_filled(text[(start := text.rfind("\n", 0, end) + 1) : end]):
            end = start - 1
        places = [*range(0, end, max(end // _LINES_SAMPLED, 1)), max(end, 0)]
        starts = sorted({text.rfind("\n", 0, place) + 1 for place in places})
        lines = [_line_at(text, start) for start in starts]
    return [line.replace(_BREAK_IN_A_CELL, " ") for line in lines if _is_filled(line)]


def _with_breaks_marked(cell: re.Match[str]) -> str:
    """Two stray quotes, such as ditto marks, must not swallow the rows between them."""
    below = cell[0].partition("\n")[2]
    if _NUMBER_AT_A_DELIMITER.search(below):
        return cell[0]
    return cell[0].replace("\n", _BREAK_IN_A_CELL)


def _delimiter(lines: list[str], text: str, real_only: bool, path: Path) -> str:
    """Among real numbers, it is what splits most lines into numbers; formulas give no clue."""
    if real_only:
        return _voted_delimiter(lines)
    last = lines[-1]  # the line least likely to be a title
    unquoted = re.sub(r'"[^"]*"', "x", last).rstrip()
    if len(lines) == 1 and ";" in unquoted and "," in unquoted:
        line = 1 + text.count("\n", 0, text.rfind(last))
        raise refusal(
            path, line, "commas and semicolons on one line are ambiguous. Put each row on a line."
        )
    within = [mark for mark in ";\t," if mark in unquoted.rstrip(";")]
    if within:
        return within[0]
    return ";" if unquoted.endswith(";") else " "


def _voted_delimiter(lines: list[str]) -> str:
    """The first that splits nearly as many lines into numbers as the best one does."""
    sample = [line[:_LONGEST_VOTING] for line in lines[:: max(len(lines) // _LINES_SAMPLED, 1)]]
    votes = {
        delimiter: sum(has_numbers(split_line(line, delimiter, real_only=True)) for line in sample)
        for delimiter in _DELIMITERS
    }
    return next(x for x in _DELIMITERS if votes[x] >= 0.8 * max(votes.values()))


def has_numbers(cells: Sequence[str]) -> bool:
    """Whether two or more are real numbers, and no cell holds several that were left unsplit."""
    others = [cell for cell in cells if not NUMBER.fullmatch(cell)]
    return len(cells) - len(others) > 1 and not any(map(_RUN_TOGETHER.fullmatch, others))


def split_line(line: str, delimiter: str, real_only: bool) -> list[str]:
    """Between spaces, `D (dB)` is one cell among real numbers, and `1 + 2i` among complex ones."""
    if delimiter != " ":
        return _split_csv(line, delimiter)
    if real_only:
        return [cell.strip('"') for cell in _WORD_WITH_UNIT.findall(line)]
    if not line.lstrip().startswith('"'):
        return split_complex_numbers(line)
    if re.fullmatch(_QUOTED_NAMES, line):
        return _split_csv(line.strip(), " ")
    return [line.strip('" ')]


def _split_csv(line: str, delimiter: str) -> list[str]:
    """A spreadsheet marks a cell as text by a leading apostrophe."""
    cells = line.split(delimiter)
    if '"' in line:
        with suppress(csv.Error):  # a cell too long for csv is no number, however it is split
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().removeprefix("'") for cell in cells]


def split_complex_numbers(line: str) -> list[str]:
    """`1 + 2i` is one cell and `1 -2` is two. numpy's `1. +2.j` is one, if every cell is so."""
    cells = re.sub(r" ([-+]) ", r"\1", " ".join(line.split())).split()
    if "j" not in line:
        return cells
    numpy_cells = [cell.replace(" ", "") for cell in re.findall(_NUMPY_COMPLEX, line)]
    return numpy_cells if "".join(numpy_cells) == "".join(cells) else cells


def _lacks_its_corner(line: str, last: str) -> bool:
    """Whether a line is a header as pandas and R print it: flush right above all but the labels."""
    if not line.startswith(" ") or not re.match(r"\w+ ", last):
        return False
    ends, last_ends = ([word.end() for word in re.finditer(r"\S+", text)] for text in (line, last))
    return ends == last_ends[1:]


def _chosen_sheet(sheets: dict[str, Sheet], name: str | None, real_only: bool, path: Path) -> Sheet:
    """The one that is named; or the only one that is not empty, or that has measurements."""
    filled = [title for title, rows in sheets.items() if any(map(any, rows))]
    if name is not None:
        titles = {str(n): title for n, title in enumerate(sheets, start=1)} | {x: x for x in sheets}
        if name not in titles:
            raise QGraphError(f"{path}: {unknown_name('sheet', name, filled)}")
        return sheets[titles[name]]
    if real_only and len(filled) > 1:
        filled = [title for title in filled if _holds_a_table(sheets[title])] or filled
    if len(filled) == 1:
        return sheets[filled[0]]
    remedy = "Save the sheet with the numbers alone."
    if real_only and filled:
        remedy = f'Choose one, as in --sheet "{filled[0]}".'
    raise QGraphError(f"{path} must have one sheet of numbers, but has {listing(filled)}. {remedy}")


def _holds_a_table(sheet: Sheet) -> bool:
    return sum(has_numbers(cells) or UNSAVED in cells for cells in sheet) > 1


def _sheet_cells(sheet: Sheet, real_only: bool, path: Path) -> CellTable:
    rows, comments = [], {}
    for line, cells in enumerate(sheet, start=1):
        if UNSAVED in cells:
            raise refusal(
                path,
                line,
                "a formula has no saved value, and none is run here. "
                "Open and save the workbook in a spreadsheet program.",
            )
        if not re.match(COMMENT, "\t".join(cells)):
            rows += [TableRow(line, cells)] if any(cells) else []
        elif real_only:
            comments[line] = ",".join([cells[0], *(f'"{cell}"' for cell in cells[1:])])
    width = max(map(len, sheet), default=0)
    if width * len(rows) > MAX_WORKBOOK_CELLS:
        raise size_refusal(path, MAX_WORKBOOK_CELLS, "cells")
    rows = [TableRow(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    return CellTable(rows, comments, ",", {})
