"""Names for the numbers, expressions and arrays that functions take and return.

sympy ships no types, so to mypy `sympy.Expr` is anything at all, and an argument that allowed it
could never be wrong. Arguments therefore use small protocols, which sympy's objects meet.
"""

from collections.abc import Sequence, Set
from fractions import Fraction
from typing import Protocol, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray


class Symbolic(Protocol):
    """A sympy number, symbol, expression or matrix."""

    @property
    def free_symbols(self) -> Set[object]: ...


class SupportsArray(Protocol):
    """A numpy array, or what numpy can read as one."""

    def __array__(self) -> np.ndarray: ...


FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]
IntArray: TypeAlias = NDArray[np.int64]

Parameter: TypeAlias = str | Symbolic
"""A parameter, by its name or its symbol."""

Whole: TypeAlias = int | np.integer
"""A count."""

ScalarLike: TypeAlias = complex | float | Fraction | np.number | str | Symbolic
"""A number, a sympy expression, or text such as "1/2", "R" or "15 cm"."""

ArrayLike: TypeAlias = SupportsArray | Sequence["ScalarLike | ArrayLike"]
"""An array, or lists of scalars nested to any depth."""

MatrixLike: TypeAlias = SupportsArray | Symbolic | Sequence[ArrayLike]
"""A numpy array, a sympy Matrix or a list of rows."""

Scalar: TypeAlias = float | complex | sp.Expr
"""One checked value: a float or a complex number, or else exact or symbolic."""

RealResult: TypeAlias = float | FloatArray | sp.Expr
"""A probability or the like: a float, an array over a sweep, or exact or symbolic."""

ComplexResult: TypeAlias = complex | ComplexArray | sp.Expr
"""An amplitude: a complex number, an array over a sweep, or exact or symbolic."""

Numeric: TypeAlias = complex | np.ndarray
"""A floating-point number, or an array of them over some points of a sweep."""
