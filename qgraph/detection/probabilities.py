"""The probabilities of photon counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Unpack

import numpy as np

from ..channel.channel import build_channel
from ..channel.single_photon import NEGLIGIBLE_LOSS
from ..experiment.detectors import (
    Detectors,
    Placement,
    has_dark_counts,
    placed_detectors,
    with_threshold,
)
from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.heralds import Heralds, over_patterns
from ..experiment.numerics import PLAIN, Numerics
from ..experiment.options import Imperfections, Options, Pulses, require_known
from ..experiment.overlaps import Overlaps
from ..experiment.sweeps import over_values
from ..kernels.slos import small_slos
from ..methods.conditioning import left_out_given
from ..methods.counting import Count, Readings, herald_probability, herald_series, plan_count
from ..methods.gaussian.cutoff import Cutoff
from ..methods.moments.choose import (
    count_moments,
    heralded_moments,
    heralded_parity,
    photons_past_the_sidebands,
)
from ..methods.moments.count_moments import CountMoments, from_pairs, with_dark_counts
from ..network.parameters import Values
from ..response.scattering_matrix import ScatteringMatrix
from ..response.system import SystemLike
from ..states.basis import OutcomeLike, Sectors, as_outcome
from ..states.density import FockKet
from ..states.state import QuantumState, StateLike, density_of
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.limits import limits
from ..support.ports import Ports
from ..support.tasks import ExecutorLike, as_executor
from ..support.taylor import Taylor
from ..symbolic.relations import assuming
from ..symbolic.simplify.forms import in_hyperbolic_functions, simplified
from ..symbolic.types import RealResult
from .deferred.counts import deferred_distribution
from .distribution import Distribution, Untruncated, with_untruncated
from .joining import either_distribution, join_distributions
from .statistics import with_info

_SMALL_JOB_BYTES = 1e7


@timed
def probabilities(
    system: SystemLike,
    state: StateLike,
    overlaps: Overlaps | None = None,
    pulses: Pulses | None = None,
    detectors: Detectors | None = None,
    *,
    outputs: Ports | None = None,
    herald: Heralds | None = None,
    tolerance: float | None = None,
    values: Values | None = None,
    executor: ExecutorLike | None = None,
) -> Distribution:
    """The photon-number distribution at the outputs. Light that leaves elsewhere is lost.

    With symbols, each probability is expanded on demand; `closed_form()` avoids the expansion.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        overlaps: the Gram matrix ⟨φ_j|φ_k⟩ over the inputs, or one overlap for every pair. It is an
            amplitude: the indistinguishability, or Hong-Ou-Mandel visibility, is its square
        pulses: {input: pulse} and {(input, input): JointSpectrum}, or one pulse for all;
            `overlaps` then covers the other degrees of freedom
        detectors: {output: Detector}, or one for all; the others are ideal and
            photon-number-resolving
        outputs: count only these, which costs far less than a marginal of the full distribution;
            here and in `detectors` and `herald`, a bare port is one detector for all its modes
        herald: {output: reading} to condition on; or a list of those, any of which counts; or
            `feed_forward`. The result's `success` is its probability
        tolerance: for integrals over pulses, and for the probability that truncation may omit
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
        tolerance=tolerance,
    )
    compute = partial(_distribution_at, executor=executor)
    points = over_patterns(compute, system, state, options, herald, values, whole_arrays=True)
    return join_distributions(points.map(either_distribution))


def _distribution_at(
    solution: ScatteringMatrix, state: QuantumState, options: Options, executor: ExecutorLike | None
) -> Distribution:
    is_ideal = all(option is None for option in options.values())
    if is_ideal and (found := _few_ideal_photons(solution, state)) is not None:
        return found
    experiment = read_experiment(solution, state, options)
    if experiment.symbols:
        return deferred_distribution(experiment, distribution_of)
    return distribution_of(experiment, executor=executor)


def distribution_of(
    experiment: PhotonExperiment,
    numerics: Numerics = PLAIN,
    executor: ExecutorLike | None = None,
    tolerance: float | None = None,
) -> Distribution:
    """The probabilities given any heralds; or at order 1 of the `numerics`, their derivatives."""
    channel = build_channel(experiment, numerics)
    count = plan_count(channel, executor, tolerance)
    photons = count.run()
    readings = count.read(photons)
    return _as_distribution(count.given_heralds(readings), count, experiment)


