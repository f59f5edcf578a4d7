"""Circuits and states to and from Perceval, whose matrices are [out, in] as ours are."""

from typing import Any

import numpy as np
import sympy as sp

from ..algebra.parse import symbol
from ..algebra.trees import symbols_in
from ..channel.gain import refuse_gain
from ..channel.input_light import InputLight, require_normalised
from ..graph.response import Response
from ..graph.system import as_solution
from ..states.density import FockKet
from ..states.state import MixedState, State, density_of, mode_names
from ..support.errors import QGraphError, brief, import_extra


def to_perceval(thing: Any, *, loss_modes: bool = False) -> Any:
    """A system as a perceval.Unitary; a state as a BasicState, StateVector or SVDistribution.

    Input n and output n become mode n. Perceval's circuits are lossless: with `loss_modes`, any passive response
    is completed to a unitary by further modes, which start in the vacuum and are to be ignored.
    """
    perceval = import_extra("perceval", "perceval")
    if isinstance(thing, State | MixedState):
        light = InputLight(thing, mode_names(thing))
        if symbols_in(light.scalars):
            raise QGraphError("Perceval needs numeric amplitudes. Give the state's symbols values.")
        require_normalised(light.density)  # Perceval would renormalise silently
        if isinstance(thing, State):
            if isinstance(light.density, FockKet):
                return perceval.BasicState(list(light.density.occupation))
            return _vector(perceval, thing)
        mixture = perceval.SVDistribution()
        for weight, state in thing.branches:
            if share := float(weight) * float(density_of(state).trace()):
                mixture.add(_vector(perceval, state.normalized()), share)
        return mixture
    response = as_solution(thing).in_floats()
    refuse_gain(response)
    matrix = response.array
    if matrix.ndim > 2:
        raise QGraphError(
            "A Perceval circuit is one matrix, but this response is swept. Take it at one value."
        )
    left, sizes, right = np.linalg.svd(matrix)
    if matrix.shape[0] != matrix.shape[1] or sizes[-1] < 1 - 1e-10 - 100 * response.rounding:
        if not loss_modes:
            raise QGraphError(
                f"Perceval needs a unitary, but this response of shape {matrix.shape} has singular values down to "
                f"{sizes[-1]:.6g}. Pass loss_modes=True to complete it with extra modes."
            )
        rest = [
            np.sqrt(1 - np.pad(np.minimum(sizes, 1), (0, len(side) - len(sizes))) ** 2)
            for side in (left, right)
        ]
        into, out_of = left * rest[0] @ left.conj().T, right.conj().T * rest[1] @ right
        matrix = np.block([[matrix, into], [out_of, -matrix.conj().T]])
    return perceval.Unitary(perceval.Matrix(matrix))


def _vector(perceval: Any, state: State) -> Any:
    vector = perceval.StateVector()
    for counts, amplitude in state.items():
        vector += perceval.StateVector(list(counts)) * complex(amplitude)
    return vector


def from_perceval(thing: Any) -> Any:
    """A Response from a Perceval circuit, with its free parameters as symbols; or a State or MixedState."""
    perceval = import_extra("perceval", "perceval")
    if isinstance(thing, perceval.components.ACircuit):
        if thing.requires_polarization:
            raise QGraphError(
                "This circuit acts on polarisation. Give each polarisation a mode of its own."
            )
        if thing.defined:
            return Response(np.array(thing.compute_unitary(), dtype=complex))
        matrix = sp.Matrix(thing.compute_unitary(use_symbolic=True))
        return Response(matrix.xreplace({s: symbol(s.name) for s in matrix.free_symbols}))
    if isinstance(thing, perceval.SVDistribution):
        return MixedState([(weight, from_perceval(vector)) for vector, weight in thing.items()])
    if isinstance(thing, perceval.StateVector):
        return State({_counts(perceval, basic): complex(amplitude) for basic, amplitude in thing})
    if isinstance(thing, perceval.BasicState):
        return State({_counts(perceval, thing): 1})
    raise QGraphError(
        f"Expected a Perceval circuit or state, received {brief(thing)}. For a Processor, pass its linear_circuit()."
    )


def _counts(perceval: Any, basic: Any) -> tuple[int, ...]:
    if not isinstance(basic, perceval.FockState):
        raise QGraphError(
            f"The photons of {basic} carry labels. Pass plain photon numbers, and overlaps= for the labels."
        )
    return tuple(basic)
