"""Matrix files, as numpy, MATLAB, Mathematica and spreadsheets write them."""

import csv
import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.parse import parse
from ..algebra.scalars import as_scalar, scalar_array
from ..algebra.trees import symbols_in
from ..support.errors import QGraphError, brief
from .files import decode, read_bytes

MAX_BYTES = 2**24
MAX_ENTRIES = 2**20
Row = tuple[int, list[str]]  # line number, cells


def read_matrix(path: str | Path) -> Any:
    """A matrix of numbers from a text, .npy or .mat file: a sympy Matrix if every entry is exact, else an array."""
    path = Path(path)
    data = read_bytes(path, MAX_BYTES)
    binary = data.startswith((b"\x93NUMPY", b"MATLAB 5", b"MATLAB 7"))
    if data.startswith(b"PK\3\4"):
        raise QGraphError(f"{path} is an archive or a workbook. Save the matrix as CSV or .npy.")
    matrix = scalar_array(
        _binary(data, path) if binary else _text(decode(data, path), path), f"The matrix in {path}"
    )
    return sp.Matrix(matrix) if matrix.dtype == object else matrix


def _binary(data: bytes, path: Path) -> np.ndarray:
    stream = io.BytesIO(data)
    try:
        if data.startswith(b"MATLAB"):
            from scipy.io import loadmat, whosmat

            [(name, shape, kind)] = whosmat(stream)
            fits = (
                len(shape) == 2 and math.prod(shape) <= MAX_ENTRIES and kind in ("double", "single")
            )
            return loadmat(stream)[name] if fits else _unfit(shape, kind)
        read_header = getattr(
            np.lib.format, f"read_array_header_{np.lib.format.read_magic(stream)[0]}_0"
        )
        shape, _, kind = read_header(stream)
        fits = len(shape) == 2 and math.prod(shape) <= MAX_ENTRIES and kind.kind in "iufc"
        return np.load(io.BytesIO(data), allow_pickle=False) if fits else _unfit(shape, kind)
    except Exception as error:  # the two readers raise many kinds
        raise QGraphError(
            f"{path} must hold one matrix of at most {MAX_ENTRIES} numbers ({error})."
        ) from None


def _unfit(shape: Any, kind: Any) -> Any:
    raise ValueError(f"it holds {kind} of shape {shape}")


def _text(text: str, path: Path) -> list[list[Any]]:
    text = re.sub(
        r"(?m)^[ \t]*(#|%|sep=).*$|^[ \t]*\w+ *= *$", "", text
    )  # comments, and MATLAB's "U ="
    text = re.sub(r"(?<=[0-9.])`[0-9.]*", "", text).replace(
        "*^", "e"
    )  # Mathematica's precision and exponent
    text = re.sub(r"\b([A-Z][a-z]+)\[([^][]*(?:\[[^][]*\][^][]*)*)\]", _round_brackets, text)
    literal = re.fullmatch(
        r"(\s*(?:\w+\s*=\s*)?)(?:(?:np\.)?array\()?([\[{].*[\]}])\)?[\s;]*", text, re.DOTALL
    )
    rows = (
        _literal_rows(literal[2], literal[1].count("\n") + 1)
        if literal
        else _table_rows(text, path)
    )
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if not rows:
        raise QGraphError(f"{path} holds no numbers. Write one row of the matrix on each line.")
    if sum(len(cells) for _, cells in rows) > MAX_ENTRIES:
        raise QGraphError(f"{path} has more than the limit of {MAX_ENTRIES} entries.")
    # Spreadsheets pad a table with empty columns.
    last = max(max(n for n, cell in enumerate(cells) if cell) for _, cells in rows)
    first = min(min(n for n, cell in enumerate(cells) if cell) for _, cells in rows)
    return _numbers(
        _without_labels([(line, cells[first : last + 1]) for line, cells in rows]), path
    )


def _round_brackets(call: re.Match[str]) -> str:
    return f"{call[1]}({call[2].replace('[', '(').replace(']', ')')})"


def _literal_rows(text: str, line: int) -> list[Row]:
    """[[1, 2], [3, 4]], {{1, 2}, {3, 4}} or [1 2; 3 4]."""
    nested = re.match(r".\s*[\[{]", text)
    rows = []
    for row in re.finditer(r"[\[{]([^][{}]*)[\]}]" if nested else r"([^][{};\n]+)", text):
        cells = row[1].split(",") if "," in row[1] else _at_spaces(row[1])
        rows.append(
            (line + text.count("\n", 0, row.start()), [" ".join(cell.split()) for cell in cells])
        )
    return rows


