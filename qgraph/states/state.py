"""The public `State` and `MixedState`, which are a `Density` with named modes; `fock`, `tensor`."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias, overload

import numpy as np
import sympy as sp

from ..support.arrays import given_rounding
from ..support.deadline import timed, unless_refused
from ..support.errors import QGraphError, brief, listing
from ..support.limits import check_limits
from ..support.ports import MappingLike, Port, Ports, covered_modes, port_names
from ..support.typesetting.tables import SHOWN, Table, Tabular
from ..symbolic.formulas import Formulas
from ..symbolic.scalars import as_scalar, scalar_array, to_complex, whole_number
from ..symbolic.simplify.forms import simplified
from ..symbolic.trees import symbols_in
from ..symbolic.types import ComplexResult, RealResult, ScalarLike, Whole
from . import operators, qutip_states
from .basis import CountsByPort, Outcome, OutcomeLike, as_outcome, factorials
from .closed_form import density_formulas
from .density import (
    Branch,
    Density,
    Ket,
    ListedMixture,
    Mixture,
    Terms,
    fock_ket,
    given_ket,
    in_one_arithmetic,
    ket_from,
    only_ket,
    terms_on,
)
from .display import has_few_terms, ket_latex, ket_text, summary
from .emitters import emitters_in, require_identical_photons
from .gaussian.density import (
    GaussianKet,
    GaussianMixture,
    gaussian_form_of,
    is_expanded_on_demand,
    is_phase,
    reduced,
    same_gaussian_part,
    with_fock_part,
    with_phase,
)
from .products import as_operand, product_of

if TYPE_CHECKING:
    import qutip


class QuantumState:
    """What pure and mixed states share.

    Attributes:
        modes: their names, or None for a state that is matched to inputs by position
    """

    def __init__(self, density: Density, modes: tuple[str, ...] | None) -> None:
        self._density = density
        self.modes = modes

    @property
    def truncated(self) -> float:
        """The weight beyond a source's photon-number cutoff, or a solver's error in the trace."""
        return self._density.truncated

    @timed
    def element(self, bra: OutcomeLike, ket: OutcomeLike) -> ComplexResult:
        """The density matrix element ⟨bra|ρ|ket⟩, each as photon numbers in order or by mode."""
        names = mode_names(self)
        return self._density.element(as_outcome(bra, names), as_outcome(ket, names))

    def closed_form(self) -> Formulas[Hashable]:
        """The state in named intermediates, which stay short for any size of setup.

        `form[outcome]` is an amplitude of a State, and `form[bra, ket]` an element of a MixedState.

        >>> qg.transform(qg.interferometers.membranes(2), (1, 0)).closed_form()[1, 0]
        Gamma_AC
        """
        return density_formulas(self._density, mode_names(self))

    def to_qutip(self, levels: Whole | Sequence[Whole] | None = None) -> "qutip.Qobj":
        """A qutip ket, or a density matrix for a mixed state.

        `levels` is the dimension of every mode, or of each; by default just enough for all photons.
        """
        return qutip_states.to_qutip(self._density, levels)

    @timed
    def reduced(self, *modes: Port) -> "MixedState":
        """The reduced state (partial trace) of some `modes`, in this order.

        A name that leaves labels out, such as "C" for "C@H" and "C@V", keeps all that it covers.

        >>> qg.noon(2).reduced(0).element(2, 2)
        1/2
        """
        names = port_names(modes, "The modes")
        if not names:
            raise QGraphError("reduced needs the modes to keep, as in reduced('C').")
        require_identical_photons(self._density, "A reduced state")
        own = mode_names(self)
        kept = [mode for name in names for mode in covered_modes(own, name, "mode")]
        names = port_names(kept, "The modes")
        places = np.array([own.index(name) for name in names])
        density = reduced(self._density, places)
        assert isinstance(density, Mixture)
        return MixedState(density, names if self.modes else None)

    def _new_names(self, modes: Sequence[Port]) -> tuple[str, ...] | None:
        if not modes:
            return None
        if len(modes) != self._density.mode_count:
            raise QGraphError(
                f"The state has {self._density.mode_count} modes, received {len(modes)} names."
            )
        return port_names(modes, "The modes")


class State(QuantumState):
    """A superposition of Fock states. States add, and scale by scalars.

    Args:
        amplitudes: {photon numbers: amplitude}
        modes: names for the modes; without them the state is matched to inputs by position

    >>> (qg.fock(2, 0) - qg.fock(0, 2)).normalized()
    sqrt(2)/2|2,0⟩ - sqrt(2)/2|0,2⟩
    """

    __array_ufunc__ = None  # so that numpy and sympy scalars leave `scalar * state` to this class
    _op_priority = 20

    def __init__(
        self,
        amplitudes: MappingLike[Whole | Sequence[Whole], ScalarLike] | Ket,
        modes: Ports | None = None,
    ) -> None:
        names = None if modes is None else port_names(modes, "The modes")
        self._ket = amplitudes if isinstance(amplitudes, Ket) else given_ket(amplitudes, names)
        super().__init__(self._ket, names)

    @staticmethod
    @timed
    def from_operator(operator: ScalarLike, modes: Ports | None = None) -> "State":
        """Ψ(a, a†)|0⟩ for an `operator` Ψ that is a polynomial in `create` and `annihilate`.

        It is not normalised. `modes` orders the modes; by default they are sorted by name.

        >>> qg.State.from_operator(qg.create("A") ** 2 + qg.create("B"))
        |0,1⟩ + sqrt(2)|2,0⟩ on A, B
        """
        names, monomials = operators.on_vacuum(operator, modes)
        amplitudes = {n: factor * sp.sqrt(factorials(n)) for n, factor in monomials.items()}
        return State(amplitudes or {(0,) * len(names): 0}, names)

    @staticmethod
    @timed
    def from_qutip(state: "QutipState", modes: Ports | None = None) -> "State | MixedState":
        """A State if the qutip `state` is a ket, or a MixedState; `modes` names its factors.

        A solver's error in norm, Hermiticity or positivity is accepted up to 1e-4, and reported as
        `truncated`. Negative eigenvalues are removed, and nothing is renormalised.
        """
        density = qutip_states.from_qutip(state)
        names = None if modes is None else port_names(modes, "The modes")
        if names and len(names) != density.mode_count:
            raise QGraphError(
                f"The qutip state has {density.mode_count} modes, "
                f"received the names {brief(names)}."
            )
        return state_from(density, names)

    @property
    def branches(self) -> list[tuple[RealResult, "State"]]:
        """[(1, self)], so that a pure state has the same interface as a mixed one."""
        return [(1, self)]

    def items(self) -> Iterator[tuple[Outcome, ComplexResult]]:
        """(photon numbers, amplitude) of each term that is not zero."""
        return self._ket.items()

    def amplitude(self, outcome: OutcomeLike) -> ComplexResult:
        """⟨outcome|state⟩, for a tuple of photon numbers or a dict of them by mode."""
        return self._ket.amplitude(as_outcome(outcome, mode_names(self)))

    @timed
    def operator(self) -> sp.Expr:
        """The polynomial in creation operators that makes this state from the vacuum."""
        check_limits("This polynomial", "Read amplitudes instead.", terms=self._ket.basis.size)
        if self._ket.is_swept:
            raise QGraphError("A swept state has no single polynomial. Transform at one value.")
        return operators.polynomial(self._ket.monomials(), mode_names(self))

    def norm(self) -> RealResult:
        """√⟨state|state⟩"""
        trace = self._ket.trace()
        return sp.sqrt(trace) if isinstance(trace, sp.Basic) else np.sqrt(trace)

    def normalized(self) -> "State":
        """The state divided by its norm."""
        norm = self.norm()
        if np.any(norm == 0):
            raise QGraphError(
                "This state is zero, so it cannot be normalised. Check for terms that cancel."
            )
        if is_expanded_on_demand(self._ket):
            return State(only_ket(_with_normalised_fock_part(self._ket)), self.modes)
        amplitudes = self._ket.amplitudes / np.asarray(norm)[..., None]
        left_out = _share_of(self.truncated, norm**2)
        return State(self._ket.with_amplitudes(amplitudes, left_out), self.modes)

    def renamed(self, *modes: Port) -> "State":
        """The same state on `modes` of other names; with none, it is matched by position."""
        return State(self._ket, self._new_names(modes))

    def __add__(self, other: "State | int") -> "State":
        if isinstance(other, int) and other == 0:  # so that sum() works
            return self
        if not isinstance(other, State):
            return NotImplemented
        return self._as_operand()._sum(other._as_operand())

    def _as_operand(self) -> "State":
        return State(only_ket(as_operand(self._ket)), self.modes)

    def _sum(self, other: "State") -> "State":
        modes = _common_modes([self, other])
        first = terms_on(self._ket, self.modes, modes)
        second = terms_on(other._ket, other.modes, modes)
        counts = np.concatenate([first.counts, second.counts])
        amplitudes = np.concatenate(in_one_arithmetic(first.amplitudes, second.amplitudes), axis=-1)
        left_out = (math.sqrt(self.truncated) + math.sqrt(other.truncated)) ** 2
        real = self._ket.real | other._ket.real
        rounding = max(self._ket.rounding, other._ket.rounding)
        return State(ket_from(Terms(counts, amplitudes), left_out, real, rounding), modes)

    def __radd__(self, other: "State | int") -> "State":
        return self.__add__(other)

    def __mul__(self, factor: ScalarLike) -> "State":
        if isinstance(factor, QuantumState):
            raise QGraphError(
                "States do not multiply. For a product of states on different modes use qg.tensor."
            )
        factors = scalar_array([factor], "A state's factor")
        if gaussian_form_of(self._ket) and is_phase(factors[0]):
            return State(with_phase(self._ket, factors[0]), self.modes)
        listed = self._as_operand()._ket
        amplitudes, factors = in_one_arithmetic(listed.amplitudes, factors)
        growth = 1 if symbols_in(factors) else abs(to_complex(factors[0])) ** 2
        ket = listed.with_amplitudes(
            amplitudes * factors, listed.truncated * growth, given_rounding(factor)
        )
        return State(ket, self.modes)

    def __rmul__(self, factor: ScalarLike) -> "State":
        return self.__mul__(factor)

    def __truediv__(self, divisor: ScalarLike) -> "State":
        number = as_scalar(divisor, "A state's divisor")
        if number in (0, 0.0):
            raise QGraphError("A state cannot be divided by zero.")
        ket = (self * (1 / number))._ket
        if gaussian_form_of(ket):
            return State(ket, self.modes)
        return State(
            ket.with_amplitudes(ket.amplitudes, ket.truncated, given_rounding(divisor)), self.modes
        )

    def __neg__(self) -> "State":
        return self * -1

    def __sub__(self, other: "State") -> "State":
        return self + -other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, State) or mode_names(self) != mode_names(other):
            return False
        if self._ket is other._ket:
            return True
        own, theirs = gaussian_form_of(self._ket), gaussian_form_of(other._ket)
        if own and theirs:
            is_same = same_gaussian_part(own, theirs)
            first, second = own.gaussian.fock_part, theirs.gaussian.fock_part
            if first is None and second is None:
                return is_same
            if is_same and first is not None and second is not None:
                return state_from(first, None) == state_from(second, None)
        differences = None
        with unless_refused():
            negative = -State(other._ket, self.modes)
            # A weak source gets a higher cutoff in a sum. It equals its terms up to either cutoff.
            differences = [self._sum(negative), self + negative]
        if differences is None:  # one has too many Fock terms
            return False
        return not all(np.any(simplified(x._ket.amplitudes) != 0) for x in differences)

    def __repr__(self) -> str:
        if has_few_terms(self._ket):
            return ket_text(self._ket, self.modes)
        text = summary(self._ket)
        return f"{text} on {listing(self.modes)}" if self.modes else text

    def _repr_latex_(self) -> str | None:
        if not has_few_terms(self._ket) or self._ket.is_swept:
            return None
        return ket_latex(self._ket, self.modes)


class MixedState(QuantumState, Tabular):
    """A density matrix ρ = Σ weight·|state⟩⟨state|. `element(bra, ket)` gives its elements.

    Args:
        branches: (weight, state) pairs; a state may itself be mixed
        modes: names for the modes, in place of the states' own

    >>> qg.MixedState([("1/4", qg.fock(0)), ("3/4", qg.fock(1))]).element((1,), (1,))
    3/4
    """

    def __init__(
        self,
        branches: Iterable[tuple[ScalarLike, QuantumState]] | Mixture,
        modes: Ports | None = None,
    ) -> None:
        if isinstance(branches, Mixture):
            super().__init__(branches, None)
        else:
            super().__init__(*_given_mixture(branches))
        if modes is not None:
            self.modes = self._new_names(port_names(modes, "The modes"))

    @property
    def branches(self) -> list[tuple[RealResult, State]]:
        """The (weight, state) pairs. A state among them need not be normalised."""
        return [(weight, State(ket, self.modes)) for weight, ket in self._density.branches]

    if not TYPE_CHECKING:  # with __getattr__, a type checker would accept any attribute

        def __getattr__(self, name: str) -> object:
            message = f"A MixedState has no {name!r}."
            if name in ("amplitude", "operator", "items"):
                message += (
                    " Light was lost, or the input was mixed: use .element(bra, ket), "
                    "or qg.amplitude."
                )
            raise AttributeError(message)

    def trace(self) -> RealResult:
        """Tr ρ"""
        return self._density.trace()

    def normalized(self) -> "MixedState":
        """The state divided by its trace."""
        trace = self.trace()
        if np.any(trace == 0):
            raise QGraphError("This state is zero, so it cannot be normalised.")
        if (
            emitters_in(self._density)
            and not symbols_in([trace])
            and np.isclose(float(trace), 1, 0, 1e-12)
        ):
            return self.renamed(*self.modes or ())
        require_identical_photons(self._density, "Normalising a product")
        if is_expanded_on_demand(self._density):
            density = _with_normalised_fock_part(self._density)
            assert isinstance(density, Mixture)
            return MixedState(density, self.modes)
        branches = [Branch(weight / trace, ket) for weight, ket in self._density.branches]
        return MixedState(ListedMixture(branches, _share_of(self.truncated, trace)), self.modes)

    def renamed(self, *modes: Port) -> "MixedState":
        """The same state on `modes` of other names; with none, it is matched by position."""
        assert isinstance(self._density, Mixture)
        return MixedState(self._density, self._new_names(modes))

    def _table(self) -> Table:
        if not has_few_terms(self._density):
            title = f"Mixed state on {listing(mode_names(self))}"
            return Table(title, [], [], [summary(self._density)])
        branches = self._density.branches
        rows = [[weight, ket_text(ket, None)] for weight, ket in branches[: SHOWN // 2]]
        notes = []
        if len(branches) > len(rows):
            notes.append(f"… {len(branches)} branches in all")
        title = f"Mixed state Σ weight·|ψ⟩⟨ψ| on {listing(mode_names(self))}"
        return Table(title, ["weight", "ψ"], rows, notes)


class QutipState(Protocol):
    """A qutip ket or density matrix."""

    @property
    def isket(self) -> bool: ...


StateLike: TypeAlias = QuantumState | QutipState | list[int] | tuple[Whole, ...] | CountsByPort
"""A State, a MixedState, a qutip state, or the photon numbers of a Fock state."""


def fock(*counts: OutcomeLike, **named: Whole) -> State:
    """A Fock state, from photon numbers by position (`counts`) or by input (`named`).

    Inputs that are not named hold the vacuum. The numbers may also be given as one list or dict.

    >>> qg.fock(1, 1), qg.fock(A=2)
    (|1,1⟩, |2⟩ on A)
    """
    if counts and named:
        raise QGraphError(
            f"Give photon numbers by position or by name, not both; received {counts} and {named}."
        )
    if len(counts) == 1 and isinstance(counts[0], Mapping):
        return fock(**{str(name): count for name, count in counts[0].items()})
    if len(counts) == 1 and np.iterable(counts[0]):
        return fock(*counts[0])
    given = counts or named.values()
    occupation = tuple(n if type(n) is int else whole_number(n, "A photon number") for n in given)
    return State(fock_ket(occupation), tuple(named) or None)


def as_state(state: StateLike) -> QuantumState:
    if isinstance(state, QuantumState):
        return state
    if isinstance(state, tuple | list | Mapping):
        return fock(state)
    if type(state).__name__ == "Qobj":  # by name, to avoid importing qutip
        return state_from(qutip_states.from_qutip(state), None)
    raise QGraphError(f"Expected a state such as qg.fock(1, 1), received {brief(state)}.")


def density_of(state: QuantumState) -> Density:
    """The density that a state holds. `state_from` is the inverse."""
    return state._density


def state_from(density: Density, modes: tuple[str, ...] | None) -> State | MixedState:
    if isinstance(density, Ket):
        return State(density, modes)
    assert isinstance(density, Mixture)
    return MixedState(density, modes)


def mode_names(state: QuantumState) -> tuple[str, ...]:
    """The state's own names, or "0", "1", …."""
    return state.modes or tuple(map(str, range(state._density.mode_count)))


