"""A result over the first axis of a sweep, as the mixture that a noisy experiment records.

Runs in which a herald fires more often count for more, and the scatter of a mean adds to its
variance.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ...detection.distribution import (
    Distribution,
    Perturbed,
    Untruncated,
    basis_of,
    perturbed_of,
    untruncated_of,
    with_untruncated,
)
from ...detection.homodyne import Quadratures
from ...detection.qubits.states import Qubits, mixed_qubits
from ...detection.statistics import (
    Event,
    Moments,
    count_moments_of,
    perturbed_moments,
    result_info,
    with_info,
)
from ...methods.conditioning import SMALLEST
from ...methods.moments.count_moments import CountMoments, outer
from ...states.basis import Listed, common_basis, on_basis
from ...support.errors import QGraphError
from ...symbolic.types import RealResult

ROUNDING = 1e-15  # of the likeliest outcome; the absolute error at a dark fringe
GAUSSIAN_TAIL = 1e-4  # if a grid's outermost points add less, the tail falls as a Gaussian's
_RARE_EVENT = 1e-6  # to a likelier one, the outcomes that were not checked add nothing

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


class GridCheck(NamedTuple):
    """What shows whether a grid serves an outcome that it was not refined for.

    Attributes:
        coarser: the average on the grid before
        accuracy: how far the two may differ
        edge: the largest share that the outermost points may contribute
    """

    is_outermost: np.ndarray
    coarser: Averageable
    accuracy: float
    edge: float


def rarest_outcomes(mean: Distribution) -> np.ndarray:
    """Which are unlikely at every point of an untruncated distribution's sweep.

    Ever rarer outcomes come from ever further out in the noise, so no grid is widened for them.
    """
    if untruncated_of(mean) is None:
        return np.zeros(len(mean), dtype=bool)
    is_likely = mean.array > ROUNDING * mean.array.max(axis=-1, keepdims=True)
    return ~is_likely.reshape(-1, len(mean)).any(axis=0)


def from_the_tail(
    swept: Distribution, mean: Distribution, is_outermost: np.ndarray, edge: float
) -> np.ndarray:
    """Which of the rarest outcomes have more than the share `edge` from the outermost points."""
    whole = untruncated_of(mean)
    if not isinstance(whole, _AveragedUntruncated):
        return np.zeros(len(mean), dtype=bool)
    outermost = weighted_sum(swept.array[is_outermost], whole.shares[is_outermost])
    return rarest_outcomes(mean) & (outermost > edge * mean.array).reshape(-1, len(mean)).any(
        axis=0
    )


def with_checked_look_ups(swept: Averageable, mean: Averageable, check: GridCheck) -> Averageable:
    """An untruncated distribution without the outcomes for which the grid was not checked."""
    if not isinstance(swept, Distribution) or not isinstance(mean, Distribution):
        return mean
    whole, coarser = untruncated_of(mean), check.coarser
    if not isinstance(whole, _AveragedUntruncated) or not isinstance(coarser, Distribution):
        return mean
    unchecked = from_the_tail(swept, mean, check.is_outermost, check.edge)
    unchecked |= rarest_outcomes(mean) & np.array([outcome not in coarser for outcome in mean])
    return _without(unchecked, with_untruncated(mean, replace(whole, check=check)))


def _without(dropped: np.ndarray, mean: Distribution) -> Distribution:
    found = Distribution(
        Listed(mean.outcomes[~dropped]),
        mean.array[..., ~dropped],
        mean.outputs,
        mean.truncated + float(np.nanmax(mean.array[..., dropped].sum(axis=-1))),
        mean.success,
        perturbed_of(mean),
        untruncated_of(mean),
    )
    return with_info(found, mean, swept=None)


def rounding_errors(swept: Distribution, weights: np.ndarray) -> np.ndarray:
    """A generous estimate (..., outcome) of the rounding in the average; infinite if unknown."""
    perturbed = perturbed_of(swept)
    if perturbed is None:
        return np.full(swept.array.shape[1:], np.inf)
    other = perturbed()
    basis = common_basis([basis_of(swept), basis_of(other)])
    places = np.array([basis.index(outcome) for outcome in swept])
    moved = np.abs(on_basis(other.array, basis_of(other), basis)[..., places] - swept.array)
    return weighted_sum(moved, _shares(swept, weights)[0])


def numbers_in(result: Averageable) -> dict[Hashable, np.ndarray]:
    """The numbers to compare between two estimates, by label."""
    if isinstance(result, Distribution):
        numbers: dict[Hashable, np.ndarray] = {n: np.asarray(p) for n, p in result.items()}
        return numbers | {"success": np.asarray(result.success)}
    if isinstance(result, np.ndarray):
        return {"value": result}
    if isinstance(result, Qubits):
        numbers = {"probability": np.asarray(result.probability)}
        # Entries of ρ matter beside its trace, so that the zeros among them need not settle.
        return numbers | {"matrix": 1 + np.asarray(result.matrix)}
    if isinstance(result, Moments):
        mean, covariance = result.mean(), result.covariance()
    else:
        mean, covariance = result.mean, result.covariance
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    sizes = np.sqrt(np.abs(outer(variances, variances)))
    if isinstance(result, Quadratures):  # a mean field may well average to zero
        mean = np.abs(mean) + np.sqrt(variances)
    return {"mean": mean, "covariance": np.abs(covariance) + sizes}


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
    return _with_shares(result, *_shares(result, weights))


def _shares(result: Distribution, weights: np.ndarray) -> tuple[np.ndarray, RealResult]:
    """Each point's share of the runs that are kept, and the probability of keeping one."""
    shape = result.array.shape[:-1]
    probabilities = np.broadcast_to(np.asarray(result.success, dtype=float), shape)
    probabilities = np.where(np.isnan(result.array).any(axis=-1), 0, probabilities)
    joint = probabilities * weights.reshape(-1, *[1] * (len(shape) - 1))
    total = joint.sum(axis=0)
    with np.errstate(invalid="ignore"):
        shares = joint / total
    success = 1 if np.all(probabilities == 1) else total[()]
    return shares, success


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
    check: GridCheck | None = None

    @property
    def tolerance(self) -> float:
        return self.untruncated.tolerance

    def without_derivative(self) -> "_AveragedUntruncated":
        """Derivatives are never averaged."""
        return self

    def _mixed(self, found: Distribution) -> Distribution:
        return _with_shares(found, self.shares, self.success)

    def _checked(self, read: Callable[[Untruncated], RealResult | None]) -> RealResult | None:
        """The average of a probability, unless the grid is too narrow or too coarse for it."""
        probabilities = read(self.untruncated)
        if probabilities is None:
            return None
        found = weighted_sum(probabilities, self.shares)
        if self.check is None:
            return found[()]
        outermost, coarser = self.check.is_outermost, self._coarser
        edge = weighted_sum(np.asarray(probabilities)[outermost], self.shares[outermost])
        if np.any(edge > self.check.edge * found):
            raise QGraphError(
                "This outcome is so rare that it comes from the far tail of the noise. "
                "Average qg.probability for it."
            )
        before = found if coarser is None else coarser._checked(read)
        if np.any(np.abs(found - before) > self.check.accuracy * np.abs(found)):
            raise QGraphError(
                "This outcome is so rare that the grid over the noise was not refined for it, and "
                "it has not converged. Average qg.probability for it."
            )
        return found[()]

    @property
    def _coarser(self) -> "_AveragedUntruncated | None":
        if self.check is None or not isinstance(self.check.coarser, Distribution):
            return None
        whole = untruncated_of(self.check.coarser)
        return whole if isinstance(whole, _AveragedUntruncated) else None

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        return self._checked(lambda whole: whole.probability(readings))

    def require_converged(self, event: Event, probability: float) -> None:
        if self.check is None or probability > _RARE_EVENT:
            return

        def chance(whole: Untruncated) -> RealResult:
            listed = whole.listed_to(max(self.tolerance * probability, SMALLEST))
            return listed.array @ event(listed.outcomes)

        self._checked(chance)

    def marginal(self, ports: tuple[str, ...]) -> Distribution | None:
        swept = self.untruncated.marginal(ports)
        if swept is None:
            return None
        mean = self._mixed(swept)
        if self.check is None:
            return mean
        whole, coarser = untruncated_of(mean), self._coarser
        if not isinstance(whole, _AveragedUntruncated) or coarser is None:
            return mean
        check = self.check._replace(coarser=coarser.marginal(ports) or mean)
        return _without(rarest_outcomes(mean), with_untruncated(mean, replace(whole, check=check)))

    def coincidence(self, ports: tuple[str, ...]) -> RealResult | None:
        return self._checked(lambda whole: whole.coincidence(ports))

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