def _at_spaces(line: str) -> list[str]:
    """`1 + 2i` is one cell, and so is numpy's `1. +2.j` if every cell on the line is written so; `1 -2` is two."""
    cells = re.sub(r"\s+([-+])\s+", r"\1", line).split()
    parts = re.findall(r"\S*\.[0-9]* *[-+][0-9]+\.[0-9]*(?:e[-+][0-9]+)?j", line)
    return (
        [part.replace(" ", "") for part in parts]
        if "".join(parts).replace(" ", "") == "".join(cells)
        else cells
    )


def _table_rows(text: str, path: Path) -> list[Row]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(" \t;,")]
    sample = re.sub(r'"[^"]*"', "x", lines[-1][1]).rstrip() if lines else ""
    delimiter = next(
        (mark for mark in ";\t," if mark in sample.rstrip(";")),
        ";" if sample.endswith(";") else None,
    )
    if len(lines) == 1 and ";" in sample and "," in sample:
        raise QGraphError(
            f"{path}, line {lines[0][0]}: commas and semicolons on one line are ambiguous. Put each row on a line."
        )
    if delimiter is None:
        return [
            (n, [line.strip('" ')] if line.lstrip().startswith('"') else _at_spaces(line))
            for n, line in lines
        ]
    try:
        split = [
            (n, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
            for n, line in lines
        ]
    except csv.Error as error:
        raise QGraphError(f"{path} is not a table: {error}.") from None
    return [(n, [cell.strip() for cell in cells]) for n, cells in split]


def _is_label(cell: str) -> bool:
    """Text that cannot be a number, not even a mistyped one."""
    if not re.match(r"[^\W\d]|$", cell) or re.match(
        r"(?i)(nan|inf|infinity|sqrt|exp|cos|sin|pi|[ij])\b|E\^", cell
    ):
        return False
    return not re.search(r"[*^]", cell)


def _without_labels(rows: list[Row]) -> list[Row]:
    """Drop title and header rows, and a column of row names. A row that may be data is never dropped."""
    corner = False  # a header whose first cell is empty sits above row names, which may be numbers
    while len(rows) > 1:
        cells, width = rows[0][1], len(rows[-1][1])
        names = [cell for cell in cells if cell not in ("I", "i", "j")]
        title = (
            bool(cells[0]) and _is_label(cells[0]) and (len(cells) != width or not any(cells[1:]))
        )
        counted = not cells[0] and cells[1:] in (
            [str(n + start) for n in range(width - 1)] for start in (0, 1)
        )
        if not (
            counted
            or (title and not _is_label(rows[-1][1][0]))
            or (any(names) and all(map(_is_label, names)))
        ):
            break
        corner, rows = not cells[0] and len(cells) == width, rows[1:]
    if (
        corner
        or all(cells[0] and _is_label(cells[0]) for _, cells in rows)
        and len(rows[-1][1]) > 1
    ):
        return [(line, cells[1:]) for line, cells in rows]
    return rows


def _numbers(rows: list[Row], path: Path) -> list[list[Any]]:
    commas = any("," in cell for _, cells in rows for cell in cells)
    matrix = []
    for line, cells in rows:
        if len(cells) != len(rows[0][1]):
            cause = f"{len(cells)} entries, but line {rows[0][0]} has {len(rows[0][1])}"
            raise QGraphError(
                f"{path}, line {line}: {cause}. With decimal commas, separate entries by semicolons."
            )
        values = []
        for column, cell in enumerate(cells, start=1):
            try:
                if commas and "." in cell:
                    raise QGraphError(
                        f"{cell!r} has a point, but the file has decimal commas. Use one kind."
                    )
                values.append(_number(cell.replace(",", ".")))
            except QGraphError as error:
                raise QGraphError(f"{path}, line {line}, entry {column}: {error}") from None
        matrix.append(values)
    width = len(matrix[0])
    numbered = len(matrix) == width + 1 > 2 and rows[0][1] in (
        [str(n + i) for n in range(width)] for i in (0, 1)
    )
    if numbered and np.linalg.norm(np.array(matrix, dtype=complex), 2) > 1 + 1e-9:
        raise QGraphError(
            f"{path}, line {rows[0][0]}: this row may be column numbers. Remove it, or write 1.0 for 1."
        )
    return matrix


def _number(cell: str) -> Any:
    if not cell:
        raise QGraphError("it is empty. Write 0 for no amplitude.")
    if re.fullmatch(
        r"[-+(]*[0-9]*\.[-+0-9.eEij)]*", cell
    ):  # the usual case, much faster than the full reader
        try:
            number = complex(cell.replace("i", "j"))
        except ValueError:
            pass
        else:
            return as_scalar(number, "it")
    value = parse(re.sub(r"\bE\b", "exp(1)", re.sub(r"(?<![\w.])[ij]\b", "I", cell)))
    if symbols_in([value]):
        raise QGraphError(
            f"{brief(cell)} is not a number. A matrix with symbols goes in the experiment file itself."
        )
    return value
