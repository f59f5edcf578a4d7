"""Targets of a state: the probability of an outcome, or the mean count at an output.

Outcomes over a sweep of one overlap, as in a dip, from a few of its values.

Each overlap costs a calculation of its own. But for n photons a probability is a polynomial of
degree n in the overlap, and for other light, or given a herald, it is close to one. So it is found
at Chebyshev's nodes, as many as make the last coefficients vanish.
"""

from collections.abc import Hashable, Mapping, Sequence
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from ...detection.distribution import Distribution
from ...detection.probabilities import probabilities
from ...experiment.detectors import Detector
from ...experiment.options import Options
from ...experiment.overlaps import is_one_number
from ...experiment.sweeps import ExperimentSweep
from ...network.bound_system import Value, formulas_among, missing_values_error
from ...network.dispersion import names_reached
from ...response.scattering_matrix import refuse_squeezers
from ...response.system import SystemLike, bind_system
from ...states.state import StateLike
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError, ZeroProbability, brief
from ...symbolic.scalars import as_scalar
from ..gradients import Formula, Limits, only, with_zeros
from ..metrology.derivatives import derivative
from ..observables import MeanCount, has_moments
from .functions import ANY_STATISTIC

_DEGREES = (4, 8, 16, 32)  # each has the nodes of the one before
_VANISHED = 1e-11  # of the largest coefficient


class OutcomeGroup:
    """One of `in_groups`: targets that are read from the distribution of the first.

    Attributes:
        names: the parameters that they may depend on
        options: with its outputs
    """

    def __init__(
        self,
        system: SystemLike,
        state: StateLike,
        options: Options,
        targets: Sequence[Hashable],
        values: Mapping[str, Value],
        system_names: set[str],
        limits: Limits,
    ) -> None:
        self._system = system
        self._state = state
        outputs = outputs_counted(targets[0])
        self.options: Options = options if outputs is None else {**options, "outputs": outputs}
        self._targets = targets
        self._values, self._system_names, self._limits = values, system_names, limits
        by_moments = is_mean(targets[0]) and has_moments(self.options)
        self._mean = MeanCount(system, state, self.options, limits) if by_moments else None
        outside = ExperimentSweep(system, state, options, {}).names
        outside = names_reached(outside, formulas_among(values))
        self.names = system_names | outside
        free = sorted(name for name in outside if values.get(name) is None)
        if free:
            raise missing_values_error("A fit", free)
        point = bind_system(system, only(values, system_names))
        point.require_numbers("A fit")
        if point.is_detuned:
            refuse_squeezers(point, "A count away from the carrier", ANY_STATISTIC)

    def with_overlap(self, overlap: float) -> "OutcomeGroup":
        options: Options = {**self.options, "overlaps": overlap}
        light = self._system, self._state, options
        return OutcomeGroup(*light, self._targets, self._values, self._system_names, self._limits)

    def terms(self, values: Mapping[str, Value], names: Sequence[str]) -> list[np.ndarray]:
        """For each target, (..., value and slopes by `names`)."""
        given = only(values, self.names)
        own = [name for name in names if name in given]
        if self._mean is not None:
            return [with_zeros(self._mean.terms(given, own), own, names)]
        found = [probabilities(self._system, self._state, values=given, **self.options)]
        if own:
            found += derivative(
                self._system, own, given, state=self._state, **self.options
            ).values()
        columns = ([self._read(x, target) for x in found] for target in self._targets)
        return [with_zeros(np.stack(np.broadcast_arrays(*x), -1), own, names) for x in columns]

    def _read(self, found: Distribution, target: Hashable) -> np.ndarray:
        if not isinstance(target, str):
            return np.asarray(found[target], dtype=float)  # type: ignore[index]  # which checks it
        if is_mean(target):
            return np.asarray(found.mean(target), dtype=float)
        counts = _counts_by_output(target)
        counted = outputs_counted(self._targets[0]) or ()
        if not all(self._clicks(x) for x in counted if x not in counts):
            found, counted = found.marginal(*counts), tuple(counts)  # which may count afresh
        outcomes = product(*([counts[x]] if x in counts else [0, 1] for x in counted))
        return np.sum([np.asarray(found[outcome], dtype=float) for outcome in outcomes], axis=0)

    def _clicks(self, output: str) -> bool:
        given = self.options.get("detectors")
        detector = given.get(output) if isinstance(given, Mapping) else given
        return isinstance(detector, Detector) and detector.threshold


def in_groups(targets: Sequence[Hashable]) -> list[list[Hashable]]:
    """Singles join their coincidences, whose distribution holds them. A mean stands alone."""
    groups: list[list[Hashable]] = []
    for target in sorted(targets, key=lambda x: -len(outputs_counted(x) or ())):
        group = next((group for group in groups if _holds(group[0], target)), None)
        if group is None:
            groups.append([target])
        else:
            group.append(target)
    return groups


def _holds(first: Hashable, other: Hashable) -> bool:
    whole, part = outputs_counted(first), outputs_counted(other)
    if whole is None or part is None:
        return whole == part
    return not is_mean(first) and not is_mean(other) and set(part) <= set(whole)


def is_mean(target: Hashable) -> bool:
    """Whether the target is the bare name of an output."""
    return isinstance(target, str) and "=" not in target


def outputs_counted(target: Hashable) -> tuple[str, ...] | None:
    """Those that the target names; None if it has a count for each."""
    if not isinstance(target, str):
        return None
    return (target,) if is_mean(target) else tuple(_counts_by_output(target))


def label_of(target: Hashable) -> str:
    if isinstance(target, tuple):
        return ",".join(map(str, target))
    return f"mean at {target}" if is_mean(target) else str(target)


def _counts_by_output(text: str) -> dict[str, int]:
    pairs = [[word.strip() for word in part.rpartition("=")[::2]] for part in text.split(",")]
    counts = {name: int(count) for name, count in pairs if name and count.isdecimal()}
    if len(counts) < len(pairs):
        raise QGraphError(
            f'Counts by output name each output once, as in "C=1, D=1"; received {brief(text)}.'
        )
    return counts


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
