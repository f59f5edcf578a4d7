"""Random places from which to start a search again."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...response.numeric.series import edge_weights
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ...support.tasks import checkpoint
from ...symbolic.scalars import whole_number
from ...symbolic.types import Whole
from .local_search import Search

_PLAIN_SPAN = 21.0  # steps, for a parameter that is no phase: about a turn of what it changes most
_LONGEST_TURN = 1e4  # steps; a slower ripple is only a bend
_MOST_DRAWS = 200  # for one start


class Restarts(NamedTuple):
    number: int
    random: np.random.Generator


def generator(seed: Whole | np.random.Generator | None) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number(seed, "seed"))


def spans(search: Search) -> np.ndarray:
    """For each parameter, the steps in one turn of the slowest phase that it moves."""
    return np.array([_span(search, name, unit) for name, unit in zip(search.names, search.unit)])


def _span(search: Search, name: str, unit: float) -> float:
    if name not in search.own:
        return _PLAIN_SPAN
    # In a + b·e^{iωx} + c·e^{−iωx}, each derivative is −ω² times the one two before it.
    orders = np.arange(1, 5)[:, None]
    sizes = np.abs(edge_weights(search.point, name, 4)[1:]) * unit**orders * orders.cumprod(0)
    low, high = sizes[:2].sum(axis=0), sizes[2:].sum(axis=0)
    is_wave = np.isfinite(high) & (high > low * (2 * math.pi / _LONGEST_TURN) ** 2)
    if not is_wave.any():
        return _PLAIN_SPAN
    return max(2 * math.pi * math.sqrt((low[is_wave] / high[is_wave]).max()), _PLAIN_SPAN)


def random_starts(
    search: Search, restarts: Restarts, check: Callable[[np.ndarray], object]
) -> Iterator[np.ndarray]:
    """Steps, drawn evenly between two bounds, or else over a turn about the user's start.

    A place that `check` refuses, as where R + loss passes 1, is drawn again.
    """
    if not restarts.number:
        return
    span = spans(search)
    is_closed = np.isfinite(search.high - search.low)
    low = np.maximum(search.low, np.minimum(-span / 2, search.high - span))
    low, width = np.where(is_closed, [search.low, search.high - search.low], [low, span])
    for _ in range(restarts.number):
        for draws_left in reversed(range(_MOST_DRAWS)):
            checkpoint()
            steps = low + width * restarts.random.random(len(low))
            try:
                check(steps)
                break
            except OutOfTime:
                raise
            except QGraphError as error:
                if not draws_left:
                    raise QGraphError(
                        f"{_MOST_DRAWS} random starts in a row were refused. Narrow them with "
                        f"bounds=. The last: {error}"
                    ) from None
        yield steps
