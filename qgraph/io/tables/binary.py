"""The matrix files that numpy and scipy read: .npy, .npz, .mat and Matrix Market.

Each is judged by its header before its content is loaded, and nothing is unpickled.
"""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...support.errors import QGraphError, listing
from ..files import MEGABYTE

MAX_ENTRIES = 2**20
ZIP_START = b"PK\3\4"
MAX_UNPACKED_BYTES = 128 * MEGABYTE

_MATLAB_NUMBERS = ("double", "single", "logical", "sparse", "int", "uint")  # how a class starts
_MAT_COMPRESSED = 15
_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}  # of scipy.sparse.save_npz
_UNREAD_FORMATS = {
    b"MATLAB 7.3": "a MATLAB 7.3 file. Save it again with the option -v7",
    b"\x89HDF": "an HDF5 file. Save the matrix as .npy, or from Octave with save -v7",
    b"Octave-1-": "in Octave's own binary format. Save it again with save -v7",
    b"ARMA_MAT_BIN": "in Armadillo's binary format. Save it again as arma_ascii",
    b"\xd0\xcf\x11\xe0": "an old or an encrypted workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
}


def read_array(data: bytes, path: Path, most: int = MAX_ENTRIES) -> np.ndarray | None:
    """The one matrix, of at `most` so many numbers. None if the file is of another format."""
    refuse_unread_formats(data, path)
    read = _reader(data)
    if read is None:
        return None
    try:
        array = read(data, most)
    except Exception as error:  # the libraries raise many kinds
        raise QGraphError(
            f"{path} must hold one matrix of at most {most} numbers ({error})."
        ) from None
    return array.astype(float) if array.dtype == bool else array


def refuse_unread_formats(data: bytes, path: Path) -> None:
    for start, cause in _UNREAD_FORMATS.items():
        if data.startswith(start):
            raise QGraphError(f"{path} is {cause}.")


def open_archive(data: bytes, most: int = MAX_UNPACKED_BYTES) -> zipfile.ZipFile:
    """A zip archive, which is refused if it would be too large once unpacked."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    _check_unpacked(sum(member.file_size for member in archive.infolist()), most)
    return archive


def check_unpacked_mat(data: bytes, most: int) -> None:
    """Each variable starts with its type and size, and a compressed one does so again inside."""
    if not _is_mat_5(data):  # version 4 is never compressed
        return
    tag = struct.Struct("<2I" if data[126:128] == b"IM" else ">2I")
    start, total = 128, 0
    while start + tag.size <= len(data):
        kind, size = tag.unpack_from(data, start)
        start += tag.size
        if kind == _MAT_COMPRESSED:
            head = zlib.decompressobj().decompress(data[start : start + 1024], tag.size)
            total += tag.unpack(head)[1]
        start += size
    _check_unpacked(total, most)


def _check_unpacked(size: int, most: int) -> None:
    if size > most:
        raise ValueError(f"it unpacks to more than the limit of {most // MEGABYTE} MB")


def is_mat(data: bytes) -> bool:
    return _is_mat_5(data) or _is_mat_4(data)


def npy_header(data: bytes) -> tuple[tuple[int, ...], np.dtype[np.generic]]:
    """The shape and the type of the array in a .npy file."""
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype


def _reader(data: bytes) -> Callable[[bytes, int], np.ndarray] | None:
    if data.startswith(b"\x93NUMPY"):
        return _from_npy
    if data.startswith(ZIP_START):
        return _from_npz
    if data.startswith(b"%%MatrixMarket"):
        return _from_matrix_market
    if is_mat(data):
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


def _from_npy(data: bytes, most: int) -> np.ndarray:
    shape, dtype = npy_header(data)
    _require_matrix(shape, str(dtype), most, is_numeric=dtype.kind in "biufc")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _from_npz(data: bytes, most: int) -> np.ndarray:
    archive = open_archive(data)
    members = archive.namelist()
    if not all(member.endswith(".npy") for member in members):
        raise ValueError("it is an archive, but not .npz or .xlsx: unpack it, or save it as CSV")
    if _SPARSE_MEMBERS.issubset(members):
        from scipy.sparse import load_npz

        shape = np.load(io.BytesIO(archive.read("shape.npy")), allow_pickle=False)
        _require_matrix(tuple(shape.tolist()), "a sparse array", most, is_numeric=True)
        return _dense(load_npz(io.BytesIO(data)))
    _require_one([member.removesuffix(".npy") for member in members], "numpy.save")
    return _from_npy(archive.read(members[0]), most)


def _from_mat(data: bytes, most: int) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    variables = whosmat(io.BytesIO(data))
    _require_one([name for name, _, _ in variables], "save('U.mat', 'U')")
    [(name, shape, kind)] = variables
    _require_matrix(shape, kind, most, is_numeric=kind.startswith(_MATLAB_NUMBERS))
    return _dense(loadmat(io.BytesIO(data))[name])


def _from_matrix_market(data: bytes, most: int) -> np.ndarray:
    from scipy.io import mminfo, mmread

    rows, columns, count, _, field, _ = mminfo(io.BytesIO(data))
    has_values = field != "pattern" and count <= most
    _require_matrix((rows, columns), f"{count} {field} entries", most, is_numeric=has_values)
    return _dense(mmread(io.BytesIO(data)))


def _dense(matrix: object) -> np.ndarray:
    if hasattr(matrix, "check_format"):  # scipy follows the indices of a damaged file unchecked
        matrix.check_format(full_check=True)
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def _require_one(names: Sequence[str], hint: str) -> None:
    if len(names) != 1:
        raise ValueError(f"its variables are {listing(names)}: save the matrix alone, with {hint}")


def _require_matrix(shape: tuple[int, ...], kind: str, most: int, is_numeric: bool) -> None:
    if len(shape) != 2 or not 0 < math.prod(shape) <= most or not is_numeric:
        raise ValueError(f"it holds {kind} of shape {shape}")
