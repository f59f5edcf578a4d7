"""Lock a cavity to a laser by the Pound-Drever-Hall method.

With F the cavity's reflection, the beat is i·J₀J₁·[F(f)·conj F(0) − F(0)·conj F(−f)]. It passes
through zero at the resonance, and is steepest for the depth 1.08 that makes J₀J₁ largest.
"""

import math

import numpy as np
import sympy as sp

import qgraph as qg

setup = qg.Setup(sidebands=1)
setup.add("eom", qg.Modulator("f", "m"))
setup.add("circulator", qg.Circulator())
setup.add("m1", qg.Mirror("R"))
setup.add("m2", qg.Mirror("R"))
setup.connect("eom.back", "circulator.a")
setup.connect("circulator.b", "m1.front")
setup.connect("m1.back", "m2.front", length="L", phase="x")
setup.input("laser", "eom.front")
setup.output("diode", "circulator.c")

error = qg.beat(setup, "laser", "diode", "f")
print(error)
m = sp.Symbol("m", real=True)
assert not (error / (sp.besselj(0, m) * sp.besselj(1, m))).has(m)

R, L, f = 0.999, 0.5, 20e6
setup.parameters.update(R=R, L=L, f=f, m=0.3, wavelength=1e-6)


def reflection(x, offset):
    round_trip = np.exp(2j * (x + 2 * math.pi * offset * L / 299_792_458))
    return math.sqrt(R) * (1 - round_trip) / (1 - R * round_trip)


x = np.linspace(-0.3, 0.3, 1000)
carrier, upper, lower = (reflection(x, offset) for offset in (0, f, -f))
bessels = float(sp.besselj(0, 0.3) * sp.besselj(1, 0.3))
known = 1j * bessels * (upper * carrier.conj() - carrier * lower.conj())
assert np.allclose(qg.beat(setup, "laser", "diode", "f", {"x": x}), known, rtol=1e-5, atol=0)

signal = ("laser", "diode", "f", 0)  # the mixer is in phase with the modulator
locked = qg.operating_point(setup, signal, {"x": 0.01}, "null")
print(locked)
assert locked.converged and abs(locked.values["x"]) < 1e-9

best = qg.operating_point(setup, signal, {"m": 0.3}, values={"x": 1e-5})
print(best)
assert round(best.values["m"], 2) == 1.08
