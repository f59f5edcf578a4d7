"""Mean counts with no list of outcomes, so for light of any brightness."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...detection.moments import moments
from ...experiment.detectors import Detector
from ...experiment.numerics import Numerics
from ...experiment.options import Options
from ...experiment.sweeps import Points
from ...network.bound_system import Value
from ...response.system import SystemLike
from ...states.state import StateLike
from ..metrology.dependence import Dependence
from ..metrology.derivatives import poisson_means
from .differences import FiniteDifferences, Limits


def has_moments(options: Options) -> bool:
    """Whether there is no herald, and no detector at the `outputs` only clicks."""
    detectors = options.get("detectors")
    detected = list(options["outputs"])  # type: ignore[arg-type]  # a tuple of names
    if isinstance(detectors, Mapping):  # under another name, a detector may be at any output
        found = [detectors[x] for x in detected if x in detectors] or list(detectors.values())
    else:
        found = [detectors]
    clicks = any(isinstance(x, Detector) and x.threshold for x in found)
    return not clicks and not options.get("herald")


class MeanCount:
    """At the one output in the options. The slopes are exact for lasers, and else differences."""

    def __init__(
        self, system: SystemLike, state: StateLike, options: Options, limits: Limits
    ) -> None:
        self._system, self._state = system, state
        self._options = options.copy()
        self._options.pop("herald", None)
        self._differences = FiniteDifferences(self._at, limits)
        self._may_be_lasers = True

    def terms(self, values: Mapping[str, Value], names: Sequence[str]) -> np.ndarray:
        """(..., value and slopes by `names`)."""
        found = self._of_lasers(values, names) if names and self._may_be_lasers else None
        return self._differences.terms(values, names) if found is None else found

    def _at(self, values: Mapping[str, Value]) -> np.ndarray:
        found = moments(self._system, self._state, values=values, **self._options)  # type: ignore[misc]  # has no herald
        return np.asarray(found.mean(), dtype=float)[..., 0]

    def _of_lasers(self, values: Mapping[str, Value], names: Sequence[str]) -> np.ndarray | None:
        dependence = Dependence(self._system, self._state, self._options, values, names)
        parts = []
        for experiment in dependence.experiments():
            terms = []
            for name in names:
                series = poisson_means(experiment, Numerics(name, 1))
                if series is None:
                    self._may_be_lasers = False
                    return None
                terms.append(series[..., 0].real)
            parts.append(np.stack(np.broadcast_arrays(terms[0][0], *(x[1] for x in terms)), -1))
        return Points(parts, dependence.sweep.shape).joined(tail=1)
