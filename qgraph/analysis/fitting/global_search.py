"""The best minimum within the bounds, where fringes make many, and those that are as good.

`rough_minima` descends briefly from the start and from the best of some samples. `best_of` then
converges the contenders, and examines the winner for what a symmetry may hide. Two parameters that
enter alike and start equal stay equal. They end on a saddle, or on the fold of a curved valley,
where the Jacobian does not show that a third parameter changes along the valley.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from ..parameter_space import ParameterSpace, if_allowed
from .fringe_orders import fringes_at, other_orders
from .likelihood import Likelihood
from .local_search import (
    AS_GOOD,
    TIE,
    Minimum,
    converge,
    cost_within,
    descend,
    linearize,
    noise_level,
)
from .uncertainty import Uncertainty, uncertainty

_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 1024
_SAMPLES_PER_DESCENT = 64
_FEWEST_DESCENTS = 3
_VALLEY = 3.0  # units; samples closer than this are taken to lead to one minimum
_ROUGH_EVALUATIONS = 30
_NUDGE = 0.3  # units
_STATIONARY = 1e-9  # of the largest derivative
_LOBES = 16  # that one round of narrowing tells apart
_FEW_LOBES = 6  # within these, no narrowing is needed
_SAMPLES_PER_LOBE = 24
_SHORTEST_WINDOW = 12  # points
_RIDGE = 1.0  # of chi-square; with no higher one between them, two minima are one
_STEP_OFF = 0.3  # units
_MOST_ROUNDS = 4
_MOST_PAIRS = 45


def rough_minima(
    likelihood: Likelihood,
    space: ParameterSpace,
    start: np.ndarray,
    matched: Callable[[np.ndarray], np.ndarray],
    samples: int | None,
    seed: int,
) -> list[Minimum]:
    """The ends of rough descents: from the start, and from the best samples in the bounds.

    The best is followed through the orders of its fringes.
    `matched` adjusts the scales in an x to the data.
    """
    terms, unit = linearize(likelihood, space, start)
    starts = [start]
    rates = np.linalg.norm(terms[:, 1:], axis=0) * unit
    is_stationary = rates <= _STATIONARY * rates.max()
    if is_stationary.any():  # as at the top of a fringe, where a descent would not move
        nudge = _NUDGE * unit * is_stationary * np.cos(np.arange(len(start)))
        is_inside = (space.low < start + nudge) & (start + nudge < space.high)
        starts.append(space.clip(start + np.where(is_inside, nudge, -nudge)))
    if space.is_searched.any() and samples != 0:
        starts += _promising_starts(likelihood, space, unit, matched, samples, seed)
        narrow = _narrowed(likelihood, space, start, matched, seed)
        if narrow is not space:
            starts += _promising_starts(likelihood, narrow, unit, matched, samples, seed)
    ends = (if_allowed(descend, likelihood, space, first, _ROUGH_EVALUATIONS) for first in starts)
    found = [minimum for minimum in ends if minimum is not None]
    if found and samples != 0:
        found += other_orders(likelihood, space, min(found, key=lambda minimum: minimum.cost))
    return found or [Minimum(start, math.inf)]


def _narrowed(
    likelihood: Likelihood,
    space: ParameterSpace,
    start: np.ndarray,
    matched: Callable[[np.ndarray], np.ndarray],
    seed: int,
) -> ParameterSpace:
    """The part of wide bounds where the fringes have about the right spacing.

    A length fits the whole sweep within one lobe only, which the samples may all miss. A short
    window of the sweep has wider lobes, so it points to where a longer window should look.
    """
    lobes = np.full(len(start), math.inf)
    for n, fringe in (if_allowed(fringes_at, likelihood, start) or {}).items():
        lobes[n] = fringe.lobe if space.is_searched[n] else math.inf
    has_lobes, off_centre = np.isfinite(lobes), np.abs(2 * likelihood.along - 1)
    share = np.sort(off_centre)[:_SHORTEST_WINDOW][-1] / 2  # of the sweep
    while has_lobes.any():
        spanned = np.max((space.high - space.low)[has_lobes] / lobes[has_lobes])
        if spanned <= _FEW_LOBES:
            break
        share = min(max(_LOBES / spanned, 2 * share), 1)
        count = min(round(_SAMPLES_PER_LOBE * spanned * share), _MOST_SAMPLES)
        tried = _ranked_samples(likelihood, space, matched, count, seed, off_centre <= share)
        if not tried:
            break
        centre, reach = tried[0].x, lobes / share
        space = space.narrowed(centre - reach, centre + reach)
    return space


def _ranked_samples(
    likelihood: Likelihood,
    space: ParameterSpace,
    matched: Callable[[np.ndarray], np.ndarray],
    count: int,
    seed: int,
    window: np.ndarray | bool = True,
) -> list[Minimum]:
    """`count` samples within the bounds, the best first, by the data in the `window`."""
    tried = []
    for x in space.samples(count, seed):
        suited = if_allowed(matched, x)
        mean = None if suited is None else if_allowed(likelihood.predicted, suited)
        if suited is not None and mean is not None:
            residuals, _ = likelihood.residuals(mean[:, 0])
            tried.append(Minimum(suited, float(np.sum(residuals**2, where=window))))
    return sorted(tried, key=lambda minimum: minimum.cost)


def _promising_starts(
    likelihood: Likelihood,
    space: ParameterSpace,
    unit: np.ndarray,
    matched: Callable[[np.ndarray], np.ndarray],
    count: int | None,
    seed: int,
) -> list[np.ndarray]:
    """The best of `count` samples, each in a valley of its own."""
    searched = space.is_searched
    width = (space.high - space.low)[searched]
    if count is None:
        cells = np.exp(min(np.log(np.maximum(width / unit[searched], 1)).sum(), 20))
        count = int(np.clip(cells, _FEWEST_SAMPLES, _MOST_SAMPLES))
    chosen: list[np.ndarray] = []
    valley = np.minimum(_VALLEY * unit[searched], width / 4)
    for x, *_ in _ranked_samples(likelihood, space, matched, count, seed):
        if all(np.any(np.abs(x - other)[searched] > valley) for other in chosen):
            chosen.append(x)
        if len(chosen) == _FEWEST_DESCENTS + count // _SAMPLES_PER_DESCENT:
            break
    return chosen


def best_of(
    likelihood: Likelihood, space: ParameterSpace, start: np.ndarray, rough: Sequence[Minimum]
) -> tuple[Minimum, list[Minimum]]:
    """The best minimum, and the others that fit as well. A tie goes to the nearest to the start."""

    def converged(minimum: Minimum) -> Minimum:
        return converge(likelihood, space, _with_signs_of(start, likelihood, space, minimum))

    first, *others = sorted(rough, key=lambda minimum: minimum.cost)
    examined = _break_symmetry(likelihood, space, converged(first))
    found = [examined]
    noise = noise_level(likelihood, examined.cost) + likelihood.rounding()
    others += _swapped_minima(likelihood, space, examined)
    for other in sorted(others, key=lambda minimum: minimum.cost):
        if other.cost > first.cost * 1.01 + 2 * AS_GOOD * noise + 1e6 * likelihood.rounding():
            break
        if all(_are_apart(likelihood, other, known, noise) for known in found):
            found.append(converged(other))
    least = min(minimum.cost for minimum in found)
    noise = noise_level(likelihood, least) + likelihood.rounding()
    if len(found) > 1:
        _, unit = linearize(likelihood, space, examined.x)
        found.sort(key=lambda minimum: float(np.linalg.norm((minimum.x - start) / unit)))
    tie = TIE * noise + likelihood.rounding()
    best = next(minimum for minimum in found if minimum.cost <= least + tie)
    others = [each for each in found if each is not best and each.cost <= least + AS_GOOD * noise]
    if best is not examined:
        best = _break_symmetry(likelihood, space, best)
    return best, [other for other in others if _are_apart(likelihood, other, best, noise)]


def _with_signs_of(
    start: np.ndarray, likelihood: Likelihood, space: ParameterSpace, minimum: Minimum
) -> np.ndarray:
    """The minimum's x. A width or an overlap that only counts squared keeps its first sign."""
    x = minimum.x
    for n in np.flatnonzero((x * start < 0) & (space.low <= -x) & (-x <= space.high)):
        mirrored = np.where(np.arange(len(x)) == n, -x, x)
        cost = if_allowed(likelihood.cost, mirrored)
        if cost is not None and cost <= minimum.cost * (1 + 1e-9) + likelihood.rounding():
            x = mirrored
    return x


