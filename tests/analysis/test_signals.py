"""Transfer functions and noise of fixed optics, against closed forms and a modulated field."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import c, h
from scipy.special import jv

import qgraph as qg

WAVELENGTH, POWER = 2.0**-20, 2.0
PHOTON, F = h * c / WAVELENGTH, np.array([1.0, 3e3, 2e5, 7e6])
VACUUM = qg.fock(A=0)


def line(*parts, **parameters):
    setup = qg.Setup({"wavelength": WAVELENGTH, **parameters})
    ends = [(f"p{n}.{part.ports[0]}", f"p{n}.{part.ports[-1]}") for n, part in enumerate(parts)]
    for n, part in enumerate(parts):
        setup.add(f"p{n}", part)
    for (_, leaving), (entering, _) in zip(ends, ends[1:]):
        setup.connect(leaving, entering)
    setup.input("A", ends[0][0], power=POWER)
    setup.output("C", ends[-1][1])
    return setup


def transmission(f, frequency=3e5):
    return -np.sqrt(2e5 * 5e5) / (4e5 - 1j * (f - frequency))


def filter_cavity(frequency=3e5):
    return qg.Resonator(frequency, {"left": 2e5, "right": 5e5}, loss=1e5)


@pytest.mark.parametrize(
    ("source", "upper", "lower"),
    [
        ("A.power", 1 / (2 * POWER), 1 / (2 * POWER)),
        ("A.phase", 1j, -1j),
        ("A.frequency", 1 / F, -1 / F),
        ("detuning", 1 / F, -1 / F),
    ],
)
def test_a_modulated_laser_behind_a_detuned_cavity(source, upper, lower):
    carrier = transmission(0)
    right = (
        carrier.conjugate() * transmission(F) * upper + carrier * transmission(-F).conj() * lower
    )
    found = qg.transfer_function(line(filter_cavity()), source, "C", F)
    assert_allclose(found, POWER * right, rtol=1e-9)


def test_slow_signals_are_derivatives():
    setup = line(filter_cavity("nu"), nu=3e5)
    slope = POWER * (abs(transmission(1)) ** 2 - abs(transmission(-1)) ** 2) / 2
    assert qg.transfer_function(setup, "A.frequency", "C", 1.0).real == pytest.approx(
        slope, 1e-7, 0
    )
    assert qg.transfer_function(setup, "nu", "C", 1.0).real == pytest.approx(-slope, 1e-7, 0)


def test_a_strain_acts_along_the_whole_path():
    setup, delay = line(qg.Space("4000*(1 + h)"), h=0), 4000 / c
    phase = 2 * np.pi * 4000 / WAVELENGTH * np.exp(1j * np.pi * F * delay) * np.sinc(F * delay)
    found = qg.transfer_function(setup, "h", "C", F, angle=np.pi / 2)
    assert_allclose(found, 2 * np.sqrt(POWER) * phase, rtol=1e-9)


def test_shot_noise_under_heavy_loss():
    setup = line(qg.Space(loss="120 dB"))
    budget = qg.noise_budget(setup, VACUUM, "C", F)
    assert budget.unit == "W²/Hz"
    assert_allclose(budget.total, 2 * PHOTON * POWER * 1e-12, rtol=1e-9)
    assert_allclose(budget.sources["A"] / budget.total, 1e-12, rtol=1e-9)


@pytest.mark.parametrize("phase", [0.0, 0.9])
def test_a_demodulated_signal_and_its_noise(phase):
    """The mixer's reference times the field is the local oscillator of every sideband."""
    depth, radio, n = 0.8, 1e6, np.arange(-14, 15)
    setup = line(qg.Modulator(radio, depth), filter_cavity())
    sent = np.sqrt(POWER) * 1j**n * jv(n, depth)
    field = sent * transmission(n * radio)
    oscillator = (
        np.roll(field, 1) / np.exp(1j * phase) + np.roll(field, -1) * np.exp(1j * phase)
    ) / 2
    upper, lower = (1j * sent * transmission(n * radio + f[:, None]) for f in (F, -F))
    signal = upper @ oscillator.conj() + lower.conj() @ oscillator
    target = ("C", radio, phase)
    assert_allclose(qg.transfer_function(setup, "A.phase", target, F), signal, rtol=1e-6)
    noise = 2 * PHOTON * np.sum(abs(oscillator) ** 2)
    assert_allclose(qg.noise_budget(setup, VACUUM, target, F).total, noise, rtol=1e-6)


def test_a_state_needs_no_sidebands_label():
    setup = line(qg.Modulator(1e6, 0.1), qg.Space(loss=0.2))
    labelled = qg.noise(setup, qg.squeezed(0.5).renamed("A@0"), "C@0", F)
    assert labelled.max() < 0.6
    for state in (qg.squeezed(0.5), qg.tensor(A=qg.squeezed(0.5))):
        assert_allclose(qg.noise(setup, state, "C@0", F), labelled, rtol=1e-12)


def test_entangled_inputs_are_one_source():
    setup = qg.Circuit(["A", "B"]).place(qg.BeamSplitter()).loss(0.1, "A", name="fibre")
    light, angle = qg.two_mode_squeezed(0.8), np.pi / 4
    budget = qg.noise_budget(setup, light, "A", 5.0, angle=angle)
    assert set(budget.sources) == {"A and B", "loss in fibre"}
    assert budget.total == pytest.approx(qg.noise(setup, light, "A", 5.0, angle), 1e-12)
    assert budget.sources["loss in fibre"] == pytest.approx(0.1, 1e-12)


def test_a_squeezer_in_the_setup_is_a_squeezed_input():
    behind = (filter_cavity(), qg.Space(loss=0.1))
    inside = qg.noise_budget(line(qg.Squeezer(0.6j), *behind), VACUUM, "C", F, angle=0.3)
    outside = qg.noise(line(*behind), qg.squeezed(0.6j), "C", F, 0.3)
    assert_allclose(inside.total, outside, rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: qg.transfer_function(s, "nuu", "C", 1.0), "nu"),
        (lambda s: qg.transfer_function(s, "wavelength", "C", 1.0), "A.frequency"),
        (lambda s: qg.transfer_function(s, "nu", ("C", 1, 2, 3), 1.0), "A target is"),
        (lambda s: qg.transfer_function(s, "nu", "C", 1j), "must be real"),
        (lambda s: qg.transfer_function(s, "nu", "C", "f", derivative="f"), "sets the frequency"),
        (lambda s: qg.transfer_function(qg.Circuit(1).phase("x", 0), "x", 0, 1.0), "power="),
        (lambda s: qg.noise_budget([[0.5]], qg.fock(0), 0, 1.0, angle=0), "Pass a Setup"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(qg.QGraphError, match=words):
        call(line(filter_cavity("nu"), nu=3e5))
