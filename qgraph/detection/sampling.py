"""Exact samples of the counts: from their listed distribution if it is small, else one by one."""

import math
from typing import NamedTuple, Unpack

import numpy as np

from ..algebra.scalars import whole_number
from ..algebra.types import IntArray, Whole
from ..channel.channel import Channel, open_channel
from ..channel.gaussian import GaussianChannel, open_gaussian
from ..experiment.experiment import Measurement, read_measurement
from ..experiment.light import require_normalised
from ..experiment.options import Options
from ..experiment.sweeps import Settings
from ..graph.point import Values
from ..graph.system import SystemLike
from ..methods.conditioning import SURELY_RESOLVED
from ..methods.counting import Count
from ..methods.readout import read_out
from ..methods.sampling.chain_rule import INSTEAD
from ..methods.sampling.fock import Sampler, drawn_readings, sampler_at
from ..methods.sampling.gaussian import GaussianSampler, gaussian_sampler, suits_sampler
from ..methods.sampling.listed import by_marginals, from_list, listing
from ..states.state import StateLike
from ..support.deadline import OutOfTime, timed
from ..support.errors import QGraphError, brief
from ..support.limits import capped, check_limits, limits
from ..support.tasks import ExecutorLike, as_executor, run_tasks
from .distribution import unresolved_total
from .gaussian.counting import GaussianCount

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


