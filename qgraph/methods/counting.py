"""A count from start to end: plan it, run it, read the detectors, and condition on the heralds.

Every number is a Taylor series, so the same steps give probabilities and their derivatives.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..channel.channel import Channel, build_channel
from ..channel.mode_reduction import with_reduced_fock_part
from ..experiment.experiment import PhotonExperiment
from ..experiment.light import require_normalised
from ..experiment.numerics import PLAIN, Numerics
from ..states.basis import Basis, summed_by_outcome
from ..support.deadline import unless_refused
from ..support.limits import check_limits, limits
from ..support.tasks import ExecutorLike
from ..support.taylor import Taylor, where
from ..symbolic.simplify.forms import simplified
from ..symbolic.types import RealResult
from .choose import cheapest_method
from .conditioning import SMALLEST, left_out_given, nonzero_divisor, unresolved
from .fock.sectors import dephased, is_long_mixture
from .fock.slos import CHEAPER_CALLS
from .gaussian.cutoff import Cutoff, photon_cutoff
from .gaussian.exact_forms import tidied
from .plan import CountRange, CountTable, Request, herald_ranges
from .readout import DARK_TOLERANCE, read_out, with_varying_dark_counts

# Seconds, past which the Fock terms of Gaussian sources are worth considering. A list from those is
# less exact in its rarest outcomes.
_WAIT_FOR_A_LIST = 10
_WAIT_FOR_AN_OUTCOME = 0.5
_DEEPEST_CUT = 1e-96
_MARGIN = 1e-4  # terms that are cut off interfere with the rest, and move P by 2√(cut·P)
_NEARLY_CERTAIN = 0.99
HERALD = "The probability of the herald"


class Readings(NamedTuple):
    """What the detectors at the outputs show.

    Attributes:
        series: the probabilities (..., outcome), after the axes of a sweep
        truncated: a bound on the probability that the list leaves out
        success: the probability (...) of the heralds, once the series has been divided by it
    """

    basis: Basis
    series: Taylor
    truncated: RealResult = 0.0
    success: Taylor | None = None


class Count:
    """The plan for the readings of a channel. Making it is cheap, and gives its `cost`.

    Attributes:
        tolerance: a list of Gaussian light leaves out less than this of the heralds' probability
        cutoff: where that list ends; None for light in the Fock basis, whose list lacks only
            some dark counts
    """

    def __init__(
        self,
        channel: Channel,
        tolerance: float | None = None,
        executor: ExecutorLike | None = None,
        *,
        reach: tuple[int, ...] = (),
        cutoff: Cutoff | None = None,
        checks_stability: bool = True,
    ) -> None:
        """The list ends at a given `cutoff`; or else goes at least as far as `Cutoff.reaching`."""
        if channel.is_gaussian and not channel.exact:
            channel = replace(
                channel, light=with_reduced_fock_part(channel.source, channel.numerics)
            )
        self.channel, self.experiment = channel, channel.experiment
        require_normalised(self.experiment.light.density)
        self.tolerance = tolerance or self.experiment.list_tolerance
        self.request = Request(channel, executor=executor, checks_stability=checks_stability)
        if channel.is_gaussian:
            cutoff = cutoff or photon_cutoff(channel, self._allowed_weight).reaching(reach)
            self.request = self.request._replace(wanted=self._ranges(cutoff), total=cutoff.total)
        self.cutoff, self.reach = cutoff, reach
        self.plan = cheapest_method(self.request)
        self.cost = self.plan.cost

    def _allowed_weight(self) -> np.ndarray:
        """What the list may leave out, at each point."""
        weight = np.full(self.channel.points, self.tolerance)
        if not self.experiment.readings or self.channel.exact:
            return weight
        success = np.ravel(self._gaussian_success.value)
        return weight * np.where(success > SMALLEST, success, 1)

    def _ranges(self, cutoff: Cutoff) -> tuple[CountRange, ...]:
        cutoffs = iter(cutoff.by_output)
        at_outputs = (
            CountRange(0, 1, True) if detector.threshold else CountRange(0, next(cutoffs), False)
            for detector in self.experiment.output_detectors
        )
        return (*herald_ranges(self.experiment), *at_outputs)

    def perturbed(self, seed: int = 0) -> "Count":
        """The same outcomes, with random errors that exaggerate their rounding."""
        channel = build_channel(self.experiment, self.channel.numerics.with_perturbation(seed))
        checks = self.request.checks_stability
        return Count(
            channel, self.tolerance, reach=self.reach, cutoff=self.cutoff, checks_stability=checks
        )

    def run(self) -> CountTable:
        """The photons that the detectors register, before dark counts and thresholds."""
        check_limits(*self._job(), seconds=self.cost.seconds, memory=self.cost.memory)
        basis, series = self.plan.run()
        numerics = self.channel.numerics
        if series.value.dtype == complex and not numerics.order:
            series = series.map(self.channel.arithmetic.probabilities)
        elif series.value.dtype == complex and not numerics.is_perturbed:
            series = series.real  # a perturbation shows in the imaginary part too, so that is kept
        return CountTable(basis, series)

    def _job(self) -> tuple[str, str]:
        """The subject of a refusal, and what would work instead."""
        experiment, outputs = self.experiment, len(self.experiment.detected)
        if not self.channel.is_gaussian:
            hint = " Floats are much faster than exact numbers." if self.channel.exact else ""
            photons = experiment.light.photons
            return (
                f"The distribution of {photons} photons over {outputs} outputs",
                CHEAPER_CALLS + hint,
            )
        if not experiment.outputs:
            return f"This outcome of {sum(experiment.readings)} counts", (
                "Count fewer outputs= or photons. Samples (qg.sample) and moments (qg.moments) "
                "cost far less."
            )
        job = f"The distribution of this light over {outputs} outputs"
        if self.channel.numerics.order:
            return job, (
                "Count only a dark port, with outputs=. qg.quantum_fisher_information and "
                "qg.moments take Gaussian light of any brightness."
            )
        return job, (
            "Pass a larger tolerance=, or count fewer outputs=. Single outcomes (qg.probability), "
            "samples (qg.sample) and moments (qg.moments) cost far less."
        )

    def read(self, photons: CountTable) -> Readings:
        """The probability of each outcome together with the heralds."""
        channel, experiment = self.channel, self.experiment
        photons = with_varying_dark_counts(channel, photons)
        basis, terms, of_dark_counts = read_out(
            experiment,
            channel.arithmetic,
            photons.basis,
            photons.series.stacked(),
            *self._dark_count_cutoff(),
        )
        if self.cutoff is None:
            terms = terms if basis is photons.basis else simplified(terms)
        else:
            if basis is photons.basis:  # a method lists its outcomes in any order
                basis, terms = summed_by_outcome(basis.all_counts(), terms)
            basis, terms = self.cutoff.complete_readings(experiment, basis, terms)
            terms = tidied(terms, channel.solution.point.relations) if channel.exact else terms
        series = Taylor(terms.reshape(len(terms), *channel.shape, basis.size))
        return Readings(basis, series, self._left_out(series.value, of_dark_counts))

    def _dark_count_cutoff(self) -> tuple[float | None, int]:
        """The tolerance and least total of `read_out`. A Gaussian `cutoff` covers dark counts."""
        if self.cutoff is not None:
            return None, 0
        is_stricter = self.tolerance < (self.experiment.tolerance or DARK_TOLERANCE)
        return self.tolerance if is_stricter else None, max(self.reach, default=0)

    def _left_out(self, listed: np.ndarray, of_dark_counts: float) -> RealResult:
        channel, experiment, light = self.channel, self.experiment, self.experiment.light
        if channel.numerics.is_perturbed:
            return 0.0
        if self.cutoff is None:
            # Dark counts at the other outputs are independent of the heralds.
            is_heralded = of_dark_counts and experiment.readings and not channel.exact
            return light.density.truncated + (
                (of_dark_counts * listed.sum(axis=-1))[()] if is_heralded else of_dark_counts
            )
        if not self.cutoff.by_output and not of_dark_counts:
            return light.fock_truncated + channel.dropped
        whole = self._gaussian_success.value[()] if experiment.readings else 1
        if self.cutoff.left_out is None:
            return whole - listed.sum()
        bound = self.cutoff.left_out.reshape(channel.shape)
        if not channel.exact:
            missing = abs(whole - listed.sum(axis=-1)) + 1e-14 * whole
            bound = np.minimum(bound + of_dark_counts * whole, missing)
        bound = bound + light.fock_truncated + channel.dropped
        return bound[()] if experiment.readings else float(bound.max())

    @cached_property
    def _gaussian_success(self) -> Taylor:
        """The heralds' probability, counted apart since a truncated list falls short of it."""
        channel = build_channel(self.experiment.heralds_alone(), self.channel.numerics)
        return _total(Count(channel).joint())

    def _success(self, joint: Readings) -> Taylor:
        if self.channel.is_gaussian and self.experiment.outputs:
            return self._gaussian_success
        return _total(joint).map(simplified)

    def given_heralds(self, joint: Readings) -> Readings:
        """Refused if they cannot fire; within a sweep the result is NaN at such points."""
        if not self.experiment.readings:
            return joint
        success = divisor = self._success(joint)
        truncated = joint.truncated
        if not self.channel.numerics.is_perturbed:
            is_zero = unresolved(success.value, self._perturbed_success)
            divisor = success.with_value(nonzero_divisor(success.value, is_zero, HERALD))
            truncated = left_out_given(truncated, success.value[()])
        with np.errstate(all="ignore"):
            series = (joint.series / divisor[..., None]).map(simplified)
        return Readings(joint.basis, _summing_to_one(series), truncated, success)

    def _perturbed_success(self) -> np.ndarray:
        if self.channel.is_gaussian:
            numerics = self.channel.numerics.with_perturbation()
            return np.asarray(herald_probability(self.experiment, numerics))
        return _total(self.perturbed().joint()).value

    def joint(self) -> Readings:
        return self.read(self.run())

    def conditional(self) -> Readings:
        return self.given_heralds(self.joint())


