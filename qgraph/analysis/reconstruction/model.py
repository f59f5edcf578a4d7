"""What an interferometer predicts for rates and visibilities, and least squares on that.

    √rate[o, i] = |U[o, i]|·exp(gain of o + gain of i)
    V = −s·2 Re(p·conj q)/(|p|² + |q|²)

Here p and q are the amplitudes of the two ways to a coincidence, and s is the overlap squared, or
indistinguishability. The variables are Re U, Im U, the gains of the outputs and of the inputs, and
s, in that order.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray
from .data import MeasuredData

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_TINY = 1e-150
_MOST_STEPS = 200
_LONGEST_STEP = 2.0  # in any variable; a gain is an exponent
_LEAST_DAMPING = 1e-14  # of the largest curvature; the data do not constrain the ports' phases
_SETTLED = 1e-5  # the relative decrease of χ² in a step
_SMALLEST_STEP = 1e-13


class InterferometerModel(NamedTuple):
    """An estimate, and what may vary in it.

    Attributes:
        gains: the logarithms of the amplitude efficiencies: the outputs', and then the inputs'
        indistinguishability: s
        unitary: whether the columns stay orthonormal. If not, the gains stay as they are.
    """

    matrix: ComplexArray
    gains: FloatArray
    indistinguishability: float
    unitary: bool
    fits_overlap: bool

    @property
    def scales(self) -> FloatArray:
        """What the ports multiply each entry by."""
        rows = len(self.matrix)
        return np.exp(self.gains[:rows, None] + self.gains[rows:])

    def directions(self) -> FloatArray:
        """Orthonormal columns that span the changes allowed."""
        entries = 2 * self.matrix.size
        ports = len(self.gains)
        own = _isometric_changes(self.matrix) if self.unitary else np.eye(entries)
        free = [self.unitary] * ports + [self.fits_overlap]
        others = np.eye(ports + 1)[:, free]
        return np.block(
            [
                [own, np.zeros((entries, others.shape[1]))],
                [np.zeros((ports + 1, own.shape[1])), others],
            ]
        )

    def moved(self, change: FloatArray) -> "InterferometerModel":
        """After a change of the variables."""
        size = self.matrix.size
        step = change[:size] + 1j * change[size : 2 * size]
        matrix = self.matrix + step.reshape(self.matrix.shape)
        return self._replace(
            matrix=nearest_isometry(matrix) if self.unitary else matrix,
            gains=self.gains + change[2 * size : -1],
            indistinguishability=self.indistinguishability + change[-1],
        )


def nearest_isometry(matrix: ComplexArray) -> ComplexArray:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def _isometric_changes(matrix: ComplexArray) -> FloatArray:
    """dU = U·A + (the columns that U lacks)·B, with A anti-Hermitian."""
    rows, columns = matrix.shape
    whole = np.hstack([matrix, np.linalg.svd(matrix)[0][:, columns:]])
    row, column = np.tril_indices(rows, -1, columns)
    count = np.arange(len(row))
    inner = row < columns
    generators = np.zeros((2 * len(row) + columns, rows, columns), dtype=complex)
    for part, unit in enumerate((1, 1j)):
        own = count + part * len(row)
        generators[own, row, column] = np.where(inner, unit / np.sqrt(2), unit)
        generators[own[inner], column[inner], row[inner]] = -np.conj(unit) / np.sqrt(2)
    diagonal = np.arange(columns)
    generators[2 * len(row) + diagonal, diagonal, diagonal] = 1j
    changes = (whole @ generators).reshape(len(generators), -1)
    return np.hstack([changes.real, changes.imag]).T


def _path_amplitudes(
    device: InterferometerModel, data: MeasuredData
) -> tuple[ComplexArray, ComplexArray, FloatArray]:
    """p, q and |p|² + |q|², for each visibility."""
    four = device.matrix.ravel()[data.dip_entries]
    p, q = four[:, 0] * four[:, 1], four[:, 2] * four[:, 3]
    return p, q, abs(p) ** 2 + abs(q) ** 2 + _TINY


def _phase_references(device: InterferometerModel, data: MeasuredData) -> ComplexArray:
    """Each entry's residual is taken along its own phase; a dark one's along 1, and then i."""
    return np.where(data.nonzero, np.exp(1j * np.angle(device.matrix)), 1)


def residuals(device: InterferometerModel, data: MeasuredData) -> FloatArray:
    """(model − data)/σ: of the moduli, the dark entries' imaginary parts, and the visibilities."""
    along = device.matrix * device.scales / _phase_references(device, data)
    weighted = (along - data.moduli) * data.modulus_weights
    p, q, total = _path_amplitudes(device, data)
    predicted = -2 * device.indistinguishability * (p * q.conj()).real / total
    dips = (predicted - data.visibilities) * data.visibility_weights
    return np.concatenate([weighted.real.ravel(), weighted.imag[~data.nonzero], dips])


