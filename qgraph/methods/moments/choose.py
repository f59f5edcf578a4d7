"""The moments of the counts for any light, where there are no heralds or threshold detectors."""

from dataclasses import replace

import numpy as np

from ...algebra.types import RealResult
from ...channel.channel import Channel, build_channel
from ...experiment.detectors import IDEAL
from ...experiment.experiment import PhotonExperiment
from ...graph.solution import Solution
from ...graph.spill import spilled
from ...states.gaussian.state import doubled
from ..fock.mode_reduction import mode_reduction, on_reduced_modes
from .count_moments import CountMoments, outer, with_dark_counts
from .fock import Correlations, correlations, fock_moments
from .gaussian import gaussian_moments, number_state_moments
from .quadratic_forms import ByAmplitudes


def count_moments(channel: Channel) -> CountMoments:
    """With the dark counts, after the axes of the sweep."""
    found = gaussian_moments(channel) if channel.is_gaussian else _of_fock_light(channel)
    found = CountMoments(*(array.reshape(*channel.shape, *array.shape[1:]) for array in found))
    darks = [detector.dark for detector in channel.experiment.detectors]
    return with_dark_counts(found, np.array(darks, dtype=found.means.dtype))


def _of_fock_light(channel: Channel) -> CountMoments:
    """Counts see the sectors as a mixture, so each may be reduced to its own modes."""
    # These sums need normalised modes, which an exact reduction does not have.
    reductions = (
        [] if channel.exact else [mode_reduction(channel, sector) for sector in channel.sectors]
    )
    if not any(reductions):
        return _of_terms(channel)
    weights, parts = [], []
    for sector, found in zip(channel.sectors, reductions):
        own, sector = (channel, sector) if found is None else on_reduced_modes(channel, found)
        if norm := float(np.linalg.norm(sector.amplitudes)):
            weights.append(sector.weight * norm**2)
            kets, bras = sector.amplitudes / norm, sector.conjugates / norm
            alone = sector._replace(weight=1.0, amplitudes=kets, conjugates=bras)
            parts.append(_of_terms(replace(own, light=[alone])))
    return _mixed(np.array(weights), parts)


def _mixed(weights: np.ndarray, parts: list[CountMoments]) -> CountMoments:
    """The means' spread is taken about the likeliest part, so that a small one keeps its digits."""
    means, pairs, covariances = (np.stack(each, axis=-1) @ weights for each in zip(*parts))
    offsets = np.stack([part.means - parts[weights.argmax()].means for part in parts], axis=-1)
    shifts = offsets @ weights
    spread = (offsets * weights) @ offsets.swapaxes(1, 2) - outer(shifts, shifts)
    return CountMoments(means, pairs, covariances + spread)


def _of_terms(channel: Channel) -> CountMoments:
    arithmetic, branches = channel.arithmetic, channel.branches
    lost = None if channel.exact else np.diagonal(channel.lost.value, axis1=1, axis2=2).real
    counts = np.concatenate([branch.counts for branch in branches])
    if lost is not None and len(counts) == 1 and channel.amplitudes is not None:
        forms = ByAmplitudes(channel.matrix)
        return number_state_moments(forms, doubled(channel.matrix), counts[0].astype(float), lost)
    populations = [
        x.amplitudes * x.conjugates * arithmetic.squared_norms(x.counts) * x.weight
        for x in branches
    ]
    first, second = correlations(channel, 1), correlations(channel, 2)
    light = Correlations(first, second, counts, np.concatenate(populations).real)
    found = fock_moments(channel.grams.value, lost, light)
    return CountMoments(*map(arithmetic.real_results, found))


def photons_past_the_sidebands(experiment: PhotonExperiment) -> RealResult:
    """A bound on the probability that a photon is shifted past the last one, and so counts as lost.

    Closed forms have none, and get 0.
    """
    solution, light = experiment.solution, experiment.light
    if not solution.has_sidebands or solution.point.free or experiment.is_brightness_symbolic:
        return 0.0
    point, names = solution.point, tuple(experiment.occupied_inputs)
    sources = {name: point.sources[n] for name, n in zip(names, light.occupied)}
    fractions = spilled(point.between(sources, {})).resolved
    if not fractions.any():
        return 0.0
    rows = (light.occupied[:, None] == np.arange(len(solution.inputs))).astype(complex)
    inputs = PhotonExperiment(
        Solution(rows, solution.inputs, names), light, names, (IDEAL,) * len(names)
    )
    photons = fractions * np.maximum(count_moments(build_channel(inputs)).means, 0)
    if light.gaussian is None and all(len(terms.counts) == 1 for terms in light.terms):
        return np.minimum(photons.sum(axis=-1), 1)[()]
    return np.minimum(np.sqrt(photons).sum(axis=-1) ** 2, 1)[()]  # the inputs may interfere
