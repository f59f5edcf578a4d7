"""The output state of Gaussian light, which is right relative to the probability of any heralds.

A bucket detector as a herald leaves a mixture over where its photons were. A count is a sum over
the ways to share it among the modes, and a click is a sum over the first mode that holds a photon.
No term is negative, so a rare herald keeps its digits.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import Arithmetic, FloatArithmetic, sympy_arithmetic
from ...channel.channel import build_channel, output_gaussian
from ...channel.squeezers import squeezing_phase
from ...experiment.detectors import Detector, has_dark_counts
from ...experiment.experiment import PhotonExperiment
from ...experiment.light import InputLight
from ...experiment.numerics import PLAIN, Numerics
from ...kernels.fock_basis import fock_basis
from ...states.basis import Outcome
from ...states.density import Branch, Density, Mixture
from ...states.gaussian.bargmann import keeps_purity
from ...states.gaussian.density import density_from_expansion, heralded, phase_of, scalar_product
from ...states.gaussian.expansion import FockExpansion
from ...states.gaussian.projection import Projection, Reading
from ...states.gaussian.state import GaussianState
from ...states.state import fock
from ...support.deadline import unless_refused
from ...support.limits import capped, check_limits
from ...symbolic.simplify.forms import simplified
from ...symbolic.types import ComplexResult, RealResult, Scalar
from ..conditioning import nonzero_divisor, quotient
from ..counting import HERALD, checked_herald
from ..readout import reading_probability
from .fock import fock_output

_AGREEMENT = 1e-5  # relative, between two ways to the probability of the herald
_SECONDS_PER_WAY = 2e-3  # and for each of the heralds' modes
_LONG_WAIT = 5  # seconds, past which the sources' Fock terms stand in


def gaussian_output(experiment: PhotonExperiment) -> Density:
    """Each output must be one mode."""
    if not experiment.readings:
        return density_from_expansion(_projected(experiment))
    return _bucket_heralded(experiment) if experiment.has_bucket_detector else _heralded(experiment)


def _projected(experiment: PhotonExperiment, readings: tuple[Reading, ...] = ()) -> FockExpansion:
    """The light at the detected modes, projected on the heralds' `readings`."""
    numerics = _numerics(experiment)
    state = output_gaussian(experiment, numerics)
    is_sharp = all(not is_click and not any(by_photons[:-1]) for by_photons, is_click in readings)
    is_pure = experiment.light.is_pure and is_sharp and _is_lossless(experiment, state)
    phase: ComplexResult = 1
    if is_pure:  # A passive system keeps the vacuum's amplitude. A squeezer adds those of pairs.
        phase = phase_of(experiment.light.density)
        if experiment.solution.squeezes:
            phase = scalar_product([phase, squeezing_phase(experiment, numerics)])
    return FockExpansion(
        Projection(state, readings),
        experiment.list_tolerance,
        is_pure,
        phase=phase,
        otherwise=partial(fock_output, experiment),
    )


def _numerics(experiment: PhotonExperiment) -> Numerics:
    """Infinitely many Fock terms are listed in floats, so exact numbers would gain nothing."""
    return PLAIN if experiment.symbols else Numerics(floats_for="A Gaussian state")


def _is_lossless(experiment: PhotonExperiment, state: GaussianState) -> bool:
    """A passive system is tested with one photon in each occupied input."""
    if experiment.solution.squeezes:
        return keeps_purity(state)
    photons = fock(dict.fromkeys(experiment.occupied_inputs, 1))
    probe = replace(experiment, light=InputLight(photons, experiment.solution.inputs))
    return build_channel(probe, _numerics(experiment)).lossless


def _heralded(experiment: PhotonExperiment) -> Density:
    numerics = _numerics(experiment)
    exact = experiment.is_exact(numerics)
    arithmetic = sympy_arithmetic() if exact else FloatArithmetic()
    heralds = zip(experiment.detectors, experiment.readings)
    expansion = _projected(experiment, tuple(_reading(arithmetic, *herald) for herald in heralds))
    success = None
    with unless_refused():  # as it is for many Fock photons beside one weak laser
        success = expansion.projection.trace()
    if success is None:
        return fock_output(experiment)
    if exact:
        nonzero_divisor(success, np.array(success == 0), HERALD)
        return heralded(replace(expansion, probability=success))
    counted, is_zero = checked_herald(experiment, numerics)
    nonzero_divisor(counted, is_zero, HERALD)
    # They differ where the herald rests on a loss that 1 − Γ†Γ does not resolve.
    if np.any(~is_zero & ~(np.abs(success - counted) <= _AGREEMENT * counted)):
        return fock_output(experiment)
    return heralded(replace(expansion, probability=np.where(is_zero, np.nan, success)[()]))


