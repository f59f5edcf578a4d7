"""Any statistic, averaged over the noise of some parameters.

The points of a quadrature rule become one more axis, in front of the user's sweep, so the statistic
is called once for each rule. A grid is widened and refined until two estimates agree.
"""

import math
import time
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from ...detection.distribution import Distribution
from ...detection.mixtures import ROUNDING, GridCheck, rarest_outcomes, weighted_sum
from ...detection.statistics import Statistics, result_info, with_info
from ...methods.conditioning import SMALLEST
from ...network.parameters import (
    Value,
    Values,
    arrays_among,
    formulas_among,
    missing_values_error,
    named_values,
    names_reached,
)
from ...response.response import Response, scattering_matrix_of
from ...response.system import System
from ...response.values import value_of
from ...support.deadline import OutOfTime, timed, unless_refused
from ...support.errors import QGraphError, UnknownName, ZeroProbability, listing, warn
from ...support.limits import check_limits
from ...support.ownership import protected, protects
from ...support.typesetting.tables import Table, Tabular, table_of
from ...symbolic.scalars import real_array, real_number, whole_number
from ...symbolic.trees import names_in, symbols_in
from ...symbolic.types import RealResult, Scalar, Whole
from .mixtures import (
    GAUSSIAN_TAIL,
    Averageable,
    as_averageable,
    from_the_tail,
    mixed,
    numbers_in,
    rounding_errors,
    sweep_shape,
    with_checked_look_ups,
)
from .quadrature_rules import (
    BATCHES,
    GRID_RADIUS,
    MOST_ON_A_GRID,
    Noise,
    NoiseModel,
    NoiseQuadrature,
)

Result = TypeVar("Result")

_MOST_GRID_POINTS = 500_000
_MOST_NUMBERS = 3e7  # in one evaluation, over the grid, the sweep and the outcomes
_GRID_SECONDS = 20  # seconds, after which no finer grid is begun unless `points` asks for it
_WIDENING = 1.3
_FURTHEST = 27  # standard deviations; one step more, and the weights are near the least float
_TAIL_DECAY = 1e-2  # of a Gaussian tail, over one standard deviation
_DRAWS = 2048


@protects("mean")
@dataclass(repr=False)
class Average(Tabular, Generic[Result]):
    """The result of `average`.

    Attributes:
        mean: the average, of the same type as the statistic's result
        error: an estimate of the largest relative error in it, from the finite number of points
        points: the number of settings that were averaged
    """

    mean: Result
    error: float
    points: int
    _spread: RealResult | None = field(default=None, compare=False)

    @property
    def spread(self) -> RealResult:
        """The standard deviation from one setting to the next, for a statistic that is a number."""
        if self._spread is None:
            raise QGraphError(
                "spread is defined only for a statistic that is a number. Average qg.probability, "
                "or a function of the values."
            )
        return protected(self._spread)

    def _table(self) -> Table:
        note = f"averaged over {self.points} settings, to a relative error of {self.error:.0e}"
        if isinstance(self.mean, Tabular):
            table = table_of(self.mean)
            return Table(table.title, table.header, table.rows, [*table.notes, note])
        return Table("", ["mean", "spread"], [[self.mean, self.spread]], [note])


class _Estimate(NamedTuple):
    swept: Averageable  # with the rule's points along its first axis
    rule: NoiseQuadrature
    mean: Averageable
    error: float


