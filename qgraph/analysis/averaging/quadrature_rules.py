"""Quadrature rules: where to evaluate the noisy parameters, and with what weights.

Every distribution is the image of a standard normal z under its quantile function. In z the
trapezoid rule converges exponentially, for a fringe or a resonance alike. More than three
parameters take scrambled Sobol points.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import sympy as sp

from ...support.errors import QGraphError, brief, listing
from ...support.ports import MappingLike
from ...symbolic.scalars import as_scalar, real_array
from ...symbolic.types import ArrayLike, Parameter, Scalar, ScalarLike

MOST_ON_A_GRID = 3  # parameters
GRID_RADIUS = 7.0  # standard deviations, which leave out 3e-12 of the weight
BATCHES = 8  # of draws, each scrambled in its own way; their scatter gives the error

_FIRST_STEPS = (0.45, 0.75, 0.9)  # by the number of parameters
_GROWTH = math.sqrt(5)  # in points; irrational, so that two grids do not alias a fringe alike


class HasQuantiles(Protocol):
    """Such as `scipy.stats.uniform(-1, 2)`."""

    def ppf(self, q: np.ndarray, /) -> object: ...

    def isf(self, q: np.ndarray, /) -> object: ...


Noise: TypeAlias = MappingLike[Parameter, ScalarLike | ArrayLike | HasQuantiles]
"""{parameter: a standard deviation, a scipy distribution, or a record of offsets}"""

_Offsets: TypeAlias = Callable[[np.ndarray], np.ndarray]


class NoiseQuadrature(NamedTuple):
    """The `offsets` of each parameter at some points, and the points' `weights`, which add to 1.

    On a grid, `is_outermost` marks those within a standard deviation of its edge.
    """

    offsets: dict[str, np.ndarray]
    weights: np.ndarray
    is_outermost: np.ndarray = np.zeros((), dtype=bool)


class NoiseModel:
    """A user's `Noise`, checked. It has either `records` or `distributions`.

    Where a standard deviation is an expression, that is among the `widths`, and the distribution
    is the standard normal.
    """

    def __init__(self, given: Noise) -> None:
        if not isinstance(given, Mapping) or not given:
            raise QGraphError(
                f'over is a dict of standard deviations such as {{"phi": 0.1}}, received '
                f"{brief(given)}."
            )
        self.names = list(map(str, given))
        self.records: dict[str, np.ndarray] = {}
        self.distributions: dict[str, _Offsets] = {}
        self.widths: dict[str, Scalar] = {}
        for name, noise in zip(self.names, given.values()):
            self._add(name, noise)
        shapes = {record.shape for record in self.records.values()}
        if self.records and (self.distributions or len(shapes) > 1):
            raise QGraphError(
                "Arrays of recorded offsets are paired element by element. Give each of "
                f"{listing(self.names)} one of the same length, or none of them."
            )

    def _add(self, name: str, noise: object) -> None:
        if hasattr(noise, "ppf") and hasattr(noise, "pmf"):
            raise QGraphError(
                f"The noise of {name!r} is discrete. Give its offsets as an array, with each as "
                "often as it occurs."
            )
        for lower, upper in (("ppf", "isf"), ("icdf", "iccdf")):  # scipy's old and new names
            if hasattr(noise, lower):
                quantiles = getattr(noise, lower), getattr(noise, upper)
                self.distributions[name] = partial(_from_normal, *quantiles, name)
                return
        if isinstance(noise, str | sp.Expr):
            self.widths[name], noise = as_scalar(noise, f"The noise of {name!r}"), 1.0
        array = real_array(noise, f"The noise of {name!r}")
        if array.ndim > 1 or (array.ndim == 0 and array < 0):
            raise QGraphError(
                f"The noise of {name!r} is a standard deviation of 0 or more, a distribution or a "
                f"list of offsets; received {brief(noise)}."
            )
        if array.ndim:
            self.records[name] = array
        else:
            self.distributions[name] = lambda z: array * z

    def recorded(self) -> NoiseQuadrature:
        count = len(self.records[self.names[0]])
        return NoiseQuadrature(self.records, np.full(count, 1 / count))

    def some_offsets(self) -> dict[str, float]:
        """One setting away from the centre."""
        if self.records:
            return {name: float(x[np.abs(x).argmax()]) for name, x in self.records.items()}
        return {name: float(draw(np.ones(1))[0]) for name, draw in self.distributions.items()}

    def grid(self, refinements: int, radius: float) -> NoiseQuadrature:
        """A ball with a radius of `radius` standard deviations."""
        count = len(self.names)
        step = _FIRST_STEPS[count - 1] / _GROWTH ** (refinements / count)
        line = step * np.arange(-(radius // step), radius // step + 1)
        z = np.stack(np.meshgrid(*[line] * count), axis=-1).reshape(-1, count)
        radii = np.linalg.norm(z, axis=1)
        z, radii = z[radii <= radius], radii[radii <= radius]
        weights = np.exp(-(radii**2) / 2)
        return self._rule(z, weights / weights.sum())._replace(is_outermost=radii > radius - 1)

    def draws(self, points: int, rng: np.random.Generator) -> NoiseQuadrature:
        """At most `points` Sobol points, batch after batch."""
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        doublings = max(points // BATCHES, 1).bit_length() - 1
        batches = [Sobol(len(self.names), rng=rng).random_base2(doublings) for _ in range(BATCHES)]
        z = np.clip(ndtri(np.concatenate(batches)), -GRID_RADIUS, GRID_RADIUS)
        return self._rule(z, np.full(len(z), 1 / len(z)))

    def _rule(self, z: np.ndarray, weights: np.ndarray) -> NoiseQuadrature:
        offsets = {name: self.distributions[name](x) for name, x in zip(self.names, z.T)}
        return NoiseQuadrature(offsets, weights)


def _from_normal(
    from_below: _Offsets, from_above: _Offsets, name: str, z: np.ndarray
) -> np.ndarray:
    """The quantiles at Φ(z). Each tail is counted from its own end, since 1 − 10⁻²⁰ is 1."""
    from scipy.special import ndtr

    tail = ndtr(-np.abs(z))
    offsets = np.where(z < 0, from_below(tail), from_above(tail))
    return real_array(offsets, f"The distribution of {name!r}")
