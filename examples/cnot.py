"""The post-selected CNOT succeeds with probability 1/9.

Ralph, Langford, Bell and White, "Linear optical controlled-NOT gate in the coincidence basis".
"""

from itertools import product

import sympy as sp

import qgraph as qg

# Modes: control 0, control 1, target 0, target 1, and two that start empty.
a, b = 1 / sp.sqrt(3), sp.sqrt(2) / sp.sqrt(3)
gate = [
    [a, 0, 0, 0, b, 0],
    [0, -a, a, a, 0, 0],
    [0, a, a, 0, 0, a],
    [0, a, 0, a, 0, -a],
    [b, 0, 0, 0, -a, 0],
    [0, 0, a, -a, 0, -a],
]
qubits = [
    (1 - control, control, 1 - target, target, 0, 0)
    for control, target in product((0, 1), repeat=2)
]

logic = sp.Matrix([[qg.amplitude(gate, qg.fock(*ket), bra) for ket in qubits] for bra in qubits])
found = qg.probabilities(gate, qg.fock(*qubits[2]))
success = found.postselect(lambda outcome: outcome in qubits).success
print(f"3 × amplitudes = {(3 * logic).tolist()}, with probability {success}")
assert qg.check_unitarity(gate).ok
assert 3 * logic == sp.Matrix([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]])
assert success == sp.Rational(1, 9)
