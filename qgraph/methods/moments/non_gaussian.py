"""Moments of the counts for Fock terms, and for photons of many spectral modes.

    ⟨n_o⟩ = Σ G^o[j,k] ⟨a_j† a_k⟩        ⟨:n_o n_p:⟩ = Σ G^o[j,k] G^p[l,m] ⟨a_j† a_l† a_k a_m⟩

`correlations` finds those averages from the kets of a state in the Fock basis. `FockPartMoments`
finds them from the density matrix of the Fock part of Gaussian light, in the doubled vector (c, c†)
of its f modes, since squeezers and lasers also bring in ⟨c⟩ and ⟨cc⟩.

Mixed photons and pairs are held as formal matrices. With F = Σ t_i·F_i, their moments are the
coefficient of Π t_i in Gaussian light that has the weight det(1 − F)^{−1/2} and the covariance
C = F + F² + ….
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, combinations_with_replacement, permutations, product
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...channel.channel import Channel
from ...channel.source import GaussianSource, Superposition
from ...states.basis import Outcome, factorials
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...symbolic.series.jets import Jet, MonomialBox
from ...symbolic.types import Scalar
from ..gaussian.number_types import NumberType
from .count_moments import CountMoments, GramForms, from_pairs, on_diagonal, outer

_ROUNDING_OF_ONE = 1e-12
_HIGHEST_ORDER = 4


class SparseTensor(NamedTuple):
    """The entries that are not zero: indices (axis, entry) and values."""

    indices: np.ndarray
    values: np.ndarray


class Correlations(NamedTuple):
    """What the first two moments need of a state.

    Attributes:
        first: the coefficients of G^o[j,k], indexed (j, k)
        second: those of G^o[j,k]·G^p[l,m], indexed (j, l, k, m)
        counts, probabilities: its photon-number distribution, (outcome, mode) and (outcome,)
    """

    first: SparseTensor
    second: SparseTensor
    counts: np.ndarray
    probabilities: np.ndarray


def fock_moments(grams: np.ndarray, lost: np.ndarray | None, light: Correlations) -> CountMoments:
    """From G^o (point, o, j, k) and, in floats, the diagonal of G^lost (point, j)."""
    size = grams.shape[0] * grams.shape[1] * len(light.second.values)
    check_limits("These moments", "Sweep fewer points.", memory=48.0 * size)
    is_number = np.equal(*light.first.indices)
    beating = _first_sum(grams, light.first, ~is_number)
    arriving = _first_sum(grams, light.first, is_number)
    means = arriving + beating
    are_numbers = (light.second.indices[:2] == light.second.indices[2:]).all(axis=0)
    exchange = _second_sum(grams, light.second, ~are_numbers)
    pairs = exchange + _second_sum(grams, light.second, are_numbers)
    if lost is None:
        return from_pairs(means, pairs)
    interference = exchange + on_diagonal(beating) - outer(beating, means)
    interference = interference - outer(arriving, beating)
    modes = np.arange(light.counts.shape[1])
    shares = grams[:, :, modes, modes].real
    as_particles = particle_covariances(shares, lost, light.counts, light.probabilities)
    return CountMoments(means, pairs, as_particles + interference)


def _first_sum(grams: np.ndarray, entries: SparseTensor, chosen: np.ndarray) -> np.ndarray:
    created, annihilated = entries.indices[:, chosen]
    return grams[:, :, created, annihilated] @ entries.values[chosen]


def _second_sum(grams: np.ndarray, entries: SparseTensor, chosen: np.ndarray) -> np.ndarray:
    created, created_too, annihilated, annihilated_too = entries.indices[:, chosen]
    first = grams[:, :, created, annihilated] * entries.values[chosen]
    return first @ grams[:, :, created_too, annihilated_too].swapaxes(1, 2)


def particle_covariances(
    shares: np.ndarray, lost: np.ndarray, counts: np.ndarray, probabilities: np.ndarray
) -> np.ndarray:
    """Of independent particles, which arrive with probabilities `shares` (point, output, mode).

    The noise of the sources and that of the partition are each found with no large terms that
    cancel, so that a count which hardly varies keeps its variance.
    """
    offsets = (counts - counts[probabilities.argmax()]).astype(float)
    shifts = probabilities @ offsets
    of_sources = (offsets.T * probabilities) @ offsets - outer(shifts, shifts)
    arriving = shares * (probabilities @ counts)
    partition = -arriving @ shares.swapaxes(1, 2)
    outputs = np.arange(shares.shape[1])
    partition[:, outputs, outputs] = (arriving * _elsewhere(shares, lost)).sum(axis=-1)
    return partition + shares @ of_sources @ shares.swapaxes(1, 2)


def _elsewhere(shares: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """1 − shares. Near 1 it is the sum of all that goes elsewhere, unless there is gain."""
    is_most = shares > 0.5
    added = lost[:, None] + np.where(is_most, 0, shares).sum(axis=1, keepdims=True)
    return np.where(is_most & (np.abs(1 - shares - added) < _ROUNDING_OF_ONE), added, 1 - shares)


class _Lowered(NamedTuple):
    """One term of a state after the annihilators of some modes, in that order."""

    modes: tuple[int, ...]
    amplitude: complex
    conjugate: complex


def correlations(channel: Channel, order: int) -> SparseTensor:
    """The entries of ⟨a_j† … a_k …⟩ that are not zero, with `order` operators of each kind.

    Returns their indices (2·order, entry) and their values.
    """
    arithmetic = channel.arithmetic
    size = sum(
        len(branch.counts) * math.comb(branch.counts.shape[1] + order - 1, order)
        for branch in channel.branches
    )
    check_limits(
        "These moments", "Use a state with fewer terms.", seconds=size * 2e-5, memory=size * 500
    )
    total: dict[tuple[int, ...], complex] = defaultdict(int)
    for branch in channel.branches:
        by_remainder = _lowered_terms(arithmetic, branch, order)
        remainders = np.array(list(by_remainder), dtype=int).reshape(-1, branch.counts.shape[1])
        for terms, norm in zip(
            by_remainder.values(), arithmetic.squared_norms(remainders) * branch.weight
        ):
            for bra, ket in product(terms, repeat=2):
                total[bra.modes + ket.modes] += bra.conjugate * ket.amplitude * norm
    if not total:
        total[(0,) * 2 * order] = 0
    values = np.array(list(total.values()), dtype=arithmetic.complex_type)
    return SparseTensor(np.array(list(total)).T, values)


def _lowered_terms(
    arithmetic: Arithmetic, branch: Superposition, order: int
) -> dict[Outcome, list[_Lowered]]:
    """Every way to take `order` photons from a term, by the occupation that remains."""
    found: dict[Outcome, list[_Lowered]] = defaultdict(list)
    for counts, amplitude, conjugate in zip(
        branch.counts.tolist(), branch.amplitudes, branch.conjugates
    ):
        for modes, remaining, ways in _annihilations(counts, [order]):
            factor = arithmetic.lowering(ways)
            found[remaining] += [
                _Lowered(ordered, amplitude * factor, conjugate * factor)
                for ordered in set(permutations(modes))
            ]
    return found


def _annihilations(
    counts: Sequence[int], photons: Iterable[int]
) -> Iterator[tuple[tuple[int, ...], Outcome, int]]:
    """Every way to annihilate so many `photons`: their modes, the counts left, and Π n!/left!."""
    occupied = np.flatnonzero(counts).tolist()
    for number in photons:
        for modes in combinations_with_replacement(occupied, number):
            remaining, ways = list(counts), 1
            for mode in modes:
                ways *= remaining[mode]
                remaining[mode] -= 1
            if ways:
                yield modes, tuple(remaining), ways


class FockPartMoments:
    """Of the weights `GaussianSource.fock_part`, which are already working numbers.

    Attributes:
        mean: ⟨(c, c†)⟩ (2f,)
        second: ⟨:(c, c†)(c, c†)†:⟩ (2f, 2f)
        third: the coefficients of H[j,k]·D[l] in ⟨:n·Σ D[l]·(c, c†)_l:⟩, indexed (j, k, l)
        correlations: for `fock_moments`, with the doubled H = coupling†·𝒢·coupling as its G
    """

    def __init__(self, fock_part: Mapping[Outcome, Scalar], numbers: NumberType) -> None:
        self._numbers = numbers
        self._modes = modes = len(next(iter(fock_part))) // 2
        self._weights = {
            pair: self._over(weight, factorials(_in_common(pair)))
            for pair, weight in fock_part.items()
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
        diagonal = [pair for pair in fock_part if pair[:modes] == pair[modes:]]
        self.correlations = Correlations(
            self._entries(first, 2),
            self._entries(fourth, 4),
            np.array(diagonal)[:, :modes],
            np.array([self._weights[pair] for pair in diagonal], dtype=numbers.dtype).real,
        )

    def _products(self) -> dict[tuple[int, ...], Scalar]:
        """⟨:product:⟩ by its sorted factors. |n⟩⟨m| adds if n and m are lowered to one state."""
        found: dict[tuple[int, ...], Scalar] = defaultdict(int)
        for pair, weight in self._weights.items():
            checkpoint()
            common = _in_common(pair)
            excess = [n - shared for n, shared in zip(pair, common * 2)]
            if sum(excess) > _HIGHEST_ORDER:
                continue
            needed = [factor for factor, n in enumerate(excess) for _ in range(n)]
            most = (_HIGHEST_ORDER - len(needed)) // 2
            for taken, _, ways in _annihilations(common, range(most + 1)):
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

    def _entries(self, found: Mapping[tuple[int, ...], Scalar], axes: int) -> SparseTensor:
        indices = np.array(list(found), dtype=int).reshape(-1, axes).T
        return SparseTensor(indices, np.array(list(found.values()), dtype=self._numbers.dtype))


def _in_common(pair: Outcome) -> Outcome:
    """The photons that a ket and a bra both hold."""
    modes = len(pair) // 2
    return tuple(map(min, pair[:modes], pair[modes:]))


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


def formal_groups(source: GaussianSource) -> list[list[np.ndarray]]:
    """The matrices in groups that share no mode, and so are independent light."""
    if not source.formal:
        return []
    groups: list[list[np.ndarray]] = []
    for matrix in (series.value for series in source.formal):
        shares = [bool(np.intersect1d(_modes(group), _modes([matrix])).size) for group in groups]
        joined = [x for group, shared in zip(groups, shares) if shared for x in group]
        groups = [group for group, shared in zip(groups, shares) if not shared]
        groups.append([*joined, matrix])
    others = [
        x.value for x in (source.mean[..., None], source.bargmann, source.coupling, source.lasers)
    ]
    if np.intersect1d(_modes([x.value for x in source.formal]), _modes(others)).size:
        raise QGraphError(
            "These photons of many spectral modes share their modes with other light, which "
            "qg.moments does not support. Use qg.probabilities, then its mean() or covariance()."
        )
    return groups


def _modes(matrices: list[np.ndarray]) -> np.ndarray:
    """Those whose rows are not all zero."""
    half = matrices[0].shape[-2] // 2
    rows = np.concatenate([(matrix != 0).any(axis=-1).reshape(-1, half) for matrix in matrices])
    return np.flatnonzero(rows.any(axis=0))


def formal_moments(channel: Channel, group: list[np.ndarray]) -> tuple[CountMoments, np.ndarray]:
    """The moments of one group's counts, and its ⟨:z z†:⟩."""
    size = group[0].shape[-1]
    modes = _modes(group)
    rows = np.concatenate([modes, modes + size // 2])
    grams = np.concatenate([channel.grams.value, channel.lost.value[:, None]], axis=1)
    forms = GramForms(grams[..., modes[:, None], modes])
    box = MonomialBox((1,) * len(group))
    matrices = (x[:, rows[:, None], rows] for x in group)
    weight, covariance = _weight_and_covariance(
        Jet(box, ((box.powers(n), matrix) for n, matrix in enumerate(matrices)))
    )

    def average(jet: Jet) -> np.ndarray:
        numerator = weight.times(jet, np.multiply).terms.get(box.cutoffs, np.zeros((1, 1, 1)))
        return numerator / weight.terms[box.cutoffs]

    second = average(covariance)
    means = forms.trace(second)
    traces = covariance.map(forms.trace)
    beats = covariance.times(covariance, forms.between).map(lambda array: array / 2)
    pairs = average(traces.times(traces, outer) + beats) + np.zeros_like(outer(means, means))
    covariances = from_pairs(means, pairs).covariances
    # The photons are a fixed number, so with the lost ones each row adds to zero.
    places = np.arange(means.shape[-1])
    covariances[:, places, places] = 0
    covariances[:, places, places] = -covariances.sum(axis=-1)
    whole = np.zeros((len(second), size, size), dtype=complex)
    whole[:, rows[:, None], rows] = second
    return CountMoments(means[:, :-1], pairs[:, :-1, :-1], covariances[:, :-1, :-1]), whole


def _weight_and_covariance(formal: Jet) -> tuple[Jet, Jet]:
    """det(1 − F)^{−1/2} and C. Both series end, since each t_i² is 0."""
    box = formal.box
    covariance, logarithm = Jet(box, []), Jet(box, [])
    power = formal
    for n in range(1, len(box.cutoffs) + 1):
        covariance = covariance + power
        traces = ((p, np.trace(x, axis1=1, axis2=2) / (2 * n)) for p, x in power.terms.items())
        logarithm = logarithm + Jet(box, traces).map(lambda array: array[:, None, None])
        power = power.times(formal, np.matmul)
    one = Jet(box, [(box.origin, np.ones((1, 1, 1)))])
    weight = one
    for n in range(len(box.cutoffs), 0, -1):  # Horner's rule for the exponential
        product = weight.times(logarithm, np.multiply)
        weight = one + Jet(box, ((p, x / n) for p, x in product.terms.items()))
    return weight, covariance
