"""From a measurement to its distribution, by the route that suits its light."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.types import RealResult
from ..channel.channel import open_channel
from ..support.deadline import OutOfTime, timed
from ..support.errors import QGraphError
from ..support.limits import limits
from ..support.tasks import ExecutorLike
from .counting import Count
from .distribution import Distribution, with_origin
from .gaussian.counting import GaussianCount, binomial_moments, photon_parity
from .measurement import Measurement
from .moments import count_moments
from .statistics import CountMoments, from_pairs, with_dark_counts

_LONG_WAIT = 60  # seconds; past it, a series cut from the sources is worth considering


def plan_count(
    measurement: Measurement, needs_floats: str = "", executor: ExecutorLike | None = None
) -> Count | GaussianCount:
    """Light in closed form stays so, unless that is out of reach and its Fock terms are not.

    That is the case for many Fock photons beside one weak laser.
    """
    if measurement.scenario.light.field is None:
        return Count(measurement, open_channel(measurement.scenario, needs_floats))
    closed = GaussianCount(measurement, needs_floats, executor=executor)
    is_long = closed.cost.seconds > min(_LONG_WAIT, limits.seconds)
    if not is_long and closed.cost.memory <= limits.memory:
        return closed
    try:
        with limits(terms=min(limits.terms, 1e5)):  # so that a hopeless job is refused at once
            expanded = Count(measurement, open_channel(measurement.scenario, needs_floats))
    except OutOfTime:
        raise
    except QGraphError:
        return closed
    is_quicker = expanded.cost.seconds < closed.cost.seconds / 10
    if expanded.cost.memory <= limits.memory and (is_quicker or closed.cost.memory > limits.memory):
        return expanded
    return closed


def distribution_of(measurement: Measurement, executor: ExecutorLike | None = None) -> Distribution:
    """The counts, given any heralds."""
    return _finished(plan_count(measurement, executor=executor))


def _finished(count: Count | GaussianCount) -> Distribution:
    found = count.conditional()
    if isinstance(count, Count) or not count.counting:
        return found
    return with_origin(found, _Endless(count.measurement, found.success, count.tolerance))


@dataclass(frozen=True)
class _Endless:
    """The origin of a distribution that no list can hold."""

    measurement: Measurement
    success: RealResult
    tolerance: float

    @timed
    def chance(self, readings: Mapping[str, int]) -> RealResult:
        detectors = dict(zip(self.measurement.scenario.watched, self.measurement.detectors))
        if any(detectors[port].threshold and count > 1 for port, count in readings.items()):
            return 0 * self.chance({})
        joint = plan_count(self.measurement.showing(readings)).joint()[()]
        return self._given_heralds(joint)

    @timed
    def marginal(self, ports: tuple[str, ...]) -> Distribution:
        return _finished(GaussianCount(self.measurement.counting(ports), tolerance=self.tolerance))

    @timed
    def coincidence(self, ports: tuple[str, ...]) -> RealResult:
        clicking = self.measurement.counting(ports).with_clicks()
        joint = plan_count(clicking.showing(dict.fromkeys(ports, 1))).joint()[()]
        return self._given_heralds(joint)

    @timed
    def parity(self, ports: tuple[str, ...]) -> RealResult | None:
        measurement = self.measurement.counting(ports)
        detectors = measurement.detectors[len(measurement.readings) :]
        if any(detector.threshold for detector in detectors):
            return None
        count = GaussianCount(measurement, tolerance=self.tolerance)
        dark = sum(detector.dark for detector in detectors)
        of_dark_counts = sp.exp(-2 * dark) if count.channel.exact else math.exp(-2 * dark)
        return self._given_heralds(photon_parity(count) * of_dark_counts)

    @timed
    def listed_to(self, tolerance: float) -> Distribution:
        return GaussianCount(self.measurement, tolerance=tolerance).conditional()

    @timed
    def moments(self) -> CountMoments | None:
        detectors = self.measurement.detectors[len(self.measurement.readings) :]
        if any(detector.threshold for detector in detectors):
            return None
        if not self.measurement.readings:
            return count_moments(self.measurement)
        binomials = binomial_moments(GaussianCount(self.measurement, tolerance=self.tolerance))
        one = np.eye(len(detectors), dtype=int)
        means = _side_by_side([binomials[row] for row in one])
        pairs = _side_by_side([_side_by_side([binomials[a + b] for a in one]) for b in one])
        means = self._given_heralds(means, 1)
        pairs = self._given_heralds(pairs * (1 + one), 2)
        dark = np.array([detector.dark for detector in detectors], dtype=means.dtype)
        return with_dark_counts(from_pairs(means, pairs), dark)

    def _given_heralds(self, joint: RealResult, axes: int = 0) -> np.ndarray:
        if not self.measurement.readings:
            return np.asarray(joint)[()]
        success = np.asarray(self.success)
        with np.errstate(all="ignore"):
            return simplified(np.asarray(joint / success.reshape(success.shape + (1,) * axes)))[()]


def _side_by_side(values: list[RealResult]) -> np.ndarray:
    return np.stack([np.asarray(value) for value in values], axis=-1)
