"""`sample`: counts drawn from the exact distribution."""

from typing import Unpack

import numpy as np

from ..experiment.experiment import read_experiment
from ..experiment.options import Options
from ..experiment.sweeps import over_values
from ..methods.sampling.chain_rule import INSTEAD
from ..methods.sampling.choose import draw_samples
from ..network.parameters import Values
from ..response.system import SystemLike
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..support.limits import capped, check_limits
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
    points = over_values(read_experiment, system, state, options, values)
    memory = 16 * len(points.parts) * capped(shots)
    check_limits(f"{brief(shots)} shots", INSTEAD, memory=memory)
    # Each point spawns seeds of its own from the root, so none repeats another's draws.
    drawn = points.map(lambda experiment: draw_samples(experiment, shots, root_seed, executor))
    return drawn.joined(np.int64, tail=2)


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
