"""A distribution with symbols, which is expanded as far as it is read.

Moments with symbols: expanded when they are read, or written in named intermediates.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from ...algebra.forms import simplified
from ...algebra.formulas import Formulas
from ...algebra.interference import with_real_parts
from ...algebra.trees import object_array
from ...algebra.types import RealResult
from ...experiment.experiment import Measurement
from ...experiment.light import require_normalised
from ...experiment.sidebands import warn_of_an_open_depth
from ...methods.closed_form.counts import (
    FiniteCounts,
    NamedCounts,
    UntruncatedCounts,
    count_formulas,
    named_counts,
    selected,
    standing_in,
)
from ...methods.closed_form.response import NamedResponse, has_names
from ...methods.conditioning import zero_error
from ...methods.counting import plan_count
from ...methods.moments.count_moments import on_diagonal
from ...methods.readout import require_listable_dark_counts
from ...states.basis import Basis, CountsByPort, Listed, Outcome, OutcomeLike, as_outcome
from ...states.closed_form import LazyFormulas
from ...support.deadline import timed
from ...support.errors import QGraphError
from ...support.ports import Ports
from ..distribution import Distribution, Untruncated, basis_of, untruncated_of
from ..events import event_from, require_within
from ..planning import distribution_of
from ..statistics import Moments, moment_entries, moment_label, placed
from .work import Deferred, ShownInNames, is_small, relations_of, require_expandable

_SELECTED_PHOTONS = 4  # as in the list of a source whose brightness is a symbol
_TINY = 300  # terms; so little is expanded at the call, to refuse an event that cannot happen


@dataclass(frozen=True)
class _Marginal:
    groups: dict[str, list[int]]

    def expanded(self, whole: Distribution) -> Distribution:
        return whole.marginal(tuple(self.groups))

    def named(self, whole: NamedCounts) -> NamedCounts | None:
        if isinstance(whole, FiniteCounts):
            return whole.summed(self.groups)
        if whole.fixed and any(len(columns) > 1 for columns in self.groups.values()):
            return None
        dropped = {port: n for port, n in whole.fixed.items() if port not in self.groups}
        kept = {port: n for port, n in whole.fixed.items() if port in self.groups}
        measurement = whole.measurement.given(dropped).counting(tuple(self.groups))
        return UntruncatedCounts(whole.response, measurement, kept)


@dataclass(frozen=True)
class _Selection:
    """Counts at some outputs; or, since a function may not pickle, the outcomes that it keeps."""

    kept: dict[str, int] | tuple[Outcome, ...]

    def expanded(self, whole: Distribution) -> Distribution:
        kept = self.kept
        return whole.postselect(kept if isinstance(kept, dict) else set(kept).__contains__)

    def named(self, whole: NamedCounts) -> NamedCounts | None:
        kept = self.kept
        if not isinstance(kept, dict):
            return selected(whole, kept)
        if isinstance(whole, FiniteCounts):
            meeting = (x for x in whole.joint if kept.items() <= set(zip(whole.outputs, x)))
            return selected(whole, meeting)
        if any(whole.fixed.get(port, n) != n for port, n in kept.items()):
            return selected(whole, ())
        return replace(whole, fixed={**whole.fixed, **kept})


Step: TypeAlias = _Marginal | _Selection


def deferred_distribution(measurement: Measurement) -> Distribution:
    """Bad input is refused now. So is a herald that cannot fire, where that is quick to see."""
    scenario = measurement.scenario
    require_expandable(scenario)
    warn_of_an_open_depth(scenario.solution)
    require_normalised(scenario.light.density)
    if scenario.light.gaussian is None:
        require_listable_dark_counts(measurement.output_detectors)
    if measurement.readings and _cannot_fire(measurement):
        raise zero_error("The probability of the herald", 0)
    work = Deferred(partial(_whole, measurement), relations_of(scenario))
    found = DeferredDistribution(measurement, (), measurement.outputs, work)
    return placed(found, measurement.placement)


def _cannot_fire(measurement: Measurement) -> bool:
    scenario = measurement.scenario
    if is_small(scenario, terms=_TINY):
        return bool(plan_count(measurement.heralds_alone()).joint()[()] == 0)
    return scenario.light.gaussian is None and scenario.fewest_photons > scenario.light.photons


def _whole(measurement: Measurement) -> Distribution:
    return placed(distribution_of(measurement), measurement.placement)


def _after(step: Step, whole: Deferred[Distribution]) -> Distribution:
    return step.expanded(whole.value)


class DeferredDistribution(ShownInNames, Distribution):
    """That of a `measurement`, after some `steps`. `work` expands it."""

    _perturbed = None

    def __init__(
        self,
        measurement: Measurement,
        steps: tuple[Step, ...],
        outputs: tuple[str, ...],
        work: Deferred[Distribution],
    ) -> None:
        self.outputs = outputs
        self._measurement = measurement
        self._scenario = measurement.scenario
        self._relations = work.relations
        self._steps = steps
        self._work = work
        self._single: dict[Outcome, RealResult] = {}

    @cached_property
    def array(self) -> np.ndarray:  # type: ignore[override]
        return self._work.value.array

    @cached_property
    def truncated(self) -> RealResult:  # type: ignore[override]
        return self._work.value.truncated

    @cached_property
    def success(self) -> RealResult:  # type: ignore[override]
        if not self._is_read_singly:
            return self._work.value.success
        return self._work.run(partial(self._showing, {})) if self._measurement.readings else 1

    @cached_property
    def _basis(self) -> Basis:  # type: ignore[override]
        return basis_of(self._work.value)

    @cached_property
    def _origin(self) -> Untruncated | None:  # type: ignore[override]
        return untruncated_of(self._work.value)

    @cached_property
    def _is_tiny(self) -> bool:
        return is_small(self._scenario, terms=_TINY)

    @property
    def _is_read_singly(self) -> bool:
        if self._work.is_done or self._steps:
            return False
        # Even behind a small system, the last outcomes of an endless list dwarf the first.
        is_untruncated = (
            self._scenario.light.gaussian is not None and self._scenario.solution.point.free
        )
        return bool(is_untruncated) or not self._is_small

    def __getitem__(self, outcome: OutcomeLike) -> RealResult:
        counts = as_outcome(outcome, self.outputs)
        if not self._is_read_singly:
            return self._work.run(lambda: self._work.value[counts])
        if counts not in self._single:
            self._single[counts] = self._work.run(partial(self._alone, counts))
        return self._single[counts]

    def _alone(self, counts: Outcome) -> RealResult:
        if any(x.threshold and n > 1 for x, n in zip(self._measurement.output_detectors, counts)):
            return sp.S.Zero
        joint = self._showing(dict(zip(self.outputs, counts)))
        return simplified(joint / self.success) if self._measurement.readings else joint

    def _showing(self, readings: Mapping[str, int]) -> RealResult:
        probability = plan_count(self._measurement.showing(readings)).joint()[()]
        if not readings and self._measurement.readings and probability == 0:
            raise zero_error("The probability of the herald", probability)
        return probability

    def marginal(self, *ports: Ports) -> Distribution:
        groups = self._groups(ports)
        return self._followed_by(_Marginal(groups), tuple(groups))

    @timed
    def postselect(self, condition: CountsByPort | Callable[[Outcome], bool]) -> Distribution:
        meets = event_from(condition, self._columns_of)
        columns = [self._columns_of(x) for x in condition] if isinstance(condition, Mapping) else []
        ports = [self.outputs[own[0]] for own in columns if len(own) == 1]
        if isinstance(condition, Mapping) and len(set(ports)) == len(condition):
            step = _Selection(dict(zip(ports, map(int, condition.values()))))
        else:
            step = _Selection(self._meeting(condition, meets))
        found = self._followed_by(step, self.outputs)
        if self._is_tiny:
            found._work.value  # noqa: B018 (refuses a selection that keeps nothing)
        else:
            found._named()
        return found

    def _meeting(
        self,
        condition: CountsByPort | Callable[[Outcome], bool],
        meets: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[Outcome, ...]:
        counts = None if self._is_tiny else self._named()
        if counts is None:
            return tuple(self._work.value.postselect(condition))
        outcomes = np.array(counts.outcomes, dtype=int).reshape(-1, len(self.outputs))
        if isinstance(counts, UntruncatedCounts) and not counts.only_clicks:
            if not self._scenario.is_brightness_symbolic:
                listed = _whole(standing_in(counts.response, counts.measurement))
                return tuple(listed.postselect(condition))
            outcomes = np.array(counts.up_to(_SELECTED_PHOTONS))
            require_within(Listed(outcomes), meets)
        return tuple(map(tuple, outcomes[meets(outcomes)].tolist()))

    def _followed_by(self, step: Step, outputs: tuple[str, ...]) -> "DeferredDistribution":
        work = Deferred(partial(_after, step, self._work), self._relations)
        found = DeferredDistribution(self._measurement, (*self._steps, step), outputs, work)
        return placed(found, self._placement)

    def _named(self) -> NamedCounts | None:
        """None if names would not help, or cannot follow the steps."""
        measurement, steps = self._measurement, list(self._steps)
        if not has_names(measurement.scenario.solution):
            return None
        while steps and isinstance(steps[0], _Marginal):  # fewer outputs make shorter sums
            try:
                measurement = measurement.counting(tuple(steps[0].groups))
            except QGraphError:  # the detectors of a port differ
                break
            steps.pop(0)
        counts: NamedCounts | None = named_counts(measurement)
        for step in steps:
            counts = counts and step.named(counts)
        if isinstance(counts, FiniteCounts) and counts.success == 0:
            what = "post-selection" if steps else "herald"
            raise zero_error(f"The probability of the {what}", counts.success)
        return counts

    @timed
    def closed_form(self) -> Formulas[Hashable]:
        return self._work.run(self._formulas)

    def _formulas(self) -> Formulas[Hashable]:
        counts = self._named()
        return super().closed_form() if counts is None else count_formulas(counts)

    def _in_names(self) -> Formulas[Hashable]:
        return self.closed_form()


class DeferredMoments(ShownInNames, Moments):
    """Those that `expand` finds for a `measurement`."""

    _perturbed = None

    def __init__(self, measurement: Measurement, expand: Callable[[Measurement], Moments]) -> None:
        self.outputs = measurement.outputs
        self._measurement = measurement
        self._expand = expand
        self._scenario = measurement.scenario
        self._relations = relations_of(self._scenario)
        self._work = Deferred(partial(expand, measurement), self._relations)

    @cached_property
    def truncated(self) -> RealResult:  # type: ignore[override]
        return self._measurement.scenario.light.fock_truncated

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
        poisson = UntruncatedCounts(response, measurement).means
        if poisson is None:
            named = self._expand(standing_in(response, measurement))
        else:
            means = object_array(poisson.values())
            named = Moments(
                self.outputs, means, np.outer(means, means), 0, None, on_diagonal(means)
            )
        tidy = partial(with_real_parts, real=response.real)
        entries: LazyFormulas[Hashable] = moment_entries(placed(named, self._placement), tidy)
        return response.formulas(entries, moment_label)

    def _in_names(self) -> Formulas[Hashable]:
        return self.closed_form()
