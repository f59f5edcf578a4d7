"""Look inside sympy expressions, and hold them in arrays."""

from collections.abc import Iterable

import numpy as np
import sympy as sp


def object_array(entries: Iterable[object], shape: tuple[int, ...] = (-1,)) -> np.ndarray:
    """An array of Python objects, which numpy is not to look into or convert."""
    return np.fromiter(entries, dtype=object).reshape(shape)


def atoms_in(expressions: Iterable[object]) -> set[sp.Basic]:
    """The leaves of some expressions. Whatever is not sympy's is skipped."""
    return set(leaves_of(expressions))


def leaves_of(expressions: Iterable[object]) -> list[sp.Basic]:
    """`atoms_in` as a list with repeats, which avoids sympy's slow hashing of floats.

    Shared parts are visited once. A nested closed form has so many that sympy's own `atoms` would
    take exponential time.
    """
    stack = [expression for expression in expressions if isinstance(expression, sp.Basic)]
    visited: set[int] = set()
    leaves = []
    while stack:
        node = stack.pop()
        if not node.args:
            leaves.append(node)
        elif id(node) not in visited:
            visited.add(id(node))
            stack.extend(node.args)
    return leaves


def symbols_in(expressions: Iterable[object]) -> set[sp.Symbol]:
    """The symbols in some expressions. Whatever is not sympy's is skipped."""
    trees = [tree for tree in expressions if isinstance(tree, sp.Basic) and not tree.is_Number]
    if not trees:
        return set()
    return {leaf for leaf in leaves_of(trees) if leaf.is_Symbol}


def names_in(expressions: Iterable[object]) -> set[str]:
    return {symbol.name for symbol in symbols_in(expressions)}
