"""The two arithmetics of a photon calculation, floats and exact numbers. A channel has one.

They differ in more than their numbers. In floats a state is held as amplitudes of the normalised
|n⟩, which keeps hundreds of photons in range. Exactly, it is held as coefficients of Π (a†)ⁿ|0⟩,
so that no square root appears along the way. The methods here hide that difference.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
import sympy as sp

from ..kernels.fock_basis import FockBasis
from ..kernels.slos import SECONDS_PER_TERM, Ladder
from ..states.basis import Basis, Outcome, factorials
from ..states.density import Ket, ListedKet
from ..support.limits import capped, check_limits
from ..symbolic.rational.polynomials import SMALLER_FORM_ADVICE
from ..symbolic.rational.ring import Ring
from ..symbolic.simplify.forms import simplified_form
from ..symbolic.trees import object_array
from ..symbolic.types import Scalar

_EIGENVALUE_ROUNDING = 4e-15  # relative to the largest


class LossModes(NamedTuple):
    """Modes that take up the lost light: G^lost = rows† · diag(weights) · rows."""

    rows: np.ndarray  # (sweep, loss mode, input)
    weights: np.ndarray


class Arithmetic(ABC):
    """Arrays hold working numbers until `real_results` or `amplitude` makes results of them."""

    exact: ClassVar[bool]
    real_type: ClassVar[np.dtype]  # the dtype of probabilities
    complex_type: ClassVar[np.dtype]  # and of amplitudes
    seconds_per_term: ClassVar[float]  # one multiply-add
    memory_factor: ClassVar[int]  # a number's size, over a float's

    @abstractmethod
    def array(self, values: np.ndarray) -> np.ndarray:
        """Given values as working numbers."""

    @abstractmethod
    def vanishes(self, array: np.ndarray) -> bool:
        """Whether G^lost is zero."""

    @abstractmethod
    def loss_modes(self, lost: np.ndarray) -> LossModes:
        """As few as will do for G^lost (sweep, j, k)."""

    @abstractmethod
    def raising(self, most: int) -> np.ndarray:
        """The factors f with a†|n − 1⟩ = f[n]·|n⟩ on the basis vectors, for n up to `most`."""

    @abstractmethod
    def lowering(self, ways: int) -> float:
        """The factor that annihilators give a basis vector, where `ways` is Π n!/(n − k)!."""

    @abstractmethod
    def squared_norms(self, counts: np.ndarray) -> np.ndarray:
        """⟨n|n⟩ of the basis vectors with the occupations (..., mode)."""

    @abstractmethod
    def state_ladder(self, space: FockBasis, terms: float) -> Ladder:
        """A ladder whose coefficients are those of a state."""

    @abstractmethod
    def check_size(
        self, matrix: np.ndarray, counts: np.ndarray, outcomes: float, power: int
    ) -> None:
        """Refuse amplitudes (`power` 1) or probabilities (2) that would be too long to write."""

    @abstractmethod
    def probabilities(self, array: np.ndarray) -> np.ndarray:
        """Working numbers that are known to be real and not negative."""

    @abstractmethod
    def real_results(self, array: np.ndarray) -> np.ndarray:
        """Real working numbers, as users get them."""

    @abstractmethod
    def amplitude(self, overlap: np.ndarray, occupation: Sequence[int]) -> np.ndarray:
        """⟨n|ψ⟩ as users get it, from the overlaps of ψ with the basis vector of an occupation."""

    @abstractmethod
    def ket(self, basis: Basis, coefficients: np.ndarray, truncated: float) -> Ket:
        """The state with working `coefficients` (..., outcome)."""

    @abstractmethod
    def poisson(self, count: int, mean: Scalar) -> Scalar:
        """e^{−mean}·mean^count/count!, as a result."""

    @abstractmethod
    def poisson_above_zero(self, mean: Scalar) -> Scalar:
        """1 − e^{−mean}, as a result."""

    def polynomial_ladder(self, space: FockBasis, terms: float) -> Ladder:
        """A ladder whose coefficients are those of a polynomial in ordinary variables."""
        return Ladder(space, terms, bosonic=False, exact=self.exact)


class FloatArithmetic(Arithmetic):
    """Double precision. `error_bound` (sweep, input) is the rounding on the diagonal of G^lost."""

    exact = False
    real_type = np.dtype(float)
    complex_type = np.dtype(complex)
    seconds_per_term = SECONDS_PER_TERM
    memory_factor = 1

    def __init__(self, error_bound: np.ndarray | float = 0.0) -> None:
        self.error_bound = error_bound

    def array(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values, dtype=complex)

    def vanishes(self, array: np.ndarray) -> bool:
        return not array.any()  # `single_photon_channel` has taken the rounding out

    def loss_modes(self, lost: np.ndarray) -> LossModes:
        rows = gram_factor(lost, self.error_bound)
        return LossModes(rows, np.ones(rows.shape[1]))

    def raising(self, most: int) -> np.ndarray:
        return np.sqrt(np.arange(most + 1))

    def lowering(self, ways: int) -> float:
        return math.sqrt(ways)

    def squared_norms(self, counts: np.ndarray) -> np.ndarray:
        return np.ones(counts.shape[:-1])

    def state_ladder(self, space: FockBasis, terms: float) -> Ladder:
        return Ladder(space, terms, bosonic=True)

    def check_size(
        self, matrix: np.ndarray, counts: np.ndarray, outcomes: float, power: int
    ) -> None:
        """Floats have a fixed size, so there is nothing to refuse."""

    def probabilities(self, array: np.ndarray) -> np.ndarray:
        return np.maximum(array.real, 0)

    def real_results(self, array: np.ndarray) -> np.ndarray:
        return array.real

    def amplitude(self, overlap: np.ndarray, occupation: Sequence[int]) -> np.ndarray:
        return overlap

    def ket(self, basis: Basis, coefficients: np.ndarray, truncated: float) -> Ket:
        return ListedKet(basis, coefficients, truncated)

    def poisson(self, count: int, mean: Scalar) -> Scalar:
        number = complex(mean).real
        return math.exp(count * math.log(number) - number - math.lgamma(count + 1))

    def poisson_above_zero(self, mean: Scalar) -> Scalar:
        return -math.expm1(-complex(mean).real)


class ExactArithmetic(Arithmetic):
    """Ratios of polynomials in a ring. `real` names the symbols that are taken as real."""

    exact = True
    real_type = np.dtype(object)
    complex_type = np.dtype(object)
    seconds_per_term = 3e-5
    memory_factor = 40

    def __init__(self, ring: Ring, real: frozenset[str] = frozenset()) -> None:
        self.ring = ring
        self.real = real

    def array(self, values: np.ndarray) -> np.ndarray:
        return self.ring.array(values.astype(object))

    def vanishes(self, array: np.ndarray) -> bool:
        return all(map(self.ring.is_zero, array.flat))

    def loss_modes(self, lost: np.ndarray) -> LossModes:
        """By the factorisation L†DL, which needs no square root."""
        rest = lost[0]
        rows, weights = [], []
        for n in range(len(rest)):
            if not self.ring.is_zero(rest[n, n]):
                weights.append(rest[n, n])
                rows.append(rest[n] * rest[n, n] ** -1)
                rest = rest - rest[:, n, None] * rows[-1]
        stacked = np.array(rows, dtype=object).reshape(1, len(rows), len(rest))
        return LossModes(stacked, object_array(weights))

    def raising(self, most: int) -> np.ndarray:
        return object_array(min(n, 1) for n in range(most + 1))

    def lowering(self, ways: int) -> float:
        return ways

    def squared_norms(self, counts: np.ndarray) -> np.ndarray:
        rows = counts.reshape(math.prod(counts.shape[:-1]), counts.shape[-1]).tolist()
        return object_array(map(factorials, rows), counts.shape[:-1])

    def state_ladder(self, space: FockBasis, terms: float) -> Ladder:
        return self.polynomial_ladder(space, terms)

    def check_size(
        self, matrix: np.ndarray, counts: np.ndarray, outcomes: float, power: int
    ) -> None:
        """Estimate the terms of an entry from the columns' numbers of terms, and their degrees."""
        if not matrix.size:
            return
        occupation = counts.max(axis=0).tolist()
        columns = matrix.reshape(-1, matrix.shape[-1]).T
        products = 1
        degrees = dict.fromkeys(self.ring.symbolic, 0)
        for column, n in zip(columns, occupation):
            products *= math.comb(max(1, sum(len(entry.numerator) for entry in column)) + n - 1, n)
            own = [entry.numerator.degrees() for entry in column if entry.numerator]
            for generator in degrees:
                degrees[generator] += n * max((int(each[generator]) for each in own), default=0)
        photons, rows = sum(occupation), columns.shape[1]
        outcomes = max(1.0, capped(outcomes))
        if outcomes == 1:  # a single outcome is usually a spread one, which has the most terms
            shares = capped(rows**photons) / capped(math.factorial(photons))
        else:
            shares = capped(math.comb(photons + rows - 1, photons))
        monomials = capped(math.prod(power * degree + 1 for degree in degrees.values()))
        each = min(capped(products) / max(1.0, shares), monomials ** (1 / power))
        check_limits(
            "This closed form", SMALLER_FORM_ADVICE, terms=outcomes * max(1.0, each) ** power
        )

    def probabilities(self, array: np.ndarray) -> np.ndarray:
        return array

    def real_results(self, array: np.ndarray) -> np.ndarray:
        return self.results(array)

    def results(self, array: np.ndarray) -> np.ndarray:
        forms = (simplified_form(self.ring, value) for value in array.flat)
        return object_array(forms, array.shape)

    def amplitude(self, overlap: np.ndarray, occupation: Sequence[int]) -> np.ndarray:
        root = sp.sqrt(factorials(occupation))
        forms = (form / root if form != 0 else form for form in self.results(overlap).flat)
        return object_array(forms, overlap.shape)

    def ket(self, basis: Basis, coefficients: np.ndarray, truncated: float) -> Ket:
        return RingKet(self.ring, basis, coefficients, truncated, self.real)

    def poisson(self, count: int, mean: Scalar) -> Scalar:
        return sp.exp(-mean) * sp.sympify(mean) ** count / math.factorial(count)

    def poisson_above_zero(self, mean: Scalar) -> Scalar:
        return 1 - sp.exp(-mean)


