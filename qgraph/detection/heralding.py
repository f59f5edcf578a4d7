"""Heralding: the probability that some detectors show given readings, and what is then left."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Unpack

import numpy as np

from ..channel.channel import build_channel
from ..experiment.detectors import Detectors
from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.light import require_normalised
from ..experiment.options import Options, PhotonOptions, require_known
from ..experiment.sweeps import Points, over_values
from ..methods.closed_form.counts import named_herald
from ..methods.closed_form.response import NamedResponse
from ..methods.counting import herald_probability, plan_count
from ..network.parameters import Values
from ..response.scattering_matrix import ScatteringMatrix
from ..response.system import SystemLike
from ..states.basis import CountsByPort
from ..states.state import MixedState, QuantumState, State, StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.ownership import protects
from ..support.typesetting.tables import Table, Tabular
from ..symbolic.formulas import Formulas
from ..symbolic.relations import assuming
from ..symbolic.types import RealResult
from .deferred.counts import deferred_distribution
from .deferred.work import ClosedFormDisplay, require_expandable
from .distribution import Distribution
from .joining import join_distributions, join_states
from .output_states import output_state
from .probabilities import distribution_of


@protects("probability")
class Herald(ClosedFormDisplay, Tabular):
    """The result of `herald`. Each attribute is computed when first read."""

    def __init__(
        self, measurement: Points[PhotonExperiment], swept: Mapping[str, np.ndarray] | None = None
    ) -> None:
        self._points = replace(measurement, swept=swept or measurement.swept)
        self._experiment = measurement.first

    @cached_property
    @timed
    def probability(self) -> RealResult:
        """The probability that the heralds show their readings."""
        with assuming(self._experiment.relations):
            return self._points.map(herald_probability).joined()

    @cached_property
    @timed
    def distribution(self) -> Distribution:
        """The counts on the other outputs, given the heralds."""
        if self._experiment.symbols:
            return deferred_distribution(self._experiment, distribution_of)
        return join_distributions(self._points.map(distribution_of))

    @cached_property
    @timed
    def state(self) -> State | MixedState:
        """What is left in the other outputs' modes, normalised, before any detector there."""
        if not all(experiment.identical for experiment in self._points.present):
            raise QGraphError(
                "With overlaps or pulses the photons that remain differ in more than their port, "
                "so they have no state in the Fock basis of the outputs. "
                "Use the herald's .distribution and .probability."
            )
        if not self._experiment.outputs:
            raise QGraphError(
                "Every output is a herald, so no state remains. Use the herald's .probability."
            )
        return join_states(self._points.map(lambda x: output_state(x.mode_by_mode())))

    def _form_to_show(self) -> Formulas[Hashable]:
        response = NamedResponse(self._experiment, counts_only=True)
        return response.formulas({"P_success": named_herald(response, self._experiment)}, str)

    def _table(self) -> Table:
        rows = list(zip(self._experiment.detected, self._experiment.readings))
        return Table("Herald", ["output", "reading"], [*rows, ("probability", self.probability)])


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
    return Herald(over_values(_checked, system, state, every, values))


def _checked(solution: ScatteringMatrix, state: QuantumState, options: Options) -> PhotonExperiment:
    """Bad input is refused now, though nothing is computed until it is read."""
    experiment = read_experiment(solution, state, options)
    if experiment.symbols:
        require_expandable(experiment)
        require_normalised(experiment.light.density)
    else:
        plan_count(build_channel(experiment.heralds_alone()))
    return experiment
