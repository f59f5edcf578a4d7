"""Joint spectra and mixed photons: each such input becomes several internal modes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...experiment.option_series import pulse_changes, weight_series
from ...experiment.spectra import Multimode, Pair, pulses_in
from ...experiment.varied_light import varied_by
from ...states.spectra.joint_spectrum import PairPhoton, SpectralMixture
from ...states.spectra.pair_amplitude import MarginalPulse
from ..channel import flattened, refuse_gain_in_spectrum
from ..source import Source
from .grams import Job, SpectralModes, mode_grams
from .one_pair import pair_table
from .photons import Pairs, mixed_photons, pair_sources
from .source import Block, enlarged, many_pairs, mixed_photon, one_pair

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
    gaussian = job.scenario.light.gaussian
    assert gaussian is not None
    varied = varied_by(job.scenario.light, job.expansion)
    covariance = (
        varied.field_series(job.expansion).covariance if varied else gaussian.covariance[None]
    )
    sources, photons = pair_sources(source, covariance, light), mixed_photons(source, light)
    for pairs in sources:
        fewest = 1 if pairs.spectra[0].shares_port else 2
        if pairs.is_one and len(pairs.places) == len(light.ports) == fewest:
            return _pair_alone(job, pairs.spectra[0], source)

    # The weight λ of a mode is the chance of one photon in it, or of about |z|²·λ pairs.
    copies = np.zeros(len(light.ports))
    for pairs in sources:
        copies[pairs.places] = (np.abs(pairs.matrix[0]) ** 2).sum(axis=1) / 2
    for photon in photons:
        copies[list(photon.places)] = photon.density[0].diagonal().real
    halves = {n: x for n, x in enumerate(light.contents) if isinstance(x, PairPhoton)}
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

    blocks = [_paired(pairs, places) for pairs in sources]
    for photon in photons:
        content, modes = light.contents[photon.places[0]], _modes_at(places, photon.places)
        if isinstance(content, SpectralMixture):
            by_input = modes.reshape(len(photon.places), -1)
            weights = _mixture_weights(job, photon.places[0], content, grams, by_input)
        else:
            count = len(modes) // len(photon.places)
            weights = halves[photon.places[0]].pair.schmidt.roots[None, None, :count] ** 2
        blocks.append(mixed_photon(modes, photon.density, weights))
    plain = [
        n
        for n, content in enumerate(light.contents)
        if not isinstance(content, SpectralMixture | PairPhoton)
    ]
    modes_of = {place: int(np.searchsorted(places, place)) for place in plain}
    return Spread(shape, enlarged(source, modes_of, blocks, len(places)), grams, float(dropped))


def _kept_modes(job: Job, light: Multimode, halves: dict[int, PairPhoton], allowed: float) -> _Kept:
    mode_sets = _mode_sets(light, {n: _modes_to_keep(half, allowed) for n, half in halves.items()})
    grams = mode_grams(job, mode_sets)
    places = np.repeat([x.place for x in mode_sets], [x.modes.shape[1] for x in mode_sets])
    return _Kept(grams.shape[:-4], flattened(grams, 4), places)


def _favour(kept: _Kept, place: int, half: PairPhoton) -> float:
    """How much better an output passes some mode than the photon, as a filter in a wing does.

    The weight that is dropped counts for that much more there.
    """
    modes = np.flatnonzero(kept.places == place)
    passed = np.abs(kept.grams[:, 0, 1:][..., modes, modes])
    whole = passed @ half.pair.schmidt.roots[: len(modes)] ** 2
    return float((passed.max(axis=-1)[whole > 0] / whole[whole > 0]).max(initial=1))


def _modes_to_keep(half: PairPhoton, allowed: float) -> int:
    tails = np.cumsum(half.pair.schmidt.roots[::-1] ** 2)
    return max(1, int(np.count_nonzero(tails > allowed)))


def _mode_sets(light: Multimode, counts: dict[int, int]) -> list[SpectralModes]:
    mode_sets = []
    for place, content in enumerate(light.contents):
        if isinstance(content, PairPhoton):
            splines = content.pair.splines[content.photon]
            modes = content.pair.schmidt.modes[content.photon][:, : counts[place]]
            mode_sets.append(
                SpectralModes(
                    place, MarginalPulse(*content), splines, splines.from_orthonormal(modes)
                )
            )
        else:
            mode_sets += [SpectralModes(place, pulse) for pulse in pulses_in(content)]
    return mode_sets


def _modes_at(places: np.ndarray, chosen: Sequence[int]) -> np.ndarray:
    return np.concatenate([np.flatnonzero(places == place) for place in chosen])


def _paired(pairs: Pairs, places: np.ndarray) -> Block:
    from scipy.linalg import block_diag

    modes = _modes_at(places, pairs.places)
    if not pairs.matrix.any():
        return Block(modes)
    pairings = [_pairing(x, int(np.sum(places == x.places[0]))) for x in pairs.spectra]
    if not pairs.is_one:
        return many_pairs(modes, pairings[0], pairs.matrix)
    ends = np.cumsum([0, *(len(pair.places) for pair in pairs.spectra)])
    parts = ([term[start:end, start:end] for start, end in pairwise(ends)] for term in pairs.matrix)
    ket = np.array([block_diag(*map(np.kron, own, pairings)) for own in parts])[None]
    return one_pair(modes, ket, ket.conj())


def _pairing(pair: Pair, count: int) -> np.ndarray:
    """ψ between so many modes of each photon."""
    amplitude = pair.halves[0].pair
    if not pair.shares_port:
        return np.diag(amplitude.schmidt.roots[:count])
    bras = amplitude.schmidt.modes[0][:, :count].conj()  # both are in the modes of the first
    return bras.T @ (amplitude.matrix @ bras)


def _mixture_weights(
    job: Job, place: int, mixture: SpectralMixture, grams: np.ndarray, by_input: np.ndarray
) -> np.ndarray:
    """(point or 1, order, mode). The modes of a mixture that varies stay its own pulses.

    Its eigenmodes have no series where they meet. They are not needed: a single photon meets the
    overlap of its own pulses only on the diagonal.
    """
    series = weight_series(job.scenario, job.expansion, place)
    if series is not None:
        return series[None]
    if pulse_changes(job.scenario, job.expansion) is not None:
        return mixture.weights[None, None]
    return _diagonalise(grams, by_input, mixture.weights)[:, None]


def _diagonalise(grams: np.ndarray, by_input: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Turn the pulses of a mixture into its eigenmodes, in place. Returns their weights.

    The pulses overlap by S = Σ G, and ρ has the eigenvalues of √w·S·√w. `by_input` holds the
    same pulses at each input that the photon is spread over.
    """
    roots = np.sqrt(weights)
    overlaps = grams[:, 0][..., by_input[0, :, None], by_input[0]].sum(axis=1)
    values, vectors = np.linalg.eigh(roots[:, None] * overlaps * roots)
    is_there = values > _SAME_PULSE
    norms = np.sqrt(np.where(is_there, values, np.inf))
    change = (roots[:, None] * vectors / norms[:, None, :])[:, None, None]
    for modes in by_input:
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
    if job.perturbation is None:
        table[:, 0] = np.maximum(table[:, 0], 0)
    # ket·bra = 2T. The series goes into the ket alone, since √T has none where T is zero.
    bra = np.zeros_like(table)
    bra[:, 0] = np.maximum(np.sqrt(2 * np.abs(table[:, 0])), _FAINTEST_AMPLITUDE)
    block = one_pair(np.arange(size), 2 * table / bra[:, :1], bra)
    grams = np.zeros((orders, size, size, size), dtype=complex)
    grams[0, np.arange(size), np.arange(size), np.arange(size)] = 1
    grams = np.broadcast_to(grams, (points, *grams.shape))
    return Spread(shape, enlarged(source, {}, [block], size), grams, 0.0)
