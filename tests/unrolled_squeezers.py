"""Squeezers in a setup that is unrolled by hand, in symmetric order and with every vacuum.

Each part is a Bogoliubov matrix between a(f) and a†(−f), and adds the vacuum that keeps its
commutators. The package works in normal order, where only squeezers add noise.
"""

import numpy as np
from scipy.linalg import block_diag
from unrolled import SPACING, Unrolled, kron, ports_of, tangle

FORWARD, BACKWARD = np.array([[0, 0], [1, 0]]), np.array([[0, 1], [0, 0]])


class _Direct(Unrolled):
    def steady(self, part, axes):
        if part["type"] != "squeezer":
            return super().steady(part, axes)
        return kron(
            FORWARD * np.cosh(abs(part["z"])) + BACKWARD, np.eye(axes * self.bands * self.bins)
        )


class _Mixing(Unrolled):
    def steady(self, part, axes):
        if part["type"] == "polarized":
            return super().steady(part, axes)
        if part["type"] != "squeezer":
            return 0 * super().steady(part, axes)
        mixing = -np.exp(1j * np.angle(part["z"])) * np.sinh(abs(part["z"]))
        return kron(mixing * FORWARD, np.eye(axes), np.eye(self.bands)[::-1], np.eye(self.bins))


def bogoliubov(data, frequency=0.0):
    """M from the inputs to the outputs, and ⟨{z, z†}⟩/2 there if only the vacuum enters."""
    upper, lower = (_Direct(data, SPACING, f) for f in (frequency, -frequency))
    parts, size = data["components"], upper.size
    ports = [f"{name}.{port}" for name, part in parts.items() for port in ports_of(part)]
    count = len(ports) * size

    def places(names):
        return np.array([ports.index(x) * size + n for x in names for n in range(size)])

    def scattering(setup):
        return block_diag(*(setup.part(part, setup.axes) for part in parts.values()))

    def wiring(setup):
        matrix = np.zeros((count, count), dtype=complex)
        for connection in data.get("connections", []):
            ends = places(connection["ports"])
            matrix[np.ix_(ends, ends)] = setup.part({**connection, "type": "space"}, setup.axes)
        return matrix

    mixing = scattering(_Mixing(data, SPACING))
    S = np.block([[scattering(upper), mixing], [mixing.conj(), scattering(lower).conj()]])
    W = block_diag(wiring(upper), wiring(lower).conj())
    J = np.repeat([1, -1], count)
    of_parts, of_wires = (J * (np.diag(J) - x * J @ x.conj().T) / 2 for x in (S, W))
    inputs, outputs = (places(data[side].values()) for side in ("inputs", "outputs"))
    onward = np.linalg.inv(np.eye(2 * count) - S @ W)[np.r_[outputs, outputs + count]]
    vacuum = onward @ (of_parts + S @ of_wires @ S.conj().T) @ onward.conj().T
    return (onward @ S)[:, np.r_[inputs, inputs + count]], vacuum


def symmetric_covariance(data, normal, frequency=0.0):
    """With light at the inputs that has the doubled covariance `normal`."""
    M, vacuum = bogoliubov(data, frequency)
    return vacuum + M @ normal @ M.conj().T


def pumped_tangle(**labels):
    """A ring with some of `tangle`'s parts and a squeezer: on one turned axis, and changing."""
    data, bins = tangle(**labels), labels.get("time_bins")
    parts = {name: x for name, x in data["components"].items() if name in ("bs", "w", "eom", "d")}
    z = {"per_bin": [0.3j, 0, 0.2 - 0.1j][:bins]} if bins else 0.15 + 0.2j
    crystal = {"type": "squeezer", "z": z}
    if labels.get("polarized"):
        crystal = {"type": "polarized", "H": crystal, "V": {"type": "space"}, "angle": 0.6}
    parts["crystal"] = crystal
    ends = ["bs.c", *(f"{x}.{port}" for x in list(parts)[1:] for port in ("front", "back")), "bs.b"]
    connections = [{"ports": ends[n : n + 2]} for n in range(0, len(ends), 2)]
    connections[0] |= {"length": 1e-3, "loss": 0.1}
    return data | {"components": parts, "connections": connections}
