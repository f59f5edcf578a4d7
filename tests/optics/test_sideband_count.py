"""A number of sidebands that was left open, where a faint or a far one matters."""

import numpy as np
import pytest
from scipy.special import jv
from two_ports import in_line

import qgraph as qg

STEPS = np.arange(-30, 31)


def behind_a_cavity(depth, R, resonant):
    """The setup, and the field of each sideband that it transmits."""
    gap = qg.Space(phase=f"detuning/10**8 - {resonant / 10}")
    parts = qg.Modulator(1e7, depth), qg.Mirror(R), gap, qg.Mirror(R)
    setup = in_line(*parts, parameters={"detuning": 0.0})
    one_way = np.exp(0.1j * (STEPS - resonant))
    return setup, 1j**STEPS * jv(STEPS, depth) * (R - 1) * one_way / (1 - R * one_way**2)


@pytest.mark.parametrize(("depth", "resonant"), [(0.3, 6), (5e-4, 2)])
def test_a_cavity_builds_up_a_faint_sideband(depth, resonant):
    setup, fields = behind_a_cavity(depth, 0.999999, resonant)
    inside = qg.circulating_power(setup, "p1.back").outgoing
    assert inside == pytest.approx(np.vdot(fields, fields).real / 1e-6, rel=1e-7, abs=0)
    beat = np.vdot(fields[:-1], fields[1:])
    assert qg.beat(setup, "A", "C", 1e7) == pytest.approx(beat, rel=1e-7, abs=0)


@pytest.mark.parametrize(("depth", "harmonic"), [(1e-7, 2), (1e-4, 3)])
def test_harmonics_of_a_slight_modulation(depth, harmonic):
    setup, fields = behind_a_cavity(depth, 0.8, 0.7)
    beat = np.vdot(fields[:-harmonic], fields[harmonic:])
    assert qg.beat(setup, "A", "C", harmonic * 1e7) == pytest.approx(beat, rel=1e-7, abs=0)


def test_a_shifter_fills_the_lowest_sideband_from_beyond():
    light = qg.thermal(2).renamed("A@0")
    assert qg.noise(in_line(qg.FrequencyShifter(1e7)), light, "C@-1", 1e5) == pytest.approx(5)
    squeezed = in_line(qg.Squeezer(0.5), qg.FrequencyShifter(1e7))
    with pytest.warns(UserWarning, match="near the last sideband"):
        qg.moments(squeezed, qg.fock({"A@0": 0}), outputs=["C@-1"])


def test_frequencies_that_come_to_coincide_are_refused():
    parts = qg.Modulator("f", 0.1), qg.Modulator("g", -0.1)
    setup = in_line(*parts, parameters={"f": 1e7, "g": 1.37e7})
    for later in (setup.response().evaluate, setup.graph().response):
        with pytest.raises(qg.QGraphError, match="coincide"):
            later({"g": 1e7})
    assert setup.response({"g": 1e7}).factor("A@0", "C@0") == pytest.approx(1)
