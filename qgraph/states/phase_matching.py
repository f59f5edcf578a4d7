"""Samples of pump(f + g)·matching(f − slope·g), on a grid that resolves both factors."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..support.errors import QGraphError, unknown_name
from ..support.limits import capped, check_limits

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SHAPES = ("gaussian", "sinc")
_HALF_SPAN = 7.5  # deviations of a marginal, past which it holds 6e-14
_HALF_RIDGE = 12.2  # deviations of a Gaussian factor, past which its amplitude is below 1e-16
_STEPS_PER_DEVIATION = 2.5  # a quintic spline then gives probabilities to about 2e-7
_STEPS_PER_LOBE = 10
_FEWEST_POINTS = 301  # which cost little, and do far better for a weakly correlated pair


class Samples(NamedTuple):
    f: np.ndarray
    g: np.ndarray
    amplitudes: "csr_array"


def pumped_samples(
    pump: float, matching: float, shape: str, slope: float, span: float | None
) -> Samples:
    """The arguments are those of `JointSpectrum.from_pump`."""
    from scipy.sparse import coo_array

    if shape not in _SHAPES:
        raise unknown_name("shape", shape, _SHAPES)
    half = _half_span(pump, matching, shape, slope) if span is None else span / 2
    steepest = max(1.0, abs(slope))
    if shape == "gaussian":
        step = 1 / math.hypot(1 / pump, steepest / matching) / _STEPS_PER_DEVIATION
    else:
        step = 1 / math.hypot(_STEPS_PER_DEVIATION / pump, _STEPS_PER_LOBE * steepest / matching)
    count = max(_FEWEST_POINTS, 2 * math.ceil(capped(half / step)) + 1)
    step = 2 * half / (count - 1)

    # Only the ridge g ≈ rise·f of the narrower Gaussian is sampled.
    rise, width = -1.0, pump
    if shape == "gaussian" and matching < pump * abs(slope):
        rise, width = 1 / slope, matching / abs(slope)
    across = min(count, 2 * math.ceil(capped(_HALF_RIDGE * width / step)) + 3)
    check_limits(
        f"This joint spectrum, on a grid of {count:.3g} points,",
        "Give a smaller span=, or bandwidths that are closer to each other.",
        memory=500.0 * count * across,
    )
    grid = step * (np.arange(count) - count // 2)
    centres = np.round(np.clip(rise * grid / step, -count, count)).astype(int) + count // 2
    columns = np.clip(centres - across // 2, 0, count - across)[:, None] + np.arange(across)
    f, g = grid[:, None], grid[columns]
    mismatch = (f - slope * g) / matching
    matched = np.exp(-(mismatch**2) / 4) if shape == "gaussian" else np.sinc(mismatch)
    values = np.exp(-(((f + g) / pump) ** 2) / 4) * matched
    places = (np.repeat(np.arange(count), across), columns.ravel())
    return Samples(grid, grid, coo_array((values.ravel(), places), (count, count)).tocsr())


def _half_span(pump: float, matching: float, shape: str, slope: float) -> float:
    if shape == "sinc" or slope == -1:
        raise QGraphError(
            "This phase matching has wings that no grid can hold. Give span=, the band in Hz that "
            "each photon is filtered to."
        )
    return _HALF_SPAN * math.hypot(pump * max(1.0, abs(slope)), matching) / abs(1 + slope)
