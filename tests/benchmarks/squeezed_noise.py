"""Squeezed light reflected off a detuned filter cavity, and read by a homodyne detector."""

import numpy as np

WAVELENGTH, POINTS, HIGHEST = 2.0**-20, 10**4, 2e3
LENGTH, COUPLER, LOSS, TUNING, DECIBELS = 300, 1e-3, 5e-5, 2.5e-4, 10


def filter_cavity():
    import qgraph as qg

    setup = qg.Setup({"wavelength": WAVELENGTH})
    setup.add("m1", qg.Mirror(1 - COUPLER))
    setup.add("m2", qg.Mirror(1 - LOSS, loss=LOSS, tuning=TUNING))
    setup.connect("m1.back", "m2.front", length=LENGTH)
    setup.input("A", "m1.front")
    setup.output("C", "m1.front")
    light = qg.squeezed(-DECIBELS * np.log(10) / 20)
    frequencies = np.linspace(1, HIGHEST, POINTS)
    return lambda: qg.noise(setup, light, "C", frequencies), np.array


def filter_cavity_finesse():
    """Its detector gives an amplitude spectrum in W/√Hz, for a local oscillator of 1 W."""
    import finesse
    from finesse.detectors import QuantumBHD
    from scipy.constants import c, h

    model = finesse.Model()
    model.parse(
        f"""
        sq source db={DECIBELS} angle=0
        m m1 R={1 - COUPLER} T={COUPLER}
        m m2 R={1 - LOSS} T=0 L={LOSS} phi={np.degrees(TUNING)}
        link(source, m1.p1)
        s cavity m1.p2 m2.p1 L={LENGTH}
        fsig(1)
        """
    )
    model.add(QuantumBHD("noise", model.m1.p1.o))
    shot_noise = 2 * h * c / model.lambda0
    return (
        lambda: model.run(f"xaxis(fsig.f, lin, 1, {HIGHEST}, {POINTS - 1})")["noise"],
        lambda amplitudes: np.abs(amplitudes) ** 2 / shot_noise,
    )
