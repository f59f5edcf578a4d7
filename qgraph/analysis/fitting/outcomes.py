"""Targets of a state: the probability of an outcome, or the mean count at an output."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import product

import numpy as np

from ...detection.distribution import Distribution
from ...detection.probabilities import probabilities
from ...experiment.detectors import Detector
from ...experiment.options import Options
from ...experiment.sweeps import ExperimentSweep
from ...network.bound_system import Value, formulas_among, missing_values_error
from ...network.dispersion import names_reached
from ...response.scattering_matrix import refuse_squeezers
from ...response.system import SystemLike, bind_system
from ...states.state import StateLike
from ...support.errors import QGraphError, brief
from ..metrology.derivatives import derivative
from .differences import Limits
from .formula import only, with_zeros
from .functions import ANY_STATISTIC
from .means import MeanCount, has_moments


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
