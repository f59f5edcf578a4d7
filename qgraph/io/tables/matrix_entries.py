"""The value of each cell of a matrix: exact for integers and formulas, and a float for decimals."""

import re
from pathlib import Path
from typing import TypeAlias

from ...support.errors import QGraphError, brief
from ...support.tasks import checkpoint
from ...symbolic.parse import parse
from ...symbolic.scalars import as_scalar
from ...symbolic.trees import symbols_in
from ...symbolic.types import Scalar
from .binary import MAX_ENTRIES
from .cells import TableRow
from .numbers import IN_ACCOUNTING_BRACKETS, in_usual_notation, is_pair, parse_number, refusal
from .sizes import size_refusal

Entries: TypeAlias = list[list[Scalar]]


_ELLIPSES = {"..", "...", "…", "⋮", "⋱", "⋯"}


def elision_refusal(path: Path, line: int) -> QGraphError:
    return refusal(path, line, "the dots stand for entries left out. Write the whole matrix.")


def filled_rows(rows: list[TableRow], path: Path) -> list[TableRow]:
    """Without the empty rows, and the empty columns that spreadsheets put around a table."""
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise QGraphError(f"{path} holds no numbers. Write one row of the matrix on each line.")
    if sum(len(row.cells) for row in rows) > MAX_ENTRIES:
        raise size_refusal(path, MAX_ENTRIES)
    filled = {n for row in rows for n, cell in enumerate(row.cells) if cell}
    columns = slice(min(filled), max(filled) + 1)
    return [TableRow(row.line, row.cells[columns]) for row in rows]


def parse_entries(rows: list[TableRow], path: Path) -> Entries:
    """The value of each cell, once the labels have been removed."""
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
                values.append(_entry(cell, decimal_commas))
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
    """(0.6) may be −0.6, unless every cell is in brackets."""
    cells = [(row.line, cell) for row in rows for cell in row.cells]
    bracketed = [(line, cell) for line, cell in cells if IN_ACCOUNTING_BRACKETS.fullmatch(cell)]
    if bracketed and not all(cell.startswith("(") for _, cell in cells):
        line, cell = bracketed[0]
        raise refusal(path, line, f"{cell} may be negative. Write it with a sign and no brackets.")


def _entry(cell: str, decimal_commas: bool) -> Scalar:
    """Amplitudes are small, so 1,000 is never a thousand."""
    if not cell:
        raise QGraphError("it is empty. Write 0 for no amplitude.")
    if decimal_commas and "." in cell:
        raise QGraphError(f"{cell!r} has a point, but the file has decimal commas. Use one kind.")
    text = cell.replace(",", ".")
    is_decimal = "." in text and "%" not in text  # a percentage is a unit to `parse`
    if is_decimal and (decimal := parse_number(text, thousands=False)) is not None:
        return as_scalar(decimal, "it")
    formula = re.sub(r"(?<![\w.])[ij]\b", "I", in_usual_notation(text))
    value = parse(re.sub(r"\bE\b", "exp(1)", formula))
    if symbols_in([value]):
        raise QGraphError(
            f"{brief(cell)} is not a number. "
            "A matrix with symbols goes in the experiment file itself."
        )
    return value
