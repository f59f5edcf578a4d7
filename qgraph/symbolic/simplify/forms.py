"""From a ring back to sympy: as one fraction, as factors, or in the short form of a paper.

`fraction`, `factored` and `simplified_form` take a value in a ring. `simplified` makes the ring
itself, and `shorten` is its public version, which never returns a longer formula.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeVar, overload

import numpy as np
import sympy as sp

from ...support.deadline import seconds_left, timed, unless_refused
from ...support.errors import QGraphError, brief
from ..conjugation import conjugated
from ..rational.generators import as_root
from ..rational.polynomials import Polynomial, Ratio, coprime, places_used
from ..rational.ring import Ring
from ..relations import as_relations, assumed, bearing_on
from ..scalars import as_scalar
from ..trees import object_array
from ..types import Symbolic
from .complex_parts import in_conjugates, in_real_parts, with_moduli
from .factors import MOST_TERMS_FACTORED
from .floats import with_floats
from .hyperbolic import with_hyperbolics
from .writer import Writer

Value = TypeVar("Value")

_LONGEST_READ = 400  # terms; nobody reads a longer formula
_LONGEST_SHRUNK = 400  # terms; factoring more takes seconds, and would delay a refusal
_LONGEST_IN_REAL_PARTS = 40  # terms; Re z and Im z make several of each
_MOST_SYMBOLS_FACTORED = 8  # a polynomial in more is too general to have factors
_SECONDS_PER_TERM = 1e-3  # in one pass of sympy over a form


@overload
def simplified(values: np.ndarray, relations: Iterable[sp.Expr] = ()) -> np.ndarray: ...
@overload
def simplified(values: Value, relations: Iterable[sp.Expr] = ()) -> Value: ...
def simplified(values: object, relations: Iterable[sp.Expr] = ()) -> object:
    """`simplified_form` for a sympy expression or an array of them. Floats pass through.

    It serves real and complex values alike. `relations` are expressions that vanish,
    and are used beside those of any enclosing `relations.assuming`.
    """
    if isinstance(values, sp.Basic):
        return _all_simplified([values], relations)[0]
    if isinstance(values, np.ndarray) and values.dtype == object:
        return object_array(_all_simplified(list(values.flat), relations), values.shape)
    return values


def in_hyperbolic_functions(value: Value) -> Value:
    """A final result, with e^r and tanh r as sinh and cosh. It comes last: a ring would undo it."""
    if isinstance(value, sp.Expr) and value.has(sp.tanh, sp.exp):
        return with_hyperbolics(value, simplified)
    return value


def _all_simplified(values: list[object], relations: Iterable[sp.Expr]) -> list[sp.Expr]:
    values = in_conjugates(values)
    ring = Ring(values, bearing_on(values, (*assumed(), *relations)))
    return [simplified_form(ring, value) for value in values]


def fraction(ring: Ring, value: Ratio | sp.Expr) -> sp.Expr:
    """One cancelled fraction of expanded polynomials."""
    numerator, denominator = ring.lowest_terms(value)
    form = ring.expanded(numerator) / ring.expanded(denominator)
    if _lacks_time_to_simplify(len(numerator) + len(denominator)):
        return form
    return with_floats(ring, form, numerator, denominator, ring.convert(value).digits)


def factored(ring: Ring, value: Ratio | sp.Expr) -> sp.Expr:
    """One cancelled fraction, as a product of factors."""
    numerator, denominator = ring.lowest_terms(value)
    if ring.normal_form(numerator).is_zero():
        return sp.S.Zero
    return _writer(ring).amplitude(numerator, denominator).expression()


def reduced_by_relations(ring: Ring, values: np.ndarray) -> np.ndarray:
    """Expressions as ratios, with the relations applied before any products of them grow.

    Each factor is reduced alone, so that entries which share one are still seen to.
    """
    ratios = ring.array(values)
    if not ring.relations or any(
        len(x.numerator) + len(x.denominator) > _LONGEST_SHRUNK for x in ratios.flat
    ):
        return ratios

    def by_factors(polynomial: Polynomial) -> Polynomial:
        normal = ring.normal_form(polynomial)
        if normal.is_zero() or normal == polynomial:
            return polynomial
        factors = _writer(ring).factoring.factors(polynomial)
        product = math.prod((base**power for base, power in factors), start=ring.one)
        return min(polynomial, product, key=len)

    smaller = (
        Ratio(ring, *coprime(by_factors(x.numerator), by_factors(x.denominator)), x.digits)
        for x in ratios.flat
    )
    return object_array(smaller, ratios.shape)


def simplified_form(ring: Ring, value: Ratio | sp.Expr) -> sp.Expr:
    """The value as a paper writes it, by the ring's relations. A real one has no i in it."""
    ratio = ring.convert(value)
    numerator, denominator = ring.lowest_terms(ratio)
    if ring.relations and ring.normal_form(denominator).is_zero():
        return fraction(ring, ratio)  # it has no value where the relations hold
    vanishes = ring.normal_form(numerator).is_zero()
    rational = sp.S.Zero if vanishes else ring.hidden_rational(numerator, denominator)
    if rational is not None:
        return sp.nfloat(rational) if ring.inexact else rational
    form = _shortest_form(ring, ratio, numerator, denominator)
    if _lacks_time_to_simplify(len(numerator) + len(denominator)):
        return form
    places = places_used(numerator) | places_used(denominator)
    if any(_is_trigonometric_root(ring.meanings[place]) for place in places if place < ring.i):
        ways = [form]
        if (
            len(numerator) + len(denominator) <= _LONGEST_READ
        ):  # here the squares of roots have been added up
            ways.append(ring.expanded(numerator) / ring.expanded(denominator))
        ways += [_with_real_roots(way, ring.relations) for way in ways]
        form = min(ways, key=lambda way: (way.has(sp.I), sp.count_ops(way)))
    if any(isinstance(ring.meanings[place], sp.conjugate) for place in places):
        form = with_moduli(form)
        if len(numerator) + len(denominator) <= _LONGEST_IN_REAL_PARTS and _is_real(
            ring, numerator, denominator
        ):
            form = in_real_parts(form, lambda x: simplified_form(Ring([x]), x))
    return with_floats(ring, form, numerator, denominator, ratio.digits)