@timed
def sample(
    system: SystemLike,
    state: StateLike,
    shots: Whole,
    seed: Whole | np.random.Generator | None = None,
    *,
    values: Values | None = None,
    executor: ExecutorLike | None = None,
    **options: Unpack[Options],
) -> IntArray:
    """Counts drawn from the exact distribution, as an integer array (..., shots, outputs).

    Args:
        system, state, values: as in `probabilities`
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
    if values is None:
        return _drawn(read_measurement(system, state, options), shots, root_seed, executor)
    settings = Settings(system, state, options, values)
    memory = 16 * math.prod(settings.sweep.axes.shape) * capped(shots)
    check_limits(f"{brief(shots)} shots", INSTEAD, memory=memory)
    # Each point spawns seeds of its own from the root, so none repeats another's draws.
    measurements = (read_measurement(x.solution, x.state, x.options) for x in settings)
    parts = [_drawn(measurement, shots, root_seed, executor) for measurement in measurements]
    return settings.sweep.axes.joined(parts, 2)


def _drawn(
    measurement: Measurement,
    shots: int,
    root_seed: np.random.SeedSequence,
    executor: ExecutorLike | None,
) -> IntArray:
    if measurement.scenario.light.gaussian is None:
        channel = open_channel(measurement.scenario, needs_floats="Sampling")
        job = _Job(
            measurement, shots, _seeds(root_seed, channel.points, shots, measurement), executor
        )
        found, shape = _of_terms(job, channel), channel.shape
    else:
        closed = open_gaussian(measurement.scenario, needs_floats="Sampling")
        job = _Job(
            measurement, shots, _seeds(root_seed, closed.points, shots, measurement), executor
        )
        found, shape = _of_field(job, closed), closed.shape
    return np.array(found, dtype=np.int64).reshape(*shape, shots, len(measurement.outputs))


class _Job(NamedTuple):
    measurement: Measurement
    shots: int
    seeds: list[np.random.SeedSequence]  # for each point of the sweep
    executor: ExecutorLike | None


def _seeds(
    root: np.random.SeedSequence, points: int, shots: int, measurement: Measurement
) -> list[np.random.SeedSequence]:
    """One for each point, if there is room for the shots."""
    memory = 16 * points * capped(shots) * (len(measurement.detectors) + 1)
    check_limits(f"{brief(shots)} shots", INSTEAD, memory=memory)
    return root.spawn(points)


def _of_terms(job: _Job, channel: Channel) -> list[np.ndarray]:
    """(shot, output) at each point, for a state in the Fock basis."""
    measurement, shots, seeds, executor = job
    count = Count(measurement, channel)
    sampler = sampler_at(channel, measurement.detectors, 0, shots)
    seconds = channel.points * shots * sampler.seconds
    if _listing_is_quicker(count, seconds):
        return _from_distribution(count, seeds, shots)
    check_limits(
        f"{shots} samples of {channel.scenario.light.photons} photons",
        INSTEAD,
        seconds=seconds / _kept_share(measurement),
        memory=sampler.memory,
    )
    found = []
    for point, point_seed in enumerate(seeds):
        sampler = sampler_at(channel, measurement.detectors, point, shots)
        found.append(_one_by_one(sampler, measurement, shots, point_seed, executor))
    return found


def _of_field(job: _Job, channel: GaussianChannel) -> list[np.ndarray]:
    """The same for light in closed form."""
    measurement, shots, seeds, executor = job
    require_normalised(measurement.scenario.light.density)
    share, seconds, may_list = _kept_share(measurement), math.inf, True
    if suits_sampler(channel.source):
        sampler = gaussian_sampler(channel, measurement.detectors, 0)
        seconds = channel.points * shots * sampler.seconds / share
        if sampler.quantum:
            seconds += _LOADING_SECONDS
        may_list = seconds > _WORTH_PLANNING or (
            sampler.quantum > 0 and len(measurement.outputs) <= _FEW_OUTPUTS
        )
    may_list &= len(measurement.outputs) <= _MOST_LISTED_OUTPUTS
    count = _if_in_reach(measurement) if may_list else None
    if count is not None and count.cost.seconds < seconds:
        return from_list(count, seeds, shots)
    if seconds > _LONG_WAIT:
        expanded = _quicker_in_terms(job, seconds * share, share)
        if expanded is not None:
            return _of_terms(job, expanded)
        if seconds == math.inf or share < _RARE:
            return list(by_marginals(measurement, seeds, shots))
    check_limits(f"{shots} samples of this light", INSTEAD, seconds=seconds)
    found = []
    for point, point_seed in enumerate(seeds):
        if point:
            sampler = gaussian_sampler(channel, measurement.detectors, point)
        found.append(_one_by_one(sampler, measurement, shots, point_seed, executor))
    return found


def _if_in_reach(measurement: Measurement) -> GaussianCount | None:
    """The plan for a list of the outcomes, unless that is hopeless."""
    try:
        count = listing(measurement)
    except OutOfTime:
        raise
    except QGraphError:
        return None
    in_time = count.cost.seconds < min(limits.seconds, _LONG_WAIT)
    return count if in_time and count.cost.memory < _LISTING_BYTES else None


def _quicker_in_terms(job: _Job, seconds: float, share: float) -> Channel | None:
    """Many Fock photons beside a weak laser are drawn far sooner from the laser's first terms."""
    scenario = job.measurement.scenario
    gaussian = scenario.light.gaussian
    if (
        gaussian is None
        or gaussian.fock_part is None
        or scenario.light.tolerance > _MOST_CUT * share
    ):
        return None
    try:
        with limits(terms=min(limits.terms, 1e5)):
            channel = open_channel(scenario, needs_floats="Sampling")
            sampler = sampler_at(channel, job.measurement.detectors, 0, job.shots)
    except OutOfTime:
        raise
    except QGraphError:
        return None
    own = channel.points * job.shots * sampler.seconds
    return channel if own < min(seconds / 10, limits.seconds) else None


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
    count: Count | GaussianCount | None
    if heralds.scenario.light.gaussian is None:
        count = Count(heralds, open_channel(heralds.scenario, needs_floats="Sampling"))
    else:
        count = _if_in_reach(heralds)
    if count is None or count.cost.seconds >= 1 or count.cost.memory >= _LISTING_BYTES:
        return 1.0
    return float(np.min(_resolved_herald(count).sum(axis=-1)))


def _resolved_herald(count: Count | GaussianCount) -> np.ndarray:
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
    detectors = measurement.output_detectors
    found = []
    for probabilities, seed in zip(array, seeds):
        random = np.random.default_rng(seed)
        places = random.choice(basis.size, shots, p=probabilities / probabilities.sum())
        found.append(drawn_readings(basis.counts(places), detectors, random))
    return found


def _one_by_one(
    sampler: Sampler | GaussianSampler,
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
        check_limits(job, INSTEAD, seconds=wanted * sampler.seconds)
        starts = range(0, min(wanted, max(shots, 4 * drawn)), size)
        tasks = ((sampler, min(size, starts.stop - start), seed.spawn(1)[0]) for start in starts)
        for block in run_tasks(type(sampler).draw, tasks, len(starts), "samples", executor):
            fired = (block[:, :heralds] == measurement.readings).all(axis=1)
            blocks.append(block[fired, heralds:])
            kept += len(blocks[-1])
            drawn += len(block)
    return np.concatenate(blocks)[:shots]
