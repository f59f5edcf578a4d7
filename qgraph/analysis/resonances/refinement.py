"""Refine zeros until their imaginary parts, the half-widths, have a small relative error.

The search in floats has an absolute error, which is too large for a very narrow line, and it leaves
close zeros as a cluster. Aberth's method corrects both: z_n ← z_n − 1/(F′/F − Σ_m 1/(z_n − z_m)) is
Newton's method with a repulsion that keeps two estimates from converging to the same zero.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import mpmath
import numpy as np

from ...network.bound_system import BoundSystem
from ...response.poles.characteristic import Characteristic
from ...response.poles.multiprecision import PreciseFactor
from ...response.poles.smoothing import with_poles
from .argument_principle import (
    CONVERGED_STEP,
    SMALLEST_BOX,
    Cluster,
    Logarithm,
    UncountableZeros,
    is_inside,
    resolution_at,
)

_MOST_MULTIPRECISION_STEPS = 400
_MOST_FLOAT_STEPS = 40
_MULTIPRECISION_STEP = 1e-14  # the last step, relative to the distance from the real axis

# Relative to the width of a line:
_ACCURATE = 1e-9  # a larger error in floats calls for multiprecision
_ACCURATE_FOR_DATA = 1e-4  # for measured parts, which have no multiprecision form

_NARROW_FOR_DATA = 0.25  # samples from the axis; a narrower line sees the interpolation itself
_REFINED_AT_ONCE = 1000
_LOSS_ROUNDING = (  # radians from the axis: the loss that rounding gives to float weights
    4e-15  # radians from the axis; weights that are floats may be this far from lossless
)
_DIGITS = (60, 300)  # for each zero of a cluster
_DIGITS_FOR = 8  # the digits grow with a cluster's size up to so many zeros
_SPARE_DIGITS = 20


class FactorZeros(NamedTuple):
    """A cluster of zeros, and the index of the factor that has them."""

    cluster: Cluster
    factor: int


class LocatedPole(NamedTuple):
    """One pole of the response: a zero, off the real axis, of the factor with this index."""

    zero: complex
    factor: int
    is_smoothed: bool = True  # whether it is a zero with the measured parts smoothed


class ZeroRefiner:
    """Refines the zeros of `function`, the characteristic of `point` with its data smoothed.

    `units` has for each factor the change of the parameter that turns it by one radian.
    """

    def __init__(
        self, point: BoundSystem, function: Characteristic, units: Sequence[float]
    ) -> None:
        self._point = point
        self._function = function
        self._units = units
        self._precise: dict[tuple[int, int], PreciseFactor] = {}

    def lines(self, found: Iterable[FactorZeros]) -> list[LocatedPole]:
        """A zero on the real axis is a trapped mode, and is left out."""
        lines = []
        narrow: dict[int, list[Cluster]] = defaultdict(list)
        for cluster, index in found:
            factor = self._function.factors[index]
            depth = abs(cluster.centre.imag)
            if factor.is_measured:
                density = self._function.samples_per_unit(factor, np.array([cluster.centre.real]))
                is_rough = cluster.error > _ACCURATE_FOR_DATA * depth
                if is_rough or depth * density[0] < _NARROW_FOR_DATA:
                    narrow[index].append(cluster)
                else:
                    lines += [LocatedPole(cluster.centre, index) for _ in range(cluster.size)]
            elif cluster.size == 1 and cluster.error < _ACCURATE * depth:
                lines.append(LocatedPole(cluster.centre, index))
            else:
                lines += [
                    LocatedPole(zero, index) for zero in self._in_multiprecision(cluster, index)
                ]
        for index, clusters in narrow.items():
            clusters.sort(key=lambda cluster: cluster.centre.real)
            for first in range(0, len(clusters), _REFINED_AT_ONCE):
                lines += self._in_interpolated_data(
                    clusters[first : first + _REFINED_AT_ONCE], index
                )
        return lines

    def _in_interpolated_data(self, clusters: list[Cluster], index: int) -> list[LocatedPole]:
        """Smoothing displaces a narrow line, so it is refined on the interpolated samples."""
        function = Characteristic(with_poles(self._point), [self._function.name])
        logarithm = partial(function.logarithm, function.factors[index])
        zeros, steps = _aberth_in_floats(logarithm, clusters, self._units[index])
        starts = [cluster.centre for cluster in clusters for _ in range(cluster.size)]
        errors = np.maximum(steps, _LOSS_ROUNDING * self._units[index])
        is_settled = errors < _ACCURATE_FOR_DATA * np.abs(zeros.imag)
        if not np.all(is_settled & (np.abs(zeros - starts) < self._units[index])):
            raise UncountableZeros
        return [LocatedPole(complex(zero), index, is_smoothed=False) for zero in zeros]

    def _in_multiprecision(self, cluster: Cluster, index: int) -> list[complex]:
        unit = self._units[index]
        for digits in _DIGITS:
            precise = self._precise_factor(index, digits * min(cluster.size, _DIGITS_FOR))
            if precise.keeps_losses:
                floor = unit * 10.0 ** (_SPARE_DIGITS - digits)
            else:
                floor = unit * _LOSS_ROUNDING
            function = precise.near(cluster.centre.real)
            try:
                zeros = _aberth_in_multiprecision(function, precise.context, cluster, unit, floor)
            except ZeroDivisionError:
                raise UncountableZeros from None
            decaying = [zero for zero in zeros if abs(zero.imag) > floor]
            if len(decaying) == len(zeros) or not precise.keeps_losses or cluster.size > 1:
                break
        return decaying

    def _precise_factor(self, index: int, digits: int) -> PreciseFactor:
        if (index, digits) not in self._precise:
            point, name = self._function.point, self._function.name
            self._precise[index, digits] = PreciseFactor(point, name, index, digits)
        return self._precise[index, digits]


def _aberth_in_floats(
    logarithm: Logarithm, clusters: list[Cluster], unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """The zeros of a slightly different function, from these clusters, and their last steps."""
    zeros = np.concatenate(
        [_initial_offsets(cluster, unit) + cluster.centre for cluster in clusters]
    )
    with np.errstate(all="ignore"):
        for _ in range(_MOST_FLOAT_STEPS):
            values, derivatives = logarithm(zeros)
            gaps = zeros[:, None] - zeros
            repulsion = np.where(gaps == 0, 0, 1 / gaps).sum(axis=1)
            steps = np.where(values.real == -np.inf, 0, 1 / (derivatives - repulsion))
            zeros = zeros - steps
            if not np.any(
                np.abs(steps) > CONVERGED_STEP * np.abs(zeros.imag) + resolution_at(zeros)
            ):
                break
    return zeros, np.abs(steps)


def _initial_offsets(cluster: Cluster, unit: float) -> np.ndarray:
    """Offsets from a cluster's centre, on a ring that no symmetry of the zeros shares."""
    radius = np.spacing(unit)
    if cluster.size > 1:
        radius += cluster.error / 4
    return radius * np.exp(1j * (0.5 + 2 * np.pi * np.arange(cluster.size) / cluster.size))


