"""Squeezed light, turned by a filter cavity, at the dark port of a Michelson with a 1 W laser."""

import numpy as np

import qgraph as qg

C, H, WAVELENGTH = 299_792_458, 6.62607015e-34, 2.0**-20
SQUEEZING, R, ROUND_TRIP, PHASE = 1.15, 0.999, 600, 5e-4  # 10 dB; detuned by half a linewidth
CAVITY_LOSS, READOUT_LOSS, OFFSET = 5e-5, 0.1, 0.01

setup = qg.Setup({"wavelength": WAVELENGTH})
setup.add("crystal", qg.Squeezer(SQUEEZING))
setup.add("filter", qg.BeamSplitter(R=R))
setup.add("turn", qg.Circulator())
setup.add("bs", qg.BeamSplitter())
setup.add("x", qg.Mirror(R=1, tuning=OFFSET / 2))
setup.add("y", qg.Mirror(R=1, tuning=np.pi / 2 - OFFSET / 2))
setup.add("readout", qg.Space(loss=READOUT_LOSS))
setup.connect("crystal.back", "filter.a")
setup.connect("filter.c", "filter.b", length=ROUND_TRIP, phase=PHASE, loss=CAVITY_LOSS)
setup.connect("filter.d", "turn.a")
setup.connect("turn.b", "bs.b")
setup.connect("bs.c", "x.front")
setup.connect("bs.d", "y.front")
setup.connect("turn.c", "readout.front")
setup.input("laser", "bs.a")
setup.output("dark", "readout.back")

flux = WAVELENGTH / (H * C)  # photons in one second, at 1 W
laser = qg.coherent(np.sqrt(flux))
frequencies, angles = np.geomspace(1, 1e4, 200), np.linspace(0, np.pi, 180)[:, None]
spectra = qg.noise(setup, laser, "dark", frequencies, angles)
for n in (0, 80, -1):
    best = spectra[:, n].argmin()
    print(
        f"{frequencies[n]:7.0f} Hz: {10 * np.log10(spectra[best, n]):.2f} dB "
        f"at {np.degrees(angles[best, 0]):.0f}°"
    )


def to_detector(frequency):
    trip = np.sqrt(1 - CAVITY_LOSS) * np.exp(1j * (PHASE + 2 * np.pi * frequency * ROUND_TRIP / C))
    reflected = (np.sqrt(R) - trip) / (1 - np.sqrt(R) * trip)
    return reflected * np.cos(OFFSET) * np.sqrt(1 - READOUT_LOSS) * np.exp(-1j * angles)


upper, lower = to_detector(frequencies), to_detector(-frequencies)
kept = (abs(upper) ** 2 + abs(lower) ** 2) / 2
expected = 1 - kept + kept * np.cosh(2 * SQUEEZING) - (upper * lower).real * np.sinh(2 * SQUEEZING)
np.testing.assert_allclose(spectra, expected, rtol=1e-9)

# The laser adds no noise of its own, but its light at the detector is the signal.
signal = qg.moments(setup, laser).mean("dark")
np.testing.assert_allclose(signal, flux * np.sin(OFFSET) ** 2 * (1 - READOUT_LOSS), rtol=1e-9)