def jacobian(device: InterferometerModel, data: MeasuredData) -> "csr_matrix":
    """The derivatives of the residuals by the variables."""
    from scipy.sparse import csr_matrix, vstack

    rows, columns = device.matrix.shape
    size = rows * columns
    width = 2 * size + rows + columns + 1

    def block(
        entries: np.ndarray,
        derivatives: ComplexArray,
        places: list[np.ndarray],
        others: list[FloatArray],
    ) -> csr_matrix:
        """Rows with d(residual) = Re Σ derivative·dU[entry] + Σ other·d(variable at place)."""
        values = np.column_stack([derivatives.real, -derivatives.imag, *others])
        indices = np.column_stack([entries, entries + size, *places])
        starts = np.arange(len(values) + 1) * values.shape[1]
        return csr_matrix((values.ravel(), indices.ravel(), starts), shape=(len(values), width))

    derivative = (data.modulus_weights * device.scales / _phase_references(device, data)).ravel()
    dark = np.flatnonzero(~data.nonzero)
    entry = np.concatenate([np.arange(size), dark])
    derivative = np.concatenate([derivative, -1j * derivative[dark]])
    by_gain = (derivative * device.matrix.ravel()[entry]).real
    gains = [2 * size + entry // columns, 2 * size + rows + entry % columns]
    moduli = block(entry, derivative, gains, [by_gain, by_gain])

    p, q, total = _path_amplitudes(device, data)
    ideal = -2 * (p * q.conj()).real / total
    factor = -2 * device.indistinguishability * data.visibility_weights / total
    by_p, by_q = factor * (q + ideal * p).conj(), factor * (p + ideal * q).conj()
    partners = device.matrix.ravel()[data.dip_entries[:, [1, 0, 3, 2]]]
    derivatives = np.column_stack([by_p, by_p, by_q, by_q]) * partners
    last = np.full(len(p), width - 1)
    dips = block(data.dip_entries, derivatives, [last], [ideal * data.visibility_weights])
    return vstack([moduli, dips], format="csr")


def normal_matrix(derivatives: "csr_matrix", directions: FloatArray) -> FloatArray:
    """JᵀJ along some directions."""
    return directions.T @ ((derivatives.T @ derivatives).toarray() @ directions)


def chi_squared(device: InterferometerModel, data: MeasuredData) -> float:
    return float(np.sum(residuals(device, data) ** 2))


def refined(
    device: InterferometerModel, data: MeasuredData, most_steps: int = _MOST_STEPS
) -> InterferometerModel:
    """The nearest minimum of χ², by the Levenberg-Marquardt method on the manifold of isometries.

    Each step is taken in the tangent space and solves the normal equations of the sparse Jacobian.
    scipy's `least_squares` needs a fixed chart, whose Jacobian is dense, and is 3 to 4 times slower
    at 12 modes.
    """
    damping = 1e-4
    misfit = residuals(device, data)
    for _ in range(most_steps):
        checkpoint()
        directions, derivatives = device.directions(), jacobian(device, data)
        normal = normal_matrix(derivatives, directions)
        gradient = directions.T @ (derivatives.T @ misfit)
        scale = normal.diagonal().max() * np.eye(len(normal))
        cost = misfit @ misfit
        while True:
            step = np.linalg.solve(normal + damping * scale, -gradient)
            length = abs(step).max()
            if not length > _SMALLEST_STEP:
                return device
            trial = device.moved(directions @ step * min(1, _LONGEST_STEP / length))
            misfit = residuals(trial, data)
            if misfit @ misfit < cost:
                break
            damping *= 5
        device = trial
        # Heavy damping alone can make a step gain little, so a light one must have been tried.
        if cost - misfit @ misfit < _SETTLED * cost and (damping < 1e-8 or length < 1e-5):
            break
        damping = max(damping / 10, _LEAST_DAMPING)
    return device
