"""Homodyne detection: the moments of the `quadratures` at the outputs, and their `noise` spectra.

This file reads the arguments. The formula for a spectrum is in `methods.noise_spectrum`.
"""

from collections.abc import Mapping, Set
from functools import partial

import numpy as np
import sympy as sp

from ..channel.channel import output_gaussian
from ..channel.homodyne import (
    at_sidebands,
    in_every_sideband,
    real_symbols,
    rows_of_matrix,
    rows_of_points,
    with_own_carrier,
)
from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.light import InputLight, require_normalised
from ..experiment.sweeps import over_values
from ..experiment.values import Assignment
from ..methods.noise_spectrum import exact_spectrum, spectrum_in_floats
from ..network.bound_system import BoundSystem
from ..network.parameters import (
    Value,
    Values,
    arrays_among,
    formulas_among,
    missing_values_error,
    named_values,
    names_reached,
)
from ..response.scattering_matrix import ScatteringMatrix, refuse_one_frequency, solve
from ..response.sidebands import with_enough_sidebands
from ..response.system import System, SystemLike, as_scattering_matrix, bind_system
from ..response.values import value_of
from ..states.density import Density
from ..states.parameters import density_at, state_at, state_names, state_scalars
from ..states.phase_space import Fluctuations, fluctuations_of, quadrature_moments
from ..states.state import QuantumState, StateLike, as_state, density_of
from ..support.arrays import dimensions_of, warn_of_dimensions
from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..support.ownership import protects
from ..support.ports import (
    CARRIER,
    Port,
    Ports,
    port_index,
    port_names,
    sideband_label,
    sideband_of,
    sideband_steps,
)
from ..support.typesetting.tables import SHOWN, Table, Tabular
from ..symbolic.scalars import is_float
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import ArrayLike, RealResult, ScalarLike


@protects("mean", "covariance")
class Quadratures(Tabular):
    """The result of `quadratures`. The arrays hold floats or sympy expressions.

    Attributes:
        outputs: their names, in order
        mean: (..., 2m), with any sweep along the first axes, in the order x…x p…p
        covariance: (..., 2m, 2m), ⟨uv + vu⟩/2 − ⟨u⟩⟨v⟩ in that order
    """

    def __init__(self, outputs: tuple[str, ...], mean: np.ndarray, covariance: np.ndarray) -> None:
        self.outputs = outputs
        self.mean = mean
        self.covariance = covariance

    def _table(self) -> Table:
        names = [f"{letter} {output}" for letter in "xp" for output in self.outputs]
        rows = [
            [name, self.mean[..., n][()], self.covariance[..., n, n][()]]
            for n, name in enumerate(names[:SHOWN])
        ]
        notes = [f"… {len(names)} in all"] if len(names) > SHOWN else []
        return Table("Quadratures", ["", "mean", "variance"], rows, notes)


@timed
def quadratures(
    system: SystemLike,
    state: StateLike,
    values: Values | None = None,
    *,
    outputs: Ports | None = None,
) -> Quadratures:
    """The mean and the covariance of x = a + a† and p = −i(a − a†) at the outputs.

    The vacuum has the identity as its covariance. The state need not be Gaussian.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        values: for the symbols in both, as in `probabilities`; arrays sweep
        outputs: only these, in this order

    >>> qg.quadratures([["sqrt(eta)"]], qg.fock(1)).covariance[0, 0]
    2*eta + 1
    """
    points = over_values(read_experiment, system, state, {}, values).map(
        partial(_quadratures, outputs)
    )
    mean = points.map(lambda part: part.mean).joined(tail=1)
    covariance = points.map(lambda part: part.covariance).joined(tail=2)
    return Quadratures(points.first.outputs, mean, covariance)


def _quadratures(outputs: Ports | None, experiment: PhotonExperiment) -> Quadratures:
    require_normalised(experiment.light.density)
    if outputs is not None:
        names = port_names(outputs, "outputs")
        if not names:
            raise QGraphError("outputs is empty. Name at least one, or leave it out.")
        experiment = experiment.with_ideal_detectors(names).mode_by_mode()
    return Quadratures(experiment.detected, *quadrature_moments(output_gaussian(experiment)))


