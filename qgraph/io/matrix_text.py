"""A matrix from text: split it into cells, drop the labels, and read each cell as a number."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..algebra.parse import parse
from ..algebra.scalars import as_scalar
from ..algebra.trees import symbols_in
from ..algebra.types import Scalar
from ..support.errors import QGraphError, brief

MAX_ENTRIES = 2**20

_GAIN_TOLERANCE = 1e-9
_COMMENT_OR_NAME = r"(?m)^[ \t]*(#|%|sep=).*$|^[ \t]*\w+ *= *$"  # MATLAB prints "U =" on a line
_MATHEMATICA_PRECISION = r"(?<=[0-9.])`[0-9.]*"
_MATHEMATICA_CALL = r"\b([A-Z][a-z]+)\[([^][]*(?:\[[^][]*\][^][]*)*)\]"
_LITERAL = r"(?s)(?P<name>\s*(?:\w+\s*=\s*)?)(?:(?:np\.)?array\()?(?P<rows>[\[{].*[\]}])\)?[\s;]*"
_NUMPY_COMPLEX = r"\S*\.[0-9]* *[-+][0-9]+\.[0-9]*(?:e[-+][0-9]+)?j"
_WORD_IN_A_NUMBER = r"(?i)(nan|inf|infinity|sqrt|exp|cos|sin|pi|[ij])\b|E\^"
_DECIMAL = r"[-+(]*[0-9]*\.[-+0-9.eEij)]*"


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_matrix(text: str, path: Path) -> list[list[Scalar]]:
    """The rows of the matrix in a text. `path` is what a refusal calls it."""
    text = _without_mathematica(re.sub(_COMMENT_OR_NAME, "", text))
    literal = re.fullmatch(_LITERAL, text)
    if literal:
        rows = _literal_rows(literal["rows"], first_line=literal["name"].count("\n") + 1)
    else:
        rows = _table_rows(text, path)
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise QGraphError(f"{path} holds no numbers. Write one row of the matrix on each line.")
    if sum(len(row.cells) for row in rows) > MAX_ENTRIES:
        raise QGraphError(f"{path} has more than the limit of {MAX_ENTRIES} entries.")
    rows = _without_labels(_without_padding(rows))
    matrix = _numbers(rows, path)
    _refuse_column_numbers(rows[0], matrix, path)
    return matrix


def _without_mathematica(text: str) -> str:
    """0.5`16 becomes 0.5, 1*^-3 becomes 1e-3, and Sqrt[2] becomes Sqrt(2)."""

    def with_round_brackets(call: re.Match[str]) -> str:
        return call[0].replace("[", "(").replace("]", ")")

    text = re.sub(_MATHEMATICA_PRECISION, "", text).replace("*^", "e")
    return re.sub(_MATHEMATICA_CALL, with_round_brackets, text)


def _literal_rows(text: str, first_line: int) -> list[_Row]:
    """[[1, 2], [3, 4]], {{1, 2}, {3, 4}} or [1 2; 3 4]."""
    is_nested = re.match(r".\s*[\[{]", text)
    one_row = r"[\[{]([^][{}]*)[\]}]" if is_nested else r"([^][{};\n]+)"
    rows = []
    for match in re.finditer(one_row, text):
        content = match[1]
        cells = content.split(",") if "," in content else _split_at_spaces(content)
        line = first_line + text.count("\n", 0, match.start())
        rows.append(_Row(line, [" ".join(cell.split()) for cell in cells]))
    return rows


def _split_at_spaces(line: str) -> list[str]:
    """`1 + 2i` is one cell and `1 -2` is two. numpy's `1. +2.j` is one, if every cell is so."""
    cells = re.sub(r"\s+([-+])\s+", r"\1", line).split()
    numpy_cells = [cell.replace(" ", "") for cell in re.findall(_NUMPY_COMPLEX, line)]
    return numpy_cells if "".join(numpy_cells) == "".join(cells) else cells


def _table_rows(text: str, path: Path) -> list[_Row]:
    lines = {n: line for n, line in enumerate(text.split("\n"), start=1) if line.strip(" \t;,")}
    if not lines:
        return []
    last = max(lines)  # the line least likely to be a title
    unquoted = re.sub(r'"[^"]*"', "x", lines[last]).rstrip()
    if len(lines) == 1 and ";" in unquoted and "," in unquoted:
        raise QGraphError(
            f"{path}, line {last}: commas and semicolons on one line are ambiguous. "
            "Put each row on a line."
        )
    delimiter = _delimiter(unquoted)
    try:
        return [_Row(n, _split(line, delimiter)) for n, line in lines.items()]
    except csv.Error as error:
        raise QGraphError(f"{path} is not a table: {error}.") from None


def _delimiter(line: str) -> str | None:
    """None stands for spaces. A comma is tried last, since it may be a decimal one."""
    for mark in ";\t,":
        if mark in line.rstrip(";"):
            return mark
    return ";" if line.endswith(";") else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is not None:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    if line.lstrip().startswith('"'):
        return [line.strip('" ')]
    return _split_at_spaces(line)


def _without_padding(rows: list[_Row]) -> list[_Row]:
    """Spreadsheets put empty columns around a table."""
    filled = {n for row in rows for n, cell in enumerate(row.cells) if cell}
    columns = slice(min(filled), max(filled) + 1)
    return [_Row(row.line, row.cells[columns]) for row in rows]


def _without_labels(rows: list[_Row]) -> list[_Row]:
    """Drop titles, headers and a column of row names. A row that may be data is never dropped."""
    last = rows[-1].cells
    # A header with an empty first cell sits above row names, even if those are numbers.
    has_empty_corner = False
    while len(rows) > 1 and _is_heading(rows[0].cells, last):
        heading = rows[0].cells
        has_empty_corner = not heading[0] and len(heading) == len(last)
        rows = rows[1:]
    starts_with_names = len(last) > 1 and all(_is_name(row.cells[0]) for row in rows)
    if has_empty_corner or starts_with_names:
        return [_Row(row.line, row.cells[1:]) for row in rows]
    return rows


def _is_heading(cells: list[str], last: list[str]) -> bool:
    """Whether a row is a title or a header, given the `last` row of the table."""
    first, *rest = cells
    if not first and _counts_columns(rest, len(last) - 1):
        return True
    is_title = _is_name(first) and (len(cells) != len(last) or not any(rest))
    if is_title and not _is_label(last[0]):
        return True
    names = [cell for cell in cells if cell not in ("I", "i", "j")]  # a port, or √−1
    return any(names) and all(map(_is_label, names))


def _counts_columns(cells: list[str], width: int) -> bool:
    """Whether the cells number `width` columns, from 0 or from 1."""
    numbers = [str(n) for n in range(width + 1)]
    return cells in (numbers[:-1], numbers[1:])


def _is_label(cell: str) -> bool:
    """An empty cell, or a name."""
    return not cell or _is_name(cell)


def _is_name(cell: str) -> bool:
    """Text that cannot be a number, not even a mistyped one."""
    starts_with_letter = re.match(r"[^\W\d]", cell)
    if not starts_with_letter or re.match(_WORD_IN_A_NUMBER, cell):
        return False
    return "*" not in cell and "^" not in cell


def _numbers(rows: list[_Row], path: Path) -> list[list[Scalar]]:
    decimal_commas = any("," in cell for row in rows for cell in row.cells)
    first = rows[0]
    matrix = []
    for line, cells in rows:
        if len(cells) != len(first.cells):
            raise QGraphError(
                f"{path}, line {line}: {len(cells)} entries, but line {first.line} has "
                f"{len(first.cells)}. With decimal commas, separate entries by semicolons."
            )
        values = []
        for column, cell in enumerate(cells, start=1):
            try:
                values.append(_number(cell, decimal_commas))
            except QGraphError as error:
                raise QGraphError(f"{path}, line {line}, entry {column}: {error}") from None
        matrix.append(values)
    return matrix


def _number(cell: str, decimal_commas: bool) -> Scalar:
    if not cell:
        raise QGraphError("it is empty. Write 0 for no amplitude.")
    if decimal_commas and "." in cell:
        raise QGraphError(f"{cell!r} has a point, but the file has decimal commas. Use one kind.")
    cell = cell.replace(",", ".")
    decimal = _plain_decimal(cell)
    if decimal is not None:
        return as_scalar(decimal, "it")
    formula = re.sub(r"(?<![\w.])[ij]\b", "I", cell)
    value = parse(re.sub(r"\bE\b", "exp(1)", formula))
    if symbols_in([value]):
        raise QGraphError(
            f"{brief(cell)} is not a number. "
            "A matrix with symbols goes in the experiment file itself."
        )
    return value


def _plain_decimal(cell: str) -> complex | None:
    """The usual kind of cell, which Python reads much faster than `parse` does."""
    if not re.fullmatch(_DECIMAL, cell):
        return None
    try:
        return complex(cell.replace("i", "j"))
    except ValueError:
        return None


def _refuse_column_numbers(first: _Row, matrix: list[list[Scalar]], path: Path) -> None:
    """A row 0, 1, … above a square matrix is suspect if the whole would have gain."""
    width = len(first.cells)
    if width < 2 or len(matrix) != width + 1 or not _counts_columns(first.cells, width):
        return
    if np.linalg.norm(np.array(matrix, dtype=complex), 2) > 1 + _GAIN_TOLERANCE:
        raise QGraphError(
            f"{path}, line {first.line}: this row may be column numbers. "
            "Remove it, or write 1.0 for 1."
        )
