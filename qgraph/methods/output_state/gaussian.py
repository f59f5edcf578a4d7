"""The state at the outputs, for light that is held in closed form.

The heralded state of light in closed form, which is right relative to the herald.

What a blind herald leaves of light in closed form: a mixture over where its photons were.

A count is a sum over the ways to share it among the modes. A click is a sum over the first mode
that holds a photon. No term is negative, so a rare herald keeps its digits.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ...algebra.forms import simplified
from ...algebra.types import ComplexResult, RealResult, Scalar
from ...channel.arithmetic import Arithmetic
from ...channel.channel import open_channel
from ...channel.gaussian_output import output_gaussian
from ...channel.squeezers import squeezing_phase
from ...detection.distribution import unresolved_total
from ...detection.gaussian.counting import GaussianCount
from ...experiment.detectors import Detector, has_dark_counts
from ...experiment.experiment import Measurement, Scenario
from ...experiment.light import InputLight
from ...graph.rounding import Perturbation
from ...kernels.fock_basis import fock_basis
from ...states.basis import Outcome
from ...states.density import Branch, Density, Mixture
from ...states.gaussian.bargmann import keeps_purity
from ...states.gaussian.density import heralded, phase_of, scalar_product
from ...states.gaussian.expansion import FockExpansion
from ...states.gaussian.projection import Projection, Reading
from ...states.gaussian.state import GaussianState
from ...states.state import fock
from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ..conditioning import quotient, unresolved, zero_error
from ..readout import reading_probability

_AGREEMENT = 1e-5  # relative, between two ways to the probability of the herald
_SECONDS_PER_WAY = 2e-3  # and for each of the heralds' modes
_LONG_WAIT = 5  # seconds, past which the sources' Fock terms stand in


def output_expansion(
    scenario: Scenario, otherwise: Callable[[], Density], readings: tuple[Reading, ...] = ()
) -> FockExpansion:
    """The light on the watched outputs. `otherwise` gives its terms from those of the input."""
    light = scenario.light
    gaussian = output_gaussian(scenario, floats_unless_symbolic(scenario))
    is_sharp = all(
        not is_click and not any(probabilities[:-1]) for probabilities, is_click in readings
    )
    is_pure = light.is_pure and is_sharp and _is_lossless(scenario, gaussian)
    return FockExpansion(
        Projection(gaussian, readings),
        scenario.tolerance or light.tolerance,
        is_pure,
        phase=_phase(scenario, gaussian) if is_pure else 1,
        otherwise=otherwise,
    )


def _phase(scenario: Scenario, gaussian: GaussianState) -> ComplexResult:
    """A passive system keeps the vacuum's amplitude. A squeezer adds those of pairs to it."""
    phase = phase_of(scenario.light.density)
    if not scenario.solution.squeezes:
        return phase
    return scalar_product([phase, squeezing_phase(scenario, gaussian.is_exact)])


def floats_unless_symbolic(scenario: Scenario) -> str:
    """As `needs_floats`. Endless Fock terms are listed in floats, so exact numbers gain nothing."""
    solution = scenario.solution
    if scenario.other_symbols or (solution.is_exact and solution.point.free):
        return ""
    return "A state in closed form"


def _is_lossless(scenario: Scenario, gaussian: GaussianState) -> bool:
    """A passive system is asked as it would be for one photon in each lit input."""
    if scenario.solution.squeezes:
        return keeps_purity(gaussian)
    inputs = scenario.solution.inputs
    photons = fock({inputs[n]: 1 for n in np.sort(scenario.light.occupied)})
    probe = replace(scenario, light=InputLight(photons, inputs))
    return open_channel(probe, floats_unless_symbolic(scenario)).lossless


