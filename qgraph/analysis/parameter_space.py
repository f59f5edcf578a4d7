"""The parameters that `fit` or `operating_point` varies: their start, scales and bounds.

A length may matter by nanometres and a detuning by megahertz. So each parameter has a *scale*, a
change that turns a phase by about 0.3 rad, and a search counts in *steps*: x = start + scale·steps.

Physical ranges and scales come from `system_parameters` and `light_parameters`, as one
`ParameterRange` for each thing that a parameter enters. `ParameterSpace` intersects them with the
user's bounds.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from copy import copy
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..network.parameters import named_values
from ..support.deadline import OutOfTime, unless_refused
from ..support.errors import QGraphError, brief, unknown_name
from ..support.ports import MappingLike
from ..support.tasks import checkpoint
from ..symbolic.scalars import real_number, whole_number
from ..symbolic.types import Parameter, ScalarLike, Whole

Bounds: TypeAlias = MappingLike[Parameter, Sequence[ScalarLike | None]]
"""{parameter: (low, high)}, with None for no bound on that side."""

NumericBounds: TypeAlias = Mapping[str, tuple[float, float]]
"""Bounds that have been read: {name: (low, high)}, with ±inf for an open side."""

Result = TypeVar("Result")

STEP_PHASE = 0.3  # radians; short, so that a search tends to stay at the nearest fringe
MARGIN = (
    1e-12  # relative; how far inside a physical range a search stays, where √R has a derivative
)
_AT_BOUND = 1e-6  # steps
_RESOLVED_ULPS = 4  # the floats within which a search can locate a zero
_MOST_DRAWS = 200  # for one random start


class ParameterRange(NamedTuple):
    """What one condition, weight, source or detector implies for a parameter.

    Attributes:
        low, high: the physical range
        margin: how far inside those a search must stay
        scale: the change in one step
    """

    name: str
    low: float = -math.inf
    high: float = math.inf
    margin: float = 0.0
    scale: float = math.inf


class ParameterSpace:
    """The varied parameters. Each array is over `names`.

    Attributes:
        start: the first guess
        scale: the least of the ranges' scales; inf if none has one
        physical: (low, high) of the physical range
        ends: (low, high) of that range within the user's bounds
        low, high: the same, less the margins. A search stays between these
        is_searched: whether the user gave bounds and the range is finite, as a global search needs
    """

    def __init__(
        self, start: Mapping[str, float], ranges: Iterable[ParameterRange], bounds: NumericBounds
    ) -> None:
        self.names = list(start)
        self.start = np.array(list(start.values()), dtype=float)
        known = {name: [ParameterRange(name)] for name in start}
        for each in ranges:
            known[each.name].append(each)
        groups = known.values()
        self.scale = np.array([min(x.scale for x in group) for group in groups])
        self.physical = np.array([_intersection(group, False) for group in groups]).T
        for name, (low, high) in bounds.items():
            known[name].append(ParameterRange(name, low, high))
        self.ends = np.array([_intersection(group, False) for group in groups]).T
        self.low, self.high = np.array([_intersection(group, True) for group in groups]).T
        is_bounded = np.array([name in bounds for name in start])
        self.is_searched = is_bounded & np.isfinite(self.high - self.low)

    def narrowed(self, low: np.ndarray, high: np.ndarray) -> "ParameterSpace":
        """A copy in which a search stays within these too."""
        narrow = copy(self)
        narrow.low, narrow.high = np.maximum(self.low, low), np.minimum(self.high, high)
        return narrow

    def named(self, x: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, x.tolist()))

    def contains(self, x: np.ndarray) -> bool:
        return bool(np.all((self.low <= x) & (x <= self.high)))

    def clip(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self.low, self.high)

    # In steps, which need every scale to be finite.

    def steps(self, x: np.ndarray) -> np.ndarray:
        return (x - self.start) / self.scale

    def values(self, steps: np.ndarray) -> dict[str, float]:
        return self.named(self.start + self.scale * steps)

    def steps_to(self, values: Mapping[str, float]) -> np.ndarray:
        return self.steps(np.array([values[name] for name in self.names]))

    @property
    def step_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.steps(self.low), self.steps(self.high)

    @property
    def origin(self) -> np.ndarray:
        """The steps to the allowed point that is nearest to the start."""
        return self.steps(self.clip(self.start))

    def clip_steps(self, steps: np.ndarray) -> np.ndarray:
        return np.clip(steps, *self.step_bounds)

    def on_bounds(self, steps: np.ndarray) -> dict[str, float] | None:
        """The values, with those beside a bound put exactly on it; None if there are none."""
        low, high = self.step_bounds
        is_beside = [steps < low + _AT_BOUND, steps > high - _AT_BOUND]
        if not np.any(is_beside):
            return None
        return self.named(np.select(is_beside, list(self.ends), self.start + self.scale * steps))

    def neighbours(self, values: Mapping[str, float]) -> Iterator[dict[str, float]]:
        """The values, with each in turn moved either way by the least that a search resolves."""
        for name, start, scale in zip(self.names, self.start, self.scale):
            least = _RESOLVED_ULPS * math.ulp(max(abs(values[name]), abs(start), scale))
            yield {**values, name: values[name] - least}
            yield {**values, name: values[name] + least}

    # Starts for a global search.

    def random_steps(
        self, periods: np.ndarray, rng: np.random.Generator, check: Callable[[np.ndarray], object]
    ) -> np.ndarray:
        """Uniform between two bounds, or else over one of the `periods`, in steps, about the start.

        A point that `check` refuses, as where R + loss exceeds 1, is drawn again.
        """
        low, high = self.step_bounds
        is_closed = np.isfinite(high - low)
        first = np.where(is_closed, low, np.maximum(low, np.minimum(-periods / 2, high - periods)))
        width = np.where(is_closed, high - low, periods)
        for _ in range(_MOST_DRAWS):
            checkpoint()
            steps = first + width * rng.random(len(first))
            try:
                check(steps)
                return steps
            except OutOfTime:
                raise
            except QGraphError as error:
                refusal = error
        raise QGraphError(
            f"{_MOST_DRAWS} random starts in a row were invalid. Restrict them with bounds=. The "
            f"last error: {refusal}"
        )

    def samples(self, count: int, seed: int) -> np.ndarray:
        """(sample, parameter): the searched parameters spread evenly, the others at their start."""
        searched = self.is_searched
        points = np.tile(self.clip(self.start), (count, 1))
        fractions = _low_discrepancy(count, int(searched.sum()), seed)
        points[:, searched] = self.low[searched] + (self.high - self.low)[searched] * fractions
        return points


def _intersection(ranges: Sequence[ParameterRange], with_margins: bool) -> tuple[float, float]:
    return (
        max(x.low + with_margins * x.margin for x in ranges),
        min(x.high - with_margins * x.margin for x in ranges),
    )


def _low_discrepancy(count: int, dimensions: int, seed: int) -> np.ndarray:
    """A Kronecker sequence in the unit cube: multiples of irrational steps, randomly shifted.

    `scipy.stats.qmc` would do too, but importing it takes 0.5 s, longer than most fits.
    """
    root = 2.0
    for _ in range(60):  # of x^(d + 1) = x + 1, which for d = 1 is the golden ratio
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    rng = np.random.default_rng(seed)
    regular = rng.random(dimensions) + np.arange(count)[:, None] * steps
    # Without jitter the samples may alias with finer fringes, and all meet them at one phase.
    return (regular + rng.random(regular.shape) / (2 * count)) % 1


def if_allowed(function: Callable[..., Result], *arguments: object) -> Result | None:
    """None where the system refuses. A box of bounds cannot hold a limit such as R + loss ≤ 1."""
    with unless_refused():
        return function(*arguments)
    return None


def read_start(start: MappingLike[Parameter, ScalarLike]) -> dict[str, float]:
    named = named_values(start)
    return {name: real_number(x, f"The start of {name!r}") for name, x in named.items()}


def read_seed(seed: Whole | np.random.Generator | None) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number(seed, "seed"))


def read_bounds(
    bounds: Bounds | None, names: Sequence[str], start: Mapping[str, float]
) -> NumericBounds:
    """The user's bounds on some of the `names`. They must contain whatever `start` there is."""
    if bounds is None or (isinstance(bounds, Sized) and not len(bounds)):
        return {}
    if not isinstance(bounds, Mapping) or any(
        np.asarray(pair, dtype=object).shape != (2,) for pair in bounds.values()
    ):
        raise QGraphError(f'bounds is a dict such as {{"R": (0, 0.9)}}, received {brief(bounds)}.')
    limits = {}
    for parameter, (low, high) in bounds.items():
        name = str(parameter)
        if name not in names:
            raise unknown_name("parameter in start", name, names)
        limits[name] = _bound(low, -math.inf), _bound(high, math.inf)
        if limits[name][0] > limits[name][1]:
            raise QGraphError(f"The bounds of {name!r} are reversed. Write the lower one first.")
        if name in start:
            require_start_within(name, start[name], *limits[name])
    return limits


def _bound(value: object, open_end: float) -> float:
    return open_end if value is None or value == open_end else real_number(value, "A bound")


def require_start_within(name: str, start: float, low: float, high: float) -> None:
    """Up to rounding, as of 0.1 + 0.2 against 0.3."""
    slack = MARGIN * abs(start)
    if not low - slack <= start <= high + slack or low > high:
        raise QGraphError(
            f"The start of {name!r}, {start}, is outside its bounds {low, high}. Move it."
        )
