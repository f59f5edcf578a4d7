"""Inputs that share a source, and the warning where one number would dephase a photon."""

import warnings

import numpy as np
import pytest
from reference import gram, lossy

import qgraph as qg

SYSTEM = qg.Response(lossy(3, 5), ["A@t0", "A@t1", "B0", "B1", "E"])
ACROSS = (qg.fock(B0=1) + 1j * qg.fock(B1=1)).normalized()
WITHIN = (qg.fock({"A@t0": 1}) + qg.fock({"A@t1": 1})).normalized()
WEAK = (qg.fock(0) + qg.fock(1)).normalized()


@pytest.mark.parametrize(
    "sources, given, rows",
    [
        (["A", ("B0", "B1")], 0.6, [0, 0, 1, 1, 0]),
        ([("B1", "B0"), "A@t1", "A@t0"], gram(3), [2, 1, 0, 0, 0]),
    ],
)
def test_sources_stand_for_a_gram_matrix(sources, given, rows):
    whole = np.array([[1, 0.6], [0.6, 1]] if np.isscalar(given) else given)[np.ix_(rows, rows)]
    state = qg.tensor(qg.fock({"A@t0": 1, "A@t1": 1}), ACROSS)
    found = qg.probabilities(SYSTEM, state, qg.by_source(sources, given))
    assert found.array == pytest.approx(qg.probabilities(SYSTEM, state, whole).array, rel=1e-13)


@pytest.mark.parametrize(
    "state, count",
    [
        (ACROSS, 1),
        (qg.tensor(ACROSS, qg.tensor(E=qg.coherent(0.1))), 1),
        ((ACROSS + qg.fock(B0=0)).normalized(), 1),
        (qg.fock(B0=1, B1=1), 0),
        (qg.tensor(WITHIN, qg.fock(E=1)), 0),
        (qg.tensor(B0=WEAK, B1=WEAK), 0),
        (qg.MixedState([(0.5, qg.fock(B0=1)), (0.5, qg.fock(B1=1))]), 0),
        (qg.tensor(B0=qg.coherent(0.1), B1=qg.squeezed(0.1)), 0),
    ],
)
def test_one_number_warns_of_a_photon_across_ports(state, count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        qg.probabilities(SYSTEM, state, 0.9, outputs=[0])
        qg.probabilities(SYSTEM, state, 1, outputs=[0])
    assert [(x.filename, "by_source" in str(x.message)) for x in caught] == [
        (__file__, True)
    ] * count


def test_a_call_that_counts_many_times_warns_once():
    rails = [("B0", "B1")]
    with pytest.warns(UserWarning, match="by_source") as caught:
        qg.gate(SYSTEM, rails, [(0, 1)], overlaps=0.9, detectors=qg.Detector(dark=0.1))
    assert len(caught) == 1


@pytest.mark.parametrize(
    "sources, given, cause",
    [
        ("B0", 1, "a list such as"),
        ([()], 1, "an input for each"),
        (["B0"], 1, "B1.*no source"),
        ([("B0", "B1"), "B1"], 0.5, "two sources"),
        ([("B0", "B1"), "F"], 0.5, "'F'"),
        (["B0", "B1"], np.eye(3), "its 2 sources"),
        (["B0", "B1"], 1.5, "No states"),
    ],
)
def test_refusals(sources, given, cause):
    with pytest.raises(qg.QGraphError, match=cause):
        qg.probabilities(SYSTEM, ACROSS, qg.by_source(sources, given))
