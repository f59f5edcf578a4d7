"""Work past a limit is refused, with advice."""

import itertools
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made
from qgraph.support import deadline
from qgraph.support.tasks import run_tasks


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
        (lambda: qg.probabilities(made.membranes(4), (1, 1)).array, "terms"),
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
        (lambda: qg.check_unitarity(reference.unitary(12), 20), "photons="),
        (lambda: qg.tensor(*[qg.coherent(1)] * 12).items(), "tolerance"),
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


def test_a_block_of_limits_is_its_own_threads():
    """The two blocks overlap, and the first to begin ends first."""
    steps = threading.Barrier(2, timeout=30)

    def first():
        with qg.limits(seconds=5):
            steps.wait()
            steps.wait()
            seen = qg.limits.seconds
        steps.wait()
        return seen

    def second():
        steps.wait()
        with qg.limits(seconds=7):
            steps.wait()
            steps.wait()
            return qg.limits.seconds

    with ThreadPoolExecutor(2) as pool:
        futures = [pool.submit(first), pool.submit(second)]
        assert [future.result() for future in futures] == [5, 7]
    assert qg.limits.seconds == 600


def test_an_assignment_holds_for_all_threads_unless_it_is_in_a_block(monkeypatch):
    monkeypatch.setattr(qg.limits, "terms", 123)
    with qg.limits(seconds=5), ThreadPoolExecutor(1) as pool:
        qg.limits.terms = 456
        assert pool.submit(lambda: qg.limits.terms).result() == 123
    assert qg.limits.terms == 123


def test_tasks_run_under_their_callers_limits():
    with qg.limits(memory=77):
        assert list(run_tasks(lambda: qg.limits.memory, [()] * 3, 3, "limits")) == [77] * 3


@pytest.mark.parametrize(
    "action",
    [
        lambda: qg.probabilities(reference.lossy(6, 6), (1,) * 6, overlaps=0.9),
        lambda: qg.transform(reference.unitary(6), (1,) * 6),
        lambda: qg.sample(reference.unitary(20), (1,) * 10 + (0,) * 10, 3000),
        lambda: qg.permanent(reference.ginibre(24)),
        lambda: made.membranes(1, 0.9, 0.5, [1, "d"]).response({"k": 1, "d": np.zeros(10**5)}),
    ],
)
def test_a_call_that_outruns_its_estimate_is_stopped(action, monkeypatch):
    """Each reading of this clock is a minute later, so no estimate can hold."""
    minutes = itertools.count(step=60)
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: next(minutes)))
    with qg.limits(seconds=150), pytest.raises(qg.QGraphError, match="stopped at the limit of 150"):
        action()
