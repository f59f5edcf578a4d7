"""From the occupied inputs to the detectors, with everything that is imperfect on the way.

One set of matrices describes loss, efficiency, overlaps and pulses alike, for every kind of light.
G^o[j,k] is the overlap at the detector o of a photon from input j with one from input k, and G^lost
= 1 − Σ_o G^o. The counts then have the generating function

    Σ_n P(n) Π_o x_o^{n_o} = ⟨:exp(a†·(K − 1)·a):⟩,    K = G^lost + Σ_o x_o G^o
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from ..experiment.experiment import PhotonExperiment
from ..experiment.numerics import PLAIN, Numerics
from ..experiment.varied_light import VariedLight, constant_series, gaussian_series
from ..experiment.varied_options import efficiency_series, overlap_series
from ..network.parameters import broadcast_shape
from ..response.scattering_matrix import ScatteringMatrix
from ..states.basis import factorials
from ..states.density import Terms
from ..states.emitters import require_identical_photons
from ..states.gaussian.linear_optics import mapped
from ..states.gaussian.state import GaussianState
from ..support.errors import QGraphError
from ..support.taylor import Taylor
from ..symbolic.conjugation import conjugated
from ..symbolic.rational.ring import Ring
from ..symbolic.simplify.forms import reduced_by_relations
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import Scalar
from .arithmetic import (
    Arithmetic,
    ExactArithmetic,
    FloatArithmetic,
    LossModes,
    gram_factor,
    sympy_arithmetic,
)
from .emitters import EmitterSource
from .gain import refuse_gain
from .grams import (
    detector_grams,
    flattened,
    gram_matrices,
    products_by_detector,
    refuse_gain_in_spectrum,
)
from .mode_reduction import grams_on, reduced_gaussian
from .schmidt.grams import SpectralIntegrals, SpectralModes
from .schmidt.modes import in_schmidt_modes
from .single_photon import NEGLIGIBLE_LOSS, exact_matrix, single_photon_channel
from .source import (
    FockPart,
    GaussianSource,
    Superposition,
    branch_from,
    fock_source,
    gaussian_source,
)
from .squeezers import squeezed_light, squeezed_output
from .temporal.time_gates import TimeResolvedChannel


@dataclass(frozen=True, eq=False)
class Channel:
    """An experiment in working numbers. The first axis of each array runs over the flattened sweep.

    Exact Fock light is in a ring, and exact Gaussian light in sympy objects.

    Attributes:
        solution: the experiment's, in floats unless the channel is exact
        shape: that of the sweep
        light: the branches of a state in the Fock basis, or a Gaussian source
        gamma: Γ (point, detected mode, input), with the detectors' efficiencies in it; None if the
            light has been spread over spectral modes
        identical: whether each G^o is just Γ†Γ over its modes, in floats or in a ring. Bright
            light and dark fringes need those amplitudes to cancel before they are squared.
        given_lost, given_grams: G^lost and G^o, where they are not to be derived from Γ
        given_conjugate: that of Γ, in a ring, which cannot form it
        given_loss_modes: to use in place of a factorisation of G^lost
        dropped: a bound on the weight in any Schmidt modes that the source leaves out
        mode_sets: the spectra of the source's modes, if the experiment is `for_rates`
    """

    experiment: PhotonExperiment
    numerics: Numerics
    arithmetic: Arithmetic
    solution: ScatteringMatrix
    shape: tuple[int, ...]
    light: list[Superposition] | EmitterSource | GaussianSource
    gamma: Taylor | None
    identical: bool = False
    given_lost: Taylor | None = None
    given_grams: Taylor | None = None
    given_conjugate: np.ndarray | None = None
    given_loss_modes: LossModes | None = None
    dropped: float = 0.0
    mode_sets: Sequence[SpectralModes] = ()

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def orders(self) -> int:
        """The number of Taylor coefficients."""
        return self.numerics.order + 1

    @property
    def exact(self) -> bool:
        return self.arithmetic.exact

    # The light

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.light, GaussianSource)

    @property
    def source(self) -> GaussianSource:
        assert isinstance(self.light, GaussianSource)
        return self.light

    @property
    def branches(self) -> list[Superposition]:
        assert not isinstance(self.light, GaussianSource)
        return self.light if isinstance(self.light, list) else self.light.branches

    def on_modes(self, grams: np.ndarray) -> np.ndarray:
        """Matrices G (..., j, k) over the occupied inputs, on the modes of the light."""
        return self.light.on_modes(grams) if isinstance(self.light, EmitterSource) else grams

    @cached_property
    def sectors(self) -> list[Superposition]:
        """Those of every branch that have enough photons for the heralds."""
        fewest = self.experiment.fewest_photons
        return [x for branch in self.branches for x in branch.sectors() if x.photons >= fewest]

    # The matrices

    @property
    def matrix(self) -> np.ndarray:
        """The value of Γ."""
        assert self.gamma is not None
        return self.gamma.value

    @property
    def conjugate(self) -> np.ndarray:
        return self.matrix.conj() if self.given_conjugate is None else self.given_conjugate

    @property
    def amplitudes(self) -> Taylor | None:
        """Γ, if the photons are `identical` and each detector has one mode."""
        return self.gamma if self.identical and not self.experiment.has_bucket_detector else None

    @property
    def mode_amplitudes(self) -> Taylor | None:
        """Γ, for `identical` photons. `by_detector` sums over its rows."""
        return self.gamma if self.identical else None

    def by_detector(self, by_mode: np.ndarray, axis: int) -> np.ndarray:
        """Summed along an `axis` over the modes of each detector."""
        if not self.experiment.has_bucket_detector:
            return by_mode
        return np.add.reduceat(by_mode, np.cumsum([0, *self.experiment.widths[:-1]]), axis=axis)

    @cached_property
    def grams(self) -> Taylor:
        """G^o, as (point, detector, j, k)."""
        if self.given_grams is not None:
            return self.given_grams
        assert self.gamma is not None
        if not self.exact:
            return detector_grams(self.experiment, self.gamma)
        grams = products_by_detector(self.experiment, self.conjugate, self.matrix)
        overlaps = self.experiment.overlaps
        return Taylor([grams if overlaps is None else grams * self.arithmetic.array(overlaps)])

    @cached_property
    def lost(self) -> Taylor:
        """G^lost, as (point, j, k)."""
        if self.given_lost is not None:
            return self.given_lost
        identity = self.arithmetic.array(np.eye(self.grams.shape[-1], dtype=int))
        return Taylor([identity]) - self.grams.sum(axis=1)

    @property
    def modes(self) -> int:
        """The number of input modes."""
        return self.lost.shape[-1]

    @cached_property
    def lossless(self) -> bool:
        """Of Fock light. With derivatives it never is, since a loss may be just setting in."""
        return not self.numerics.order and self.arithmetic.vanishes(self.lost.value)

    @cached_property
    def loss_modes(self) -> LossModes:
        if self.given_loss_modes is not None:
            return self.given_loss_modes
        if self.lossless:
            return LossModes(self.lost.value[:, :0], np.ones(0, dtype=self.arithmetic.real_type))
        return self.arithmetic.loss_modes(self.lost.value)

    def detector_modes(self, detector: int) -> np.ndarray:
        """Rows L (point, mode, input) with L†L = G^o in floats: the modes that a detector sees."""
        if self.amplitudes is not None:
            return self.matrix[:, detector, None]
        return gram_factor(self.grams.value[:, detector])

    @cached_property
    def padded_amplitudes(self) -> Taylor | None:
        """`mode_amplitudes` as (point, mode of a detector, detector, input), filled up with zeros.

        A bucket detector has only the modes that light reaches, and at most one for each input
        unless there is a derivative to take.
        """
        if self.mode_amplitudes is None or not self.experiment.has_bucket_detector:
            return None if self.mode_amplitudes is None else self.mode_amplitudes[:, None]
        terms, parts = self.mode_amplitudes.stacked(), []
        for rows in np.split(terms, np.cumsum(self.experiment.widths[:-1], dtype=int), axis=2):
            rows = rows[:, :, rows.any(axis=(0, 1, 3))]
            is_tall = rows.shape[2] > rows.shape[3] and len(terms) == 1
            parts.append(np.asarray(np.linalg.qr(rows, mode="r")) if is_tall else rows)
        width = max(1, *(rows.shape[2] for rows in parts))
        found = np.zeros((*terms.shape[:2], width, len(parts), self.modes), dtype=complex)
        for n, rows in enumerate(parts):
            found[:, :, : rows.shape[2], n] = rows
        return Taylor(found)

    # Related channels, of Gaussian light

    def at(self, points: np.ndarray) -> "Channel":
        """At some points of the flattened sweep, which may repeat."""

        def chosen(array: np.ndarray) -> np.ndarray:
            return array[points] if len(array) == self.points else array

        is_swept_light = self.is_gaussian and self.points > 1
        light = self.source.map(chosen) if is_swept_light else self.light
        matrices = self._matrices(lambda series: series.map(chosen))
        return replace(matrices, shape=(len(points),), light=light)

    def at_order_zero(self) -> "Channel":
        """Without its derivatives."""
        if not self.numerics.order:
            return self
        source, constant = self.source, lambda series: Taylor([series.value])
        arrays = source.mean, source.bargmann, source.complement, source.coupling, source.lasers
        mean, bargmann, complement, coupling, lasers = map(constant, arrays)
        fock_part = FockPart(source.fock_part.powers, constant(source.fock_part.weights))
        formal = tuple(map(constant, source.formal))
        source = GaussianSource(mean, bargmann, complement, coupling, lasers, fock_part, formal)
        return replace(
            self._matrices(constant), numerics=self.numerics.at_order_zero(), light=source
        )

    def _matrices(self, change: Callable[[Taylor], Taylor]) -> "Channel":
        gamma, lost, grams = (
            None if series is None else change(series)
            for series in (self.gamma, self.given_lost, self.given_grams)
        )
        return replace(self, gamma=gamma, given_lost=lost, given_grams=grams)


def build_channel(experiment: PhotonExperiment, numerics: Numerics = PLAIN) -> Channel:
    """For the Fock terms of Gaussian light, pass `experiment.in_fock_basis()`."""
    light = experiment.light
    is_gaussian = light.gaussian is not None
    if experiment.multimode is not None and not is_gaussian:
        raise QGraphError(
            "This needs one spectrum at each input, not a joint spectrum or a mixed pulse. "
            "Use qg.probabilities or qg.moments."
        )
    exact = experiment.is_exact(numerics)
    if is_gaussian and experiment.solution.squeezes:
        return _behind_squeezers(experiment, numerics, exact)
    if exact:
        return _exact_gaussian_channel(experiment) if is_gaussian else _ring_channel(experiment)
    solution = experiment.solution.in_floats()
    refuse_gain(solution)
    build = _float_channel if experiment.multimode is None else _schmidt_channel
    channel = build(experiment, solution, numerics)
    if light.emitters:
        scalars = _common_fractions(experiment)
        if isinstance(light, VariedLight) and experiment.dependence is not None:
            common = experiment.dependence.series(scalars, numerics).real
        else:
            common = Taylor([np.array(scalars, dtype=float)])
        channel = _with_emitters(channel, common)
    return _over_every_pulse(channel)


def _common_fractions(experiment: PhotonExperiment) -> list[Scalar]:
    return [x for each in experiment.light.emitters for x in (each.alone, each.paired)]


def _with_emitters(channel: Channel, common: Taylor) -> Channel:
    """`common` are the `_common_fractions`, in the channel's numbers."""
    emitters, arithmetic = channel.experiment.light.emitters, channel.arithmetic
    source = EmitterSource(channel.branches, emitters, common.reshape(-1, 2), arithmetic)
    if isinstance(arithmetic, FloatArithmetic) and np.ndim(arithmetic.error_bound):
        arithmetic = FloatArithmetic(np.asarray(arithmetic.error_bound)[..., source.inputs])
    return replace(
        channel,
        arithmetic=arithmetic,
        light=source,
        gamma=channel.gamma and channel.gamma[..., source.inputs],
        given_conjugate=channel.conjugate[..., source.inputs] if channel.exact else None,
        given_lost=channel.lost.map(source.on_modes),
        given_grams=channel.grams.map(source.on_modes),
    )


