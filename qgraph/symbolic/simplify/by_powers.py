"""A fraction collected in powers of some symbols, as 1/χ = M·(Ω_m² − Ω²) + K is in the mass."""

from collections import defaultdict
from collections.abc import Sequence, Set

import sympy as sp

from ..rational.polynomials import Polynomial, Ratio
from ..rational.ring import Ring
from ..relations import assumed, bearing_on
from ..trees import names_in
from .forms import in_hyperbolic_functions, simplified, simplified_form

_MOST_POWERS = 6


def collected(expression: sp.Expr, names: Set[str]) -> sp.Expr:
    """With each coefficient simplified on its own; or as one fraction, if that is shorter."""
    whole = simplified(expression)
    ring = Ring([expression], bearing_on([expression], assumed()))
    places = [n for n, x in enumerate(ring.meanings) if set() < names_in([x]) <= names]
    ratio = ring.convert(expression)
    above, below = (_by_powers(x, places) for x in ring.lowest_terms(ratio))
    if not above or not 2 < len(above) + len(below) <= _MOST_POWERS:
        return whole

    def over(parts: Sequence[Polynomial], common: Polynomial) -> sp.Expr:
        forms = (simplified_form(ring, Ratio(ring, x, common, ratio.digits)) for x in parts)
        return sp.Add(*map(in_hyperbolic_functions, forms))

    common = above[0] if len(above) == 1 else below[0]
    return min(over(above, common) / over(below, common), whole, key=sp.count_ops)


def _by_powers(polynomial: Polynomial, places: Sequence[int]) -> list[Polynomial]:
    """Its parts, each with one monomial in the generators at those `places`; the highest first."""
    parts: dict[tuple[int, ...], dict[tuple[int, ...], object]] = defaultdict(dict)
    for powers, number in polynomial.terms():
        parts[tuple(powers[n] for n in places)][powers] = number
    return [polynomial.context().from_dict(parts[key]) for key in sorted(parts, reverse=True)]
