"""The choice of route to the qubits' state, and the division by its probability."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...algebra.forms import simplified
from ...algebra.types import RealResult
from ...experiment.numerics import PERTURBED
from ...experiment.sweeps import Points
from ...methods.conditioning import quotient, unresolved
from .analysers import by_analysers
from .rails import Register
from .removal import by_removal


class Coincidences(NamedTuple):
    """ρ times its probability, as an `array` (..., x, y), and where that is zero to rounding."""

    array: np.ndarray
    is_zero: np.ndarray

    @property
    def probability(self) -> RealResult:
        return trace(self.array)

    def normalised(self) -> np.ndarray:
        """Refused if the event never happens; within a sweep it is NaN at such points."""
        what = "The probability of the herald with one photon in each qubit"
        scale = quotient(1, self.probability, self.is_zero, what)
        return simplified(self.array * np.asarray(scale)[..., None, None])


def trace(array: np.ndarray) -> RealResult:
    total = np.trace(array, axis1=-2, axis2=-1)
    return simplified(total) if array.dtype == object else total.real


def has_fock_route(register: Register) -> bool:
    is_fock = register.experiment.light.gaussian is None
    return is_fock and all(map(register.counts_photons, register.qubits))


def coincidences(register: Register, tags: Sequence[Sequence[int]] = ()) -> Coincidences:
    """`tags` are those of `by_removal`, and need `has_fock_route`."""
    if has_fock_route(register):
        array = by_removal(register, tags)
        is_zero = unresolved(trace(array), lambda: trace(by_removal(register, tags, PERTURBED)))
        return Coincidences(array, is_zero)
    array, is_unresolved = by_analysers(register)
    return Coincidences(array, is_unresolved | unresolved(trace(array), None))


def join_coincidences(points: Points[Coincidences]) -> Coincidences:
    array = points.map(lambda part: part.array).joined(complex, tail=2)
    return Coincidences(array, points.map(lambda part: part.is_zero).joined(bool))
