"""The paths that photons take through a matrix of names, summed as by hand.

A path sends each photon to a detected mode, or loses it. Indistinguishable paths add as amplitudes.
The others interfere as far as their photons overlap: by the permanent of the overlaps in each mode,
and by that of Λ = G^lost for the photons that are lost.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ...experiment.experiment import PhotonExperiment
from ...states.basis import Outcome, factorials
from ...support.limits import capped, check_limits
from ...support.tasks import checkpoint
from ...symbolic.formulas import subscripted
from ...symbolic.simplify.complex_parts import (
    conjugate,
    real_part,
    squared_modulus,
    with_real_parts,
)
from .response import NamedResponse

_LOST = -1  # in place of a detected mode
_TERMS_PER_PATH = 10  # sympy takes as long over a path as a ring does over this many terms
_INSTEAD = "Use fewer photons, count fewer outputs=, or give every symbol a number."


class PathLabel(NamedTuple):
    """What tells paths with the same counts apart: the inputs of the photons, by where they end."""

    arrived: tuple[tuple[int, ...], ...]  # for each detected mode
    lost: tuple[int, ...]


PathAmplitudes: TypeAlias = dict[PathLabel, sp.Expr]
"""Amplitudes of Π a†|0⟩, for one pattern of counts in the detected modes."""


class Paths:
    """The paths through a `response` to the detected modes of an `experiment`.

    Attributes:
        matrix: (detected mode, occupied input), without the detectors' efficiencies
        real: the names of the symbols that are real
    """

    def __init__(self, response: NamedResponse, experiment: PhotonExperiment) -> None:
        self._response = response
        self._experiment = experiment
        self.real = response.real
        self.matrix = experiment.detected_part(response.matrix)
        given = experiment.mode_efficiencies or (1,) * len(self.matrix)
        self._efficiencies = [plain(x) for x in given]
        inputs = range(self.matrix.shape[1])
        # Photons that overlap fully go by the name of the first of them.
        self._kinds = [next(j for j in inputs if self._overlap(j, k) == 1) for k in inputs]

    def _overlap(self, bra: int, ket: int) -> sp.Expr:
        overlaps = self._experiment.overlaps
        return sp.S.One if overlaps is None or bra == ket else plain(overlaps[bra, ket])

    @cached_property
    def lost(self) -> np.ndarray:
        """Λ = 1 − Σ η·G over the outputs. Without loss Σ G = 1, so the commonest η factors out."""
        response, experiment = self._response, self._experiment
        seen = [sp.S.Zero] * len(response.matrix)
        for row, efficiency in zip(experiment.rows, self._efficiencies):
            seen[row] = efficiency
        usual = Counter(seen).most_common(1)[0][0] if response.lossless else sp.S.Zero
        occupied = experiment.light.occupied
        columns, ports = (
            response.matrix[:, occupied].T,
            [experiment.solution.inputs[n] for n in occupied],
        )
        found = np.empty((len(occupied), len(occupied)), dtype=object)
        for j, k in combinations_with_replacement(range(len(occupied)), 2):
            products = (
                squared_modulus(bra, self.real) if j == k else conjugate(bra, self.real) * ket
                for bra, ket in zip(columns[j], columns[k])
            )
            value = sp.Add(*((usual - own) * x for own, x in zip(seen, products)))
            value = (1 - usual) * int(j == k) + self._overlap(j, k) * value
            if not value.free_symbols.isdisjoint(response.names.definitions):
                name = subscripted("Lambda", ports[j], ports[k])
                what = "undetected" if j == k else "overlap of undetected light"
                kind = {"real": True} if j == k else {"complex": True}
                value = response.names.define(name, value, what, **kind)
            found[j, k] = value
            found[k, j] = value if j == k else conjugate(value, self.real)
        return found

    def amplitudes(
        self, terms: Iterable[tuple[Outcome, sp.Expr]], may_lose: bool = True
    ) -> dict[Outcome, PathAmplitudes]:
        """From Fock terms on the occupied inputs, by the counts in the detected modes."""
        terms = list(terms)
        ends = [np.flatnonzero(column != 0).tolist() for column in self.matrix.T]
        if may_lose:
            ends = [own + [_LOST] * (self.lost[j, j] != 0) for j, own in enumerate(ends)]
        size = sum(
            math.prod(math.comb(len(own) + n - 1, n) for own, n in zip(ends, counts) if n)
            for counts, _ in terms
        )
        check_limits("This closed form", _INSTEAD, terms=_TERMS_PER_PATH * capped(size))
        found: dict[Outcome, dict[PathLabel, list[sp.Expr]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for counts, amplitude in terms:
            weight = plain(amplitude) * sp.sqrt(factorials(counts))
            choices = [list(self._spread(j, ends[j], n)) for j, n in enumerate(counts)]
            for path in product(*choices):
                checkpoint()
                label = self._label(places for places, _ in path)
                pattern = tuple(map(len, label.arrived))
                found[pattern][label].append(sp.Mul(weight, *(factor for _, factor in path)))
        return {
            pattern: {label: x for label, parts in own.items() if (x := _summed(parts)) != 0}
            for pattern, own in found.items()
        }

    def _spread(
        self, column: int, ends: list[int], photons: int
    ) -> Iterator[tuple[tuple[int, ...], sp.Expr]]:
        """Where the photons of one input may end, and the factor for it."""
        for places in combinations_with_replacement(ends, photons):
            entries = (self.matrix[row, column] for row in places if row != _LOST)
            yield places, sp.Mul(*entries) / factorials(Counter(places).values())

    def _label(self, places_by_input: Iterable[tuple[int, ...]]) -> PathLabel:
        arrived: list[list[int]] = [[] for _ in self.matrix]
        lost = []
        for column, places in enumerate(places_by_input):
            for row in places:
                if row == _LOST:
                    lost.append(column)
                else:
                    arrived[row].append(self._kinds[column])
        return PathLabel(tuple(tuple(sorted(own)) for own in arrived), tuple(lost))

    def registering(self, pattern: Outcome) -> sp.Expr:
        """The probability that all the photons in the first detected modes are registered."""
        return sp.Mul(*(efficiency**n for efficiency, n in zip(self._efficiencies, pattern)))

    def probability(self, pattern: Outcome, amplitudes: PathAmplitudes) -> sp.Expr:
        """Σ |A|² + 2 Σ Re(Ā·A′) over the paths, each term times the overlap of its photons."""
        return self.registering(pattern) * self._square(amplitudes, self._product)

    def coherent_probability(self, amplitudes: PathAmplitudes) -> sp.Expr:
        """`coherence` of a pattern with itself, written as a real sum."""
        return self._square(amplitudes, self._lost_product)

    def _square(
        self, amplitudes: PathAmplitudes, overlap_of: Callable[[PathLabel, PathLabel], sp.Expr]
    ) -> sp.Expr:
        check_limits("This closed form", _INSTEAD, terms=_TERMS_PER_PATH * len(amplitudes) ** 2)
        terms = [
            with_real_parts(overlap_of(x, x), self.real) * squared_modulus(amplitudes[x], self.real)
            for x in amplitudes
        ]
        for bra, ket in combinations(amplitudes, 2):
            overlap = overlap_of(bra, ket)
            if overlap != 0:
                beat = overlap * conjugate(amplitudes[bra], self.real) * amplitudes[ket]
                terms.append(2 * real_part(beat, self.real))
        return sp.Add(*terms)

    def coherence(self, amplitudes: PathAmplitudes, others: PathAmplitudes) -> sp.Expr:
        """Σ A·Ā′ between two patterns of identical photons, with the lost ones traced out."""
        terms = (
            self._lost_product(bra, ket) * amplitudes[ket] * conjugate(others[bra], self.real)
            for ket, bra in product(amplitudes, others)
        )
        return sp.Add(*terms)

    def _lost_product(self, bra: PathLabel, ket: PathLabel) -> sp.Expr:
        return _permanent(lambda j, k: self.lost[j, k], bra.lost, ket.lost)

    def _product(self, bra: PathLabel, ket: PathLabel) -> sp.Expr:
        checkpoint()
        arrived = (_permanent(self._overlap, *pair) for pair in zip(bra.arrived, ket.arrived))
        return sp.Mul(self._lost_product(bra, ket), *arrived)


def plain(value: object) -> sp.Expr:
    """As sympy's, with no 1.0 or 0.0 to clutter a formula."""
    found = sp.sympify(value)
    return next((sp.Integer(n) for n in (0, 1) if (found - n).is_zero), found)


