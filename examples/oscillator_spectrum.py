"""The squeezing spectrum of a parametric oscillator, against Collett and Gardiner's Lorentzian."""

import numpy as np
import sympy as sp

import qgraph as qg

C, LENGTH = 299_792_458, 0.25
COUPLING, LOSS = 1e-4, 1e-5  # both small, as the Lorentzian assumes

ring = qg.Setup({"wavelength": "1/2**20"})
ring.add("coupler", qg.BeamSplitter(R="R"))
ring.add("crystal", qg.Squeezer("r"))
ring.connect("coupler.c", "crystal.front")
ring.connect("crystal.back", "coupler.b", length="1/4", loss="L")
ring.input("A", "coupler.a")
ring.output("C", "coupler.d")

threshold = -np.log((1 - COUPLING) * (1 - LOSS)) / 2
half_width = threshold * C / (2 * np.pi * LENGTH)
escape, pump = COUPLING / (COUPLING + LOSS), 0.6  # the pump's amplitude, over that at threshold
values = {"R": 1 - COUPLING, "L": LOSS, "r": pump * threshold}

# The coupler transmits with the phase i, which turns the squeezed quadrature by a right angle.
x = np.linspace(0, 10, 201)
squeezed, raised = qg.noise(ring, qg.fock(0), "C", x * half_width, [[np.pi / 2], [0]], values)
print(f"{10 * np.log10(squeezed[0]):.2f} dB and {10 * np.log10(raised[0]):+.2f} dB at the carrier")
np.testing.assert_allclose(squeezed, 1 - escape * 4 * pump / ((1 + pump) ** 2 + x**2), rtol=1e-3)
np.testing.assert_allclose(raised, 1 + escape * 4 * pump / ((1 - pump) ** 2 + x**2), rtol=1e-3)

# Without loss, and for any coupler: the squeezed quadrature meets a cavity that damps by e^{−r}.
form = qg.noise(ring, qg.fock(0), "C", 0, "pi/2", {"L": 0})
print(form)
R, r = sp.symbols("R r", real=True)
reflection = (sp.sqrt(R) - sp.exp(-r)) / (1 - sp.sqrt(R) * sp.exp(-r))
assert sp.simplify(form - reflection**2) == 0

try:
    qg.noise(ring, qg.fock(0), "C", 0, values=values | {"r": 1.01 * threshold})
except qg.QGraphError as refusal:
    print(refusal)
else:
    raise AssertionError("an oscillator above threshold has no spectrum")
