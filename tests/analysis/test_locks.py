"""Operating points of demodulated signals, and of powers between modes."""

import numpy as np
import pytest
from locks import FREQUENCY, LENGTH, VALUES, C, lock, textbook_beat
from scipy.optimize import minimize_scalar
from scipy.special import jnp_zeros, jv

import qgraph as qg


@pytest.mark.parametrize(("R", "start"), [(0.99, 0.004), (0.99, -0.05), (0.99999, 0.01)])
def test_the_lock_finds_the_carrier_s_resonance(R, start):
    setup = lock(VALUES | {"R": R}, sidebands=2)
    found = qg.operating_point(setup, ("A", "C", "f", 0), {"x": start}, "null")
    assert found.converged
    assert abs(found.values["x"]) < 1e-10 * (1 - R)


def test_a_start_beside_a_sideband_s_resonance_locks_to_that():
    resonance = 4 * np.pi * FREQUENCY * LENGTH / C
    setup = lock(VALUES, sidebands=1)
    x = qg.operating_point(setup, ("A", "C", 9e6, "10 deg"), {"x": 0.185}, "null").values["x"]
    assert x == pytest.approx(resonance, abs=0.005)
    assert abs((textbook_beat(order=1, x=x) * np.exp(1j * np.radians(10))).real) < 1e-13


def test_the_best_depth_is_found_from_one_that_needs_few_sidebands():
    values = {"R": 0.9999, "x": 1e-5}
    found = qg.operating_point(lock(VALUES | values), ("A", "C", "f"), {"m": 1e-4})
    best = minimize_scalar(lambda m: -abs(textbook_beat(order=8, m=m, **values)), (1, 1.1))
    assert found.converged
    assert found.values["m"] == pytest.approx(best.x, abs=1e-6)
    assert found.value == pytest.approx(-best.fun, rel=1e-10)


def test_a_power_is_that_of_one_mode_or_of_all_that_a_name_covers():
    setup = qg.Setup()
    setup.add("eom", qg.Modulator(1e7, "m"))
    setup.input("A", "eom.front")
    setup.output("C", "eom.back")
    found = qg.operating_point(setup, ("A@0", "C@+3"), {"m": 0.01})
    assert found.values["m"] == pytest.approx(jnp_zeros(3, 1)[0])
    assert found.value == pytest.approx(jv(3, found.values["m"]) ** 2)
    through = qg.operating_point(lock(VALUES, sidebands=1), ("A", "T"), {"x": 0.002})
    assert through.value == pytest.approx(qg.beat(lock(VALUES, sidebands=1), "A", "T", 0, {"x": 0}))
    with pytest.raises(qg.QGraphError, match="A@H, A@V"):
        qg.operating_point(lock(VALUES, polarized=True, sidebands=1), ("A", "T"), {"x": 0.002})
