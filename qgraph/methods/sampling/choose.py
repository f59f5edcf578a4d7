"""Exact samples of the counts: from their listed distribution if it is small, else one by one.

A list is of all the outputs at once, or of one output given those before. It serves any light, and
heralds however rare.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...channel.channel import Channel, build_channel
from ...experiment.experiment import PhotonExperiment
from ...experiment.light import require_normalised
from ...experiment.numerics import Numerics
from ...states.basis import Basis
from ...support.deadline import unless_refused
from ...support.errors import QGraphError, brief
from ...support.limits import capped, check_limits, limits
from ...support.tasks import ExecutorLike, progress, run_tasks
from ...symbolic.types import IntArray
from ..conditioning import unresolved
from ..counting import Count
from ..readout import read_out
from .chain_rule import INSTEAD
from .fock import FockSampler, drawn_readings, sampler_at
from .gaussian import GaussianSampler, gaussian_sampler, suits_sampler

_BLOCK_SECONDS = 0.05
_BLOCK_BYTES = 2**26
_BLOCK_SHOTS = 10_000
_LISTING_BYTES = 2e8
_LOADING_SECONDS = 0.5  # of the kernels
_WORTH_PLANNING = 2  # seconds of drawing, past which a list is considered for any outputs
_FEW_OUTPUTS = 6
_MOST_LISTED_OUTPUTS = 24  # for more, even the plan of a list takes seconds
_LONG_WAIT = 20  # seconds
_RARE = 1e-3  # a herald's probability
_MOST_CUT = 1e-9  # the weight that a source's Fock terms may leave out, relative to the heralds
_LEFT_OUT = 1e-12  # of the weight, whatever the sources allow a list
SAMPLING = Numerics(floats_for="Sampling")


class _Shots(NamedTuple):
    """How many are to be drawn at each point of the sweep, from which seeds, and where."""

    shots: int
    seeds: list[np.random.SeedSequence]
    executor: ExecutorLike | None


def draw_samples(
    experiment: PhotonExperiment,
    shots: int,
    seed: np.random.SeedSequence,
    executor: ExecutorLike | None,
) -> IntArray:
    """(..., shot, output). Each point of the sweep spawns a seed of its own."""
    channel = build_channel(experiment, SAMPLING)
    memory = 16 * channel.points * capped(shots) * (len(experiment.detectors) + 1)
    check_limits(f"{brief(shots)} shots", INSTEAD, memory=memory)
    require_normalised(experiment.light.density)
    draw = _of_gaussian_light if channel.is_gaussian else _of_fock_light
    found = draw(channel, _Shots(shots, seed.spawn(channel.points), executor))
    return np.array(found, dtype=np.int64).reshape(*channel.shape, shots, len(experiment.outputs))


def _of_fock_light(channel: Channel, job: _Shots) -> list[np.ndarray]:
    """(shot, output) at each point."""
    experiment, count = channel.experiment, Count(channel)
    samplers = (sampler_at(channel, n, job.shots) for n in range(channel.points))
    first = next(samplers)
    seconds = channel.points * job.shots * first.seconds
    if _listing_is_quicker(count, seconds):
        return _from_registered_photons(count, job)
    check_limits(
        f"{job.shots} samples of {experiment.light.photons} photons",
        INSTEAD,
        seconds=seconds / _kept_share(experiment),
        memory=first.memory,
    )
    return _one_by_one(chain([first], samplers), experiment, job)


def _of_gaussian_light(channel: Channel, job: _Shots) -> list[np.ndarray]:
    experiment, outputs = channel.experiment, len(channel.experiment.outputs)
    share, seconds, may_list = _kept_share(experiment), math.inf, True
    samplers = (gaussian_sampler(channel, n) for n in range(channel.points))
    if suits_sampler(channel.source):
        first = next(samplers)
        seconds = channel.points * job.shots * first.seconds / share
        if first.quantum:
            seconds += _LOADING_SECONDS
        may_list = seconds > _WORTH_PLANNING or (first.quantum > 0 and outputs <= _FEW_OUTPUTS)
    count = _list_if_in_reach(experiment) if may_list and outputs <= _MOST_LISTED_OUTPUTS else None
    if count is not None and count.cost.seconds < seconds:
        return from_list(count, job.seeds, job.shots)
    if seconds > _LONG_WAIT:
        truncated = _quicker_in_fock_basis(experiment, job.shots, seconds * share, share)
        if truncated is not None:
            return _of_fock_light(truncated, job)
        if seconds == math.inf or share < _RARE:
            return list(by_marginals(experiment, job.seeds, job.shots))
    check_limits(f"{job.shots} samples of this light", INSTEAD, seconds=seconds)
    return _one_by_one(chain([first], samplers), experiment, job)


def _list_if_in_reach(experiment: PhotonExperiment) -> Count | None:
    """The plan for a list of the outcomes, unless that is hopeless."""
    with unless_refused():
        count = planned_list(experiment)
        is_in_time = count.cost.seconds < min(limits.seconds, _LONG_WAIT)
        return count if is_in_time and count.cost.memory < _LISTING_BYTES else None
    return None


def _quicker_in_fock_basis(
    experiment: PhotonExperiment, shots: int, seconds: float, share: float
) -> Channel | None:
    """Many Fock photons beside a weak laser are drawn far sooner from the laser's first terms."""
    light = experiment.light
    if light.as_gaussian.fock_part is None or light.tolerance > _MOST_CUT * share:
        return None
    with unless_refused(), limits(terms=min(limits.terms, 1e5)):
        channel = build_channel(experiment.in_fock_basis(), SAMPLING)
        own = channel.points * shots * sampler_at(channel, 0, shots).seconds
        return channel if own < min(seconds / 10, limits.seconds) else None
    return None