@timed
def noise(
    system: SystemLike,
    state: StateLike,
    port: Port,
    frequency: ScalarLike | ArrayLike,
    angle: ScalarLike | ArrayLike = 0,
    values: Values | None = None,
) -> RealResult:
    """The spectrum of the quadrature a·e^{−i·angle} + a†·e^{i·angle} at an output; vacuum = 1.

    The vacuum enters wherever light is lost. Each source is broadband: at every frequency it has
    the fluctuations of its state, so a laser of any power has those of the vacuum. With
    sidebands it so fills all those of its port, and the spectrum is the average over time.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        port: the output that the homodyne detector reads; with labels, one mode such as "C@H"
        frequency: of the sidebands, in Hz from the carrier: a number, an expression or an array
        angle: the phase of the local oscillator, likewise
        values: parameters of the system, the state, the frequency and the angle; arrays sweep

    >>> qg.noise([["sqrt(eta)"]], qg.thermal("n"), 0, frequency="f")
    2*eta*n + 1
    """
    state = as_state(state)
    known = named_values({} if values is None else values)
    if isinstance(values, Mapping) and any(map(dimensions_of, values.values())):
        warn_of_dimensions(frequency, "The frequency")
        warn_of_dimensions(angle, "The angle")
    asked = named_values({"frequency": frequency, "angle": angle})
    outside = symbols_in([*asked.values(), *state_scalars(density_of(state))])
    by_own_name = {name for name, value in asked.items() if value is None}  # as angle="angle"
    found = _system_at(system, known, {symbol.name for symbol in outside} | by_own_name)
    if isinstance(found, BoundSystem):
        known = found.values | known
        band = sideband_of(port) if isinstance(port, str) else None
        if band and band != CARRIER:  # it takes light from as far off as its opposite sends some
            opposite = sideband_label([-n for n in sideband_steps(band) or ()])
            found = with_enough_sidebands(found, {band, opposite})
    light = InputLight(_checked_at(state, known), tuple(found.inputs))
    require_normalised(light.density)
    output = port_index(tuple(found.outputs), port, "output")
    offset, phase = (_real_at(name, value, known) for name, value in asked.items())
    sources = Fluctuations(*(_matrix_at(x, known) for x in fluctuations_of(light.as_gaussian)))
    sources, occupied = in_every_sideband(sources, tuple(found.inputs), light.occupied)

    scalars = [phase, *(x for matrix in sources if matrix.dtype == object for x in matrix.flat)]
    shape = np.asarray(offset).shape
    free = sorted(symbol.name for symbol in symbols_in(scalars))
    if isinstance(found, ScatteringMatrix):
        if not free:
            sidebands = rows_of_matrix(found, output, occupied)
            return spectrum_in_floats(sidebands, sources, phase, shape)
        found = found.point
    upper, lower = at_sidebands(found, offset)
    free += upper.free
    is_swept = bool(upper.swept or shape or isinstance(phase, np.ndarray))
    is_swept |= any(matrix.ndim > 2 for matrix in sources)
    if free and is_swept:
        raise missing_values_error("A sweep", free)
    has_floats = any(matrix.dtype != object for matrix in sources) or is_swept
    has_floats |= upper.numeric or any(map(is_float, [offset, *scalars]))
    if has_floats and not free:
        sidebands = rows_of_points(upper, lower, output, occupied, exact=False)
        return spectrum_in_floats(sidebands, sources, phase, shape)
    sidebands = rows_of_points(upper, lower, output, occupied, exact=True)
    real = real_symbols(upper) | {symbol.name for symbol in symbols_in([offset, phase])}
    form = exact_spectrum(sidebands, sources, phase, real)
    return with_own_carrier(form, found)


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
    for symbol in _real_symbols(density):
        if _is_complex(value_of(symbol, own)):
            raise QGraphError(
                f"{symbol} is swept through complex values. Sweep a size and a phase, as in "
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


def _real_at(name: str, value: Value, known: Mapping[str, Value]) -> Value:
    if value is None:  # it was given by its own name
        value = sp.Symbol(name, real=True)
    if symbols_in([value]):
        value = _matrix_at(object_array([value], (1, 1)), known)[..., 0, 0][()]
    if symbols_in([value]):
        return value
    number = np.asarray(value, dtype=complex)
    if np.any(number.imag):
        raise QGraphError(f"The {name} must be real, received {brief(value)}.")
    if isinstance(value, sp.Basic):
        return value
    return number.real if number.ndim else float(number.real)


def _matrix_at(matrix: np.ndarray, known: Mapping[str, Value]) -> np.ndarray:
    """With values for its symbols, which may sweep, as for any matrix that is a system."""
    if matrix.dtype != object:
        return matrix
    names = names_reached({x.name for x in symbols_in(matrix.flat)}, formulas_among(known))
    used = {name: known[name] for name in names if known.get(name) is not None}
    return solve(bind_system(matrix, used)).array if used else matrix
