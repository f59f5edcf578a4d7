"""Where each parameter may go, and how far it must go to matter."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...network.bound_system import BoundSystem
from ...response.numeric.series import with_float_parameters
from ...support.errors import QGraphError, brief, unknown_name
from ...symbolic.scalars import real_number
from ...symbolic.trees import names_in
from ..light_parameters import option_ranges, state_ranges
from ..optimization.local_search import Bounds, Search
from .model import Model

_INSIDE = 1e-12  # of the start; how far inside a physical range a fit stays, where √V has a slope


class Ranges(NamedTuple):
    """For each parameter.

    Attributes:
        low, high: its physical range, narrowed by the user's bounds
        is_searched: whether the user bounded it, and the range is finite
        stride: a change that turns a phase of the system by about 0.3 rad; inf if it is in none
    """

    low: np.ndarray
    high: np.ndarray
    is_searched: np.ndarray
    stride: np.ndarray


def ranges_of(models: Sequence[Model], start: Mapping[str, float], bounds: Bounds | None) -> Ranges:
    names = list(start)
    low, high, stride = (np.full(len(names), x) for x in (-math.inf, math.inf, math.inf))
    for model in models:
        varied = model.varied(start)
        limits = list(_outside_the_system(model, varied))
        for search in _searches(model, varied):
            ends = search.start + np.array([search.low, search.high]) * search.unit
            limits += zip(search.names, *ends)
            own = [names.index(name) for name in search.names]
            stride[own] = np.minimum(stride[own], search.unit)
        for name, least, most in limits:
            n = names.index(name)
            low[n], high[n] = max(low[n], least), min(high[n], most)
    is_bounded = np.zeros(len(names), bool)
    for name, (least, most) in read_bounds(bounds, names, start).items():
        n = names.index(name)
        low[n], high[n], is_bounded[n] = max(low[n], least), min(high[n], most), True
    for name, least, most in zip(names, low, high):
        if not least < most:
            raise QGraphError(f"{name!r} has no room to vary. To fix it, give it in values.")
    return Ranges(low, high, is_bounded & np.isfinite(high - low), stride)


def read_bounds(
    bounds: Bounds | None, names: Sequence[str], start: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping) or any(
        np.asarray(pair, dtype=object).shape != (2,) for pair in bounds.values()
    ):
        raise QGraphError(f'bounds is a dict such as {{"R": (0, 0.9)}}, received {brief(bounds)}.')
    found = {}
    for name, (low, high) in bounds.items():
        if str(name) not in names:
            raise unknown_name("parameter in start", str(name), names)
        found[str(name)] = _bound(low, -math.inf), _bound(high, math.inf)
    for name in found.keys() & start.keys():
        least, most = found[name]
        if not least <= start[name] <= most:
            raise QGraphError(
                f"The start of {name!r}, {start[name]}, is outside its bounds {least, most}. "
                "Move it."
            )
    return found


def _bound(value: object, open_end: float) -> float:
    return open_end if value is None or value == open_end else real_number(value, "A bound")


def _searches(model: Model, start: Mapping[str, float]) -> list[Search]:
    """The system's own ranges and steps, at both ends of the sweep."""
    names, ends = sweep_ends(model, start)
    return [Search(end, names, {}) for end in ends]


def sweep_ends(model: Model, fitted: Mapping[str, float]) -> tuple[list[str], list[BoundSystem]]:
    """Those of the fitted parameters that act on the system, and it at both ends of the sweep."""
    point = model.point()
    acting = {*point.network.symbols, *names_in(point.wave or ())}
    names = [name for name in fitted if name in acting]
    if not names:
        return [], []
    point = with_float_parameters(point.with_values({x: fitted[x] for x in names}), names)
    corners = {(0,) * len(point.shape), tuple(n - 1 for n in point.shape)}
    return names, [point.at(corner) for corner in corners]


def _outside_the_system(
    model: Model, start: Mapping[str, float]
) -> Iterator[tuple[str, float, float]]:
    if model.are_counts or model.decibels:
        factors = model.bare_names([*model.scales, *model.backgrounds])
        yield from ((name, 0, math.inf) for name in start if name in factors)
    if model.state is None:
        return
    values, fitted = {**model.values, **start}, set(start)
    for name, low, high in (
        *option_ranges(model.options, values, fitted),
        *state_ranges(model.state, values, fitted),
    ):
        inside = _INSIDE * (abs(start[name]) or 1)
        yield name, low + inside, high - inside
