"""Split a text or an Excel workbook into rows of cells, each a string.

Nothing here knows what a table means. In a workbook, a formula gives the value saved with it:
nothing is run.
"""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, TypeAlias

from ...support.deadline import OutOfTime
from ...support.decoding import decode, with_plain_numbers
from ...support.errors import QGraphError, import_extra, listing
from ...support.tasks import checkpoint
from .binary import MAX_ENTRIES, ZIP_START, open_archive
from .numbers import NUMBER, refusal

_ERROR_NAMES = r"DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!"
_TRANSLATED_ERROR = r"NV|N/[BD]|I/T|YOK|Н/Д|HIÁNYZIK|[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/.0]+[!?]"
SPREADSHEET_ERROR = re.compile(rf"#(?:{_ERROR_NAMES}|{_TRANSLATED_ERROR})")

COMMENT = rf"(?!#(?:{_ERROR_NAMES})|#(?:{_TRANSLATED_ERROR})[;,\t] *(?:#|[-+(]?[.,]?\d))[#%].*"
"""A line to skip. A row that starts with a spreadsheet's error is not one, but #TODO! is."""

_DELIMITERS = (";", "\t", ",", "|", " ")  # a comma after those that go with decimal commas
_LINES_SAMPLED = 200
_MAX_WORKBOOK_CELLS = 2 * MAX_ENTRIES  # with room for labels and empty cells

_RUN_TOGETHER = re.compile(r"[-+\d.,eE]+(?:[;\t ]+[-+]?[\d.][-+\d.,eE]*)+")
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|\S+(?: [(\[][^])]*[])])?')
_NUMPY_COMPLEX = r"(?<!\S)\S*\.[0-9]* *[-+][0-9]+\.[0-9]*(?:e[-+][0-9]+)?j"
_QUOTED_NAMES = r'\s*(?:"[^"]*"\s+)+(?:"[^"]*"|[-+0-9.eEi\s]+)\s*'  # R's write.table
_QUOTED_CELL = re.compile(r'(?<![^;,\t\n])"(?:[^"\n]|"")*+(?:\n[^"\n]*+){0,4}"(?![^;,\t\n])')
_NUMBER_AT_A_DELIMITER = re.compile(r"\d[;,\t]|[;,\t] *[-+]?\.?\d")
_BREAK_IN_A_CELL = "\0"  # which no decoded text has

_Sheets: TypeAlias = dict[str, list[tuple[object, ...]]]


class TableRow(NamedTuple):
    line: int
    cells: list[str]


class CellTable(NamedTuple):
    """The content of a file.

    Attributes:
        rows: those that are not empty, with their cells stripped
        comments: {line number: text} of a text's comments, since numpy writes a header as one
        delimiter: " " stands for any run of white space. A workbook counts as having commas.
    """

    rows: list[TableRow]
    comments: dict[int, str]
    delimiter: str


def read_cells(content: bytes | str, path: Path, *, real_only: bool, max_cells: int) -> CellTable:
    """The cells of a workbook or a text.

    Args:
        content: a file, or a text that `plain_text` has decoded
        path: what a refusal calls it
        real_only: True for a table of real numbers, which may have notes below it. False if a cell
            may be complex or a formula; the last line must then be a row of the table.
        max_cells: a text with more is refused before it fills the memory
    """
    if isinstance(content, bytes):
        if is_workbook(content):
            return CellTable(_workbook_rows(content, path), {}, ",")
        content = plain_text(content, path)
    if content.count("\n") > max_cells:
        raise size_refusal(path, max_cells)
    lines, comments = _lines_and_comments(content)
    if not lines:
        return CellTable([], comments, " ")
    last = lines[max(lines)]
    rows, count = [], 0
    delimiter = _delimiter(lines, real_only, path)
    for n, line in lines.items():
        checkpoint()
        cells = split_line(line, delimiter, real_only)
        if delimiter == " " and _lacks_its_corner(line, last):
            cells.insert(0, "")
        count += len(cells)
        if count > max_cells:
            raise size_refusal(path, max_cells)
        if any(cells):
            rows.append(TableRow(n, cells))
    return CellTable(rows, comments, delimiter)


def plain_text(data: bytes, path: Path) -> str:
    return with_plain_numbers(decode(data, path))


def size_refusal(path: Path, limit: int) -> QGraphError:
    return QGraphError(f"{path} has more than the limit of {limit} entries.")


def without_empty_end(cells: list[str]) -> list[str]:
    """Of a row that is not empty."""
    return cells if cells[-1] else cells[: 1 + max(n for n, cell in enumerate(cells) if cell)]


