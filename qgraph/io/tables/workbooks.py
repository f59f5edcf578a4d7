"""The cells of an Excel workbook, as the text that a CSV file would have.

A formula gives the value saved with it: nothing is run.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain
from pathlib import Path
from types import ModuleType
from typing import Protocol, TypeAlias

from ...support.deadline import OutOfTime
from ...support.decoding import with_plain_numbers
from ...support.errors import QGraphError, import_extra
from ...support.tasks import checkpoint
from .binary import MAX_ENTRIES, ZIP_START, open_archive

MAX_WORKBOOK_CELLS = 2 * MAX_ENTRIES  # with room for labels and empty cells
UNSAVED = "\0"
"""Stands for a formula with no saved value."""

Sheet: TypeAlias = list[list[str]]

_TOO_LARGE = f"it has more than the limit of {MAX_WORKBOOK_CELLS} cells"
_LITERAL_IN_A_FORMAT = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')


class _Cell(Protocol):
    """What is used of openpyxl's."""

    value: object
    data_type: str
    number_format: str | None


def is_workbook(data: bytes) -> bool:
    if not data.startswith(ZIP_START):
        return False
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def read_sheets(data: bytes, path: Path, percent_signs: bool) -> dict[str, Sheet]:
    """Every sheet by its name. With `percent_signs`, a number shown as 45% is given so."""
    openpyxl = import_extra("openpyxl", "excel")
    try:
        has_formulas = _survey(open_archive(data))
        sheets: dict[str, Sheet] = {}
        as_typed = _rows(openpyxl, data, saved_values=False)
        for name, cells in _rows(openpyxl, data, saved_values=True):
            texts = [_text(cell, percent_signs) for cell in cells]
            for n, typed in enumerate(next(as_typed)[1] if has_formulas else ()):
                # A result of "" is saved too, as a string with no value.
                if typed.value and cells[n].value is None and cells[n].data_type != "str":
                    texts[n] = UNSAVED
            sheets.setdefault(name, []).append(texts)
    except OutOfTime:
        raise
    except Exception as error:  # openpyxl raises many kinds
        raise QGraphError(f"Cannot read the workbook {path} ({error}). Save it as CSV.") from None
    return sheets


def _survey(archive: zipfile.ZipFile) -> bool:
    """Whether it may have formulas. Its cells are counted too, since openpyxl takes 10 µs each."""
    cells, has_formulas = 0, False
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            xml = archive.read(name)
            cells += xml.count(b"</c>") + xml.count(b":c>")
            has_formulas = has_formulas or b"<f" in xml or b":f" in xml
    if cells > MAX_WORKBOOK_CELLS:
        raise ValueError(_TOO_LARGE)
    return has_formulas


def _rows(
    openpyxl: ModuleType, data: bytes, saved_values: bool
) -> Iterator[tuple[str, tuple[_Cell, ...]]]:
    """Each row, with the name of its sheet."""
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False
    )
    count = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a size that leaves cells out
        for row in chain(sheet.iter_rows(), [()]):  # an empty sheet has a number too
            checkpoint()
            count += max(1, len(row))  # with the gaps, which the file does not hold
            if count > MAX_WORKBOOK_CELLS:
                raise ValueError(_TOO_LARGE)
            yield sheet.title, row


def _text(cell: _Cell, percent_signs: bool) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, str):
        return with_plain_numbers(value).strip()
    if not isinstance(value, int | float):
        return f"<{value}>"  # a date, which must not be read as a subtraction
    if percent_signs and "%" in _LITERAL_IN_A_FORMAT.sub("", cell.number_format or ""):
        return f"{Decimal(str(value)).scaleb(2):f}%"
    return str(value)
