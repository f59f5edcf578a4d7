import numpy as np
import pytest
import reference
from scipy.special import wofz

import qgraph as qg
from qgraph import interferometers as made

SPLITTER, PAIR, CARRIER = made.beam_splitter(), qg.fock(1, 1), 2.0**-20


def cavity(R, length=1.0, phase=0.0):
    setup = made.fabry_perot(R, length, phase)
    setup.parameters["wavelength"] = CARRIER
    return setup


def test_gaussian_dip():
    delay = np.linspace(-5e-8, 5e-8, 21)
    pulses = {"A": qg.GaussianPulse(1e7), "B": qg.GaussianPulse(1e7, 5e6, delay)}
    overlap = np.exp(-((2 * np.pi * 1e7 * delay) ** 2) - 0.0625)
    np.testing.assert_allclose(
        qg.probabilities(SPLITTER, PAIR, pulses=pulses)[1, 1], (1 - overlap) / 2, atol=1e-10
    )


def test_lorentzian_dip():
    delay = np.linspace(-5e-8, 5e-8, 11)
    pulses = {"A": qg.LorentzianPulse(1e7), "B": qg.LorentzianPulse(1e7, 4e6, delay)}
    overlap = np.exp(-2 * np.pi * 1e7 * np.abs(delay)) / 1.16
    np.testing.assert_allclose(
        qg.probabilities(SPLITTER, PAIR, pulses=pulses)[1, 1], (1 - overlap) / 2, atol=1e-6
    )


def test_a_delay_undoes_a_longer_path():
    setup = qg.Setup({"wavelength": 1e-6})
    setup.add("fibre", qg.Space(3.0))
    setup.add("bs", SPLITTER)
    setup.connect("fibre.back", "bs.A")
    setup.input("A", "fibre.front")
    setup.input("B", "bs.B")
    for port in "CD":
        setup.output(port, f"bs.{port}")
    pulses = {
        "A": qg.GaussianPulse(1e9),
        "B": qg.GaussianPulse(1e9, delay=np.array([3, -3]) / reference.C),
    }
    np.testing.assert_allclose(
        qg.probabilities(setup, PAIR, pulses=pulses)[1, 1], [0, 0.5], atol=1e-9
    )


@pytest.mark.parametrize("offset", [0.0, 0.37, -2.1])
@pytest.mark.parametrize("narrower", [1e4, 1e6])
def test_a_very_narrow_line_is_not_missed(offset, narrower):
    bandwidth, spacing = 1e7, reference.C / 2
    half_width = bandwidth / narrower / 2
    R = np.exp(-2 * np.pi * half_width / spacing)
    half_width = -np.log(R) * spacing / (2 * np.pi)
    # The Airy function is a sum of Lorentzians, so a Gaussian sees a sum of Voigt profiles.
    lines = spacing * np.arange(-(10**5), 10**5 + 1) - offset * bandwidth
    voigt = wofz((lines + 1j * half_width) / (bandwidth * 2**0.5)).real / (
        bandwidth * (2 * np.pi) ** 0.5
    )
    found = qg.probabilities(
        cavity(R), qg.fock(A=1), pulses=qg.GaussianPulse(bandwidth, offset * bandwidth)
    )
    assert abs(found[0, 1] - (1 - R) / (1 + R) * spacing * voigt.sum()) < 1e-9


def test_a_narrow_filter_with_steep_wings_is_not_missed():
    """Four cavities in a row pass next to nothing off resonance, so no node sees a wing."""
    setup, R, bandwidth = qg.Setup({"wavelength": CARRIER}), 1 - 2e-5, 1e7
    for n in range(4):
        setup.add(f"c{n}", made.fabry_perot(R, 1.0))
        setup.add(f"i{n}", qg.Isolator())
        setup.connect(f"c{n}.D", f"i{n}.front")
        if n:
            setup.connect(f"i{n - 1}.back", f"c{n}.A")
    setup.input("A", "c0.A")
    setup.output("D", "i3.back")
    f = np.linspace(-1e5, 1e5, 20001)
    passed = np.abs(reference.cavity(R**0.5, R**0.5, 2 * np.pi * f / reference.C)[:, 1, 0]) ** 8
    expected = (
        np.sum(passed * np.exp(-((f - 3.3e6) ** 2) / (2 * bandwidth**2)))
        * 10
        / (bandwidth * (2 * np.pi) ** 0.5)
    )
    found = qg.probabilities(setup, qg.fock(1), pulses=qg.GaussianPulse(bandwidth, 3.3e6))[1]
    assert expected > 1e-5 and abs(found - expected) < 1e-9


