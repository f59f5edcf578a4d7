"""A large setup without loops, solved from its parts, against a product of matrices."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import qgraph as qg
from qgraph.optics import loop_free, networks
from qgraph.optics.components.base import scattering_of
from qgraph.symbolic.marks import at_carrier, product

MODES = 7


def lossy_mesh(seed, named=False):
    """A setup with every kind of plain part, and its matrix."""
    random = np.random.default_rng(seed)
    setup, matrix, ends = qg.Setup(), np.eye(MODES, dtype=complex), {}

    def argument(value):
        if not named:
            return value
        setup.parameters[f"x{len(setup.parameters)}"] = value
        return f"x{len(setup.parameters) - 1}"

    for cell, top in enumerate(x for n in range(10) for x in range(n % 2, MODES - 1, 2)):
        R, loss, tuning = random.uniform(0, 0.45, 3).tolist()
        r, t = np.sqrt(R) * np.exp(2j * tuning), 1j * np.sqrt(1 - R - loss)
        block, part = (
            [[r, t], [t, r.conjugate()]],
            qg.BeamSplitter(*map(argument, (R, loss, tuning))),
        )
        if cell % 5 == 1:
            scattering = random.normal(size=(4, 4, 2)) @ [1e-9, 1e-9j]
            scattering[:2] = 0
            block, part = scattering[2:, :2], qg.Multiport(scattering, ["a", "b", "d", "c"])
        if cell % 5 == 2:
            block, part = np.array([[3, 4j], [4j, 3]]) / 5, qg.BeamSplitter("9/25")
        setup.add(f"p{cell}", part)
        for mode, entrance, exit in ((top, "a", "d"), (top + 1, "b", "c")):
            if mode in ends:
                phase, lost = random.uniform(0, 6), 1 - 2.0 ** -int(random.integers(40))
                options = {"phase": argument(phase), "loss": argument(lost)}
                setup.connect(ends[mode], f"p{cell}.{entrance}", **options)
                matrix[mode] *= np.sqrt(1 - lost) * np.exp(1j * phase)
            else:
                setup.input(mode, f"p{cell}.{entrance}")
            ends[mode] = f"p{cell}.{exit}"
        matrix[top : top + 2] = block @ matrix[top : top + 2]
    for mode in range(MODES):
        setup.output(mode, ends[mode])
    return setup, matrix


@pytest.fixture
def no_graph(monkeypatch):
    monkeypatch.setattr(networks, "build_network", None)


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(loop_free, "_FEWEST_PORTS", 0)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_faint_amplitudes_keep_their_digits(no_graph, seed, named):
    setup, expected = lossy_mesh(seed, named)
    assert abs(expected).min() < 1e-25
    np.testing.assert_allclose(setup.response().matrix, expected, rtol=1e-11, atol=0)


def test_later_calls_and_a_nested_setup_agree(monkeypatch):
    monkeypatch.setattr(networks, "_MOST_PASSES", 1)
    inner, expected = lossy_mesh(3)
    setup = qg.Setup()
    setup.add("chip", inner)
    for mode in range(MODES):
        setup.input(mode, f"chip.in_{mode}")
        setup.output(mode, f"chip.out_{MODES - 1 - mode}")
    for _ in range(3):
        np.testing.assert_allclose(setup.response().matrix, expected[::-1], rtol=1e-11, atol=0)


def phase_and_splitter(parameters=None, splitter=None, **space):
    setup = qg.Setup(parameters)
    setup.add("space", qg.Space(**space))
    setup.add("bs", splitter or qg.BeamSplitter())
    setup.connect("space.back", "bs.a")
    setup.input("A", "space.front")
    setup.output("C", "bs.c")
    return setup


def test_a_response_keeps_the_setup_and_the_values_that_it_had(any_size):
    setup = phase_and_splitter({"phi": 0.3, "eta": 0.36}, phase="phi", loss="eta")
    response, other = setup.response(), setup.response()
    setup.parameters["eta"] = 0.0
    setup.add("m", qg.Mirror(0.5))
    setup.connect("bs.d", "m.front")
    setup.output("B", "space.front")
    for each in (response, pickle.loads(pickle.dumps(other))):
        expected = 0.8j * np.exp(1j) / 2**0.5
        np.testing.assert_allclose(each.evaluate({"phi": 1.0}).matrix, [[expected]], rtol=1e-14)


def test_exact_numbers_symbols_and_lengths_still_reach_the_graph(any_size):
    half = sp.I * sp.sqrt(2) / 2
    assert phase_and_splitter().response().factor("A", "C") == half
    assert phase_and_splitter({"x": 0}, phase="x").response().factor("A", "C") == half
    assert phase_and_splitter({"x": 0}, phase="x", loss=0.0).response().factor("A", "C") == half
    for space in ({"phase": "x"}, {"index": "n", "loss": 0.1}, {"length": 0.5}, {"length": "L"}):
        found = phase_and_splitter({"L": 0.0}, **space).response().matrix
        assert isinstance(found, sp.Matrix)
    found = phase_and_splitter({"wavelength": 2.0}, length=0.5).response().factor("A", "C")
    assert found == pytest.approx(-(0.5**0.5))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"R": 1.2}, "T = 1 - R - loss"),
        ({"R": -1e-300}, "In bs, R"),
        ({"eta": 1.5}, "1 - loss"),
        ({"eta": -0.1}, "In space, loss"),
        ({"phi": 1j}, "must be real"),
        ({"psi": 0.1}, "psi"),
        ({"k": 1.0, "wavelength": 1.0}, "Unknown parameter 'k'"),
    ],
)
def test_refusals_stay(any_size, values, message):
    defaults = {"R": 0.5, "eta": 0.0, "phi": 0.0}
    setup = phase_and_splitter(defaults, qg.BeamSplitter("R"), phase="phi", loss="eta")
    with pytest.raises(qg.QGraphError, match=message):
        setup.response(values)


def test_a_loop_is_summed_and_a_subclass_keeps_its_own_physics(any_size):
    cavity = qg.interferometers.fabry_perot(0.5, phase=np.pi / 2)
    assert cavity.response().factor("A", "D") == pytest.approx(-1j / 3)

    class Dim(qg.BeamSplitter):
        def amplitudes(self):
            yield "a", "c", 0.1

    assert phase_and_splitter(splitter=Dim(0.5)).response().factor("A", "C") == 0.1


@pytest.mark.parametrize(
    "part",
    [
        qg.Mirror(0.3, 0.2, 0.7),
        qg.Mirror(1 - 1e-12, 3e-13),
        qg.BeamSplitter(0.3, 0.2, 0.7),
        qg.BeamSplitter(r=0.3 + 0.1j, t=0.2),
        qg.BeamSplitter(1 - sp.Rational(1, 10**30)),
        qg.Space(phase=0.4, loss=0.3),
        qg.Space(phase="pi/2"),
        qg.Circulator(),
        qg.Isolator(),
    ],
    ids=repr,
)
def test_a_matrix_in_floats_has_the_amplitudes_of_its_part(part):
    expected = np.zeros((len(part.ports),) * 2, dtype=complex)
    for source, target, amplitude in part.amplitudes():
        expected[part.ports.index(target), part.ports.index(source)] = amplitude
    np.testing.assert_allclose(scattering_of(part, {}), expected.ravel(), rtol=1e-15, atol=0)


x, y = qg.symbols("x y")
NUMBERS = [0, 1, -2, 0.0, 1.0, -0.3, 0.5j, sp.Rational(2, 3), sp.I, sp.pi, sp.sqrt(2)]
WAVES = [sp.exp(sp.I * x), sp.exp(-2.5 * sp.I * x * y), sp.exp(sp.I * (x + 1))]
FACTORS = st.sampled_from([*NUMBERS, *WAVES, x, y, 1 - x, sp.sqrt(x), at_carrier(y), sp.Dummy()])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(FACTORS, FACTORS, FACTORS)
def test_a_quick_product_is_the_one_that_sympy_writes(first, second, third):
    pair = sp.sympify(second) * third
    assert product(first, pair) == first * pair


def random_circuit(loss=0, last=None):
    """A circuit with a `loss` at each input, and its matrix without that or the `last` part."""
    random = np.random.default_rng(5)
    circuit, matrix = qg.Circuit(MODES, {"eta": 0.0}).loss(loss), np.eye(MODES, dtype=complex)
    for top in (x for n in range(8) for x in range(n % 2, MODES - 1, 2)):
        R, phase = random.uniform(0.2, 0.8, 2).tolist()
        circuit.phase(phase, top).place(qg.BeamSplitter(R), top, top + 1)
        r, t, turn = R**0.5, 1j * (1 - R) ** 0.5, np.exp(1j * phase)
        matrix[top : top + 2] = [[r * turn, t], [t * turn, r]] @ matrix[top : top + 2]
    return (circuit if last is None else circuit.place(last, 0)), matrix


PAIR, NOTHING = (1, 1) + (0,) * (MODES - 2), (0,) * MODES
ONE = (1, *NOTHING[1:])


@pytest.mark.parametrize(("loss", "last"), [(0, None), (0.25, None), (0, [[1j]])])
def test_photons_need_no_graph(no_graph, loss, last):
    _, U = random_circuit()
    expected = (1 - loss) ** 2 * abs(U[0, 0] * U[1, 1] + U[0, 1] * U[1, 0]) ** 2
    found = qg.probability(random_circuit(loss, last)[0], PAIR, PAIR)
    assert found == pytest.approx(expected, rel=1e-12, abs=0)
    if not loss:
        found = qg.probabilities(random_circuit(loss, last)[0], PAIR)[PAIR]
        assert found == pytest.approx(expected, rel=1e-12, abs=0)
        assert (np.sum(qg.sample(random_circuit(loss, last)[0], PAIR, 5, seed=0), 1) == 2).all()


def test_nor_do_values_for_the_setup(no_graph):
    circuit, U = random_circuit("eta")
    found = qg.probability(circuit, ONE, ONE, values={"eta": 0.25})
    assert found == pytest.approx(0.75 * abs(U[0, 0]) ** 2, rel=1e-12, abs=0)


def test_a_loss_below_rounding_counts_on_the_first_call():
    found = qg.probabilities(random_circuit(1e-30)[0], ONE)[NOTHING]
    assert found == pytest.approx(1e-30, rel=1e-12, abs=0)


def test_so_does_faint_light_at_a_port_that_is_left_out():
    circuit = qg.Circuit(40).place(qg.BeamSplitter(1e-30), 0, 1)
    response = circuit.response(inputs=0, outputs=1)
    assert qg.probabilities(response, [1])[0] == pytest.approx(1e-30, rel=1e-12, abs=0)


def test_gain_is_refused_on_the_first_call():
    with pytest.raises(qg.QGraphError, match="has gain"):
        qg.probability(random_circuit(last=[[1.5]])[0], PAIR, PAIR)


def test_chosen_ports_need_no_graph_and_keep_their_order(monkeypatch):
    setup, expected = random_circuit("eta")
    with monkeypatch.context() as patch:
        patch.setattr(networks, "build_network", None)
        response = setup.response(inputs=[3, "0"], outputs=range(4, 1, -1))
    assert (response.inputs, response.outputs) == (("3", "0"), ("4", "3", "2"))
    expected = expected[4:1:-1, [3, 0]]
    np.testing.assert_allclose(response.matrix, expected, rtol=1e-12)
    later = response.evaluate({"eta": 0.75}).matrix
    np.testing.assert_allclose(later, expected / 2, rtol=1e-12)


@pytest.mark.parametrize(("outputs", "message"), [([0, "0"], "twice"), ("x", "Unknown vertex")])
def test_bad_ports_are_refused(outputs, message):
    with pytest.raises(qg.QGraphError, match=message):
        random_circuit()[0].response(outputs=outputs)
