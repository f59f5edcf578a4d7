"""A cavity behind a modulator, as a setup and by the textbook's sum over its sidebands."""

import mpmath

import qgraph as qg

C = 299_792_458
WAVELENGTH, LENGTH, FREQUENCY = 2.0**-20, 0.5, 9e6  # the length is a whole number of wavelengths
VALUES = {"wavelength": WAVELENGTH, "L": LENGTH, "f": FREQUENCY, "m": 1.08, "R": 0.99, "x": 1e-3}


def lock(values=None, frequency="f", **labels):
    """C is the reflection, and x the phase of a round trip."""
    setup = qg.Setup(values, **labels)
    setup.add("eom", qg.Modulator(frequency, "m"))
    setup.add("circulator", qg.Circulator())
    setup.add("m1", qg.Mirror("R"))
    setup.add("m2", qg.Mirror("R"))
    setup.connect("eom.back", "circulator.a")
    setup.connect("circulator.b", "m1.front")
    setup.connect("m1.back", "m2.front", length="L", phase="x/2")
    setup.input("A", "eom.front")
    setup.output("C", "circulator.c")
    setup.output("T", "m2.back")
    return setup


def reflection(offset, R, x):
    turn = mpmath.expj(x + 4 * mpmath.pi * offset * LENGTH / C)
    return mpmath.sqrt(R) * (1 - turn) / (1 - R * turn)


def textbook_beat(harmonic=1, order=14, **values):
    m, R, x, f = (mpmath.mpf((VALUES | values)[name]) for name in "mRxf")
    with mpmath.workdps(50):
        fields = {
            n: mpmath.j**n * mpmath.besselj(n, m) * reflection(n * f, R, x)
            for n in range(-order, order + 1)
        }
        terms = (fields.get(n + harmonic, 0) * field.conjugate() for n, field in fields.items())
        return complex(mpmath.fsum(terms))
