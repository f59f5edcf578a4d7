"""The probabilities of photon counts."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Unpack

import numpy as np

from ..algebra.forms import finished
from ..algebra.relations import assuming
from ..algebra.types import RealResult
from ..channel.single_photon import NEGLIGIBLE_LOSS
from ..experiment.detectors import Detectors, Placement, placed_detectors
from ..experiment.experiment import read_measurement
from ..experiment.options import Imperfections, Options, Pulses, require_known
from ..experiment.overlaps import Overlaps
from ..experiment.sweeps import Setting, Settings
from ..graph.point import Values
from ..graph.solution import Solution
from ..graph.system import SystemLike, as_solution
from ..kernels.slos import small_slos
from ..methods.conditioning import where_possible
from ..methods.counting import perturbed_joint, plan_count
from ..states.basis import CountsByPort, OutcomeLike, Sectors, as_outcome
from ..states.density import FockKet
from ..states.state import QuantumState, StateLike, as_state, density_of
from ..support.deadline import timed
from ..support.limits import limits
from ..support.ports import Ports
from ..support.tasks import ExecutorLike, as_executor
from .deferred.counts import deferred_distribution
from .deferred.work import has_symbols, relations_of
from .distribution import Distribution
from .joining import joined, stacked
from .planning import distribution_of
from .statistics import over_sweep, placed

_SMALL_CLIMB_BYTES = 1e7


@timed
def probabilities(
    system: SystemLike,
    state: StateLike,
    overlaps: Overlaps | None = None,
    pulses: Pulses | None = None,
    detectors: Detectors | None = None,
    *,
    outputs: Ports | None = None,
    herald: CountsByPort | None = None,
    tolerance: float | None = None,
    values: Values | None = None,
    executor: ExecutorLike | None = None,
) -> Distribution:
    """The distribution of the counts at the outputs. Light that leaves elsewhere is lost.

    With symbols, it is expanded only as far as it is read; its `closed_form()` expands nothing.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        overlaps: the Gram matrix ⟨φ_j|φ_k⟩ over the inputs, or the amplitude overlap of every pair
        pulses: {input: pulse} and {(input, input): JointSpectrum}, or one pulse for all;
            `overlaps` then covers what else tells photons apart
        detectors: {output: Detector}, or one for all; the others are perfect
        outputs: count only these, which costs far less than a marginal of the full distribution;
            here and in `detectors` and `herald`, a bare port is one detector for all its modes
        herald: {output: reading} to condition on; the result's `success` is its probability
        tolerance: for integrals over pulses, and for the weight that a list may leave out
        values: for the symbols in the system, the state, the overlaps, the pulses and the detectors
            alike, on top of the system's own values; arrays sweep
        executor: where to run the long sums of Gaussian light, for many clicks

    >>> qg.probabilities(qg.interferometers.beam_splitter(), qg.fock(1, 1), overlaps="x")[1, 1]
    1/2 - x**2/2
    """
    executor = as_executor(executor)
    options = Options(
        overlaps=overlaps,
        pulses=pulses,
        detectors=detectors,
        outputs=outputs,
        herald=herald,
        tolerance=tolerance,
    )
    if values is None:
        solution = as_solution(system)
        found = _distribution(solution, as_state(state), options, executor)
        return over_sweep(found, solution.swept_values)
    settings = Settings(system, state, options, values, counts=True)

    def at(setting: Setting) -> Distribution:
        return _distribution(setting.solution, setting.state, setting.options, executor)

    if settings.is_looped:
        found = stacked(where_possible(settings, at), settings.sweep.axes)
    else:
        found = at(settings.only())
    return over_sweep(found, settings.sweep.arrays)


def _distribution(
    solution: Solution, light: QuantumState, options: Options, executor: ExecutorLike | None
) -> Distribution:
    if all(option is None for option in options.values()):
        found = _few_ideal_photons(solution, light)
        if found is not None:
            return found
    measurement = read_measurement(solution, light, options)
    if has_symbols(measurement.scenario):
        return deferred_distribution(measurement.detached())
    return placed(distribution_of(measurement, executor), measurement.placement)


@timed
def probability(
    system: SystemLike,
    state: StateLike,
    outcome: OutcomeLike,
    *,
    values: Values | None = None,
    executor: ExecutorLike | None = None,
    **options: Unpack[Imperfections],
) -> RealResult:
    """The probability of one outcome, without the cost of the others.

    Args:
        system, state: as in `probabilities`
        outcome: the count at every output, as `probabilities` lists them with these detectors; or
            {output: count}, where the others count anything
        values: as in `probabilities`
        executor: where to run the long sums of Gaussian light, for many photons or clicks
        options: `overlaps`, `pulses`, `detectors` and `tolerance`, as in `probabilities`

    >>> qg.probability(qg.interferometers.beam_splitter(), qg.fock(2, 2), (2, 2))
    1/4
    """
    require_known(options, Imperfections.__annotations__)
    executor = as_executor(executor)
    if values is None:
        return _probability(as_solution(system), state, outcome, Options(**options), executor)
    settings = Settings(system, state, Options(**options), values, counts=True)
    parts = [_probability(x.solution, x.state, outcome, x.options, executor) for x in settings]
    return joined(parts, settings.sweep.axes, np.asarray) if settings.is_looped else parts[0]


def _probability(
    solution: Solution,
    state: StateLike,
    outcome: OutcomeLike,
    options: Options,
    executor: ExecutorLike | None,
) -> RealResult:
    if not isinstance(outcome, Mapping):
        outputs, _ = placed_detectors(solution.outputs, (), None, options.get("detectors"))
        outcome = dict(zip(outputs, as_outcome(outcome, outputs)))
    measurement = read_measurement(solution, state, {**options, "herald": outcome, "outputs": ()})
    with assuming(relations_of(measurement.scenario)):
        return finished(plan_count(measurement, executor=executor).joint()[()])


def _few_ideal_photons(solution: Solution, state: QuantumState) -> Distribution | None:
    """A small Fock state in one lossless matrix, where a plan would cost five times the sums."""
    ket = density_of(state)
    if not isinstance(ket, FockKet) or solution.is_exact or limits.memory < _SMALL_CLIMB_BYTES:
        return None
    if solution.squeezes:
        return None
    matrix = solution.array
    if matrix.shape[1:] != (ket.mode_count,) or state.modes not in (None, solution.inputs):
        return None
    climb = small_slos(ket.occupation, len(matrix))
    if climb is None:
        return None
    residual = (matrix.conj().T @ matrix).ravel()
    residual[:: ket.mode_count + 1] -= 1
    if not np.vdot(residual, residual).real < NEGLIGIBLE_LOSS**2:
        return None
    if solution.absorbers():  # however little
        return None
    basis = _one_sector(len(matrix), sum(ket.occupation))
    perturbed = partial(_perturbed_ideal, solution, state)
    found = Distribution(basis, climb(matrix), solution.outputs, shaken=perturbed)
    return placed(found, Placement(solution.outputs))


def _perturbed_ideal(solution: Solution, state: QuantumState) -> Distribution:
    return perturbed_joint(read_measurement(solution, state, {}))


@lru_cache(maxsize=32)
def _one_sector(modes: int, photons: int) -> Sectors:
    return Sectors((photons,) * modes, [photons])
