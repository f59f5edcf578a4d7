"""The numbers in a file of a joint spectrum, and the words that come with them."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.decoding import decode, with_plain_typography
from ...support.errors import QGraphError, brief, listing
from ...support.plain_data import folded
from ...support.tasks import checkpoint
from ..files import MEGABYTE, read_bytes
from .binary import ZIP_START, open_archive, read_array
from .cells import is_workbook, workbook_rows
from .matrices import table_rows
from .matrix_entries import COMMENT, TableRow, filled_rows, refusal

_MAX_BYTES = 128 * MEGABYTE
_AXIS_NAMES = (
    re.compile(r"(?:f|f1|fs|signal|fsignal)(?:[kmgt]?hz|nm|um)?"),
    re.compile(r"(?:g|f2|fi|idler|fidler)(?:[kmgt]?hz|nm|um)?"),
)


class SpectrumTable(NamedTuple):
    """A file as it stands, in its own units.

    Attributes:
        axes: f and g, or None for a bare matrix
        values: one or two matrices [f, g]
        words: its lines of text or the names of its arrays; the nearest to the numbers comes last
    """

    axes: tuple[np.ndarray, np.ndarray] | None
    values: list[np.ndarray]
    words: list[str]


def read_spectrum_table(path: Path, is_bare: bool) -> SpectrumTable:
    """`is_bare` says that the file holds no frequencies."""
    data = read_bytes(path, _MAX_BYTES)
    words: list[str] = []
    if is_workbook(data):
        table = _table(workbook_rows(data, path), words, path)
    elif data.startswith(ZIP_START):
        return _from_archive(data, path, is_bare)
    elif (array := read_array(data, path)) is not None:
        table = array
    else:
        table = _table(_text_rows(decode(data, path), words, path), words, path)
    if is_bare:
        return SpectrumTable(None, [table], words)
    if table.shape[1] in (3, 4) and len(np.unique(table[:, 0])) < len(table) - 1:
        return _from_columns(table, words, path)
    return _from_grid(table, words, path)


def _from_archive(data: bytes, path: Path, is_bare: bool) -> SpectrumTable:
    try:
        archive = open_archive(data)
        arrays = {
            Path(name).stem: np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }
    except Exception as error:  # the libraries raise many kinds
        raise QGraphError(f"{path} is not an .npz file of numbers ({error}).") from None
    firsts, seconds = ([x for x in arrays if axis.fullmatch(folded(x))] for axis in _AXIS_NAMES)
    matrices = [x for x in arrays if arrays[x].ndim == 2 and x not in firsts + seconds]
    if len(matrices) == 1 and is_bare:
        return SpectrumTable(None, [arrays[matrices[0]]], matrices)
    if not len(matrices) == len(firsts) == len(seconds) == 1:
        raise QGraphError(
            f"{path} holds {listing(arrays)}. "
            "Save it as numpy.savez(path, f=f, g=g, amplitudes=amplitudes)."
        )
    axes = arrays[firsts[0]].squeeze(), arrays[seconds[0]].squeeze()
    return SpectrumTable(axes, [arrays[matrices[0]]], [" ".join(firsts + seconds + matrices)])


def _text_rows(text: str, words: list[str], path: Path) -> list[TableRow]:
    """Comments go to `words`, since numpy writes a header as one."""
    lines = with_plain_typography(text).replace("−", "-").split("\n")
    for n, line in enumerate(lines):
        if re.fullmatch(COMMENT, line.strip()):
            words.append(line)
            lines[n] = ""
    return table_rows("\n".join(lines), 1, path)


def _table(rows: list[TableRow], words: list[str], path: Path) -> np.ndarray:
    """Text above the numbers goes to `words`. A corner that is empty or a label becomes NaN."""
    rows = [TableRow(line, _without_empty_end(cells)) for line, cells in filled_rows(rows, path)]
    start = 0
    while start < len(rows) and not _holds_numbers(rows[start].cells[1:]):
        words.append(" ".join(rows[start].cells))
        start += 1
    if len(rows) - start < 2:
        raise QGraphError(f"{path} holds no table of numbers.")
    rows = rows[start:]
    indent = min(next(n for n, cell in enumerate(row.cells) if cell) for row in rows)
    rows = [TableRow(line, cells[indent:]) for line, cells in rows]
    first_row, width = rows[0].cells, len(rows[1].cells)
    if len(first_row) == width - 1 and _holds_numbers(first_row):
        first_row.insert(0, "")
    if not _holds_numbers(first_row[:1]):
        words.append(first_row[0])
        first_row[0] = "nan"
    has_commas = any("," in cell for row in rows for cell in row.cells)
    return np.array([_numbers(row, width, has_commas, path) for row in rows])


def _without_empty_end(cells: list[str]) -> list[str]:
    return cells[: 1 + max(n for n, cell in enumerate(cells) if cell)]


def _number(cell: str) -> complex:
    if re.fullmatch(r"\([0-9.,]+\)", cell):  # to a spreadsheet that is a negative number
        raise ValueError(cell)
    return complex(re.sub(r"[iI](\)?)$", r"j\1", cell.replace(",", ".").replace(" ", "")))


def _holds_numbers(cells: list[str]) -> bool:
    try:
        return len([_number(cell) for cell in cells]) > 0
    except ValueError:
        return False


def _numbers(row: TableRow, width: int, has_commas: bool, path: Path) -> list[complex]:
    checkpoint()
    if len(row.cells) != width:
        raise refusal(path, row.line, f"{len(row.cells)} entries, but other lines have {width}.")
    if has_commas and any("." in cell for cell in row.cells):
        raise refusal(path, row.line, "a point, but the file has decimal commas. Use one kind.")
    try:
        return [_number(cell) for cell in row.cells]
    except ValueError:
        cell = next(cell for cell in row.cells if not _holds_numbers([cell]))
        raise refusal(path, row.line, f"{brief(cell)} is not a number.") from None


def _from_columns(table: np.ndarray, words: list[str], path: Path) -> SpectrumTable:
    if not np.isfinite(table[:, :2]).all():
        row = 1 + np.argwhere(~np.isfinite(table[:, :2]))[0, 0]
        raise QGraphError(f"{path} has a frequency that is no number, in row {row} of its data.")
    f, rows = np.unique(table[:, 0], return_inverse=True)
    g, columns = np.unique(table[:, 1], return_inverse=True)
    places = rows * len(g) + columns
    if not len(table) == len(f) * len(g) == len(np.unique(places)):
        raise QGraphError(
            f"{path} has {len(table)} rows for {len(f)} × {len(g)} frequencies in its first two "
            "columns. Give every point of the grid once, with enough digits to tell them apart."
        )
    in_order = table[np.argsort(places), 2:]
    return SpectrumTable((f, g), [column.reshape(len(f), len(g)) for column in in_order.T], words)


def _from_grid(table: np.ndarray, words: list[str], path: Path) -> SpectrumTable:
    f, g, corner = table[1:, 0], table[0, 1:], table[0, 0]
    if not (corner == 0 or np.isnan(corner)) or not all(map(_is_axis, (f, g))):
        raise QGraphError(
            f"{path} shows no frequencies. Put f down its first column and g along its first row, "
            "with the corner empty; or write the columns f, g, value; or pass f= and g=."
        )
    return SpectrumTable((f, g), [table[1:, 1:]], words)


def _is_axis(values: np.ndarray) -> bool:
    steps = np.diff(values.real)
    return not values.imag.any() and bool((steps > 0).all() or (steps < 0).all())
