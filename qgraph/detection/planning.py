"""From a measurement to its distribution, and what stands behind a list that has no end."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.types import RealResult, Scalar
from ..experiment.experiment import Measurement
from ..methods.conditioning import left_out_given
from ..methods.counting import Count, plan_count
from ..methods.moments.choose import count_moments, spill_bound
from ..methods.moments.count_moments import CountMoments, from_pairs, with_dark_counts
from ..support.deadline import timed
from ..support.tasks import ExecutorLike
from .distribution import Distribution, with_untruncated
from .gaussian.counting import GaussianCount, binomial_moments, photon_parity


def distribution_of(measurement: Measurement, executor: ExecutorLike | None = None) -> Distribution:
    """The counts, given any heralds."""
    count = plan_count(measurement, executor=executor)
    found = _with_spill(count.conditional(), measurement)
    scenario, counted = measurement.scenario, measurement.output_detectors
    if scenario.light.gaussian is None or all(detector.threshold for detector in counted):
        return found
    tolerance = scenario.tolerance or scenario.light.tolerance
    origin = _Endless(measurement, found.success, tolerance, isinstance(count, Count))
    return with_untruncated(found, origin)


def _with_spill(found: Distribution, measurement: Measurement) -> Distribution:
    spill = spill_bound(measurement.scenario)
    if np.any(spill):
        given_heralds = left_out_given(spill, found.success) if measurement.readings else spill
        found.truncated = found.truncated + given_heralds
    return found


@dataclass(frozen=True)
class _Endless:
    """The origin of a distribution that no list can hold."""

    measurement: Measurement
    success: RealResult
    tolerance: float
    is_expanded: bool  # then the closed form is too slow, and sums over the list stand in

    @timed
    def probability(self, readings: Mapping[str, int]) -> RealResult:
        detectors = dict(zip(self.measurement.scenario.detected, self.measurement.detectors))
        if any(detectors[port].threshold and count > 1 for port, count in readings.items()):
            return 0 * self.probability({})
        joint = plan_count(self.measurement.showing(readings)).joint()[()]
        return self._given_heralds(joint)

    @timed
    def marginal(self, ports: tuple[str, ...]) -> Distribution:
        return distribution_of(self.measurement.counting(ports))

    @timed
    def coincidence(self, ports: tuple[str, ...]) -> RealResult:
        clicking = self.measurement.counting(ports).with_clicks()
        joint = plan_count(clicking.showing(dict.fromkeys(ports, 1))).joint()[()]
        return self._given_heralds(joint)

    @timed
    def parity(self, ports: tuple[str, ...]) -> RealResult | None:
        measurement = self.measurement.counting(ports)
        detectors = measurement.output_detectors
        if self.is_expanded or any(detector.threshold for detector in detectors):
            return None
        count = GaussianCount(measurement, tolerance=self.tolerance)
        dark: Scalar = sum(detector.dark for detector in detectors)
        of_dark_counts = (
            sp.exp(-2 * dark) if count.channel.exact else math.exp(-2 * complex(dark).real)
        )
        return self._given_heralds(photon_parity(count) * of_dark_counts)

    @timed
    def listed_to(self, tolerance: float) -> Distribution:
        return plan_count(self.measurement, tolerance=tolerance).conditional()

    def reach(self, outcomes: np.ndarray) -> tuple[int, ...]:
        counts = outcomes[:, [not x.threshold for x in self.measurement.output_detectors]]
        return (*counts.max(axis=0, initial=0).tolist(), int(counts.sum(axis=1).max(initial=0)))

    @timed
    def reaching(self, reach: tuple[int, ...]) -> Distribution | None:
        if self.is_expanded:
            return None
        found = GaussianCount(self.measurement, tolerance=self.tolerance, reach=reach).conditional()
        return _with_spill(found, self.measurement)

    @timed
    def moments(self) -> CountMoments | None:
        detectors = self.measurement.output_detectors
        if any(detector.threshold for detector in detectors):
            return None
        if not self.measurement.readings:
            return count_moments(self.measurement)
        if self.is_expanded:
            return None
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