def sympy_arithmetic() -> ExactArithmetic:
    """For results that are sympy objects already, and only need the detectors applied."""
    return ExactArithmetic(Ring([]))


def gram_factor(gram: np.ndarray, error_bound: np.ndarray | float = 0.0) -> np.ndarray:
    """Rows L with L†L = gram, for a stack of positive matrices, less those that always vanish.

    Each column is scaled to 1 first, so that a small one keeps its digits beside a large one.
    `error_bound` is the error on the diagonal, where it is more than that of a product.
    """
    sizes = np.sqrt(np.maximum(np.einsum("...jj->...j", gram).real, 0))[..., None, :]
    inverse = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    weights, vectors = np.linalg.eigh(gram * inverse * inverse.swapaxes(-1, -2))
    rows = vectors.conj().swapaxes(-1, -2)
    error_bounds = np.broadcast_to(error_bound, weights.shape)[..., None, :]
    noise = _EIGENVALUE_ROUNDING * weights[..., -1:] + (
        error_bounds * inverse * inverse * abs(rows) ** 2
    ).sum(-1)
    weights = np.where(weights > noise, weights, 0)
    rows = np.sqrt(weights)[..., None] * rows * sizes
    return rows[..., weights.reshape(-1, weights.shape[-1]).any(axis=0), :]


class RingKet(Ket):
    """Coefficients of Π (a†)ⁿ. Writing them in sympy is the slow part, so it waits to be needed."""

    def __init__(
        self,
        ring: Ring,
        basis: Basis,
        coefficients: np.ndarray,
        truncated: float,
        real: frozenset[str],
    ) -> None:
        super().__init__(basis.modes, truncated, real)
        self.relations = ring.relations
        self._ring = ring
        self._basis = basis
        self._coefficients = coefficients

    @property
    def basis(self) -> Basis:
        return self._basis

    @property
    def is_exact(self) -> bool:
        return True

    @cached_property
    def _written(self) -> list[tuple[Outcome, sp.Expr]]:
        forms = (simplified_form(self._ring, value) for value in self._coefficients)
        return list(zip(self._basis, forms))

    def monomials(self) -> list[tuple[Outcome, sp.Expr]]:
        return self._written

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return object_array(form * sp.sqrt(factorials(n)) for n, form in self._written)

    def __reduce__(self) -> tuple[type, tuple[object, ...], dict[str, object]]:
        arguments = self._basis, self.amplitudes, self.truncated, self.real
        return ListedKet, arguments, {"relations": self.relations}
