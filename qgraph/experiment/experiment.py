"""What a photon calculation is about: a response, the light that enters, and the detectors."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from ..network.parameters import broadcast_shape, missing_values_error
from ..response.scattering_matrix import ScatteringMatrix, refuse_one_frequency
from ..response.system import SystemLike, as_scattering_matrix
from ..states.emitters import require_identical_photons
from ..states.spectra.parameters import settings_of, spectra_in
from ..states.spectra.pulses import Pulse
from ..states.state import QuantumState, StateLike, as_state
from ..support.errors import QGraphError
from ..support.ownership import copied
from ..support.ports import covered_modes
from ..symbolic.scalars import is_float
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar
from .detectors import (
    IDEAL,
    Detector,
    PhotonRange,
    Placement,
    photon_range,
    placed_detectors,
    summed_detector,
    timing_scalars,
)
from .light import InputLight
from .numerics import PLAIN, Numerics
from .options import Options, Pulses, read_heralds, read_list_tolerance, require_known
from .overlaps import read_overlaps
from .sidebands import with_sidebands_for
from .spectra import (
    MultimodeSpectra,
    is_multimode,
    plain_pulses,
    read_multimode,
    require_numeric_pulses,
    spectra_by_input,
)
from .values import ParameterDependence, swept_shape
from .varied_light import VariedLight


@dataclass(frozen=True, eq=False)
class PhotonExperiment:
    """Everything between the sources and the readings, checked but not yet computed.

    Attributes:
        detected: the outputs with a detector, heralds first; light at the others is lost. A bucket
            detector takes in several modes, and has the name of their port.
        detectors: one for each of those
        readings: what each herald must show
        overlaps: the Gram matrix over the occupied inputs, or None
        pulses: for each occupied input, or None
        multimode: the joint spectra and mixed pulses, if any; `pulses` then only cover their bands
        tolerance: for integrals over the pulses and for truncation, or None for the default
        sweep: the shape of any arrays among the efficiencies and overlaps
        pulse_sweep: the same among all the pulses that were given, those of empty inputs too
        dependence: the state and the options with their symbols, if a derivative is to be taken
        for_rates: whether the counts are to be resolved in time
    """

    solution: ScatteringMatrix
    light: InputLight
    detected: tuple[str, ...]
    detectors: tuple[Detector, ...]
    readings: tuple[int, ...] = ()
    overlaps: np.ndarray | None = None
    pulses: tuple[Pulse, ...] | None = None
    multimode: MultimodeSpectra | None = None
    tolerance: float | None = None
    sweep: tuple[int, ...] = ()
    pulse_sweep: tuple[int, ...] = ()
    dependence: ParameterDependence | None = None
    for_rates: bool = False

    # The light

    @property
    def identical(self) -> bool:
        """Whether the photons are indistinguishable."""
        return self.pulses is None and self.overlaps is None and not self.light.emitters

    @property
    def has_amplitudes(self) -> bool:
        """Whether an outcome has an amplitude: identical photons, and one mode at each detector."""
        return self.identical and not self.has_bucket_detector

    @property
    def occupied_inputs(self) -> list[str]:
        return [self.solution.inputs[n] for n in self.light.occupied]

    @property
    def list_tolerance(self) -> float:
        """The weight that a truncated distribution may leave out."""
        return self.tolerance or self.light.tolerance

    # The detectors

    @property
    def outputs(self) -> tuple[str, ...]:
        """The detected outputs that are not heralds, which an outcome counts."""
        return self.detected[len(self.readings) :]

    @property
    def output_detectors(self) -> tuple[Detector, ...]:
        return self.detectors[len(self.readings) :]

    @property
    def is_time_resolved(self) -> bool:
        return self.for_rates or any(detector.window for detector in self.detectors)

    @cached_property
    def rows_by_detector(self) -> list[list[int]]:
        """For each detector, the rows of the response that are its modes."""
        ports = self.solution.outputs
        row = {port: n for n, port in enumerate(ports)}
        return [
            [row[name]] if name in row else [row[x] for x in covered_modes(ports, name, "output")]
            for name in self.detected
        ]

    @cached_property
    def rows(self) -> list[int]:
        """The rows of the response for all the detected modes, detector by detector."""
        if self.detected == self.solution.outputs:
            return list(range(len(self.detected)))
        return [row for rows in self.rows_by_detector for row in rows]

    @property
    def has_bucket_detector(self) -> bool:
        return len(self.rows) > len(self.detected)

    @property
    def widths(self) -> list[int]:
        """For each detector, the number of its modes."""
        if not self.has_bucket_detector:
            return [1] * len(self.detected)
        return [len(rows) for rows in self.rows_by_detector]

    @cached_property
    def mode_efficiencies(self) -> tuple[Scalar, ...] | None:
        """For each detected mode, or None if every detector is ideal."""
        if all(detector is IDEAL for detector in self.detectors):
            return None
        pairs = zip(self.detectors, self.widths)
        return tuple(detector.efficiency for detector, width in pairs for _ in range(width))

    @cached_property
    def heralds(self) -> tuple[PhotonRange, ...]:
        """For each herald, the photons that can give its reading."""
        return tuple(map(photon_range, self.detectors, self.readings))

    @property
    def fewest_photons(self) -> int:
        """The fewest that the heralds need, in all."""
        return sum(herald.fewest for herald in self.heralds)

    def cutoffs(self, photons: int) -> tuple[int, ...]:
        """The most of some photons that each detector can register, given the heralds."""
        spare = photons - self.fewest_photons
        at_heralds = [
            fewest + spare if most is None else min(most, fewest + spare)
            for fewest, most in self.heralds
        ]
        return (*at_heralds, *[spare] * len(self.outputs))

    @property
    def placement(self) -> Placement:
        """What a result needs to know to sum the modes of a port."""
        clicks = (x for x, own in zip(self.outputs, self.output_detectors) if own.threshold)
        return Placement(self.solution.outputs, frozenset(clicks))

    def detected_part(self, matrix: np.ndarray) -> np.ndarray:
        """The rows of the detected modes and the columns of the occupied inputs."""
        if self.detected != self.solution.outputs:
            matrix = matrix[..., self.rows, :]
        return matrix[..., self.light.occupied]

    # Symbols and floats

    @cached_property
    def detector_scalars(self) -> list[Scalar]:
        imperfect = (detector for detector in self.detectors if detector is not IDEAL)
        return [x for own in imperfect for x in (own.efficiency, own.dark, *timing_scalars(own))]

    @cached_property
    def _scalars(self) -> list[Scalar]:
        """The numbers and symbols outside the system."""
        if self.sweep:
            return [0.0]  # a sweep has no symbol left
        overlaps = () if self.overlaps is None else self.overlaps.flat
        return [*self.light.scalars, *self.detector_scalars, *overlaps]

    @cached_property
    def other_symbols(self) -> list[str]:
        """The names of the symbols outside the system."""
        return sorted(map(str, symbols_in(self._scalars)))

    @property
    def symbols(self) -> set[str]:
        """The names of all that have no value."""
        return {*self.other_symbols, *(self.solution.point.free if self.solution.is_exact else ())}

    @property
    def relations(self) -> tuple[sp.Expr, ...]:
        """What closed forms may take as zero, such as r² + t² − 1, with any values written in."""
        reduction = self.solution.reduction
        return () if reduction is None else reduction.network.metadata.relations

    @property
    def is_brightness_symbolic(self) -> bool:
        """Whether the number of photons depends on symbols, as with a squeezer it does on all."""
        solution = self.solution
        if solution.squeezes and solution.is_exact and solution.point.free:
            return True
        return bool(symbols_in(self.light.scalars))

    def is_exact(self, numerics: Numerics = PLAIN) -> bool:
        """True if a symbol is left or no float came in. A job that needs floats refuses symbols."""
        needs_floats = numerics.needs_floats
        if not needs_floats and self.pulses:
            needs_floats = "An integral over pulses"
        if not needs_floats and (self.solution.is_swept or self.pulse_sweep):
            needs_floats = "A sweep"
        if symbols := self.symbols:
            if needs_floats:
                raise missing_values_error(needs_floats, sorted(symbols))
            return True
        return self.solution.is_exact and not needs_floats and not any(map(is_float, self._scalars))

    # Related experiments

    def in_fock_basis(self) -> "PhotonExperiment":
        """The same with any Gaussian light as its truncated Fock terms."""
        if self.light.gaussian is None:
            return self
        return replace(self, light=self.light.in_fock_basis())

    def with_ideal_detectors(self, outputs: tuple[str, ...]) -> "PhotonExperiment":
        """The same with those at some `outputs`, and with no other detector or herald."""
        return replace(self, detected=outputs, detectors=(IDEAL,) * len(outputs), readings=())

    def with_outputs(self, detectors: Mapping[str, Detector]) -> "PhotonExperiment":
        """The same heralds, and these `detectors` in place of the others."""
        heralds = len(self.readings)
        return replace(
            self,
            detected=(*self.detected[:heralds], *detectors),
            detectors=(*self.detectors[:heralds], *detectors.values()),
        )

    def with_heralds(self, heralds: Mapping[str, tuple[Detector, int]]) -> "PhotonExperiment":
        """The same outputs, with other heralds: {output: (detector, reading)}."""
        return replace(
            self,
            detected=(*heralds, *self.outputs),
            detectors=(*(detector for detector, _ in heralds.values()), *self.output_detectors),
            readings=tuple(reading for _, reading in heralds.values()),
        )

    def heralds_alone(self) -> "PhotonExperiment":
        return self.with_outputs({}) if self.outputs else self

    def with_ideal_outputs(self) -> "PhotonExperiment":
        """The same with imperfect detectors at the heralds only."""
        return self.with_outputs(dict.fromkeys(self.outputs, IDEAL))

    def mode_by_mode(self) -> "PhotonExperiment":
        """The same with an ideal detector for each mode of its outputs."""
        rows = self.rows[sum(self.widths[: len(self.readings)]) :]
        return self.with_outputs({self.solution.outputs[row]: IDEAL for row in rows})

    def counting(self, outputs: Iterable[str]) -> "PhotonExperiment":
        """The same with only some of its outputs. A name that covers several reads their sum."""
        own = dict(zip(self.outputs, self.output_detectors))
        return self.with_outputs({x: own.get(x) or summed_detector(own, x) for x in outputs})

    def showing(self, readings: Mapping[str, int]) -> "PhotonExperiment":
        """The same with some outputs as further heralds, and the rest not detected."""
        return replace(self.counting(readings), readings=(*self.readings, *readings.values()))

    def given(self, readings: Mapping[str, int]) -> "PhotonExperiment":
        """The same with some outputs as further heralds, and the rest still counted."""
        rest = (port for port in self.outputs if port not in readings)
        reordered = self.counting([*readings, *rest])
        return replace(reordered, readings=(*self.readings, *readings.values()))

    def can_show(self, readings: Mapping[str, int]) -> bool:
        """False if a threshold detector would have to read more than 1."""
        clicks = {port for port, own in zip(self.detected, self.detectors) if own.threshold}
        return not any(port in clicks and count > 1 for port, count in readings.items())


def read_experiment(
    system: SystemLike | ScatteringMatrix,
    state: StateLike,
    options: Options,
    dependence: ParameterDependence | None = None,
    in_symbols: QuantumState | None = None,
) -> PhotonExperiment:
    """Refuse what does not fit the system's ports. The state's norm is left to the caller.

    `in_symbols` is the state before it had its values, if a derivative is to follow them.
    """
    require_known(options, Options.__annotations__)
    solution = with_sidebands_for(
        as_scattering_matrix(system), state if in_symbols is None else in_symbols
    )
    inputs, overlaps, pulses = solution.inputs, options.get("overlaps"), options.get("pulses")

    as_gaussian = solution.squeezes or is_multimode(pulses)
    if dependence is None or in_symbols is None:
        light = InputLight(as_state(state), inputs, as_gaussian)
    else:
        light = VariedLight(as_state(state), in_symbols, dependence, inputs, as_gaussian)

    if as_gaussian:
        require_identical_photons(light.density, "A squeezer, a joint spectrum or a mixed pulse")
    if light.emitters:
        light = light.in_fock_basis()

    heralds = read_heralds(options.get("herald"))
    detected, detectors = placed_detectors(
        solution.outputs, tuple(heralds), options.get("outputs"), options.get("detectors")
    )
    for (port, reading), detector in zip(heralds.items(), detectors):
        if detector.threshold and reading > 1:
            raise QGraphError(
                f"The detector at {port!r} is a threshold detector, so it reads 0 or 1, not "
                f"{reading}."
            )

    experiment = PhotonExperiment(
        solution,
        light,
        detected,
        detectors,
        readings=tuple(heralds.values()),
        overlaps=None if overlaps is None else read_overlaps(overlaps, inputs, light),
        tolerance=read_list_tolerance(options.get("tolerance")),
        sweep=swept_shape(options),
        dependence=dependence,
    )
    if pulses is None and experiment.is_time_resolved:
        raise QGraphError(
            "A detector's window needs the photons' arrival times. Give them pulses=. For steady "
            "light, use qg.flux and qg.g2."
        )
    return experiment if pulses is None else _with_pulses(experiment, pulses)


def _with_pulses(experiment: PhotonExperiment, pulses: Pulses) -> PhotonExperiment:
    pulses = copied(dict(pulses) if isinstance(pulses, Mapping) else pulses)
    require_numeric_pulses(pulses)
    refuse_one_frequency(experiment.solution, "cannot shape pulses")
    inputs, occupied = experiment.solution.inputs, experiment.occupied_inputs
    settings = (x for spectrum in spectra_in(pulses) for x in settings_of(spectrum))
    shapes = {f"pulse {n}": x.shape for n, x in enumerate((x for x in settings if x.shape), 1)}
    experiment = replace(experiment, pulse_sweep=broadcast_shape(shapes))
    if (dependence := experiment.dependence) is not None:
        spectra = spectra_by_input(copied(dependence.pulses), inputs, occupied)
        experiment = replace(experiment, dependence=dependence._replace(spectra=spectra))
    if is_multimode(pulses):
        multimode = read_multimode(pulses, inputs, occupied)
        return replace(experiment, pulses=multimode.covering_pulses, multimode=multimode)
    return replace(experiment, pulses=plain_pulses(pulses, inputs, occupied))
