"""Count rates of pulses. Each instant is a detector of its own, and its moments are the rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...channel.channel import Channel
from ...channel.schmidt.grams import SpectralIntegrals
from ...channel.temporal.time_gates import Gates, TimeResolvedChannel, jitter_of
from ...network.parameters import broadcast_shape
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...support.taylor import Taylor
from .choose import photon_moments

_BLOCK = 128  # instants at each detector, whose moments are all found together
_SECONDS_PER_BLOCK = 3e-3


def count_rates(channel: Channel, readings: Sequence[tuple[int, np.ndarray]]) -> np.ndarray:
    """⟨I(t)⟩ for one (detector, times), or ⟨:I(t₁)·I(t₂):⟩ for two, over the whole sweep."""
    job = SpectralIntegrals(channel.experiment, channel.solution, channel.numerics)
    resolved = TimeResolvedChannel(job, channel.mode_sets)
    shapes = {f"time {n}": times.shape for n, (_, times) in enumerate(readings, start=1)}
    shape = broadcast_shape({**shapes, "the rest": channel.shape})
    check_limits("These rates", "Ask for fewer times.", memory=100.0 * np.prod(shape, dtype=float))
    owners = np.broadcast_to(np.arange(channel.points).reshape(channel.shape), shape).ravel()
    pulses = np.broadcast_to(resolved.pulses, channel.shape)
    modes = sum(each.modes.shape[1] for each in channel.mode_sets)
    factors = [
        np.broadcast_to(resolved.factor(n).value, (*channel.shape, modes, modes))
        for n, _ in readings
    ]
    times = [np.broadcast_to(x, shape).ravel() for _, x in readings]
    found = np.empty(len(owners))
    groups = np.argsort(owners, kind="stable").reshape(channel.points, -1)
    for point, (index, own) in enumerate(
        zip(np.ndindex(channel.shape), groups if len(owners) else ())
    ):
        grams, places = [], []
        for (n, _), each, factor in zip(readings, times, factors):
            instants, which = np.unique(each[own], return_inverse=True)
            check_limits(
                "These rates", "Ask for fewer times.", memory=64.0 * len(instants) * modes**2
            )
            gates = Gates(instants, None, jitter_of(channel.experiment.detectors[n]))
            arriving = pulses.item(index).grams(resolved.outputs(n), gates).value
            grams.append(channel.on_modes(arriving * factor[index]))
            places.append(which)
        found[own] = _rates(channel.at(np.array([point])), grams, np.array(places))
    return found.reshape(shape)


def _rates(channel: Channel, grams: list[np.ndarray], places: np.ndarray) -> np.ndarray:
    """`places` (detector, rate) says which of each detector's `grams` a rate takes."""
    blocks, which = np.unique(places // _BLOCK, axis=1, return_inverse=True)
    check_limits(
        "These rates", "Ask for fewer times.", seconds=_SECONDS_PER_BLOCK * blocks.shape[1]
    )
    order = np.argsort(which.ravel(), kind="stable")
    found = np.empty(places.shape[1])
    for block, own in zip(blocks.T, np.split(order, np.cumsum(np.bincount(which.ravel())))):
        checkpoint()
        parts = [each[n * _BLOCK : (n + 1) * _BLOCK] for each, n in zip(grams, block)]
        means, pairs, _ = photon_moments(
            replace(channel, given_grams=Taylor([np.concatenate(parts)[None]]))
        )
        first, *second = places[:, own] % _BLOCK
        found[own] = (
            pairs[0, first, len(parts[0]) + second[0]] if second else means[0, first]
        ).real
    return np.maximum(found, 0)
