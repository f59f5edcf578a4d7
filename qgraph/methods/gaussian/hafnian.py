"""One outcome of many photons, as a loop hafnian (arXiv:2108.01622).

    P(n) = G₀·lhaf(C_n, u_n)/n!

G₀ is the probability of no count, and C and u are the covariance and the mean given no count, with
a row for each a and each a† that is counted. The Fock part's amplitudes β and β̄ enter as a mean
does, and so are further rows. If nothing links the a to the a†, as for pure light without loss,
the hafnian factorises into |lhaf|² of half the rows.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...channel.channel import Channel
from ...channel.grams import doubled_gram
from ...kernels.hafnian.loop_hafnian import hafnian_seconds, loop_hafnian
from ...states.basis import Listed, Outcome
from ...states.gaussian.bargmann import BARGMANN_ROUNDING, is_pure_gaussian
from ...states.gaussian.state import adjoint, doubled, swapped
from ...support.limits import capped, check_limits
from ...support.tasks import CORES, ExecutorLike, progress
from ...support.taylor import Taylor
from ..plan import Cost, CountTable, Plan, Request
from .evaluation import mean_at_phases, phase_counts
from .generating_function import total_gram
from .series import by_series

_FEWEST_PHOTONS = 5  # the series is quick for fewer, and needs no kernel
_MOST_PHOTONS = 200  # past these the sums cancel or overflow
_LOADING_SECONDS = 0.03  # so that a job that is quick anyway does not wait for numba
_SECONDS_PER_POINT = 5e-4
_SECONDS_PER_HAFNIAN = 2e-4
_MOST_ERROR = 1e-8  # relative


class _QuadraticExponent(NamedTuple):
    """logarithm + loopsᵀv + ½vᵀ·matrix·v. v is the counted modes and β, then the conjugates."""

    logarithm: float
    loops: np.ndarray
    matrix: np.ndarray


class _ScaledValue(NamedTuple):
    """value·e^logarithm, with an error on the scale of the value."""

    value: complex
    error: float
    logarithm: float


def by_hafnian(request: Request) -> Plan | None:
    channel, wanted = request.channel, request.wanted
    if not wanted or channel.exact or channel.orders > 1:
        return None
    if channel.source.formal or not request.is_one_outcome:
        return None
    if any(each.is_click and each.most for each in wanted):
        return None
    if not _FEWEST_PHOTONS <= sum(each.most for each in wanted) <= _MOST_PHOTONS:
        return None
    outcome = _HafnianOutcome(request)
    return Plan(outcome.cost(), outcome.table)


class _HafnianOutcome:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.counts = [each.most for each in request.wanted]
        self.occupied = [n for n, count in enumerate(self.counts) if count]
        channel = request.channel
        # The modes of each output (point, mode, input): one, unless photons can be told apart.
        self.modes = [channel.detector_modes(n) for n in self.occupied]
        self.phases = phase_counts(channel, sum(self.counts))
        self.factorises = _ket_and_bra_factorise(channel)

    def cost(self) -> Cost:
        channel = self.request.channel
        source, ranks = channel.source, [modes.shape[1] for modes in self.modes]
        counts = [self.counts[n] for n in self.occupied]
        shares = math.prod(math.comb(n + rank - 1, n) for n, rank in zip(counts, ranks))
        spread = [n // rank + (k < n % rank) for n, rank in zip(counts, ranks) for k in range(rank)]
        cutoffs = source.fock_part.cutoffs
        if self.factorises:
            rows = [*spread, *cutoffs[: len(cutoffs) // 2]]
            hafnians = len({powers[: len(cutoffs) // 2] for powers in source.fock_part.powers})
        else:
            rows, hafnians = [*spread, *spread, *cutoffs], len(source.fock_part.powers)
        each = _SECONDS_PER_HAFNIAN + hafnian_seconds(np.array(rows, dtype=int)) / 2
        size = 2 * (channel.modes + sum(ranks)) + len(cutoffs)
        at_point = _SECONDS_PER_POINT + 2e-9 * size**3 + capped(shares) * hafnians * each
        seconds = _LOADING_SECONDS + channel.points * capped(math.prod(self.phases)) * at_point
        return Cost(seconds, 200 * size**2 + 16 * CORES * sum(rows) ** 4 / 3)

    def table(self) -> CountTable:
        channel = self.request.channel
        values = np.zeros((channel.points, 1), dtype=complex)
        uncertain = []
        with progress("probabilities", channel.points) as advance:
            for point in range(channel.points):
                with np.errstate(all="ignore"):
                    found = _total(list(self._terms(point)))
                if not found.error <= _MOST_ERROR * abs(found.value) < math.inf:
                    uncertain.append(point)
                elif found.value:
                    values[point] = np.exp(np.log(found.value) + found.logarithm)
                advance(1)
        if uncertain:
            values[uncertain] = self._by_series(np.array(uncertain))
        return CountTable(Listed(np.array([self.counts], dtype=np.int32)), Taylor([values]))

    def _by_series(self, points: np.ndarray) -> np.ndarray:
        plan = by_series(self.request._replace(channel=self.request.channel.at(points)))
        assert plan is not None
        check_limits(
            "This outcome's hafnian cancels to rounding error, as when interference forbids the "
            "outcome, and computing it as a series",
            "Use fewer photons.",
            seconds=plan.cost.seconds,
            memory=plan.cost.memory,
        )
        return plan.run().series.value

    def _terms(self, point: int) -> Iterator[_ScaledValue]:
        """Over the lasers' phases, the counts in each output's modes, and the Fock part."""
        channel = self.request.channel.at(np.array([point]))
        source, phases = channel.source, math.prod(self.phases)
        rows = np.concatenate([modes[point] for modes in self.modes])
        ways = [
            list(_shares(self.counts[n], x.shape[1])) for n, x in zip(self.occupied, self.modes)
        ]
        for phase in range(phases):
            mean = mean_at_phases(source, self.phases, np.array([phase]))
            exponent = _exponent(replace(channel, light=replace(source, mean=mean)), rows)
            coefficient = cache(partial(_coefficient, exponent, self.request.executor))
            for parts in itertools.product(*ways):
                counts = sum(parts, ())
                logarithm = exponent.logarithm + _log_factorials(counts) - math.log(phases)
                for powers, weight in source.fock_part.by_powers().items():
                    ket, bra = powers[: len(powers) // 2], powers[len(powers) // 2 :]
                    if self.factorises:
                        term = _times_conjugate(
                            coefficient(counts + ket), coefficient(counts + bra)
                        )
                    else:
                        term = coefficient(counts + ket + counts + bra)
                    factor = complex(weight)
                    yield _ScaledValue(
                        factor * term.value, abs(factor) * term.error, term.logarithm + logarithm
                    )


def _ket_and_bra_factorise(channel: Channel) -> bool:
    """True if nothing is lost, the Gaussian light is pure, and no Fock mode is traced out."""
    source = channel.source
    if channel.lost.any() or not is_pure_gaussian(source.bargmann.value):
        return False
    coupling, complement = source.coupling.value, source.complement.value
    modes = coupling.shape[-1] // 2
    missing = np.eye(2 * modes) - adjoint(coupling) @ complement @ coupling
    sizes = np.abs(adjoint(coupling)) @ np.abs(complement) @ np.abs(coupling)
    drive = complement @ coupling
    links = [missing[..., :modes, :modes], drive[..., : drive.shape[-2] // 2, modes:]]
    return all(np.abs(x).max(initial=0) <= BARGMANN_ROUNDING * sizes.max(initial=0) for x in links)


def _exponent(channel: Channel, rows: np.ndarray) -> _QuadraticExponent:
    """That of `expand_about` at x = 0, for the modes `rows`, as a matrix and not a jet in β."""
    source = channel.source
    arrays = source.mean, source.bargmann, source.complement, source.coupling
    mean, bargmann, complement, coupling = (series.value[0] for series in arrays)
    keep, take = doubled_gram(channel.lost.value[0]), doubled_gram(total_gram(channel)[0])
    is_k_smaller = take.diagonal().real > 0.5
    denominator = np.where(
        is_k_smaller, np.eye(len(mean)) - bargmann @ keep, complement + bargmann @ take
    )
    inverse, drive = np.linalg.inv(denominator), complement @ coupling
    of_mean, of_fock_part = inverse @ (complement @ mean), inverse @ drive
    within_fock_part = np.eye(coupling.shape[1]) - adjoint(coupling) @ drive
    within_fock_part = within_fock_part + adjoint(drive) @ keep @ of_fock_part

    onto, taken_mean = doubled(rows), swapped(mean) @ take
    between = onto @ of_fock_part
    matrix = np.block(
        [
            [swapped(onto @ inverse @ bargmann @ adjoint(onto)), between],
            [between.T, swapped(within_fock_part, 0)],
        ]
    )
    loops = np.concatenate([onto @ of_mean, -taken_mean @ of_fock_part])
    ket_and_bra = np.hstack(
        [x.reshape(2, -1) for x in np.split(np.arange(len(loops)), [len(onto)])]
    )
    order = ket_and_bra.ravel()
    determinants = np.linalg.slogdet(complement)[1] - np.linalg.slogdet(denominator)[1]
    logarithm = (determinants - (taken_mean @ of_mean).real) / 2
    return _QuadraticExponent(logarithm, loops[order], matrix[np.ix_(order, order)])


def _coefficient(
    exponent: _QuadraticExponent, executor: ExecutorLike | None, powers: Outcome
) -> _ScaledValue:
    """The coefficient of v^powers in exp(loopsᵀv + ½vᵀ·matrix·v), with any later v at 0."""
    size, counts = len(powers), np.array(powers)
    matrix, loops = exponent.matrix[:size, :size], exponent.loops[:size]
    if _has_no_matching(matrix, loops, counts):
        return _ScaledValue(0, 0, -math.inf)
    found = loop_hafnian(matrix, loops[:, None], counts, executor)
    return _ScaledValue(found.values[0], found.errors[0], found.logarithm - _log_factorials(powers))


def _has_no_matching(matrix: np.ndarray, loops: np.ndarray, counts: np.ndarray) -> bool:
    """True for an exact zero, such as more signals than idlers, where the sum leaves rounding."""
    rows = np.repeat(np.arange(len(counts)), counts)
    edges = matrix[np.ix_(rows, rows)] != 0
    np.fill_diagonal(edges, True)
    if edges.all():
        return False
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, structural_rank

    np.fill_diagonal(edges, loops[rows] != 0)
    graph = csr_array(edges)
    _, groups = connected_components(graph)
    is_odd = np.bincount(groups) % 2 == 1
    has_loops = np.bincount(groups, edges.diagonal()) > 0
    return bool(np.any(is_odd & ~has_loops) or structural_rank(graph) < len(rows))


def _times_conjugate(left: _ScaledValue, right: _ScaledValue) -> _ScaledValue:
    error = left.error * abs(right.value) + right.error * (abs(left.value) + left.error)
    return _ScaledValue(left.value * np.conj(right.value), error, left.logarithm + right.logarithm)


def _total(terms: list[_ScaledValue]) -> _ScaledValue:
    terms = [term for term in terms if term.value or term.error]
    if not terms:
        return _ScaledValue(0, 0, 0)
    values, errors, logarithms = map(np.array, zip(*terms))
    scales = np.exp(logarithms - logarithms.max())
    return _ScaledValue(complex(values @ scales), errors @ scales, logarithms.max())


def _shares(photons: int, modes: int) -> Iterator[Outcome]:
    """Every way to put some photons in some modes."""
    for places in itertools.combinations_with_replacement(range(modes), photons):
        yield tuple(map(places.count, range(modes)))


def _log_factorials(counts: Outcome) -> float:
    return sum(math.lgamma(count + 1) for count in counts)
