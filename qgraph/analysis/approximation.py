"""Exact results as series in a small loss, transmission, gain or detuning."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias, overload

import numpy as np
import sympy as sp

from ..detection.distribution import Distribution
from ..detection.statistics import Moments
from ..network.bound_system import Values, named_values
from ..response.exact.closed_form import ClosedForm, form_formulas
from ..response.response import Response, scattering_matrix_of
from ..response.scattering_matrix import ScatteringMatrix
from ..states.state import QuantumState
from ..support.deadline import timed
from ..support.errors import QGraphError, brief, unknown_name
from ..symbolic.formulas import Formulas, Key, Validity
from ..symbolic.relations import bearing_on
from ..symbolic.scalars import as_scalar
from ..symbolic.series.expansion import Definitions
from ..symbolic.series.small import Small, SmallLike, exactly
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import ScalarLike
from .lineshapes.lorentzian import Lorentzian
from .unstated_mirrors import refuse_by_form, refuse_by_name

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
    """An exact result, expanded in small quantities that are all of one order.

    A quotient of small quantities is of order 0, so a resonant denominator stays whole if the
    detuning is among them. Roots give half-integer orders. There is no O() term.

    Args:
        result: an expression, a matrix or a Response, which come back as such; or a Distribution,
            Moments, a state, any `closed_form()` or a Response with a Squeezer, which give Formulas
        small: a quantity or a list: "L", "1 - R", "phi - pi", or "t**2" for a t of order 1/2
        order: the highest power that is kept, counted from 0 and not from the leading term; or
            "leading", for the first term of each formula that is not zero
        values: what to write for other symbols first, such as {"r": "sqrt(1 - t**2)"}. A bare
            formula needs that, and is refused where it seems to; None says that a symbol is
            independent. Other results know it of their own mirrors.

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
    solution, form = scattering_matrix_of(response), response.closed_form(lossless=True)
    found = _of_formulas(form_formulas(form), request, form.validity)
    if solution.squeezes:  # a bare matrix would take a† for one more mode
        return found
    matrix = object_array(found.values(), form.matrix.shape)
    ports = solution.inputs, solution.outputs
    return Response(ScatteringMatrix(matrix, *ports, is_labelled=solution.is_labelled))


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
        refuse_by_name(small, free - {*small.orders, *small.definitions})
        if not validity.conditions:  # no setup vouches that the symbols are independent
            formulas = [*expressions, *definitions.values()]
            free -= symbols_in(given.values())
            refuse_by_form(formulas, small, expansion, free, is_leading=request.order is None)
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
        raise QGraphError("One of the values names a symbol that has a value too. Write it out.")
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
