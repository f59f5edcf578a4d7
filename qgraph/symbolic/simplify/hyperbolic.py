"""Rewrite in hyperbolic functions: sinh²r, 1/cosh r, 1 + η cosh 2r or α²e^{2r} + sinh²r.

A ring holds such a result in tanh r or in e^r. Either way each of its factors is a sum of powers of
w = e^r over a power of cosh r. The factors sinh r, cosh r and w are taken out of each sum and
gathered, and what is left is written in the shortest of a few ways.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple, TypeAlias

import flint
import sympy as sp

from ...support.tasks import checkpoint
from ..parse import tree_size
from ..rational.polynomials import sympy_rational

Shorten: TypeAlias = Callable[[sp.Expr], sp.Expr]
Sum: TypeAlias = dict[sp.Expr, flint.fmpq_poly]
"""Σ key·polynomial(w), where each key is a product that does not hold w."""

_HYPERBOLIC = (sp.sinh, sp.cosh, sp.tanh)
_LONGEST = 1000  # nodes; nobody reads a longer form, so it is left as it is
_MOST_KEYS = 40
_HIGHEST_DEGREE = 32
_MOST_ANGLES = 3
_W = flint.fmpq_poly([0, 1])
_SINH, _COSH = (_W**2 - 1) / 2, (_W**2 + 1) / 2  # each times w


class _HyperbolicFactor(NamedTuple):
    """base·sinh^a·cosh^b·w^c."""

    base: sp.Expr
    sinh: sp.Rational | int = 0
    cosh: sp.Rational | int = 0
    exp: sp.Rational | int = 0


class _Quotient(NamedTuple):
    """numerator/(w^shift·cosh^cosh)."""

    numerator: Sum
    shift: int = 0
    cosh: int = 0


class _Unsuitable(Exception):
    """The expression is not a short sum of powers of w."""


def with_hyperbolics(form: sp.Expr, shorten: Shorten) -> sp.Expr:
    """An equal form in the hyperbolic functions of each real angle, if that is shorter.

    `shorten` simplifies the coefficients, which do not hold the angle.
    """
    angles = _angles(form) if tree_size(form) <= _LONGEST and not form.has(sp.Float) else []
    for angle in angles if len(angles) <= _MOST_ANGLES else ():
        form = _shortest([form, _AngleRewriter(angle, shorten).rewritten(form)])
    return form


def _shortest(forms: Iterable[sp.Expr]) -> sp.Expr:
    return min(forms, key=sp.count_ops)


def _angles(form: sp.Expr) -> list[sp.Expr]:
    """Each real r whose whole multiples stand in hyperbolic functions and exponentials."""
    rates = defaultdict(list)
    for function in form.atoms(sp.exp, *_HYPERBOLIC):
        rate, angle = function.args[0].as_coeff_Mul()
        is_plain = angle.is_Symbol or not isinstance(function, sp.exp)
        if is_plain and angle.is_real and not angle.is_number:
            rates[angle].append(rate)
    found = (angle * sp.gcd_list([sp.S.One, *multiples]) for angle, multiples in rates.items())
    return sorted(found, key=sp.default_sort_key)


class _AngleRewriter:
    """The rewriting for one angle r."""

    def __init__(self, angle: sp.Expr, shorten: Shorten) -> None:
        self.angle = angle
        self.coefficient = cache(lambda x: _shortest([x, sp.factor_terms(x), shorten(x)]))

    def rewritten(self, form: sp.Expr) -> sp.Expr:
        """Term by term, unless the whole is shorter as one sum of powers of w."""
        if not form.is_Add:
            return self._product(form)
        return _shortest([sp.Add(*map(self._product, form.args)), self._product(form)])

    def _product(self, product: sp.Expr) -> sp.Expr:
        factors = [x.args if x.is_Pow else (x, sp.S.One) for x in sp.Mul.make_args(product)]
        powers = [power for _, power in factors]
        options = [[*self._ways(base, power), _HyperbolicFactor(base)] for base, power in factors]

        def length(ways: list[_HyperbolicFactor]) -> int:
            return sp.count_ops(self._joined(ways, powers))

        # Each way leaves its own powers of cosh and w outside, so the factors choose in turn.
        chosen = [min(ways, key=lambda way: sp.count_ops(way.base)) for ways in options]
        for n, ways in enumerate(options):
            if len(ways) > 1 and not chosen[n].base.is_number:
                chosen = min(([*chosen[:n], way, *chosen[n + 1 :]] for way in ways), key=length)
        return self._joined(chosen, powers)

    def _joined(self, factors: list[_HyperbolicFactor], powers: list[sp.Expr]) -> sp.Expr:
        checkpoint()
        bases = [
            part**power
            for factor, power in zip(factors, powers)
            for part in (factor.base.primitive() if factor.base.is_Add else [factor.base])
        ]
        a, b, c = (
            sp.Add(*(factor[n] * power for factor, power in zip(factors, powers)))
            for n in (1, 2, 3)
        )
        sinh, cosh, tanh = (function(self.angle) for function in _HYPERBOLIC)
        double = sp.sinh(2 * self.angle) / 2
        ways = [sinh**a * cosh**b, tanh**a * cosh ** (a + b), double**a * cosh ** (b - a)]
        if b.is_Integer:
            ways += [tanh**-b * sinh ** (a + b), double**b * sinh ** (a - b)]
        return _shortest(sp.Mul(*bases, sp.exp(c * self.angle), x) for x in dict.fromkeys(ways))

    def _ways(self, base: sp.Expr, power: sp.Expr) -> list[_HyperbolicFactor]:
        """The ways to write the base of a power. From a root, only positive factors come out."""
        if not power.is_Rational or not self._is_in(base):
            return []
        if power < 0 and self._has_squared_difference(base):
            return []
        try:
            numerator, shift, below = self._quotient(base)
        except _Unsuitable:
            return []
        if not numerator:
            return []
        numerator, sinh = _divided(numerator, _SINH) if power.is_Integer else (numerator, 0)
        numerator, cosh = _divided(numerator, _COSH)
        numerator, exp = _divided(numerator, _W)
        # A sum given in e^r already cancels at small r. Any other must not be made to.
        may_cancel = any(self._multiple(x) for x in base.atoms(sp.exp))
        return [
            _HyperbolicFactor(form, sinh, cosh - below, sinh + cosh + exp - shift + middle)
            for middle in dict.fromkeys([_degree(numerator) // 2, 0, _degree(numerator)])
            for form in self._sums(numerator, middle, may_cancel)
        ]

    def _sums(self, numerator: Sum, middle: int, may_cancel: bool) -> Iterator[sp.Expr]:
        """numerator/w^middle in e^{nr}, in cosh nr and sinh nr, in powers of sinh r, or by keys."""
        is_accurate_near_zero = may_cancel or all(x(1) != 0 for x in numerator.values())
        # Else e^{−r} would be cosh r − sinh r, which cancels at large r.
        is_balanced = all(_lowest(x) + x.degree() == 2 * middle for x in numerator.values())
        bases: list[Callable[[int], sp.Expr]] = []
        if is_accurate_near_zero:
            bases.append(lambda n: sp.exp(n * self.angle))
        if is_accurate_near_zero and is_balanced:
            bases.append(lambda n: sp.cosh(n * self.angle) + sp.sinh(n * self.angle))
        if is_balanced:
            bases.append(self._in_powers_of_sinh)
        for basis in bases:
            yield self._gathered(numerator, middle, basis)
        if len(numerator) > 1:
            yield self._key_by_key(numerator, middle)

    def _in_powers_of_sinh(self, n: int) -> sp.Expr:
        """e^{nr} = (cosh r ± sinh r)^|n|, with cosh² = 1 + sinh²."""
        x, plain, with_cosh = _W * (1 if n > 0 else -1), _W**0, _W * 0
        for _ in range(abs(n)):
            plain, with_cosh = plain * x + with_cosh * (1 + x**2), plain + with_cosh * x
        return sp.Add(
            *(
                sympy_rational(number) * sp.sinh(self.angle) ** power * factor
                for polynomial, factor in ((plain, 1), (with_cosh, sp.cosh(self.angle)))
                for power, number in enumerate(polynomial.coeffs())
            )
        )

    def _gathered(self, numerator: Sum, middle: int, basis: Callable[[int], sp.Expr]) -> sp.Expr:
        coefficients = defaultdict(list)
        for key, polynomial in numerator.items():
            numbers = enumerate(polynomial.coeffs(), start=-middle)
            fourier_series = sp.Add(*(sympy_rational(x) * basis(n) for n, x in numbers if x))
            for function, number in fourier_series.as_coefficients_dict().items():
                coefficients[function].append(number * key)
        return sp.Add(*(self.coefficient(sp.Add(*x)) * f for f, x in coefficients.items()))

    def _key_by_key(self, numerator: Sum, middle: int) -> sp.Expr:
        """Keys whose polynomials are proportional share one function of the angle."""
        groups = defaultdict(list)
        for key, polynomial in numerator.items():
            leading = polynomial.leading_coefficient()
            groups[tuple((polynomial / leading).coeffs())].append(sympy_rational(leading) * key)
        terms = []
        for numbers, keys in groups.items():
            powers = enumerate(numbers, start=-middle)
            function = sp.Add(*(sympy_rational(x) * sp.exp(n * self.angle) for n, x in powers))
            number, function = self._product(function).as_coeff_Mul()
            terms.append(self.coefficient(number * sp.Add(*keys)) * function)
        return sp.Add(*terms)

    def _multiple(self, function: sp.Expr) -> int:
        """The n of e^{nr}, sinh nr and the like, or 0 for anything else."""
        if not isinstance(function, (sp.exp, *_HYPERBOLIC)):
            return 0
        ratio = function.args[0] / self.angle
        return int(ratio) if ratio.is_Integer else 0

    def _is_in(self, node: sp.Expr) -> bool:
        return any(map(self._multiple, node.atoms(sp.exp, *_HYPERBOLIC)))

    def _has_squared_difference(self, base: sp.Expr) -> bool:
        """Whether it holds a square such as (r − e^z)², which stays accurate near its zero."""
        sums = (power.base for power in base.atoms(sp.Pow) if power.base.is_Add)
        return any(self._is_in(x) and x.free_symbols - self.angle.free_symbols for x in sums)

    def _quotient(self, node: sp.Expr) -> _Quotient:
        if node.is_Rational:
            return _Quotient({sp.S.One: flint.fmpq_poly([flint.fmpq(node.p, node.q)])})
        if node.is_Add:
            return _total(list(map(self._quotient, node.args)))
        if node.is_Mul:
            return _multiplied(map(self._quotient, node.args))
        if node.is_Pow and node.exp.is_Integer and 0 < node.exp <= _HIGHEST_DEGREE:
            return _multiplied([self._quotient(node.base)] * int(node.exp))
        if not self._is_in(node):
            return _Quotient({node: _W**0})
        n = self._multiple(node)
        if not 0 < abs(n) <= _HIGHEST_DEGREE:
            raise _Unsuitable
        if isinstance(node, sp.exp):
            return _Quotient({sp.S.One: _W ** max(n, 0)}, max(-n, 0))
        if n < 0 or (n > 1 and isinstance(node, sp.tanh)):
            raise _Unsuitable
        numerator = (_COSH if isinstance(node, sp.cosh) else _SINH)(_W**n)
        return _Quotient({sp.S.One: numerator}, n, int(isinstance(node, sp.tanh)))


def _total(terms: list[_Quotient]) -> _Quotient:
    cosh = max(term.cosh for term in terms)
    shift = max(term.shift + cosh - term.cosh for term in terms)
    numerator: Sum = defaultdict(flint.fmpq_poly)
    for term in terms:
        missing = cosh - term.cosh
        extension = _COSH**missing * _W ** (shift - term.shift - missing)
        for key, polynomial in term.numerator.items():
            numerator[key] += polynomial * extension
    return _Quotient(_short(numerator), shift, cosh)


def _multiplied(factors: Iterable[_Quotient]) -> _Quotient:
    found = _Quotient({sp.S.One: _W**0})
    for factor in factors:
        numerator: Sum = defaultdict(flint.fmpq_poly)
        for key, polynomial in found.numerator.items():
            for other, its in factor.numerator.items():
                numerator[key * other] += polynomial * its
        found = _Quotient(_short(numerator), found.shift + factor.shift, found.cosh + factor.cosh)
    return found


def _short(numerator: Sum) -> Sum:
    checkpoint()
    numerator = {key: polynomial for key, polynomial in numerator.items() if polynomial != 0}
    if len(numerator) > _MOST_KEYS or _degree(numerator) > _HIGHEST_DEGREE:
        raise _Unsuitable
    return numerator


def _divided(numerator: Sum, divisor: flint.fmpq_poly) -> tuple[Sum, int]:
    """By as high a power of the divisor as goes, and that power."""
    power = 0
    while all(polynomial % divisor == 0 for polynomial in numerator.values()):
        numerator, power = (
            {key: polynomial // divisor for key, polynomial in numerator.items()},
            power + 1,
        )
    return numerator, power


def _degree(numerator: Sum) -> int:
    return max((polynomial.degree() for polynomial in numerator.values()), default=0)


def _lowest(polynomial: flint.fmpq_poly) -> int:
    return next(n for n, number in enumerate(polynomial.coeffs()) if number)
