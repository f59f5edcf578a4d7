"""Interpolate complex samples entry by entry, with derivatives.

Near each sample, an entry is modelled as a phasor times a polynomial, e^{iωu}·p(u). The phasor
follows a delay, which a polynomial alone would cut short, and the polynomial passes through a null,
which magnitude and phase would go around. On a steep skirt ω is complex, so that the phasor decays
too. Between two samples their models are blended.

A *series* is an array of Taylor coefficients, with the order as its first axis.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ...symbolic.types import ComplexArray, FloatArray, IntArray

_STENCIL = 5  # samples that one polynomial passes through
_BLEND = Polynomial([0, 0, 0, 0, 35, -84, 70, -20])  # from 0 to 1, flat to third order at both
_CLOSEST = 0.4  # of the step at a sample; closer neighbours would magnify noise across that step
_OFF_CENTRE = 100  # how much smoother one side must be to be used alone, as beside an edge
_TURNING = 5  # how much smoother a guessed delay must make an entry, which noise seldom does
_COHERENT = 0.3  # radians by which the steps of a phase may scatter, if it is to show a delay
_HALF_TURN_BIAS = 1e-3  # radians, so that rounding does not choose the sense of half a turn
_STEEP = 0.2  # nepers from each sample to the next, on a skirt
_MOST_DECAY_RATIO = 2.5  # between the decay rates along a skirt; towards a null they differ more

# Two samples alone cannot tell a phasor from a null. They are a null if opposed, and this weak.
_OPPOSED = math.radians(150)
_WEAK = math.sqrt(0.5)


class SampledEntries(NamedTuple):
    """Values [frequency, entry] at rising frequencies.

    `delays` are known for each entry, in seconds. They may turn it many times between samples.
    """

    frequencies: FloatArray
    values: ComplexArray
    delays: FloatArray

    def typical_delays(self) -> FloatArray:
        """The median delay of each entry. That of an entry lost in noise is only the known one."""
        widths = np.diff(self.frequencies)[:, None]
        turns = self.values[1:] * self.values[:-1].conj()
        angles = np.angle(turns * np.exp(-2j * np.pi * self.delays * widths))
        rates = np.median(angles / widths, axis=0)
        scatter = np.median(abs(angles - rates * widths), axis=0)
        return self.delays + np.where(scatter < _COHERENT, rates, 0) / (2 * np.pi)

    def thinned(self, spacing: float) -> "SampledEntries":
        """About one sample in each `spacing`, with both ends, and the delays that all show."""
        _, kept = np.unique((self.frequencies - self.frequencies[0]) // spacing, return_index=True)
        kept = np.union1d(kept, [len(self.frequencies) - 1])
        return SampledEntries(self.frequencies[kept], self.values[kept], self.typical_delays())

    def interval(self, frequencies: FloatArray) -> IntArray:
        """The sample that starts the interval in which each frequency lies."""
        return np.searchsorted(self.frequencies[1:-1], frequencies, side="right")


class _LocalModels(NamedTuple):
    """e^{i·rate·u} Σ coefficients[n]·uⁿ, for u in Hz from a sample. Axes end in [sample, entry]."""

    rates: ComplexArray
    coefficients: ComplexArray

    def series(self, which: IntArray, offsets: ComplexArray, order: int) -> ComplexArray:
        """The series of some of the models, each at its own u."""
        u = offsets[:, None]
        polynomial = np.zeros((order + 1, *self.rates[which].shape), dtype=complex)
        for coefficient in self.coefficients[::-1]:  # Horner's rule
            polynomial[1:] = polynomial[1:] * u + polynomial[:-1]
            polynomial[0] = polynomial[0] * u + coefficient[which]
        turning = 1j * self.rates[which]
        phasor = np.array([turning**n / math.factorial(n) for n in range(order + 1)])
        return _product(phasor * np.exp(turning * u), polynomial)


def interpolated(samples: SampledEntries, frequencies: ComplexArray, order: int) -> ComplexArray:
    """The series [order, frequency, entry], between two samples or more.

    At a complex frequency the two models are continued, and blended as at its real part.
    """
    below = samples.interval(frequencies.real)
    centres = np.union1d(below, below + 1)
    models = _models(samples, centres)
    which = np.searchsorted(centres, below)
    start = samples.frequencies[below]
    end = samples.frequencies[below + 1]
    share = (frequencies.real - start) / (end - start)
    left = models.series(which, frequencies - start, order)
    right = models.series(which + 1, frequencies - end, order)
    # Start from the nearer model, so that a sample comes back without rounding.
    is_left = share < 0.5
    near = np.where(is_left[:, None], left, right)
    far = np.where(is_left[:, None], right, left)
    distance = np.minimum(share, 1 - share)
    per_hertz = np.where(is_left, 1, -1) / (end - start)
    blend = [_BLEND.deriv(n)(distance) * per_hertz**n / math.factorial(n) for n in range(order + 1)]
    return near + _product(np.array(blend, dtype=complex)[..., None], far - near)


def _product(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Of two series, entry by entry."""
    return np.array([(first[: n + 1] * second[n::-1]).sum(axis=0) for n in range(len(first))])


