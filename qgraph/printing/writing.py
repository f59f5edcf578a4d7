"""Any result as text or LaTeX, in full, and fitted to a width."""

import cmath
import math
from collections.abc import Hashable, Iterator
from numbers import Real

import numpy as np
import sympy as sp

from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..support.tasks import checkpoint
from ..support.typesetting.latex import distinct_symbols, tex, tex_label, to_digits, words
from ..support.typesetting.line_breaking import (
    PAGE_WIDTH,
    Equation,
    displayed,
    matrix_tex,
    sentence,
)
from ..support.typesetting.tables import plain_text
from ..support.typesetting.text import (
    NARROWEST,
    current_width,
    definition_text,
    printing_width,
    wrapped,
)
from .contents import Contents, Quantity
from .kinds import contents_of

_NARROWEST_PAGE = 200  # points; a journal's column has about 245
_DIGITS = 6  # of a float that stands alone
_MOST_CELLS = 200


@timed
def text(result: object, width: int | None = None) -> str:
    """A result as text, with its terms in textbook order, which sympy's own `str` does not keep.

    Nothing is left out, and `sp.sympify` reads an expression's text back.

    Args:
        result: an expression, a matrix, or any result of qgraph
        width: the columns at which lines wrap, 100 by default

    >>> r, k, d = qg.symbols("r k d")
    >>> print(qg.text(1 - r**2 * sp.exp(2 * sp.I * k * d)))
    1 - r**2*exp(2*I*k*d)
    """
    columns = current_width() if width is None else _checked(width, NARROWEST, "columns")
    with printing_width(int(columns)):
        if isinstance(result, sp.MatrixBase):
            return wrapped(plain_text(result))
        return contents_text(contents_of(result))


@timed
def latex(result: object, width: float = PAGE_WIDTH) -> str:
    r"""A result as displayed LaTeX equations that need only the package amsmath.

    Long sums and products are broken over lines, and long numerators, denominators and repeated
    parts are named N, D and X. A wide matrix is listed by entries. A page may end at any line.

    Args:
        result: an expression, a matrix, or any result of qgraph
        width: that of the text in points, for a 10 pt font. The default is the article class's; a
            journal's column has about 245.

    >>> print(qg.latex(1 / (1 - qg.symbols("R"))))
    \begingroup\allowdisplaybreaks
    \begin{align*}
    & \frac{1}{1 - R}
    \end{align*}
    \endgroup
    """
    points = _checked(width, _NARROWEST_PAGE, "points")
    return contents_latex(contents_of(result), points)


def contents_text(contents: Contents) -> str:
    lines = [
        definition_text(name, value, contents.descriptions.get(name, ""))
        for name, value in contents.definitions
    ]
    for quantity in [*contents.quantities.values(), *contents.asides]:
        for label, value in quantity.entries():
            checkpoint()
            if isinstance(value, sp.Tuple):
                lines.append(wrapped(" → ".join(map(plain_text, value))))
            else:
                lines.append(wrapped(f"{label} = " * bool(label) + plain_text(value)))
    return "\n".join([*lines, *map(wrapped, contents.notes)])


def contents_latex(contents: Contents, width: float = PAGE_WIDTH) -> str:
    if contents.is_ket:
        terms = {_ket(key): _right(each.value) for key, each in contents.quantities.items()}
        if all(isinstance(value, sp.Expr) for value in terms.values()):  # and so not a sweep
            with distinct_symbols(terms.values()):
                ket = Equation(r"|\psi\rangle", terms)
                return displayed([ket, *map(sentence, contents.notes)], width)
    quantities = [*contents.quantities.values(), *contents.asides]
    values = [value for quantity in quantities for _, value in quantity.entries()]
    with distinct_symbols([*values, *(x for pair in contents.definitions for x in pair)]):
        equations = [
            Equation(tex(name), value, contents.descriptions.get(name, ""))
            for name, value in contents.definitions
        ]
        for quantity in quantities:
            equations += _equations(quantity, width)
        return displayed([*equations, *map(sentence, contents.notes)], width)


def _ket(outcome: Hashable) -> str:
    assert isinstance(outcome, tuple)
    return rf"|{','.join(map(str, outcome))}\rangle"


def _checked(width: float, least: int, unit: str) -> float:
    if not isinstance(width, Real) or not least <= float(width) < math.inf:
        raise QGraphError(f"The width is at least {least} {unit}, received {brief(width)}.")
    return float(width)


def _equations(quantity: Quantity, width: float) -> Iterator[Equation]:
    matrix = _as_matrix(quantity, width)
    if matrix is not None:
        yield Equation(tex_label(quantity.label), [matrix])
        if quantity.entry:
            rows, columns = (", ".join(axis) for axis in quantity.axes)
            yield sentence(f"rows {rows}; columns {columns}")
        return
    for label, value in quantity.entries():
        checkpoint()
        if isinstance(value, sp.Tuple):
            yield Equation(tex(value[0]), value[1], relation=r"\to")
        elif isinstance(value, sp.Eq) and not label:
            yield Equation(tex(value.lhs), value.rhs)
        else:
            yield Equation(tex_label(label), _right(value))


def _as_matrix(quantity: Quantity, width: float) -> str | None:
    array = np.asarray(quantity.value) if len(quantity.axes) == 2 else np.empty(0)
    if array.ndim != 2 or not 0 < array.size <= _MOST_CELLS:
        return None
    cells = [list(map(_right, row)) for row in np.atleast_2d(array)]
    if not all(isinstance(cell, sp.Basic) for row in cells for cell in row):
        return None
    return matrix_tex(cells, width)


def _right(value: object) -> sp.Basic | list[str]:
    """A right-hand side: an expression, or for a sweep or for words the pieces of its text."""
    if isinstance(value, sp.Basic):
        return value
    if isinstance(value, str | bool | np.bool_ | np.ndarray):
        return words(plain_text(value))
    if isinstance(value, float | complex | np.inexact):
        if not cmath.isfinite(value):
            return words(plain_text(value))
        shown = complex(plain_text(value))  # without a part that is only rounding
        real, imaginary = (value.real if shown.real else 0), (value.imag if shown.imag else 0)
        return _rounded(real) + sp.I * _rounded(imaginary)
    return sp.sympify(value, strict=True)


def _rounded(number: float) -> sp.Expr:
    return to_digits(sp.Float(float(number)), _DIGITS) if number else sp.S.Zero
