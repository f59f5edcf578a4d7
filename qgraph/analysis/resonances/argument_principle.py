"""Count and isolate the zeros of an analytic function F, given log F and F′/F.

By the argument principle, the number of zeros inside a contour is (1/2πi) ∮ F′/F dz. A box is
subdivided until it holds one zero and Newton's method has converged inside it, so no zero is lost
or found twice.

Boxes are arrays (box, 2) of their lower left and upper right corners.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

CIRCLE = np.exp(2j * np.pi * (np.arange(8) + 0.3) / 8)  # nodes for contour integrals on circles

Logarithm: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""From positions to log F and F′/F, along a new first axis."""

_SIDE = np.arange(4) / 4  # where each side of a box is first sampled
_PIECES = np.linspace(0, 1, 5)  # of a segment that is too long
# Uneven, since zeros favour round numbers.
_SUBDIVISIONS = np.array([0, 0.2137, 0.4093, 0.6171, 0.8059, 1])
_MOST_DERIVATIVE_CHANGE = 1.0  # of F′/F × length along a segment; a zero on it makes that 4
_MISMATCH = 0.1  # between the change in log F along a segment and the trapezoid rule for it
_MOST_SEGMENTS = 4000  # still too long, in one box: F is then only rounding
_NEWTON_STEPS = 12
_FEW = 4  # so many zeros may stay together as a cluster, in a box below `_SMALL_BOX`
_SMALL_BOX = 1e-5  # times `unit`, as is `SMALLEST_BOX`
SMALLEST_BOX = 1e-13
CONVERGED_STEP = 1e-7  # Newton's last step, relative to the box


class UncountableZeros(Exception):
    """The winding number round a box cannot be resolved, or is negative (a pole inside)."""


class Cluster(NamedTuple):
    """Zeros that floats cannot separate. Usually `size` is 1."""

    centre: complex
    size: int
    error: float  # of the centre
    box: np.ndarray  # it holds these zeros and no others


class _ContourIntegrals(NamedTuple):
    counts: np.ndarray  # NaN where the phase could not be followed
    sums: np.ndarray  # roughly, Σ (zero − the box's centre)


def clusters_in(logarithm: Logarithm, boxes: np.ndarray, unit: float) -> list[Cluster]:
    """All the zeros in some boxes. Over the length `unit`, no term of F turns by over a radian."""
    found = []
    with np.errstate(all="ignore"):
        counts, sums = _contour_integrals(logarithm, boxes, unit)
        if not np.all(counts >= 0):
            raise UncountableZeros
        while counts.any():
            boxes, sums, counts = boxes[counts > 0], sums[counts > 0], counts[counts > 0]
            centres = boxes.mean(axis=1) + sums / counts
            errors = np.abs(boxes[:, 1] - boxes[:, 0])
            smallest = np.where(counts <= _FEW, _SMALL_BOX, SMALLEST_BOX) * unit
            done = (counts > 1) & (errors < smallest)
            single = np.flatnonzero(counts == 1)
            zeros, steps = _newton(logarithm, centres[single], boxes[single], unit)
            settled = steps < CONVERGED_STEP * np.minimum(errors[single], unit) + resolution_at(
                zeros
            )
            centres[single[settled]] = zeros[settled]
            errors[single[settled]] = steps[settled]
            done[single[settled]] = True

            cut = np.flatnonzero(~done)
            parts = _subdivided(boxes[cut], unit)
            integrals = _contour_integrals(logarithm, parts.reshape(-1, 2), unit)
            part_counts = integrals.counts.reshape(parts.shape[:2])
            adds_up = (part_counts.sum(axis=1) == counts[cut]) & (part_counts >= 0).all(axis=1)
            adds_up &= errors[cut] > SMALLEST_BOX * unit
            done[cut[~adds_up]] = True
            for n in np.flatnonzero(done):
                found.append(Cluster(complex(centres[n]), int(counts[n]), errors[n], boxes[n]))
            boxes = parts[adds_up].reshape(-1, 2)
            counts = part_counts[adds_up].ravel()
            sums = integrals.sums.reshape(parts.shape[:2])[adds_up].ravel()
    return found


def is_inside(positions: np.ndarray | complex, boxes: np.ndarray) -> np.ndarray:
    above = positions - boxes[..., 0]
    below = boxes[..., 1] - positions
    return (above.real >= 0) & (above.imag >= 0) & (below.real >= 0) & (below.imag >= 0)


def resolution_at(positions: np.ndarray) -> np.ndarray:
    """The smallest step that floats resolve at these positions."""
    return 4 * np.spacing(np.abs(positions))


