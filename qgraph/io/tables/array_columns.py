"""Columns of measurements from the arrays of MATLAB and numpy, and from Touchstone files."""

import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from pathlib import Path

import numpy as np

from ...optics.measured.touchstone import read_touchstone
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError, listing
from .binary import (
    ZIP_START,
    check_unpacked_mat,
    is_mat,
    npy_header,
    open_archive,
    refuse_unread_formats,
)
from .columns import OVERLOAD, Column, label_of
from .sizes import MAX_TABLE_BYTES, size_refusal
from .workbooks import is_workbook

_MAX_COLUMNS = 2**14
_TOUCHSTONE_ENDING = re.compile(r"(?i)\.(?:[syzhg][1-9][0-9]*p|ts)")
_TOUCHSTONE_COLUMN = re.compile(r"frequency(?: \(Hz\))?|S[0-9_]+")


def is_touchstone(path: Path, wanted: Collection[str]) -> bool:
    """Asked only for columns by number or by other names, such a file is a plain table."""
    is_named = not wanted or any(map(_TOUCHSTONE_COLUMN.fullmatch, wanted))
    return is_named and bool(_TOUCHSTONE_ENDING.fullmatch(path.suffix))


def with_touchstone_unit(
    columns: list[Column], comments: Mapping[int, str], path: Path
) -> list[Column]:
    """Read as a plain table, such a file has its frequencies in the unit of its option line."""
    option_line = next((x for x in comments.values() if x.startswith("#")), None)
    if option_line is None or not _TOUCHSTONE_ENDING.fullmatch(path.suffix):
        return columns
    named = re.search(r"(?i)\b([kmg]?)hz\b", option_line)
    prefix = named[1].upper().replace("K", "k") if named else "G"
    return [columns[0]._replace(heading=f"frequency ({prefix}Hz)"), *columns[1:]]


def touchstone_columns(path: Path) -> list[Column]:
    """The frequency, and S11, S21, … as they are written."""
    try:
        frequencies, matrices, *_ = read_touchstone(path)
    except OutOfTime:
        raise
    except QGraphError as error:
        raise QGraphError(f"Cannot read {path} as a Touchstone file. {error}") from None
    ports = range(len(matrices[0]))
    between = "_" if len(ports) > 9 else ""
    named: dict[str, np.ndarray] = {"frequency (Hz)": frequencies}
    named |= {f"S{i + 1}{between}{j + 1}": matrices[:, i, j] for j, i in product(ports, ports)}
    return [_column(name, "", x, n) for n, (name, x) in enumerate(named.items(), start=1)]


def array_columns(
    data: bytes, wanted: Collection[str], max_cells: int, path: Path
) -> list[Column] | None:
    """Each vector of the common length, and each of a matrix. None for a file of another format.

    That length is the one of a `wanted` array, or else the greatest that gives two columns.
    """
    refuse_unread_formats(data, path)
    try:
        variables = _variables(data)
    except Exception as error:  # the libraries raise many kinds
        raise QGraphError(f"Cannot read {path} ({error}). Save the vectors alone.") from None
    if variables is None:
        return None
    arrays = dict(x for name, value in variables.items() for x in _numeric_arrays(name, value))
    if sum(array.size for array in arrays.values()) > max_cells:
        raise size_refusal(path, max_cells)
    counts: Counter[int] = Counter()
    for array in arrays.values():
        counts.update({length: array.size // length for length in array.shape})
    named = [len(arrays[name]) for name in wanted if name in arrays and arrays[name].ndim == 1]
    lengths = named or [length for length, count in counts.items() if count > 1]
    if not lengths:
        shapes = listing(f"{name} {array.shape}" for name, array in arrays.items())
        raise QGraphError(
            f"{path} has no two vectors of one length; its arrays are {shapes}. Save the "
            "parameter that was swept beside what was measured."
        )
    length = max(lengths)
    if counts[length] > _MAX_COLUMNS:
        raise size_refusal(path, _MAX_COLUMNS, "columns")
    columns: list[Column] = []
    for name, array in arrays.items():
        if array.shape == (length,):
            columns.append(_column(name, name.rpartition(".")[2], array, len(columns) + 1))
        elif length in array.shape:
            for n, vector in enumerate(array.T if len(array) == length else array, start=1):
                columns.append(_column(name and f"{name}.{n}", "", vector, len(columns) + 1))
    others = [name for name, array in arrays.items() if length not in array.shape]
    return columns + [Column(name, None) for name in others]  # so that a message lists them


def _variables(data: bytes) -> dict[str, np.ndarray] | None:
    if is_mat(data):
        from scipy.io import loadmat

        check_unpacked_mat(data, MAX_TABLE_BYTES)
        return {x: y for x, y in loadmat(io.BytesIO(data)).items() if not x.startswith("__")}
    if data.startswith(b"\x93NUMPY"):
        return {"": _npy(data)}
    if data.startswith(ZIP_START) and not is_workbook(data):
        archive = open_archive(data, MAX_TABLE_BYTES)
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise ValueError("it is an archive, but not .npz or .xlsx")
        return {name.removesuffix(".npy"): _npy(archive.read(name)) for name in members}
    return None


def _npy(data: bytes) -> np.ndarray:
    shape, dtype = npy_header(data)
    if dtype.hasobject:  # such as a pickled dict of settings
        return np.empty(0)
    if np.prod(shape, dtype=float) * dtype.itemsize > len(data):
        raise ValueError(f"it is too short for its shape {shape}")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _numeric_arrays(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    """The vectors and matrices within structs and cells, with names such as scan.power."""
    if not isinstance(value, np.ndarray):
        return
    array = value.squeeze()
    if array.dtype.names:
        for field in array.dtype.names:
            yield from _numeric_arrays(f"{name}.{field}" if name else field, array[field])
    elif array.dtype == object:
        for n, entry in enumerate(array.T.flat, start=1):  # MATLAB counts down the columns
            yield from _numeric_arrays(f"{name}.{n}" if array.size > 1 else name, entry)
    elif array.dtype.kind in "biufc" and array.ndim in (1, 2) and array.size:
        yield name, array


def _column(heading: str, field: str, vector: np.ndarray, number: int) -> Column:
    numbers = vector.astype(complex if np.iscomplexobj(vector) else float)
    is_kept = np.abs(numbers) < OVERLOAD * (1 - 1e-6)  # single precision rounds it down
    why = f"for NaN, infinity or an overload in {label_of(heading, number)}"
    left_out = {why: 1 + np.flatnonzero(~is_kept)}
    return Column(heading, np.where(is_kept, numbers, np.nan), left_out=left_out, field=field)
