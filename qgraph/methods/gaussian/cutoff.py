"""The photon-number cutoff for Gaussian light, by Chernoff's bound P(n > N) ≤ G(x)/x^{N+1}."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import FloatArithmetic
from ...channel.channel import Channel
from ...channel.grams import doubled_gram
from ...channel.source import gaussian_source
from ...channel.squeezers import squeezed_output
from ...experiment.detectors import has_dark_counts
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import PLAIN
from ...experiment.varied_light import VariedLight, constant_series, may_grow
from ...kernels.fock_basis import fock_basis
from ...states.basis import Basis, Listed
from ...support.limits import check_limits
from ...support.taylor import Taylor
from ...symbolic.trees import symbols_in
from ...symbolic.types import Scalar
from .evaluation import SeriesEvaluator
from .number_types import ComplexFloats
from .poisson import mean_counts

# Listed beyond the bound, so that pairs and coincidences in dim light are there however rare.
_SPARE_PHOTONS = 2
_LEAST_PHOTONS = 6
_SHORT_LIST = 3000  # outcomes; a longer one is not lengthened to the least photons
_SYMBOLIC_PHOTONS = 4  # listed where the sources' strengths are symbols, and so give no bound
_OPENING_PHOTONS = 2  # that a source which is dark at these values adds to the first derivatives

# Guesses at the best x − 1, as a share of that for Poissonian light and of the radius of G.
_GUESSES = np.array([(0.4, 0.7), (1, 0.9), (2.5, 0.97), (10, 0.85)])


class Cutoff(NamedTuple):
    """The most photons that a list holds, at the outputs whose detectors resolve their number.

    Attributes:
        left_out: a bound on the probability beyond, at each point; None if symbols leave none
    """

    by_output: tuple[int, ...]
    total: int
    left_out: np.ndarray | None

    def reaching(self, reach: tuple[int, ...]) -> "Cutoff":
        """At least as far as `reach`, if there is one: at each output, and then in all."""
        if not reach:
            return self
        *by_output, total = map(max, reach, (*self.by_output, self.total))
        return Cutoff(tuple(by_output), total, self.left_out)

    def complete_readings(
        self, experiment: PhotonExperiment, basis: Basis, values: np.ndarray
    ) -> tuple[Basis, np.ndarray]:
        """Drop the readings that dark counts take past the cutoff, whose sums are incomplete."""
        if not self.by_output or not any(map(has_dark_counts, experiment.detectors)):
            return basis, values
        counts = basis.all_counts()
        resolved = counts[:, [not detector.threshold for detector in experiment.output_detectors]]
        within = (resolved <= self.by_output).all(axis=1) & (resolved.sum(axis=1) <= self.total)
        return Listed(counts[within]), values[..., within]


def photon_cutoff(channel: Channel, allowed_weight: Callable[[], np.ndarray]) -> Cutoff:
    """One that leaves out less than the `allowed_weight()` at each point."""
    experiment, light = channel.experiment, channel.experiment.light
    detectors = enumerate(experiment.output_detectors, start=len(experiment.readings))
    resolving = {n: detector for n, detector in detectors if not detector.threshold}
    darks = [detector.dark for detector in resolving.values()]

    def uniform(photons: int, left_out: np.ndarray | None) -> Cutoff:
        return Cutoff((photons,) * len(resolving), photons, left_out)

    if not resolving:
        return uniform(0, np.zeros(channel.points))
    most = channel.source.most_photons if channel.source.formal else None
    if (
        most is not None
        and not any(map(has_dark_counts, resolving.values()))
        and not may_grow(light)
    ):
        return uniform(max(most - experiment.fewest_photons, 0), np.zeros(channel.points))
    if channel.exact:
        if experiment.is_brightness_symbolic or symbols_in(darks):
            return uniform(_SYMBOLIC_PHOTONS, None)
        sent = _chernoff_cutoff(_all_detected(channel), [0], [sum(darks)], allowed_weight())
        return uniform(sent.total, sent.left_out)
    found = _chernoff_cutoff(channel.at_order_zero(), list(resolving), darks, allowed_weight())
    return found.reaching((_least_for_derivatives(channel),) * (len(resolving) + 1))


def _least_for_derivatives(channel: Channel) -> int:
    """The photons that a derivative needs, however improbable they are."""
    experiment, least = channel.experiment, 0
    if isinstance(experiment.light, VariedLight):
        least = experiment.light.fock_part_photons + _OPENING_PHOTONS - experiment.fewest_photons
    if channel.numerics.order:  # a NOON state shows its phase only when all its photons arrive
        kets, bras = np.split(np.array(channel.source.fock_part.powers, dtype=int), 2, axis=1)
        coherent = int(np.maximum(kets - bras, 0).sum(axis=1).max())
        least = max(least, coherent + _SPARE_PHOTONS - sum(experiment.readings))
    return least


def _all_detected(channel: Channel) -> Channel:
    """In floats, with one detector that all the light reaches. The source must have no symbol."""
    experiment = channel.experiment
    state = experiment.light.as_gaussian
    if experiment.solution.squeezes:
        state = squeezed_output(experiment.with_ideal_detectors(experiment.detected), PLAIN)
    one = np.eye(state.mode_count, dtype=complex)[None]
    return replace(
        channel,
        arithmetic=FloatArithmetic(),
        light=gaussian_source(constant_series(state), experiment.light, PLAIN),
        given_lost=Taylor([0 * one]),
        given_grams=Taylor([one[None]]),
    )


def _chernoff_cutoff(
    channel: Channel, outputs: Sequence[int], darks: Sequence[Scalar], weight: np.ndarray
) -> Cutoff:
    """Limits on the readings at some detectors that leave out less than `weight` (point,)."""
    groups = np.zeros((1, channel.grams.shape[1]))
    groups[0, outputs] = 1
    if len(outputs) > 1:
        groups = np.concatenate([groups, np.eye(groups.shape[1])[list(outputs)]])
    exponent = -np.log(weight / len(groups))[:, None, None]
    if channel.source.is_lasers_alone and not channel.source.lasers.size:
        means = (mean_counts(channel, (), np.zeros(1, dtype=int)) @ groups.T)[..., None]
        excess = _for_poisson(means, exponent)  # x − 1 as (point, group, guess)
        logarithms = means * excess
    else:
        excess = _guesses(channel, groups, exponent)
        logarithms = _logarithms(channel, groups, excess)
    logarithms += (groups[:, outputs] @ np.array(darks, dtype=float))[:, None] * excess
    needed = ((logarithms + exponent) / np.log1p(excess)).min(axis=2).max(axis=0)
    limits = [math.ceil(min(most, 1e100)) - 1 + _SPARE_PHOTONS for most in needed]
    if math.comb(_LEAST_PHOTONS + len(outputs), len(outputs)) <= _SHORT_LIST:
        limits = [max(most, _LEAST_PHOTONS) for most in limits]
    total, cutoffs = limits[0], limits[1:] or limits
    total = min(total, sum(cutoffs))
    tails = np.exp(
        (logarithms - (np.array(limits, dtype=float) + 1)[:, None] * np.log1p(excess)).min(axis=2)
    )
    return Cutoff(tuple(min(cutoff, total) for cutoff in cutoffs), total, tails.sum(axis=1))


def _logarithms(channel: Channel, groups: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """log G at x = 1 + excess in each group of outputs."""
    bases = 1 + excess[..., None] * groups[:, None, :]
    evaluation = SeriesEvaluator(
        channel, bases.reshape(channel.points, -1, groups.shape[1]), (), fock_basis((), 0), 0
    )
    cost = evaluation.cost(ComplexFloats)
    check_limits(
        "Finding the photon-number cutoff",
        "Ask for fewer outputs.",
        seconds=cost.seconds,
        memory=cost.memory,
    )
    with np.errstate(all="ignore"):
        logarithms = evaluation.logarithms(ComplexFloats()).reshape(excess.shape)
    return np.where(np.isfinite(logarithms), logarithms, np.inf)


def _guesses(channel: Channel, groups: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """G converges up to x − 1 = 1/λ, with λ the largest eigenvalue of 𝒩𝒢."""
    grams = doubled_gram(np.einsum("go,pojk->pgjk", groups, channel.grams.value))
    largest = np.linalg.eigvals(channel.source.covariance[:, None] @ grams).real.max(axis=-1)
    mean = np.einsum(
        "pgjk,pkj->pg", grams, np.broadcast_to(channel.source.second_moments(), grams[:, 0].shape)
    )
    within_radius = _GUESSES[:, 1] / np.maximum(largest[..., None], 1e-30)
    return np.minimum(_for_poisson(mean.real[..., None] / 2, exponent), within_radius)


def _for_poisson(mean: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    mean = np.maximum(mean, 1e-30)
    best = np.sqrt(2 * exponent / mean) + exponent / (mean * np.log(math.e + exponent / mean))
    return _GUESSES[:, 0] * best
