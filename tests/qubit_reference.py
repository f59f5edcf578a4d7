"""The state of qubits the slow way: every internal state and every loss is a mode of its own."""

import itertools
import math
from collections import defaultdict

import numpy as np
from reference import amplitudes, dilated, root


def spread(matrix, gram=None):
    """(output and then loss, internal mode, input)"""
    internal = np.ones((1, matrix.shape[1]))
    if gram is not None:
        values, vectors = np.linalg.eigh(gram)
        internal = (vectors * np.sqrt(abs(values))).conj().T[values > 1e-12]
    return dilated(matrix)[:, None, :] * internal


def over_frequencies(matrices, spectra):
    """As `spread`, from Γ (frequency, out, in) and normalised spectra (frequency, input)."""
    lost = root(np.eye(matrices.shape[-1]) - matrices.conj().swapaxes(1, 2) @ matrices)
    return (np.concatenate([matrices, lost], axis=1) * spectra[:, None]).swapaxes(0, 1)


def kets(fields, state, rails, chance=lambda counts: 1):
    """{all that is traced out: the qubits' ket}. `chance` is that of the herald, given the counts.

    A rail is a row, or a list of rows whose place in it is traced out.
    """
    rows, inner, inputs = fields.shape
    where = {
        row: (q, x, rest)
        for q, qubit in enumerate(rails)
        for x, rail in enumerate(qubit)
        for rest, row in enumerate(np.atleast_1d(rail))
    }
    found = defaultdict(lambda: np.zeros([len(qubit) for qubit in rails], dtype=complex))
    for outcome, amplitude in amplitudes(fields.reshape(-1, inputs), state).items():
        photons = [divmod(mode, inner) for mode, n in enumerate(outcome) for _ in range(n)]
        held = sorted((*where[row], mode) for row, mode in photons if row in where)
        if [photon[0] for photon in held] == list(range(len(rails))):
            rest = (*(x for x in photons if x[0] not in where), *(x[2:] for x in held))
            weight = chance(np.reshape(outcome, (rows, inner)).sum(axis=1))
            found[rest][tuple(x[1] for x in held)] += amplitude * math.sqrt(weight)
    return {rest: ket.ravel() for rest, ket in found.items()}


def joint_state(*arguments):
    """ρ times its probability."""
    return sum(np.outer(ket, ket.conj()) for ket in kets(*arguments).values())


def choi(fields, inputs, ancillas, rails, chance=lambda counts: 1):
    """`ancillas` lists the input of each further photon."""
    columns = []
    for lit in itertools.product(*inputs):
        occupation = np.bincount([*lit, *ancillas], minlength=fields.shape[-1])
        columns.append(kets(fields, {tuple(occupation.tolist()): 1}, rails, chance))
    zero = np.zeros(math.prod(map(len, rails)))
    vectors = [
        np.concatenate([x.get(rest, zero) for x in columns]) for rest in set().union(*columns)
    ]
    return sum(np.outer(vector, vector.conj()) for vector in vectors)