def _are_apart(likelihood: Likelihood, one: Minimum, other: Minimum, noise: float) -> bool:
    """Whether a ridge lies between them. The golden section misses the minima of a regular row."""
    between = if_allowed(likelihood.cost, one.x + (other.x - one.x) * (3 - 5**0.5) / 2)
    return (math.inf if between is None else between) > max(one.cost, other.cost) + _RIDGE * noise


def _break_symmetry(likelihood: Likelihood, space: ParameterSpace, best: Minimum) -> Minimum:
    """`best`, or a point nearby that is lower, or as low and shows more to be undetermined."""
    for _ in range(_MOST_ROUNDS):
        other = _better_nearby(likelihood, space, best)
        if other is None:
            break
        best = other
    return best


def _better_nearby(likelihood: Likelihood, space: ParameterSpace, best: Minimum) -> Minimum | None:
    terms, unit = linearize(likelihood, space, best.x)
    here, noise = uncertainty(likelihood, terms), noise_level(likelihood, best.cost)
    tie = TIE * noise + likelihood.rounding()
    starts = _off_saddle(likelihood, space, best, here.covariance * noise, tie)
    if here.groups:
        step = _along_valleys(here, unit)
        starts += [space.clip(best.x + move) for move in (step, -step)]
    for start in starts:
        other = if_allowed(converge, likelihood, space, start)
        if other is None or other.cost > best.cost + tie:
            continue
        there = uncertainty(likelihood, linearize(likelihood, space, other.x).terms)
        if other.cost < best.cost - tie or _undetermined(there) > _undetermined(here):
            return other
    return None


