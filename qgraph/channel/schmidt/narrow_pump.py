"""The integrals of `one_pair` for a narrow pump, along lines of constant f + g.

With f = S/2 + x and g = S/2 − x, two delay components of the response contribute

    ∫ dS |pump(S)|²·e^{πi·S·(a + b)} ∫ dx conj(Φ)·Φ·P(f)·Q(g)·e^{2πi·x·(a − b)}

where a and b are their lags. Filon's weights take both phases, so a delay longer than the pump's
coherence time, as in a Franson interferometer, costs nothing. The inner integral is then smooth in
S, and is interpolated between a few lines. A continuous pump has one line.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre

from ...experiment.spectra import PairInputs
from ...kernels.panels import Panels, slices
from ...states.spectra.narrow_pump import NarrowPumpPair
from ...support.errors import QGraphError
from ...support.tasks import checkpoint
from ...support.taylor import coefficients
from ..spectral.overlaps import PulseVariation, distinct_lags
from ..spectral.splines import Sampler

_REACH = 7.5  # standard deviations of the pump, past which it holds 6e-14
_MOST_NODES = 16  # in one interval of S
_MOST_HERMITE_NODES = 4  # over the whole pump, at whose centre a flat filter's edges put a kink
_PANELS_PER_INTERVAL = 8  # on which the pump times a polynomial is integrated
_MOST_LINES = 2000
_EMPTY = 1e-15  # of the largest delay component: the rounding of their Fourier transform
_AMPLITUDE_ROUNDING = 1e-12  # with room for a perturbation


class UnresolvedPump(QGraphError):
    """The response has too much structure within the pump's width for a sum over lines."""


class _Sums(NamedTuple):
    """The integrals (sweep, order, direct and then exchanged, o, p), and ∫∫|ψ|²."""

    tables: np.ndarray
    norm: float


class _Interval(NamedTuple):
    """A part of the pump's spectrum, in standard deviations, and its sums over `nodes` lines."""

    low: float
    high: float
    nodes: int
    sums: _Sums
    error: np.ndarray  # of order 0, as (sweep, o, p)


