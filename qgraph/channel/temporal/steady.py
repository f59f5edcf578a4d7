"""Steady Gaussian light at two detectors C and D: its fluxes, and G² against the delay τ at D.

Wick's theorem, for the mean fields α, N(τ) = ⟨δa_C†(0)·δa_D(τ)⟩ and M(τ) = ⟨δa_C(0)·δa_D(τ)⟩, is

    G²(τ) − n_C·n_D = |N|² + |M|² + 2 Re(α_C·conj(α_D)·N + conj(α_C·α_D)·M)

N and M are Fourier transforms of the normal-ordered spectrum at the outputs. As in `squeezers`,
that comes from the inputs' fluctuations and from each squeezer's, and a loss adds nothing.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ...experiment.numerics import PLAIN
from ...kernels.panels import NODES, Panels
from ...network.bound_system import BoundSystem
from ...network.parameters import complex_names
from ...network.squeezers import as_plain_graph, squeezers_of
from ...response.numeric.series import with_float_parameters
from ...response.scattering_matrix import solve
from ...support.errors import QGraphError
from ..spectral.delays import DelayComponents, delays_in, separated_components
from ..spectral.integrals import defined_range
from ..spectral.integrand import HiddenLines
from ..squeezers import emitted_covariance, from_sources, split_columns, squeezer_gains
from .interpolation import (
    MOST_SPLITS,
    FourierTransform,
    Interpolant,
    Sample,
    interpolant,
    require_accuracy,
)
from .time_gates import Gates
from .waveforms import MARGIN, as_sample, sampled_response

_OCTAVES = 2.0 ** np.arange(-4, 63, 2)  # Hz; an optical frequency is 2⁴⁸
_ENDLESS = 1e-3  # of a flux: with more in the last octave, it has no limit
_FLAT = 0.01  # of the light between the lines: with more at the farthest ones, they do not fade
_ANY_LINE = 1e100  # nothing bounds the height of a line, so each must be found
_HINT = "Give band=(low, high) in Hz, around the lines that the detector sees."


class Beam(NamedTuple):
    """The `vertices` of the modes that a detector takes in, and the `band` that it passes."""

    vertices: Sequence[str]
    band: tuple[float, float]

    def passes(self, frequencies: np.ndarray) -> np.ndarray:
        return (self.band[0] <= frequencies) & (frequencies <= self.band[1])


class SteadyLight(NamedTuple):
    """At the `vertices`: the doubled `mean` in √(photons/s), and 𝒩, the same at all frequencies."""

    vertices: list[str]
    mean: np.ndarray
    covariance: np.ndarray


class Correlations:
    """At one `point`, whose graph has a partner for each vertex. The detectors are ideal.

    The columns of a spectrum are the photons in each mode, and then N and M of each pair of modes.
    """

    def __init__(
        self, point: BoundSystem, light: SteadyLight, beams: Sequence[Beam], tolerance: float
    ) -> None:
        vertices = [vertex for beam in beams for vertex in beam.vertices]
        point = from_sources(point, light.vertices, vertices)
        self._point = point = with_float_parameters(point, ["detuning"])
        self._light, self._beams, self._tolerance = light, beams, tolerance
        self._owners = np.repeat(np.arange(len(beams)), [len(x.vertices) for x in beams])
        through, _ = split_columns(solve(point, floats=True).array, len(light.vertices))
        is_passed = np.array([beam.passes(np.zeros(())) for beam in beams])[self._owners]
        self._means = through[: len(vertices)] @ light.mean * is_passed

        modes, count = np.arange(len(vertices)), len(vertices)
        pairs = list(product(modes[self._owners == 0], modes[self._owners == 1]))
        self._firsts, self._seconds = np.array(pairs, dtype=int).reshape(-1, 2).T
        self._rows = np.concatenate([modes, self._seconds, self._seconds])
        self._columns = np.concatenate([modes, self._firsts, self._firsts + count])

        # A squeezer's edges may have to carry a delay, so they are not to be formed anew.
        graph = point.source
        if squeezers_of(graph).pumps:
            key = "plain", frozenset(complex_names(point.values)), tuple(point.formulas.items())
            graph = graph.cached(key, lambda: as_plain_graph(point.source, point.parameters))
        plain = BoundSystem(graph, point.values, {}, point.inputs, point.outputs)
        delays = delays_in(plain, point.sources, 0.0)
        span = min(max(x.band[1] for x in beams) - min(x.band[0] for x in beams), _OCTAVES[-1])
        self._components = separated_components(delays, span)
        if split_columns(delays.starts, len(light.vertices))[0].any():  # an input within a loop
            self._components = DelayComponents(delays, [])
        self._lines = HiddenLines(self._components)
        arrivals = self._components.arrivals
        self._offsets = arrivals[self._rows] - arrivals[self._columns]
        self._spectrum = self._resolved(defined_range(delays))

    def _sample(self, panels: Panels) -> Sample:
        f, count = panels.nodes(), len(self._owners)
        swept = self._point.with_values({"detuning": self._point.numbers["detuning"] + f.ravel()})
        emitted = emitted_covariance(squeezer_gains(swept, False)).value
        repeats = len(self._components.lags)
        emitted = np.broadcast_to(emitted, (f.size, *emitted.shape[-2:])).repeat(repeats, axis=0)

        def spectrum(series: np.ndarray) -> np.ndarray:
            series = np.broadcast_to(series[..., 0, :, :], (len(emitted), *series.shape[-2:]))
            parts = zip(
                split_columns(series, len(self._light.vertices)), (self._light.covariance, emitted)
            )
            first, second = (
                ((rows[:, self._rows] @ noise) * rows[:, self._columns].conj()).sum(axis=-1)
                for rows, noise in parts
            )
            return first + second

        found = sampled_response(self._components, self._lines, f, PLAIN, spectrum)
        middles = f.mean(axis=1)
        passes = np.array([x.passes(s * middles) for s in (1, -1) for x in self._beams])
        passes = passes[np.concatenate([self._owners, self._owners + len(self._beams)])]
        seen = (passes[self._rows] & passes[self._columns]).T[:, None, None]
        found = found._replace(plain=found.plain * seen, perturbed=found.perturbed * seen)
        return as_sample(found, PLAIN, _ANY_LINE * seen[:, 0, 0, :count].any(axis=1))

    def _first_panels(self, known: np.ndarray, shells: np.ndarray) -> Panels:
        """Over the bands, as far as the response is `known`."""
        bands = np.array([beam.band for beam in self._beams])
        limits = max(known[0], -_OCTAVES[-1]), min(known[-1], _OCTAVES[-1])
        if np.any(np.isfinite(bands) & ((bands < limits[0]) | (bands > limits[1]))):
            raise QGraphError(
                f"The setup is known from {limits[0]:.3g} to {limits[1]:.3g} Hz from the carrier. "
                "Keep the band within that."
            )
        edges = np.concatenate([[0], _OCTAVES, bands.ravel(), shells])
        panels = Panels.between(np.unique(np.clip(np.concatenate([edges, -edges, known]), *limits)))
        middles = (panels.low + panels.high) / 2
        return panels[np.any([beam.passes(middles) for beam in self._beams], axis=0)]

    def _left_past_the_ends(self, panels: Panels, values: np.ndarray, first_shell: float) -> float:
        """The share of a flux that is cut off with the spectrum, which must fade."""
        photons, is_last = (
            self._photons(panels, values),
            np.isin(np.arange(len(panels)), [0, len(panels) - 1]),
        )
        is_open = np.array([np.isinf(beam.band).any() for beam in self._beams])
        share = _share(photons[is_last] * is_open, photons)
        # Far lines lie between the nodes, but the light between them shows whether they fade.
        between = np.median(np.abs(values[..., : len(self._owners)]).sum(axis=2), axis=1)
        distances = np.abs(panels.low + panels.high) / 2
        near = between[(distances > first_shell / 4) & (distances < 8 * first_shell)]
        usual = np.median(near, axis=0) if len(near) else np.inf
        is_flat = np.any((between[[0, -1]].max(axis=0) > _FLAT * usual) & is_open[self._owners])
        if share > _ENDLESS or is_flat:
            raise QGraphError(
                "This light has unlimited bandwidth, so its flux is infinite: a Squeezer and an "
                "input's state fill every frequency, and a cavity of mirrors has infinitely many "
                f"resonances. {_HINT} Or filter the light with a Resonator."
            )
        return share

    def _resolved(self, known: np.ndarray) -> Interpolant:
        """A cavity of mirrors has lines without end, so the range grows until they add nothing."""
        fringes, is_open = (
            self._components.panels_per_hertz,
            np.isinf([x.band for x in self._beams]),
        )
        shells = (4 / fringes if fringes and is_open.any() else np.inf) * 2.0 ** np.arange(64)
        panels = self._first_panels(known, shells)
        values, distances = self._sample(panels).values, np.abs(panels.low + panels.high) / 2
        cut_off, roughly = (
            self._left_past_the_ends(panels, values, shells[0]),
            self._photons(panels, values),
        )
        parts: list[Interpolant] = []
        for inner, outer in zip([0, *shells], shells):
            chosen, beyond = (distances >= inner) & (distances < outer), roughly[distances >= outer]
            if not chosen.any():
                continue
            parts.append(interpolant(self._sample, panels[chosen], self._tolerance * MARGIN, 1))
            photons = np.array([self._photons(x.panels, x.values).sum(axis=0) for x in parts])
            left = max(_share(x, photons) for x in (photons[-1:], beyond)) if len(beyond) else 0
            if left <= self._tolerance or len(parts[-1].panels) > MOST_SPLITS / 2:
                break
        found = _joined(parts)
        error = max(found.error, left, cut_off)
        require_accuracy(error, self._tolerance, "The spectrum of this light", _HINT)
        return found

    def _photons(self, panels: Panels, values: np.ndarray) -> np.ndarray:
        """∫|spectrum| as (panel, detector)."""
        sizes = np.abs(values[..., : len(self._owners)]).sum(axis=2)
        by_mode = np.einsum("pn,pnm->pm", panels.weights(), sizes)
        return by_mode @ np.eye(len(self._beams))[self._owners]

    @cached_property
    def _transform(self) -> FourierTransform:
        lags, fringes = self._components.lags, self._components.panels_per_hertz
        return FourierTransform(self._spectrum, lags, fringes)

    @cached_property
    def fluxes(self) -> np.ndarray:
        """In photons per second, by detector."""
        photons = self._transform(np.zeros(1), slice(len(self._owners)))[0].real
        return np.bincount(self._owners, np.maximum(photons, 0) + np.abs(self._means) ** 2)

    @cached_property
    def _beats(self) -> np.ndarray:
        """What multiplies each N and M, in the term that is linear in them."""
        first, second = self._means[self._firsts], self._means[self._seconds]
        return 2 * np.concatenate([first * second.conj(), (first * second).conj()])

    def _excess(self, delays: np.ndarray) -> np.ndarray:
        found = np.zeros(len(delays))
        for column, beat in enumerate(self._beats, start=len(self._owners)):
            field = self._transform(delays - self._offsets[column], slice(column, column + 1))[:, 0]
            found += np.abs(field) ** 2 + (beat * field).real
        return found

    def excess(self, gates: Gates) -> np.ndarray:
        """G² − n_C·n_D at some instants of the delay, or its integral over some windows."""
        if gates.ends is None and not gates.jitter:
            return self._excess(gates.starts)

        def knots(start: float, end: float) -> np.ndarray:
            offsets = np.unique(self._offsets[len(self._owners) :])
            return np.concatenate([self._transform.knots(start - x, end - x) + x for x in offsets])

        def sample(panels: Panels) -> Sample:
            values = self._excess(panels.nodes().ravel()).reshape(len(panels), NODES, 1, 1)
            return Sample(values, np.full((1, 1), self._tolerance * MARGIN * self.fluxes.prod()))

        found = interpolant(sample, gates.panels(knots), self._tolerance * 0.1, 1)
        require_accuracy(found.error, self._tolerance**0.5, "This histogram", "Use narrower bins.")
        parts = gates.weighted(found)
        return np.array(
            [np.sum(x.weights() * weight * values[..., 0, 0]) for x, weight, values in parts]
        )

    def total_excess(self) -> float:
        """Its integral over all delays, by Parseval's theorem."""
        panels, lags = self._spectrum.panels, self._components.lags
        values = self._spectrum.values[..., len(self._owners) :]
        found = sum(
            panels.fourier(
                (values[:, :, j].conj() * values[:, :, k]).sum(axis=-1), lags[[k]] - lags[j]
            )[0]
            for j, k in product(range(len(lags)), repeat=2)
        )
        if self._beats.any():
            at_carrier = self._sample(Panels(np.zeros(1), np.zeros(1))).values[0, 0].sum(axis=0)
            found += self._beats @ at_carrier[len(self._owners) :]
        return float(np.real(found))


def _share(part: np.ndarray, whole: np.ndarray) -> float:
    """The largest over the detectors, of fluxes (panel, detector)."""
    return float((part.sum(axis=0) / np.maximum(whole.sum(axis=0), np.finfo(float).tiny)).max())


def _joined(parts: Sequence[Interpolant]) -> Interpolant:
    """Over ranges that do not overlap, in the norm ∫|g|."""
    panels, norms = Panels.joined([x.panels for x in parts]), sum(x.norms for x in parts)
    shares = [x.norms / np.maximum(norms, np.finfo(float).tiny) for x in parts]
    errors, noise = np.sum([[x.errors * s, x.noise * s] for x, s in zip(parts, shares)], axis=0)
    order = np.argsort(panels.low)
    values = np.concatenate([x.values for x in parts])[order]
    return Interpolant(panels[order], values, np.asarray(norms), errors, noise)
