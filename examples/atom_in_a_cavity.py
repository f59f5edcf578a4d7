"""A photon reflected by a cavity changes its sign or not, as an atom inside is coupled or not."""

import numpy as np
from scipy.integrate import quad

import qgraph as qg

KAPPA, LOSS, GAMMA, G = 4.6e6, 0.4e6, 6e6, 7e6  # in Hz; the rates are full widths
BANDWIDTH = 0.2e6

setup = qg.Setup({"g": G})
setup.add("cavity", qg.Resonator(rates={"mirror": KAPPA}, loss=LOSS))
setup.add("atom", qg.Resonator(loss=GAMMA))
setup.couple("cavity", "atom", "g")
setup.input("A", "cavity.mirror")
setup.output("C", "cavity.mirror")


def reflection(f, g):
    return 1 - KAPPA / ((KAPPA + LOSS) / 2 - 1j * f + g**2 / (GAMMA / 2 - 1j * f))


def reflected_weight(x, g):
    return abs(reflection(x * BANDWIDTH, g)) ** 2 * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


for g in (0.0, G):
    amplitude = setup.response({"g": g}).factor("A", "C")
    pulse = qg.GaussianPulse(BANDWIDTH)
    returned = qg.probability(setup, qg.fock(1), 1, pulses=pulse, values={"g": g})
    print(f"g = {g / 1e6:.0f} MHz: amplitude {amplitude.real:+.3f}, photon back in {returned:.1%}")
    np.testing.assert_allclose(amplitude, reflection(0, g), rtol=1e-12)
    np.testing.assert_allclose(returned, quad(reflected_weight, -9, 9, (g,))[0], rtol=1e-8)

# Strong coupling splits the line in two: the vacuum Rabi splitting.
lower, upper = qg.resonances(setup, "detuning", (-2e7, 2e7))
splitting = 2 * np.sqrt(G**2 - (KAPPA + LOSS - GAMMA) ** 2 / 16)
np.testing.assert_allclose(upper.position - lower.position, splitting, rtol=1e-9)
np.testing.assert_allclose(upper.linewidth, (KAPPA + LOSS + GAMMA) / 2, rtol=1e-9)