def _as_distribution(
    readings: Readings, count: Count, experiment: PhotonExperiment
) -> Distribution:
    """The count's own experiment may have the light in another form than the one given."""
    numerics, success = count.channel.numerics, readings.success
    truncated, past_sidebands = readings.truncated, photons_past_the_sidebands(experiment)
    if np.any(past_sidebands):
        past_sidebands = (
            past_sidebands if success is None else left_out_given(past_sidebands, success.value[()])
        )
        truncated = truncated + past_sidebands
    perturbed = None
    if not count.channel.exact and not numerics.order:
        perturbed = partial(
            _perturbed, count.experiment, numerics, count.cutoff, count.tolerance, count.reach
        )
    untruncated = None
    if _has_unlisted_outcomes(experiment, readings):
        if success is not None and not count.channel.exact:  # NaN where the list is
            is_void = np.isnan(readings.series.value).any(axis=-1)
            success = success.with_value(np.where(is_void, np.nan, success.value))
        untruncated = _UntruncatedExperiment(
            experiment, numerics, success, not count.channel.is_gaussian
        )
    found = Distribution(
        readings.basis,
        readings.series.term(numerics.order),
        experiment.outputs,
        truncated,
        1 if readings.success is None else readings.success.value[()],
        perturbed,
        untruncated,
    )
    return with_info(found, placement=experiment.placement, is_derivative=numerics.order > 0)


def _has_unlisted_outcomes(experiment: PhotonExperiment, readings: Readings) -> bool:
    """Gaussian light and dark counts have no largest number, and many dark clicks are cut off."""
    counting = [detector for detector in experiment.output_detectors if not detector.threshold]
    if experiment.light.gaussian is not None:
        return bool(counting)
    if any(map(has_dark_counts, counting)):
        return True
    has_dark_clicks = any(map(has_dark_counts, experiment.output_detectors))
    return has_dark_clicks and bool(np.any(readings.truncated))


