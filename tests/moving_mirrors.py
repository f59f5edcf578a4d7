"""A row of moving mirrors, as a setup and as a dense solve of its linearised equations."""

from typing import NamedTuple

import numpy as np
from scipy.constants import Boltzmann, c, hbar

import qgraph as qg

WAVELENGTH = 2.0**-20
K = 2 * np.pi / WAVELENGTH
FRONT_IN, FRONT_OUT, BACK_IN, BACK_OUT = range(4)


class Row(NamedTuple):
    """Each array has an entry for each mirror, or for the gap behind it."""

    power: float
    R: np.ndarray
    loss: np.ndarray
    tuning: np.ndarray
    mass: np.ndarray
    frequency: np.ndarray
    Q: np.ndarray
    temperature: np.ndarray
    length: np.ndarray
    gap_loss: np.ndarray


def random_row(seed, count=3):
    rng = np.random.default_rng(seed)

    def decades(low, high):
        return 10 ** rng.uniform(low, high, count)

    return Row(
        10 ** rng.uniform(-1, 2),
        1 - decades(-3, -0.5),
        decades(-7, -3.1),
        rng.uniform(-1, 1, count) * decades(-3, 0),
        decades(-6, -3),
        decades(0, 3),
        decades(1, 6),
        decades(-6, 0) * rng.integers(0, 2, count),
        rng.integers(1, 4000, count).astype(float),
        decades(-6, -1),
    )


def setup_of(row):
    last = len(row.R) - 1
    setup = qg.Setup({"wavelength": WAVELENGTH, "P": row.power})
    for n in range(last + 1):
        setup.parameters |= {f"tuning{n}": row.tuning[n], f"mass{n}": row.mass[n]}
        motion = qg.MechanicalMode(f"mass{n}", row.frequency[n], row.Q[n], row.temperature[n])
        setup.add(f"m{n}", qg.Mirror(row.R[n], row.loss[n], f"tuning{n}", motion=motion))
    for n in range(last):
        setup.connect(f"m{n}.back", f"m{n + 1}.front", length=row.length[n], loss=row.gap_loss[n])
    setup.input("A", "m0.front", power="P")
    setup.input("B", f"m{last}.back")
    setup.output("C", "m0.front")
    setup.output("D", f"m{last}.back")
    return setup


def _optics(row, f):
    """The matrix 1 − weights over four fields at each mirror, and the vacuum that each receives."""
    size = 4 * len(row.R)
    weights = np.zeros((size, size), complex)
    for n, (R, loss, tuning) in enumerate(zip(row.R, row.loss, row.tuning)):
        block = weights[4 * n : 4 * n + 4, 4 * n : 4 * n + 4]
        block[FRONT_OUT, FRONT_IN] = np.sqrt(R) * np.exp(2j * tuning)
        block[BACK_OUT, BACK_IN] = np.sqrt(R) * np.exp(-2j * tuning)
        block[FRONT_OUT, BACK_IN] = block[BACK_OUT, FRONT_IN] = 1j * np.sqrt(1 - R - loss)
    vacuum = np.ravel([[1, loss, 1, loss] for loss in row.loss])
    for n, (length, loss) in enumerate(zip(row.length[:-1], row.gap_loss)):
        gap = np.sqrt(1 - loss) * np.exp(2j * np.pi * f * length / c)
        weights[4 * n + 4 + FRONT_IN, 4 * n + BACK_OUT] = gap
        weights[4 * n + BACK_IN, 4 * n + 4 + FRONT_OUT] = gap
        vacuum[[4 * n + 4 + FRONT_IN, 4 * n + BACK_IN]] = loss
    return np.eye(size) - weights, vacuum


class Dense:
    """The unknowns are a(f), a†(−f) and the positions. Each equation may be driven."""

    def __init__(self, row, f):
        self.row, self.f, count = row, f, len(row.R)
        steady, self.vacuum = _optics(row, 0)
        self.size = size = len(steady)
        self.carrier = np.linalg.solve(steady, np.eye(size)[FRONT_IN]) * np.sqrt(row.power)
        matrix = np.eye(2 * size + count, dtype=complex)
        matrix[:size, :size] = _optics(row, f)[0]
        matrix[size:-count, size:-count] = _optics(row, -f)[0].conj()
        rates = row.frequency**2 - f**2 - 1j * f * row.frequency / row.Q
        self.chi = 1 / (4 * np.pi**2 * row.mass * rates)
        self.shifts = np.zeros((2 * size + count, count), complex)  # for each unit of tuning
        for n in range(count):
            for entering, leaving, sign in ((FRONT_IN, FRONT_OUT, 1), (BACK_IN, BACK_OUT, -1)):
                source, target = 4 * n + entering, 4 * n + leaving
                shift = -2j * sign * steady[target, source] * self.carrier[source]
                self.shifts[[target, size + target], n] = shift, shift.conj()
                for field in (source, target):
                    push = sign * self.chi[n] * self.power_of(field) / c
                    matrix[2 * size + n] -= push / WAVELENGTH
        matrix[:, -count:] -= K * WAVELENGTH * self.shifts  # positions are in wavelengths
        self.inverse = np.linalg.inv(matrix)
        self.inverse[-count:] *= WAVELENGTH

    def _row(self, field, own):
        found = np.zeros(len(self.shifts), complex)
        found[[field, self.size + field]] = own, np.conj(own)
        return found

    def power_of(self, field):
        return self._row(field, self.carrier[field].conj())

    def quadrature(self, field, angle):
        return self._row(field, np.exp(-1j * angle))

    def position(self, n):
        return np.eye(len(self.shifts))[2 * self.size + n]

    def from_tuning(self, readout, n):
        return readout @ self.inverse @ self.shifts[:, n]

    def from_forces(self, readout):
        return (readout @ self.inverse)[2 * self.size :] * self.chi / WAVELENGTH

    def noise(self, readout, z=0):
        """One-sided, in the readout's unit²/Hz, with the squeezing z at the last mirror's back."""
        row, size, omega = self.row, self.size, 2 * np.pi * self.f
        gains = readout @ self.inverse
        upper, lower = gains[:size].copy(), gains[size : 2 * size].copy()
        last, mixed = size - 4 + BACK_IN, -np.exp(1j * np.angle(z)) * np.sinh(abs(z))
        upper[last], lower[last] = (
            upper[last] * np.cosh(abs(z)) + lower[last] * np.conj(mixed),
            lower[last] * np.cosh(abs(z)) + upper[last] * mixed,
        )
        quantum = hbar * K * c * self.vacuum @ (abs(upper) ** 2 + abs(lower) ** 2)
        with np.errstate(divide="ignore"):
            coth = 1 / np.tanh(hbar * omega / (2 * Boltzmann * row.temperature))
        forces = 2 * hbar * row.mass * (2 * np.pi * row.frequency / row.Q) * omega * coth
        return quantum + forces @ abs(self.from_forces(readout)) ** 2
