"""Type-II fusion joins two GHZ states of three photons into one of four, half of the time.

One photon of each meets the other at a polarising beam splitter, and both are measured in the
diagonal basis. The readings give the sign of the result. An overlap x leaves the fidelity
(1 + x²)/2.
"""

from itertools import product

import numpy as np

import qgraph as qg

setup = qg.Setup()
setup.add("pbs", qg.PolarizingBeamSplitter())
setup.input("A3", "pbs.a")
setup.input("B3", "pbs.b")
for port in "cd":
    setup.add(f"plate_{port}", qg.WavePlate(np.pi, np.pi / 8))
    setup.connect(f"pbs.{port}", f"plate_{port}.front")
    setup.output(port.upper(), f"plate_{port}.back")
kept = ["a1", "a2", "b1", "b2"]
for port in kept:
    setup.add(f"path_{port}", qg.Space())
    setup.input(port.upper(), f"path_{port}.front")
    setup.output(port, f"path_{port}.back")


def ghz(ports, sign=1):
    all_h, all_v = (qg.fock({f"{port}@{axis}": 1 for port in ports}) for axis in "HV")
    return (all_h + sign * all_v).normalized()


sources = [("A1", "A2", "A3"), ("B1", "B2", "B3")]
state = qg.tensor(*map(ghz, sources))
for x in (1, 0.9):
    success = 0.0
    for c, d in product("HV", repeat=2):
        herald = {f"C@{c}": 1, f"D@{d}": 1}
        found = qg.qubits(setup, state, kept, herald=herald, overlaps=qg.by_source(sources, x))
        # Two H photons are transmitted, with i·i, and two V photons are reflected.
        fidelity = found.fidelity(ghz(kept, -1 if c == d else 1))
        assert abs(fidelity - (1 + x**2) / 2) < 1e-12
        success += found.probability
    print(f"overlap {x}: fidelity {fidelity:.4f}, with probability {success:.4f}")
    assert abs(success - 1 / 2) < 1e-12
