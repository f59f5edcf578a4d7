"""Sidebands are modes apart only while a pulse is much narrower than their spacing."""

import copy
import warnings
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ...graph.point import Point
from ...graph.values import values_of
from ...states.pulses import Pulse
from .spectra import overlap

_MOST_OVERLAP = 1e-3  # of amplitudes, which is about the error in a probability


def warn_of_crowding(point: Point, pulses: Sequence[Pulse]) -> None:
    """If a pulse in one sideband shares frequencies with one in another."""
    offsets = values_of(list(point.source.physics.offsets.values()), point.values)
    if offsets is None or offsets.shape[-1] < 2:
        return
    largest = 0.0
    for first, second in combinations_with_replacement(dict.fromkeys(pulses), 2):
        apart = (first.detuning - second.detuning)[..., None]
        step = _nearest_step(offsets.real, apart)
        # Any delay in the setup may bring the two together.
        moved = _undelayed(second, step)
        largest = max(largest, float(np.abs(overlap(_undelayed(first, 0.0), moved)).max()))
    if largest > _MOST_OVERLAP:
        warnings.warn(
            f"Pulses in different sidebands overlap by {largest:.2g} in amplitude. Sidebands are "
            "taken as separate modes, so that much interference is left out. Use pulses much "
            "narrower than their spacing, and give a colour as a sideband, not as a detuning.",
            stacklevel=2,
        )


def _nearest_step(offsets: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Of the steps to the carrier or to a neighbouring sideband, the one closest to `apart`."""
    gaps = np.diff(np.sort(offsets), axis=-1)
    steps = np.concatenate([offsets, gaps, -gaps], axis=-1)
    steps, distances = np.broadcast_arrays(steps, np.where(steps, np.abs(steps - apart), np.inf))
    return np.take_along_axis(steps, distances.argmin(axis=-1)[..., None], axis=-1)[..., 0]


def _undelayed(pulse: Pulse, shift: float | np.ndarray) -> Pulse:
    moved = copy.copy(pulse)
    moved.delay, moved.detuning = np.zeros(()), pulse.detuning + shift
    return moved
