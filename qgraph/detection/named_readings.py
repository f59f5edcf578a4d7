"""What detectors read of Gaussian light, in named intermediates."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, product

import sympy as sp

from ..algebra.ring import Ring
from ..channel.arithmetic import ExactArithmetic
from ..channel.named_gaussian import NamedGaussian
from ..channel.named_response import NamedResponse
from ..kernels.lattice import lattice
from ..states.basis import Outcome
from .detectors import Detector, reading_chance
from .measurement import Measurement


class NamedReadings:
    """For measurements of one light that `has_pairings`, through one `response`."""

    def __init__(self, response: NamedResponse) -> None:
        self._response = response
        self._lights: dict[tuple[str, ...], NamedGaussian] = {}

    def element(self, measurement: Measurement, bra: Outcome = (), ket: Outcome = ()) -> sp.Expr:
        """⟨bra|ρ|ket⟩ at its outputs, together with the heralds. With no outputs, their chance."""
        terms = (
            factor * (sp.S.One if light is None else light.element(photons + bra, photons + ket))
            for factor, light, photons in self._terms(measurement)
        )
        return sp.Add(*terms)

    def parts(self, measurement: Measurement) -> list[sp.Expr]:
        """Every name that an element may need."""
        return [x for _, light, _ in self._terms(measurement) if light for x in light.parts]

    def _terms(
        self, measurement: Measurement
    ) -> Iterator[tuple[sp.Expr, NamedGaussian | None, Outcome]]:
        """(factor, the light where it is watched, the photons in the heralds' modes)"""
        scenario = measurement.scenario
        heralds = zip(measurement.detectors, measurement.readings, scenario.widths)
        for choice in product(*(list(self._choices(*herald)) for herald in heralds)):
            ignored = {n for n, (_, photons) in enumerate(choice) if photons is None}
            light = self._light(measurement, ignored)
            registered = chain.from_iterable(photons or () for _, photons in choice)
            yield sp.Mul(*(factor for factor, _ in choice)), light, tuple(registered)

    def _choices(
        self, detector: Detector, reading: int, modes: int
    ) -> Iterator[tuple[sp.Expr, Outcome | None]]:
        """A click is anything at all, less no click. For anything, the photons are None."""
        arithmetic = ExactArithmetic(Ring([]))
        if detector.threshold and reading:
            yield sp.S.One, None
            yield -sp.sympify(reading_chance(arithmetic, detector, 0, 0)), (0,) * modes
            return
        for photons in range(reading + 1):
            chance = reading_chance(arithmetic, detector, reading, photons)
            if chance != 0:
                for counts in lattice((photons,) * modes, photons).counts(photons).tolist():
                    yield sp.sympify(chance), tuple(counts)

    def _light(self, measurement: Measurement, ignored: set[int]) -> NamedGaussian | None:
        scenario = measurement.scenario
        kept = [n for n in range(len(scenario.watched)) if n not in ignored]
        watched = tuple(scenario.watched[n] for n in kept)
        if watched and watched not in self._lights:
            efficiencies = tuple(measurement.detectors[n].efficiency for n in kept)
            own = replace(scenario, watched=watched, efficiencies=efficiencies, heralds=())
            self._lights[watched] = NamedGaussian(self._response, own)
        return self._lights.get(watched)
