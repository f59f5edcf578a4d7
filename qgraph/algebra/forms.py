"""From a ring back to sympy: expanded, as one fraction, or in the short trigonometric form of a paper."""

from typing import Any

import numpy as np
import sympy as sp

from .ring import Ring
from .scalars import object_array

_LONGEST_FACTORED = 400  # terms; nobody reads a longer formula, so it is not worth shortening


def fraction(ring: Ring, value: Any) -> Any:
    """One cancelled fraction of expanded polynomials."""
    top, bottom = ring.lowest_terms(value)
    return _rounded(ring, ring.expanded(top) / ring.expanded(bottom), top, bottom)


def factored(ring: Ring, value: Any) -> Any:
    """One cancelled fraction, as a product of factors."""
    parts = []
    for polynomial, sign in zip(ring.lowest_terms(value), (1, -1)):
        number, factors = _factors(ring, polynomial)
        parts += [
            ring.expanded(part) ** (sign * power)
            for part, power in [(ring.one * number, 1), *factors]
        ]
    return sp.Mul(*parts)


def simplified_form(ring: Ring, value: Any) -> Any:
    """The value factored, with phases paired into sines and cosines wherever that makes a factor real."""
    top, bottom = ring.lowest_terms(value)
    if (rational := sp.S.Zero if top.is_zero() else ring.hidden_rational(top, bottom)) is not None:
        return sp.nfloat(rational) if ring.inexact else rational
    used = ring.used(top) | ring.used(bottom)
    if len(top) + len(bottom) > _LONGEST_FACTORED or (
        bottom.is_one() and _already_short(ring, top, used)
    ):
        result = (
            ring.expanded(top) if bottom.is_one() else ring.expanded(top) / ring.expanded(bottom)
        )
    else:
        # Multiplied out, the powers of a resonant denominator would cancel badly when evaluated.
        forms = [
            _quotient(ring, top, bottom, factor)
            for factor in ((True,) if len(bottom) > 1 else (True, False))
        ]
        result = min(forms, key=lambda form: (form.has(sp.I), sp.count_ops(form)))
    conjugates = any(isinstance(ring.meanings[place], sp.conjugate) for place in used)
    return _rounded(ring, _moduli(result) if conjugates else result, top, bottom)


def _already_short(ring: Ring, polynomial: Any, used: set[int]) -> bool:
    """True for a polynomial without phases that is a number, too general to factor, or has no factor but a monomial."""
    if used & ring.exponents.keys():
        return False
    if not 0 < len(used & {*ring.symbolic}) <= 8:
        return True
    return sum(power for part, power in polynomial.factor()[1] if len(part) > 1) <= 1


def simplified(values: Any) -> Any:
    """`short` for a sympy expression or an array of them. Floats pass through."""
    if isinstance(values, sp.Basic):
        return simplified_form(Ring([values]), values)
    if not isinstance(values, np.ndarray) or values.dtype != object:
        return values
    ring = Ring(values.flat)
    return object_array((simplified_form(ring, value) for value in values.flat), values.shape)


def _rounded(ring: Ring, expression: Any, top: Any, bottom: Any) -> Any:
    """Floats came in, so floats go out; but not where terms may cancel, as they do at a resonance."""
    if not ring.inexact:
        return expression
    harmless = len(bottom) == 1 and (len(top) == 1 or sum(map(abs, top.coeffs())) < 1000)
    if not (harmless or ring.constant):
        return expression
    kept = {
        function: sp.Dummy() for function in expression.atoms(sp.Function)
    }  # so that cos(θ/2) stays as it is
    return sp.nfloat(expression.xreplace(kept).evalf(15), 15).xreplace(
        {name: f for f, name in kept.items()}
    )


