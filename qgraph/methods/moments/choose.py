"""The moments of the counts for any light.

`count_moments` needs only the correlations of the inputs, but allows no heralds or threshold
detectors. With heralds, Gaussian light uses its generating function: the binomial moments
⟨Π C(n_o, t_o)⟩ are its Taylor coefficients about x = 1, and the parity is its value at x = −1.
Neither needs a photon-number cutoff.
"""

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from ...channel.channel import Channel, build_channel
from ...experiment.detectors import IDEAL
from ...experiment.experiment import PhotonExperiment
from ...response.scattering_matrix import ScatteringMatrix
from ...response.sidebands import truncation_error
from ...states.basis import Basis
from ...states.gaussian.state import doubled
from ...support.limits import check_limits
from ...symbolic.types import RealResult, Scalar
from ..fock.sectors import mode_reduction, on_reduced_modes
from ..gaussian.exact_forms import tidied
from ..gaussian.series import by_series
from ..plan import CountRange, Request, herald_ranges
from ..readout import read_out
from .count_moments import AmplitudeForms, CountMoments, outer, with_dark_counts
from .gaussian import gaussian_moments, number_state_moments
from .non_gaussian import Correlations, correlations, fock_moments


def photon_moments(channel: Channel) -> CountMoments:
    """Of the photons that are registered, with the sweep as one first axis."""
    return gaussian_moments(channel) if channel.is_gaussian else _of_fock_light(channel)


def count_moments(channel: Channel) -> CountMoments:
    """With the dark counts, after the axes of the sweep."""
    found = photon_moments(channel)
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
        forms = AmplitudeForms(channel.matrix)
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
    fractions = truncation_error(point.between(sources, {})).resolved
    if not fractions.any():
        return 0.0
    rows = (light.occupied[:, None] == np.arange(len(solution.inputs))).astype(complex)
    inputs = PhotonExperiment(
        ScatteringMatrix(rows, solution.inputs, names), light, names, (IDEAL,) * len(names)
    )
    photons = fractions * np.maximum(count_moments(build_channel(inputs)).means, 0)
    if light.gaussian is None and all(len(terms.counts) == 1 for terms in light.terms):
        return np.minimum(photons.sum(axis=-1), 1)[()]
    return np.minimum(np.sqrt(photons).sum(axis=-1) ** 2, 1)[()]  # the inputs may interfere


def heralded_moments(experiment: PhotonExperiment) -> tuple[np.ndarray, np.ndarray]:
    """⟨n_a⟩ and ⟨:n_a n_b:⟩ of the photons registered, times the probability of the heralds."""
    basis, values = _coefficients(experiment, about=1, photons=2)
    places = {outcome: n for n, outcome in enumerate(basis)}
    one = np.eye(len(experiment.outputs), dtype=int)

    def binomials(rows: np.ndarray) -> np.ndarray:
        return values[..., [places[tuple(row)] for row in rows.tolist()]]

    return binomials(one), np.stack([binomials(one + row) for row in one], axis=-1) * (1 + one)


def heralded_parity(experiment: PhotonExperiment) -> RealResult:
    """⟨(−1)ⁿ⟩ of all the counts, times the probability of the heralds."""
    _, values = _coefficients(experiment, about=-1, photons=0)
    dark: Scalar = sum(detector.dark for detector in experiment.output_detectors)
    if values.dtype == object:
        return tidied(values, experiment.solution.point.relations)[0] * sp.exp(-2 * dark)
    return values[..., 0][()] * math.exp(-2 * complex(dark).real)


def _coefficients(
    experiment: PhotonExperiment, about: int, photons: int
) -> tuple[Basis, np.ndarray]:
    channel = build_channel(experiment)
    at_outputs = (CountRange(0, photons, False),) * len(experiment.outputs)
    plan = by_series(Request(channel, herald_ranges(experiment) + at_outputs, photons), about)
    assert plan is not None
    seconds, memory = plan.cost
    check_limits("These moments", "Count fewer outputs=.", seconds=seconds, memory=memory)
    basis, series = plan.run()
    values = series.value if channel.exact else series.value.real
    basis, values, _ = read_out(experiment.with_ideal_outputs(), channel.arithmetic, basis, values)
    return basis, values.reshape(*channel.shape, basis.size)