def line_integrals(
    amplitude: NarrowPumpPair,
    pair: PairInputs,
    tolerance: float,
    panels: Panels,
    sample: Sampler,
    delays: np.ndarray,
    changes: np.ndarray | None,
) -> np.ndarray:
    """(sweep, order, direct and then exchanged, o, p). The `panels` resolve the response."""
    lines = _Lines(amplitude, pair, panels, sample, delays, changes)
    if not amplitude.pump:
        tables, norm = lines.along(0.0, lambda lags: np.ones(len(lags)))
        return tables / norm
    intervals = [lines.interval(-_REACH, _REACH, 2)]
    while True:
        tables = np.sum([each.sums.tables for each in intervals], axis=0)
        norm = sum(each.sums.norm for each in intervals)
        direct = np.abs(tables[:, 0, 0])
        direct = direct + direct.swapaxes(1, 2)  # which bounds the exchanged integral
        allowed = tolerance * direct + _AMPLITUDE_ROUNDING * np.sqrt(direct * norm)
        errors = np.array([each.error for each in intervals]) / (allowed + np.finfo(float).tiny)
        if errors.sum(axis=0).max() <= 1:
            return tables / norm
        if lines.count > _MOST_LINES:
            raise UnresolvedPump(
                "The setup has many resonances or fringes within the width of the pump, so the "
                f"integral over it does not reach the tolerance {tolerance:.1e}. Pass a larger "
                "tolerance=, or use a narrower pump."
            )
        low, high, nodes, sums, _ = intervals.pop(int(errors.max(axis=(1, 2, 3)).argmax()))
        if nodes < (_MOST_HERMITE_NODES if low == -high else _MOST_NODES):
            intervals.append(lines.interval(low, high, 2 * nodes, sums))
        else:
            middle = (low + high) / 2
            count = max(nodes // 2, _MOST_HERMITE_NODES)
            intervals += [lines.interval(low, middle, count), lines.interval(middle, high, count)]


class _Lines:
    def __init__(
        self,
        amplitude: NarrowPumpPair,
        pair: PairInputs,
        panels: Panels,
        sample: Sampler,
        delays: np.ndarray,
        changes: np.ndarray | None,
    ) -> None:
        self.amplitude = amplitude
        self.panels = panels
        self.sample = sample
        self.places = pair.places[0], pair.places[-1]
        self.lags, self.variation, self.which = distinct_lags(delays, changes, *self.places)
        self.count = 0

    def interval(
        self, low: float, high: float, nodes: int, rough: _Sums | None = None
    ) -> _Interval:
        """Its error is the change from the `rough` sums, over half as many lines."""
        rough = rough or self._across(low, high, nodes // 2)
        sums = self._across(low, high, nodes)
        change = sums.tables[:, 0] - rough.tables[:, 0]
        return _Interval(low, high, nodes, sums, np.abs(change).sum(axis=1))

    def _across(self, low: float, high: float, count: int) -> _Sums:
        """The pump's power times the polynomial through `count` lines, integrated."""
        pump = self.amplitude.pump
        fine = Panels.between(np.linspace(low, high, _PANELS_PER_INTERVAL + 1))
        nodes = (
            hermite_e.hermegauss(count)[0] / high if low == -high else legendre.leggauss(count)[0]
        )
        at_fine = legendre.legvander(2 * (fine.nodes() - low) / (high - low) - 1, count - 1)
        lagrange = at_fine @ np.linalg.inv(legendre.legvander(nodes, count - 1))
        shares = np.moveaxis(lagrange, -1, 0) * np.exp(-(fine.nodes() ** 2) / 2)
        lines = [
            self.along(
                pump * (low + (high - low) * (1 + node) / 2),
                lambda lags, own=own: np.tensordot(fine.delayed_weights(pump * lags), own),
            )
            for node, own in zip(nodes, shares)
        ]
        return _Sums(np.sum([x.tables for x in lines], axis=0), sum(x.norm for x in lines))

    def along(self, offset: float, weight_for: Callable[..., np.ndarray]) -> _Sums:
        """The line at an `offset` from the pump's centre. Its weight depends on (a + b)/2."""
        self.count += 1
        amplitude, (j, k) = self.amplitude, self.places
        centre = sum(amplitude.centres)
        middle = (centre + offset) / 2
        panels = self._mirrored_panels(middle)
        _, _, values, lags, starts = self.sample(Panels(panels.low + middle, panels.high + middle))
        at_f, at_g = values, values[::-1, ::-1]
        matched = amplitude.matched(middle + panels.nodes(), middle - panels.nodes())

        def summed(
            first: np.ndarray, second: np.ndarray, own: np.ndarray, variation: PulseVariation | None
        ) -> np.ndarray:
            """(lag, order, o, p), from two responses (panel, node, component, order, term)."""
            orders, terms = first.shape[-2:]
            total = np.zeros((len(own), orders, terms, terms), dtype=complex)
            for m, n in product(_occupied(first), _occupied(second)):
                checkpoint()
                mean = (lags[m] + lags[n]) / 2
                weight = weight_for(np.array([mean]))[0] * np.exp(2j * np.pi * centre * mean)
                both = _series_product(first[:, :, m], second[:, :, n])
                total += weight * _summed(panels, both, 2 * own, lags[m] - lags[n], variation)
            return total

        power = (matched**2)[..., None, None, None]
        direct = summed(power * at_f[..., j, j], at_g[..., k, k], np.zeros(1), None)
        tables = np.zeros((len(self.lags), direct.shape[1], 2, *direct.shape[2:]), dtype=complex)
        tables[:, :, 0] = direct
        if j != k:  # in one port ψ is symmetric, and the two integrals are one
            overlap = (matched * matched[::-1, ::-1])[..., None, None, None]
            own = self.lags - (starts[k] - starts[j])
            tables[:, :, 1] = summed(
                overlap * at_f[..., j, k], at_g[..., k, j], own, self.variation
            )
        norm = weight_for(np.zeros(1))[0].real * np.sum(panels.weights() * matched**2)
        return _Sums(tables[self.which], float(norm))

    def _mirrored_panels(self, middle: float) -> Panels:
        """Rising panels in x that resolve the response at middle ± x, and are symmetric about 0."""
        knots = [self.amplitude.marginal_lineshape(photon).knots for photon in (0, 1)]
        edges = np.concatenate([self.panels.low, self.panels.high, *knots]) - middle
        edges = np.unique(np.concatenate([edges, -edges]))
        # The product of two responses is rougher than either.
        panels = Panels.between(np.union1d(edges, (edges[1:] + edges[:-1]) / 2))
        x = (panels.low + panels.high) / 2
        has_light = self.amplitude.passes(middle + x, middle - x)
        is_needed = self.panels.covers(middle + x)
        return panels[(has_light | has_light[::-1]) & (is_needed | is_needed[::-1])]


def _occupied(values: np.ndarray) -> list[int]:
    """The delay components that are more than rounding. A photon meets few of a setup's delays."""
    sizes = np.abs(values).max(axis=(0, 1))
    return np.flatnonzero((sizes > _EMPTY * sizes.max(axis=0)).any(axis=(1, 2))).tolist()


def _series_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(panel, node, order, o, p), from two series (panel, node, order, term)."""
    both = first[..., None] * second[:, :, :1, None]
    for order in range(1, first.shape[2]):
        both[:, :, order:] += first[:, :, :-order, :, None] * second[:, :, order, None, None]
    return both


def _summed(
    panels: Panels,
    values: np.ndarray,
    lags: np.ndarray,
    shift: float,
    variation: PulseVariation | None,
) -> np.ndarray:
    """∫ values·e^{2πi·x·(lag + shift)} dx as (lag, order, o, p). A lag is twice a delay."""
    orders = values.shape[2]
    sums = np.zeros((len(lags), *values.shape[2:]), dtype=complex)
    for part in slices(len(lags), values[:, :, :, 0, 0].size):
        series = panels.delayed_weights(lags[part] + shift)[None]
        if variation is not None:
            own = variation.at(np.arange(len(lags))[part, None, None])
            series = coefficients(own.phase(Panels(2 * panels.low, 2 * panels.high))) * series
        for order, weights in enumerate(series):
            sums[part, order:] += np.tensordot(weights, values)[:, : orders - order]
    return sums
