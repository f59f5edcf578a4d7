"""Circuits and states to and from Perceval, whose matrices are [out, in] as ours are."""

from typing import TYPE_CHECKING, Protocol, overload

import numpy as np
import sympy as sp

from ..algebra.parse import symbol
from ..channel.gain import refuse_gain
from ..graph.response import Response
from ..graph.system import System, SystemLike, as_point, as_solution
from ..states.state import MixedState, State
from ..support.errors import QGraphError, brief, import_extra, listing, refusing_failures
from ..support.ports import Ports, port_names
from .perceval_states import read_state, write_state

if TYPE_CHECKING:
    import perceval as pcvl

_LOSS_TOLERANCE = 1e-10  # a matrix with singular values this close to 1 goes over as it is
_ROUNDING_MARGIN = 20  # times the response's estimate of its own rounding


class PercevalCircuit(Protocol):
    """A Perceval circuit, or one of its components."""

    @property
    def requires_polarization(self) -> bool: ...


class PercevalExperiment(Protocol):
    """A perceval.Processor or Experiment."""

    @property
    def circuit_size(self) -> int: ...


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
    thing: State, *, loss_modes: bool = False, inputs: System | Response | Ports | None = None
) -> "pcvl.BasicState | pcvl.StateVector": ...
@overload
def to_perceval(
    thing: MixedState, *, loss_modes: bool = False, inputs: System | Response | Ports | None = None
) -> "pcvl.SVDistribution": ...
@overload
def to_perceval(thing: SystemLike, *, loss_modes: bool = False) -> "pcvl.Unitary": ...
def to_perceval(
    thing: SystemLike | State | MixedState,
    *,
    loss_modes: bool = False,
    inputs: System | Response | Ports | None = None,
) -> "pcvl.Unitary | pcvl.BasicState | pcvl.StateVector | pcvl.SVDistribution":
    """A system as a perceval.Unitary; a state as a BasicState, StateVector or SVDistribution.

    Input n and output n become mode n. This needs the extra "perceval".

    Args:
        thing: a system at one value of every parameter, or a normalised state without symbols
        loss_modes: Perceval's circuits are lossless. With this, any passive response is completed
            to a unitary by further modes, which start in the vacuum and are to be ignored.
        inputs: for a state with named modes, the system that it enters, or the names of Perceval's
            modes in order. Those that the state does not name hold the vacuum. It is not needed if
            the names tell the order, as A, B, … do, or if the state is a system's output.

    Perceval drops amplitudes below 1e-6. A warning then says how much weight is gone.

    >>> print(qg.to_perceval(qg.fock(1, 0)))
    |1,0>
    >>> print(qg.to_perceval(qg.fock(B=1), inputs=qg.interferometers.beam_splitter()))
    |0,1>
    >>> qg.to_perceval([[0.6]], loss_modes=True).m
    2
    """
    perceval = import_extra("perceval", "perceval")
    if isinstance(thing, State | MixedState):
        order = None if inputs is None else _input_names(inputs)
        mend = "It holds at most 256 modes, and 255 photons in each."
        with refusing_failures("give this state to Perceval", mend):
            return write_state(perceval, thing, order)
    if inputs is not None:
        raise QGraphError("inputs= orders a state's modes. For a system, use response(inputs=).")
    matrix = _unitary(thing, loss_modes)
    with refusing_failures("give this matrix to Perceval", "Use the response's nearest_unitary()."):
        return perceval.Unitary(perceval.Matrix(matrix))


def _input_names(inputs: System | Response | Ports) -> tuple[str, ...]:
    if isinstance(inputs, Response):
        return inputs.inputs
    if isinstance(inputs, System):
        return tuple(as_point(inputs).inputs)
    return port_names(inputs, "The inputs")


def _unitary(system: SystemLike, loss_modes: bool) -> np.ndarray:
    solution = as_solution(system).in_floats()
    refuse_gain(solution)
    matrix = solution.array
    if matrix.ndim > 2:
        raise QGraphError(
            "A Perceval circuit is one matrix, but this response is swept. Take it at one value."
        )
    singular_values = np.linalg.svd(matrix).S
    largest, smallest = singular_values[0], singular_values[-1]
    is_lossy = smallest < 1 - _LOSS_TOLERANCE - _ROUNDING_MARGIN * solution.rounding
    if matrix.shape[0] == matrix.shape[1] and not is_lossy:
        if np.abs(singular_values - 1).max() <= _LOSS_TOLERANCE:
            return matrix.copy()
        # Perceval would refuse this much rounding. A Newton step to the nearest unitary squares it.
        return matrix @ (3 * np.eye(len(matrix)) - matrix.conj().T @ matrix) / 2
    if not loss_modes:
        raise QGraphError(
            f"Perceval needs a unitary, but this response of shape {matrix.shape} has singular "
            f"values down to {smallest:.6g}. Pass loss_modes=True to complete it with extra modes."
        )
    return _dilation(matrix / max(largest, 1))  # any gain that is left is rounding


