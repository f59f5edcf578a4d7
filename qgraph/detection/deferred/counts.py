"""Distributions and moments with symbols, which are expanded as far as they are read."""

from collections.abc import Callable, Hashable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from ...experiment.experiment import PhotonExperiment
from ...experiment.light import require_normalised
from ...experiment.sidebands import warn_of_symbolic_depth
from ...methods.closed_form.counts import (
    FiniteCounts,
    NamedCounts,
    UntruncatedCounts,
    count_formulas,
    named_counts,
    selected,
)
from ...methods.closed_form.response import NamedResponse, has_names
from ...methods.conditioning import zero_error
from ...methods.counting import HERALD, herald_probability
from ...methods.moments.count_moments import on_diagonal
from ...methods.readout import require_listable_dark_counts
from ...states.basis import Basis, CountsByPort, Listed, Outcome, OutcomeLike, as_outcome
from ...states.closed_form import LazyFormulas
from ...support.deadline import timed
from ...support.errors import QGraphError
from ...support.ownership import protects
from ...support.ports import Ports
from ...symbolic.formulas import Formulas
from ...symbolic.simplify.complex_parts import with_real_parts
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array
from ...symbolic.types import RealResult
from ..distribution import Distribution, Untruncated, basis_of, untruncated_of
from ..statistics import (
    Moments,
    event_from,
    moment_entries,
    moment_label,
    require_within,
    with_info,
)
from .work import Deferred, DeferredResult, is_small, require_expandable

_SELECTED_PHOTONS = 4  # the cutoff for a source whose brightness is a symbol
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
        experiment = whole.experiment.given(dropped).counting(tuple(self.groups))
        return UntruncatedCounts(whole.response, experiment, kept)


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


DistributionStep: TypeAlias = _Marginal | _Selection
Expand: TypeAlias = Callable[[PhotonExperiment], Distribution]


def deferred_distribution(experiment: PhotonExperiment, expand: Expand) -> Distribution:
    """Bad input is refused now. So is a herald that cannot fire, where that is quick to see."""
    require_expandable(experiment)
    warn_of_symbolic_depth(experiment.solution)
    require_normalised(experiment.light.density)
    if experiment.light.gaussian is None:
        require_listable_dark_counts(experiment.output_detectors)
    if experiment.readings and _cannot_fire(experiment):
        raise zero_error(HERALD, 0)
    work = Deferred(partial(expand, experiment), experiment.relations)
    found = DeferredDistribution(experiment, expand, (), experiment.outputs, work)
    return with_info(found, placement=experiment.placement)


def _cannot_fire(experiment: PhotonExperiment) -> bool:
    if is_small(experiment, terms=_TINY):
        return bool(herald_probability(experiment) == 0)
    return (
        experiment.light.gaussian is None and experiment.fewest_photons > experiment.light.photons
    )


def _after(step: DistributionStep, whole: Deferred[Distribution]) -> Distribution:
    return step.expanded(whole.value)


