"""A user's script. It runs, and passes mypy --strict with the types that it asserts."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from typing import assert_type

import numpy as np

import qgraph as qg
from qgraph.experiment.options import Options
from qgraph.response.system import SystemLike
from qgraph.states.state import StateLike


def coincidence(system: SystemLike, state: StateLike, options: Options) -> float:
    return float(qg.probability(system, state, (1, 1), overlaps=options.get("overlaps")))


cavity = qg.Setup({"wavelength": 1e-6})
cavity.add("m1", qg.Mirror(R="R"))
cavity.add("m2", qg.Mirror(R=Fraction(9, 10), loss=1e-4))
cavity.connect("m1.back", "m2.front", length="15 cm", phase="phi")
cavity.input("A", "m1.front")
cavity.input("B", "m2.back")
cavity.output("C", "m1.front")
cavity.output("D", "m2.back")

values = {"R": 0.9, "phi": 0.1}
response = assert_type(cavity.response(values), qg.Response)
swept = cavity.response({"R": 0.9, "phi": np.linspace(0, 1, 5)}, outputs=["C", "D"])
pair = assert_type(qg.tensor(A=1, B=qg.fock(1)), qg.State)
assert_type((qg.fock(2, 0) + 1j * qg.fock(0, 2)).normalized(), qg.State)
assert_type(qg.thermal(0.1), qg.MixedState)

options: Options = {"overlaps": 0.9, "detectors": {"C": qg.Detector(0.8, threshold=True)}}
found = assert_type(qg.probabilities(swept, pair, **options), qg.Distribution)
fringe = np.asarray(found[1, 1]) + np.asarray(found[{"C": 1}])
assert_type(found.postselect(lambda counts: counts[0] > 0).marginal("D"), qg.Distribution)
assert 0 < coincidence([[0.6, 0.8j], [0.8j, 0.6]], (1, 1), options) < 1

pulses = {"A": qg.GaussianPulse(1e6), "B": qg.GaussianPulse(1e6, delay=[0, 1e-7])}
assert_type(qg.moments(response, pair, pulses=pulses), qg.Moments)
heralded = assert_type(qg.herald(response, pair, {"C": 1}), qg.Herald)
assert_type(heralded.state, qg.State | qg.MixedState)
with ThreadPoolExecutor(2) as pool, qg.limits(seconds=60):
    shots = qg.sample(response, pair, 10, seed=1, executor=pool, **options)

assert_type(qg.permanent(np.ones((2, 2))), complex)
assert_type(qg.derivative(cavity, "phi", values), qg.Response)
assert_type(qg.derivative(cavity, ["R", "phi"], values), dict[str, qg.Response])
assert_type(qg.derivative(cavity, "phi", values, state=pair, overlaps=0.5), qg.Distribution)
assert_type(qg.check_unitarity(response).leaks, list[qg.Leak])
assert_type(qg.resonances(cavity, "phi", (-1, 1), {"R": 0.9})[0].finesse, float)
assert_type(qg.operating_point(cavity, ("A", "D"), {"phi": 0.2}, "max", {"R": 0.9}).value, float)