def _total(readings: Readings) -> Taylor:
    if readings.series.value.dtype == object and not readings.basis.size:
        return Taylor([np.array(sp.S.Zero)])
    return readings.series.sum(axis=-1)


def _summing_to_one(series: Taylor) -> Taylor:
    """The derivatives add to 0. That of a nearly certain outcome is best had from the others."""
    if not series.order:
        return series
    is_certain = series.value > _NEARLY_CERTAIN
    others = where(is_certain, 0, series).sum(axis=-1, keepdims=True)
    return where(is_certain, -others, series).with_value(series.value)


def plan_count(
    channel: Channel,
    executor: ExecutorLike | None = None,
    tolerance: float | None = None,
    runs: int = 1,
    checks_stability: bool = True,
) -> Count:
    """Gaussian light stays so, unless its `runs` would be slow and its Fock terms far quicker.

    That is the case for many Fock photons beside one weak laser.
    """
    experiment = channel.experiment
    if not channel.is_gaussian:
        if is_long_mixture(experiment.light):
            diagonal = replace(experiment, light=dephased(experiment.light))
            channel = build_channel(diagonal, channel.numerics)
        return Count(channel, tolerance)
    tolerance = tolerance or experiment.list_tolerance
    if channel.source.fock_part.overflows:
        return _in_fock_basis(channel, tolerance, math.inf) or Count(channel, tolerance, executor)
    count = Count(channel, tolerance, executor, checks_stability=checks_stability)
    seconds = math.inf if count.cost.memory > limits.memory else count.cost.seconds
    patience = _WAIT_FOR_A_LIST if experiment.outputs else _WAIT_FOR_AN_OUTCOME
    if seconds * runs <= min(patience, limits.seconds):
        return count
    return _in_fock_basis(channel, tolerance, seconds / 10) or count


