"""Which boxes and line segments meet, many at a time.

A box is its lower left and upper right corners, and a segment its two ends: arrays (..., 2, 2).
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..symbolic.types import FloatArray

Flags: TypeAlias = NDArray[np.bool_]


def boxes_around(centres: FloatArray, size: FloatArray) -> FloatArray:
    return np.stack([centres - size / 2, centres + size / 2], axis=-2)


def padded(boxes: FloatArray, margin: float) -> FloatArray:
    return boxes + np.array([[-margin], [margin]])


def overlaps(boxes: FloatArray, others: FloatArray) -> Flags:
    """A table with a row for each box and a column for each of the others."""
    mine = boxes[:, None]
    is_within = (mine[..., 0, :] < others[:, 1]) & (mine[..., 1, :] > others[:, 0])
    return np.asarray(is_within[..., 0] & is_within[..., 1])


def cuts(boxes: FloatArray, segments: FloatArray) -> Flags:
    """A table with a row for each box and a column for each segment."""
    along = segments[:, 1] - segments[:, 0]
    normals = along[:, ::-1] * (1, -1)
    distance = boxes.mean(axis=1) @ normals.T - (segments[:, 0] * normals).sum(axis=1)
    reach = (boxes[:, 1] - boxes[:, 0]) / 2 @ np.abs(normals).T
    return np.asarray((np.abs(distance) < reach) & overlaps(boxes, np.sort(segments, axis=1)))


def crossings(segments: FloatArray, others: FloatArray) -> int:
    """How many times the segments cross the others."""
    return int(np.sum(_straddles(segments, others) & _straddles(others, segments).T))


def _straddles(lines: FloatArray, segments: FloatArray) -> Flags:
    """Whether the ends of each segment (a column) lie on both sides of each line (a row)."""
    normals = (lines[:, 1] - lines[:, 0])[:, ::-1] * (1, -1)
    offsets = (lines[:, 0] * normals).sum(axis=1, keepdims=True)
    start, end = (normals @ segments[:, n].T - offsets for n in (0, 1))
    return np.asarray(start * end < 0)
