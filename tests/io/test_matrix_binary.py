"""Matrices from numpy's and MATLAB's binary files, and from workbooks."""

import datetime

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import qgraph as qg

U = np.array([[0.6, 0.8j], [-0.8j, 0]])
SHIFT = np.array([[0, 1], [0, 0]])


@pytest.mark.parametrize("version", ["4", "5"])
@pytest.mark.parametrize(
    "matrix", [U, SHIFT.astype("int16"), SHIFT.astype("uint8"), SHIFT == 1, sparse.csc_matrix(U)]
)
def test_mat_files(tmp_path, matrix, version):
    savemat(tmp_path / "u.mat", {"U": matrix}, format=version)
    expected = matrix.toarray() if sparse.issparse(matrix) else matrix
    np.testing.assert_array_equal(qg.read_matrix(tmp_path / "u.mat"), expected)


def test_npz_files(tmp_path):
    path = tmp_path / "u.npz"
    np.savez_compressed(path, U=U)
    np.testing.assert_array_equal(qg.read_matrix(path), U)
    sparse.save_npz(path, sparse.csr_matrix(U))
    np.testing.assert_array_equal(qg.read_matrix(path), U)
    np.savez(path, real=U.real, imag=U.imag)
    with pytest.raises(qg.QGraphError, match="variables are real, imag"):
        qg.read_matrix(path)


@pytest.mark.parametrize("matrix", [U.astype("complex64"), U.real.astype("float32")])
def test_single_precision_stays_known(tmp_path, matrix):
    np.save(tmp_path / "u.npy", matrix)
    savemat(tmp_path / "u.mat", {"U": matrix})
    for name in ("u.npy", "u.mat"):
        found = qg.read_matrix(tmp_path / name)
        assert found.dtype == np.complex64
        np.testing.assert_array_equal(found, matrix)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"), (b"PK\3\4 cut short", "one matrix")],
)
def test_formats_that_are_not_read(write, content, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.read_matrix(write(content, "u.mat"))


def workbook(path, *sheets):
    book = pytest.importorskip("openpyxl").Workbook()  # its first sheet stays empty
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    rows = [["Chip 7"], [], ["mode", 1, 2], [1, 0.6, "0.8i"], [2, "-0.8i", 0], ["Total", 1, 0.64]]
    np.testing.assert_array_equal(qg.read_matrix(workbook(tmp_path / "u.xlsx", rows)), U)


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ([[[0.6, "=A1"], [0.8, "=A2"]]], "no saved value"),
        ([[[0.6]], [[0.8]]], "one sheet"),
        ([[[0.6, datetime.date(2024, 1, 2)]]], "entry 2"),
    ],
)
def test_unclear_workbooks(tmp_path, sheets, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.read_matrix(workbook(tmp_path / "u.xlsx", *sheets))
