"""A continuously pumped microring: g²(τ), the pair rate and the coincidence-to-accidental ratio."""

import numpy as np

import qgraph as qg

BUS, LOSS, EFFICIENCY, WINDOW = 300e6, 200e6, 0.2, 4e-9  # Hz, Hz, and the coincidence window in s

ring = qg.Setup({"g": 5e6})  # g grows with the pump's power
for name, source, target in (("signal", "A", "C"), ("idler", "B", "D")):
    ring.add(name, qg.Resonator(rates={"bus": BUS}, loss=LOSS))
    ring.input(source, f"{name}.bus")
    ring.output(target, f"{name}.bus")
ring.couple("signal", "idler", "g", kind="pair")

vacuum, detector = qg.fock(0, 0), qg.Detector(EFFICIENCY)
delay = np.linspace(-2e-9, 2e-9, 201)
cross = qg.g2(ring, vacuum, "C", "D", delay)
blurred = qg.g2(ring, vacuum, "C", "D", delay, detectors=qg.Detector(jitter=100e-12))
singles = qg.flux(ring, vacuum, "C", detectors=detector)
pairs = qg.pair_rate(ring, vacuum, "C", "D", detectors=detector)
ratio = qg.g2(ring, vacuum, "C", "D", 0, bin_width=WINDOW)
print(f"{singles:.0f} singles/s, {pairs:.0f} pairs/s, CAR {ratio:.1f}")

kappa = BUS + LOSS
x, turn = 2 * 5e6 / kappa, 2 * np.pi * 5e6 * abs(delay)  # x is 1 at threshold
field = np.exp(-np.pi * kappa * abs(delay)) * (np.cosh(turn) / x + np.sinh(turn))
np.testing.assert_allclose(cross, 1 + field**2, rtol=1e-6)
np.testing.assert_allclose(singles, EFFICIENCY * np.pi * BUS * x**2 / (1 - x**2), rtol=1e-6)

# At a weak pump, the partner of each photon is seen as often as it escapes and is detected.
np.testing.assert_allclose(pairs / singles, EFFICIENCY * BUS / kappa, rtol=2e-3)
np.testing.assert_allclose(ratio - 1, pairs / (singles**2 * WINDOW), rtol=3e-3)
np.testing.assert_allclose(qg.g2(ring, vacuum, "C", "C", 0), 2, rtol=1e-6)
