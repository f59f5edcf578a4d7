"""Slow, obvious calculations that share no code with qgraph."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy.stats import binom, poisson, unitary_group

C = 299_792_458


def unitary(size, seed=0):
    return unitary_group.rvs(size, random_state=seed)


def ginibre(size, seed=0):
    """A matrix of independent complex Gaussian entries."""
    return np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]


def lossy(rows, columns, seed=0):
    """A passive matrix with no symmetry."""
    if rows * columns > 1:
        return unitary(rows + columns, seed)[:rows, :columns]
    return np.array([[0.3 + 0.4j]])


def gram(size, seed=0):
    vectors = unitary(size + 2, seed)[:2, :size] + 0.3
    vectors /= np.linalg.norm(vectors, axis=0)
    return vectors.conj().T @ vectors


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :] @ vectors.conj().swapaxes(-1, -2)


def dilated(matrix):
    """The matrix with loss modes below it, which makes it an isometry."""
    lost = np.eye(matrix.shape[-1]) - matrix.conj().swapaxes(-1, -2) @ matrix
    return np.concatenate([matrix, root(lost)], axis=-2)


def permanent(matrix):
    size = len(matrix)
    return sum(
        math.prod(matrix[i][p[i]] for i in range(size)) for p in itertools.permutations(range(size))
    )


def amplitudes(matrix, state):
    """{outcome: amplitude} from {occupation: amplitude}, by multiplying out the operators."""
    total = defaultdict(complex)
    for occupation, amplitude in state.items():
        terms = {(): amplitude / math.sqrt(math.prod(map(math.factorial, occupation)))}
        for source in np.repeat(range(len(occupation)), occupation):
            old, terms = terms, defaultdict(complex)
            for (modes, value), (mode, entry) in itertools.product(
                old.items(), enumerate(matrix[:, source].tolist())
            ):
                terms[tuple(sorted((*modes, mode)))] += value * entry
        for modes, value in terms.items():
            outcome = tuple(modes.count(mode) for mode in range(len(matrix)))
            total[outcome] += value * math.sqrt(math.prod(map(math.factorial, outcome)))
    return dict(total)


def probabilities(matrices, mixture, internal=None):
    """Counts at the outputs, with every loss mode and internal mode written out.

    `matrices` is one response, or one for each internal mode. `internal[m, j]` is photon j's
    amplitude in internal mode m. `mixture` is a list of (weight, {occupation: amplitude}).
    """
    outputs, inputs = np.shape(matrices)[-2:]
    internal = np.ones((1, inputs)) if internal is None else internal
    vectors = (
        dilated(np.broadcast_to(matrices, (len(internal), outputs, inputs))) * internal[:, None, :]
    )
    # At each port the photons span few internal modes, however many there are.
    ports = [*vectors.swapaxes(0, 1)[:outputs], vectors[:, outputs:].reshape(-1, inputs)]
    blocks = [np.linalg.qr(port, mode="r") for port in ports]
    cuts = np.cumsum([0, *map(len, blocks)])
    found = defaultdict(float)
    for weight, state in mixture:
        for outcome, amplitude in amplitudes(np.concatenate(blocks), state).items():
            found[tuple(sum(outcome[a:b]) for a, b in zip(cuts, cuts[1:-1]))] += (
                weight * abs(amplitude) ** 2
            )
    return dict(found)


def detected(chances, port, efficiency=1.0, dark=0.0, threshold=False):
    found = defaultdict(float)
    for outcome, chance in chances.items():
        seen = binom.pmf(range(outcome[port] + 1), outcome[port], efficiency)
        for count, share in enumerate(
            np.convolve(seen, poisson.pmf(range(14), dark)) if dark else seen
        ):
            reading = min(count, 1) if threshold else count
            found[(*outcome[:port], reading, *outcome[port + 1 :])] += chance * share
    return dict(found)


def conditioned(chances, port, reading):
    kept = {n[:port] + n[port + 1 :]: p for n, p in chances.items() if n[port] == reading}
    return sum(kept.values()), {n: p / sum(kept.values()) for n, p in kept.items()}


def density(matrix, mixture, herald=lambda count: 1.0, heralded=0):
    """{(bra, ket): element}, unnormalised. The first `heralded` outputs weight it, and go."""
    found = defaultdict(complex)
    for weight, state in mixture:
        branches = defaultdict(dict)
        for n, amplitude in amplitudes(dilated(matrix), state).items():
            branches[n[:heralded], n[len(matrix) :]][n[heralded : len(matrix)]] = amplitude
        for (counts, _), ket in branches.items():
            share = weight * math.prod(map(herald, counts))
            for (n, a), (m, b) in itertools.product(ket.items(), repeat=2):
                found[n, m] += share * a * b.conjugate()
    return dict(found)


def cavity(r1, r2, phase, t1=None, t2=None):
    """The matrix of a Fabry-Perot cavity, from the geometric series."""
    t1, t2 = (math.sqrt(1 - r * r) if t is None else t for r, t in ((r1, t1), (r2, t2)))
    z = np.exp(1j * np.asarray(phase))
    gain = 1 / (1 - r1 * r2 * z * z)
    rows = [
        [r1 - t1 * t1 * r2 * z * z * gain, -t1 * t2 * z * gain],
        [-t1 * t2 * z * gain, r2 - t2 * t2 * r1 * z * z * gain],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def gaussian(f, bandwidth, detuning=0.0, delay=0.0):
    """Amplitudes in the bins of an even grid."""
    spectrum = np.exp(-((f - detuning) ** 2) / (4 * bandwidth**2) + 2j * np.pi * f * delay)
    return spectrum / np.linalg.norm(spectrum)


def assert_same(found, expected, tolerance=1e-12):
    for outcome in {*found, *expected}:
        assert abs(complex(found[outcome]) - expected.get(outcome, 0)) < tolerance, outcome