@pytest.mark.parametrize(("R", "bandwidth"), [(0.5, 3e7), (0.99, 1e6)])
def test_lorentzian_through_every_resonance_of_a_cavity(R, bandwidth):
    echo = R * np.exp(
        0.6j - np.pi * bandwidth * 2 / reference.C
    )  # each echo overlaps the last by the decay between
    expected = (1 - R) / (1 + R) * ((1 + echo) / (1 - echo)).real
    found = qg.probabilities(
        cavity(R, phase=0.3), qg.fock(A=1), pulses=qg.LorentzianPulse(bandwidth)
    )
    assert abs(found[0, 1] - expected) < 1e-6


def test_sampled_pulse():
    f = np.linspace(-2e8, 2e8, 801)
    sampled = qg.SampledPulse(f, 7 * reference.gaussian(f, 2e7, 0, 1e-9), detuning=1e7, delay=2e-9)
    found, expected = (
        qg.probabilities(cavity(0.7), PAIR, pulses={"A": qg.GaussianPulse(3e7), "B": pulse})
        for pulse in (sampled, qg.GaussianPulse(2e7, 1e7, 3e-9))
    )
    np.testing.assert_allclose(found.array, expected.array, atol=1e-8)


def test_sweeps_of_the_setup_and_the_pulses_broadcast():
    phases, delays, widths = (
        np.array([0.1, 0.5])[:, None, None],
        np.array([0, 1e-8, 2e-8]),
        np.array([[1e7], [2e7]]),
    )
    setup = cavity(0.6, phase="phi")

    def run(phase, delay, width):
        pulses = {"A": qg.GaussianPulse(width), "B": qg.GaussianPulse(1e7, delay=delay)}
        return qg.probabilities(setup.response({"phi": phase}), PAIR, pulses=pulses)[1, 1]

    np.testing.assert_allclose(
        run(phases, delays, widths), np.vectorize(run)(phases, delays, widths), atol=1e-9
    )


def test_the_setups_detuning_moves_the_carrier():
    moved = qg.probabilities(
        cavity(0.9).response({"detuning": 4e6}), PAIR, pulses=qg.GaussianPulse(1e6)
    )
    np.testing.assert_allclose(
        moved.array, qg.probabilities(cavity(0.9), PAIR, pulses=qg.GaussianPulse(1e6, 4e6)).array
    )


def test_refusals():
    pulse = qg.GaussianPulse(1e6)
    with pytest.raises(qg.QGraphError, match="wavelength"):
        qg.probabilities(made.fabry_perot(0.5, 1.0).response({"k": 1.0}), PAIR, pulses=pulse)
    with pytest.raises(qg.QGraphError, match="wavelength"):
        qg.probabilities(made.fabry_perot(0.5, 1.0), PAIR, pulses=pulse)
    with pytest.raises(qg.QGraphError, match="Give a value to wavelength"):
        qg.probabilities(made.fabry_perot(0.5, phase="1/wavelength"), PAIR, pulses=pulse)
    with pytest.raises(qg.QGraphError, match="positive"):
        qg.GaussianPulse(0)
    with pytest.raises(qg.QGraphError, match="increasing"):
        qg.SampledPulse([2, 1], [1, 1])


@pytest.mark.parametrize(
    ("weight", "area"),
    [
        ("exp(-((detuning - 1234567)/1000)^2)", 1000 * (np.pi / 2) ** 0.5),
        ("1/(1 - I*(detuning - 1234567))", np.pi),
    ],
)
def test_a_narrow_line_written_as_a_formula_is_not_missed(weight, area):
    graph = qg.Graph("A", "C", [("A", "C", weight)], {"detuning": 0})
    expected = area * np.exp(-(0.1234567**2) / 2) / (1e7 * (2 * np.pi) ** 0.5)
    assert (
        abs(qg.probabilities(graph, qg.fock(1), pulses=qg.GaussianPulse(1e7))[1] - expected) < 1e-9
    )


def test_a_matrix_adjusted_at_one_frequency_takes_no_pulses():
    with pytest.raises(qg.QGraphError, match="one frequency"):
        qg.probabilities(
            cavity(0.9).response().nearest_passive(), PAIR, pulses=qg.GaussianPulse(1e9)
        )