def _over_every_pulse(channel: Channel) -> Channel:
    """A swept pulse at an empty input changes nothing, but its axis is still in the result."""
    if not channel.experiment.pulse_sweep:
        return channel
    shape = broadcast_shape(
        {"the pulses": channel.experiment.pulse_sweep, "the rest": channel.shape}
    )
    if shape == channel.shape:
        return channel
    points = np.broadcast_to(np.arange(channel.points).reshape(channel.shape), shape)
    return replace(channel.at(points.ravel()), shape=shape)


def _float_channel(
    experiment: PhotonExperiment, solution: ScatteringMatrix, numerics: Numerics
) -> Channel:
    photon = single_photon_channel(experiment, solution, numerics)
    gamma, lost, grams = photon.gamma, photon.lost, None
    identical = experiment.identical and overlap_series(experiment, numerics) is None
    efficiencies = efficiency_series(experiment, numerics)
    mode_sets = [SpectralModes(*each) for each in enumerate(experiment.pulses or ())]
    # Rates need no G but that of each instant.
    if not experiment.for_rates and (
        not identical or efficiencies is not None or numerics.is_perturbed
    ):
        stacked = gram_matrices(experiment, solution, numerics, photon)
        if experiment.is_time_resolved:
            job = SpectralIntegrals(experiment, solution, numerics)
            stacked = TimeResolvedChannel(job, mode_sets).gated(stacked)
        lost, grams = stacked[..., 0, :, :], flattened(stacked[..., 1:, :, :], 3)
    if efficiencies is not None:
        is_blocked = efficiencies.value == 0
        identical &= not efficiencies[is_blocked].varies  # at 0, √η has no series
        growth = (efficiencies / np.where(is_blocked, 1, efficiencies.value)).with_value(1.0) ** 0.5
        gamma = growth.map(lambda x: np.repeat(x, experiment.widths, axis=-1))[..., None] * gamma

    shape = lost.shape[:-2]
    gamma, lost = flattened(gamma.broadcast_to(shape + gamma.shape[-2:]), 2), flattened(lost, 2)
    if experiment.pulses:
        refuse_gain_in_spectrum(experiment, lost.value)
        arithmetic = FloatArithmetic()
    else:
        rounding = photon.rounding.reshape(-1, lost.shape[-1])
        arithmetic = FloatArithmetic(np.where(rounding, rounding + NEGLIGIBLE_LOSS, 0))

    light: list[Superposition] | GaussianSource
    if (state := experiment.light.gaussian) is None:
        light = fock_source(experiment.light, numerics)
    elif not (numerics.order or experiment.for_rates) and (reduced := reduced_gaussian(state)):
        light = gaussian_source(constant_series(reduced.state), experiment.light, numerics)
        gamma, lost = gamma @ reduced.modes, grams_on(lost, reduced.modes, numerics)
        grams = None if grams is None else grams_on(grams, reduced.modes, numerics)
    else:
        light = gaussian_source(
            gaussian_series(experiment.light, numerics), experiment.light, numerics
        )
    found = Channel(
        experiment, numerics, arithmetic, solution, shape, light, gamma, identical, lost, grams
    )
    return replace(found, mode_sets=mode_sets) if experiment.for_rates else found


