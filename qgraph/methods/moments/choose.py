"""The chance that a photon is pushed past the last sideband, where it counts as lost."""

from dataclasses import replace

import numpy as np

from ...algebra.types import RealResult
from ...channel.channel import Channel, Superposition, open_channel
from ...channel.gaussian import open_gaussian
from ...experiment.detectors import IDEAL
from ...experiment.experiment import Measurement, Scenario
from ...graph.rounding import Perturbation
from ...graph.solution import Solution
from ...graph.spill import spilled
from ...states.gaussian.state import doubled
from ..fock.mode_reduction import fold, on_folded_modes
from .count_moments import CountMoments, outer, with_dark_counts
from .fock import Correlations, correlations, fock_moments
from .gaussian import gaussian_moments, number_state_moments
from .quadratic_forms import ByAmplitudes


def spill_bound(scenario: Scenario) -> RealResult:
    """The mean number of such photons, or a bound on it. Closed forms have none, and get 0."""
    solution, light = scenario.solution, scenario.light
    if not solution.has_sidebands:
        return 0.0
    point = solution.point
    if point.free or scenario.is_brightness_symbolic:
        return 0.0
    occupied = {solution.inputs[n]: point.sources[n] for n in light.occupied}
    fractions = spilled(point.between(occupied, {})).resolved
    if not fractions.any():
        return 0.0
    photons = fractions * _mean_photons(scenario)
    if light.gaussian is None and all(len(terms.counts) == 1 for terms in light.terms):
        return np.minimum(photons.sum(axis=-1), 1)[()]
    return np.minimum(np.sqrt(photons).sum(axis=-1) ** 2, 1)[()]  # the inputs may interfere


def _mean_photons(scenario: Scenario) -> np.ndarray:
    """At each occupied input."""
    inputs, occupied = scenario.solution.inputs, scenario.light.occupied
    names = tuple(inputs[n] for n in occupied)
    straight = Solution(
        (occupied[:, None] == np.arange(len(inputs))).astype(complex), inputs, names
    )
    measurement = Measurement(Scenario(straight, scenario.light, names), (IDEAL,) * len(names), ())
    return np.maximum(count_moments(measurement).means, 0)


def count_moments(
    measurement: Measurement, perturbation: Perturbation | None = None
) -> CountMoments:
    """Of a measurement with no heralds and no click detectors."""
    found, _ = moments_and_dropped_weight(measurement, perturbation)
    return found


def moments_and_dropped_weight(
    measurement: Measurement, perturbation: Perturbation | None
) -> tuple[CountMoments, float]:
    """The moments, and the weight in any Schmidt modes that they leave out."""
    scenario, dropped = measurement.scenario, 0.0
    if scenario.light.gaussian is None:
        channel = open_channel(scenario, perturbation=perturbation)
        shape, found = channel.shape, _of_fock_light(channel)
    else:
        closed = open_gaussian(scenario, perturbation=perturbation)
        shape, found = closed.shape, gaussian_moments(closed)
        dropped = closed.dropped
    found = CountMoments(*(array.reshape(*shape, *array.shape[1:]) for array in found))
    dark = np.array([detector.dark for detector in measurement.detectors], dtype=found.means.dtype)
    return with_dark_counts(found, dark), dropped


def _of_fock_light(channel: Channel) -> CountMoments:
    """Counts see the sectors as a mixture, so each may be folded in its own way."""
    if channel.arithmetic.exact:  # these sums need normalised modes
        return _of_terms(channel)
    sectors = list(channel.sectors())
    folds = [fold(channel, sector) for sector in sectors]
    if not any(folds):
        return _of_terms(channel)
    probabilities, parts = [], []
    for sector, found in zip(sectors, folds):
        own, sector = (channel, sector) if found is None else on_folded_modes(channel, found)
        norm = float(np.linalg.norm(sector.amplitudes))
        if norm:
            probabilities.append(own.weights[sector.branch] * norm**2)
            alone = Superposition(sector.counts, sector.amplitudes / norm, sector.conjugates / norm)
            parts.append(_of_terms(replace(own, weights=np.ones(1), branches=[alone])))
    return _mixed(np.array(probabilities), parts)


def _mixed(probabilities: np.ndarray, parts: list[CountMoments]) -> CountMoments:
    """The means' spread is taken about the likeliest part, so that a small one keeps its digits."""
    means, pairs, covariances = (np.stack(each, axis=-1) @ probabilities for each in zip(*parts))
    offsets = np.stack(
        [part.means - parts[probabilities.argmax()].means for part in parts], axis=-1
    )
    shifts = offsets @ probabilities
    spread = (offsets * probabilities) @ offsets.swapaxes(1, 2) - outer(shifts, shifts)
    return CountMoments(means, pairs, covariances + spread)


def _of_terms(channel: Channel) -> CountMoments:
    arithmetic, branches = channel.arithmetic, channel.branches
    lost = None if arithmetic.exact else np.diagonal(channel.lost, axis1=1, axis2=2).real
    counts = np.concatenate([branch.counts for branch in branches])
    if lost is not None and len(counts) == 1 and channel.scenario.has_amplitudes:
        forms = ByAmplitudes(channel.matrix)
        return number_state_moments(forms, doubled(channel.matrix), counts[0].astype(float), lost)
    probabilities = [
        branch.amplitudes * branch.conjugates * arithmetic.squared_norms(branch.counts) * weight
        for weight, branch in zip(channel.weights, branches)
    ]
    light = Correlations(
        correlations(channel, 1),
        correlations(channel, 2),
        counts,
        np.concatenate(probabilities).real,
    )
    return CountMoments(*map(arithmetic.real_results, fock_moments(channel.grams, lost, light)))
