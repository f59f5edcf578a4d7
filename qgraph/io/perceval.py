"""Circuits and states to and from Perceval, whose matrices are [out, in] as ours are."""

from types import ModuleType
from typing import TYPE_CHECKING, Protocol, overload

import numpy as np
import sympy as sp

from ..algebra.parse import symbol
from ..algebra.trees import symbols_in
from ..channel.gain import refuse_gain
from ..channel.input_light import InputLight, require_normalised
from ..graph.response import Response
from ..graph.system import SystemLike, as_solution
from ..states.basis import Outcome
from ..states.density import FockKet
from ..states.state import MixedState, State, density_of, mode_names
from ..support.errors import QGraphError, brief, import_extra

if TYPE_CHECKING:
    import perceval as pcvl

_LOSS_TOLERANCE = 1e-10  # a singular value this close to 1 is lossless
_ROUNDING_MARGIN = 100  # times the response's estimate of its own rounding


class PercevalCircuit(Protocol):
    """A Perceval circuit, or one of its components."""

    @property
    def requires_polarization(self) -> bool: ...


class PercevalMixture(Protocol):
    """A perceval.SVDistribution."""

    @property
    def n_max(self) -> int: ...


class PercevalKet(Protocol):
    """A perceval.BasicState or StateVector."""

    @property
    def n(self) -> object: ...


@overload
def to_perceval(
    thing: State, *, loss_modes: bool = False
) -> "pcvl.BasicState | pcvl.StateVector": ...
@overload
def to_perceval(thing: MixedState, *, loss_modes: bool = False) -> "pcvl.SVDistribution": ...
@overload
def to_perceval(thing: SystemLike, *, loss_modes: bool = False) -> "pcvl.Unitary": ...
def to_perceval(
    thing: SystemLike | State | MixedState, *, loss_modes: bool = False
) -> "pcvl.Unitary | pcvl.BasicState | pcvl.StateVector | pcvl.SVDistribution":
    """A system as a perceval.Unitary; a state as a BasicState, StateVector or SVDistribution.

    Input n and output n become mode n. This needs the extra "perceval".

    Args:
        thing: a system at one value of every parameter, or a normalised state without symbols
        loss_modes: Perceval's circuits are lossless. With this, any passive response is completed
            to a unitary by further modes, which start in the vacuum and are to be ignored.

    >>> print(qg.to_perceval(qg.fock(1, 0)))
    |1,0>
    >>> qg.to_perceval([[0.6]], loss_modes=True).m
    2
    """
    perceval = import_extra("perceval", "perceval")
    if not isinstance(thing, State | MixedState):
        return perceval.Unitary(perceval.Matrix(_unitary(thing, loss_modes)))
    light = InputLight(thing, mode_names(thing))
    if symbols_in(light.scalars):
        raise QGraphError("Perceval needs numeric amplitudes. Give the state's symbols values.")
    require_normalised(light.density)  # Perceval would renormalise silently
    if isinstance(thing, MixedState):
        return _sv_distribution(perceval, thing)
    if isinstance(light.density, FockKet):
        return perceval.BasicState(list(light.density.occupation))
    return _state_vector(perceval, thing)


def _unitary(system: SystemLike, loss_modes: bool) -> np.ndarray:
    solution = as_solution(system).in_floats()
    refuse_gain(solution)
    matrix = solution.array
    if matrix.ndim > 2:
        raise QGraphError(
            "A Perceval circuit is one matrix, but this response is swept. Take it at one value."
        )
    smallest = np.linalg.svd(matrix).S[-1]
    is_lossy = smallest < 1 - _LOSS_TOLERANCE - _ROUNDING_MARGIN * solution.rounding
    if matrix.shape[0] == matrix.shape[1] and not is_lossy:
        return matrix
    if not loss_modes:
        raise QGraphError(
            f"Perceval needs a unitary, but this response of shape {matrix.shape} has singular "
            f"values down to {smallest:.6g}. Pass loss_modes=True to complete it with extra modes."
        )
    return _dilation(matrix)