def _aberth_in_multiprecision(
    function: Callable[[mpmath.mpc], mpmath.mpc],
    context: mpmath.MPContext,
    cluster: Cluster,
    unit: float,
    floor: float,
) -> list[complex]:
    """The zeros of a cluster, each with Im z to a relative error, or to within `floor`."""
    zeros = [
        context.mpc(cluster.centre) + offset for offset in _initial_offsets(cluster, unit).tolist()
    ]
    probe = unit * context.sqrt(context.eps)
    for _ in range(_MOST_MULTIPRECISION_STEPS):
        is_done = True
        for n, zero in enumerate(zeros):
            value = function(zero)
            derivative = (function(zero + probe) - value) / probe
            repulsion = sum(1 / (zero - other) for other in zeros[:n] + zeros[n + 1 :])
            step = value / (derivative - value * repulsion)
            zeros[n] = zero - step
            is_done &= abs(step) < max(_MULTIPRECISION_STEP * abs(zeros[n].imag), floor / 100)
        if is_done:
            found = np.array([complex(zero) for zero in zeros])
            slack = (1 + 1j) * (resolution_at(found).max() + SMALLEST_BOX * unit)
            if is_inside(found, cluster.box + np.array([-slack, slack])).all():
                return list(found.tolist())
            break
    raise UncountableZeros
