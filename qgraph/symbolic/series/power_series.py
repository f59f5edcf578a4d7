"""Truncated series in ε, with powers that may be negative or fractions, over a `Ring`.

Each series knows up to which power it is right, so a cancellation costs precision and never gives
a wrong term. The functions after the class conjugate, write and test its coefficients.
"""

import functools
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import TypeAlias

import sympy as sp

from ...support.errors import QGraphError, brief
from ..conjugation import conjugated
from ..rational.polynomials import Ratio, largest_coefficient, places_used
from ..rational.ring import Ring
from ..rational.zero_tests import vanishes_for_positive_symbols
from ..simplify.forms import simplified_form
from ..trees import object_array

Power: TypeAlias = Fraction | float
"""A power of ε. The only float is infinity."""


class TooFewTerms(Exception):
    """All the terms that were kept have cancelled, and the next one is needed."""


class PowerSeries:
    """Σ terms[n]·εⁿ + O(ε^precision). No term is zero, and they span less than `depth`."""

    def __init__(
        self, ring: Ring, depth: Fraction, terms: Mapping[Fraction, Ratio], precision: Power
    ) -> None:
        self.ring = ring
        self.depth = depth
        kept = {n: terms[n] for n in sorted(terms) if n < precision and not self._is_zero(terms[n])}
        if kept and max(kept) >= min(kept) + depth:
            precision = min(n for n in kept if n >= min(kept) + depth)
        self.terms = {n: self._tidied(term) for n, term in kept.items() if n < precision}
        self.precision = precision

    def _is_zero(self, term: Ratio) -> bool:
        return self.ring.is_zero(Ratio(self.ring, term.numerator, term.denominator))

    def _tidied(self, term: Ratio) -> Ratio:
        """Apply i² = −1, unless the denominator is a sum: there it would hide common factors."""
        if len(term.denominator) > 1:
            return term
        return Ratio(self.ring, self.ring.reduce(term.numerator), term.denominator, term.digits)

    def _like(self, terms: Mapping[Fraction, Ratio], precision: Power) -> "PowerSeries":
        return PowerSeries(self.ring, self.depth, terms, precision)

    @property
    def lowest(self) -> Power:
        """The power of the leading term, or a bound on it if none is known."""
        return min(self.terms, default=self.precision)

    def __add__(self, other: "PowerSeries") -> "PowerSeries":
        terms = dict(self.terms)
        for n, term in other.terms.items():
            self._accumulate(terms, n, term)
        return self._like(terms, min(self.precision, other.precision))

    def __mul__(self, other: "PowerSeries") -> "PowerSeries":
        precision = min(self.precision + other.lowest, other.precision + self.lowest)
        end = self.lowest + other.lowest + self.depth
        terms: dict[Fraction, Ratio] = {}
        for m, first in self.terms.items():
            for n, second in other.terms.items():
                if m + n >= min(end, precision):
                    precision = min(precision, m + n)
                    break
                self._accumulate(terms, m + n, first * second)
        return self._like(terms, precision)

    def _accumulate(self, terms: dict[Fraction, Ratio], n: Fraction, term: Ratio) -> None:
        """Add a term. The rounding error left by a cancellation is dropped, lest it lead."""
        total = terms.pop(n) + term if n in terms else term
        is_exact = total is term or math.isinf(total.digits)
        if is_exact or self._size(total) * 10 ** (int(total.digits) - 1) >= self._size(term):
            terms[n] = total

    def _size(self, term: Ratio) -> Fraction:
        numerator = self.ring.reduce(term.numerator)
        if numerator.is_zero():
            return Fraction(0)
        size = largest_coefficient(numerator) / largest_coefficient(term.denominator)
        return Fraction(int(size.p), int(size.q))

    def __pow__(self, power: int) -> "PowerSeries":
        if power < 0:
            return self._inverse() ** -power
        if power <= 1:
            return self if power else self._like({Fraction(0): self.ring.convert(1)}, math.inf)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def factored(self) -> tuple[Fraction, Ratio, "PowerSeries"]:
        """n, c and u, where the series is c·εⁿ·(1 + u)."""
        if not self.terms:
            raise TooFewTerms
        (lowest, first), *rest = self.terms.items()
        first = Ratio(self.ring, self.ring.reduce(first.numerator), first.denominator, first.digits)
        inverse = first**-1
        relative = {n - lowest: term * inverse for n, term in rest}
        return lowest, first, self._like(relative, self.precision - lowest)

    def _inverse(self) -> "PowerSeries":
        lowest, first, rest = self.factored()
        signs = (self.ring.convert((-1) ** n) for n in range(rest.powers_needed))
        return rest.substituted_into(signs) * self._like({-lowest: first**-1}, math.inf)

    @property
    def powers_needed(self) -> int:
        """How many Taylor coefficients `substituted_into` takes. The series must vanish with ε."""
        return 1 if self.lowest == math.inf else math.ceil(self.depth / self.lowest) + 1

    def substituted_into(self, coefficients: Iterable[Ratio]) -> "PowerSeries":
        """Σ coefficients[n]·selfⁿ, with the precision that the powers left out allow."""
        total, power = self._like({}, math.inf), self**0
        count = 0
        for count, coefficient in enumerate(coefficients, start=1):
            if count > 1:
                power = power * self
                power = self._like(power.terms, min(power.precision, total.lowest + self.depth))
            total = total + power * self._like({Fraction(0): coefficient}, math.inf)
        return self._like(total.terms, min(total.precision, count * self.lowest))


def conjugate(expression: sp.Expr) -> sp.Expr:
    """`conjugated` for one closed form. The root of a phase is a phase."""
    mirrored = conjugated(object_array([expression]))[0]
    inverses = {
        node: 1 / root
        for node in mirrored.atoms(sp.conjugate)
        if (root := node.args[0]).is_Pow and root.exp.is_Rational and _is_phase(root.base)
    }
    return mirrored.xreplace(inverses)


@functools.lru_cache(maxsize=64)
def _is_phase(value: sp.Expr) -> bool:
    excess = value * conjugate(value) - 1
    return Ring([excess]).is_zero(excess)


def short_form(ring: Ring, value: Ratio) -> sp.Expr:
    """The simplified form, with κ − iδ for a denominator and never iδ − κ."""
    factors = []
    for factor in sp.Mul.make_args(simplified_form(ring, value)):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and power < 0:
            real = [term for term in base.args if not term.has(sp.I)]
            if real and all(term.could_extract_minus_sign() for term in real):
                factor = (-1) ** power * (-base) ** power
        factors.append(factor)
    return sp.Mul(*factors)


def require_divisor(series: PowerSeries) -> None:
    """Refuse a leading term that is zero by an identity unknown to the ring, as √(ab) − √a·√b."""
    ring = series.ring
    if series.lowest == math.inf:
        raise QGraphError("This formula divides by zero. Check the values of its symbols.")
    if not series.terms:
        return
    numerator = ring.reduce(series.terms[min(series.terms)].numerator)
    others = places_used(numerator) - {ring.i, *ring.exponents}
    if len(numerator) == 1 or all(ring.meanings[place].is_Atom for place in others):
        return
    if vanishes_for_positive_symbols(numerator, ring.meanings):
        raise QGraphError(
            f"The series would divide by {brief(ring.expanded(numerator))}, which is zero for "
            "positive symbols. Write its roots and functions in one way, or declare the symbols "
            "positive."
        )
