"""Gauss-Legendre panels, with Filon's weights for ∫ g(f) e^{2πi·f·lag} df at any lag."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ..support.limits import check_limits
from ..support.tasks import checkpoint

NODES = 24
_X, _WEIGHTS = legendre.leggauss(NODES)
_DEGREES = np.arange(NODES)
# From the values at the nodes to the coefficients of the Legendre polynomials: (degree, node).
_COEFFICIENTS = (legendre.legvander(_X, NODES - 1) * _WEIGHTS[:, None] * (_DEGREES + 0.5)).T
_TAIL = (_COEFFICIENTS / np.sqrt(_DEGREES + 0.5)[:, None])[-6:]

# In radians over half a panel:
_SLOW = 4.0  # up to here Filon's weights are Gauss's times the phase, to rounding
_FAST = 30.0  # from here the recurrence for the moments is stable
_FINE_X, _FINE_WEIGHTS = legendre.leggauss(2 * NODES)  # exact for the moments up to _FAST
_FINE_BESSEL = (legendre.legvander(_FINE_X, NODES - 1) * _FINE_WEIGHTS[:, None])[NODES:].T
_FINE_BESSEL = _FINE_BESSEL * (-1) ** (_DEGREES // 2)[:, None]  # over x > 0, by symmetry
_POWERS_OF_I = np.array([1, 1j, -1, -1j])[_DEGREES % 4]

_NUMBERS_PER_BLOCK = 2**19
_SECONDS_PER_MOMENT = 2e-8


@dataclass(frozen=True)
class Panels:
    """Intervals of frequency or of time, in any order."""

    low: np.ndarray
    high: np.ndarray

    @staticmethod
    def between(edges: np.ndarray) -> "Panels":
        return Panels(edges[:-1], edges[1:])

    @staticmethod
    def joined(parts: Sequence["Panels"]) -> "Panels":
        return Panels(
            np.concatenate([part.low for part in parts]),
            np.concatenate([part.high for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Panels":
        return Panels(self.low[chosen], self.high[chosen])

    @property
    def widths(self) -> np.ndarray:
        return self.high - self.low

    def nodes(self, origin: float = 0.0) -> np.ndarray:
        """(panel, node), counted from an `origin` before they are rounded."""
        return (self.low - origin)[:, None] + self.widths[:, None] / 2 * (1 + _X)

    def weights(self) -> np.ndarray:
        """The Gauss-Legendre weights, as (panel, node)."""
        return self.widths[:, None] / 2 * _WEIGHTS

    def delayed_weights(self, lags: np.ndarray) -> np.ndarray:
        """Filon's weights (lag, panel, node), exact for a polynomial times e^{2πi·f·lag}.

        So neither the cost nor the error grows with the lag.
        """
        angles = np.pi * lags[:, None] * self.widths
        weights = np.exp(1j * angles[..., None] * _X) * _WEIGHTS
        turning = np.abs(angles) > _SLOW
        if turning.any():
            weights[turning] = (
                2 * _POWERS_OF_I * _spherical_bessel(angles[turning]).T
            ) @ _COEFFICIENTS
        at_middle = np.exp(1j * np.pi * lags[:, None] * (self.low + self.high))
        return weights * (at_middle * self.widths / 2)[..., None]

    def fourier(self, values: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """∫ g(f) e^{2πi·f·lag} df as (lag, ...), from the `values` (panel, node, ...) of g."""
        seconds = _SECONDS_PER_MOMENT * len(lags) * len(self) * NODES
        check_limits("This Fourier transform", "Ask for fewer times.", seconds=seconds)
        flat = values.reshape(len(self), NODES, -1)
        series = _COEFFICIENTS @ flat * self.widths[:, None, None] * _POWERS_OF_I[:, None]
        found = np.empty((len(lags), flat.shape[-1]), dtype=complex)
        for part in slices(len(lags), len(self) * max(NODES, flat.shape[-1])):
            bessel = _spherical_bessel(np.pi * np.outer(self.widths, lags[part]))
            by_panel = (bessel.transpose(1, 2, 0) @ series.view(float)).view(complex)
            phases = np.exp(1j * np.pi * np.outer(self.low + self.high, lags[part]))
            found[part] = np.einsum("pl,plc->lc", phases, by_panel)
        return found.reshape(len(lags), *values.shape[2:])

    def split(self, fractions: np.ndarray) -> "Panels":
        cuts = self.low + self.widths * fractions
        return Panels(np.concatenate([self.low, cuts]), np.concatenate([cuts, self.high]))

    def covers(self, frequencies: np.ndarray) -> np.ndarray:
        """Whether each frequency is within a panel."""
        begun, ended = (np.searchsorted(np.sort(x), frequencies) for x in (self.low, self.high))
        return begun > ended

    def cut_at(self, knots: Sequence[np.ndarray]) -> "Panels":
        """The same frequencies, in panels that also end at all the `knots`."""
        parts = Panels.between(np.unique(np.concatenate([self.low, self.high, *knots])))
        return parts[self.covers(parts.high)]

    def blocks(self, numbers_per_node: int) -> Iterator["Panels"]:
        """A bounded amount of work at a time."""
        for part in slices(len(self), NODES * numbers_per_node):
            yield self[part]


def slices(count: int, numbers_each: int) -> Iterator[slice]:
    """Parts of range(count) that each make arrays of a bounded size."""
    step = max(1, _NUMBERS_PER_BLOCK // numbers_each)
    for start in range(0, count, step):
        checkpoint()
        yield slice(start, start + step)


def roughness(values: np.ndarray) -> np.ndarray:
    """The largest of the last Legendre coefficients of values (panel, node, ...), by panel.

    It is small once a panel is resolved. Until then it is about the error of a sum over [−1, 1].
    """
    flat = values.reshape(len(values), NODES, -1)
    return np.abs(_TAIL @ flat).max(axis=1).reshape(len(values), *values.shape[2:])


def _spherical_bessel(angles: np.ndarray) -> np.ndarray:
    """j_n(ω) as (n, ...). The moment ∫ P_n(x) e^{iωx} dx over [−1, 1] is 2·iⁿ·j_n(ω)."""
    is_slow = np.abs(angles) <= _FAST
    inverse = 1 / np.where(is_slow, _FAST, angles)
    found = np.empty((NODES, *angles.shape))
    found[0] = np.sin(angles) * inverse
    found[1] = (found[0] - np.cos(angles)) * inverse
    for n in range(1, NODES - 1):
        found[n + 1] = (2 * n + 1) * inverse * found[n] - found[n - 1]
    turns = np.outer(_FINE_X[NODES:], angles[is_slow])
    found[::2, is_slow] = _FINE_BESSEL[::2] @ np.cos(turns)
    found[1::2, is_slow] = _FINE_BESSEL[1::2] @ np.sin(turns)
    return found
