"""Squeezed and coherent light in a cavity: single outcomes are short, and the whole list is not."""

import pytest

import qgraph as qg

CAVITY = qg.interferometers.fabry_perot(
    qg.Mirror(r="r", t="t"), phase="phi", end_mirror=qg.Mirror(r="t", t="r")
)


def light(x, g):
    return qg.tensor(A=qg.squeezed(x), B=qg.coherent(g))


def test_one_outcome_is_read_without_the_list():
    form = qg.probabilities(CAVITY, light("x", "g"))[1, 0]
    values = {"r": 0.6, "t": 0.8, "phi": 0.7}
    expected = qg.probabilities(CAVITY.response(values), light(0.4, 0.9))[1, 0]
    found = qg.lambdify(form, "r t phi x g")(**values, x=0.4, g=0.9)
    assert found == pytest.approx(expected, rel=1e-10)


def test_the_whole_list_is_refused_for_its_closed_form():
    with pytest.raises(qg.QGraphError, match=r"these probabilities.*closed_form\(\)"):
        dict(qg.probabilities(CAVITY, light("x", "g")))
