"""The choice of solver in floats. It depends only on the graph and the request.

    the tape     slow to record and quick to run: small graphs, and long sweeps
    sparse LU    records nothing: graphs with many modes
    the adjoint  two solves for any number of parameters: gradients of many entries

Whichever is chosen, a point that fails its validity check is solved again by `series`, with a Schur
decomposition or in multiprecision.
"""

import math
from collections.abc import Sequence

from ...network.bound_system import BoundSystem
from ...support.limits import limits
from .compiled import BYTES_PER_STEP, FEW_STEPS, SECONDS_PER_STEP, CompiledResponse
from .direct import AdjointSolver, DirectSolver, ForwardSolver
from .loop_free import LoopFreeReduction
from .sparse import SparseReduction

_SECONDS_PER_REPLAYED_STEP = 3e-9
_SECONDS_PER_RESULT = 1e-7  # of a tape

# The tape needs a pass of the chain rule for each parameter or for each entry. With more than a few
# it is slower even to replay, so the adjoint takes over on a far smaller graph.
_FEW_PASSES = 8
_FEW_GRADIENT_STEPS = 5000
_FEW_GRADIENT_STEPS_WITH_LOOPS = 100_000  # to record fewer is quicker than to import scipy


def choose_solver(
    compiled: CompiledResponse, point: BoundSystem, names: Sequence[str], order: int
) -> DirectSolver | None:
    """For the response and its derivatives by `names` up to an `order`. None means the tape."""
    solver: DirectSolver | None = _adjoint(compiled, names) if order == 1 else None
    if solver is None and compiled.sparse is not None:
        solver = ForwardSolver(compiled.sparse, names, order)
    if solver is None or solver.tape_steps * BYTES_PER_STEP > limits.memory / 4:
        return solver
    points = math.prod(point.shape)
    on_tape = solver.tape_steps * (SECONDS_PER_STEP + points * _SECONDS_PER_REPLAYED_STEP)
    on_tape += math.prod(solver.shape) * _SECONDS_PER_RESULT
    return solver if points * solver.seconds <= on_tape else None


def _adjoint(compiled: CompiledResponse, names: Sequence[str]) -> AdjointSolver | None:
    """None where it is not worth planning."""
    inputs, outputs = len(compiled.sources), len(compiled.targets)
    passes = min(len(names), inputs * outputs)
    most_steps = len(compiled.edges) * min(inputs, outputs) * (1 + passes)
    reduction: LoopFreeReduction | SparseReduction | None = None
    if passes <= _FEW_PASSES:
        if most_steps >= FEW_STEPS and compiled.sparse is None:
            reduction = compiled.loop_free
    elif most_steps >= _FEW_GRADIENT_STEPS:
        reduction = compiled.loop_free
        if reduction is None and most_steps >= _FEW_GRADIENT_STEPS_WITH_LOOPS:
            reduction = compiled.factorised
    return None if reduction is None else AdjointSolver(reduction, names, compiled.sparsity(names))
