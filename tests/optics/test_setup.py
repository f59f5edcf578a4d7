import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import reference
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import qgraph as qg
from qgraph import interferometers as made


def alone(part):
    setup = qg.Setup()
    setup.add("x", part)
    for port in part.ports:
        setup.input(port, f"x.{port}")
        setup.output(port, f"x.{port}")
    return setup


def tangle(seed, size):
    """Random parts wired at random, and their response by a dense solve."""
    random, setup, ports, blocks = np.random.default_rng(seed), qg.Setup(), [], []
    for n in range(size):
        R, loss, tuning = random.uniform(0.1, 0.8), random.uniform(0, 0.1), random.normal()
        f, b, t = (
            R**0.5 * np.exp(2j * tuning),
            R**0.5 * np.exp(-2j * tuning),
            1j * (1 - R - loss) ** 0.5,
        )
        part, block = [
            (
                qg.BeamSplitter(R, loss, tuning),
                [[0, 0, t, f], [0, 0, b, t], [t, b, 0, 0], [f, t, 0, 0]],
            ),
            (qg.Mirror(R, loss, tuning), [[f, t], [t, b]]),
            (qg.Circulator(), [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
            (qg.Multiport(reference.lossy(3, 3, n)), reference.lossy(3, 3, n)),
            (qg.Isolator(), [[0, 0], [1, 0]]),
        ][n % 5]
        setup.add(f"e{n}", part)
        ports += [f"e{n}.{port}" for port in part.ports]
        blocks.append(block)
    order, wires = random.permutation(len(ports)), np.zeros((len(ports), len(ports)), dtype=complex)
    for n in order[:3]:
        setup.input(f"i{n}", ports[n])
        setup.output(f"o{n}", ports[n])
    for a, b in zip(order[3::2], order[4::2]):
        phase, loss = random.normal(), random.uniform(0, 0.2)
        setup.connect(ports[a], ports[b], phase=phase, loss=loss)
        wires[a, b] = wires[b, a] = (1 - loss) ** 0.5 * np.exp(1j * phase)
    from scipy.linalg import block_diag

    scattering = block_diag(*blocks)
    return setup, np.linalg.solve(np.eye(len(ports)) - scattering @ wires, scattering)[
        np.ix_(order[:3], order[:3])
    ]


@given(st.integers(0, 10**6), st.integers(1, 15))
def test_random_setups_equal_a_dense_solve(seed, size):
    setup, expected = tangle(seed, size)
    for system in (
        setup,
        setup.graph(),
        setup.graph(compact=True),
        qg.Setup.from_dict(json.loads(json.dumps(setup.to_dict()))),
    ):
        np.testing.assert_allclose(system.response().matrix, expected, atol=1e-12)


@pytest.mark.parametrize("index", [2.1, 1.5 + 0.2j])
def test_slab_equals_its_characteristic_matrix(index):
    delta = 2 * np.pi / 1e-6 * index * 2e-7
    below = np.cos(delta) - 0.5j * (index + 1 / index) * np.sin(delta)
    r, t = 0.5j * (index - 1 / index) * np.sin(delta) / below, 1 / below
    for part, values in ((qg.Slab(index, 2e-7), {}), (qg.Slab("n", "d"), {"n": index, "d": 2e-7})):
        found = alone(part).response({"wavelength": 1e-6, **values}).matrix
        np.testing.assert_allclose(found, [[r, t], [t, r]], atol=1e-14)


def test_space():
    found = alone(qg.Space(0.3, 1.5, 0.2, 0.19)).response({"k": 2.0}).matrix
    np.testing.assert_allclose(found, 0.9 * np.exp(1.1j) * np.array([[0, 1], [1, 0]]), atol=1e-15)


def test_exact_in_exact_out_and_floats_give_numpy():
    cavity = made.fabry_perot("R", phase="phi")
    exact = cavity.response({"R": Fraction(1, 2), "phi": sp.pi / 2}).matrix
    assert exact == sp.Matrix([[2 * sp.sqrt(2), -sp.I], [-sp.I, 2 * sp.sqrt(2)]]) / 3
    assert not cavity.response().matrix.has(sp.Float)
    assert isinstance(cavity.response({"R": 0.5, "phi": sp.pi}).matrix, np.ndarray)
    assert isinstance(made.fabry_perot(1.0, phase=0).response().matrix, np.ndarray)
    assert cavity.response({"R": 0.5}).matrix.free_symbols == {sp.Symbol("phi", real=True)}


def test_a_users_own_k():
    k = sp.Symbol("k", positive=True)
    assert made.fabry_perot("1/2", length=1, phase=k).response().matrix.free_symbols == {k}


def test_nesting():
    inner = made.fabry_perot("R", phase="phi")
    inner.parameters["R"] = 0.6
    middle = qg.Setup()
    middle.add("cavity", inner)
    middle.input("left", "cavity.A")
    middle.output("right", "cavity.D")
    outer = qg.Setup({"phi": 0.4})
    outer.add("box", middle)
    outer.add("m", qg.Mirror(0.6))
    outer.connect("box.right", "m.front", phase=0.9)
    outer.input("A", "box.left")
    outer.output("D", "m.back")
    flat = made.membranes(1, 0.6, 0.6, [0.4, 0.9]).response({"k": 1}, outputs=["D", "m1.back.out"])
    for setup in (outer, qg.Setup.from_dict(outer.to_dict())):
        found = setup.response(outputs=["D", "box.cavity.m1.back.out"])
        np.testing.assert_allclose(found.matrix[:, 0], flat.matrix[:, 0])
    with pytest.raises(qg.QGraphError, match=r"box\.cavity\.B.*already connected"):
        outer.input("B", "box.cavity.B")


def test_nested_setups_may_not_disagree_on_a_parameter():
    outer = qg.Setup()
    for name, value in (("a", 0.5), ("b", 0.6)):
        inner = made.fabry_perot("R", phase=0.1)
        inner.parameters["R"] = value
        outer.add(name, inner)
    outer.input("A", "a.A")
    outer.output("C", "a.C")
    with pytest.raises(qg.QGraphError, match="'R'"):
        outer.response()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda s: s.connect("m1.bakc", "m2.front"), "Did you mean 'm1.back'"),
        (lambda s: s.connect("n1.back", "m2.front"), "Did you mean 'm1.back'"),
        (lambda s: s.output("E", "m1.back"), "'m1.back' is already connected"),
        (lambda s: s.connect("m1.front", "m2.back"), "'m1.front' is the input 'A'"),
        (lambda s: s.connect("m1.front", "m1.front"), "itself"),
        (lambda s: s.input("E", "m1.front"), "already the input 'A'"),
        (lambda s: s.input("A", "m2.back"), "'A' is taken"),
        (lambda s: s.add("m1", qg.Isolator()), "'m1' is taken"),
        (lambda s: s.add("m3", qg.Mirror), "must be a component"),
        (lambda s: s.response({"R": 1.2, "phi": 0}), "In m1, T = 1 - R - loss is -0.2"),
        (lambda s: s.response({"R": 2}), "T = 1 - R - loss is -1"),
        (lambda s: s.response({"R": [0.5, -0.1], "phi": 0}), "R at R = -0.1"),
        (lambda s: s.response({"R": 0.5, "phi": 1j}), "'phi' must be real"),
        (lambda s: qg.Mirror(0.9, loss=0.2), "1 - R - loss"),
        (lambda s: qg.Mirror(r=0.9, t=0.9), "gain"),
        (lambda s: qg.Mirror(0.5, t=0.5), "either R"),
        (lambda s: qg.Mirror(np.array([0.1, 0.2])), "To sweep it"),
        (lambda s: qg.Slab(2 - 0.1j, 1e-7), "absorbing index"),
        (lambda s: qg.Space(phase=1j), "must be real"),
        (lambda s: qg.Multiport([[1, 0]]), "square"),
        (lambda s: made.fabry_perot().response({"r": 0.9, "t": 0.9, "k": 1, "d": 1}), "gain"),
        (
            lambda s: alone(qg.Slab("n", 1e-7)).response({"n": 2 - 0.1j, "k": 1e6}),
            "absorbing index",
        ),
    ],
)
def test_refusals(action, message):
    with pytest.raises(qg.QGraphError, match=message):
        action(made.fabry_perot("R", phase="phi"))


