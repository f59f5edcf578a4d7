"""The state at the outputs, in terms of the named entries of a response."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from itertools import product

import sympy as sp

from ...algebra.formulas import Formulas
from ...algebra.interference import with_real_parts
from ...experiment.experiment import Scenario
from ...kernels.fock_basis import fock_basis
from ...states.basis import Outcome, factorials
from ...states.closed_form import (
    by_bra_and_ket,
    by_outcome,
    element_label,
    first_outcomes,
    outcome_label,
)
from ...states.state import QuantumState, mode_names
from ...support.limits import check_limits
from .paths import Paths, Ways, fock_branches
from .response import NamedResponse


def ket_formulas(
    response: NamedResponse, scenario: Scenario, success: sp.Expr
) -> Formulas[Hashable]:
    """Of pure light that meets no loss, where any heralds are perfect and each take one mode."""
    paths = Paths(response, scenario)
    heralded = tuple(herald.fewest for herald in scenario.heralds)
    amplitudes = _Amplitudes(paths, scenario, heralded, success)
    if scenario.light.gaussian is None:
        [(_, terms)] = fock_branches(scenario)
        totals = sorted({sum(counts) for counts, _ in terms})
        patterns = [x for n in totals for x, ways in amplitudes.sector(n).items() if ways]
        listed = [x[len(heralded) :] for x in patterns if x[: len(heralded)] == heralded]
        listed.sort(key=_in_order)
        using = [amplitudes(outcome) for outcome in listed]
    else:
        listed = [x for x in first_outcomes(len(scenario.outputs), 2) if amplitudes(x) != 0]
        using = [*paths.matrix.flat, success]
    entries = by_outcome(scenario.outputs, listed, amplitudes)
    return response.formulas(entries, partial(outcome_label, "psi"), using)


class _Amplitudes:
    def __init__(
        self, paths: Paths, scenario: Scenario, heralded: Outcome, success: sp.Expr
    ) -> None:
        self._paths = paths
        self._light = scenario.light
        self._scenario = scenario
        self._heralded = heralded
        self._success = success
        self._sectors: dict[int, dict[Outcome, Ways]] = {}

    def sector(self, photons: int) -> dict[Outcome, Ways]:
        if photons not in self._sectors:
            self._sectors[photons] = self._paths.ways(self._terms(photons), may_lose=False)
        return self._sectors[photons]

    def _terms(self, photons: int) -> Iterator[tuple[Outcome, sp.Expr]]:
        light = self._light
        if light.gaussian is None:
            [(_, terms)] = fock_branches(self._scenario)
            yield from (term for term in terms if sum(term[0]) == photons)
            return
        space = fock_basis((photons,) * len(light.occupied), photons)
        for counts in map(tuple, space.counts(photons).tolist()):
            yield counts, light.amplitude(counts)

    def __call__(self, outcome: Outcome) -> sp.Expr:
        pattern = self._heralded + outcome
        ways = self.sector(sum(pattern)).get(pattern, {})
        return sp.Add(*ways.values()) * (sp.sqrt(factorials(pattern)) / sp.sqrt(self._success))


def mixture_formulas(
    response: NamedResponse,
    scenario: Scenario,
    success: sp.Expr,
    firing: Callable[[Outcome], sp.Expr],
) -> Formulas[Hashable]:
    """Of Fock terms. `firing` is the heralds' chance, given the photons in each of their modes."""
    paths = Paths(response, scenario)
    traced = len(scenario.rows) - len(scenario.outputs)
    parts = defaultdict(list)
    for weight, terms in fock_branches(scenario):
        by_heralds: dict[Outcome, dict[Outcome, Ways]] = defaultdict(dict)
        for pattern, ways in paths.ways(terms).items():
            by_heralds[pattern[:traced]][pattern[traced:]] = ways
        for heralded, kets in by_heralds.items():
            probability = (
                weight * firing(heralded) * paths.registering(heralded) * factorials(heralded)
            )
            if probability == 0:
                continue
            size = sum(map(len, kets.values()))
            check_limits("This density matrix", "Use fewer photons or outputs.", terms=10 * size**2)
            for bra, ket in product(kets, repeat=2):
                if bra == ket:
                    element = paths.coherent_probability(kets[ket]) * factorials(ket)
                else:
                    norm = sp.sqrt(factorials(bra) * factorials(ket))
                    element = norm * paths.coherence(kets[bra], kets[ket])
                if element != 0:
                    parts[bra, ket].append(probability * element)
    pairs = sorted(parts, key=lambda pair: tuple(map(_in_order, pair)))
    elements = {pair: sp.Add(*parts[pair]) / success for pair in pairs}
    entries = by_bra_and_ket(scenario.outputs, pairs, partial(_listed_element, elements))
    return response.formulas(entries, element_label)


def _listed_element(
    elements: dict[tuple[Outcome, Outcome], sp.Expr], bra: Outcome, ket: Outcome
) -> sp.Expr:
    return elements.get((bra, ket), sp.S.Zero)


def untruncated_formulas(
    response: NamedResponse,
    modes: tuple[str, ...],
    element: Callable[[Outcome, Outcome], sp.Expr],
    using: Iterable[sp.Expr],
) -> Formulas[Hashable]:
    """Of mixed light with no last term, whose every `element` needs only the names in `using`."""
    entries = by_bra_and_ket(modes, product(first_outcomes(len(modes), 1), repeat=2), element)
    return response.formulas(entries, element_label, using)


def untruncated_mixture_formulas(
    response: NamedResponse, state: QuantumState
) -> Formulas[Hashable]:
    """Of a `state` in closed form that has passed the matrix of names."""
    element = partial(_tidy_element, state, response.real)
    return untruncated_formulas(response, mode_names(state), element, response.matrix.flat)


def _tidy_element(state: QuantumState, real: frozenset[str], bra: Outcome, ket: Outcome) -> sp.Expr:
    return with_real_parts(sp.sympify(state.element(bra, ket)), real)


def _in_order(outcome: Outcome) -> tuple[int, ...]:
    """As a list of outcomes has them."""
    return sum(outcome), *(-n for n in outcome)