def _share_of(left_out: float, weight: RealResult) -> float:
    """The truncated weight as a fraction of the whole, if the terms kept have this `weight`."""
    if not left_out or symbols_in(np.ravel(weight)):
        return left_out
    return left_out / (float(np.min(weight)) + left_out)


def _with_normalised_fock_part(density: Density) -> Density:
    """Normalise a Gaussian or heralded state. Only a Fock part can be unnormalised."""
    if not isinstance(density, GaussianKet | GaussianMixture):
        return density
    fock_part = density.form.gaussian.fock_part
    if fock_part is None or np.all(fock_part.trace() == 1):
        return density
    return with_fock_part(density, density_of(state_from(fock_part, None).normalized()))


def _given_mixture(pairs: Iterable[object]) -> tuple[Mixture, tuple[str, ...] | None]:
    """The mixture and its modes, from a user's (weight, state) pairs."""
    weighted: list[tuple[RealResult, State]] = []
    truncated = 0.0
    rounding = 0.0
    for pair in pairs:
        match pair:
            case (given, State() | MixedState() as state):
                weight: sp.Expr = as_scalar(given, "A weight")
            case _:
                raise QGraphError(
                    f"A mixture is a list of (weight, state), received the item {brief(pair)}."
                )
        size = 1 if symbols_in([weight]) else to_complex(weight)
        if size.imag or size.real < 0:
            raise QGraphError(f"A weight is a probability, received {brief(weight)}.")
        require_identical_photons(state._density, "A mixture of states")
        listed = state_from(as_operand(state._density), state.modes)
        weighted += [(weight * inner, pure) for inner, pure in listed.branches]
        truncated += size.real * listed.truncated
        rounding = max(rounding, given_rounding(given) + state._density.rounding)
    if not weighted:
        raise QGraphError("A mixture needs at least one (weight, state).")
    modes = _common_modes([pure for _, pure in weighted])
    branches = []
    for share, pure in weighted:
        ket = pure._ket
        if pure.modes != modes:
            ket = ket_from(terms_on(ket, pure.modes, modes), real=ket.real)
        branches.append(Branch(share, ket))
    return ListedMixture(branches, truncated, rounding), modes


