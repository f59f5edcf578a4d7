"""A closed form's herald and truncation may be sympy numbers, though it has symbols elsewhere."""

import pytest
import sympy as sp

from qgraph.methods.conditioning import left_out_given


@pytest.mark.parametrize("left_out", [1e-12, sp.Float(1e-12), sp.sqrt(2) / sp.sqrt(2e24)])
@pytest.mark.parametrize("herald", [3e-12, sp.Rational(3, 10**12)])
def test_the_share_left_out_of_a_rare_herald(left_out, herald):
    assert left_out_given(left_out, herald) == pytest.approx(0.25, rel=1e-14)
