"""`fit` and `operating_point` read bounds alike, and share their ranges and observables."""

import numpy as np
import pytest

import qgraph as qg
from qgraph import interferometers as made
from qgraph.analysis.parameter_space import ParameterSpace
from qgraph.analysis.system_parameters import longest_periods, system_ranges
from qgraph.response.system import bind_system

SPLITTER = made.beam_splitter("R")


def transmit_most(start, bounds):
    return qg.operating_point([["cos(x*1e12)"]], (0, 0), start, bounds=bounds).values["x"]


def fit_half(start, bounds):
    data = {(0, 0): [0.5]}
    return qg.fit([["cos(x*1e12)"]], data, start, sigma=0.1, bounds=bounds, search=0).values["x"]


@pytest.mark.parametrize(("search", "best"), [(transmit_most, 0.1e-12), (fit_half, np.pi / 4e12)])
class TestBounds:
    def test_an_open_side_may_be_infinite(self, search, best):
        found = search({"x": 0.6e-12}, {"x": (0.1e-12, np.inf)})
        assert found == pytest.approx(best, rel=1e-8, abs=0)

    def test_a_start_outside_is_refused_however_small_the_unit(self, search, best):
        with pytest.raises(qg.QGraphError, match="outside its bounds"):
            search({"x": 1.5e-12}, {"x": (0.1e-12, 1e-12)})

    def test_a_start_may_miss_its_bound_by_rounding(self, search, best):
        found = search({"x": np.nextafter(1e-12, 1)}, {"x": (0.1e-12, 1e-12)})
        assert found == pytest.approx(best, rel=1e-8, abs=0)


def test_bounds_do_not_admit_a_start_that_is_not_physical():
    with pytest.raises(qg.QGraphError, match=r"outside its bounds \(0\.0, 1\.0\)"):
        qg.operating_point(SPLITTER, ("A", "D"), {"R": 1.5}, bounds={"R": (0, 2)})


def test_ranges_and_periods_come_from_the_system():
    circuit = qg.Circuit(2).phase("x/5", 0).place(qg.BeamSplitter("2*R", loss=0.2))
    start = {"R": 0.1, "x": 1.0}
    point = bind_system(circuit, start)
    space = ParameterSpace(start, system_ranges(point, list(start)), {"R": (0.05, 1)})
    np.testing.assert_allclose(space.physical.T, [[0, 0.4], [-np.inf, np.inf]])
    np.testing.assert_allclose(space.ends[:, 0], [0.05, 0.4])
    assert space.low[0] == 0.05 and 0.4 - 1e-11 < space.high[0] < 0.4
    assert (longest_periods(point, space) * space.scale)[1] == pytest.approx(10 * np.pi, 0.01)


def test_samples_leave_no_large_gap():
    space = ParameterSpace({"a": 2.5, "b": 7.0}, [], {"a": (2, 3)})
    a, b = space.samples(100, seed=1).T
    assert np.all(b == 7) and np.diff(np.sort([2, *a, 3])).max() < 0.025
