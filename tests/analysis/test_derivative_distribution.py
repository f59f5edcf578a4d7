"""A derivative is a distribution like any other: with heralds, marginals and no last outcome."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import qgraph as qg

SPLITTER = [["cos(theta)", "I*sin(theta)"], ["I*sin(theta)", "cos(theta)"]]
LASER = qg.tensor(qg.coherent(0.5), 0)


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def poisson_derivative(count, mean, of_mean):
    return math.exp(-mean) * mean**count / math.factorial(count) * (count / mean - 1) * of_mean


@pytest.mark.parametrize("theta", [0.4, "2/5", np.array([0.4, 0.9])])
def test_success_is_that_of_the_herald(theta):
    options = {"state": qg.fock(2, 0), "herald": {0: 1}, "detectors": qg.Detector("1/2")}
    found = qg.derivative(SPLITTER, "theta", {"theta": theta}, **options)
    share = np.cos(0.4 if isinstance(theta, str) else theta) ** 2 / 2
    assert np.asarray(found.success, dtype=float) == close(2 * share * (1 - share))


@pytest.mark.parametrize("theta", [0.4, "2/5"])
def test_heralds_at_every_output_leave_a_certain_outcome(theta):
    options = {"state": qg.fock(2, 0), "herald": {0: 1, 1: 1}}
    assert qg.derivative(SPLITTER, "theta", {"theta": theta}, **options)[()] == 0


@pytest.mark.parametrize("alpha", [0.5, np.array([0.05, 0.5])])
def test_rare_events_beyond_the_list(alpha):
    laser, values = qg.tensor(qg.coherent("a"), 0), {"theta": 0.4, "a": alpha}
    found = qg.derivative(SPLITTER, "theta", values, state=laser, outputs=[1])
    found = pickle.loads(pickle.dumps(found))
    mean, of_mean = 0.25 * math.sin(0.4) ** 2, 0.25 * math.sin(0.8)
    assert (20,) not in found
    tail = sum(poisson_derivative(n, mean, of_mean) for n in range(20, 40))
    for value in (found[20], found.chance({1: 20}), found.marginal(1)[20]):
        assert np.ravel(value)[-1] == close(poisson_derivative(20, mean, of_mean))
    assert np.ravel(found.chance(lambda counts: counts[0] >= 20))[-1] == close(tail)


def test_linear_statistics_of_a_laser():
    found = qg.derivative(SPLITTER, "theta", {"theta": 0.4}, state=LASER)
    mean, of_mean = 0.25 * math.sin(0.4) ** 2, 0.25 * math.sin(0.8)
    assert found.mean(1) == close(of_mean)
    assert found.parity(1) == close(-2 * of_mean * math.exp(-2 * mean))
    assert found.coincidence(1) == close(of_mean * math.exp(-mean))


def test_linear_statistics_as_formulas():
    found = qg.derivative(SPLITTER, "theta", state=qg.tensor(qg.coherent("a"), 0))
    point = {symbol: 0.4 if symbol.name == "theta" else 0.5 for symbol in qg.symbols("theta a")}
    mean, of_mean = 0.25 * math.sin(0.4) ** 2, 0.25 * math.sin(0.8)
    for formula, expected in [
        (found.mean(1), of_mean),
        (found.coincidence(1), of_mean * math.exp(-mean)),
        (found.marginal(1)[7], poisson_derivative(7, mean, of_mean)),
    ]:
        assert float(sp.re(formula.subs(point))) == close(expected)


def test_other_statistics_are_refused_however_it_was_derived():
    found = qg.derivative(SPLITTER, "theta", {"theta": np.array([0.4, 0.5])}, state=LASER)
    for statistic in (
        lambda x: x.covariance(1),
        lambda x: x.g2(1),
        lambda x: x.postselect({1: 1}),
        lambda x: x.visibility((1,)),
        lambda x: x.most_likely(),
        lambda x: x.distance({(1,): 1}),
    ):
        with pytest.raises(qg.QGraphError, match="only linear statistics"):
            statistic(found.marginal(1))


def test_the_truncated_weight_is_in_the_users_own_symbol():
    found = qg.derivative(SPLITTER, "theta", state=qg.tensor(qg.coherent("a"), 0), outputs=[0])
    assert {str(x) for x in found.truncated.free_symbols} == {"a", "theta"}


def test_a_bare_port_sums_its_polarisations():
    setup = qg.Setup()
    setup.add("plate", qg.WavePlate("pi", 0.3))
    setup.add("split", qg.BeamSplitter(R="R"))
    setup.connect("plate.back", "split.a")
    setup.input("A", "plate.front")
    setup.output("C", "split.d")
    setup.output("D", "split.c")
    found = qg.derivative(setup, "R", {"R": 0.2}, state=qg.fock({"A@H": 2}))
    assert found.marginal("C")[2] == close(2 * 0.2)
    assert found.mean("C") == close(2)