def _listing_is_quicker(count: Count, drawing_seconds: float) -> bool:
    """True for small distributions, and for larger ones if heralds would reject most shots."""
    is_heralded = bool(count.experiment.readings)
    patience = max(drawing_seconds, 10) if is_heralded else min(drawing_seconds, 1)
    return count.cost.seconds < patience and count.cost.memory < _LISTING_BYTES


def _kept_share(experiment: PhotonExperiment) -> float:
    """The share of shots in which the heralds fire, if that is quick to find; else 1."""
    if not experiment.readings:
        return 1.0
    count = _list_if_in_reach(experiment.heralds_alone())
    if count is None or count.cost.seconds >= 1:
        return 1.0
    success = count.joint().series.value.sum(axis=-1)
    _require_heralds_to_fire(count, success)
    return float(np.min(success))


def _require_heralds_to_fire(count: Count, success: np.ndarray) -> None:
    """At every point of the sweep. `count` lists what adds up to their probability, `success`."""

    def perturbed() -> np.ndarray:
        return count.perturbed().joint().series.value.sum(axis=-1).reshape(success.shape)

    if np.any(unresolved(success, perturbed)):
        raise QGraphError(
            "The probability of the herald is zero to rounding, so there is nothing to sample."
        )


def _from_registered_photons(count: Count, job: _Shots) -> list[np.ndarray]:
    """Draw the photons from their list; dark counts and clicks then follow shot by shot."""
    experiment, photons = count.experiment, count.run()
    basis, array, _ = read_out(
        experiment.with_ideal_outputs(),
        count.channel.arithmetic,
        photons.basis,
        photons.series.value,
    )
    if experiment.readings:
        _require_heralds_to_fire(count, array.sum(axis=-1))
    found = []
    for weights, seed in zip(array, job.seeds):
        random = np.random.default_rng(seed)
        places = random.choice(basis.size, job.shots, p=weights / weights.sum())
        found.append(drawn_readings(basis.counts(places), experiment.output_detectors, random))
    return found


def _one_by_one(
    samplers: Iterable[FockSampler | GaussianSampler], experiment: PhotonExperiment, job: _Shots
) -> list[np.ndarray]:
    points = zip(samplers, job.seeds)
    return [
        _in_blocks(sampler, experiment, job.shots, seed, job.executor) for sampler, seed in points
    ]


def _in_blocks(
    sampler: FockSampler | GaussianSampler,
    experiment: PhotonExperiment,
    shots: int,
    seed: np.random.SeedSequence,
    executor: ExecutorLike | None,
) -> np.ndarray:
    """Shots in blocks, each with a seed of its own. Those whose heralds fail are drawn again."""
    heralds = len(experiment.readings)
    fitting = min(_BLOCK_SECONDS / sampler.seconds, _BLOCK_BYTES / sampler.memory, _BLOCK_SHOTS)
    size = max(1, int(fitting))
    blocks = [np.zeros((0, len(experiment.outputs)), dtype=int)]
    kept = drawn = 0
    while kept < shots:
        wanted = (shots - kept) * max(1, drawn // (kept + 1))
        job = f"Sampling a herald that fired {kept} times in {drawn}"
        check_limits(job, INSTEAD, seconds=wanted * sampler.seconds)
        starts = range(0, min(wanted, max(shots, 4 * drawn)), size)
        tasks = ((sampler, min(size, starts.stop - start), seed.spawn(1)[0]) for start in starts)
        for block in run_tasks(type(sampler).draw, tasks, len(starts), "samples", executor):
            fired = (block[:, :heralds] == experiment.readings).all(axis=1)
            blocks.append(block[fired, heralds:])
            kept += len(blocks[-1])
            drawn += len(block)
    return np.concatenate(blocks)[:shots]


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
