"""What a state holds: a density matrix ρ on modes that are known by position only.

The packages above read a state through `Density`. One that is not stored as Fock terms subclasses
`Ket` or `Mixture`, and computes the terms when they are first read.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..support.arrays import given_rounding, protected_array
from ..support.errors import QGraphError, brief
from ..support.limits import check_limits
from ..symbolic.conjugation import conjugated
from ..symbolic.relations import assumed, assuming
from ..symbolic.scalars import scalar_array
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import ComplexResult, RealResult
from .basis import Basis, Listed, Outcome, as_outcome, factorials, summed_by_outcome

MAX_PHOTONS = 100_000  # in one term of a state


class Terms(NamedTuple):
    """Fock terms: photon numbers (term, mode) and amplitudes (..., term)."""

    counts: np.ndarray
    amplitudes: np.ndarray


class Branch(NamedTuple):
    """One term weight·|ket⟩⟨ket| of a density matrix. The ket need not be normalised."""

    weight: RealResult
    ket: "Ket"


class Density(ABC):
    """ρ = Σ weight·|ket⟩⟨ket| over its branches. Leading axes of any array are a sweep.

    Attributes:
        mode_count: the number of modes
        rounding: the relative error that single precision or a solver may have left in the trace
        relations: expressions in its symbols that are zero, such as r² + t² − 1
    """

    relations: tuple[sp.Expr, ...] = ()

    def __init__(self, mode_count: int, truncated: float, rounding: float = 0.0) -> None:
        self.mode_count = mode_count
        self._truncated = truncated
        self.rounding = rounding
        self.relations = assumed()

    @property
    def truncated(self) -> float:
        """The weight beyond a source's photon-number cutoff."""
        return self._truncated

    @property
    @abstractmethod
    def branches(self) -> list[Branch]: ...

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        """⟨bra|ρ|ket⟩"""
        total: ComplexResult = 0
        for weight, branch in self.branches:
            right = conjugated(np.asarray(branch.amplitude(ket)), branch.real)[()]
            total = total + weight * branch.amplitude(bra) * right
        return simplified(total, self.relations)

    def trace(self) -> RealResult:
        total: RealResult = 0
        for weight, branch in self.branches:
            squares = branch.amplitudes * conjugated(branch.amplitudes, branch.real)
            if not branch.is_exact:
                squares = squares.real
            total = total + weight * squares.sum(axis=-1)
        return simplified(total, self.relations)


class Ket(Density):
    """A pure state. `real` names the symbols in its amplitudes that are known to be real."""

    def __init__(
        self, mode_count: int, truncated: float, real: frozenset[str], rounding: float = 0.0
    ) -> None:
        super().__init__(mode_count, truncated, rounding)
        self.real = real

    @property
    @abstractmethod
    def basis(self) -> Basis: ...

    @property
    @abstractmethod
    def amplitudes(self) -> np.ndarray:
        """(..., outcome), in the order of `basis`: complex numbers, or sympy objects."""

    @property
    def is_exact(self) -> bool:
        return self.amplitudes.dtype == object

    @property
    def is_swept(self) -> bool:
        return not self.is_exact and self.amplitudes.ndim > 1

    @property
    def branches(self) -> list[Branch]:
        return [Branch(1, self)]

    def amplitude(self, outcome: Outcome) -> ComplexResult:
        index = self.basis.index(outcome)
        if index is not None:
            return protected_array(self.amplitudes[..., index])[()]
        if self.is_exact:
            return sp.S.Zero
        return np.zeros(self.amplitudes.shape[:-1], dtype=complex)[()]

    def terms(self) -> Terms:
        """The terms whose amplitudes are not zero."""
        sweep_axes = tuple(range(self.amplitudes.ndim - 1))
        present = np.flatnonzero((self.amplitudes != 0).any(axis=sweep_axes))
        check_limits(
            "Listing this state",
            "Use its amplitudes one by one.",
            memory=len(present) * self.mode_count * 4,
        )
        return Terms(self.basis.counts(present), self.amplitudes[..., present])

    def items(self) -> Iterator[tuple[Outcome, ComplexResult]]:
        counts, amplitudes = self.terms()
        return zip(map(tuple, counts.tolist()), np.moveaxis(amplitudes, -1, 0))

    def monomials(self) -> Iterable[tuple[Outcome, sp.Expr]]:
        """The coefficient of each Π (a†)ⁿ, which is the amplitude over √(Π n!)."""
        number = sp.Integer if self.is_exact else sp.Float
        return ((n, value / sp.sqrt(number(factorials(n)))) for n, value in self.items())

    def with_amplitudes(
        self, amplitudes: np.ndarray, truncated: float, more_rounding: float = 0.0
    ) -> "ListedKet":
        rounding = self.rounding + more_rounding
        with assuming(self.relations):
            return ListedKet(self.basis, amplitudes, truncated, self.real, rounding)


