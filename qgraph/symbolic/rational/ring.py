"""Exact arithmetic on closed forms, as ratios of flint polynomials.

Whatever is not a rational number becomes a generator: symbols, i, roots, phases e^{iθ} and unknown
functions. flint then expands and cancels in milliseconds what takes sympy minutes.

Make a `Ring` for all the expressions that a calculation starts from, `convert` them, calculate with
the `Ratio`s, and turn the results back into sympy with `simplify`.
"""

import functools
import math
import operator
from collections.abc import Iterable, Sequence

import flint
import numpy as np
import sympy as sp

from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ..precision import as_fraction, trusted_digits
from ..trees import object_array, symbols_in
from .generators import Generators, as_root, rewritten
from .polynomials import (
    SMALLER_FORM_ADVICE,
    Polynomial,
    Ratio,
    coprime,
    groebner_basis,
    places_used,
    solved,
    sympy_rational,
)
from .zero_tests import equal_rational, is_rounding

_CANONICAL_ORDER = functools.cmp_to_key(sp.Basic.compare)
_MOST_RATIONALISED = 5  # generators in a denominator; clearing each root squares its size
_SECONDS_PER_TERM = 5e-5  # for sympy to sort a sum, which cannot be interrupted


class Ring:
    """The field that holds some `expressions`.

    *Rules* define i and the roots, as in i² = −1, and `reduce` applies them. `relations` are
    further expressions known to vanish, such as r² + t² − 1, for `is_zero` and `normal_form`.

    Attributes:
        meanings: what the generator at each place stands for.
        i: the place of the imaginary unit.
        exponents: the x of each phase e^x, by place.
        phases: for those exponents that are imaginary, their rational factor, by place.
        turning: the places of i and the phases.
        square_roots: the places of the square roots, outer ones first, and of i.
        symbolic: the places of the generators that have symbols.
        is_numeric: whether there are no symbols.
        inexact: whether a float came in, to be read as the decimal that it prints as.
        context: flint's ring of polynomials.
        one: the polynomial 1.
    """

    def __init__(self, expressions: Iterable[object], relations: Sequence[sp.Expr] = ()) -> None:
        self._found = found = Generators([*expressions, *relations])
        self.inexact = found.inexact
        self.relations = tuple(relations)

        # Roots come first, and outer ones before inner. In lexicographic order each then leads its
        # own rule, so that a remainder removes its high powers.
        radicands = list(reversed(found.root_orders))
        # Of r and t, the later leads their relation and is removed: cavities are written in r.
        related = symbols_in(relations)
        plain = [sp.I, *(x for x in reversed(found.opaque) if x in related)]
        plain += [x for x in found.opaque if x not in related]
        phases = [sp.exp(exponent, evaluate=False) for exponent in found.exponents]
        self.meanings: list[sp.Expr] = [*radicands, *plain, *phases]  # see also _define_root
        self.i = len(radicands)
        self.exponents = dict(enumerate(found.exponents, start=len(radicands) + len(plain)))
        self.phases = {
            place: abs(float(exponent.as_coeff_Mul()[0]))
            for place, exponent in self.exponents.items()
            if exponent.has(sp.I)
        }
        self.turning = {self.i, *self.phases}
        self.symbolic = [place for place, x in enumerate(self.meanings) if symbols_in([x])]
        self.is_numeric = not self.symbolic

        self.context = flint.fmpq_mpoly_ctx.get(("x", len(self.meanings)), "lex")
        self.one = self.context.constant(1)
        generators = self.context.gens()
        self._plain = dict(zip(plain, generators[self.i :]))
        self._phases = {exponent: generators[place] for place, exponent in self.exponents.items()}
        self._roots: dict[sp.Expr, Ratio] = {}
        # By id. Each entry holds its expression, so that the id is not reused.
        self._converted: dict[int, tuple[sp.Expr, Ratio]] = {}

        self._rules = [generators[self.i] ** 2 + 1]
        self.square_roots = [self.i]
        for place in reversed(range(len(radicands))):
            self._define_root(place, radicands[place])

        vanishing = [self.reduce(self.convert(relation).numerator) for relation in relations]
        self._relations = groebner_basis(
            [numerator for numerator in vanishing if not numerator.is_zero()]
        )

    @functools.cached_property
    def squares(self) -> dict[int, Polynomial]:
        """By place, the square of each symbolic square root, and of the t in r² + t² = 1."""
        found = {}
        for leader, rest in map(solved, [*self._rules, *self._relations]):
            place = min(places_used(leader), default=self.i)
            if leader == self.context.gen(place) ** 2 and place not in places_used(rest):
                square = self.normal_form(rest)
                if not square.is_constant():
                    found[place] = square
        return found

    def spellings(self) -> list[Polynomial]:
        """The polynomials that are best left unexpanded: a relation's t², 1 − loss, radicands."""
        return [
            *(leader for leader, _ in map(solved, self._relations)),
            *(self.convert(total).numerator for total in self._found.sums),
            *(radicand for _, radicand in map(solved, self._rules)),
        ]

    def _define_root(self, place: int, radicand: sp.Expr) -> None:
        """For the radicand p/q the generator is q·(p/q)^(1/order), whose power is a polynomial."""
        order = self._found.root_orders[radicand]
        value = self.convert(radicand)
        generator = self.context.gen(place)
        self._roots[radicand] = Ratio(self, generator, value.denominator, value.digits)
        self._rules.insert(0, generator**order - value.numerator * value.denominator ** (order - 1))
        self.meanings[place] = self.expanded(value.denominator) * radicand ** sp.Rational(1, order)
        if order == 2:
            self.square_roots.insert(0, place)

    # From sympy, and back

    def convert(self, node: Ratio | sp.Expr | int) -> Ratio:
        """One of the expressions the ring was made for, or a rational number, as a ratio."""
        if isinstance(node, Ratio):
            return node
        node = sp.sympify(node)
        if id(node) not in self._converted:
            self._converted[id(node)] = (node, self._convert(node))
        _, ratio = self._converted[id(node)]
        return ratio

    def array(self, expressions: np.ndarray) -> np.ndarray:
        """`convert` for each entry."""
        return object_array(map(self.convert, expressions.flat), expressions.shape)

    def _convert(self, node: sp.Expr) -> Ratio:
        if node.is_Number:
            number = as_fraction(node)
            numerator = self.one * flint.fmpq(number.numerator, number.denominator)
            return Ratio(self, numerator, self.one, trusted_digits(node))
        if node in self._plain:
            return Ratio(self, self._plain[node], self.one)
        if node.is_Add:
            return functools.reduce(operator.add, map(self.convert, node.args))
        if node.is_Mul:
            return functools.reduce(operator.mul, map(self.convert, node.args))
        if node.is_Pow and node.exp.is_Integer:
            return self.convert(node.base) ** int(node.exp)
        if (plainer := rewritten(node)) != node:
            return self.convert(plainer)
        if isinstance(node, sp.exp):
            exponent, power = self._found.phase_power(node)
            return Ratio(self, self._phases[exponent], self.one) ** power
        root = as_root(node)
        assert root is not None  # `Generators` has found nothing else
        order = self._found.root_orders[root.radicand]
        return self._roots[root.radicand] ** int(root.exponent * order)

    def expanded(self, polynomial: Polynomial) -> sp.Expr:
        """A polynomial as a sympy sum.

        Powers of distinct symbols and phases never merge. Their products skip sympy's slow
        evaluation, which is allowed if the factors are in its canonical order.
        """
        seconds = len(polynomial) * _SECONDS_PER_TERM
        check_limits("Writing out this closed form", SMALLER_FORM_ADVICE, seconds=seconds)
        places = sorted(places_used(polynomial))
        # A monomial is a list of (place, power).
        monomials = [
            [(place, int(powers[place])) for place in places if powers[place]]
            for powers in polynomial.monoms()
        ]
        distinct = {key for monomial in monomials for key in monomial}
        factors = {key: self.power(*key) for key in distinct}
        inert = [
            (place, power)
            for (place, power), factor in factors.items()
            if self._never_merges(place, factor)
        ]
        inert.sort(key=lambda key: _CANONICAL_ORDER(factors[key]))
        rank = {key: n for n, key in enumerate(inert)}

        terms = []
        for coefficient, monomial in zip(polynomial.coeffs(), monomials):
            checkpoint()
            number = sympy_rational(coefficient)
            ranked = sorted((key for key in monomial if key in rank), key=rank.__getitem__)
            ordered = [factors[key] for key in ranked]
            others = [factors[key] for key in monomial if key not in rank]
            if others or not ordered:
                terms.append(sp.Mul(number, *others, *ordered))
            else:
                arguments = ordered if number == 1 else [number, *ordered]
                terms.append(sp.Mul._from_args(arguments, is_commutative=True))
        return sp.Add(*terms)

    def power(self, place: int, power: int) -> sp.Expr:
        """A power of one generator, in sympy."""
        if place in self.exponents:
            return _exponential(power * self.exponents[place])
        return self.meanings[place] ** power

    def _never_merges(self, place: int, factor: sp.Expr) -> bool:
        if place in self.exponents:
            # exp(x) and exp(π·x) stay apart, but two rates of one angle would merge.
            return isinstance(factor, sp.exp) and self._found.one_phase_per_angle
        return bool(self.meanings[place].is_Symbol)

    # Simplifying by the rules

    def reduce(self, polynomial: Polynomial) -> Polynomial:
        """Apply i² = −1, and the like for every root."""
        checkpoint()
        for rule in self._rules:
            polynomial %= rule
        return polynomial

    def reduce_early(self, polynomial: Polynomial) -> Polynomial:
        """`reduce` in the middle of a calculation, if that helps.

        It keeps numbers short. With symbols it would hide common factors from the gcd.
        """
        return self.reduce(polynomial) if self.is_numeric else polynomial

    def lowest_terms(self, value: Ratio | sp.Expr | int) -> tuple[Polynomial, Polynomial]:
        """The reduced numerator and denominator, coprime. A simple numeric denominator is 1."""
        ratio = self.convert(value)
        numerator, denominator = coprime(ratio.numerator, ratio.denominator)
        numerator, denominator = coprime(self.reduce(numerator), self.reduce(denominator))
        places = places_used(denominator)
        if len(places) <= _MOST_RATIONALISED and places.isdisjoint(self.symbolic):
            numerator, denominator = self._rationalised(numerator, denominator)
        scale = denominator.coeffs()[-1]  # the constant term, if there is one: 1 − Φ, not Φ − 1
        return numerator / scale, denominator / scale

    def _rationalised(
        self, numerator: Polynomial, denominator: Polynomial
    ) -> tuple[Polynomial, Polynomial]:
        """Clear square roots from the denominator: 1/(a + b√x) = (a − b√x)/(a² − b²x)."""
        for place in self.square_roots:
            if denominator.degrees()[place] > 0:
                generators = list(self.context.gens())
                generators[place] = -generators[place]
                conjugate = denominator.compose(*generators)
                norm = self.reduce(denominator * conjugate)
                if not norm.is_zero():
                    numerator = self.reduce(numerator * conjugate)
                    denominator = norm
        return coprime(numerator, denominator)

    # Simplifying by the relations, and testing for zero

    def constrained(self, value: Ratio) -> Ratio:
        """The value simplified by the relations."""
        numerator, denominator = (
            self.normal_form(value.numerator),
            self.normal_form(value.denominator),
        )
        return Ratio(self, numerator, denominator, value.digits)

    def normal_form(self, polynomial: Polynomial) -> Polynomial:
        """What is left when neither a rule nor a relation applies any more."""
        polynomial = self.reduce(polynomial)
        if not self._relations:
            return polynomial
        while True:
            before = polynomial
            for relation in self._relations:
                polynomial %= relation
            polynomial = self.reduce(polynomial)
            if polynomial == before:
                return polynomial

    def is_zero(self, value: Ratio | sp.Expr | int) -> bool:
        """Whether a value vanishes, given the relations. If floats went into it, to their rounding.

        The value is a difference of terms near 1, such as 1 − Γ†Γ or 1 − Φ.
        """
        ratio = self.convert(value)
        numerator = self.normal_form(ratio.numerator)
        if numerator.is_zero():
            return True
        if math.isfinite(ratio.digits):
            phases = list(self.phases)
            denominator = self.reduce(ratio.denominator)
            return is_rounding(numerator, denominator, self.meanings, phases, int(ratio.digits) - 1)
        return self.hidden_rational(numerator, self.one) == 0

    def hidden_rational(self, numerator: Polynomial, denominator: Polynomial) -> sp.Rational | None:
        """The rational number that a quotient equals by an identity that the rules lack.

        The rules miss some identities between numbers: nested roots, or a sum of seventh roots of
        one. None if there is no such number, or the rules miss nothing here.
        """
        places = places_used(numerator) | places_used(denominator)
        if not places.isdisjoint(self.symbolic) or all(map(self._is_integer_root, places)):
            return None
        return equal_rational(numerator, denominator, self.meanings)

    def _is_integer_root(self, place: int) -> bool:
        """Whether a generator is i or the square root of an integer."""
        if place == self.i:
            return True
        return place in self.square_roots and self.meanings[place].args[0].is_Integer


def _exponential(exponent: sp.Expr) -> sp.Expr:
    """e^exponent, with e^{x·log(10)} written 10^x."""
    for factor in sp.Mul.make_args(exponent):
        if isinstance(factor, sp.log) and not exponent.has(sp.I):
            return factor.args[0] ** (exponent / factor)
    return sp.exp(exponent)