def _dilation(matrix: np.ndarray) -> np.ndarray:
    """Halmos's unitary [[Γ, √(1 − ΓΓ†)], [√(1 − Γ†Γ), −Γ†]] around a passive Γ."""
    left, singular_values, right = np.linalg.svd(matrix)

    def lost_amplitudes(size: int) -> np.ndarray:
        kept = np.pad(np.minimum(singular_values, 1), (0, size - len(singular_values)))
        return np.sqrt(1 - kept**2)

    into_outputs = (left * lost_amplitudes(len(left))) @ left.conj().T
    out_of_inputs = (right.conj().T * lost_amplitudes(len(right))) @ right
    return np.block([[matrix, into_outputs], [out_of_inputs, -matrix.conj().T]])


def _state_vector(perceval: ModuleType, state: State) -> "pcvl.StateVector":
    vector = perceval.StateVector()
    for counts, amplitude in state.items():
        vector += perceval.StateVector(list(counts)) * complex(amplitude)
    return vector


def _sv_distribution(perceval: ModuleType, state: MixedState) -> "pcvl.SVDistribution":
    mixture = perceval.SVDistribution()
    for weight, branch in state.branches:
        probability = float(weight) * float(density_of(branch).trace())
        if probability != 0:
            mixture.add(_state_vector(perceval, branch.normalized()), probability)
    return mixture


@overload
def from_perceval(thing: PercevalCircuit) -> Response: ...
@overload
def from_perceval(thing: PercevalMixture) -> MixedState: ...
@overload
def from_perceval(thing: PercevalKet) -> State: ...
def from_perceval(
    thing: PercevalCircuit | PercevalMixture | PercevalKet,
) -> Response | MixedState | State:
    """A Response from a Perceval circuit, or a State or MixedState from a Perceval state.

    Mode n becomes the port or mode "n". This needs the extra "perceval".

    Args:
        thing: a circuit that does not act on polarisation, whose free parameters become symbols;
            or a BasicState, StateVector or SVDistribution whose photons carry no labels

    >>> import perceval
    >>> splitter = qg.from_perceval(perceval.BS())
    >>> photons = qg.from_perceval(perceval.BasicState([1, 1]))
    >>> round(float(qg.probabilities(splitter, photons)[2, 0]), 12)
    0.5
    """
    perceval = import_extra("perceval", "perceval")
    if isinstance(thing, perceval.components.ACircuit):
        return _response(thing)
    if isinstance(thing, perceval.SVDistribution):
        return MixedState([(weight, from_perceval(vector)) for vector, weight in thing.items()])
    if isinstance(thing, perceval.StateVector):
        return State({_counts(perceval, basic): complex(amplitude) for basic, amplitude in thing})
    if isinstance(thing, perceval.BasicState):
        return State({_counts(perceval, thing): 1})
    raise QGraphError(
        f"Expected a Perceval circuit or state, received {brief(thing)}. "
        "For a Processor, pass its linear_circuit()."
    )


def _response(circuit: "pcvl.components.ACircuit") -> Response:
    if circuit.requires_polarization:
        raise QGraphError(
            "This circuit acts on polarisation. Give each polarisation a mode of its own."
        )
    if circuit.defined:
        return Response(np.array(circuit.compute_unitary(), dtype=complex))
    matrix = sp.Matrix(circuit.compute_unitary(use_symbolic=True))
    ours = {theirs: symbol(theirs.name) for theirs in matrix.free_symbols}
    return Response(matrix.xreplace(ours))


def _counts(perceval: ModuleType, basic: "pcvl.BasicState") -> Outcome:
    if not isinstance(basic, perceval.FockState):
        raise QGraphError(
            f"The photons of {basic} carry labels. "
            "Pass plain photon numbers, and overlaps= for the labels."
        )
    return tuple(basic)
