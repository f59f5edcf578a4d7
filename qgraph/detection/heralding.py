"""Heralding: the chance that some detectors show given readings, and what is then left."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Unpack

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.formulas import Formulas
from ..algebra.relations import assuming
from ..algebra.ring import Ring
from ..algebra.types import RealResult
from ..channel.arithmetic import ExactArithmetic
from ..channel.channel import Channel, open_channel
from ..experiment.detectors import Detectors, has_dark_counts
from ..experiment.experiment import Measurement, read_measurement
from ..experiment.light import require_normalised
from ..experiment.options import Options, PhotonOptions, require_known
from ..experiment.sweeps import Axes, Settings
from ..graph.lossless import is_lossless_by_construction
from ..graph.point import Values
from ..graph.rounding import PERTURBATION, Perturbation
from ..graph.system import SystemLike
from ..methods.closed_form.counts import by_detector, herald_probability, named_success, standing_in
from ..methods.closed_form.gaussian import NamedReadings, has_pairings
from ..methods.closed_form.response import NamedResponse, has_names
from ..methods.closed_form.states import (
    ket_formulas,
    mixture_formulas,
    untruncated_formulas,
    untruncated_mixture_formulas,
)
from ..methods.conditioning import left_out_given, quotient, unresolved, where_possible
from ..methods.counting import plan_count
from ..methods.fock.bucket_detectors import DetectorModes, detector_modes
from ..methods.output_state.fock import Record, output_branches
from ..methods.output_state.gaussian import blindly_heralded, heralded_light
from ..methods.readout import reading_probability
from ..states.basis import CountsByPort, Outcome
from ..states.density import Branch, Density, ListedMixture
from ..states.state import MixedState, State, StateLike, density_of, state_from
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.tables import Table, Tabular
from .deferred.counts import deferred_distribution
from .deferred.states import DeferredKet, DeferredMixture
from .deferred.work import (
    Deferred,
    ShownInNames,
    has_symbols,
    is_small,
    relations_of,
    require_expandable,
)
from .distribution import Distribution
from .joining import joined, stacked, stacked_state
from .planning import distribution_of
from .statistics import over_sweep, placed

_FAINT = 1e-18  # of the total: a branch above this is worth keeping without asking what it is


class Herald(ShownInNames, Tabular):
    """The result of `herald`. Each attribute is computed when first read."""

    def __init__(
        self, measurement: Measurement, swept: Mapping[str, np.ndarray] | None = None
    ) -> None:
        self._swept = swept or measurement.scenario.solution.swept_values
        self._measurement = measurement = measurement.detached()
        self._scenario = measurement.scenario
        if has_symbols(measurement.scenario):
            require_expandable(measurement.scenario)
            require_normalised(measurement.scenario.light.density)
        else:
            plan_count(measurement.heralds_alone())  # refuses bad input now

    @cached_property
    @timed
    def probability(self) -> RealResult:
        """The probability that the heralds show their readings."""
        with assuming(relations_of(self._scenario)):
            return plan_count(self._measurement.heralds_alone()).joint()[()]

    @cached_property
    @timed
    def distribution(self) -> Distribution:
        """The counts on the other outputs, given the heralds."""
        if has_symbols(self._measurement.scenario):
            return deferred_distribution(self._measurement)
        found = placed(distribution_of(self._measurement), self._measurement.placement)
        return over_sweep(found, self._swept)

    @cached_property
    @timed
    def state(self) -> State | MixedState:
        """What is left in the other outputs' modes, normalised, before any detector there."""
        if not self._measurement.scenario.identical:
            raise QGraphError(
                "With overlaps or pulses the photons that remain differ in more than their port, "
                "so they have no state in the Fock basis of the outputs. "
                "Use the herald's .distribution and .probability."
            )
        if not self._measurement.outputs:
            raise QGraphError(
                "Every output is a herald, so no state remains. Use the herald's .probability."
            )
        measurement = self._measurement.before_output_detectors()
        if has_names(measurement.scenario.solution):
            return _deferred_state(measurement)
        return _remaining(measurement)

    def _in_names(self) -> Formulas[Hashable]:
        response = NamedResponse(self._measurement.scenario, counts_only=True)
        probability = herald_probability(response, self._measurement)
        return response.formulas({"P_success": probability}, str)

    def _table(self) -> Table:
        rows = list(zip(self._measurement.scenario.detected, self._measurement.readings))
        return Table("Herald", ["output", "reading"], [*rows, ("probability", self.probability)])


