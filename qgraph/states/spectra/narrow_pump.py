"""A pair from a narrow pump, whose amplitude is a ridge along f + g = constant.

A grid that resolves the ridge grows as 1/pump, so ψ is kept as a formula. It is sampled only for
what needs Schmidt modes.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...support.errors import LimitExceeded, QGraphError
from ...support.limits import capped, check_limits
from .pair_amplitude import PairAmplitude, require_one_grid
from .pulses import Lineshape
from .splines import Splines

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WITHOUT_A_GRID = (
    "A single pair, as fock(1, 1), needs no grid. Use a broader pump for several pairs, other "
    "light beside the pair, a Bell state, a heralded photon or the samples of the spectrum."
)
_WIDTHS_PER_PANEL = 2  # of the phase matching, over which a polynomial of degree 23 matches Φ²
_BYTES_PER_PANEL = 2e4  # in the integrals


class PhaseMatching(NamedTuple):
    """Φ((f − slope·g)/width), for f and g within ±half of their centres."""

    width: float
    shape: str
    slope: float
    half: float

    def at(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        mismatch = (f - self.slope * g) / self.width
        return np.exp(-(mismatch**2) / 4) if self.shape == "gaussian" else np.sinc(mismatch)


class _Ridge(Lineshape):
    """Φ along the top of the ridge, which is the root of either marginal of a continuous pump."""

    def __init__(self, matching: PhaseMatching, centre: float) -> None:
        widths = matching.half * abs(1 + matching.slope) / matching.width
        count = 2 * max(1, math.ceil(capped(widths / _WIDTHS_PER_PANEL)))
        check_limits(
            "This phase matching", "Give a smaller span=.", memory=_BYTES_PER_PANEL * count
        )
        edges = np.linspace(-matching.half, matching.half, count + 1)
        self.knots = centre + edges
        self.span = 2 * matching.half
        self._matching, self._centre = matching, centre
        nodes, weights = np.polynomial.legendre.leggauss(12)
        x = edges[:-1, None] + (1 + nodes) * matching.half / count
        self._norm = math.sqrt((matching.at(x, -x) ** 2 @ weights).sum() * matching.half / count)

    def envelope(self, x: np.ndarray) -> np.ndarray:
        x = x - self._centre
        return self._matching.at(x, -x) * (np.abs(x) <= self._matching.half) / self._norm


class NarrowPumpPair(PairAmplitude):
    """ψ ∝ exp(−s²/(4·pump²))·`matched`(f, g), where s is f + g less the two `centres`.

    `sample` gives the same pair on a grid. If it `shares_port`, ψ is made symmetric.
    """

    def __init__(
        self,
        pump: float,
        matching: PhaseMatching,
        centres: tuple[float, float],
        sample: Callable[[], PairAmplitude],
        shares_port: bool = False,
    ) -> None:
        self.pump = pump
        self.centres = centres
        self._matching = matching
        self._sample = sample
        self._shares_port = shares_port
        self._ridges = [_Ridge(matching, centre) for centre in centres]

    def matched(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        """The phase matching, which is real, at frequencies from the carrier."""
        matching, f, g = self._matching, f - self.centres[0], g - self.centres[1]
        values = matching.at(f, g) + matching.at(g, f) if self._shares_port else matching.at(f, g)
        return values * self.passes(f + self.centres[0], g + self.centres[1])

    def passes(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        """Whether both photons are within their bands."""
        half = self._matching.half
        return (np.abs(f - self.centres[0]) <= half) & (np.abs(g - self.centres[1]) <= half)

    def marginal_lineshape(self, photon: int) -> Lineshape:
        return self._ridges[photon]

    @cached_property
    def symmetrised(self) -> "NarrowPumpPair":
        require_one_grid(*(ridge.knots for ridge in self._ridges))
        return NarrowPumpPair(self.pump, self._matching, self.centres, self._sample, True)

    @property
    def fits_a_grid(self) -> bool:
        try:
            return bool(self.pump and self._on_grid)
        except LimitExceeded:
            return False

    @cached_property
    def _on_grid(self) -> PairAmplitude:
        if not self.pump:
            raise QGraphError(
                "A continuous pump gives infinitely many Schmidt modes, which no grid can "
                "represent. " + WITHOUT_A_GRID
            )
        return self._sample().symmetrised if self._shares_port else self._sample()

    @cached_property
    def splines(self) -> tuple[Splines, Splines]:  # type: ignore[override]
        return self._on_grid.splines

    @cached_property
    def coefficients(self) -> "csr_array":
        return self._on_grid.coefficients

    @cached_property
    def matrix(self) -> "csr_array":
        return self._on_grid.matrix
