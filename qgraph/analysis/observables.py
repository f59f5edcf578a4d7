"""Targets between two ports: a power, an amplitude or a beat.

Mean counts with no list of outcomes, so for light of any brightness.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..detection.moments import moments
from ..experiment.detectors import Detector
from ..experiment.numerics import Numerics
from ..experiment.options import Options
from ..experiment.sweeps import Points
from ..network.bound_system import BoundSystem, Value
from ..response.numeric.series import response_series, with_float_parameters
from ..response.scattering_matrix import refuse_squeezers
from ..response.system import SystemLike
from ..states.state import StateLike
from ..support.errors import QGraphError, brief, listing
from ..symbolic.scalars import as_scalar
from ..symbolic.types import Scalar
from .beat_pairs import Pairs, beating_pairs, between, lit_by_laser
from .beats import beat_series
from .fitting.functions import ANY_STATISTIC
from .gradients import FiniteDifferences, Formula, Limits, only, with_zeros
from .metrology.dependence import Dependence
from .metrology.derivatives import poisson_means


class BetweenPorts:
    """(input, output), perhaps with the frequency of a beat and the phase of its mixer.

    Attributes:
        names: the parameters that it may depend on
        label: what to call it in a plot
    """

    def __init__(
        self,
        system: SystemLike,
        target: Hashable,
        is_complex: bool,
        values: Mapping[str, Value],
        system_names: set[str],
    ) -> None:
        if not isinstance(target, tuple) or len(target) not in (2, 3, 4):
            raise QGraphError(
                f'A target is (input, output), such as ("A", "D"); received {brief(target)}. '
                f"For an outcome or a mean photon number, give state= too. {ANY_STATISTIC}"
            )
        self._system = system
        self._system_names = system_names
        self._source, self._output, *self._mixer = target
        self._is_complex = is_complex
        phase: Scalar = as_scalar(target[3], "The phase of the mixer") if target[3:] else 0.0
        self._phase = Formula(phase, values)
        self.names = system_names | self._phase.names
        self.label = f"{self._source} → {self._output}"
        if self._mixer:
            self.label += f" at {listing(self._mixer)}"
        self._point, self._pairs = self._lit(only(values, system_names))
        if is_complex and not self._mixer and len(self._point.outputs) > 1:
            raise QGraphError(
                f"Complex data are the amplitude of one mode, but {self._output!r} stands for "
                f"several. Choose from: {listing(self._point.outputs)}."
            )

    def _lit(self, values: Mapping[str, Value]) -> tuple[BoundSystem, Pairs | None]:
        point = between(self._system, values, self._source, self._output)
        point.require_numbers("A fit")
        if self._mixer:
            return beating_pairs(point, self._source, self._output, self._mixer[0])
        refuse_squeezers(
            point, "A power as the target", f"For counts, give a state. {ANY_STATISTIC}"
        )
        return lit_by_laser(point, self._source, self._output), None

    def terms(self, values: Mapping[str, Value], names: Sequence[str]) -> np.ndarray:
        """(..., value and slopes by `names`)."""
        given = only(values, self._system_names)
        if self._point.source.metadata.sideband_choice is None:
            point, pairs = self._point.with_values(given), self._pairs
        else:  # a deeper modulation needs more sidebands
            point, pairs = self._lit(given)
        own = [name for name in names if name in given]
        fields, _ = response_series(with_float_parameters(point, own), own)
        if pairs is not None:
            return self._demodulated(
                with_zeros(beat_series(fields, pairs), own, names), values, names
            )
        if self._is_complex:
            return with_zeros(fields[..., 0, 0], own, names)
        powers = (fields[..., :1, :, 0].conj() * fields[..., 0]).real.sum(axis=-1)
        powers[..., 1:] *= 2
        return with_zeros(powers, own, names)

    def _demodulated(
        self, beats: np.ndarray, values: Mapping[str, Value], names: Sequence[str]
    ) -> np.ndarray:
        if len(self._mixer) == 1 and not self._is_complex:
            return (beats * np.exp(-1j * np.angle(beats[..., :1]))).real  # the size, and its slopes
        phase = self._phase.terms(values, names).real
        turning = np.where(np.arange(1 + len(names)) > 0, 1j * phase, 0)
        turned = (beats + turning * beats[..., :1]) * np.exp(1j * phase[..., :1])
        return turned if self._is_complex else turned.real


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
