"""Pair the phases of a polynomial into cosines and sines.

1 + e^{2iθ} = 2 cos θ·e^{iθ}. The powers of each phase are counted from the middle of their range,
which leaves an overall phase and harmonics that come in opposite pairs:

    a·e^{ih} + b·e^{−ih} = (a + b) cos h + i(a − b) sin h.

The middle may be half-way between two powers, so harmonics are held doubled, as integers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from .polynomials import Polynomial
from .ring import Ring


class RealForm(NamedTuple):
    """amplitude·e^exponent, where the amplitude is real or i times real."""

    amplitude: sp.Expr
    exponent: sp.Expr


@dataclass
class _Wave:
    """The coefficients of one harmonic's cosine and sine."""

    cosine: Polynomial
    sine: Polynomial


def real_form(ring: Ring, polynomial: Polynomial) -> RealForm | None:
    """A polynomial with its overall phase taken out. None if what is left is not real."""
    phases = [place for place, exponent in ring.exponents.items() if exponent.has(sp.I)]
    monomials = polynomial.monoms()
    middle = []
    for place in phases:
        powers = [int(monomial[place]) for monomial in monomials]
        middle.append(min(powers) + max(powers))
    waves = _waves(ring, polynomial, phases, middle)

    minus_i = -ring.context.gen(ring.i)
    for unit, inverse in ((sp.S.One, ring.one), (sp.I, minus_i)):
        terms = []
        for harmonic, wave in waves.items():
            terms.append((ring.reduce(wave.cosine * inverse), sp.cos, harmonic))
            terms.append((ring.reduce(wave.sine * inverse), sp.sin, harmonic))
        if any(coefficient.degrees()[ring.i] > 0 for coefficient, _, _ in terms):
            continue
        series = []
        for coefficient, function, harmonic in terms:
            angle = sp.expand(_exponent(ring, phases, harmonic) / sp.I)
            series.append(ring.expanded(coefficient) * function(angle))
        return RealForm(unit * sp.Add(*series), _exponent(ring, phases, middle))
    return None


def _waves(
    ring: Ring, polynomial: Polynomial, phases: Sequence[int], middle: Sequence[int]
) -> dict[tuple[int, ...], _Wave]:
    """The terms gathered by harmonic. Of two opposite harmonics, the greater stands for both."""
    i = ring.context.gen(ring.i)
    zero = ring.context.constant(0)
    waves: dict[tuple[int, ...], _Wave] = {}
    for powers, coefficient in polynomial.terms():
        harmonic = tuple(2 * int(powers[place]) - mid for place, mid in zip(phases, middle))
        opposite = tuple(-n for n in harmonic)
        other_powers = [0 if place in phases else int(n) for place, n in enumerate(powers)]
        term = ring.context.term(coefficient, other_powers)
        wave = waves.setdefault(max(harmonic, opposite), _Wave(zero, zero))
        wave.cosine = wave.cosine + term
        if harmonic > opposite:
            wave.sine = wave.sine + i * term
        elif harmonic < opposite:
            wave.sine = wave.sine - i * term
    return waves


def _exponent(ring: Ring, phases: Sequence[int], doubled: Sequence[int]) -> sp.Expr:
    """The exponent of a product of the phases, given twice the power of each."""
    return sp.Add(*(ring.exponents[place] * sp.Rational(n, 2) for place, n in zip(phases, doubled)))
