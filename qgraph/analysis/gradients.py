"""Gradients of expressions, which are exact, and of arbitrary functions, by finite differences.

Arrays called *terms* hold a value and then its derivative by each of some parameters.
"""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..network.bound_system import BoundSystem
from ..network.network import network_of
from ..network.parameters import Value, formulas_among, names_reached
from ..network.propagation import WAVE_PARAMETERS
from ..response.numeric.series import response_series
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError
from ..support.tasks import checkpoint
from ..symbolic.trees import names_in
from ..symbolic.types import Scalar
from .parameter_space import NumericBounds

AnyValue = TypeVar("AnyValue")
Evaluate: TypeAlias = Callable[[Mapping[str, Value]], np.ndarray]

_STENCILS = ((-1, 1, -2, 2), (1, 2, 3, 4), (-1, -2, -3, -4))  # in steps; the first allowed is taken
_NOISE = 1e-8  # of the function, as of an average
_CHANGE = 1e-3  # of the function, in a good step
_NONLINEARITY = 1e-5  # in a good step; the derivative's relative error is about its square
_SLACK = 10.0  # the factor by which a step may miss those two
_LEAP = 1e3  # the most that one trial changes the step by
_SMOOTH = 0.1  # a nonlinearity below this falls with the step, unless it is noise
_MOST_TRIALS = 10
_PROBE = 1e-6  # how far to either side of 0 and 1 a function is tried
_A_FRACTION = 0.05  # the least start of a parameter that is tried at 1


def only(values: Mapping[str, AnyValue], names: Container[str]) -> dict[str, AnyValue]:
    """The values of those names."""
    return {name: value for name, value in values.items() if name in names}


