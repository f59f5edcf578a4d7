"""What a photon calculation is about, checked but not yet computed.

A system, a state and the options, checked against each other. Nothing is computed yet.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..algebra.scalars import is_float, real_number, whole_number
from ..algebra.trees import symbols_in
from ..algebra.types import Scalar
from ..graph.point import missing_values_error
from ..graph.solution import Solution
from ..graph.system import SystemLike, as_solution
from ..states.spectra.joint_spectrum import PairPhoton, SpectralMixture
from ..states.spectra.parameters import expressions_of, spectra_in, weights_of
from ..states.spectra.pulses import Pulse
from ..states.state import QuantumState, StateLike, as_state
from ..support.errors import QGraphError, brief, listing
from ..support.ports import covered_modes, port_names
from .detectors import (
    IDEAL,
    Detector,
    PhotonRange,
    Placement,
    VariedDetector,
    as_written,
    by_name,
    has_dark_counts,
    photon_range,
    placed_detectors,
)
from .light import InputLight
from .options import Options, Pulses, require_known
from .overlaps import read_overlaps
from .sidebands import with_room_for
from .spectra import Multimode, is_multimode, read_multimode
from .values import Written, swept_shape
from .varied_light import VariedLight


@dataclass(frozen=True, eq=False)
class Scenario:
    """Light, a response, and all that is imperfect between the sources and the detectors.

    Attributes:
        detected: the outputs that are counted, heralds first; light at the others is lost. Each is
            one detector, which may take in several modes.
        heralds: for each of the first watched outputs, the photons that it may hold
        efficiencies: for each watched output, or None if all are perfect
        overlaps: the Gram matrix over the occupied inputs, or None
        pulses: for each occupied input, or None
        tolerance: for integrals over the pulses, or None for their default
        detector_scalars: the numbers and symbols in the detectors, which bear on the arithmetic
        multimode: the joint spectra and mixed photons, if any; `pulses` then only outline them
        sweep: the shape of the arrays in `efficiencies` and before the last axes of `overlaps`
        written: the state and the options with their symbols, if a derivative is to be taken
        written_efficiencies: likewise, for each watched output
    """

    solution: Solution
    light: InputLight
    detected: tuple[str, ...]
    heralds: tuple[PhotonRange, ...] = ()
    efficiencies: tuple[Scalar, ...] | None = None
    overlaps: np.ndarray | None = None
    pulses: tuple[Pulse, ...] | None = None
    tolerance: float | None = None
    detector_scalars: tuple[Scalar, ...] = ()
    multimode: Multimode | None = None
    sweep: tuple[int, ...] = ()
    written: Written | None = None
    written_efficiencies: tuple[Scalar, ...] = ()

    @property
    def identical(self) -> bool:
        """Whether all photons are alike."""
        return self.pulses is None and self.overlaps is None

    @property
    def has_amplitudes(self) -> bool:
        """Whether an outcome has an amplitude: photons are alike, and no detector is blind."""
        return self.identical and not self.has_bucket_detector

    @cached_property
    def has_bucket_detector(self) -> bool:
        """Whether some detector takes in several modes."""
        return len(self.rows) > len(self.detected)

    @cached_property
    def rows_by_detector(self) -> list[list[int]]:
        """For each watched output, the rows of the response that are its modes."""
        ports = self.solution.outputs
        row = {port: n for n, port in enumerate(ports)}
        return [
            [row[name]] if name in row else [row[x] for x in covered_modes(ports, name, "output")]
            for name in self.detected
        ]

    @property
    def widths(self) -> list[int]:
        """For each watched output, the number of its modes."""
        if not self.has_bucket_detector:
            return [1] * len(self.detected)
        return [len(rows) for rows in self.rows_by_detector]

    @cached_property
    def rows(self) -> list[int]:
        """The rows of the response for all the watched modes, detector by detector."""
        if self.detected == self.solution.outputs:
            return list(range(len(self.detected)))
        return [row for rows in self.rows_by_detector for row in rows]

    @property
    def mode_efficiencies(self) -> tuple[Scalar, ...] | None:
        """`efficiencies`, for each watched mode."""
        if self.efficiencies is None or not self.has_bucket_detector:
            return self.efficiencies
        pairs = zip(self.efficiencies, self.rows_by_detector)
        return tuple(efficiency for efficiency, rows in pairs for _ in rows)

    def detector_products(self, bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
        """Σ bras[m, j]·kets[m, k] over each detector's modes m, as (..., watched output, j, k)."""
        if not self.has_bucket_detector:
            return bras[..., :, None] * kets[..., None, :]
        starts = np.cumsum(self.widths[:-1], dtype=int)
        pairs = zip(np.split(bras, starts, axis=-2), np.split(kets, starts, axis=-2))
        return np.stack([bra.swapaxes(-1, -2) @ ket for bra, ket in pairs], axis=-3)

    def mode_by_mode(self) -> "Scenario":
        """The same with a detector for each watched mode. There must be no heralds."""
        modes = tuple(self.solution.outputs[row] for row in self.rows)
        written = tuple(x for x, n in zip(self.written_efficiencies, self.widths) for _ in range(n))
        return replace(
            self, detected=modes, efficiencies=self.mode_efficiencies, written_efficiencies=written
        )

    @property
    def outputs(self) -> tuple[str, ...]:
        """The watched outputs that are not heralds."""
        return self.detected[len(self.heralds) :]

    @cached_property
    def _scalars(self) -> list[Scalar]:
        if self.sweep:
            return [0.0]  # a sweep has no symbol left
        overlaps = () if self.overlaps is None else self.overlaps.flat
        return [*self.light.scalars, *self.detector_scalars, *overlaps]

    @cached_property
    def other_symbols(self) -> list[str]:
        """The names of the symbols outside the system."""
        return sorted(map(str, symbols_in(self._scalars)))

    @property
    def is_brightness_symbolic(self) -> bool:
        """Whether the number of photons depends on symbols, as with a squeezer it does on all."""
        solution = self.solution
        if solution.squeezes and solution.is_exact and solution.point.free:
            return True
        return bool(symbols_in(self.light.scalars))

    @property
    def has_other_floats(self) -> bool:
        return any(map(is_float, self._scalars))

    @property
    def fewest_photons(self) -> int:
        """The fewest that the heralds need, in all."""
        return sum(herald.fewest for herald in self.heralds)

    def cutoffs(self, photons: int) -> tuple[int, ...]:
        """The most that each watched output can hold of some photons, given the heralds."""
        spare = photons - self.fewest_photons
        cutoffs = [
            fewest + spare if most is None else min(most, fewest + spare)
            for fewest, most in self.heralds
        ]
        return (*cutoffs, *[spare] * len(self.outputs))

    def detected_part(self, matrix: np.ndarray) -> np.ndarray:
        """The rows of the watched modes and the columns of the occupied inputs."""
        if self.detected != self.solution.outputs:
            matrix = matrix[..., self.rows, :]
        return matrix[..., self.light.occupied]


