"""The gauge of a fit, its standard errors, and what the data leave undetermined.

The phases of the ports are a gauge, which no data fix. In every other direction the covariance is
(JᵀJ)⁻¹, with J the Jacobian of the weighted residuals.
"""

from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError, listing
from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray
from .data import MeasuredData
from .model import InterferometerModel, jacobian, normal_matrix, refined, residuals

_FLAT = 1e-12  # of the largest curvature of χ²
_MOVES = 1e-3  # a quantity's share in a flat direction
_NONLINEAR = 0.02  # the error of an entry past which linear propagation may fail
_LEAST_ERROR = 1e-9  # relative, for data without noise
_MOST_REWEIGHTINGS = 6
_ALIGNMENT_STEPS = 200
_ALIGNED = 1e-10


class StandardErrors(NamedTuple):
    """One standard deviation of each entry's modulus and phase, and of the overlap squared.

    `scales` is the largest relative error in what the ports multiply an entry by.
    """

    moduli: FloatArray
    phases: FloatArray
    indistinguishability: float
    scales: float = 0.0


def gauge_map(real: list[int], shape: tuple[int, ...]) -> FloatArray:
    """From the entries' phases to those that are left when the ports make the `real` ones 0."""
    rows, columns = shape
    by_port = np.hstack([np.repeat(np.eye(rows), columns, 0), np.tile(np.eye(columns), (rows, 1))])
    mapping = np.eye(rows * columns)
    mapping[:, real] -= (by_port @ np.linalg.pinv(by_port[real])).round(12)
    return mapping


def in_gauge(matrix: ComplexArray, gauge: FloatArray) -> ComplexArray:
    phases = (gauge @ np.angle(matrix).ravel()).reshape(matrix.shape)
    return np.asarray(abs(matrix) * np.exp(1j * phases), dtype=complex)


def aligned(
    matrix: ComplexArray, target: ComplexArray, steps: int = _ALIGNMENT_STEPS
) -> ComplexArray:
    """The matrix or its conjugate, with the phases at its ports that bring it nearest a target."""

    def rephased(matrix: ComplexArray) -> ComplexArray:
        overlap = target.conj() * matrix
        at_inputs = np.exp(-1j * np.angle(np.linalg.svd(overlap)[2][0]))
        for _ in range(steps):
            at_outputs = np.exp(-1j * np.angle(overlap @ at_inputs))
            before, at_inputs = at_inputs, np.exp(-1j * np.angle(at_outputs @ overlap))
            if abs(at_inputs - before).max() < _ALIGNED:
                break
        return at_outputs[:, None] * matrix * at_inputs

    return min(map(rephased, (matrix, matrix.conj())), key=lambda x: np.linalg.norm(x - target))


def _quantities(device: InterferometerModel, gauge: FloatArray, changes: FloatArray) -> FloatArray:
    """How some changes of the variables move the moduli, the phases in the gauge, and s."""
    entries = device.matrix.reshape(-1, 1)
    size = len(entries)
    along = (changes[:size] + 1j * changes[size : 2 * size]) * np.exp(-1j * np.angle(entries))
    turns = along.imag / np.maximum(abs(entries), 1e-30)
    return np.vstack([along.real, gauge @ turns, changes[-1:]])


def count_determined(
    device: InterferometerModel, data: MeasuredData, gauge: FloatArray, transposed: bool
) -> int:
    """How many numbers the data fix. Refuses if a modulus, a phase or s is not among them.

    This looks at a random device with the same zeros. At a real one, for instance, the
    derivatives by all the phases vanish, and yet the data constrain them.
    """
    directions = device.directions()
    random_step = np.random.default_rng(0).normal(size=directions.shape[1])
    device = device.moved(directions @ random_step * 0.3 / np.sqrt(len(device.matrix)))
    device = device._replace(gains=0 * device.gains, indistinguishability=1.0)
    ones = np.ones(data.moduli.shape)
    if not data.nonzero.all():
        only_zeros = data._replace(
            modulus_weights=ones * ~data.nonzero, visibility_weights=0 * data.visibilities
        )
        device = refined(device, only_zeros)
    even = data._replace(modulus_weights=ones, visibility_weights=np.ones(len(data.dip_entries)))
    directions = device.directions()
    curvatures, axes = np.linalg.eigh(normal_matrix(jacobian(device, even), directions))
    flat = curvatures < _FLAT * curvatures[-1]
    moves = np.linalg.norm(_quantities(device, gauge, directions @ axes[:, flat]), axis=1) > _MOVES
    moduli, phases = moves[:-1].reshape(2, *ones.shape) & data.nonzero
    if moduli.any() or phases.any() or moves[-1]:
        raise _undetermined(*((moduli.T, phases.T) if transposed else (moduli, phases)), moves[-1])
    return int(np.sum(~flat))


