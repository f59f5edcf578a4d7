"""The quantum noise of a dual-recycled detector, and what squeezed light does to it.

The formula is S_h = h_SQL²·(1/K + K)/2, for the ponderomotive coupling K. Squeezing the phase
quadrature divides the first term by e^{2r} and multiplies the second. A filter cavity turns the
squeezed quadrature with frequency, so that both are divided. The formula leaves out the push of
the weak light in front of each input mirror.
"""

import numpy as np
from scipy.constants import c, hbar

import qgraph as qg

WAVELENGTH, ARM, MASS, POWER = 2.0**-20, 4000, 40.0, 5.0  # whole wavelengths in every length
T_POWER, T_SIGNAL, T_INPUT = 0.03, 0.3, 0.014
FILTER, SQUEEZING = 600, 1.15  # its round trip in m; 10 dB

setup = qg.Setup({"wavelength": WAVELENGTH, "h": 0, "T_filter": 0, "phi_filter": 0.1})
setup.add("prm", qg.Mirror(T=T_POWER))
setup.add("bs", qg.BeamSplitter(tuning="pi/4"))
setup.add("srm", qg.Mirror(T=T_SIGNAL, tuning="pi/2"))
for arm, port, sign in (("x", "bs.c", "+"), ("y", "bs.d", "-")):
    setup.add(f"itm{arm}", qg.Mirror(T=T_INPUT, motion=qg.MechanicalMode(MASS)))
    setup.add(f"etm{arm}", qg.Mirror(R=1, motion=qg.MechanicalMode(MASS)))
    setup.connect(port, f"itm{arm}.front")
    setup.connect(f"itm{arm}.back", f"etm{arm}.front", length=f"{ARM}*(1 {sign} h/2)")
setup.connect("prm.back", "bs.a")
setup.connect("bs.b", "srm.front")
setup.add("filter", qg.BeamSplitter(T="T_filter"))
setup.add("faraday", qg.Circulator())
setup.connect("filter.c", "filter.b", length=FILTER, phase="phi_filter")
setup.connect("filter.d", "faraday.a")
setup.connect("faraday.b", "srm.back")
setup.input("laser", "prm.front", power=POWER)
setup.input("squeezer", "filter.a")
setup.output("dark", "faraday.c")

f = np.geomspace(5, 5000, 200)
omega = 2 * np.pi * f
arm_power = POWER * qg.circulating_power(setup, "etmx.front", source="laser").incoming
r_input, r_signal = np.sqrt(1 - T_INPUT), np.sqrt(1 - T_SIGNAL)
r = (r_input - r_signal) / (1 - r_input * r_signal)  # of the input and signal mirrors together
trip = abs(1 - r * np.exp(2j * omega * ARM / c)) ** 2
K = 32 * np.pi * arm_power * (1 - r**2) / (WAVELENGTH * MASS * c * omega**2 * trip)
standard_limit = np.sqrt(8 * hbar / (MASS * omega**2 * ARM**2))

# The filter turns the quadrature by a right angle at the frequency where K = 1.
half_width = np.sqrt(K[0] * omega[0] ** 2 / 2)
tuned = {"T_filter": 2 * half_width * FILTER / c, "phi_filter": half_width * FILTER / c}
gain, light = np.exp(2 * SQUEEZING), qg.tensor(squeezer=qg.squeezed(-SQUEEZING))
cases = {
    "vacuum": (qg.fock(squeezer=0), {}, 1 / K + K),
    "squeezed": (light, {}, 1 / (K * gain) + K * gain),
    "squeezed and filtered": (light, tuned, (1 / K + K) / gain),
}
transit, strains = np.sinc(2 * f * ARM / c), {}  # the wave changes while the light crosses an arm
for name, (state, values, formula) in cases.items():
    strains[name] = qg.sensitivity(setup, state, "h", "dark", f, values, angle=np.pi / 2)
    print(f"{name}: {strains[name][0]:.2e}/√Hz at 5 Hz, {strains[name][-1]:.2e}/√Hz at 5 kHz")
    np.testing.assert_allclose(
        strains[name], standard_limit * np.sqrt(formula / 2) / transit, rtol=5e-3
    )
