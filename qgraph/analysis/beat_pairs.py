"""Which modes of a port beat with which, at some frequency."""

import math
from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..network.bound_system import BoundSystem, ValueLike, Values, named_values
from ..response.offsets import SAME_FREQUENCY, frequencies_at
from ..response.scattering_matrix import refuse_squeezers
from ..response.sideband_truncation import with_enough_sidebands, with_spare_sidebands
from ..response.system import SystemLike, bind_unchecked
from ..support.errors import QGraphError, brief, listing
from ..support.ports import (
    CARRIER,
    Port,
    sideband_label,
    sideband_of,
    sideband_steps,
    without_sideband,
)
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar

_HIGHEST_HARMONIC = 32
_ASKED = "the beat's frequency"


class Pairs(NamedTuple):
    """Places among a point's outputs. Each upper mode is one beat frequency above its lower."""

    upper: np.ndarray
    lower: np.ndarray

    def summed(self, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        """Σ upper·conj(lower) over the pairs, for two arrays (..., mode)."""
        return np.vecdot(_chosen(lower, self.lower), _chosen(upper, self.upper))


def _chosen(fields: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Without a copy if they are in a row: over a sweep that costs as much as the fields did."""
    if np.all(np.diff(places) == 1):
        return fields[..., places[0] : places[-1] + 1]
    return fields[..., places]


def between(system: SystemLike, values: Values | None, source: Port, target: Port) -> BoundSystem:
    """With all the sidebands of two ports: one that is named may not be kept yet."""
    inputs, outputs = ([without_sideband(str(port))] for port in (source, target))
    return bind_unchecked(system, values, inputs, outputs)


def beating_pairs(
    point: BoundSystem, source: Port, target: Port, frequency: ValueLike
) -> tuple[BoundSystem, Pairs]:
    """The point from the laser's mode to the target's modes, and the pairs among those."""
    refuse_squeezers(point, "A beat")
    point = with_spare_sidebands(point, _harmonic(point, frequency))
    network, apart = point.source, _sidebands_apart(point, frequency)
    harmonic = min((_difference(*pair) for pair in apart), key=lambda n: sum(map(abs, n)))
    if max(map(abs, harmonic)) > 1:  # J₀Jₙ is as large as any other term of the nth harmonic
        further = sideband_label([n - (n > 0) + (n < 0) for n in harmonic])
        point = with_enough_sidebands(point, {further})
    elif sum(map(abs, harmonic)) > 1 and not point.free:  # it leads as far into a comb's corners
        harmonic[np.flatnonzero(harmonic)[0]] = 0
        point = with_enough_sidebands(point, {sideband_label(harmonic)})
    lit = lit_by_laser(point, source, target)
    if lit.source is not network:
        apart = _sidebands_apart(lit, frequency)

    places: dict[str, dict[str, int]] = defaultdict(dict)  # by the other labels, and by sideband
    for n, mode in enumerate(lit.outputs):
        places[without_sideband(mode)][sideband_of(mode) or CARRIER] = n
    if not network.metadata.offsets:  # any sidebands are only names, and each has its power
        apart = [(label, label) for label in dict.fromkeys(chain(*places.values()))]
    pairs = [(x[j], x[k]) for x in places.values() for j, k in apart if j in x and k in x]
    if not pairs:
        raise QGraphError(
            f"{str(target)!r} is one sideband, and a beat takes two. Leave that label out."
        )
    return lit, Pairs(*np.array(pairs).T)


def _harmonic(point: BoundSystem, frequency: ValueLike) -> int:
    """Which one of the only modulation frequency is asked for, if their number is open; else 0."""
    metadata, asked = point.source.metadata, named_values({_ASKED: frequency})[_ASKED]
    if metadata.sideband_choice is None or "+1" not in metadata.offsets:
        return 0
    if asked is None or isinstance(asked, np.ndarray):
        return 0
    step, wanted = frequencies_at(point, [metadata.offsets["+1"], asked]).reshape(-1, 2)[0]
    ratio = abs(wanted / step)
    return round(ratio) if ratio < _HIGHEST_HARMONIC and math.isclose(ratio, round(ratio)) else 0


def lit_by_laser(point: BoundSystem, source: Port, target: Port) -> BoundSystem:
    """From one mode, at the carrier unless it names a sideband, to all that the target covers."""
    named = {sideband_of(str(port)) or CARRIER for port in (source, target)}
    if named != {CARRIER}:
        point = with_enough_sidebands(point, named)
    modes = point.source.select([source], "input")
    if sideband_of(str(source)) is None:
        modes = {name: x for name, x in modes.items() if sideband_of(name) in (None, CARRIER)}
    if len(modes) != 1:
        raise QGraphError(
            f"The laser enters in one mode, but {str(source)!r} stands for {len(modes)}. "
            f"Choose from: {listing(map(without_sideband, modes))}."
        )
    return point.between(modes, point.source.select([target], "output"))


def _difference(upper: str, lower: str) -> list[int]:
    one, other = sideband_steps(upper) or (0,), sideband_steps(lower) or (0,)
    return (np.array(one) - np.array(other)).tolist()  # the carrier's single 0 broadcasts


def _sidebands_apart(point: BoundSystem, frequency: ValueLike) -> list[tuple[str, str]]:
    """The labels of each two sidebands that are `frequency` apart, all over a sweep."""
    offsets = point.source.metadata.offsets or {CARRIER: 0}
    asked = named_values({_ASKED: frequency})[_ASKED]
    if asked is None:
        raise QGraphError('Give the frequency of the beat, such as "9 MHz" or "f".')
    hertz = frequencies_at(point, [*offsets.values(), *([] if np.ndim(asked) else [asked])])
    if np.ndim(asked):
        hertz = _beside(hertz, np.asarray(asked))
    hertz = hertz.reshape(-1, len(offsets) + 1)
    # A sum of frequencies vanishes all over a sweep if it does in a mean with unrelated weights.
    weights = np.random.default_rng(0).uniform(1, 2, len(hertz))
    means = (np.ascontiguousarray(hertz.T) * weights).sum(axis=1) / weights.sum()
    places, step = means[:-1], means[-1]
    rounding = SAME_FREQUENCY * np.abs(hertz).max()
    labels, rising = list(offsets), np.argsort(places)
    firsts = np.searchsorted(places[rising], places + step - rounding, side="left")
    lasts = np.searchsorted(places[rising], places + step + rounding, side="right")
    apart = [
        (labels[upper], lower)
        for lower, first, last in zip(labels, firsts, lasts)
        for upper in rising[first:last]
    ]
    if not apart:
        raise _no_such_beat(dict(offsets), frequency)
    return apart


def _beside(offsets: np.ndarray, asked: np.ndarray) -> np.ndarray:
    try:
        shape = offsets.shape[:-1]
        return np.concatenate([offsets, np.broadcast_to(asked.real, shape)[..., None]], axis=-1)
    except ValueError:
        raise QGraphError(
            "A beat has one frequency at each point of a sweep. To sweep it, sweep the "
            'modulator\'s frequency and give its name, as in beat(setup, "A", "C", "f", {"f": …}).'
        ) from None


def _no_such_beat(offsets: dict[str, Scalar], frequency: ValueLike) -> QGraphError:
    if len(offsets) == 1:
        return QGraphError(
            "This system has no sidebands of known frequency, so its only beat is at 0. Pass a "
            "setup with a Modulator, or the response or graph of one."
        )
    lowest = next(iter(offsets))
    beats = {sideband_label(_difference(x, lowest)): offsets[x] - offsets[lowest] for x in offsets}
    beats |= {label: x for label, x in offsets.items() if label.startswith("+")}
    simplest = sorted(beats, key=lambda label: sum(map(abs, sideband_steps(label) or ())))
    in_order = (beats[label] for label in simplest)
    choices = (x if symbols_in([x]) else f"{complex(x).real:.15g}" for x in in_order)
    return QGraphError(
        f"No two sidebands are {brief(frequency)} apart. Choose from {listing(choices)} and their "
        "negatives, in Hz, or keep more with Setup(sidebands=…)."
    )
