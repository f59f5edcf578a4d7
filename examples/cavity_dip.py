"""A Hong-Ou-Mandel dip with a cavity in one arm, against the sum over the cavity's echoes."""

import numpy as np

import qgraph as qg

R, length, bandwidth = 0.8, 0.15, 30e6
setup = qg.Setup({"wavelength": 1e-6})
setup.add("turn", qg.Circulator())
setup.add(
    "cavity", qg.interferometers.fabry_perot(R, length, end_mirror=1)
)  # it reflects everything, but late
setup.add("bs", qg.interferometers.beam_splitter())
setup.connect("turn.b", "cavity.A")
setup.connect("turn.c", "bs.A")
setup.input("A", "turn.a")
setup.input("B", "bs.B")
setup.output("C", "bs.C")
setup.output("D", "bs.D")

delay = np.linspace(-20e-9, 60e-9, 161)
pulses = {"A": qg.GaussianPulse(bandwidth), "B": qg.GaussianPulse(bandwidth, delay=delay)}
found = qg.probabilities(setup, qg.fock(1, 1), pulses=pulses)
print(f"the dip falls to {found[1, 1].min():.4f} at {delay[found[1, 1].argmin()] * 1e9:.1f} ns")

trips = np.arange(400)
echoes = np.r_[R**0.5, -(1 - R) * R ** (trips[:-1] / 2)]
overlap = (
    np.exp(-2 * (np.pi * bandwidth * (delay[:, None] - trips * 2 * length / 299_792_458)) ** 2)
    @ echoes
)
assert np.abs(found[1, 1] - (1 - overlap**2) / 2).max() < 1e-8
