"""Polarised photons in a mesh of beam splitters and wave plates.

Each tool is handed the circuit's matrix ready made, and its own form of the state.
"""

import itertools
import math

import numpy as np
from photons import perceval_on_all_cores


def angles(ports):
    """Each photon's (θ, φ) in cos(θ/2)·H + e^{iφ}·sin(θ/2)·V, exact in single precision."""
    return np.random.default_rng(ports).integers(4, 44, (ports, 2)) / 16


def circuit(ports):
    """A layer for each port: a wave plate in every arm, and then splitters between neighbours."""
    random, matrix = np.random.default_rng(1), np.eye(2 * ports, dtype=complex)
    for layer in range(ports):
        for port in range(ports):
            delay, angle = random.uniform(0, np.pi, 2)
            frame = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            plate = frame @ np.diag(np.exp([-1j * delay, 1j * delay])) @ frame.T
            matrix[2 * port : 2 * port + 2] = plate @ matrix[2 * port : 2 * port + 2]
        for port in range(layer % 2, ports - 1, 2):
            angle = random.uniform(0.5, 1)
            r, t = np.cos(angle), 1j * np.sin(angle)
            arms = slice(2 * port, 2 * port + 4)
            matrix[arms] = np.kron([[r, t], [t, r]], np.eye(2)) @ matrix[arms]
    return matrix


def outcomes(photons, modes):
    """In qgraph's order."""
    places = itertools.combinations_with_replacement(range(modes), photons)
    return [np.bincount(each, minlength=modes).tolist() for each in places]


def response(ports):
    import qgraph as qg

    inputs, outputs = ([f"{side}{n}@{x}" for n in range(ports) for x in "HV"] for side in "AC")
    return qg.Response(circuit(ports), inputs, outputs)


def blind(ports):
    import qgraph as qg

    jones = [(np.cos(a / 2), np.exp(1j * b) * np.sin(a / 2)) for a, b in angles(ports)]
    terms = {
        sum(((1 - v, v) for v in choice), ()): math.prod(x[v] for x, v in zip(jones, choice))
        for choice in itertools.product((0, 1), repeat=ports)
    }
    system, names = response(ports), [f"C{n}" for n in range(ports)]
    state = qg.State(terms, system.inputs)
    return lambda: qg.probabilities(system, state, outputs=names).array, np.array


def blind_perceval(backend, ports):
    perceval = perceval_on_all_cores()
    unitary = perceval.Unitary(perceval.Matrix(circuit(ports)), use_polarization=True)
    state = perceval.BasicState("|" + ",".join(f"{{P:({a},{b})}}" for a, b in angles(ports)) + ">")

    def call():
        return perceval.SimulatorFactory.build(unitary, backend).probs(state)

    return call, lambda found: [found[perceval.BasicState(n)] for n in outcomes(ports, ports)]


def alternating(ports):
    """H, V, H, … as photon numbers in the modes."""
    return [int(n % 2 == axis) for n in range(ports) for axis in (0, 1)]


def resolved(ports):
    import qgraph as qg

    system = response(ports)
    state = qg.fock({mode: 1 for mode, n in zip(system.inputs, alternating(ports)) if n})
    return lambda: qg.probabilities(system, state).array, np.array


def resolved_perceval(backend, ports):
    """Its polarised simulator has no such detectors, so this is its backend on the modes."""
    import photons

    prepared = photons.backend(backend, circuit(ports), alternating(ports))
    return lambda: prepared().all_prob(), np.array
