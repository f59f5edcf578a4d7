"""The cells of a matrix in text, and the number that each stands for."""

import re
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ...support.errors import QGraphError, brief
from ...support.tasks import checkpoint
from ...symbolic.parse import parse
from ...symbolic.scalars import as_scalar
from ...symbolic.trees import symbols_in
from ...symbolic.types import Scalar

MAX_ENTRIES = 2**20

Entries: TypeAlias = list[list[Scalar]]

COMMENT = r"(?!#(?:DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!))[#%].*"
"""A line to pass over. A spreadsheet's error in the first cell does not make one."""

_REAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+|[-+][0-9]{3})?"
_PAIR = rf"\( *({_REAL}) *, *({_REAL}) *\)"
_JOINED_PAIR = re.compile(rf"\(({_REAL})\|({_REAL})\)")
_DECIMAL = re.compile(r"[-+(]*[0-9]*\.[-+0-9.eEij)]*")
_FOREIGN_EXPONENT = re.compile(r"(?<=[0-9.])[dDf](?=[-+]?[0-9])")  # Fortran's 1d-3, Julia's 1f-3
_BARE_EXPONENT = re.compile(r"^([-+]?[0-9]?\.[0-9]+)([-+][0-9]{3})$")  # Fortran's 0.1-100
_JULIA_UNIT = re.compile(r"(?<![^\W\d])im\b(?! *\()")
_JULIA_ZERO = "⋅"
_NUMPY_COMPLEX = r"(?<!\S)\S*\.[0-9]* *[-+][0-9]+\.[0-9]*(?:e[-+][0-9]+)?j"
_ELLIPSES = {"..", "...", "…", "⋮", "⋱", "⋯"}


class TableRow(NamedTuple):
    line: int
    cells: list[str]


def refusal(path: Path, line: int, cause: str) -> QGraphError:
    return QGraphError(f"{path}, line {line}: {cause}")


def elision_refusal(path: Path, line: int) -> QGraphError:
    return refusal(path, line, "the dots stand for entries left out. Write the whole matrix.")


def with_pairs_joined(text: str) -> str:
    """The (re, im) of C++ and Fortran becomes (re|im), which no separator splits."""
    text = re.sub(rf"(?i)\b(?:complex|d?cmplx){_PAIR}", r"((\1)+(\2)*I)", text)
    text = re.sub(rf"(?<![\w*/^+-]){_PAIR}(?![\w*/^])", r"(\1|\2)", text)
    return text.replace(")(", ") (") if "|" in text else text


def is_pair(cell: str) -> bool:
    return bool(_JOINED_PAIR.fullmatch(cell))


def split_at_spaces(line: str) -> list[str]:
    """`1 + 2i` is one cell and `1 -2` is two. numpy's `1. +2.j` is one, if every cell is so."""
    cells = re.sub(r" ([-+]) ", r"\1", " ".join(line.split())).split()
    if "j" not in line:
        return cells
    numpy_cells = [cell.replace(" ", "") for cell in re.findall(_NUMPY_COMPLEX, line)]
    return numpy_cells if "".join(numpy_cells) == "".join(cells) else cells


def filled_rows(rows: list[TableRow], path: Path) -> list[TableRow]:
    """Without the empty rows, and the empty columns that spreadsheets put around a table."""
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise QGraphError(f"{path} holds no numbers. Write one row of the matrix on each line.")
    if sum(len(row.cells) for row in rows) > MAX_ENTRIES:
        raise QGraphError(f"{path} has more than the limit of {MAX_ENTRIES} entries.")
    filled = {n for row in rows for n, cell in enumerate(row.cells) if cell}
    columns = slice(min(filled), max(filled) + 1)
    return [TableRow(row.line, row.cells[columns]) for row in rows]


def parse_entries(rows: list[TableRow], path: Path) -> Entries:
    """The number in each cell of some rows, which have no labels left."""
    _refuse_elisions_and_positions(rows, path)
    _refuse_bracketed_negatives(rows, path)
    decimal_commas = any("," in cell for row in rows for cell in row.cells)
    first = rows[0]
    matrix = []
    for line, cells in rows:
        if len(cells) != len(first.cells):
            raise refusal(
                path,
                line,
                f"{len(cells)} entries, but line {first.line} has {len(first.cells)}. "
                "With decimal commas, separate entries by semicolons.",
            )
        values = []
        for column, cell in enumerate(cells, start=1):
            checkpoint()
            try:
                values.append(_number(cell, decimal_commas))
            except QGraphError as error:
                raise QGraphError(f"{path}, line {line}, entry {column}: {error}") from None
        matrix.append(values)
    return matrix


def _refuse_elisions_and_positions(rows: list[TableRow], path: Path) -> None:
    for row in rows:
        if _ELLIPSES.intersection(row.cells):
            raise elision_refusal(path, row.line)
    with_pairs = [row for row in rows if any(map(is_pair, row.cells))]
    if with_pairs and not all(is_pair(cell) or cell == "0" for row in rows for cell in row.cells):
        raise refusal(
            path,
            with_pairs[0].line,
            "only some entries are pairs (a, b), so those may be labels or positions. "
            "Write every entry as (re, im), or a sparse matrix in full.",
        )


def _refuse_bracketed_negatives(rows: list[TableRow], path: Path) -> None:
    """A spreadsheet's accounting format writes −0.6 as (0.6)."""
    cells = [(row.line, cell) for row in rows for cell in row.cells]
    bracketed = [(line, cell) for line, cell in cells if re.fullmatch(r"\([0-9.,]+\)", cell)]
    if bracketed and not all(cell.startswith("(") for _, cell in cells):
        line, cell = bracketed[0]
        raise refusal(path, line, f"{cell} may be negative. Write it with a sign and no brackets.")


def _number(cell: str, decimal_commas: bool) -> Scalar:
    if not cell:
        raise QGraphError("it is empty. Write 0 for no amplitude.")
    if decimal_commas and "." in cell:
        raise QGraphError(f"{cell!r} has a point, but the file has decimal commas. Use one kind.")
    text = _in_usual_notation(cell.replace(",", "."))
    decimal = _plain_decimal(text)
    if decimal is not None:
        return as_scalar(decimal, "it")
    formula = re.sub(r"(?<![\w.])[ij]\b", "I", text)
    value = parse(re.sub(r"\bE\b", "exp(1)", formula))
    if symbols_in([value]):
        raise QGraphError(
            f"{brief(cell)} is not a number. "
            "A matrix with symbols goes in the experiment file itself."
        )
    return value


def _in_usual_notation(cell: str) -> str:
    """A number of C++, Fortran or Julia as Python or MATLAB would write it."""
    pair = _JOINED_PAIR.fullmatch(cell)
    if pair:
        real, imaginary = map(_in_usual_notation, pair.groups())
        sign = "" if imaginary.startswith(("+", "-")) else "+"
        return f"{real}{sign}{imaginary}i"
    if cell == _JULIA_ZERO:
        return "0"
    if _JULIA_UNIT.search(cell):
        cell = re.sub(r" ([-+]) ", r"\1", _JULIA_UNIT.sub("i", cell))
    cell = _FOREIGN_EXPONENT.sub("e", cell.replace("//", "/"))
    return _BARE_EXPONENT.sub(r"\1e\2", cell)


def _plain_decimal(cell: str) -> complex | None:
    """The usual kind of cell, which Python reads much faster than `parse` does."""
    if not _DECIMAL.fullmatch(cell):
        return None
    try:
        return complex(cell.replace("i", "j"))
    except ValueError:
        return None
