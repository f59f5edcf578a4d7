"""Transfer functions and noise of a setup that is linearised about its lasers' light.

`spectra_of` puts a detector's edges and a signal's on the network, and has `methods.small_signal`
solve it. `Spectra` gives the results their units, in floats or in closed form.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..channel.homodyne import (
    UNKNOWN_CARRIER,
    as_expression,
    carrier_values,
    with_own_carrier,
)
from ..experiment.numerics import PLAIN, Numerics
from ..methods.small_signal import NoiseSources, SmallSignal, noise_sources
from ..network.bound_system import BoundSystem
from ..network.carrier import carrier_of
from ..network.conjugates import partner
from ..network.network import Edge, Network
from ..network.optomechanics import linearised
from ..network.parameters import (
    Value,
    arrays_among,
    formulas_among,
    missing_values_error,
    named_values,
    names_reached,
)
from ..network.sidebands import sidebands_of
from ..network.signals import (
    DETECTOR,
    LASER_SIGNALS,
    SIGNAL,
    homodyne_edges,
    with_modulated_lasers,
    with_modulated_parameter,
)
from ..response.numeric.series import response_series, with_float_parameters
from ..response.system import bind_system
from ..states.phase_space import Fluctuations
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.ports import Port, port_index, port_of
from ..support.taylor import Taylor
from ..symbolic.constants import HBAR, C
from ..symbolic.parse import substitute, symbol
from ..symbolic.relations import assuming
from ..symbolic.scalars import to_complex
from ..symbolic.simplify.by_powers import collected
from ..symbolic.trees import names_in, object_array, symbols_in
from ..symbolic.types import ComplexResult, Parameter, ScalarLike
from .spectrum_arguments import SpectrumArguments, matrix_at

QUADRATURE = "√W"

WeightedPorts: TypeAlias = Mapping[str, ScalarLike] | Mapping[int, ScalarLike]


class Readout(NamedTuple):
    """What is measured.

    Attributes:
        edges: into `DETECTOR`
        unit: of the signal: "m", "W" or `QUADRATURE`
        values: of the names in those edges that stand for floats or arrays
        beyond: the vertices among them that stand for sidebands which are not kept
    """

    edges: tuple[Edge, ...]
    unit: str
    values: Mapping[str, Value]
    beyond: tuple[str, ...] = ()


def summed_readout(
    point: BoundSystem, ports: Port | WeightedPorts, read: Callable[[Port], Readout]
) -> Readout:
    """The readout of one port, or of the sum of several, such as a difference current."""
    for port in ports if isinstance(ports, Mapping) else [ports]:
        _require_readable(point, port)
    if not isinstance(ports, Mapping):
        return read(ports)
    edges, values, beyond, units = list[Edge](), dict[str, Value](), list[str](), set()
    for port, given in ports.items():
        name = f"the weight of {port}"
        weight = named_values({name: given})[name]
        is_number = not (weight is None or isinstance(weight, np.ndarray) or symbols_in([weight]))
        if not is_number or to_complex(weight).imag:
            raise QGraphError(f"Give a real number as {name}, received {brief(given)}.")
        factor, part = as_expression(weight, name, values), read(port)
        edges += [(source, target, factor * x) for source, target, x in part.edges]
        values |= part.values
        beyond += part.beyond
        units.add(part.unit)
    if len(units) != 1:
        raise QGraphError(
            'A sum takes either outputs or positions, as in {"C": 1, "D": -1}; received '
            f"{brief(ports)}."
        )
    return Readout(tuple(edges), units.pop(), values, tuple(dict.fromkeys(beyond)))


def _require_readable(point: BoundSystem, port: object) -> None:
    """Any vertex can be read, but an input's name is a slip: a Circuit's graph has the input 0."""
    if isinstance(port, tuple):
        raise QGraphError('Demodulate a sum as a whole, as in ({"C": 1, "D": -1}, "9 MHz", phase).')
    name = port_of(str(port))
    if name in map(port_of, point.inputs) and name not in map(port_of, point.outputs):
        raise QGraphError(f"{name!r} is an input. Read an output: {listing(point.outputs)}.")


def quadrature_or_position(arguments: SpectrumArguments, target: Port) -> Readout:
    point, values = arguments.point, dict[str, Value]()
    if any(part.position == target for part in carrier_of(point.source).moving):
        return Readout(((str(target), DETECTOR, sp.S.One),), "m", values)
    if str(target).endswith(".position") and str(target) not in point.outputs:
        raise _no_such_motion(point.source, str(target))
    arguments.at_values("angle")  # which must be real
    angle = as_expression(arguments.asked["angle"], "the angle", values)
    vertex = point.source.metadata.aliases.get(str(target), str(target))
    if str(target) in point.outputs or vertex not in point.source.vertices:
        vertex = point.targets[port_index(tuple(point.outputs), target, "output")]
    return Readout(tuple(homodyne_edges(vertex, angle)), QUADRATURE, values)


def _no_such_motion(network: Network, name: str) -> QGraphError:
    moving = listing(part.name for part in carrier_of(network).moving)
    return QGraphError(
        f"{name.rpartition('.')[0]!r} is not a moving part; the moving parts are {moving}. Give "
        "it a motion, as in Mirror(R, motion=qg.MechanicalMode(mass))."
    )


def _with_signal(network: Network, source: str, point: BoundSystem) -> tuple[Network, str]:
    """The network, and the vertex at which the signal enters."""
    carrier, (owner, _, what) = carrier_of(network), source.rpartition(".")
    if what == "force" and owner:
        if not any(part.force == source for part in carrier.moving):
            raise _no_such_motion(network, source)
        return network, source
    if not carrier.lasers:
        raise QGraphError(
            'A signal needs light to carry it. Give an input a power, as in setup.input("A", '
            '"m1.front", power=1.0).'
        )
    if source == "detuning":
        return with_modulated_lasers(network, carrier.lasers.values(), "frequency"), SIGNAL
    if what in LASER_SIGNALS and owner in carrier.lasers:
        return with_modulated_lasers(network, [carrier.lasers[owner]], what), SIGNAL
    if source in ("wavelength", "k"):
        laser = next(iter(carrier.lasers))
        raise QGraphError(f'To modulate the light itself, use the source "{laser}.frequency".')
    if source in names_reached(names_in(sidebands_of(network).offsets.values()), point.formulas):
        raise QGraphError(
            f"{source!r} sets the frequency of a sideband. Modulate that part's phase instead: a "
            "frequency modulation of 1 Hz at f equals a phase modulation of i/f."
        )
    if source not in (names := point.names):
        of_lasers = [f"{name}.{what}" for name in carrier.lasers for what in LASER_SIGNALS]
        forces = [part.force for part in carrier.moving]
        raise unknown_name("source", source, [*sorted(names - {"wavelength"}), *of_lasers, *forces])
    return with_modulated_parameter(network, source), SIGNAL


class _Problem(NamedTuple):
    """The `signal` is the vertex where one enters, if any does. `light` is the state's, if any."""

    arguments: SpectrumArguments
    readout: Readout
    sources: NoiseSources
    signal: str | None
    light: tuple[Fluctuations, np.ndarray] | None

    @property
    def is_relative(self) -> bool:
        """Whether the noise is in units of the vacuum's."""
        return self.readout.unit == QUADRATURE and self.signal is None

    @property
    def state_names(self) -> set[str]:
        matrices = self.light[0] if self.light else ()
        return names_in(entry for x in matrices if x.dtype == object for entry in x.flat)