def _schmidt_channel(
    experiment: PhotonExperiment, solution: ScatteringMatrix, numerics: Numerics
) -> Channel:
    shape, source, grams, dropped, mode_sets = in_schmidt_modes(
        SpectralIntegrals(experiment, solution, numerics)
    )
    return Channel(
        experiment,
        numerics,
        FloatArithmetic(),
        solution,
        shape,
        source,
        gamma=None,
        given_lost=grams[:, 0],
        given_grams=grams[:, 1:],
        dropped=dropped,
        mode_sets=mode_sets,
    )


def _behind_squeezers(experiment: PhotonExperiment, numerics: Numerics, exact: bool) -> Channel:
    """The source is the light at the detected modes, which has only the detectors left to meet."""
    series = squeezed_light(experiment, numerics)
    source = gaussian_source(series, experiment.light, numerics.with_perturbation(None))
    modes, dtype = len(experiment.rows), object if exact else complex
    one = np.broadcast_to(np.eye(modes, dtype=dtype), (source.mean.shape[0], modes, modes))
    by_mode = Taylor([np.array(experiment.mode_efficiencies or (1,) * modes, dtype=dtype)])
    if (varying := efficiency_series(experiment, numerics)) is not None:
        by_mode = varying.map(lambda x: np.repeat(x, experiment.widths, axis=-1))
    registered = by_mode * one

    # Each detector takes in its own part of that diagonal.
    owners = np.repeat(np.arange(len(experiment.detected)), experiment.widths)
    is_own = owners == np.arange(len(experiment.detected))[:, None]
    grams = numerics.perturbed(registered[:, None] * is_own[:, None, :].astype(int), 3)
    identical = not exact and varying is None and not experiment.has_bucket_detector
    return Channel(
        experiment,
        numerics,
        sympy_arithmetic() if exact else FloatArithmetic(),
        experiment.solution if exact else experiment.solution.in_floats(),
        series.mean.shape[:-1],
        source,
        gamma=Taylor([np.sqrt(registered.value)]) if identical else None,
        identical=identical,
        given_lost=Taylor([one]) - registered,
        given_grams=grams,
    )


