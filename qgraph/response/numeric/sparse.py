"""The reduction of a large graph in floats, as a sparse factorisation of I − A.

With every pivot on the diagonal, that is the arithmetic of `elimination.py`: a pivot is the 1 − Φ
of a contracted loop, an amplitude is a sum of products however small it is, and one that no walk
carries is exactly 0. But nothing is recorded, so the memory is that of the graph and its response.
"""

import math
from collections.abc import Iterable, Sequence
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...support.tasks import checkpoint
from ..elimination import Ends

if TYPE_CHECKING:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import SuperLU

_FIELDS_AT_ONCE = 2**17  # numbers; they stay in the processor's cache
_SAMPLED_PORTS = 8

_SECONDS_PER_POINT = 4e-4
_SECONDS_PER_VERTEX = 5e-7
_SECONDS_PER_FACTOR_STEP = 2e-9
_SECONDS_PER_SOLVING_STEP = 1e-8


class Fields(NamedTuple):
    """A solve from either end, read at some edges."""

    response: np.ndarray  # (out, in)
    sent: np.ndarray  # (edge, in): from each input to the edge's tail
    seen: np.ndarray  # (edge, out): from the edge's head to each output
    peak: float


class SparseReduction:
    """The plan for some edges, whatever their weights. It can go to another process.

    Attributes:
        steps: about how many products a reduction needs, without those that are always zero
    """

    def __init__(self, edges: Iterable[Ends], sources: Sequence[str], targets: Sequence[str]):
        ends = list(edges)
        self.shape = len(targets), len(sources)
        # Each port at the start costs one pass, so with fewer outputs the walks are run backwards.
        self._backwards = len(targets) < len(sources)
        if self._backwards:
            ends, sources, targets = [(v, u) for u, v in ends], targets, sources
        vertices = dict.fromkeys([*sources, *(vertex for x in ends for vertex in x), *targets])
        index = {vertex: n for n, vertex in enumerate(vertices)}
        self._size = len(index)
        tails, heads = (np.array([index[x[side]] for x in ends], dtype=int) for side in (0, 1))
        place = _places(self._size, tails, heads)
        self._tails, self._heads = place[tails], place[heads]
        self._starts = place[[index[vertex] for vertex in sources]]
        self._stops = place[[index[vertex] for vertex in targets]]
        self._count_steps()

    def _count_steps(self) -> None:
        from scipy.sparse.csgraph import breadth_first_order

        pattern = _pattern(self._size, self._tails, self._heads)
        factors = _factors(pattern, "NATURAL")
        lower, upper = factors.L, factors.U
        below, above = np.diff(lower.indptr) - 1, np.diff(upper.indptr) - 1
        self._factor_steps = float(below @ (np.bincount(upper.indices) - 1))
        self._filled = lower.nnz + upper.nnz
        sampled = self._starts[:: math.ceil(len(self._starts) / _SAMPLED_PORTS)]
        reached = [breadth_first_order(pattern.T, x, return_predecessors=False) for x in sampled]
        each = np.mean([(below + above)[vertices].sum() for vertices in reached])
        self.steps = self._factor_steps + float(each) * len(self._starts)

    def seconds(self, terms: int) -> float:
        """For one point, with that many terms of a series."""
        solving = terms * len(self._starts) * (self._filled + len(self._stops))
        return (
            _SECONDS_PER_POINT * terms
            + _SECONDS_PER_VERTEX * self._size
            + _SECONDS_PER_FACTOR_STEP * self._factor_steps
            + _SECONDS_PER_SOLVING_STEP * solving
        )

    def peak(self, weights: np.ndarray) -> float:
        """The largest |1/(1 − Φ)|² over the loops, for a weight on each edge."""
        return self._factorised(weights)[1]

    def fill(self, series: np.ndarray, weights: np.ndarray, is_taylor: bool) -> float:
        """Write the response's `series` (term, out, in), from the `weights` (term, edge).

        The terms after the first are Taylor coefficients in one parameter, or else derivatives by
        several. Returns the `peak`, which is infinite if the series is not to be had this way.
        """
        is_open = np.asarray(weights.any(axis=0))
        if not is_open.all() and np.isfinite(weights).all():
            weights = weights * self._on_walks(
                is_open
            )  # a cavity shut by R = 1 may well be resonant
        factors, peak = self._factorised(weights[0])
        if factors is None:
            return peak
        derivatives = [self._matrix(each) for each in weights[1:]]
        written = series.swapaxes(1, 2) if self._backwards else series
        width = max(1, _FIELDS_AT_ONCE // self._size)
        for first in range(0, len(self._starts), width):
            drive = self._drive(self._starts[first : first + width])
            fields: list[np.ndarray] = []
            for term in range(len(weights)):
                checkpoint()
                if term and is_taylor:  # x_n = (I − A_0)⁻¹ Σ_{m ≥ 1} A_m x_{n−m}
                    drive = np.sum([A @ x for A, x in zip(derivatives, fields[::-1])], axis=0)
                elif term:
                    drive = derivatives[term - 1] @ fields[0]
                field = factors.solve(drive)
                if is_taylor or not term:
                    fields.append(field)
                found = field[self._stops]
                if not np.isfinite(found).all():
                    return math.inf
                written[term, :, first : first + width] = found
        return peak

    def fields(self, weights: np.ndarray, edges: np.ndarray) -> Fields | None:
        """The response, and the fields at the two ends of some `edges`; None if it is singular."""
        is_open = weights != 0
        is_open[edges] = True
        if not is_open.all() and np.isfinite(weights).all():
            weights = weights * self._on_walks(is_open)
        factors, peak = self._factorised(weights)
        if factors is None:
            return None
        read = np.concatenate([self._stops, self._tails[edges]])
        response, sent = np.split(self._solved(factors, self._starts, read), [len(self._stops)])
        seen = self._solved(factors, self._stops, self._heads[edges], "T")
        if self._backwards:
            return Fields(response.T, seen, sent, peak)
        return Fields(response, sent, seen, peak)

    def _solved(
        self, factors: "SuperLU", driven: np.ndarray, read: np.ndarray, trans: str = "N"
    ) -> np.ndarray:
        """(vertex read, vertex driven); with "T", along the edges turned round."""
        found = np.empty((len(read), len(driven)), dtype=complex)
        width = max(1, _FIELDS_AT_ONCE // self._size)
        for first in range(0, len(driven), width):
            checkpoint()
            drive = self._drive(driven[first : first + width])
            found[:, first : first + width] = factors.solve(drive, trans)[read]
        return found

    def _drive(self, vertices: np.ndarray) -> np.ndarray:
        drive = np.zeros((self._size, len(vertices)), dtype=complex, order="F")
        drive[vertices, range(len(vertices))] = 1
        return drive

    def _on_walks(self, is_open: np.ndarray) -> np.ndarray:
        """Whether each edge is on a walk between the ports, along the open edges."""
        from scipy.sparse.csgraph import dijkstra

        graph = _matrix(self._size, self._tails[is_open], self._heads[is_open], is_open[is_open])
        fed = dijkstra(graph.T, indices=self._starts, min_only=True)
        seen = dijkstra(graph, indices=self._stops, min_only=True)
        return np.isfinite(fed[self._tails] + seen[self._heads])

    def _matrix(self, weights: np.ndarray) -> "csc_array":
        return _matrix(self._size, self._tails, self._heads, weights)

    def _factorised(self, weights: np.ndarray) -> tuple["SuperLU | None", float]:
        from scipy.sparse import eye_array

        if not np.isfinite(weights).all():
            return None, math.inf
        try:
            factors = _factors(
                eye_array(self._size, format="csc") - self._matrix(weights), "NATURAL"
            )
        except RuntimeError:  # singular
            return None, math.inf
        if not np.array_equal(factors.perm_r, factors.perm_c):  # a loop's weight is exactly 1
            return None, math.inf
        with np.errstate(all="ignore"):
            return factors, float(np.abs(factors.U.diagonal()).min() ** -2.0)


def _matrix(size: int, tails: np.ndarray, heads: np.ndarray, weights: np.ndarray) -> "csc_array":
    """A[head, tail]."""
    from scipy.sparse import csc_array

    return csc_array((weights, (heads.astype(np.intc), tails.astype(np.intc))), shape=(size, size))


def _pattern(size: int, tails: np.ndarray, heads: np.ndarray) -> "csc_array":
    """I − A, for weights with which every loop decays and nothing cancels."""
    from scipy.sparse import eye_array

    weights = 0.99 / np.bincount(tails, minlength=size)[tails]
    return eye_array(size, format="csc") - _matrix(size, tails, heads, weights)


def _factors(matrix: "csc_array", order: str) -> "SuperLU":
    from scipy.sparse.linalg import splu

    return splu(matrix, order, diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True})


def _places(size: int, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """When each vertex is eliminated.

    The strongly connected components go in the order that light reaches them, which adds no edge
    between them. Within each, those vertices go first that have the fewest neighbours.
    """
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(_pattern(size, tails, heads), connection="strong")
    inside = component[tails] == component[heads]
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(count), ()))
    between = zip(component[heads[~inside]].tolist(), component[tails[~inside]].tolist())
    for later, earlier in dict.fromkeys(between):
        sorter.add(later, earlier)
    turn = np.argsort(list(sorter.static_order()))
    within = _factors(_pattern(size, tails[inside], heads[inside]), "MMD_AT_PLUS_A").perm_c
    return np.argsort(np.lexsort((within, turn[component])))