def _common_modes(states: Sequence[State]) -> tuple[str, ...] | None:
    """Every name that some states use; or None, if they are matched by position."""
    if all(state.modes for state in states):
        return tuple(dict.fromkeys(name for state in states for name in mode_names(state)))
    if len({mode_names(state) for state in states}) > 1:
        kinds = (str(state.modes or f"{state._ket.mode_count} unnamed") for state in states)
        raise QGraphError(
            f"These states are on different modes: {listing(dict.fromkeys(kinds))}. "
            "Name all their modes, or give equally many."
        )
    return None


@overload
def tensor(*states: State | Whole, **named: State | Whole) -> State: ...
@overload
def tensor(
    *states: State | MixedState | Whole, **named: State | MixedState | Whole
) -> State | MixedState: ...
@timed
def tensor(
    *states: State | MixedState | Whole, **named: State | MixedState | Whole
) -> State | MixedState:
    """The tensor product of states on different modes. It is mixed if one of them is.

    Args:
        states: in order; a whole number stands for a Fock state of one mode
        named: states of one mode each, by the input that they enter

    >>> qg.tensor(A=qg.fock(0) + qg.fock(1), B=1)
    |0,1⟩ + |1,1⟩ on A, B
    """
    factors = [_as_factor(state) for state in states]
    factors += [_as_factor(state).renamed(name) for name, state in named.items()]
    if not factors or len({state.modes is None for state in factors}) > 1:
        raise QGraphError(
            "tensor needs one state or more, with modes that are all named or all unnamed."
        )
    modes = port_names([name for state in factors for name in state.modes or ()], "The modes")
    return state_from(product_of([density_of(state) for state in factors]), modes or None)


def _as_factor(state: State | MixedState | Whole) -> State | MixedState:
    return state if isinstance(state, State | MixedState) else fock(state)
