"""Boson sampling with one switched beam splitter and a loop of fibre one time bin long.

Unrolled, the loop is a chain of beam splitters, and each probability is a permanent of its matrix.
"""

from itertools import permutations
from math import factorial, prod

import numpy as np

import qgraph as qg

BINS, PHOTONS = 6, 3
random = np.random.default_rng(1)
# The switch sends the first bin into the loop, and empties the loop into the last.
R = [0, *random.uniform(0.2, 0.8, BINS - 2), 0]
phases = random.uniform(0, 2 * np.pi, BINS)

loop = qg.Setup(time_bins=BINS)
loop.add("switch", qg.BeamSplitter(R=qg.per_bin(R)))
loop.add("fibre", qg.Delay(1))
loop.connect("switch.c", "fibre.front", phase=qg.per_bin(phases))
loop.connect("fibre.back", "switch.b")
loop.input("A", "switch.a")
loop.output("C", "switch.d")
train = qg.fock({f"A@t{n}": 1 for n in range(PHOTONS)})

unrolled, stored = [], np.zeros(BINS)
for arriving, power, phase in zip(np.eye(BINS), R, phases):
    r, t = np.sqrt(power), 1j * np.sqrt(1 - power)
    unrolled.append(r * arriving + t * stored)
    stored = (t * arriving + r * stored) * np.exp(1j * phase)


def by_permanent(counts):
    rows = np.repeat(unrolled, counts, axis=0)
    permanent = sum(rows[range(PHOTONS), order].prod() for order in permutations(range(PHOTONS)))
    return abs(permanent) ** 2 / prod(map(factorial, counts))


found = qg.probabilities(loop, train)
complete = {counts: p for counts, p in found.items() if sum(counts) == PHOTONS}
assert all(abs(p - by_permanent(counts)) < 1e-13 for counts, p in complete.items())
assert abs(sum(complete.values()) - 1) < 1e-13

samples = qg.sample(loop, train, 2000, seed=1)
likeliest = max(complete, key=complete.get)
seen = np.mean((samples == likeliest).all(axis=1))
print(f"{likeliest} has probability {complete[likeliest]:.3f}, and is {seen:.3f} of the samples")
assert abs(seen - by_permanent(likeliest)) < 0.03
