"""The probability of a herald, and the state that it leaves."""

import numpy as np
import pytest
import reference
import sympy as sp
from imperfect_experiments import DETECTORS

import qgraph as qg
from qgraph import interferometers as made

SPLITTER, PAIR = made.beam_splitter(), qg.fock(1, 1)


@pytest.mark.parametrize("detector", [{}, {"efficiency": 0.6}, DETECTORS[0], DETECTORS[1]])
@pytest.mark.parametrize("matrix", [reference.unitary(3), reference.lossy(3, 3)])
@pytest.mark.parametrize("reading", [0, 1])
def test_heralded_state(matrix, detector, reading):
    terms = {(1, 0, 0): 0.6, (0, 2, 1): 0.48j, (1, 1, 1): -0.64}
    expected = reference.density(
        matrix,
        [(1, terms)],
        lambda n: reference.detected({(n,): 1}, 0, **detector).get((reading,), 0),
        1,
    )
    chance = sum(value for (bra, ket), value in expected.items() if bra == ket)
    found = qg.herald(
        np.array([matrix.T * 0.5, matrix]),
        qg.State(terms),
        {0: reading},
        {0: qg.Detector(**detector)},
    )
    assert found.probability[1] == pytest.approx(chance, abs=1e-13)
    for (bra, ket), value in expected.items():
        assert abs(found.state.element(bra, ket)[1] - value / chance) < 1e-12


def test_exact_heralded_state():
    result = qg.herald(
        made.beam_splitter("1/3"),
        qg.fock(2, 0),
        {"C": 1},
        {"C": qg.Detector("1/2", threshold=True)},
    )
    assert result.probability == sp.Rational(5, 9)
    assert (result.state.element((1,), (1,)), result.state.element((0,), (0,))) == (
        sp.Rational(2, 5),
        sp.Rational(3, 5),
    )


def test_impossible_herald_has_probability_zero():
    assert qg.herald(SPLITTER, PAIR, {"C": 3}).probability == 0
    assert qg.herald(made.beam_splitter(0.5), PAIR, {"C": 3}).probability == 0


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: qg.probabilities(SPLITTER, PAIR, herald={"C": 1}), "herald is zero"),
        (lambda: qg.probabilities(SPLITTER, PAIR, herald={"C": 5}), "herald is zero"),
        (lambda: qg.herald(made.beam_splitter(0.5), PAIR, {"C": 1}).state, "herald is zero"),
        (
            lambda: qg.herald(SPLITTER, PAIR, {"C": 1}, overlaps=0.5).state,
            "no state in the Fock basis",
        ),
        (
            lambda: qg.herald(SPLITTER, PAIR, {"C": 2}, qg.Detector(threshold=True)),
            "is a threshold detector",
        ),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()
