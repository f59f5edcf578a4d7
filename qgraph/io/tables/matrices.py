"""A matrix from a file, whose format is told from its content.

A text holds a table, or a bracketed literal of Python, MATLAB, Julia or Mathematica. A wide matrix
may be printed in several blocks of columns, which are joined here.
"""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ...support.deadline import timed
from ...support.errors import QGraphError, brief
from ...support.tasks import checkpoint
from ...symbolic.scalars import is_float, scalar_array
from ...symbolic.types import Scalar
from ..files import MEGABYTE, as_path, read_bytes
from .binary import MAX_ENTRIES, read_array
from .cells import (
    TableRow,
    plain_text,
    read_cells,
    split_complex_numbers,
)
from .matrix_entries import Entries, elision_refusal, filled_rows, parse_entries
from .matrix_labels import is_name, table_matrix
from .numbers import is_pair, refusal, with_pairs_joined
from .printouts import ColumnBlock, is_octave_text, octave_matrix, read_printout
from .sizes import count_words, size_refusal
from .workbooks import is_workbook

MAX_BYTES = 16 * MEGABYTE

_MAX_CELLS = MAX_BYTES // 2
_ROOM_FOR_LABELS = 1.1
_SINGLE_PRECISION = ("float16", "float32", "complex64")
_MATHEMATICA_PRECISION = r"(?<=[0-9.])`[0-9.]*"
_MATHEMATICA_CALL = r"\b([A-Z][a-z]+)\[([^][]*(?:\[[^][]*\][^][]*)*)\]"
_JULIA_TYPE = (
    r"\A(\s*(?:\w+\s*=\s*)?)"
    r"(?:Complex(?:F\d+|\{[\w{}]+\})|Rational\{\w+\}|(?:Float|U?Int)\d+|Any|Bool|Real|Number)(?=\[)"
)
_LITERAL = (
    r"(?s)(?P<name>\s*(?:\w+\s*=\s*)?)(?:(?:\w+\.)?(?i:array|matrix|tensor)\()?"
    r"(?P<rows>[\[{].*[\]}])(?:,\s*dtype=[\w.'\"]+)?\)?[\s;]*"
)
_BETWEEN_ROWS = r"(?:[][{}(),;\s\\]|(?:np\.)?array|[#%].*|(?<=[,;]) *\.\.\.(?= *\n))*+"
_PYTHON_TUPLE = r"\s*\(\S+, \S+\),?\s*"


@timed
def read_matrix(path: str | Path) -> NDArray[np.complexfloating] | sp.Matrix:
    """A matrix of numbers from a file: a sympy Matrix if every entry is exact, else an array.

    Titles, headers, row names, sizes and totals are dropped. An ambiguous file raises an error. A
    binary file in single precision gives complex64, so that its rounding stays known.

    Rows are outputs and columns are inputs, in order; their names are not read. The file may be:

    - .npy, .npz (also sparse), .mtx, or .mat up to version 7. Save a 7.3 file again with -v7.
    - .xlsx with one sheet, which needs the extra `excel`. A formula gives its saved value.
    - text as numpy, qutip, sympy, MATLAB, Octave, Mathematica, Julia, C++, Fortran, R, pandas or a
      spreadsheet print or save it, with a row on each line.

    Numbered rows and columns are skipped if the header's first cell is empty or a word. Unmarked
    numbering or totals that would give the matrix gain are an error: if they are data, put the
    matrix in brackets. So are "..." for omitted entries, "(0.6)" for a negative number, a second
    matrix, and real and imaginary parts under separate headers.

    Args:
        path: a table or a bracketed matrix in text, or a .npy, .npz, .mat, .mtx or .xlsx file with
            one matrix. The content tells which, whatever the name ends in.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "splitter.csv")
    ...     _ = path.write_text("[3/5, 4/5*I; 4/5*I, 3/5]")
    ...     qg.read_matrix(path).tolist()
    [[3/5, 4*I/5], [4*I/5, 3/5]]
    """
    path = as_path(path)
    entries = _entries(read_bytes(path, MAX_BYTES), path)
    matrix = scalar_array(entries, f"The matrix in {path}")
    if isinstance(entries, np.ndarray) and entries.dtype.name in _SINGLE_PRECISION:
        return matrix.astype(np.complex64)
    return sp.Matrix(matrix) if matrix.dtype == object else matrix


def _entries(data: bytes, path: Path) -> object:
    if is_workbook(data):
        rows = [TableRow(n, list(map(with_pairs_joined, cells))) for n, cells in _rows(data, path)]
        return table_matrix(rows, path)
    array = read_array(data, path)
    if array is not None:
        return array
    return _text_matrix(plain_text(data, path), path)


def _rows(content: bytes | str, path: Path) -> list[TableRow]:
    # `filled_rows` applies the limit on entries, once the empty rows are gone.
    return read_cells(content, path, real_only=False, max_cells=_MAX_CELLS, find_runs=False).rows


def _text_matrix(text: str, path: Path) -> Entries:
    """The rows of the matrix in a text. `path` is what a refusal calls it."""
    is_octave = is_octave_text(text)
    _check_size(text, 3 if is_octave and "sparse" in text else 1, path)
    if is_octave:
        return octave_matrix(text, path)
    printout = read_printout(text, path)
    matrix = _side_by_side(printout.blocks, path)
    height, width = len(matrix), len(matrix[0])
    if printout.shape not in (None, (height, width)):
        raise QGraphError(
            f"{path} states the size {printout.shape}, but holds {height} rows of {width} entries. "
            "Write the whole matrix."
        )
    if printout.scale is None:
        return matrix
    return [[_scaled(entry, printout.scale) for entry in row] for row in matrix]


