"""The quantum Fisher information of Gaussian light, from its mean u and its covariance Σ = 𝒩 + ½.

With Z = diag(1, −1), the eigenvalues λ = ±(n + ½) of ZΣ, and W = Z·∂Σ in its eigenvectors,

    F = ∂u†Σ⁻¹∂u + ½ Σ_ij W_ij·W_ji/(λ_i·λ_j − ¼)

For a nearly pure mode that is a quotient of two small numbers, and rounding would decide it. So
the floats are first made exactly physical, and the rest is done in as many digits as it takes.
"""

import math

import flint
import numpy as np

from ...channel.source import GaussianSource
from ...response.numeric.rounding import PERTURBATION
from ...states.gaussian.state import doubled
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.precision import working_precision
from ...support.tasks import checkpoint

_MARGIN = 70  # bits by which a number that only regularises lies below all that matters
_RESOLVED_BITS = 48
_ROUNDING_FLOORS = (1e-14, 1e-13)  # thermal noise that covers a covariance's rounding, relative
_PURE = 10  # times what that noise can add to a mode
_MOST_MOVED = 1e-6
_MOST_EXTRAPOLATED = 5e-4  # the rounding itself is about a thousandth of the higher floor


def information_after_loss(
    bargmann: np.ndarray,
    complement: np.ndarray,
    amplitudes: np.ndarray,
    loss: np.ndarray,
    mean_derivative: np.ndarray,
    changes: np.ndarray | None = None,
) -> float:
    """For the noisy modes of a source, of which the first few are squeezed.

    Args:
        bargmann, complement: A and 1 − A on those modes
        amplitudes: Γ and its derivative (2, output, mode)
        loss: L and its derivative (2, loss mode, squeezed mode), where Γ†Γ + L†L = 1
        mean_derivative: ∂u at the outputs (output,)
        changes: the first and second Taylor coefficients of A, if the source varies
    """
    amplitudes, mean_derivative = _on_few_outputs(amplitudes, mean_derivative)
    outputs, squeezed = amplitudes.shape[1], loss.shape[2]
    dilation = np.concatenate([amplitudes[..., :squeezed], loss], axis=1)
    values, derivatives = _exponents([amplitudes[0], loss[0]]), _exponents([amplitudes[1], loss[1]])
    if changes is not None:
        values += _exponents([bargmann, np.diag(complement)])
        derivatives = _exponents([amplitudes[1], loss[1], changes[0], np.sqrt(changes[1])])
    # A small offset gives the limit where a mode is pure at just this value of the parameter.
    aside = min(values) - max(derivatives) - _MARGIN
    weakest = min(_exponents([bargmann]))
    floor = 2 * (min(values) + min(derivatives) - max(derivatives) + weakest - _MARGIN) - _MARGIN
    bits = 4 * _MARGIN - 2 * floor
    _check_limits(max(outputs, amplitudes.shape[2]), bits)
    with working_precision(bits):
        source = _bargmann(bargmann, complement)

        def covariance_at(shift: "flint.arb") -> "flint.acb_mat":
            rows = (_precise(amplitudes[0]) + _precise(amplitudes[1]) * shift).tolist()
            if squeezed:
                isometry = _nearest_isometry(_precise(dilation[0]) + _precise(dilation[1]) * shift)
                rows = [own + row[squeezed:] for own, row in zip(isometry.tolist(), rows)]
            matrix = _doubled(rows)
            moved = source
            if changes is not None:
                moved = source + (_precise(changes[0]) + _precise(changes[1]) * shift) * shift
            one = _precise(np.eye(len(bargmann)))
            given = (one - moved).solve(moved, algorithm="approx")  # 𝒩 = (1 − A)⁻¹A
            return (matrix * given * _adjoint(matrix)).mid()

        shift, step = flint.arb(2) ** aside, flint.arb(2) ** (floor - max(derivatives))
        covariance = covariance_at(shift)
        derivative = (covariance_at(shift + step) - covariance) * (1 / step)
        found = _Williamson(covariance, flint.arb(2) ** floor).information(
            derivative, mean_derivative
        )
    # The offset leaves this much where there is no information at all.
    least = 2 * (min(values) + min(derivatives) + weakest - _MARGIN // 2)
    if not squeezed:  # and the rounding of ∂Γ leaves this much in thermal light
        least = max(least, 2 * (min(derivatives) - _RESOLVED_BITS) + min(weakest, 0))
    return found if found and math.log2(found) > least else 0.0


def information_at_outputs(source: GaussianSource, perturbed: GaussianSource, name: str) -> float:
    """For light that is known only at the outputs, to second order, and only to rounding.

    Where squeezers undo one another, as in an SU(1,1) interferometer, the rounding is that of the
    brighter light between them. The `perturbed` source shows it.
    """
    inverse = np.linalg.inv(source.complement.value[0])
    value, first, second = source.bargmann[0].terms
    covariance, derivative = inverse @ value, inverse @ first @ inverse
    curvature = inverse @ second @ inverse + derivative @ first @ inverse
    covariance, derivative, curvature = map(_symmetrised, (covariance, derivative, curvature))
    outputs, bits = len(covariance) // 2, 8 * _MARGIN
    # A pure mode has n = |⟨aa⟩|² to leading order, so an error in ⟨aa⟩ counts times ⟨aa⟩.
    photons, pairs = np.split(np.abs(perturbed.covariance[0] - covariance)[:outputs], 2, axis=1)
    moved_by = photons.max() + pairs.max() * min(2 * np.abs(covariance).max(), 1)
    size = max(np.trace(covariance).real, moved_by / PERTURBATION, 2.0 ** (-2 * _MARGIN))
    _check_limits(outputs, bits)

    def with_floor(floor: float) -> float:
        with working_precision(bits):
            modes = _Williamson(_precise(covariance), flint.arb(floor))
            found = modes.information(_precise(derivative), source.mean.term(1)[0, :outputs])
            most = _PURE * floor * (outputs + size)
            return found + modes.opening(_precise(derivative), _precise(curvature), most)

    found, moved = (with_floor(floor * size) for floor in _ROUNDING_FLOORS)
    if abs(found - moved) <= _MOST_MOVED * found:
        return found
    if max(abs(found), abs(moved)) < _ROUNDING_FLOORS[0] * size:
        return 0.0
    # Where the floor shifts it in proportion, the shift can be taken out again.
    low, high = _ROUNDING_FLOORS
    between = with_floor((low + high) / 2 * size)
    is_linear = abs(between - (found + moved) / 2) <= _MOST_MOVED / 4 * found
    if is_linear and abs(found - moved) <= _MOST_EXTRAPOLATED * found:
        return found + (found - moved) * low / (high - low)
    raise QGraphError(
        f"The quantum Fisher information about {name!r} depends on a loss that is below the "
        "rounding error here. Move away from this value."
    )


def _symmetrised(moments: np.ndarray) -> np.ndarray:
    """With ⟨a†a⟩ exactly Hermitian and ⟨aa⟩ symmetric, or rounding would skew the eigenvectors."""
    photons, pairs = np.split(moments[: len(moments) // 2], 2, axis=1)
    return doubled(photons + photons.conj().T, pairs + pairs.T) / 2


class _Williamson:
    """A covariance in the eigenvectors of ZΣ.

    Thermal noise of about `floor`, unequal among the modes, keeps the eigenvalues apart.
    """

    def __init__(self, covariance: "flint.acb_mat", floor: "flint.arb") -> None:
        self.size = size = covariance.nrows()
        self.symmetric = flint.acb_mat(covariance)
        self.sign = _precise(np.diag(np.repeat([1, -1], size // 2)))
        for n in range(size):
            self.symmetric[n, n] += flint.arb(0.5) + floor * math.sqrt(2 + n % (size // 2))
        checkpoint()
        values, self.vectors = (
            (self.sign * self.symmetric).mid().eig(right=True, algorithm="approx")
        )
        self.values = [value.real.mid() for value in values]

    def information(self, derivative: "flint.acb_mat", mean_derivative: np.ndarray) -> float:
        shift = _precise(np.concatenate([mean_derivative, mean_derivative.conj()])[:, None])
        total = (_adjoint(shift) * self.symmetric.solve(shift, algorithm="approx"))[0, 0].real
        changes = self._in_eigenvectors(derivative)
        for i, j in np.ndindex(self.size, self.size):
            gap = (self.values[i] * self.values[j] - 0.25).mid()
            total += abs((changes[i][j] * changes[j][i]).mid() / gap) / 2
        return float(total.mid())

    def opening(
        self, derivative: "flint.acb_mat", curvature: "flint.acb_mat", most: float
    ) -> float:
        """The limit of (∂n)²/n = 4c for pure modes that fill as n = c·t², by perturbation theory.

        A mode is pure if its n is below `most`.
        """
        first, second = self._in_eigenvectors(derivative), self._in_eigenvectors(curvature)
        pure = [n for n, value in enumerate(self.values) if value > 0 and value - 0.5 < most]
        total = flint.acb(0)
        for i in pure:
            total += second[i][i]
            for j in set(range(self.size)).difference(pure):
                total += first[i][j] * first[j][i] / (self.values[i] - self.values[j])
        return 4 * float(total.real.mid())

    def _in_eigenvectors(self, change: "flint.acb_mat") -> list[list["flint.acb"]]:
        checkpoint()
        return self.vectors.solve(self.sign * change * self.vectors, algorithm="approx").tolist()


def _on_few_outputs(
    amplitudes: np.ndarray, mean_derivative: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Combinations of outputs that nothing reaches hold the vacuum, and are dropped."""
    columns = np.column_stack([*amplitudes, mean_derivative])
    if len(columns) <= columns.shape[1]:
        return amplitudes, mean_derivative
    _, rows = np.linalg.qr(columns)
    return np.array(np.split(rows[:, :-1], 2, axis=1)), rows[:, -1]


def _exponents(arrays: list[np.ndarray]) -> list[int]:
    """The powers of two of the entries that are not zero, or of 1 if there are none."""
    sizes = np.abs(np.concatenate([array.ravel() for array in arrays]))
    return [math.frexp(size)[1] for size in sizes if size] or [0]


def _check_limits(modes: int, bits: int) -> None:
    check_limits(
        "This quantum Fisher information",
        "Use fewer squeezed and thermal sources, or fewer outputs=.",
        seconds=1.5e-4 * modes**3 * (bits / 1000) ** 1.5,
        memory=10.0 * modes**2 * bits,
    )


def _bargmann(bargmann: np.ndarray, complement: np.ndarray) -> "flint.acb_mat":
    """A, with each entry from whichever array holds its digits."""
    matrix = _precise(bargmann)
    for n in np.flatnonzero(np.diag(complement).real < 0.5).tolist():
        matrix[n, n] = 1 - flint.acb(complement[n, n].real)
    return matrix


def _nearest_isometry(matrix: "flint.acb_mat") -> "flint.acb_mat":
    """By Newton's iteration, which doubles the digits each time."""
    three = _precise(3 * np.eye(matrix.ncols()))
    for _ in range(math.ceil(math.log2(flint.ctx.prec / 20))):
        checkpoint()
        matrix = (matrix * (three - _adjoint(matrix) * matrix) * 0.5).mid()
    return matrix


def _precise(matrix: np.ndarray) -> "flint.acb_mat":
    return flint.acb_mat(*matrix.shape, matrix.astype(complex).ravel().tolist())


def _adjoint(matrix: "flint.acb_mat") -> "flint.acb_mat":
    return matrix.conjugate().transpose()


def _doubled(rows: list[list["flint.acb"]]) -> "flint.acb_mat":
    zeros = [flint.acb(0)] * len(rows[0])
    conjugates = [zeros + [entry.conjugate() for entry in row] for row in rows]
    return flint.acb_mat([row + zeros for row in rows] + conjugates)