class ListedKet(Ket):
    """A pure state held as an array of amplitudes."""

    def __init__(
        self,
        basis: Basis,
        amplitudes: np.ndarray,
        truncated: float = 0.0,
        real: frozenset[str] = frozenset(),
        rounding: float = 0.0,
    ) -> None:
        super().__init__(basis.modes, truncated, real, rounding)
        self._basis = basis
        self._amplitudes = amplitudes

    @property
    def basis(self) -> Basis:
        return self._basis

    @property
    def amplitudes(self) -> np.ndarray:
        return self._amplitudes


class FockKet(ListedKet):
    """One Fock state, with the exact amplitude 1."""

    def __init__(self, occupation: Outcome) -> None:
        super().__init__(Listed(np.array([occupation], dtype=np.int32)), object_array([sp.S.One]))
        self.occupation = occupation


class Mixture(Density):
    """A mixed state."""


class ListedMixture(Mixture):
    """A mixed state held as a list of branches."""

    def __init__(
        self, branches: list[Branch], truncated: float = 0.0, rounding: float = 0.0
    ) -> None:
        super().__init__(branches[0].ket.mode_count, truncated, rounding)
        self._branches = branches
        self.relations = tuple(dict.fromkeys(x for _, ket in branches for x in ket.relations))

    @property
    def branches(self) -> list[Branch]:
        return self._branches


def ket_from(
    terms: Terms, truncated: float = 0.0, real: frozenset[str] = frozenset(), rounding: float = 0.0
) -> ListedKet:
    """The sum of some terms, which may repeat and come in any order."""
    return ListedKet(*summed_by_outcome(*terms), truncated, real, rounding)


def as_array(value: ComplexResult) -> np.ndarray:
    """A weight, phase or result as an array. An int stays exact, to suit either arithmetic."""
    return np.asarray(value, dtype=object if isinstance(value, int) else None)


def only_ket(density: Density) -> Ket:
    """The ket of a density that is known to be pure."""
    [(_, ket)] = density.branches
    return ket


def as_objects(array: np.ndarray) -> np.ndarray:
    """The array with sympy objects as its entries."""
    return object_array(map(sp.sympify, array.flat), array.shape)


def in_one_arithmetic(*arrays: np.ndarray) -> list[np.ndarray]:
    """The arrays as sympy objects; or as floats, if one is in floats and none has a symbol."""
    exact = [array for array in arrays if array.dtype == object]
    if len(exact) == len(arrays) or any(symbols_in(array.flat) for array in exact):
        return [as_objects(array) for array in arrays]
    return [array.astype(complex) for array in arrays]


def terms_on(ket: Ket, own: tuple[str, ...] | None, modes: tuple[str, ...] | None) -> Terms:
    """A ket's terms, moved from its `own` modes to `modes`. Unnamed modes go by position."""
    counts, amplitudes = ket.terms()
    if own is None or modes is None or own == modes:
        return Terms(counts, amplitudes)
    spread = np.zeros((len(counts), len(modes)), dtype=np.int32)
    spread[:, [modes.index(name) for name in own]] = counts
    return Terms(spread, amplitudes)


@lru_cache(maxsize=256)
def fock_ket(occupation: Outcome) -> FockKet:
    return FockKet(_checked_outcomes([occupation], None)[0])


def _checked_outcomes(given: Sequence[Outcome], modes: tuple[str, ...] | None) -> list[Outcome]:
    names = modes or tuple(map(str, range(np.size(given[0]))))
    if not names:
        raise QGraphError("A state needs at least one mode, as in fock(1) or fock(A=1).")
    outcomes = [as_outcome(outcome, names) for outcome in given]
    most = max(map(sum, outcomes))
    if most > MAX_PHOTONS:
        raise QGraphError(
            f"A state holds at most {MAX_PHOTONS} photons, received {brief(most)}. "
            "Use the classical fields."
        )
    return outcomes


def given_ket(amplitudes: object, modes: tuple[str, ...] | None) -> Ket:
    """A ket from a user's {photon numbers: amplitude}."""
    if not isinstance(amplitudes, Mapping) or not amplitudes:
        raise QGraphError(
            f"A state needs amplitudes such as {{(1, 1): 1}}, received {brief(amplitudes)}."
        )
    counts = np.array(_checked_outcomes(list(amplitudes), modes), dtype=np.int32)
    values = list(amplitudes.values())
    terms = Terms(counts, scalar_array(values, "The amplitudes"))
    return ket_from(terms, rounding=given_rounding(values))
