"""What a blind herald leaves of light in closed form: a mixture over where its photons were.

A count is a sum over the ways to share it among the modes. A click is a sum over the first mode
that holds a photon. No term is negative, so a rare herald keeps its digits.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..algebra.forms import simplified
from ..algebra.types import ComplexResult, RealResult, Scalar
from ..channel.arithmetic import Arithmetic
from ..channel.output_state import floats_unless_symbolic
from ..kernels.lattice import lattice
from ..states.basis import Outcome
from ..states.density import Branch, Density, Mixture
from ..support.limits import afford, capped
from .conditioning import quotient
from .detectors import Detector, has_dark_counts, reading_chance
from .distribution import unresolved_total
from .gaussian.counting import GaussianCount
from .gaussian.heralded_state import heralded_light
from .measurement import Measurement

_SECONDS_PER_WAY = 2e-3  # and for each of the heralds' modes
_LONG_WAIT = 5  # seconds, past which the sources' Fock terms stand in


class _Way(NamedTuple):
    """Readings of single modes, by detectors with no dark counts, and what they give the herald."""

    chance: Scalar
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
    afford("The state behind these blind heralds", "Herald on fewer modes.", seconds=seconds)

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
            chance = np.where(absent, 0, joint[()]) if absent.any() else joint[()]
            share = simplified(chance * scale * math.prod(way.chance for way in ways))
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
        chance = reading_chance(arithmetic, detector, reading, photons)
        if chance != 0:
            for counts in lattice((photons,) * len(modes), photons).counts(photons).tolist():
                yield _Way(chance, {mode: (counter, n) for mode, n in zip(modes, counts)})