def heralded_light(measurement: Measurement, from_terms: Callable[[], Density]) -> Density:
    """`from_terms` gives the same state from the cut Fock terms of the input."""
    heralds = measurement.heralds_alone()
    count = GaussianCount(heralds, floats_unless_symbolic(measurement.scenario))
    readings = tuple(
        _reading(count.arithmetic, detector, reading)
        for detector, reading in zip(measurement.detectors, measurement.readings)
    )
    expansion = output_expansion(measurement.scenario, from_terms, readings)
    try:
        probability = expansion.projection.trace()
    except OutOfTime:
        raise
    except QGraphError:  # as for many Fock photons beside one weak laser
        return from_terms()
    if count.channel.exact:
        if probability == 0:
            raise zero_error("The probability of the herald", probability)
        return heralded(replace(expansion, probability=probability))
    counted = count.joint()[()]
    zero = unresolved(
        counted,
        lambda: GaussianCount(heralds, "Rounding", perturbation=Perturbation(0)).joint()[()],
    )
    if np.all(zero):
        raise zero_error("The probability of the herald", counted)
    # They differ where the herald rests on a loss that 1 − Γ†Γ does not resolve.
    if np.any(~zero & ~(np.abs(probability - counted) <= _AGREEMENT * counted)):
        return from_terms()
    return heralded(replace(expansion, probability=np.where(zero, np.nan, probability)[()]))


def _reading(arithmetic: Arithmetic, detector: Detector, reading: int) -> Reading:
    is_click = detector.threshold and reading > 0
    most = 0 if is_click else reading
    probabilities = [reading_probability(arithmetic, detector, reading, n) for n in range(most + 1)]
    return Reading(tuple(probabilities), is_click)


class _Way(NamedTuple):
    """Readings of single modes, by detectors with no dark counts, and what they give the herald."""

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


def blindly_heralded(
    measurement: Measurement, from_terms: Callable[[Measurement], Density]
) -> Density:
    """`from_terms` gives a measurement's state from the cut Fock terms of the input."""
    scenario = measurement.scenario
    needs_floats = floats_unless_symbolic(scenario)
    heralds = list(zip(scenario.rows_by_detector, measurement.detectors, measurement.readings))
    counts = [_way_count(len(rows), detector, reading) for rows, detector, reading in heralds]
    count = math.prod(counts)
    seconds = _SECONDS_PER_WAY * capped(count) * sum(scenario.widths[: len(heralds)])
    if seconds > _LONG_WAIT and not scenario.solution.squeezes:
        return from_terms(measurement)
    check_limits("The state behind these blind heralds", "Herald on fewer modes.", seconds=seconds)

    whole = GaussianCount(measurement.heralds_alone(), needs_floats)
    joint = whole.joint()
    zero = unresolved_total(joint)[..., 0]
    scale = quotient(1, joint[()], zero, "The probability of the herald")
    each = [
        _ways([scenario.solution.outputs[row] for row in rows], detector, reading, whole.arithmetic)
        for rows, detector, reading in heralds
    ]
    parts = []
    for ways in product(*each):
        part = measurement.with_heralds({x: y for way in ways for x, y in way.heralds.items()})
        joint = GaussianCount(part.heralds_alone(), needs_floats).joint()
        absent = unresolved_total(joint)[..., 0]
        if not absent.all():
            probability = np.where(absent, 0, joint[()]) if absent.any() else joint[()]
            share = simplified(probability * scale * math.prod(way.probability for way in ways))
            parts.append((share, heralded_light(part, partial(from_terms, part))))
    return parts[0][1] if len(parts) == 1 else MixtureOfParts(parts)


def _way_count(modes: int, detector: Detector, reading: int) -> int:
    if modes == 1:
        return 1
    if detector.threshold and reading:
        return modes + has_dark_counts(detector)
    return math.comb(modes - 1 + has_dark_counts(detector) + reading, reading)


def _ways(
    modes: list[str], detector: Detector, reading: int, arithmetic: Arithmetic
) -> Iterator[_Way]:
    """Those in which one detector, blind to some `modes`, shows a reading."""
    if len(modes) == 1:
        yield _Way(1, {modes[0]: (detector, reading)})
        return
    counter = Detector(detector.efficiency)
    is_click = detector.threshold and reading > 0
    if is_click:
        click = Detector(detector.efficiency, threshold=True)
        for n, mode in enumerate(modes):
            yield _Way(1, {**dict.fromkeys(modes[:n], (counter, 0)), mode: (click, 1)})
    for photons in range(1 if is_click else reading + 1):
        probability = reading_probability(arithmetic, detector, reading, photons)
        if probability != 0:
            for counts in fock_basis((photons,) * len(modes), photons).counts(photons).tolist():
                yield _Way(probability, {mode: (counter, n) for mode, n in zip(modes, counts)})
