"""A nested response over one denominator, with its innermost cavities left as compound mirrors.

The paper writes a Michelson with cavities in its arms so: as a plain one, in the arms' reflections.
"""

import sympy as sp

from ...symbolic.forms import factored
from ...symbolic.parse import tree_size
from ...symbolic.rational.ring import Ring

_LONGEST = 2000  # nodes
_MOST_MIRRORS = 4
_MOST_GENERATORS = 16
_MUCH_SHORTER = 2  # the nested form keeps more digits, so it gives way only for this


def over_one_denominator(entry: sp.Expr) -> sp.Expr:
    """An equal form that is much shorter, or else the entry itself."""
    if tree_size(entry, most=_LONGEST) == _LONGEST:
        return entry
    mirrors = [total for total in entry.atoms(sp.Add) if _is_compound_mirror(total)]
    if not 1 < len(mirrors) <= _MOST_MIRRORS or entry.has(sp.Float):
        return entry
    mirrors.sort(key=sp.default_sort_key)
    letters = {mirror: sp.Dummy(f"mirror{n}") for n, mirror in enumerate(mirrors)}
    outer = entry.xreplace(letters)
    ring = Ring([outer])
    if not _depth(outer) or len(ring.meanings) > _MOST_GENERATORS:
        return entry
    form = factored(ring, outer).xreplace({letter: x for x, letter in letters.items()})
    return form if _MUCH_SHORTER * sp.count_ops(form) < sp.count_ops(entry) else entry


def _is_compound_mirror(total: sp.Add) -> bool:
    """Whether it is such as r − t²·z/(1 − Φ), with no loop inside Φ."""
    factors = (factor for term in total.args for factor in sp.Mul.make_args(term))
    return _depth(total) == 1 and any(x.is_Pow and _depth(x) for x in factors)


def _depth(node: sp.Expr) -> int:
    """How many sums in denominators lie within one another."""
    is_loop = node.is_Pow and node.base.is_Add and node.exp.is_negative
    return bool(is_loop) + max(map(_depth, node.args), default=0)
