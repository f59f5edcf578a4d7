"""Counts against time: the flux and the coincidence rate of pulses, and g² of steady light."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, Unpack

import numpy as np

from ..channel.channel import build_channel
from ..channel.temporal.steady import Correlations
from ..channel.temporal.time_gates import Gates, jitter_of
from ..experiment.detectors import Detector, Detectors, has_dark_counts, placed_detectors
from ..experiment.experiment import read_experiment
from ..experiment.light import require_normalised
from ..experiment.options import Imperfections, Options, read_list_tolerance, require_known
from ..experiment.sweeps import ExperimentSweep, Points, SweepPoint
from ..methods.moments.rates import count_rates
from ..network.carrier import carrier_of
from ..network.parameters import Values, broadcast_shape, missing_values_error
from ..response.system import SystemLike
from ..states.spectra.pulses import real_setting
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError, unknown_name, warn
from ..support.ports import Port, port_of
from ..symbolic.scalars import real_array
from ..symbolic.trees import names_in
from ..symbolic.types import ArrayLike, RealResult, ScalarLike
from .steady_light import Band, band_at, correlations_over_sweep

Times: TypeAlias = ScalarLike | ArrayLike
_Statistic: TypeAlias = Callable[["_Steady", Sequence[np.ndarray]], np.ndarray | float]


@timed
def flux(
    system: SystemLike,
    state: StateLike,
    port: Port,
    time: Times | None = None,
    *,
    band: Band | None = None,
    values: Values | None = None,
    **options: Unpack[Imperfections],
) -> RealResult:
    """The mean count rate at an output in photons per second: for pulses or continuous-wave light.

    Without `pulses` the light is steady (continuous-wave). It then comes from squeezers and pair
    couplings, from the inputs' `power`, and from the state: `coherent(α)` is |α|² photons per
    second, and thermal or squeezed light is broadband, as in `noise`.

    Args:
        system, state, values: as in `probabilities`
        port: the output; a bare port is one detector for all its modes
        time: for pulses, in seconds: a number, an array, or an expression for `values`
        band: for steady light, (low, high) in Hz from the carrier, of an ideal filter before the
            detector; or {output: that}
        options: `pulses`, `overlaps`, `detectors` and `tolerance`, as in `probabilities`. A
            detector's efficiency and jitter are included.

    >>> print(qg.flux([[0.5]], qg.fock(2), 0, [-1e-9, 0], pulses=qg.LorentzianPulse(1e6)).round())
    [      0. 3141593.]
    """
    if options.get("pulses") is not None:
        return _of_pulses(system, state, [port], [time], band, values, options)
    times = [0.0 if time is None else time]
    return _of_steady_light(system, state, [port], times, band, values, options, _Steady.flux)


@timed
def coincidence_rate(
    system: SystemLike,
    state: StateLike,
    first: Port,
    second: Port,
    t1: Times,
    t2: Times,
    *,
    band: Band | None = None,
    values: Values | None = None,
    **options: Unpack[Imperfections],
) -> RealResult:
    """The time-resolved coincidence rate G²(t1, t2), in 1/s²: the density of pairs of counts.

    For pulses, its integral over both times is ⟨n₁·n₂⟩, or ⟨n·(n − 1)⟩ for one output twice.

    Args:
        system, state, band, values, options: as in `flux`
        first, second: the outputs, which may be the same
        t1, t2: their times in seconds; arrays broadcast

    >>> pulses = {"A": qg.GaussianPulse(1e6), "B": qg.GaussianPulse(1e6, detuning=5e6)}
    >>> splitter = qg.interferometers.beam_splitter()
    >>> rate = qg.coincidence_rate(splitter, (1, 1), "C", "D", 0, [0, 1e-7], pulses=pulses)
    >>> print((rate / 1e12).round(2))
    [ 0.   11.41]
    """
    ports, times = [first, second], [t1, t2]
    if options.get("pulses") is not None:
        return _of_pulses(system, state, ports, times, band, values, options)
    return _of_steady_light(
        system, state, ports, times, band, values, options, _Steady.coincidences
    )


@timed
def g2(
    system: SystemLike,
    state: StateLike,
    first: Port,
    second: Port,
    delay: Times,
    *,
    bin_width: Times = 0,
    band: Band | None = None,
    detectors: Detectors | None = None,
    tolerance: float | None = None,
    values: Values | None = None,
) -> RealResult:
    """The normalised second-order correlation g²(τ) of steady (continuous-wave) light.

    Args:
        system, state, band, detectors, tolerance, values: as in `flux`
        first, second: the outputs, which may be the same
        delay: τ in seconds, the time at `second` minus that at `first`; an array sweeps
        bin_width: in seconds, to average over a bin around each delay. At the peak that gives the
            coincidence-to-accidental ratio for this coincidence window.

    >>> setup = qg.Setup()
    >>> setup.add("filter", qg.Resonator(rates={"left": 1e6, "right": 1e6}))
    >>> setup.input("A", "filter.left"); setup.output("C", "filter.right")
    >>> print(qg.g2(setup, qg.thermal(0.1), "C", "C", [0, 1e-7, 1e-5]).round(4))
    [2.     1.2846 1.    ]
    """
    options, ports = Imperfections(detectors=detectors, tolerance=tolerance), [first, second]
    return _of_steady_light(
        system, state, ports, [delay, bin_width], band, values, options, _Steady.g2
    )


@timed
def pair_rate(
    system: SystemLike,
    state: StateLike,
    first: Port,
    second: Port,
    *,
    band: Band | None = None,
    detectors: Detectors | None = None,
    tolerance: float | None = None,
    values: Values | None = None,
) -> RealResult:
    """The pair rate of continuous-wave light: coincidences per second above the accidentals.

    It is integrated over all delays. `system`, `state`, `first`, `second`, `band`, `detectors`,
    `tolerance` and `values` are as in `g2`. For one output twice, each pair of counts enters once
    in each order.
    """
    options, ports = Imperfections(detectors=detectors, tolerance=tolerance), [first, second]
    return _of_steady_light(system, state, ports, [], band, values, options, _Steady.pair_rate)


def _over_times(
    system: SystemLike,
    state: StateLike,
    times: Sequence[object],
    values: Values | None,
    options: Imperfections,
    compute: Callable[[SweepPoint, list[np.ndarray]], np.ndarray],
) -> RealResult:
    """Times sweep as the settings of a pulse do: as whole arrays, and perhaps through `values`."""
    require_known(options, Imperfections.__annotations__)
    settings = [real_setting(x, "A time") for x in times]
    sweep = ExperimentSweep(system, state, Options(**options), values or {}, settings=settings)

    def at(point: SweepPoint) -> np.ndarray:
        own = [point.assignment.array(x) for x in settings]
        if free := names_in(x[()] for x in own if x.dtype == object):
            raise missing_values_error("A rate", sorted(free))
        return compute(point, [real_array(x, "A time") for x in own])

    return Points([at(point) for point in sweep.points()], sweep.shape).joined()[()]


def _placed(point: SweepPoint, ports: Sequence[Port]) -> dict[str, Detector]:
    names, given = list(dict.fromkeys(map(str, ports))), point.options.get("detectors")
    found = dict(zip(*placed_detectors(point.solution.outputs, (), names, given)))
    for name, detector in found.items():
        if has_dark_counts(detector) or detector.window is not None:
            raise QGraphError(
                f"The detector at {name!r} has a window or dark counts, which apply to gated "
                "counts. For a rate, give it only an efficiency and a jitter, and add the dark "
                "rate."
            )
        if free := names_in([detector.efficiency, detector.jitter]):
            raise missing_values_error("A rate", sorted(free))
    return found


def _of_pulses(
    system: SystemLike,
    state: StateLike,
    ports: Sequence[Port],
    times: Sequence[Times | None],
    band: Band | None,
    values: Values | None,
    options: Imperfections,
) -> RealResult:
    if band is not None or any(x is None for x in times):
        raise QGraphError(
            "A rate of pulses needs a time, and takes no band. For their total use qg.moments, "
            "and to filter them a Resonator."
        )

    def compute(point: SweepPoint, instants: list[np.ndarray]) -> np.ndarray:
        if point.solution.has_graph and carrier_of(point.solution.point.source).lasers:
            warn(
                "A rate of pulses leaves out the lasers that inputs have as power=. For their "
                "steady light, call without pulses=."
            )
        names = list(_placed(point, ports))
        experiment = read_experiment(
            point.solution, point.state, {**point.options, "outputs": names}
        )
        require_normalised(experiment.light.density)
        channel = build_channel(replace(experiment, for_rates=True))
        return count_rates(channel, [(names.index(str(x)), t) for x, t in zip(ports, instants)])

    return _over_times(system, state, times, values, options, compute)


class _Steady(NamedTuple):
    """The statistics of steady light, as real detectors show them. Each takes a list of times."""

    light: Correlations
    detectors: Sequence[Detector]

    @property
    def efficiency(self) -> float:
        return float(np.array([x.efficiency for x in self.detectors], dtype=float).prod())

    def _gates(self, starts: np.ndarray, ends: np.ndarray | None = None) -> Gates:
        return Gates(starts, ends, math.hypot(*map(jitter_of, self.detectors)))

    def flux(self, _: Sequence[np.ndarray]) -> float:
        return self.efficiency * float(self.light.fluxes[0])

    def pair_rate(self, _: Sequence[np.ndarray]) -> float:
        return self.efficiency * self.light.total_excess()

    def coincidences(self, times: Sequence[np.ndarray]) -> np.ndarray:
        delays, which = np.unique(times[1] - times[0], return_inverse=True)
        excess = self.light.excess(self._gates(delays))[which]
        return self.efficiency * (self.light.fluxes.prod() + excess)

    def g2(self, times: Sequence[np.ndarray]) -> np.ndarray:
        delays, widths = times
        if np.any(widths < 0) or (widths.any() and not widths.all()):
            raise QGraphError("A bin_width must be positive, in seconds; or else 0 throughout.")
        if widths.any():
            excess = (
                self.light.excess(self._gates(delays - widths / 2, delays + widths / 2)) / widths
            )
        else:
            excess = self.light.excess(self._gates(delays))
        accidental = self.light.fluxes.prod()
        return 1 + excess / accidental if accidental * self.efficiency else np.nan * excess


def _of_steady_light(
    system: SystemLike,
    state: StateLike,
    ports: Sequence[Port],
    times: Sequence[Times],
    band: Band | None,
    values: Values | None,
    options: Imperfections,
    statistic: _Statistic,
) -> RealResult:
    if options.get("overlaps") is not None:
        raise QGraphError(
            "overlaps= applies only to pulses. Continuous-wave light is described by its spectrum "
            "alone."
        )
    bands = [(str(port), band_at(band, str(port))) for port in ports]
    tolerance = read_list_tolerance(options.get("tolerance"))

    def compute(point: SweepPoint, instants: list[np.ndarray]) -> np.ndarray:
        outputs = {*point.solution.outputs, *map(port_of, point.solution.outputs)}
        for name in {*map(str, band if isinstance(band, Mapping) else ())} - outputs:
            raise unknown_name("output", name, sorted(outputs))
        detectors = [_placed(point, [port])[str(port)] for port in ports]
        lights = correlations_over_sweep(point.solution, point.state, bands, tolerance)
        shapes = {f"time {n}": x.shape for n, x in enumerate(instants, start=1)}
        found = np.empty(broadcast_shape({**shapes, "the system": lights.shape}))
        owners = np.broadcast_to(np.arange(lights.size).reshape(lights.shape), found.shape)
        for n, light in enumerate(lights.flat if found.size else ()):
            own = [np.broadcast_to(x, found.shape)[owners == n] for x in instants]
            found[owners == n] = statistic(_Steady(light, detectors), own)
        return found

    found = _over_times(system, state, times, values, options, compute)
    if np.size(found) and np.isnan(found).all():
        raise QGraphError("g² is not defined: no light reaches one of the detectors.")
    return found
