"""A detector that is named by a bare port counts the sum over the port's modes."""

from collections import defaultdict

import numpy as np
import pytest
from scipy.stats import unitary_group

import qgraph as qg

INPUTS = ["A@H", "A@V", "B@H", "B@V"]
OUTPUTS = ["C@H", "C@V", "D@H", "D@V"]
SYSTEM = qg.Response(0.9 * unitary_group.rvs(4, random_state=5), INPUTS, OUTPUTS)
PAIR = (qg.fock({"A@H": 1, "B@V": 1}) + 1j * qg.fock({"A@V": 1, "B@H": 1})) / np.sqrt(2)
WEAK = qg.tensor(qg.two_mode_squeezed(0.05).renamed("A@H", "B@V"), qg.coherent(0.1).renamed("A@V"))


def summed(resolved, reading):
    found = defaultdict(float)
    for outcome, chance in resolved.items():
        found[reading(*outcome)] += chance
    return found


@pytest.mark.parametrize("state", [PAIR, WEAK], ids=["pair", "gaussian"])
@pytest.mark.parametrize("overlaps", [None, 0.7])
@pytest.mark.parametrize(
    ("outputs", "reading"),
    [
        (["C", "D"], lambda a, b, c, d: (a + b, c + d)),
        (["D@V", "C"], lambda a, b, c, d: (d, a + b)),
    ],
)
def test_blind_counts_are_sums_of_resolved_ones(state, overlaps, outputs, reading):
    options = {"overlaps": overlaps, "detectors": qg.Detector(0.8)}
    expected = summed(qg.probabilities(SYSTEM, state, tolerance=1e-15, **options), reading)
    found = qg.probabilities(SYSTEM, state, outputs=outputs, **options)
    for outcome in [(0, 0), (1, 0), (1, 1), (0, 2)]:
        assert found[outcome] == pytest.approx(expected[outcome], rel=1e-7, abs=0)


def test_a_bare_port_in_detectors_is_one_detector():
    found = qg.probabilities(SYSTEM, PAIR, detectors={"C": qg.Detector(dark=0.1, threshold=True)})
    assert found.outputs == ("C", "D@H", "D@V")
    dark = qg.probability(SYSTEM, PAIR, {"C@H": 0, "C@V": 0})
    assert found.marginal("C")[0] == pytest.approx(dark * np.exp(-0.1), rel=1e-12)


def test_the_modes_of_a_port_share_a_row_of_overlaps():
    by_mode = np.kron([[1, 0.6], [0.6, 1]], np.ones((2, 2)))
    plain = qg.Response(SYSTEM.matrix)
    state = qg.fock(1, 1, 1, 0)
    expected = qg.probabilities(plain, state, by_mode).array
    for overlaps in (0.6, [[1, 0.6], [0.6, 1]], by_mode):
        np.testing.assert_allclose(qg.probabilities(SYSTEM, state, overlaps).array, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["C", "C@H"]}, "counted twice"),
        ({"outputs": ["C@V"], "herald": {"C": 1}}, "counted twice"),
        ({"outputs": ["C@H", "C@V"], "detectors": {"C": qg.Detector()}}, "same names"),
        ({"outputs": ["C"], "detectors": {"C@H": qg.Detector()}}, "same names"),
        ({"outputs": ["C@D"]}, "Choose from: C@H, C@V"),
        ({"overlaps": np.eye(3)}, "all 2 inputs .A, B. or their 4 modes"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(qg.QGraphError, match=message):
        qg.probabilities(SYSTEM, PAIR, **options)
