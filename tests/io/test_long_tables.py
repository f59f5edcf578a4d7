"""Long tables: numpy reads their runs of like lines, and limits refuse the oversize ones."""

import random
import struct
import warnings
import zipfile
import zlib
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg
from qgraph.io.tables import cells
from qgraph.io.tables.data_tables import read_columns
from qgraph.io.tables.spectrum_tables import read_spectrum_table

FORMS = ["{:.0f}", "{:.3f}", "{:.3e}", "{:g}", "{!r}", "{:+10.2f}", "{:,.0f}", '"{:.4f}"']
TEXTS = ["ok", "", "12:{:02.0f}", "run{:.0f}", '"a, b"', "v1.2", "max"]
ODD_CELLS = ["", "NaN", "-inf", "#NV", "9.9e37", "45%", "x", "0,5", "0.5", "1,234", "1.234", "7"]
ODD_LINES = ["", "# moved", "#1{0}2", "Total{0}1{0}2", "END", "-{0}-", "1"]


def table(seed, grid):
    """A text in some dialect, with a few blemishes. A `grid` has the axes of a joint spectrum."""
    pick = random.Random(seed)
    delimiter = pick.choice([",", ", ", ";", "\t", " "])
    marks = str.maketrans(".,", ",.") if "," not in delimiter and pick.random() < 0.4 else {}
    forms = [pick.choice(FORMS) for _ in range(pick.randint(3 if grid else 2, 4))]
    sizes = [pick.choice([1, 50, 5000]) for _ in forms]
    if not grid and pick.random() < 0.4:
        forms[pick.randrange(len(forms))] = pick.choice(TEXTS)
    blemishes = pick.choice([0, 0.003, 0.02])
    lines = ["Scan 3", pick.choice(["", "# "]) + delimiter.join("abcd"[: len(forms)])]
    for n in range(64):
        numbers = [pick.uniform(-0.2, 1) * size for size in sizes]
        if grid:
            numbers[:2] = 1.125 + n // 8, 1.125 + n % 8
        row = [form.format(x).translate(marks) for form, x in zip(forms, numbers)]
        row = [pick.choice(ODD_CELLS) if pick.random() < blemishes else cell for cell in row]
        lines.append(delimiter.join(row))
        if pick.random() < blemishes:
            lines.append(pick.choice(ODD_LINES).format(delimiter))
    return "\n".join(lines) + pick.choice(["", "\n"] if grid else ["", "\n", "\nEND\n"])


def outcome(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(), [str(x.message) for x in caught]
        except qg.QGraphError as error:
            return str(error)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.booleans())
def test_runs_read_as_single_lines_do(tmp_path_factory, seed, grid):
    path = tmp_path_factory.getbasetemp() / "runs.csv"
    path.write_text(table(seed, grid))

    def read():
        return read_spectrum_table(path, is_bare=False) if grid else read_columns(path)

    with mock.patch.object(cells, "run_after", return_value=None):
        expected = outcome(read)
    np.testing.assert_equal(outcome(read), expected)


@pytest.mark.parametrize("row", ["{},{}", "{};{}", "  {}  {}", '"{}"\t"{}"', "{},{},12:00,ok"])
def test_a_long_table_is_hardly_split(write, row):
    numbers = np.random.default_rng(0).normal(size=(20_000, 2))
    lines = [row.format(*pair) for pair in numbers.tolist()]
    lines[777], numbers[777] = row.format(0.5, "NaN"), (0.5, np.nan)
    text = "\n".join(["λ scan", row.format("x", "y"), *lines, "END"])
    path = write(text.replace(".", ",") if ";" in row else text)
    x, y, *_ = read_columns(path)
    np.testing.assert_array_equal(np.c_[x.numbers, y.numbers], numbers)
    assert [x.tolist() for x in y.left_out.values() if len(x)] == [[780]]
    content = cells.read_cells(path.read_bytes(), path, real_only=True, max_cells=10**6)
    assert len(content.rows) < 20


def test_a_spectrum_of_1024_by_1024_in_four_columns(tmp_path):
    f = np.arange(1024.0)
    first, second = np.meshgrid(f, f, indexing="ij")
    np.save(tmp_path / "a.npy", np.c_[first.flat, second.flat, first.flat, second.flat])
    lines = "".join(f"F,{g},F,{g}\n" for g in range(1024))
    (tmp_path / "a.csv").write_text("".join(lines.replace("F", str(n)) for n in range(1024)))
    for name in ("a.npy", "a.csv"):
        found = read_spectrum_table(tmp_path / name, is_bare=False)
        np.testing.assert_array_equal(found.values, [first, second])


@pytest.mark.parametrize(
    ("read", "piece", "count", "message"),
    [
        (read_columns, "\n", 2**23 + 1, "lines"),
        (read_columns, "1,", 2**20, "characters in a line"),
        (read_columns, "1,2" + "," * 999 + "\n", 2**15 + 999, "entries"),
        (read_columns, "x\n", 2**23, "--limit memory"),
        (qg.read_joint_spectrum, "1 " * 999 + "\n", 9000, "entries"),
        (qg.read_matrix, "1,", 2**21, "entries"),
        (qg.read_matrix, "x\n", 2**21, "entries"),
        (qg.read_matrix, "1+2j " * 1200 + "\n", 1200, "entries"),
    ],
    ids=lambda value: str(value)[:8],
)
def test_an_oversize_text_is_refused(write, read, piece, count, message):
    with pytest.raises(qg.QGraphError, match=message):
        read(write(piece * count))


def test_oversize_binary_files_are_refused_by_their_headers(write, tmp_path):
    packed = zlib.compress(struct.pack("<2I", 14, 2**30))
    path = write(
        b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<2I", 15, len(packed)) + packed
    )
    with pytest.raises(qg.QGraphError, match="unpacks to more than"):
        read_columns(path)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", "<c><v>1</v></c>" * (2**21 + 1))
    with pytest.raises(qg.QGraphError, match="more than the limit"):
        read_columns(tmp_path / "a.xlsx")


@pytest.mark.parametrize("read", [qg.read_matrix, qg.read_joint_spectrum, qg.load])
@pytest.mark.parametrize("path", [None, 3, [[1]], b"a.csv"])
def test_what_is_no_path_is_refused(read, path):
    with pytest.raises(qg.QGraphError, match="path of a file"):
        read(path)
