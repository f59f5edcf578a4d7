import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import qgraph as qg
from qgraph import interferometers as made

x, y = qg.symbols("x y")
z = sp.Symbol("z")
VALUES = {"R": np.array([[0.3], [0.999]]), "phi": np.array([0.2, 1.1, -2.0])}


@pytest.mark.parametrize(
    "formula",
    [
        (1 - x) ** sp.Rational(-3, 2) - y**7 / (x**2 * (1 + z)),
        x ** sp.Rational(1, 3) * y**x + sp.conjugate(sp.sqrt(x) * z),
        sp.besselj(0, x) * sp.besselj(1, z) - sp.besselj(3, y) + sp.besseli(1, x),
        sp.Abs(x + z) ** 2 + sp.re(z**2) - sp.im(z) * sp.arg(z) + sp.sign(z),
        sp.asin(x) + 2 * sp.acos(x) + 5 * sp.atanh(x) + sp.acosh(x) + sp.log(x) + sp.cot(y),
        sp.Piecewise((1 / x, x > 0), (sp.Max(x, y), True)) + sp.exp(sp.I * sp.pi * x / 3),
    ],
)
def test_it_agrees_with_sympy_on_both_sides_of_every_cut(formula):
    points = [-2.5, -0.4, 0.6, 3.0]
    right = [complex(formula.subs({x: point, y: -0.7, z: 0.3 - 0.8j})) for point in points]
    function = qg.lambdify(formula, "x y z")
    assert_allclose(function(points, -0.7, 0.3 - 0.8j), right, rtol=1e-12)
    assert_allclose([function(point, -0.7, 0.3 - 0.8j) for point in points], right, rtol=1e-12)


def test_a_root_may_turn_complex_late_in_a_long_sweep():
    points = np.linspace(4, -1, 30_000)
    assert_allclose(qg.lambdify(sp.sqrt(x))(points), np.sqrt(points + 0j))
    assert qg.lambdify(sp.sqrt(x))(points[:100]).dtype == float


def test_exact_numbers_cancel_before_they_are_rounded():
    formula = x + 1 - sp.sqrt(1 - sp.Rational(1, 10**14))
    assert qg.lambdify(formula)(0) == pytest.approx(5e-15, rel=1e-12, abs=0)


def test_each_kind_of_result_agrees_with_the_numeric_route():
    exact = made.fabry_perot(qg.Mirror("R", loss="1/2000"), phase="phi")
    swept = exact.response(VALUES)

    def both(call, *arguments):
        return qg.lambdify(call(exact, *arguments))(**VALUES), call(swept, *arguments)

    assert_allclose(qg.lambdify(exact.response())(**VALUES), swept.matrix)
    assert_allclose(qg.lambdify(exact.response().closed_form())(**VALUES), swept.matrix)
    found, right = both(qg.probabilities, (1, 1))
    assert set(found) == set(right) and found[1, 1].dtype == float
    assert_allclose([found[outcome] for outcome in right], list(right.values()))
    found, right = both(qg.moments, (2, 1))
    assert_allclose(found["mean"], right.mean())
    assert_allclose(found["covariance"], right.covariance())
    found, right = both(qg.herald, (1, 1), {"C": 1})
    assert_allclose(found["probability"], right.probability)
    assert_allclose(found[1,], right.distribution[1])
    found, right = both(qg.transform, (1, 0))
    assert_allclose(found[(1, 0), (0, 1)], right.element((1, 0), (0, 1)))
    found, right = both(qg.qubits, (1, 0), [("C", "D")])
    assert_allclose(found["matrix"], right.matrix)


def test_a_response_holds_for_mirrors_that_lose_light():
    cavity = made.fabry_perot(qg.Mirror(r="r", t="t"), phase="phi")
    values = {"r": 0.6, "t": 0.7, "phi": 0.4}
    assert_allclose(qg.lambdify(cavity.response())(**values), cavity.response(values).matrix)


def test_any_name_will_do_and_the_function_pickles():
    odd = [sp.Symbol(name) for name in ("lambda", "self", "exit() #")]
    function = pickle.loads(pickle.dumps(qg.lambdify(odd[0] - odd[1] * sp.erf(odd[2]), odd)))
    assert function(5, **{"self": 2, "exit() #": 30}) == 3