def _is_trigonometric_root(meaning: sp.Expr) -> bool:
    return meaning.has(sp.I) and meaning.has(sp.sin, sp.cos, sp.tan)


def _with_real_roots(form: sp.Expr, relations: Iterable[sp.Expr]) -> sp.Expr:
    """A ring holds a root such as |sin θ| over a phase, which hides that it is real.

    So the form is written again, with a symbol standing for each such root.
    """
    symbols: dict[sp.Expr, sp.Dummy] = {}
    powers = {}
    for node in sorted(form.atoms(sp.Abs, sp.Pow), key=sp.default_sort_key):
        root = as_root(node)
        if root and root.exponent.q > 1 and node.has(sp.sin, sp.cos, sp.tan) and not node.has(sp.I):
            plain = node.base ** sp.Rational(1, root.exponent.q) if node.is_Pow else node
            if conjugated(object_array([plain]))[0] != plain:  # as √(cos x − 2) is never real
                continue
            symbol = symbols.setdefault(plain, sp.Dummy(f"root{len(symbols)}", real=True))
            powers[node] = symbol**root.exponent.p
    if not powers:
        return form
    named = form.xreplace(powers)
    again = simplified_form(Ring([named], tuple(relations)), named)
    return again.xreplace({symbol: plain for plain, symbol in symbols.items()})


def _is_real(ring: Ring, numerator: Polynomial, denominator: Polynomial) -> bool:
    return all(map(_writer(ring).factoring.is_real, (numerator, denominator)))


def _lacks_time_to_simplify(terms: int) -> bool:
    """Whether a form is too long to read, and another pass over it would exceed the time limit."""
    return terms > _LONGEST_READ and terms * _SECONDS_PER_TERM > seconds_left()


