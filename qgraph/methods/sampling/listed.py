"""Shots from listed probabilities: of all the outputs at once, or of one given those before.

This serves any light, and heralds however rare.
"""

from collections.abc import Sequence

import numpy as np

from ...channel.channel import build_channel
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import Numerics
from ...states.basis import Basis
from ...support.limits import check_limits
from ...support.tasks import progress
from ..counting import Count
from .chain_rule import INSTEAD

_LEFT_OUT = 1e-12  # of the weight, whatever the sources allow a list
SAMPLING = Numerics(floats_for="Sampling")


def planned_list(experiment: PhotonExperiment) -> Count:
    return Count(build_channel(experiment, SAMPLING), _LEFT_OUT)


def from_list(
    count: Count, seeds: Sequence[np.random.SeedSequence], shots: int
) -> list[np.ndarray]:
    """(shot, output) for each point of the sweep."""
    basis, array = _probabilities(count)
    return [
        _drawn(basis, probabilities, np.random.default_rng(seed).random(shots))
        for probabilities, seed in zip(array, seeds)
    ]


def by_marginals(
    experiment: PhotonExperiment, seeds: Sequence[np.random.SeedSequence], shots: int
) -> np.ndarray:
    """(point, shot, output). Shots that agree so far share the list for the next output."""
    outputs = experiment.outputs
    shape = (len(seeds), shots, len(outputs))
    uniforms = np.array([np.random.default_rng(seed).random(shape[1:]) for seed in seeds])
    found = np.zeros(shape, dtype=np.int64)
    if not shots:
        return found
    for column, port in enumerate(outputs):
        earlier = found[..., :column].reshape(len(seeds) * shots, column)
        patterns, which = np.unique(earlier, axis=0, return_inverse=True)
        given = [
            experiment.given(dict(zip(outputs, pattern))).counting((port,))
            for pattern in patterns.tolist()
        ]
        cost = planned_list(given[np.argsort(patterns.sum(axis=1))[len(given) // 2]]).cost
        seconds = cost.seconds * len(given) * (len(outputs) - column)
        check_limits(f"{shots} samples of this light", INSTEAD, seconds=seconds)
        with progress("samples", len(given)) as advance:
            for n, each in enumerate(given):
                basis, array = _probabilities(planned_list(each))
                for point, own in enumerate(which.reshape(shape[:2]) == n):
                    drawn = _drawn(basis, array[point], uniforms[point, own, column])
                    found[point, own, column] = drawn[:, 0]
                advance(1)
    return found


def _probabilities(count: Count) -> tuple[Basis, np.ndarray]:
    """Together with the heralds, as (point, outcome)."""
    joint = count.joint()
    return joint.basis, joint.series.value.reshape(count.channel.points, -1)


def _drawn(basis: Basis, probabilities: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    cumulative = np.cumsum(probabilities)
    return basis.counts(np.searchsorted(cumulative, uniforms * cumulative[-1], side="right"))
