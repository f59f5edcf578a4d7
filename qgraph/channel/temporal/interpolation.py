"""Functions held as polynomials on panels, which are split until they meet a tolerance.

Values have the axes (panel, node, part, column). The parts of a column add up, as the delay
components of a response do, and each column is resolved relative to its own size.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels.panels import NODES, Panels, roughness
from ...support.errors import QGraphError, warn
from ...support.limits import check_limits

MOST_SPLITS = 3000

_WORST = 30  # a round splits the panels whose errors are within this factor of the largest
_NARROWEST = 1e-13  # of a panel's place; floats cannot tell the nodes of a narrower one apart
_USELESS = 0.03
_SUM_ROUNDING = 1e-14
_SCALES = 4.0 ** np.arange(-2, 32)


class Sample(NamedTuple):
    """A function at the nodes of some panels.

    Attributes:
        rounding: (panel, column), the absolute error of its values, which no split reduces
        hidden: (panel, column), the most that a line between the nodes could add to the norm
    """

    values: np.ndarray
    rounding: np.ndarray | float = 0.0
    hidden: np.ndarray | float = 0.0


class Interpolant(NamedTuple):
    """`norms` and `errors` are by column, and the errors are relative to the norms."""

    panels: Panels
    values: np.ndarray
    norms: np.ndarray
    errors: np.ndarray
    noise: np.ndarray  # the errors that are left as rounding

    @property
    def error(self) -> float:
        return float(self.errors.max(initial=0))


def interpolant(
    sample: Callable[[Panels], Sample], panels: Panels, tolerance: float, power: int = 2
) -> Interpolant:
    """In the norm (∫|g|^power)^(1/power). It may stop short of the tolerance: see its `error`."""

    def assessed(new: Panels) -> list[np.ndarray]:
        values, rounding, hidden = sample(new)
        sizes = np.einsum("pn,pnc->pc", new.weights(), (np.abs(values) ** power).sum(axis=2))
        rough = roughness(values).sum(axis=1)
        is_noise = rough <= rounding + _SUM_ROUNDING * np.abs(values).max(axis=(1, 2))
        missed = rough**power * new.widths[:, None]
        return [values, sizes, np.maximum(missed * ~is_noise, hidden**power), missed * is_noise]

    found, most = assessed(panels), len(panels) + MOST_SPLITS
    while True:
        values, sizes, missed, noise = found
        norms = sizes.sum(axis=0)
        scale = np.where(norms > 0, norms, np.inf)
        errors = missed / scale
        can_split = panels.widths > _NARROWEST * np.abs(panels.low)
        worst = errors.max(axis=1, initial=0) * can_split
        is_done = (errors * can_split[:, None]).sum(axis=0).max(initial=0) <= tolerance**power
        if is_done or len(panels) >= most:
            totals = (x ** (1 / power) for x in (norms, errors.sum(0), (noise / scale).sum(0)))
            order = np.argsort(panels.low)
            return Interpolant(panels[order], values[order], *totals)
        chosen = worst >= worst.max() / _WORST**power
        chosen[np.argsort(-worst)[most - len(panels) :]] = False
        check_limits(
            "This resolution in time", "Pass a larger tolerance=.", memory=4.0 * values.nbytes
        )
        halves = panels[chosen].split(np.array(0.5))
        found = [np.concatenate([old[~chosen], new]) for old, new in zip(found, assessed(halves))]
        panels = Panels.joined([panels[~chosen], halves])


def require_accuracy(error: float, allowed: float, what: str, hint: str) -> None:
    """A warning past the `allowed` error, and a refusal where the result would be of no use."""
    if error > max(allowed, _USELESS):
        raise QGraphError(f"{what} has too much structure to resolve. {hint}")
    if error > allowed:
        warn(f"{what} is resolved only to about {error:.0e}. {hint}")


class FourierTransform:
    """Σ_part ∫ g(f) e^{2πi·f·(lag − t)} df of a `spectrum`, whose parts have these `lags`.

    `fringes` is how many panels in each hertz its delays would need, which makes echoes in time.
    """

    def __init__(self, spectrum: Interpolant, lags: np.ndarray, fringes: float = 0.0) -> None:
        self.panels, self.values, self.lags = spectrum.panels, spectrum.values, lags
        self._fringes = fringes

    @cached_property
    def _shares(self) -> np.ndarray:
        """Of ∫|g|², by panel; the mean over the columns."""
        squares = np.einsum("pn,pnec->pc", self.panels.weights(), np.abs(self.values) ** 2)
        shares = (squares / np.maximum(squares.sum(axis=0), np.finfo(float).tiny)).sum(axis=1)
        return shares / (shares.sum() or 1)

    def bandwidth(self, outside: float = 0.1) -> float:
        """The range of frequencies that leaves so much of the weight `outside`."""
        ends = np.searchsorted(np.cumsum(self._shares), [outside / 2, 1 - outside / 2])
        first, last = np.minimum(ends, len(self.panels) - 1)
        return float(self.panels.high[last] - self.panels.low[first])

    @property
    def duration(self) -> float:
        """Polynomials on these panels hold nothing that lasts longer."""
        return NODES / 2 / self.panels.widths[self._shares > 1e-20].min(initial=np.inf)

    def __call__(self, times: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """(time, column)"""
        values = self.values[..., columns]
        is_there = np.flatnonzero(values.any(axis=(1, 2, 3)))
        found = np.zeros((len(times), values.shape[-1]), dtype=complex)
        for part, lag in enumerate(self.lags if len(is_there) else ()):
            found += self.panels[is_there].fourier(values[is_there, :, part], lag - times)
        return found

    def knots(self, start: float, end: float) -> np.ndarray:
        """Times that are close enough for nothing to hide between them, some within that range."""
        step = 4 / self.bandwidth()
        offsets = np.concatenate([step * np.arange(12), _SCALES / self.bandwidth(1e-6)])
        found = [np.add.outer(self.lags, [offsets, -offsets]).ravel()]
        if self._fringes > 8 * step:
            reach = self.lags.min() - self.duration, self.lags.max() + self.duration
            found.append(
                step * whole_numbers(max(start, reach[0]) / step, min(end, reach[1]) / step)
            )
        return np.concatenate(found)


def whole_numbers(low: float, high: float) -> np.ndarray:
    """Those that cover a range, to count the echoes within a window."""
    if not low <= high:
        return np.zeros(0)
    hint = "Use a shorter window, or describe the cavity as a Resonator."
    check_limits(
        "Following every echo", hint, seconds=3e-3 * (high - low), memory=4e3 * (high - low)
    )
    return np.arange(np.floor(low), np.ceil(high) + 1)
