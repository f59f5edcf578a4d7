"""A graph frozen for evaluation, with what its author knows beyond the edges."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import sympy as sp

from ..algebra.parse import substitute
from ..algebra.scalars import as_scalar, atoms_in, is_float
from ..algebra.types import Scalar
from ..support.errors import QGraphError, brief, unknown_name
from ..support.ports import port_names
from ..support.tables import plain_text

Edge = tuple[str, str, Scalar]


class Condition(NamedTuple):
    """A quantity that physical parameters keep real and not negative, such as 1 − R − loss."""

    value: Scalar
    name: str
    mend: str

    def refusal(self, value: Any) -> QGraphError:
        return QGraphError(
            f"{self.name} is {plain_text(value)}, but must be real and not negative. {self.mend}"
        )


def violated(conditions: Any) -> np.ndarray:
    return (
        (conditions.real > -1e-14) & (abs(conditions.imag) < 1e-14)
    ) ^ True  # so that NaN violates too


class Sink(NamedTuple):
    """A place where light can leave: the power arriving at some vertices, less the power at others."""

    name: str
    arriving: tuple[str, ...]
    leaving: tuple[str, ...] = ()


@dataclass(frozen=True)
class Physics:
    """What a setup's components know. A graph drawn by hand knows none of it."""

    passive: bool = False  # no part amplifies, so no loop can diverge
    conditions: tuple[Condition, ...] = ()
    relations: tuple[Any, ...] = ()  # expressions that vanish, such as r² + t² − 1
    real: frozenset[str] = frozenset()  # symbols that closed forms take as real
    angles: frozenset[str] = frozenset()  # symbols for which a complex value has no meaning
    sinks: tuple[Sink, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # other names for vertices


@dataclass(frozen=True, eq=False)
class Network:
    vertices: tuple[str, ...]
    edges: tuple[Edge, ...]
    inputs: Mapping[str, str]  # port name: vertex
    outputs: Mapping[str, str]
    physics: Physics = Physics()
    _cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _atoms(self) -> set[Any]:
        return atoms_in(
            [*(weight for _, _, weight in self.edges), *(c.value for c in self.physics.conditions)]
        )

    @cached_property
    def symbols(self) -> dict[str, Any]:
        return {leaf.name: leaf for leaf in self._atoms if leaf.is_Symbol}

    @cached_property
    def has_floats(self) -> bool:
        return any(is_float(weight) for _, _, weight in self.edges) or any(
            leaf.is_Float for leaf in self._atoms
        )

    def cached(self, key: Any, make: Callable[[], Any]) -> Any:
        """Reductions and substitutions are kept, a few at a time, so that repeated calls only evaluate."""
        if key not in self._cache:
            if len(self._cache) >= 16:
                self._cache.clear()
            self._cache[key] = make()
        return self._cache[key]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cache": {}}

    def multigraph(self) -> nx.MultiDiGraph:
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from(self.edges)
        return graph

    def select(self, names: Iterable[Any] | None, side: str) -> dict[str, str]:
        """Ports by name, for `side` "input" or "output". Any vertex can serve as one."""
        ports = self.inputs if side == "input" else self.outputs
        if names is None:
            if not ports:
                raise QGraphError(f"There is no {side}. Declare at least one.")
            return dict(ports)
        known = {vertex: vertex for vertex in self.vertices} | {**self.physics.aliases, **ports}
        chosen = port_names(names, f"{side}s")
        for name in chosen:
            if name not in known:
                raise unknown_name("vertex", name, known)
        return {name: known[name] for name in chosen}

    def substituted(self, values: Mapping[str, Any]) -> "Network":
        """The network with exact values or expressions in place of some symbols."""
        used = {name: values[name] for name in sorted(values.keys() & self.symbols.keys())}
        return self.cached(tuple(used.items()), lambda: self._substituted(used)) if used else self

    def _substituted(self, values: Mapping[str, Any]) -> "Network":
        memo: dict[Any, Scalar] = {}

        def put(value: Scalar, what: str) -> Scalar:
            if isinstance(value, sp.Basic) and value not in memo:
                try:
                    memo[value] = as_scalar(substitute(value, values), what)
                except QGraphError as error:
                    raise QGraphError(
                        f"{what}, {brief(value)}, fails at the values given: {error}"
                    ) from None
            return memo.get(value, value)

        def renamed(names: frozenset[str]) -> frozenset[str]:
            free = [values[name] for name in names if name in values and not values[name].has(sp.I)]
            return names | {leaf.name for leaf in atoms_in(free) if leaf.is_Symbol}

        old = self.physics
        physics = replace(
            old,
            conditions=tuple(c._replace(value=put(c.value, c.name)) for c in old.conditions),
            # Once r or t has a value, the values say whether the part is lossless.
            relations=tuple(
                r for r in old.relations if not any(s.name in values for s in r.free_symbols)
            ),
            real=renamed(old.real),
            angles=renamed(old.angles),
        )
        edges = tuple(
            (u, v, put(weight, f"The weight of {u} → {v}")) for u, v, weight in self.edges
        )
        return Network(self.vertices, edges, self.inputs, self.outputs, physics)
