"""Any result as a numpy function of its symbols."""

import math
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..analysis.lineshapes.lorentzian import Lorentzian
from ..support.deadline import timed
from ..support.errors import QGraphError, brief, listing, unknown_name, warn
from ..support.limits import check_limits
from ..support.typesetting.term_order import name_order
from ..symbolic.tape.vectorized import VectorizedFormulas
from ..symbolic.types import Numeric
from .checks import Checks
from .contents import Contents, Quantity
from .kinds import contents_of

Parameters: TypeAlias = str | sp.Symbol | Sequence[str | sp.Symbol]

_BYTES = 16  # of a complex number
_FEW_NUMBERS = 1 << 16


class NumpyFunction:
    """The result of `lambdify`. It pickles, so it can go to another process.

    Attributes:
        parameters: the names of its arguments, in order
    """

    def __init__(self, contents: Contents, parameters: Parameters | None) -> None:
        formulas: list[sp.Expr] = []
        self._layout = {}  # the first formula of each quantity, its shape, and whether it is real
        for key, quantity in contents.quantities.items():
            shape = tuple(map(len, quantity.axes))
            self._layout[key] = (len(formulas), shape, quantity.is_real)
            formulas += _formulas(quantity)
        self._count = len(formulas)
        self._evaluator = VectorizedFormulas(contents.definitions, formulas)
        used = self._evaluator.symbols
        self._real = {symbol.name for symbol in used if symbol.is_real}
        self.parameters = _parameters(parameters, {symbol.name for symbol in used})
        self._check = Checks(*contents.validity, self.parameters)
        if "detuning" in set(self.parameters) - {symbol.name for symbol in used}:
            warn(
                "This result does not depend on the detuning, which is 0 by default. To keep it "
                'as a symbol, compute the result with the values {"detuning": None}.'
            )

    def __repr__(self) -> str:
        return f"<function of ({', '.join(self.parameters)})>"

    def __call__(
        self, /, *values: ArrayLike, **named: ArrayLike
    ) -> Numeric | dict[Hashable, Numeric]:
        """The result at some `values` in the order of `parameters`, or `named`. They broadcast."""
        given = self._by_name(values, named)
        try:
            shapes = {x.shape for x in given.values()}
            shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        except ValueError:
            sizes = listing(f"{name} {x.shape}" for name, x in given.items())
            raise QGraphError(f"The shapes do not broadcast: {sizes}.") from None
        if (numbers := math.prod(shape) * self._count) > _FEW_NUMBERS:
            check_limits("This sweep", "Use fewer points at a time.", memory=_BYTES * numbers)
        self._check(given)
        flat = self._evaluator(given, shape)
        found = {}
        for key, (start, own, is_real) in self._layout.items():
            value = _stacked(flat[start:], shape, own) if own else flat[start]
            found[key] = value.real if is_real else value
        return found.get(None, found)

    def _by_name(
        self, values: Sequence[ArrayLike], named: dict[str, ArrayLike]
    ) -> dict[str, np.ndarray]:
        for name in named:
            if name not in self.parameters:
                raise unknown_name("parameter", name, self.parameters)
        given = dict(zip(self.parameters, values)) | named
        if not len(given) == len(values) + len(named) == len(self.parameters):
            raise QGraphError(
                f"Give one value for each of ({', '.join(self.parameters)}), "
                f"received {len(values)} by position and {len(named)} by name."
            )
        return {name: self._numbers(name, value) for name, value in given.items()}

    def _numbers(self, name: str, value: ArrayLike) -> np.ndarray:
        """One number becomes numpy's scalar, which acts as an array does and is faster."""
        if type(value) is float:
            return np.array(value)[()]
        try:
            array = np.asarray(value)
            if array.dtype.kind not in "biuf":
                if value is None or array.dtype.kind not in "cO":
                    raise TypeError
                array = array.astype(complex)
                array = array if array.imag.any() else array.real
        except (TypeError, ValueError):
            raise QGraphError(f"{name} must be numbers, received {brief(value)}.") from None
        if array.dtype.kind != "c":
            return array.astype(float, copy=False)[()]
        if name in self._real:
            raise QGraphError(
                f"These formulas hold for a real {name}, received {brief(value)}. "
                f"Make them with sp.Symbol({name!r}, complex=True)."
            )
        return array[()]


