"""Sources of a few photons. Those of Gaussian light are in `gaussian_sources`."""

import math

import sympy as sp

from ..algebra.scalars import as_scalar, is_float, phasor, real_number, sqrt, whole_number
from ..algebra.trees import symbols_in
from ..algebra.types import Scalar, ScalarLike, Whole
from ..support.errors import QGraphError
from .density import Branch, FockKet
from .gaussian import Recipe, SourceMixture
from .state import MixedState, State, fock


def noon(photons: Whole, phase: ScalarLike = 0) -> State:
    """(|N,0⟩ + e^{i·phase}|0,N⟩)/√2, for N `photons`.

    >>> qg.noon(2, "pi")
    sqrt(2)/2|2,0⟩ - sqrt(2)/2|0,2⟩
    """
    count = whole_number(photons, "The photon number", 1)
    return (fock(count, 0) + phasor(as_scalar(phase, "phase")) * fock(0, count)) / sp.sqrt(2)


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
    return MixedState(
        SourceMixture(branches, Recipe("single_photon", {"brightness": emits, "g2": bunching}))
    )


def _require_within(value: Scalar, name: str, most: float) -> None:
    if not symbols_in([value]) and not 0 <= real_number(value, name) <= most:
        raise QGraphError(f"{name} must lie between 0 and {most}, received {value}.")
