"""Outcomes over a sweep of one overlap, as in a dip, from a few of its values.

Each overlap costs a calculation of its own. But for n photons a probability is a polynomial of
degree n in the overlap, and for other light, or given a herald, it is close to one. So it is found
at Chebyshev's nodes, as many as make the last coefficients vanish.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from ...experiment.overlaps import is_one_number
from ...network.bound_system import Value
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError, ZeroProbability
from ...symbolic.scalars import as_scalar
from .formula import Formula, only, with_zeros
from .outcomes import OutcomeGroup

_DEGREES = (4, 8, 16, 32)  # each has the nodes of the one before
_VANISHED = 1e-11  # of the largest coefficient


class InterpolatedDip:
    """`OutcomeGroup` whose overlap is one expression. Where this is no gain, they do the work."""

    def __init__(self, outcomes: OutcomeGroup, values: Mapping[str, Value]) -> None:
        self.names = outcomes.names
        self._outcomes = outcomes
        self._defaults = values
        self._overlap = Formula(as_scalar(outcomes.options["overlaps"], "overlaps"), values)
        self._at_nodes: dict[float, OutcomeGroup] = {}
        self._last: tuple[dict[str, Value], object, list[np.ndarray]] | None = None
        self._failed: set[tuple[float, int]] = set()

    def terms(self, values: Mapping[str, Value], names: Sequence[str]) -> list[np.ndarray]:
        """For each target, (..., value and slopes by `names`)."""
        overlap = self._overlap.terms({**self._defaults, **values}, names)
        x = overlap[..., :1].real
        low = 0.0 if x.min() >= 0 else -1.0
        is_suited = x.size > 1 and np.abs(x).max() <= 1 and not overlap.imag.any()
        if not is_suited or (low, x.size) in self._failed:
            return self._outcomes.terms(values, names)
        own = [name for name in names if name in self._at(1.0).names]
        series = self._series(values, own, low, x.size)
        if series is None:
            self._failed.add((low, x.size))
            return self._outcomes.terms(values, names)
        found, stretch = [], 2 / (1 - low)
        abscissa = (x - low) * stretch - 1
        for coefficients in series:
            terms = with_zeros(chebyshev.chebval(abscissa, coefficients, tensor=False), own, names)
            derivative = chebyshev.chebder(coefficients[..., :1], scl=stretch)
            terms[..., 1:] += (
                chebyshev.chebval(abscissa, derivative, tensor=False) * overlap[..., 1:].real
            )
            found.append(terms)
        return found

    def _at(self, x: float) -> OutcomeGroup:
        if x not in self._at_nodes:
            self._at_nodes[x] = self._outcomes.with_overlap(x)
        return self._at_nodes[x]

    def _series(
        self, values: Mapping[str, Value], names: Sequence[str], low: float, points: int
    ) -> list[np.ndarray] | None:
        """For each target, coefficients (degree, ..., term) from `low` to 1. The last are kept."""
        others = only(values, self._at(1.0).names)
        if self._last is not None:
            before, asked, series = self._last
            if asked == (low, *names) and _are_same(before, others):
                return series
        known: dict[float, list[np.ndarray]] = {}
        for degree in (n for n in _DEGREES if n <= max(points, _DEGREES[0])):
            nodes = np.cos(np.pi * np.arange(degree + 1) / degree)
            overlaps = (low + (nodes + 1) / 2 * (1 - low)).tolist()
            try:
                known |= {x: self._at(x).terms(others, names) for x in overlaps if x not in known}
            except OutOfTime:
                raise
            except QGraphError as error:
                # Three photons cannot all overlap by −1, and a herald may be dark at one end.
                if low == 0 and not isinstance(error, ZeroProbability):
                    raise
                break
            inverse = np.linalg.inv(chebyshev.chebvander(nodes, degree))
            series = [np.tensordot(inverse, at, 1) for at in zip(*map(known.get, overlaps))]
            sizes = [np.abs(coefficients[..., 0]) for coefficients in series]
            if all(np.all(size[-2:] <= _VANISHED * size.max(axis=0)) for size in sizes):
                self._last = others, (low, *names), series
                return series
        return None


def as_dip(outcomes: OutcomeGroup, values: Mapping[str, Value]) -> OutcomeGroup | InterpolatedDip:
    """The faster of the two."""
    return (
        InterpolatedDip(outcomes, values)
        if is_one_number(outcomes.options.get("overlaps"))
        else outcomes
    )


def _are_same(one: Mapping[str, Value], other: Mapping[str, Value]) -> bool:
    return one.keys() == other.keys() and all(
        np.array_equal(np.asarray(one[name]), np.asarray(other[name])) for name in one
    )
