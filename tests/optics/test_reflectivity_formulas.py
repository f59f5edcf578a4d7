"""Reflectivities, losses and efficiencies that are squares or powers of a parameter."""

import math

import pytest
import sympy as sp

import qgraph as qg
from qgraph.analysis.metrology.derivatives import listed_series
from qgraph.channel.channel import build_channel
from qgraph.experiment.experiment import read_experiment
from qgraph.experiment.numerics import Numerics
from qgraph.methods.counting import Count
from qgraph.symbolic.parse import parse

X = sp.Symbol("x", real=True)
FORMULAS = [
    "cos(x/2)**2",
    "x**2",
    "sin(x)**4",
    "x**2/(1 + x**2)",
    "10**(-x**2/10)",
    "exp(-3*x**2)",
    "tanh(x)**2",
    "1 - x**2",
    "(x**2)**1.5",
]
splitter = qg.interferometers.beam_splitter


def at(form, x):
    return complex(sp.sympify(form).evalf(30, subs={X: x}))


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_splitter(formula):
    R, x = parse(formula), -0.4
    setup, pair = splitter(formula), qg.fock(1, 1)
    assert qg.check_unitarity(setup).ok
    coincidence = (1 - 2 * R) ** 2
    experiment = read_experiment(setup.response({"x": x}), pair, {})
    series = listed_series(Count(build_channel(experiment, Numerics("x", 3))))
    for order, terms in enumerate(series.terms):
        right = at(coincidence.diff(X, order), x) / math.factorial(order)
        assert terms[list(series.basis).index((1, 1))] == pytest.approx(right, rel=1e-10)
    slope = qg.derivative(setup, "x", state=pair)[1, 1]
    assert at(slope, x) == pytest.approx(at(coincidence.diff(X), x), rel=1e-12)
    information = at(R.diff(X) ** 2 / (R * (1 - R)), x)
    closed = qg.fisher_information(setup, qg.fock(1, 0), "x")
    assert at(closed, x) == pytest.approx(information, rel=1e-12)
    numeric = qg.fisher_information(setup, qg.fock(1, 0), "x", {"x": x})
    assert numeric == pytest.approx(information, rel=1e-9)


@pytest.mark.parametrize("formula", [*FORMULAS, "10**(-x/10)"])
def test_a_loss_and_an_efficiency(formula):
    fraction = at(parse(formula), 0.4)
    missed = qg.probabilities([[1]], qg.fock(2), detectors=qg.Detector(formula))[0]
    assert at(missed, 0.4) == pytest.approx((1 - fraction) ** 2, rel=1e-12)
    lossy = splitter(qg.BeamSplitter(0, loss=formula))
    slope = qg.derivative(lossy, "x", state=qg.fock(1, 0))[0, 0]
    assert at(slope, 0.4) == pytest.approx(at(parse(formula).diff(X), 0.4), rel=1e-12)


@pytest.mark.parametrize("symbol", [sp.Symbol("dB"), sp.Symbol("dB", real=True)])
def test_decibels(symbol):
    setup = splitter(10 ** (-symbol / 10))
    assert qg.check_unitarity(setup).ok
    assert qg.probability(setup, qg.fock(1, 0), (0, 1)) == 10 ** (-symbol / 10)


def test_the_third_derivative_of_an_amplitude_in_closed_form():
    found = splitter("cos(x/2)**2")
    for _ in range(3):
        found = qg.derivative(found, "x")
    assert at(found.matrix[1, 0], 4.0) == pytest.approx(-math.sin(2) / 8, rel=1e-12)


@pytest.mark.parametrize("x", [1e-9, -1e-6, math.pi])
def test_beside_a_kink(x):
    setup = splitter("cos(x/2)**2")
    slope = qg.derivative(setup, "x", {"x": x}, state=qg.fock(1, 1))[1, 1]
    assert slope == pytest.approx(-math.sin(2 * x), rel=1e-9, abs=0)
    assert qg.fisher_information(setup, qg.fock(1, 0), "x", {"x": x}) == pytest.approx(1, rel=1e-9)


def test_at_a_kink():
    setup = splitter("cos(x/2)**2")
    assert qg.fisher_information(setup, qg.fock(1, 0), "x").subs(X, 0) == 1
    assert qg.derivative(setup, "x", {"x": 0}, state=qg.fock(1, 1))[1, 1] == 0
    for x in (0, 0.0):  # the amplitude |sin(x/2)| has no slope
        with pytest.raises(qg.QGraphError, match="not finite"):
            qg.derivative(setup, "x", {"x": x})


@pytest.mark.parametrize(
    ("R", "loss", "values", "right"),
    [
        (1 - 2.0**-39, 1e-12, {}, 2.0**-39 - 1e-12),
        (1 - 2.0**-39, "L", {"L": 1e-12}, 2.0**-39 - 1e-12),
        ("cos(x)**2", 1e-12, {"x": 2e-6}, float(sp.sin(2e-6)) ** 2 - 1e-12),
    ],
)
def test_a_small_transmission_beside_a_loss(R, loss, values, right):
    setup = qg.Setup()
    setup.add("m", qg.Mirror(R, loss))
    setup.input("A", "m.front")
    setup.output("B", "m.back")
    found = abs(setup.response(values).factor("A", "B")) ** 2
    assert found == pytest.approx(right, rel=1e-12, abs=0)
