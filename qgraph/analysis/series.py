"""Exact results as series in a small loss, transmission, gain or detuning.

The series arithmetic is in `symbolic.series`. This file applies it to each kind of result.

A bare formula does not know that r² + t² = 1. If t is small and r is left alone, 1 − r² is not
small and the series is wrong, so a formula that seems to have such a pair is refused.
"""

from collections.abc import Collection, Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import Literal, NamedTuple, TypeAlias, overload

import numpy as np
import sympy as sp

from ..detection.distribution import Distribution
from ..detection.statistics import Moments
from ..network.parameters import Values, named_values
from ..response.exact.closed_form import ClosedForm, form_formulas
from ..response.response import Response, scattering_matrix_of
from ..response.scattering_matrix import ScatteringMatrix
from ..states.state import QuantumState
from ..support.deadline import timed
from ..support.errors import QGraphError, brief, unknown_name
from ..support.tasks import checkpoint
from ..support.typesetting.latex import parts_of
from ..symbolic.formulas import Formulas, Key, Validity
from ..symbolic.relations import bearing_on
from ..symbolic.scalars import as_scalar
from ..symbolic.series.expansion import Definitions, SeriesExpansion
from ..symbolic.series.small import Small, SmallLike, exactly
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import ScalarLike
from .lineshapes.lorentzian import Lorentzian

Order: TypeAlias = ScalarLike | Literal["leading"]
_Several: TypeAlias = (
    Distribution | Moments | QuantumState | Lorentzian | Formulas[Hashable] | ClosedForm
)

_NO_SETUP = Validity()


class _SeriesArguments(NamedTuple):
    small: SmallLike
    order: Fraction | None  # None for the leading term
    values: Values


@overload
def series(
    result: Response, small: SmallLike, order: Order = 1, values: Values | None = None
) -> Response | Formulas[Hashable]: ...
@overload
def series(
    result: _Several, small: SmallLike, order: Order = 1, values: Values | None = None
) -> Formulas[Hashable]: ...
@overload
def series(
    result: np.ndarray, small: SmallLike, order: Order = 1, values: Values | None = None
) -> np.ndarray: ...
@overload
def series(
    result: ScalarLike | sp.Matrix, small: SmallLike, order: Order = 1, values: Values | None = None
) -> sp.Expr: ...
@timed
def series(
    result: object, small: SmallLike, order: Order = 1, values: Values | None = None
) -> object:
    """The power series of an exact result, in small quantities that are all of the same order.

    A quotient of small quantities is of order 0, so a resonant denominator is not expanded if the
    detuning is among them. Roots give half-integer orders. There is no O() term.

    Args:
        result: an expression, a matrix or a Response, which come back as such; or a Distribution,
            Moments, a state, any `closed_form()` or a Response with a Squeezer, which give Formulas
        small: a quantity or a list: "L", "1 - R", "phi - pi", or "t**2" for a t of order 1/2
        order: the highest power that is kept, counted from 0 and not from the leading term; or
            "leading", for the first term of each formula that is not zero
        values: substitutions to make first, such as {"r": "sqrt(1 - t**2)"}. A bare formula does
            not know how r and t are related, and raises an error if such a substitution seems to be
            missing; None declares a symbol independent. Other results know the relations of their
            own mirrors.

    >>> cavity = qg.interferometers.fabry_perot("1 - T", phase="phi")
    >>> through = qg.probability(cavity, qg.fock(1, 0), (0, 1))
    >>> qg.series(through, ["T", "phi"], "leading")
    T**2/(T**2 + 4*phi**2)
    """
    request = _SeriesArguments(small, _read_order(order), values or {})
    if isinstance(result, Response):
        return _of_response(result, request)
    if isinstance(result, ClosedForm):
        return _of_formulas(form_formulas(result), request, result.validity)
    if isinstance(result, Distribution | Moments | QuantumState | Lorentzian):
        result = result.closed_form()
    if isinstance(result, Formulas):
        return _of_formulas(result, request, result.validity)
    if isinstance(result, sp.MatrixBase):
        return sp.Matrix(*result.shape, _expanded(list(result), request))
    if isinstance(result, np.ndarray):
        return object_array(_expanded(list(result.flat), request), result.shape)
    return _expanded([result], request)[0]