@timed
def average(
    statistic: Callable[..., Result],
    *arguments: object,
    over: Noise,
    values: Values | None = None,
    accuracy: float = 1e-8,
    points: Whole | None = None,
    seed: Whole = 0,
    **options: object,
) -> Average[Result]:
    """A statistic averaged over slow noise in some parameters: jitter, or fabrication error.

    The `mean` is what an experiment records while they drift, so heralded runs are weighted by
    their probability, and the noise adds to a variance. Up to three parameters are integrated on
    successively finer grids, with a warning if those do not converge. More are sampled
    quasi-randomly: check the `error`.

    Args:
        statistic: `probabilities`, `probability`, `moments`, `quadratures`, `qubits`, `noise`, or
            any function that takes `values=` with arrays in it and gives floats
        arguments, options: passed on to it
        over: {parameter: the noise added to its value}: the standard deviation of normal noise,
            which may be a symbol for `values`; a scipy.stats distribution; or an array of
            recorded offsets
        values: as in the statistic, sweeps included. A noisy parameter needs a value, here or in
            the system that is the first argument.
        accuracy: the relative error at which a grid is fine enough
        points: the maximum number of grid points (500,000 or 20 s), or the number of draws (2,048)
        seed: for the draws

    >>> setup, pair = qg.interferometers.mach_zehnder(), qg.fock(1, 1)
    >>> found = qg.average(qg.probabilities, setup, pair, values={"theta": 0}, over={"theta": 0.3})
    >>> print(f"{found.mean[1, 1]:.8f}", f"{(1 + np.exp(-2 * 0.3**2)) / 2:.8f}")
    0.91763511 0.91763511
    """
    if not callable(statistic):
        raise QGraphError(
            "The first argument of average is the statistic, as in "
            'qg.average(qg.probabilities, setup, state, over={"phi": 0.1}).'
        )
    noise_model, wanted = NoiseModel(over), real_number(accuracy, "accuracy")
    most = None if points is None else whole_number(points, "points", 2 * BATCHES)
    noisy = _NoisyStatistic(
        partial(statistic, *arguments, **options),
        arguments[0] if arguments else None,
        named_values({} if values is None else values),
        noise_model,
    )

    def estimate(rule: NoiseQuadrature) -> _Estimate:
        swept = noisy.over(rule)
        return _Estimate(swept, rule, mixed(swept, rule.weights), 0.0)

    if noise_model.records:
        found = estimate(noise_model.recorded())
    elif len(noise_model.names) > MOST_ON_A_GRID:
        check_limits(
            "These draws", "Take fewer points.", memory=32.0 * (most or 0) * len(noise_model.names)
        )
        rng = np.random.default_rng(whole_number(seed, "seed"))
        found = _with_standard_error(estimate(noise_model.draws(most or _DRAWS, rng)))
    else:
        size = sum(array.size for array in numbers_in(noisy.single).values())
        seconds = math.inf if most else _GRID_SECONDS
        most = most or int(min(_MOST_GRID_POINTS, _MOST_NUMBERS / size))
        found = _on_grids(noise_model, estimate, wanted, most, seconds)
        if not found.error <= wanted:
            warn(
                f"average: after {len(found.rule.weights)} settings the result has a relative "
                f"error of {found.error:.0e}. Raise points=, or bound the noise's distribution."
            )
    if isinstance(found.mean, Statistics):
        with_info(found.mean, swept=noisy.swept)
    return _as_result(found)


def _on_grids(
    noise_model: NoiseModel,
    estimate: Callable[[NoiseQuadrature], _Estimate],
    wanted: float,
    most: int,
    seconds: float,
) -> _Estimate:
    """Widen the grid while its edge matters, as for a rare event, and then make it finer."""
    end = time.monotonic() + seconds
    radius, refinements, can_widen = GRID_RADIUS, 0, True
    last, change = estimate(noise_model.grid(0, radius)), math.inf
    coarser, edge = last.mean, min(wanted / _TAIL_DECAY, GAUSSIAN_TAIL)
    while True:
        beyond = _tail_error(last)
        if beyond > wanted and can_widen and radius < _FURTHEST:
            can_widen = False  # if the parameter's range ends there, which the error will show
            with unless_refused():
                last = estimate(noise_model.grid(refinements, radius * _WIDENING))
                radius, change, can_widen = radius * _WIDENING, math.inf, True
            continue
        rule = noise_model.grid(refinements + 1, radius)
        is_spent = len(rule.weights) > most or time.monotonic() > end
        # An error estimate takes two grids.
        if change <= max(wanted, beyond) or (is_spent and change < math.inf):
            error = max(change, beyond)
            check = GridCheck(last.rule.is_outermost, coarser, max(wanted, error), edge)
            return last._replace(
                mean=with_checked_look_ups(last.swept, last.mean, check), error=error
            )
        coarser, last, refinements = last.mean, estimate(rule), refinements + 1
        unlisted: set[Hashable] = set()
        if isinstance(last.swept, Distribution) and isinstance(last.mean, Distribution):
            in_tail = from_the_tail(last.swept, last.mean, rule.is_outermost, edge)
            unlisted.update(compress(last.mean, in_tail))
        change = _difference_beyond_rounding(last, [coarser], unlisted, wanted)


