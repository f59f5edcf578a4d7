"""Three photons in a tritter depend on a phase that no pair of them reveals.

Menssen and others, "Distinguishability and many-particle interference":
P(1,1,1) = (2 + 4·r₁₂r₂₃r₃₁·cos φ − r₁₂² − r₂₃² − r₃₁²)/9.
"""

import sympy as sp

import qgraph as qg

r12, r23, r31, phi = sp.symbols("r12 r23 r31 phi", real=True)
tritter = sp.Matrix(3, 3, lambda j, k: sp.exp(2 * sp.pi * sp.I * j * k / 3) / sp.sqrt(3))
triad = r12 * sp.exp(sp.I * phi)
overlaps = [[1, triad, r31], [triad.conjugate(), 1, r23], [r31, r23, 1]]

coincidence = qg.probability(tritter, qg.fock(1, 1, 1), (1, 1, 1), overlaps=overlaps)
print(coincidence)
assert (
    sp.expand(9 * coincidence) == 2 + 4 * r12 * r23 * r31 * sp.cos(phi) - r12**2 - r23**2 - r31**2
)
