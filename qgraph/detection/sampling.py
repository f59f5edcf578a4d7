"""`sample`: counts drawn from the exact distribution."""

from typing import Unpack

import numpy as np

from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.heralds import Heralds, over_patterns
from ..experiment.options import Imperfections, Options
from ..methods.conditioning import nonzero_divisor
from ..methods.counting import HERALD, checked_herald
from ..methods.sampling.chain_rule import INSTEAD
from ..methods.sampling.choose import SAMPLING, draw_samples
from ..network.parameters import Values
from ..response.system import SystemLike
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..support.limits import capped, check_limits
from ..support.ports import Ports
from ..support.tasks import ExecutorLike, as_executor
from ..symbolic.scalars import whole_number
from ..symbolic.types import IntArray, Whole


@timed
def sample(
    system: SystemLike,
    state: StateLike,
    shots: Whole,
    seed: Whole | np.random.Generator | None = None,
    *,
    outputs: Ports | None = None,
    herald: Heralds | None = None,
    values: Values | None = None,
    executor: ExecutorLike | None = None,
    **options: Unpack[Imperfections],
) -> IntArray:
    """Random samples of the counts (boson sampling), as an integer array (..., shots, outputs).

    They are drawn from the exact distribution.

    Args:
        system, state, outputs, herald, values: as in `probabilities`
        shots: how many; with `herald`, every one is a shot in which the heralds fired
        seed: gives the same samples on any executor, with any number of workers
        executor: where to draw them
        options: the other options of `probabilities`

    >>> shots = qg.sample(qg.interferometers.beam_splitter(), qg.fock(1, 1), 100, seed=1)
    >>> sorted(set(map(tuple, shots.tolist())))
    [(0, 2), (2, 0)]
    """
    shots, executor = whole_number(shots, "shots"), as_executor(executor)
    root_seed = _seed_sequence(seed)
    every: Options = {**options, "outputs": outputs}
    points = over_patterns(read_experiment, system, state, every, herald, values)
    memory = 16 * len(points.parts) * capped(shots)
    check_limits(f"{brief(shots)} shots", INSTEAD, memory=memory)
    # Each point spawns seeds of its own from the root, so none repeats another's draws.
    drawn = points.map(lambda patterns: _drawn(patterns, shots, root_seed, executor))
    return drawn.joined(np.int64, tail=2)


def _drawn(
    patterns: list[PhotonExperiment],
    shots: int,
    seed: np.random.SeedSequence,
    executor: ExecutorLike | None,
) -> IntArray:
    """Each shot first draws which of the heralds' patterns it has."""
    if len(patterns) == 1:
        return draw_samples(patterns[0], shots, seed, executor)
    checked = (checked_herald(x, SAMPLING) for x in patterns)
    successes = np.array(np.broadcast_arrays(*(np.where(is_zero, 0, x) for x, is_zero in checked)))
    totals = np.cumsum(successes, axis=0)[..., None]
    nonzero_divisor(totals[-1].min(), totals[-1].min() == 0, HERALD)
    draws = np.random.default_rng(seed.spawn(1)[0]).random((*successes.shape[1:], shots))
    chosen = (draws * totals[-1] >= totals[:-1]).sum(axis=0)
    found = np.zeros((*chosen.shape, len(patterns[0].outputs)), dtype=np.int64)
    for n, experiment in enumerate(patterns):
        taken = np.cumsum(chosen == n, axis=-1)
        if taken.any():
            drawn = draw_samples(experiment, int(taken.max()), seed, executor)
            drawn = np.broadcast_to(drawn, (*chosen.shape[:-1], *drawn.shape[-2:]))
            found[chosen == n] = np.take_along_axis(drawn, taken[..., None] - 1, axis=-2)[
                chosen == n
            ]
    return found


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
