"""Pure states in the Fock basis."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.scalars import (
    as_scalar,
    conjugated,
    object_array,
    scalar_array,
    symbols_in,
    to_complex,
    whole_number,
)
from ..support.errors import QGraphError, brief, listing
from ..support.latex import tex, tex_name
from ..support.limits import afford
from ..support.ports import port_names
from ..support.tables import SHOWN, plain_text
from . import operators
from .basis import Basis, Listed, Outcome, as_outcome, factorials, gathered

MAX_PHOTONS = 100_000  # in one term of a state


class OnModes:
    """What pure and mixed states share.

    Attributes:
        modes: names, or None for a state that is matched to inputs by position
        truncated: the weight that a source left out of its infinite series
    """

    modes: tuple[str, ...] | None
    truncated: float = 0.0
    branches: list[tuple[Any, "State"]]

    @property
    def _names(self) -> tuple[str, ...]:
        return self.modes or tuple(map(str, range(self.branches[0][1]._basis.modes)))

    def element(self, bra: Any, ket: Any) -> Any:
        """⟨bra|ρ|ket⟩"""
        total = 0
        for weight, state in self.branches:
            right = np.asarray(state.amplitude(ket))
            total = total + weight * state.amplitude(bra) * conjugated(right, state._real)[()]
        return simplified(total)

    def _trace(self) -> Any:
        total = 0
        for weight, state in self.branches:
            squares = state._values * conjugated(state._values, state._real)
            total = total + weight * (
                squares.sum(axis=-1) if state._is_exact else squares.real.sum(axis=-1)
            )
        return simplified(total)


class State(OnModes):
    """A superposition of Fock states, from {photon numbers: amplitude}. States add, and scale by scalars.

    >>> (qg.fock(2, 0) - qg.fock(0, 2)).normalized()
    sqrt(2)/2|2,0⟩ - sqrt(2)/2|0,2⟩
    """

    __array_ufunc__ = None  # so that numpy and sympy scalars leave `scalar * state` to this class
    _op_priority = 20
    _real: frozenset[str] = frozenset()  # symbols known to be real
    _fock: Outcome | None = None  # the photon numbers, if `fock` made it
    _basis: Basis
    _values: np.ndarray

    def __init__(self, amplitudes: Mapping[Any, Any], modes: Sequence[Any] | None = None) -> None:
        if not isinstance(amplitudes, Mapping) or not amplitudes:
            raise QGraphError(
                f"A state needs amplitudes such as {{(1, 1): 1}}, received {brief(amplitudes)}."
            )
        self.modes = None if modes is None else port_names(modes, "The modes")
        names = self.modes or tuple(map(str, range(np.size(next(iter(amplitudes))))))
        if not names:
            raise QGraphError("A state needs at least one mode, as in fock(1) or fock(A=1).")
        outcomes = [as_outcome(outcome, names) for outcome in amplitudes]
        if (most := max(map(sum, outcomes))) > MAX_PHOTONS:
            raise QGraphError(
                f"A state holds at most {MAX_PHOTONS} photons, received {brief(most)}. Use the fields."
            )
        counts, values = (
            np.array(outcomes, dtype=np.int32),
            scalar_array(list(amplitudes.values()), "The amplitudes"),
        )
        self._basis, self._values = (
            gathered(counts, values) if len(counts) > 1 else (Listed(counts), values)
        )

    @classmethod
    def _of(
        cls, basis: Basis, values: np.ndarray, modes: Any, truncated: float = 0.0, real: Any = ()
    ) -> "State":
        state = cls.__new__(cls)
        state._basis, state._values, state.modes = basis, values, modes
        state.truncated, state._real = truncated, frozenset(real)
        return state

    def _with(self, values: np.ndarray, truncated: float) -> "State":
        return State._of(self._basis, values, self.modes, truncated, self._real)

    @staticmethod
    def from_operator(operator: Any, modes: Sequence[Any] | None = None) -> "State":
        """Ψ(a, a†)|0⟩ for a polynomial in `create` and `annihilate`. It is not normalised.

        `modes` orders the modes; by default they are sorted by name.
        """
        modes, monomials = operators.on_vacuum(operator, modes)
        return State(
            {n: c * sp.sqrt(factorials(n)) for n, c in monomials.items()} or {(0,) * len(modes): 0},
            modes,
        )

    @staticmethod
    def from_qutip(state: Any, modes: Sequence[Any] | None = None) -> Any:
        """A State from a qutip ket, or a MixedState from a density matrix."""
        from .qutip_states import from_qutip  # which builds states

        return from_qutip(state, modes)

    def to_qutip(self, levels: int | Sequence[int] | None = None) -> Any:
        """A qutip ket. By default each mode has just enough levels for all the photons."""
        from .qutip_states import to_qutip

        return to_qutip(self, levels)

    @property
    def branches(self) -> list[tuple[Any, "State"]]:  # type: ignore[override]
        return [(1, self)]

    @property
    def _is_exact(self) -> bool:
        return self._values.dtype == object

    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes (term, mode) whose amplitudes (..., term) are not zero."""
        present = np.flatnonzero((self._values != 0).reshape(-1, self._basis.size).any(axis=0))
        afford(
            "Listing this state",
            "Use its amplitudes one by one.",
            memory=len(present) * self._basis.modes * 4,
        )
        return self._basis.counts(present), self._values[..., present]

    def items(self) -> Iterator[tuple[Outcome, Any]]:
        """(photon numbers, amplitude) of each term that is not zero."""
        counts, values = self._terms()
        return zip(map(tuple, counts.tolist()), np.moveaxis(values, -1, 0))

    def amplitude(self, outcome: Any) -> Any:
        """⟨outcome|state⟩, for a tuple of photon numbers or a dict of them by mode."""
        index = self._basis.index(as_outcome(outcome, self._names))
        if index is None:
            return (
                sp.S.Zero
                if self._is_exact
                else np.zeros(self._values.shape[:-1], dtype=complex)[()]
            )
        return self._values[..., index][()]

    def operator(self) -> Any:
        """The polynomial in creation operators that makes this state from the vacuum."""
        afford("This polynomial", "Read amplitudes instead.", terms=self._basis.size)
        if not self._is_exact and self._values.ndim > 1:
            raise QGraphError("A swept state has no single polynomial. Transform at one value.")
        return operators.polynomial(self._monomials(), self._names)

    def _monomials(self) -> Iterable[tuple[Outcome, Any]]:
        root = sp.sqrt if self._is_exact else lambda n: sp.sqrt(sp.Float(n))
        return ((n, amplitude / root(factorials(n))) for n, amplitude in self.items())

    def norm(self) -> Any:
        return sp.sqrt(self._trace()) if self._is_exact else np.sqrt(self._trace())

    def normalized(self) -> "State":
        norm = self.norm()
        if np.any(norm == 0):
            raise QGraphError(
                "This state is zero, so it cannot be normalised. Check for terms that cancel."
            )
        return self._with(self._values / np.asarray(norm)[..., None], self.truncated)

    def renamed(self, *modes: Any) -> "State":
        """The same state on modes with other names; with none, it is matched to inputs by position."""
        if modes and len(modes) != self._basis.modes:
            raise QGraphError(
                f"The state has {self._basis.modes} modes, received {len(modes)} names."
            )
        return State._of(
            self._basis,
            self._values,
            port_names(modes, "The modes") or None,
            self.truncated,
            self._real,
        )

    def _counts_on(self, modes: Sequence[str] | None) -> tuple[np.ndarray, np.ndarray]:
        counts, values = self._terms()
        if modes is None or self.modes is None or self.modes == modes:
            return counts, values
        spread = np.zeros((len(counts), len(modes)), dtype=np.int32)
        spread[:, [modes.index(name) for name in self.modes]] = counts
        return spread, values

    def __add__(self, other: Any) -> "State":
        if not isinstance(other, State):
            return (
                self if isinstance(other, int) and other == 0 else NotImplemented
            )  # so that sum() works
        modes = common_modes([self, other])
        (first, a), (second, b) = self._counts_on(modes), other._counts_on(modes)
        basis, values = gathered(
            np.concatenate([first, second]), np.concatenate(alike(a, b), axis=-1)
        )
        left_out = (math.sqrt(self.truncated) + math.sqrt(other.truncated)) ** 2
        return State._of(basis, values, modes, left_out, self._real | other._real)

    def __mul__(self, factor: Any) -> "State":
        if isinstance(factor, OnModes):
            raise QGraphError(
                "States do not multiply. For a product of states on different modes use qg.tensor."
            )
        values, factors = alike(self._values, scalar_array([factor], "A state's factor"))
        size = 1 if symbols_in(factors) else abs(to_complex(factors[0])) ** 2
        return self._with(values * factors, self.truncated * size)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Any) -> "State":
        if (divisor := as_scalar(divisor, "A state's divisor")) in (0, 0.0):
            raise QGraphError("A state cannot be divided by zero.")
        return self * (1 / divisor)

    def __neg__(self) -> "State":
        return self * -1

    def __sub__(self, other: "State") -> "State":
        return self + -other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, State) or self._names != other._names:
            return False
        return not np.any(simplified((self - other.renamed(*(self.modes or ())))._values) != 0)

    __hash__ = None  # type: ignore[assignment]

    def _sum(self, number: Any, ket: Any, dots: str) -> str:
        """The first terms as text. Amplitudes that are only rounding are passed over."""
        values = self._values
        sizes = (
            values != 0
            if self._is_exact
            else np.abs(values).reshape(-1, values.shape[-1]).max(axis=0, initial=0)
        )
        present = np.flatnonzero(sizes > 1e-15 * np.max(sizes, initial=0))
        terms = []
        for index, counts in zip(present, self._basis.counts(present[:SHOWN]).tolist()):
            text = number(values[..., index][()])
            text = f"({text})" if any(sign in text[1:].replace("e-", "") for sign in "+-") else text
            terms.append({"1": "", "-1": "-"}.get(text, text) + ket(",".join(map(str, counts))))
        terms += [f"{dots} ({len(present)})"] * (len(present) > SHOWN)
        return " + ".join(terms).replace("+ -", "- ") or "0"

    def __repr__(self) -> str:
        return self._sum(plain_text, lambda n: f"|{n}⟩", "…") + (
            f" on {listing(self.modes)}" if self.modes else ""
        )

    def _repr_latex_(self) -> str | None:
        if self._values.ndim > 1:
            return None
        modes = (
            "_{" + ",".join(map(tex_name, self.modes)) + "}"
            if self.modes and len(self.modes) <= 4
            else ""
        )
        return "$" + self._sum(tex, lambda n: rf"\,|{n}\rangle{modes}", r"\dots") + "$"


