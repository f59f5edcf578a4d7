"""States that laboratories make, in the Fock basis.

An infinite series is cut where the weight left out falls below `tolerance`. The state is not renormalised: it
reports that weight as `truncated`, and so does every result computed from it.
"""

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.scalars import (
    as_scalar,
    is_float,
    phasor,
    real_number,
    sqrt,
    symbols_in,
    to_complex,
    whole_number,
)
from ..support.errors import QGraphError, brief
from .mixtures import MixedState
from .states import MAX_PHOTONS, State, fock


def _number(value: Any, what: str) -> complex:
    value = as_scalar(value, what)
    if symbols_in([value]):
        raise QGraphError(
            f"{what} must be a number, since it sets where the series is cut; received {brief(value)}."
        )
    return to_complex(value)


def _series(
    log_weight: Callable[[int], float], mean: float, tolerance: Any, photons: int = 1
) -> tuple[Any, float]:
    """The weights of terms 0, 1, … that hold `photons` each, and the weight left out."""
    tolerance = real_number(tolerance, "tolerance")
    if not 0 < tolerance < 1:
        raise QGraphError(
            f"tolerance is the weight to leave out, between 0 and 1; received {tolerance}."
        )
    if mean == 0:
        return np.ones(1), 0.0
    logs = [log_weight(0)]
    while (
        len(logs) <= mean or logs[-1] > math.log(tolerance) - 25
    ):  # well past the cut, to sum the tail itself
        if len(logs) * photons > MAX_PHOTONS:
            raise QGraphError(
                f"This source needs over {MAX_PHOTONS} photons. Weaken it, or raise its tolerance."
            )
        logs.append(log_weight(len(logs)))
    weights = np.exp(logs)
    beyond = np.cumsum(weights[::-1])[::-1]
    kept = int(np.argmax(beyond <= tolerance))
    return weights[:kept], float(beyond[kept])


def _pure(series: tuple[Any, float], angle: float, pattern: tuple[int, ...]) -> State:
    weights, truncated = series
    state = State(
        {
            tuple(n * p for p in pattern): cmath.rect(w**0.5, n * angle)
            for n, w in enumerate(weights)
        }
    )
    state.truncated = truncated
    return state


def _geometric(mean: float, tolerance: Any, photons: int) -> tuple[Any, float]:
    return _series(
        lambda n: n * math.log(mean) - (n + 1) * math.log1p(mean), mean, tolerance, photons
    )


def _squeezing(z: Any) -> tuple[float, float]:
    r, angle = cmath.polar(-_number(z, "The squeezing z"))
    if r > 10:
        raise QGraphError(
            f"The squeezing |z| = {r:g} is {8.686 * r:.0f} dB. Give z itself: decibels/8.686."
        )
    return r, angle


def noon(photons: int, phase: Any = 0) -> State:
    """(|N,0⟩ + e^{i·phase}|0,N⟩)/√2"""
    photons = whole_number(photons, "The photon number", 1)
    return (fock(photons, 0) + phasor(as_scalar(phase, "phase")) * fock(0, photons)) / sp.sqrt(2)


def coherent(alpha: Any, tolerance: float = 1e-12) -> State:
    """The coherent state |α⟩ of one mode."""
    size, angle = cmath.polar(_number(alpha, "alpha"))
    series = _series(
        lambda n: 2 * n * math.log(size) - size * size - math.lgamma(n + 1), size * size, tolerance
    )
    return _pure(series, angle, (1,))


def squeezed(z: Any, tolerance: float = 1e-12) -> State:
    """The squeezed vacuum exp((z̄a² − za†²)/2)|0⟩ of one mode."""
    r, angle = _squeezing(z)

    def log_weight(n: int) -> float:
        pairs = 2 * n * math.log(math.tanh(r) / 2) + math.lgamma(2 * n + 1) - 2 * math.lgamma(n + 1)
        return pairs - math.log(math.cosh(r))

    return _pure(_series(log_weight, math.sinh(r) ** 2, tolerance, 2), angle, (2,))


def two_mode_squeezed(z: Any, tolerance: float = 1e-12) -> State:
    """The two-mode squeezed vacuum exp(z̄ab − za†b†)|0,0⟩."""
    r, angle = _squeezing(z)
    return _pure(_geometric(math.sinh(r) ** 2, tolerance, 2), angle, (1, 1))


def thermal(mean: Any, tolerance: float = 1e-12) -> MixedState:
    """The thermal state of one mode with a mean photon number."""
    if (mean := real_number(mean, "The mean photon number")) < 0:
        raise QGraphError(f"The mean photon number cannot be negative, received {mean}.")
    weights, truncated = _geometric(mean, tolerance, 1)
    return MixedState._of([(float(weight), fock(n)) for n, weight in enumerate(weights)], truncated)


def single_photon(brightness: Any = 1, g2: Any = 0) -> MixedState:
    """A source that emits with probability `brightness`, now and then two photons, so as to have a given g²(0).

    With p₁ + p₂ = brightness, g² = 2p₂/(p₁ + 2p₂)². The second photon is in the same mode as the first.
    """
    brightness, g2 = as_scalar(brightness, "brightness"), as_scalar(g2, "g2")
    for name, value, most in (
        ("brightness", brightness, 1),
        ("g2", g2, math.inf),
        ("brightness·g2", brightness * g2, 0.5),
    ):
        if not symbols_in([value]) and not 0 <= real_number(value, name) <= most:
            raise QGraphError(f"{name} must lie between 0 and {most}, received {value}.")
    # The smaller root of g2·(brightness + p₂)² = 2p₂, in a form that holds at g2 = 0.
    two = (
        g2 * brightness**2 / (1 - g2 * brightness + sqrt(as_scalar(1 - 2 * g2 * brightness, "g2")))
    )
    weights = [1 - brightness, brightness - two, two]
    floats = any(map(is_float, (brightness, g2))) and not symbols_in(weights)
    return MixedState._of(
        [(float(w) if floats else w, fock(n)) for n, w in enumerate(weights) if w not in (0, 0.0)],
        0.0,
    )
