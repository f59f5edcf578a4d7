"""One pair from a continuous or narrow pump, against closed forms and plain sums."""

import numpy as np
import pytest

import qgraph as qg

PAIR, SPLITTER = qg.fock(1, 1), qg.interferometers.beam_splitter()
CARRIER = {"wavelength": 1.55e-6, "detuning": 0}
WIDTH = 8e11
DELAYS = np.array([1e-14, 1e-13, 3e-13, 1e-9])


def coincidence(system, joint, outcome=(1, 1), **options):
    return qg.probability(system, PAIR, outcome, pulses={("A", "B"): joint}, **options)


@pytest.mark.parametrize("pump", [0, 1, 1e6, 1e10])
def test_gaussian_dip_with_loss_and_partial_overlap(pump):
    joint = qg.JointSpectrum.from_pump(pump, WIDTH).delayed(0, DELAYS)
    found = coincidence(SPLITTER, joint, overlaps=0.9, detectors=qg.Detector(0.5))
    dip = 0.81 * np.exp(-2 * (np.pi * DELAYS * WIDTH) ** 2)
    np.testing.assert_allclose(found, (1 - dip) / 8, rtol=1e-9)


def test_derivative_by_the_delay():
    joint = qg.JointSpectrum.from_pump(1e6, WIDTH).delayed(0, "tau")
    found = qg.derivative(SPLITTER, "tau", {"tau": 2e-13}, state=PAIR, pulses={("A", "B"): joint})
    rate = 2 * (np.pi * WIDTH) ** 2
    assert found[1, 1] == pytest.approx(rate * 2e-13 * np.exp(-rate * 4e-26), rel=1e-9)


def test_derivative_by_a_delay_in_the_setup():
    setup = qg.Circuit(["A", "B"], CARRIER | {"tau": 2e-13})
    setup.place(qg.Space(phase="2*pi*tau*detuning"), "A").place(qg.BeamSplitter())
    pulses = {("A", "B"): qg.JointSpectrum.from_pump(1e6, WIDTH)}
    found = qg.derivative(setup, "tau", state=PAIR, pulses=pulses)
    rate = 2 * (np.pi * WIDTH) ** 2
    assert found[1, 1] == pytest.approx(rate * 2e-13 * np.exp(-rate * 4e-26), rel=1e-8)


@pytest.mark.parametrize("pump", [0, 1e6, 1e10])
def test_dispersion_cancels_as_far_as_the_pump_is_narrow(pump):
    setup = qg.Circuit(["A", "B"], CARRIER)
    setup.place(qg.Space(phase="2e-23*detuning**2"), "A").place(qg.BeamSplitter())
    found = coincidence(setup, qg.JointSpectrum.from_pump(pump, WIDTH).delayed(0, DELAYS))
    broadening = 1 + (2e-23 * pump * WIDTH) ** 2
    dip = np.exp(-2 * (np.pi * WIDTH * DELAYS) ** 2 / broadening) / np.sqrt(broadening)
    np.testing.assert_allclose(found, (1 - dip) / 2, rtol=1e-7)


@pytest.mark.parametrize("pump", [0, 1e6, 5e7, 1e9])
def test_franson_fringes_fade_with_the_coherence_of_the_pump(pump):
    setup, delay = qg.Circuit(["A", "a", "B", "b"], CARRIER), 3e-9
    for ports, phase in ((("A", "a"), 0.3), (("B", "b"), 0.4)):
        setup.place(qg.BeamSplitter(), *ports)
        setup.place(qg.Space(phase=f"{phase} + 2*pi*{delay}*detuning"), ports[0])
        setup.place(qg.BeamSplitter(), *ports)
    joint = qg.JointSpectrum.from_pump(pump, WIDTH, detunings=(2e12 + 1e7, -2e12))
    found = qg.probability(setup, qg.fock(A=1, B=1), (1, 0, 1, 0), pulses={("A", "B"): joint})
    fringe = np.cos(0.7 + 2 * np.pi * 1e7 * delay) * np.exp(-2 * (np.pi * pump * delay) ** 2)
    assert found == pytest.approx((1 + fringe / 2) / 4, rel=1e-8)


