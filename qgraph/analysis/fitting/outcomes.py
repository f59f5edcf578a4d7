"""The targets of a fit that have a state: the probabilities of outcomes, and mean counts.

A distribution over the sweep serves all the targets that it contains, so those are evaluated as one
vector-valued observable, with terms (*sweep, target, term).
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
from ...network.parameters import Value, formulas_among, missing_values_error, names_reached
from ...response.scattering_matrix import refuse_squeezers
from ...response.system import SystemLike, bind_system
from ...states.state import StateLike
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError, ZeroProbability, brief
from ...symbolic.scalars import as_scalar
from ..gradients import Formula, only, with_zeros
from ..metrology.derivatives import derivative
from ..observables import MeanCount, Observable
from ..parameter_space import NumericBounds
from ..user_functions import ANY_STATISTIC

_DEGREES = (4, 8, 16, 32)  # each has the nodes of the one before
_VANISHED = 1e-11  # of the largest coefficient


class OutcomeGroup(Observable):
    """One of `in_groups`: targets that are all read from the distribution of the first.

    Attributes:
        options: the user's, with the outputs that the first target names
    """

    def __init__(
        self,
        system: SystemLike,
        state: StateLike,
        options: Options,
        targets: Sequence[Hashable],
        values: Mapping[str, Value],
        system_names: set[str],
        limits: NumericBounds,
    ) -> None:
        self._system = system
        self._state = state
        outputs = outputs_counted(targets[0])
        self.options: Options = options if outputs is None else {**options, "outputs": outputs}
        self._targets = targets
        self._values, self._system_names, self._limits = values, system_names, limits
        outside = ExperimentSweep(system, state, options, {}).names
        outside = names_reached(outside, formulas_among(values))
        self.names = system_names | outside
        self._mean = None
        if is_mean(targets[0]) and _has_moments(self.options, outputs or ()):
            self._mean = MeanCount(system, state, self.options, self.names, limits)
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

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        if self._mean is not None:
            return self._mean.terms(values, names)[..., None, :]
        given = only(values, self.names)
        own = [name for name in names if name in given]
        found = [probabilities(self._system, self._state, values=given, **self.options)]
        if own:
            gradient = derivative(self._system, own, given, state=self._state, **self.options)
            found += gradient.values()
        entries = [self._read(each, target) for target in self._targets for each in found]
        terms = np.stack(np.broadcast_arrays(*entries), axis=-1)
        return with_zeros(
            terms.reshape(*terms.shape[:-1], len(self._targets), len(found)), own, names
        )

    def _read(self, found: Distribution, target: Hashable) -> np.ndarray:
        if not isinstance(target, str):
            return np.asarray(found[target], dtype=float)  # type: ignore[index]  # which checks it
        if is_mean(target):
            return np.asarray(found.mean(target), dtype=float)
        counts = _counts_by_output(target)
        counted = outputs_counted(self._targets[0]) or ()
        if not all(self._has_threshold_detector(x) for x in counted if x not in counts):
            found, counted = found.marginal(*counts), tuple(counts)  # which may count afresh
        outcomes = product(*([counts[x]] if x in counts else [0, 1] for x in counted))
        return np.sum([np.asarray(found[outcome], dtype=float) for outcome in outcomes], axis=0)

    def _has_threshold_detector(self, output: str) -> bool:
        given = self.options.get("detectors")
        detector = given.get(output) if isinstance(given, Mapping) else given
        return isinstance(detector, Detector) and detector.threshold


def _has_moments(options: Options, outputs: Sequence[str]) -> bool:
    """Whether there is no herald, and no threshold detector at the outputs."""
    detectors = options.get("detectors")
    if isinstance(detectors, Mapping):  # under another name, a detector may be at any output
        found = [detectors[x] for x in outputs if x in detectors] or list(detectors.values())
    else:
        found = [detectors]
    has_threshold = any(isinstance(x, Detector) and x.threshold for x in found)
    return not has_threshold and not options.get("herald")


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


def _counts_by_output(text: str) -> dict[str, int]:
    pairs = [[word.strip() for word in part.rpartition("=")[::2]] for part in text.split(",")]
    counts = {name: int(count) for name, count in pairs if name and count.isdecimal()}
    if len(counts) < len(pairs):
        raise QGraphError(
            f'Counts by output name each output once, as in "C=1, D=1"; received {brief(text)}.'
        )
    return counts


class InterpolatedDip(Observable):
    """A group over a sweep of its one overlap, as in a Hong–Ou–Mandel dip, by interpolation.

    Each overlap costs a calculation of its own. But for n photons a probability is a polynomial of
    degree n in the overlap, and for other light, or given a herald, it is close to one. So it is
    evaluated at Chebyshev nodes, as many as make the last coefficients vanish. Where that fails or
    saves nothing, the group is evaluated directly.
    """

    def __init__(self, group: OutcomeGroup, values: Mapping[str, Value]) -> None:
        self.names = group.names
        self._group = group
        self._defaults = values
        self._overlap = Formula(as_scalar(group.options["overlaps"], "overlaps"), values)
        self._at_nodes: dict[float, OutcomeGroup] = {}
        self._last: tuple[dict[str, Value], object, np.ndarray] | None = None
        self._failed: set[tuple[float, int]] = set()

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        overlap = self._overlap.terms({**self._defaults, **values}, names)[..., None, :]
        x = overlap[..., :1].real
        low = 0.0 if x.min() >= 0 else -1.0
        is_suited = x.size > 1 and np.abs(x).max() <= 1 and not overlap.imag.any()
        if not is_suited or (low, x.size) in self._failed:
            return self._group.terms(values, names)
        own = [name for name in names if name in self._at(1.0).names]
        series = self._series(values, own, low, x.size)
        if series is None:
            self._failed.add((low, x.size))
            return self._group.terms(values, names)
        stretch = 2 / (1 - low)
        abscissa = (x - low) * stretch - 1
        terms = with_zeros(chebyshev.chebval(abscissa, series, tensor=False), own, names)
        by_overlap = chebyshev.chebder(series[..., :1], scl=stretch)
        terms[..., 1:] += (
            chebyshev.chebval(abscissa, by_overlap, tensor=False) * overlap[..., 1:].real
        )
        return terms

    def _at(self, x: float) -> OutcomeGroup:
        if x not in self._at_nodes:
            self._at_nodes[x] = self._group.with_overlap(x)
        return self._at_nodes[x]

    def _series(
        self, values: Mapping[str, Value], names: Sequence[str], low: float, points: int
    ) -> np.ndarray | None:
        """Coefficients (degree, ..., target, term) on [low, 1]. The latest are cached."""
        others = only(values, self._at(1.0).names)
        if self._last is not None:
            before, asked, series = self._last
            if asked == (low, *names) and _are_same(before, others):
                return series
        known: dict[float, np.ndarray] = {}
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
            series = np.tensordot(inverse, np.array([known[x] for x in overlaps]), 1)
            sizes = np.abs(series[..., 0])
            if np.all(sizes[-2:] <= _VANISHED * sizes.max(axis=0)):
                self._last = others, (low, *names), series
                return series
        return None


def as_dip(group: OutcomeGroup, values: Mapping[str, Value]) -> Observable:
    """The group, interpolated if its overlap is a single expression."""
    return InterpolatedDip(group, values) if is_one_number(group.options.get("overlaps")) else group


def _are_same(one: Mapping[str, Value], other: Mapping[str, Value]) -> bool:
    return one.keys() == other.keys() and all(
        np.array_equal(np.asarray(one[name]), np.asarray(other[name])) for name in one
    )
