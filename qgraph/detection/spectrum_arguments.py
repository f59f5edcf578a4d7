"""The arguments that `noise` and the calls on signals share: a system, light and a frequency."""

from collections.abc import Mapping, Sequence, Set

import numpy as np
import sympy as sp

from ..channel.homodyne import ReachedInputs, in_every_sideband
from ..experiment.light import InputLight, on_carrier_modes, require_normalised
from ..experiment.values import Assignment
from ..network.bound_system import BoundSystem
from ..network.parameters import (
    Value,
    Values,
    arrays_among,
    formulas_among,
    named_values,
    names_reached,
)
from ..response.scattering_matrix import ScatteringMatrix, refuse_one_frequency, solve
from ..response.system import System, SystemLike, as_scattering_matrix, bind_system
from ..response.values import value_of
from ..states.density import Density
from ..states.emitters import require_identical_photons
from ..states.parameters import density_at, state_at, state_names, state_scalars
from ..states.phase_space import Fluctuations, fluctuations_of
from ..states.state import QuantumState, StateLike, as_state, density_of
from ..support.arrays import dimensions_of, warn_of_dimensions
from ..support.errors import QGraphError, brief
from ..symbolic.parse import symbol
from ..symbolic.trees import names_in, object_array, symbols_in


class SpectrumArguments:
    """A system and its light at some values, with the frequency and the angle that are asked for.

    Attributes:
        system: bound; or a bare matrix of floats, as it is
        known: all the values, with the system's own
        state: None if there is none
        asked: the "frequency" and the "angle" as given: each a number, an array or a formula
        is_broadband: whether the state's fluctuations fill all the sidebands of its inputs
    """

    is_broadband = True

    def __init__(
        self,
        system: SystemLike,
        state: StateLike | None,
        frequency: object,
        angle: object,
        values: Values | None,
    ) -> None:
        self.state = None if state is None else as_state(state)
        self.known = named_values({} if values is None else values)
        if isinstance(values, Mapping) and any(map(dimensions_of, values.values())):
            warn_of_dimensions(frequency, "The frequency")
            warn_of_dimensions(angle, "The angle")
        asked = named_values({"frequency": frequency, "angle": angle})
        # A name that stands for itself, as in angle="angle", has become None.
        self.asked = {name: symbol(name) if x is None else x for name, x in asked.items()}
        in_state = () if self.state is None else state_scalars(density_of(self.state))
        self.system = _system_at(system, self.known, names_in([*self.asked.values(), *in_state]))
        if isinstance(self.system, BoundSystem):
            self.known = self.system.values | self.known

    @property
    def point(self) -> BoundSystem:
        return self.system if isinstance(self.system, BoundSystem) else self.system.point

    def at_values(self, name: str) -> Value:
        """One of those `asked`, in real numbers unless a symbol is left."""
        value = self.asked[name]
        if symbols_in([value]):
            value = matrix_at(object_array([value], (1, 1)), self.known)[..., 0, 0][()]
        if symbols_in([value]):
            return value
        number = np.asarray(value, dtype=complex)
        if np.any(number.imag):
            raise QGraphError(f"The {name} must be real, received {brief(value)}.")
        if isinstance(value, sp.Basic):
            return value
        return number.real if number.ndim else float(number.real)

    def light(self, inputs: Sequence[str]) -> tuple[Fluctuations, np.ndarray]:
        """The state's fluctuations in its symbols, and the indices of the `inputs` it fills."""
        assert self.state is not None
        state = on_carrier_modes(_checked_at(self.state, self.known), inputs)
        light = InputLight(state, tuple(inputs))
        require_normalised(light.density)
        require_identical_photons(light.density, "A homodyne spectrum")
        return fluctuations_of(light.as_gaussian), light.occupied

    def in_sidebands(
        self, sources: Fluctuations, occupied: np.ndarray
    ) -> tuple[Fluctuations, ReachedInputs]:
        """The fluctuations at the `occupied` inputs, in all the modes that they fill."""
        if not self.is_broadband:
            return sources, ReachedInputs(occupied)
        return in_every_sideband(sources, tuple(self.point.inputs), occupied)


def _system_at(
    system: SystemLike, values: Mapping[str, Value], outside: Set[str]
) -> BoundSystem | ScatteringMatrix:
    """A bare matrix of floats stays as it is. Names from `outside` need not be the system's."""
    if not isinstance(system, System):
        solution = as_scattering_matrix(system)
        refuse_one_frequency(solution, "has no spectrum")
        if not solution.has_graph and not solution.is_exact and values.keys() <= outside:
            return solution
    if not outside.isdisjoint(values):
        foreign = names_reached(set(outside), formulas_among(values)) - bind_system(system).names
        shared = names_reached(values.keys() - foreign, formulas_among(values))
        values = {name: value for name, value in values.items() if name in shared}
    point = bind_system(system, values)
    refuse_one_frequency(point, "has no spectrum")
    return point


def _checked_at(state: QuantumState, known: Mapping[str, Value]) -> QuantumState:
    """Check the state at the values, or at the extremes of a sweep, and return it in symbols.

    Its formulas then take whole arrays. They hold only for real values, so with a complex one the
    state at the values is returned instead.
    """
    density = density_of(state)
    names = names_reached(state_names(density), formulas_among(known))
    own = {name: known[name] for name in names if known.get(name) is not None}
    swept = arrays_among(own)
    if not own:
        return state
    if not swept:
        resolve = Assignment(own).scalar
        made = state_at(state, resolve)
        return made if any(map(_is_complex, map(resolve, _real_symbols(density)))) else state
    for real in _real_symbols(density):
        if _is_complex(value_of(real, own)):
            raise QGraphError(
                f"{real} is swept through complex values. Sweep a modulus and a phase, as in "
                'squeezed("r*exp(I*theta)").'
            )
    arrays = dict(zip(swept, np.broadcast_arrays(*swept.values())))
    for place in {find(array) for array in arrays.values() for find in (np.argmin, np.argmax)}:
        here = {name: array.flat[place].item() for name, array in arrays.items()}
        density_at(density, Assignment(own | here).scalar)
    return state


def _real_symbols(density: Density) -> list[sp.Symbol]:
    return [symbol for symbol in symbols_in(state_scalars(density)) if symbol.is_real]


def _is_complex(value: object) -> bool:
    if value is None or symbols_in([value]):
        return False
    return bool(np.any(np.asarray(value, dtype=complex).imag))


def matrix_at(matrix: np.ndarray, known: Mapping[str, Value]) -> np.ndarray:
    """With values for its symbols, which may sweep, as for any matrix that is a system."""
    if matrix.dtype != object:
        return matrix
    names = names_reached({x.name for x in symbols_in(matrix.flat)}, formulas_among(known))
    used = {name: known[name] for name in names if known.get(name) is not None}
    return solve(bind_system(matrix, used)).array if used else matrix
