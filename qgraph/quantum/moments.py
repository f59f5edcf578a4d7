"""Means and second moments of the counts, straight from the response."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations_with_replacement, permutations, product
from typing import Any

import numpy as np

from ..algebra.forms import simplified, simplified_form
from ..algebra.scalars import object_array
from ..support.errors import QGraphError
from ..support.limits import afford
from .basis import factorials
from .channel import Channel
from .distribution import Moments


def moments(
    system: Any,
    state: Any,
    overlaps: Any = None,
    pulses: Any = None,
    detectors: Any = None,
    *,
    outputs: Sequence[Any] | None = None,
    tolerance: float | None = None,
) -> Moments:
    """Means, covariances and g² of the counts, for any number of photons. Options are those of `probabilities`.

    >>> qg.moments(qg.interferometers.beam_splitter(), qg.fock(100, 100)).covariance("C")
    5050
    """
    channel = Channel(system, state, overlaps, pulses, detectors, outputs, None, tolerance)
    channel.light.require_normalised()
    for port, detector in zip(channel.outputs, channel.detectors):
        if detector.threshold:
            raise QGraphError(
                f"The detector at {port!r} only clicks, and clicks have no such shortcut. "
                "Use qg.probabilities with outputs= naming one or two ports, then its mean() or covariance()."
            )
    grams = channel.grams
    (j, k), values = _correlations(channel, 1)
    first = grams[:, :, j, k] @ values  # ⟨n_o⟩ = Σ G^o[j,k] ⟨a_j† a_k⟩
    (j, j2, k, k2), values = _correlations(channel, 2)
    afford(
        "These moments", "Sweep fewer points.", memory=48.0 * grams[..., 0, 0].size * len(values)
    )
    second = (grams[:, :, j, k] * values) @ grams[:, :, j2, k2].swapaxes(1, 2)
    dark = np.array(
        [detector.dark for detector in channel.detectors], dtype=object if channel.exact else float
    )
    if channel.exact:
        first, second = (
            object_array((simplified_form(channel.ring, x) for x in a.flat), a.shape)
            for a in (first, second)
        )
    else:
        first, second = first.real, second.real
    second = second + (first + dark)[:, :, None] * dark + dark[:, None] * first[:, None, :]
    arrays = (
        simplified(array).reshape(*channel.shape, *array.shape[1:])
        for array in (first + dark, second)
    )
    return Moments(channel.outputs, next(arrays), next(arrays), channel.light.state.truncated)


def _correlations(channel: Channel, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The entries of ⟨a_j† … a_k …⟩, with `order` operators of each kind, that are not zero: (indices, values)."""
    total: dict[tuple[int, ...], Any] = defaultdict(int)
    light = channel.light
    size = sum(
        len(counts) * math.comb(counts.shape[1] + order - 1, order) for counts, _ in light.terms
    )
    afford(
        "These moments", "Use a state with fewer terms.", seconds=size * 2e-5, memory=size * 500.0
    )
    for weight, (counts, amplitudes) in zip(light.weights, light.terms):
        lowered: dict[Any, list] = defaultdict(
            list
        )  # by what remains: (modes annihilated, as ket, as bra)
        for occupation, amplitude in zip(counts.tolist(), amplitudes):
            for modes in combinations_with_replacement(np.flatnonzero(occupation).tolist(), order):
                left, ways = list(occupation), 1
                for mode in modes:
                    ways *= left[mode]
                    left[mode] -= 1
                if ways:
                    pair = (
                        amplitude * ways
                        if channel.exact
                        else np.array([amplitude, amplitude.conjugate()]) * ways**0.5
                    )
                    lowered[tuple(left)] += [
                        (ordered, *pair) for ordered in set(permutations(modes))
                    ]
        for remaining, entries in lowered.items():
            norm = weight * factorials(remaining) if channel.exact else weight
            for (created, _, bra), (annihilated, ket, _) in product(entries, repeat=2):
                total[created + annihilated] += bra * ket * norm
    total = total or {(0,) * 2 * order: 0}
    return np.array(list(total)).T, np.array(
        list(total.values()), dtype=object if channel.exact else complex
    )
