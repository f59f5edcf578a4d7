"""One experiment with any choice of imperfections, and what it should give.

The expected values come from a brute-force calculation with all hidden modes written out.
"""

import itertools
import math
from functools import cache

import numpy as np
import reference

import qgraph as qg
from qgraph import interferometers as made

FEATURES = (
    "loss",
    "overlaps",
    "pulses",
    "detectors",
    "herald",
    "superposition",
    "source",
    "sweep",
    "marginal",
)
PAIRS = [*itertools.combinations(FEATURES, 2), FEATURES]
PULSES = [(2e7, 0.0, 0.0), (3e7, 1e7, 2e-9), (2.5e7, -5e6, -1e-9)]
DETECTORS = [
    {"efficiency": 0.7, "dark": 0.05, "threshold": True},
    {"efficiency": 0.8, "dark": 0.02},
    {"efficiency": 0.9},
]
MIXER = reference.unitary(3, 5)


def cavity_then_mixer(loss):
    """Three ports. The cavity is non-reciprocally wired, so that index order matters."""
    setup = qg.Setup({"wavelength": 2.0**-20})
    setup.add("cavity", made.fabry_perot(qg.Mirror(0.6, loss), 1.0, "phi", end_mirror=0.4))
    setup.add("mixer", qg.Multiport(np.kron([[0, 0], [1, 0]], MIXER)))
    for n, port in enumerate("AB"):
        setup.add(f"c{n}", qg.Circulator())
        setup.input(port, f"c{n}.a")
        setup.connect(f"c{n}.b", f"cavity.{port}")
        setup.connect(f"c{n}.c", f"mixer.p{n + 1}")
    setup.input("E", "mixer.p3")
    for n, port in enumerate("XYZ"):
        setup.output(port, f"mixer.p{n + 4}")
    return setup


@cache
def case(features, phi=0.3):
    """(response, state, options), and the expected probability of the herald and distribution."""
    loss = 0.15 if "loss" in features else 0.0
    options = {}
    f = np.zeros(1)
    terms = (
        {(1, 1, 0): 0.6, (2, 0, 1): 0.48j, (1, 1, 1): -0.64}
        if "superposition" in features
        else {(2, 1, 0): 1}
    )
    state, mixture, internal = qg.State(terms), [(1, terms)], np.ones((1, 3))
    if "source" in features:
        source = qg.tensor(qg.single_photon(0.8, 0.2), 0, 1)
        state = qg.MixedState([(0.4, state), (0.6, source)])
        two = (1 - 0.16 - math.sqrt(0.68)) / 0.2
        mixture = [
            (0.4, terms),
            *((0.6 * p, {(n, 0, 1): 1}) for n, p in enumerate([0.2, 0.8 - two, two])),
        ]
    if "pulses" in features:
        f = np.linspace(-3e8, 3e8, 1201)
        internal = np.stack([reference.gaussian(f, *pulse) for pulse in PULSES], axis=1)
        options["pulses"] = {port: qg.GaussianPulse(*pulse) for port, pulse in zip("ABE", PULSES)}
    if "overlaps" in features:
        options["overlaps"] = reference.gram(3)
        internal = (internal[:, None] * reference.root(reference.gram(3))).reshape(-1, 3)
        f = np.repeat(f, 3)
    matrices = np.tile(np.eye(3, dtype=complex), (len(f), 1, 1))
    matrices[:, :2, :2] = reference.cavity(
        0.6**0.5, 0.4**0.5, phi + 2 * np.pi * f / reference.C, (0.4 - loss) ** 0.5
    )
    success, expected = 1, reference.probabilities(MIXER @ matrices, mixture, internal)
    if "detectors" in features:
        options["detectors"] = {port: qg.Detector(**given) for port, given in zip("XYZ", DETECTORS)}
        for port, given in enumerate(DETECTORS):
            expected = reference.detected(expected, port, **given)
    if "herald" in features:
        options["herald"] = {"X": 1}
        success, expected = reference.conditioned(expected, 0, 1)
    if "marginal" in features:
        options["outputs"] = ["Z"]
        full, expected = expected, {}
        for outcome, chance in full.items():
            expected[outcome[-1:]] = expected.get(outcome[-1:], 0) + chance
    response = cavity_then_mixer(loss).response({"phi": [1.1, phi] if "sweep" in features else phi})
    return response, state, options, success, expected


def last(value):
    """At the last point of a sweep, if there is one."""
    return np.ravel(value)[-1]