def _tail_error(found: _Estimate) -> float:
    """The error of truncating the grid, estimated from what its outermost points contribute."""
    inner = np.where(found.rule.is_outermost, 0, found.rule.weights)
    # Rounding is no larger at the edge, so every outcome of a finite distribution counts.
    mean = found.mean
    rarest = set(compress(mean, rarest_outcomes(mean))) if isinstance(mean, Distribution) else ()
    share = _difference(found, [mixed(found.swept, inner / inner.sum())], rarest)
    return share * _TAIL_DECAY if share < GAUSSIAN_TAIL else share


def _with_standard_error(found: _Estimate) -> _Estimate:
    """With the standard error of the mean, from the scatter of its batches."""
    batch = np.arange(len(found.rule.weights)) * BATCHES // len(found.rule.weights)
    alone = [
        mixed(found.swept, found.rule.weights * BATCHES * (batch == n)) for n in range(BATCHES)
    ]
    return found._replace(error=_difference_beyond_rounding(found, alone) / math.sqrt(BATCHES - 1))


def _difference_beyond_rounding(
    found: _Estimate,
    others: list[Averageable],
    ignored: Collection[Hashable] = (),
    wanted: float = 0.0,
) -> float:
    """The `_difference`, without outcomes that are only rounding, as at a dark fringe.

    Loss leaves outcomes as small as those, so only a perturbed run tells them apart.
    """
    worst = _difference(found, others, ignored)
    swept, mean = found.swept, found.mean
    if worst <= wanted or not isinstance(swept, Distribution) or not isinstance(mean, Distribution):
        return worst
    is_small = mean.array <= ROUNDING * mean.array.max(axis=-1, keepdims=True)

    def allowing(errors: np.ndarray | float) -> float:
        by_outcome = zip(mean, np.moveaxis(np.where(is_small, errors, 0), -1, 0))
        return _difference(found, others, ignored, dict(by_outcome))

    if allowing(np.inf) == worst:  # a likely outcome is the worst, which saves the perturbed run
        return worst
    return allowing(rounding_errors(swept, found.rule.weights))


def _difference(
    found: _Estimate,
    others: list[Averageable],
    ignored: Collection[Hashable] = (),
    rounding: Mapping[Hashable, np.ndarray] | None = None,
) -> float:
    """The largest root mean square distance from the others, relative to each number's size.

    The `ignored` outcomes do not count, nor does a distance within an outcome's `rounding`.
    """
    theirs = [numbers_in(other) for other in others]
    worst = 0.0
    for label, value in numbers_in(found.mean).items():
        # Two lists may have been truncated differently.
        if label in ignored or any(label not in other for other in theirs):
            continue
        size = np.abs(value)
        if isinstance(found.swept, np.ndarray):  # its signs may cancel
            size = weighted_sum(np.abs(found.swept), found.rule.weights)
        distances = [np.abs(x[label] - value) for x in theirs]
        distance = np.hypot.reduce(distances, axis=0) / math.sqrt(len(theirs))  # squares underflow
        is_rounding = distance <= (rounding or {}).get(label, 0)
        with np.errstate(all="ignore"):
            relative = np.where(is_rounding | (size < SMALLEST), 0, distance / size)
        worst = max(worst, float(np.max(relative, where=~np.isnan(relative), initial=0)))
    return worst