class _SweptHerald(Herald):
    """Those at the points of a sweep that changes the state or the options."""

    def __init__(self, parts: list[Herald], axes: Axes) -> None:
        self._parts, self._axes = parts, axes
        self._measurement, self._scenario = parts[0]._measurement, parts[0]._scenario

    @cached_property
    @timed
    def probability(self) -> RealResult:
        """The probability that the heralds show their readings."""
        return joined(self._parts, self._axes, lambda part: part.probability)

    @cached_property
    @timed
    def distribution(self) -> Distribution:
        """The counts on the other outputs, given the heralds."""
        found = where_possible(self._parts, lambda part: part.distribution)
        return over_sweep(stacked(found, self._axes), self._parts[0]._swept)

    @cached_property
    @timed
    def state(self) -> State | MixedState:
        """What is left in the other outputs' modes, normalised, before any detector there."""
        return stacked_state(where_possible(self._parts, lambda part: part.state), self._axes)


@timed
def herald(
    system: SystemLike,
    state: StateLike,
    counts: CountsByPort,
    detectors: Detectors | None = None,
    *,
    values: Values | None = None,
    **options: Unpack[PhotonOptions],
) -> Herald:
    """Condition on the readings of some detectors.

    Args:
        system, state, detectors, values: as in `probabilities`
        counts: the readings, {output: count}
        options: `overlaps`, `pulses` and `tolerance`, as in `probabilities`

    >>> result = qg.herald(qg.interferometers.beam_splitter(), qg.fock(2, 0), {"C": 1})
    >>> result.probability, result.state
    (1/2, I|1⟩ on D)
    """
    require_known(options, PhotonOptions.__annotations__)
    every: Options = {**options, "detectors": detectors, "herald": counts}
    if values is None:
        return Herald(read_measurement(system, state, every))
    settings = Settings(system, state, every, values)
    swept = settings.sweep.arrays
    parts = [Herald(read_measurement(x.solution, x.state, x.options), swept) for x in settings]
    return _SweptHerald(parts, settings.sweep.axes) if settings.is_looped else parts[0]


def _remaining(measurement: Measurement) -> State | MixedState:
    if measurement.scenario.light.gaussian is None:
        return _heralded_state(measurement)
    if measurement.scenario.has_bucket_detector:
        light = blindly_heralded(measurement, _heralded_terms)
    else:
        light = heralded_light(measurement, partial(_heralded_terms, measurement))
    return state_from(light, measurement.outputs)


def _deferred_state(measurement: Measurement) -> State | MixedState:
    """Whether it is pure is taken from an expansion that is quick, or else from the parts."""
    scenario = measurement.scenario
    work = Deferred(partial(_remaining, measurement), relations_of(scenario))
    heralds = measurement.detectors[: len(measurement.readings)]
    is_pure = (
        scenario.light.is_pure
        and not scenario.has_bucket_detector
        and all(x.efficiency in (1, 1.0) and not x.threshold for x in heralds)
        and not any(map(has_dark_counts, heralds))
        and is_lossless_by_construction(scenario.solution, scenario.light.occupied)
    )
    if is_small(scenario) and isinstance(work.value, State) != is_pure:
        return work.value
    kind = DeferredKet if is_pure else DeferredMixture
    return kind(scenario, work, partial(_state_formulas, measurement, is_pure))


