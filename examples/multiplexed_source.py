"""Two heralded pair sources and a switch, which sends on the photon of whichever one fired."""

import numpy as np

import qgraph as qg

EFFICIENCY, SWITCH_LOSS = 0.9, 0.05

# Modes 0 and 3 are the heralds. The switch leaves mode 1 alone at R = 1, and swaps it at R = 0.
setup = (
    qg.Circuit(4, {"R": 1}).place(qg.BeamSplitter("R"), 1, 2, name="switch").loss(SWITCH_LOSS, 1)
)
light = qg.tensor(*[qg.two_mode_squeezed("r")] * 2)
rule = qg.feed_forward([0, 3], {(1, 0): {"R": 1}, (1, 1): {"R": 1}, (0, 1): {"R": 0}})

r, click = np.linspace(0.05, 0.8, 12), qg.Detector(EFFICIENCY, threshold=True)
options = {"outputs": [1], "detectors": {0: click, 3: click}, "values": {"r": r}}
alone = qg.probabilities(setup, light, herald={0: 1}, **options)
both = qg.probabilities(setup, light, herald=rule, **options)
single, multiplexed = alone.success * alone[1], both.success * both[1]
print(
    f"r = {r[3]:.2f}: one photon in {single[3]:.1%} of pulses, or {multiplexed[3]:.1%} multiplexed"
)

# The second source helps whenever the first is silent, and the photon is just as pure.
x = np.tanh(r) ** 2
silent = (1 - x) / (1 - x * (1 - EFFICIENCY))
np.testing.assert_allclose(multiplexed, single * (1 + silent), rtol=1e-9)
np.testing.assert_allclose(both.g2(1), alone.g2(1), rtol=1e-7)
