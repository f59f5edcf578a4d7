"""When to solve a graph directly, and record no reduction.

A tape is slow to record and quick to run. So it waits until the direct solves have cost as much as
it would, and is never made for a gradient that it would run more slowly.
"""

import math
from collections.abc import Sequence

from ...network.bound_system import BoundSystem
from ...support.limits import limits
from .adjoint import Adjoint
from .compiled import BYTES_PER_STEP, SECONDS_PER_STEP, CompiledResponse

SECONDS_PER_REPLAYED_STEP = 3e-9
_SECONDS_PER_PYTHON_STEP = 1.7e-7  # until the kernel is loaded
_SECONDS_TO_LOAD_KERNEL = 0.5
_SECONDS_PER_RESULT = 1e-7
_FEW_PASSES = 8  # of the chain rule over a tape
_FEWEST_STEPS = 5000
_FEWEST_STEPS_WITH_LOOPS = 100_000  # to record fewer is quicker than to import scipy


def direct_route(
    recording: CompiledResponse, point: BoundSystem, names: Sequence[str], order: int
) -> Adjoint | None:
    """The plan for a response with its gradient, if that costs less than the tape would."""
    inputs, outputs = len(recording.sources), len(recording.targets)
    passes = min(len(names), inputs * outputs)
    most_steps = len(recording.edges) * min(inputs, outputs) * (1 + passes)
    if order != 1 or most_steps < _FEWEST_STEPS:
        return None
    if passes <= _FEW_PASSES and (point.swept or recording.sparse is not None):
        return None
    reduction = recording.loop_free or (
        passes > _FEW_PASSES and most_steps >= _FEWEST_STEPS_WITH_LOOPS and recording.factorised
    )
    if not reduction:
        return None

    plan = recording.adjoint(reduction, names)
    points, terms = math.prod(point.shape), 1 + len(names)
    steps = reduction.steps * (1 + passes)
    if steps * BYTES_PER_STEP > limits.memory / 4:
        return plan
    seconds = points * plan.seconds(terms) + len(recording.edges) * _SECONDS_PER_RESULT
    if not point.swept and seconds > steps * _SECONDS_PER_PYTHON_STEP:
        return None
    on_tape = points * steps * SECONDS_PER_REPLAYED_STEP
    on_tape += terms * inputs * outputs * _SECONDS_PER_RESULT
    price = steps * SECONDS_PER_STEP + (0 if point.swept else _SECONDS_TO_LOAD_KERNEL)
    plan.spent += seconds - on_tape
    return plan if plan.spent < price else None