def _check_size(text: str, numbers_per_entry: int, path: Path) -> None:
    """Refuse at once what has far too many entries. They are counted exactly only when split."""
    separators = b" \t\n;" if ";" in text or "\t" in text else b" \n,"  # not a decimal comma
    reals, others = (count_words(text, x, separators) for x in (b"0123456789.", b"ijI)"))
    if max(reals / numbers_per_entry, others, text.count("\n")) > _ROOM_FOR_LABELS * MAX_ENTRIES:
        raise size_refusal(path, MAX_ENTRIES)


def _side_by_side(blocks: list[ColumnBlock], path: Path) -> Entries:
    matrix: Entries = []
    for block in blocks:
        part = _block_entries(block.lines, path)
        if not matrix:
            matrix = [[] for _ in part]
        start = len(matrix[0]) + 1
        columns = range(start, start + len(part[0]))
        if len(part) != len(matrix) or block.columns not in (None, columns):
            raise refusal(
                path,
                min(block.lines),
                f"expected a block of {len(matrix)} rows from column {start} on, "
                "as wide as its heading says. Copy the whole matrix.",
            )
        if len(matrix) * columns[-1] > MAX_ENTRIES:
            raise size_refusal(path, MAX_ENTRIES)
        for row, more in zip(matrix, part):
            row.extend(more)
    return matrix


def _scaled(entry: Scalar, scale: Decimal) -> Scalar:
    """Scaled as a decimal, so that 6.0000 × 1e-01 is rounded once and equals 0.6."""
    if not is_float(entry):
        return entry * sp.Rational(str(scale))
    real, imaginary = (float(Decimal(repr(part)) * scale) for part in (entry.real, entry.imag))
    return complex(real, imaginary)


def _block_entries(lines: dict[int, str], path: Path) -> Entries:
    if len(lines) > 1 and all(re.fullmatch(_PYTHON_TUPLE, line) for line in lines.values()):
        raise _tuple_refusal(path, min(lines))
    first_line = min(lines, default=1)
    text = "\n".join(lines.get(n, "") for n in range(first_line, max(lines, default=0) + 1))
    text = with_pairs_joined(_without_mathematica(re.sub(_JULIA_TYPE, r"\1", text)))
    literal = re.fullmatch(_LITERAL, text)
    if not literal:
        return table_matrix(_rows("\n" * (first_line - 1) + text, path), path)
    first_line += literal["name"].count("\n")
    rows = filled_rows(_literal_rows(literal["rows"], first_line, path), path)
    if len(rows) == 1 and all(map(is_pair, rows[0].cells)):
        raise _tuple_refusal(path, first_line)
    has_names = any(is_name(row.cells[0]) for row in rows)
    return table_matrix(rows, path) if has_names else parse_entries(rows, path)


def _tuple_refusal(path: Path, line: int) -> QGraphError:
    return refusal(
        path, line, "(a, b) may be a row or a complex number. Write [a, b] or a+bi instead."
    )


def _without_mathematica(text: str) -> str:
    """0.5`16 becomes 0.5, 1*^-3 becomes 1e-3, and Sqrt[2] becomes Sqrt(2)."""

    def with_round_brackets(call: re.Match[str]) -> str:
        return call[0].replace("[", "(").replace("]", ")")

    text = re.sub(_MATHEMATICA_PRECISION, "", text).replace("*^", "e")
    return re.sub(_MATHEMATICA_CALL, with_round_brackets, text)


def _literal_rows(text: str, line: int, path: Path) -> list[TableRow]:
    """[[1, 2], [3, 4]], {{1, 2}, {3, 4}} or [1 2; 3 4], which starts on a `line`."""
    is_nested = re.match(r".\s*[\[{]", text)
    one_row = r"[\[{]([^][{}]*)[\]}]" if is_nested else r"((?:\.\.\. *\n|[^][{};\n])+)"
    rows: list[TableRow] = []
    end = 0
    for match in re.finditer(one_row, text):
        checkpoint()
        gap = text[end : match.start()]
        line += gap.count("\n")
        _check_gap(gap, bool(rows), line, path)
        content = match[1] if is_nested else re.sub(r"\.\.\. *\n", " ", match[1])  # MATLAB's
        cells = content.split(",") if "," in content else split_complex_numbers(content)
        rows.append(TableRow(line, [" ".join(cell.split()) for cell in cells]))
        line += match[0].count("\n")
        end = match.end()
    _check_gap(text[end:], False, line, path)
    return rows


def _check_gap(gap: str, is_between_rows: bool, line: int, path: Path) -> None:
    """Outside its rows, a literal has only punctuation and comments."""
    if not re.fullmatch(_BETWEEN_ROWS, gap):
        if "..." in gap:
            raise elision_refusal(path, line)
        raise refusal(path, line, f"{brief(gap.strip())} stands outside the rows. Remove it.")
    if is_between_rows and re.search(r"[]}]", re.sub(r"[#%].*", "", gap)):
        raise refusal(path, line, "a second matrix starts here. Keep one in each file.")
