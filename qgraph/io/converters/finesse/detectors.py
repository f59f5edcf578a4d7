"""The outputs of Finesse's detectors, in its units and with its time as e^{+iωt}."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np
import sympy as sp

from ....analysis.signals import Target, arguments_and_readout, transfer_function
from ....detection.spectra import Spectra, spectra_of
from ....network.carrier import read_power
from ....network.parameters import Value
from ....network.propagation import SPEED_OF_LIGHT
from ....response.response import scattering_matrix_of
from ....response.sidebands import SAME_FREQUENCY
from ....support.errors import QGraphError, warn
from ....support.ports import CARRIER, SEPARATOR, port_of, sideband_of, sideband_steps
from ....symbolic.constants import HBAR
from ....symbolic.types import Scalar
from .conversion import DEGREE, Conversion, evaluated
from .elements import DETECTORS, READOUTS, SIGNAL_FREQUENCY, Element, Elements

_READOUT_OUTPUTS = {"ReadoutDC": ("DC",), "ReadoutRF": ("I", "Q", "DC")}


def output_names(elements: Elements) -> dict[str, tuple[Element, str]]:
    """Each output's element, and which of a readout's it is."""
    found = {detector.name: (detector, "") for detector in elements.of_kind(*DETECTORS)}
    for readout in elements.of_kind(*READOUTS):
        if readout.flags["output_detectors"]:
            noise = ["shot_noise"] if SIGNAL_FREQUENCY in elements.values else []
            parts = [*_READOUT_OUTPUTS[readout.kind], *noise]
            found |= {f"{readout.name}_{x}": (readout, x) for x in parts}
    return found


class Readings:
    """At one set of values, which may be swept. All arrays broadcast over that sweep.

    The carrier is solved with the optics `fixed`; `moving` makes the setup for signals and noise.
    """

    def __init__(
        self, fixed: Conversion, moving: Callable[[], Conversion], values: Mapping[str, Value]
    ) -> None:
        self._fixed, self._moving, self._given = fixed, moving, values
        self._elements = fixed.elements
        self._values = {**fixed.setup.parameters, **values}
        self._outputs = output_names(self._elements)
        self._found: dict[str, np.ndarray] = {}

    def output(self, name: str) -> np.ndarray:
        if name not in self._found:
            element, part = self._outputs[name]
            self._found[name] = self._readout(element, part) if part else self._detector(element)
        return self._found[name]

    def _detector(self, detector: Element) -> np.ndarray:
        kind = detector.kind
        if detector.formula is not None:
            return self._math(detector.name, detector.formula)
        [node] = detector.nodes
        if kind == "PowerDetector":
            return self._power(node)
        if kind == "AmplitudeDetector":
            return self._amplitude(detector, self._number(detector, "f"))
        if kind == "MotionDetector":
            return self._motion(detector)
        if kind.startswith("Quantum"):
            return self._quantum_noise(detector)
        last = "2" if kind == "PowerDetectorDemod2" else ""
        found = self._demodulated(detector, last)
        if not self._fixed.has(detector, f"phase{last}"):
            return found
        return (found * self._turn(detector, f"phase{last}").conj()).real

    def _readout(self, readout: Element, part: str) -> np.ndarray:
        [node] = readout.nodes
        if part == "DC":
            return self._power(node)
        if part == "shot_noise":
            return self._shot_noise(readout)
        beat = self._beat(node, self._number(readout, "f")) * self._turn(readout, "phase").conj()
        return beat.real if part == "I" else beat.imag

    def _math(self, name: str, formula: sp.Expr) -> np.ndarray:
        detectors = {self._elements.symbols[x].name: x for x in self._elements.by_name}
        arguments = sorted(formula.free_symbols, key=str)
        values = []
        for argument in arguments:
            if argument.is_real:
                values.append(self._evaluate(argument).real)
            elif detectors.get(argument.name) in self._outputs:
                values.append(self.output(detectors[argument.name]))
            else:
                raise QGraphError(f"The detector {name!r} needs {argument}, which is left out.")
        with np.errstate(all="ignore"):
            return np.asarray(sp.lambdify(arguments, formula, "numpy")(*values))

    def _evaluate(self, formula: Scalar) -> np.ndarray:
        return evaluated([self._fixed.written(formula)], self._values)[..., 0]

    def _number(self, element: Element, parameter: str) -> np.ndarray:
        return self._evaluate(self._fixed.value(element, parameter)).real

    def _turn(self, element: Element, phase: str) -> np.ndarray:
        return np.exp(1j * np.radians(self._number(element, phase)))

    # The carrier and its sidebands.

    @cached_property
    def _fields(self) -> tuple[list[str], dict[str, np.ndarray]]:
        """The sidebands' labels, and Finesse's amplitudes (..., sideband) at each node in use."""
        conversion, lasers = self._fixed, self._elements.of_kind("Laser")
        optical = (x for x, _ in self._outputs.values() if x.kind != "MotionDetector")
        nodes = list(dict.fromkeys(node for detector in optical for node in detector.nodes))
        if not lasers:
            return [CARRIER], dict.fromkeys(nodes, np.zeros(1, complex))
        entrance = f"{lasers[0].name}.front.in"  # it has each sideband that is kept, and no other
        response = conversion.setup.response(
            self._given,
            inputs=list(map(conversion.at_carrier, lasers)),
            outputs=[entrance, *map(conversion.vertex, nodes)],
        )
        powers = evaluated([conversion.value(laser, "P") for laser in lasers], self._values).real
        read_power(float(powers.min()))  # which refuses a negative one
        matrix = scattering_matrix_of(response).in_floats().array
        row = {name: n for n, name in enumerate(response.outputs)}
        suffixes = [x.removeprefix(entrance) for x in row if port_of(x) == entrance]
        fields = {}
        for node in nodes:
            rows = matrix[..., [row[conversion.vertex(node) + x] for x in suffixes], :]
            fields[node] = self._sign(node) * (rows * np.sqrt(powers)[..., None, :]).sum(-1).conj()
        return [sideband_of(x) or CARRIER for x in suffixes], fields

    def _sign(self, node: str) -> int:
        return self._fixed.ends[node.rpartition(".")[0]].sign

    @cached_property
    def _hertz(self) -> np.ndarray:
        """(..., sideband), from the first laser's frequency."""
        frequencies, (labels, _) = self._fixed.frequencies, self._fields
        steps = [sideband_steps(x) if x != CARRIER else (0,) * len(frequencies) for x in labels]
        if not frequencies:
            return np.zeros(1)
        return evaluated(frequencies, self._values).real @ np.array(steps, float).T

    def _is_same(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        scale = np.abs(self._hertz).max() + np.abs(self._offset).max() + np.abs(second)
        return np.abs(first - second) <= SAME_FREQUENCY * scale

    @cached_property
    def _offset(self) -> np.ndarray:
        return self._evaluate(self._fixed.carrier).real

    def _power(self, node: str) -> np.ndarray:
        return np.sum(np.abs(self._fields[1][node]) ** 2, axis=-1)

    def _pairs(self, frequency: np.ndarray) -> np.ndarray:
        """(..., upper, lower): whether two sidebands are this far apart."""
        hertz = self._hertz
        return self._is_same(hertz[..., None] - hertz[..., None, :], frequency[..., None, None])

    def _beat(self, node: str, frequency: np.ndarray) -> np.ndarray:
        """Σ a(f + frequency)·conj(a(f))."""
        fields, is_pair = self._fields[1][node], self._pairs(frequency)
        upper, lower = np.nonzero(is_pair.reshape(-1, *is_pair.shape[-2:]).any(axis=0))
        return (is_pair[..., upper, lower] * fields[..., upper] * fields[..., lower].conj()).sum(-1)

    def _amplitude(self, detector: Element, frequency: np.ndarray) -> np.ndarray:
        [node], (labels, fields) = detector.nodes, self._fields
        offset = frequency - self._offset
        is_there = self._is_same(self._hertz, offset[..., None])
        if is_there.any(axis=-1).all():
            return (is_there * fields[node]).sum(axis=-1)
        for sign in (1, -1) if self._has_signal else ():
            is_there = self._is_same(
                self._hertz + sign * self._signal[..., None], offset[..., None]
            )
            for n in np.flatnonzero(is_there.reshape(-1, len(labels)).all(axis=0)):
                label = SEPARATOR + labels[n] if self._fixed.frequencies else ""
                mode = self._fixed.vertex(node) + label
                first, second = (self._response(mode, angle) for angle in (0, sp.pi / 2))
                upper, lower = (first - 1j * second) / 4, (first + 1j * second).conj() / 4
                return self._sign(node) * (upper if sign > 0 else lower)
        raise QGraphError(
            f"The detector {detector.name!r} is at a frequency that is not kept. Give it that of a "
            "laser or a sideband; in a sweep, write it as a reference to that frequency."
        )

    def _demodulated(self, detector: Element, last: str) -> np.ndarray:
        """Before the last mixer's phase."""
        [node], frequency = detector.nodes, self._number(detector, f"f{last}")
        if self._has_signal and self._is_same(frequency, self._signal).all():
            if last and not self._pairs(self._number(detector, "f1")).any():
                return np.zeros((), complex)
            return self._response(self._target(detector, "1" if last else None))
        if not last:
            return self._beat(node, frequency)
        first, turn = self._number(detector, "f1"), self._turn(detector, "phase1")
        above, below = (self._beat(node, frequency + sign * first) for sign in (1, -1))
        return (above / turn + below * turn) / 2

    # Signals and noise.

    @property
    def _has_signal(self) -> bool:
        own = self._elements.symbols[SIGNAL_FREQUENCY].name
        return own in self._given or SIGNAL_FREQUENCY in self._elements.values

    @cached_property
    def _signal(self) -> np.ndarray:
        if not self._has_signal:
            raise QGraphError('Signals and noise need a frequency. Give "fsig.f" a value.')
        return self._evaluate(self._elements.symbols[SIGNAL_FREQUENCY]).real

    def _target(self, detector: Element, mixer: str | None) -> Target:
        """`mixer` ends the names of its frequency and its phase; None for the power itself."""
        vertex, value = self._fixed.vertex(detector.nodes[0]), self._fixed.value
        if mixer is None:
            return vertex
        return vertex, value(detector, f"f{mixer}"), value(detector, f"phase{mixer}") * DEGREE

    def _generators(self) -> Iterator[tuple[Element, np.ndarray]]:
        for each in self._elements.of_kind("SignalGenerator"):
            yield each, self._number(each, "amplitude") * self._turn(each, "phase")

    @cached_property
    def _with_signals(self) -> Conversion:
        conversion, generators = self._moving(), self._elements.of_kind("SignalGenerator")
        driven = {node for each in generators for node, _ in conversion.driven_by(each)}
        for splitter in conversion.refracting:
            if conversion.suspension(splitter) or f"{splitter.name}.mech.z" in driven:
                warn(
                    f"{splitter.name!r} moves between two media, which shifts the phase of the "
                    "light that it transmits. Finesse leaves that out, so its signals differ."
                )
        return conversion

    def _response(self, target: Target, angle: Scalar | None = None) -> np.ndarray:
        """To all the signal generators together."""
        conversion, total = self._with_signals, np.zeros((), complex)
        for generator, amplitude in self._generators():
            for source, factor in conversion.sources[generator.name]:
                found = transfer_function(
                    conversion.setup, source, target, self._signal, self._given, angle
                )
                total = total + amplitude * self._evaluate(factor) * np.conj(found)
        return total

    def _motion(self, detector: Element) -> np.ndarray:
        [node] = detector.nodes
        optic = self._elements.by_name[node.partition(".")[0]]
        if node != f"{optic.name}.mech.z":
            raise QGraphError(f"The detector {detector.name!r} reads {node}. Only z is modelled.")
        total = np.zeros((), complex)
        if self._fixed.suspension(optic) is not None:
            total = -self._response(f"{optic.name}.position")
        for generator, amplitude in self._generators():
            gain = sum(gain for x, gain in self._fixed.driven_by(generator) if x == node)
            total = total + amplitude * self._evaluate(gain)
        return total

    def _shot_noise(self, detector: Element) -> np.ndarray:
        """√(2ħωP) in W/√Hz. A mixer halves P, and adds its beat at twice the mixer's frequency."""
        [node] = detector.nodes
        power = self._power(node)
        if self._fixed.has(detector, "f"):
            beat = self._beat(node, 2 * self._number(detector, "f"))
            power = (power + (beat / self._turn(detector, "phase") ** 2).real) / 2
        hertz = SPEED_OF_LIGHT / self._elements.wavelength + self._offset
        return np.sqrt(4 * math.pi * float(HBAR) * hertz * power)

    def _quantum_noise(self, detector: Element) -> np.ndarray:
        has_mixer = detector.kind.endswith("Demod1")
        target = self._target(detector, "" if has_mixer else None)
        # At a frequency with no beat, the light meets only the vacuum, and there is no signal.
        is_silent = has_mixer and not self._pairs(self._number(detector, "f")).any()
        is_shot = "Shot" in detector.kind or is_silent
        noise = self._shot_noise(detector) if is_shot else self._optical_noise(target)
        if not detector.flags["nsr"]:
            return noise
        with np.errstate(all="ignore"):
            return noise / np.abs(0.0 if is_silent else self._response(target))

    def _optical_noise(self, target: Target) -> np.ndarray:
        """Finesse squeezes only about the carrier, and has no thermal or zero-point force."""
        conversion = self._with_signals
        arguments, readout = arguments_and_readout(
            conversion.setup, conversion.state(), target, self._signal, self._given, None
        )
        arguments.is_broadband = False
        budget = spectra_of(arguments, readout, None, Spectra.budget)
        optical = (x for name, x in budget.items() if not name.startswith("thermal force"))
        return np.sqrt(sum(optical, np.zeros(())))
