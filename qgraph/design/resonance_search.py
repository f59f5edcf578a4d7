"""Find the complex zeros of det(I − A) along one parameter.

However narrow a resonance is, det itself varies no faster than the phase of the longest round
trip. So the interval is cut into windows of a few radians, det is fitted in each by a Chebyshev
polynomial, and the polynomial's roots are refined on det itself.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ..graph.elimination import cycles
from ..graph.numeric import determinant, edge_weights, response_series, with_float_parameters
from ..graph.point import Point
from ..graph.recording import recording_at
from ..support.errors import QGraphError

_WINDOW_PHASE = 6.0  # radians of the longest round trip, from a window's centre to its edge
_DEGREE = 32  # enough to follow det across such a window
_RATE_SAMPLES = 8  # a phase need not be linear in the parameter
_TAIL = 4  # the last coefficients of a fit, which measure its error
_ROUGH = 1e-5  # a fit with a larger relative error is made again in two halves
_MOST_HALVINGS = 10
_MOST_ITERATIONS = 150
_LARGEST_RESOLVED = 3  # zeros in a window; the polynomial may blur a larger cluster
_OUTER_WINDOWS = (range(1, 3), range(3, 20), range(20, 500))  # searched in turn for a neighbour

# Distances, in half-widths of a window:
_GUESS_REACH = 1.5  # roots of the polynomial within this are refined
_CLUSTER_REACH = 1.8
_OWN_REACH = 1.01  # windows overlap a little, so that no zero falls between two
_CONVERGED = 1e-5  # the last step of a guess that has found a zero
_SAME = 2e-8  # closer zeros are one degenerate resonance
_ROUNDING = 1e-14


class Scan:
    """det(I − A) as a function of one parameter, which runs from `low` to `high`.

    Attributes:
        point: the system, with that parameter swept
        window: the half-width of a window, in the parameter's units; 0 if no loop depends on it
    """

    def __init__(self, point: Point, name: str, low: float, high: float) -> None:
        if point.swept:
            raise QGraphError(
                f"Resonances are found at single values, but {point.swept[0]!r} is swept. "
                "Loop over it."
            )
        point = with_float_parameters(point, [name])
        self.name = name
        self.low = low
        self.high = high
        self.point = point.with_values({name: np.array([point.numbers[name]])})
        rate = _round_trip_rate(point, name, low, high)
        if rate:
            self.window = _WINDOW_PHASE / rate
        else:
            _refuse_hidden_resonances(point, name)
            self.window = 0.0

    @property
    def window_count(self) -> int:
        """How many windows cover the interval."""
        return math.ceil((self.high - self.low) / (2 * self.window))

    def det_and_slope(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """det and its derivative, at values of the parameter that may be complex."""
        values, slopes = determinant(self.point, {self.name: positions.ravel()}, [self.name])
        return values.reshape(positions.shape), slopes.reshape(positions.shape)

    def zeros_and_neighbours(self) -> np.ndarray:
        """The zeros in the interval, in order, and the next beyond each end, for the spacing."""
        centres = self.low + self.window * (2 * np.arange(self.window_count) + 1)
        zeros = self._zeros(centres)
        if len(zeros):
            zeros = self._extended(zeros, self.low, centres[0], side=-1)
            zeros = self._extended(zeros, self.high, centres[-1], side=1)
        return self._distinct(zeros)

    def _extended(self, zeros: np.ndarray, end: float, last_centre: float, side: int) -> np.ndarray:
        """The zeros, with those of further windows on one side until one lies beyond `end`."""
        for windows in _OUTER_WINDOWS:
            if np.any(side * zeros.real > side * end):
                break
            try:
                further = self._zeros(last_centre + side * 2 * self.window * np.array(windows))
            except QGraphError:  # outside the interval, the loops need not be smooth
                break
            zeros = np.concatenate([zeros, further])
        return zeros

    def _zeros(self, centres: np.ndarray, halvings: int = 0) -> np.ndarray:
        """The zeros in the windows around some centres."""
        window = self.window / 2**halvings
        nodes = chebyshev.chebpts1(_DEGREE + 1)
        samples, _ = self.det_and_slope(centres + window * nodes[:, None])
        if halvings > _MOST_HALVINGS or not np.isfinite(samples).all():
            raise QGraphError(
                f"The loops are not smooth over this range of {self.name!r}. "
                "Scan a phase or a length."
            )
        found = []
        halves = []
        for centre, series in zip(centres, chebyshev.chebfit(nodes, samples, _DEGREE).T):
            size = np.abs(series).max()
            error = np.abs(series[-_TAIL:]).max()
            if error > _ROUGH * size:
                halves += [centre - window / 2, centre + window / 2]
            else:
                trimmed = chebyshev.chebtrim(series, max(_ROUNDING * size, 2 * error))
                found.append(self._zeros_near(chebyshev.chebroots(trimmed), centre, window))
        if halves:
            found.append(self._zeros(np.array(halves), halvings + 1))
        return np.concatenate(found)

    def _zeros_near(self, roots: np.ndarray, centre: float, window: float) -> np.ndarray:
        """The zeros of one window, from the roots of its polynomial on [−1, 1]."""
        near = (abs(roots.real) < _GUESS_REACH) & (abs(roots.imag) < 1)
        zeros = self._refined(centre + window * roots[near], window)
        # Offer a cluster four more guesses, on a ring around it, until none is taken up.
        directions = np.exp(1j * (0.5 + np.pi / 2 * np.arange(4)))
        while len(zeros) > _LARGEST_RESOLVED:
            radius = 2 * np.abs(zeros - zeros.mean()).max()
            guesses = np.concatenate([zeros, zeros.mean() + radius * directions])
            more = self._distinct(self._refined(guesses, window))
            more = more[np.abs(more - centre) < _CLUSTER_REACH * window]
            if len(more) <= len(zeros):
                break
            zeros = more
        return zeros[np.abs(zeros.real - centre) < _OWN_REACH * window]

    def _refined(self, guesses: np.ndarray, window: float) -> np.ndarray:
        """Aberth's method: Newton's, with guesses that repel so that a cluster loses no zero."""
        if not len(guesses):
            return guesses.astype(complex)
        zeros = guesses + 1e-7j * window * np.cos(np.arange(len(guesses)))  # off the axis, apart
        with np.errstate(all="ignore"):
            for _ in range(_MOST_ITERATIONS):
                value, slope = self.det_and_slope(zeros)
                gaps = zeros[:, None] - zeros
                repulsion = np.where(gaps == 0, 0, 1 / gaps).sum(axis=1)
                step = np.where(value == 0, 0, value / (slope - value * repulsion))
                finite = np.isfinite(step)
                step = step[finite]
                zeros = zeros[finite] - step
                if not np.any(np.abs(step) > _ROUNDING * window + 2 * np.spacing(np.abs(zeros))):
                    break
        converged = np.abs(step) < _CONVERGED * window
        # A zero on the real axis is a trapped mode, which no light enters.
        decays = np.abs(zeros.imag) > _ROUNDING * window
        return zeros[converged & decays]

    def _distinct(self, zeros: np.ndarray) -> np.ndarray:
        """The zeros in order, each once."""
        kept: list[complex] = []
        for zero in np.sort(zeros):
            resolution = _SAME * self.window + 4 * np.spacing(abs(zero))
            if all(abs(zero - other) > resolution for other in kept[-8:]):  # only these are near
                kept.append(zero)
        return np.array(kept, dtype=complex)


def _round_trip_rate(point: Point, name: str, low: float, high: float) -> float:
    """A bound on how fast any round trip changes: Σ |Φ′/Φ| over the edges that lie on a cycle."""
    edges = recording_at(point).edges
    places = {ends: n for n, ends in enumerate(edges)}
    on_cycles = [places[ends] for cycle in cycles(edges) for ends in cycle]
    rate = 0.0
    for value in np.linspace(low, high, _RATE_SAMPLES).tolist():
        here = point.with_values({name: value})
        response_series(here)  # refuses unphysical values and diverging loops
        weights, slopes = np.abs(edge_weights(here, name, 1)[:, on_cycles])
        lit = weights > 0
        rate = max(rate, np.sum(slopes[lit] / weights[lit]))
    return rate


def _refuse_hidden_resonances(point: Point, name: str) -> None:
    """A part that has summed its own loop has resonances that det does not show."""
    names = {name, "k"} if name == "detuning" else {name}
    if any(power.exp.is_negative for power in recording_at(point).powers_of_sums(names)):
        raise QGraphError(
            f"No loop of the graph depends on {name!r}, but a denominator within one part does, as "
            "in a Slab. Build that part from two mirrors and a space to find its resonances."
        )