def _quotient(ring: Ring, top: Any, bottom: Any, factor: bool) -> Any:
    parts, phase = [], sp.S.Zero
    for polynomial, sign in ((top, 1), (bottom, -1)):
        number, factors = _factors(ring, polynomial) if factor else (1, [(polynomial, 1)])
        parts.append(ring.expanded(ring.one * number) ** sign)
        for part, power in factors:
            form, exponent = _real_form(ring, part) or (ring.expanded(part), 0)
            parts.append(form ** (sign * power))
            phase += sign * power * exponent
    return sp.Mul(*parts, sp.exp(phase))


def _factors(ring: Ring, polynomial: Any) -> tuple[Any, list[tuple[Any, int]]]:
    """Irreducible factors, joined again where the product reads better: 1 − z², or a factor and its conjugate."""
    number, irreducible = polynomial.factor()
    factors: list[tuple[Any, int]] = []
    for part, power in irreducible:
        scale = (
            max(map(abs, part.coeffs())) if ring.inexact else 1
        )  # not the huge integers that flint prefers
        scale *= -1 if part.coeffs()[-1] < 0 else 1
        part, number = part / scale, number * scale ** int(power)
        for place, (other, other_power) in enumerate(factors):
            if power != other_power or min(len(part), len(other)) == 1:
                continue
            joined = ring.reduce(part * other)
            conjugates = (
                not _real_form(ring, part)
                and not _real_form(ring, other)
                and _real_form(ring, joined)
            )
            if conjugates or len(joined) <= min(len(part), len(other)):
                factors[place] = (joined, int(power))
                break
        else:
            factors.append((part, int(power)))
    return number, factors


def _real_form(ring: Ring, polynomial: Any) -> tuple[Any, Any] | None:
    """(f, x) with polynomial = f·e^x, where f is real or i times real; None if there is no such form."""
    phases = [place for place, exponent in ring.exponents.items() if exponent.has(sp.I)]
    terms = [
        ([int(power) for power in powers], coefficient)
        for powers, coefficient in polynomial.terms()
    ]
    doubled_centre = [
        min(t[0][place] for t in terms) + max(t[0][place] for t in terms) for place in phases
    ]
    waves: dict[
        tuple[int, ...], list[Any]
    ] = {}  # twice the harmonic: coefficients of its cosine and its sine
    for powers, coefficient in terms:
        harmonic = tuple(
            2 * powers[place] - centre for place, centre in zip(phases, doubled_centre)
        )
        opposite = tuple(-n for n in harmonic)
        term = ring.context.term(
            coefficient, [0 if n in phases else power for n, power in enumerate(powers)]
        )
        wave = waves.setdefault(max(harmonic, opposite), [0 * term, 0 * term])
        wave[0] += term
        wave[1] += term * ring.context.gen(ring.i) * ((harmonic > opposite) - (harmonic < opposite))

    def exponent(doubled: Any) -> Any:
        return sp.Add(
            *(ring.exponents[place] * sp.Rational(n, 2) for place, n in zip(phases, doubled))
        )

    for unit, inverse in ((1, ring.one), (sp.I, -ring.context.gen(ring.i))):
        parts = [
            (ring.reduce(coefficient * inverse), function, harmonic)
            for harmonic, wave in waves.items()
            for coefficient, function in zip(wave, (sp.cos, sp.sin))
        ]
        if all(coefficient.degrees()[ring.i] <= 0 for coefficient, _, _ in parts):
            form = sp.Add(
                *(
                    ring.expanded(c) * function(sp.expand(exponent(h) / sp.I))
                    for c, function, h in parts
                )
            )
            return unit * form, exponent(doubled_centre)
    return None


def _moduli(expression: Any) -> Any:
    """Write x·x̄ as |x|²."""

    def pair(product: Any) -> Any:
        powers = product.as_powers_dict()
        for base in [
            base for base in powers if isinstance(base, sp.conjugate) and base.args[0] in powers
        ]:
            common = min(powers[base], powers[base.args[0]])
            powers[base] -= common
            powers[base.args[0]] -= common
            powers[sp.Abs(base.args[0])] += 2 * common
        return sp.Mul(*(base**power for base, power in powers.items()))

    return expression.replace(lambda node: node.is_Mul and node.has(sp.conjugate), pair)
