"""Ordered sets of outcomes (photon numbers, one for each mode) that index arrays of amplitudes or probabilities.

The order is by total photon number, then as in (2,0), (1,1), (0,2).
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from ..algebra.scalars import whole_number
from ..kernels.lattice import lattice
from ..support.errors import QGraphError, brief
from ..support.ports import port_index

Outcome = tuple[int, ...]


class Basis:
    modes: int
    size: int

    def index(self, outcome: Outcome) -> int | None:
        raise NotImplementedError

    def counts(self, indices: np.ndarray) -> np.ndarray:
        """The outcomes at some places, as an array (outcome, mode)."""
        raise NotImplementedError

    def chunks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """All outcomes, a bounded number at a time."""
        step = max(1, 2**21 // max(1, self.modes))
        for start in range(0, self.size, step):
            yield (
                slice(start, start + step),
                self.counts(np.arange(start, min(start + step, self.size))),
            )

    def __iter__(self) -> Iterator[Outcome]:
        return (tuple(row) for _, counts in self.chunks() for row in counts.tolist())


class Sectors(Basis):
    """Every outcome within some caps that has one of some totals. Nothing is stored."""

    def __init__(self, caps: tuple[int, ...], totals: Iterable[int]) -> None:
        self.totals = sorted(totals)
        self._space = lattice(caps, max(self.totals, default=0))
        *starts, self.size = accumulate(
            (self._space.sizes[total] for total in self.totals), initial=0
        )
        self.modes, self._starts = len(caps), dict(zip(self.totals, starts))

    def span(self, total: int) -> slice:
        return slice(self._starts[total], self._starts[total] + self._space.sizes[total])

    def index(self, outcome: Outcome) -> int | None:
        if sum(outcome) not in self._starts or any(
            n > cap for n, cap in zip(outcome, self._space.caps)
        ):
            return None
        return self._starts[sum(outcome)] + int(self._space.index(np.array(outcome, dtype=int)))

    def counts(self, indices: np.ndarray) -> np.ndarray:
        counts = np.empty((len(indices), self.modes), dtype=np.int32)
        for total, start in self._starts.items():
            inside = (indices >= start) & (indices < start + self._space.sizes[total])
            if inside.any():
                counts[inside] = self._space.counts(total, indices[inside] - start)
        return counts


class Listed(Basis):
    """Outcomes given one by one."""

    def __init__(self, counts: np.ndarray) -> None:
        self._counts = counts
        self.size, self.modes = counts.shape

    @cached_property
    def _places(self) -> dict[Outcome, int]:
        return {outcome: n for n, outcome in enumerate(self)}

    def index(self, outcome: Outcome) -> int | None:
        return self._places.get(outcome)

    def counts(self, indices: np.ndarray) -> np.ndarray:
        return self._counts[indices]


def gathered(counts: np.ndarray, values: np.ndarray) -> tuple[Listed, np.ndarray]:
    """The distinct outcomes in order, with the values (last axis) of equal ones summed."""
    if not len(counts):
        return Listed(counts), values
    digits = np.column_stack([counts.sum(axis=1), counts.max(axis=0) - counts])
    radices = (digits.max(axis=0) + 1).tolist()
    if math.prod(radices) < 2**62:  # one integer for each outcome sorts much faster
        digits = (
            digits @ np.array([math.prod(radices[n + 1 :]) for n in range(len(radices))])[:, None]
        )
    order = np.lexsort(digits.T[::-1])
    digits = digits[order]
    firsts = np.flatnonzero(np.r_[True, (digits[1:] != digits[:-1]).any(axis=1)])
    return Listed(counts[order[firsts]]), np.add.reduceat(values[..., order], firsts, axis=-1)


def regrouped(
    basis: Basis,
    values: np.ndarray,
    change: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> tuple[Listed, np.ndarray]:
    """`gathered`, after `change(counts, values)` has been applied to each chunk."""
    chunks = basis.chunks() if basis.size else [(slice(0), basis.counts(np.arange(0)))]
    parts = [gathered(*change(counts, values[..., part])) for part, counts in chunks]
    if len(parts) == 1:
        return parts[0]
    return gathered(
        np.concatenate([b._counts for b, _ in parts]),
        np.concatenate([v for _, v in parts], axis=-1),
    )


def as_outcome(outcome: Any, modes: Sequence[str]) -> Outcome:
    """Photon numbers in the order of the modes, from a sequence, or a mapping by name that may leave out zeros."""
    if isinstance(outcome, Mapping):
        given = {port_index(modes, name, "mode"): count for name, count in outcome.items()}
        outcome = [given.get(n, 0) for n in range(len(modes))]
    counts = tuple(outcome) if np.iterable(outcome) else (outcome,)
    if len(counts) != len(modes):
        raise QGraphError(
            f"An outcome needs one photon number for each of {brief(modes)}, received {brief(outcome)}."
        )
    return tuple(
        n if type(n) is int and n >= 0 else whole_number(n, "A photon number") for n in counts
    )


def factorials(counts: Iterable[int]) -> int:
    return math.prod(map(math.factorial, counts))
