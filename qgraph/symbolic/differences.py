"""f(x + step) − f(x), written so that nothing cancels however small the step is.

A detuning of 1 mHz changes an index by 10⁻¹⁸, which a subtraction of floats would not see. Across
4 km that is still 10⁻⁸ radians.
"""

import sympy as sp

_HIGHEST_EXPANDED_POWER = 32


def difference(after: sp.Expr, moved: sp.Symbol, start: sp.Expr, step: sp.Expr) -> sp.Expr:
    """`after`, less its value with `start` in place of the symbol `moved` = start + step."""

    def before(node: sp.Expr) -> sp.Expr:
        return node.xreplace({moved: start})

    def change(node: sp.Expr) -> sp.Expr:
        if node == moved:
            return step
        if not node.has(moved):
            return sp.S.Zero
        if node.is_Add:
            return sp.Add(*map(change, node.args))
        if node.is_Mul:
            first, rest = node.as_two_terms()
            return change(first) * rest + before(first) * change(rest)
        inner = node.args[0]
        new, old, rise = inner, before(inner), change(inner)
        if node.is_Pow and not node.exp.has(moved):
            return _of_power(new, old, rise, node.exp)
        if isinstance(node, sp.exp):
            return (node + before(node)) * sp.tanh(rise / 2)
        if isinstance(node, sp.log):
            return _of_logarithm(new, old, rise)
        if isinstance(node, sp.sin):
            return 2 * sp.cos(old + rise / 2) * sp.sin(rise / 2)
        if isinstance(node, sp.cos):
            return -2 * sp.sin(old + rise / 2) * sp.sin(rise / 2)
        return node - before(node)  # right to the rounding of the function's own value

    return change(after)


def _of_logarithm(new: sp.Expr, old: sp.Expr, rise: sp.Expr) -> sp.Expr:
    return 2 * sp.atanh(rise / (new + old), evaluate=False)


def _of_power(new: sp.Expr, old: sp.Expr, rise: sp.Expr, power: sp.Expr) -> sp.Expr:
    """newᵖ − oldᵖ. A whole power has a formula that holds where the base is or passes zero."""
    is_whole = power.is_Number and float(power).is_integer()
    if is_whole and abs(power) <= _HIGHEST_EXPANDED_POWER:
        n = abs(int(power))
        growth = rise * sp.Add(*(new**j * old ** (n - 1 - j) for j in range(n)))
        return growth if power > 0 else -growth / (new**n * old**n)
    if power == sp.S.Half:
        return rise / (sp.sqrt(new) + sp.sqrt(old))
    half_angle = power * _of_logarithm(new, old, rise) / 2
    return (new**power + old**power) * sp.tanh(half_angle, evaluate=False)
