"""A state matched to the inputs of a response."""

import numpy as np
import sympy as sp

from ..algebra.trees import symbols_in
from ..algebra.types import Scalar
from ..states.density import Density, Ket, Terms
from ..states.state import QuantumState, density_of, terms_on
from ..support.errors import QGraphError, listing, unknown_name

_NORM_TOLERANCE = 1e-9  # relative, since the norm is 1: amplitudes typed to ten digits pass
_ROUNDING_MARGIN = 10  # times the state's estimate of its own rounding


class InputLight:
    """A state's Fock terms on the inputs that it lights. The other inputs enter no calculation.

    Attributes:
        occupied: the indices of those inputs
        weights, terms: one of each for every branch of the state
        photons: the most that any term holds
        scalars: the weights and amplitudes, with 0.0 standing for any array of floats
        real: the symbols among them that are known to be real
    """

    def __init__(self, state: QuantumState, inputs: tuple[str, ...]) -> None:
        require_matching_modes(state, inputs)
        self.density = density_of(state)
        branches = self.density.branches
        terms = [terms_on(ket, state.modes, inputs) for _, ket in branches]
        if any(part.amplitudes.ndim > 1 for part in terms):
            raise QGraphError(
                "A swept state cannot be an input. Join the two setups into one, and sweep that."
            )
        lit = np.flatnonzero(sum(part.counts.any(axis=0) for part in terms))
        self.occupied = lit if len(lit) else np.arange(1)
        self.weights = [weight for weight, _ in branches]
        self.terms = [Terms(part.counts[:, self.occupied], part.amplitudes) for part in terms]
        self.photons = max(int(part.counts.sum(axis=1).max(initial=0)) for part in terms)
        self.scalars = state_scalars(self.density)
        self.real = {symbol.name for symbol in symbols_in(self.weights)}
        self.real.update(*(ket.real for _, ket in branches))

    @property
    def is_pure(self) -> bool:
        return isinstance(self.density, Ket)


def require_matching_modes(state: QuantumState, inputs: tuple[str, ...]) -> None:
    count = density_of(state).mode_count
    if state.modes is None and count != len(inputs):
        raise QGraphError(
            f"The state has {count} modes, but there are {len(inputs)} inputs: {listing(inputs)}. "
            f"Give a photon number for each, or name them, as in fock({{{inputs[0]!r}: 1}})."
        )
    strangers = [name for name in state.modes or () if name not in inputs]
    if strangers:
        raise QGraphError(
            f"{unknown_name('input', strangers[0], inputs)} "
            "state.renamed(...) moves a state to other modes."
        )


def state_scalars(density: Density) -> list[Scalar]:
    """The weights and amplitudes, with 0.0 standing for any array of floats."""
    scalars: list[Scalar] = [weight for weight, _ in density.branches]
    for _, ket in density.branches:
        scalars.extend(ket.amplitudes if ket.is_exact else [0.0])
    return scalars


def require_normalised(density: Density) -> None:
    """A norm that depends on symbols is the user's to ensure."""
    if symbols_in(state_scalars(density)):
        trace: sp.Expr = density.trace()
        if symbols_in([trace]):
            return
        total = complex(trace).real
    else:
        total = 0.0
        for weight, ket in density.branches:
            amplitudes = np.asarray(ket.amplitudes, dtype=complex)
            total += float(np.complex128(weight).real) * np.vdot(amplitudes, amplitudes).real
    tolerance = _NORM_TOLERANCE + _ROUNDING_MARGIN * density.rounding
    if not -tolerance - density.truncated <= total - 1 <= tolerance:
        raise QGraphError(
            f"The state's probabilities add to {total:.12g}, not 1. Use state.normalized()."
        )
