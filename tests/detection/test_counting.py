"""Every method of counting gives the same distribution."""

import pytest
import reference

from qgraph.detection.counting import Count
from qgraph.detection.measurement import read_measurement
from qgraph.detection.methods.choice import METHODS


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("herald", [None, {0: 2}, {1: 0}])
def test_all_methods_agree(method, herald, kernels):
    matrix, ket = reference.lossy(3, 3), (2, 1, 2)
    expected = reference.probabilities(matrix, [(1, {ket: 1})])
    if herald:
        expected = reference.conditioned(expected, *next(iter(herald.items())))[1]
    reference.assert_same(
        Count(read_measurement(matrix, ket, {"herald": herald}), method=method).conditional(),
        expected,
    )