def test_closed_cavity_at_resonance_is_harmless():
    np.testing.assert_allclose(
        made.fabry_perot("R", phase=0.0).response({"R": [1.0]}).matrix[0], np.eye(2)
    )
    assert made.fabry_perot(1, phase=0).response().matrix == sp.eye(2)


def test_a_millihertz_across_four_kilometres_is_smooth(kernels):
    detuning = np.arange(300) * 1e-3
    found = (
        alone(qg.Space(4000.0))
        .response({"wavelength": 1064e-9, "detuning": detuning})
        .factor("front", "back")
    )
    np.testing.assert_allclose(
        np.angle(found[1:] / found[:-1]), 2 * np.pi * 4 / reference.C, rtol=1e-7
    )
    turns = Fraction(4000.0) / Fraction(1064e-9) % 1
    assert found[0] == pytest.approx(np.exp(2j * np.pi * float(turns)), abs=1e-14)


def test_exact_lengths_stay_exactly_resonant_in_a_sweep():
    wavelength = Fraction(1064, 10**9)
    cavity = made.fabry_perot(0.9999, length=wavelength * 3_759_398_496)
    assert (
        abs(cavity.response({"wavelength": wavelength, "detuning": [0.0]}).factor("A", "D")[0] + 1)
        < 1e-11
    )


