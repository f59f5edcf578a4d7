"""Operating points for heralded states and gates. `herald` and `gate` check each result."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar
from scipy.stats import unitary_group

import qgraph as qg
from qgraph import interferometers as made
from qgraph.analysis.optimization.gate_objective import GateObjective
from qgraph.analysis.optimization.gate_targets import gate_target, state_target
from qgraph.response.scattering_matrix import solve
from qgraph.response.system import bind_system

SIGN = {0: qg.fock(0), 1: qg.fock(1), 2: -qg.fock(2)}
HERALDED = {"ancillas": {"1": 1, "2": 0}, "herald": {1: 1, 2: 0}}
RAILS = [(0, 1), (2, 3)]


def rails_of(modes, pairs, loss=0):
    """A phase and a splitter on each pair of modes, and a start for them."""
    circuit, start = qg.Circuit(modes), {}
    for n, (a, b) in enumerate(pairs):
        circuit.phase(f"p{n}", a).place(qg.BeamSplitter(f"R{n}"), a, b)
        if loss:
            circuit.loss(loss, b)
        start |= {f"p{n}": 0.0, f"R{n}": 0.5}
    return circuit, start


def three_modes(loss=0):
    circuit, start = rails_of(3, [(1, 2), (0, 1), (1, 2)], loss)
    return circuit.phase("q", 0), start | {"q": 0.0}


def overlap(target, state):
    return sum(
        (np.conj(complex(x)) * complex(state.element(bra, ket)) * complex(y)).real
        for bra, x in target.items()
        for ket, y in target.items()
    )


def as_sign_gate(matrix, ancillas=qg.fock(1, 0), **options):  # noqa: B008
    """(fidelity, probability), with the signal entangled with a mode that passes by."""
    pairs = qg.State({(n, n): 3**-0.5 for n in range(3)})
    found = qg.herald(block_diag(1, matrix), qg.tensor(pairs, ancillas), {2: 1, 3: 0}, **options)
    target = qg.State({(0, 0): 1.0, (1, 1): 1.0, (2, 2): -1.0}).normalized()
    return overlap(target, found.state), found.probability


def test_the_sign_gate_from_random_starts():
    circuit, start = three_modes()
    found = qg.operating_point(circuit, SIGN, start, restarts=4, **HERALDED)
    assert found.converged and found.value == found.probability
    assert (found.fidelity, found.probability) == pytest.approx((1, 1 / 4), abs=1e-11)
    assert as_sign_gate(circuit.response(found.values).matrix) == pytest.approx((1, 1 / 4), 1e-11)
    assert "(fidelity)" in str(found)


def test_a_least_fidelity_is_spent_on_probability():
    """One splitter filters |0⟩ + |1⟩ to |0⟩ + √R|1⟩, which should be |0⟩ + |1⟩/2."""
    light = qg.State({(0, 0): 0.5**0.5, (1, 0): 0.5**0.5})
    arguments = qg.Circuit(2).place(qg.BeamSplitter("R")), 2 * qg.fock(0) + qg.fock(1), {"R": 0.7}
    for least in (1, 0.99, 0.5):
        found = qg.operating_point(*arguments, state=light, herald={1: 0}, fidelity=least)
        r = min(np.tan(np.arctan(0.5) + np.arccos(least**0.5)), 1)
        assert found.converged and found.fidelity >= least - 1e-15
        assert (found.values["R"], found.probability) == pytest.approx((r**2, (1 + r**2) / 2), 1e-8)
    assert found.values["R"] == 1


@pytest.mark.parametrize("start", [0, 1])
def test_a_search_leaves_the_end_of_a_range(start):
    """The fidelity is linear in a loss, so it has no slope by the angle there."""
    circuit, light = qg.Circuit(1).loss("L", 0), qg.State({(0,): 0.6, (1,): 0.8})
    found = qg.operating_point(circuit, qg.fock(start), {"L": start}, state=light, fidelity=0.6)
    assert found.converged and found.fidelity >= 0.6


@pytest.mark.parametrize("bounds", [{"a": (1.0, 1.0)}, {"a": (1.0, 1.2)}])
def test_a_state_keeps_to_bounds_that_may_be_equal(bounds):
    """F = 1 where 2R·tan²a = 1. Along that curve, P falls with a from 0.86 on."""
    found = qg.operating_point(
        qg.Circuit(2).place(qg.BeamSplitter("R")),
        qg.fock(0) + 1j * qg.fock(1),
        {"R": 0.5, "a": 1.0},
        state=qg.State({(1, 0): "cos(a)", (2, 0): "I*sin(a)"}),
        herald={1: 1},
        bounds=bounds,
    )
    right = {"R": 0.5 / np.tan(1) ** 2, "a": 1}
    assert found.converged and found.values == pytest.approx(right, 1e-8)


def test_the_post_selected_cz():
    circuit, start = rails_of(6, [(0, 4), (1, 3), (2, 5)])
    found = qg.operating_point(circuit, "cz", start, inputs=RAILS, outputs=RAILS, restarts=2)
    checked = qg.gate(circuit, RAILS, RAILS, values=found.values)
    assert found.converged and found.probability == pytest.approx(1 / 9, 1e-10)
    assert (checked.fidelity("cz"), checked.probability) == pytest.approx((1, 1 / 9), 1e-10)


@pytest.mark.parametrize("efficiency", [1, 1e-20])
def test_a_heralded_noon_state_behind_any_detector(efficiency):
    """One photon is split off |2,1⟩, and the other two bunch."""
    circuit, start = rails_of(3, [(0, 2), (0, 1)])
    light, detectors = qg.fock(2, 1, 0), {2: qg.Detector(efficiency)}
    target = qg.noon(2)
    arguments = {"state": light, "herald": {2: 1}, "detectors": detectors, "fidelity": 0.9}
    found = qg.operating_point(circuit, target, start, **arguments)
    checked = qg.herald(circuit.response(found.values), light, {2: 1}, detectors)
    assert found.converged and found.fidelity == pytest.approx(overlap(target, checked.state))
    assert found.probability == pytest.approx(checked.probability, rel=1e-11, abs=0)
    # One photon of two is split off with the chance 2RT. If the herald misses most, it fires with
    # 2T·efficiency, and rightly in the share R of those.
    right = 1 / 2 if efficiency == 1 else 2 * 0.1 * efficiency
    assert found.probability == pytest.approx(right, rel=1e-7, abs=0)


def test_a_cavity_is_tuned_to_be_a_balanced_splitter():
    cavity = made.fabry_perot(0.99999, phase="phi")
    found = qg.operating_point(cavity, qg.noon(2), {"phi": 1.0}, state=qg.fock(1, 1))
    response = cavity.response(found.values)
    assert found.converged and abs(response.factor("A", "D")) ** 2 == pytest.approx(0.5, 1e-9)
    output = qg.transform(response, qg.fock(1, 1)).normalized()  # its norm has the finesse in it
    assert overlap(qg.noon(2), output) == pytest.approx(1, 1e-12)


def test_with_loss_the_best_fidelity_is_given_and_said():
    circuit = qg.Circuit(2).loss(0.2, 0).place(qg.BeamSplitter("R"))
    target = (qg.fock(2, 0) + 2 * qg.fock(0, 2) + 1j * qg.fock(1, 1)).normalized()
    with pytest.warns(UserWarning, match=r"best fidelity found is 0\.\d+, not 1"):
        found = qg.operating_point(circuit, target, {"R": 0.3}, state=qg.fock(1, 1))

    def infidelity(reflectivity):
        response = circuit.response({"R": reflectivity})
        return 1 - overlap(target, qg.transform(response, qg.fock(1, 1)))

    best = minimize_scalar(infidelity, bounds=(0, 1))
    assert not found.converged and found.fidelity == pytest.approx(1 - best.fun, 1e-9)


def test_a_fidelity_that_costs_all_the_probability_is_said_to():
    circuit = qg.Circuit(2).place(qg.BeamSplitter("R"))
    light = {"state": qg.fock(2, 0), "herald": {1: 1}, "detectors": qg.Detector(threshold=True)}
    with pytest.warns(UserWarning, match="only as the probability vanishes"):
        assert not qg.operating_point(circuit, qg.fock(1), {"R": 0.5}, **light).converged
    found = qg.operating_point(circuit, qg.fock(1), {"R": 0.5}, fidelity=0.9, **light)
    assert found.probability == pytest.approx(1 - (0.9 / 1.1) ** 2, 1e-8)  # F = 2R/(1 + R)


def test_the_state_and_a_detector_are_varied_with_the_system():
    """Taking one photon from cos a|1⟩ + sin a|2⟩ leaves √T·(cos a|0⟩ + √(2R) sin a|1⟩)."""
    light = qg.State({(1, 0): "cos(a)", (2, 0): "sin(a)*exp(I*(b + c))"})
    found = qg.operating_point(
        qg.Circuit(2).place(qg.BeamSplitter("R")),
        qg.fock(0) + 1j * qg.fock(1),
        {"R": 0.5, "a": 0.3, "b": 1.0, "eta": 0.6},
        values={"c": 0.25},
        state=light,
        herald={1: 1},
        detectors={1: qg.Detector("eta")},
    )
    reflectivity = (3**0.5 - 1) / 2  # the best of P = 4RT/(1 + 2R)
    right = {"R": reflectivity, "a": np.arctan((2 * reflectivity) ** -0.5), "b": np.pi / 2 - 0.25}
    assert found.converged and found.values == pytest.approx(right | {"eta": 1}, 1e-5)
    assert found.probability == pytest.approx(4 - 2 * 3**0.5, 1e-10)


def scrambler(modes, loss):
    """No symmetry, and parameters that move the loss too."""
    first, second = unitary_group.rvs(modes, size=2, random_state=modes)
    circuit = qg.Circuit(modes).place(first).phase("a", 0).place(qg.BeamSplitter("b"), 0, 1)
    return (circuit.loss(f"{loss}*b", 1) if loss else circuit).place(second)


def evaluated(system, target_at):
    """(fidelity, probability) at one point, where the gradients must match differences."""
    at = {"a": 0.4, "b": 0.3}
    objective = GateObjective(target_at(solve(bind_system(system, at))), list(at))
    merit = objective(at)
    for n, name in enumerate(at):
        up, down = (objective(at | {name: at[name] + step}) for step in (1e-6, -1e-6))
        slopes = np.log(up.probability / down.probability), up.infidelity - down.infidelity
        assert merit.overlap_gradient[n] == pytest.approx(-slopes[1] / 2e-6, abs=1e-7)
        exact = merit.log_gradient[n], 2 * merit.errors @ merit.jacobian[:, n]
        assert exact == pytest.approx(np.array(slopes) / 2e-6, abs=1e-7)
    return (1 - merit.infidelity, merit.probability), system.response(at)


@pytest.mark.parametrize("loss", [0, 0.5])
@pytest.mark.parametrize("detector", [qg.Detector(), qg.Detector(0.7, 0.01, threshold=True)])
def test_a_map_is_judged_as_by_herald(loss, detector):
    mixed = qg.MixedState([(0.8, qg.fock(1, 0)), (0.2, 0.6 * qg.fock(0, 0) + 0.8j * qg.fock(1, 1))])
    options = {"herald": {1: 1, 2: 0}, "detectors": detector}
    found, response = evaluated(
        scrambler(3, loss), lambda x: gate_target(x, SIGN, None, mixed.renamed("1", "2"), options)
    )
    assert found == pytest.approx(as_sign_gate(response.matrix, mixed, detectors=detector), 1e-11)


@pytest.mark.parametrize("loss", [0, 0.5])
def test_qubits_are_judged_as_by_gate(loss):
    target, leaving = unitary_group.rvs(4, random_state=1), [(3, 0), (2, 5)]
    options = {"herald": {1: 1}, "detectors": {3: qg.Detector(0.6), 1: qg.Detector(dark=0.1)}}
    found, response = evaluated(
        scrambler(6, loss),
        lambda x: gate_target(x, target, RAILS, {"4": 2}, options | {"outputs": leaving}),
    )
    checked = qg.gate(response, RAILS, leaving, ancillas={"4": 2}, **options)
    assert found == pytest.approx((checked.fidelity(target), checked.probability), 1e-11)


def test_labels_are_traced_out_of_rails_and_heralds():
    circuit = qg.Circuit(3, polarized=True).place(qg.WavePlate(1.1, "a"), 0)
    circuit.place(qg.BeamSplitter("b"), 0, 1).place(qg.BeamSplitter(0.4), 1, 2)
    inputs, target, light = [("0@H", "1@V")], [[1, 2j], [0.5, -1]], {"2@D": 1}
    options = {"outputs": [(0, 1)], "herald": {2: 1}}
    found, response = evaluated(circuit, lambda x: gate_target(x, target, inputs, light, options))
    checked = qg.gate(response, inputs, ancillas=light, **options)
    assert found == pytest.approx((checked.fidelity(target), checked.probability), 1e-11)


def test_outputs_that_a_state_does_not_name_are_traced_out():
    target, light = qg.State({(1, 0): 0.6, (0, 2): 0.8j}, ["3", "0"]), qg.fock(2, 1, 0, 1)
    found, response = evaluated(
        scrambler(4, 0.5), lambda x: state_target(x, target, light, {"herald": {1: 1}})
    )
    checked = qg.herald(response, light, {1: 1})
    right = overlap(target, checked.state.reduced("3", "0")), checked.probability
    assert found == pytest.approx(right, 1e-11)


PAIR = {"state": qg.fock(1, 1)}
QUBIT = {"inputs": [("A", "B")], "outputs": [("C", "D")]}


@pytest.mark.parametrize(
    ("target", "arguments", "cause"),
    [
        (qg.noon(2), PAIR | {"overlaps": 0.9}, "no overlaps or pulses"),
        (qg.noon(2), PAIR | {"pulses": qg.GaussianPulse(1e9)}, "no overlaps or pulses"),
        (qg.noon(2), {"state": qg.two_mode_squeezed(0.1)}, "not a Gaussian source"),
        (qg.noon(2), {"state": 2 * qg.fock(1, 1)}, "normalized"),
        (qg.noon(2), {"state": qg.State({(1, 1): "R"})}, "normalized"),
        (qg.noon(2), PAIR | {"detectors": qg.Detector("eta")}, "value to eta"),
        (qg.fock(1), PAIR | {"herald": {"C": 1}, "detectors": qg.Detector(dark="R")}, "vary dark"),
        (qg.noon(2, "x"), PAIR, "has the symbols x"),
        (qg.noon(2), {}, "Give state="),
        (qg.noon(2), PAIR | {"goal": "min"}, "no goal"),
        (qg.noon(2), PAIR | {"fidelity": 99}, "at most 1"),
        (qg.noon(2), PAIR | {"herald": {"C": 1}}, "has 2 modes"),
        (qg.noon(2), PAIR | {"overlap": 1}, "overlaps"),
        (qg.fock(1), PAIR | {"herald": {"C": 3}}, "too few"),
        (qg.fock(C=1), PAIR | {"herald": {"C": 1}}, "both a herald"),
        (qg.MixedState([(0.5, qg.fock(2, 0)), (0.5, qg.fock(0, 2))]), PAIR, "mixed"),
        ((1, 1), PAIR | {"fidelity": 0.9}, "State or a gate"),
        ("cz", {}, "needs their rails"),
        ("cz", QUBIT, "shape"),
        (np.zeros((2, 2)), QUBIT, "target is zero"),
        (np.eye(2), QUBIT | PAIR, "ancillas="),
        (np.eye(2), QUBIT | {"ancillas": {"A": 1}}, "Keep one"),
        (np.eye(2), QUBIT | {"detectors": qg.Detector(threshold=True)}, "not on the rails"),
        (SIGN, {"ancillas": qg.fock(1)}, "Name the inputs"),
    ],
)
def test_refusals(target, arguments, cause):
    with pytest.raises(qg.QGraphError, match=cause):
        qg.operating_point(made.beam_splitter("R"), target, {"R": 0.3}, **arguments)


def test_steps_that_slide_along_full_fidelity_are_not_converged(monkeypatch):
    """On |0⟩ + i|1⟩ from cos a|1⟩ + i sin a|2⟩, F = 1 wherever 2R·tan²a = 1."""
    from qgraph.analysis.optimization import gate_search

    def slid(transform, start):
        return transform.at(transform.angles(np.array([0.3, np.arctan(0.6**-0.5)])))

    monkeypatch.setattr(gate_search, "_unit_fidelity", slid)
    with pytest.warns(UserWarning, match="still changing"):
        found = qg.operating_point(
            qg.Circuit(2).place(qg.BeamSplitter("R")),
            qg.fock(0) + 1j * qg.fock(1),
            {"R": 0.5, "a": 0.3},
            state=qg.State({(1, 0): "cos(a)", (2, 0): "I*sin(a)"}),
            herald={1: 1},
        )
    assert found.fidelity == pytest.approx(1, abs=1e-12) and not found.converged