def spectra_of(
    arguments: SpectrumArguments,
    readout: Readout,
    source: Parameter | None,
    quantities: Callable[["Spectra"], Mapping[str, Taylor]],
    derivative: Parameter | None = None,
) -> dict[str, ComplexResult]:
    """Some `quantities` at the readout, or their derivatives by a parameter."""
    point, has_noise = arguments.point, arguments.state is not None
    if point.is_detuned and "detuning" not in point.free:
        raise QGraphError(
            "The frequency of a signal is measured from the lasers' carrier. Leave the detuning "
            "at 0, and detune a cavity by its tuning, its phase or its frequency."
        )

    def prepared() -> tuple[NoiseSources, str | None]:
        network, signal = linearised(point.source).with_probes(readout.edges), None
        if source is not None:
            network, signal = _with_signal(network, str(source), point)
        sources = noise_sources(network, readout.beyond) if has_noise else NoiseSources(network)
        return sources, signal

    sources, signal = point.source.cached(
        ("spectra", readout.edges, str(source), has_noise), prepared
    )
    light = arguments.light(tuple(point.inputs)) if has_noise else None
    problem = _Problem(arguments, readout, sources, signal, light)
    name = "" if derivative is None else _varied(problem, str(derivative))
    spectra = Spectra(problem, arguments.known, name)
    if spectra.is_exact:
        return _closed_forms(problem, quantities, name)
    with np.errstate(divide="ignore", invalid="ignore"):  # where no signal arrives
        found = {key: series.term(bool(name)) for key, series in quantities(spectra).items()}
    shape = np.broadcast_shapes(*(x.shape for x in found.values()), spectra.point.shape)
    return {key: np.broadcast_to(x, shape).copy()[()] for key, x in found.items()}


