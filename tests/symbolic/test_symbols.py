import pytest
import sympy as sp

from qgraph import QGraphError
from qgraph.symbolic.parse import parse, symbols


def test_symbols_are_those_that_text_is_read_as():
    theta, phi, wavelength = symbols("theta, φ lambda")
    assert parse("theta*φ/lambda") == theta * phi / wavelength
    assert sp.diff(parse("theta^2"), symbols("theta")) == 2 * theta


def test_ranges_and_commas_give_tuples():
    assert symbols("d1:4") == symbols("d1 d2 d3")
    assert symbols("d:1") == symbols("d0,") == (parse("d0"),)


@pytest.mark.parametrize("names", ["pi", "x I", "", "2x", "a-b", "R²", "d4:1", "nan", 3])
def test_what_text_would_not_read_as_a_symbol_is_refused(names):
    with pytest.raises(QGraphError):
        symbols(names)