def ideal_scenario(system: SystemLike | Solution, state: StateLike) -> Scenario:
    """Identical photons, with every output watched perfectly."""
    solution = with_room_for(as_solution(system), state)
    light = InputLight(as_state(state), solution.inputs, solution.squeezes)
    return Scenario(solution, light, solution.outputs)


@dataclass(frozen=True, eq=False)
class Measurement:
    """A scenario, and the detectors at its end.

    Attributes:
        detectors: one for each watched output of the scenario, heralds first
        readings: what each herald must show
    """

    scenario: Scenario
    detectors: tuple[Detector, ...]
    readings: tuple[int, ...]

    @property
    def outputs(self) -> tuple[str, ...]:
        """The ports that an outcome counts."""
        return self.scenario.outputs

    @property
    def output_detectors(self) -> tuple[Detector, ...]:
        """The detectors at those ports."""
        return self.detectors[len(self.readings) :]

    def detached(self) -> "Measurement":
        """The same with detectors of its own, for a result that is worked out later."""
        own = (x if x is IDEAL else copy(x) for x in self.detectors)
        return replace(self, detectors=tuple(own))

    def heralds_alone(self) -> "Measurement":
        """The same with no other output watched."""
        count = len(self.readings)
        return _measurement(
            self.scenario, self.scenario.detected[:count], self.detectors[:count], self.readings
        )

    def showing(self, readings: Mapping[str, int]) -> "Measurement":
        """The same with some outputs as further heralds, and the rest not watched."""
        more = self.counting(tuple(readings))
        shown = (*self.readings, *readings.values())
        return _measurement(self.scenario, more.scenario.detected, more.detectors, shown)

    def given(self, readings: Mapping[str, int]) -> "Measurement":
        """The same with some outputs as further heralds, and the rest still counted."""
        rest = tuple(port for port in self.outputs if port not in readings)
        more = self.counting((*readings, *rest))
        shown = (*self.readings, *readings.values())
        return _measurement(self.scenario, more.scenario.detected, more.detectors, shown)

    def counting(self, outputs: tuple[str, ...]) -> "Measurement":
        """The same with only some of its outputs watched beside the heralds.

        A name that covers several of them reads their sum.
        """
        detected = self.scenario.detected[: len(self.readings)] + outputs
        by_port = dict(zip(self.scenario.detected, self.detectors))
        detectors = tuple(by_port.get(port) or self._joined(port) for port in detected)
        return _measurement(self.scenario, detected, detectors, self.readings)

    def _joined(self, name: str) -> Detector:
        """One detector that reads the sum of those at the outputs that a shorter name covers."""
        parts = covered_modes(self.outputs, name, "output")
        own = [self.output_detectors[self.outputs.index(part)] for part in parts]
        if any(as_written(x).efficiency != as_written(own[0]).efficiency for x in own):
            raise QGraphError(
                f"The detectors at {name!r} differ in efficiency, so their endless counts cannot "
                f"be summed. Choose from: {listing(parts)}."
            )
        if all(detector is IDEAL for detector in own):
            return IDEAL
        if not any(isinstance(detector, VariedDetector) for detector in own):
            return _summed(own)
        written = _summed([as_written(detector) for detector in own])
        return VariedDetector(_summed(own), written, any(map(has_dark_counts, own)))

    def before_output_detectors(self) -> "Measurement":
        """The same with a perfect detector for each mode of its outputs."""
        scenario, heralds = self.scenario, len(self.readings)
        rows = scenario.rows[sum(scenario.widths[:heralds]) :]
        modes = tuple(scenario.solution.outputs[row] for row in rows)
        detectors = self.detectors[:heralds] + (IDEAL,) * len(modes)
        return _measurement(scenario, scenario.detected[:heralds] + modes, detectors, self.readings)

    def with_heralds(self, heralds: Mapping[str, tuple[Detector, int]]) -> "Measurement":
        """The same with other heralds, {output: (detector, reading)}."""
        detectors = (*(detector for detector, _ in heralds.values()), *self.output_detectors)
        readings = tuple(reading for _, reading in heralds.values())
        return _measurement(self.scenario, (*heralds, *self.outputs), detectors, readings)

    @property
    def placement(self) -> Placement:
        """What a result needs to know to sum the modes of a port."""
        clicks = (x for x, own in zip(self.outputs, self.output_detectors) if own.threshold)
        return Placement(self.scenario.solution.outputs, frozenset(clicks))

    def with_clicks(self) -> "Measurement":
        """The same with click detectors at its outputs, as good as those that are there."""
        heralds = len(self.readings)
        clicks = (Detector(x.efficiency, x.dark, True) for x in self.detectors[heralds:])
        detectors = (*self.detectors[:heralds], *clicks)
        return _measurement(self.scenario, self.scenario.detected, detectors, self.readings)

    def with_perfect_outputs(self) -> "Measurement":
        """The same with imperfect detectors at the heralds only."""
        detectors = self.detectors[: len(self.readings)] + (IDEAL,) * len(self.outputs)
        return _measurement(self.scenario, self.scenario.detected, detectors, self.readings)


