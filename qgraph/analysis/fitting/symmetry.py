"""What a symmetry hides from a descent and from the linear analysis at its end.

Two parameters that enter alike and start equal stay equal. They end on a saddle, or on the fold
of a curved valley, where a third that changes along the valley has no slope along it.
"""

from itertools import combinations

import numpy as np

from .descent import AS_GOOD, TIE, Minimum, converge, if_allowed, linearize, noise_level
from .likelihood import Likelihood
from .ranges import Ranges
from .uncertainty import Uncertainty, uncertainty

_STEP_OFF = 0.3  # units
_MOST_ROUNDS = 4
_MOST_PAIRS = 45


def off_symmetry(likelihood: Likelihood, ranges: Ranges, best: Minimum) -> Minimum:
    """`best`, or a place nearby that is lower, or as low and shows more to be undetermined."""
    for _ in range(_MOST_ROUNDS):
        other = _beside(likelihood, ranges, best)
        if other is None:
            break
        best = other
    return best


def _beside(likelihood: Likelihood, ranges: Ranges, best: Minimum) -> Minimum | None:
    terms, unit = linearize(likelihood, ranges, best.x)
    here, noise = uncertainty(likelihood, terms), noise_level(likelihood, best.cost)
    tie = TIE * noise + likelihood.rounding()
    starts = _downhill(likelihood, ranges, best, here.covariance * noise, tie)
    if here.groups:
        step = _along_valleys(here, unit)
        starts += [np.clip(best.x + move, ranges.low, ranges.high) for move in (step, -step)]
    for start in starts:
        other = if_allowed(converge, likelihood, ranges, start)
        if other is None or other.cost > best.cost + tie:
            continue
        there = uncertainty(likelihood, linearize(likelihood, ranges, other.x).terms)
        if other.cost < best.cost - tie or _undetermined(there) > _undetermined(here):
            return other
    return None


def _undetermined(found: Uncertainty) -> set[int]:
    return {n for group in found.groups for n in group}


def _along_valleys(found: Uncertainty, unit: np.ndarray) -> np.ndarray:
    """A step that the data do not see, in no special direction."""
    step, irregular = np.zeros(len(unit)), np.cos(np.arange(len(unit)) ** 2)
    for group in found.groups:
        along = found.unseen[group] @ irregular
        step[group] = _STEP_OFF * along / (np.abs(along / unit[group]).max() or 1)
    return step


def _downhill(
    likelihood: Likelihood, ranges: Ranges, best: Minimum, covariance: np.ndarray, tie: float
) -> list[np.ndarray]:
    """A lower place one error away, as when a line sits midway between the two of a doublet."""
    for n, variance in enumerate(np.diag(covariance)):
        if 0 < variance < np.inf and not best.problem:
            x = best.x + np.nan_to_num(covariance[n]) / np.sqrt(variance)
            if _cost_within(likelihood, ranges, x) < best.cost - tie:
                return [x]
    return []


def _cost_within(likelihood: Likelihood, ranges: Ranges, x: np.ndarray) -> float:
    is_inside = np.all((ranges.low <= x) & (x <= ranges.high))
    cost = if_allowed(likelihood.cost, x) if is_inside else None
    return np.inf if cost is None else cost


def exchanged(likelihood: Likelihood, ranges: Ranges, best: Minimum) -> list[Minimum]:
    """The places that fit as well with two values swapped. Of many, the most alike are tried."""
    jacobian = linearize(likelihood, ranges, best.x).terms[:, 1:]
    norms = np.linalg.norm(jacobian, axis=0)
    alike = np.abs(jacobian.T @ jacobian) / np.maximum(np.outer(norms, norms), 1e-300)
    pairs = sorted(combinations(np.flatnonzero(norms).tolist(), 2), key=lambda pair: -alike[pair])
    highest = best.cost + AS_GOOD * noise_level(likelihood, best.cost) + likelihood.rounding()
    found = []
    for j, k in pairs[:_MOST_PAIRS]:
        x = best.x.copy()
        x[[j, k]] = x[[k, j]]
        found.append(Minimum(x, _cost_within(likelihood, ranges, x)))
    return [minimum for minimum in found if minimum.cost <= highest]
