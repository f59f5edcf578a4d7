"""What the data say of a fitted interferometer: its gauge, its errors, and what is left open."""

from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError, listing
from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray
from .data import Data
from .model import Device, curvature, jacobian, refined, residuals

_FLAT = 1e-12  # of the stiffest direction
_MOVES = 1e-3  # a quantity's share in a flat direction
_NONLINEAR = 0.02  # the error of an entry past which slopes may say little
_LEAST_ERROR = 1e-9  # relative, for data without noise
_REWEIGHINGS = 6
_TURNING_STEPS = 200
_TURNED = 1e-10


class Errors(NamedTuple):
    """One standard deviation of each entry's modulus and phase, and of the overlap squared.

    `scales` is the largest relative error in what the ports multiply an entry by.
    """

    moduli: FloatArray
    phases: FloatArray
    contrast: float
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
    matrix: ComplexArray, target: ComplexArray, steps: int = _TURNING_STEPS
) -> ComplexArray:
    """The matrix or its conjugate, with the phases at its ports that bring it nearest a target."""

    def turned(matrix: ComplexArray) -> ComplexArray:
        overlap = target.conj() * matrix
        at_inputs = np.exp(-1j * np.angle(np.linalg.svd(overlap)[2][0]))
        for _ in range(steps):
            at_outputs = np.exp(-1j * np.angle(overlap @ at_inputs))
            before, at_inputs = at_inputs, np.exp(-1j * np.angle(at_outputs @ overlap))
            if abs(at_inputs - before).max() < _TURNED:
                break
        return at_outputs[:, None] * matrix * at_inputs

    return min(map(turned, (matrix, matrix.conj())), key=lambda x: np.linalg.norm(x - target))


def _quantities(device: Device, gauge: FloatArray, changes: FloatArray) -> FloatArray:
    """How some changes of the variables move the moduli, the phases in the gauge, and s."""
    entries = device.matrix.reshape(-1, 1)
    size = len(entries)
    along = (changes[:size] + 1j * changes[size : 2 * size]) * np.exp(-1j * np.angle(entries))
    turns = along.imag / np.maximum(abs(entries), 1e-30)
    return np.vstack([along.real, gauge @ turns, changes[-1:]])


def count_determined(device: Device, data: Data, gauge: FloatArray, transposed: bool) -> int:
    """How many numbers the data fix. Refuses if a modulus, a phase or s is not among them.

    This looks at a random device with the same zeros. At a real one, for instance, the slopes by
    all the phases vanish, and yet the data hold them.
    """
    directions = device.directions()
    shake = np.random.default_rng(0).normal(size=directions.shape[1])
    device = device.moved(directions @ shake * 0.3 / np.sqrt(len(device.matrix)))
    device = device._replace(gains=0 * device.gains, contrast=1.0)
    ones = np.ones(data.moduli.shape)
    if not data.lit.all():
        only_zeros = data._replace(
            modulus_weights=ones * ~data.lit, visibility_weights=0 * data.visibilities
        )
        device = refined(device, only_zeros)
    even = data._replace(modulus_weights=ones, visibility_weights=np.ones(len(data.corners)))
    directions = device.directions()
    stiffness, axes = np.linalg.eigh(curvature(jacobian(device, even), directions))
    flat = stiffness < _FLAT * stiffness[-1]
    moves = np.linalg.norm(_quantities(device, gauge, directions @ axes[:, flat]), axis=1) > _MOVES
    moduli, phases = moves[:-1].reshape(2, *ones.shape) & data.lit
    if moduli.any() or phases.any() or moves[-1]:
        raise _undetermined(*((moduli.T, phases.T) if transposed else (moduli, phases)), moves[-1])
    return int(np.sum(~flat))


def _undetermined(moduli: np.ndarray, phases: np.ndarray, contrast: bool) -> QGraphError:
    open_ = [
        f"the {what} of the entries [output, input] {listing(np.argwhere(where).tolist(), 8)}"
        for what, where in (("moduli", moduli), ("phases", phases))
        if where.any()
    ]
    mends = []
    if moduli.any():
        mends.append("to tell those from the efficiencies, measure more ports or visibilities")
        mends.append("pass unitary=False")
    elif phases.any():
        mends.append("add visibilities, such as ((0, input), (0, output)) for each of those")
    if contrast:
        open_.append("the overlap")
        mends.append("give the overlap as a number")
    hint = "; or ".join(mends)
    return QGraphError(
        f"The data do not determine {', nor '.join(open_)}. {hint[0].upper()}{hint[1:]}."
    )