def _summed(parts: list[sp.Expr]) -> sp.Expr:
    """With the factors that all the terms share in front."""
    total = sp.Add(*parts)
    if not total.is_Add or total.is_number:
        return total
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in total.args]
    shared = sp.S.One
    for base in powers[0]:
        exponents = [sp.sympify(own.get(base, 0)) for own in powers]
        if all(n.is_Rational and n > 0 for n in exponents):
            shared *= base ** min(exponents)
    number, rest = sp.Add(*(term / shared for term in total.args)).primitive()
    if number * shared == 1:
        return rest
    return sp.Mul(
        *sp.Mul.make_args(number * shared), rest, evaluate=not (number * shared).is_Number
    )


def _permanent(
    entry: Callable[[int, int], sp.Expr], rows: tuple[int, ...], columns: tuple[int, ...]
) -> sp.Expr:
    """Of the matrix with some rows and columns, which may repeat. It is 0 unless that is square."""
    if len(rows) != len(columns):
        return sp.S.Zero
    sums = {columns: sp.S.One}  # by the columns that are still free
    for row in rows:
        before, sums = sums, defaultdict(lambda: sp.S.Zero)
        for free, value in before.items():
            checkpoint()
            for column, repeats in Counter(free).items():
                n, factor = free.index(column), repeats * entry(row, column)
                terms = (factor * term for term in sp.Add.make_args(value))
                sums[free[:n] + free[n + 1 :]] += sp.Add(*terms)
    return sums[()]


def fock_branches(
    experiment: PhotonExperiment,
) -> Iterator[tuple[sp.Expr, list[tuple[Outcome, sp.Expr]]]]:
    """The weight and the terms of each branch of the light."""
    for weight, (counts, amplitudes) in zip(experiment.light.weights, experiment.light.terms):
        yield plain(weight), list(zip(map(tuple, counts.tolist()), amplitudes))