def test_parameters_are_in_order_and_a_constant_broadcasts():
    assert qg.lambdify("d10 + d2*R + a").parameters == ("a", "d2", "d10", "R")
    assert qg.lambdify(sp.Matrix([[1, x]]), "x y")(2, np.zeros(3)).tolist() == [[[1, 2]]] * 3


@pytest.mark.parametrize(
    "call",
    [
        lambda: qg.lambdify(x * y, "x"),
        lambda: qg.lambdify(x, "x x"),
        lambda: qg.lambdify(x, {x}),
        lambda: qg.lambdify(sp.Function("f")(x)),
        lambda: qg.lambdify(made.mach_zehnder().response({"theta": [0.1, 0.2]})),
        lambda: qg.lambdify(x * y)(1),
        lambda: qg.lambdify(x * y)(1, x=2),
        lambda: qg.lambdify(x * y)(1, q=2),
        lambda: qg.lambdify(x * y)([1, 2], [1, 2, 3]),
        lambda: qg.lambdify(x)(1j),
        lambda: qg.lambdify(x)("1"),
        lambda: qg.lambdify(x)(None),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(qg.QGraphError):
        call()


def test_unphysical_values_are_refused_where_the_setup_is_known():
    setup = made.fabry_perot("R", phase="phi")
    counts = qg.probabilities(setup, qg.fock(1, 1))
    response = setup.response()
    for result in (counts, counts.closed_form(), response, response.closed_form()):
        function = pickle.loads(pickle.dumps(qg.lambdify(result)))
        for R in (1.2, [0.5, -0.1]):
            with pytest.raises(qg.QGraphError, match="not negative"):
                function(R=R, phi=0.4)


def test_only_relations_that_are_assumed_are_checked():
    setup = made.fabry_perot(phase="phi")
    chances = qg.lambdify(qg.probabilities(setup, qg.fock(1, 0)))
    assert chances(r=0.6, t=0.8, phi=0)[0, 1] == pytest.approx(1)
    lossy = {"r": 0.6, "t": 0.7, "phi": 0.2}
    with pytest.raises(qg.QGraphError, match="assume r² \\+ t² = 1"):
        chances(**lossy)
    assert_allclose(qg.lambdify(setup.response())(**lossy), setup.response(lossy).matrix)


def test_a_lorentzian_gives_its_position_and_linewidth():
    line = qg.lorentzian(made.fabry_perot(phase="x + a"), "x", small=["t"])
    found = qg.lambdify(line)(a=0.1, t=0.01, x=0)
    assert (found["position"], found["linewidth"]) == pytest.approx((-0.1, 1e-4))
    with pytest.raises(qg.QGraphError, match="r² is"):
        qg.lambdify(line)(a=0.1, t=1.5, x=0)


@pytest.mark.parametrize(
    "measure",
    [
        lambda system: qg.stokes(system, (1, 1), "B"),
        lambda system: qg.quadratures(system, (2, 1)),
        lambda system: qg.qubits(system, (1, 0), [("B@H", "B@V")]),
        lambda system: qg.gate(system, [("A@H", "A@V")], [("B@H", "B@V")]),
    ],
)
def test_records_agree_with_the_floats(measure):
    matrix = sp.Matrix([[x, sp.I / 3], [sp.exp(sp.I * y) / 2, x / 5]])
    ports = ["A@H", "A@V"], ["B@H", "B@V"]
    found = qg.lambdify(measure(qg.Response(matrix, *ports)), "x y")([0.1, 0.4], 0.7)
    floats = measure(qg.Response(np.array(matrix.subs({x: 0.4, y: 0.7}), complex), *ports))
    assert found
    for name, value in found.items():
        assert_allclose(value[1], getattr(floats, name), atol=1e-14)


def test_a_function_of_a_detuning_that_has_its_default_warns():
    arm = qg.Circuit(1, {"wavelength": "1/10**6"}).phase("detuning/10**6", 0)
    with pytest.warns(UserWarning, match='"detuning": None'):
        qg.lambdify(arm.response(), "detuning")
    function = qg.lambdify(arm.response({"detuning": None}), "detuning")
    assert function(3e5)[0, 0] == pytest.approx(np.exp(0.3j), rel=1e-12)
