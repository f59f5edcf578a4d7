"""Resonances, circulating power, derivatives and Fisher information, with labelled modes."""

import numpy as np
import pytest
import sympy as sp
from unrolled import KINDS, SPACING, C, Unrolled, tangle

import qgraph as qg

FSR = C / 0.3


def cavity(*parts, R=0.9, phase=0, **labels):
    setup = qg.Setup({"wavelength": "1/10**6"}, **labels)
    setup.add("m1", qg.Mirror(R=R))
    setup.add("m2", qg.Mirror(R=R))
    last = "m1.back"
    for n, part in enumerate(parts):
        setup.add(f"p{n}", part)
        setup.connect(last, f"p{n}.front")
        last = f"p{n}.back"
    setup.connect(last, "m2.front", length="3/20", phase=phase)
    setup.input("A", "m1.front")
    setup.output("D", "m2.back")
    return setup


def behind_a_modulator(inner, depth):
    setup = qg.Setup(sidebands=1)
    setup.add("eom", qg.Modulator(2e7, depth))
    setup.add("cavity", inner)
    setup.connect("eom.back", "cavity.A")
    setup.input("A", "eom.front")
    setup.output("D", "cavity.D")
    return setup


def lines_of(setup, **values):
    return qg.resonances(setup, "detuning", (-2e8, 2e8), values)


@pytest.mark.parametrize("R", [0.5, 1 - 3e-9])
@pytest.mark.parametrize(
    ("make", "turns"),
    [
        (lambda R: cavity(R=R, polarized=True, time_bins=2), [0]),
        (lambda R: cavity(qg.Rotator(0.3), R=R), [0]),
        (lambda R: cavity(qg.WavePlate(0.2, 0.3), R=R), [-0.2, 0.2]),
        (lambda R: cavity(qg.FaradayRotator(0.15), R=R), [-0.3, 0.3]),
        (lambda R: cavity(R=R, phase=qg.per_bin([0, 0.1, 0.1]), time_bins=3), [-0.2, 0]),
        (lambda R: behind_a_modulator(cavity(R=R), 0.3), 4e7 * np.pi / FSR * np.arange(-1, 2)),
    ],
)
def test_each_mode_has_the_line_of_the_plain_cavity(make, turns, R):
    lines = lines_of(make(R))
    positions = FSR * np.array(turns) / (2 * np.pi)
    assert [line.position for line in lines] == pytest.approx(positions, abs=1e-5)
    airy = 2 * FSR / np.pi * np.arcsin((1 - R) / (2 * np.sqrt(R)))
    for line in lines:
        assert line.linewidth == pytest.approx(-np.log(R) * FSR / np.pi, rel=1e-8)
        assert line.free_spectral_range == pytest.approx(FSR, rel=1e-9)
        assert line.fwhm == pytest.approx(airy, rel=1e-7)


def test_lines_with_a_modulator_inside_are_poles_of_the_unrolled_cavity():
    lines = lines_of(cavity(qg.Modulator(2e7, 0.1), sidebands=2))
    unrolled = Unrolled({"sidebands": 2}, 2e7)
    modulator = unrolled.modulation({"type": "modulator", "frequency": 2e7, "depth": 0.1})
    crossing = np.diag(np.exp(2j * np.pi * 2e7 * np.arange(-2, 3) / FSR))
    round_trips = np.linalg.eigvals(0.9 * modulator @ crossing @ modulator)
    poles = np.sort(1j * np.log(round_trips) * FSR / (2 * np.pi))
    assert [x.position - 0.5j * x.linewidth for x in lines] == pytest.approx(poles, rel=1e-9)


def test_a_degenerate_line_has_a_shift_only_if_its_modes_agree():
    setup = cavity(qg.WavePlate("d"), phase="p")
    [line] = lines_of(setup, d=0.0, p=0.1)
    assert line.shift("p") == pytest.approx(-FSR / np.pi, rel=1e-9)
    with pytest.raises(qg.QGraphError, match="degenerate"):
        line.shift("d")


