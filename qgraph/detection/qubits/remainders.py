"""What is left of the input while its photons are taken out one by one, by a_k·ρ·a_j†·G[j,k].

A qubit's photon leaves a record of its rail, on the axes x and y. Identical photons in floats are
held as `Kets`, which is far smaller and keeps twice the digits where amplitudes cancel.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...algebra.trees import object_array
from ...channel.arithmetic import Arithmetic
from ...states.basis import Outcome
from ...support.limits import check_limits
from ...support.tasks import checkpoint


class _Lowering(NamedTuple):
    """An annihilator: from the occupations at `before` to those at `after`, with these factors."""

    before: np.ndarray
    after: np.ndarray
    factors: np.ndarray


def _lowerings(
    arithmetic: Arithmetic, occupations: Sequence[Outcome], inputs: Iterable[int]
) -> tuple[tuple[Outcome, ...], dict[int, _Lowering]]:
    """The occupations with one photon fewer in any of some inputs, and the way to them by input."""
    places: dict[Outcome, int] = {}
    found = {}
    for k in inputs:
        checkpoint()
        held = {place: n for place, n in enumerate(occupations) if n[k]}
        lower = ((*n[:k], n[k] - 1, *n[k + 1 :]) for n in held.values())
        after = [places.setdefault(n, len(places)) for n in lower]
        factors = np.array([arithmetic.lowering(n[k]) for n in held.values()], arithmetic.real_type)
        if held:
            found[k] = _Lowering(np.array(list(held)), np.array(after), factors)
    return tuple(places), found


def _joined(
    first: Sequence[Outcome], second: Sequence[Outcome]
) -> tuple[tuple[Outcome, ...], list[int]]:
    """The occupations of both, `first` first, and the places of `second` among them."""
    places = {n: place for place, n in enumerate(first)}
    of_second = [places.setdefault(n, len(places)) for n in second]
    return tuple(places), of_second


def zeros(arithmetic: Arithmetic, *shape: int) -> np.ndarray:
    """Refused if too large, with room for the arrays that it is made from."""
    _check_limits_array(arithmetic, *shape)
    return np.zeros(shape, dtype=arithmetic.complex_type)


def _check_limits_array(arithmetic: Arithmetic, *shape: int) -> None:
    size = float(math.prod(shape))
    check_limits(
        "The state of these qubits",
        "Keep fewer qubits or photons, or sweep fewer points. Identical photons in floats cost "
        "least.",
        memory=48 * size * arithmetic.memory_factor,
        seconds=size * arithmetic.seconds_per_term,
    )


@dataclass(frozen=True, eq=False)
class Kets:
    """ρ = Σ |ket⟩⟨ket|, from an `array` (sweep, ket, x, occupation)."""

    arithmetic: Arithmetic
    occupations: tuple[Outcome, ...]
    array: np.ndarray

    def taken(self, rows: np.ndarray) -> "Kets":
        """Less a photon in any of the modes `rows` (sweep, traced mode, rail, input)."""
        reaching = np.flatnonzero(rows.any(axis=(0, 1, 2))).tolist()
        occupations, lowerings = _lowerings(self.arithmetic, self.occupations, reaching)
        (points, traced, rails, _), (_, kets, size, _) = rows.shape, self.array.shape
        found = zeros(self.arithmetic, points, kets, traced, size, rails, len(occupations))
        for k, (before, after, factors) in lowerings.items():
            lowered = (self.array[..., before] * factors)[:, :, None, :, None]
            found[..., after] += lowered * rows[:, None, :, None, :, k, None]
        found = found.reshape(points, kets * traced, size * rails, len(occupations))
        return Kets(self.arithmetic, occupations, _fewest_kets(found))

    def over(self, divisor: int) -> "Kets":
        return replace(self, array=self.array / math.sqrt(divisor))

    def __add__(self, other: "Kets") -> "Kets":
        occupations, places = _joined(self.occupations, other.occupations)
        _, kets, size, own = self.array.shape
        points = max(len(self.array), len(other.array))
        found = zeros(self.arithmetic, points, kets + other.array.shape[1], size, len(occupations))
        found[:, :kets, :, :own] = self.array
        found[:, kets:, :, places] = other.array
        return Kets(self.arithmetic, occupations, _fewest_kets(found))

    def record(self) -> np.ndarray:
        """(sweep, x, y), once no photon is left."""
        kets = self.array[..., 0]
        found = zeros(self.arithmetic, len(kets), kets.shape[-1], kets.shape[-1])
        return np.matmul(kets.swapaxes(1, 2), kets.conj(), out=found)


def _fewest_kets(array: np.ndarray) -> np.ndarray:
    """The same ρ from no more kets than it has rows."""
    points, kets, size, occupations = array.shape
    if kets <= size * occupations or not array.size:
        return array
    triangle = np.asarray(np.linalg.qr(array.reshape(points, kets, -1), mode="r"))
    return triangle.reshape(points, -1, size, occupations)


@dataclass(frozen=True, eq=False)
class Operator:
    """ρ as an `array` (sweep, x, y, the ket's occupation, the bra's)."""

    arithmetic: Arithmetic
    occupations: tuple[Outcome, ...]
    array: np.ndarray

    def taken(self, grams: np.ndarray) -> "Operator":
        """Less a photon, by `grams` (sweep, the ket's rail, the bra's rail, j, k)."""
        arithmetic, reaching = self.arithmetic, _reaching(self.arithmetic, grams)
        occupations, lowerings = _lowerings(arithmetic, self.occupations, reaching)
        (points, rails, *_), size, count = grams.shape, self.array.shape[1], len(occupations)
        found = zeros(arithmetic, points, size, rails, size, rails, count, count)
        for k, ket in lowerings.items():
            checkpoint()
            half = self.array[..., ket.before, :] * ket.factors[:, None]
            for j, bra in lowerings.items():
                both = half[..., bra.before] * bra.factors
                for x, y in np.ndindex(rails, rails):
                    weight = grams[:, x, y, j, k, None, None, None, None]
                    if not arithmetic.vanishes(weight):
                        found[:, :, x, :, y][..., ket.after[:, None], bra.after] += both * weight
        found = found.reshape(points, size * rails, size * rails, count, count)
        return Operator(arithmetic, occupations, found)

    def over(self, divisor: int) -> "Operator":
        if divisor == 1:
            return self
        factor = self.arithmetic.array(object_array([sp.Rational(1, divisor)]))
        return replace(self, array=self.array * factor)

    def __add__(self, other: "Operator") -> "Operator":
        occupations, places = _joined(self.occupations, other.occupations)
        points, own = max(len(self.array), len(other.array)), len(self.occupations)
        size, count = self.array.shape[1], len(occupations)
        found = zeros(self.arithmetic, points, size, size, count, count)
        found[..., :own, :own] = self.array
        found[..., np.array(places)[:, None], places] += other.array
        return Operator(self.arithmetic, occupations, found)

    def record(self) -> np.ndarray:
        """(sweep, x, y), once no photon is left."""
        return self.array[..., 0, 0]


def _reaching(arithmetic: Arithmetic, grams: np.ndarray) -> list[int]:
    return [k for k in range(grams.shape[-1]) if not arithmetic.vanishes(grams[..., k])]


@dataclass(frozen=True, eq=False)
class Outline:
    """An `Operator` with no numbers, which finds at once whether a later step is too large."""

    arithmetic: Arithmetic
    occupations: tuple[Outcome, ...]
    size: int  # of the axes x and y

    def taken(self, grams: np.ndarray) -> "Outline":
        arithmetic, size = self.arithmetic, self.size * grams.shape[1]
        occupations, _ = _lowerings(arithmetic, self.occupations, _reaching(arithmetic, grams))
        _check_limits_array(arithmetic, len(grams), size, size, len(occupations), len(occupations))
        return Outline(arithmetic, occupations, size)

    def over(self, divisor: int) -> "Outline":
        return self

    def __add__(self, other: "Outline") -> "Outline":
        return replace(self, occupations=_joined(self.occupations, other.occupations)[0])

    def record(self) -> np.ndarray:
        return np.zeros(0)
