"""The matrix files that numpy and scipy read: .npy, .npz, .mat and Matrix Market.

Each is judged by its header before its content is loaded, and nothing is unpickled.
"""

import io
import math
import struct
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...support.errors import QGraphError, listing
from ..files import MEGABYTE

MAX_ENTRIES = 2**20
ZIP_START = b"PK\3\4"
MAX_UNPACKED_BYTES = 128 * MEGABYTE

_MATLAB_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")  # how a class starts
_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}  # of scipy.sparse.save_npz
_UNREAD_FORMATS = {
    b"MATLAB 7.3": "a MATLAB 7.3 file. Save it again with save('U.mat', 'U', '-v7')",
    b"\x89HDF": "an HDF5 file. Save the matrix as .npy, or from Octave with save -v7",
    b"Octave-1-": "in Octave's own binary format. Save it again with save -v7",
    b"ARMA_MAT_BIN": "in Armadillo's binary format. Save it again as arma_ascii",
    b"\xd0\xcf\x11\xe0": "an old or an encrypted workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
}


def read_array(data: bytes, path: Path) -> np.ndarray | None:
    """The one matrix in a file of these formats. None if the file is of another."""
    for start, cause in _UNREAD_FORMATS.items():
        if data.startswith(start):
            raise QGraphError(f"{path} is {cause}.")
    read = _reader(data)
    if read is None:
        return None
    try:
        array = read(data)
    except Exception as error:  # the libraries raise many kinds
        raise QGraphError(
            f"{path} must hold one matrix of at most {MAX_ENTRIES} numbers ({error})."
        ) from None
    return array.astype(float) if array.dtype == bool else array


def open_archive(data: bytes) -> zipfile.ZipFile:
    """A zip archive, which is refused if it would be too large once unpacked."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES // MEGABYTE} MB")
    return archive


def _reader(data: bytes) -> Callable[[bytes], np.ndarray] | None:
    if data.startswith(b"\x93NUMPY"):
        return _from_npy
    if data.startswith(ZIP_START):
        return _from_npz
    if data.startswith(b"%%MatrixMarket"):
        return _from_matrix_market
    if _is_mat_5(data) or _is_mat_4(data):
        return _from_mat
    return None


def _is_mat_5(data: bytes) -> bool:
    """The header is 124 bytes of free text, the version 0x0100, and "MI" in the same byte order."""
    return data[124:128] in (b"\0\1IM", b"\1\0MI")


def _is_mat_4(data: bytes) -> bool:
    """Version 4 has no signature, only five integers: type, rows, columns, complex, name length."""
    for layout in ("<5i", ">5i"):
        if len(data) > struct.calcsize(layout):
            type_code, _, _, is_complex, _ = struct.unpack_from(layout, data)
            if 0 <= type_code < 5000 and is_complex in (0, 1):  # no text has such bytes
                return True
    return False


def _from_npy(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    _require_matrix(shape, str(dtype), is_numeric=dtype.kind in "biufc")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _from_npz(data: bytes) -> np.ndarray:
    archive = open_archive(data)
    members = archive.namelist()
    if not all(member.endswith(".npy") for member in members):
        raise ValueError("it is an archive, but not .npz or .xlsx: unpack it, or save it as CSV")
    if _SPARSE_MEMBERS.issubset(members):
        from scipy.sparse import load_npz

        shape = np.load(io.BytesIO(archive.read("shape.npy")), allow_pickle=False)
        _require_matrix(tuple(shape.tolist()), "a sparse array", is_numeric=True)
        return _dense(load_npz(io.BytesIO(data)))
    _require_one([member.removesuffix(".npy") for member in members], "numpy.save")
    return _from_npy(archive.read(members[0]))


def _from_mat(data: bytes) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    variables = whosmat(io.BytesIO(data))
    _require_one([name for name, _, _ in variables], "save('U.mat', 'U')")
    [(name, shape, kind)] = variables
    _require_matrix(shape, kind, is_numeric=kind.startswith(_MATLAB_NUMBERS))
    return _dense(loadmat(io.BytesIO(data))[name])


def _from_matrix_market(data: bytes) -> np.ndarray:
    from scipy.io import mminfo, mmread

    rows, columns, count, _, field, _ = mminfo(io.BytesIO(data))
    has_values = field != "pattern" and count <= MAX_ENTRIES
    _require_matrix((rows, columns), f"{count} {field} entries", is_numeric=has_values)
    return _dense(mmread(io.BytesIO(data)))


def _dense(matrix: object) -> np.ndarray:
    if hasattr(matrix, "check_format"):  # scipy follows the indices of a damaged file unchecked
        matrix.check_format(full_check=True)
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def _require_one(names: Sequence[str], hint: str) -> None:
    if len(names) != 1:
        raise ValueError(f"its variables are {listing(names)}: save the matrix alone, with {hint}")


def _require_matrix(shape: tuple[int, ...], kind: str, is_numeric: bool) -> None:
    if len(shape) != 2 or not 0 < math.prod(shape) <= MAX_ENTRIES or not is_numeric:
        raise ValueError(f"it holds {kind} of shape {shape}")
