"""The minima a whole number of fringes from one that was found.

A sweep over wavelength tells the order of a length only weakly, and that of an effective index
beside a group index not at all. The minima then form a row, one fringe apart, whose depth changes
slowly, and a descent ends in any of them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...response.numeric.series import edge_weights
from ..parameter_space import ParameterSpace, if_allowed
from ..system_parameters import phase_rates
from .likelihood import Likelihood
from .local_search import (
    AS_GOOD,
    DECISIVE,
    TIE,
    Minimum,
    converge,
    cost_within,
    descend,
    excess_cost,
)

_SAME_RATE = 1e-9  # relative
_SAME_MODEL = 1e-6  # relative
_LOWEST_ORDER = 3  # below it, a parameter that repeats exactly is a plain phase
_EVALUATIONS_PER_ORDER = 12
_MOST_JUMPS = 60
_NEAR_ORDERS = (1, 2, 3, 4)
_FAR_ORDERS = tuple(4**n for n in range(2, 12))  # these show the extent of the ambiguity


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
            n, at_ends = likelihood.names.index(name), [phase_rates(end, name) for end in ends]
            if len({len(edges) for edges in at_ends}) == 1 and len(at_ends[0]):
                own = np.array(at_ends)[:, np.abs(at_ends).sum(axis=0).argmax()]
                rates[n], spreads[n] = max(rates[n], abs(own.mean())), max(spreads[n], np.ptp(own))
    spreads[spreads < _SAME_RATE * rates] = 0
    with np.errstate(divide="ignore"):
        return {
            n: Fringe(float(math.tau / rates[n]), float(math.tau / spreads[n]))
            for n in np.flatnonzero(rates + spreads).tolist()
        }


def best_order(
    likelihood: Likelihood, space: ParameterSpace, start: np.ndarray, best: Minimum
) -> tuple[Minimum, list[Minimum]]:
    """The order of each parameter that is nearest the start, unless one is decisively better.

    The list has other orders that fit as well.
    """
    rows = []
    for n, fringe in (if_allowed(fringes_at, likelihood, best.x) or {}).items():
        if fringe.lobe == math.inf:
            has_orders = space.is_searched[n] or not _is_plain_phase(likelihood, start, n, fringe)
        else:  # a lobe of one fringe holds no other order
            has_orders = fringe.period < fringe.lobe
        has_strayed = fringe.lobe == math.inf and abs(best.x[n] - start[n]) > fringe.period / 8
        if has_orders or has_strayed:
            row = _FringeOrders(likelihood, space, best, n, fringe)
            best = row.chosen(start[n])
            rows += [row] if has_orders else []
    return best, [other for row in rows for other in row.alternatives()]


def is_same_but_for_turns(
    likelihood: Likelihood, space: ParameterSpace, x: np.ndarray, best: np.ndarray
) -> bool:
    """Whether a descent has strayed from `best` by whole fringes of phases that have no bounds."""
    nearest = x.copy()
    for n, fringe in (
        (if_allowed(fringes_at, likelihood, best) or {}).items() if np.any(x != best) else ()
    ):
        if fringe.lobe == math.inf and not space.is_searched[n]:
            turn = shortest_repeat(likelihood, best, n, fringe.period)[n]
            nearest[n] -= turn * round((x[n] - best[n]) / turn)
    between = Minimum(middle := (nearest + best) / 2, cost_within(likelihood, space, middle))
    return excess_cost(likelihood, between, Minimum(best, likelihood.cost(best))) < 1


def _is_plain_phase(likelihood: Likelihood, x: np.ndarray, n: int, fringe: Fringe) -> bool:
    """Whether its order means nothing: it is near 0, or is a line's centre, as f0 in f − f0."""
    if abs(x[n]) < _LOWEST_ORDER * fringe.period:
        return True
    name = likelihood.names[n]
    for model in likelihood.models:
        names, ends = model.sweep_ends(model.varied(dict(zip(likelihood.names, x.tolist()))))
        for swept in model.sweep if name in names else ():
            one, other = (edge_weights(ends[0], each, 1)[1] for each in (name, swept))
            if np.abs(one + other).max() < _SAME_MODEL * np.abs(one).max():
                return True
    return False


