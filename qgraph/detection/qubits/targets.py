"""The states and gates that results are compared with, and the fidelity to them."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from ...channel.arithmetic import gram_factor
from ...experiment.light import is_oblique
from ...states.density import in_one_arithmetic
from ...states.polarization import in_h_and_v, jones_vector, polarization_of
from ...states.state import QuantumState, QutipState, State, density_of
from ...support.errors import QGraphError, listing, unknown_name
from ...support.ports import port_index
from ...symbolic.conjugation import conjugated
from ...symbolic.scalars import scalar_array
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array, symbols_in
from ...symbolic.types import MatrixLike, RealResult, ScalarLike
from .rails import Qubit

Target: TypeAlias = str | QuantumState | QutipState | Sequence[ScalarLike] | MatrixLike
"""A state or a gate to compare with: its name, its vector or matrix, a Qobj, or a State."""

_BELL_STATES = {
    "phi+": [1, 0, 0, 1],
    "phi-": [1, 0, 0, -1],
    "psi+": [0, 1, 1, 0],
    "psi-": [0, 1, -1, 0],
}
_GATES = {
    "cnot": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]],
    "cz": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, -1]],
}
_TOLERANCE = 1e-6  # in a target's trace, symmetry and eigenvalues
_LEAST_EIGENVALUE = -1e-9


def state_fidelity(state: np.ndarray, target: Target, qubits: Sequence[Qubit]) -> RealResult:
    """Of a density matrix (..., x, y)."""
    if isinstance(target, QuantumState):
        array = _logical(target, qubits)
    elif state.shape[-1] == 2 and isinstance(target, str):
        array = jones_vector(target)
    else:
        array = _array(target, _BELL_STATES, "Bell state")
    size = state.shape[-1]
    if array.shape in ((size,), (size, 1)):
        return ket_fidelity(state, array.ravel())
    if array.shape != (size, size):
        raise QGraphError(
            f"The target of these qubits is a ket of {size} amplitudes or a {size}×{size} density "
            f"matrix; received shape {array.shape}."
        )
    return _uhlmann(state, array)


def gate_matrix(target: Target, shape: tuple[int, int]) -> np.ndarray:
    array = _array(target, _GATES, "gate")
    if array.shape != shape:
        raise QGraphError(
            f"The target of this gate is a matrix [out, in] of shape {shape}; received shape "
            f"{array.shape}."
        )
    return array


def ket_fidelity(state: np.ndarray, ket: np.ndarray) -> RealResult:
    """⟨ψ|ρ|ψ⟩/⟨ψ|ψ⟩"""
    if not np.any(ket != 0):
        raise QGraphError("The target is zero. Give it an amplitude.")
    state, ket = in_one_arithmetic(state, ket)
    if ket.dtype != object:
        ket = ket / np.abs(ket).max()  # or its norm might underflow
    bra = conjugated(ket)
    fidelity = (bra @ state @ ket) / (bra @ ket)
    return simplified(fidelity) if state.dtype == object else np.clip(np.real(fidelity), 0, 1)[()]


def in_floats(array: np.ndarray, job: str, instead: str) -> np.ndarray:
    symbols = symbols_in(array.flat) if array.dtype == object else ()
    if symbols:
        names = listing(sorted(map(str, symbols)))
        raise QGraphError(f"{job} needs numbers. Give a value to {names}, or {instead}.")
    return array.astype(complex)


def _uhlmann(state: np.ndarray, target: np.ndarray) -> RealResult:
    """With ρ = A†A and σ = B†B, Tr √(√ρ σ √ρ) is the sum of the singular values of AB†."""
    job, instead = "The fidelity to a density matrix", "compare with a ket"
    state, target = in_floats(state, job, instead), in_floats(target, job, instead)
    errors = np.abs(target - target.conj().T).max(), abs(target.trace() - 1)
    if max(*errors, -np.linalg.eigvalsh(target)[0]) > _TOLERANCE:
        raise QGraphError(
            "A target density matrix is Hermitian and positive, with the trace 1. Correct it, or "
            "give a ket."
        )
    is_known = np.isfinite(state).all(axis=(-2, -1))
    state = np.where(is_known[..., None, None], state, target)
    rows = gram_factor(target)
    if len(rows) == 1:
        return np.where(is_known, ket_fidelity(state, rows[0].conj()), np.nan)[()]
    if np.linalg.eigvalsh(state).min() < _LEAST_EIGENVALUE:
        raise QGraphError(
            "The state that these clicks give has a negative eigenvalue, so it has no fidelity to "
            "a mixed state. Compare with a ket, or use photon-number-resolving detectors."
        )
    values = np.linalg.svd(gram_factor(state) @ rows.conj().T, compute_uv=False)
    return np.where(is_known, values.sum(axis=-1) ** 2, np.nan)[()]


def _array(target: object, named: Mapping[str, object], kind: str) -> np.ndarray:
    if isinstance(target, str):
        if target.lower() not in named:
            raise unknown_name(kind, target, list(named))
        target = named[target.lower()]
    if type(target).__name__ == "Qobj":  # asked by name, to spare importing qutip
        if getattr(target, "issuper", False):
            raise QGraphError("The target is a superoperator. Give the gate's matrix itself.")
        target = getattr(target, "full")()  # noqa: B009
    return scalar_array(target, "The target")


def _logical(target: QuantumState, qubits: Sequence[Qubit]) -> np.ndarray:
    """A State on the rails as a ket, and a MixedState as a density matrix."""
    rails = [rail for qubit in qubits for rail in qubit.rails]
    if target.modes is not None:
        oblique = [name for name in target.modes if is_oblique(name, tuple(rails))]
        target = in_h_and_v(target, {x: jones_vector(polarization_of(x)) for x in oblique})
    density, levels = density_of(target), [qubit.levels for qubit in qubits]
    if target.modes is None and density.mode_count != len(rails):
        raise QGraphError(
            f"The target has {density.mode_count} modes, but the rails are {listing(rails)}. "
            "Give a photon number for each, or name them."
        )
    places = [port_index(rails, name, "rail") for name in target.modes or rails]
    starts = np.cumsum([0, *levels[:-1]])
    kets = []
    for _, ket in density.branches:
        if ket.is_swept:
            raise QGraphError("A swept state cannot be a target. Give one state.")
        vector = object_array([sp.S.Zero] * math.prod(levels), tuple(levels))
        for counts, amplitude in ket.items():
            occupied = np.sort(np.repeat(places, counts))
            if len(occupied) != len(qubits) or np.any(
                (occupied < starts) | (occupied >= starts + levels)
            ):
                raise QGraphError(
                    f"The target has the term {counts}, but needs one photon in each qubit."
                )
            vector[tuple(occupied - starts)] = amplitude
        kets.append(scalar_array(vector.ravel(), "The target"))
    if isinstance(target, State):
        return kets[0]
    weights = [weight for weight, _ in density.branches]
    terms = [weight * np.outer(x, conjugated(x)) for weight, x in zip(weights, kets)]
    return scalar_array(sum(terms), "The target")