def reweighed(device: Device, data: Data) -> tuple[Device, Data]:
    """Scale the errors that were not given, until each kind of datum scatters by its own."""
    split = data.moduli.size + int(np.sum(~data.lit))
    groups = slice(split), slice(split, None)
    # A dark entry has no scatter, and would make the others' seem small.
    telling = np.flatnonzero(data.lit), groups[1]
    for _ in range(_REWEIGHINGS if any(data.guessed) else 0):
        directions, slopes = device.directions(), jacobian(device, data)
        normals = [curvature(slopes[group], directions) for group in telling]
        covariance = np.linalg.pinv(curvature(slopes, directions), _FLAT / 100, hermitian=True)
        misfit = residuals(device, data)
        costs = np.array([misfit[group] @ misfit[group] for group in groups])
        # Each kind pays for its share of the fitted numbers.
        paid = np.array([np.sum(covariance * normal) for normal in normals])
        spare = np.maximum([len(misfit[group]) for group in telling] - paid, 0)
        if spare.sum() < 0.5:
            break
        # A kind with little to spare cannot tell its own scatter, and leans on the other.
        lean = np.maximum(3 - spare, 0)
        scatter = np.sqrt((costs + lean * costs.sum() / spare.sum()) / (spare + lean))
        sharpest = [
            np.max(data.modulus_weights * data.moduli),
            data.visibility_weights.max(initial=1),
        ]
        scatter = np.where(data.guessed, np.maximum(scatter, _LEAST_ERROR * np.array(sharpest)), 1)
        data = data._replace(
            modulus_weights=data.modulus_weights / scatter[0],
            visibility_weights=data.visibility_weights / scatter[1],
        )
        if np.all(abs(scatter - 1) < 0.05):
            break
        device = refined(device, data)
    return device, data


def errors_of(device: Device, data: Data, gauge: FloatArray) -> Errors:
    """From the curvature of χ², or where that vanishes, from how far χ² takes to rise by 1."""
    directions = device.directions() @ _without_gauge(device)
    slopes = jacobian(device, data)
    stiffness, axes = np.linalg.eigh(curvature(slopes, directions))
    axes = directions @ axes
    widths = np.maximum(stiffness, 1e-30) ** -0.5
    firm = (widths < _NONLINEAR) & (stiffness > _FLAT / 100 * stiffness[-1])
    whitened = axes[:, firm] * widths[firm]

    def cost(change: FloatArray) -> float:
        """χ², less what a step along the firm axes would take away."""
        moved = device.moved(change)
        misfit = residuals(moved, data)
        return misfit @ misfit - np.sum((slopes.T @ misfit @ whitened) ** 2)

    least = cost(np.zeros(len(axes)))
    for loose in np.flatnonzero(~firm):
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
    phases = np.where(data.lit, np.minimum(phases, np.pi), np.pi)
    at_outputs, at_inputs = np.split((axes * widths)[2 * moduli.size : -1], [len(moduli)])
    scales = np.linalg.norm(at_outputs[:, None] + at_inputs, axis=2)[data.lit].max()
    return Errors(moduli, phases, float(sigma[-1]), float(scales))


def _without_gauge(device: Device) -> FloatArray:
    """Orthonormal combinations of the directions, with no part that merely turns a port's phase."""
    rows, columns = device.matrix.shape
    masks = [np.eye(rows)[:, :, None], np.eye(columns)[:, None, :]]
    turns = np.vstack([(1j * device.matrix * mask).reshape(len(mask), -1) for mask in masks])
    along = np.hstack([turns.real, turns.imag]) @ device.directions()[: 2 * rows * columns]
    _, sizes, axes = np.linalg.svd(along)
    return axes[np.sum(sizes > 1e-9) :].T
