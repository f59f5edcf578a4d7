"""Matrix files, as numpy, MATLAB, Mathematica and spreadsheets write them."""

import io
import math
from pathlib import Path

import numpy as np
import sympy as sp

from ..algebra.scalars import scalar_array
from ..algebra.types import ComplexArray
from ..support.errors import QGraphError
from .files import MEGABYTE, decode, read_bytes
from .matrix_text import MAX_ENTRIES, parse_matrix

MAX_BYTES = 16 * MEGABYTE

_NUMPY_START = b"\x93NUMPY"
_MATLAB_STARTS = (b"MATLAB 5", b"MATLAB 7")
_ZIP_START = b"PK\3\4"


def read_matrix(path: str | Path) -> ComplexArray | sp.Matrix:
    """A matrix of numbers from a file: a sympy Matrix if every entry is exact, else an array.

    Titles, headers and row names are dropped. What could be read in two ways is refused.

    Args:
        path: a table or a bracketed matrix in text, a .npy file, or a .mat file with one variable.
            The content tells which, whatever the name ends in.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "splitter.csv")
    ...     _ = path.write_text("[3/5, 4/5*I; 4/5*I, 3/5]")
    ...     qg.read_matrix(path).tolist()
    [[3/5, 4*I/5], [4*I/5, 3/5]]
    """
    path = Path(path)
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_ZIP_START):
        raise QGraphError(f"{path} is an archive or a workbook. Save the matrix as CSV or .npy.")
    entries: object
    if data.startswith((_NUMPY_START, *_MATLAB_STARTS)):
        entries = _from_binary(data, path)
    else:
        entries = parse_matrix(decode(data, path), path)
    matrix = scalar_array(entries, f"The matrix in {path}")
    return sp.Matrix(matrix) if matrix.dtype == object else matrix


def _from_binary(data: bytes, path: Path) -> np.ndarray:
    try:
        return _from_npy(data) if data.startswith(_NUMPY_START) else _from_mat(data)
    except Exception as error:  # the two readers raise many kinds
        raise QGraphError(
            f"{path} must hold one matrix of at most {MAX_ENTRIES} numbers ({error})."
        ) from None


def _from_npy(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    major_version, _ = np.lib.format.read_magic(stream)
    read_header = getattr(np.lib.format, f"read_array_header_{major_version}_0")
    shape, _, dtype = read_header(stream)
    _require_matrix(shape, str(dtype), is_numeric=dtype.kind in "iufc")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _from_mat(data: bytes) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    stream = io.BytesIO(data)
    [(name, shape, kind)] = whosmat(stream)
    _require_matrix(shape, kind, is_numeric=kind in ("double", "single"))
    return loadmat(stream)[name]


def _require_matrix(shape: tuple[int, ...], kind: str, is_numeric: bool) -> None:
    """Judge a file by its header, before its content is loaded."""
    if len(shape) != 2 or math.prod(shape) > MAX_ENTRIES or not is_numeric:
        raise ValueError(f"it holds {kind} of shape {shape}")
