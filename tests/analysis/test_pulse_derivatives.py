"""Derivatives by the delays, detunings, bandwidths and weights of pulses."""

import numpy as np
import pytest

import qgraph as qg

G, L = qg.GaussianPulse, qg.LorentzianPulse
PAIR = qg.fock(1, 1)
SPLITTER = qg.interferometers.beam_splitter(0.5)
LOSSY = qg.Response([[0.54, 0.18 + 0.27j], [0.09 - 0.45j, 0.5]], inputs=["A", "B"])
FREQUENCIES = np.linspace(-8e9, 8e9, 21)


def sampled(_, detuning, delay):
    x = FREQUENCIES / 8e9
    return qg.SampledPulse(FREQUENCIES, (1 - x**2) ** 4 * np.exp(2j * x), detuning, delay)


def cavity(length):
    setup = qg.interferometers.fabry_perot(0.5, length, phase="0.3 + x/5", end_mirror=0.4)
    setup.parameters["wavelength"] = 1e-6
    return setup


def assert_slopes(system, state, relative=1e-7, **options):
    """Against a central difference of the sixth order."""
    steps, weights = np.array([-3, -2, -1, 1, 2, 3]), np.array([-1, 9, -45, 45, -9, 1]) / 60
    chances = qg.probabilities(system, state, values={"x": 0.4 + steps / 100}, **options)
    slopes = qg.derivative(system, "x", {"x": 0.4}, state=state, **options)
    for outcome in [(1, 1), (0, 1)]:
        expected = 100 * weights @ chances[outcome]
        assert slopes[outcome] == pytest.approx(expected, rel=relative, abs=0)


def moving(first, second):
    return {
        "A": first("1e9*(1 + x)", "3e8*x**2", "1e-10*x"),
        "B": second("1e9*(2 - x)", "-5e8*x", "2e-10*sin(x) + 1e-10"),
    }


@pytest.mark.parametrize("kinds", [(G, G), (L, L), (G, L), (sampled, L)])
def test_every_setting_of_two_pulses_at_once(kinds):
    assert_slopes(LOSSY, PAIR, pulses=moving(*kinds), overlaps="x + 0.3")


def test_a_narrow_gaussian_beside_a_broad_lorentzian():
    assert_slopes(LOSSY, PAIR, pulses={"A": L(1e9), "B": G("1e8*x")})


@pytest.mark.parametrize(("kind", "length"), [(G, 0.01), (L, 0.03)])
def test_through_a_cavity_that_varies_too(kind, length):
    assert_slopes(cavity(length), PAIR, pulses=moving(kind, kind), detectors=qg.Detector("x"))


def test_a_joint_spectrum_and_a_mixture():
    f = np.linspace(-4e9, 4e9, 17)
    joint = qg.JointSpectrum(f, f, np.exp(-(((f[:, None] + 0.7 * f) / 2e9) ** 2) - (f / 2e9) ** 2))
    assert_slopes(LOSSY, PAIR, pulses={("A", "B"): joint.delayed("2e-10*x")}, overlaps="x")
    mixed = qg.MixedPulse([("x", G("1e9*(1 + x)", 0, "1e-10*x")), (0.5, G(1e9, "1e9*x"))])
    assert_slopes(LOSSY, PAIR, pulses={"A": joint.delayed("1e-10*x").photon(0), "B": mixed})
    light, dim = qg.tensor(qg.fock(1), qg.coherent(0.5)), qg.Detector(1e-5, threshold=True)
    slopes = qg.derivative(
        LOSSY, "x", {"x": 0.4}, state=light, pulses={"A": mixed, "B": G(1e9)}, detectors=dim
    )
    parts = [G("1e9*(1 + x)", 0, "1e-10*x"), G(1e9, "1e9*x")]
    options = [{"pulses": {"A": part, "B": G(1e9)}, "detectors": dim} for part in parts]
    first, second = (qg.probability(LOSSY, light, (1, 1), values={"x": 0.4}, **o) for o in options)
    own = [qg.derivative(LOSSY, "x", {"x": 0.4}, state=light, **o)[1, 1] for o in options]
    expected = (0.4 * own[0] + 0.5 * own[1]) / 0.9 + 0.5 / 0.9**2 * (first - second)
    assert slopes[1, 1] == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_information_about_a_delay_is_finite_at_the_bottom_of_the_dip():
    delays, rate = np.array([0, 5e-11, 2e-10]), (2 * np.pi * 1e9) ** 2
    pulses = {"A": G(1e9), "B": G(1e9, delay="tau")}
    found = qg.fisher_information(SPLITTER, PAIR, "tau", {"tau": delays}, pulses=pulses)
    away = 4 * rate**2 * delays[1:] ** 2 / np.expm1(2 * rate * delays[1:] ** 2)
    assert found == pytest.approx([2 * rate, *away], rel=1e-9)


def test_a_lorentzian_dip_has_a_slope_except_at_its_cusp():
    pulses = {"A": L(1e9), "B": L(1e9, delay="stretch*tau")}
    delays, rate = np.array([-1e-10, 3e-10]), 2 * np.pi * 1e9
    values = {"tau": delays, "stretch": 1.0}
    slopes = qg.derivative(SPLITTER, "stretch", values, state=PAIR, pulses=pulses)
    assert slopes[1, 1] == pytest.approx(rate * abs(delays) * np.exp(-rate * abs(delays)) / 2)
    with pytest.raises(qg.QGraphError, match="cusp"):
        qg.derivative(SPLITTER, "tau", values | {"tau": 0.0}, state=PAIR, pulses=pulses)


def test_a_step_at_the_end_of_the_samples_is_refused():
    pulses = {"A": qg.SampledPulse([-1e9, 1e9], [1, 1], detuning="x"), "B": G(1e9)}
    with pytest.raises(qg.QGraphError, match="ends in a step"):
        qg.derivative(SPLITTER, "x", {"x": 1e8}, state=PAIR, pulses=pulses)
