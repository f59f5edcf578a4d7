"""Operating points in parameters of the state, the overlaps, the pulses and the detectors."""

import numpy as np
import pytest

import qgraph as qg
from qgraph import interferometers as made

PAIR = qg.fock(1, 1)


def test_the_delay_and_the_splitter_for_a_dip():
    pulses = {"A": qg.GaussianPulse("B", delay="tau"), "B": qg.GaussianPulse("B", delay=3e-13)}
    light = {"state": PAIR, "pulses": pulses, "overlaps": "x", "values": {"B": 1e12, "x": 0.9}}
    found = qg.operating_point(
        made.beam_splitter("R"), (1, 1), {"tau": 0, "R": 0.4}, "min", **light
    )
    assert found.converged and found.value == pytest.approx((1 - 0.9**2) / 2, 1e-9)
    assert found.values == pytest.approx({"tau": 3e-13, "R": 0.5}, rel=1e-6, abs=0)


def test_a_pulses_detuning_takes_steps_of_its_width():
    pulses = {"A": qg.GaussianPulse(1e9, "detuning"), "B": qg.GaussianPulse(1e9, 5e8)}
    found = qg.operating_point(
        made.beam_splitter(), (2, 0), {"detuning": 0}, state=PAIR, pulses=pulses
    )
    assert found.converged and found.values["detuning"] == pytest.approx(5e8, 1e-7)


def test_overlaps_and_efficiencies_keep_to_their_ranges():
    light = {"state": PAIR, "overlaps": "x", "detectors": qg.Detector("eta")}
    found = qg.operating_point(made.beam_splitter(), (2, 0), {"x": 0.5, "eta": 0.5}, **light)
    assert found.converged and found.values == pytest.approx({"x": 1, "eta": 1}, 1e-9)
    assert found.value == pytest.approx(1 / 2, 1e-9)


def test_one_name_in_the_system_and_the_state():
    """The mean count is R·(1 − R)·2, and one photon is likeliest where that is nearest to 1."""
    light = qg.tensor(qg.coherent("sqrt(2*R)"), 0)
    found = qg.operating_point(made.beam_splitter("R"), {"C": 1}, {"R": 0.2}, state=light)
    assert found.converged and found.values["R"] == pytest.approx(0.5, 1e-7)
    assert found.value == pytest.approx(np.exp(-0.5) / 2, 1e-10)


@pytest.mark.parametrize(
    ("start", "values", "cause"),
    [
        ({"R": 0.3}, {}, "value to x"),
        ({"R": 0.3}, {"x": [0.1, 0.2]}, "'x' is swept"),
        ({"R": 0.3, "y": 1}, {"x": 0.1}, "'y'"),
    ],
)
def test_refusals(start, values, cause):
    with pytest.raises(qg.QGraphError, match=cause):
        qg.operating_point(
            made.beam_splitter("R"), (1, 1), start, values=values, state=PAIR, overlaps="x"
        )


@pytest.mark.parametrize("delay", [1e-8, 1e-3])
def test_pulses_far_apart_are_a_plateau_and_no_minimum(delay):
    pulses = {"A": qg.GaussianPulse(1e9, delay=2e-9), "B": qg.GaussianPulse(1e9, delay="t")}
    light = {"state": PAIR, "pulses": pulses}
    with pytest.warns(UserWarning, match="flat in t here, but is better at t = 2e-09"):
        found = qg.operating_point(made.beam_splitter(), (1, 1), {"t": delay}, "min", **light)
    assert not found.converged and found.value == pytest.approx(1 / 2, 1e-9)


def test_a_target_that_does_not_depend_on_a_delay_has_converged():
    light = {"state": PAIR, "pulses": {x: qg.GaussianPulse(1e9, delay="t") for x in "AB"}}
    found = qg.operating_point(made.beam_splitter(0.3), (1, 1), {"t": 5e-9}, "min", **light)
    assert found.converged and found.value == pytest.approx(0.4**2, 1e-9)


def test_the_least_overlap_of_three_photons_is_a_minimum():
    """P = (2 − 3x² + 4x³)/9, and the Gram matrix has the eigenvalue 1 + 2x."""
    tritter, light = np.fft.fft(np.eye(3)) / 3**0.5, {"state": (1, 1, 1), "overlaps": "x"}
    found = qg.operating_point(tritter, (1, 1, 1), {"x": -0.1}, "min", **light)
    assert found.converged and -0.5 <= found.values["x"] < -0.5 + 1e-11
    assert found.value == pytest.approx(1 / 12, 1e-10)


def test_the_largest_g2_of_a_source_is_a_maximum():
    found = qg.operating_point([[1.0]], (2,), {"g": 0.1}, state=qg.single_photon(0.9, "g"))
    assert found.converged and found.values["g"] == pytest.approx(5 / 9, 1e-14)
    assert found.value == pytest.approx(0.9, 1e-7)
