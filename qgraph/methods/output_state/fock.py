"""The output state of light in the Fock basis.

Loss is a beam splitter onto undetected modes. Tracing those out leaves a mixture, with one branch
for each way that photons were lost or heralded. With heralds it is

    ρ ∝ Σ_n P(readings | n photons at the heralds)·⟨n|ρ_out|n⟩
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import accumulate, pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ...channel.arithmetic import Arithmetic, ExactArithmetic
from ...channel.channel import Channel, build_channel
from ...channel.source import Superposition
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import PERTURBED
from ...kernels.fock_basis import FockBasis, fock_basis
from ...response.numeric.rounding import PERTURBATION, Perturbation
from ...states.basis import Outcome, Sectors
from ...states.density import Branch, Density, Ket, ListedMixture, Mixture, Terms, ket_from
from ...states.density_matrix import density_factors, eigenkets
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.tasks import checkpoint, progress
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array
from ...symbolic.types import ComplexResult, RealResult
from ..conditioning import left_out_given, quotient, unresolved
from ..counting import HERALD
from ..fock.amplitudes import BucketModes, bucket_modes, mode_cutoffs, rows_of, transition
from ..fock.sectors import is_long_mixture, mode_reduction
from ..fock.slos import (
    CHEAPER_CALLS,
    ByTotal,
    blocks,
    expand,
    expansion_cost,
    pattern_count,
    side_by_side_totals,
)
from ..plan import Cost
from ..readout import reading_probability

_SECONDS_PER_CUBE = 1e-8

_SURELY_PRESENT = 1e-18  # of the total: a branch above this is not checked for being rounding


Expander: TypeAlias = Callable[
    [Arithmetic, np.ndarray, np.ndarray, np.ndarray, FockBasis], np.ndarray
]


class BranchLabel(NamedTuple):
    """What tells one branch of the output from another, in principle."""

    branch: int  # of the input
    lost: Outcome  # the photons in each loss mode
    heralded: Outcome  # and at each herald
    within: Outcome = ()  # and in each of the heralds' modes


class OutputBranch(NamedTuple):
    label: BranchLabel
    weight: RealResult
    ket: Ket


class _SectorExpansion(NamedTuple):
    sector: Superposition
    modes: np.ndarray | None  # those that it is on, after any mode reduction
    cutoffs: tuple[int, ...]
    space: FockBasis
    cost: Cost


def output_branches(
    channel: Channel, detectors: Sequence[BucketModes] | None = None
) -> Iterator[OutputBranch]:
    """ρ = Σ weight·|ket⟩⟨ket| on the outputs that are not heralds, each of which is one mode.

    `detectors` are the modes in which to expand the light at bucket heralds, if not the fewest.
    """
    arithmetic, losses = channel.arithmetic, channel.loss_modes
    matrix, widths = channel.matrix, None
    if channel.experiment.has_bucket_detector:
        detectors = detectors or bucket_modes(channel)
        matrix, widths = rows_of(detectors, matrix), [modes.width for modes in detectors]
    found = split_output(channel, losses.rows, matrix, widths=widths)
    for label, parts in found.items():
        traced = np.array([label.lost + label.within], dtype=int)
        weight = arithmetic.squared_norms(traced) * np.array(
            [channel.branches[label.branch].weight], arithmetic.real_type
        )
        for loss, photons in zip(losses.weights, label.lost):
            weight = weight * loss**photons
        [written] = arithmetic.real_results(weight).tolist()
        yield OutputBranch(label, written, _ket(channel, parts))
    if not found:
        nothing = {0: np.zeros((channel.points, 1), dtype=arithmetic.complex_type)}
        label = BranchLabel(0, (), (0,) * len(channel.experiment.heralds))
        yield OutputBranch(label, 1, _ket(channel, nothing))


def lossless_part(channel: Channel) -> Ket:
    """The part of the output in which no photon was lost."""
    if not channel.experiment.light.is_pure:
        raise QGraphError("A mixed input has no amplitudes. Use .element(bra, ket).")
    found = split_output(channel, channel.matrix[:, :0], channel.matrix)
    return _ket(channel, found[BranchLabel(0, (), ())])


def split_output(
    channel: Channel,
    loss_rows: np.ndarray,
    matrix: np.ndarray,
    expander: Expander = expand,
    widths: Sequence[int] | None = None,
) -> dict[BranchLabel, ByTotal]:
    """Expand the light over the loss modes, the heralds and the other outputs, in that order.

    `widths` counts the rows of `matrix` for each detector, if some have other than one.
    """
    experiment, arithmetic = channel.experiment, channel.arithmetic
    loss_count = loss_rows.shape[1]
    widths = widths or [1] * len(experiment.detected)
    spans = list(pairwise(accumulate(widths[: len(experiment.heralds)], initial=0)))
    traced = loss_count + sum(widths[: len(spans)])
    plans = [_plan(channel, sector, loss_count, widths, len(matrix)) for sector in channel.sectors]
    seconds = sum(plan.cost.seconds for plan in plans)
    check_limits(
        f"The state of {experiment.light.photons} photons over {len(experiment.outputs)} outputs",
        CHEAPER_CALLS,
        seconds=seconds,
        memory=sum(plan.cost.memory for plan in plans),
    )
    rows = np.concatenate([loss_rows, matrix], axis=1)
    own_rows = [rows if plan.modes is None else rows @ plan.modes for plan in plans]
    for plan, rows in zip(plans, own_rows):
        arithmetic.check_size(rows, plan.sector.counts, plan.space.sizes[-1], 1)
    found: dict[BranchLabel, ByTotal] = {}
    with progress("state", seconds) as advance:
        for (sector, _, cutoffs, space, cost), rows in zip(plans, own_rows):
            array = expander(arithmetic, rows, sector.counts, sector.amplitudes, space)
            cut = blocks(cutoffs[:traced], cutoffs[traced:], sector.photons)
            parts = np.split(array, cut.starts[1:], axis=1)
            for pattern, total, part in zip(cut.patterns.tolist(), cut.remaining.tolist(), parts):
                lost, within = tuple(pattern[:loss_count]), tuple(pattern[loss_count:])
                # With too few photons at the heralds, the cutoffs have cut the block short.
                if sum(within) >= experiment.fewest_photons:
                    heralded = tuple(sum(within[start:end]) for start, end in spans)
                    label = BranchLabel(sector.branch, lost, heralded, within)
                    found.setdefault(label, {})[total] = part
            advance(cost.seconds)
    return found


def _plan(
    channel: Channel, sector: Superposition, loss_count: int, widths: Sequence[int], points: int
) -> _SectorExpansion:
    experiment = channel.experiment
    sector, modes, _ = mode_reduction(channel, sector) or (sector, None, None)
    spare = sector.photons - experiment.fewest_photons
    cutoffs = (spare,) * loss_count + mode_cutoffs(experiment.cutoffs(sector.photons), widths)
    space = fock_basis(cutoffs, sector.photons)
    cost = expansion_cost(channel.arithmetic, space, points, len(sector.counts))
    branches = pattern_count(cutoffs[: len(cutoffs) - len(experiment.outputs)], sector.photons)
    return _SectorExpansion(
        sector,
        modes,
        cutoffs,
        space,
        Cost(cost.seconds + 1e-5 * branches, cost.memory + 500 * branches),
    )


def _ket(channel: Channel, parts: ByTotal) -> Ket:
    basis = Sectors((max(parts),) * len(channel.experiment.outputs), parts)
    coefficients = side_by_side_totals(parts).reshape(*channel.shape, basis.size)
    return channel.arithmetic.ket(basis, coefficients, channel.experiment.light.density.truncated)


def fock_output(experiment: PhotonExperiment) -> Density:
    """Gaussian light is taken by its truncated Fock terms. Each output must be one mode."""
    channel = build_channel(experiment.in_fock_basis())
    return _heralded(channel) if experiment.readings else _unheralded(channel)


def _unheralded(channel: Channel) -> Density:
    light = channel.experiment.light
    if channel.exact and not channel.lossless:
        return ExactLossyOutput(channel)
    is_one_loss = channel.matrix.shape == (1, 1, 1) and not channel.shape and not channel.lossless
    if is_one_loss and is_long_mixture(light):
        branches = attenuated(channel)
    else:
        branches = [Branch(weight, ket) for _, weight, ket in output_branches(channel)]
    rounding = light.density.rounding + light.photons * channel.solution.rounding
    if len(branches) > 1 or not channel.lossless or not light.is_pure:
        return ListedMixture(branches, light.density.truncated, rounding)
    [(_, ket)] = branches
    return ket if ket.is_exact else ket.with_amplitudes(ket.amplitudes, ket.truncated, rounding)


def _heralded(channel: Channel) -> Density:
    modes = bucket_modes(channel) if channel.experiment.has_bucket_detector else None
    branches = _heralded_branches(channel, modes)
    shares = _shares(branches)
    total = simplified(sum(shares.values(), sp.S.Zero if channel.exact else 0.0))

    @cache
    def perturbed_shares() -> dict[BranchLabel, RealResult]:
        return _shares(_heralded_branches(_perturbed(channel), modes))

    def is_present(label: BranchLabel) -> bool:
        """A branch that is only rounding must not turn a pure state into a mixture."""
        share = shares[label]
        if channel.exact or not np.any(share):
            return bool(np.any(share != 0))
        if np.any(share > _SURELY_PRESENT * np.asarray(total)):
            return True
        return bool(np.any(np.abs(perturbed_shares()[label] - share) < share / 2))

    is_zero = unresolved(total, lambda: sum(perturbed_shares().values()))
    scale = quotient(1, total, is_zero, HERALD)
    truncated = float(np.nanmax(left_out_given(channel.experiment.light.density.truncated, total)))
    present = [
        Branch(simplified(weight * scale), ket)
        for label, (weight, ket) in branches.items()
        if is_present(label)
    ]
    if len(present) > 1:
        return ListedMixture(present, truncated)
    [(weight, ket)] = present
    root = sp.sqrt(weight) if channel.exact else np.sqrt(weight)
    return ket.with_amplitudes(simplified(ket.amplitudes * np.asarray(root)[..., None]), truncated)


def _heralded_branches(
    channel: Channel, modes: list[BucketModes] | None
) -> dict[BranchLabel, Branch]:
    experiment, branches = channel.experiment, {}
    for label, weight, ket in output_branches(channel, modes):
        heralds = zip(experiment.detectors, experiment.readings, label.heralded)
        firing = math.prod(reading_probability(channel.arithmetic, *herald) for herald in heralds)
        if firing != 0:
            branches[label] = Branch(weight * firing, ket)
    return branches


def _shares(branches: dict[BranchLabel, Branch]) -> dict[BranchLabel, RealResult]:
    return {label: weight * ket.trace() for label, (weight, ket) in branches.items()}


def _perturbed(channel: Channel) -> Channel:
    """With the same loss modes, so that its branches match the channel's one for one."""
    rows = channel.loss_modes.rows
    sizes = PERTURBATION * np.linalg.norm(rows, axis=1, keepdims=True)
    modes = channel.loss_modes._replace(rows=rows + sizes * Perturbation(0).errors(*rows.shape[1:]))
    return replace(build_channel(channel.experiment, PERTURBED), given_loss_modes=modes)


