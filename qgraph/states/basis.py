"""Ordered sets of outcomes, which index arrays of amplitudes or probabilities.

An outcome is a photon number for each mode. The order is by total, then as in (2,0), (1,1), (0,2).
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..kernels.fock_basis import fock_basis
from ..support.errors import QGraphError, brief
from ..support.ports import MappingLike, Port, port_index
from ..symbolic.scalars import whole_number
from ..symbolic.types import SupportsArray, Whole

Outcome: TypeAlias = tuple[int, ...]
"""A photon number, or a detector's reading, for each mode."""

CountsByPort: TypeAlias = MappingLike[Port, Whole]
"""Photon numbers or readings by name, such as {"C": 1}."""

OutcomeLike: TypeAlias = Whole | Sequence[Whole] | SupportsArray | CountsByPort
"""Photon numbers in the order of the modes, or by name with zeros left out."""

_ENTRIES_PER_CHUNK = 2**21
_LONG_LIST = 100_000  # outcomes; a dictionary of them would cost more than the list


class Basis(ABC):
    """`size` outcomes of `modes` modes."""

    def __init__(self, size: int, modes: int) -> None:
        self.size = size
        self.modes = modes

    @abstractmethod
    def index(self, outcome: Outcome) -> int | None:
        """The index of an outcome, or None if it is not in the basis."""

    @abstractmethod
    def counts(self, indices: np.ndarray) -> np.ndarray:
        """The outcomes at some indices, as an array (outcome, mode)."""

    def all_counts(self) -> np.ndarray:
        return self.counts(np.arange(self.size))

    def chunks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """All outcomes, a bounded number at a time, with their indices."""
        step = max(1, _ENTRIES_PER_CHUNK // max(1, self.modes))
        for start in range(0, self.size, step):
            indices = np.arange(start, min(start + step, self.size))
            yield slice(start, start + step), self.counts(indices)

    def __iter__(self) -> Iterator[Outcome]:
        return (tuple(row) for _, counts in self.chunks() for row in counts.tolist())


class Sectors(Basis):
    """Every outcome within the `cutoffs` that has one of the `totals`. None is stored."""

    def __init__(self, cutoffs: tuple[int, ...], totals: Iterable[int]) -> None:
        self.totals = sorted(totals)
        self._space = fock_basis(cutoffs, max(self.totals, default=0))
        self._starts: dict[int, int] = {}
        size = 0
        for total in self.totals:
            self._starts[total] = size
            size += self._space.sizes[total]
        super().__init__(size, len(cutoffs))

    def span(self, total: int) -> slice:
        """The indices of the outcomes with one total photon number."""
        return slice(self._starts[total], self._starts[total] + self._space.sizes[total])

    def index(self, outcome: Outcome) -> int | None:
        total = sum(outcome)
        if total not in self._starts or any(
            n > cutoff for n, cutoff in zip(outcome, self._space.cutoffs)
        ):
            return None
        return self._starts[total] + int(self._space.index(np.array(outcome, dtype=int)))

    def counts(self, indices: np.ndarray) -> np.ndarray:
        counts = np.empty((len(indices), self.modes), dtype=np.int32)
        for total, start in self._starts.items():
            inside = (indices >= start) & (indices < start + self._space.sizes[total])
            if inside.any():
                counts[inside] = self._space.counts(total, indices[inside] - start)
        return counts


class Listed(Basis):
    """Outcomes given one by one, as an array (outcome, mode)."""

    def __init__(self, counts: np.ndarray) -> None:
        super().__init__(*counts.shape)
        self._counts = counts

    @cached_property
    def _places(self) -> dict[Outcome, int]:
        return {outcome: n for n, outcome in enumerate(self)}

    def index(self, outcome: Outcome) -> int | None:
        if self.size < _LONG_LIST or not self._is_in_order:
            return self._places.get(outcome)
        place = bisect_left(self._counts, _rank(outcome), key=lambda row: _rank(row.tolist()))
        is_listed = place < self.size and tuple(self._counts[place].tolist()) == outcome
        return place if is_listed else None

    @cached_property
    def _is_in_order(self) -> bool:
        return _is_in_order(self._counts)

    def counts(self, indices: np.ndarray) -> np.ndarray:
        return self._counts[indices]


def _rank(outcome: Sequence[int]) -> tuple[int, ...]:
    """Outcomes are in order of their total, and then with the most in the first mode first."""
    return (sum(outcome), *(-count for count in outcome))


def _is_in_order(counts: np.ndarray) -> bool:
    """Whether `_rank` rises from each row to the next."""
    change = np.diff(counts.sum(axis=1))
    for column in counts.T[:-1]:
        change = np.where(change == 0, -np.diff(column), change)
    return bool((change > 0).all())


def summed_by_outcome(counts: np.ndarray, values: np.ndarray) -> tuple[Listed, np.ndarray]:
    """The distinct outcomes in order, with the values (last axis) of equal ones summed."""
    if not len(counts) or (len(counts) >= _LONG_LIST and _is_in_order(counts)):
        return Listed(counts), values
    digits = np.column_stack([counts.sum(axis=1), counts.max(axis=0) - counts])
    radices = (digits.max(axis=0) + 1).tolist()
    if math.prod(radices) < 2**62:  # one integer for each outcome sorts much faster
        place_values = [math.prod(radices[n + 1 :]) for n in range(len(radices))]
        digits = digits @ np.array(place_values)[:, None]
    order = np.lexsort(digits.T[::-1])
    digits = digits[order]
    firsts = np.flatnonzero(np.r_[True, (digits[1:] != digits[:-1]).any(axis=1)])
    return Listed(counts[order[firsts]]), np.add.reduceat(values[..., order], firsts, axis=-1)


def regrouped(
    basis: Basis,
    values: np.ndarray,
    change: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> tuple[Listed, np.ndarray]:
    """`summed_by_outcome`, after `change(counts, values)` has been applied to each chunk."""
    if not basis.size:
        return summed_by_outcome(*change(basis.all_counts(), values))
    parts = [
        summed_by_outcome(*change(counts, values[..., places])) for places, counts in basis.chunks()
    ]
    if len(parts) == 1:
        return parts[0]
    return summed_by_outcome(
        np.concatenate([listed.all_counts() for listed, _ in parts]),
        np.concatenate([sums for _, sums in parts], axis=-1),
    )


def as_outcome(outcome: object, modes: Sequence[str]) -> Outcome:
    """Photon numbers in the order of the modes, from anything that fits `OutcomeLike`."""
    if isinstance(outcome, Mapping):
        given = {port_index(modes, name, "mode"): count for name, count in outcome.items()}
        outcome = [given.get(n, 0) for n in range(len(modes))]
    counts = tuple(outcome) if np.iterable(outcome) else (outcome,)
    if len(counts) != len(modes):
        raise QGraphError(
            f"An outcome needs one photon number for each of {brief(modes)}, "
            f"received {brief(outcome)}."
        )
    return tuple(
        n if type(n) is int and n >= 0 else whole_number(n, "A photon number") for n in counts
    )


def factorials(counts: Iterable[int]) -> int:
    """Π n!, the squared norm of Π (a†)ⁿ|0⟩."""
    return math.prod(map(math.factorial, counts))


def common_basis(bases: Sequence[Basis]) -> Basis:
    """The union of the bases."""
    lists = [basis.all_counts() for basis in bases]
    distinct = list({counts.tobytes(): counts for counts in lists}.values())
    if len(distinct) == 1:
        return bases[0]
    outcomes = np.concatenate(distinct)
    return summed_by_outcome(outcomes, np.zeros(len(outcomes)))[0]


def on_basis(array: np.ndarray, own: Basis, basis: Basis) -> np.ndarray:
    """An array moved from its `own` basis to a larger one, with zeros for the new outcomes."""
    if own is basis or np.array_equal(own.all_counts(), basis.all_counts()):
        return array
    found = np.zeros((*array.shape[:-1], basis.size), dtype=array.dtype)
    found[..., np.array([basis.index(outcome) for outcome in own], dtype=int)] = array
    return found