def test_circulating_power_by_mode_and_summed():
    setup = cavity(qg.WavePlate("d", "pi/4"), phase=0.1)
    d = np.array([0.05, 0.3])
    fast, slow = (np.sqrt(0.1) / (1 - 0.9 * np.exp(1j * (0.2 + sign * d))) for sign in (-1, 1))
    whole, crossed = (abs(fast) ** 2 + abs(slow) ** 2) / 2, abs(fast - slow) ** 2 / 4
    for port, power in {"m1.back": whole, "m1.back@V": crossed}.items():
        found = qg.circulating_power(setup, port, {"d": d}, source="A@H")
        assert found.outgoing == pytest.approx(power, rel=1e-10)
    along_the_slow_axis = qg.circulating_power(setup, "m1.back@H", {"d": d}, source="A@A")
    assert along_the_slow_axis.outgoing == pytest.approx(abs(slow) ** 2 / 2, rel=1e-10)
    with pytest.raises(qg.QGraphError, match="Choose from: A@H, A@V"):
        qg.circulating_power(setup, "m1.back", {"d": 0.1})


def test_circulating_power_is_from_the_carrier():
    setup = behind_a_modulator(cavity(R="9/10"), "m")
    found = qg.circulating_power(setup, "cavity.m1.back@0", {"m": 0.3}).outgoing
    assert found == pytest.approx(10 * float(sp.besselj(0, 0.3)) ** 2, rel=1e-10)


def test_circulating_power_leaves_out_what_is_past_the_last_bin():
    setup = cavity(qg.Delay(1), R="1/2", time_bins=3)
    found = qg.circulating_power(setup, "p0.back", source="A@t0")
    assert found == (sp.Rational(1, 4), sp.Rational(1, 2))


def varied(name, x):
    data = tangle(**KINDS["all three"])
    parts = data["components"]
    if name == "frequency":
        for part in parts["eom"], parts["am"], parts["p"]["V"]:
            part[name] = x
    elif name == "R":
        parts["bs"]["R"]["per_bin"][1] = x
    else:
        parts[{"angle": "p", "depth": "eom"}[name]][name] = x
    return data


@pytest.mark.parametrize("name", ["angle", "depth", "R", "frequency"])
def test_derivatives_against_the_unrolled_setup(name):
    x = SPACING if name == "frequency" else 0.3
    below, above = (
        Unrolled(varied(name, y), y if name == "frequency" else SPACING).matrix()
        for y in (x * (1 - 1e-5), x * (1 + 1e-5))
    )
    slope = (above - below) / (2e-5 * x)
    found = qg.derivative(qg.Setup.from_dict(varied(name, "x")), "x", {"x": x}).matrix
    assert np.abs(found - slope).max() < 1e-6 * np.abs(slope).max()


@pytest.mark.parametrize("values", [{"d": 0.7}, {}])
def test_fisher_information_of_a_laser_at_a_blind_detector(values):
    setup = qg.Setup()
    setup.add("plate", qg.WavePlate("d", "pi/4"))
    setup.add("sheet", qg.Polarizer())
    setup.add("turn", qg.Rotator("pi/4"))
    setup.connect("plate.back", "sheet.front")
    setup.connect("sheet.back", "turn.front")
    setup.input("A", "plate.front")
    setup.output("C", "turn.back")
    laser = qg.coherent(2).renamed("A@H")
    for information in qg.fisher_information, qg.quantum_fisher_information:
        found = sp.sympify(information(setup, laser, "d", values, outputs=["C"]))
        found = found.subs(sp.Symbol("d", real=True), 0.7)
        assert complex(found) == pytest.approx(4 * np.sin(0.35) ** 2, rel=1e-10)


def test_the_free_spectral_range_where_h_and_v_part_within_the_loop():
    ring = qg.Setup({"wavelength": "1/10**6"})
    ring.add("coupler", qg.BeamSplitter(R=0.9))
    ring.add("rotator", qg.Rotator(0.2))
    ring.add("split", qg.PolarizingBeamSplitter())
    ring.add("join", qg.PolarizingBeamSplitter())
    ring.connect("coupler.c", "rotator.front", length="1/5")
    ring.connect("rotator.back", "split.a")
    ring.connect("split.c", "join.a", length="1/10", phase=0.3)
    ring.connect("split.d", "join.b", length="1/10")
    ring.connect("join.c", "coupler.b")
    ring.input("A", "coupler.a")
    ring.output("C", "coupler.d")
    lines = qg.resonances(ring, "detuning", (-2e8, 6e8))
    assert [line.free_spectral_range for line in lines] == pytest.approx([FSR, FSR], rel=1e-9)
