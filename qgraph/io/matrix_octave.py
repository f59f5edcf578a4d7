"""Octave's text format, whose comments say how the numbers below them are laid out."""

import re
from pathlib import Path

import sympy as sp

from ..support.errors import QGraphError, listing
from .matrix_cells import MAX_ENTRIES, Entries, Row, numbers, with_pairs_joined

_FIELD = r"(?m)^[#%] (name|type|rows|columns|ndims|orient):[ \t]*(.*?)[ \t]*$"


def is_octave_text(text: str) -> bool:
    fields = dict(re.findall(_FIELD, text))
    return {"name", "type"} <= fields.keys() and bool(re.search("matrix|scalar", fields["type"]))


def octave_matrix(text: str, path: Path) -> Entries:
    """The one variable that `save` wrote."""
    fields = re.findall(_FIELD, text)
    names = [value for key, value in fields if key == "name"]
    if len(names) != 1:
        raise QGraphError(
            f"{path} holds the variables {listing(names)}. Save the matrix alone: save U.txt U."
        )
    lines = enumerate(with_pairs_joined(text).split("\n"), start=1)
    rows = [Row(n, line.split()) for n, line in lines if line.strip() and line[0] not in "#%"]
    try:
        return _laid_out(dict(fields), rows, path)
    except QGraphError:
        raise
    except (ValueError, KeyError, IndexError):
        raise QGraphError(
            f"{path} does not hold the whole matrix, of at most {MAX_ENTRIES} numbers, "
            "that its comments describe. Save it again with save -v7."
        ) from None


def _laid_out(fields: dict[str, str], rows: list[Row], path: Path) -> Entries:
    kind = fields["type"]
    if "ndims" in fields:
        height, width = map(int, rows[0].cells)
        rows = rows[1:]
    else:
        height = int(fields.get("rows", 1))
        width = int(fields.get("columns", 1))
    if not 0 < height * width <= MAX_ENTRIES:
        raise ValueError
    if "sparse" in kind:
        places = [(int(row.cells[0]) - 1, int(row.cells[1]) - 1) for row in rows]
        rows = [Row(row.line, row.cells[2:]) for row in rows]
    elif "diagonal" in kind:
        places = [(n, n) for n in range(min(height, width))]
    elif "ndims" in fields:  # one entry on each line, column by column
        places = [(row, column) for column in range(width) for row in range(height)]
    elif "permutation" in kind:
        raise ValueError
    else:
        places = [(row, column) for row in range(height) for column in range(width)]
    values = [value for row in numbers(rows, path) for value in row]
    matrix = [[sp.S.Zero] * width for _ in range(height)]
    for (row, column), value in zip(places, values, strict=True):
        if min(row, column) < 0:
            raise IndexError
        matrix[row][column] = value
    return matrix
