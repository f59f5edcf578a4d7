"""The probabilities of counts, in terms of the named entries of a response."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import accumulate, pairwise

import numpy as np
import sympy as sp

from ...channel.arithmetic import sympy_arithmetic
from ...channel.channel import build_channel
from ...experiment.experiment import PhotonExperiment
from ...kernels.fock_basis import fock_basis
from ...states.basis import Outcome, summed_by_outcome
from ...states.closed_form import by_outcome, outcome_label
from ...support.limits import capped, check_limits
from ...symbolic.formulas import Formulas, subscripted
from ...symbolic.simplify.complex_parts import with_real_parts
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array
from ..conditioning import zero_error
from ..counting import herald_probability, plan_count
from ..readout import read_out
from .gaussian import NamedReadings, has_pairings
from .paths import Paths, fock_branches
from .response import NamedResponse, is_coherent

_LISTED_PHOTONS = 2  # of Gaussian light; any other outcome may be looked up


@dataclass(frozen=True, eq=False)
class FiniteCounts:
    """A whole list of outcomes.

    Attributes:
        joint: the probability of each, together with the heralds and post-selections
        success: the probability of those, or None if there are none
    """

    response: NamedResponse
    outputs: tuple[str, ...]
    joint: Mapping[Outcome, sp.Expr]
    success: sp.Expr | None

    @property
    def outcomes(self) -> list[Outcome]:
        return list(self.joint)

    @property
    def parts(self) -> list[sp.Expr]:
        """Expressions that hold every name that an outcome may need."""
        return list(self.joint.values())

    def probability(self, outcome: Outcome) -> sp.Expr:
        return self.joint.get(outcome, sp.S.Zero)

    def summed(self, groups: Mapping[str, list[int]]) -> "FiniteCounts":
        """With one output for each group of its columns."""
        sums = defaultdict(list)
        for outcome, probability in self.joint.items():
            sums[tuple(sum(outcome[n] for n in own) for own in groups.values())].append(probability)
        joint = {outcome: _total(self.response, parts) for outcome, parts in sums.items()}
        return FiniteCounts(self.response, tuple(groups), joint, self.success)


@dataclass(frozen=True, eq=False)
class UntruncatedCounts:
    """As `FiniteCounts`, for Gaussian light. An outcome is worked out when it is read.

    Attributes:
        fixed: the counts that a post-selection has kept, at some outputs
    """

    response: NamedResponse
    experiment: PhotonExperiment
    fixed: Mapping[str, int] = field(default_factory=dict)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.experiment.outputs

    @property
    def only_clicks(self) -> bool:
        return all(detector.threshold for detector in self.experiment.output_detectors)

    @property
    def outcomes(self) -> list[Outcome]:
        return self.up_to(len(self.outputs) if self.only_clicks else _LISTED_PHOTONS)

    def up_to(self, most: int) -> list[Outcome]:
        """The outcomes of at `most` so many counts, beside those that are fixed."""
        pairs = zip(self.outputs, self.experiment.output_detectors)
        cutoffs = tuple(0 if x in self.fixed else 1 if own.threshold else most for x, own in pairs)
        most = min(most, sum(cutoffs))
        space = fock_basis(cutoffs, most)
        check_limits("This closed form", "Count fewer outputs=.", terms=capped(sum(space.sizes)))
        kept = [self.fixed.get(port, 0) for port in self.outputs]
        return [tuple(x) for n in range(most + 1) for x in (space.counts(n) + kept).tolist()]

    @property
    def parts(self) -> list[sp.Expr]:
        if self.means is not None:
            return list(self.means.values())
        if self._readings is not None:
            pairs = zip(self.outputs, self.experiment.output_detectors)
            clicks = {port: self.fixed.get(port, int(own.threshold)) for port, own in pairs}
            return self._readings.parts(self.experiment.showing(clicks))
        return list(self.experiment.detected_part(self.response.matrix).flat)

    @property
    def success(self) -> sp.Expr | None:
        return self._showing(self.fixed) if self.experiment.readings or self.fixed else None

    def probability(self, outcome: Outcome) -> sp.Expr:
        readings = dict(zip(self.outputs, outcome))
        return self._showing(readings) if self.fixed.items() <= readings.items() else sp.S.Zero

    @cached_property
    def means(self) -> dict[str, sp.Expr] | None:
        """At each detector, if the light is lasers alone and so the counts are Poissonian."""
        experiment = self.experiment
        photons = laser_means(self.response, experiment)
        if photons is None:
            return None
        return {
            port: self.response.names.shorthand(
                subscripted("mu", port), mean + (own.dark or 0), "mean count", real=True
            )
            for port, mean, own in zip(experiment.detected, photons, self.experiment.detectors)
        }

    @cached_property
    def _readings(self) -> NamedReadings | None:
        """None where a formula in T is shorter, or the light has no pairings."""
        if self.response.transfer is None and has_pairings(self.experiment):
            return NamedReadings(self.response)
        return None

    def _showing(self, readings: Mapping[str, int]) -> sp.Expr:
        shown = self.experiment.showing(readings)
        heralds = list(zip(shown.detected, shown.detectors, shown.readings))
        if not self.experiment.can_show(readings):
            return sp.S.Zero
        if self.means is None and self._readings is not None:
            return self._readings.element(shown)
        if self.means is None:
            probability = herald_probability(self.response.standing_in(shown))
            return with_real_parts(sp.sympify(probability), self.response.real)
        factors = []
        for port, detector, count in heralds:
            mean = self.means[port]
            poisson = sp.exp(-mean) * mean**count / math.factorial(count)
            factors.append(1 - sp.exp(-mean) if detector.threshold and count else poisson)
        return sp.Mul(*factors)


NamedCounts = FiniteCounts | UntruncatedCounts


def laser_means(response: NamedResponse, experiment: PhotonExperiment) -> list[sp.Expr] | None:
    """The photons that each detector registers; None unless the light is lasers alone."""
    if not is_coherent(experiment.light.gaussian):
        return None
    light, paths = experiment.light.as_gaussian, Paths(response, experiment)
    one_photon = map(tuple, np.eye(light.mode_count, dtype=int).tolist())
    means = [sp.S.Zero] * len(experiment.detected)
    for pattern, amplitudes in paths.amplitudes(
        zip(one_photon, light.mean), may_lose=False
    ).items():
        means[photons_by_detector(experiment, pattern).index(1)] += paths.probability(
            pattern, amplitudes
        )
    return means


def named_counts(
    experiment: PhotonExperiment, response: NamedResponse | None = None
) -> NamedCounts:
    """Of an experiment whose system `has_names`."""
    response = response or NamedResponse(experiment, counts_only=True)
    if experiment.light.gaussian is not None:
        return UntruncatedCounts(response, experiment)
    joint = _joint(response, experiment)
    success = named_herald(response, experiment) if experiment.readings else None
    return FiniteCounts(response, experiment.outputs, joint, success)


def named_herald(response: NamedResponse, experiment: PhotonExperiment) -> sp.Expr:
    """The probability that the heralds show their readings."""
    alone = experiment.heralds_alone()
    if experiment.light.gaussian is not None:
        return UntruncatedCounts(response, alone).probability(())
    return _joint(response, alone).get((), sp.S.Zero)


def photons_by_detector(experiment: PhotonExperiment, pattern: Outcome) -> Outcome:
    """From the photons in the detected modes to those at each detector."""
    spans = pairwise(accumulate(experiment.widths, initial=0))
    return tuple(sum(pattern[start:end]) for start, end in spans)


def _joint(response: NamedResponse, experiment: PhotonExperiment) -> dict[Outcome, sp.Expr]:
    if response.transfer is not None:  # polynomials in T, which are best multiplied out
        found = plan_count(build_channel(response.standing_in(experiment))).joint()
        return {outcome: x for outcome, x in zip(found.basis, found.series.value) if x != 0}
    paths = Paths(response, experiment)
    counts, probabilities = [], []
    for weight, terms in fock_branches(experiment):
        for pattern, amplitudes in paths.amplitudes(terms).items():
            photons = photons_by_detector(experiment, pattern)
            heralds = zip(experiment.heralds, photons)
            if all(fewest <= n and (most is None or n <= most) for (fewest, most), n in heralds):
                counts.append(photons)
                probabilities.append(weight * paths.probability(pattern, amplitudes))
    if not counts:
        return {}
    rows = np.array(counts, dtype=np.int32).reshape(len(counts), len(experiment.detected))
    registered = summed_by_outcome(rows, object_array(probabilities))
    basis, values, _ = read_out(experiment, sympy_arithmetic(), *registered)
    return {outcome: probability for outcome, probability in zip(basis, values) if probability != 0}


def _total(response: NamedResponse, probabilities: Iterable[sp.Expr]) -> sp.Expr:
    """Their sum. One in T alone is worth simplifying."""
    found = sp.Add(*probabilities)
    return found if response.transfer is None else simplified(found)


def selected(counts: NamedCounts, kept: Iterable[Outcome]) -> FiniteCounts:
    """Post-selected on some outcomes."""
    joint = {
        outcome: probability
        for outcome in kept
        if (probability := counts.probability(outcome)) != 0
    }
    success = _total(counts.response, joint.values())
    return FiniteCounts(counts.response, counts.outputs, joint, success)


def named_success(response: NamedResponse, probability: sp.Expr | None) -> sp.Expr:
    """The probability of the heralds and post-selections as a definition, or 1 without any."""
    if probability is None:
        return sp.S.One
    if probability == 0:
        raise zero_error("The probability of the herald or post-selection", probability)
    return response.names.shorthand("P_success", probability, "probability of success", real=True)


def count_formulas(counts: NamedCounts) -> Formulas[Hashable]:
    response = counts.response
    success = named_success(response, counts.success)
    entries = by_outcome(
        counts.outputs, counts.outcomes, partial(_given, counts.probability, success)
    )
    label = partial(outcome_label, "P")
    return response.formulas(entries, label, [*counts.parts, success])


def _given(
    probability: Callable[[Outcome], sp.Expr], success: sp.Expr, outcome: Outcome
) -> sp.Expr:
    return probability(outcome) / success
