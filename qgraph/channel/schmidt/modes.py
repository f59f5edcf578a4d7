"""The channel for joint spectra and mixed pulses, in enough Schmidt modes for the tolerance."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...experiment.numerics import PLAIN
from ...experiment.spectra import MultimodeSpectra, PairInputs, pulses_in
from ...experiment.varied_light import VariedLight, constant_series, varied_by
from ...experiment.varied_options import pulse_changes, pulse_weight_series
from ...states.spectra.joint_spectrum import PairPhoton, SpectralMixture
from ...states.spectra.pair_amplitude import MarginalPulse
from ...states.spectra.pulses import Pulse
from ...support.taylor import Taylor
from ..grams import flattened, refuse_gain_in_spectrum
from ..source import GaussianSource, gaussian_source
from ..temporal.time_gates import TimeResolvedChannel
from .grams import SpectralIntegrals, SpectralModes, mode_grams
from .one_pair import pair_table
from .photons import PairSource, mixed_photons, pair_sources
from .source import SpectralLight, enlarged, many_pairs, mixed_photon, one_pair

_DROPPED_WEIGHT = 1e-12  # unless a tolerance is given
_LEAST_WEIGHT = 1e-28  # weaker modes are the rounding of the decomposition
_MOST_SELECTIVITY = 100
_SAME_PULSE = 1e-14  # an eigenvalue of a mixture below this is the rounding of its overlaps
_SMALLEST_AMPLITUDE = 1e-30


class SchmidtChannel(NamedTuple):
    """A source on spectral modes, and the matrices G that they meet.

    Attributes:
        grams: (point, 1 + detector, j, k), with G^lost first
        dropped: a bound on the weight of the light in the Schmidt modes that are left out
        mode_sets: the source's modes, if the experiment is resolved in time
    """

    shape: tuple[int, ...]
    source: GaussianSource
    grams: Taylor
    dropped: float
    mode_sets: Sequence[SpectralModes] = ()


class _KeptModes(NamedTuple):
    shape: tuple[int, ...]
    grams: Taylor
    places: np.ndarray  # the occupied input of each mode
    mode_sets: Sequence[SpectralModes]


def in_schmidt_modes(job: SpectralIntegrals) -> SchmidtChannel:
    experiment, _, numerics = job
    light, spectra = experiment.light, experiment.multimode
    assert spectra is not None
    # A state in symbols keeps the terms that are empty at these values, which a spectrum may need.
    if isinstance(light, VariedLight):
        series = light.gaussian_series(numerics if varied_by(light, numerics) else PLAIN)
    else:
        series = constant_series(light.as_gaussian)
    source = gaussian_source(series, light, numerics, keeps_empty_terms=True)
    sources, photons = (
        pair_sources(source, series.covariance, spectra),
        mixed_photons(source, spectra),
    )
    for pairs in () if experiment.is_time_resolved else sources:
        inputs = 1 if pairs.spectra[0].shares_port else 2
        if pairs.is_one_pair and len(pairs.places) == len(spectra.ports) == inputs:
            return _pair_alone(job, pairs.spectra[0], source)

    # The weight λ of a mode is the probability of one photon in it, or of about |z|²·λ pairs.
    brightness = np.zeros(len(spectra.ports))
    for pairs in sources:
        brightness[pairs.places] = (np.abs(pairs.matrix.value) ** 2).sum(axis=1) / 2
    for photon in photons:
        brightness[list(photon.places)] = photon.density.value.diagonal().real
    (shape, grams, places, mode_sets), dropped = _enough_modes(job, spectra, brightness)
    if experiment.is_time_resolved:
        swept = grams.reshape(*shape, *grams.shape[1:])
        grams = flattened(TimeResolvedChannel(job, mode_sets).gated(swept), 3)

    parts = [_paired(pairs, places) for pairs in sources]
    for photon in photons:
        spectrum, modes = spectra.contents[photon.places[0]], _modes_at(places, photon.places)
        by_input = modes.reshape(len(photon.places), -1)
        if isinstance(spectrum, PairPhoton):
            weights = Taylor([spectrum.pair.schmidt.roots[None, : by_input.shape[1]] ** 2])
        else:
            assert isinstance(spectrum, SpectralMixture)
            weights, grams = _mixture_weights(job, photon.places[0], spectrum, grams, by_input)
        parts.append(mixed_photon(modes, photon.density, weights))
    plain = [n for n, spectrum in enumerate(spectra.contents) if isinstance(spectrum, Pulse)]
    mode_of = {place: int(np.searchsorted(places, place)) for place in plain}
    source = enlarged(source, mode_of, parts, len(places))
    return SchmidtChannel(shape, source, grams, dropped, mode_sets)


def _enough_modes(
    job: SpectralIntegrals, spectra: MultimodeSpectra, brightness: np.ndarray
) -> tuple[_KeptModes, float]:
    """Modes that leave out less than the tolerance, and the weight that they leave out."""
    photons = {n: x for n, x in enumerate(spectra.contents) if isinstance(x, PairPhoton)}
    allowed = (job.experiment.tolerance or _DROPPED_WEIGHT) / max(
        1, brightness[list(photons)].sum()
    )

    def kept_for(weight: float) -> _KeptModes:
        mode_sets = _mode_sets(spectra, {n: _modes_to_keep(x, weight) for n, x in photons.items()})
        grams = mode_grams(job, mode_sets)
        places = np.repeat([x.place for x in mode_sets], [x.modes.shape[1] for x in mode_sets])
        return _KeptModes(grams.shape[:-3], flattened(grams, 3), places, mode_sets)

    kept = kept_for(allowed)
    if job.is_dispersive:
        refuse_gain_in_spectrum(job.experiment, kept.grams.value[:, 0])
        selectivity = max((_selectivity(kept, n, x) for n, x in photons.items()), default=1.0)
        if selectivity > _MOST_SELECTIVITY:
            kept = kept_for(max(allowed / selectivity, _LEAST_WEIGHT))
    dropped = sum(
        brightness[n] * (photon.pair.schmidt.roots[np.count_nonzero(kept.places == n) :] ** 2).sum()
        for n, photon in photons.items()
    )
    return kept, float(dropped)


def _selectivity(kept: _KeptModes, place: int, photon: PairPhoton) -> float:
    """The largest ratio of one mode's transmission to the photon's, as for a filter in a wing.

    The weight that is dropped counts for that much more there.
    """
    modes = np.flatnonzero(kept.places == place)
    passed = np.abs(kept.grams.value[:, 1:][..., modes, modes])
    whole = passed @ photon.pair.schmidt.roots[: len(modes)] ** 2
    return float((passed.max(axis=-1)[whole > 0] / whole[whole > 0]).max(initial=1))


def _modes_to_keep(photon: PairPhoton, allowed: float) -> int:
    tails = np.cumsum(photon.pair.schmidt.roots[::-1] ** 2)
    return max(1, int(np.count_nonzero(tails > allowed)))


def _mode_sets(light: MultimodeSpectra, counts: dict[int, int]) -> list[SpectralModes]:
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


def _paired(pairs: PairSource, places: np.ndarray) -> SpectralLight:
    from scipy.linalg import block_diag

    modes = _modes_at(places, pairs.places)
    if not pairs.matrix.any():
        return SpectralLight(modes)
    pairings = [_pairing(x, int(np.sum(places == x.places[0]))) for x in pairs.spectra]
    if not pairs.is_one_pair:
        return many_pairs(modes, pairings[0], pairs.matrix)
    ends = np.cumsum([0, *(len(pair.places) for pair in pairs.spectra)])

    def in_modes(matrix: np.ndarray) -> np.ndarray:
        blocks = (matrix[start:end, start:end] for start, end in pairwise(ends))
        return block_diag(*map(np.kron, blocks, pairings))[None]

    ket = pairs.matrix.map(in_modes)
    return one_pair(modes, ket, ket.conj())


def _pairing(pair: PairInputs, count: int) -> np.ndarray:
    """The joint amplitude ψ between the first `count` modes of each photon."""
    amplitude = pair.photons[0].pair
    if not pair.shares_port:
        return np.diag(amplitude.schmidt.roots[:count])
    bras = amplitude.schmidt.modes[0][:, :count].conj()  # both are in the modes of the first
    return bras.T @ (amplitude.matrix @ bras)


def _mixture_weights(
    job: SpectralIntegrals,
    place: int,
    mixture: SpectralMixture,
    grams: Taylor,
    by_input: np.ndarray,
) -> tuple[Taylor, Taylor]:
    """The weights (point or 1, mode), and the `grams` over those modes.

    The modes of a mixture that varies stay its own pulses, as its eigenmodes have no series where
    they meet. They are not needed: one photon meets the overlap of its pulses only on the diagonal.
    """
    series = pulse_weight_series(job.experiment, job.numerics, place)
    if series is not None:
        return series[None], grams
    if job.experiment.for_rates or pulse_changes(job.experiment, job.numerics) is not None:
        return Taylor([mixture.weights[None]]), grams
    terms = grams.stacked(1)
    weights = _diagonalise(terms, by_input, mixture.weights)
    return Taylor([weights]), Taylor.along(terms, 1)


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


def _pair_alone(job: SpectralIntegrals, pair: PairInputs, source: GaussianSource) -> SchmidtChannel:
    """A channel for one pair and no other light: it has one mode for each detector and for loss."""
    table = pair_table(job, pair)
    shape, table = table.shape[:-2], flattened(table, 2)
    refuse_gain_in_spectrum(job.experiment, table.value[:, 0].sum(axis=-1)[:, None, None])
    if not job.numerics.is_perturbed:
        table = table.with_value(np.maximum(table.value, 0))
    # ket·bra = 2T. The series goes into the ket alone, since √T has none where T is zero.
    bra = np.maximum(np.sqrt(2 * np.abs(table.value)), _SMALLEST_AMPLITUDE)
    points, size, _ = table.shape
    modes = np.arange(size)
    grams = np.zeros((size, size, size), dtype=complex)
    grams[modes, modes, modes] = 1
    source = enlarged(source, {}, [one_pair(modes, 2 * table / bra, Taylor([bra]))], size)
    return SchmidtChannel(shape, source, Taylor([grams]).broadcast_to((points, *grams.shape)), 0.0)
