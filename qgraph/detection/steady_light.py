"""A system and its steady light as `Correlations`, at each point of a sweep."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from ..channel.gain import refuse_gain
from ..channel.homodyne import carrier_values
from ..channel.squeezers import require_known_pumps
from ..channel.temporal.steady import Beam, Correlations, SteadyLight
from ..experiment.light import InputLight, on_carrier_modes, require_normalised
from ..network.bound_system import BoundSystem
from ..network.carrier import carrier_of
from ..network.propagation import SPEED_OF_LIGHT
from ..network.squeezers import bogoliubov_network
from ..response.scattering_matrix import ScatteringMatrix, refuse_one_frequency
from ..response.values import value_of
from ..states.gaussian.state import occupied_fock_modes
from ..states.state import QuantumState
from ..support.errors import QGraphError, brief
from ..support.limits import check_limits
from ..support.ports import SEPARATOR, MappingLike, Port, covered_modes, port_of
from ..symbolic.constants import HBAR
from ..symbolic.scalars import real_number
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar, ScalarLike

Band: TypeAlias = Sequence[ScalarLike] | MappingLike[Port, Sequence[ScalarLike]]
"""(low, high) in Hz from the carrier; or that by output."""

_TOLERANCE = 1e-6
_SECONDS_PER_POINT = 0.03


def correlations_over_sweep(
    solution: ScatteringMatrix,
    state: QuantumState,
    bands: Sequence[tuple[str, tuple[float, float]]],
    tolerance: float | None,
) -> np.ndarray:
    """An array of `Correlations`, for one or two outputs with their `bands`."""
    refuse_one_frequency(solution, "has no spectrum")
    point = solution.point
    labels = (label for x in point.outputs for label in x.split(SEPARATOR)[1:])
    if solution.has_sidebands or any(label.removeprefix("t").isdigit() for label in labels):
        raise QGraphError(
            "With sidebands or time bins the light is not steady. Use pulses=, or for the powers "
            "of the sidebands qg.beat."
        )
    point = point.with_values(carrier_values(point))
    if not point.parameters.has("detuning"):
        point = point.with_values({"detuning": 0.0})
    point.require_numbers("A rate")
    if point.source.squeezes:
        require_known_pumps(point)
    else:
        refuse_gain(solution.in_floats())
    beams = [
        Beam([point.outputs[x] for x in covered_modes(tuple(point.outputs), name, "output")], band)
        for name, band in bands
    ]
    shape = solution.array.shape[:-2] if solution.is_swept else ()
    check_limits("This sweep", "Sweep fewer points.", seconds=_SECONDS_PER_POINT * np.prod(shape))
    found = np.empty(point.shape, dtype=object)
    for index in np.ndindex(point.shape):
        own = point.at(index)
        light = _light(own, state)
        has_pairs = (
            own.source.squeezes or np.split(light.covariance, 2)[0][:, len(light.vertices) :].any()
        )
        if has_pairs and own.is_detuned:
            raise QGraphError(
                "Pairs are made about the carrier. Leave the detuning at 0, and detune a cavity by "
                "its phase or its frequency."
            )
        found[index] = Correlations(_with_partners(own), light, beams, tolerance or _TOLERANCE)
    return found


def _with_partners(point: BoundSystem) -> BoundSystem:
    source = point.source
    if source.squeezes:
        return point
    both = source.cached("with partners", lambda: bogoliubov_network(source, ()))
    return BoundSystem(both, point.values, {}, point.inputs, point.outputs)


def _light(point: BoundSystem, state: QuantumState) -> SteadyLight:
    """The state's mean and fluctuations, and the lasers that the setup has itself."""
    inputs = tuple(point.inputs)
    light = InputLight(on_carrier_modes(state, inputs), inputs, as_gaussian=True)
    require_normalised(light.density)
    if free := symbols_in(light.scalars):
        raise QGraphError(f"A rate needs numbers. Give a value to {min(map(str, free))}.")
    gaussian = light.as_gaussian
    has_photons = gaussian.fock_part is not None and occupied_fock_modes(gaussian.fock_part).any()
    if has_photons or gaussian.lasers.any():
        raise QGraphError(
            "Continuous-wave light must be a laser, or thermal or squeezed light. For single "
            "photons, give pulses= and the times."
        )
    lasers = dict(carrier_of(point.source).lasers.values())
    vertices = list(dict.fromkeys([*(point.sources[n] for n in light.occupied), *lasers]))
    size, own = len(vertices), np.arange(len(light.occupied))
    own = np.concatenate([own, own + size])
    mean, covariance = np.zeros(2 * size, complex), np.zeros((2 * size, 2 * size), complex)
    mean[own], covariance[own[:, None], own] = gaussian.mean, gaussian.covariance
    for vertex, power in lasers.items():
        n = vertices.index(vertex)
        if mean[n]:
            raise QGraphError(
                "An input has both a power= and a coherent state. Give its laser only once."
            )
        mean[[n, n + size]] = np.sqrt(_photons_per_second(point, power))
    return SteadyLight(vertices, mean, covariance)


def _photons_per_second(point: BoundSystem, power: Scalar) -> float:
    energy = float(2 * sp.pi * HBAR * SPEED_OF_LIGHT)
    found = value_of(power * sp.Symbol("wavelength", real=True) / energy, point.values)
    if found is None:
        raise QGraphError("A laser's flux needs numbers for its power and for the wavelength.")
    return float(found.real)


def band_at(given: Band | None, output: str) -> tuple[float, float]:
    if isinstance(given, Mapping):
        bands = {str(name): band for name, band in given.items()}
        if finer := [x for x in bands if x != output and port_of(x) == output]:
            raise QGraphError(
                f"The band is for {finer[0]!r}, but {output!r} is read as a whole. Give the band "
                "to that port, or read each of its modes."
            )
        given = bands.get(output, bands.get(port_of(output)))
    if given is None:
        return -np.inf, np.inf
    ends = list(given) if isinstance(given, tuple | list | np.ndarray) and np.ndim(given) else []
    low, high = (real_number(x, "The end of a band") for x in ends) if len(ends) == 2 else (0, 0)
    if not low < high:
        raise QGraphError(
            "A band is (low, high) in Hz from the carrier, with low < high; received "
            f"{brief(given)}."
        )
    return low, high
