"""A statistic whose values have noise added, along one more axis in front of their sweep."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ...detection.statistics import Statistics, result_info
from ...network.parameters import Value, arrays_among, missing_values_error, named_values
from ...response.response import Response, scattering_matrix_of
from ...response.system import System, bind_system
from ...response.values import value_of
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError, ZeroProbability, listing
from ...symbolic.scalars import real_array
from ...symbolic.trees import names_in, symbols_in
from ...symbolic.types import Scalar
from .mixtures import Averageable, as_averageable, sweep_shape
from .rules import Rule, Spreads


class NoisyStatistic:
    """`statistic` takes only `values=`. If the `system` is one, its own values count too.

    Attributes:
        single: the statistic at one setting, which shows its kind and its sweep
    """

    def __init__(
        self,
        statistic: Callable[..., object],
        system: object,
        values: Mapping[str, Value],
        spreads: Spreads,
    ) -> None:
        self._statistic, self._values = statistic, values
        known = {**_own_values(system), **values}
        self._widths = {name: _width(name, x, known) for name, x in spreads.widths.items()}
        self._centres = {name: _centre(name, known) for name in spreads.names}
        # The statistic would not know a name that is there only for a width.
        of_widths = names_in(spreads.widths.values())
        if of_widths and isinstance(system, System | Response):
            of_widths -= bind_system(system).names
        self._given = {name: x for name, x in values.items() if name not in of_widths}
        try:
            self.single = self._at(self._settings(dict.fromkeys(spreads.names, 0.0)))
        except ZeroProbability:  # a herald on a dark fringe fires only through the noise
            self.single = self._at(self._settings(spreads.some_offsets()))

    def _settings(self, offsets: Mapping[str, float | np.ndarray]) -> dict[str, np.ndarray]:
        return {x: self._centres[x] + self._widths.get(x, 1) * offsets[x] for x in self._centres}

    def _at(self, settings: Mapping[str, np.ndarray]) -> Averageable:
        return as_averageable(self._statistic(values={**self._given, **settings}))

    @property
    def swept(self) -> dict[str, np.ndarray]:
        """The arrays that name the axes of the average."""
        given = arrays_among(self._values)
        own = (result_info(self.single).swept or {}) if isinstance(self.single, Statistics) else {}
        return given | {name: x for name, x in own.items() if name not in self._widths}

    def over(self, rule: Rule) -> Averageable:
        """With the rule's points along its first axis."""
        shape = sweep_shape(self.single)
        column = (-1, *[1] * len(shape))
        settings = self._settings({name: x.reshape(column) for name, x in rule.offsets.items()})
        try:
            found = self._at(settings)
        except OutOfTime:
            raise
        except QGraphError as error:
            raise _reaching_error(error, settings) from None
        return _along_first_axis(found, (len(rule.weights), *shape))


def _own_values(system: object) -> Mapping[str, Value]:
    if isinstance(system, System):
        return named_values(system.parameters)
    if isinstance(system, Response) and scattering_matrix_of(system).has_graph:
        return scattering_matrix_of(system).point.values
    return {}


def _centre(name: str, known: Mapping[str, Value]) -> np.ndarray:
    if known.get(name) is None or symbols_in([known[name]]):
        raise QGraphError(
            f"Noise is added to a parameter's value. Give a number for {name} in values=."
        )
    return real_array(known[name], f"The noisy parameter {name!r}")


def _width(name: str, expression: Scalar, known: Mapping[str, Value]) -> np.ndarray:
    found = value_of(expression, known)
    if found is None:
        raise missing_values_error(f"The noise of {name!r}", sorted(names_in([expression])))
    if np.any(found.imag) or np.any(found.real < 0):
        raise QGraphError(f"The standard deviation {expression} must be real, and 0 or more.")
    return found.real


def _reaching_error(error: QGraphError, settings: Mapping[str, np.ndarray]) -> QGraphError:
    ranges = listing(f"{name} from {x.min():.6g} to {x.max():.6g}" for name, x in settings.items())
    return QGraphError(
        f"{error} The noise takes {ranges}. To keep a parameter within its range, give it a "
        "bounded distribution, such as scipy.stats.truncnorm(-3, 3, scale=0.01)."
    )


def _along_first_axis(swept: Averageable, shape: tuple[int, ...]) -> Averageable:
    """A function's own last axes were counted as the sweep's, and so left axes of length 1."""
    found = sweep_shape(swept)
    if found[:1] != shape[:1] or math.prod(found) != math.prod(shape):
        raise QGraphError(
            f"The statistic gave the shape {found} for {shape[0]} settings. It must keep the axes "
            "of the arrays in its values, as every statistic of qgraph does."
        )
    return swept.reshape(shape) if isinstance(swept, np.ndarray) else swept
