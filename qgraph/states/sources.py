"""States that laboratories make, in the Fock basis.

An infinite series is cut where the weight left out falls below `tolerance`. The state is not
renormalised: it reports that weight as `truncated`, and so does every result computed from it.
"""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.scalars import (
    as_scalar,
    is_float,
    phasor,
    real_number,
    sqrt,
    to_complex,
    whole_number,
)
from ..algebra.trees import symbols_in
from ..algebra.types import Scalar, ScalarLike, Whole
from ..support.errors import QGraphError, brief
from .density import Branch, FockKet, ListedMixture, Terms, ket_from
from .state import MAX_PHOTONS, MixedState, State, fock

_DECIBELS_PER_NEPER = 8.686


class _Series(NamedTuple):
    weights: np.ndarray  # of the terms 0, 1, …
    left_out: float


def noon(photons: Whole, phase: ScalarLike = 0) -> State:
    """(|N,0⟩ + e^{i·phase}|0,N⟩)/√2, for N `photons`.

    >>> qg.noon(2, "pi")
    sqrt(2)/2|2,0⟩ - sqrt(2)/2|0,2⟩
    """
    count = whole_number(photons, "The photon number", 1)
    return (fock(count, 0) + phasor(as_scalar(phase, "phase")) * fock(0, count)) / sp.sqrt(2)


def coherent(alpha: ScalarLike, tolerance: float = 1e-12) -> State:
    """The coherent state e^{−|α|²/2} Σ αⁿ/√n! |n⟩ of one mode.

    Args:
        alpha: the amplitude α; the mean photon number is |α|²
        tolerance: the weight to leave out of the series
    """
    size, angle = cmath.polar(_number(alpha, "alpha"))

    def log_weight(n: int) -> float:
        return 2 * n * math.log(size) - size * size - math.lgamma(n + 1)

    return _superposition(_cut_series(log_weight, size * size, tolerance), angle, (1,))


def squeezed(z: ScalarLike, tolerance: float = 1e-12) -> State:
    """The squeezed vacuum exp((z̄a² − za†²)/2)|0⟩ of one mode.

    Args:
        z: r·e^{iθ}; the mean photon number is sinh²r
        tolerance: the weight to leave out of the series
    """
    r, angle = _squeezing(z)

    def log_weight(pairs: int) -> float:
        ways = math.lgamma(2 * pairs + 1) - 2 * math.lgamma(pairs + 1)
        return 2 * pairs * math.log(math.tanh(r) / 2) + ways - math.log(math.cosh(r))

    return _superposition(_cut_series(log_weight, math.sinh(r) ** 2, tolerance, 2), angle, (2,))


def two_mode_squeezed(z: ScalarLike, tolerance: float = 1e-12) -> State:
    """The two-mode squeezed vacuum exp(z̄ab − za†b†)|0,0⟩: a source of pairs.

    Args:
        z: r·e^{iθ}; the mean number of pairs is sinh²r
        tolerance: the weight to leave out of the series
    """
    r, angle = _squeezing(z)
    return _superposition(_geometric(math.sinh(r) ** 2, tolerance, 2), angle, (1, 1))


def thermal(mean: ScalarLike, tolerance: float = 1e-12) -> MixedState:
    """The thermal state of one mode, with P(n) = meanⁿ/(1 + mean)ⁿ⁺¹.

    Args:
        mean: the mean photon number
        tolerance: the weight to leave out of the series
    """
    photons = real_number(mean, "The mean photon number")
    if photons < 0:
        raise QGraphError(f"The mean photon number cannot be negative, received {photons}.")
    series = _geometric(photons, tolerance, 1)
    branches = [Branch(float(weight), FockKet((n,))) for n, weight in enumerate(series.weights)]
    return MixedState(ListedMixture(branches, series.left_out))