def _read_order(order: Order) -> Fraction | None:
    if isinstance(order, str) and order == "leading":
        return None
    number = exactly(order, {}, "The order")
    if not number.is_Rational:
        raise QGraphError(f'The order must be a number or "leading", received {brief(order)}.')
    return Fraction(number.p, number.q)


def _of_response(
    response: Response, request: _SeriesArguments
) -> Response | Formulas[tuple[str, str]]:
    scattering, form = scattering_matrix_of(response), response.closed_form(lossless=True)
    found = _of_formulas(form_formulas(form), request, form.validity)
    if scattering.squeezes:  # a bare matrix would take a† for one more mode
        return found
    matrix = object_array(found.values(), form.matrix.shape)
    ports = scattering.inputs, scattering.outputs
    return Response(ScatteringMatrix(matrix, *ports, is_labelled=scattering.is_labelled))


def _of_formulas(
    form: Formulas[Key], request: _SeriesArguments, validity: Validity
) -> Formulas[Key]:
    validity = validity._replace(relations=[*validity.relations, *form.relations])
    found = _expanded([*form.values()], request, dict(form.definitions), validity)
    return Formulas([], dict(zip(form, found)), form.label)


def _expanded(
    entries: Sequence[object],
    request: _SeriesArguments,
    definitions: Definitions | None = None,
    validity: Validity = _NO_SETUP,
) -> list[sp.Expr]:
    definitions = dict(definitions or {})
    expressions = [
        x if isinstance(x, sp.Expr) else sp.sympify(as_scalar(x, "What is expanded"))
        for x in entries
    ]
    symbols = symbols_in([*expressions, *definitions.values()]) - definitions.keys()
    known = bearing_on(symbols, validity.relations)
    symbols |= symbols_in(known)
    if not symbols:
        raise QGraphError("This result has no symbols. Leave the small quantities without values.")
    given = _given(request.values, symbols)
    symbols = (symbols - given.keys()) | symbols_in(given.values())
    kept = [one for one in known if one.free_symbols.isdisjoint(given)]
    _require_present(request.small, symbols)
    small = Small(request.small, symbols, kept)
    expansion = small.expansion(definitions | given)
    if not validity.relations:
        stated = named_values(request.values)
        free = {x for x in symbols if x.name not in stated}
        _refuse_related_names(small, free - {*small.orders, *small.definitions})
        if not validity.conditions:  # no setup says that the symbols are independent
            formulas = [*expressions, *definitions.values()]
            free -= symbols_in(given.values())
            _refuse_related_amplitudes(
                formulas, small, expansion, free, is_leading=request.order is None
            )
    if request.order is None:
        return [small.restored(term.value) for term in expansion.leading(expressions)]
    found = expansion.through(expressions, request.order)
    return [small.restored(sp.Add(*(term.value for term in terms))) for terms in found]


def _given(values: Values, symbols: set[sp.Symbol]) -> Definitions:
    named = {symbol.name: symbol for symbol in symbols}
    given = {}
    for name, value in named_values(values).items():
        if name not in named:
            raise unknown_name("symbol", name, sorted(named))
        if value is not None:
            given[named[name]] = exactly(value, named, f"The value of {name!r}")
    if not symbols_in(given.values()).isdisjoint(given):
        raise QGraphError(
            "One of the values contains a symbol that has a value too. Substitute that first."
        )
    return given


def _require_present(small: SmallLike, symbols: set[sp.Symbol]) -> None:
    names = sorted(symbol.name for symbol in symbols)
    for one in small if isinstance(small, list | tuple | set) else [small]:
        own = sorted(map(str, exactly(one, {}, "A small quantity").free_symbols))
        if own and set(own).isdisjoint(names):
            raise QGraphError(
                f"{unknown_name('symbol', own[0], names)} If the formula was shortened with "
                f'r² + {own[0]}² = 1, bring it back with values={{"r": "sqrt(1 - {own[0]}**2)"}}, '
                "where r is the mirror's other amplitude."
            )


