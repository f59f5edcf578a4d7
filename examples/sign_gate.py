"""The heralded nonlinear sign gate succeeds with probability 1/4.

Knill, Laflamme and Milburn, "A scheme for efficient quantum computation with linear optics".
"""

import sympy as sp

import qgraph as qg

root = sp.sqrt(2)
side = 1 / sp.sqrt(root)
corner = sp.sqrt(3 / root - 2)
gate = [
    [1 - root, side, corner],
    [side, sp.S.Half, sp.S.Half - 1 / root],
    [corner, sp.S.Half - 1 / root, root - sp.S.Half],
]
signal = (2 * qg.fock(0) + qg.fock(1) + 2 * qg.fock(2)) / 3

result = qg.herald(gate, qg.tensor(signal, 1, 0), {1: 1, 2: 0})
print(f"{signal} becomes {result.state} with probability {result.probability}")
assert result.probability == sp.Rational(1, 4)
assert result.state == (2 * qg.fock(0) + qg.fock(1) - 2 * qg.fock(2)) / 3
