"""Matrices, measurements and joint spectra share one reader of cells and numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import qgraph as qg
from qgraph.io.tables.data_tables import read_columns
from qgraph.io.tables.numbers import parse_number
from qgraph.io.tables.spectrum_tables import read_spectrum_table


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234,5", ",", 1234.5),
        ("-1'234.5", ".", -1234.5),
        ("1 234,5e1", ",", 12345),
        ("0.123 456", ".", 0.123456),
        ("12,5 %", ",", 0.125),
        ("1.5D-03", ".", 0.0015),
        ("(0.6+0.8j)", ".", 0.6 + 0.8j),
        ("0,6 - 0,8im", ",", 0.6 - 0.8j),
        ("0,6", ".", None),
        ("1 2", ".", None),
        ("(0.6)", ".", None),
        ("im", ".", None),
        ("", ".", None),
    ],
)
def test_the_number_in_a_cell(cell, mark, value):
    assert parse_number(cell, mark) == value


@pytest.mark.parametrize("error", ["#N/A", "#NV", "#WERT!", "#¡VALOR!", "#SPILL!", "#ЗНАЧ!"])
def test_a_spreadsheet_error_does_not_start_a_comment(write, error):
    with pytest.raises(qg.QGraphError, match="line 2, entry 1"):
        qg.read_matrix(write(f"0,5;0,5\n{error};0,5\n0,1;0,2\n"))
    _, second = read_columns(write(f"phi;D\n1;0,5\n2;{error}\n3;0,25\n"))
    assert_allclose(second.numbers, [0.5, np.nan, 0.25])


def test_a_comment_may_shout(write):
    assert qg.read_matrix(write("#TODO!\n#NB! 2 ports\n0.6,0.8\n0.8,-0.6")).shape == (2, 2)


def test_a_line_break_in_a_quoted_heading(write):
    text = '"phi\n(deg)","D\n(dB)"\r\n1,-3\r\n2,-4\r\n'
    assert [column.heading for column in read_columns(write(text))] == ["phi (deg)", "D (dB)"]
    with pytest.raises(qg.QGraphError, match="line 6: 'x'"):
        read_columns(write(text + "3,x\n4,-5\n5,-6"))


def test_ditto_marks_do_not_join_rows(write):
    first, *_ = read_columns(write('phi,D,note\n1,0.5,ok\n2,0.4,"\n3,0.3,"\n'))
    assert first.numbers.tolist() == [1, 2, 3]


def spectrum(write, axis, counts):
    points = [(f, g) for f in axis for g in axis]
    text = "".join(f"{f};{g};{n}\n" for (f, g), n in zip(points, counts))
    return read_spectrum_table(write(text), is_bare=False)


def test_thousands_in_a_spectrum_are_read_or_refused(write):
    counts = ["7", "1,234", "2,500", "980"]
    assert spectrum(write, ["0.5", "1.5"], counts).values[0].tolist() == [[7, 1234], [2500, 980]]
    with pytest.raises(qg.QGraphError, match="decimal mark or a thousands"):
        spectrum(write, ["1", "2"], counts)


def test_axes_with_three_decimals_beside_whole_counts(write):
    with pytest.warns(UserWarning, match="read with decimals"):
        found = spectrum(write, ["193,414", "193,415"], [7, 1234, 2500, 980])
    assert found.axes[0].tolist() == [193.414, 193.415]


def test_a_spectrum_with_too_many_cells_is_refused(write):
    with pytest.raises(qg.QGraphError, match="more than the limit"):
        qg.read_joint_spectrum(write("1,1\n" * 6_000_000))


def test_a_comma_before_a_tab_is_not_a_decimal_mark(write):
    text = "".join(f"193.10{f},\t193.10{g},\t1\n" for f in (1, 2) for g in (1, 2))
    assert read_columns(write(text))[0].numbers[0] == 193.101
    with pytest.raises(qg.QGraphError):
        read_spectrum_table(write(text), is_bare=False)


def test_the_decimal_mark_of_a_spectrum_can_be_given(write):
    axis = range(-12, 13)
    counts = {(f, g): round(9000 * np.exp(-(f * f + g * g) / 18)) for f in axis for g in axis}
    lines = "".join(f"{f}\t{g}\t{n:,}\n" for (f, g), n in counts.items())
    text = "f (GHz)\tg (GHz)\tcounts\n" + lines.replace(",", ".")
    with pytest.warns(UserWarning, match='decimal="," for thousands'):
        read_spectrum_table(write(text), is_bare=False)
    found = abs(qg.read_joint_spectrum(write(text), "intensity", decimal=",").amplitudes) ** 2
    assert_allclose((9000 * found / found.max()).flat, list(counts.values()), atol=1e-6)
    with pytest.raises(qg.QGraphError, match="contradicts"):
        qg.read_joint_spectrum(write(text + "13\t0\t0.5"), "intensity", decimal=",")


def test_thousands_in_only_some_columns_of_a_grid_are_refused(write):
    text = "\t1\t2\t3\t4\n" + "".join(f"{f}\t5\t1,200\t1,300\t7\n" for f in (1, 2, 3))
    with pytest.raises(qg.QGraphError, match="decimal mark or a thousands"):
        read_spectrum_table(write(text), is_bare=False)
