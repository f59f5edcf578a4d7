"""The minima a whole number of fringes from one that was found: basin hopping.

A sweep over wavelength tells the order of a length only weakly. The minima then form a row, one
fringe apart, whose depth changes slowly, and a descent ends in any of them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..parameter_space import ParameterSpace, if_allowed
from ..system_parameters import fastest_phase_rate
from .likelihood import Likelihood
from .local_search import AS_GOOD, TIE, Minimum, descend, noise_level

_SAME_RATE = 1e-12  # relative
_SAME_MODEL = 1e-6  # relative
_EVALUATIONS_PER_ORDER = 12
_MOST_JUMPS = 60
_ALTERNATIVE_ORDERS = (
    1,
    2,
    3,
    *(4**n for n in range(1, 12)),
)  # orders away; the far ones show the extent


class Fringe(NamedTuple):
    """How a parameter turns the fastest phase that it is in.

    Attributes:
        period: the change that makes one turn in the middle of the sweep
        lobe: the change that adds one turn across the sweep; inf if all points turn alike
    """

    period: float
    lobe: float


def fringes_at(likelihood: Likelihood, x: np.ndarray) -> dict[int, Fringe]:
    """By the number of each parameter that turns a phase."""
    values = dict(zip(likelihood.names, x.tolist()))
    rates, spreads = np.zeros((2, len(x)))
    for model in likelihood.models:
        names, ends = model.sweep_ends(model.varied(values))
        for name in names:
            n, own = likelihood.names.index(name), [fastest_phase_rate(end, name) for end in ends]
            rates[n], spreads[n] = max(rates[n], np.mean(own)), max(spreads[n], np.ptp(own))
    return {
        n: Fringe(math.tau / rate, math.tau / spread if spread > _SAME_RATE * rate else math.inf)
        for n, (rate, spread) in enumerate(zip(rates.tolist(), spreads.tolist()))
        if rate > 0
    }


def other_orders(likelihood: Likelihood, space: ParameterSpace, best: Minimum) -> list[Minimum]:
    """The deepest minimum of each parameter's row through `best`, and those that fit as well."""
    found: list[Minimum] = []
    for n, fringe in (if_allowed(fringes_at, likelihood, best.x) or {}).items():
        # A bare phase repeats exactly, and a lobe of one fringe holds no other order.
        if not (space.is_searched[n] or fringe.period < fringe.lobe < math.inf):
            continue
        row = _FringeOrders(likelihood, space, best, n, fringe)
        best = row.deepest()
        found += [best, *row.alternatives()]
    return found


def _repeat(likelihood: Likelihood, x: np.ndarray, n: int, period: float) -> np.ndarray:
    """The least step after which the model repeats. Light may pass the phase more than once."""
    turn = np.where(np.arange(len(x)) == n, period, 0.0)
    here = likelihood.predicted(x)

    def change(step: np.ndarray) -> float:
        there = if_allowed(likelihood.predicted, x + step)
        return math.inf if there is None else float(np.linalg.norm(there - here))

    most = change(turn) + _SAME_MODEL * np.linalg.norm(here)
    return next((turn / passes for passes in (4, 3, 2) if change(turn / passes) < most), turn)


class _FringeOrders:
    """The minima along one parameter, by their order, which is 0 where it starts."""

    def __init__(
        self, likelihood: Likelihood, space: ParameterSpace, first: Minimum, n: int, fringe: Fringe
    ) -> None:
        self._likelihood, self._space, self._n = likelihood, space, n
        self._minima = {0: first}
        self._order = 0  # of the deepest so far
        self._spacing = _repeat(likelihood, first.x, n, fringe.period)
        self._longest_jump = fringe.lobe / fringe.period / 4

    def _noise(self) -> float:
        least = self._minima[self._order].cost
        return noise_level(self._likelihood, least) + self._likelihood.rounding()

    def _excess(self, order: int) -> float:
        """Of that order's cost over the deepest so far, in units of chi-square."""
        if order not in self._minima:
            self._minima[order] = self._minimum_at(order)
        return (self._minima[order].cost - self._minima[self._order].cost) / (self._noise() or 1)

    def _minimum_at(self, order: int) -> Minimum:
        n, low, high = self._n, self._space.low, self._space.high
        here, jump = self._minima[self._order].x, order - self._order
        guess, found = here + jump * self._spacing, None
        if low[n] <= guess[n] <= high[n]:
            start = np.clip(guess, low, high)
            found = if_allowed(
                descend, self._likelihood, self._space, start, _EVALUATIONS_PER_ORDER
            )
        if found is None or abs(found.x[n] - guess[n]) > self._spacing[n] / 2:
            return found or Minimum(guess, math.inf)
        self._spacing[n] = (found.x[n] - here[n]) / jump  # good for a jump twice as far
        return found

    def deepest(self) -> Minimum:
        """The jumps between orders double while they gain, and then halve."""
        jump = 1
        while jump < self._longest_jump < math.inf and abs(self._excess(jump)) < 1:
            jump *= 4  # neighbours are too alike to show the way
        for _ in range(_MOST_JUMPS):
            gains = (x for x in (jump, -jump) if self._excess(self._order + x) < -TIE)
            taken = next(gains, 0)
            if not taken and abs(jump) == 1:
                break
            self._order += taken
            jump = 2 * taken or jump // 2
        return self._minima[self._order]

    def alternatives(self) -> Iterator[Minimum]:
        """Some of the orders that fit as well as the deepest."""
        for side in (1, -1):
            for order in (self._order + side * jump for jump in _ALTERNATIVE_ORDERS):
                if self._excess(order) > AS_GOOD:
                    break
                yield self._minima[order]
