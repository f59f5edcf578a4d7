"""Relations such as r² + t² = 1, and how they reach the forms that are derived from a result.

A relation is held as an expression that vanishes. A setup's are `network.metadata.relations`.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp

from ..support.errors import QGraphError, brief
from .scalars import as_scalar
from .trees import symbols_in

_ASSUMED: ContextVar[tuple[sp.Expr, ...]] = ContextVar("relations", default=())


@contextmanager
def assuming(relations: Iterable[sp.Expr]) -> Iterator[None]:
    """Within this block, every `simplified` uses these relations too.

    A call that starts from a setup wraps its exact work in `with assuming(metadata.relations)`.
    A result that derives others later, as a distribution does its marginals, stores
    `relations = assumed()` when it is made, and passes them on: to `simplified(x, relations)`, or
    to `assuming` around deeper work. Never yield from inside the block.
    """
    token = _ASSUMED.set(tuple(dict.fromkeys((*_ASSUMED.get(), *relations))))
    try:
        yield
    finally:
        _ASSUMED.reset(token)


def assumed() -> tuple[sp.Expr, ...]:
    """The relations of the enclosing `assuming` blocks."""
    return _ASSUMED.get()


def as_relations(given: object) -> tuple[sp.Expr, ...]:
    """A user's relation, or list of them, as expressions that vanish."""
    return tuple(map(_vanishing, given if isinstance(given, list | tuple) else [given]))


def _vanishing(relation: object) -> sp.Expr:
    if isinstance(relation, str) and relation.count("=") == 1:
        left, right = relation.split("=")
        relation = f"({left}) - ({right})"
    found = relation.lhs - relation.rhs if isinstance(relation, sp.Eq) else relation
    if isinstance(found, str | sp.Expr):
        found = as_scalar(found, "A relation")
        if symbols_in([found]):
            return found
    raise QGraphError(
        f"A relation is sp.Eq(r**2 + t**2, 1) or r**2 + t**2 - 1, received {brief(relation)}."
    )


def bearing_on(expressions: Iterable[object], relations: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The relations that reach the expressions' symbols, which are matched by name."""
    waiting = list(dict.fromkeys(relations))
    if not waiting:
        return []
    own = {symbol.name: symbol for symbol in symbols_in(expressions)}
    found = []
    while reached := [x for x in waiting if any(s.name in own for s in x.free_symbols)]:
        for relation in reached:
            waiting.remove(relation)
            same = {s: own.setdefault(s.name, s) for s in relation.free_symbols}
            found.append(relation.xreplace(same))
    return found
