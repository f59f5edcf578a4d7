"""A few photons with many spectral modes: a sum over the ways to join them into cycles.

With F = Σ t_i·F_i, the coefficient of Π t_i in det(1 − F𝒦)^{−1/2} is a sum over partitions of the
photons, where each cycle gives ½·tr(F_i 𝒦 F_j 𝒦 …). Only the modes of two photons meet in each
product, and a click is x² = x, so nothing is subtracted.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

import numpy as np

from ...channel.channel import Channel
from ...channel.source import GaussianSource
from ...experiment.varied_light import may_grow
from ...states.basis import Listed, Outcome, Sectors, factorials
from ...states.gaussian.state import adjoint
from ...support.limits import capped
from ...support.tasks import checkpoint, progress
from ...support.taylor import Taylor
from ..fock.slos import BATCH_BYTES
from ..plan import Cost, CountTable, Plan, Request

_MOST_PHOTONS = 12
_SECONDS_PER_PRODUCT = 8e-6
_SECONDS_PER_TERM = 3e-10


class _Monomial(NamedTuple):
    order: int
    counts: Outcome


_Polynomial: TypeAlias = dict[_Monomial, np.ndarray]


class _FormalPhoton(NamedTuple):
    """The part of a formal matrix that is not zero, as (point or 1, row, column)."""

    rows: np.ndarray
    columns: np.ndarray
    matrix: Taylor


def by_cycles(request: Request) -> Plan | None:
    channel = request.channel
    if not request.wanted or not channel.source.formal:
        return None
    source, count = channel.source, channel.source.most_photons
    if len(source.fock_part.powers) > 1 or count is None or count > _MOST_PHOTONS:
        return None
    if source.coupling.varies or may_grow(channel.experiment.light):
        return None
    size = max(len(photon.rows) for photon in _photons(source))
    outputs = 1 + sum(each.most > 0 for each in request.wanted)
    outcomes = math.prod(min(each.most, count) + 1 for each in request.wanted)

    def monomials(photons: int) -> float:
        return channel.orders * capped(min(outcomes, math.comb(photons + outputs - 1, photons)))

    paths = sum(math.comb(count, k + 1) * k * monomials(k) for k in range(count))
    products = paths * outputs * channel.orders
    joins = sum(math.comb(count, k) * 2**k * monomials(k // 2) ** 2 for k in range(count + 1))
    each_point = 16.0 * size**2 * (paths + count**2 * outputs * channel.orders)
    step = max(1, int(BATCH_BYTES / each_point))
    seconds = (products + joins) * _SECONDS_PER_PRODUCT * math.ceil(channel.points / step)
    seconds += products * size**3 * _SECONDS_PER_TERM * channel.points
    memory = each_point + 48 * channel.points * monomials(count)
    return Plan(Cost(seconds, memory), partial(_table, request, count, step))


def _photons(source: GaussianSource) -> list[_FormalPhoton]:
    """The formal ones, and then each photon of the Fock part, which is one number state."""
    [powers] = source.fock_part.powers
    half = len(powers) // 2
    matrices = list(source.formal)
    for mode, photons in enumerate(powers[:half]):
        columns = source.coupling.value[..., mode::half]
        matrices += photons * [Taylor([columns @ adjoint(columns)])]
    found = []
    for matrix in matrices:
        is_used = np.asarray(matrix.support.any(axis=0))
        rows, columns = np.flatnonzero(is_used.any(axis=1)), np.flatnonzero(is_used.any(axis=0))
        found.append(_FormalPhoton(rows, columns, matrix[..., rows[:, None], columns]))
    return found


def _table(request: Request, photons: int, step: int) -> CountTable:
    channel = request.channel
    fewest = np.array([each.fewest for each in request.wanted])
    spare = max(photons - int(fewest.sum()), 0)
    cutoffs = tuple(min(each.most - each.fewest, spare) for each in request.wanted)
    counts = fewest + Sectors(cutoffs, range(min(spare, sum(cutoffs)) + 1)).all_counts()
    places = {tuple(row): n for n, row in enumerate(counts.tolist())}
    values = np.zeros((channel.points, channel.orders, len(counts)), dtype=complex)
    with progress("probabilities", channel.points) as advance:
        for start in range(0, channel.points, step):
            points = np.arange(start, min(start + step, channel.points))
            for (order, outcome), value in _Cycles(request, channel.at(points)).total().items():
                values[points, order, places[outcome]] = value
            advance(len(points))
    part = channel.source.fock_part
    values *= part.only_weight / factorials(part.powers[0])
    return CountTable(Listed(counts), Taylor.along(values, 1))


class _Cycles:
    def __init__(self, request: Request, channel: Channel) -> None:
        self.wanted = request.wanted
        self.channel = channel
        self.photons = _photons(channel.source)
        self.none = (0,) * len(self.wanted)
        places = range(len(self.photons))
        self.links = {(i, j): self._link(i, j) for i, j in product(places, repeat=2)}

    def total(self) -> _Polynomial:
        """Over partitions: the cycle that holds the first photon, times all of the rest."""
        cycles, everyone = self._cycles(), range(len(self.photons))
        totals: dict[frozenset[int], _Polynomial] = {
            frozenset(): {_Monomial(0, self.none): np.ones(1)}
        }
        for size in range(1, len(self.photons) + 1):
            for group in map(frozenset, combinations(everyone, size)):
                own = (cycle for cycle in cycles if min(group) in cycle and cycle <= group)
                factors = ((cycles[cycle], totals[group - cycle]) for cycle in own)
                totals[group] = self._sum_of_products(factors, np.multiply, size)
        return totals[frozenset(everyone)]

    def _cycles(self) -> dict[frozenset[int], _Polynomial]:
        """Each starts at its first photon, and grows as paths that end at each of the others."""
        count, links = len(self.photons), self.links
        cycles = {}
        for first, photon in enumerate(self.photons):
            start = {_Monomial(0, self.none): np.eye(len(photon.rows))[None]}
            paths = {frozenset([first]): {first: start}}
            for size in range(1, count - first + 1):
                for group, by_last in paths.items():
                    closing = ((path, links[last, first]) for last, path in by_last.items())
                    cycles[group] = self._sum_of_products(closing, _half_trace, size)
                longer: dict[frozenset[int], dict[int, _Polynomial]] = {}
                for (group, by_last), new in product(paths.items(), range(first, count)):
                    if new not in group:
                        steps = ((path, links[last, new]) for last, path in by_last.items())
                        path = self._sum_of_products(steps, np.matmul, size)
                        longer.setdefault(group | {new}, {})[new] = path
                paths = longer
        return cycles

    def _link(self, i: int, j: int) -> _Polynomial:
        """F_i·𝒦, on the rows of F_i and of F_j."""
        channel, photon = self.channel, self.photons[i]
        by_counts = {self.none: channel.lost}
        for output, each in enumerate(self.wanted):
            if each.most:
                one = (*self.none[:output], 1, *self.none[output + 1 :])
                by_counts[one] = channel.grams[:, output]
        kernel = {}
        for (counts, series), order in product(by_counts.items(), range(channel.orders)):
            block = _doubled_block(series.term(order), photon.columns, self.photons[j].rows)
            if block.any():
                kernel[_Monomial(order, counts)] = block
        formal = {_Monomial(n, self.none): term for n, term in enumerate(photon.matrix.terms)}
        return self._sum_of_products([(formal, kernel)], np.matmul, 1)

    def _sum_of_products(
        self,
        factors: Iterable[tuple[_Polynomial, _Polynomial]],
        times: Callable[[np.ndarray, np.ndarray], np.ndarray],
        photons: int,
    ) -> _Polynomial:
        """For so many `photons`. A term is dropped if the rest cannot make it a wanted outcome."""
        total: _Polynomial = {}
        for left, right in factors:
            checkpoint()
            for one, other in product(left, right):
                monomial = self._joined(one, other, len(self.photons) - photons)
                if monomial is not None:
                    total[monomial] = total.get(monomial, 0) + times(left[one], right[other])
        return total

    def _joined(self, one: _Monomial, other: _Monomial, to_come: int) -> _Monomial | None:
        counts, missing = [], 0
        for first, second, each in zip(one.counts, other.counts, self.wanted):
            count = max(first, second) if each.is_click else first + second
            if count > each.most:
                return None
            missing += max(each.fewest - count, 0)
            counts.append(count)
        order = one.order + other.order
        if missing > to_come or order >= self.channel.orders:
            return None
        return _Monomial(order, tuple(counts))


def _half_trace(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...ji->...", left, right) / 2


def _doubled_block(gram: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Part of diag(G, Gᵀ), without making the whole."""
    half = gram.shape[-1]
    j, k = rows[:, None], columns
    block = np.where(j < half, gram[:, j % half, k % half], gram[:, k % half, j % half])
    return block * (j // half == k // half)
