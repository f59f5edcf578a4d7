"""What programs print around a matrix: prompts, its name and size, a scale, blocks of columns.

Octave's text format is read here too, since its comments say how its numbers are laid out.
"""

import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import sympy as sp

from ...support.errors import QGraphError, listing
from ...support.tasks import checkpoint
from .binary import MAX_ENTRIES
from .cells import COMMENT, TableRow
from .matrix_entries import Entries, parse_entries
from .numbers import refusal, with_pairs_joined

_COMMENT_OR_PROMPT = rf"{COMMENT}|(sep=|>|julia>|octave:\d+>|In ?\[\d+\]:).*"
_OUTPUT_MARK = r"^\s*Out ?\[\d+\](//\w+)?[:=]"
_VARIABLE = r"\w+( data)? *="  # MATLAB's "U =", and qutip's "Qobj data ="
_SIZES = (
    r"(\d+) ?[×x] ?(\d+) +[^\W\d].*",  # Julia and MATLAB
    r"\[(\d+) rows x (\d+) columns\]",  # pandas
    r"Quantum object: .*shape ?= ?\((\d+), (\d+)\).*",
)
_ARMADILLO = r"\A(\s*)ARMA_MAT_TXT_\w+[ \t]*\n(\d+) (\d+)"
_SCALE = r"(?:Common scale factor is )?(1(?:\.0+)?e[-+]\d{1,3}) +\*"
_COLUMNS = r"Columns? (\d+)(?: (?:through|and|to) (\d+))?:?"
_R_HEADER = r"\[,(\d+)\](?:(?: +\[,\d+\])* +\[,(\d+)\])?"
_R_ROW_NUMBER = r"^ *\[\d+,\] +(?=[-\d])"
_TWO_DIGIT_IMAGINARY_PART = r"(\d\.\d{4}) ([-+]\d\d\.\d{4}i)"  # MATLAB's 1.0000 +20.0000i
_FIELD = r"(?m)^[#%] (name|type|rows|columns|ndims|orient):[ \t]*(.*?)[ \t]*$"


class ColumnBlock(NamedTuple):
    """Some columns of a matrix: {line number: text}, and which they are said to be, from 1."""

    lines: dict[int, str]
    columns: range | None


class Printout(NamedTuple):
    """The blocks of a matrix from left to right, a factor for each entry, and a stated shape."""

    blocks: list[ColumnBlock]
    scale: Decimal | None
    shape: tuple[int, int] | None


def read_printout(text: str, path: Path) -> Printout:
    """Sort the lines of a text. A plain table is one block."""
    text = re.sub(_ARMADILLO, r"\1\n\2x\3 matrix", text)
    blocks = [ColumnBlock({}, None)]
    scale = None
    shape = None
    is_continued = False  # pandas ends the header of each block but the last with a backslash
    has_numbers = False
    for n, line in enumerate(text.split("\n"), start=1):
        checkpoint()
        line = re.sub(_OUTPUT_MARK, "", line)
        content = line.strip()
        factor = re.fullmatch(_SCALE, content)
        size = _stated_size(content)
        columns = _stated_columns(content)
        if re.fullmatch(_COMMENT_OR_PROMPT, content):
            continue
        if factor or re.fullmatch(_VARIABLE, content):
            if has_numbers:
                raise refusal(path, n, "a second matrix starts here. Keep one in each file.")
            if factor:
                scale = Decimal(factor[1])
        elif size:
            if shape and size != shape:
                raise refusal(path, n, "a second size is stated here. Keep one matrix.")
            shape = size
        elif columns:
            blocks.append(ColumnBlock({}, columns))
        elif content:
            if content.endswith("  \\") and not blocks[-1].lines and "[" not in content:
                is_continued = True
                line = line.rstrip("\\ ")
            has_numbers = has_numbers or bool(re.match(r"[-+(\[{ ]*\.?\d", content))
            blocks[-1].lines[n] = _without_print_marks(line)
        elif is_continued:
            blocks.append(ColumnBlock({}, None))
            is_continued = False
    return Printout(_data_blocks(blocks, path), scale, shape)


def _stated_size(line: str) -> tuple[int, int] | None:
    for pattern in _SIZES:
        match = re.fullmatch(pattern, line)
        if match:
            return int(match[1]), int(match[2])
    return None


def _stated_columns(line: str) -> range | None:
    match = re.fullmatch(_COLUMNS, line) or re.fullmatch(_R_HEADER, line)
    if not match:
        return None
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def _without_print_marks(line: str) -> str:
    line = re.sub(_R_ROW_NUMBER, "row ", line)
    return re.sub(_TWO_DIGIT_IMAGINARY_PART, r"\1\2", line)


def _data_blocks(blocks: list[ColumnBlock], path: Path) -> list[ColumnBlock]:
    """Before the first block of stated columns there may be titles, but no numbers."""
    first, *others = blocks
    if not others or others[0].columns is None:
        return blocks
    if any(re.match(r"[-+( ]*\.?\d", line) for line in first.lines.values()):
        raise QGraphError(f"{path} has numbers above its first block of columns. Keep one matrix.")
    return others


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
    rows = [TableRow(n, line.split()) for n, line in lines if line.strip() and line[0] not in "#%"]
    try:
        return _laid_out(dict(fields), rows, path)
    except QGraphError:
        raise
    except (ValueError, KeyError, IndexError):
        raise QGraphError(
            f"{path} does not hold the whole matrix, of at most {MAX_ENTRIES} numbers, "
            "that its comments describe. Save it again with save -v7."
        ) from None


def _laid_out(fields: dict[str, str], rows: list[TableRow], path: Path) -> Entries:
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
        rows = [TableRow(row.line, row.cells[2:]) for row in rows]
    elif "diagonal" in kind:
        places = [(n, n) for n in range(min(height, width))]
    elif "ndims" in fields:  # one entry on each line, column by column
        places = [(row, column) for column in range(width) for row in range(height)]
    elif "permutation" in kind:
        raise ValueError
    else:
        places = [(row, column) for row in range(height) for column in range(width)]
    values = [value for row in parse_entries(rows, path) for value in row]
    matrix = [[sp.S.Zero] * width for _ in range(height)]
    for (row, column), value in zip(places, values, strict=True):
        if min(row, column) < 0:
            raise IndexError
        matrix[row][column] = value
    return matrix
