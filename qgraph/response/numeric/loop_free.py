"""A graph without loops needs no elimination: the light passes each vertex once, layer by layer.

An amplitude is then a sum of products however small it is, and one that no walk carries is 0. This
also needs no scipy, whose import takes longer than the gradient of a large mesh.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...support.tasks import checkpoint
from ..elimination import Ends
from .sparse import Fields

_NUMBERS_AT_ONCE = 2**19
_SAMPLED_STARTS = 8
_SECONDS_PER_LAYER = 6e-6
_SECONDS_PER_PRODUCT = 6e-9


class LayeredGraph:
    """The edges that light from some starts reaches, in layers, whatever their weights.

    Vertices are numbers, and `depths` has the length of the longest walk to each, or −1.
    """

    def __init__(
        self, tails: np.ndarray, heads: np.ndarray, starts: np.ndarray, depths: np.ndarray
    ) -> None:
        by_depth = np.argsort(depths, kind="stable")
        # The dark vertices share one row, since fresh memory costs as much as the sums.
        by_depth = by_depth[max(0, np.count_nonzero(depths < 0) - 1) :]
        self._rows = len(by_depth)
        self._row_of = np.zeros(len(depths), dtype=int)
        self._row_of[by_depth] = np.arange(self._rows)
        reached = np.flatnonzero(depths[tails] >= 0)
        self._edges = reached[np.argsort(self._row_of[heads[reached]], kind="stable")]
        self._tails = self._row_of[tails[self._edges]]
        self._starts = self._row_of[starts]
        # Each layer is a run of rows, and the edges into it are a run of edges.
        first_edge = np.searchsorted(self._row_of[heads[self._edges]], np.arange(self._rows + 1))
        first_row = np.searchsorted(depths[by_depth], np.arange(1, depths.max() + 2)).tolist()
        self._layers = [
            (slice(a, b), slice(first_edge[a], first_edge[b]), first_edge[a:b] - first_edge[a])
            for a, b in pairwise(first_row)
        ]

    @property
    def seconds(self) -> float:
        """For one pass."""
        products = len(self._edges) * len(self._starts)
        return len(self._layers) * _SECONDS_PER_LAYER + products * _SECONDS_PER_PRODUCT

    def steps(self) -> float:
        """About how many of a pass's products are not always zero."""
        sample = self._starts[:: -(-len(self._starts) // _SAMPLED_STARTS)]
        reached = self._passed(np.ones((len(self._edges), 1)), sample)[self._tails]
        return np.count_nonzero(reached) * len(self._starts) / len(sample)

    def fields(self, weights: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        """The amplitudes (vertex, start) at some vertices, for a weight on each edge."""
        ordered, rows = weights[self._edges, None], self._row_of[vertices]
        found = np.empty((len(rows), len(self._starts)), dtype=complex)
        width = max(1, _NUMBERS_AT_ONCE // max(self._rows, len(self._edges)))
        for first in range(0, len(self._starts), width):
            checkpoint()
            columns = slice(first, first + width)
            found[:, columns] = self._passed(ordered, self._starts[columns])[rows]
        return found

    def _passed(self, weights: np.ndarray, starts: np.ndarray) -> np.ndarray:
        # Not np.zeros, whose pages the system would have to find twice: to read and to write.
        fields = np.full((self._rows, len(starts)), 0, dtype=weights.dtype)
        fields[starts, range(len(starts))] = 1
        with np.errstate(all="ignore"):
            for rows, edges, runs in self._layers:
                arriving = fields.take(self._tails[edges], axis=0)
                arriving *= weights[edges]
                is_one_each = len(runs) == len(arriving)
                fields[rows] += arriving if is_one_each else np.add.reduceat(arriving, runs)
        return fields


def layered_graph(
    size: int, tails: np.ndarray, heads: np.ndarray, starts: Sequence[int] | np.ndarray
) -> LayeredGraph | None:
    """The plan for edges between `size` vertices; None if light from the starts meets a loop."""
    starts = np.asarray(starts)
    by_tail = np.argsort(tails, kind="stable")
    following = heads[by_tail].tolist()
    bounds = [0, *np.bincount(tails, minlength=size).cumsum().tolist()]
    sources = list(dict.fromkeys(starts.tolist()))

    waiting = [0] * size  # the edges into each vertex that light has yet to come along
    is_source = set(sources)
    reached = sources.copy()
    for vertex in reached:  # which grows meanwhile
        for head in following[bounds[vertex] : bounds[vertex + 1]]:
            if not waiting[head] and head not in is_source:
                reached.append(head)
            waiting[head] += 1

    depths = [-1] * size
    layer, depth = [vertex for vertex in sources if not waiting[vertex]], 0
    while layer:
        complete = []
        for vertex in layer:
            depths[vertex] = depth
            for head in following[bounds[vertex] : bounds[vertex + 1]]:
                waiting[head] -= 1
                if not waiting[head]:
                    complete.append(head)
        layer, depth = complete, depth + 1
    return None if any(waiting) else LayeredGraph(tails, heads, starts, np.array(depths))


class LoopFreeReduction:
    """What `SparseReduction` is to any graph, with nothing to factorise."""

    def __init__(
        self,
        size: int,
        ends: np.ndarray,
        starts: np.ndarray,
        stops: np.ndarray,
        forwards: LayeredGraph,
    ) -> None:
        self.shape = len(stops), len(starts)
        self._size, self._ends, self._stops = size, ends, stops
        self._forwards = forwards
        self.steps = forwards.steps() * min(1, len(stops) / len(starts))

    @cached_property
    def _backwards(self) -> LayeredGraph:
        tails, heads = self._ends
        layers = layered_graph(self._size, heads, tails, self._stops)
        assert layers is not None  # every edge is on a walk between the ports, and none in a loop
        return layers

    def seconds(self, solves: int) -> float:
        """For one point."""
        return self._forwards.seconds + (self._backwards.seconds if solves > 1 else 0)

    def fields(self, weights: np.ndarray, edges: np.ndarray) -> Fields:
        """The response, and the fields at the two ends of some `edges`."""
        tails, heads = self._ends[:, edges]
        outputs, _ = self.shape
        sent = self._forwards.fields(weights, np.concatenate([self._stops, tails]))
        seen = self._backwards.fields(weights, heads) if len(edges) else np.empty((0, outputs))
        return Fields(sent[:outputs], sent[outputs:], seen, 1.0)


def loop_free(
    edges: Iterable[Ends], sources: Sequence[str], targets: Sequence[str]
) -> LoopFreeReduction | None:
    """The plan for edges that are all on walks between the ports; None if there is a loop."""
    numbers: dict[str, int] = {}

    def numbered(vertices: Iterable[str]) -> np.ndarray:
        return np.array([numbers.setdefault(x, len(numbers)) for x in vertices], dtype=int)

    ends = numbered(vertex for edge in edges for vertex in edge).reshape(-1, 2).T
    starts, stops = numbered(sources), numbered(targets)
    forwards = layered_graph(len(numbers), ends[0], ends[1], starts)
    if forwards is None:
        return None
    return LoopFreeReduction(len(numbers), ends, starts, stops, forwards)
