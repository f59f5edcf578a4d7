"""Real sums of complex terms, as they are written by hand: |a|² + |b|² + 2 Re(ā·b)."""

from collections.abc import Collection

import sympy as sp

from .conjugation import conjugated
from .trees import object_array


def conjugate(expression: sp.Expr, real: Collection[str]) -> sp.Expr:
    """The symbols named in `real` count as real."""
    return conjugated(object_array([expression]), real)[0]


def squared_modulus(amplitude: sp.Expr, real: Collection[str]) -> sp.Expr:
    """|amplitude|², factor by factor. A sum stays whole between its bars."""
    factors = []
    for factor in sp.Mul.make_args(amplitude):
        base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        twin = conjugate(base, real)
        if twin == base or base.is_number or isinstance(base, sp.exp):
            square = sp.expand(base * twin) if base.is_number else base * twin
        else:
            square = sp.Abs(base, evaluate=False) ** 2
        factors.append(square**power)
    return sp.Mul(*factors)


def real_part(product: sp.Expr, real: Collection[str]) -> sp.Expr:
    """Re(product), with its real factors in front."""
    outside: list[sp.Expr] = []
    inside: list[sp.Expr] = []
    for factor in sp.Mul.make_args(_with_moduli(product)):
        is_real = factor.is_extended_real or conjugate(factor, real) == factor
        (outside if is_real else inside).append(factor)
    rest = sp.Mul(*inside)
    if rest.is_number:
        return sp.Mul(*outside) * sp.re(rest)
    if sp.I in inside:
        return -sp.Mul(*outside) * sp.im(rest / sp.I, evaluate=False)
    return sp.Mul(*outside) * sp.re(rest, evaluate=False)


def _with_moduli(product: sp.Expr) -> sp.Expr:
    for twin, power in product.as_powers_dict().items():
        if isinstance(twin, sp.conjugate) and power.is_Integer:
            [z] = twin.args
            own = product.as_powers_dict().get(z, sp.S.Zero)
            pairs = min(power, own) if own.is_Integer else 0
            if pairs > 0:
                product = product * sp.Abs(z) ** (2 * pairs) / (z * twin) ** pairs
    return product


def with_real_parts(expression: sp.Expr, real: Collection[str]) -> sp.Expr:
    """In every sum, a term and its conjugate become twice the real part; and z·z̄ is |z|²."""

    def joined(total: sp.Expr) -> sp.Expr:
        waiting, terms = dict.fromkeys(total.args), []
        for term in total.args:
            if term in waiting:
                del waiting[term]
                twin = conjugate(term, real)
                if twin in waiting:
                    del waiting[twin]
                    term = 2 * real_part(term, real)
                terms.append(term)
        return sp.Add(*terms)

    if not expression.has(sp.conjugate):
        return expression
    paired = expression.replace(lambda node: node.is_Add and node.has(sp.conjugate), joined)
    return paired.replace(lambda node: node.is_Mul, _with_moduli)
