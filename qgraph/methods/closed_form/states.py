"""The state at the outputs, in terms of the named entries of a response."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from itertools import product

import sympy as sp

from ...channel.arithmetic import sympy_arithmetic
from ...experiment.experiment import PhotonExperiment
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
from ...symbolic.formulas import Formulas
from ...symbolic.simplify.complex_parts import with_real_parts
from ..readout import reading_probability
from .counts import named_herald, named_success, photons_by_detector
from .gaussian import NamedReadings, has_pairings
from .paths import PathAmplitudes, Paths, fock_branches
from .response import NamedResponse


def state_formulas(
    experiment: PhotonExperiment, is_pure: bool, expand: Callable[[PhotonExperiment], QuantumState]
) -> Formulas[Hashable]:
    """Given any heralds. `expand` finds an output state, where there is no shorter formula."""
    response, is_gaussian = NamedResponse(experiment), experiment.light.gaussian is not None
    if is_gaussian and not is_pure and not has_pairings(experiment):
        state = expand(response.standing_in(experiment))
        element = partial(_tidy_element, state, response.real)
        return _untruncated_formulas(response, mode_names(state), element, response.matrix.flat)
    firing = named_herald(response, experiment) if experiment.readings else None
    success = named_success(response, firing)
    if is_pure:
        return _ket_formulas(response, experiment, success)
    if not is_gaussian:
        return _mixture_formulas(response, experiment, success)
    readings = NamedReadings(response)
    element = partial(_given_heralds, partial(readings.element, experiment), success)
    using = [*readings.parts(experiment), success]
    return _untruncated_formulas(response, experiment.outputs, element, using)


def _ket_formulas(
    response: NamedResponse, experiment: PhotonExperiment, success: sp.Expr
) -> Formulas[Hashable]:
    """Of pure light that meets no loss, where any heralds are perfect and each take one mode."""
    paths = Paths(response, experiment)
    heralded = tuple(herald.fewest for herald in experiment.heralds)
    amplitudes = _NamedAmplitudes(paths, experiment, heralded, success)
    if experiment.light.gaussian is None:
        [(_, terms)] = fock_branches(experiment)
        totals = sorted({sum(counts) for counts, _ in terms})
        patterns = [x for n in totals for x, by_path in amplitudes.sector(n).items() if by_path]
        listed = [x[len(heralded) :] for x in patterns if x[: len(heralded)] == heralded]
        listed.sort(key=_in_order)
        using = [amplitudes(outcome) for outcome in listed]
    else:
        listed = [x for x in first_outcomes(len(experiment.outputs), 2) if amplitudes(x) != 0]
        using = [*paths.matrix.flat, success]
    entries = by_outcome(experiment.outputs, listed, amplitudes)
    return response.formulas(entries, partial(outcome_label, "psi"), using)


class _NamedAmplitudes:
    def __init__(
        self, paths: Paths, experiment: PhotonExperiment, heralded: Outcome, success: sp.Expr
    ) -> None:
        self._paths = paths
        self._light = experiment.light
        self._experiment = experiment
        self._heralded = heralded
        self._success = success
        self._sectors: dict[int, dict[Outcome, PathAmplitudes]] = {}

    def sector(self, photons: int) -> dict[Outcome, PathAmplitudes]:
        if photons not in self._sectors:
            self._sectors[photons] = self._paths.amplitudes(self._terms(photons), may_lose=False)
        return self._sectors[photons]

    def _terms(self, photons: int) -> Iterator[tuple[Outcome, sp.Expr]]:
        light = self._light
        if light.gaussian is None:
            [(_, terms)] = fock_branches(self._experiment)
            yield from (term for term in terms if sum(term[0]) == photons)
            return
        space = fock_basis((photons,) * len(light.occupied), photons)
        for counts in map(tuple, space.counts(photons).tolist()):
            yield counts, light.amplitude(counts)

    def __call__(self, outcome: Outcome) -> sp.Expr:
        pattern = self._heralded + outcome
        by_path = self.sector(sum(pattern)).get(pattern, {})
        return sp.Add(*by_path.values()) * (sp.sqrt(factorials(pattern)) / sp.sqrt(self._success))


def _mixture_formulas(
    response: NamedResponse,
    experiment: PhotonExperiment,
    success: sp.Expr,
) -> Formulas[Hashable]:
    """The density matrix, for light in the Fock basis."""

    def firing(pattern: Outcome) -> sp.Expr:
        """The heralds' probability, given the photons in each of their modes."""
        heralds = zip(
            experiment.detectors, experiment.readings, photons_by_detector(experiment, pattern)
        )
        return sp.Mul(*(reading_probability(arithmetic, *herald) for herald in heralds))

    arithmetic = sympy_arithmetic()
    paths = Paths(response, experiment)
    traced = len(experiment.rows) - len(experiment.outputs)
    parts = defaultdict(list)
    for weight, terms in fock_branches(experiment):
        by_heralds: dict[Outcome, dict[Outcome, PathAmplitudes]] = defaultdict(dict)
        for pattern, by_path in paths.amplitudes(terms).items():
            by_heralds[pattern[:traced]][pattern[traced:]] = by_path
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
    entries = by_bra_and_ket(experiment.outputs, pairs, partial(_listed_element, elements))
    return response.formulas(entries, element_label)


def _listed_element(
    elements: dict[tuple[Outcome, Outcome], sp.Expr], bra: Outcome, ket: Outcome
) -> sp.Expr:
    return elements.get((bra, ket), sp.S.Zero)


def _untruncated_formulas(
    response: NamedResponse,
    modes: tuple[str, ...],
    element: Callable[[Outcome, Outcome], sp.Expr],
    using: Iterable[sp.Expr],
) -> Formulas[Hashable]:
    """Of mixed Gaussian light, whose every `element` needs only the names in `using`."""
    entries = by_bra_and_ket(modes, product(first_outcomes(len(modes), 1), repeat=2), element)
    return response.formulas(entries, element_label, using)


def _tidy_element(state: QuantumState, real: frozenset[str], bra: Outcome, ket: Outcome) -> sp.Expr:
    return with_real_parts(sp.sympify(state.element(bra, ket)), real)


def _in_order(outcome: Outcome) -> tuple[int, ...]:
    """The sort key of a list of outcomes."""
    return sum(outcome), *(-n for n in outcome)


def _given_heralds(
    joint: Callable[[Outcome, Outcome], sp.Expr], success: sp.Expr, bra: Outcome, ket: Outcome
) -> sp.Expr:
    return joint(bra, ket) / success