def _undetermined(found: Uncertainty) -> set[int]:
    return {n for group in found.groups for n in group}


def _along_valleys(found: Uncertainty, unit: np.ndarray) -> np.ndarray:
    """A step in the Jacobian's null space, in no special direction."""
    step, irregular = np.zeros(len(unit)), np.cos(np.arange(len(unit)) ** 2)
    for group in found.groups:
        along = found.unseen[group] @ irregular
        step[group] = _STEP_OFF * along / (np.abs(along / unit[group]).max() or 1)
    return step


def _off_saddle(
    likelihood: Likelihood, space: ParameterSpace, best: Minimum, covariance: np.ndarray, tie: float
) -> list[np.ndarray]:
    """A lower point one error away, as when a line sits midway between the two of a doublet."""
    for n, variance in enumerate(np.diag(covariance)):
        if 0 < variance < np.inf and not best.problem:
            x = best.x + np.nan_to_num(covariance[n]) / np.sqrt(variance)
            if cost_within(likelihood, space, x) < best.cost - tie:
                return [x]
    return []


def _swapped_minima(likelihood: Likelihood, space: ParameterSpace, best: Minimum) -> list[Minimum]:
    """The points that fit as well with two values swapped. Of many, the most alike are tried."""
    jacobian = linearize(likelihood, space, best.x).terms[:, 1:]
    norms = np.linalg.norm(jacobian, axis=0)
    alike = np.abs(jacobian.T @ jacobian) / np.maximum(np.outer(norms, norms), 1e-300)
    pairs = sorted(combinations(np.flatnonzero(norms).tolist(), 2), key=lambda pair: -alike[pair])
    highest = best.cost + AS_GOOD * noise_level(likelihood, best.cost) + likelihood.rounding()
    found = []
    for j, k in pairs[:_MOST_PAIRS]:
        x = best.x.copy()
        x[[j, k]] = x[[k, j]]
        found.append(Minimum(x, cost_within(likelihood, space, x)))
    return [minimum for minimum in found if minimum.cost <= highest]
