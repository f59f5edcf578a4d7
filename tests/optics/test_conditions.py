"""An argument keeps its sign however small it is. Only a sum is allowed its rounding."""

from fractions import Fraction

import pytest
import sympy as sp

import qgraph as qg

TINY = {
    "loss": lambda x: qg.Space(loss=x),
    "R": lambda x: qg.Mirror(R=x),
    "imaginary part": lambda x: qg.Space(0, 2 + sp.I * sp.sympify(x)),
    "thickness": lambda x: qg.Slab(2, x),
}


def response(part, values):
    setup = qg.Setup({"wavelength": 1})
    setup.add("part", part)
    setup.input("A", "part.front")
    setup.output("B", "part.back")
    return setup.response(values)


@pytest.mark.parametrize("name", TINY)
def test_a_tiny_negative_argument_is_refused(name):
    for number in (-1e-30, Fraction(-1, 10**30)):
        with pytest.raises(qg.QGraphError, match=name):
            TINY[name](number)
    for value in (-1e-30, Fraction(-1, 10**30), [0.1, -1e-30]):
        with pytest.raises(qg.QGraphError, match=name):
            response(TINY[name]("x"), {"x": value})
    response(TINY[name]("x"), {"x": [0.0, 1e-30]})


def test_a_sum_is_allowed_its_rounding_in_floats_only():
    assert 1 - 0.9 - 0.1 < 0
    values = {"a": 0.9, "b": 0.1}
    for part, more in ((qg.Space(loss="1 - a - b"), {}), (qg.Space(loss="x"), {"x": "1 - a - b"})):
        assert response(part, values | more).factor("A", "B") == pytest.approx(1)
    assert abs(response(qg.Mirror("a", loss="b"), values).factor("A", "B")) < 1e-8
    with pytest.raises(qg.QGraphError, match="T = 1 - R - loss"):
        qg.Mirror(R=1, loss=Fraction(1, 10**20))


def test_a_tiny_imaginary_length_is_refused():
    with pytest.raises(qg.QGraphError, match="must be real"):
        qg.Space(sp.I / 10**25)