def _ring_channel(experiment: PhotonExperiment) -> Channel:
    solution, light = experiment.solution, experiment.light
    matrix, real = exact_matrix(experiment)
    arrays = [matrix, *map(_monomial_coefficients, light.terms)]
    conjugates = _conjugated_together(arrays, real)
    expressions = [entry for array in (*arrays, *conjugates) for entry in array.flat]
    common = object_array(map(sp.sympify, _common_fractions(experiment)))
    expressions += [*light.weights, *common]
    if experiment.overlaps is not None:
        expressions.extend(experiment.overlaps.flat)
    ring = Ring(expressions, solution.point.relations)
    parts = zip(ring.array(object_array(light.weights)), light.terms, arrays[1:], conjugates[1:])
    branches = [
        branch_from(n, weight, terms.counts, ring.array(kets), ring.array(bras))
        for n, (weight, terms, kets, bras) in enumerate(parts)
    ]
    channel = Channel(
        experiment,
        PLAIN,
        ExactArithmetic(ring, real),
        solution,
        shape=(),
        light=branches,
        gamma=Taylor([reduced_by_relations(ring, matrix)]),
        identical=experiment.identical,
        given_conjugate=reduced_by_relations(ring, conjugates[0]),
    )
    return _with_emitters(channel, Taylor([ring.array(common)])) if light.emitters else channel


