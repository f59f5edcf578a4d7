"""Detectors that cannot be are refused."""

import pytest

import qgraph as qg
from qgraph import interferometers as made

SPLITTER, PAIR = made.beam_splitter(), qg.fock(1, 1)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda: qg.probabilities(SPLITTER, PAIR, detectors={"c": qg.Detector()}),
            "Did you mean 'C'",
        ),
        (
            lambda: qg.probabilities(SPLITTER, PAIR, detectors=qg.Detector(dark="d")),
            "Symbolic dark",
        ),
        (lambda: qg.Detector(90), "probability"),
        (lambda: qg.Detector(dark=-1), "per gate"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action()