def _dilation(matrix: np.ndarray) -> np.ndarray:
    """Halmos's unitary [[Γ, √(1 − ΓΓ†)], [√(1 − Γ†Γ), −Γ†]] around a passive Γ."""
    left, singular_values, right = np.linalg.svd(matrix)

    def lost_amplitudes(size: int) -> np.ndarray:
        kept = np.pad(np.minimum(singular_values, 1), (0, size - len(singular_values)))
        return np.sqrt(1 - kept**2)

    into_outputs = (left * lost_amplitudes(len(left))) @ left.conj().T
    out_of_inputs = (right.conj().T * lost_amplitudes(len(right))) @ right
    return np.block([[matrix, into_outputs], [out_of_inputs, -matrix.conj().T]])


@overload
def from_perceval(thing: PercevalCircuit | PercevalExperiment) -> Response: ...
@overload
def from_perceval(thing: PercevalMixture) -> MixedState: ...
@overload
def from_perceval(thing: PercevalKet) -> State: ...
def from_perceval(
    thing: PercevalCircuit | PercevalExperiment | PercevalMixture | PercevalKet,
) -> Response | MixedState | State:
    """A Response from a Perceval circuit, or a State or MixedState from a Perceval state.

    Mode n becomes the port or mode "n". This needs the extra "perceval".

    Args:
        thing: a circuit that does not act on polarisation, whose free parameters become symbols;
            a Processor or Experiment that is only such a circuit; or a BasicState, StateVector or
            SVDistribution whose photons are all alike

    >>> import perceval
    >>> splitter = qg.from_perceval(perceval.BS())
    >>> photons = qg.from_perceval(perceval.BasicState([1, 1]))
    >>> round(float(qg.probabilities(splitter, photons)[2, 0]), 12)
    0.5
    """
    perceval = import_extra("perceval", "perceval")
    mend = "Check that Perceval can compute it, and that its parameters have plain names."
    with refusing_failures("read this Perceval object", mend):
        if isinstance(thing, perceval.components.ACircuit):
            return _response(thing)
        if isinstance(thing, perceval.Processor):
            return _response(_bare_circuit(thing.experiment, thing.noise))
        if isinstance(thing, perceval.Experiment):
            return _response(_bare_circuit(thing, None))
        if isinstance(thing, perceval.SVDistribution | perceval.StateVector | perceval.BasicState):
            return read_state(perceval, thing)
    raise QGraphError(
        f"Expected a lossless Perceval circuit or a state, received {brief(thing)}. "
        "Loss and delay are parts of a qg.Setup."
    )


def _bare_circuit(experiment: "pcvl.Experiment", noise: "pcvl.NoiseModel | None") -> "pcvl.Circuit":
    """An experiment's circuit, unless it has more than a response can hold."""
    if not experiment.is_unitary:
        raise QGraphError(
            "This Perceval experiment has loss, delay or feed-forward. Convert its lossless "
            "circuits one by one, and join them in a qg.Setup."
        )
    selection = experiment.post_select_fn
    models = [model for model in (noise, experiment.noise) if model is not None]
    has = {
        "heralds": bool(experiment.heralds),
        "post-selection": selection is not None and selection.has_condition,
        "noise": any(model != type(model)() for model in models),
        "detectors": any(detector is not None for detector in experiment.detectors),
    }
    extras = [name for name, present in has.items() if present]
    if extras:
        raise QGraphError(
            f"This Perceval experiment has {listing(extras)}, which a response cannot hold. Pass "
            "its linear_circuit() or unitary_circuit(), and give the rest to qg.probabilities."
        )
    return experiment.unitary_circuit()


def _response(circuit: "pcvl.components.ACircuit") -> Response:
    if circuit.requires_polarization:
        raise QGraphError(
            "This circuit acts on polarisation. Give each polarisation a mode of its own."
        )
    if circuit.defined:
        return Response(np.array(circuit.compute_unitary(), dtype=complex))
    matrix = sp.Matrix(circuit.compute_unitary(use_symbolic=True))
    # Within an expression such as a + b, Perceval keeps the symbol of a parameter with a value.
    expressions = circuit.get_parameters(all_params=True, expressions=True)
    within = [given for each in expressions for given in getattr(each, "parameters", ())]
    values = {given.name: given.spv for given in within if given.defined}
    ours = {theirs: values.get(theirs.name, symbol(theirs.name)) for theirs in matrix.free_symbols}
    return Response(matrix.xreplace(ours))