def _monomial_coefficients(terms: Terms) -> np.ndarray:
    return object_array(
        sp.sympify(amplitude) / sp.sqrt(factorials(counts))
        for counts, amplitude in zip(terms.counts.tolist(), terms.amplitudes)
    )


def _conjugated_together(arrays: list[np.ndarray], real: frozenset[str]) -> list[np.ndarray]:
    """A symbol that one array shows to be real, by using it as a phase, is real in all."""
    joined = conjugated(np.concatenate([array.ravel() for array in arrays]), real)
    parts = np.split(joined, np.cumsum([array.size for array in arrays]))
    return [part.reshape(array.shape) for part, array in zip(parts, arrays)]


def _exact_gaussian_channel(experiment: PhotonExperiment) -> Channel:
    solution, light = experiment.solution, experiment.light
    matrix, real = exact_matrix(experiment)
    grams = products_by_detector(experiment, conjugated(matrix, real), matrix)
    if experiment.overlaps is not None:
        grams = grams * experiment.overlaps
    lost = np.eye(matrix.shape[-1], dtype=object) - grams.sum(axis=1)
    # For a lossless matrix of floats that is only rounding, which would enter every factor.
    is_in_floats = not solution.is_exact and not symbols_in(matrix.flat)
    if is_in_floats and not single_photon_channel(experiment, solution).lost.any():
        lost = 0 * lost
    return Channel(
        experiment,
        PLAIN,
        sympy_arithmetic(),
        solution,
        shape=(),
        light=gaussian_source(gaussian_series(light, PLAIN, exact=True), light, PLAIN),
        gamma=None,
        given_lost=Taylor([lost]),
        given_grams=Taylor([grams]),
    )


def output_gaussian(experiment: PhotonExperiment, numerics: Numerics = PLAIN) -> GaussianState:
    """The Gaussian state of identical photons at the detected modes, after the efficiencies.

    It is z → diag(Γ, Γ̄)·z, since in normal order a loss adds no noise.
    """
    require_identical_photons(experiment.light.density, "A state of the outputs")
    if experiment.solution.squeezes:
        return squeezed_output(experiment, numerics)
    state = experiment.light.as_gaussian
    if experiment.is_exact(numerics):
        [matrix], real = exact_matrix(experiment)
        return mapped(state, matrix, conjugated(matrix, real))
    solution = experiment.solution.in_floats()
    refuse_gain(solution)
    gamma, lost, _ = single_photon_channel(experiment, solution)
    matrix = np.asarray(gamma.value, dtype=complex)
    return mapped(state, matrix, matrix.conj(), lost.value)
