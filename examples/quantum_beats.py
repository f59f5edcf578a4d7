"""Two photons of different colours never arrive together, and their coincidences beat in time."""

import numpy as np

import qgraph as qg

BANDWIDTH, DETUNING = 0.5e6, 3e6
SIGMA = 1 / (4 * np.pi * BANDWIDTH)  # of each photon's intensity in time

splitter, pair = qg.interferometers.beam_splitter(), qg.fock(1, 1)
pulses = {"A": qg.GaussianPulse(BANDWIDTH), "B": qg.GaussianPulse(BANDWIDTH, DETUNING)}

# A histogram of the delay between two clicks sums over the time of the first.
t, delay = np.linspace(-8, 8, 81) * SIGMA, np.linspace(-5, 5, 161)[:, None] * SIGMA
histograms = {}
for label, overlap in {"parallel": 1, "crossed": 0}.items():
    rate = qg.coincidence_rate(
        splitter, pair, "C", "D", t, t + delay, pulses=pulses, overlaps=overlap
    )
    histograms[label] = np.trapezoid(rate, t)

delay = delay.ravel()
envelope = np.exp(-(delay**2) / (4 * SIGMA**2)) / (4 * np.sqrt(np.pi) * SIGMA)
beats = 1 - np.cos(2 * np.pi * DETUNING * delay)
np.testing.assert_allclose(histograms["crossed"], envelope, rtol=1e-6)
np.testing.assert_allclose(histograms["parallel"] / envelope, beats, atol=1e-6)

# Slow detectors see almost no dip. A short gate restores it.
for window in (None, (-30e-9, 30e-9)):
    options = {"pulses": pulses, "detectors": qg.Detector(window=window)}
    dip, flat = (qg.probability(splitter, pair, (1, 1), overlaps=x, **options) for x in (1, 0))
    print(f"window {window}: visibility {1 - dip / flat:.3f}")
assert 1 - dip / flat > 0.89
