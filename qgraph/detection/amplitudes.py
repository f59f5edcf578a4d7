"""Single amplitudes, without the rest of the state."""

import math

import numpy as np

from ..algebra.types import ComplexResult
from ..channel.arithmetic import Arithmetic
from ..channel.channel import open_channel
from ..experiment.experiment import Scenario, ideal_scenario
from ..graph.point import Values
from ..graph.system import SystemLike
from ..kernels.fock_basis import fock_basis
from ..kernels.permanent import glynn, permanent_seconds
from ..methods.fock.mode_reduction import folded
from ..methods.fock.slos import Cost, expand, expansion_cost
from ..states.basis import OutcomeLike, as_outcome, factorials
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.limits import check_limits, limits
from ..support.tasks import ExecutorLike
from .joining import states_at

_INSTEAD = (
    "The cost doubles with each photon. Sampling fewer photons, marginals or moments "
    "(qg.moments) would work."
)


@timed
def amplitude(
    system: SystemLike,
    state: StateLike,
    outcome: OutcomeLike,
    *,
    values: Values | None = None,
    executor: ExecutorLike | None = None,
) -> ComplexResult:
    """⟨outcome|Û|state⟩. Where light can be lost, it is the amplitude that none is.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a pure state at the inputs
        outcome: the photon numbers at the outputs, in order or by name
        values: for the symbols in the system and the state, as in `probabilities`; arrays sweep
        executor: where to run a large permanent

    >>> qg.amplitude(qg.interferometers.beam_splitter(), qg.fock(1, 1), (2, 0))
    sqrt(2)*I/2
    """
    if values is None:
        return _amplitude(ideal_scenario(system, state), outcome, executor)
    axes, points = states_at(system, state, values)
    parts = [_amplitude(ideal_scenario(*point), outcome, executor) for point in points]
    return axes.joined([np.asarray(x, dtype=complex) for x in parts]) if axes.shape else parts[0]


def _amplitude(
    scenario: Scenario, outcome: OutcomeLike, executor: ExecutorLike | None
) -> ComplexResult:
    channel = open_channel(scenario)
    if not channel.scenario.light.is_pure:
        raise QGraphError(
            "A mixed state has no amplitudes. "
            "Use qg.transform(...).element(bra, ket) or qg.probability."
        )
    arithmetic = channel.arithmetic
    bra = as_outcome(outcome, channel.scenario.outputs)
    total = np.zeros(channel.points, dtype=arithmetic.complex_type)
    for sector in channel.sectors():
        if sector.photons == sum(bra):
            own, terms = folded(channel, sector)
            for ket, factor in zip(terms.counts, terms.amplitudes):
                total += transition(arithmetic, own.matrix, ket, np.array(bra), executor) * factor
    return arithmetic.amplitude(total, bra).reshape(channel.shape)[()]


def transition(
    arithmetic: Arithmetic,
    matrices: np.ndarray,
    ket: np.ndarray,
    bra: np.ndarray,
    executor: ExecutorLike | None = None,
) -> np.ndarray:
    """⟨bra|Û|ket⟩ between the arithmetic's basis vectors, for each matrix of a stack.

    Between Π (a†)ⁿ|0⟩ it is the permanent with rows and columns repeated; between normalised
    states, that over √(Π ket!·Π bra!).
    """
    matrices = matrices[:, bra > 0][:, :, ket > 0]
    ket, bra = ket[ket > 0], bra[bra > 0]
    photons = int(ket.sum())
    if not photons:
        return np.ones(len(matrices), dtype=matrices.dtype)
    if _occupations_below(ket) < _occupations_below(bra):
        matrices, ket, bra = matrices.swapaxes(1, 2), bra, ket
    space = fock_basis(tuple(bra.tolist()), photons)
    cost = expansion_cost(arithmetic, space, len(matrices), 1)
    job = f"A {photons}×{photons} permanent"
    if not arithmetic.exact and _suits_glynn(bra, len(matrices), cost, executor):
        check_limits(job, _INSTEAD, seconds=len(matrices) * permanent_seconds(photons))
        rows, columns = (np.repeat(np.arange(len(counts)), counts) for counts in (bra, ket))
        found = np.array([glynn(matrix[np.ix_(rows, columns)], executor) for matrix in matrices])
        return found / math.sqrt(factorials(ket.tolist()) * factorials(bra.tolist()))
    check_limits(job, _INSTEAD, seconds=cost.seconds, memory=cost.memory)
    arithmetic.check_limits_expansion(matrices, ket[None], 1, 1)
    one = np.ones(1, dtype=arithmetic.real_type)
    return expand(arithmetic, matrices, ket[None], one, space)[:, 0] * arithmetic.squared_norms(bra)


def _occupations_below(counts: np.ndarray) -> int:
    """Π (n + 1), which is what the climb to one outcome costs."""
    return math.prod((counts + 1).tolist())


def _suits_glynn(bra: np.ndarray, count: int, climb: Cost, executor: ExecutorLike | None) -> bool:
    """Glynn's formula is faster for photons in separate modes, but cancels for bunched ones."""
    photons = int(bra.sum())
    if 100 * _occupations_below(bra) < 2**photons:
        return False
    faster = count * (permanent_seconds(photons) + 2e-4) < climb.seconds
    return faster or climb.memory > limits.memory or executor is not None
