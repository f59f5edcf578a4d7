"""Derivatives of responses and of probabilities."""

from functools import cache

import numpy as np
import pytest
import reference
import sympy as sp
from imperfect_experiments import PAIRS, case

import qgraph as qg
from qgraph import interferometers as made

C = reference.C
phi = sp.Symbol("phi", real=True)


def membrane():
    return made.membranes(1, qg.Mirror("R", "L", "x"), qg.Slab("n", "w"))


@cache
def membrane_slopes():
    """A point, and the slopes there of the closed form."""
    point = {"R": 0.6, "L": 0.1, "x": 0.2, "n": 2.0, "w": 0.1, "d1": 0.7, "d2": 1.3, "k": 2.0}
    matrix = membrane().response().matrix
    names = {symbol.name: symbol for symbol in matrix.free_symbols}
    found = {}
    for name, symbol in names.items():
        slopes = [entry.diff(symbol) for entry in matrix]
        at_point = sp.lambdify(
            [names[n] for n in point], slopes, "mpmath", cse=True, docstring_limit=0
        )
        found[name] = np.array(at_point(*point.values()), dtype=complex).reshape(matrix.shape)
    return point, found


def test_numeric_derivatives_equal_those_of_the_closed_form(kernels):
    setup, (point, slopes) = membrane(), membrane_slopes()
    forward = qg.derivative(setup, list(point), point | {"k": [1.0, 2.0]})
    backward = qg.derivative(setup, list(point), point, inputs=["B"], outputs=["C"])
    for name, expected in slopes.items():
        np.testing.assert_allclose(forward[name].matrix[1], expected, atol=1e-12)
        assert backward[name].factor("B", "C") == pytest.approx(expected[0, 1], abs=1e-12)
        np.testing.assert_allclose(qg.derivative(setup, name, point).matrix, expected, atol=1e-12)


def test_closed_form_derivatives():
    cavity = made.fabry_perot("1/2", phase=phi)
    difference = qg.derivative(cavity, phi).matrix - cavity.response().matrix.diff(phi)
    assert difference.applyfunc(sp.cancel).is_zero_matrix
    assert qg.derivative(cavity, phi, {phi: 0}).factor("A", "D") == -3 * sp.I


@pytest.mark.parametrize("wavelength", [1e-6, sp.Rational(1, 10**6)])
def test_derivatives_through_the_carrier_and_through_other_parameters(wavelength):
    setup = made.michelson(0.5, "L", "M")
    values = {"wavelength": wavelength, "L": 2, "M": "2*L"}
    k, slopes = 2e6 * np.pi, qg.derivative(setup, ["L", "detuning", "wavelength"], values)
    for name, expected in (
        ("L", -3 * k),
        ("detuning", -12 * np.pi / C),
        ("wavelength", 6 * k / 1e-6),
    ):
        assert slopes[name].factor("A", "D") == pytest.approx(expected, rel=1e-7)
    with pytest.raises(qg.QGraphError, match="no independent value"):
        qg.derivative(setup, "M", values)


@pytest.mark.parametrize("features", [pair for pair in PAIRS if "sweep" not in pair], ids="-".join)
def test_derivative_and_fisher_information(features):
    response, state, options, _, expected = case(features)
    ahead, behind = (case(features, 0.3 + step)[-1] for step in (1e-5, -1e-5))
    slopes = {outcome: (ahead[outcome] - behind[outcome]) / 2e-5 for outcome in expected}
    reference.assert_same(qg.derivative(response, "phi", state=state, **options), slopes, 2e-8)
    fisher = sum(
        slopes[outcome] ** 2 / chance for outcome, chance in expected.items() if chance > 1e-13
    )
    assert qg.fisher_information(response, state, "phi", **options) == pytest.approx(
        fisher, rel=1e-6, abs=1e-9
    )


def test_a_derivative_has_only_linear_statistics():
    with pytest.raises(qg.QGraphError, match="linear statistics"):
        qg.derivative(made.mach_zehnder(), "theta", {"theta": 0.3}, state=(1, 1)).g2("E")