def alike(*arrays: np.ndarray) -> list[np.ndarray]:
    """Arrays in one arithmetic: exact unless one is in floats and none has a symbol."""
    exact = [array for array in arrays if array.dtype == object]
    if len(exact) == len(arrays) or any(symbols_in(array.flat) for array in exact):
        return [object_array(map(sp.sympify, array.flat), array.shape) for array in arrays]
    return [array.astype(complex) for array in arrays]


def common_modes(states: Sequence[State]) -> tuple[str, ...] | None:
    if all(state.modes for state in states):
        return tuple(dict.fromkeys(name for state in states for name in state._names))
    if len({state._names for state in states}) > 1:
        kinds = listing(
            dict.fromkeys(str(state.modes or f"{state._basis.modes} unnamed") for state in states)
        )
        raise QGraphError(
            f"These states are on different modes: {kinds}. Name all their modes, or give equally many."
        )
    return None


def fock(*counts: int, **named: int) -> State:
    """A Fock state, by position or by name. Inputs that are not named hold the vacuum.

    >>> qg.fock(1, 1), qg.fock(A=2)
    (|1,1⟩, |2⟩ on A)
    """
    if counts and named:
        raise QGraphError(
            f"Give photon numbers by position or by name, not both; received {counts} and {named}."
        )
    if len(counts) == 1 and np.iterable(counts[0]):
        return (
            fock(**{str(k): n for k, n in counts[0].items()})
            if isinstance(counts[0], Mapping)
            else fock(*counts[0])
        )
    counts = counts or tuple(named.values())
    if set(map(type, counts)) != {int}:
        counts = tuple(whole_number(n, "A photon number") for n in counts)
    checked = _fock_terms(counts)
    state = State._of(checked._basis, checked._values, tuple(named) or None)
    state._fock = counts
    return state


@lru_cache(maxsize=256)
def _fock_terms(counts: tuple[int, ...]) -> State:
    return State({counts: 1})
