"""The average over the random phases of lasers, as a sum over evenly spaced ones.

A probability is a trigonometric series in each phase, whose harmonics fall off as those of cosⁿ and
of a Bessel function do. The sum is exact for every harmonic below its number of points.
"""

import math

import numpy as np

from ...channel.gaussian import GaussianChannel, Source
from ...states.field import swapped
from ...support.errors import QGraphError
from .brightness import second_moments


def phase_counts(channel: GaussianChannel, photons: int) -> tuple[int, ...]:
    """How many phases each laser needs, for outcomes of up to some photons."""
    source = channel.source
    lasers = source.lasers.shape[-1]
    if not lasers:
        return ()
    if channel.exact:
        raise QGraphError(
            "The counts of a phase-randomised laser have no closed form here. "
            "Give every symbol a number, or use qg.moments."
        )
    half = source.bargmann.shape[-1] // 2
    is_squeezed = bool(
        source.bargmann[..., :half, half:].any() or source.lasers[..., half:, :].any()
    )
    detected = channel.grams[:, 0].sum(axis=1)
    mean = np.einsum("pjk,pkj->p", detected, second_moments(source)[..., :half, :half]).real.max()
    count = math.ceil(8 * math.sqrt(photons + 2 * mean)) + 8
    if mean < 1e-3:  # each harmonic past the photons counted is smaller by about the mean
        count = min(count, photons + 6)
    counts = [2 * count if is_squeezed else count] * lasers
    if not is_squeezed and not _has_phase_reference(source):
        counts[0] = 1  # only differences of phase matter
    return tuple(counts)


def _has_phase_reference(source: Source) -> bool:
    half = len(source.core_caps) // 2
    mixes_numbers = any(sum(powers[:half]) != sum(powers[half:]) for powers in source.core)
    mixing = source.coupling[..., : source.coupling.shape[-2] // 2, half:]
    return bool(source.mean.any() or mixes_numbers or source.formal or mixing.any())


def mean_at_phases(
    mean: np.ndarray, lasers: np.ndarray, counts: tuple[int, ...], which: np.ndarray
) -> np.ndarray:
    """The mean (batch, order, 2m), with the lasers at the points `which` of the grid of phases."""
    if not counts:
        return mean
    phasors = np.exp(2j * np.pi * np.column_stack(np.unravel_index(which, counts)) / counts)
    part = (lasers * phasors[:, None, None, :]).sum(axis=-1)
    return mean + part + swapped(part.conj())
