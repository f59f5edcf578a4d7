"""Setups with labelled modes, unrolled by hand: Kronecker products, and one dense solve.

It shares no code with the package. A modulator's matrix is a Fourier transform of what it does in
time. Modes are ordered as (port, polarisation, sideband, time bin).
"""

import numpy as np

C = 299_792_458
PORTS = {"beam_splitter": "abcd", "polarizing_beam_splitter": "abcd"}
BOTH_WAYS = np.array([[0, 1], [1, 0]])


def kron(*factors):
    product = np.ones((1, 1))
    for factor in factors:
        product = np.kron(product, factor)
    return product


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def unit(size, index):
    return np.diag(np.arange(size) == index).astype(float)


def ports_of(part):
    if part["type"] == "polarized":
        return ports_of(part["H"])
    return list(PORTS.get(part["type"], ["front", "back"]))


class Unrolled:
    """From the plain data of a setup with one modulation frequency, given here as `spacing`."""

    def __init__(self, data, spacing=0.0, detuning=0.0):
        self.data, self.spacing, self.detuning = data, spacing, detuning
        self.axes = 2 if data.get("polarized") else 1
        self.order = data.get("sidebands") or 0
        self.bands, self.bins = 2 * self.order + 1, data.get("time_bins") or 1
        self.size = self.axes * self.bands * self.bins

    def part(self, part, axes):
        """Its matrix over (port, `axes` polarisations, sideband, bin)."""
        total = 0
        for t in range(self.bins):
            now = {
                key: x["per_bin"][t] if isinstance(x, dict) and "per_bin" in x else x
                for key, x in part.items()
            }
            matrix = self.steady(now, axes)
            total = total + matrix @ kron(np.eye(len(matrix) // self.bins), unit(self.bins, t))
        return total

    def steady(self, part, axes):
        kind, one = part["type"], np.eye(self.bands * self.bins)
        if kind in ("mirror", "beam_splitter"):
            r, t = np.sqrt(part["R"]), 1j * np.sqrt(1 - part["R"] - part.get("loss", 0))
            f, b = r * np.exp(2j * part.get("tuning", 0)), r * np.exp(-2j * part.get("tuning", 0))
            splitter = [[0, 0, t, f], [0, 0, b, t], [t, b, 0, 0], [f, t, 0, 0]]
            return kron([[f, t], [t, b]] if kind == "mirror" else splitter, np.eye(axes), one)
        if kind == "space":
            return kron(BOTH_WAYS, np.eye(axes), np.diag(self.crossing(part)), np.eye(self.bins))
        if kind == "delay":
            later = np.eye(self.bins, k=-part.get("bins", 1))
            return kron(BOTH_WAYS, np.eye(axes * self.bands), later)
        if kind in ("modulator", "frequency_shifter"):
            return kron(BOTH_WAYS, np.eye(axes), self.modulation(part), np.eye(self.bins))
        return self.polarizing(part, one)

    def polarizing(self, part, one):
        kind, frame = part["type"], turn(part.get("angle", 0))
        if kind == "rotator":
            return kron(np.block([[0 * frame, frame.T], [frame, 0 * frame]]), one)
        if kind == "faraday_rotator":
            return kron(BOTH_WAYS, frame, one)
        if kind == "polarizer":
            return kron(BOTH_WAYS, frame @ unit(2, 0) @ frame.T, one)
        if kind == "wave_plate":
            phases = np.exp(0.5j * part["retardance"] * np.array([-1, 1]))
            return kron(BOTH_WAYS, frame @ np.diag(phases) @ frame.T, one)
        if kind == "polarizing_beam_splitter":
            part = {"H": {"type": "beam_splitter", "R": 0}, "V": {"type": "beam_splitter", "R": 1}}
        ports = np.eye(len(ports_of(part["H"])))
        return sum(
            self.part(part[axis], 2) @ kron(ports, frame @ unit(2, n) @ frame.T, one)
            for n, axis in enumerate("HV")
        )

    def crossing(self, space):
        """One pass, for each sideband."""
        offsets = self.detuning + self.spacing * np.arange(-self.order, self.order + 1)
        amplitude = np.sqrt(1 - space.get("loss", 0)) * np.exp(1j * space.get("phase", 0))
        if not space.get("length"):
            return amplitude * np.ones(self.bands)
        carrier = self.data["parameters"]["wavelength"]
        wavelengths = C / (C / carrier + offsets)
        index = space.get("index", 1)
        index = index(wavelengths) if callable(index) else index
        return amplitude * np.exp(2j * np.pi * index * space["length"] / wavelengths)

    def modulation(self, part):
        turns = 2 * np.pi * np.arange(256) / 256
        drive = turns * round(part["frequency"] / self.spacing) + part.get("phase", 0)
        if part["type"] == "frequency_shifter":
            in_time = np.exp(-1j * drive)
        elif part.get("kind") == "amplitude":
            in_time = 1 - part["depth"] * np.sin(drive / 2) ** 2
        else:
            in_time = np.exp(1j * part["depth"] * np.cos(drive))
        steps = np.subtract.outer(np.arange(self.bands), np.arange(self.bands))
        return np.fft.ifft(in_time)[steps]

    def matrix(self):
        """The response [out, in]."""
        parts = self.data["components"]
        ports = [f"{name}.{port}" for name, part in parts.items() for port in ports_of(part)]

        def places(names):
            return [ports.index(x) * self.size + n for x in names for n in range(self.size)]

        scattering = np.zeros((len(ports) * self.size,) * 2, dtype=complex)
        wiring = np.zeros_like(scattering)
        for name, part in parts.items():
            own = places(f"{name}.{port}" for port in ports_of(part))
            scattering[np.ix_(own, own)] = self.part(part, self.axes)
        for connection in self.data.get("connections", []):
            ends = places(connection["ports"])
            wiring[np.ix_(ends, ends)] = self.part({**connection, "type": "space"}, self.axes)
        whole = np.linalg.solve(np.eye(len(wiring)) - scattering @ wiring, scattering)
        inputs, outputs = (places(self.data[side].values()) for side in ("inputs", "outputs"))
        return whole[np.ix_(outputs, inputs)]


SPACING = 31e9


def tangle(polarized=False, sidebands=None, time_bins=None):
    """Plain data of a lossy ring with a mirror in it, and every part that these labels allow."""
    parts = {"m": {"type": "mirror", "R": 0.2, "tuning": 0.3, "loss": 0.05}}
    if polarized:
        parts["w"] = {"type": "wave_plate", "retardance": 1.1, "angle": 0.4}
        parts["f"] = {"type": "faraday_rotator", "angle": 0.3}
        parts["r"] = {"type": "rotator", "angle": -0.8}
        H, V = {"type": "space", "loss": 0.3, "length": 2e-3}, {"type": "space", "phase": 0.7}
        if sidebands:
            V = {"type": "modulator", "frequency": SPACING, "depth": 0.4, "phase": -0.5}
        elif time_bins:
            V = {"type": "delay", "bins": 1}
        parts["p"] = {"type": "polarized", "H": H, "V": V, "angle": 0.25}
    if sidebands:
        parts["eom"] = {"type": "modulator", "frequency": SPACING, "depth": 0.6, "phase": 0.9}
        parts["am"] = {"type": "modulator", "frequency": SPACING, "depth": 0.3, "phase": 0.2}
        parts["am"]["kind"] = "amplitude"
    splitter = {"type": "beam_splitter", "R": 0.45, "tuning": 0.1}
    if time_bins:
        ramp = np.linspace(0.2, 0.8, time_bins).tolist()
        splitter["R"] = {"per_bin": ramp}
        parts["d"] = {"type": "delay", "bins": 1}
        if polarized:
            parts["w"]["angle"] = parts["p"]["angle"] = {"per_bin": ramp[::-1]}
        if sidebands:
            parts["eom"]["depth"] = {"per_bin": ramp}
    ends = ["bs.c", *(f"{name}.{port}" for name in parts for port in ("front", "back")), "bs.b"]
    connections = [
        {"ports": ends[n : n + 2], "length": 1e-3 * (n + 1), "phase": 0.3 * n}
        for n in range(0, len(ends), 2)
    ]
    if time_bins:
        connections[0]["loss"] = {"per_bin": [0.1 * x for x in ramp]}
    labels = {"polarized": polarized, "sidebands": sidebands, "time_bins": time_bins}
    return {
        "parameters": {"wavelength": 1.55e-6},
        **{key: value for key, value in labels.items() if value},
        "components": {"bs": splitter, **parts},
        "connections": connections,
        "inputs": {"A": "bs.a", "B": "bs.d"},
        "outputs": {"C": "bs.d", "D": "bs.a"},
    }


KINDS = {
    "polarisation": {"polarized": True},
    "sidebands": {"sidebands": 2},
    "time": {"time_bins": 3},
    "polarisation and sidebands": {"polarized": True, "sidebands": 1},
    "polarisation and time": {"polarized": True, "time_bins": 2},
    "sidebands and time": {"sidebands": 1, "time_bins": 2},
    "all three": {"polarized": True, "sidebands": 1, "time_bins": 2},
}
