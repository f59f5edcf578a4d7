"""Tell a plateau, on which a search has no slope to follow, from an optimum.

A target that does not depend on a parameter is flat too, and there any value is an optimum. So a
flat end only counts against a search if the target is seen to be better elsewhere.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from .search import COST_ROUNDING, Search
from .targets import Target

_CLEARLY_BETTER = 1e-6  # relative
_STRIDES = 2.0 ** np.arange(1, 11)  # steps
_FRACTIONS = np.arange(8) / 8  # of a parameter's value


def better_than_plateau(
    target: Target, values: Mapping[str, float], value: float, sign: int
) -> dict[str, float] | None:
    """Better values of parameters in which a target is flat. `sign` is 1 for a maximum, else −1."""
    search = target.search
    flat = [name for name in search.names if _is_flat(target, values, value, name)]
    for change in _elsewhere(target, values, flat):
        change = {name: _within(search, name, x) for name, x in change.items()}
        other = target.value_if_allowed({**values, **change})
        if sign * (other - value) > _CLEARLY_BETTER * value:
            return change
    return None


def _is_flat(target: Target, values: Mapping[str, float], value: float, name: str) -> bool:
    """On one side at least, since a search may stop at the rim of a plateau."""
    search = target.search
    unit = search.unit[search.names.index(name)]
    beside = {_within(search, name, values[name] + x) for x in (-unit, unit)}
    return any(
        abs(target.value_if_allowed({**values, name: x}) - value) <= COST_ROUNDING * value
        for x in beside
        if abs(x - values[name]) > unit / 2
    )


def _elsewhere(
    target: Target, values: Mapping[str, float], names: list[str]
) -> Iterator[dict[str, float]]:
    search = target.search
    coincidences = {name: target.coincidences(values, name) for name in names}
    yield from ({name: x} for name in names for x in coincidences[name])
    if (
        sum(map(bool, coincidences.values())) > 1
    ):  # as for pulses that differ in time and in frequency
        yield {name: found[0] for name, found in coincidences.items() if found}
    for name in names:
        yield from ({name: values[name] * x} for x in _FRACTIONS)
        if not target.is_in_state(name):  # far brighter light would take long
            strides = search.unit[search.names.index(name)] * _STRIDES
            yield from ({name: values[name] + side * x} for x in strides for side in (-1, 1))


def _within(search: Search, name: str, value: float) -> float:
    n = search.names.index(name)
    low, high = search.start[n] + search.unit[n] * np.array([search.low[n], search.high[n]])
    return float(min(max(value, low), high))
