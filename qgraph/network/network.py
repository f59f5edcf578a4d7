"""A graph frozen for evaluation."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias, TypeVar, cast

import sympy as sp

from ..support.digraphs import nx
from ..support.errors import QGraphError, brief
from ..support.ports import Ports, covered_modes, modes_named, port_names
from ..support.tasks import checkpoint
from ..symbolic.marks import CarrierField, has_marks, unmarked
from ..symbolic.parse import substitute
from ..symbolic.scalars import as_scalar, is_float
from ..symbolic.trees import leaves_of
from ..symbolic.types import Scalar
from .conjugates import DAGGER, has_both_labels, is_conjugate
from .metadata import GraphMetadata

Edge: TypeAlias = tuple[str, str, Scalar]
"""(source, target, weight)"""

Result = TypeVar("Result")

_CACHE_SIZE = 16
_ABSENT = object()


@dataclass(frozen=True, eq=False)
class Network:
    """The edges and ports of a Graph or a Setup. It never changes, so work on it can be kept."""

    vertices: tuple[str, ...]
    edges: tuple[Edge, ...]
    inputs: Mapping[str, str]  # port name: vertex
    outputs: Mapping[str, str]
    metadata: GraphMetadata = GraphMetadata()
    _cache: dict[Hashable, object] = field(default_factory=dict, init=False, repr=False)

    def _values(self) -> list[Scalar]:
        weights = [weight for _, _, weight in self.edges]
        return weights + [condition.value for condition in self.metadata.conditions]

    @cached_property
    def _atoms(self) -> list[sp.Expr]:
        return leaves_of(self._values())

    @cached_property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The symbols in the weights and the conditions, by name."""
        return {x.name: x for x in self._atoms if x.is_Symbol and not isinstance(x, CarrierField)}

    @cached_property
    def carrier_fields(self) -> list[CarrierField]:
        return list(dict.fromkeys(x for x in self._atoms if isinstance(x, CarrierField)))

    @cached_property
    def names(self) -> frozenset[str]:
        """Those of the `symbols`, and of any that the transforms will bring in."""
        later = (x.name for data in self.metadata.for_transforms.values() for x in data.symbols())
        return frozenset([*self.symbols, *later])

    @cached_property
    def has_floats(self) -> bool:
        if any(is_float(weight) for _, _, weight in self.edges):
            return True
        return any(atom.is_Float for atom in self._atoms)

    @cached_property
    def squeezes(self) -> bool:
        """Whether some edge turns a into a†."""
        if DAGGER not in "".join(self.vertices):
            return False
        mixes = any(is_conjugate(one) != is_conjugate(other) for one, other, _ in self.edges)
        return mixes and has_both_labels(self.vertices)

    def cached(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """`make()`, kept under `key`, so that repeated calls do not reduce or substitute again.

        Each step on the dict is atomic, so threads need no lock; at worst two do the same work.
        Another thread may empty it at any time, so a second call can give another object.
        """
        kept = self._cache.get(key, _ABSENT)
        if kept is _ABSENT:
            made = make()
            if len(self._cache) >= _CACHE_SIZE:
                self._cache.clear()
            kept = self._cache.setdefault(key, made)
        return cast(Result, kept)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_cache": {}}  # a tape holds closures, which do not pickle

    def multigraph(self) -> nx.MultiDiGraph:
        """A copy that the rules can change."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from(self.edges)
        return graph

    def select(
        self,
        names: Ports | None,
        side: Literal["input", "output"],
        renamed: Mapping[str, str] | None = None,
    ) -> dict[str, str]:
        """{name: vertex} of some ports, by default the declared ones. Any vertex can serve.

        The names that a response has for its ports, `renamed`, take precedence.
        """
        ports = {**(self.inputs if side == "input" else self.outputs), **(renamed or {})}
        if names is None:
            if not ports:
                raise QGraphError(f"There is no {side}. Declare at least one.")
            return dict(ports)
        asked = port_names(names, f"{side}s")
        if all(name in ports for name in asked):
            return {name: ports[name] for name in asked}
        known = {vertex: vertex for vertex in self.vertices} | {**self.metadata.aliases, **ports}
        chosen = []
        for name in asked:
            if name in known:
                chosen.append(name)
            else:  # a port stands for all its modes
                covered = modes_named(name, ports) or covered_modes(known, name, "vertex")
                chosen += [mode for mode in covered if not is_conjugate(mode)]
        return {name: known[name] for name in port_names(chosen, f"{side}s")}

    def substituted(self, values: Mapping[str, sp.Expr]) -> Network:
        """The network with exact values or expressions in place of some symbols."""
        used = {name: values[name] for name in sorted(values.keys() & self.symbols.keys())}
        if not used:
            return self
        return self.cached(
            tuple(used.items()), lambda: self.rewritten(lambda old: substitute(old, used), used)
        )

    def unmarked(self) -> Network:
        """The network without the marks on its lengths and indices; itself if it has none."""
        return self._without_marks or self

    @cached_property
    def _without_marks(self) -> Network | None:
        return self.rewritten(unmarked, {}) if self.symbols and has_marks(self._values()) else None

    def rewritten(
        self, rewrite: Callable[[sp.Expr], sp.Expr], values: Mapping[str, sp.Expr]
    ) -> Network:
        """The network with each weight and condition rewritten, which writes in `values`."""
        done: dict[sp.Expr, Scalar] = {}  # many edges share a weight

        def checked(value: Scalar, what: str) -> Scalar:
            if not isinstance(value, sp.Basic):
                return value
            if value not in done:
                checkpoint()
                try:
                    done[value] = as_scalar(rewrite(value), what)
                except QGraphError as error:
                    raise QGraphError(
                        f"{what}, {brief(value)}, fails at the values given: {error}"
                    ) from None
            return done[value]

        metadata = self.metadata.rewritten(checked, values)
        edges = tuple(
            (source, target, checked(weight, f"The weight of {source} → {target}"))
            for source, target, weight in self.edges
        )
        return Network(self.vertices, edges, self.inputs, self.outputs, metadata)

    def with_probes(self, edges: Sequence[Edge]) -> Network:
        """With further edges, which read the field at some vertices or feed them from new ones."""
        ends = (vertex for edge in edges for vertex in edge[:2])
        vertices = tuple(dict.fromkeys([*self.vertices, *ends]))
        return replace(self, vertices=vertices, edges=(*self.edges, *edges))


def network_of(expressions: Iterable[Scalar], metadata: GraphMetadata | None = None) -> Network:
    """An edge for each, so that they are evaluated and differentiated as a system's weights are."""
    edges = tuple(("in", f"out {n}", x) for n, x in enumerate(expressions))
    outputs = {target: target for _, target, _ in edges}
    return Network(("in", *outputs), edges, {"in": "in"}, outputs, metadata or GraphMetadata())