def _undetermined(
    moduli: np.ndarray, phases: np.ndarray, indistinguishability: bool
) -> QGraphError:
    open_ = [
        f"the {what} of the entries [output, input] {listing(np.argwhere(where).tolist(), 8)}"
        for what, where in (("moduli", moduli), ("phases", phases))
        if where.any()
    ]
    hints = []
    if moduli.any():
        hints.append("to separate those from the efficiencies, measure more ports or visibilities")
        hints.append("pass unitary=False")
    elif phases.any():
        hints.append("add visibilities, such as ((0, input), (0, output)) for each of those")
    if indistinguishability:
        open_.append("the overlap")
        hints.append("give the overlap as a number")
    hint = "; or ".join(hints)
    return QGraphError(
        f"The data do not determine {', nor '.join(open_)}. {hint[0].upper()}{hint[1:]}."
    )


def reweighted(
    device: InterferometerModel, data: MeasuredData
) -> tuple[InterferometerModel, MeasuredData]:
    """Scale the errors that were not given, until rates and visibilities each have χ² ≈ dof."""
    split = data.moduli.size + int(np.sum(~data.nonzero))
    groups = slice(split), slice(split, None)
    # A dark entry has no scatter, and would make the others' seem small.
    informative = np.flatnonzero(data.nonzero), groups[1]
    for _ in range(_MOST_REWEIGHTINGS if any(data.errors_unknown) else 0):
        directions, derivatives = device.directions(), jacobian(device, data)
        normals = [normal_matrix(derivatives[group], directions) for group in informative]
        covariance = np.linalg.pinv(
            normal_matrix(derivatives, directions), _FLAT / 100, hermitian=True
        )
        misfit = residuals(device, data)
        costs = np.array([misfit[group] @ misfit[group] for group in groups])
        # Each kind of datum loses as many degrees of freedom as it has leverage on the fit.
        leverage = np.array([np.sum(covariance * normal) for normal in normals])
        spare = np.maximum([len(misfit[group]) for group in informative] - leverage, 0)
        if spare.sum() < 0.5:
            break
        # A kind with few left cannot estimate its own scatter, and borrows the pooled one.
        borrowed = np.maximum(3 - spare, 0)
        scatter = np.sqrt((costs + borrowed * costs.sum() / spare.sum()) / (spare + borrowed))
        sharpest = [
            np.max(data.modulus_weights * data.moduli),
            data.visibility_weights.max(initial=1),
        ]
        scatter = np.where(
            data.errors_unknown, np.maximum(scatter, _LEAST_ERROR * np.array(sharpest)), 1
        )
        data = data._replace(
            modulus_weights=data.modulus_weights / scatter[0],
            visibility_weights=data.visibility_weights / scatter[1],
        )
        if np.all(abs(scatter - 1) < 0.05):
            break
        device = refined(device, data)
    return device, data


def errors_of(device: InterferometerModel, data: MeasuredData, gauge: FloatArray) -> StandardErrors:
    """From the curvature of χ², or where that vanishes, from how far χ² takes to rise by 1."""
    directions = device.directions() @ _without_gauge(device)
    derivatives = jacobian(device, data)
    curvatures, axes = np.linalg.eigh(normal_matrix(derivatives, directions))
    axes = directions @ axes
    widths = np.maximum(curvatures, 1e-30) ** -0.5
    is_linear = (widths < _NONLINEAR) & (curvatures > _FLAT / 100 * curvatures[-1])
    whitened = axes[:, is_linear] * widths[is_linear]

    def cost(change: FloatArray) -> float:
        """χ², less what a step along the linear axes would take away."""
        moved = device.moved(change)
        misfit = residuals(moved, data)
        return misfit @ misfit - np.sum((derivatives.T @ misfit @ whitened) ** 2)

    least = cost(np.zeros(len(axes)))
    for loose in np.flatnonzero(~is_linear):
        checkpoint()
        width = min(widths[loose], 1.0)
        for _ in range(8):
            rise = min(cost(sign * width * axes[:, loose]) for sign in (1, -1)) - least
            if rise < 1.5:
                break
            width /= rise**0.25
        widths[loose] = width
    sigma = np.linalg.norm(_quantities(device, gauge, axes * widths), axis=1)
    moduli, phases = sigma[:-1].reshape(2, *data.moduli.shape)
    phases = np.where(data.nonzero, np.minimum(phases, np.pi), np.pi)
    at_outputs, at_inputs = np.split((axes * widths)[2 * moduli.size : -1], [len(moduli)])
    scales = np.linalg.norm(at_outputs[:, None] + at_inputs, axis=2)[data.nonzero].max()
    return StandardErrors(moduli, phases, float(sigma[-1]), float(scales))


def _without_gauge(device: InterferometerModel) -> FloatArray:
    """Orthonormal combinations of the directions, with no part that merely turns a port's phase."""
    rows, columns = device.matrix.shape
    masks = [np.eye(rows)[:, :, None], np.eye(columns)[:, None, :]]
    turns = np.vstack([(1j * device.matrix * mask).reshape(len(mask), -1) for mask in masks])
    along = np.hstack([turns.real, turns.imag]) @ device.directions()[: 2 * rows * columns]
    _, sizes, axes = np.linalg.svd(along)
    return axes[np.sum(sizes > 1e-9) :].T