def _summed(detectors: list[Detector]) -> Detector:
    dark = sum(detector.dark for detector in detectors)
    return Detector(detectors[0].efficiency, dark, any(x.threshold for x in detectors))


def read_measurement(
    system: SystemLike | Solution,
    state: StateLike,
    options: Options,
    written: Written | None = None,
    in_symbols: QuantumState | None = None,
) -> Measurement:
    """Refuse what does not fit the system's ports. The state's norm is left to the caller.

    `in_symbols` is the state before it had its values, if a derivative is to follow them.
    """
    require_known(options, Options.__annotations__)
    solution = with_room_for(as_solution(system), state if in_symbols is None else in_symbols)
    pulses = options.get("pulses")
    needs_field = solution.squeezes or is_multimode(pulses)
    if written is None or in_symbols is None:
        light = InputLight(as_state(state), solution.inputs, needs_field)
    else:
        light = VariedLight(as_state(state), in_symbols, written, solution.inputs, needs_field)
    heralds = _read_heralds(options.get("herald"))
    detected, detectors = placed_detectors(
        solution.outputs, tuple(heralds), options.get("outputs"), options.get("detectors")
    )
    for (port, reading), detector in zip(heralds.items(), detectors):
        if detector.threshold and reading > 1:
            raise QGraphError(
                f"The detector at {port!r} only clicks, so it reads 0 or 1, not {reading}."
            )
    overlaps = options.get("overlaps")
    scenario = Scenario(
        solution,
        light,
        detected,
        overlaps=(None if overlaps is None else read_overlaps(overlaps, solution.inputs, light)),
        tolerance=_read_tolerance(options.get("tolerance")),
        sweep=swept_shape(options),
        written=written,
    )
    if pulses is not None:
        scenario = _with_pulses(scenario, pulses)
    return _measurement(scenario, detected, detectors, tuple(heralds.values()))


