"""The best minimum within the bounds, where fringes make many, and those that are as good."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .descent import A_TIE, AS_GOOD, Minimum, descend, if_allowed, noise_level, settle, slopes_at
from .likelihood import Likelihood
from .orders import fringes_at, other_orders
from .ranges import Ranges
from .symmetry import exchanged, off_symmetry

_FEWEST_PLACES, _MOST_PLACES = 16, 1024
_PLACES_PER_DESCENT = 64
_FEWEST_DESCENTS = 3
_VALLEY = 3.0  # units; places closer than this are taken to lead to one minimum
_ROUGH_EVALUATIONS = 30
_NUDGE = 0.3  # units
_STATIONARY = 1e-9  # of the steepest slope
_LOBES = 16  # that one round of narrowing tells apart
_FEW_LOBES = 6  # within these, no narrowing is needed
_PLACES_PER_LOBE = 24
_SHORTEST_WINDOW = 12  # points
_A_RIDGE = 1.0  # of chi-square; with no higher one between them, two minima are one


def minima(
    likelihood: Likelihood,
    ranges: Ranges,
    start: np.ndarray,
    matched: Callable[[np.ndarray], np.ndarray],
    places: int | None,
    seed: int,
) -> list[Minimum]:
    """The ends of rough descents: from the start, and from the best of some places in the bounds.

    The best is followed through the orders of its fringes.
    `matched` suits the scales of a place to the data.
    """
    terms, unit = slopes_at(likelihood, ranges, start)
    starts = [start]
    rates = np.linalg.norm(terms[:, 1:], axis=0) * unit
    is_stationary = rates <= _STATIONARY * rates.max()
    if is_stationary.any():  # as at the top of a fringe, which no slope leads away from
        nudge = _NUDGE * unit * is_stationary * np.cos(np.arange(len(start)))
        is_inside = (ranges.low < start + nudge) & (start + nudge < ranges.high)
        starts.append(np.clip(start + np.where(is_inside, nudge, -nudge), ranges.low, ranges.high))
    if ranges.is_searched.any() and places != 0:
        starts += _promising(likelihood, ranges, start, unit, matched, places, seed)
        narrow = _narrowed(likelihood, ranges, start, matched, seed)
        if narrow is not ranges:
            starts += _promising(likelihood, narrow, start, unit, matched, places, seed)
    ends = (if_allowed(descend, likelihood, ranges, x, _ROUGH_EVALUATIONS) for x in starts)
    found = [minimum for minimum in ends if minimum is not None]
    if found and places != 0:
        found += other_orders(likelihood, ranges, min(found, key=lambda x: x.cost))
    return found or [Minimum(start, math.inf)]


def _narrowed(
    likelihood: Likelihood,
    ranges: Ranges,
    start: np.ndarray,
    matched: Callable[[np.ndarray], np.ndarray],
    seed: int,
) -> Ranges:
    """The part of wide bounds where the fringes have about the right spacing.

    A length fits the whole sweep within one lobe only, which the places may all miss. A short
    window of the sweep has wider lobes, so it points to where a longer window should look.
    """
    lobes = np.full(len(start), math.inf)
    for n, fringe in (if_allowed(fringes_at, likelihood, start) or {}).items():
        lobes[n] = fringe.lobe if ranges.is_searched[n] else math.inf
    has_lobes, off_centre = np.isfinite(lobes), np.abs(2 * likelihood.along - 1)
    share = np.sort(off_centre)[:_SHORTEST_WINDOW][-1] / 2  # of the sweep
    while has_lobes.any():
        spanned = np.max((ranges.high - ranges.low)[has_lobes] / lobes[has_lobes])
        if spanned <= _FEW_LOBES:
            break
        share = min(max(_LOBES / spanned, 2 * share), 1)
        count = min(round(_PLACES_PER_LOBE * spanned * share), _MOST_PLACES)
        tried = _tried(likelihood, ranges, start, matched, count, seed, off_centre <= share)
        if not tried:
            break
        centre, reach = tried[0].place, lobes / share
        ranges = ranges._replace(
            low=np.maximum(ranges.low, centre - reach), high=np.minimum(ranges.high, centre + reach)
        )
    return ranges


def _tried(
    likelihood: Likelihood,
    ranges: Ranges,
    start: np.ndarray,
    matched: Callable[[np.ndarray], np.ndarray],
    count: int,
    seed: int,
    window: np.ndarray | bool = True,
) -> list[Minimum]:
    """`count` places within the bounds, the best first, by the points in the `window`."""
    searched, tried = ranges.is_searched, []
    low, width = ranges.low[searched], (ranges.high - ranges.low)[searched]
    for fractions in _spread(count, len(low), seed):
        place = start.copy()
        place[searched] = low + width * fractions
        suited = if_allowed(matched, place)
        mean = None if suited is None else if_allowed(likelihood.predicted, suited)
        if suited is not None and mean is not None:
            residuals, _ = likelihood.residuals(mean[:, 0])
            tried.append(Minimum(suited, float(np.sum(residuals**2, where=window))))
    return sorted(tried, key=lambda x: x.cost)


def _promising(
    likelihood: Likelihood,
    ranges: Ranges,
    start: np.ndarray,
    unit: np.ndarray,
    matched: Callable[[np.ndarray], np.ndarray],
    count: int | None,
    seed: int,
) -> list[np.ndarray]:
    """The best of `count` places, each in a valley of its own."""
    searched = ranges.is_searched
    width = (ranges.high - ranges.low)[searched]
    if count is None:
        cells = np.exp(min(np.log(np.maximum(width / unit[searched], 1)).sum(), 20))
        count = int(np.clip(cells, _FEWEST_PLACES, _MOST_PLACES))
    chosen: list[np.ndarray] = []
    valley = np.minimum(_VALLEY * unit[searched], width / 4)
    for place, *_ in _tried(likelihood, ranges, start, matched, count, seed):
        if all(np.any(np.abs(place - other)[searched] > valley) for other in chosen):
            chosen.append(place)
        if len(chosen) == _FEWEST_DESCENTS + count // _PLACES_PER_DESCENT:
            break
    return chosen


def _spread(count: int, dimensions: int, seed: int) -> np.ndarray:
    """Places in the unit cube that leave no large gap: multiples of irrational steps, shifted."""
    root = 2.0
    for _ in range(60):  # of x^(d + 1) = x + 1, which for d = 1 is the golden ratio
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    rng = np.random.default_rng(seed)
    regular = rng.random(dimensions) + np.arange(count)[:, None] * steps
    # Regular places may beat with finer fringes, and all meet them at one phase.
    return (regular + rng.random(regular.shape) / (2 * count)) % 1


def best_of(
    likelihood: Likelihood, ranges: Ranges, start: np.ndarray, rough: Sequence[Minimum]
) -> tuple[Minimum, list[Minimum]]:
    """The best minimum, and the others that fit as well. A tie goes to the nearest to the start."""

    def settled(minimum: Minimum) -> Minimum:
        return settle(likelihood, ranges, _with_signs_of(start, likelihood, ranges, minimum))

    first, *others = sorted(rough, key=lambda x: x.cost)
    examined = off_symmetry(likelihood, ranges, settled(first))
    found = [examined]
    noise = noise_level(likelihood, found[0].cost) + likelihood.rounding()
    others += exchanged(likelihood, ranges, examined)
    for other in sorted(others, key=lambda x: x.cost):
        if other.cost > first.cost * 1.01 + 2 * AS_GOOD * noise + 1e6 * likelihood.rounding():
            break
        if all(_are_apart(likelihood, other, known, noise) for known in found):
            found.append(settled(other))
    least = min(minimum.cost for minimum in found)
    noise = noise_level(likelihood, least) + likelihood.rounding()
    if len(found) > 1:
        _, unit = slopes_at(likelihood, ranges, found[0].place)
        found.sort(key=lambda x: float(np.linalg.norm((x.place - start) / unit)))
    tie = A_TIE * noise + likelihood.rounding()
    best = next(x for x in found if x.cost <= least + tie)
    rivals = [x for x in found if x is not best and x.cost <= least + AS_GOOD * noise]
    if best is not examined:
        best = off_symmetry(likelihood, ranges, best)
    return best, [x for x in rivals if _are_apart(likelihood, x, best, noise)]


def _with_signs_of(
    start: np.ndarray, likelihood: Likelihood, ranges: Ranges, minimum: Minimum
) -> np.ndarray:
    """The minimum's place. A width or an overlap that only counts squared keeps its first sign."""
    place = minimum.place
    for n in np.flatnonzero((place * start < 0) & (ranges.low <= -place) & (-place <= ranges.high)):
        mirrored = np.where(np.arange(len(place)) == n, -place, place)
        cost = if_allowed(likelihood.cost, mirrored)
        if cost is not None and cost <= minimum.cost * (1 + 1e-9) + likelihood.rounding():
            place = mirrored
    return place


def _are_apart(likelihood: Likelihood, one: Minimum, other: Minimum, noise: float) -> bool:
    """Whether a ridge lies between them. The golden section misses the minima of a regular row."""
    between = if_allowed(likelihood.cost, one.place + (other.place - one.place) * (3 - 5**0.5) / 2)
    return (math.inf if between is None else between) > max(one.cost, other.cost) + _A_RIDGE * noise
