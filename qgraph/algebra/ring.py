"""Exact arithmetic on closed forms, as ratios of flint polynomials.

Whatever is not a rational number becomes a generator: symbols, i, roots, phases e^{iθ} and unknown functions.
flint then expands and cancels in milliseconds what takes sympy minutes.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cmp_to_key, lru_cache, reduce
from operator import add, mul
from typing import Any

import flint
import mpmath
import numpy as np
import sympy as sp

from .ratio import Ratio, coprime
from .scalars import object_array, symbols_in

_AS_EXPONENTIALS = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)
_HIGHEST_POWER = 64
_CANONICAL = cmp_to_key(sp.Basic.compare)


def _rational(number: Any) -> Fraction:
    return Fraction(number.p, number.q) if number.is_Rational else Fraction(repr(float(number)))


@lru_cache(maxsize=4096)
def _plainer(node: Any) -> Any:
    """An equal expression in terms that the ring knows more about; the node itself if there is none."""
    if isinstance(node, sp.Function) and node.is_number and node.has(sp.Float):
        return node.evalf(17)
    if isinstance(node, _AS_EXPONENTIALS):
        return node.rewrite(sp.exp, deep=False)
    if isinstance(node, sp.exp):
        terms = sp.Add.make_args(sp.expand_mul(node.args[0]))
        if terms != node.args:
            return (
                sp.Mul(*map(sp.exp, terms), evaluate=False) if len(terms) > 1 else sp.exp(terms[0])
            )
        half_turns = terms[0] / (sp.I * sp.pi)
        if half_turns.is_Rational and 12 % half_turns.q == 0:
            return sp.cos(sp.pi * half_turns) + sp.I * sp.sin(sp.pi * half_turns)
    if node.is_Pow and node.exp.is_Rational and not node.exp.is_Integer:
        if node.base == -1:
            return sp.exp(sp.I * sp.pi * node.exp)
        if node.base.is_Integer and node.base > 1:  # √6 = √2·√3
            primes = sp.factorint(node.base, limit=1000)
            if len(primes) > 1:
                return sp.Mul(
                    *(sp.Pow(prime, n * node.exp) for prime, n in primes.items()), evaluate=False
                )
    return node


class Ring:
    """The field that holds some expressions. `relations` are expressions known to vanish, used by `is_zero`."""

    def __init__(self, expressions: Iterable[Any], relations: Sequence[Any] = ()) -> None:
        self.inexact = False  # whether a float came in, to be read as the decimal that it prints as
        self._rates: dict[Any, set[Fraction]] = {}  # exp(rate·angle), by angle
        self._roots: dict[Any, int] = {}  # radicand: order of the root; inner radicands first
        self._opaque: set[Any] = set()
        self._seen: dict[int, Any] = {}
        for expression in (*expressions, *relations):
            self._scan(sp.sympify(expression))

        self._phase_of: dict[tuple[Any, Fraction], tuple[Any, int]] = {}
        for angle, rates in self._rates.items():
            unit = Fraction(
                math.gcd(*(r.numerator for r in rates)), math.lcm(*(r.denominator for r in rates))
            )
            for rate in rates:
                step = unit if max(map(abs, rates)) <= _HIGHEST_POWER * unit else abs(rate)
                self._phase_of[angle, rate] = (sp.Rational(step) * angle, int(rate / step))
        exponents = sorted(
            {exponent for exponent, _ in self._phase_of.values()}, key=sp.default_sort_key
        )
        radicands = list(reversed(self._roots))
        opaque = sorted(self._opaque, key=sp.default_sort_key)
        # In lexicographic order a root leads its own relation, so a remainder removes its high powers.
        keys = [*(("root", r) for r in radicands), sp.I, *opaque, *(("exp", e) for e in exponents)]
        self.context = flint.fmpq_mpoly_ctx.get(("x", len(keys)), "lex")
        self._generator = dict(zip(keys, self.context.gens()))
        self.one = self.context.constant(1)
        self.i = len(radicands)  # the place of the imaginary unit
        self.exponents = {
            len(keys) - len(exponents) + n: exponent for n, exponent in enumerate(exponents)
        }
        self.meanings = [*radicands, sp.I, *opaque, *(sp.exp(e, evaluate=False) for e in exponents)]
        self.symbolic = [
            place for place, meaning in enumerate(self.meanings) if symbols_in([meaning])
        ]
        self.constant = not self.symbolic

        self._memo: dict[int, tuple[Any, Ratio]] = {}
        self._rules = [self._generator[sp.I] ** 2 + 1]
        self.square_roots = [self.i]
        self._root_of: dict[Any, Ratio] = {}
        for place, radicand in reversed(list(enumerate(radicands))):
            self._define_root(place, radicand)
        self._relations = self._basis(relations)

    def _scan(self, node: Any) -> None:
        if id(node) in self._seen:
            return
        self._seen[id(node)] = node
        if node.is_Number or node is sp.I:
            self.inexact |= node.is_Float
        elif node.is_Add or node.is_Mul:
            for argument in node.args:
                self._scan(argument)
        elif node.is_Pow and node.exp.is_Integer:
            self._scan(node.base)
        elif (plainer := _plainer(node)) != node:
            self._scan(plainer)
        elif isinstance(node, sp.exp):
            rate, angle = node.args[0].as_coeff_Mul()
            self.inexact |= rate.is_Float
            self._rates.setdefault(angle, set()).add(_rational(rate))
        elif node.is_Pow and node.exp.is_Rational and node.exp.q <= _HIGHEST_POWER:
            self._scan(node.base)
            self._roots[node.base] = math.lcm(self._roots.get(node.base, 1), node.exp.q)
        else:
            self._opaque.add(node)

    def _define_root(self, place: int, radicand: Any) -> None:
        # The generator is bottom·(top/bottom)^(1/order), whose power is a polynomial.
        order, value, generator = (
            self._roots[radicand],
            self.convert(radicand),
            self._generator["root", radicand],
        )
        self._root_of[radicand] = Ratio(self, generator, value.bottom)
        self._rules.insert(0, generator**order - value.top * value.bottom ** (order - 1))
        self.meanings[place] = self.expanded(value.bottom) * radicand ** sp.Rational(1, order)
        if order == 2:
            self.square_roots.insert(0, place)

    def _basis(self, relations: Sequence[Any]) -> list[Any]:
        """A Gröbner basis of the relations, so that a remainder of zero decides membership."""
        polynomials = [
            top for relation in relations if (top := self.reduce(self.convert(relation).top)) != 0
        ]
        used = [np.array(polynomial.degrees()) > 0 for polynomial in polynomials]
        if not used or np.sum(used, axis=0).max() <= 1:  # no two share a generator: a basis already
            return polynomials
        xs = sp.symbols(f"x:{len(self.meanings)}")
        given = [{m: sp.Rational(int(c.p), int(c.q)) for m, c in p.terms()} for p in polynomials]
        basis = sp.groebner([sp.Poly.from_dict(terms, xs) for terms in given], *xs, order="lex")
        return [
            self.context.from_dict({m: flint.fmpq(c.p, c.q) for m, c in p.terms()})
            for p in basis.polys
        ]

    def convert(self, node: Any) -> Ratio:
        """One of the expressions the ring was made for, or a rational number."""
        if isinstance(node, Ratio):
            return node
        node = sp.sympify(node)
        if id(node) not in self._memo:
            self._memo[id(node)] = (node, self._convert(node))
        return self._memo[id(node)][1]

    def array(self, expressions: np.ndarray) -> np.ndarray:
        return object_array(map(self.convert, expressions.flat), expressions.shape)

    def _convert(self, node: Any) -> Ratio:
        if node.is_Number:
            number = _rational(node)
            return Ratio(
                self, self.one * flint.fmpq(number.numerator, number.denominator), self.one
            )
        if node in self._opaque or node is sp.I:
            return Ratio(self, self._generator[node], self.one)
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, map(self.convert, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return self.convert(node.base) ** int(node.exp)
        if (plainer := _plainer(node)) != node:
            return self.convert(plainer)
        if isinstance(node, sp.exp):
            rate, angle = node.args[0].as_coeff_Mul()
            exponent, power = self._phase_of[angle, _rational(rate)]
            return Ratio(self, self._generator["exp", exponent], self.one) ** power
        return self._root_of[node.base] ** int(node.exp * self._roots[node.base])

    def expanded(self, polynomial: Any) -> Any:
        """A polynomial as a sympy sum."""
        used = sorted(self.used(polynomial))
        terms = [
            (
                sp.Rational(int(c.p), int(c.q)),
                [(place, int(powers[place])) for place in used if powers[place]],
            )
            for powers, c in polynomial.terms()
        ]
        factors = {key: self._power(*key) for key in {key for _, keys in terms for key in keys}}
        # Powers of distinct symbols and phases never merge, so their products can skip sympy's slow evaluation,
        # provided that the factors are in its canonical order.
        inert = [key for key, factor in factors.items() if self._inert(key[0], factor)]
        rank = {
            key: n for n, key in enumerate(sorted(inert, key=lambda key: _CANONICAL(factors[key])))
        }
        products = []
        for number, keys in terms:
            ordered = [
                factors[key]
                for key in sorted((key for key in keys if key in rank), key=rank.__getitem__)
            ]
            others = [factors[key] for key in keys if key not in rank]
            if others or not ordered:
                products.append(sp.Mul(number, *others, *ordered))
            else:
                products.append(
                    sp.Mul._from_args(ordered if number == 1 else [number, *ordered], True)
                )
        return sp.Add(*products)

    def _power(self, place: int, power: int) -> Any:
        return (
            sp.exp(power * self.exponents[place])
            if place in self.exponents
            else self.meanings[place] ** power
        )

    def _inert(self, place: int, factor: Any) -> bool:
        if (
            place in self.exponents
        ):  # exp(x) and exp(π·x) stay apart, but two rates of one angle would merge
            return isinstance(factor, sp.exp) and len(self.exponents) == len(self._rates)
        return bool(self.meanings[place].is_Symbol)

    def used(self, polynomial: Any) -> set[int]:
        """The places of the generators that occur."""
        return {place for place, degree in enumerate(polynomial.degrees()) if degree > 0}

    def reduce(self, polynomial: Any) -> Any:
        """Apply i² = −1 and the like for every root."""
        for rule in self._rules:
            polynomial %= rule
        return polynomial

    def reduce_early(self, polynomial: Any) -> Any:
        # With symbols, reducing would hide common factors from the gcd; with numbers alone it keeps them short.
        return self.reduce(polynomial) if self.constant else polynomial

    def lowest_terms(self, value: Any) -> tuple[Any, Any]:
        """Reduced numerator and denominator with no common factor; a simple numeric denominator becomes 1."""
        value = self.convert(value)
        top, bottom = coprime(*map(self.reduce, coprime(value.top, value.bottom)))
        used = self.used(bottom)
        if len(used) <= 5 and not used & {*self.symbolic}:
            for place in self.square_roots:
                if bottom.degrees()[place] > 0:
                    flipped = [-x if n == place else x for n, x in enumerate(self.context.gens())]
                    partner = bottom.compose(*flipped)
                    if (norm := self.reduce(bottom * partner)) != 0:
                        top, bottom = self.reduce(top * partner), norm
            top, bottom = coprime(top, bottom)
        scale = bottom.coeffs()[-1]  # the constant term, if there is one: 1 − Φ, not Φ − 1
        return top / scale, bottom / scale

    def constrained(self, value: Ratio) -> Ratio:
        """The value simplified by the relations."""
        return Ratio(self, self._remainder(value.top), self._remainder(value.bottom))

    def _remainder(self, polynomial: Any) -> Any:
        polynomial, before = self.reduce(polynomial), None
        while self._relations and polynomial != before:
            before = polynomial
            polynomial = self.reduce(
                reduce(lambda left, relation: left % relation, self._relations, polynomial)
            )
        return polynomial

    def is_zero(self, value: Any) -> bool:
        value = self.convert(value)
        top = self._remainder(value.top)
        if top.is_zero():
            return True
        if self.inexact:
            return max(map(abs, top.coeffs())) * 10**14 < max(map(abs, value.bottom.coeffs()))
        return self.hidden_rational(top, self.one) == 0

    def hidden_rational(self, top: Any, bottom: Any) -> Any:
        """The rational number that a ratio equals to 100 digits, else None.

        The rules miss some identities between numbers: nested roots, or a sum of seventh roots of one.
        """
        used = self.used(top) | self.used(bottom)
        plain = (
            p == self.i or (p in self.square_roots and self.meanings[p].args[0].is_Integer)
            for p in used
        )
        if used & {*self.symbolic} or all(plain):
            return None
        with mpmath.workdps(130):
            values = {
                place: mpmath.mpc(*self.meanings[place].evalf(130).as_real_imag()) for place in used
            }
            above, below = (
                [
                    mpmath.mpf(int(c.p))
                    / int(c.q)
                    * math.prod(values[p] ** int(n[p]) for p in used)
                    for n, c in part.terms()
                ]
                for part in (top, bottom)
            )
            guess = Fraction(str(mpmath.re(sum(above) / sum(below)))).limit_denominator(10**20)
            residual = sum(above) - sum(below) * guess.numerator / guess.denominator
            return sp.Rational(guess) if abs(residual) * 10**100 < max(map(abs, above)) else None
