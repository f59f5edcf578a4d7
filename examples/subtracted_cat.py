"""A small cat from squeezed light, by taking one photon away.

Dakna, Anhut, Opatrný, Knöll and Welsch, "Generating Schrödinger-cat-like states by means of
conditional measurements on a beam splitter". Behind a splitter of transmission T, one counted
photon leaves a squeezed photon S(s)|1⟩ with tanh s = T·tanh r. Its fidelity with the odd cat
|α⟩ − |−α⟩ is α²·exp(α²·tanh s)/(cosh³s·sinh α²).
"""

import math

import qgraph as qg

r, tapped, alpha = 0.32, 0.01, 1.0
tap = qg.interferometers.beam_splitter(tapped)
light = qg.tensor(A=qg.squeezed(r))  # the splitter's factor i turns its long axis from p to x
s = math.atanh((1 - tapped) * math.tanh(r))

kitten = qg.herald(tap, light, {"D": 1}).state
cat = (qg.coherent(alpha, 1e-30) - qg.coherent(-alpha, 1e-30)).normalized()
overlap = sum(amplitude.conjugate() * kitten.amplitude(n) for n, amplitude in cat.items())
fidelity = alpha**2 * math.exp(alpha**2 * math.tanh(s)) / (math.cosh(s) ** 3 * math.sinh(alpha**2))
print(f"fidelity with the cat of α = {alpha}: {abs(overlap) ** 2:.6f}")
assert math.isclose(abs(overlap) ** 2, fidelity, rel_tol=1e-10)
assert math.isclose(qg.wigner(kitten, 0, 0), -1 / (2 * math.pi), rel_tol=1e-10)


def generating(kept: float, at_tap: float) -> float:
    """⟨kept^n·at_tap^m⟩, for n photons in the beam and m at the tap."""
    x = (1 - tapped) * kept + tapped * at_tap
    return 1 / math.sqrt(1 + (1 - x**2) * math.sinh(r) ** 2)


# A real detector misses photons, and cannot tell one from two. 2π·W(0, 0) is the parity ⟨(−1)ⁿ⟩.
for efficiency in (0.9, 0.1):
    click = qg.Detector(efficiency, threshold=True)
    state = qg.herald(tap, light, {"D": 1}, {"D": click}).state
    found = 2 * math.pi * qg.wigner(state, 0, 0)
    print(f"efficiency {efficiency}: parity {found:.6f}, purity {qg.purity(state):.6f}")
    missed = 1 - efficiency
    parity = (generating(-1, 1) - generating(-1, missed)) / (1 - generating(1, missed))
    assert math.isclose(found, parity, rel_tol=1e-9)
