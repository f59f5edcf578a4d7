"""Partly distinguishable sources, on twice as many modes.

Each input of an `Emitter` gets a second mode, for the photons in that source's own internal state.
Those overlap with no other source's, so G only gains one block on its diagonal for each source.
Two photons in one such mode count as two distinguishable ones would.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np
import sympy as sp

from ..states.emitters import Emitter
from ..support.limits import check_limits
from ..support.tasks import checkpoint
from ..support.taylor import Taylor
from .arithmetic import Arithmetic
from .source import Superposition

_SECONDS_PER_BRANCH = 3e-5


class EmitterSource:
    """The `plain` branches of a state, and its `emitters`.

    Attributes:
        common: (emitter, 2), their `alone` and `paired` in working numbers
        inputs: the occupied input of each mode. The emitters' own modes come last.
    """

    def __init__(
        self,
        plain: list[Superposition],
        emitters: Sequence[Emitter],
        common: Taylor,
        arithmetic: Arithmetic,
    ) -> None:
        self.plain, self.emitters, self.common = plain, emitters, common
        self._arithmetic, self._size = arithmetic, plain[0].counts.shape[1]
        self.inputs = np.array([*range(self._size), *(n for x in emitters for n in x.modes)])
        sizes = [self._size, *(len(x.modes) for x in emitters)]
        self._states = np.repeat(np.arange(len(sizes)), sizes)

    def on_modes(self, grams: np.ndarray) -> np.ndarray:
        """Matrices G (..., j, k), from the occupied inputs to all the modes."""
        is_same_state = (self._states[:, None] == self._states).astype(int)
        return grams[..., self.inputs[:, None], self.inputs] * is_same_state

    def choices(self, emitter: int, photons: int) -> list[tuple[int, Taylor]]:
        """How many of its `photons` may be in its own state, each with its probability."""
        if not photons:
            return []
        common = self.common[emitter, photons - 1]
        fewest = int(photons == 2 and not self.emitters[emitter].is_noise_identical)
        both = (fewest, common), (fewest + 1, 1 - common)
        return [(n, x) for n, x in both if x.order or not self._vanishes(x)]

    def _vanishes(self, series: Taylor) -> bool:
        return self._arithmetic.vanishes(np.asarray(series.value))

    @cached_property
    def branches(self) -> list[Superposition]:
        count = float(sum(2 ** np.count_nonzero(self._photons(x)) for x in self.plain))
        check_limits(
            f"These {len(self.emitters)} imperfect sources",
            "Use fewer, or ask qg.probabilities with floats, which need not list every case.",
            terms=count,
            seconds=count * _SECONDS_PER_BRANCH * len(self.emitters),
        )
        found = (each for branch in self.plain for each in self._split(branch))
        return [branch._replace(branch=n) for n, branch in enumerate(found)]

    def _photons(self, branch: Superposition) -> list[int]:
        return [int(branch.counts[0, list(x.modes)].sum()) for x in self.emitters]

    def _split(self, branch: Superposition) -> Iterator[Superposition]:
        checkpoint()
        found = [
            branch._replace(
                counts=np.pad(branch.counts, [(0, 0), (0, len(self.inputs) - self._size)])
            )
        ]
        for emitter, photons in enumerate(self._photons(branch)):
            choices = self.choices(emitter, photons)
            found = [
                self._moved(x, emitter, photons, *each) for x in found for each in choices
            ] or found
        yield from found

    def _moved(
        self, branch: Superposition, emitter: int, photons: int, moved: int, probability: Taylor
    ) -> Superposition:
        """With so many of an emitter's photons in its own modes, and in the same polarisation."""
        shared, own = (
            list(self.emitters[emitter].modes),
            np.flatnonzero(self._states == emitter + 1),
        )
        terms, counts, ways = [], [], []
        for term, row in enumerate(branch.counts):
            for taken in product(*(range(n + 1) for n in row[shared])):
                if sum(taken) == moved:
                    new = row.copy()
                    new[shared], new[own] = row[shared] - taken, taken
                    terms.append(term)
                    counts.append(new)
                    ways.append(math.prod(map(math.comb, row[shared], taken)))
        exact = self._arithmetic.exact
        factors = np.array(ways, dtype=object) if exact else np.sqrt(ways)
        share = sp.Rational(1, math.comb(photons, moved))
        probability = probability * (
            self._arithmetic.array(np.array([share]))[0] if exact else float(share)
        )
        series = branch.series
        if probability.order and series is None:
            series = Taylor([np.array(branch.weight)]), Taylor([branch.amplitudes])
        return branch._replace(
            weight=branch.weight * probability.value[()],
            counts=np.array(counts),
            amplitudes=branch.amplitudes[terms] * factors,
            conjugates=branch.conjugates[terms] * factors,
            series=series and (series[0] * probability, series[1][terms] * factors),
        )
