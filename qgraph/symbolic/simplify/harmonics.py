"""Pair the phases of a polynomial into cosines and sines.

1 + e^{2iθ} = 2 cos θ·e^{iθ}. The powers of each phase are counted from the middle of their range,
which leaves an overall phase and harmonics that come in opposite pairs:

    a·e^{ih} + b·e^{−ih} = (a + b) cos h + i(a − b) sin h.

The middle may be half-way between two powers, so a harmonic's powers may be halves.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from ..rational.polynomials import Polynomial
from ..rational.ring import Ring
from .candidates import Candidate, Subexpression, gathered
from .factors import coefficients_by_monomial

Harmonic: TypeAlias = tuple[tuple[int, float], ...]  # (place, power) for each phase in it


class FourierTerm(NamedTuple):
    """coefficient·function(harmonic)^power."""

    coefficient: Polynomial
    function: type[sp.Function]
    harmonic: Harmonic
    power: int = 1


class FourierSeries(NamedTuple):
    """(constant + Σ waves) times the overall phase with the powers `middle`."""

    constant: Polynomial
    waves: list[FourierTerm]
    middle: dict[int, float]

    def in_half_angles(self, function: type[sp.Function]) -> "FourierSeries":
        """With cos h = 1 − 2 sin²(h/2), or 2 cos²(h/2) − 1."""
        sign = 1 if function is sp.sin else -1
        constant, waves = self.constant, []
        for wave in self.waves:
            if wave.function is sp.cos:
                constant = constant + sign * wave.coefficient
                half = tuple((place, n / 2) for place, n in wave.harmonic)
                wave = FourierTerm(-2 * sign * wave.coefficient, function, half, 2)
            waves.append(wave)
        return FourierSeries(constant, waves, self.middle)


def fourier_series(ring: Ring, polynomial: Polynomial, phases: Sequence[int]) -> FourierSeries:
    """The terms gathered by their harmonic in some phases."""
    groups = {
        tuple(int(monomial.monomial(0)[place]) for place in phases): coefficient
        for monomial, coefficient in coefficients_by_monomial(polynomial, phases)
    }
    middle = [(min(powers) + max(powers)) / 2 for powers in zip(*groups)]
    parts = {
        tuple(n - mid for n, mid in zip(powers, middle)): coefficient
        for powers, coefficient in groups.items()
    }
    zero, i = 0 * ring.one, ring.context.gen(ring.i)
    constant = parts.pop((0,) * len(phases), zero)
    waves = []
    for ahead in sorted({max(steps, tuple(-n for n in steps)) for steps in parts}):
        a, b = parts.get(ahead, zero), parts.get(tuple(-n for n in ahead), zero)
        harmonic = tuple((place, n) for place, n in zip(phases, ahead) if n)
        waves += [
            FourierTerm(a + b, sp.cos, harmonic),
            FourierTerm(ring.reduce(i * (a - b)), sp.sin, harmonic),
        ]
    waves = [wave for wave in waves if not wave.coefficient.is_zero()]
    return FourierSeries(constant, waves, {place: n for place, n in zip(phases, middle) if n})


def oscillation(ring: Ring, wave: FourierTerm) -> Candidate:
    """A wave without its coefficient."""

    def build() -> sp.Expr:
        angles = [
            ring.exponents[place] * sp.Rational(int(4 * n), 4) / sp.I for place, n in wave.harmonic
        ]
        return wave.function(gathered(angles))

    cost = sum(1 + (abs(n * ring.phases[place]) != 1) for place, n in wave.harmonic)
    return Candidate(
        ring, subexpressions={Subexpression(cost, build, is_trigonometric=True): wave.power}
    )
