"""Teleportation of a polarisation qubit, with the correction that each Bell reading calls for."""

import numpy as np

import qgraph as qg

# Port 0 brings the qubit, and ports 1 and 2 a singlet. The wave plate is Bob's Pockels cell.
setup = qg.Circuit(3, {"retardance": 0})
setup.place(qg.BeamSplitter(), 0, 1, name="bell").place(qg.WavePlate("retardance"), 2, name="cell")
pair = qg.bell("psi-", "1", "2")

detectors = ["0@H", "0@V", "1@H", "1@V"]
singlet, triplet = [(1, 0, 0, 1), (0, 1, 1, 0)], [(1, 1, 0, 0), (0, 0, 1, 1)]
settings = {reading: {} for reading in singlet} | {x: {"retardance": "pi"} for x in triplet}
corrected = qg.feed_forward(detectors, settings)
uncorrected = [dict(zip(detectors, reading)) for reading in settings]

visibility = np.linspace(0, 1, 11)
options = {"overlaps": qg.by_source(["0", ("1", "2")], "x"), "values": {"x": np.sqrt(visibility)}}
fidelities = {}
for label, herald in {"corrected": corrected, "uncorrected": uncorrected}.items():
    channel = qg.gate(setup, ["0"], ["2"], ancillas=pair, herald=herald, **options)
    fidelities[label] = channel.average_fidelity(np.eye(2))
    print(f"{label}: success {channel.probability[-1]:.2f}, fidelity {fidelities[label][-1]:.3f}")
    np.testing.assert_allclose(channel.probability, 1 / 2)

np.testing.assert_allclose(fidelities["corrected"], (2 + visibility) / 3)
np.testing.assert_allclose(fidelities["uncorrected"], 2 / 3)  # the classical limit
