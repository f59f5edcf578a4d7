"""A distribution over the first axis of a sweep, as one mixture.

That serves an average over noise, and a herald with several patterns. Runs in which a herald fires
more often count for more.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..methods.conditioning import SMALLEST
from ..methods.moments.count_moments import CountMoments, outer
from ..states.basis import Listed
from ..support.errors import QGraphError
from ..symbolic.types import RealResult
from .distribution import (
    Distribution,
    Perturbed,
    Untruncated,
    basis_of,
    perturbed_of,
    untruncated_of,
    with_untruncated,
)
from .statistics import Event, with_info

_RARE_EVENT = 1e-6  # to a likelier one, the outcomes that were not checked add nothing

ROUNDING = 1e-15  # of the likeliest outcome; the absolute error at a dark fringe


class GridCheck(NamedTuple):
    """What shows whether a grid serves an outcome that it was not refined for.

    Attributes:
        coarser: the average on the grid before
        accuracy: how far the two may differ
        edge: the largest share that the outermost points may contribute
    """

    is_outermost: np.ndarray
    coarser: object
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


def without_outcomes(dropped: np.ndarray, mean: Distribution) -> Distribution:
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


def weighted_sum(array: RealResult, weights: np.ndarray) -> np.ndarray:
    """Over the first axis. A point with no weight may hold NaN."""
    array = np.asarray(array)
    weights = weights.reshape(weights.shape + (1,) * (array.ndim - weights.ndim))
    return np.asarray(np.where(weights == 0, 0, weights * array).sum(axis=0))


def mixed_mean_and_covariance(
    means: np.ndarray, covariances: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    mean = weighted_sum(means, weights)
    return mean, weighted_sum(covariances + outer(means - mean, means - mean), weights)


def mixed_count_moments(found: CountMoments, weights: np.ndarray) -> CountMoments:
    means, covariances = mixed_mean_and_covariance(found.means, found.covariances, weights)
    return CountMoments(means, weighted_sum(found.pairs, weights), covariances)


def mixed_distribution(result: Distribution, weights: np.ndarray) -> Distribution:
    return _with_shares(result, *kept_shares(result, weights))


def kept_shares(result: Distribution, weights: np.ndarray) -> tuple[np.ndarray, RealResult]:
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
        None if untruncated is None else AveragedUntruncated(untruncated, shares, success),
    )
    return with_info(found, result, swept=None)


def _perturbed_average(perturbed: Perturbed, shares: np.ndarray) -> Distribution:
    return _with_shares(perturbed(), shares, 1)


@dataclass(frozen=True)
class AveragedUntruncated(Untruncated):
    """Averages the outcomes that a truncated distribution leaves out, with the same points."""

    untruncated: Untruncated
    shares: np.ndarray
    success: RealResult
    check: GridCheck | None = None

    @property
    def tolerance(self) -> float:
        return self.untruncated.tolerance

    def without_derivative(self) -> "AveragedUntruncated":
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
    def _coarser(self) -> "AveragedUntruncated | None":
        if self.check is None or not isinstance(self.check.coarser, Distribution):
            return None
        whole = untruncated_of(self.check.coarser)
        return whole if isinstance(whole, AveragedUntruncated) else None

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        return self._checked(lambda whole: whole.probability(readings))

    def require_converged(self, event: Event, probability: float) -> None:
        if self.check is None or probability > _RARE_EVENT:
            return

        def of_event(whole: Untruncated) -> RealResult:
            listed = whole.listed_to(max(self.tolerance * probability, SMALLEST))
            return listed.array @ event(listed.outcomes)

        self._checked(of_event)

    def marginal(self, ports: tuple[str, ...]) -> Distribution | None:
        swept = self.untruncated.marginal(ports)
        if swept is None:
            return None
        mean = self._mixed(swept)
        if self.check is None:
            return mean
        whole, coarser = untruncated_of(mean), self._coarser
        if not isinstance(whole, AveragedUntruncated) or coarser is None:
            return mean
        check = self.check._replace(coarser=coarser.marginal(ports) or mean)
        return without_outcomes(
            rarest_outcomes(mean), with_untruncated(mean, replace(whole, check=check))
        )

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
        return None if found is None else mixed_count_moments(found, self.shares)
