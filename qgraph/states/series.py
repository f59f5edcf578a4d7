"""The Fock terms of Gaussian sources, cut where the weight left out falls below a tolerance.

They are not renormalised: a state reports that weight as `truncated`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.errors import QGraphError
from .density import Branch, FockKet, Ket, ListedMixture, Terms, ket_from
from .given import MAX_PHOTONS


class Series(NamedTuple):
    weights: np.ndarray  # of the terms 0, 1, …
    left_out: float


def _cut_series(
    log_weight: Callable[[int], float], mean: float, tolerance: float, photons: int = 1
) -> Series:
    """The terms 0, 1, … of a series about `mean`, each with `photons` more than the last."""
    if mean == 0:
        return Series(np.ones(1), 0.0)
    logs = [log_weight(0)]
    negligible = math.log(tolerance) - 25  # well past the cut, to sum the tail itself
    while len(logs) <= mean or logs[-1] > negligible:
        if max(len(logs), mean) * photons > MAX_PHOTONS:
            raise QGraphError(
                f"This source needs over {MAX_PHOTONS} photons. Weaken it, or raise its tolerance."
            )
        logs.append(log_weight(len(logs)))
    weights = np.exp(logs)
    tails = np.cumsum(weights[::-1])[::-1]
    kept = int(np.argmax(tails <= tolerance))
    return Series(weights[:kept], float(tails[kept]))


def geometric_series(mean: float, tolerance: float, photons: int) -> Series:
    def log_weight(n: int) -> float:
        return n * math.log(mean) - (n + 1) * math.log1p(mean)

    return _cut_series(log_weight, mean, tolerance, photons)


def superposition(series: Series, direction: complex, step: tuple[int, ...]) -> Ket:
    """Σ √weight·uⁿ|n·step⟩, for u = direction/|direction|. Powers of −1 and of i are exact."""
    n = np.arange(len(series.weights))
    unit = direction / abs(direction) if direction else 1
    powers = np.cumprod(np.where(n > 0, unit, 1), dtype=complex)
    amplitudes = np.sqrt(series.weights) * (powers / np.abs(powers))
    return ket_from(Terms(np.outer(n, step).astype(np.int32), amplitudes), series.left_out)


def mixture(series: Series) -> ListedMixture:
    """Σ weight·|n⟩⟨n|"""
    branches = [Branch(float(x), FockKet((n,))) for n, x in enumerate(series.weights) if x]
    return ListedMixture(branches, series.left_out)


def poisson_series(mean: float, tolerance: float) -> Series:
    return _cut_series(lambda n: n * math.log(mean) - mean - math.lgamma(n + 1), mean, tolerance)


def squeezed_series(r: float, tolerance: float) -> Series:
    """By the number of pairs."""

    def log_weight(pairs: int) -> float:
        ways = math.lgamma(2 * pairs + 1) - 2 * math.lgamma(pairs + 1)
        return 2 * pairs * math.log(math.tanh(r) / 2) + ways - math.log(math.cosh(r))

    return _cut_series(log_weight, math.sinh(r) ** 2, tolerance, 2)