def _shortest_form(
    ring: Ring, value: Ratio, numerator: Polynomial, denominator: Polynomial
) -> sp.Expr:
    """`numerator` and `denominator` are the value in its lowest terms."""
    if denominator.is_one() and _best_left_expanded(ring, numerator):
        return ring.expanded(numerator)
    terms = len(numerator) + len(denominator)
    if not (places_used(numerator) | places_used(denominator)).intersection(ring.phases):
        if len(ring.normal_form(numerator)) > _LONGEST_READ:  # there is nothing to make real
            return ring.expanded(ring.normal_form(numerator)) * _written(
                ring, ring.one, denominator
            )
        if len(value.numerator) > _LONGEST_READ:
            return _written(ring, numerator, denominator)
    if value.denominator.is_constant() or places_used(denominator).intersection(ring.symbolic):
        numerator, denominator = coprime(
            value.numerator, value.denominator
        )  # reducing has hidden their factors
    if len(numerator) > MOST_TERMS_FACTORED:
        numerator = ring.normal_form(numerator)
    if max(len(numerator), len(denominator)) > MOST_TERMS_FACTORED or _lacks_time_to_simplify(
        terms
    ):
        numerator, denominator = ring.lowest_terms(ring.constrained(value))
        return ring.expanded(numerator) / ring.expanded(denominator)
    return _written(ring, numerator, denominator)


def _written(ring: Ring, numerator: Polynomial, denominator: Polynomial) -> sp.Expr:
    return _writer(ring).fraction(numerator, denominator).expression()


@lru_cache(maxsize=4)
def _writer(ring: Ring) -> Writer:
    return Writer(ring)


def _best_left_expanded(ring: Ring, polynomial: Polynomial) -> bool:
    """Whether there are no phases to pair, and no factors worth finding."""
    places = places_used(polynomial)
    if not places.isdisjoint(ring.exponents):
        return False
    symbols = len(places.intersection(ring.symbolic))
    is_general = symbols > _MOST_SYMBOLS_FACTORED and not ring.squares
    return symbols == 0 or is_general


Relations = str | Symbolic | Sequence[str | Symbolic]
Array = TypeVar("Array", sp.MatrixBase, np.ndarray)


@overload
def shorten(expression: Array, relations: Relations = ()) -> Array: ...
@overload
def shorten(expression: Sequence[object], relations: Relations = ()) -> sp.Expr | np.ndarray: ...
@overload
def shorten(expression: sp.Expr | complex, relations: Relations = ()) -> sp.Expr: ...
@timed
def shorten(expression: object, relations: Relations = ()) -> object:
    """Simplify a formula to the form a paper would use: factored, and free of i if it is real.

    A formula that these rules would only lengthen, or that is too large, is returned as it is.

    Args:
        expression: a sympy expression or text; or a matrix, array or list of them. A list gives
            an array.
        relations: equations, or expressions that vanish. Their symbols are matched by name.

    >>> qg.shorten("r**4 + 2*r**2*t**2 + t**4 - cos(2*phi)", relations="r**2 + t**2 = 1")
    2*sin(phi)**2
    """
    vanishing = as_relations(relations)
    if isinstance(expression, sp.MatrixBase):
        return expression.applyfunc(lambda entry: _shortened(entry, vanishing))
    if isinstance(expression, np.ndarray) and expression.dtype.kind in "iufc":
        return expression
    if isinstance(expression, np.ndarray | list | tuple):
        given = np.array(expression, dtype=object)
        return object_array((_shortened(x, vanishing) for x in given.flat), given.shape)
    return _shortened(expression, vanishing)


def _shortened(value: object, relations: tuple[sp.Expr, ...]) -> sp.Expr:
    if not isinstance(value, sp.Expr | str | int | float | complex | np.number):
        raise QGraphError(f"shorten takes a formula or a matrix of them, received {brief(value)}.")
    given = sp.sympify(as_scalar(value, "A formula to shorten"))
    forms = []
    with unless_refused():  # it may be too large to multiply out
        forms = [simplified(given, relations), *([simplified(given)] if relations else [])]
    return min([*forms, given], key=lambda form: (form.has(sp.I, sp.conjugate), sp.count_ops(form)))
