"""Products of states on different modes."""

from typing import overload

from ..algebra.types import Whole
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.ports import port_names
from .factors import product_of
from .state import MixedState, State, density_of, fock, state_from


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
    """The product of states on different modes. It is mixed if one of them is.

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