def _varied(problem: _Problem, name: str) -> str:
    arguments = problem.arguments
    formulas = formulas_among(arguments.known)
    if name in names_reached({"detuning", *names_in([arguments.asked["frequency"]])}, formulas):
        raise QGraphError(f"{name!r} sets the frequency. For that derivative, use numpy.gradient.")
    outside = names_reached(names_in(arguments.asked.values()) | problem.state_names, formulas)
    if name not in arguments.point.names | outside:
        raise unknown_name("parameter", name, sorted(arguments.point.names | outside))
    if name in formulas:
        raise QGraphError(
            f"{name!r} has no independent value to vary. Use the parameters that define it."
        )
    return name


def _closed_forms(
    problem: _Problem, quantities: Callable[["Spectra"], Mapping[str, Taylor]], name: str
) -> dict[str, ComplexResult]:
    """For a derivative, the parameter stays a symbol until that has been taken."""
    arguments = problem.arguments
    spectra = Spectra(problem, arguments.known | ({name: None} if name else {}), "")
    with assuming(spectra.point.relations):
        forms = {key: sp.sympify(series.value[()]) for key, series in quantities(spectra).items()}
    written = {"detuning": sp.sympify(arguments.at_values("frequency"))}
    if name:
        for key, form in forms.items():
            forms[key] = sp.Add(*(form.diff(x) for x in symbols_in([form]) if x.name == name))
        if arguments.known.get(name) is not None:
            written[name] = sp.sympify(arguments.known[name])
    point = arguments.point
    return {key: with_own_carrier(substitute(x, written), point) for key, x in forms.items()}