@protects("array")
class DeferredDistribution(DeferredResult[Distribution], Distribution):
    """The distribution of an `experiment` after some marginals and post-selections, the `steps`."""

    _perturbed = None

    def __init__(
        self,
        experiment: PhotonExperiment,
        expand: Expand,
        steps: tuple[DistributionStep, ...],
        outputs: tuple[str, ...],
        work: Deferred[Distribution],
    ) -> None:
        super().__init__(experiment, work)
        self.outputs = outputs
        self._relations = work.relations
        self._expand = expand
        self._steps = steps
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
        return self._work.run(partial(self._showing, {})) if self._experiment.readings else 1

    @cached_property
    def _basis(self) -> Basis:  # type: ignore[override]
        return basis_of(self._work.value)

    @cached_property
    def _untruncated(self) -> Untruncated | None:  # type: ignore[override]
        return untruncated_of(self._work.value)

    @cached_property
    def _is_tiny(self) -> bool:
        return is_small(self._experiment, terms=_TINY)

    @property
    def _is_read_singly(self) -> bool:
        if self._work.is_done or self._steps:
            return False
        # Even behind a small system, Gaussian light has far longer formulas near its cutoff.
        is_untruncated = (
            self._experiment.light.gaussian is not None and self._experiment.solution.point.free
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
        readings = dict(zip(self.outputs, counts))
        if not self._experiment.can_show(readings):
            return sp.S.Zero
        joint = self._showing(readings)
        return simplified(joint / self.success) if self._experiment.readings else joint

    def _showing(self, readings: Mapping[str, int]) -> RealResult:
        probability = herald_probability(self._experiment.showing(readings))
        if not readings and self._experiment.readings and probability == 0:
            raise zero_error(HERALD, probability)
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
        elif not self._is_tiny and (counts := self._named()) is not None:
            step = _Selection(self._meeting(counts, condition, meets))
        else:  # expanded at once, which also keeps the condition for look-ups beyond the cutoff
            expanded = self._work.run(lambda: self._work.value.postselect(condition))
            return self._followed_by(_Selection(tuple(expanded)), self.outputs, expanded)
        found = self._followed_by(step, self.outputs)
        if self._is_tiny:
            found._work.value  # noqa: B018 (refuses a selection that keeps nothing)
        else:
            found._named()
        return found

    def _meeting(
        self,
        counts: NamedCounts,
        condition: CountsByPort | Callable[[Outcome], bool],
        meets: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[Outcome, ...]:
        outcomes = np.array(counts.outcomes, dtype=int).reshape(-1, len(self.outputs))
        if isinstance(counts, UntruncatedCounts) and not counts.only_clicks:
            if not self._experiment.is_brightness_symbolic:
                listed = self._expand(counts.response.standing_in(counts.experiment))
                return tuple(listed.postselect(condition))
            outcomes = np.array(counts.up_to(_SELECTED_PHOTONS))
            require_within(Listed(outcomes), meets)
        return tuple(map(tuple, outcomes[meets(outcomes)].tolist()))

    def _followed_by(
        self, step: DistributionStep, outputs: tuple[str, ...], expanded: Distribution | None = None
    ) -> "DeferredDistribution":
        expand = partial(_after, step, self._work) if expanded is None else partial(copy, expanded)
        work = Deferred(expand, self._relations)
        found = DeferredDistribution(
            self._experiment, self._expand, (*self._steps, step), outputs, work
        )
        return with_info(found, self)

    def _named(self) -> NamedCounts | None:
        """The counts in named intermediates; None if those do not help or the steps forbid it."""
        experiment, steps = self._experiment, list(self._steps)
        if not has_names(experiment.solution):
            return None
        while steps and isinstance(steps[0], _Marginal):  # fewer outputs make shorter sums
            try:
                experiment = experiment.counting(tuple(steps[0].groups))
            except QGraphError:  # the detectors of a port differ
                break
            steps.pop(0)
        counts: NamedCounts | None = named_counts(experiment)
        for step in steps:
            counts = counts and step.named(counts)
        if isinstance(counts, FiniteCounts) and counts.success == 0:
            what = "post-selection" if steps else "herald"
            raise zero_error(f"The probability of the {what}", counts.success)
        return counts

    def _formulas(self) -> Formulas[Hashable]:
        counts = self._named()
        return Distribution.closed_form(self) if counts is None else count_formulas(counts)


class DeferredMoments(DeferredResult[Moments], Moments):
    """The moments that `expand` finds for an `experiment`."""

    _perturbed = None

    def __init__(
        self, experiment: PhotonExperiment, expand: Callable[[PhotonExperiment], Moments]
    ) -> None:
        super().__init__(experiment, Deferred(partial(expand, experiment), experiment.relations))
        self.outputs = experiment.outputs
        self._relations = experiment.relations
        self._expand = expand

    @cached_property
    def truncated(self) -> RealResult:  # type: ignore[override]
        return self._experiment.light.fock_truncated

    def _means(self) -> np.ndarray:
        return self._work.value._means()

    def _pairs(self) -> np.ndarray:
        return self._work.value._pairs()

    def _covariances(self) -> np.ndarray:
        return self._work.value._covariances()

    @timed
    def closed_form(self) -> Formulas[Hashable]:
        experiment = self._experiment
        if not has_names(experiment.solution):
            return Moments.closed_form(self)
        response = NamedResponse(experiment, counts_only=True)
        poisson = UntruncatedCounts(response, experiment).means
        if poisson is None:
            named = self._expand(response.standing_in(experiment))
        else:
            means = object_array(poisson.values())
            named = Moments(
                self.outputs, means, np.outer(means, means), 0, None, on_diagonal(means)
            )
        tidy = partial(with_real_parts, real=response.real)
        entries: LazyFormulas[Hashable] = moment_entries(with_info(named, self), tidy)
        return response.formulas(entries, moment_label)