class ExactLossyOutput(Mixture):
    """An exact output with loss. Splitting it into branches is costly, and seldom needed."""

    def __init__(self, channel: Channel) -> None:
        super().__init__(
            len(channel.experiment.outputs), channel.experiment.light.density.truncated
        )
        self.channel = channel

    @property
    def has_symbols(self) -> bool:
        arithmetic = self.channel.arithmetic
        return isinstance(arithmetic, ExactArithmetic) and not arithmetic.ring.is_numeric

    @cached_property
    def branches(self) -> list[Branch]:
        return [Branch(weight, ket) for _, weight, ket in output_branches(self.channel)]

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        """A permanent of [[G^lost, Γ†], [Γ, 0]].

        Each photon of the input's ket either reaches `bra`, or is lost with one of the input's bra.
        """
        channel, arithmetic = self.channel, self.channel.arithmetic
        zeros = arithmetic.array(np.zeros((self.mode_count, self.mode_count), dtype=int))
        lost, gamma, conjugate = channel.lost.value[0], channel.matrix[0], channel.conjugate[0]
        matrix = np.block([[lost, conjugate.T], [gamma, zeros]])[None]
        total = object_array([0])
        for branch in channel.branches:
            terms = zip(branch.counts, branch.amplitudes), zip(branch.counts, branch.conjugates)
            for (one, amplitude), (other, of_bra) in product(*terms):
                photons_lost = one.sum() - sum(bra)
                if photons_lost >= 0 and photons_lost == other.sum() - sum(ket):
                    found = transition(arithmetic, matrix, np.r_[one, ket], np.r_[other, bra])
                    total += found * (branch.weight * amplitude * of_bra)
        return arithmetic.amplitude(total, bra + ket)[0]

    def __reduce__(self) -> tuple[object, ...]:
        return fock_output, (self.channel.experiment,)  # flint's polynomials do not pickle