def with_zeros(terms: np.ndarray, own: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """Terms (..., term) by the parameters `own`, as terms by all the `names`."""
    if terms.shape[-1] == 1 + len(names):
        return terms
    # Each term is contiguous, since numpy is slow along a short axis.
    whole = np.zeros((*terms.shape[:-1], 1 + len(names)), terms.dtype, order="F")
    whole[..., [0, *(1 + names.index(name) for name in own)]] = terms
    return whole


class Formula:
    """An expression in the parameters, such as a fit's scale, with its exact gradient.

    It is evaluated as the weight of an edge, so `wavelength` follows the detuning here too.

    Attributes:
        names: the parameters that it depends on, through the formulas among `values` too
    """

    def __init__(self, expression: Scalar, values: Mapping[str, Value]) -> None:
        self.expression = expression
        self.names = names_reached(names_in([expression]), formulas_among(values))
        if self.names & {"k", "wavelength"}:
            self.names = names_reached({*self.names, *WAVE_PARAMETERS}, formulas_among(values))
        self._network = network_of([expression]) if self.names else None

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        """Its value and its derivatives by `names` (*sweep, term), as complex numbers."""
        network = self._network
        if network is None:
            return with_zeros(np.array([complex(self.expression)]), (), names)
        own = [name for name in names if name in self.names]
        point = BoundSystem(network, only(values, self.names), {}, network.inputs, network.outputs)
        if point.free:
            point.require_numbers(f"The expression {self.expression}")
        terms, _ = response_series(point, own)
        return with_zeros(terms[..., 0, 0], own, names)


class ExpressionRow:
    """Several expressions, compiled together for repeated evaluation at single points."""

    def __init__(self, row: Sequence[Scalar]) -> None:
        self.names = names_in(row)
        self._network = network_of(row)

    def series(
        self, values: Mapping[str, Value], names: Sequence[str], order: int = 1
    ) -> np.ndarray:
        """(term, expression), as from `response_series`."""
        network, own = self._network, {name: values[name] for name in self.names}
        point = BoundSystem(network, own, {}, network.inputs, network.outputs)
        return response_series(point, names, order)[0][:, :, 0]


class _Quartic(NamedTuple):
    """The quartic through five values.

    Attributes:
        change, rest: the largest of its terms of first or second order, and of third or fourth,
            over one step and relative to the function
    """

    step: float
    derivative: np.ndarray
    change: float
    rest: float

    @property
    def relative_error(self) -> float:
        return (self.rest + _NOISE) / self.change if self.change else math.inf


class FiniteDifferences:
    """The gradient of a function, from the quartic through five of its values on each axis.

    A parameter may matter by picoseconds or by gigahertz, and may start at 0. So each step is found
    by trial: long enough to stand clear of the function's error, and short enough for the function
    to be nearly linear. The step is kept for the next call.
    """

    def __init__(self, function: Evaluate, limits: NumericBounds) -> None:
        """No step leaves the `limits`, which may be filled in later."""
        self._function = function
        self._limits = limits
        self._steps: dict[str, float] = {}

    def terms(self, values: Mapping[str, Value], names: Sequence[str]) -> np.ndarray:
        """Its value and its derivatives by `names`, as (..., term)."""
        centre = self._function(values)
        if not np.isfinite(centre).any():
            return np.stack([centre] * (1 + len(names)), axis=-1)
        return np.stack(
            [centre, *(self._derivative(values, name, centre) for name in names)], axis=-1
        )

    def range_of(self, values: Mapping[str, Value], name: str) -> tuple[float, float]:
        """A function declares no range, so try 0 and 1, where widths and fractions end."""
        x = float(values[name])  # type: ignore[arg-type]  # a fitted value is a float
        low, high = self._limits[name]
        is_known = np.isfinite(self._function(values))

        def ends_at(end: float, outwards: float) -> bool:
            beyond, within = ({**values, name: end + n * outwards} for n in (1, -1))
            return (
                low < end - abs(outwards)
                and end + abs(outwards) < high
                and self._attempt(beyond, is_known) is None
                and self._attempt(within, is_known) is not None
            )

        return (
            0.0 if x >= 0 and ends_at(0, -_PROBE * (x or 1)) else low,
            1.0 if _A_FRACTION <= x <= 1 and ends_at(1, _PROBE) else high,
        )

    def _derivative(self, values: Mapping[str, Value], name: str, centre: np.ndarray) -> np.ndarray:
        x = float(values[name])  # type: ignore[arg-type]  # a fitted value is a float
        step = self._steps.get(name) or _CHANGE * (abs(x) or 1)
        too_long, trials = math.inf, list[_Quartic]()
        for _ in range(_MOST_TRIALS):
            step = 2.0 ** round(math.log2(max(step, 8 * math.ulp(x))))  # so x + step is exact
            trial = self._trial(values, name, x, step, centre)
            if trial is None:
                too_long, step = step, step / math.sqrt(_LEAP)
                continue
            trials.append(trial)
            factor = _better_by(trial)
            if factor < 1:
                if any(
                    x.step > step and x.relative_error < min(trial.relative_error, _SMOOTH)
                    for x in trials
                ):
                    break
                too_long = step
            step = min(step * factor, math.sqrt(step * too_long))
            if 0.5 < step / trial.step < 2:
                break
        if not trials:
            raise QGraphError(
                f"The target has no derivative with respect to {name!r} at {x:g}: it cannot be "
                "evaluated on either side."
            )
        best = min(trials, key=lambda trial: trial.relative_error)
        self._steps[name] = best.step if best.derivative.any() else 0
        return best.derivative

    def _trial(
        self, values: Mapping[str, Value], name: str, x: float, step: float, centre: np.ndarray
    ) -> _Quartic | None:
        """None if there is no room for such steps on either side."""
        low, high = self._limits.get(name, (-math.inf, math.inf))
        is_known, found = np.isfinite(centre), dict[int, np.ndarray | None]()

        def is_allowed(n: int) -> bool:
            if n not in found:
                found[n] = self._attempt({**values, name: x + n * step}, is_known)
            return found[n] is not None

        inside = (s for s in _STENCILS if low <= x + min(s) * step and x + max(s) * step <= high)
        stencil = next((s for s in inside if all(map(is_allowed, s))), None)
        if stencil is None:
            return None
        samples = np.where(is_known, np.array([centre, *(found[n] for n in stencil)]), 0)
        powers = np.array(stencil, float)[:, None] ** np.arange(1, 5)
        terms = np.tensordot(np.linalg.inv(powers), samples[1:] - samples[0], 1)
        sizes = np.abs(terms).reshape(4, -1).max(axis=1) / (np.abs(samples).max() or 1)
        change, rest = float(sizes[:2].max()), float(sizes[2:].max())
        is_resolved = sizes[0] > max(rest, _NOISE)  # not so at the top of a fringe
        return _Quartic(step, terms[0] / step * is_resolved, change, rest)

    def _attempt(self, values: Mapping[str, Value], is_known: np.ndarray) -> np.ndarray | None:
        """None where the function refuses, in qgraph's way, numpy's or Python's."""
        checkpoint()
        try:
            with np.errstate(all="ignore"):
                found = self._function(values)
        except OutOfTime:
            raise
        except (QGraphError, ValueError, ArithmeticError):
            return None
        return found if np.isfinite(found[is_known]).all() else None


def _better_by(trial: _Quartic) -> float:
    """The factor by which to change its step."""
    if trial.rest > _SLACK * max(_NOISE, _NONLINEARITY * trial.change):
        if trial.rest > _SMOOTH * trial.change:
            return 1 / _LEAP
        return math.sqrt(_NONLINEARITY * trial.change / trial.rest)
    if trial.change < _CHANGE / _SLACK:
        return _CHANGE / max(trial.change, _CHANGE / _LEAP)
    return 1.0
