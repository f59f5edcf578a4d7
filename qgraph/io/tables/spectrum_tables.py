"""The numbers in a file of a joint spectrum, and the words that come with them."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError, brief, listing
from ...support.plain_data import folded
from ...support.tasks import checkpoint
from ..files import read_bytes
from .binary import ZIP_START, open_archive, read_array
from .cells import CellTable, TableRow, read_cells, without_empty_end
from .numbers import AmbiguousSeparator, decimal_mark, parse_number, refusal, warn_of_decimals
from .sizes import MAX_TABLE_BYTES
from .workbooks import is_workbook

_MAX_CELLS = 2**23  # twice a grid of 1024 × 1024 in four columns
_DECIMAL_OPTION = 'decimal="{}"'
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


def read_spectrum_table(path: Path, is_bare: bool, decimal: str | None = None) -> SpectrumTable:
    """`is_bare` says that the file holds no frequencies."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(ZIP_START) and not is_workbook(data):
        return _from_archive(data, path, is_bare)
    table = None if is_workbook(data) else read_array(data, path, _MAX_CELLS)
    words: list[str] = []
    if table is None:
        content = read_cells(data, path, real_only=False, max_cells=_MAX_CELLS)
        del data
        table, words = _numbers_and_words(content, decimal, path)
        del content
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


def _numbers_and_words(
    content: CellTable, decimal: str | None, path: Path
) -> tuple[np.ndarray, list[str]]:
    """The table, and the text above it. A corner that is empty or a label becomes NaN."""
    rows = _without_margins(content.rows)
    start = next((n for n, row in enumerate(rows) if _starts_table(row, rows[-1])), len(rows))
    if len(rows) - start < 2:
        raise QGraphError(f"{path} holds no table of numbers.")
    words = [*content.comments.values(), *(" ".join(row.cells) for row in rows[:start])]
    rows = _without_margins(rows[start:])
    first_row, width = rows[0].cells, len(rows[1].cells)
    if len(first_row) == width - 1 and _holds_numbers(first_row):
        first_row.insert(0, "")
    if not _holds_numbers(first_row[:1]):
        words.append(first_row[0])
        first_row[0] = "nan"
    for line, cells in rows:
        if len(cells) != width:
            raise refusal(path, line, f"{len(cells)} entries, but other lines have {width}.")
    mark = _decimal_mark(rows, content.delimiter, decimal, path)
    singles = np.array([_row_values(row, mark, path) for row in rows])
    sizes = np.array([content.size(row) for row in rows])
    table = np.repeat(singles if singles.imag.any() else singles.real, sizes, axis=0)
    for row, end in zip(rows, np.cumsum(sizes)):
        if run := content.runs.get(row.line):
            table[end - len(run.lines) : end] = run.numbers(run.columns, mark)
    return table, words


def _without_margins(rows: list[TableRow]) -> list[TableRow]:
    """Without the empty columns on the left, and the empty cells at the end of each row."""
    if any(row.cells[0] for row in rows) and all(row.cells[-1] for row in rows):
        return rows
    indent = min((next(n for n, x in enumerate(row.cells) if x) for row in rows), default=0)
    return [TableRow(line, without_empty_end(cells[indent:])) for line, cells in rows]


def _starts_table(row: TableRow, last: TableRow) -> bool:
    """Its corner may be a label. A setting above a wider table, such as `Gain,50%`, does not."""
    is_setting = len(row.cells) == 2 < len(last.cells) and not _holds_numbers(row.cells[:1])
    return _holds_numbers(row.cells[1:]) and not is_setting


def _holds_numbers(cells: list[str]) -> bool:
    """With either decimal mark."""
    return bool(cells) and all(
        any(parse_number(cell, mark) is not None for mark in ".,") for cell in cells
    )


def _decimal_mark(rows: list[TableRow], delimiter: str, given: str | None, path: Path) -> str:
    """Axes such as 193,414 THz beside whole counts are common, and no number there tells.

    A fixed format gives every cell of a column its decimals, but only the large ones a separator
    of thousands. So the mark is taken as decimal, unless a column has cells with and without it.
    """
    cells = [(line, cell) for line, row in rows for cell in row]
    try:
        return decimal_mark(cells, delimiter, path, given, _DECIMAL_OPTION)
    except AmbiguousSeparator:
        columns = list(zip(*(row.cells for row in rows[1:])))
        if len(columns) > 4:  # a grid, whose values are all of one kind
            columns = [columns[0], tuple(cell for column in columns[1:] for cell in column)]
        examples = {mark: cell for _, cell in reversed(cells) for mark in ".," if mark in cell}
        mark, example = examples.popitem()
        if examples or any(len({mark in cell for cell in column}) > 1 for column in columns):
            raise
    warn_of_decimals(example, path, _DECIMAL_OPTION)
    return mark


def _row_values(row: TableRow, mark: str, path: Path) -> list[complex | None]:
    checkpoint()
    values = [parse_number(cell, mark) for cell in row.cells]
    if None in values:
        raise refusal(path, row.line, f"{brief(row.cells[values.index(None)])} is not a number.")
    return values


def _from_columns(table: np.ndarray, words: list[str], path: Path) -> SpectrumTable:
    if not np.isfinite(table[:, :2]).all():
        row = 1 + np.argwhere(~np.isfinite(table[:, :2]))[0, 0]
        raise QGraphError(f"{path} has a frequency that is not a number, in row {row} of its data.")
    f, rows = np.unique(table[:, 0], return_inverse=True)
    g, columns = np.unique(table[:, 1], return_inverse=True)
    places = rows * len(g) + columns
    if len(table) != len(f) * len(g) or not np.bincount(places, minlength=len(table)).all():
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
