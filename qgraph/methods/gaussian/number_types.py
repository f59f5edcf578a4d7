"""The numbers that a generating function is expanded in: floats, multiprecision, or a ring."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Set
from typing import ClassVar

import flint
import numpy as np
import sympy as sp

from ...channel.channel import Channel
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...symbolic.rational.polynomials import SMALLER_FORM_ADVICE, Ratio
from ...symbolic.rational.ring import Ring
from ...symbolic.simplify.forms import simplified_form
from ...symbolic.trees import object_array, symbols_in
from .exact_forms import LONGEST_TIDIED, paired, root

_MOST_TERMS_UNREDUCED = 100  # high powers of i and of roots may show a factor, but at a great cost
_GROWTH = 4  # of the terms, from a product's operands to the next photon's


class NumberType(ABC):
    """Arrays have a batch along their first axis.

    A probability is a *scale*, det^{−1/2}·exp(…), times a rational function. The scale may be out
    of the range of floats or outside the ring, so each kind of number keeps it in its own way.
    """

    dtype: ClassVar[np.dtype]
    seconds_per_term: ClassVar[float]
    bytes_each: ClassVar[int]

    @abstractmethod
    def array(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def over(self, array: np.ndarray, divisor: int) -> np.ndarray: ...

    @abstractmethod
    def inverse(self, matrices: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def scale(
        self, numerator: np.ndarray, denominator: np.ndarray, exponent: np.ndarray
    ) -> np.ndarray:
        """√(det numerator/det denominator)·e^exponent, as `scaled` and `rebalanced` take it."""

    @abstractmethod
    def scaled(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The values (batch, …) times their scale."""

    def matmul(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left @ right

    def rebalanced(self, values: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A factor (batch,) that brings the values into range, and the scale to go with it."""
        return np.ones(len(values), dtype=self.dtype), scale


class ComplexFloats(NumberType):
    """The scale is a logarithm."""

    dtype = np.dtype(complex)
    seconds_per_term = 1.5e-9
    bytes_each = 16

    def array(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values, dtype=complex)

    def over(self, array: np.ndarray, divisor: int) -> np.ndarray:
        return array / divisor

    def inverse(self, matrices: np.ndarray) -> np.ndarray:
        return np.linalg.inv(matrices)

    def scale(
        self, numerator: np.ndarray, denominator: np.ndarray, exponent: np.ndarray
    ) -> np.ndarray:
        above, below = np.linalg.slogdet(numerator), np.linalg.slogdet(denominator)
        phase = np.angle(above.sign / below.sign)  # only rounding, which a perturbation must show
        return exponent + (above.logabsdet - below.logabsdet + 1j * phase) / 2

    def scaled(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        half = np.exp(scale / 2).reshape(-1, *[1] * (values.ndim - 1))
        return values * half * half

    def rebalanced(self, values: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        _, exponents = np.frexp(np.abs(values).reshape(len(values), -1).max(axis=1, initial=0))
        exponents = np.where(np.abs(exponents) > 100, exponents, 0)
        exponents = np.clip(exponents, -1000, 1000)
        return np.ldexp(1.0, -exponents), scale + exponents * math.log(2)


class ComplexBalls(NumberType):
    """flint's complex balls, at the working precision. Floats are converted exactly."""

    dtype = np.dtype(object)
    seconds_per_term = 4e-7
    bytes_each = 200

    def array(self, values: np.ndarray) -> np.ndarray:
        numbers = np.asarray(values, dtype=complex)
        return object_array(map(flint.acb, numbers.ravel().tolist()), numbers.shape)

    def over(self, array: np.ndarray, divisor: int) -> np.ndarray:
        return array / flint.acb(divisor)

    def matmul(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        if left.shape[-2] * left.shape[-1] * right.shape[-1] < 64 or not left.size * right.size:
            return left @ right
        batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        lefts, rights = (np.broadcast_to(x, (*batch, *x.shape[-2:])) for x in (left, right))
        products = (_as_flint(lefts[n]) * _as_flint(rights[n]) for n in np.ndindex(batch))
        return _from_flint(products, (*batch, left.shape[-2], right.shape[-1]))

    def inverse(self, matrices: np.ndarray) -> np.ndarray:
        return _from_flint((_as_flint(matrix).inv() for matrix in matrices), matrices.shape)

    def scale(
        self, numerator: np.ndarray, denominator: np.ndarray, exponent: np.ndarray
    ) -> np.ndarray:
        above, below = (
            object_array(_as_flint(x).det() for x in side) for side in (numerator, denominator)
        )
        pairs = zip(above / below, exponent)
        return object_array(ratio.sqrt() * flint.acb(power).exp() for ratio, power in pairs)

    def scaled(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return values * scale.reshape(-1, *[1] * (values.ndim - 1))


def _as_flint(matrix: np.ndarray) -> "flint.acb_mat":
    checkpoint()
    return flint.acb_mat(*matrix.shape, matrix.ravel().tolist())


def _from_flint(matrices: Iterable["flint.acb_mat"], shape: tuple[int, ...]) -> np.ndarray:
    return object_array((entry for matrix in matrices for entry in matrix.entries()), shape)


def _is_present(array: np.ndarray) -> np.ndarray:
    """False where an entry is plainly zero."""
    present = [not x.numerator.is_zero() if isinstance(x, Ratio) else x != 0 for x in array.flat]
    return np.array(present, dtype=bool).reshape(array.shape)


class RationalFunctions(NumberType):
    """Ratios of polynomials. The scale, and so every result, is a sympy expression."""

    dtype = np.dtype(object)
    seconds_per_term = 3e-5
    bytes_each = 1000

    def __init__(self, ring: Ring, strengths: Set[sp.Symbol]) -> None:
        self.ring = ring
        self.strengths = strengths

    def array(self, values: np.ndarray) -> np.ndarray:
        return self.ring.array(values.astype(object))

    def over(self, array: np.ndarray, divisor: int) -> np.ndarray:
        return array * self.ring.convert(sp.Rational(1, divisor))

    def matmul(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Most entries are zero, and a product with one would cost as much as any other."""
        batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        found = np.full((*batch, left.shape[-2], right.shape[-1]), self.ring.convert(0), object)
        lefts, rights = np.broadcast_arrays(left[..., None], right[..., None, :, :])
        terms = np.nonzero(_is_present(left)[..., None] & _is_present(right)[..., None, :, :])
        checkpoint()
        held = sum(
            len(x.numerator) + len(x.denominator) for x in right.flat if isinstance(x, Ratio)
        )
        check_limits("Expanding these probabilities", SMALLER_FORM_ADVICE, terms=_GROWTH * held)
        np.add.at(found, (*terms[:-2], terms[-1]), lefts[terms] * rights[terms])
        return found

    def inverse(self, matrices: np.ndarray) -> np.ndarray:
        return np.array([self._eliminated(matrix)[0] for matrix in matrices], dtype=object)

    def scale(
        self, numerator: np.ndarray, denominator: np.ndarray, exponent: np.ndarray
    ) -> np.ndarray:
        above, below = (
            object_array(self._eliminated(x)[1] for x in side) for side in (numerator, denominator)
        )
        return object_array(
            root(simplified_form(self.ring, ratio), self.strengths)
            * sp.exp(simplified_form(self.ring, power))
            for ratio, power in zip(above * below**-1, exponent)
        )

    def scaled(self, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        forms = object_array(map(self._form, values.flat), values.shape)
        return forms * scale.reshape(-1, *[1] * (values.ndim - 1))

    def _form(self, value: Ratio) -> sp.Expr:
        value = self.ring.convert(value)
        if len(value.numerator) > _MOST_TERMS_UNREDUCED:
            value = Ratio(self.ring, *self.ring.lowest_terms(value), value.digits)
        form = simplified_form(self.ring, value)
        return paired(form) if sp.count_ops(form) < LONGEST_TIDIED else form

    def _eliminated(self, matrix: np.ndarray) -> tuple[np.ndarray, object]:
        """The inverse and the determinant, by Gauss and Jordan."""
        size = len(matrix)
        rows = np.concatenate([self.array(matrix), self.array(np.eye(size, dtype=int))], axis=1)
        determinant = self.ring.convert(1)
        for n in range(size):
            pivots = [k for k in range(n, size) if not self.ring.is_zero(rows[k, n])]
            if not pivots:
                raise QGraphError(
                    "This light has no finite closed form. Check the sources' amplitudes and "
                    "squeezing."
                )
            if pivots[0] != n:
                rows[[n, pivots[0]]] = rows[[pivots[0], n]]
                determinant = -determinant
            determinant = determinant * rows[n, n]
            pivot_row = rows[n] * rows[n, n] ** -1
            rows = rows - rows[:, n, None] * pivot_row
            rows[n] = pivot_row
        return rows[:, size:], determinant


def ring_for(channel: Channel, others: np.ndarray) -> RationalFunctions:
    """A ring that holds the source, the matrices G^o and some `others`. Each tanh r is kept."""
    source = channel.source
    own = [x.value for x in (source.mean, source.bargmann, source.complement, source.coupling)]
    arrays = (*own, channel.grams.value, others, source.fock_part.weights.value)
    ring = Ring([x for array in arrays for x in array.flat], channel.solution.point.relations)
    return RationalFunctions(ring, symbols_in(x for array in own for x in array.flat))
