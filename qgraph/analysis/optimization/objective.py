"""An observable as the function that `operating_point` optimises, and whether it is zero.

No threshold tells a null from a weak signal. A value is zero if it is lost in the rounding of its
own terms, or if the nearest floats of a parameter change it by as much as it is.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...network.bound_system import BoundSystem
from ...network.parameters import Value
from ...support.deadline import unless_refused
from ...support.errors import QGraphError, brief
from ..light_parameters import LightParameters
from ..observables import FieldObservable, Observable, OutcomeProbability, squared_norm
from ..parameter_space import ParameterSpace
from ..user_functions import UserFunction
from .local_search import nearest_zero


class PositiveFunction(Observable):
    """The user's own function, such as a sensitivity. A search follows its logarithm.

    Attributes:
        point: the system, whose resonances are tried as starts
    """

    def __init__(
        self, function: UserFunction, point: BoundSystem, given: Mapping[str, Value]
    ) -> None:
        self.names, self.point = function.names, point
        self._function, self._given = function, given

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        terms = self._function.terms({**self._given, **values}, names)
        if terms.size != 1 + len(names) or not np.isfinite(terms).all() or terms.flat[0] < 0:
            raise QGraphError(
                "The target must give one finite number that is not negative, but gave "
                f"{brief(terms[..., 0])}. Take one frequency, or a mean over several."
            )
        return terms.ravel()

    def rounding(self, _: Mapping[str, float]) -> float:
        return 0.0


class Objective:
    """A probability as a function of the steps in a parameter space.

    Attributes:
        point: the system
        light: the state and the detectors, if there are any
        has_many_nulls: whether a search may well pass the null that was meant, and end at another
    """

    def __init__(
        self,
        observable: "FieldObservable | OutcomeProbability | PositiveFunction",
        space: ParameterSpace,
        light: LightParameters | None = None,
    ) -> None:
        self.space = space
        self.point = observable.point
        self.light = light
        self.has_many_nulls = False
        self._observable = observable

    def _terms(self, values: Mapping[str, float], names: Sequence[str]) -> np.ndarray:
        return self._observable.terms(values, names)

    def with_gradient(self, steps: np.ndarray) -> tuple[float, np.ndarray]:
        terms = self._terms(self.space.values(steps), self.space.names)
        return float(terms[0]), terms[1:] * self.space.scale

    def value(self, values: Mapping[str, float]) -> float:
        """The value alone, which exists at the end of a physical range too."""
        return float(self._terms(values, ())[0])

    def value_if_allowed(self, values: Mapping[str, float]) -> float:
        """NaN where the system refuses."""
        with unless_refused():
            return self.value(values)
        return np.nan

    def rounding(self, values: Mapping[str, float]) -> float:
        """The largest value that rounding could leave here in place of zero."""
        return self._observable.rounding(values)

    def is_null(self, values: Mapping[str, float], value: float) -> bool:
        if value <= self.rounding(values):
            return True
        return any(
            self.value_if_allowed(near) > 2 * value for near in self.space.neighbours(values)
        )

    def towards_null(self, steps: np.ndarray) -> np.ndarray:
        """A better start for a minimum, if one is known."""
        return steps


class FieldObjective(Objective):
    """Σ |signal|²: a power, or the square of a beat. Its nulls are the roots of the signal."""

    def __init__(self, observable: FieldObservable, space: ParameterSpace) -> None:
        super().__init__(observable, space)
        self._signal = observable.signal
        self.has_many_nulls = observable.is_beat  # at each sideband's resonance, and between

    def _terms(self, values: Mapping[str, float], names: Sequence[str]) -> np.ndarray:
        return squared_norm(self._signal(values, names))

    def towards_null(self, steps: np.ndarray) -> np.ndarray:
        space = self.space

        def signal(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            terms = self._signal(space.values(steps), space.names)
            return terms[:, 0], terms[:, 1:] * space.scale

        return nearest_zero(space, signal, steps)
