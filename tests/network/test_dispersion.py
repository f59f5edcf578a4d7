"""`wavelength` follows the light, except in a length."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import qgraph as qg

C = 299792458
CARRIER = 1.55e-6
DETUNINGS = np.array([-3e12, 0, 1e9, 5e12])
LIGHT = C / (C / CARRIER + DETUNINGS)
K = 2 * np.pi / LIGHT
SWEEP = {"wavelength": CARRIER, "detuning": DETUNINGS}
WIRE = "2.4 - (4.2 - 2.4)*(wavelength - 1.55e-6)/1.55e-6"


def wire(wavelength):
    return 2.4 - 1.8 * (wavelength - CARRIER) / CARRIER


def through(part, parameters=None):
    setup = qg.Setup(parameters)
    setup.add("x", part)
    first, last = ("A", "B") if isinstance(part, qg.Setup) else part.ports
    setup.input("A", f"x.{first}")
    setup.output("B", f"x.{last}")
    return setup


def edge(weight, parameters=None):
    return qg.Graph("A", "B", [("A", "B", weight)], parameters)


def assert_transmits(system, expected, values=SWEEP):
    np.testing.assert_allclose(system.response(values).factor("A", "B"), expected, rtol=1e-11)


def slab(index, thickness):
    face, crossing = (1 - index) / (1 + index), np.exp(1j * K * index * thickness)
    return (1 - face**2) * crossing / (1 - face**2 * crossing**2)


class Fibre(qg.Component):
    ports = ("front", "back")

    def amplitudes(self):
        wavelength = sp.Symbol("wavelength")
        yield "front", "back", sp.exp(2 * sp.pi * sp.I * self.arguments["length"] / wavelength)


X = LIGHT / 2e-6
PARTS = {
    "index": (qg.Space(5e-5, WIRE), np.exp(1j * K * 5e-5 * wire(LIGHT))),
    "named index": (qg.Space(5e-5, "n"), np.exp(1j * K * 5e-5 * wire(LIGHT))),
    "proportional index": (qg.Space(5e-6, "x"), np.exp(1j * K * 5e-6 * X)),
    "length": (qg.Space("wavelength/4"), np.exp(1j * K * CARRIER / 4)),
    "named length": (qg.Space("L", 1.5), np.exp(1.5j * K * (1e-6 + 2000 * CARRIER))),
    "both ways": (qg.Space("x*1e-6", "x"), np.exp(1j * K * X * CARRIER / 2)),
    "cancelling": (qg.Space("wavelength", "2e-6/wavelength"), np.exp(1j * K * CARRIER / X)),
    "quarter wave": (qg.Slab("n", "wavelength/(4*n)"), slab(wire(LIGHT), CARRIER / 9.6)),
    "absorbing": (qg.Space(1e-6, "2 + I*x"), np.exp(1j * K * 1e-6 * (2 + 1j * X))),
    "loss and phase": (qg.Space(phase="3*x", loss="x"), np.sqrt(1 - X) * np.exp(3j * X)),
    "mirror": (qg.Mirror("wavelength/2e-6"), 1j * np.sqrt(1 - X)),
    "matrix": (qg.Multiport([[0, 0], ["x", 0]]), X),
    "own part": (Fibre(length="3*wavelength"), np.exp(3j * K * CARRIER)),
}
FORMULAS = {"n": WIRE, "x": "wavelength/2e-6", "L": "1e-6 + 2000*wavelength"}


@pytest.mark.filterwarnings("ignore:.*nothing uses")
@pytest.mark.parametrize("name", PARTS)
def test_every_form_of_a_setup_follows_the_light(name, tmp_path):
    part, expected = PARTS[name]
    setup = through(part, FORMULAS)
    graph = setup.graph(compact=True)
    qg.save(tmp_path / "graph.yaml", graph)
    forms = [setup, through(setup), setup.graph(), graph, graph.reduce().graph]
    forms += [qg.load(tmp_path / "graph.yaml").setup, pickle.loads(pickle.dumps(setup))]
    for form in forms:
        np.testing.assert_allclose(form.response(SWEEP).factor("A", "B"), expected, rtol=1e-10)
    closed = setup.response({"wavelength": "w", "detuning": "f"}).factor("A", "B")
    values = {"w": CARRIER, "f": DETUNINGS[0]}
    found = closed.evalf(30, subs={symbol: values[symbol.name] for symbol in closed.free_symbols})
    assert complex(found) == pytest.approx(expected[0], rel=1e-10)


def test_formulas_that_come_later():
    part, expected = PARTS["quarter wave"]
    setup = through(part)
    assert_transmits(setup.graph(), expected, {**SWEEP, "n": WIRE})
    found = setup.response().evaluate({**SWEEP, "n": WIRE}).factor("A", "B")
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_no_mark_shows_where_none_is_needed():
    setup = through(qg.Space("L", "n"), {"n": WIRE, "L": "wavelength/4"})
    assert {str(weight) for _, _, weight in setup.graph().edges} == {"exp(I*L*k*n)"}
    assert str(setup.response({"n": None, "L": None}).factor("A", "B")) == "exp(I*L*k*n)"


@pytest.mark.parametrize(
    ("weight", "phase"),
    [
        ("exp(I*k*wavelength/4)", K * CARRIER / 4),
        ("exp(2*I*k*(d + wavelength/4))", 2 * K * (1e-6 + CARRIER / 4)),
        ("exp(I*beta*quarter)", K * wire(LIGHT) * CARRIER / 9.6),
        (f"exp(I*k*d*({WIRE}))", K * 1e-6 * wire(LIGHT)),
        ("exp(2*pi*I*n*d/wavelength)", K * 1e-6 * wire(LIGHT)),
        ("exp(I*k*n*at_carrier(d + 0.5*wavelength))", K * wire(LIGHT) * (1e-6 + CARRIER / 2)),
        ("exp(I*k*d*at_light(wavelength/2e-6))", K * 1e-6 * X),
    ],
)
def test_weights_written_by_hand(weight, phase):
    parameters = {"n": WIRE, "d": 1e-6, "beta": "k*n", "quarter": "wavelength/(4*n)"}
    assert_transmits(edge(weight, parameters), np.exp(1j * phase))


@pytest.mark.parametrize("weight", ["exp(I*k*(d + m*wavelength))", "exp(I*k*m*(d + wavelength/4))"])
def test_a_factor_that_may_be_a_length_or_an_index_is_refused(weight):
    graph = edge(weight, {"d": 1e-6, "m": 3, "wavelength": CARRIER})
    assert abs(graph.response().factor("A", "B")) == pytest.approx(1)
    with pytest.raises(qg.QGraphError, match="at_carrier"):
        graph.response({"detuning": 1e9})


def test_with_only_k_the_wavelength_is_that_of_k():
    part, expected = PARTS["index"]
    assert_transmits(through(part, {"wavelength": 1e-6}), expected, {"k": K})


def test_a_detuning_without_a_carrier_is_refused():
    with pytest.raises(qg.QGraphError, match="carrier"):
        through(qg.Mirror("wavelength")).response({"detuning": 1e9})
    with pytest.raises(qg.QGraphError, match="carrier"):
        qg.derivative(through(qg.Space("L")), "detuning")


def test_conditions_follow_the_light():
    mirror = through(qg.Mirror("wavelength/1.56e-6"))
    with pytest.raises(qg.QGraphError, match="T = 1 - R - loss at detuning = -3"):
        mirror.response(SWEEP)
    assert_transmits(through(qg.Slab(2, "wavelength - 1.54e-6")), slab(2, CARRIER - 1.54e-6))


def test_derivatives():
    setup = through(qg.Space("20*wavelength", WIRE), {"wavelength": CARRIER, "detuning": 2e12})

    def transmission(wavelength, detuning):
        light = C / (C / wavelength + detuning)
        return mpmath.expjpi(40 * wavelength * wire(light) / light)

    slopes = qg.derivative(setup, ["wavelength", "detuning"])
    with mpmath.workdps(40):
        for name, orders in (("wavelength", (1, 0)), ("detuning", (0, 1))):
            expected = complex(mpmath.diff(transmission, (CARRIER, 2e12), orders))
            assert slopes[name].factor("A", "B") == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("carrier", [CARRIER, Fraction(155, 10**8)])
@pytest.mark.parametrize(
    "index",
    [
        WIRE + " + 1e11*(wavelength - 1.55e-6)^2",
        "sqrt(1 + 1.1*wavelength^2/(wavelength^2 - 1e-14))",
        "1.4 + 1e-14/wavelength^2 + (wavelength*1e5)^1.5 + exp(-wavelength*1e6)",
        "2 + log(wavelength*1e6) + sin(wavelength*1e6)*cos(wavelength*2e6)",
    ],
)
def test_a_millihertz_across_four_kilometres_is_smooth(index, carrier):
    steps = np.arange(4) * 1e-3
    space = qg.Space(4000, index)
    found = through(space).response({"wavelength": carrier, "detuning": steps}).factor("A", "B")
    formula = space.arguments["index"]
    [symbol] = formula.free_symbols
    group_index = float((formula - symbol * formula.diff(symbol)).subs(symbol, CARRIER))
    expected = 2 * np.pi * group_index * 4000 * steps[1:] / C
    np.testing.assert_allclose(np.angle(found[1:] / found[0]), expected, rtol=1e-7)


def test_the_free_spectral_range_is_set_by_the_group_index():
    ring = qg.Setup({"wavelength": CARRIER})
    ring.add("coupler", qg.BeamSplitter(0.9))
    ring.connect("coupler.c", "coupler.b", length=1e-4, index=WIRE)
    ring.input("in", "coupler.a")
    ring.output("through", "coupler.d")
    line = qg.resonances(ring, "detuning", (-6e11, 6e11))[0]
    assert line.free_spectral_range == pytest.approx(C / 4.2e-4, rel=1e-9)


@pytest.mark.parametrize("thickness", [1e-2, 1.0, 100.0])
def test_a_thick_dispersive_slab_keeps_all_its_lines(thickness):
    plate = through(qg.Slab("1.4 + (wavelength*1e5)^1.5", thickness), {"wavelength": CARRIER})
    spacing = C / (2 * thickness * (1.4 - 0.5 * 0.155**1.5))
    lines = qg.resonances(plate, "detuning", (0, 3 * spacing))
    assert [line.free_spectral_range for line in lines] == pytest.approx([spacing] * 3, rel=1e-4)


def test_a_dip_is_moved_by_the_group_delay_and_widened_by_its_dispersion():
    """With β = β₁Ω + β₂Ω²/2, |overlap|² = exp(−σ²(τ − β₁L)²/s)/√s, for s = 1 + (β₂Lσ²)²."""
    length, beta1, beta2, sigma = 1e-2, 4.2 / C, 2e-22, 2 * np.pi * 1e11
    parameters = {
        "wavelength": CARRIER,
        "Omega": f"2*pi*{C}*(1/wavelength - 1/1.55e-6)",
        "n": f"(1e7 + {beta1}*Omega + {beta2 / 2}*Omega^2)*wavelength/(2*pi)",
    }
    setup = qg.Setup(parameters)
    setup.add("guide", qg.Space(length, "n"))
    setup.add("bs", qg.BeamSplitter())
    setup.connect("guide.back", "bs.a")
    setup.input("A", "guide.front")
    setup.input("B", "bs.b")
    setup.output("C", "bs.c")
    setup.output("D", "bs.d")
    lag = np.linspace(-4e-12, 4e-12, 5)
    pulses = {"A": qg.GaussianPulse(1e11), "B": qg.GaussianPulse(1e11, delay=beta1 * length + lag)}
    spread = 1 + (beta2 * length * sigma**2) ** 2
    expected = (1 - np.exp(-((sigma * lag) ** 2) / spread) / np.sqrt(spread)) / 2
    found = qg.probability(setup, qg.fock(1, 1), (1, 1), pulses=pulses)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_pulse_is_lost_in_a_filter_that_names_no_k():
    """The mean of a Gaussian transmission over a Gaussian spectrum of the same width is 1/√2."""
    loss = f"1 - exp(-({C}/wavelength - {C}/1.55e-6)^2/2e22)"
    setup = through(qg.Space(loss="a"), {"a": loss, "wavelength": CARRIER})
    found = qg.probabilities(setup, qg.fock(1), pulses=qg.GaussianPulse(1e11))
    assert [found[0], found[1]] == pytest.approx([1 - 0.5**0.5, 0.5**0.5], rel=1e-6)
