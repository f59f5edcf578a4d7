"""The Pound-Drever-Hall signal of a cavity, with four sidebands to each side of the carrier."""

import numpy as np

WAVELENGTH, POINTS, ORDER = 2.0**-20, 10**4, 4
FREQUENCY, DEPTH, LENGTH, R1, R2, SPAN = 9e6, 1.08, 0.5, 0.99, 0.995, 0.25


def error_signal():
    import qgraph as qg

    setup = qg.Setup({"wavelength": WAVELENGTH}, sidebands=ORDER)
    setup.add("eom", qg.Modulator(FREQUENCY, DEPTH))
    setup.add("m1", qg.Mirror(R1))
    setup.add("m2", qg.Mirror(R2, tuning="x"))
    setup.connect("eom.back", "m1.front")
    setup.connect("m1.back", "m2.front", length=LENGTH)
    setup.input("A", "eom.front")
    tunings = {"x": np.linspace(-SPAN, SPAN, POINTS)}
    return lambda: qg.beat(setup, "A", "m1.front.out", FREQUENCY, tunings), np.array


def error_signal_finesse():
    """Its time runs as exp(+iωt), so its demodulated power is the conjugate of the beat."""
    import finesse

    model = finesse.Model()
    model.parse(
        f"""
        l laser P=1
        mod eom f={FREQUENCY} midx={DEPTH} order={ORDER}
        m m1 R={R1} T={1 - R1}
        m m2 R={R2} T={1 - R2}
        link(laser, eom, m1.p1)
        s cavity m1.p2 m2.p1 L={LENGTH}
        pd1 signal m1.p1.o f={FREQUENCY}
        """
    )
    # Finesse scales a tuning by the frequency over the carrier's; qgraph's is a fixed phase.
    model.lambda0 = 1e-30
    span = np.degrees(SPAN)
    return (
        lambda: model.run(f"xaxis(m2.phi, lin, {-span}, {span}, {POINTS - 1})")["signal"],
        np.conj,
    )
