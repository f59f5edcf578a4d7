"""Moments of the photons that a source holds as formal matrices: mixed ones, and pairs.

With F = Σ t_i·F_i, they are the coefficient of Π t_i in Gaussian light that has the weight
det(1 − F)^{−1/2} and the covariance C = F + F² + ….
"""

import numpy as np

from ...algebra.jets import Box, Jet
from ...channel.gaussian import GaussianChannel
from ...channel.source import Source
from ...support.errors import QGraphError
from ..statistics import CountMoments, from_pairs, outer
from .forms import ByGrams


def formal_groups(source: Source) -> list[list[np.ndarray]]:
    """The matrices in groups that share no mode, and so are independent light."""
    if not source.formal:
        return []
    groups: list[list[np.ndarray]] = []
    for matrix in source.formal:
        shares = [bool(np.intersect1d(_modes(group), _modes([matrix])).size) for group in groups]
        joined = [x for group, shared in zip(groups, shares) if shared for x in group]
        groups = [group for group, shared in zip(groups, shares) if not shared]
        groups.append([*joined, matrix])
    others = [source.mean[..., None], source.bargmann, source.coupling, source.lasers]
    if np.intersect1d(_modes(list(source.formal)), _modes(others)).size:
        raise QGraphError(
            "These photons of many spectral modes share their modes with other light, for which "
            "moments have no shortcut. Use qg.probabilities, then its mean() or covariance()."
        )
    return groups


def _modes(matrices: list[np.ndarray]) -> np.ndarray:
    """Those whose rows are not all zero."""
    half = matrices[0].shape[-2] // 2
    rows = np.concatenate([(matrix != 0).any(axis=-1).reshape(-1, half) for matrix in matrices])
    return np.flatnonzero(rows.any(axis=0))


def formal_moments(
    channel: GaussianChannel, group: list[np.ndarray]
) -> tuple[CountMoments, np.ndarray]:
    """The moments of one group's counts, and its ⟨:z z†:⟩."""
    size = group[0].shape[-1]
    modes = _modes(group)
    rows = np.concatenate([modes, modes + size // 2])
    grams = np.concatenate([channel.grams[:, 0], channel.lost[:, :1]], axis=1)
    forms = ByGrams(grams[..., modes[:, None], modes])
    box = Box((1,) * len(group))
    matrices = (x[:, 0][:, rows[:, None], rows] for x in group)
    weight, covariance = _weight_and_covariance(
        Jet(box, ((box.powers(n), matrix) for n, matrix in enumerate(matrices)))
    )

    def average(jet: Jet) -> np.ndarray:
        top = weight.times(jet, np.multiply).terms.get(box.caps, np.zeros((1, 1, 1)))
        return top / weight.terms[box.caps]

    second = average(covariance)
    means = forms.trace(second)
    traces = covariance.map(forms.trace)
    beats = covariance.times(covariance, forms.between).map(lambda array: array / 2)
    pairs = average(traces.times(traces, outer) + beats) + np.zeros_like(outer(means, means))
    covariances = from_pairs(means, pairs).covariances
    # The photons are a fixed number, so with the lost ones each row adds to zero.
    places = np.arange(means.shape[-1])
    covariances[:, places, places] = 0
    covariances[:, places, places] = -covariances.sum(axis=-1)
    whole = np.zeros((len(second), size, size), dtype=complex)
    whole[:, rows[:, None], rows] = second
    return CountMoments(means[:, :-1], pairs[:, :-1, :-1], covariances[:, :-1, :-1]), whole


def _weight_and_covariance(formal: Jet) -> tuple[Jet, Jet]:
    """The box cuts each series off."""
    box = formal.box
    covariance, logarithm = Jet(box, []), Jet(box, [])
    power = formal
    for n in range(1, len(box.caps) + 1):
        covariance = covariance + power
        traces = ((p, np.trace(x, axis1=1, axis2=2) / (2 * n)) for p, x in power.terms.items())
        logarithm = logarithm + Jet(box, traces).map(lambda array: array[:, None, None])
        power = power.times(formal, np.matmul)
    one = Jet(box, [(box.origin, np.ones((1, 1, 1)))])
    weight = one
    for n in range(len(box.caps), 0, -1):  # Horner's rule for the exponential
        product = weight.times(logarithm, np.multiply)
        weight = one + Jet(box, ((p, x / n) for p, x in product.terms.items()))
    return weight, covariance
