"""Homodyne spectra, against input-output theory worked out by hand."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from squeezers import WAVELENGTH, C, oscillator, oscillator_matrices, single_pass

import qgraph as qg
from qgraph.symbolic.simplify.complex_parts import re

VACUUM = qg.fock(0)
FREQUENCIES = np.array([0, 2e5, 3e6, -4e7])


def oscillator_noise(z, phase, frequency, angle, photons=0):
    """Each entrance adds its share, with thermal light at the input."""
    row = np.exp([-1j * angle, 1j * angle])
    through, lost = (np.abs(row @ x) ** 2 for x in oscillator_matrices(z, phase, frequency))
    return (through.sum() * (1 + 2 * photons) + lost.sum()) / 2


def cavity(R=0.99, loss=0.001, phase=0.002):
    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("coupler", qg.BeamSplitter(R=R))
    setup.connect("coupler.c", "coupler.b", length=1, phase=phase, loss=loss)
    setup.input("A", "coupler.a")
    setup.output("C", "coupler.d")
    return setup


def filter_noise(r, frequency, angle):
    """Squeezing is turned by the mean phase of the sidebands, and mixed by their imbalance."""
    trips = np.sqrt(0.999) * np.exp(0.002j + 2j * np.pi * np.array([1, -1]) * frequency / C)
    upper, lower = (np.sqrt(0.99) - trips) / (1 - np.sqrt(0.99) * trips) * np.exp(-1j * angle)
    kept = (abs(upper) ** 2 + abs(lower) ** 2) / 2
    return 1 - kept + kept * np.cosh(2 * r) - (upper * lower).real * np.sinh(2 * r)


def at(form, **values):
    return complex(form.evalf(20, subs={x: values[x.name] for x in form.free_symbols}))


def test_an_oscillator_over_a_grid_of_frequency_angle_and_z():
    angles, strengths = np.array([0, 0.4, 2]), np.array([0, 0.03j, -0.04])
    arguments = FREQUENCIES, angles[:, None], {"z": strengths[:, None, None]}
    found = qg.noise(oscillator("z", 0.01), qg.thermal(0.3), "C", *arguments)
    expected = [
        [[oscillator_noise(z, 0.01, f, angle, 0.3) for f in FREQUENCIES] for angle in angles]
        for z in strengths
    ]
    assert_allclose(found, expected, rtol=1e-11)


def test_an_oscillator_in_closed_form():
    form = qg.noise(oscillator("r", R="R", loss=0), VACUUM, "C", 0, "pi/2")
    kept, gain = 0.9**0.5, np.exp(-0.03)
    assert at(form, R=0.9, r=0.03) == pytest.approx(((kept - gain) / (1 - kept * gain)) ** 2)
    form = qg.noise(oscillator("r"), VACUUM, "C", "f", sp.pi / 2)
    assert not form.has(sp.Float, sp.I)
    assert at(form, r=0.03, f=3e6) == pytest.approx(oscillator_noise(0.03, 0, 3e6, np.pi / 2))


def test_a_closed_form_beside_floats():
    expected = oscillator_noise(0.03, 0.01, 3e6, 0.3)
    form = qg.noise(oscillator(0.03, 0.01, R=0.9, loss=0.01), VACUUM, "C", "f", 0.3)
    assert sp.lambdify(list(form.free_symbols), form)(3e6) == pytest.approx(expected, rel=1e-9)
    [f] = form.free_symbols
    assert float(form.subs(f, 3e6)) == pytest.approx(expected, rel=1e-9)
    assert at(form, f=3_000_000) == pytest.approx(expected, rel=1e-9)


def test_the_real_part_of_a_form_has_a_slope():
    x = sp.Symbol("x", real=True)
    assert float(re(1 / (1 + sp.I * x)).diff(x).subs(x, 0.5)) == pytest.approx(-0.64)


def test_a_filter_cavity_turns_the_squeezing():
    expected = [filter_noise(1.1, f, 0.3) for f in FREQUENCIES]
    for system in (cavity(), cavity().graph(), cavity().response()):
        assert_allclose(qg.noise(system, qg.squeezed(1.1), "C", FREQUENCIES, 0.3), expected, 1e-11)
    values = {"r": 1.1, "f": FREQUENCIES / 2, "theta": 0.3}
    assert_allclose(qg.noise(cavity(), qg.squeezed("r"), "C", "2*f", "theta", values), expected)
    detuned = {"detuning": 0.002 * C / (2 * np.pi)}
    found = qg.noise(cavity(phase=0), qg.squeezed(1.1), "C", FREQUENCIES, 0.3, detuned)
    assert_allclose(found, expected, rtol=1e-11)


def test_a_delay_with_no_wavelength_keeps_k():
    setup = qg.Setup()
    setup.add("path", qg.Space(length="L"))
    setup.input("A", "path.front")
    setup.output("C", "path.back")
    form = qg.noise(setup, qg.squeezed("r"), "C", "f")
    expected = np.cosh(1) - np.sinh(1) * np.cos(1.2)
    assert at(form, r=0.5, k=2, L=0.3, f=1e8) == pytest.approx(expected)
    assert qg.noise(setup, qg.squeezed(0.5), "C", 1e8, 0, {"k": 2, "L": 0.3}) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("state", "variance"),
    [
        (qg.coherent(2.3e9), 1),
        (qg.thermal(1e18), 2e18 + 1),
        (qg.fock(2), 5),
        (0.6 * qg.fock(0) + 0.8 * qg.fock(1), 1 + 2 * 0.64 - 4 * 0.48**2),
        (0.6 * qg.fock(0) - 0.8 * qg.fock(2), 1 + 4 * 0.64 - 2 * 2**0.5 * 0.48),
    ],
)
def test_any_state_through_a_bare_matrix(state, variance):
    kept = np.array([0.25, 1])
    found = qg.noise(np.sqrt(kept).reshape(2, 1, 1), state, 0, [[1e3], [1e6]])
    assert_allclose(found, [1 - kept + kept * variance] * 2, rtol=1e-13)


def test_entangled_inputs():
    mixer = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    found = [qg.noise(mixer, qg.two_mode_squeezed(2), port, 1e6) for port in (0, 1)]
    assert_allclose(found, np.exp([-4, 4]), rtol=1e-12)
    shared = (qg.fock(1, 0) + 1j * qg.fock(0, 1)) / np.sqrt(2)
    assert qg.noise(mixer * [1, -1j], shared, 0, 0) == pytest.approx(3)


def test_strong_squeezing_keeps_its_digits_beside_a_faint_loss():
    expected = np.exp(-18) * (1 - 1e-9) + 1e-9
    found = qg.noise(single_pass(9.0, loss=1e-9), VACUUM, "C", 1e6)
    assert found == pytest.approx(expected, rel=1e-7, abs=0)
    found = qg.noise(cavity(1 - 1e-6, 0, 0), qg.squeezed(9), "C", 0)
    assert found == pytest.approx(np.exp(-18), rel=1e-7, abs=0)


def test_a_sharp_oscillator_near_threshold_keeps_its_digits():
    R, loss = 1 - 1e-5, 1e-13
    z = 0.999 * (1 - R) / 2
    with mpmath.workdps(50):
        r, trip = mpmath.sqrt(R), mpmath.sqrt(1 - mpmath.mpf(loss)) * mpmath.exp(-z)
        expected = ((r - trip) ** 2 + (1 - mpmath.mpf(R)) * loss) / (1 - r * trip) ** 2
    found = qg.noise(oscillator(z, R=R, loss=loss), VACUUM, "C", 0, np.pi / 2)
    assert found == pytest.approx(float(expected), rel=1e-7, abs=0)


def test_coupled_loops_are_tried_across_their_spectrum():
    """The end of the ring is a narrow cavity, which swallows the light at the carrier alone."""
    setup = qg.Setup({"wavelength": WAVELENGTH})
    for name, part in [("in", qg.BeamSplitter(0.9)), ("s", qg.Squeezer(0.2))]:
        setup.add(name, part)
    setup.add("notch", cavity(R=0.5, loss=0.5, phase=0))
    setup.connect("in.c", "s.front")
    setup.connect("s.back", "notch.A")
    setup.connect("notch.C", "in.b", length=1)
    setup.input("A", "in.a")
    setup.output("C", "in.d")
    with pytest.raises(qg.QGraphError, match="threshold"):
        qg.noise(setup, VACUUM, "C", 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qg.noise(oscillator(0.06), VACUUM, "C", 1e8), "threshold"),
        (lambda: qg.noise(oscillator(0.01), VACUUM, "C", 1, 0, {"detuning": 5}), "twice the"),
        (lambda: qg.noise(oscillator("r"), VACUUM, "C", [1, 2]), "number for every"),
        (lambda: qg.noise(oscillator("detuning/1e9"), VACUUM, "C", 1e6), "same at"),
        (lambda: qg.noise(cavity(), VACUUM, "D", 1), "output"),
        (lambda: qg.noise(cavity(), VACUUM, "C", 1j), "real"),
        (lambda: qg.noise(cavity(), VACUUM, "C", [1, 2], [1, 2, 3]), "broadcast"),
        (lambda: qg.noise(cavity(), VACUUM, "C", 1, 0, {"x": 1}), "parameter"),
        (lambda: qg.noise([[1.5]], VACUUM, 0, 1), "gain"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(qg.QGraphError, match=words):
        call()


def test_a_numbered_output_is_not_taken_for_the_input_of_that_number():
    beams = qg.Circuit(2, {"lost": 0.75}).loss("lost", 1)
    found = qg.noise(beams, qg.two_mode_squeezed(1.0), 1, 0.0, derivative="lost")
    assert found == pytest.approx(1 - np.cosh(2), rel=1e-12)
