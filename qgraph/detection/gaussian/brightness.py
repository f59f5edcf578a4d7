"""Rough sizes of a source, for estimates and bounds."""

import numpy as np

from ...channel.source import Source
from ...states.gaussian.state import adjoint, swapped
from .sparse import solved


def covariance_of(source: Source) -> np.ndarray:
    """𝒩 = (1 − A)⁻¹A, as (point or 1, 2m, 2m)."""
    return solved(source.complement[:, 0], source.bargmann[:, 0])


def second_moments(source: Source) -> np.ndarray:
    """About ⟨:z z†:⟩, with every mode of the core as full as it can be."""
    mean, lasers, coupling = source.mean[:, 0], source.lasers[:, 0], source.coupling[:, 0]
    of_lasers = lasers @ lasers.conj().swapaxes(-1, -2)
    moments = covariance_of(source) + mean[..., None] * swapped(mean)[..., None, :]
    moments = moments + of_lasers + swapped(swapped(of_lasers.conj()), -2)
    moments = moments + coupling * np.array(source.fock_cutoffs) @ adjoint(coupling)
    for series in source.formal:
        matrix = series[:, 0]
        moments = moments + matrix @ matrix.conj().swapaxes(-1, -2) + np.abs(matrix)
    return moments