@pytest.mark.parametrize("pump", [0, 1e-2])
def test_a_filtered_sinc_with_a_slope_and_detunings(pump):
    slope, centres, delays = 0.4, (0.2, -0.1), np.array([-0.3, 0.1, 2.0])
    joint = qg.JointSpectrum.from_pump(pump, 1, "sinc", slope=slope, span=5, detunings=centres)
    nodes, weights = np.polynomial.legendre.leggauss(100)
    s = 8 * pump * np.concatenate([nodes - 1, nodes + 1])[:, None] / 2
    power = np.exp(-2 * np.concatenate([nodes - 1, nodes + 1]) ** 2 * 4) * np.tile(weights, 2)

    def integral(reach, integrand):
        half = reach - np.abs(s) / 2
        return (integrand(half * nodes) * half) @ weights @ power

    def phi(x):  # x is half the difference of the frequencies, each from its centre
        return np.sinc(s / 2 + x - slope * (s / 2 - x))

    def exchanged(x):
        return phi(x - 0.15) * phi(-x - 0.15) * np.cos(4 * np.pi * x * delays[:, None, None])

    dip = integral(2.35, exchanged) / integral(2.5, lambda x: phi(x) ** 2)
    found = coincidence(SPLITTER, joint.delayed(0, delays))
    np.testing.assert_allclose(found, (1 - dip) / 2, rtol=1e-8)


@pytest.mark.parametrize("pump", [0, 1e5, 1e7])
def test_two_narrow_lines_resolve_the_pump(pump):
    from scipy.special import voigt_profile

    setup, half = qg.Circuit(["A", "B"], CARRIER), 1e6
    for port, centre in (("A", 2e6), ("B", 0)):
        line = f"{half}/({half} - I*(detuning - {centre}))"
        setup.place(qg.Multiport([[line]]), port)
    # Two Lorentzians convolve to one, over which the phase matching is flat.
    lines = (np.pi * half) ** 2 * voigt_profile(2e6, pump, 2 * half)
    found = coincidence(setup, qg.JointSpectrum.from_pump(pump, WIDTH))
    assert found == pytest.approx(lines / (np.sqrt(2 * np.pi) * WIDTH / 2), rel=1e-7, abs=0)


@pytest.mark.parametrize(("ports", "state"), [("BA", (1, 1)), ("AA", (2, 0))])
def test_a_lossy_cavity_agrees_with_the_same_pair_on_a_grid(ports, state):
    setup = qg.Setup.from_dict(
        {
            "parameters": CARRIER,
            "components": {
                "m1": {"type": "mirror", "R": 0.6, "loss": 0.1},
                "m2": {"type": "mirror", "R": 0.7},
            },
            "connections": [{"ports": ["m1.back", "m2.front"], "length": 0.5}],
            "inputs": {"A": "m1.front", "B": "m2.back"},
            "outputs": {"C": "m1.front", "D": "m2.back"},
        }
    )
    joint = qg.JointSpectrum.from_pump(4e6, 2e8, slope=0.7, detunings=(1e7, 1e7))
    delays = (1e-9, 1e-9 if ports == "AA" else 0)
    found, expected = (
        qg.probabilities(setup, qg.fock(*state), pulses={tuple(ports): x.delayed(*delays)})
        for x in (joint, qg.JointSpectrum(joint.f, joint.g, joint.amplitudes))
    )
    for outcome in [(1, 1), (2, 0), (0, 2), (1, 0), (0, 0)]:
        assert found[outcome] == pytest.approx(expected[outcome], rel=1e-6)


def test_a_narrow_pump_that_fits_a_grid_has_schmidt_modes():
    joint = qg.JointSpectrum.from_pump(1e9, 5e10, span=5e10)
    pulses = {"A": joint.photon(0), "B": qg.GaussianPulse(1e10)}
    sampled = qg.JointSpectrum(joint.f, joint.g, joint.amplitudes)
    expected = qg.probability(SPLITTER, PAIR, (1, 1), pulses=pulses | {"A": sampled.photon(0)})
    assert qg.probability(SPLITTER, PAIR, (1, 1), pulses=pulses) == pytest.approx(expected, 1e-9)


@pytest.mark.parametrize("pump", [0, 1e6])
def test_many_pairs_are_refused_with_a_remedy(pump):
    pulses = {("A", "B"): qg.JointSpectrum.from_pump(pump, WIDTH)}
    with pytest.raises(qg.QGraphError, match="broader pump"):
        qg.probability(SPLITTER, qg.two_mode_squeezed(0.1), (1, 1), pulses=pulses)
