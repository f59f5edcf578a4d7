"""The rules for short formulas, applied to a user's own."""

from collections.abc import Sequence
from typing import TypeVar, overload

import numpy as np
import sympy as sp

from ...support.deadline import OutOfTime, timed
from ...support.errors import QGraphError, brief
from ..relations import as_relations
from ..scalars import as_scalar
from ..trees import object_array
from ..types import Symbolic
from .forms import simplified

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
    """An equal formula, written as a paper would: factored, and free of i if it is real.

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
    try:
        forms = [simplified(given, relations), *([simplified(given)] if relations else [])]
    except OutOfTime:
        raise
    except QGraphError:  # too large to multiply out
        return given
    return min([*forms, given], key=lambda form: (form.has(sp.I, sp.conjugate), sp.count_ops(form)))
