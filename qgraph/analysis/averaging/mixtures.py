"""A result over the first axis of a sweep, as the mixture that a noisy experiment records.

Runs in which a herald fires more often count for more, and the scatter of a mean adds to its
variance.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ...detection.distribution import (
    Distribution,
    Perturbed,
    Untruncated,
    basis_of,
    perturbed_of,
    untruncated_of,
)
from ...detection.homodyne import Quadratures
from ...detection.qubits.states import Qubits, mixed_qubits
from ...detection.statistics import (
    Moments,
    count_moments_of,
    perturbed_moments,
    result_info,
    with_info,
)
from ...methods.moments.count_moments import CountMoments, outer
from ...states.basis import Listed
from ...support.errors import QGraphError
from ...symbolic.types import RealResult

ROUNDING = 1e-15  # of the likeliest outcome; the absolute error at a dark fringe
GAUSSIAN_TAIL = 1e-4  # if a grid's outermost points add less, the tail falls as a Gaussian's

Averageable: TypeAlias = np.ndarray | Distribution | Moments | Quadratures | Qubits


def as_averageable(result: object) -> Averageable:
    """Refuses what has no average, or not the one that a user would mean."""
    if isinstance(result, Moments | Quadratures | Qubits):
        return result
    if type(result) is Distribution and not result_info(result).is_derivative:
        return result
    if isinstance(result, np.ndarray | np.generic | float | complex | bool):
        array = np.asarray(result)
        if array.dtype.kind in "bfc":  # truth values, floats, complex numbers
            return np.asarray(array + 0.0)
    raise QGraphError(
        "average takes probabilities, moments, quadratures, qubits, or a function of values that "
        f"gives floats, with a number for every symbol; received {type(result).__name__}. For a "
        'power, pass lambda values: abs(setup.response(values).factor("A", "B"))**2.'
    )


def sweep_shape(result: Averageable) -> tuple[int, ...]:
    if isinstance(result, Distribution):
        return result.array.shape[:-1]
    if isinstance(result, Moments):
        return result.mean().shape[:-1]
    if isinstance(result, Quadratures):
        return result.mean.shape[:-1]
    return np.shape(result.probability) if isinstance(result, Qubits) else result.shape


def mixed(result: Averageable, weights: np.ndarray) -> Averageable:
    """The weighted average over the first axis of the sweep."""
    if isinstance(result, Distribution):
        return _distribution(result, weights)
    if isinstance(result, Moments):
        return _moments(result, weights)
    if isinstance(result, Quadratures):
        mean, covariance = _mean_and_covariance(result.mean, result.covariance, weights)
        return Quadratures(result.outputs, mean, covariance)
    if isinstance(result, Qubits):
        return mixed_qubits(result, weights)
    return weighted_sum(result, weights)


def without_the_rarest(mean: Averageable, is_outermost: np.ndarray) -> Averageable:
    """An untruncated distribution without the outcomes for which the grid was not checked.

    Ever rarer outcomes come from ever further out in the noise. They are checked when looked up.
    """
    if not isinstance(mean, Distribution) or not isinstance(
        untruncated := untruncated_of(mean), _AveragedUntruncated
    ):
        return mean
    is_likely = mean.array > ROUNDING * mean.array.max(axis=-1, keepdims=True)
    kept = is_likely.reshape(-1, len(mean)).any(axis=0)
    found = Distribution(
        Listed(mean.outcomes[kept]),
        mean.array[..., kept],
        mean.outputs,
        mean.truncated + float(np.nanmax(mean.array[..., ~kept].sum(axis=-1))),
        mean.success,
        perturbed_of(mean),
        replace(untruncated, is_outermost=is_outermost),
    )
    return with_info(found, mean, swept=None)


def numbers_in(result: Averageable) -> tuple[dict[Hashable, np.ndarray], np.ndarray]:
    """The numbers to compare between two estimates, by label, and the scale of their rounding."""
    if isinstance(result, Distribution):
        numbers: dict[Hashable, np.ndarray] = {n: np.asarray(p) for n, p in result.items()}
        return numbers | {"success": np.asarray(result.success)}, result.array.max(axis=-1)
    if isinstance(result, np.ndarray):
        return {"value": result}, np.zeros(())
    if isinstance(result, Qubits):
        numbers = {"probability": np.asarray(result.probability)}
        # Entries of ρ matter beside its trace, so that the zeros among them need not settle.
        return numbers | {"matrix": 1 + np.asarray(result.matrix)}, np.zeros(())
    if isinstance(result, Moments):
        mean, covariance = result.mean(), result.covariance()
    else:
        mean, covariance = result.mean, result.covariance
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    sizes = np.sqrt(np.abs(outer(variances, variances)))
    if isinstance(result, Quadratures):  # a mean field may well average to zero
        mean = np.abs(mean) + np.sqrt(variances)
    return {"mean": mean, "covariance": np.abs(covariance) + sizes}, np.zeros(())


def weighted_sum(array: RealResult, weights: np.ndarray) -> np.ndarray:
    """Over the first axis. A point with no weight may hold NaN."""
    array = np.asarray(array)
    weights = weights.reshape(weights.shape + (1,) * (array.ndim - weights.ndim))
    return np.asarray(np.where(weights == 0, 0, weights * array).sum(axis=0))


def _mean_and_covariance(
    means: np.ndarray, covariances: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    mean = weighted_sum(means, weights)
    return mean, weighted_sum(covariances + outer(means - mean, means - mean), weights)


def _count_moments(found: CountMoments, weights: np.ndarray) -> CountMoments:
    means, covariances = _mean_and_covariance(found.means, found.covariances, weights)
    return CountMoments(means, weighted_sum(found.pairs, weights), covariances)


def _moments(result: Moments, weights: np.ndarray) -> Moments:
    means, pairs, covariances = _count_moments(count_moments_of(result), weights)
    perturbed = partial(_perturbed_average_moments, result, weights)
    found = Moments(result.outputs, means, pairs, float(result.truncated), perturbed, covariances)
    return with_info(found, result, swept=None)


def _perturbed_average_moments(result: Moments, weights: np.ndarray) -> Moments:
    return _moments(perturbed_moments(result), weights)


def _distribution(result: Distribution, weights: np.ndarray) -> Distribution:
    shape = result.array.shape[:-1]
    probabilities = np.broadcast_to(np.asarray(result.success, dtype=float), shape)
    probabilities = np.where(np.isnan(result.array).any(axis=-1), 0, probabilities)
    joint = probabilities * weights.reshape(-1, *[1] * (len(shape) - 1))
    total = joint.sum(axis=0)
    with np.errstate(invalid="ignore"):
        shares = joint / total
    success = 1 if np.all(probabilities == 1) else total[()]
    return _with_shares(result, shares, success)


def _with_shares(result: Distribution, shares: np.ndarray, success: RealResult) -> Distribution:
    perturbed, untruncated = perturbed_of(result), untruncated_of(result)
    found = Distribution(
        basis_of(result),
        weighted_sum(result.array, shares),
        result.outputs,
        float(np.nanmax(result.truncated)),
        success,
        None if perturbed is None else partial(_perturbed_average, perturbed, shares),
        None if untruncated is None else _AveragedUntruncated(untruncated, shares, success),
    )
    return with_info(found, result, swept=None)


def _perturbed_average(perturbed: Perturbed, shares: np.ndarray) -> Distribution:
    return _with_shares(perturbed(), shares, 1)


@dataclass(frozen=True)
class _AveragedUntruncated(Untruncated):
    """Averages the outcomes that a truncated distribution leaves out, with the same points."""

    untruncated: Untruncated
    shares: np.ndarray
    success: RealResult
    is_outermost: np.ndarray | None = None

    @property
    def tolerance(self) -> float:
        return self.untruncated.tolerance

    def without_derivative(self) -> "_AveragedUntruncated":
        """Derivatives are never averaged."""
        return self

    def _mixed(self, found: Distribution) -> Distribution:
        return _with_shares(found, self.shares, self.success)

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        probabilities = np.asarray(self.untruncated.probability(readings))
        found = weighted_sum(probabilities, self.shares)
        if self.is_outermost is not None:
            edge = weighted_sum(probabilities[self.is_outermost], self.shares[self.is_outermost])
            if np.any(edge > GAUSSIAN_TAIL * found):
                raise QGraphError(
                    "This outcome is so rare that it comes from the far tail of the noise. "
                    "Average qg.probability for it."
                )
        return found[()]

    def marginal(self, ports: tuple[str, ...]) -> Distribution | None:
        found = self.untruncated.marginal(ports)
        return None if found is None else self._mixed(found)

    def coincidence(self, ports: tuple[str, ...]) -> RealResult | None:
        found = self.untruncated.coincidence(ports)
        return None if found is None else weighted_sum(found, self.shares)[()]

    def parity(self, ports: tuple[str, ...]) -> RealResult | None:
        found = self.untruncated.parity(ports)
        return None if found is None else weighted_sum(found, self.shares)[()]

    def listed_to(self, tolerance: float) -> Distribution:
        return self._mixed(self.untruncated.listed_to(tolerance))

    def reach(self, outcomes: np.ndarray) -> tuple[int, ...]:
        return self.untruncated.reach(outcomes)

    def reaching(self, reach: tuple[int, ...]) -> Distribution | None:
        found = self.untruncated.reaching(reach)
        return None if found is None else self._mixed(found)

    def moments(self) -> CountMoments | None:
        found = self.untruncated.moments()
        return None if found is None else _count_moments(found, self.shares)