def _lines_and_comments(text: str) -> tuple[dict[int, str], dict[int, str]]:
    """Each by its number. A line goes on over a line break in a quoted cell."""
    if '"' in text:
        text = _QUOTED_CELL.sub(_with_breaks_marked, text)
    is_comment = re.compile(COMMENT).fullmatch
    lines, comments = {}, {}
    n = 1
    for marked in text.split("\n"):
        checkpoint()
        line = marked.replace(_BREAK_IN_A_CELL, " ")
        if is_comment(line.strip()):
            comments[n] = line.strip()
        elif line.strip(" \t;,"):
            lines[n] = line
        n += 1 + marked.count(_BREAK_IN_A_CELL)
    return lines, comments


def _with_breaks_marked(cell: re.Match[str]) -> str:
    """Two stray quotes, such as ditto marks, must not swallow the rows between them."""
    below = cell[0].partition("\n")[2]
    if not below or _NUMBER_AT_A_DELIMITER.search(below):
        return cell[0]
    return cell[0].replace("\n", _BREAK_IN_A_CELL)


def _delimiter(lines: dict[int, str], real_only: bool, path: Path) -> str:
    """Among real numbers, it is what splits most lines into numbers; formulas give no clue."""
    if real_only:
        return _voted_delimiter(list(lines.values()))
    last = max(lines)  # the line least likely to be a title
    unquoted = re.sub(r'"[^"]*"', "x", lines[last]).rstrip()
    if len(lines) == 1 and ";" in unquoted and "," in unquoted:
        raise refusal(
            path, last, "commas and semicolons on one line are ambiguous. Put each row on a line."
        )
    within = [mark for mark in ";\t," if mark in unquoted.rstrip(";")]
    if within:
        return within[0]
    return ";" if unquoted.endswith(";") else " "


def _voted_delimiter(lines: list[str]) -> str:
    """The first that splits nearly as many lines into numbers as the best one does."""
    sample = lines[:: max(len(lines) // _LINES_SAMPLED, 1)]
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


def is_workbook(data: bytes) -> bool:
    if not data.startswith(ZIP_START):
        return False
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def _workbook_rows(data: bytes, path: Path) -> list[TableRow]:
    """The rows of the one sheet that is not empty, as the text that a CSV file would have."""
    openpyxl = import_extra("openpyxl", "excel")
    try:
        open_archive(data)
        as_typed = _sheets(openpyxl, data, saved_values=False)
        as_shown = _sheets(openpyxl, data, saved_values=True)
    except OutOfTime:
        raise
    except Exception as error:  # openpyxl raises many kinds
        raise QGraphError(f"Cannot read the workbook {path} ({error}). Save it as CSV.") from None
    filled = [name for name, rows in as_typed.items() if any(map(_has_content, rows))]
    if len(filled) != 1:
        raise QGraphError(
            f"{path} must have one sheet that is not empty, but has {listing(filled)}. "
            "Save the sheet with the matrix alone."
        )
    rows = []
    for line, (typed, shown) in enumerate(zip(as_typed[filled[0]], as_shown[filled[0]]), start=1):
        if any(value is None and formula for formula, value in zip(typed, shown)):
            raise QGraphError(
                f"{path}, line {line}: a formula has no saved value, and none is run here. "
                "Open and save the workbook in a spreadsheet program."
            )
        rows.append(TableRow(line, [_text(value) for value in shown]))
    width = max(len(row.cells) for row in rows)
    rows = [row for row in rows if any(row.cells) and not re.match(COMMENT, "\t".join(row.cells))]
    if width * len(rows) > _MAX_WORKBOOK_CELLS:
        raise size_refusal(path, MAX_ENTRIES)
    return [TableRow(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _sheets(openpyxl: ModuleType, data: bytes, saved_values: bool) -> _Sheets:
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False
    )
    sheets: _Sheets = {}
    cells = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a size that leaves cells out
        sheets[sheet.title] = []
        for row in sheet.iter_rows(values_only=True):
            checkpoint()
            cells += max(1, len(row))
            if cells > _MAX_WORKBOOK_CELLS:
                raise ValueError(f"it has more than the limit of {MAX_ENTRIES} entries")
            sheets[sheet.title].append(tuple(row))
    return sheets


def _has_content(row: tuple[object, ...]) -> bool:
    return any(value is not None for value in row)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, str | int | float):
        return with_plain_numbers(str(value)).strip()
    return f"<{value}>"  # a date, which must not be read as a subtraction