def attenuated(channel: Channel) -> list[Branch]:
    """At the one output: Σ_k E_k ρ E_k†, with E_k|n⟩ = √(C(n, k)·lostᵏ)·tⁿ⁻ᵏ|n − k⟩."""
    from scipy.special import gammaln, xlogy

    light = channel.experiment.light
    size = light.photons + 1
    check_limits(
        f"The state of {light.photons} photons",
        "Raise the sources' tolerance.",
        seconds=_SECONDS_PER_CUBE * float(size) ** 3,
        memory=200 * float(size) ** 2,
    )
    counts, kets, bras = density_factors(light.density)
    given, found = np.zeros((2, size, size), dtype=complex)
    given[np.ix_(counts.sum(axis=1), counts.sum(axis=1))] = kets.T @ bras
    through, lost = channel.matrix[0, 0, 0], channel.lost.value[0, 0, 0].real
    for k in range(size):
        checkpoint()
        left = np.arange(size - k)
        ways = gammaln(left + k + 1) - gammaln(left + 1) - gammaln(k + 1)
        sizes = np.exp((ways + xlogy(k, lost)) / 2 + xlogy(left, abs(through)))
        kraus = sizes * np.exp(1j * left * np.angle(through))
        found[: size - k, : size - k] += kraus[:, None] * given[k:, k:] * kraus.conj()
    return [
        Branch(weight, ket_from(Terms(rows[:, None].astype(np.int32), amplitudes)))
        for weight, rows, amplitudes in eigenkets(found)[0]
    ]