def single_photon(brightness: ScalarLike = 1, g2: ScalarLike = 0) -> MixedState:
    """A source that now and then emits no photon, or two. The second is in the first one's mode.

    Args:
        brightness: p₁ + p₂, the probability that it emits
        g2: g²(0) = 2p₂/(p₁ + 2p₂)²

    >>> qg.single_photon("9/10").element(0, 0)
    1/10
    """
    emits, bunching = as_scalar(brightness, "brightness"), as_scalar(g2, "g2")
    _require_within(emits, "brightness", 1)
    _require_within(bunching, "g2", math.inf)
    _require_within(emits * bunching, "brightness·g2", 0.5)
    # The smaller root of g2·(brightness + p₂)² = 2p₂, in a form that holds at g2 = 0.
    root = sqrt(as_scalar(1 - 2 * bunching * emits, "g2"))
    two = bunching * emits**2 / (1 - bunching * emits + root)
    weights: list[sp.Expr] = [1 - emits, emits - two, two]
    if (is_float(emits) or is_float(bunching)) and not symbols_in(weights):
        weights = [float(weight) for weight in weights]
    branches = [
        Branch(weight, FockKet((n,))) for n, weight in enumerate(weights) if weight not in (0, 0.0)
    ]
    return MixedState(ListedMixture(branches))


def _require_within(value: Scalar, name: str, most: float) -> None:
    if not symbols_in([value]) and not 0 <= real_number(value, name) <= most:
        raise QGraphError(f"{name} must lie between 0 and {most}, received {value}.")


def _number(given: ScalarLike, what: str) -> complex:
    value = as_scalar(given, what)
    if symbols_in([value]):
        raise QGraphError(
            f"{what} must be a number, since it sets where the series is cut; "
            f"received {brief(value)}."
        )
    return to_complex(value)


def _squeezing(z: ScalarLike) -> tuple[float, float]:
    """r, and the phase that each pair adds to the amplitude."""
    r, angle = cmath.polar(-_number(z, "The squeezing z"))
    if r > 10:
        raise QGraphError(
            f"The squeezing |z| = {r:g} is {_DECIBELS_PER_NEPER * r:.0f} dB. "
            f"Give z itself: decibels/{_DECIBELS_PER_NEPER}."
        )
    return r, angle


def _cut_series(
    log_weight: Callable[[int], float], mean: float, tolerance: float, photons: int = 1
) -> _Series:
    """The terms 0, 1, … of a series about `mean`, each with `photons` more than the last."""
    tolerance = real_number(tolerance, "tolerance")
    if not 0 < tolerance < 1:
        raise QGraphError(
            f"tolerance is the weight to leave out, between 0 and 1; received {tolerance}."
        )
    if mean == 0:
        return _Series(np.ones(1), 0.0)
    logs = [log_weight(0)]
    negligible = math.log(tolerance) - 25  # well past the cut, to sum the tail itself
    while len(logs) <= mean or logs[-1] > negligible:
        if len(logs) * photons > MAX_PHOTONS:
            raise QGraphError(
                f"This source needs over {MAX_PHOTONS} photons. Weaken it, or raise its tolerance."
            )
        logs.append(log_weight(len(logs)))
    weights = np.exp(logs)
    tails = np.cumsum(weights[::-1])[::-1]
    kept = int(np.argmax(tails <= tolerance))
    return _Series(weights[:kept], float(tails[kept]))


def _geometric(mean: float, tolerance: float, photons: int) -> _Series:
    def log_weight(n: int) -> float:
        return n * math.log(mean) - (n + 1) * math.log1p(mean)

    return _cut_series(log_weight, mean, tolerance, photons)


def _superposition(series: _Series, angle: float, step: tuple[int, ...]) -> State:
    """Σ √weight·e^{in·angle}|n·step⟩"""
    n = np.arange(len(series.weights))
    amplitudes = np.sqrt(series.weights) * np.exp(1j * n * angle)
    return State(ket_from(Terms(np.outer(n, step).astype(np.int32), amplitudes), series.left_out))