def _measurement(
    scenario: Scenario,
    detected: tuple[str, ...],
    detectors: tuple[Detector, ...],
    readings: tuple[int, ...],
) -> Measurement:
    """Tell the scenario what it needs to know of the detectors."""
    imperfect = [detector for detector in detectors if detector is not IDEAL]
    scenario = replace(
        scenario,
        detected=detected,
        heralds=tuple(map(photon_range, detectors, readings)),
        efficiencies=tuple(detector.efficiency for detector in detectors) if imperfect else None,
        detector_scalars=tuple(x for d in imperfect for x in (d.efficiency, d.dark)),
        written_efficiencies=tuple(as_written(detector).efficiency for detector in detectors),
    )
    return Measurement(scenario, detectors, readings)


def _read_heralds(herald: object) -> dict[str, int]:
    if herald is None:
        return {}
    if not isinstance(herald, Mapping):
        raise QGraphError(
            f'A herald is a dict of counts such as {{"C": 1}}, received {brief(herald)}.'
        )
    ports = port_names(list(herald), "The heralds")
    return {port: whole_number(n, "A herald's count") for port, n in zip(ports, herald.values())}


def _with_pulses(scenario: Scenario, pulses: Pulses) -> Scenario:
    solution = scenario.solution
    _require_numbers(pulses)
    if solution.at_one_frequency:
        raise QGraphError(
            "This response was adjusted at one frequency, so it cannot shape pulses. "
            "Pass the setup."
        )
    occupied = [solution.inputs[n] for n in scenario.light.occupied]
    if (written := scenario.written) is not None:
        written = written._replace(spectra=_spectra_of(written.pulses, solution.inputs, occupied))
        scenario = replace(scenario, written=written)
    if is_multimode(pulses):
        multimode = read_multimode(pulses, solution.inputs, occupied)
        return replace(scenario, pulses=multimode.outlines, multimode=multimode)
    return replace(scenario, pulses=_plain_pulses(pulses, solution.inputs, occupied))


def _spectra_of(
    pulses: object, inputs: tuple[str, ...], occupied: list[str]
) -> tuple[Pulse | SpectralMixture | PairPhoton, ...]:
    if is_multimode(pulses):
        return read_multimode(pulses, inputs, occupied).contents
    return _plain_pulses(pulses, inputs, occupied)


def _plain_pulses(
    pulses: object, inputs: tuple[str, ...], occupied: list[str]
) -> tuple[Pulse, ...]:
    by_port = _pulses_by_mode(pulses, inputs)
    missing = [port for port in occupied if port not in by_port]
    if missing:
        raise QGraphError(
            f"Photons enter at {listing(missing)} without a spectrum. Give each a pulse."
        )
    return tuple(by_port[port] for port in occupied)


def _require_numbers(pulses: Pulses) -> None:
    spectra = spectra_in(pulses)
    symbols = symbols_in(x for one in spectra for x in (*expressions_of(one), *weights_of(one)))
    if symbols:
        raise missing_values_error("An integral over pulses", sorted(map(str, symbols)))


def _read_tolerance(given: float | None) -> float | None:
    if given is None:
        return None
    tolerance = real_number(given, "tolerance")
    if not 1e-15 <= tolerance < 1:
        raise QGraphError(f"tolerance must lie between 1e-15 and 1, received {given}.")
    return tolerance


def _pulses_by_mode(given: object, inputs: tuple[str, ...]) -> dict[str, Pulse]:
    """A port's pulse serves each of its modes, unless a closer name has one of its own."""
    if isinstance(given, Pulse):
        return dict.fromkeys(inputs, given)
    named = by_name(given, Pulse, "input").items()
    covering = [(covered_modes(inputs, name, "input"), pulse) for name, pulse in named]
    covering.sort(key=lambda pair: -len(pair[0]))
    return {mode: pulse for modes, pulse in covering for mode in modes}
