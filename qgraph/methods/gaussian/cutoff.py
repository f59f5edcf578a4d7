"""Where to end a list of outcomes that has no end: by Chernoff's bound P(n > N) ≤ G(x)/x^{N+1}."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...algebra.types import Scalar
from ...channel.gaussian import GaussianChannel, doubled_gram
from ...detection.gaussian.brightness import covariance_of, second_moments
from ...kernels.fock_basis import fock_basis
from ...support.limits import check_limits
from .evaluation import Evaluation
from .numbers import Floats
from .poisson import is_lasers_alone, mean_counts

# Listed beyond the bound, so that pairs and coincidences in dim light are there however rare.
_SPARE_PHOTONS = 2
_LEAST_PHOTONS = 6
_SHORT_LIST = 3000  # outcomes; a longer one is not lengthened to the least photons

# Guesses at the best x − 1, as a share of that for Poisson's light and of the radius of G.
_GUESSES = np.array([(0.4, 0.7), (1, 0.9), (2.5, 0.97), (10, 0.85)])


class Cutoff(NamedTuple):
    cutoffs: tuple[int, ...]  # for each output
    total: int
    left_out: np.ndarray  # a bound on the probability beyond, at each point of the sweep


def cutoff_for(
    channel: GaussianChannel, outputs: Sequence[int], darks: Sequence[Scalar], weight: np.ndarray
) -> Cutoff:
    """Limits on the readings at some watched outputs that leave out less than `weight` (point,)."""
    groups = np.zeros((1, channel.grams.shape[2]))
    groups[0, outputs] = 1
    if len(outputs) > 1:
        groups = np.concatenate([groups, np.eye(groups.shape[1])[list(outputs)]])
    exponent = -np.log(weight / len(groups))[:, None, None]
    if is_lasers_alone(channel.source) and not channel.source.lasers.size:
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


def _logarithms(channel: GaussianChannel, groups: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """log G at x = 1 + excess in each group of outputs."""
    bases = 1 + excess[..., None] * groups[:, None, :]
    evaluation = Evaluation(
        channel, bases.reshape(channel.points, -1, groups.shape[1]), (), fock_basis((), 0), 0
    )
    cost = evaluation.cost(Floats)
    check_limits(
        "Finding how many photons to list",
        "Ask for fewer outputs.",
        seconds=cost.seconds,
        memory=cost.memory,
    )
    with np.errstate(all="ignore"):
        logarithms = evaluation.logarithms(Floats()).reshape(excess.shape)
    return np.where(np.isfinite(logarithms), logarithms, np.inf)


def _guesses(channel: GaussianChannel, groups: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """G converges up to x − 1 = 1/λ, with λ the largest eigenvalue of 𝒩𝒢."""
    grams = doubled_gram(np.einsum("go,pojk->pgjk", groups, channel.grams[:, 0]))
    largest = np.linalg.eigvals(covariance_of(channel.source)[:, None] @ grams).real.max(axis=-1)
    mean = np.einsum(
        "pgjk,pkj->pg", grams, np.broadcast_to(second_moments(channel.source), grams[:, 0].shape)
    )
    within_radius = _GUESSES[:, 1] / np.maximum(largest[..., None], 1e-30)
    return np.minimum(_for_poisson(mean.real[..., None] / 2, exponent), within_radius)


def _for_poisson(mean: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    mean = np.maximum(mean, 1e-30)
    best = np.sqrt(2 * exponent / mean) + exponent / (mean * np.log(math.e + exponent / mean))
    return _GUESSES[:, 0] * best