def _spaced(boxes: np.ndarray, shares: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """Real and imaginary parts (box, share) across the boxes; closer together near the axis."""
    low, high = boxes[:, :1], boxes[:, 1:]
    across = low.real + (high.real - low.real) * shares
    bottom, top = np.arcsinh(low.imag / unit), np.arcsinh(high.imag / unit)
    up = unit * np.sinh(bottom + (top - bottom) * shares)
    for share, corner in ((0, low), (1, high)):  # neighbours must share their sides exactly
        across[:, shares == share] = corner.real
        up[:, shares == share] = corner.imag
    return across, up


def _subdivided(boxes: np.ndarray, unit: float) -> np.ndarray:
    """(box, part, corner): each box sliced along its longer side."""
    across, up = _spaced(boxes, _SUBDIVISIONS, unit)
    low, high = boxes[:, :1], boxes[:, 1:]
    is_landscape = (high - low).real > (high - low).imag
    lows = np.where(is_landscape, across[:, :-1] + 1j * low.imag, low.real + 1j * up[:, :-1])
    highs = np.where(is_landscape, across[:, 1:] + 1j * high.imag, high.real + 1j * up[:, 1:])
    return np.stack([lows, highs], axis=-1)


def _contour_integrals(logarithm: Logarithm, boxes: np.ndarray, unit: float) -> _ContourIntegrals:
    """(1/2πi) ∮ d log F and (1/2πi) ∮ (z − centre) d log F round each box.

    A segment is subdivided until the trapezoid rule on F′/F agrees with the change in log F, which
    leaves no ambiguity of 2πi.
    """
    turns = np.zeros(len(boxes))
    moments = np.zeros(len(boxes), dtype=complex)
    if not len(boxes):
        return _ContourIntegrals(turns, moments)
    across, up = _spaced(boxes, _SIDE, unit)
    back, down = _spaced(boxes, 1 - _SIDE, unit)
    low, high = boxes[:, :1], boxes[:, 1:]
    sides = [across + 1j * low.imag, high.real + 1j * up, back + 1j * high.imag]
    path = np.concatenate([*sides, low.real + 1j * down, low], axis=1)
    samples = np.array([path, *logarithm(path)])  # (z, log F or F′/F; path; point)
    owners = np.arange(len(boxes))
    centres = boxes.mean(axis=1)
    while True:
        owners = np.repeat(owners, samples.shape[-1] - 1)
        starts, ends = samples[..., :-1].reshape(3, -1), samples[..., 1:].reshape(3, -1)
        length, change, derivative_change = ends - starts
        middle, _, derivative = (starts + ends) / 2
        mismatch = change - derivative * length
        mismatch -= 2j * np.pi * np.round(mismatch.imag / (2 * np.pi))
        sure = (np.abs(derivative_change * length) < _MOST_DERIVATIVE_CHANGE) & (
            np.abs(mismatch) < _MISMATCH
        )
        change = derivative * length + mismatch
        moment = (middle - centres[owners]) * change + derivative_change * length**2 / 12
        np.add.at(turns, owners[sure], change.imag[sure])
        np.add.at(moments, owners[sure], moment[sure])

        too_short = np.abs(length) < resolution_at(middle) + SMALLEST_BOX**2 * unit
        turns[owners[~sure & (too_short | ~np.isfinite(mismatch))]] = np.nan
        turns[np.bincount(owners[~sure], minlength=len(boxes)) > _MOST_SEGMENTS] = np.nan
        again = ~sure & np.isfinite(turns[owners])
        if not again.any():
            return _ContourIntegrals(np.round(turns / (2 * np.pi)), moments / (2j * np.pi))
        owners = owners[again]
        between = starts[0, again, None] + length[again, None] * _PIECES[1:-1]
        inner = np.array([between, *logarithm(between)])
        samples = np.concatenate([starts[:, again, None], inner, ends[:, again, None]], axis=-1)


def _newton(
    logarithm: Logarithm, guesses: np.ndarray, boxes: np.ndarray, unit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where each guess ends, and the size of its last step; infinite if it has left its box."""
    zeros = np.where(is_inside(guesses, boxes), guesses, boxes.mean(axis=1))
    steps = np.full(len(zeros), np.inf)
    moving = np.arange(len(zeros))
    for _ in range(_NEWTON_STEPS):
        if not len(moving):
            break
        values, derivatives = logarithm(zeros[moving])
        step = np.where(values.real == -np.inf, 0, 1 / derivatives)
        zeros[moving] -= step
        inside = is_inside(zeros[moving], boxes[moving])
        steps[moving] = np.where(inside, np.abs(step), np.inf)
        rounding = resolution_at(zeros[moving]) + np.spacing(unit)
        moving = moving[inside & (np.abs(step) > rounding)]
    return zeros, steps
