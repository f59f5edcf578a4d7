"""Choose how an exact response is written: over a common denominator, or in compound mirrors."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from ...network.network import Network
from ...support.tasks import checkpoint
from ...symbolic.rational.ring import Ring
from ...symbolic.tape.tape import Tape
from ...symbolic.trees import symbols_in
from ..elimination import Elimination, Ends, cycles
from .common_denominator import CommonDenominator
from .compound_mirrors import CompoundMirrors
from .names import NamedEntries, Placeholders, ResponseNames, VertexLocations
from .random_values import sampled_terms


def _add(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    checkpoint()
    return first + second


def _loop(weight: sp.Expr, _: sp.Expr) -> sp.Expr:
    return (1 - weight) ** -1


ARITHMETIC: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    "add": _add,
    "mul": operator.mul,
    "loop": _loop,
}
"""The operations of a reduction's tape, for sympy's expressions or for ratios of polynomials."""

# A response is tried over one denominator within these:
_SMALL_STEPS = 1000  # of its reduction
_SMALL_SIZE = 300  # weights in the whole of one without loops, written out
_SMALL_TERMS = 300  # of its longest polynomial
_FEW_POINTS = 64  # at which those terms are sampled
_WEAK = 0.03  # loops that are joined by a smaller amplitude are weakly coupled


class _Substituted(NamedTuple):
    """The weights in placeholders, by their node on the tape, and the names given out so far."""

    placeholders: Placeholders
    leaves: dict[int, sp.Expr]
    names: ResponseNames
    locations: VertexLocations


class ShortForms:
    """The short forms of a reduction that has no loop of weight 1.

    `leaves` are the weights by their node on the tape, and `edges` hold those nodes.
    """

    def __init__(
        self,
        network: Network,
        tape: Tape,
        elimination: Elimination,
        leaves: Mapping[int, sp.Expr],
        edges: Sequence[tuple[str, str, int]],
    ) -> None:
        self._network = network
        self._tape = tape
        self._elimination = elimination
        self._leaves = leaves
        self._edges = edges

    def has_single_weights(self) -> bool:
        """Whether each entry is one weight, which then stays as it was written."""
        return all(node in self._leaves for node in self._elimination.entries)

    def written_out(self) -> list[sp.Expr] | None:
        """The entries over Δ, with no names, for any r and t. None if they are not small."""
        small = self._small(self._with_placeholders()) if self._may_be_small else None
        return None if small is None else small.written_out()

    def over_delta(self) -> NamedEntries | None:
        """The entries with no name but Δ. None if they are not small."""
        if not self._may_be_small:
            return None
        substituted = placeholders, _, names, locations = self._with_placeholders()
        small = self._small(substituted)
        if small is None:
            return None
        entries, relations = small.named(self._network.metadata.relations, names, locations, None)
        return names.named(entries, placeholders.values())._replace(
            relations=relations, meanings={}
        )

    def named(
        self, sources: Sequence[str], targets: Sequence[str], relations: tuple[sp.Expr, ...]
    ) -> NamedEntries:
        """The entries with all their intermediates. The length grows as the reduction's does."""
        substituted = placeholders, leaves, names, locations = self._with_placeholders()
        edges_used = self._elimination.edges
        weights = dict(
            zip(edges_used, self._tape.run(list(edges_used.values()), leaves, ARITHMETIC))
        )
        metadata = self._network.metadata
        small = self._small(substituted) if self._may_be_small else None
        if small is not None:
            entries, applied = small.named(relations, names, locations, weights)
            return names.named(entries, placeholders.short)._replace(relations=applied)
        graph = CompoundMirrors(weights, sources, targets, locations, names)
        # With gain, only the reduction's own order is known to meet no loop of weight 1.
        if self._elimination.loops and metadata.passive and locations.part_of:
            graph.by_parts()
        else:
            graph.by_vertices(self._elimination.order)
        entries, delta = graph.entries()
        return names.named(entries, placeholders.short, delta, late=placeholders.values())

    def _with_placeholders(self) -> _Substituted:
        locations, names = VertexLocations(self._network), ResponseNames(self._network.symbols)
        edge_of: dict[sp.Expr, Ends] = {}
        for source, target, leaf in self._edges:
            if (source, target) in self._elimination.edges:
                edge_of.setdefault(self._leaves[leaf], (source, target))
        placeholders = Placeholders(edge_of, locations, names)
        leaves = {node: placeholders.weights.get(x, x) for node, x in self._leaves.items()}
        return _Substituted(placeholders, leaves, names, locations)

    @cached_property
    def _may_be_small(self) -> bool:
        tape, elimination, leaves = self._tape, self._elimination, self._leaves
        if (
            len(tape.code) > _SMALL_STEPS
            or self.has_single_weights()
            or not symbols_in(leaves.values())
        ):
            return False
        factors = (x for weight in leaves.values() for x in sp.Mul.make_args(weight))
        if any(x.has(sp.Float) and not isinstance(x, sp.exp) for x in factors):
            return False  # they would cancel in a polynomial
        if self._has_weakly_coupled_loops():
            return False
        if not elimination.loops:
            counting = dict.fromkeys(ARITHMETIC, operator.add)
            if sum(tape.run(elimination.entries, dict.fromkeys(leaves, 1), counting)) > _SMALL_SIZE:
                return False
        return sampled_terms(tape, elimination, leaves, _FEW_POINTS) < _SMALL_TERMS

    def _has_weakly_coupled_loops(self) -> bool:
        """Where such loops resonate together, Δ is tiny, and its expanded sum would cancel."""
        loops = self._elimination.loops
        groups = cycles(self._elimination.edges) if len(loops) > 1 else []
        coupled = {ends for x in groups if len(loops.keys() & dict(x)) > 1 for ends in x}
        weights = {self._leaves[leaf] for *ends, leaf in self._edges if tuple(ends) in coupled}
        numbers = (sp.Mul(*(x for x in sp.Mul.make_args(w) if x.is_number)) for w in weights)
        return any(0 < abs(complex(number)) < _WEAK for number in numbers)

    def _small(self, substituted: _Substituted) -> CommonDenominator | None:
        ring = Ring(substituted.leaves.values())
        leaves = {node: ring.convert(weight) for node, weight in substituted.leaves.items()}
        entries, loops, _, edges = self._elimination
        ratios = self._tape.run([*entries, *loops.values()], leaves, ARITHMETIC)
        weights = dict(zip(loops, ratios[len(entries) :]))
        return CommonDenominator.of(
            ring, substituted.placeholders, ratios[: len(entries)], weights, edges
        )