def _as_result(found: _Estimate) -> Average[Result]:
    swept, (_, weights, _), mean, error = found
    if not isinstance(swept, np.ndarray) or not isinstance(mean, np.ndarray):
        return Average(cast(Result, mean), error, len(weights))
    spread = np.sqrt(weighted_sum(np.abs(swept - mean) ** 2, weights))
    return Average(cast(Result, mean[()]), error, len(weights), spread[()])


class _NoisyStatistic:
    """A statistic with noise added to its values.

    `statistic` takes only `values=`. If `system` is a system, its own values count too.

    Attributes:
        single: the statistic at one setting, which shows its kind and its sweep
    """

    def __init__(
        self,
        statistic: Callable[..., object],
        system: object,
        values: Mapping[str, Value],
        noise_model: NoiseModel,
    ) -> None:
        self._statistic, self._values = statistic, values
        known = {**_own_values(system), **values}
        self._widths = {name: _width(name, x, known) for name, x in noise_model.widths.items()}
        self._centres = {name: _centre(name, known) for name in noise_model.names}
        self._given = dict(values)
        self._of_widths = names_reached(
            names_in(noise_model.widths.values()), formulas_among(known)
        )
        try:
            self.single = self._at(self._settings(dict.fromkeys(noise_model.names, 0.0)))
        except ZeroProbability:  # a herald on a dark fringe fires only through the noise
            self.single = self._at(self._settings(noise_model.some_offsets()))

    def _settings(self, offsets: Mapping[str, float | np.ndarray]) -> dict[str, np.ndarray]:
        return {x: self._centres[x] + self._widths.get(x, 1) * offsets[x] for x in self._centres}

    def _at(self, settings: Mapping[str, np.ndarray]) -> Averageable:
        """A name in a width may be the statistic's too, so it is dropped only once refused."""
        while True:
            try:
                return as_averageable(self._statistic(values={**self._given, **settings}))
            except (UnknownName, TypeError) as error:
                refused = [x for x in self._of_widths & self._given.keys() if _refuses(error, x)]
                if not refused:
                    raise
                del self._given[refused[0]]

    @property
    def swept(self) -> dict[str, np.ndarray]:
        """The arrays that name the axes of the average."""
        given = arrays_among(self._values)
        own = (result_info(self.single).swept or {}) if isinstance(self.single, Statistics) else {}
        return given | {name: x for name, x in own.items() if name not in self._widths}

    def over(self, rule: NoiseQuadrature) -> Averageable:
        """With the rule's points along its first axis."""
        shape = sweep_shape(self.single)
        column = (-1, *[1] * len(shape))
        settings = self._settings({name: x.reshape(column) for name, x in rule.offsets.items()})
        try:
            found = self._at(settings)
        except OutOfTime:
            raise
        except QGraphError as error:
            raise _out_of_range(error, settings) from None
        return _along_first_axis(found, (len(rule.weights), *shape))


def _refuses(error: UnknownName | TypeError, name: str) -> bool:
    """A TypeError comes from a function that passes its values on as keywords."""
    if isinstance(error, UnknownName):
        return error.kind == "parameter" and error.name == name
    return f"unexpected keyword argument {name!r}" in str(error)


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


def _out_of_range(error: QGraphError, settings: Mapping[str, np.ndarray]) -> QGraphError:
    ranges = listing(f"{name} from {x.min():.6g} to {x.max():.6g}" for name, x in settings.items())
    return QGraphError(
        f"{error} The noise takes {ranges}. To keep a parameter within its range, give it a "
        "bounded distribution, such as scipy.stats.truncnorm(-3, 3, scale=0.01)."
    )


def _along_first_axis(swept: Averageable, shape: tuple[int, ...]) -> Averageable:
    """Checks the shape, and drops the axes of length 1 that a function's own axes leave."""
    found = sweep_shape(swept)
    if found[:1] != shape[:1] or math.prod(found) != math.prod(shape):
        raise QGraphError(
            f"The statistic gave the shape {found} for {shape[0]} settings. It must keep the axes "
            "of the arrays in its values, as every statistic of qgraph does."
        )
    return swept.reshape(shape) if isinstance(swept, np.ndarray) else swept
