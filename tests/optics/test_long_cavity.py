"""Lengths of billions of wavelengths."""

import cmath
import math

import pytest

import qgraph as qg


@pytest.mark.parametrize(("length", "index"), [(4000, 1), ("8000/3", "3/2"), (4000, 1.0)])
@pytest.mark.parametrize(("phase", "loss"), [(5e-5, 1e-5), (0.0, 0), (0, 1e-5)])
def test_an_exact_length_stays_exact_beside_floats(length, index, phase, loss):
    ring = qg.Setup({"wavelength": "1/10**6"})
    ring.add("coupler", qg.BeamSplitter(R="9999/10000"))
    ring.connect("coupler.c", "coupler.b", length=length, index=index, phase=phase, loss=loss)
    ring.input("A", "coupler.a")
    ring.output("C", "coupler.d")
    r, trip = math.sqrt(0.9999), math.sqrt(1 - loss) * cmath.exp(1j * phase)
    found = ring.response().matrix
    assert found.dtype == complex
    assert found[0, 0] == pytest.approx((r - trip) / (1 - r * trip), rel=1e-10)