def _state_formulas(measurement: Measurement, is_pure: bool) -> Formulas[Hashable]:
    scenario = measurement.scenario
    response = NamedResponse(scenario)
    if not is_pure and scenario.light.gaussian is not None and not has_pairings(scenario):
        return untruncated_mixture_formulas(
            response, _remaining(standing_in(response, measurement))
        )
    success = named_success(response, herald_probability(response, measurement))
    if is_pure:
        return ket_formulas(response, scenario, success)
    if scenario.light.gaussian is not None:
        readings = NamedReadings(response)
        element = partial(_given_heralds, partial(readings.element, measurement), success)
        using = [*readings.parts(measurement), success]
        return untruncated_formulas(response, scenario.outputs, element, using)
    arithmetic = ExactArithmetic(Ring([]))

    def firing(pattern: Outcome) -> sp.Expr:
        heralds = zip(measurement.detectors, measurement.readings, by_detector(scenario, pattern))
        return sp.Mul(*(reading_probability(arithmetic, *herald) for herald in heralds))

    return mixture_formulas(response, scenario, success, firing)


def _given_heralds(
    joint: Callable[[Outcome, Outcome], sp.Expr], success: sp.Expr, bra: Outcome, ket: Outcome
) -> sp.Expr:
    return joint(bra, ket) / success


def _heralded_terms(measurement: Measurement) -> Density:
    return density_of(_heralded_state(measurement))


def _heralded_state(measurement: Measurement) -> State | MixedState:
    """ρ ∝ Σ_n P(readings | n photons at the heralds)·⟨n|ρ_out|n⟩"""
    channel = open_channel(measurement.scenario)
    exact = channel.arithmetic.exact
    modes = detector_modes(channel) if measurement.scenario.has_bucket_detector else None
    branches = _heralded_branches(measurement, channel, modes)
    shares = _shares(branches)
    total = simplified(sum(shares.values(), sp.S.Zero if exact else 0.0))

    @cache
    def perturbed() -> dict[Record, RealResult]:
        return _shares(_heralded_branches(measurement, _perturbed(channel), modes))

    def is_present(record: Record) -> bool:
        """A branch that is only rounding must not turn a pure state into a mixture."""
        share = shares[record]
        if exact or not np.any(share):
            return bool(np.any(share != 0))
        if np.any(share > _FAINT * np.asarray(total)):
            return True
        return bool(np.any(np.abs(perturbed()[record] - share) < share / 2))

    zero = unresolved(total, lambda: sum(perturbed().values()))
    scale = quotient(1, total, zero, "The probability of the herald")
    truncated = float(np.nanmax(left_out_given(channel.scenario.light.density.truncated, total)))
    present = [
        Branch(simplified(weight * scale), ket)
        for record, (weight, ket) in branches.items()
        if is_present(record)
    ]
    if len(present) > 1:
        return MixedState(ListedMixture(present, truncated), measurement.outputs)
    [(weight, ket)] = present
    root = sp.sqrt(weight) if exact else np.sqrt(weight)
    amplitudes = simplified(ket.amplitudes * np.asarray(root)[..., None])
    return State(ket.with_amplitudes(amplitudes, truncated), measurement.outputs)


def _perturbed(channel: Channel) -> Channel:
    """With the same loss modes, so that its branches match the channel's one for one."""
    perturbation = Perturbation(0)
    rows = channel.loss_modes.rows
    rows = rows + PERTURBATION * np.linalg.norm(rows, axis=1, keepdims=True) * perturbation.errors(
        *rows.shape[1:]
    )
    modes = channel.loss_modes._replace(rows=rows)
    return replace(
        open_channel(channel.scenario, perturbation=perturbation), given_loss_modes=modes
    )


def _shares(branches: dict[Record, Branch]) -> dict[Record, RealResult]:
    return {record: weight * ket.trace() for record, (weight, ket) in branches.items()}


def _heralded_branches(
    measurement: Measurement, channel: Channel, modes: list[DetectorModes] | None
) -> dict[Record, Branch]:
    branches = {}
    for record, weight, ket in output_branches(channel, modes):
        heralds = zip(measurement.detectors, measurement.readings, record.heralded)
        probability = math.prod(
            reading_probability(channel.arithmetic, *herald) for herald in heralds
        )
        if probability != 0:
            branches[record] = Branch(weight * probability, ket)
    return branches
