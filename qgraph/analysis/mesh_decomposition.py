"""The Reck and Clements decompositions of a unitary, and the unitary dilation of a lossy matrix.

A cell is a phase φ on its upper input, a coupler, a phase θ on its upper arm, and a coupler:

    T(θ, φ) = i·e^{iθ/2} [[e^{iφ} sin θ/2,  cos θ/2],
                          [e^{iφ} cos θ/2, −sin θ/2]]

Each cell makes one entry of the unitary zero, until only the phases of the outputs are left.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..support.errors import QGraphError
from ..support.tasks import checkpoint
from ..symbolic.types import ComplexArray, FloatArray

_ZERO = 1e-15  # an entry that a float angle cannot resolve, whose phase is only rounding
_ROUNDING = 1e-14  # of a singular value
_NOISE = 0.05  # the most gain that may come from measuring a matrix


class Rotation(NamedTuple):
    """A cell on the modes `mode` and `mode + 1`."""

    mode: int
    theta: float
    phi: float

    @property
    def matrix(self) -> ComplexArray:
        sine, cosine = math.sin(self.theta / 2), math.cos(self.theta / 2)
        shift = cmath.exp(1j * self.phi)
        common = 1j * complex(cosine, sine)
        return common * np.array([[shift * sine, cosine], [shift * cosine, -sine]])


def reck(unitary: ComplexArray) -> tuple[list[Rotation], FloatArray]:
    """The cells of a triangle in the order that light meets them, and the outputs' phases."""
    rest = unitary.copy()
    rotations = []
    for row in range(len(rest) - 1, 0, -1):
        checkpoint()
        rotations += [_null_from_inputs(rest, row, column) for column in range(row)]
    return rotations, np.angle(rest.diagonal())


def clements(unitary: ComplexArray) -> tuple[list[Rotation], FloatArray]:
    """Likewise for a rectangle, whose diagonals are taken from its two ends in turn."""
    rest = unitary.copy()
    size = len(rest)
    rotations, at_outputs = [], []
    for diagonal in range(size - 1):
        checkpoint()
        entries = [(size - 1 - diagonal + column, column) for column in range(diagonal + 1)]
        if diagonal % 2 == 0:
            rotations += [_null_from_inputs(rest, *entry) for entry in reversed(entries)]
        else:
            at_outputs += [_null_from_outputs(rest, *entry) for entry in entries]
    # The phases that are left lie in the middle. Carry them out: T†·D = D'·T(θ, φ').
    phases = rest.diagonal().copy()
    for mode, theta, phi in reversed(at_outputs):
        upper, lower = phases[mode : mode + 2]
        rotations.append(Rotation(mode, theta, cmath.phase(upper / lower)))
        phases[mode + 1] = -lower * cmath.exp(-1j * theta)
        phases[mode] = phases[mode + 1] * cmath.exp(-1j * phi)
    return rotations, np.angle(phases)


def _null_from_inputs(rest: ComplexArray, row: int, column: int) -> Rotation:
    """rest → rest·T†, with the next column."""
    nulled, kept = rest[row, column : column + 2]
    theta, phi = _angles(nulled, -kept)
    rotation = Rotation(column, theta, phi)
    rest[:, column : column + 2] = rest[:, column : column + 2] @ rotation.matrix.conj().T
    return rotation


def _null_from_outputs(rest: ComplexArray, row: int, column: int) -> Rotation:
    """rest → T·rest, with the row above."""
    kept, nulled = rest[row - 1 : row + 1, column]
    rotation = Rotation(row - 1, *_angles(nulled, kept))
    rest[row - 1 : row + 1] = rotation.matrix @ rest[row - 1 : row + 1]
    return rotation


def _angles(nulled: complex, kept: complex) -> tuple[float, float]:
    """θ and φ with nulled·sin θ/2 = kept·e^{iφ}·cos θ/2. A cell with nothing to do is a bar."""
    if abs(nulled) < _ZERO:
        return math.pi, 0.0
    if abs(kept) < _ZERO:
        return 0.0, 0.0
    return 2 * math.atan2(abs(kept), abs(nulled)), cmath.phase(nulled / kept)


def smallest_unitary(matrix: ComplexArray, tolerance: float) -> ComplexArray:
    """One with the matrix as its upper left corner, and a further output for each lossy input.

    Singular values within `tolerance` of 1 become 1.
    """
    rows, columns = matrix.shape
    left, values, right = np.linalg.svd(matrix)
    if values[0] > 1 + max(tolerance, _ROUNDING):
        raise _gain_error(values)
    lossless = int(np.sum(values >= 1 - max(tolerance, _ROUNDING)))  # they come first
    if np.any(abs(values[:lossless] - 1) > _ROUNDING):  # or else exact zeros stay so
        matrix = matrix + left[:, :lossless] * (1 - values[:lossless]) @ right[:lossless]
    passed = np.zeros(max(rows, columns))
    passed[: len(values)] = values
    lost = np.sqrt((1 - passed[lossless:]) * (1 + passed[lossless:]))
    more_inputs, more_outputs = rows - lossless, columns - lossless
    return np.block(
        [
            [matrix, left[:, lossless:] * lost[:more_inputs]],
            [
                lost[:more_outputs, None] * right[lossless:],
                -np.diag(passed[lossless:])[:more_outputs, :more_inputs],
            ],
        ]
    )


def _gain_error(values: FloatArray) -> QGraphError:
    largest = values[0]
    hint = "Divide the matrix by that, as in matrix / np.linalg.norm(matrix, 2)."
    if largest < 1 + _NOISE:
        distance = max(x for x in abs(values - 1) if x < _NOISE)
        enough = 10.0 ** math.ceil(math.log10(distance))
        hint = (
            f"If that is only rounding or noise, pass tolerance={min(enough, _NOISE):g}, or use "
            "qg.Response(matrix).nearest_unitary() or .nearest_passive()."
        )
    return QGraphError(
        f"A mesh cannot amplify, but the matrix has the singular value {largest:.14g}. {hint}"
    )
