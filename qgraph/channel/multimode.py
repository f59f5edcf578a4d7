"""Joint spectra and mixed photons: each such input becomes several internal modes."""

from typing import NamedTuple

import numpy as np

from ..states.joint_spectrum import Blend, Half
from ..states.pair_amplitude import Outline
from .channel import flattened, refuse_gain_in_spectrum
from .multimode_grams import Job, Strand, mode_grams
from .multimode_light import Multimode, Pair, pulses_in
from .multimode_source import (
    Block,
    enlarged,
    is_one_pair,
    many_pairs,
    mixed_photon,
    one_pair,
    require_one_photon,
    squeezing_of,
)
from .one_pair import pair_table
from .source import Source

_DROPPED_WEIGHT = 1e-12  # unless a tolerance is given
_LEAST_WEIGHT = 1e-28  # fainter modes are the rounding of the decomposition
_MOST_FAVOUR = 100
_SAME_PULSE = 1e-14  # an eigenvalue of a mixture below this is the rounding of its overlaps
_FAINTEST_AMPLITUDE = 1e-30


class Spread(NamedTuple):
    """A source on internal modes, and the matrices G that they meet.

    Attributes:
        grams: (point, order, lost and then each output, j, k)
        dropped: a bound on the weight of the light in the Schmidt modes that are left out
    """

    shape: tuple[int, ...]
    source: Source
    grams: np.ndarray
    dropped: float


class _Kept(NamedTuple):
    shape: tuple[int, ...]
    grams: np.ndarray
    places: np.ndarray  # the lit input of each mode


def spread_over_modes(job: Job, light: Multimode, source: Source) -> Spread:
    """`source` is the light on the lit inputs, as if each had one mode."""
    for pair in light.pairs:
        if len(pair.places) == len(light.ports) and is_one_pair(source, pair):
            return _pair_alone(job, pair, source)
    field = job.scenario.light.field
    assert field is not None
    squeezing = {
        pair.places: squeezing_of(source, field.covariance, pair, light)
        for pair in light.pairs
        if not is_one_pair(source, pair)
    }
    paired = {place: pair for pair in light.pairs for place in pair.places}
    mixed = [n for n, x in enumerate(light.contents) if isinstance(x, Blend | Half)]
    mixed = [place for place in mixed if place not in paired]
    for place in mixed:
        require_one_photon(source, place, light.ports[place])

    # The weight λ of a mode is the chance of one photon in it, or of about |z|²·λ pairs.
    copies = [
        abs(squeezing.get(paired[n].places, 1)) ** 2 / len(paired[n].places) if n in paired else 1
        for n in range(len(light.ports))
    ]
    halves = {n: x for n, x in enumerate(light.contents) if isinstance(x, Half)}
    allowed = (job.scenario.tolerance or _DROPPED_WEIGHT) / max(1, sum(copies[n] for n in halves))
    kept = _kept_modes(job, light, halves, allowed)
    if job.is_dispersive:
        refuse_gain_in_spectrum(job.scenario, kept.grams[:, 0, 0])
        favour = max((_favour(kept, n, half) for n, half in halves.items()), default=1.0)
        if favour > _MOST_FAVOUR:
            kept = _kept_modes(job, light, halves, max(allowed / favour, _LEAST_WEIGHT))
    shape, grams, places = kept
    dropped = sum(
        copies[n] * (half.pair.schmidt.roots[np.count_nonzero(places == n) :] ** 2).sum()
        for n, half in halves.items()
    )

    blocks = [_paired(pair, places, squeezing.get(pair.places)) for pair in light.pairs]
    for place in mixed:
        content, modes = light.contents[place], np.flatnonzero(places == place)
        if isinstance(content, Blend):
            blocks.append(mixed_photon(modes, _diagonalise(grams, modes, content.weights)))
        else:
            roots = halves[place].pair.schmidt.roots[None, : len(modes)]
            blocks.append(mixed_photon(modes, roots**2))
    plain = [n for n in range(len(light.ports)) if n not in paired and n not in mixed]
    modes_of = {place: int(np.searchsorted(places, place)) for place in plain}
    return Spread(shape, enlarged(source, modes_of, blocks, len(places)), grams, float(dropped))


def _kept_modes(job: Job, light: Multimode, halves: dict[int, Half], allowed: float) -> _Kept:
    strands = _strands(light, {n: _modes_to_keep(half, allowed) for n, half in halves.items()})
    grams = mode_grams(job, strands)
    places = np.repeat([x.place for x in strands], [x.modes.shape[1] for x in strands])
    return _Kept(grams.shape[:-4], flattened(grams, 4), places)


