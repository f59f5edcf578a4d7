"""What `operating_point` optimises: a power, a probability or a beat, and whether it is zero.

No level tells a null from a weak signal. A value is zero if it is lost in the rounding of its own
terms, or if the nearest floats of a parameter change it by as much as it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...channel.channel import build_channel
from ...experiment.experiment import PhotonExperiment, read_experiment
from ...experiment.numerics import Numerics
from ...experiment.options import Options
from ...methods.counting import plan_count
from ...network.bound_system import BoundSystem
from ...response.numeric.rounding import Perturbation, perturbed_series
from ...response.numeric.series import response_series
from ...response.response import Response
from ...response.scattering_matrix import refuse_squeezers, solve
from ...states.basis import as_outcome
from ...states.parameters import state_names
from ...states.state import density_of
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ...support.ports import Port
from ...symbolic.scalars import real_number
from ..beat_pairs import Pairs, beating_pairs, lit_by_laser
from ..beats import beat_series
from ..light_parameters import VariedLight
from ..metrology.dependence import Dependence
from ..metrology.derivatives import ProbabilitySeries, listed_series, outcome_series
from .local_search import Bounds, RealFunction, Search

_SHAKES = 2  # one alone may happen to move the target little
_ROUNDING_SHARE = 0.1  # of what a shake does, which is a hundred times the rounding


class Target(ABC):
    """A quantity that is never negative, as a function of the parameters of a search."""

    has_many_nulls = False
    """Whether a search may well pass the null that was meant, and end at another."""

    def __init__(self, search: Search) -> None:
        self.search = search

    @abstractmethod
    def power(self, steps: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and its gradient."""

    @abstractmethod
    def value(self, values: Mapping[str, float]) -> float:
        """The value alone, which exists at the end of a physical range too."""

    @abstractmethod
    def rounding(self, values: Mapping[str, float]) -> float:
        """The largest value that rounding could leave here in place of zero."""

    def towards_null(self, steps: np.ndarray) -> np.ndarray:
        """A better place from which to look for a minimum, if one is known."""
        return steps

    def coincidences(self, values: Mapping[str, float], name: str) -> list[float]:
        """The values of a parameter at which pulses may come to overlap."""
        return []

    def is_in_state(self, name: str) -> bool:
        return False

    def is_null(self, values: Mapping[str, float], value: float) -> bool:
        if value <= self.rounding(values):
            return True
        return any(
            self.value_if_allowed(near) > 2 * value for near in self.search.neighbours(values)
        )

    def value_if_allowed(self, values: Mapping[str, float]) -> float:
        """NaN where the system refuses."""
        try:
            return self.value(values)
        except OutOfTime:
            raise
        except QGraphError:
            return np.nan