def _perturbed(
    experiment: PhotonExperiment,
    numerics: Numerics,
    cutoff: Cutoff | None,
    tolerance: float | None = None,
    reach: tuple[int, ...] = (),
) -> Distribution:
    channel = build_channel(experiment, numerics.with_perturbation())
    readings = Count(channel, tolerance, reach=reach, cutoff=cutoff).conditional()
    return Distribution(readings.basis, readings.series.value, experiment.outputs)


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
            {output: count}, which sums over the other outputs
        values: as in `probabilities`
        executor: where to run the long sums of Gaussian light, for many photons or clicks
        options: `overlaps`, `pulses`, `detectors` and `tolerance`, as in `probabilities`

    >>> qg.probability(qg.interferometers.beam_splitter(), qg.fock(2, 2), (2, 2))
    1/4
    """
    require_known(options, Imperfections.__annotations__)
    executor = as_executor(executor)
    compute = partial(_probability_at, outcome=outcome, executor=executor)
    return over_values(
        compute, system, state, Options(**options), values, whole_arrays=True
    ).joined()


def _probability_at(
    solution: ScatteringMatrix,
    state: QuantumState,
    options: Options,
    outcome: OutcomeLike,
    executor: ExecutorLike | None,
) -> RealResult:
    """An outcome is a herald at every output that it names."""
    if not isinstance(outcome, Mapping):
        outputs, _ = placed_detectors(solution.outputs, (), None, options.get("detectors"))
        outcome = dict(zip(outputs, as_outcome(outcome, outputs)))
    experiment = read_experiment(solution, state, {**options, "herald": outcome, "outputs": ()})
    with assuming(experiment.relations):
        return in_hyperbolic_functions(herald_probability(experiment, executor=executor))


def _few_ideal_photons(solution: ScatteringMatrix, state: QuantumState) -> Distribution | None:
    """A small Fock state in one lossless matrix, where a plan would cost five times the sums."""
    ket = density_of(state)
    if not isinstance(ket, FockKet) or solution.is_exact or limits.memory < _SMALL_JOB_BYTES:
        return None
    if solution.squeezes:
        return None
    matrix = solution.array
    if matrix.shape[1:] != (ket.mode_count,) or state.modes not in (None, solution.inputs):
        return None
    squares = small_slos(ket.occupation, len(matrix))
    if squares is None:
        return None
    residual = (matrix.conj().T @ matrix).ravel()
    residual[:: ket.mode_count + 1] -= 1
    if not np.vdot(residual, residual).real < NEGLIGIBLE_LOSS**2:
        return None
    if solution.absorbers():  # however little
        return None
    basis = _one_sector(len(matrix), sum(ket.occupation))
    perturbed = partial(_perturbed_ideal, solution, state)
    found = Distribution(basis, squares(matrix), solution.outputs, shaken=perturbed)
    return with_info(found, placement=Placement(solution.outputs))


def _perturbed_ideal(solution: ScatteringMatrix, state: QuantumState) -> Distribution:
    return _perturbed(read_experiment(solution, state, {}), PLAIN, None)


@lru_cache(maxsize=32)
def _one_sector(modes: int, photons: int) -> Sectors:
    return Sectors((photons,) * modes, [photons])


@dataclass(frozen=True)
class _UntruncatedExperiment(Untruncated):
    """Computes what a truncated distribution of Gaussian light or dark counts leaves out.

    Attributes:
        success: the probability of the heralds, if there are any
        is_in_fock_basis: true of Fock light, and where the Gaussian methods were too slow
    """

    experiment: PhotonExperiment
    numerics: Numerics
    success: Taylor | None
    is_in_fock_basis: bool

    @property
    def tolerance(self) -> float:
        return self.experiment.list_tolerance

    def without_derivative(self) -> "_UntruncatedExperiment":
        success = None if self.success is None else Taylor([self.success.value])
        return replace(self, numerics=self.numerics.at_order_zero(), success=success)

    def _given_heralds(self, joint: Taylor, axes: int = 0) -> np.ndarray:
        """`joint` ends in so many `axes`, after those of the sweep."""
        if self.success is not None:
            with np.errstate(all="ignore"):
                joint = (joint / self.success.reshape(*self.success.shape, *[1] * axes)).map(
                    simplified
                )
        return joint.term(self.numerics.order)[()]

    @timed
    def probability(self, readings: Mapping[str, int]) -> RealResult:
        if not self.experiment.can_show(readings):
            return 0 * self.probability({})
        return self._given_heralds(herald_series(self.experiment.showing(readings), self.numerics))

    @property
    def _is_gaussian(self) -> bool:
        return self.experiment.light.gaussian is not None

    def _counting(self, ports: tuple[str, ...]) -> PhotonExperiment | None:
        """None for Fock light at a port whose detectors differ, which is summed over a list."""
        try:
            return self.experiment.counting(ports)
        except QGraphError:
            if self._is_gaussian:
                raise
            return None

    @timed
    def marginal(self, ports: tuple[str, ...]) -> Distribution | None:
        experiment = self._counting(ports)
        return None if experiment is None else distribution_of(experiment, self.numerics)

    @timed
    def coincidence(self, ports: tuple[str, ...]) -> RealResult | None:
        experiment = self._counting(ports)
        if experiment is None:
            return None
        own = zip(ports, experiment.output_detectors)
        clicking = self.experiment.with_outputs(
            {x: with_threshold(detector) for x, detector in own}
        )
        shown = clicking.showing(dict.fromkeys(ports, 1))
        return self._given_heralds(herald_series(shown, self.numerics))

    def _has_shortcuts(self, experiment: PhotonExperiment) -> bool:
        """For moments and the parity. Their derivatives are sums over the list."""
        return not self.numerics.order and not any(x.threshold for x in experiment.output_detectors)

    @timed
    def parity(self, ports: tuple[str, ...]) -> RealResult | None:
        experiment = self.experiment.counting(ports)
        if self.is_in_fock_basis or not self._has_shortcuts(experiment):
            return None
        return self._given_heralds(Taylor([heralded_parity(experiment)]))

    @timed
    def moments(self) -> CountMoments | None:
        if not self._has_shortcuts(self.experiment) or self.experiment.sweep:
            return None
        if self.success is None:
            return count_moments(build_channel(self.experiment))
        if self.is_in_fock_basis:
            return None
        means, pairs = heralded_moments(self.experiment)
        means, pairs = (
            self._given_heralds(Taylor([means]), 1),
            self._given_heralds(Taylor([pairs]), 2),
        )
        darks = np.array([x.dark for x in self.experiment.output_detectors], dtype=means.dtype)
        return with_dark_counts(from_pairs(means, pairs), darks)

    @timed
    def listed_to(self, tolerance: float) -> Distribution:
        found = distribution_of(self.experiment, self.numerics, tolerance=tolerance)
        return with_untruncated(found, None)

    def reach(self, outcomes: np.ndarray) -> tuple[int, ...]:
        counts = outcomes[:, [not x.threshold for x in self.experiment.output_detectors]]
        totals = (counts if self._is_gaussian else outcomes).sum(axis=1)  # dark clicks are cut too
        return (*counts.max(axis=0, initial=0).tolist(), int(totals.max(initial=0)))

    @timed
    def reaching(self, reach: tuple[int, ...]) -> Distribution | None:
        if self.is_in_fock_basis and self._is_gaussian:
            return None
        count = Count(build_channel(self.experiment, self.numerics), reach=reach)
        return with_untruncated(_as_distribution(count.conditional(), count, self.experiment), None)