@timed
def lambdify(result: object, parameters: Parameters | None = None) -> NumpyFunction:
    """A fast numpy function of a result's symbols, by position or by name. Arrays broadcast.

    It goes through the result's closed form, and computes each intermediate once. It returns:

    - for an expression, a number or an array;
    - for a matrix, a Response or a ClosedForm, an array (..., row, column);
    - for a Distribution, a dict of real probabilities by outcome; a Herald's adds "probability";
    - for a State, a dict of amplitudes by outcome, and for a MixedState by (bra, ket);
    - for Formulas, a dict with the same keys;
    - for a Lorentzian, a dict of "position", "linewidth" and the keys of its `closed_form()`;
    - for the rest, a dict by attribute, such as "mean" and "covariance".

    Where the result knows its setup, values that are unphysical or violate an assumed r² + t² = 1
    raise an error. A bare expression or matrix has no setup, so nothing is checked.

    A condition is checked only if all its symbols are arguments, and never for a setup with a
    Squeezer or for the symbols of states and detectors.

    Args:
        result: an expression, a matrix, or any result of qgraph
        parameters: the arguments in order, as "R phi" or a list of names or symbols. By default
            they are the result's symbols in alphabetical order: see the function's `parameters`.

    >>> cavity = qg.interferometers.fabry_perot("R", phase="phi")
    >>> probabilities = qg.lambdify(qg.probabilities(cavity, qg.fock(1, 1)), "R phi")
    >>> probabilities(0.5, phi=[0, np.pi / 2])[1, 1].round(4)
    array([1.    , 0.6049])
    """
    contents = contents_of(result, named=True)
    if isinstance(result, Lorentzian):
        line = {x: Quantity(x, getattr(result, x), is_real=True) for x in ("position", "linewidth")}
        contents = contents._replace(quantities=dict([*line.items(), *contents.quantities.items()]))
    if not contents.quantities:
        raise QGraphError(f"{brief(result)} has no list of formulas. Pass one of its amplitudes.")
    return NumpyFunction(contents, parameters)


def _formulas(quantity: Quantity) -> list[sp.Expr]:
    values = [value for _, value in quantity.entries()]
    if any(isinstance(value, np.ndarray) for value in values):
        raise QGraphError(
            "This result holds numbers over a sweep, not formulas. Leave its parameters as symbols."
        )
    formulas = [x if isinstance(x, str) else sp.sympify(x, strict=True) for x in values]
    for formula in formulas:
        if not isinstance(formula, sp.Expr):
            raise QGraphError(f"{brief(formula)} is not a number. Pass a formula or a result.")
    return formulas


def _stacked(flat: Sequence[Numeric], shape: tuple[int, ...], own: tuple[int, ...]) -> np.ndarray:
    entries = np.array(flat[: math.prod(own)])
    return np.moveaxis(entries, 0, -1).reshape(*shape, *own)


def _parameters(given: Parameters | None, needed: set[str]) -> tuple[str, ...]:
    if given is None:
        return tuple(sorted(needed, key=name_order))
    if isinstance(given, str):
        given = [given] if given in needed else given.replace(",", " ").split()
    listed = [given] if isinstance(given, sp.Symbol) else given
    if not isinstance(listed, Sequence) or not all(isinstance(x, str | sp.Symbol) for x in listed):
        raise QGraphError(f"The parameters are names or symbols in order, received {brief(given)}.")
    names = tuple(x if isinstance(x, str) else x.name for x in listed)
    if len(set(names)) < len(names):
        raise QGraphError(f"The parameters name a symbol twice: {listing(names)}.")
    if missing := sorted(needed.difference(names), key=name_order):
        raise QGraphError(
            f"The result also depends on {listing(missing)}. Add these to the parameters."
        )
    return names