def _models(samples: SampledEntries, centres: IntArray) -> _LocalModels:
    """For each entry at some samples, the smoothest model among several rates and stencils."""
    frequencies = samples.frequencies
    last = len(frequencies) - 1
    steps = np.maximum(
        frequencies[np.minimum(centres + 1, last)] - frequencies[centres],
        frequencies[centres] - frequencies[np.maximum(centres - 1, 0)],
    )
    neighbours = _neighbours(frequencies, centres, _CLOSEST * steps)
    sizes = np.minimum(_STENCIL, (neighbours >= 0).sum(axis=0))
    shape = (len(centres), samples.values.shape[1])
    models = _LocalModels(
        np.zeros(shape, dtype=complex), np.zeros((_STENCIL, *shape), dtype=complex)
    )
    for size in np.unique(sizes):
        group = sizes == size
        found = _smoothest(samples, _stencils(neighbours[:, group], size), steps[group])
        models.rates[group] = found.rates
        models.coefficients[:size, group] = found.coefficients
    return models


def _neighbours(frequencies: FloatArray, centres: IntArray, gaps: FloatArray) -> IntArray:
    """Samples [place, centre] at least a gap apart, around the centres; −1 past the data."""
    places = [centres]
    for _ in range(_STENCIL - 1):
        lower = np.searchsorted(frequencies, frequencies[places[0]] - gaps, side="left") - 1
        upper = np.searchsorted(frequencies, frequencies[places[-1]] + gaps, side="right")
        lower[places[0] < 0] = -1
        upper[(places[-1] < 0) | (upper == len(frequencies))] = -1
        places = [lower, *places, upper]
    return np.array(places)