def shortest_repeat(likelihood: Likelihood, x: np.ndarray, n: int, period: float) -> np.ndarray:
    """The least step after which the model repeats. Light may pass the phase more than once."""
    turn = np.where(np.arange(len(x)) == n, period, 0.0)
    here = likelihood.predicted(x)

    def change(step: np.ndarray) -> float:
        there = if_allowed(likelihood.predicted, x + step)
        return math.inf if there is None else float(np.linalg.norm(there - here))

    most = change(turn) + _SAME_MODEL * np.linalg.norm(here)
    return next((turn / passes for passes in (4, 3, 2) if change(turn / passes) < most), turn)


class _FringeOrders:
    """The minima along one parameter, by their order, which is 0 for the `first`."""

    def __init__(
        self, likelihood: Likelihood, space: ParameterSpace, first: Minimum, n: int, fringe: Fringe
    ) -> None:
        self._likelihood, self._space, self._n = likelihood, space, n
        self._minima = {0: first}
        self._order = 0  # of the best so far
        self._spacing = shortest_repeat(likelihood, first.x, n, fringe.period)
        self._longest_jump = fringe.lobe / fringe.period / 4
        self._repeats = fringe.lobe == math.inf and any(
            abs(excess_cost(likelihood, Minimum(x, cost_within(likelihood, space, x)), first)) < TIE
            for x in (first.x + self._spacing, first.x - self._spacing)
        )

    def _excess(self, order: int) -> float:
        """Of that order's cost over the best so far, in units of chi-square."""
        if order not in self._minima:
            self._minima[order] = self._minimum_at(order)
        return excess_cost(self._likelihood, self._minima[order], self._minima[self._order])

    def _minimum_at(self, order: int) -> Minimum:
        n, best, jump = self._n, self._minima[self._order], order - self._order
        guess, found = best.x + jump * self._spacing, None
        if self._space.contains(guess):
            if self._repeats:
                return best._replace(x=guess)
            found = if_allowed(
                descend, self._likelihood, self._space, guess, _EVALUATIONS_PER_ORDER
            )
        if found is None or abs(found.x[n] - guess[n]) > self._spacing[n] / 2:
            return Minimum(guess, math.inf)
        self._spacing[n] = (found.x[n] - best.x[n]) / jump  # good for a jump twice as far
        return found

    def chosen(self, start: float) -> Minimum:
        """The order nearest to the `start`, or else the deepest."""
        nearest = round((start - self._minima[0].x[self._n]) / self._spacing[self._n])
        if abs(nearest) < self._longest_jump and self._excess(nearest) < DECISIVE:
            self._order = nearest
        kept = self._order
        if not self._repeats:
            self._go_to_deepest()
        if self._excess(kept) < DECISIVE:
            self._order = kept
        if self._order:
            x = self._minima[self._order].x
            self._minima[self._order] = converge(self._likelihood, self._space, x)
        return self._minima[self._order]

    def _go_to_deepest(self) -> None:
        """The jumps between orders double while they gain, and then halve."""
        jump = 1
        while jump < self._longest_jump < math.inf and abs(self._excess(self._order + jump)) < 1:
            jump *= 4  # neighbours are too alike to show the way
        for _ in range(_MOST_JUMPS):
            gains = (x for x in (jump, -jump) if self._excess(self._order + x) < -TIE)
            taken = next(gains, 0)
            if not taken and abs(jump) == 1:
                break
            self._order += taken
            jump = 2 * taken or jump // 2

    def alternatives(self) -> Iterator[Minimum]:
        """Some of the orders that fit as well as the one chosen."""
        jumps = _NEAR_ORDERS if self._repeats else _NEAR_ORDERS + _FAR_ORDERS
        for side in (1, -1):
            for order in (self._order + side * jump for jump in jumps):
                if self._excess(order) > AS_GOOD:
                    break
                yield self._minima[order]
