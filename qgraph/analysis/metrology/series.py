"""Taylor coefficients of probabilities in floats, each with an estimate of its rounding."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...channel.channel import Channel, build_channel
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import Numerics
from ...experiment.option_series import dark_count_series
from ...methods.conditioning import nonzero_divisor
from ...methods.counting import HERALD, Count, checked_herald, herald_series
from ...methods.gaussian.poisson import laser_powers
from ...states.basis import Basis, Listed, Outcome
from ...support.taylor import Taylor, termwise


class ProbabilitySeries(NamedTuple):
    """Of some outcomes, given any heralds.

    Attributes:
        terms: (order, ..., outcome)
        noise: how far each moves under the perturbations; 0 if none were asked for
    """

    basis: Basis
    terms: np.ndarray
    noise: np.ndarray


def listed_series(count: Count, perturbations: int = 0) -> ProbabilitySeries:
    """Of every outcome that the `count` lists."""
    found, order = count.conditional(), count.channel.numerics.order
    again = (count.perturbed(seed).conditional().series for seed in range(perturbations))
    return ProbabilitySeries(found.basis, *_with_noise(found.series, again, order))


def outcome_series(
    experiment: PhotonExperiment, outcome: Outcome, numerics: Numerics, perturbations: int = 0
) -> ProbabilitySeries:
    """Of one outcome alone, whether or not a list would reach it."""
    readings = dict(zip(experiment.outputs, outcome))
    if experiment.readings:
        nonzero_divisor(*checked_herald(experiment, numerics), HERALD)

    def series(numerics: Numerics) -> Taylor:
        joint = herald_series(experiment.showing(readings), numerics) * experiment.can_show(
            readings
        )
        return (joint / herald_series(experiment, numerics) if experiment.readings else joint)[
            ..., None
        ]

    again = (series(numerics.with_perturbation(seed)) for seed in range(perturbations))
    terms, noise = _with_noise(series(numerics), again, numerics.order)
    return ProbabilitySeries(Listed(np.array([outcome])), terms, noise)


def _with_noise(
    series: Taylor, perturbed: Iterable[Taylor], order: int
) -> tuple[np.ndarray, np.ndarray]:
    terms = series.padded(order).stacked()
    noise = np.zeros(terms.shape)
    for other in perturbed:
        noise = np.maximum(noise, np.abs(other.padded(order).stacked() - terms))
    return terms, noise


def laser_amplitudes(channel: Channel) -> Taylor | None:
    """(point or 1, input), for lasers alone. One of random phase counts as any other does."""
    source = channel.source
    if source.coupling.size or source.formal or source.bargmann.any():
        return None
    fields = termwise(
        lambda *parts: np.concatenate(parts, -1), source.mean[..., None], source.lasers
    )
    if fields.support.any(axis=(0, 1)).sum() > 1:
        return None
    return fields.sum(axis=-1)[:, : channel.modes]


def poisson_means(experiment: PhotonExperiment, numerics: Numerics) -> np.ndarray | None:
    """The mean counts (order, ..., detector) of lasers alone, which say all; else None."""
    if experiment.light.gaussian is None:
        return None
    channel = build_channel(experiment, numerics)
    lasers = laser_amplitudes(channel)
    if lasers is None:
        return None
    means = laser_powers(channel, lasers) + dark_count_series(experiment, numerics)
    return means.reshape(*channel.shape, len(experiment.detectors)).padded(numerics.order).stacked()