def _favour(kept: _Kept, place: int, half: Half) -> float:
    """How much better an output passes some mode than the photon, as a filter in a wing does.

    The weight that is dropped counts for that much more there.
    """
    modes = np.flatnonzero(kept.places == place)
    passed = np.abs(kept.grams[:, 0, 1:][..., modes, modes])
    whole = passed @ half.pair.schmidt.roots[: len(modes)] ** 2
    return float((passed.max(axis=-1)[whole > 0] / whole[whole > 0]).max(initial=1))


def _modes_to_keep(half: Half, allowed: float) -> int:
    tails = np.cumsum(half.pair.schmidt.roots[::-1] ** 2)
    return max(1, int(np.count_nonzero(tails > allowed)))


def _strands(light: Multimode, counts: dict[int, int]) -> list[Strand]:
    strands = []
    for place, content in enumerate(light.contents):
        if isinstance(content, Half):
            splines = content.pair.splines[content.photon]
            modes = content.pair.schmidt.modes[content.photon][:, : counts[place]]
            strands.append(
                Strand(place, Outline(*content), splines, splines.from_orthonormal(modes))
            )
        else:
            strands += [Strand(place, pulse) for pulse in pulses_in(content)]
    return strands


def _paired(pair: Pair, places: np.ndarray, z: complex | None) -> Block:
    """With no squeezing `z`, it is one pair."""
    modes = np.concatenate([np.flatnonzero(places == place) for place in pair.places])
    if z == 0:
        return Block(modes)
    amplitude, count = pair.halves[0].pair, len(modes) // len(pair.places)
    if len(pair.places) == 2:
        pairing = np.kron([[0, 1], [1, 0]], np.diag(amplitude.schmidt.roots[:count]))
    else:  # both photons are written in the modes of the first
        bras = amplitude.schmidt.modes[0][:, :count].conj()
        pairing = bras.T @ (amplitude.matrix @ bras)
    if z is not None:
        return many_pairs(modes, pairing, z)
    ket = np.sqrt(2 / len(pair.places)) * pairing[None, None]
    return one_pair(modes, ket, ket.conj())


def _diagonalise(grams: np.ndarray, modes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Turn the pulses of a mixture into its eigenmodes, in place. Returns their weights.

    The pulses overlap by S = Σ G, and ρ has the eigenvalues of √w·S·√w.
    """
    roots = np.sqrt(weights)
    overlaps = grams[:, 0][..., modes[:, None], modes].sum(axis=1)
    values, vectors = np.linalg.eigh(roots[:, None] * overlaps * roots)
    is_there = values > _SAME_PULSE
    norms = np.sqrt(np.where(is_there, values, np.inf))
    change = (roots[:, None] * vectors / norms[:, None, :])[:, None, None]
    grams[..., modes] = grams[..., modes] @ change
    grams[..., modes, :] = change.conj().swapaxes(-1, -2) @ grams[..., modes, :]
    grams[:, 0, 0, modes, modes] += ~is_there  # an empty mode still has to go somewhere
    return np.where(is_there, values, 0)


def _pair_alone(job: Job, pair: Pair, source: Source) -> Spread:
    """A pair with the same counts, in modes that each go to one output, or are lost."""
    table = pair_table(job, pair)
    shape, table = table.shape[:-3], flattened(table, 3)
    refuse_gain_in_spectrum(job.scenario, table[:, 0, 0].sum(axis=-1)[:, None, None])
    points, orders, size, _ = table.shape
    if job.shake is None:
        table[:, 0] = np.maximum(table[:, 0], 0)
    # ket·bra = 2T. The series goes into the ket alone, since √T has none where T is zero.
    bra = np.zeros_like(table)
    bra[:, 0] = np.maximum(np.sqrt(2 * np.abs(table[:, 0])), _FAINTEST_AMPLITUDE)
    block = one_pair(np.arange(size), 2 * table / bra[:, :1], bra)
    grams = np.zeros((orders, size, size, size), dtype=complex)
    grams[0, np.arange(size), np.arange(size), np.arange(size)] = 1
    grams = np.broadcast_to(grams, (points, *grams.shape))
    return Spread(shape, enlarged(source, {}, [block], size), grams, 0.0)
