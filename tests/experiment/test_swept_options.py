"""Arrays of overlaps and efficiencies, taken whole, against one call for each point."""

import numpy as np
import pytest

import qgraph as qg

SYSTEM = qg.Response(
    [["0.6*exp(I*phi)", 0.2j, 0.1], [0.1 - 0.3j, -0.5, 0.3], [0.2, 0.1, 0.7j]],
    inputs=["A", "B", "C"],
    outputs=["a", "b", "c"],
)
GRAM = [[1, "x*exp(I*x)", "x/2"], ["x*exp(-I*x)", 1, 0.3], ["x/2", 0.3, 1]]
PHOTONS = qg.fock(1, 1, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"overlaps": "x", "detectors": qg.Detector("1e-6*y")},
        {"overlaps": GRAM, "detectors": qg.Detector("x", "y/10", True), "herald": {"a": 1}},
        {"overlaps": qg.by_source([("C", "A"), "B"], "I*x*y")},
        {"detectors": {"a": qg.Detector("x"), "c": qg.Detector("y")}, "outputs": ["a", "b"]},
    ],
)
def test_a_grid_is_its_points(options):
    x, y = np.array([0.0, 0.7]), np.array([[1.0], [0.4]])
    values = {"x": x, "y": y, "phi": 1 + x}
    chances = qg.probabilities(SYSTEM, PHOTONS, values=values, **options)
    slopes = qg.derivative(SYSTEM, "x", values, state=PHOTONS, **options)
    for row, column in [(0, 0), (1, 1)]:
        point = {"x": x[column], "y": y[row, 0], "phi": 1 + x[column]}
        single = qg.probabilities(SYSTEM, PHOTONS, values=point, **options)
        slope = qg.derivative(SYSTEM, "x", point, state=PHOTONS, **options)
        for whole, part in [(chances, single), (slopes, slope)]:
            for outcome, value in part.items():
                assert whole[outcome][row, column] == pytest.approx(value, rel=1e-10, abs=1e-40)


def test_a_deep_null_keeps_its_digits():
    eta, splitter = np.array([1e-3, 1.0]), qg.interferometers.beam_splitter(0.5 + 2.0**-34)
    options = {"detectors": qg.Detector("eta"), "values": {"eta": eta}}
    found = qg.probability(splitter, qg.fock(1, 1), (1, 1), **options)
    assert found == pytest.approx(eta**2 * 2.0**-66, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlaps": "2*x"}, "No states have"),
        ({"overlaps": "-x"}, "No states have"),
        ({"overlaps": "I*x/9"}, "must be real"),
        ({"overlaps": [[1, "x", 0], [0.1, 1, 0], [0, 0, 1]]}, "not Hermitian"),
        ({"overlaps": "1/(10 - 100*x)"}, "not finite"),
        ({"detectors": qg.Detector("2*x")}, "from 0 to 1"),
        ({"detectors": qg.Detector("x - 1/4")}, "from 0 to 1"),
        ({"detectors": qg.Detector("x", "d")}, "Give a value to d"),
    ],
)
def test_one_bad_point_is_refused(options, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.probabilities(SYSTEM, PHOTONS, values={"x": [0.1, 0.9, 0.3], "phi": 0}, **options)
