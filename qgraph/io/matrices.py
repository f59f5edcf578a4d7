"""Matrix files: tell the format from the content, and hand it to its reader."""

from pathlib import Path

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..support.deadline import timed
from ..symbolic.scalars import scalar_array
from .files import MEGABYTE, decode, read_bytes, with_plain_typography
from .matrix_binary import read_array
from .matrix_labels import table_matrix
from .matrix_text import parse_matrix
from .matrix_workbook import is_workbook, workbook_rows

MAX_BYTES = 16 * MEGABYTE

_SINGLE_PRECISION = ("float16", "float32", "complex64")


@timed
def read_matrix(path: str | Path) -> NDArray[np.complexfloating] | sp.Matrix:
    """A matrix of numbers from a file: a sympy Matrix if every entry is exact, else an array.

    Titles, headers, row names, sizes and totals are dropped. What could be read in two ways is
    refused. A binary file in single precision gives complex64, so that its rounding stays known.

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
    path = Path(path)
    entries = _entries(read_bytes(path, MAX_BYTES), path)
    matrix = scalar_array(entries, f"The matrix in {path}")
    if isinstance(entries, np.ndarray) and entries.dtype.name in _SINGLE_PRECISION:
        return matrix.astype(np.complex64)
    return sp.Matrix(matrix) if matrix.dtype == object else matrix


def _entries(data: bytes, path: Path) -> object:
    if is_workbook(data):
        return table_matrix(workbook_rows(data, path), path)
    array = read_array(data, path)
    if array is not None:
        return array
    return parse_matrix(with_plain_typography(decode(data, path)), path)
