"""Moments with symbols: expanded when they are read, or written in named intermediates."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial

import numpy as np

from ..algebra.formulas import Formulas
from ..algebra.interference import with_real_parts
from ..algebra.trees import object_array
from ..algebra.types import RealResult
from ..channel.deferred import Deferred, ShownInNames, relations_of
from ..channel.named_response import NamedResponse, has_names
from ..states.by_outcome import Entries
from ..support.deadline import timed
from .measurement import Measurement
from .named_counts import EndlessCounts, standing_in
from .statistics import Moments, moment_entries, moment_label, on_diagonal, placed


class DeferredMoments(ShownInNames, Moments):
    """Those that `expand` finds for a `measurement`."""

    _shaken = None

    def __init__(self, measurement: Measurement, expand: Callable[[Measurement], Moments]) -> None:
        self.outputs = measurement.outputs
        self._measurement = measurement
        self._expand = expand
        self._scenario = measurement.scenario
        self._relations = relations_of(self._scenario)
        self._work = Deferred(partial(expand, measurement), self._relations)

    @cached_property
    def truncated(self) -> RealResult:  # type: ignore[override]
        return self._measurement.scenario.light.core_truncated

    def _means(self) -> np.ndarray:
        return self._work.value._means()

    def _pairs(self) -> np.ndarray:
        return self._work.value._pairs()

    def _covariances(self) -> np.ndarray:
        return self._work.value._covariances()

    @timed
    def closed_form(self) -> Formulas[Hashable]:
        measurement = self._measurement
        if not has_names(measurement.scenario.solution):
            return super().closed_form()
        response = NamedResponse(measurement.scenario, counts_only=True)
        poisson = EndlessCounts(response, measurement).means
        if poisson is None:
            named = self._expand(standing_in(response, measurement))
        else:
            means = object_array(poisson.values())
            named = Moments(
                self.outputs, means, np.outer(means, means), 0, None, on_diagonal(means)
            )
        tidy = partial(with_real_parts, real=response.real)
        entries: Entries[Hashable] = moment_entries(placed(named, self._placement), tidy)
        return response.formulas(entries, moment_label)

    def _in_names(self) -> Formulas[Hashable]:
        return self.closed_form()
