"""The cells of an Excel workbook. A formula gives the value saved with it: nothing is run."""

import io
import re
import zipfile
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from ...support.deadline import OutOfTime
from ...support.decoding import with_plain_typography
from ...support.errors import QGraphError, import_extra, listing
from ...support.tasks import checkpoint
from .binary import ZIP_START, open_archive
from .matrix_entries import COMMENT, MAX_ENTRIES, TableRow, with_pairs_joined

_Sheets: TypeAlias = dict[str, list[tuple[object, ...]]]


def is_workbook(data: bytes) -> bool:
    if not data.startswith(ZIP_START):
        return False
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def workbook_rows(data: bytes, path: Path) -> list[TableRow]:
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
    rows = [row for row in rows if any(row.cells) and not re.match(COMMENT, row.cells[0])]
    if width * len(rows) > 2 * MAX_ENTRIES:
        raise QGraphError(f"{path} has more than the limit of {MAX_ENTRIES} entries.")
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
            if cells > 2 * MAX_ENTRIES:  # with room for labels and empty cells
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
        return with_pairs_joined(with_plain_typography(str(value))).strip()
    return f"<{value}>"  # a date, which must not be read as a subtraction