def test_finesse_of_a_million_against_high_precision(kernels):
    R, phases = 1 - np.pi / 1e6, np.linspace(-5e-6, 5e-6, 41)
    with mpmath.workdps(50):
        expected = [
            complex(-(1 - mpmath.mpf(R)) * mpmath.expj(p) / (1 - R * mpmath.expj(2 * p)))
            for p in phases
        ]
    response = made.fabry_perot(R, phase="phi").response({"phi": phases})
    np.testing.assert_allclose(response.factor("A", "D"), expected, rtol=2e-10)
    assert qg.check_unitarity(response).ok
    assert isinstance(qg.transform(response, qg.fock(1, 1)), qg.State)


def test_a_thousand_membranes(kernels):
    random = np.random.default_rng(1)
    lengths, ks = random.uniform(0, 1, 1001), np.array([1.0, 2.0])
    reflected = np.full(2, 0.5**0.5, dtype=complex)
    for r, length in zip([0.01] * 1000 + [0.5**0.5], lengths[::-1]):
        trip = reflected * np.exp(2j * ks * length)
        reflected = r - (1 - r * r) * trip / (1 - r * trip)
    found = made.membranes(1000, 0.5, 1e-4, lengths).response({"k": ks})
    np.testing.assert_allclose(found.factor("A", "C"), reflected, atol=1e-11)


def symbolic_point(count):
    random = np.random.default_rng(count)
    names = ["r", "t", "k", f"d{count + 1}", *(f"{x}{n + 1}" for x in "rtd" for n in range(count))]
    return {sp.Symbol(name, real=True): random.uniform(0.6, 0.7) for name in names}


def test_a_hundred_membranes_with_named_intermediates():
    setup, point = made.membranes(100), symbolic_point(100)
    response = setup.response()
    definitions, matrix = response.closed_form()
    assert len(definitions) < 1000 and max(sp.count_ops(value) for _, value in definitions) < 40
    values = {name: sp.Float(value) for name, value in point.items()}
    for name, value in definitions:
        values[name] = sp.sympify(complex(value.xreplace(values)))
    np.testing.assert_allclose(
        np.array(matrix.xreplace(values), dtype=complex), setup.response(point).matrix, rtol=1e-9
    )
    assert "closed_form" in repr(response)
    with pytest.raises(qg.QGraphError, match="closed_form"):
        response.factor("A", "D")


def test_eight_membranes_as_one_fraction():
    setup, point = made.membranes(8), symbolic_point(8)
    top, bottom = sp.fraction(setup.response().fraction("A", "D"))
    assert len(bottom.args) == 4181
    factors = {factor for term in bottom.args for factor in sp.Mul.make_args(term)}
    values = {factor: complex(factor.xreplace(point)) for factor in factors}
    found = complex(top.xreplace(point)) / sum(
        np.prod([values[factor] for factor in sp.Mul.make_args(term)]) for term in bottom.args
    )
    assert found == pytest.approx(setup.response(point).factor("A", "D"), rel=1e-9)


def test_a_new_component():
    class Attenuator(qg.Component):
        ports = ("front", "back")

        def amplitudes(self):
            yield "front", "back", self.arguments["t"]

    assert alone(Attenuator(t="x")).response({"x": 0.3}).factor("front", "back") == 0.3
    with pytest.raises(qg.QGraphError, match="gain"):
        qg.probabilities(alone(Attenuator(t=2.0)), qg.fock(1, 0))
