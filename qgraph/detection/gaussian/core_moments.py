"""Normally ordered moments of a source's core, in the doubled vector (c, c†) of its f modes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations, combinations_with_replacement

import numpy as np

from ...algebra.types import Scalar
from ...states.basis import Outcome, factorials
from ...support.tasks import checkpoint
from ..fock_moments import Correlations, Entries
from .numbers import Numbers

_HIGHEST_ORDER = 4


class CoreMoments:
    """Of the weights `Source.core`, which are already working numbers.

    Attributes:
        mean: ⟨(c, c†)⟩ (2f,)
        second: ⟨:(c, c†)(c, c†)†:⟩ (2f, 2f)
        third: the coefficients of H[j,k]·D[l] in ⟨:n·Σ D[l]·(c, c†)_l:⟩, indexed (j, k, l)
        correlations: for `fock_moments`, with the doubled H = coupling†·𝒢·coupling as its G
    """

    def __init__(self, core: Mapping[Outcome, Scalar], numbers: Numbers) -> None:
        self._numbers = numbers
        self._modes = modes = len(next(iter(core))) // 2
        self._weights = {
            pair: self._over(weight, factorials(_in_common(pair))) for pair, weight in core.items()
        }
        self.mean = np.zeros(2 * modes, dtype=numbers.dtype)
        self.second = np.zeros((2 * modes, 2 * modes), dtype=numbers.dtype)
        first: dict[tuple[int, ...], Scalar] = {}
        third: dict[tuple[int, ...], Scalar] = {}
        fourth: dict[tuple[int, ...], Scalar] = {}
        for factors, value in self._products().items():
            if len(factors) == 1:
                self.mean[factors] = value
            elif len(factors) == 2:
                row, column = self._place(factors)
                self.second[column, row] = value
                self.second[self._conjugate(row), self._conjugate(column)] = value
                first[row, column] = self._over(value, _repeats(factors))
            elif len(factors) == 3:
                for pair, rest in _splits(factors):
                    third[*self._place(pair), *rest] = self._over(value, _repeats(pair))
            elif len(factors) == 4:
                for pair, rest in _splits(factors):
                    rows, columns = zip(self._place(pair), self._place(rest))
                    fourth[*rows, *columns] = self._over(value, _repeats(pair) * _repeats(rest))
        self.third = self._entries(third, 3)
        diagonal = [pair for pair in core if pair[:modes] == pair[modes:]]
        self.correlations = Correlations(
            self._entries(first, 2),
            self._entries(fourth, 4),
            np.array(diagonal)[:, :modes],
            np.array([self._weights[pair] for pair in diagonal], dtype=numbers.dtype).real,
        )

    def _products(self) -> dict[tuple[int, ...], Scalar]:
        """⟨:product:⟩ by its factors in order. A term |n⟩⟨m| counts where both leave one rest."""
        found: dict[tuple[int, ...], Scalar] = defaultdict(int)
        for pair, weight in self._weights.items():
            checkpoint()
            common = _in_common(pair)
            excess = [n - shared for n, shared in zip(pair, common * 2)]
            if sum(excess) > _HIGHEST_ORDER:
                continue
            needed = [factor for factor, n in enumerate(excess) for _ in range(n)]
            for taken, ways in _ways_to_take(common, (_HIGHEST_ORDER - len(needed)) // 2):
                factors = sorted([*needed, *taken, *map(self._conjugate, taken)])
                found[tuple(factors)] += weight * ways
        return found

    def _conjugate(self, factor: int) -> int:
        return (factor + self._modes) % (2 * self._modes)

    def _place(self, pair: tuple[int, ...]) -> tuple[int, int]:
        """The entry of H that multiplies two factors."""
        earlier, later = pair
        return self._conjugate(later), earlier

    def _over(self, value: Scalar, divisor: int) -> Scalar:
        if divisor == 1:
            return value
        if self._numbers.dtype != object:
            return value / divisor
        return self._numbers.over(np.array([value], dtype=object), divisor)[0]

    def _entries(self, found: Mapping[tuple[int, ...], Scalar], axes: int) -> Entries:
        indices = np.array(list(found), dtype=int).reshape(-1, axes).T
        return Entries(indices, np.array(list(found.values()), dtype=self._numbers.dtype))


def _in_common(pair: Outcome) -> Outcome:
    """The photons that a ket and a bra both hold."""
    modes = len(pair) // 2
    return tuple(map(min, pair[:modes], pair[modes:]))


def _ways_to_take(counts: Outcome, most: int) -> Iterator[tuple[tuple[int, ...], int]]:
    """The modes of up to `most` photons, and the falling factorial of taking them."""
    lit = np.flatnonzero(counts).tolist()
    for number in range(most + 1):
        for taken in combinations_with_replacement(lit, number):
            ways = 1
            for place, mode in enumerate(taken):
                ways *= counts[mode] - taken[:place].count(mode)
            if ways:
                yield taken, ways


def _splits(factors: tuple[int, ...]) -> set[tuple[tuple[int, ...], tuple[int, ...]]]:
    """The distinct ways to set two factors apart from the rest."""
    places = range(len(factors))
    return {
        (tuple(factors[n] for n in pair), tuple(factors[n] for n in places if n not in pair))
        for pair in combinations(places, 2)
    }


def _repeats(pair: tuple[int, ...]) -> int:
    """½ z†Hz holds the product of two different factors twice, and a square once."""
    return 2 if pair[0] == pair[1] else 1
