"""Truncated Taylor series of arrays in one real parameter.

A formula written for `Taylor` gives a value at order 0, and its derivatives at any higher order,
with no step size. Each derivative then has errors relative to its own terms.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import TypeAlias, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Numbers = TypeVar("Numbers")
Bilinear: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]

_FAR = 8.0  # from here the recurrence for the derivatives of erfcx cancels, and a series is exact
_FAR_TERMS = 30


class Taylor(NDArrayOperatorsMixin):
    """Σ terms[n]·tⁿ, where the terms are arrays of one shape. It behaves as such an array would.

    Beside a longer series, the missing terms count as zero. Comparisons use the values alone.
    """

    def __init__(self, terms: Iterable[object]) -> None:
        self.terms: list[np.ndarray] = [np.asarray(term) for term in terms]
        if any(term.shape != self.terms[0].shape for term in self.terms[1:]):
            self.terms = list(np.broadcast_arrays(*self.terms))

    @classmethod
    def along(cls, array: np.ndarray, axis: int = 0) -> "Taylor":
        """From an array with the order on one `axis`. Nothing is copied."""
        return cls(np.moveaxis(array, axis, 0) if axis else array)

    def stacked(self, axis: int = 0) -> np.ndarray:
        """One array, with the order on a new `axis`. A value alone is not copied."""
        return np.stack(self.terms, axis) if self.order else np.expand_dims(self.value, axis)

    @property
    def value(self) -> np.ndarray:
        return self.terms[0]

    @property
    def order(self) -> int:
        return len(self.terms) - 1

    @property
    def shape(self) -> tuple[int, ...]:
        return self.terms[0].shape

    @property
    def size(self) -> int:
        return self.terms[0].size

    def term(self, order: int) -> np.ndarray:
        """The coefficient of t to some power, which is zero past the last."""
        return self.terms[order] if order <= self.order else np.zeros_like(self.value)

    def padded(self, order: int) -> "Taylor":
        """With zeros up to an `order`, where the series is a constant."""
        return Taylor(self.term(n) for n in range(order + 1))

    def with_value(self, value: object) -> "Taylor":
        """The same higher terms."""
        return Taylor([value, *self.terms[1:]])

    def map(self, linear: Callable[[np.ndarray], np.ndarray]) -> "Taylor":
        """A `linear` function of the series, which acts on each term alone."""
        return Taylor(map(linear, self.terms))

    def __getitem__(self, index: object) -> "Taylor":
        return Taylor(term[cast(slice, index)] for term in self.terms)

    def sum(self, axis: int | tuple[int, ...], keepdims: bool = False) -> "Taylor":
        return Taylor(term.sum(axis=axis, keepdims=keepdims) for term in self.terms)

    def reshape(self, *shape: int) -> "Taylor":
        return Taylor(term.reshape(shape) for term in self.terms)

    def broadcast_to(self, shape: tuple[int, ...]) -> "Taylor":
        return self if shape == self.shape else self.map(lambda term: np.broadcast_to(term, shape))

    @property
    def support(self) -> np.ndarray:
        """Whether each entry is other than zero, at some order."""
        return np.asarray(reduce(np.logical_or, (term != 0 for term in self.terms)))

    def any(self) -> bool:
        return bool(self.support.any())

    @property
    def varies(self) -> bool:
        return any(term.any() for term in self.terms[1:])

    def conj(self) -> "Taylor":
        return self.map(np.conj)

    @property
    def real(self) -> "Taylor":
        return self.map(np.real)

    @property
    def T(self) -> "Taylor":
        """The transpose of the last two axes."""
        return Taylor(term.swapaxes(-1, -2) for term in self.terms)

    @property
    def H(self) -> "Taylor":
        """The conjugate transpose of the last two axes."""
        return Taylor(term.conj().swapaxes(-1, -2) for term in self.terms)

    def __neg__(self) -> "Taylor":
        return self.map(np.negative)

    def __add__(self, other: object) -> "Taylor":
        return termwise(np.add, self, other)

    def __radd__(self, other: object) -> "Taylor":
        return termwise(np.add, other, self)

    def __sub__(self, other: object) -> "Taylor":
        return termwise(np.subtract, self, other)

    def __rsub__(self, other: object) -> "Taylor":
        return termwise(np.subtract, other, self)

    def __mul__(self, other: object) -> "Taylor":
        return self.times(other, np.multiply)

    def __rmul__(self, other: object) -> "Taylor":
        return _as_series(other).times(self, np.multiply)

    def __matmul__(self, other: object) -> "Taylor":
        return self.times(other, np.matmul)

    def __rmatmul__(self, other: object) -> "Taylor":
        return _as_series(other).times(self, np.matmul)

    def times(self, other: object, product: Bilinear) -> "Taylor":
        """The Cauchy product, for any `product` of arrays that is linear in both."""
        left, right = self.terms, _as_series(other).terms
        terms = []
        for n in range(max(len(left), len(right))):
            splits = range(max(0, n + 1 - len(right)), min(n + 1, len(left)))
            terms.append(reduce(np.add, (product(left[m], right[n - m]) for m in splits)))
        return Taylor(terms)

    def __truediv__(self, other: object) -> "Taylor":
        """The series q with q·other = self, order by order."""
        first, *rest = _as_series(other).terms
        terms: list[np.ndarray] = []
        for n in range(max(self.order, len(rest)) + 1):
            known = (earlier * x for earlier, x in zip(reversed(terms), rest))
            terms.append(reduce(np.subtract, known, self.term(n)) / first)
        return Taylor(terms)

    def inv(self) -> "Taylor":
        """The inverse of the matrices in the last two axes."""
        terms = [np.linalg.inv(self.value)]
        for n in range(1, self.order + 1):
            terms.append(-terms[0] @ sum(self.terms[n - m] @ terms[m] for m in range(n)))
        return Taylor(terms)

    def __pow__(self, power: float) -> "Taylor":
        return self.through(_of_power(power))

    def through(self, coefficient: Callable[[np.ndarray, int], np.ndarray]) -> "Taylor":
        """f(self) by Horner's rule, where `coefficient(x, n)` is f's n-th derivative over n!."""
        step = self.with_value(0)
        found = Taylor([coefficient(self.value, self.order)])
        for n in reversed(range(self.order)):
            found = found * step + coefficient(self.value, n)
        return found

    def __array_ufunc__(
        self, function: np.ufunc, method: str, *inputs: object
    ) -> "Taylor | np.ndarray":
        """With this, a formula that was written for numpy takes a series unchanged."""
        name, operands = function.__name__, [_as_series(x) for x in inputs]
        if name in ("less", "greater_equal"):
            return np.asarray(function(*(x.value for x in operands)))
        if name in _OPERATORS:
            return _OPERATORS[name](*operands)
        return self.through(_COEFFICIENTS[name])

    def __array_function__(
        self, function: object, types: object, inputs: Sequence[np.ndarray], options: object
    ) -> "Taylor":
        if function is not np.where:
            return NotImplemented
        return where(*inputs)


def _as_series(value: object) -> Taylor:
    return value if isinstance(value, Taylor) else Taylor([value])


def termwise(linear: Callable[..., np.ndarray], *operands: object) -> Taylor:
    """A function that is `linear` in all its operands together, such as a sum or a stack."""
    series = [_as_series(operand) for operand in operands]
    orders = range(max(len(x.terms) for x in series))
    return Taylor(linear(*(x.term(n) for x in series)) for n in orders)


def changing(value: Numbers, changes: np.ndarray) -> Numbers:
    """A value with the higher terms of `changes` (..., order). It stands in for an array."""
    return cast(Numbers, Taylor.along(changes, -1).with_value(value))


def coefficients(series: object) -> np.ndarray:
    """Those of a series that stood in for an array, as (order, ...)."""
    assert isinstance(series, Taylor)
    return series.stacked()


def linear(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """A linear function of an array, or of a series that stands in for one."""
    series: object = x
    if isinstance(series, Taylor):
        return cast(np.ndarray, series.map(function))
    return function(x)


def _binomial(upper: float, n: int) -> float:
    return math.prod((upper - m) / (m + 1) for m in range(n))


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


_OPERATORS: dict[str, Callable[..., Taylor]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "negative": operator.neg,
    "multiply": operator.mul,
    "matmul": operator.matmul,
    "divide": operator.truediv,
    "sqrt": lambda x: x**0.5,
}

_COEFFICIENTS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "exp": lambda x, n: np.exp(x) / math.factorial(n),
    "expm1": lambda x, n: np.exp(x) / math.factorial(n) if n else np.expm1(x),
    "erfcx": _of_erfcx,
}


def where(condition: np.ndarray, chosen: object, otherwise: object) -> Taylor:
    """As `np.where`."""

    def select(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.where(condition, first, second)

    return termwise(select, chosen, otherwise)
