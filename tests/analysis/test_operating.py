"""Finding operating points."""

import numpy as np
import pytest
import reference
import sympy as sp

import qgraph as qg
from qgraph import interferometers as made

phi = sp.Symbol("phi", real=True)
SHARP = 1 - np.pi / 1e5


@pytest.mark.parametrize("start", [0.2, 1.0, np.pi / 2, -1.4])
@pytest.mark.parametrize(
    ("target", "goal"),
    [(("A", "D"), "max"), (("A", "m1.back.out"), "max"), (("A", "C"), "null"), (("A", "C"), "min")],
)
def test_locks_a_cavity_of_finesse_1e5(start, target, goal):
    found = qg.operating_point(made.fabry_perot(SHARP, phase=phi), target, {phi: start}, goal)
    assert found.converged and abs(np.sin(found.values["phi"])) < 1e-11


@pytest.mark.parametrize("start", [{"detuning": 3e8}, {"x": 2e-7}])
def test_locks_in_any_unit(start):
    values = {"wavelength": 1064e-9, "x": 0}
    found = qg.operating_point(made.fabry_perot(SHARP, "0.1 + x"), ("A", "D"), start, values=values)
    assert found.converged and found.value == pytest.approx(1, abs=1e-9)


def test_impedance_matching_in_two_parameters():
    cavity = made.fabry_perot("R", phase=phi, end_mirror=0.99)
    for target, goal in ((("A", "C"), "null"), (("A", "D"), "max")):
        found = qg.operating_point(cavity, target, {"R": 0.5, phi: 0.7}, goal)
        assert found.converged and found.values["R"] == pytest.approx(0.99, abs=1e-8)


def test_optimising_a_probability():
    null = qg.operating_point(
        made.beam_splitter("R"), (1, 1), {"R": 0.9}, "null", state=qg.fock(1, 1)
    )
    assert null.converged and null.values["R"] == pytest.approx(0.5, abs=1e-6)
    most = qg.operating_point(made.beam_splitter("R"), {"C": 1}, {"R": 0.1}, state=qg.fock(3, 0))
    assert most.converged and (most.values["R"], most.value) == pytest.approx((2 / 3, 4 / 9))
    edge = qg.operating_point(
        made.beam_splitter("R"), ("A", "D"), {"R": 0.1}, bounds={"R": (0, 0.8)}
    )
    assert edge.converged and edge.value == pytest.approx(0.8)


def test_says_when_it_has_not_converged():
    with pytest.warns(UserWarning, match="not converged"):
        found = qg.operating_point(
            made.fabry_perot(0.9, phase=phi, end_mirror=0.5), ("A", "C"), {phi: 1}, "null"
        )
    assert not found.converged and found.value == pytest.approx(
        abs(reference.cavity(0.9**0.5, 0.5**0.5, 0)[0, 0]) ** 2
    )
    with pytest.warns(UserWarning, match="not converged"):
        assert not qg.operating_point([[phi]], (0, 0), {phi: 1}).converged


def test_bounds_must_be_a_dict():
    with pytest.raises(qg.QGraphError, match="bounds is a dict"):
        qg.operating_point(made.mach_zehnder(), ("A", "E"), {"theta": 1}, bounds=(0, 2))


def dimmed(amplitude, second=0.5):
    """A Mach-Zehnder whose arms both pass only some amplitude, with a length that turns one."""
    graph = qg.Graph(["A"], ["B"])
    graph.add_edge("A", "B", f"{amplitude * 0.5}*exp(I*1e7*x)")
    graph.add_edge("A", "B", amplitude * second)
    return graph


@pytest.mark.parametrize("amplitude", [1, 1e-12, 1e-40])
@pytest.mark.parametrize(
    ("goal", "second", "turn", "power"),
    [
        ("max", 0.5, 0, 1),
        ("null", 0.5, np.pi, 0),
        ("min", 0.5, np.pi, 0),
        ("min", 0.4, np.pi, 0.01),
    ],
)
def test_loss_does_not_move_an_operating_point(amplitude, goal, second, turn, power):
    found = qg.operating_point(dimmed(amplitude, second), ("A", "B"), {"x": 1.7e-7}, goal)
    assert found.converged and found.values["x"] * 1e7 == pytest.approx(turn, abs=1e-8)
    assert found.value / amplitude**2 == pytest.approx(power, rel=1e-9, abs=1e-28)


@pytest.mark.parametrize(("amplitude", "second"), [(1e-12, 0.4), (1, 0.5 - 1e-11)])
def test_a_small_minimum_is_not_a_null(amplitude, second):
    with pytest.warns(UserWarning, match="not zero"):
        found = qg.operating_point(dimmed(amplitude, second), ("A", "B"), {"x": 2e-7}, "null")
    assert found.value == pytest.approx((amplitude * (0.5 - second)) ** 2, rel=1e-4, abs=0)


@pytest.mark.parametrize("efficiency", [1.0, 1e-12])
def test_efficiency_does_not_move_an_operating_point(efficiency):
    def search(goal, **options):
        options |= {"state": qg.fock(1, 1), "detectors": qg.Detector(efficiency=efficiency)}
        return qg.operating_point(made.beam_splitter("R"), (1, 1), {"R": 0.9}, goal, **options)

    null = search("null")
    assert null.converged and null.values["R"] == pytest.approx(0.5, abs=1e-7)
    least = search("min", overlaps=0.9)
    assert least.converged and least.values["R"] == pytest.approx(0.5, abs=1e-9)
    assert least.value / efficiency**2 == pytest.approx((1 - 0.9**2) / 2, rel=1e-9)
    with pytest.warns(UserWarning, match="not zero"):
        search("null", overlaps=0.9)


