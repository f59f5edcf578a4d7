"""Sideband cooling of a membrane in a cavity, against the Stokes and anti-Stokes rates."""

import numpy as np
from scipy.constants import Boltzmann, c, h

import qgraph as qg

WAVELENGTH, LENGTH = 2.0**-20, 2.0**-6  # exact in floats
MASS, MECHANICAL, Q, BATH = 1e-11, 1e6, 1e7, 4.0  # in kg, Hz and K

setup = qg.Setup({"wavelength": WAVELENGTH, "x": 6e-8, "tuning": 0.0, "P": 0.0})
setup.add("m1", qg.Mirror(T=2e-4))
setup.add("membrane", qg.Slab(2.0, 50e-9, motion=qg.MechanicalMode(MASS, MECHANICAL, Q, BATH)))
setup.add("m2", qg.Mirror(R=1))
setup.connect("m1.back", "membrane.front", length=LENGTH / 2, phase="tuning + k*x")
setup.connect("membrane.back", "m2.front", length=LENGTH / 2, phase="tuning - k*x")
setup.input("A", "m1.front", power="P")
setup.output("C", "m1.front")

# Put the cavity's line one mechanical frequency above the laser.
(resonant,) = qg.resonances(setup, "tuning", (-1, 1))
(mode,) = qg.resonances(setup, "detuning", (-1e8, 1e8), {"tuning": resonant.position})
setup.parameters["tuning"] = resonant.position + MECHANICAL / mode.shift("tuning")
(mode,) = qg.resonances(setup, "detuning", (-1e8, 1e8))

# The single-mode theory, with all rates in Hz.
powers = np.array([1e-9, 1e-8, 1e-7, 1e-6])[:, None]
kappa, above = mode.linewidth, mode.position
zero_point = np.sqrt(h / (8 * np.pi**2 * MASS * MECHANICAL))
photons = powers * WAVELENGTH / (h * c) * kappa / (2 * np.pi * (kappa**2 / 4 + above**2))
g = mode.shift("x") * zero_point * np.sqrt(photons)
cooling = g**2 * kappa / (kappa**2 / 4 + (above - MECHANICAL) ** 2)
heating = g**2 * kappa / (kappa**2 / 4 + (above + MECHANICAL) ** 2)
linewidth = MECHANICAL / Q + cooling - heating
in_bath = 1 / np.expm1(h * MECHANICAL / (Boltzmann * BATH))
expected = (in_bath * MECHANICAL / Q + heating) / linewidth

# The area under the spectrum is ⟨x²⟩ = x_zpf²·(2n + 1). The points crowd on the line.
frequencies = MECHANICAL + linewidth / 2 * np.sinh(np.linspace(-8, 8, 801))
spectra = qg.noise(setup, qg.fock(0), "membrane.position", frequencies, values={"P": powers})
phonons = (np.trapezoid(spectra, frequencies) / zero_point**2 - 1) / 2
for power, n in zip(powers.flat, phonons):
    print(f"{power:.0e} W: {n:.1f} phonons, of {in_bath:.0f} without light")
np.testing.assert_allclose(phonons, expected.ravel(), rtol=3e-3)
