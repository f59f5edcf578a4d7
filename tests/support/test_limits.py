"""Work past a limit is refused, with advice."""

import math

import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made


@pytest.mark.parametrize(
    ("action", "advice"),
    [
        (
            lambda: qg.probabilities(reference.unitary(60), (1, 0) * 30),
            "Sampling.*amplitudes.*marginals.*moments",
        ),
        (lambda: qg.transform(reference.unitary(60), (1, 0) * 30), "Sampling"),
        (lambda: qg.probabilities(reference.lossy(60, 60), (1, 0) * 30, overlaps=0.9), "Sampling"),
        (lambda: qg.probabilities(reference.unitary(2), (50_000, 50_000)), "moments"),
        (lambda: qg.probabilities(made.membranes(4), (1, 1)), "terms"),
        (lambda: qg.permanent(reference.ginibre(80)), "80×80 permanent"),
        (lambda: qg.permanent(sp.Matrix(10, 10, sp.symbols("u:100"))), "terms"),
        (lambda: qg.State.from_operator(sum(map(qg.create, range(30))) ** 30), "terms"),
        (
            lambda: qg.probabilities(
                reference.unitary(20), {0: 1}, detectors=qg.Detector(dark=0.1)
            ),
            "tolerance=",
        ),
        (
            lambda: qg.sample(
                reference.unitary(30), (1, 0) * 15, 9, herald={0: 1}, detectors=qg.Detector(0)
            ),
            "is zero",
        ),
        (lambda: made.mach_zehnder().response({"theta": []}), "at least one"),
        (lambda: qg.sample(reference.unitary(80), (1,) * 80, 1), "moments"),
        (lambda: qg.sample(reference.unitary(2), (1, 1), 10**12), "fewer shots"),
        (lambda: qg.transform(sp.Matrix(9, 9, sp.symbols("u:9:9")), (1,) * 9).operator(), "terms"),
        (lambda: qg.permanent(sp.Matrix(13, 13, sp.symbols("u:169"))), "terms"),
        (lambda: made.membranes(22).response().fraction(), "closed_form"),
        (lambda: qg.check_unitarity(reference.unitary(30), 8), "photons="),
        (lambda: qg.tensor(*[qg.coherent(1)] * 12), "tolerance"),
        (
            lambda: made.mach_zehnder("R").response(
                {"R": np.full((10**5, 1), 0.5), "theta": np.zeros(10**5)}
            ),
            "fewer points",
        ),
        (lambda: qg.permanent([[np.inf]]), "finite"),
    ],
)
def test_too_much_work_is_refused_before_it_starts(action, advice):
    with pytest.raises(qg.QGraphError, match=advice):
        action()


def test_limits_can_be_changed():
    job = reference.unitary(12), (1, 0) * 6
    with qg.limits(memory=1e4), pytest.raises(qg.QGraphError, match=r"qg\.limits\.memory"):
        qg.probabilities(*job)
    assert len(qg.probabilities(*job)) == math.comb(17, 6)
    with pytest.raises(qg.QGraphError, match="Did you mean 'seconds'"):
        qg.limits.second = 3