@pytest.mark.parametrize("start", [0.3, 1.0])
@pytest.mark.parametrize("goal", ["null", "min"])
def test_a_null_at_the_end_of_a_physical_range(start, goal):
    splitter = made.beam_splitter("R")
    for target, state in ((("A", "C"), None), ((1, 0), qg.fock(1, 0)), ((3, 0), qg.fock(3, 0))):
        found = qg.operating_point(splitter, target, {"R": start}, goal, state=state)
        assert (found.converged, found.values["R"], found.value) == (True, 1, 0)


@pytest.mark.parametrize("goal", ["max", "null"])
def test_the_search_stops_at_the_time_limit(goal):
    with qg.limits(seconds=1e-4), pytest.raises(qg.QGraphError, match="stopped at the limit"):
        qg.operating_point(made.fabry_perot(SHARP, phase=phi), ("A", "C"), {phi: 1}, goal)


@pytest.mark.parametrize("efficiency", [1e-8, 1e-12, 1e-25])
@pytest.mark.parametrize(("goal", "right"), [("max", 0), ("min", np.pi)])
def test_a_faint_fringe_on_dark_counts(efficiency, goal, right):
    light = {"state": qg.fock(1, 0), "detectors": qg.Detector(efficiency, 1e-3, True)}
    found = qg.operating_point(made.mach_zehnder(), (1, 0), {"theta": 1.0}, goal, **light)
    assert found.converged
    assert found.values["theta"] == pytest.approx(right, abs=1e-7)


@pytest.mark.parametrize(
    "field",
    [
        "1/2 + (exp(I*a) + exp(I*(a + b)))/10**20",
        "1/2 + exp(I*a)/10 + exp(I*b)/10**14",
        "1/2 + exp(I*a)/10**7 + exp(I*b)/10**18",
    ],
)
def test_faint_fringes_on_a_background_field(field):
    found = qg.operating_point([[field]], (0, 0), {"a": 1.0, "b": -0.7})
    assert found.converged
    assert found.values == pytest.approx({"a": 0, "b": 0}, abs=1e-7)


def test_a_faint_slope_ends_at_a_bound_or_does_not_converge():
    matrix = [["1/2 + atan(x)/10**14"]]
    found = qg.operating_point(matrix, (0, 0), {"x": 1.0}, bounds={"x": (0, 3)})
    assert found.converged and found.values["x"] == pytest.approx(3)
    with pytest.warns(UserWarning, match="not converged"):
        qg.operating_point(matrix, (0, 0), {"x": 1.0})


def test_restarts_cover_a_turn_of_the_slowest_phase_in_any_unit():
    fringes = [["(exp(I*1e7*x) + exp(I*(9e7*x - 20)) + exp(2.2*I))/3"]]
    grid = np.linspace(0, 2 * np.pi, 100_001)
    best = np.abs(np.exp(1j * grid) + np.exp(1j * (9 * grid - 20)) + np.exp(2.2j)).max() ** 2 / 9
    graph = qg.Graph(["A"], ["B"])
    for weight in ("exp(I*1e7*x)/3", "exp(I*(9e7*x - 20))/3", "exp(2.2*I)/3"):
        graph.add_edge("A", weight, weight)
        graph.add_edge(weight, "B", 1)
    assert qg.operating_point(fringes, (0, 0), {"x": -1e-7}).value < 0.9 * best
    found = qg.operating_point(graph, ("A", "B"), {"x": -1e-7}, restarts=12)
    assert found.converged and found.value == pytest.approx(best, 1e-7)
    assert found == qg.operating_point(graph, ("A", "B"), {"x": -1e-7}, restarts=12)


def test_restarts_keep_to_bounds_and_to_a_range_that_two_parameters_share():
    splitter = qg.Circuit(2).place(qg.BeamSplitter("R", loss="L"))
    start, bounds = {"R": 0.1, "L": 0.3}, {"L": (0.2, 0.9)}
    found = qg.operating_point(splitter, (2, 0), start, state=(1, 1), bounds=bounds, restarts=1)
    assert found.values == pytest.approx({"R": 0.4, "L": 0.2})
    assert found.probability == pytest.approx(2 * 0.4**2) and found.fidelity is None


@pytest.mark.parametrize("given", [{"restarts": -1}, {"restarts": 1.5}, {"seed": "x"}])
def test_restarts_and_seeds_are_whole_numbers(given):
    with pytest.raises(qg.QGraphError, match=next(iter(given))):
        qg.operating_point(made.mach_zehnder(), ("A", "E"), {"theta": 1}, **given)


def test_a_broadband_coupler_converges_with_finite_differences():
    from scipy.optimize import least_squares

    first, second = (qg.BeamSplitter(r=f"cos({x}*u)", t=f"sin({x}*u)") for x in "ab")
    chip = qg.Circuit(2, {"u": 1.0}).place(first).phase("p", 0).loss(0.02, 0).place(second)
    u = 1 + 4 * (np.linspace(1.5, 1.6, 11) - 1.55) / 1.55

    def errors(x):
        a, b, arm = x[0] * u, x[1] * u, np.sqrt(0.98) * np.exp(1j * x[2])
        return abs(np.cos(a) * arm * np.sin(b) + np.sin(a) * np.cos(b)) ** 2 - 0.495

    def cost(values):
        return np.mean((abs(chip.response({**values, "u": u}).factor(0, 1)) ** 2 - 0.495) ** 2)

    found = qg.operating_point(chip, cost, {"a": 0.78, "b": 1.5, "p": 2.0}, "min")
    right = least_squares(errors, [0.78, 1.5, 2.0], xtol=1e-15, ftol=1e-15, gtol=1e-15)
    assert found.converged
    assert found.value == pytest.approx(np.mean(right.fun**2), rel=1e-8, abs=0)
