"""Moduli and real parts of complex symbols. A ring holds z and z̄; a paper has |z|², Re z and Im z.

`squared_modulus`, `real_part` and `with_real_parts` write sums such as |a|² + |b|² + 2 Re(ā·b)
without multiplying anything out. `with_moduli` and `in_real_parts` finish a form that comes from a
ring, and `in_conjugates` prepares one for it. `re` is a real part that is never expanded.
"""

from collections.abc import Callable, Collection, Iterable

import mpmath
import sympy as sp

from ..conjugation import conjugated
from ..trees import atoms_in, object_array
from .factors import shared_power

_CONJUGATE_PENALTY = 1.25  # a form with no conjugate may be this much longer


def conjugate(expression: sp.Expr, real: Collection[str]) -> sp.Expr:
    """The complex conjugate. The symbols named in `real` count as real."""
    return conjugated(object_array([expression]), real)[0]


def squared_modulus(amplitude: sp.Expr, real: Collection[str]) -> sp.Expr:
    """|amplitude|², factor by factor. A sum stays whole between its bars."""
    factors = []
    for factor in sp.Mul.make_args(amplitude):
        base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        partner = conjugate(base, real)
        if partner == base or base.is_number or isinstance(base, sp.exp):
            square = sp.expand(base * partner) if base.is_number else base * partner
        else:
            square = sp.Abs(base, evaluate=False) ** 2
        factors.append(square**power)
    return sp.Mul(*factors)


def real_part(product: sp.Expr, real: Collection[str]) -> sp.Expr:
    """Re(product), with its real factors in front."""
    outside: list[sp.Expr] = []
    inside: list[sp.Expr] = []
    for factor in sp.Mul.make_args(_paired(product)):
        is_real = factor.is_extended_real or conjugate(factor, real) == factor
        (outside if is_real else inside).append(factor)
    rest = sp.Mul(*inside)
    if rest.is_number:
        return sp.Mul(*outside) * sp.re(rest)
    if sp.I in inside:
        return -sp.Mul(*outside) * sp.im(rest / sp.I, evaluate=False)
    return sp.Mul(*outside) * sp.re(rest, evaluate=False)


def with_real_parts(expression: sp.Expr, real: Collection[str]) -> sp.Expr:
    """In every sum, a term and its conjugate become twice the real part; and z·z̄ is |z|²."""

    def joined(total: sp.Expr) -> sp.Expr:
        waiting, terms = dict.fromkeys(total.args), []
        for term in total.args:
            if term in waiting:
                del waiting[term]
                partner = conjugate(term, real)
                if partner in waiting:
                    del waiting[partner]
                    term = 2 * real_part(term, real)
                terms.append(term)
        return sp.Add(*terms)

    if not expression.has(sp.conjugate):
        return expression
    paired = expression.replace(lambda node: node.is_Add and node.has(sp.conjugate), joined)
    return with_moduli(paired)


def with_moduli(expression: sp.Expr) -> sp.Expr:
    """Write z·conj(z) as |z|²."""
    return expression.replace(lambda node: node.is_Mul and node.has(sp.conjugate), _paired)


def _paired(product: sp.Expr) -> sp.Expr:
    """Only whole powers are paired: √z·√z̄ is not |z| where z is negative."""
    powers = product.as_powers_dict()
    for partner, power in powers.items():
        if isinstance(partner, sp.conjugate):
            [z] = partner.args
            own = powers.get(z, sp.S.Zero)
            if power.is_Integer and own.is_Integer and (pairs := shared_power(power, own)):
                product *= sp.Abs(z) ** (2 * pairs) / (z * partner) ** pairs
    return product


