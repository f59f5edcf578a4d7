"""The strain sensitivity of a dual-recycled Michelson with four free test masses and DC readout."""

import numpy as np

FREQUENCIES = np.geomspace(5, 5000, 10_000)
POWER, MASS, ARM = 125.0, 40.0, 4000
OFFSET = 1e-4  # rad, of each end mirror


def detector():
    import qgraph as qg

    setup = qg.Setup({"wavelength": "1064/10**9", "h": 0, "offset": OFFSET})
    free = qg.MechanicalMode(MASS)
    setup.add("prm", qg.Mirror(T=0.03))
    setup.add("bs", qg.BeamSplitter(0.5, tuning="pi/4"))
    setup.add("srm", qg.Mirror(T=0.3, tuning="pi/2"))
    for arm, port, sign in (("x", "bs.c", "+"), ("y", "bs.d", "-")):
        setup.add(f"i{arm}", qg.Mirror(T=0.014, motion=free))
        setup.add(f"e{arm}", qg.Mirror(T=5e-6, loss=6e-5, tuning=f"{sign}offset", motion=free))
        setup.connect(port, f"i{arm}.front", length=_whole(5))
        setup.connect(f"i{arm}.back", f"e{arm}.front", length=f"{_whole(ARM)} {sign} {ARM}*h/2")
    setup.connect("prm.back", "bs.a", length=_whole(56))
    setup.connect("bs.b", "srm.front", length=_whole(50))
    setup.input("A", "prm.front", power=POWER)
    setup.input("B", "srm.back")
    setup.output("C", "srm.back")
    return setup


def _whole(metres):
    """Whole wavelengths, as Finesse takes every length to be."""
    return f"{round(metres / 1064e-9)}*1064/10**9"


def qgraph():
    import qgraph as qg

    setup, vacuum, offsets = detector(), qg.fock(B=0), _offsets()
    return (
        lambda: qg.sensitivity(setup, vacuum, "h", "C", FREQUENCIES, {"offset": next(offsets)}),
        lambda found: found / _SCALE,
    )


def _offsets():
    """Each call has another, so that nothing about the last one can be reused."""
    return (OFFSET * (1 + 1e-6 * n) for n in range(10**6))


_SCALE = 1e-23 * (1 + (20 / FREQUENCIES) ** 2 + FREQUENCIES / 500)  # so that all points count alike


def finesse():
    import finesse

    model = finesse.Model()
    model.parse(f"""
        laser A P={POWER}
        mirror prm T=0.03 L=0
        beamsplitter bs R=0.5 T=0.5 phi=45
        mirror srm T=0.3 L=0 phi=90
        var offset {np.degrees(OFFSET)}
        mirror ix T=0.014 L=0
        mirror ex T=5e-6 L=6e-5 phi=offset
        mirror iy T=0.014 L=0
        mirror ey T=5e-6 L=6e-5 phi=-offset
        space s0 A.p1 prm.p1
        space s1 prm.p2 bs.p1 L=56
        space s2 bs.p3 ix.p1 L=5
        space s3 bs.p2 iy.p1 L=5
        space s4 bs.p4 srm.p1 L=50
        space x ix.p2 ex.p1 L={ARM}
        space y iy.p2 ey.p1 L={ARM}
        free_mass m1 ix mass={MASS}
        free_mass m2 ex mass={MASS}
        free_mass m3 iy mass={MASS}
        free_mass m4 ey mass={MASS}
        fsig(1)
        sgen sx x.h
        sgen sy y.h phase=180
        qnoised noise srm.p2.o nsr=true
    """)
    sweep = finesse.analysis.actions.Xaxis(model.fsig.f, "log", 5, 5000, len(FREQUENCIES) - 1)
    offsets = _offsets()

    def call():
        model.offset.value = np.degrees(next(offsets))
        return model.run(sweep)

    return call, lambda found: np.abs(found["noise"]) / _SCALE
