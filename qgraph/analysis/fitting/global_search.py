"""The minimum nearest the start, unless another is decisively better; and those that are as good.

`rough_minima` descends briefly from the start, from the best of some samples within the bounds, and
from where the periodogram points. `best_of` then converges the contenders, chooses, and examines
the winner for what a symmetry may hide. Two parameters that enter alike and start equal stay equal.
They end on a saddle, or on the fold of a curved valley, where the Jacobian does not show that a
third parameter changes along the valley.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from ..parameter_space import ParameterSpace, if_allowed
from .fringe_orders import best_order, fringes_at, is_same_but_for_turns, shortest_repeat
from .likelihood import Likelihood
from .local_search import (
    AS_GOOD,
    DECISIVE,
    TIE,
    Minimum,
    converge,
    cost_within,
    descend,
    excess_cost,
    linearize,
    noise_level,
)
from .periodogram import Periodogram, clearest_periodogram
from .uncertainty import Uncertainty, uncertainty

_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 1024
_SAMPLES_PER_DESCENT = 64
_FEWEST_DESCENTS = 3
_STARTS_MATCHED = 4  # to the data's fringes
_PHASES = 48
_SAME_LOBE = 0.5  # fringes across the sweep
_VALLEY = 3.0  # units; samples closer than this are taken to lead to one minimum
_ROUGH_EVALUATIONS = 30
_PATIENT_EVALUATIONS = 150  # where no rough descent has found the data's lines
_NUDGE = 0.3  # units
_STATIONARY = 1e-9  # of the largest derivative
_RIDGE = 1.0  # of chi-square; with no higher one between them, two minima are one
_STEP_OFF = 0.3  # units
_MOST_ROUNDS = 4
_MOST_PAIRS = 45
_DECADES_ALIKE = 3  # between the units of two parameters that may be swapped


def rough_minima(
    likelihood: Likelihood,
    space: ParameterSpace,
    start: np.ndarray,
    matched: Callable[[np.ndarray], np.ndarray],
    samples: int | None,
    seed: int,
) -> list[Minimum]:
    """The ends of rough descents. `matched` adjusts the scales in an x to the data."""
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
    periodogram = clearest_periodogram(likelihood) if samples != 0 else None
    found, has_nearest = _periodic_minima(likelihood, space, periodogram, starts)
    found += _descents(likelihood, space, starts[1:] if has_nearest else starts)
    if found and samples != 0 and not has_nearest:
        best = min(found, key=lambda minimum: minimum.cost)
        is_good = (
            periodogram.is_explained(best.x) if periodogram else likelihood.is_followed(best.x)
        )
        if not is_good:
            shifted = [start, *_shifted_starts(likelihood, space, periodogram, start)]
            ends = _descents(likelihood, space, shifted, _PATIENT_EVALUATIONS)
            found += [end for end in ends if excess_cost(likelihood, best, end) > DECISIVE]
    return found or [Minimum(start, math.inf)]


def _descents(
    likelihood: Likelihood,
    space: ParameterSpace,
    starts: Iterable[np.ndarray],
    evaluations: int = _ROUGH_EVALUATIONS,
) -> list[Minimum]:
    ends = (if_allowed(descend, likelihood, space, x, evaluations) for x in starts)
    return [minimum for minimum in ends if minimum is not None]


def _periodic_minima(
    likelihood: Likelihood,
    space: ParameterSpace,
    periodogram: Periodogram | None,
    starts: Sequence[np.ndarray],
) -> tuple[list[Minimum], bool]:
    """Descents from starts that are matched to the data's fringes, until one explains those.

    The flag says that this is the minimum beside the first start, which then needs no descent.
    """
    found: list[Minimum] = []
    for start in starts[:_STARTS_MATCHED]:
        fringes = periodogram and if_allowed(fringes_at, likelihood, start)
        if not periodogram or not fringes or not (model := if_allowed(periodogram.of_model, start)):
            continue
        cost = likelihood.cost(start)
        for frequency in periodogram.candidates(model):
            matched = periodogram.matched(frequency, model, fringes, space)
            for end in _descents(likelihood, space, [matched]):
                found.append(end)
                if periodogram.is_explained(end.x):
                    is_near = start is starts[0] and abs(frequency - model.frequency) < _SAME_LOBE
                    return found, is_near and end.cost <= cost
    return found, False


def _shifted_starts(
    likelihood: Likelihood,
    space: ParameterSpace,
    periodogram: Periodogram | None,
    start: np.ndarray,
) -> Iterator[np.ndarray]:
    """For too few lines to show their period: the best of some phases across one fringe."""
    fringes = if_allowed(fringes_at, likelihood, start) or {}
    shifts = [n for n, fringe in fringes.items() if fringe.period < fringe.lobe]
    if not shifts:
        return
    n = max(shifts, key=lambda n: fringes[n].lobe / fringes[n].period)
    turn = shortest_repeat(likelihood, start, n, fringes[n].period)
    model = periodogram and if_allowed(periodogram.of_model, start)
    others = periodogram.subharmonics(model, fringes, space) if periodogram and model else []
    for centre in (start, *others):
        tried = (centre + turn * (step / _PHASES - 0.5) for step in range(_PHASES))
        yield min(tried, key=lambda x: cost_within(likelihood, space, x))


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
    suited = (if_allowed(matched, x) for x in space.samples(count, seed))
    tried = [Minimum(x, cost_within(likelihood, space, x)) for x in suited if x is not None]
    chosen: list[np.ndarray] = []
    valley = np.minimum(_VALLEY * unit[searched], width / 4)
    for x, cost, _ in sorted(tried, key=lambda sample: sample.cost):
        if cost < math.inf and all(
            np.any(np.abs(x - other)[searched] > valley) for other in chosen
        ):
            chosen.append(x)
        if len(chosen) == _FEWEST_DESCENTS + count // _SAMPLES_PER_DESCENT:
            break
    return chosen


def best_of(
    likelihood: Likelihood,
    space: ParameterSpace,
    start: np.ndarray,
    rough: Sequence[Minimum],
    tries_orders: bool,
) -> tuple[Minimum, list[Minimum]]:
    """The answer, and the other minima that fit as well. The nearest to the start come first."""

    def converged(minimum: Minimum) -> Minimum:
        return converge(likelihood, space, _with_signs_of(start, likelihood, space, minimum))

    first, *others = sorted(rough, key=lambda minimum: minimum.cost)
    examined = _break_symmetry(likelihood, space, converged(first))
    found, (_, unit) = [examined], linearize(likelihood, space, examined.x)
    noise = noise_level(likelihood, examined.cost) + likelihood.rounding()
    others += _swapped_minima(likelihood, space, examined)
    for other in sorted(others, key=lambda minimum: minimum.cost):
        is_close = other.cost <= first.cost * 1.01 + 1e6 * likelihood.rounding()  # both are rough
        may_contend = is_close or excess_cost(likelihood, other, first) < 2 * DECISIVE
        if may_contend and all(_are_apart(likelihood, other, known, noise) for known in found):
            found.append(converged(other))

    def distance(minimum: Minimum) -> float:
        return float(np.linalg.norm((minimum.x - start) / unit))

    least = min(found, key=lambda minimum: minimum.cost)
    best = min((x for x in found if excess_cost(likelihood, x, least) < DECISIVE), key=distance)
    if best is not examined:
        best = _break_symmetry(likelihood, space, best)
    best, orders = best_order(likelihood, space, start, best) if tries_orders else (best, [])
    for other in found:
        is_new = all(np.linalg.norm((other.x - known.x) / unit) > 1 for known in orders)
        is_as_good = is_new and excess_cost(likelihood, other, best) <= AS_GOOD
        is_as_good = is_as_good and not is_same_but_for_turns(likelihood, space, other.x, best.x)
        if is_as_good and _are_apart(likelihood, other, best, noise):
            orders.append(other)
    return best, sorted(orders, key=distance)


def _with_signs_of(
    start: np.ndarray, likelihood: Likelihood, space: ParameterSpace, minimum: Minimum
) -> np.ndarray:
    """The minimum's x, with the signs of the start where they make no difference.

    A width may count only squared, and a power is the same with all phases reversed.
    """
    x = minimum.x
    for n in np.flatnonzero(x * start < 0).tolist():
        phases = list(if_allowed(fringes_at, likelihood, x) or {})
        for group in [[n], phases] if n in phases and len(phases) > 1 else [[n]]:
            mirrored = x.copy()
            mirrored[group] *= -1
            highest = minimum.cost * (1 + 1e-9) + likelihood.rounding()
            if x[n] * start[n] < 0 and cost_within(likelihood, space, mirrored) <= highest:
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
        has_stayed = (best.x[n] - space.start[n]) ** 2 < variance  # or no symmetry held it
        if has_stayed and variance < np.inf and not best.problem:
            x = best.x + np.nan_to_num(covariance[n]) / np.sqrt(variance)
            if cost_within(likelihood, space, x) < best.cost - tie:
                return [x]
    return []


def _swapped_minima(likelihood: Likelihood, space: ParameterSpace, best: Minimum) -> list[Minimum]:
    """The points that fit as well with two values swapped. Of many, the most alike are tried."""
    terms, unit = linearize(likelihood, space, best.x)
    jacobian = terms[:, 1:]
    norms = np.linalg.norm(jacobian, axis=0)
    alike = np.abs(jacobian.T @ jacobian) / np.maximum(np.outer(norms, norms), 1e-300)
    kinds = np.c_[space.physical.T, np.isfinite(space.scale)].tolist()
    acting = combinations(np.flatnonzero(norms).tolist(), 2)
    is_similar = np.abs(np.log10(unit / unit[:, None])) < _DECADES_ALIKE
    pairs = [(j, k) for j, k in acting if kinds[j] == kinds[k] and is_similar[j, k]]
    pairs.sort(key=lambda pair: -alike[pair])
    highest = best.cost + AS_GOOD * noise_level(likelihood, best.cost) + likelihood.rounding()
    found = []
    for j, k in pairs[:_MOST_PAIRS]:
        x = best.x.copy()
        x[[j, k]] = x[[k, j]]
        found.append(Minimum(x, cost_within(likelihood, space, x)))
    return [minimum for minimum in found if minimum.cost <= highest]
