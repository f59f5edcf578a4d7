"""Taylor series that pass through numpy, so that one formula gives values and slopes."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Numbers = TypeVar("Numbers")

_FAR = 8.0  # from here the recurrence for the derivatives of erfcx cancels, and a series is exact
_FAR_TERMS = 30


class Taylor(NDArrayOperatorsMixin):
    """Coefficients in a real parameter, as arrays of one shape. Comparisons read the values."""

    def __init__(self, terms: Sequence[object]) -> None:
        self.terms: list[np.ndarray] = list(np.broadcast_arrays(*map(np.asarray, terms)))

    def conj(self) -> "Taylor":
        return Taylor([term.conj() for term in self.terms])

    @property
    def real(self) -> "Taylor":
        return Taylor([term.real for term in self.terms])

    def _terms_of(self, other: object) -> list[np.ndarray]:
        if isinstance(other, Taylor):
            return other.terms
        return [np.asarray(other), *[np.zeros(())] * (len(self.terms) - 1)]

    def through(self, coefficient: Callable[[np.ndarray, int], np.ndarray]) -> "Taylor":
        """f(self), where `coefficient(x, n)` is the n-th derivative of f over n!."""
        value, *derivatives = self.terms
        step = Taylor([0, *derivatives])
        found = Taylor(self._terms_of(coefficient(value, len(derivatives))))
        for n in reversed(range(len(derivatives))):
            found = found * step + coefficient(value, n)
        return found

    def __array_ufunc__(
        self, function: np.ufunc, method: str, *inputs: object
    ) -> "Taylor | np.ndarray":
        name, (left, *others) = function.__name__, map(self._terms_of, inputs)
        if name in ("less", "greater_equal"):
            return np.asarray(function(left[0], others[0][0]))
        if name in ("add", "subtract", "negative"):
            return Taylor([function(*terms) for terms in zip(left, *others)])
        if name == "multiply":
            return Taylor(_product(left, others[0]))
        if name == "divide":
            return Taylor(left) * Taylor(others[0]) ** -1.0
        if name in ("power", "sqrt"):
            return Taylor(left).through(_of_power(float(others[0][0]) if others else 0.5))
        return self.through(_COEFFICIENTS[name])

    def __array_function__(
        self, function: object, types: object, inputs: Sequence[np.ndarray], options: object
    ) -> "Taylor":
        if function is not np.where:
            return NotImplemented
        chosen, *either = inputs
        return Taylor([np.where(chosen, *terms) for terms in zip(*map(self._terms_of, either))])


def changing(value: Numbers, changes: np.ndarray) -> Numbers:
    """A value with the higher terms of `changes` (..., order). It stands in for an array."""
    return cast(Numbers, Taylor([value, *np.moveaxis(changes, -1, 0)[1:]]))


def coefficients(series: object) -> np.ndarray:
    """(order, ...)"""
    assert isinstance(series, Taylor)
    return np.array(series.terms)


def linear(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """A linear function of an array, or of a series that stands in for one."""
    series: object = x
    if isinstance(series, Taylor):
        return cast(np.ndarray, Taylor([function(term) for term in series.terms]))
    return function(x)


def series_product(left: np.ndarray, right: np.ndarray, axis: int) -> np.ndarray:
    """Entry by entry. `axis` is that of the order, counted from the end. `left` may be shorter."""
    left, right = np.moveaxis(left, axis, -1), np.moveaxis(right, axis, -1)
    product = left[..., :1] * right
    for m in range(1, left.shape[-1]):
        product[..., m:] += left[..., m : m + 1] * right[..., :-m]
    return np.moveaxis(product, -1, axis)


def _product(left: list[np.ndarray], right: list[np.ndarray]) -> list[object]:
    return [sum(left[m] * right[n - m] for m in range(n + 1)) for n in range(len(left))]


def _binomial(top: float, n: int) -> float:
    return math.prod((top - m) / (m + 1) for m in range(n))


def _of_power(power: float) -> Callable[[np.ndarray, int], np.ndarray]:
    def coefficient(x: np.ndarray, n: int) -> np.ndarray:
        factor = _binomial(power, n)
        return factor * x ** (power - n) if factor else np.zeros(())

    return coefficient


def _of_erfcx(z: np.ndarray, n: int) -> np.ndarray:
    """For Re z ≥ 0, from y′ = 2zy − 2/√π; or, far out, from the series in 1/z."""
    from scipy.special import erfcx

    before, found = -1 / math.sqrt(math.pi), erfcx(z)
    for m in range(n):
        before, found = found, 2 * (z * found + before) / (m + 1)
    is_far = np.abs(z) > _FAR
    inverse = 1 / np.where(is_far, z, _FAR)
    far, term = np.zeros_like(inverse), inverse ** (n + 1) / math.sqrt(math.pi)
    for k in range(_FAR_TERMS):
        far, term = far + _binomial(-2 * k - 1, n) * term, -(k + 0.5) * inverse**2 * term
    return np.where(is_far, far, found)


_COEFFICIENTS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "exp": lambda x, n: np.exp(x) / math.factorial(n),
    "expm1": lambda x, n: np.exp(x) / math.factorial(n) if n else np.expm1(x),
    "erfcx": _of_erfcx,
}
