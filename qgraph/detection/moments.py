"""Means and second moments of the counts, straight from the matrices G.

⟨n_o⟩ = Σ G^o[j,k] ⟨a_j† a_k⟩ and ⟨:n_o n_p:⟩ = Σ G^o[j,k] G^p[l,m] ⟨a_j† a_l† a_k a_m⟩.
"""

import math
from collections import defaultdict
from functools import partial
from itertools import combinations_with_replacement, permutations, product
from typing import NamedTuple

import numpy as np

from ..channel.arithmetic import Arithmetic
from ..channel.channel import Channel, Superposition, open_channel
from ..channel.input_light import require_normalised
from ..channel.overlaps import Overlaps
from ..graph.shaking import Shake
from ..graph.system import SystemLike
from ..states.basis import Outcome
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.limits import afford
from ..support.ports import Ports
from .measurement import Measurement, read_measurement
from .options import Detectors, Options, Pulses
from .statistics import Moments, with_dark_counts


class _Lowered(NamedTuple):
    """One term of a state after the annihilators of some modes, in that order."""

    modes: tuple[int, ...]
    amplitude: complex
    conjugate: complex


@timed
def moments(
    system: SystemLike,
    state: StateLike,
    overlaps: Overlaps | None = None,
    pulses: Pulses | None = None,
    detectors: Detectors | None = None,
    *,
    outputs: Ports | None = None,
    tolerance: float | None = None,
) -> Moments:
    """Means, covariances and g² of the counts, for any number of photons.

    `system`, `state`, `overlaps`, `pulses`, `detectors`, `outputs` and `tolerance` are as in
    `probabilities`. Detectors that only click are refused.

    >>> qg.moments(qg.interferometers.beam_splitter(), qg.fock(100, 100)).covariance("C")
    5050
    """
    options = Options(
        overlaps=overlaps, pulses=pulses, detectors=detectors, outputs=outputs, tolerance=tolerance
    )
    measurement = read_measurement(system, state, options)
    return _moments(measurement)


def _moments(measurement: Measurement, shake: Shake | None = None) -> Moments:
    channel = open_channel(measurement.scenario, shake=shake)
    density = channel.scenario.light.density
    require_normalised(density)
    for port, detector in zip(measurement.outputs, measurement.detectors):
        if detector.threshold:
            raise QGraphError(
                f"The detector at {port!r} only clicks, and clicks have no such shortcut. "
                "Use qg.probabilities with outputs= naming one or two ports, then its mean() or "
                "covariance()."
            )
    means, pairs = _photon_moments(channel)
    dark = np.array([d.dark for d in measurement.detectors], dtype=channel.arithmetic.real_type)
    means, pairs = with_dark_counts(means, pairs, dark)
    size = len(dark)
    return Moments(
        measurement.outputs,
        means.reshape(*channel.shape, size),
        pairs.reshape(*channel.shape, size, size),
        density.truncated,
        None if channel.arithmetic.exact else partial(_moments, measurement, Shake(0)),
    )


def _photon_moments(channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    """⟨n_o⟩ as (sweep, o), and ⟨:n_o n_p:⟩ as (sweep, o, p)."""
    grams = channel.grams
    (created, annihilated), values = correlations(channel, 1)
    means = grams[:, :, created, annihilated] @ values
    (created, created_too, annihilated, annihilated_too), values = correlations(channel, 2)
    afford(
        "These moments", "Sweep fewer points.", memory=48.0 * grams[..., 0, 0].size * len(values)
    )
    first = grams[:, :, created, annihilated] * values
    pairs = first @ grams[:, :, created_too, annihilated_too].swapaxes(1, 2)
    return channel.arithmetic.real_results(means), channel.arithmetic.real_results(pairs)


def correlations(channel: Channel, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The entries of ⟨a_j† … a_k …⟩ that are not zero, with `order` operators of each kind.

    Returns their indices (2·order, entry) and their values.
    """
    arithmetic = channel.arithmetic
    size = sum(
        len(branch.counts) * math.comb(branch.counts.shape[1] + order - 1, order)
        for branch in channel.branches
    )
    afford("These moments", "Use a state with fewer terms.", seconds=size * 2e-5, memory=size * 500)
    total: dict[tuple[int, ...], complex] = defaultdict(int)
    for weight, branch in zip(channel.weights, channel.branches):
        by_remainder = _lowered_terms(arithmetic, branch, order)
        remainders = np.array(list(by_remainder), dtype=int).reshape(-1, branch.counts.shape[1])
        for terms, norm in zip(
            by_remainder.values(), arithmetic.squared_norms(remainders) * weight
        ):
            for bra, ket in product(terms, repeat=2):
                total[bra.modes + ket.modes] += bra.conjugate * ket.amplitude * norm
    if not total:
        total[(0,) * 2 * order] = 0
    return np.array(list(total)).T, np.array(list(total.values()), dtype=arithmetic.complex_type)


def _lowered_terms(
    arithmetic: Arithmetic, branch: Superposition, order: int
) -> dict[Outcome, list[_Lowered]]:
    """Every way to take `order` photons from a term, by the occupation that remains."""
    found: dict[Outcome, list[_Lowered]] = defaultdict(list)
    for counts, amplitude, conjugate in zip(
        branch.counts.tolist(), branch.amplitudes, branch.conjugates
    ):
        for modes in combinations_with_replacement(np.flatnonzero(counts).tolist(), order):
            remaining, ways = list(counts), 1
            for mode in modes:
                ways *= remaining[mode]
                remaining[mode] -= 1
            if ways:
                factor = arithmetic.lowering(ways)
                found[tuple(remaining)] += [
                    _Lowered(ordered, amplitude * factor, conjugate * factor)
                    for ordered in set(permutations(modes))
                ]
    return found
