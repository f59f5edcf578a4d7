"""Two quantum-dot photons fused into a Bell pair on a polarising beam splitter."""

import numpy as np

import qgraph as qg

BRIGHTNESS, TRANSMITTANCE = 0.6, 0.05

setup = qg.Circuit(2).place(qg.PolarizingBeamSplitter(), name="fusion")
dot = qg.single_photon(BRIGHTNESS, "g2", "M", "distinguishable", transmittance=TRANSMITTANCE)
light = qg.polarized(qg.tensor(dot, dot).renamed("0", "1"), "D")

M, g2 = np.linspace(0.7, 1, 7), np.array([[0], [0.02], [0.05]])
fused = qg.qubits(setup, light, ["0", "1"], values={"M": M, "g2": g2})
fidelity = fused.fidelity("phi-")
print(f"M = {M[-2]:.2f} and g² = 0.02: fidelity {fidelity[1, -2]:.3f}")

np.testing.assert_allclose(fidelity[0], (1 + M) / 2)
np.testing.assert_allclose(fused.probability[0], (BRIGHTNESS * TRANSMITTANCE) ** 2 / 2)

# Under heavy loss, a share g²/(1 + g²) of the pairs comes from one dot. Those are |HV⟩ or |VH⟩,
# with no fidelity. The others interfere only if neither is a noise photon.
noise = (1 - np.sqrt(1 - 2 * g2 * BRIGHTNESS)) / 2  # the share of such photons, p₂/(p₁ + 2p₂)
np.testing.assert_allclose(fidelity, (1 + M * (1 - noise) ** 2) / (2 * (1 + g2)), rtol=3e-3)