def _refuse_related_names(small: Small, fixed: Collection[sp.Symbol]) -> None:
    """Refuses names such as r1 beside a small t1."""
    names = {symbol.name for symbol in fixed}
    for name in sorted(symbol.name for symbol in [*small.orders, *small.definitions]):
        other = {"r": "t", "t": "r"}.get(name[0], "") + name[1:]
        if name[0] in "rt" and other in names:
            raise _unstated_relation(name, [other])


def _refuse_related_amplitudes(
    formulas: Sequence[sp.Expr],
    small: Small,
    expansion: SeriesExpansion,
    free: Collection[sp.Symbol],
    *,
    is_leading: bool,
) -> None:
    """Refuses if the series would change, were a symbol the other amplitude of a small one.

    `free` are the symbols of which the user has stated nothing.
    """
    parts = parts_of(formulas)
    amplitudes = sorted(set(free) - _no_amplitudes(parts), key=str)
    varied = [x for x in amplitudes if x in small.orders or x in small.definitions]
    fixed = [x for x in amplitudes if x not in varied]
    if not varied or not fixed:
        return
    for symbol in varied:
        if (
            small.orders.get(symbol) == Fraction(1, 2)
            or small.definitions.get(symbol, symbol).is_Pow
        ):
            # It was given as a square.
            raise _unstated_relation(symbol.name, [x.name for x in fixed])
    # Beside a small amplitude the other is ±1, and beside one near 1 it is small.
    limits = {n for x in varied for n in ((1, -1) if x in small.orders else (0,))}
    sensitive = [part.base for part in parts if part.is_Pow and not _is_positive_integer(part.exp)]
    sensitive += [part.args[0] for part in parts if isinstance(part, sp.log)]
    if is_leading:  # the first term of any sum may turn out to be as small as the next
        moved = {*small.orders, *small.definitions}
        sensitive += [x for x in parts if x.is_Add and not moved.isdisjoint(symbols_in([x]))]
    sensitive = [x for x in sensitive if x not in fixed]
    for term in expansion.leading(sensitive):
        present = [x for x in fixed if term.value.has(x)]
        for some in _subsets(present, len(varied)):
            checkpoint()
            if any(sp.expand(term.value.xreplace(dict.fromkeys(some, n))) == 0 for n in limits):
                raise _unstated_relation(varied[0].name, [x.name for x in some])


def _no_amplitudes(parts: Collection[sp.Basic]) -> set[sp.Symbol]:
    """The symbols that cannot be amplitudes: phases, and powers, which stand under a root."""
    waves = sp.exp | sp.sin | sp.cos | sp.tan | sp.sinh | sp.cosh | sp.tanh
    found = symbols_in(part for part in parts if isinstance(part, waves))
    for part in parts:
        if part.is_Pow and not part.exp.is_Integer:
            terms = sp.Add.make_args(part.base)
            found |= {x for term in terms for x in sp.Mul.make_args(term) if x.is_Symbol}
    return found


def _is_positive_integer(exponent: sp.Expr) -> bool:
    return bool(exponent.is_Integer and exponent > 0)


def _subsets(symbols: Sequence[sp.Symbol], most: int) -> Iterator[tuple[sp.Symbol, ...]]:
    for size in range(1, most + 1):
        yield from combinations(symbols, size)


def _unstated_relation(name: str, others: Sequence[str]) -> QGraphError:
    independent = ", ".join(f'"{other}": None' for other in others)
    return QGraphError(
        f"This formula does not say how its symbols are related. If {others[0]} and {name} belong "
        f'to one mirror, give values={{"{others[0]}": "sqrt(1 - {name}**2)"}}, and so for each '
        f"mirror. If nothing depends on the small quantities, give values={{{independent}}}."
    )
