"""Mixed states, and products of states."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..algebra.scalars import as_scalar, symbols_in, to_complex
from ..algebra.types import Scalar
from ..support.errors import QGraphError, brief, listing
from ..support.limits import afford
from ..support.ports import port_names
from ..support.tables import SHOWN, Table, Tabular
from .basis import gathered
from .states import OnModes, State, alike, common_modes, fock


class MixedState(OnModes, Tabular):
    """ρ = Σ weight·|state⟩⟨state|, from a list of (weight, state). `element(bra, ket)` reads it.

    >>> qg.MixedState([("1/4", qg.fock(0)), ("3/4", qg.fock(1))]).element((1,), (1,))
    3/4
    """

    def __init__(self, branches: Iterable[tuple[Any, Any]]) -> None:
        self.branches, self.truncated = [], 0.0
        for branch in branches:
            if (
                not isinstance(branch, tuple | list)
                or len(branch) != 2
                or not isinstance(branch[1], OnModes)
            ):
                raise QGraphError(
                    f"A mixture is a list of (weight, state), received the item {brief(branch)}."
                )
            weight = as_scalar(branch[0], "A weight")
            size = 1 if symbols_in([weight]) else to_complex(weight)
            if size.imag or size.real < 0:
                raise QGraphError(f"A weight is a probability, received {brief(weight)}.")
            self.branches += [(weight * inner, state) for inner, state in branch[1].branches]
            self.truncated += size.real * branch[1].truncated
        if not self.branches:
            raise QGraphError("A mixture needs at least one (weight, state).")
        self.modes = modes = common_modes([state for _, state in self.branches])
        for n, (weight, state) in enumerate(self.branches):
            if state.modes != modes:
                self.branches[n] = (
                    weight,
                    State._of(*gathered(*state._counts_on(modes)), modes, 0.0, state._real),
                )

    @classmethod
    def _of(cls, branches: list[tuple[Any, State]], truncated: float) -> "MixedState":
        state = cls.__new__(cls)
        state.branches, state.modes, state.truncated = branches, branches[0][1].modes, truncated
        return state

    def __getattr__(self, name: str) -> Any:
        hint = " Light was lost, or the input was mixed: use .element(bra, ket), or qg.amplitude."
        raise AttributeError(
            f"A MixedState has no {name!r}." + hint * (name in ("amplitude", "operator", "items"))
        )

    def trace(self) -> Any:
        return self._trace()

    def normalized(self) -> "MixedState":
        trace = self.trace()
        if np.any(trace == 0):
            raise QGraphError("This state is zero, so it cannot be normalised.")
        return MixedState._of(
            [(weight / trace, state) for weight, state in self.branches], self.truncated
        )

    def renamed(self, *modes: Any) -> "MixedState":
        return MixedState._of(
            [(weight, state.renamed(*modes)) for weight, state in self.branches], self.truncated
        )

    def to_qutip(self, levels: int | Sequence[int] | None = None) -> Any:
        """A qutip density matrix. By default each mode has just enough levels for all the photons."""
        from .qutip_states import to_qutip

        return to_qutip(self, levels)

    def _table(self) -> Table:
        rows = [[weight, repr(state.renamed())] for weight, state in self.branches[: SHOWN // 2]]
        notes = [f"… {len(self.branches)} branches in all"] * (len(self.branches) > len(rows))
        return Table(
            f"Mixed state Σ weight·|ψ⟩⟨ψ| on {listing(self._names)}", ["weight", "ψ"], rows, notes
        )


def tensor(*states: Any, **named: Any) -> Any:
    """The product of states on different modes. A whole number stands for a Fock state of one mode.

    >>> qg.tensor(A=qg.fock(0) + qg.fock(1), B=1)
    |0,1⟩ + |1,1⟩ on A, B
    """
    factors: list[Any] = [
        state if isinstance(state, OnModes) else fock(state) for state in (*states, *named.values())
    ]
    factors[len(states) :] = [
        state.renamed(name) for name, state in zip(named, factors[len(states) :])
    ]
    if not factors or len({state.modes is None for state in factors}) > 1:
        raise QGraphError(
            "tensor needs one state or more, with modes that are all named or all unnamed."
        )
    modes = (
        port_names([name for state in factors for name in state.modes or ()], "The modes") or None
    )
    terms = math.prod(
        float(sum(branch._basis.size for _, branch in state.branches)) for state in factors
    )
    afford("This product state", "Raise the sources' tolerance, or use fewer of them.", terms=terms)
    truncated = -math.expm1(sum(math.log1p(-state.truncated) for state in factors)) + 0.0

    def product(first: State, second: State) -> State:
        (left, a), (right, b) = first._terms(), second._terms()
        a, b = alike(a, b)
        counts = np.column_stack(
            [np.repeat(left, len(right), axis=0), np.tile(right, (len(left), 1))]
        )
        values = a[..., :, None] * b[..., None, :]
        basis, values = gathered(counts, values.reshape(*values.shape[:-2], -1))
        return State._of(basis, values, None, 0.0, first._real | second._real)

    branches: list[tuple[Scalar, State]] = reduce(
        lambda done, state: [(u * v, product(a, b)) for u, a in done for v, b in state.branches],
        factors[1:],
        factors[0].branches,
    )
    branches = [(weight, state.renamed(*(modes or ()))) for weight, state in branches]
    if any(isinstance(state, MixedState) for state in factors):
        return MixedState._of(branches, truncated)
    return branches[0][1]._with(branches[0][1]._values, truncated)