def _reading(arithmetic: Arithmetic, detector: Detector, reading: int) -> Reading:
    is_click = detector.threshold and reading > 0
    most = 0 if is_click else reading
    probabilities = [reading_probability(arithmetic, detector, reading, n) for n in range(most + 1)]
    return Reading(tuple(probabilities), is_click)


class _ModeReadings(NamedTuple):
    """Readings of single modes, by detectors with no dark counts, and P(herald) given them."""

    probability: Scalar
    heralds: dict[str, tuple[Detector, int]]


class MixtureOfParts(Mixture):
    """Σ share·ρ. Where a sweep gives a part no share, it may have NaN for a state."""

    def __init__(self, parts: list[tuple[RealResult, Density]]) -> None:
        super().__init__(parts[0][1].mode_count, 0.0)
        self.parts = parts

    @property
    def truncated(self) -> float:
        return max(part.truncated for _, part in self.parts)

    @cached_property
    def branches(self) -> list[Branch]:
        found = []
        for share, part in self.parts:
            for weight, ket in part.branches:
                if ket.is_swept:
                    amplitudes = _unless_absent(np.asarray(share)[..., None], ket.amplitudes)
                    ket = ket.with_amplitudes(amplitudes, ket.truncated)
                found.append(Branch(share * _unless_absent(share, weight), ket))
        return found

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        terms = (x * _unless_absent(x, part.element(bra, ket)) for x, part in self.parts)
        with np.errstate(invalid="ignore"):
            return simplified(sum(terms))

    def trace(self) -> RealResult:
        return simplified(sum(share for share, _ in self.parts))


def _unless_absent(share: RealResult, values: ComplexResult) -> np.ndarray:
    return np.where(share == 0, 0, values) if np.ndim(share) else np.asarray(values)[()]


def _bucket_heralded(experiment: PhotonExperiment) -> Density:
    numerics, names = _numerics(experiment), experiment.solution.outputs
    modes = ([names[row] for row in rows] for rows in experiment.rows_by_detector)
    heralds = list(zip(modes, experiment.detectors, experiment.readings))
    count = math.prod(_way_count(len(own), detector, reading) for own, detector, reading in heralds)
    seconds = _SECONDS_PER_WAY * capped(count) * sum(experiment.widths[: len(heralds)])
    if seconds > _LONG_WAIT and not experiment.solution.squeezes:
        return fock_output(experiment)
    check_limits(
        "The state behind these bucket detectors", "Herald on fewer modes.", seconds=seconds
    )

    scale = quotient(1, *checked_herald(experiment, numerics), HERALD)
    arithmetic = sympy_arithmetic() if experiment.is_exact(numerics) else FloatArithmetic()
    parts = []
    for ways in product(*(_ways(*herald, arithmetic) for herald in heralds)):
        part = experiment.with_heralds({x: y for way in ways for x, y in way.heralds.items()})
        success, is_absent = checked_herald(part, numerics)
        if not np.all(is_absent):
            success = np.where(is_absent, 0, success) if np.any(is_absent) else success
            share = simplified(success * scale * math.prod(way.probability for way in ways))
            parts.append((share, _heralded(part)))
    return parts[0][1] if len(parts) == 1 else MixtureOfParts(parts)


def _way_count(modes: int, detector: Detector, reading: int) -> int:
    if modes == 1:
        return 1
    if detector.threshold and reading:
        return modes + has_dark_counts(detector)
    return math.comb(modes - 1 + has_dark_counts(detector) + reading, reading)


def _ways(
    modes: list[str], detector: Detector, reading: int, arithmetic: Arithmetic
) -> Iterator[_ModeReadings]:
    """Those in which one bucket detector over some `modes` shows a reading."""
    if len(modes) == 1:
        yield _ModeReadings(1, {modes[0]: (detector, reading)})
        return
    counter = Detector(detector.efficiency)
    is_click = detector.threshold and reading > 0
    if is_click:
        click = Detector(detector.efficiency, threshold=True)
        for n, mode in enumerate(modes):
            yield _ModeReadings(1, {**dict.fromkeys(modes[:n], (counter, 0)), mode: (click, 1)})
    for photons in range(1 if is_click else reading + 1):
        probability = reading_probability(arithmetic, detector, reading, photons)
        if probability != 0:
            for counts in fock_basis((photons,) * len(modes), photons).counts(photons).tolist():
                yield _ModeReadings(
                    probability, {mode: (counter, n) for mode, n in zip(modes, counts)}
                )