def _stencils(neighbours: IntArray, size: int) -> IntArray:
    """Samples [point, stencil, centre]: centred, to the left and to the right; the centre first."""
    middle = _STENCIL - 1
    exists = neighbours >= 0
    first = exists.argmax(axis=0)
    wanted = middle - np.array([size // 2, size - 1, 0])
    starts = np.clip(wanted[:, None], first, first + exists.sum(axis=0) - size)
    places = starts + np.arange(size)[:, None, None]
    places = np.take_along_axis(places, np.argsort(abs(places - middle), axis=0), axis=0)
    return neighbours[places, np.arange(neighbours.shape[1])]


def _smoothest(samples: SampledEntries, stencils: IntArray, steps: FloatArray) -> _LocalModels:
    """Fit each stencil at each rate, and keep the fit whose two highest terms are smallest."""
    centres = stencils[0, 0]
    rates = _rates(samples, centres)
    # Axes: [point, stencil, rate, centre, entry].
    offsets = (samples.frequencies[stencils] - samples.frequencies[centres])[:, :, None, :, None]
    envelope = samples.values[stencils][:, :, None] * np.exp(-1j * rates * offsets)
    coefficients = _polynomial(offsets, envelope)
    roughness = _roughness(coefficients, steps)
    roughness[1:] *= _OFF_CENTRE
    decays = np.zeros((len(roughness), *rates.shape[1:]))
    skirt = _decays(samples, stencils[:, 0])
    if skirt.any():  # the centred stencil once more, with the decay taken out
        levelled = _polynomial(offsets[:, :1], envelope[:, :1] * np.exp(skirt * offsets[:, :1]))
        # Data that are a polynomial of lower degree stay one.
        helps = abs(levelled[-1]) < abs(coefficients[-1, :1])
        roughness = np.concatenate(
            [roughness, np.where(helps, _roughness(levelled, steps), np.inf)]
        )
        coefficients = np.concatenate([coefficients, levelled], axis=1)
        decays = np.concatenate([decays, skirt[None]])
    if len(stencils) == _STENCIL:
        roughness[:, 1:] *= _TURNING
    best = roughness.reshape(-1, *rates.shape[1:]).argmin(axis=0)
    stencil, rate = np.divmod(best, len(rates))
    centre, entry = np.indices(best.shape)
    return _LocalModels(
        rates[rate, centre, entry] + 1j * decays[stencil, centre, entry],
        coefficients[:, stencil, rate, centre, entry],
    )


def _roughness(coefficients: ComplexArray, steps: FloatArray) -> FloatArray:
    """The size of the two highest terms, one step from the sample."""
    highest = range(1, len(coefficients))[-2:]
    return np.sum([abs(coefficients[n]) * steps[:, None] ** n for n in highest], axis=0)


def _decays(samples: SampledEntries, stencil: IntArray) -> FloatArray:
    """Nepers per Hz [centre, entry] across samples [point, centre] on a skirt; elsewhere zero."""
    if len(stencil) < 3:
        return np.zeros_like(samples.values[stencil[0]].real)
    ordered = np.sort(stencil, axis=0)
    moduli = abs(samples.values[ordered])
    levels = np.log(np.where(moduli.all(axis=0), moduli, 1))
    drops = -np.diff(levels, axis=0)
    decays = drops / np.diff(samples.frequencies[ordered], axis=0)[..., None]
    is_steep = np.all(drops > _STEEP, axis=0) | np.all(drops < -_STEEP, axis=0)
    is_straight = abs(decays).max(axis=0) < _MOST_DECAY_RATIO * abs(decays).min(axis=0)
    return np.where(is_steep & is_straight, decays.mean(axis=0), 0)


def _rates(samples: SampledEntries, centres: IntArray) -> FloatArray:
    """Radians per Hz [rate, centre, entry]: the known delay, and those of the intervals nearby."""
    frequencies, values, delays = samples
    known = 2 * np.pi * delays
    below = np.clip(centres + np.arange(-2, 2)[:, None], 0, len(frequencies) - 2)
    widths = (frequencies[below + 1] - frequencies[below])[..., None]
    turns = values[below + 1] * values[below].conj()
    angles = np.angle(turns * np.exp(-1j * (known * widths + _HALF_TURN_BIAS))) + _HALF_TURN_BIAS
    angles[turns == 0] = 0
    if len(frequencies) == 2:
        angles[(abs(angles) > _OPPOSED) & (abs(turns) < _WEAK**2)] = 0
    return known + np.concatenate([np.zeros_like(angles[:1]), angles / widths])


def _polynomial(points: FloatArray, values: ComplexArray) -> ComplexArray:
    """Coefficients through some points, along the first axis, by Björck and Pereyra's method."""
    coefficients = values.copy()
    size = len(points)
    for n in range(1, size):  # Newton's divided differences
        coefficients[n:] = (coefficients[n:] - coefficients[n - 1 : -1]) / (
            points[n:] - points[:-n]
        )
    for n in reversed(range(size - 1)):
        coefficients[n:-1] -= points[n] * coefficients[n + 1 :]
    return coefficients
