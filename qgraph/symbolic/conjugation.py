"""Complex conjugates and polar forms of closed forms, with the usual assumptions of physics.

sympy leaves conj(e^{iθ}) and conj(√(1 − R)) as they are, since θ might be complex and R above 1.
Here a symbol in a phase, an angle or a root is real, and so is a root whose radicand can be
positive.
"""

from collections.abc import Collection, Iterable
from functools import lru_cache

import numpy as np
import sympy as sp

from ..support.tasks import checkpoint
from .sinc import spherical_jn
from .trees import object_array, symbols_in

_REAL_ON_REALS = (sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.sinc)
_OF_REALS = (*_REAL_ON_REALS, sp.besselj)  # a depth of modulation is an angle too
_MEANT_FOR_COMPLEX = (sp.Abs, sp.conjugate, sp.re, sp.im)
_TRIAL_SIZES = (0.01, 0.9, 30)  # a small loss, a high reflectivity, a value well above 1


def conjugated(array: np.ndarray, real: Collection[str] = ()) -> np.ndarray:
    """The conjugate of each entry. The symbols named in `real` count as real too."""
    if array.dtype != object:
        return array.conj()
    names = {*real, *real_names(array.flat)}
    done: dict[int, sp.Expr] = {}  # by id, since a nested closed form shares most of its parts

    def conjugate(node: sp.Expr) -> sp.Expr:
        if id(node) not in done:
            checkpoint()
            if node.is_Symbol and node.name in names and not node.is_complex:
                done[id(node)] = node
            elif _commutes_with_conjugation(node):
                done[id(node)] = node.func(*map(conjugate, node.args))
            else:
                done[id(node)] = sp.conjugate(node)
        return done[id(node)]

    entries = [sp.sympify(entry) for entry in array.flat]  # a list keeps their ids in use
    return object_array(map(conjugate, entries), array.shape)


def real_names(expressions: Iterable[object]) -> set[str]:
    """The symbols in a phase, an angle or a root, except those inside |z| or the like, by name."""
    stack = list(expressions)
    visited: set[int] = set()
    found: set[sp.Symbol] = set()
    while stack:
        node = stack.pop()
        if not isinstance(node, sp.Basic) or not node.args or id(node) in visited:
            continue
        visited.add(id(node))
        if isinstance(node, _OF_REALS) or (node.is_Pow and not node.exp.is_Integer):
            found |= symbols_in([node]) - symbols_in(node.atoms(*_MEANT_FOR_COMPLEX))
        else:
            stack.extend(node.args)
    return {symbol.name for symbol in found}


def _commutes_with_conjugation(node: sp.Expr) -> bool:
    """Whether conj(f(x, …)) = f(conj(x), …) for the outermost function of an expression."""
    if node.is_Pow:
        if node.exp.is_Integer or (node.base.is_positive and not node.exp.is_number):
            return True
        return _may_be_positive(node.base)
    if isinstance(node, sp.besselj | spherical_jn):
        return bool(node.args[0].is_Integer)
    return node.is_Add or node.is_Mul or isinstance(node, _REAL_ON_REALS)


@lru_cache(maxsize=1024)
def _may_be_positive(radicand: sp.Expr) -> bool:
    """Whether a formula is positive at some point tried. A number is left to sympy."""
    symbols = sorted(radicand.free_symbols, key=str)
    if not symbols or radicand.is_negative:
        return False
    for size in _TRIAL_SIZES:
        point = {symbol: sp.Float(size / n) for n, symbol in enumerate(symbols, start=1)}
        if radicand.xreplace(point).evalf().is_positive:
            return True
    return False


def polar(z: sp.Expr, complex_names: Collection[str] = ()) -> tuple[sp.Expr, sp.Expr]:
    """r and e^{iθ} in z = r·e^{iθ}. Symbols are real unless they are named or declared complex.

    A real factor of z serves as r even if it is negative, since sinh and tanh are odd.
    """
    symbols = symbols_in([z])
    z = z.xreplace({x: sp.Symbol(x.name, complex=True) for x in symbols if x.name in complex_names})
    real = {x.name for x in symbols if x.name not in complex_names}
    size, phase = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(z):
        [conjugate] = conjugated(object_array([factor]), real)
        if conjugate == factor:
            size *= factor
        elif conjugate * factor == 1:
            phase *= factor
        elif factor.is_number:
            size, phase = size * abs(factor), phase * factor / abs(factor)
        else:  # z/|z| would have no value at z = 0
            size, phase = size * sp.Abs(factor), phase * sp.exp(sp.I * sp.arg(factor))
    return size, phase


def is_real(expression: sp.Expr) -> bool:
    """Whether an expression is real wherever it is finite, as x/y is for real x and y."""
    return bool(expression.is_extended_real or sp.conjugate(expression) == expression)