def in_real_parts(form: sp.Expr, shorten: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """With Re z and Im z for the conjugates that are left, if the form is then real and short.

    Unlike arg z, they have a value at z = 0.
    """
    hidden = {x: sp.Dummy(real=True) for x in sp.ordered(_leaves([form])) if isinstance(x, sp.Abs)}
    swaps, back = dict(hidden), {dummy: modulus for modulus, dummy in hidden.items()}
    for conjugate in sp.ordered(_leaves([form])):
        if isinstance(conjugate, sp.conjugate) and (z := conjugate.args[0]).is_Symbol:
            x, y = sp.Dummy(real=True), sp.Dummy(real=True)
            swaps |= {z: x + sp.I * y, conjugate: x - sp.I * y}
            back |= {x: sp.re(z), y: sp.im(z)}
    if len(swaps) == len(hidden):
        return form
    real = shorten(_with_leaves(form, swaps, {}))
    if real.has(sp.I, sp.conjugate) or sp.count_ops(real) > _CONJUGATE_PENALTY * sp.count_ops(form):
        return form
    return real.xreplace(back)


def in_conjugates(values: list[object]) -> list[object]:
    """Write |z|², Re z and Im z in z and z̄ again, so that a ring sees what cancels."""
    if all(not atom.is_Symbol or atom.is_real for atom in atoms_in(values)):
        return values
    leaves = _leaves(values)
    swaps: dict[sp.Expr, sp.Expr] = {}
    for leaf in leaves:
        if isinstance(leaf, sp.re | sp.im) and (z := leaf.args[0]).is_Symbol:
            partner = sp.conjugate(z)
            swaps[leaf] = (z + partner) / 2 if isinstance(leaf, sp.re) else sp.I * (partner - z) / 2
    moduli = [x for x in leaves if isinstance(x, sp.Abs) and _is_complex_polynomial(x.args[0])]
    if swaps or any(x.args[0].is_Add for x in moduli):
        swaps |= {x**2: x.args[0] * sp.conjugate(x.args[0]) for x in moduli}
    if not swaps:
        return values
    done: dict[int, sp.Expr] = {}
    return [_with_leaves(x, swaps, done) if isinstance(x, sp.Expr) else x for x in values]


def _is_complex_polynomial(expression: sp.Expr) -> bool:
    leaves = _leaves([expression])
    is_plain = all(x.is_number or x.is_Symbol or isinstance(x, sp.conjugate) for x in leaves)
    return is_plain and not expression.is_real


def _is_arithmetic(node: sp.Basic) -> bool:
    return bool(node.is_Add or node.is_Mul or (node.is_Pow and node.args[1].is_Integer))


def _leaves(values: Iterable[object]) -> set[sp.Expr]:
    """What the sums, products and whole powers are made of."""
    stack = [x for x in values if isinstance(x, sp.Expr)]
    visited, found = set(), set()
    while stack:
        node = stack.pop()
        if id(node) not in visited:
            visited.add(id(node))
            if _is_arithmetic(node):
                stack.extend(node.args)
            else:
                found.add(node)
    return found


def _with_leaves(node: sp.Expr, swaps: dict[sp.Expr, sp.Expr], done: dict[int, sp.Expr]) -> sp.Expr:
    """Some leaves, or their squares, replaced. The arguments of functions stay."""
    if not _is_arithmetic(node):
        return swaps.get(node, node)
    if id(node) not in done:
        is_even_modulus = node.is_Pow and node.exp.is_even and isinstance(node.base, sp.Abs)
        if is_even_modulus and node.base**2 in swaps:
            done[id(node)] = swaps[node.base**2] ** (node.exp // 2)
        else:
            done[id(node)] = node.func(*(_with_leaves(x, swaps, done) for x in node.args))
    return done[id(node)]


class re(sp.Function):
    """The real part, printed as `sympy.re` is. That one expands whatever is substituted in it."""

    nargs = 1
    is_real = True

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        if argument.is_number and argument.has(sp.Float):
            return sp.re(argument.evalf())
        return None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.args[0].is_number:
            return None
        return sp.re(self.args[0].evalf(mpmath.libmp.prec_to_dps(prec) + 1))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        derivative = self.args[0].diff(symbol)
        return sp.S.Zero if derivative == 0 else re(derivative)