class Power(Target):
    """|Γ|² from the point's one input, summed over the modes of its output."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        refuse_squeezers(search.point, "A power as the target", "Give a state and an outcome.")

    def _fields(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        search = self.search
        terms, _ = response_series(search.point.with_values(search.values(steps)), search.names)
        return terms[0, :, 0], terms[1:, :, 0].T * search.unit

    def power(self, steps: np.ndarray) -> tuple[float, np.ndarray]:
        fields, slopes = self._fields(steps)
        return float(np.sum(np.abs(fields) ** 2)), 2 * (fields.conj()[:, None] * slopes).real.sum(0)

    def value(self, values: Mapping[str, float]) -> float:
        terms, _ = response_series(self.search.point.with_values(values))
        return float(np.sum(np.abs(terms) ** 2))

    def rounding(self, values: Mapping[str, float]) -> float:
        point = self.search.point.with_values(values)
        terms, rounding = response_series(point)
        name = self.search.names[0]
        shaken = [
            perturbed_series(point, name, terms, rounding, Perturbation(n)) for n in range(_SHAKES)
        ]
        return float(np.sum((_ROUNDING_SHARE * np.abs(shaken - terms).max(axis=0)) ** 2))

    def towards_null(self, steps: np.ndarray) -> np.ndarray:
        return self.search.null(self._fields, steps)


class Signal(Target):
    """The square of a beat, or of what a mixer with some phase gives: Re(beat·e^{i·phase})."""

    has_many_nulls = True  # one at the resonance of each sideband, and more between

    def __init__(self, search: Search, pairs: Pairs, phase: float | None) -> None:
        super().__init__(search)
        self._pairs = pairs
        self._phase = phase

    def _demodulated(self, terms: np.ndarray) -> np.ndarray:
        beats = beat_series(terms, self._pairs)
        return beats if self._phase is None else (beats * np.exp(1j * self._phase)).real

    def _signal(self, steps: np.ndarray) -> tuple[complex, np.ndarray]:
        search = self.search
        terms, _ = response_series(search.point.with_values(search.values(steps)), search.names)
        series = self._demodulated(terms)
        return series[0], series[1:] * search.unit

    def power(self, steps: np.ndarray) -> tuple[float, np.ndarray]:
        return squared(self._signal)(steps)

    def value(self, values: Mapping[str, float]) -> float:
        terms, _ = response_series(self.search.point.with_values(values))
        return float(abs(self._demodulated(terms)[0]) ** 2)

    def rounding(self, values: Mapping[str, float]) -> float:
        point = self.search.point.with_values(values)
        terms, rounding = response_series(point)
        name = self.search.names[0]
        shaken = [
            perturbed_series(point, name, terms, rounding, Perturbation(n)) for n in range(_SHAKES)
        ]
        moved = self._demodulated(np.array(shaken)) - self._demodulated(terms)
        return float(_ROUNDING_SHARE * np.abs(moved).max()) ** 2

    def towards_null(self, steps: np.ndarray) -> np.ndarray:
        return self.search.null(self._signal, steps)


class Probability(Target):
    """That of an outcome: counts in order, or by output."""

    def __init__(self, search: Search, outcome: object, light: VariedLight) -> None:
        super().__init__(search)
        self._counted: Options = {}
        if isinstance(outcome, Mapping):
            self._counted = {"outputs": list(outcome)}
            outcome = list(outcome.values())
        self._outcome = outcome
        self._light = light

    def power(self, steps: np.ndarray) -> tuple[float, np.ndarray]:
        values = self.search.values(steps)
        terms = np.array([self._series(values, name, 1).terms for name in self.search.names])
        return max(terms[0, 0], 0.0), terms[:, 1] * self.search.unit

    def value(self, values: Mapping[str, float]) -> float:
        return max(float(self._series(values, "", 0).terms[0]), 0.0)

    def rounding(self, values: Mapping[str, float]) -> float:
        return _ROUNDING_SHARE * float(self._series(values, "", 0, _SHAKES).noise[0])

    def coincidences(self, values: Mapping[str, float], name: str) -> list[float]:
        return self._light.coincidences(values, name)

    def is_in_state(self, name: str) -> bool:
        return name in state_names(density_of(self._light.state))

    def _experiment(self, values: Mapping[str, float], name: str) -> PhotonExperiment:
        """One that a derivative by `name` can follow."""
        light, solution = self._light, solve(self.search.at(values), floats=True)
        if name not in light.names:
            state, options = light.at(values)
            return read_experiment(solution, state, options | self._counted)
        options, given = light.options | self._counted, {**light.values, **values}
        return next(
            Dependence(Response(solution), light.state, options, given, [name]).experiments()
        )

    def _series(
        self, values: Mapping[str, float], name: str, order: int, shakes: int = 0
    ) -> ProbabilitySeries:
        """With the terms and the noise of this outcome alone."""
        experiment = self._experiment(values, name)
        outcome = as_outcome(self._outcome, experiment.outputs)
        numerics = Numerics(name, order, floats_for="A search")
        # Without derivatives, a list leaves out the outcomes of a loss that is zero just here.
        if experiment.light.gaussian is None and order:
            series = listed_series(plan_count(build_channel(experiment, numerics)), shakes)
        else:
            series = outcome_series(experiment, outcome, numerics, shakes)
        index = series.basis.index(outcome)
        if index is None or series.terms.ndim > 2:
            raise QGraphError(
                f"The target {self._outcome} must be an outcome that can occur, with nothing swept."
            )
        return series._replace(terms=series.terms[:, index], noise=series.noise[:, index])


def between_ports(
    point: BoundSystem, target: Sequence[Port], names: Sequence[str], bounds: Bounds
) -> Target:
    """For (input, output), or that with a frequency and perhaps a phase."""
    source, output, *mixer = target
    if not mixer:
        return Power(Search(lit_by_laser(point, source, output), names, bounds))
    phase = real_number(mixer[1], "The phase of the demodulation") if mixer[1:] else None
    point, pairs = beating_pairs(point, source, output, mixer[0])
    return Signal(Search(point, names, bounds), pairs, phase)


def squared(field: Callable[[np.ndarray], tuple[complex, np.ndarray]]) -> RealFunction:
    """|f|², whose gradient is 2 Re(conj(f)·∇f)."""

    def power(steps: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = field(steps)
        return abs(value) ** 2, 2 * (value.conjugate() * slope).real

    return power
