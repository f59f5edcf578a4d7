"""Exact samples of the counts: from their listed distribution if it is small, else one by one."""

from typing import Unpack

import numpy as np

from ..algebra.scalars import whole_number
from ..algebra.types import IntArray, Whole
from ..channel.channel import open_channel
from ..graph.system import SystemLike
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..support.limits import afford, capped
from ..support.tasks import ExecutorLike, as_executor, run_tasks
from .conditioning import SURELY_RESOLVED
from .counting import Count
from .distribution import unresolved_total
from .measurement import Measurement, read_measurement
from .options import Options
from .readout import read_out
from .sampler import Sampler, drawn_readings, sampler_at

_INSTEAD = (
    "Take fewer shots or photons; marginals (outputs=[...]) and moments (qg.moments) reach further."
)
_BLOCK_SECONDS = 0.05
_BLOCK_BYTES = 2**26
_BLOCK_SHOTS = 10_000
_LISTING_BYTES = 2e8


@timed
def sample(
    system: SystemLike,
    state: StateLike,
    shots: Whole,
    seed: Whole | np.random.Generator | None = None,
    *,
    executor: ExecutorLike | None = None,
    **options: Unpack[Options],
) -> IntArray:
    """Counts drawn from the exact distribution, as an integer array (..., shots, outputs).

    Args:
        system, state: as in `probabilities`
        shots: how many; with `herald`, every one is a shot in which the heralds fired
        seed: gives the same samples on any executor, with any number of workers
        executor: where to draw them
        options: those of `probabilities`

    >>> shots = qg.sample(qg.interferometers.beam_splitter(), qg.fock(1, 1), 100, seed=1)
    >>> sorted(set(map(tuple, shots.tolist())))
    [(0, 2), (2, 0)]
    """
    shots, executor = whole_number(shots, "shots"), as_executor(executor)
    root_seed = _seed_sequence(seed)
    measurement = read_measurement(system, state, options)
    channel = open_channel(measurement.scenario, needs_floats="Sampling")
    memory = 16 * channel.points * capped(shots) * (len(measurement.detectors) + 1)
    afford(f"{brief(shots)} shots", _INSTEAD, memory=memory)
    seeds = root_seed.spawn(channel.points)
    count = Count(measurement, channel)
    sampler = sampler_at(channel, measurement.detectors, 0, shots)
    seconds = channel.points * shots * sampler.seconds
    if _listing_is_quicker(count, seconds):
        found = _from_distribution(count, seeds, shots)
    else:
        afford(
            f"{shots} samples of {channel.scenario.light.photons} photons",
            _INSTEAD,
            seconds=seconds / _kept_share(measurement),
            memory=sampler.memory,
        )
        found = []
        for point, point_seed in enumerate(seeds):
            sampler = sampler_at(channel, measurement.detectors, point, shots)
            found.append(_one_by_one(sampler, measurement, shots, point_seed, executor))
    return np.array(found, dtype=np.int64).reshape(*channel.shape, shots, len(measurement.outputs))


def _seed_sequence(seed: object) -> np.random.SeedSequence:
    if seed is None:
        return np.random.SeedSequence()
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**63)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise QGraphError(
            f"seed must be a whole number, 0 or more, or a numpy Generator; received {brief(seed)}."
        )
    return np.random.SeedSequence(int(seed))


def _listing_is_quicker(count: Count, drawing_seconds: float) -> bool:
    """True for small distributions, and for larger ones if heralds would reject most shots."""
    heralded = bool(count.measurement.readings)
    patience = max(drawing_seconds, 10) if heralded else min(drawing_seconds, 1)
    return count.cost.seconds < patience and count.cost.memory < _LISTING_BYTES


def _kept_share(measurement: Measurement) -> float:
    """The share of shots in which the heralds fire, if that is quick to find; else 1."""
    if not measurement.readings:
        return 1.0
    heralds = measurement.heralds_alone()
    count = Count(heralds, open_channel(heralds.scenario, needs_floats="Sampling"))
    if count.cost.seconds >= 1 or count.cost.memory >= _LISTING_BYTES:
        return 1.0
    return float(np.min(_resolved_herald(count).sum(axis=-1)))


def _resolved_herald(count: Count) -> np.ndarray:
    """The joint probabilities, if the heralds can fire at every point of the sweep."""
    joint = count.joint()
    if np.any(unresolved_total(joint)):
        raise QGraphError(
            "The probability of the herald is zero to rounding, so there is nothing to sample."
        )
    return joint.array


def _from_distribution(
    count: Count, seeds: list[np.random.SeedSequence], shots: int
) -> list[np.ndarray]:
    """Draw the photons registered; dark counts and clicks then follow shot by shot."""
    measurement = count.measurement
    heralds_only = measurement.with_perfect_outputs()
    basis, array, _ = read_out(heralds_only, count.channel.arithmetic, *count.registered())
    if measurement.readings and array.sum(axis=-1).min() < SURELY_RESOLVED:
        _resolved_herald(count)
    detectors = measurement.detectors[len(measurement.readings) :]
    found = []
    for chances, seed in zip(array, seeds):
        random = np.random.default_rng(seed)
        places = random.choice(basis.size, shots, p=chances / chances.sum())
        found.append(drawn_readings(basis.counts(places), detectors, random))
    return found


def _one_by_one(
    sampler: Sampler,
    measurement: Measurement,
    shots: int,
    seed: np.random.SeedSequence,
    executor: ExecutorLike | None,
) -> np.ndarray:
    """Shots in blocks, each with a seed of its own. Those whose heralds fail are drawn again."""
    heralds = len(measurement.readings)
    fitting = min(_BLOCK_SECONDS / sampler.seconds, _BLOCK_BYTES / sampler.memory, _BLOCK_SHOTS)
    size = max(1, int(fitting))
    blocks = [np.zeros((0, len(measurement.outputs)), dtype=int)]
    kept = drawn = 0
    while kept < shots:
        wanted = (shots - kept) * max(1, drawn // (kept + 1))
        job = f"Sampling a herald that fired {kept} times in {drawn}"
        afford(job, _INSTEAD, seconds=wanted * sampler.seconds)
        starts = range(0, min(wanted, max(shots, 4 * drawn)), size)
        tasks = ((sampler, min(size, starts.stop - start), seed.spawn(1)[0]) for start in starts)
        for block in run_tasks(Sampler.draw, tasks, len(starts), "samples", executor):
            fired = (block[:, :heralds] == measurement.readings).all(axis=1)
            blocks.append(block[fired, heralds:])
            kept += len(blocks[-1])
            drawn += len(block)
    return np.concatenate(blocks)[:shots]
