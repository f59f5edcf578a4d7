"""A field point by point: along its sweep, and over evenly spaced phases of its lasers.

An element of ρ is a trigonometric series in each phase. The mean over a grid is exact for every
harmonic below the number of its points.
"""

import math
from dataclasses import replace

import numpy as np

from .field import GaussianState, swapped


def sweep_shape(gaussian: GaussianState) -> tuple[int, ...]:
    return np.broadcast_shapes(
        gaussian.mean.shape[:-1], *(x.shape[:-2] for x in gaussian.arrays[1:])
    )


def flat_gaussian(gaussian: GaussianState) -> GaussianState:
    """With exactly one axis before those of each array."""
    shape = sweep_shape(gaussian)
    arrays = [gaussian.mean[..., None], *gaussian.arrays[1:]]
    mean, *others = (
        np.broadcast_to(x, shape + x.shape[-2:]).reshape(math.prod(shape), *x.shape[-2:])
        for x in arrays
    )
    return gaussian.with_arrays([mean[..., 0], *others])


def phase_counts(gaussian: GaussianState, photons: int) -> tuple[int, ...]:
    """How many phases each laser of a flat field needs, for kets and bras of up to some photons.

    Beside that polynomial there is a factor exp(beat·cos φ), from interference with other light.
    """
    if not gaussian.lasers.shape[-1]:
        return ()
    half = gaussian.mode_count
    is_squeezed = bool(gaussian.bargmann[:, :half, half:].any() or gaussian.lasers[:, half:].any())
    sizes = np.linalg.norm(gaussian.lasers, axis=1).max(axis=0)
    others = np.linalg.norm(gaussian.mean, axis=1).max() + sizes.sum()
    if not is_squeezed:
        others = others - sizes
    spread = [math.ceil(9 * math.sqrt(beat)) + 12 if beat else 0 for beat in 2 * sizes * others]
    harmonics = 2 if is_squeezed or gaussian.fock_part is not None else 1
    return tuple(harmonics * (photons + more) + 1 for more in spread)


def at_phases(
    gaussian: GaussianState, counts: tuple[int, ...], points: np.ndarray, phases: np.ndarray
) -> GaussianState:
    """Some `points` of a flat field, each with its lasers fixed at one of the grid's `phases`."""
    chosen = gaussian.with_arrays([array[points] for array in gaussian.arrays])
    if not counts:
        return chosen
    phasors = np.exp(2j * np.pi * np.column_stack(np.unravel_index(phases, counts)) / counts)
    part = (chosen.lasers * phasors[:, None, :]).sum(axis=-1)
    mean = chosen.mean + part + swapped(part.conj())
    return replace(chosen, mean=mean, lasers=chosen.lasers[..., :0])
