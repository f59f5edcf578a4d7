"""Stokes parameters, against counts behind wave plates and against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from two_ports import in_line

import qgraph as qg
from qgraph.detection.stokes import stokes
from qgraph.states.polarization import polarized
from qgraph.states.sources import bell, entangled_pairs

INPUTS = ("A@H", "A@V", "B@H", "B@V")
OUTPUTS = ("C@H@t0", "C@H@t1", "C@V@t0", "C@V@t1", "D")
MIXER = 0.9 * np.linalg.qr(np.random.default_rng(2).normal(size=(5, 4, 2)) @ [1, 1j])[0]
ANALYSERS = [
    np.eye(2),
    np.array([[1, 1], [1, -1]]) / 2**0.5,
    np.array([[1, 1j], [1, -1j]]) / 2**0.5,
]
SPEED = 299792458


def two(first, second):
    return polarized(qg.tensor(A=first, B=second), A=[0.6, 0.8j], B="D")


LIGHT = {
    "fock": lambda: qg.fock({"A@R": 2, "B@H": 1}),
    "bell": lambda: bell("psi+"),
    "laser and qubit": lambda: two(qg.coherent(3j), (qg.fock(0) + 2j * qg.fock(1)).normalized()),
    "noisy": lambda: two(qg.thermal(2), qg.phase_randomized(1.5)),
    "mixture": lambda: two(qg.single_photon(0.8, 0.1), qg.displaced_squeezed(1, 0.3j)),
    "pairs": lambda: entangled_pairs(0.4j, "phi-"),
}


def chain(*parts, values=None):
    return in_line(*parts, parameters=values, output="B", polarized=True)


@pytest.mark.parametrize("kind", LIGHT)
@pytest.mark.parametrize(("port", "bins", "overlaps"), [("C", [0, 1], None), ("C@t1", [1], 0.5j)])
def test_they_are_differences_of_counts(kind, port, bins, overlaps):
    state = LIGHT[kind]()
    found = stokes(qg.Response(MIXER, INPUTS, OUTPUTS), state, port, overlaps=overlaps)
    for n, analyser in [(0, ANALYSERS[0]), *enumerate(ANALYSERS, start=1)]:
        matrix = np.concatenate([analyser @ MIXER[[t, t + 2]] for t in bins])
        counts = qg.moments(qg.Response(matrix, INPUTS), state, overlaps)
        signs = np.tile([1, -1 if n else 1], len(bins))
        assert found.mean[n] == pytest.approx(counts.mean() @ signs, rel=1e-11)
        assert found.variance[n] == pytest.approx(signs @ counts.covariance() @ signs, rel=1e-11)


@pytest.mark.parametrize(
    ("name", "axis", "sign"), list(zip("HVDARL", [1, 1, 2, 2, 3, 3], [1, -1] * 3))
)
def test_the_six_poles_are_exact(name, axis, sign):
    found = stokes(chain(qg.Space()), qg.fock({f"A@{name}": 2}), "B")
    assert list(found.mean) == [2, *(2 * sign * (n == axis) for n in (1, 2, 3))]
    assert list(found.variance) == [0, *(2 * (n != axis) for n in (1, 2, 3))]
    assert found.degree == 1 and isinstance(found.degree, sp.Integer)


def test_closed_form_and_sweep():
    setup, laser = chain(qg.WavePlate("d"), qg.Space(loss="1/4")), qg.coherent("a")
    a, d = sp.symbols("a d", real=True)
    mean = stokes(setup, polarized(laser, A="D"), "B").mean * 4 / (3 * a**2)
    assert list(map(sp.simplify, mean)) == [1, 0, sp.cos(d), -sp.sin(d)]
    turns = np.array([1e-25, 1e-9, 2.0])
    swept = stokes(setup, polarized(qg.coherent(1e6), A="D"), "B", {"d": turns})
    assert swept.mean[:, 3] == pytest.approx(-0.75e12 * np.sin(turns), rel=1e-13, abs=0)
    assert swept.variance == pytest.approx(np.full((3, 4), 0.75e12), rel=1e-9)
    assert swept.degree == pytest.approx(1)


def test_a_slight_rotation_keeps_its_digits_with_a_pulse_too():
    setup = chain(qg.Rotator(1e-20), qg.Space(1.0), values={"wavelength": 1e-6})
    for pulses in (None, qg.GaussianPulse(1e9)):
        found = stokes(setup, qg.fock({"A@H": 1}), "B", pulses=pulses)
        assert found.mean[2] == pytest.approx(2e-20, rel=1e-9, abs=0)


def test_a_birefringent_delay_depolarises_a_pulse():
    lengths, bandwidth = np.array([0.01, 0.1]) + 1e-7, 1e9
    fibre = qg.Polarized(H=qg.Space(), V=qg.Space("L"))
    setup, light = chain(fibre, values={"wavelength": 1e-6}), qg.fock({"A@D": 1})
    found = stokes(setup, light, "B", {"L": lengths}, pulses=qg.GaussianPulse(bandwidth))
    degree = np.exp(-2 * (math.pi * bandwidth * lengths / SPEED) ** 2)
    assert found.degree == pytest.approx(degree, rel=1e-8)
    assert found.mean[:, 3] == pytest.approx(-degree * math.sin(0.2 * math.pi), rel=1e-8)
    assert found.variance[:, 1:] == pytest.approx(1 - found.mean[:, 1:] ** 2, rel=1e-8)


@pytest.mark.parametrize("index", [1.4503, 1.6])
def test_a_delay_of_many_pulse_lengths_that_h_and_v_nearly_share(index):
    fibre = qg.Polarized(H=qg.Space(1.0, index=1.45), V=qg.Space(1.0, index=index))
    setup = chain(fibre, values={"wavelength": 1.55e-6})
    found = stokes(setup, qg.fock({"A@D": 1}), "B", pulses=qg.GaussianPulse(1e11))
    degree = math.exp(-2 * (math.pi * 1e11 * (index - 1.45) / SPEED) ** 2)
    assert found.degree == pytest.approx(degree, abs=1e-8)


def test_a_mixed_pulse_is_the_mean_of_its_pulses():
    fibre = qg.Polarized(H=qg.Space(), V=qg.Space(0.05))
    setup = chain(qg.Rotator(0.6), fibre, values={"wavelength": 1.1e-6})
    pulses, light = [qg.GaussianPulse(1e9), qg.GaussianPulse(2e9)], qg.fock({"A@H": 1})
    first, second = (stokes(setup, light, "B", pulses=pulse).mean for pulse in pulses)
    found = stokes(setup, light, "B", pulses=qg.MixedPulse(zip([0.25, 0.75], pulses)))
    assert found.mean == pytest.approx(0.25 * first + 0.75 * second, abs=1e-8)


def test_behind_a_squeezer():
    """It is the same as squeezed light at the input, whose noise beats with the laser."""
    crystal, plate = qg.Polarized(H=qg.Space(), V=qg.Squeezer(0.4)), qg.WavePlate(0.7, "pi/4")
    found = stokes(chain(crystal, plate), polarized(qg.coherent(3), A="H"), "B")
    expected = stokes(chain(plate), qg.tensor(qg.coherent(3), qg.squeezed(0.4)), "B")
    assert found.mean == pytest.approx(expected.mean, rel=1e-11)
    assert found.variance == pytest.approx(expected.variance, rel=1e-11)
    assert found.variance[2] == pytest.approx(9 * math.exp(-0.8) + math.sinh(0.4) ** 2)


def test_half_a_bell_state_is_unpolarised():
    wires = qg.Response(sp.eye(4), INPUTS, INPUTS)
    assert stokes(wires, bell("psi-"), "A").degree == 0


def test_a_dark_port_has_no_degree():
    crossed = chain(qg.Polarizer(0.3), qg.Rotator("a"), qg.Polarizer(0.3))
    found = stokes(crossed, qg.fock({"A@H": 1}), "B", {"a": [math.pi / 2, math.pi / 2 - 1e-8]})
    assert np.isnan(found.degree[0]) and found.degree[1] == pytest.approx(1)


@pytest.mark.parametrize(("port", "words"), [("C@H", "Use 'C'"), ("D", "only D"), ("E", "Unknown")])
def test_refusals(port, words):
    with pytest.raises(qg.QGraphError, match=words):
        stokes(qg.Response(MIXER, INPUTS, OUTPUTS), bell("psi-"), port)
