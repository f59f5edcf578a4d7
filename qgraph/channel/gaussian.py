"""Light in closed form and the matrices G that it meets, ready for a generating function.

    Σ_n P(n) Π x_o^{n_o} ∝ det(1 − A𝒦)^{−1/2} · exp(½ b†𝒦(1 − A𝒦)⁻¹b)

Here 𝒦 is K = G^lost + Σ_o x_o G^o doubled, b = (1 − A)·mean, and A is that of `states.gaussian`.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.trees import object_array, symbols_in
from ..algebra.types import Scalar
from ..experiment.experiment import Scenario
from ..experiment.numerics import VALUE_ONLY, Expansion
from ..experiment.option_series import amplitude_series, efficiency_series, follows_amplitudes
from ..experiment.varied_light import VariedLight, varied_by
from ..graph.rounding import Perturbation
from ..graph.solution import Solution
from ..methods.fock.mode_reduction import grams_on
from ..states.basis import Outcome, factorials
from ..states.density import Density
from ..states.gaussian.state import GaussianState, occupied_fock_modes
from ..support.errors import QGraphError
from .channel import exact_matrix, flattened, is_exact_job, refuse_gain_in_spectrum
from .gain import refuse_gain
from .grams import gram_series, output_products
from .mode_reduction import fold_field
from .schmidt.grams import Job
from .schmidt.modes import spread_over_modes
from .single_photon import passage
from .source import Source, source_series, with_fock_part_series
from .squeezers import squeezed_output, squeezed_series


@dataclass(frozen=True, eq=False)
class GaussianChannel:
    """A scenario whose light is a `GaussianState`, in floats or as sympy objects.

    Attributes:
        solution: the scenario's, in floats unless the channel is exact
        shape: that of the sweep, which the first axis of each array runs over
        amplitudes: Γ (point, order, watched output, mode) with the efficiencies in it, if the
            scenario `has_amplitudes` and is in floats; then G^o = Γ_o†Γ_o
        lost: G^lost (point, order, j, k)
        given_grams: G^o, where `amplitudes` is None or they are shaken on their own
        dropped: a bound on the weight in the Schmidt modes that the source leaves out
        mode_amplitudes: Γ for each watched mode, where only blind detectors rule out `amplitudes`.
            Bright light and nulls need them to cancel before they are squared.
        gaussian: the one that `source` was made from, if any. It may be folded onto fewer modes.
    """

    scenario: Scenario
    solution: Solution
    shape: tuple[int, ...]
    source: Source
    amplitudes: np.ndarray | None
    lost: np.ndarray
    given_grams: np.ndarray | None = None
    dropped: float = 0.0
    mode_amplitudes: np.ndarray | None = None
    gaussian: GaussianState | None = None

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def orders(self) -> int:
        return self.lost.shape[1]

    @property
    def exact(self) -> bool:
        return self.lost.dtype == object

    @cached_property
    def grams(self) -> np.ndarray:
        """G^o (point, order, watched output, j, k)"""
        if self.given_grams is not None:
            return self.given_grams
        assert self.amplitudes is not None
        return output_products(self.scenario, self.amplitudes)

    def at(self, points: np.ndarray) -> "GaussianChannel":
        """The channel at some points of its flattened sweep."""

        def rows(array: np.ndarray) -> np.ndarray:
            return array[points] if len(array) > 1 else array

        source = self.source
        return replace(
            self,
            shape=(len(points),),
            source=Source(
                rows(source.mean),
                rows(source.bargmann),
                rows(source.complement),
                rows(source.coupling),
                rows(source.lasers),
                source.fock_part,
                tuple(map(rows, source.formal)),
                source.fock_part_derivatives,
            ),
            amplitudes=None if self.amplitudes is None else rows(self.amplitudes),
            lost=rows(self.lost),
            given_grams=None if self.given_grams is None else rows(self.given_grams),
            mode_amplitudes=None if self.mode_amplitudes is None else rows(self.mode_amplitudes),
        )

    @cached_property
    def detector_rows(self) -> np.ndarray | None:
        """Γ as (point, order, mode of a detector, watched output, input), filled up with zeros.

        A blind detector has only the modes that light reaches, and at most one for each input
        unless there is a derivative to take.
        """
        if self.mode_amplitudes is None:
            return None if self.amplitudes is None else self.amplitudes[:, :, None]
        parts, starts = [], np.cumsum(self.scenario.widths[:-1], dtype=int)
        for rows in np.split(self.mode_amplitudes, starts, axis=2):
            rows = rows[:, :, rows.any(axis=(0, 1, 3))]
            is_tall = rows.shape[2] > rows.shape[3] and self.orders == 1
            parts.append(np.asarray(np.linalg.qr(rows, mode="r")) if is_tall else rows)
        points, orders, _, inputs = self.mode_amplitudes.shape
        width = max(1, *(rows.shape[2] for rows in parts))
        found = np.zeros((points, orders, width, len(parts), inputs), dtype=complex)
        for n, rows in enumerate(parts):
            found[:, :, : rows.shape[2], n] = rows
        return found

    def summed(self, by_mode: np.ndarray, axis: int) -> np.ndarray:
        """From the rows of `mode_amplitudes` to the watched outputs."""
        return np.add.reduceat(by_mode, np.cumsum([0, *self.scenario.widths[:-1]]), axis=axis)


def open_gaussian(
    scenario: Scenario,
    needs_floats: str = "",
    expansion: Expansion = VALUE_ONLY,
    perturbation: Perturbation | None = None,
) -> GaussianChannel:
    """As `open_channel`, for a scenario whose light has a field."""
    gaussian = scenario.light.gaussian
    assert gaussian is not None
    if scenario.solution.squeezes:
        return _after_squeezers(
            scenario, is_exact_job(scenario, needs_floats), expansion, perturbation
        )
    if is_exact_job(scenario, needs_floats):
        return _exact_channel(scenario, gaussian)
    solution = scenario.solution.in_floats()
    refuse_gain(solution)
    grams: np.ndarray | None = None
    varied = varied_by(scenario.light, expansion)
    if scenario.multimode is not None:
        job = Job(scenario, solution, expansion, perturbation)
        if isinstance(scenario.light, VariedLight):  # which keeps terms that are empty here
            source = source_series(
                scenario.light, expansion if varied else VALUE_ONLY, perturbation
            )
        else:
            source = source_from(gaussian, exact=False, perturbation=perturbation)
        shape, source, grams, dropped = spread_over_modes(job, scenario.multimode, source)
        lost, grams = grams[:, :, 0], grams[:, :, 1:]
        return GaussianChannel(scenario, solution, shape, source, None, lost, grams, dropped)
    modes: np.ndarray | None = None
    if not expansion.order and (found := fold_field(gaussian)):
        gaussian, modes = found
    source = (
        source_series(varied, expansion, perturbation)
        if varied
        else source_from(gaussian, False, perturbation)
    )
    amplitudes: np.ndarray | None = None
    if follows_amplitudes(scenario, expansion):
        amplitudes, lost, _ = amplitude_series(scenario, solution, expansion, perturbation)
        shape = amplitudes.shape[:-3]
        amplitudes, lost = flattened(amplitudes, 3), flattened(lost, 3)
        amplitudes = amplitudes if modes is None else amplitudes @ modes
        if scenario.has_bucket_detector or perturbation is not None:
            grams = output_products(scenario, amplitudes)
            grams = grams if perturbation is None else perturbation.entries(grams, 4)
    else:
        series = gram_series(scenario, solution, expansion, perturbation)
        shape, series = series.shape[:-4], flattened(series, 4)
        lost, grams = series[:, :, 0], series[:, :, 1:]
        if scenario.pulses:
            refuse_gain_in_spectrum(scenario, lost[:, 0])
        grams = grams if modes is None else grams_on(grams, modes, perturbation is not None)
    lost = lost if modes is None else grams_on(lost, modes, perturbation is not None)
    by_output, by_mode = (None, amplitudes) if scenario.has_bucket_detector else (amplitudes, None)
    return GaussianChannel(
        scenario, solution, shape, source, by_output, lost, grams, 0.0, by_mode, gaussian
    )


def _after_squeezers(
    scenario: Scenario, exact: bool, expansion: Expansion, perturbation: Perturbation | None
) -> GaussianChannel:
    """The source is the field at the watched outputs, which has only the detectors left to meet."""
    gaussian = squeezed_series(scenario, exact, expansion, perturbation)
    occupied = (
        np.zeros(0, dtype=bool)
        if gaussian.fock_part is None
        else occupied_fock_modes(gaussian.fock_part)
    )
    source = Source(
        flattened(gaussian.mean, 2),
        flattened(gaussian.bargmann, 3),
        flattened(gaussian.complement, 3),
        flattened(gaussian.coupling[..., np.tile(occupied, 2)], 3),
        flattened(gaussian.lasers, 3),
        {}
        if varied_by(scenario.light, expansion)
        else fock_part_weights(gaussian.fock_part, occupied, exact),
    )
    if varied := varied_by(scenario.light, expansion):
        source = with_fock_part_series(source, varied, expansion, perturbation)
    points, orders = source.mean.shape[:2]
    size = len(scenario.rows)
    efficiencies = np.array(scenario.mode_efficiencies or (1,) * size, dtype=source.mean.dtype)
    one = np.zeros((points, orders, size, size), dtype=source.mean.dtype)
    one[:, 0] = np.eye(size, dtype=int)
    lost = one * (1 - efficiencies)
    if exact:
        grams = _on_own_modes(scenario, one * efficiencies)
        return GaussianChannel(scenario, scenario.solution, (), source, None, lost, grams)
    shape, amplitudes = gaussian.mean.shape[:-2], one * np.sqrt(efficiencies)
    solution = scenario.solution.in_floats()
    varying = efficiency_series(scenario, expansion)
    if scenario.has_bucket_detector or varying is not None:
        seen = one * efficiencies
        if varying is not None:
            seen = one[:, :1] * np.repeat(varying, scenario.widths, axis=1)[:, None]
        grams, lost = _on_own_modes(scenario, seen), one - seen
        grams = grams if perturbation is None else perturbation.entries(grams, 4)
        return GaussianChannel(scenario, solution, shape, source, None, lost, grams)
    own = (
        None
        if perturbation is None
        else perturbation.entries(output_products(scenario, amplitudes), 4)
    )
    return GaussianChannel(scenario, solution, shape, source, amplitudes, lost, own)


def _on_own_modes(scenario: Scenario, diagonal: np.ndarray) -> np.ndarray:
    """G^o of detectors that each take in their own part of a diagonal (point, order, j, k)."""
    owners = np.repeat(np.arange(len(scenario.detected)), scenario.widths)
    is_own = owners == np.arange(len(scenario.detected))[:, None]
    return diagonal[:, :, None] * is_own[:, None, :].astype(int)


def source_from(
    gaussian: GaussianState, exact: bool, perturbation: Perturbation | None = None
) -> Source:
    occupied = (
        np.zeros(0, dtype=bool)
        if gaussian.fock_part is None
        else occupied_fock_modes(gaussian.fock_part)
    )
    coupling = gaussian.coupling[:, np.tile(occupied, 2)]
    arrays = [gaussian.mean, gaussian.bargmann, gaussian.complement, coupling, gaussian.lasers]
    if exact:
        arrays = [object_array(map(sp.sympify, array.flat), array.shape) for array in arrays]
    else:
        arrays = [array.astype(complex) for array in arrays]
    mean, bargmann, complement, coupling, lasers = (array[None, None] for array in arrays)
    fock_part = fock_part_weights(gaussian.fock_part, occupied, exact)
    if perturbation is not None:
        mean, bargmann = perturbation.entries(mean, 1), perturbation.entries(bargmann, 2)
        fock_part = dict(
            zip(fock_part, perturbation.entries(np.array(list(fock_part.values())), 1))
        )
    return Source(mean, bargmann, complement, coupling, lasers, fock_part)


class _BeyondFloats(Mapping[Outcome, Scalar]):
    """A core whose weights would overflow. The moments of a number state need none of them."""

    def __init__(self, outcomes: list[Outcome]) -> None:
        self._outcomes = outcomes

    def __iter__(self) -> Iterator[Outcome]:
        return (ket + bra for ket in self._outcomes for bra in self._outcomes)

    def __len__(self) -> int:
        return len(self._outcomes) ** 2

    def __getitem__(self, pair: Outcome) -> Scalar:
        raise QGraphError(
            f"A Fock term of {max(map(sum, self._outcomes))} photons is too large beside light in "
            "closed form. Expand that light too, as in qg.State(dict(state.items()))."
        )


def is_beyond_floats(fock_part: Density | None) -> bool:
    """Whether the factorials of a Fock term would overflow."""
    if fock_part is None:
        return False
    terms = (row for _, ket in fock_part.branches for row in ket.terms().counts.tolist())
    return max(map(factorials, terms), default=1) > sys.float_info.max


def fock_part_weights(
    fock_part: Density | None, modes: np.ndarray, exact: bool
) -> Mapping[Outcome, Scalar]:
    """|n⟩⟨m| is √(n!·m!) times the coefficient of βⁿ β̄ᵐ in e^{β̄β}|β⟩⟨β|."""
    if fock_part is None:
        return {(): 1}
    if not exact and is_beyond_floats(fock_part):
        rows = (
            row for _, ket in fock_part.branches for row in ket.terms().counts[:, modes].tolist()
        )
        return _BeyondFloats(sorted(set(map(tuple, rows))))
    weights: dict[Outcome, Scalar] = defaultdict(int)
    for weight, ket in fock_part.branches:
        counts, amplitudes = ket.terms()
        outcomes = [tuple(row) for row in counts[:, modes].tolist()]
        if exact:
            kets = object_array(sp.sqrt(factorials(n)) for n in outcomes) * amplitudes
        else:
            kets = np.sqrt([float(factorials(n)) for n in outcomes]) * amplitudes.astype(complex)
        bras = conjugated(kets, ket.real) * (weight if exact else np.complex128(weight))
        for left, of_ket in zip(outcomes, kets):
            for right, of_bra in zip(outcomes, bras):
                weights[left + right] += of_ket * of_bra
    return dict(weights)


def _exact_channel(scenario: Scenario, gaussian: GaussianState) -> GaussianChannel:
    matrix, real = exact_matrix(scenario)
    grams = scenario.detector_products(conjugated(matrix, real), matrix)
    if scenario.overlaps is not None:
        grams = grams * scenario.overlaps
    lost = np.eye(matrix.shape[-1], dtype=object) - grams.sum(axis=1)
    if _is_lossless_in_floats(scenario, matrix):
        lost = 0 * lost
    source = source_from(gaussian, exact=True)
    return GaussianChannel(
        scenario, scenario.solution, (), source, None, lost[:, None], grams[:, None]
    )


def _is_lossless_in_floats(scenario: Scenario, matrix: np.ndarray) -> bool:
    """Then 1 − Γ†Γ is only rounding, which would enter every factor of a closed form."""
    if scenario.solution.is_exact or symbols_in(matrix.flat):
        return False
    return not passage(scenario, scenario.solution, VALUE_ONLY, None).lost.any()


def all_detected(channel: GaussianChannel) -> GaussianChannel:
    """In floats, with one output that all the light reaches. The source must have no symbol."""
    scenario = channel.scenario
    gaussian = scenario.light.gaussian
    if scenario.solution.squeezes:
        gaussian = squeezed_output(replace(scenario, efficiencies=None), exact=True)
    assert gaussian is not None
    one = np.eye(gaussian.mode_count, dtype=complex)[None, None]
    source = source_from(gaussian, exact=False)
    return replace(
        channel, source=source, lost=0 * one, given_grams=one[None], mode_amplitudes=None
    )


def doubled_gram(gram: np.ndarray) -> np.ndarray:
    """diag(G, Ḡ), so that a†·G·a = ½ z†·𝒢·z. G is Hermitian, so Ḡ is its transpose."""
    zero = np.zeros_like(gram)
    return np.block([[gram, zero], [zero, gram.swapaxes(-1, -2)]])
