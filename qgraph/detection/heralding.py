"""Heralding: the probability that some detectors show given readings, and what is then left."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Unpack

import numpy as np

from ..channel.channel import build_channel
from ..experiment.detectors import Detectors
from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.heralds import Heralds, over_patterns
from ..experiment.light import require_normalised
from ..experiment.options import Options, PhotonOptions, require_known
from ..experiment.sweeps import Points, where_possible
from ..methods.closed_form.counts import named_herald
from ..methods.closed_form.response import NamedResponse
from ..methods.counting import herald_probability, plan_count
from ..network.parameters import Values
from ..response.scattering_matrix import ScatteringMatrix
from ..response.system import SystemLike
from ..states.density import Branch, ListedMixture
from ..states.state import MixedState, QuantumState, State, StateLike, density_of
from ..support.deadline import timed
from ..support.errors import QGraphError, ZeroProbability
from ..support.ownership import protects
from ..support.typesetting.tables import Table, Tabular
from ..symbolic.formulas import Formulas
from ..symbolic.relations import assuming
from ..symbolic.simplify.forms import simplified
from ..symbolic.types import RealResult
from .deferred.counts import deferred_distribution
from .deferred.work import ClosedFormDisplay, require_expandable
from .distribution import Distribution
from .joining import either_distribution, join_distributions, join_states
from .output_states import output_state
from .probabilities import distribution_of


@protects("probability")
class Herald(ClosedFormDisplay, Tabular):
    """The result of `herald`. Each attribute is computed when first read."""

    def __init__(
        self,
        measurement: Points[list[PhotonExperiment]],
        swept: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """At each point there is an experiment for each pattern of the heralds."""
        self._points = replace(measurement, swept=swept or measurement.swept)
        self._patterns = measurement.first
        self._experiment = self._patterns[0]

    @cached_property
    @timed
    def probability(self) -> RealResult:
        """The probability that the heralds show their readings."""
        with assuming(self._experiment.relations):
            return self._points.map(_total_probability).joined()

    @cached_property
    @timed
    def distribution(self) -> Distribution:
        """The counts on the other outputs, given the heralds."""

        def given_any(patterns: list[PhotonExperiment]) -> Distribution:
            parts = where_possible(patterns, _distribution)
            return either_distribution([part for part in parts if part is not None])

        return join_distributions(self._points.map(given_any))

    @cached_property
    @timed
    def state(self) -> State | MixedState:
        """The heralded state: the normalised state of the other outputs, before their detectors.

        With several patterns that can occur it is their mixture.
        """
        if not all(x.identical for patterns in self._points.present for x in patterns):
            raise QGraphError(
                "With overlaps, pulses or imperfect sources the photons that remain differ in more "
                "than their port, so they have no state in the Fock basis of the outputs. "
                "Use the herald's .distribution and .probability."
            )
        if not self._experiment.outputs:
            raise QGraphError(
                "Every output is a herald, so no state remains. Use the herald's .probability."
            )
        return join_states(self._points.map(_state_left))

    def _is_readable(self) -> bool:
        return len(self._patterns) > 1 or super()._is_readable()

    def _form_to_show(self) -> Formulas[Hashable]:
        response = NamedResponse(self._experiment, counts_only=True)
        return response.formulas({"P_success": named_herald(response, self._experiment)}, str)

    def _table(self) -> Table:
        by_output = zip(*(x.readings for x in self._patterns))
        readings = (x[0] if len(x) == 1 else " or ".join(map(str, x)) for x in by_output)
        rows = list(zip(self._experiment.detected, readings))
        return Table("Herald", ["output", "reading"], [*rows, ("probability", self.probability)])


def _total_probability(patterns: list[PhotonExperiment]) -> RealResult:
    first, *others = map(herald_probability, patterns)
    return simplified(sum(others, first)) if others else first


def _distribution(experiment: PhotonExperiment) -> Distribution:
    if experiment.symbols:
        return deferred_distribution(experiment, distribution_of)
    return distribution_of(experiment)


def _state_left(patterns: list[PhotonExperiment]) -> State | MixedState:
    states = where_possible(patterns, lambda x: output_state(x.mode_by_mode()))
    if len(patterns) == 1 and states[0] is not None:
        return states[0]
    total, branches, truncated = _total_probability(patterns), [], 0.0
    for experiment, state in zip(patterns, states):
        with suppress(ZeroProbability):  # with symbols, that shows only now
            share = simplified(herald_probability(experiment) / total)
            for weight, ket in () if state is None else density_of(state).branches:
                if ket.is_swept:  # it is NaN where this pattern cannot occur
                    ket = ket.with_amplitudes(np.nan_to_num(ket.amplitudes), ket.truncated)
                    weight = np.nan_to_num(weight)
                branches.append(Branch(share * weight, ket))
            truncated = max(truncated, 0.0 if state is None else state.truncated)
    modes = next(x for x in states if x is not None).modes
    return MixedState(ListedMixture(branches, truncated), modes)


@timed
def herald(
    system: SystemLike,
    state: StateLike,
    counts: Heralds,
    detectors: Detectors | None = None,
    *,
    values: Values | None = None,
    **options: Unpack[PhotonOptions],
) -> Herald:
    """The heralded state and counts, conditioned on the readings of some detectors.

    Args:
        system, state, detectors, values: as in `probabilities`
        counts: the readings, {output: count}; or a list of those, or `feed_forward`
        options: `overlaps`, `pulses` and `tolerance`, as in `probabilities`

    >>> result = qg.herald(qg.interferometers.beam_splitter(), qg.fock(2, 0), {"C": 1})
    >>> result.probability, result.state
    (1/2, I|1⟩ on D)
    """
    require_known(options, PhotonOptions.__annotations__)
    every: Options = {**options, "detectors": detectors}
    return Herald(over_patterns(_checked, system, state, every, counts, values))


def _checked(solution: ScatteringMatrix, state: QuantumState, options: Options) -> PhotonExperiment:
    """Bad input is refused now, though nothing is computed until it is read."""
    experiment = read_experiment(solution, state, options)
    if experiment.symbols:
        require_expandable(experiment)
        require_normalised(experiment.light.density)
    else:
        plan_count(build_channel(experiment.heralds_alone()))
    return experiment
