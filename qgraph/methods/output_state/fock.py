"""The output state of light in the Fock basis.

With heralds it is ρ ∝ Σ_n P(readings | n photons at the heralds)·⟨n|ρ_out|n⟩.
"""

import math
from dataclasses import replace
from functools import cache, cached_property
from itertools import product

import numpy as np
import sympy as sp

from ...algebra.forms import simplified
from ...algebra.trees import object_array
from ...algebra.types import ComplexResult, RealResult
from ...channel.arithmetic import ExactArithmetic
from ...channel.channel import Channel, build_channel
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import PERTURBED
from ...graph.rounding import PERTURBATION, Perturbation
from ...states.basis import Outcome
from ...states.density import Branch, Density, ListedMixture, Mixture
from ..conditioning import left_out_given, quotient, unresolved
from ..counting import HERALD
from ..fock.amplitudes import transition
from ..fock.bucket_detectors import BucketModes, bucket_modes
from ..fock.one_mode import attenuated, is_long_mixture
from ..readout import reading_probability
from .branches import Record, output_branches

_SURELY_PRESENT = (
    1e-18  # of the total: a branch above this is kept without asking if it is rounding
)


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
    def perturbed_shares() -> dict[Record, RealResult]:
        return _shares(_heralded_branches(_perturbed(channel), modes))

    def is_present(record: Record) -> bool:
        """A branch that is only rounding must not turn a pure state into a mixture."""
        share = shares[record]
        if channel.exact or not np.any(share):
            return bool(np.any(share != 0))
        if np.any(share > _SURELY_PRESENT * np.asarray(total)):
            return True
        return bool(np.any(np.abs(perturbed_shares()[record] - share) < share / 2))

    is_zero = unresolved(total, lambda: sum(perturbed_shares().values()))
    scale = quotient(1, total, is_zero, HERALD)
    truncated = float(np.nanmax(left_out_given(channel.experiment.light.density.truncated, total)))
    present = [
        Branch(simplified(weight * scale), ket)
        for record, (weight, ket) in branches.items()
        if is_present(record)
    ]
    if len(present) > 1:
        return ListedMixture(present, truncated)
    [(weight, ket)] = present
    root = sp.sqrt(weight) if channel.exact else np.sqrt(weight)
    return ket.with_amplitudes(simplified(ket.amplitudes * np.asarray(root)[..., None]), truncated)


def _heralded_branches(channel: Channel, modes: list[BucketModes] | None) -> dict[Record, Branch]:
    experiment, branches = channel.experiment, {}
    for record, weight, ket in output_branches(channel, modes):
        heralds = zip(experiment.detectors, experiment.readings, record.heralded)
        firing = math.prod(reading_probability(channel.arithmetic, *herald) for herald in heralds)
        if firing != 0:
            branches[record] = Branch(weight * firing, ket)
    return branches


def _shares(branches: dict[Record, Branch]) -> dict[Record, RealResult]:
    return {record: weight * ket.trace() for record, (weight, ket) in branches.items()}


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

        Each photon of a ket of the input reaches `bra`, or is lost as one of the input's bra is.
        """
        channel, arithmetic = self.channel, self.channel.arithmetic
        zeros = arithmetic.array(np.zeros((self.mode_count, self.mode_count), dtype=int))
        lost, gamma, conjugate = channel.lost.value[0], channel.matrix[0], channel.conjugate[0]
        matrix = np.block([[lost, conjugate.T], [gamma, zeros]])[None]
        total = object_array([0])
        for branch in channel.branches:
            terms = zip(branch.counts, branch.amplitudes), zip(branch.counts, branch.conjugates)
            for (one, amplitude), (other, twin) in product(*terms):
                photons_lost = one.sum() - sum(bra)
                if photons_lost >= 0 and photons_lost == other.sum() - sum(ket):
                    found = transition(arithmetic, matrix, np.r_[one, ket], np.r_[other, bra])
                    total += found * (branch.weight * amplitude * twin)
        return arithmetic.amplitude(total, bra + ket)[0]

    def __reduce__(self) -> tuple[object, ...]:
        return fock_output, (self.channel.experiment,)  # flint's polynomials do not pickle
