"""Max, Min and Piecewise, whose derivative is that of the branch that they pick."""

import sympy as sp

_BRANCHING = (sp.Max, sp.Min, sp.Piecewise)


def as_piecewise(call: sp.Expr) -> sp.Expr:
    """Any of the three as a Piecewise. Of equal arguments, the first in sympy's order is picked."""
    if isinstance(call, sp.Piecewise):
        return call
    comparison = sp.Ge if isinstance(call, sp.Max) else sp.Le
    first, *others = call.args
    rest = call.func(*others)
    return sp.Piecewise((first, comparison(first, rest)), (rest, True))


def root_by_cases(power: sp.Pow) -> sp.Expr:
    """A root taken within each branch of its radicand. Any other power is returned as it is.

    Where √max(0, x) is constant, the chain rule would otherwise give ∞·0.
    """
    if power.exp.is_Integer or not (power.exp.is_Number and power.exp > 0):
        return power
    for node in sp.preorder_traversal(power.base):
        if isinstance(node, _BRANCHING) and isinstance(cases := as_piecewise(node), sp.Piecewise):
            return sp.Piecewise(*((power.xreplace({node: x}), holds) for x, holds in cases.args))
    return power
