"""Factors such as 1 − √R·x, which a ring cannot find while it holds both R and its root."""

import sympy as sp

from .forms import simplified

_LONGEST = 3000  # operations; a longer form is left as it is


def factored_in_roots(form: sp.Expr) -> sp.Expr:
    """The form simplified with each square root as a symbol of its own, if that is shorter."""
    if sp.count_ops(form) > _LONGEST:
        return form
    radicands = {
        power.base
        for power in form.atoms(sp.Pow)
        if power.exp.is_Rational and power.exp.q == 2 and power.free_symbols
    }
    rewritten, roots = form, {}
    for radicand in sorted(radicands, key=sp.default_sort_key):
        linear = [x for x in radicand.free_symbols if radicand.diff(x).is_Number]
        if len(linear) == 1 and len(radicand.free_symbols) == 1 and rewritten.has(linear[0]):
            [name], root = linear, sp.Dummy(positive=True)
            solved = name + (root**2 - radicand) / radicand.diff(name)
            rewritten = rewritten.xreplace({name: solved})
            roots[root] = sp.sqrt(radicand)
    if not roots:
        return form
    return min(form, simplified(rewritten).xreplace(roots), key=sp.count_ops)