def _in_fock_basis(channel: Channel, tolerance: float, seconds: float) -> Count | None:
    """With the sources cut where little is left beside the readings, if that takes `seconds`."""
    experiment, seconds = channel.experiment, min(seconds, limits.seconds)
    cut = tolerance * _MARGIN**2 if experiment.readings else tolerance
    with unless_refused(), limits(terms=min(limits.terms, 1e5)):  # refuses a hopeless job at once
        while True:
            truncated = replace(experiment, light=experiment.light.cut_at(cut).in_fock_basis())
            count = Count(build_channel(truncated, channel.numerics), tolerance)
            if count.cost.seconds > seconds or count.cost.memory > limits.memory:
                return None
            if not experiment.readings or count.channel.exact:
                return count
            success = herald_probability(truncated, channel.numerics.at_order_zero())
            allowed = tolerance * _MARGIN * float(np.min(success))
            if cut <= max(allowed, _DEEPEST_CUT):
                return count
            cut = max(allowed / 10 if allowed else cut**2, _DEEPEST_CUT)
    return None


def herald_series(
    experiment: PhotonExperiment, numerics: Numerics = PLAIN, executor: ExecutorLike | None = None
) -> Taylor:
    """The probability (...) that the heralds show their readings, whatever the outputs do."""
    return _total(plan_count(build_channel(experiment.heralds_alone(), numerics), executor).joint())


def herald_probability(
    experiment: PhotonExperiment, numerics: Numerics = PLAIN, executor: ExecutorLike | None = None
) -> RealResult:
    """The value of `herald_series`."""
    return herald_series(experiment, numerics.at_order_zero(), executor).value[()]


def checked_herald(
    experiment: PhotonExperiment, numerics: Numerics = PLAIN
) -> tuple[RealResult, np.ndarray]:
    """`herald_probability`, and where it is zero or mostly rounding."""
    success = herald_probability(experiment, numerics)
    again = partial(herald_probability, experiment, numerics.with_perturbation())
    return success, unresolved(success, again)
