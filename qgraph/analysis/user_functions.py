"""A target of `fit` or `operating_point` that is the user's own function of the values."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Complex

import numpy as np
import sympy as sp

from ..network.parameters import Value, formulas_among, missing_values_error, names_reached
from ..response.values import value_of
from ..support.deadline import unless_refused
from ..support.errors import QGraphError, UnknownName, brief
from ..symbolic.trees import symbols_in
from .averaging.average import Average
from .gradients import FiniteDifferences, only, with_zeros
from .observables import Observable
from .parameter_space import NumericBounds

ANY_STATISTIC = (
    "Any statistic can be fitted as a function of the values, as in "
    '{functools.partial(qg.noise, setup, state, "C", "f"): data} or '
    '{lambda values: qg.average(..., values=values, over={"phi": "jitter"}): data}.'
)
_ROUNDING = 1e-12  # the imaginary part of a real result, relative to its largest number


class _Offered(dict[str, Value]):
    """The values to pass on to a statistic. By its name, any parameter can be read as a number.

    Attributes:
        read: the names that were
    """

    def __init__(self, passed: Mapping[str, Value], every: Mapping[str, Value]) -> None:
        super().__init__(passed)
        self._every = every
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Value:
        known = {**self._every, **dict(self.items())}
        value = known.get(name)
        self.read.add(name)
        if isinstance(value, sp.Integer):
            return int(value)
        if isinstance(value, sp.Expr):
            found = value_of(value, known)
            value = None if found is None else (found if found.imag.any() else found.real)[()]
        if value is None:
            raise missing_values_error("A fit", [name])
        return value

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._every

    def get(self, name: str, default: Value = None) -> Value:
        return self[name] if name in self else default  # noqa: SIM401


class UserFunction(Observable):
    """A function that is passed every value, except those that it refuses as unknown parameters.

    Those belong to a scale or to another target. If they do not, the fit refuses them in turn.
    """

    def __init__(
        self,
        function: Callable[..., object],
        is_complex: bool,
        given: Mapping[str, Value],
        defaults: Mapping[str, Value],
        system_names: set[str],
        limits: NumericBounds,
    ) -> None:
        self._name = name_of(function)
        self._call = _with_values(function)
        self._differentiated = function if _has_exact_derivatives(function) else None
        self._is_complex = is_complex
        self._defaults = defaults
        self._passed = {*given, *system_names}
        self._differences = FiniteDifferences(self._at, limits)
        self.names = self._passed | self._first_call(given, system_names)

    def _first_call(self, given: Mapping[str, Value], system_names: set[str]) -> set[str]:
        """Finds what to pass. Returns the names that it reads, and those in their formulas."""
        while True:
            offered = self._offered(given)
            try:
                self._numbers(self._call(offered))
            except UnknownName as error:
                refused = {x for x in offered if (error.kind, error.name) == ("parameter", x)}
                if not refused - system_names:
                    raise
                self._passed -= refused
            else:
                return names_reached(offered.read, formulas_among({**self._defaults, **given}))

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        own = [name for name in names if name in self.names]
        if exact := self._differentiated:
            with unless_refused():  # as for a Graph's noise, or by a parameter of the frequency
                slopes = [
                    self._numbers(exact(values=self._offered(values), derivative=x)) for x in own
                ]
                return with_zeros(np.stack([self._at(values), *slopes], axis=-1), own, names)
        return with_zeros(self._differences.terms(values, own), own, names)

    def range_of(self, values: Mapping[str, Value], name: str) -> tuple[float, float]:
        """The part of its limits that the function takes."""
        return self._differences.range_of(values, name)

    def _offered(self, values: Mapping[str, Value]) -> _Offered:
        """With arrays of its own, which the function may change."""
        every = {**self._defaults, **values}
        every |= {name: x.copy() for name, x in every.items() if isinstance(x, np.ndarray)}
        return _Offered(only({name: every[name] for name in values}, self._passed), every)

    def _at(self, values: Mapping[str, Value]) -> np.ndarray:
        return self._numbers(self._call(self._offered(values)))

    def _numbers(self, result: object) -> np.ndarray:
        if isinstance(result, Average):
            result = result.mean
        try:
            if not isinstance(result, np.ndarray | list | tuple | Complex | sp.Expr):
                raise TypeError
            found = np.array(result, dtype=complex)
        except (TypeError, ValueError):
            if isinstance(result, sp.Expr) and symbols_in([result]):
                free = sorted(x.name for x in symbols_in([result]))
                raise missing_values_error("A fit", free) from None
            raise QGraphError(
                f"The target {self._name} must give an array of numbers over the sweep, but gave "
                f'{brief(result)}. Pick them out, as in qg.moments(..., values=values).g2("C").'
            ) from None
        if self._is_complex:
            return found
        finite = found[np.isfinite(found)]
        if np.any(np.abs(finite.imag) > _ROUNDING * np.abs(finite).max(initial=0)):
            raise QGraphError(
                f"The target {self._name} is complex, but its data are real. Take its real part "
                "or its modulus."
            )
        return found.real


def name_of(function: object) -> str:
    """That of a partial is the name of what it calls."""
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__name__", type(function).__name__)
    return "function" if name == "<lambda>" else str(name)


def _has_exact_derivatives(function: Callable[..., object]) -> bool:
    """Whether it is a partial of a call of qgraph's that takes `derivative`, left open."""
    if not isinstance(function, partial) or "derivative" in function.keywords:
        return False
    is_ours = getattr(function.func, "__module__", "").startswith("qgraph.")
    return is_ours and "derivative" in inspect.signature(function.func).parameters


def _with_values(function: Callable[..., object]) -> Callable[[_Offered], object]:
    """By keyword, as a statistic takes them; or else as its one argument."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # one written in C
        return function
    for arguments, keywords in (((), {"values": None}), ((None,), {})):
        try:
            signature.bind(*arguments, **keywords)
        except TypeError:
            continue
        return (lambda values: function(values=values)) if keywords else function
    raise QGraphError(
        f"The target {name_of(function)} must take the values and need nothing else. "
        + ANY_STATISTIC
    )