class Spectra:
    """At the values `known`: series in one parameter if it is named, or else of order 0.

    Attributes:
        point: the linearised system, with the frequency as its detuning
        is_exact: whether the results are closed forms
    """

    def __init__(self, problem: _Problem, known: Mapping[str, Value], parameter: str) -> None:
        self._problem, self._known = problem, known
        self._numerics = Numerics(parameter, 1) if parameter else PLAIN
        system, network = problem.arguments.point, problem.sources.network
        names = names_reached({*network.names, *system.values, "wavelength"}, formulas_among(known))
        values = {name: x for name, x in known.items() if name in names}
        values |= {**problem.readout.values, **carrier_values(system)}
        needs_photons = problem.light and (problem.sources.forces or not problem.is_relative)
        if values.get("wavelength") is None and (needs_photons or "k" in network.symbols):
            values["wavelength"] = UNKNOWN_CARRIER
        self._without_frequency = {name: x for name, x in values.items() if name != "detuning"}
        frequency = problem.arguments.at_values("frequency")
        values["detuning"] = None if symbols_in([frequency]) else frequency

        vertices, matrices = [problem.signal or DETECTOR], list[np.ndarray]()
        if problem.light:
            matrices = [matrix_at(x, known) for x in problem.light[0]]
            _, reached = problem.arguments.in_sidebands(Fluctuations(*matrices), problem.light[1])
            occupied = [system.sources[n] for n in reached.inputs]
            vertices += [*occupied, *map(partner, occupied)]
        outside = [frequency, *(x for each in matrices if each.dtype == object for x in each.flat)]
        outside += [values["wavelength"]] if needs_photons else []
        unknown = {
            x
            for x in names_reached(names_in(outside), formulas_among(known))
            if known.get(x) is None
        }
        is_swept = bool(arrays_among(values)) or any(x.ndim > 2 for x in matrices)
        if is_swept and (unknown or values.get("wavelength") is UNKNOWN_CARRIER):
            missing = ("wavelength" if x == UNKNOWN_CARRIER.name else x for x in unknown)
            raise missing_values_error("A sweep", sorted(missing) or ["wavelength"])
        self.point = problem.sources.bound(vertices, values)
        has_floats = self.point.numeric or any(x.dtype != object for x in matrices)
        self.is_exact = bool(unknown or self.point.free) or not has_floats

    @cached_property
    def _solved(self) -> SmallSignal:
        return SmallSignal(self._problem.sources, self.point, self.is_exact, self._numerics)

    def _series_of(self, matrix: np.ndarray, known: Mapping[str, Value]) -> Taylor:
        """A matrix of expressions at the values, in the same arithmetic as the network."""
        if self.is_exact:
            return Taylor([matrix_at(matrix, known).astype(object)])
        names = names_in(matrix.flat) if matrix.dtype == object else set()
        if not names:
            return Taylor([matrix.astype(complex)])
        names = names_reached(names, formulas_among(known))
        point = bind_system(matrix, {x: known[x] for x in names if known.get(x) is not None})
        varied = [x for x in names if x == self._numerics.parameter]
        return Taylor.along(response_series(with_float_parameters(point, varied), varied)[0], -3)

    @cached_property
    def _vacuum_level(self) -> Taylor:
        """2ħω, the spectrum of a quadrature of the vacuum in W/Hz."""
        energy = object_array([4 * sp.pi * HBAR * C / symbol("wavelength")], (1, 1))
        level = self._series_of(energy, self._without_frequency)[..., 0, 0]
        return level if self.is_exact else level.real

    def _short(self, series: Taylor) -> Taylor:
        """A closed form keeps radiation pressure apart, as the terms in 1/mass or in the power."""
        if not self.is_exact:
            return series
        carrier, formulas = carrier_of(self.point.source), self.point.formulas
        masses = names_reached(names_in(x.oscillator.mass for x in carrier.moving), formulas)
        powers = names_reached(names_in(x.power for x in carrier.lasers.values()), formulas)
        form = sp.sympify(series.value[()])
        names = (masses & names_in([form]) or powers) if carrier.moving else set()
        return _exactly(collected(form, names))

    def transfer(self) -> dict[str, Taylor]:
        assert self._problem.signal is not None
        return {"": self._short(self._solved.response(self._problem.signal))}

    def _quantum_noise(self) -> dict[str, Taylor]:
        """By source, in units of the vacuum's. Inputs whose light is correlated are one source."""
        assert self._problem.light is not None
        (fluctuations, filled), arguments = self._problem.light, self._problem.arguments
        system = arguments.point
        inputs, found = tuple(system.inputs), self._solved.vacuum_noise()
        terms = self._series_of(fluctuations.gaussian + fluctuations.rest, self._known).stacked()
        is_noisy = (terms != 0).any(axis=0)
        if not is_noisy.any():
            return found
        # Every term of the series must be copied to the same sidebands.
        copies = [arguments.in_sidebands(Fluctuations(x, x, is_noisy), filled) for x in terms]
        covariance, reached = Taylor(x.gaussian for x, _ in copies), copies[0][1]
        for n, part in self._solved.excess_noise(system.sources, reached, covariance):
            found[port_of(inputs[n])] = part + found.get(port_of(inputs[n]), 0)
        ports = np.tile([port_of(inputs[n]) for n in filled], 2)
        links = is_noisy.reshape(-1, len(ports), len(ports)).any(axis=0) & (ports != ports[:, None])
        together = list(dict.fromkeys(ports[links.any(axis=0)].tolist()))
        if parts := [found.pop(name) for name in together if name in found]:
            found[" and ".join(together)] = sum(parts[1:], parts[0])
        return found

    def budget(self, is_summed: bool = False) -> dict[str, Taylor]:
        """The noise by source. With a signal it is divided by |transfer|², into its units."""
        solved, signal, quantum = self._solved, self._problem.signal, self._quantum_noise()
        if is_summed and quantum:  # so that a closed form is simplified as a whole
            first, *others = quantum.values()
            quantum = {"": sum(others, first)}
        gain = 1 if signal is None else solved.squared(solved.response(signal))
        level = 1 if self._problem.is_relative else self._vacuum_level
        found = {name: self._short(x * level / gain) for name, x in quantum.items()}
        for name, spectrum, response in solved.thermal_noise():
            if self.is_exact:  # its other case is the limit of the first
                spectrum = _exactly(
                    sp.sympify(spectrum.value[()]).replace(sp.Piecewise, lambda *x: x[0][0])
                )
            found[name] = spectrum * self._short(response / gain)
            if self._problem.is_relative:
                found[name] = found[name] / self._vacuum_level
        return found

    def noise(self) -> dict[str, Taylor]:
        return {"": sum(self.budget(is_summed=True).values(), Taylor([np.zeros((), int)]))}

    def sensitivity(self) -> dict[str, Taylor]:
        noise = self.noise()[""]
        return {"": _exactly(sp.sqrt(noise.value[()])) if self.is_exact else noise**0.5}


def _exactly(form: sp.Expr) -> Taylor:
    return Taylor([object_array([form], ())])
