"""A response and its gradient by any number of parameters, from two solves.

With X the fields that the inputs send to each vertex, and Y those that each vertex sends to the
outputs, a change δw in the weight of u → v changes the response by Y[v]·δw·X[u].
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ..elimination import Ends
from .loop_free import Cascade, cascade_of
from .sparse import Fields, SparseReduction

_SECONDS_PER_POINT = 1e-4
_SECONDS_PER_PRODUCT = 5e-9


class LoopFreeReduction:
    """What `SparseReduction` is to any graph, with nothing to factorise."""

    def __init__(
        self, size: int, ends: np.ndarray, starts: np.ndarray, stops: np.ndarray, forwards: Cascade
    ) -> None:
        self.shape = len(stops), len(starts)
        self._size, self._ends, self._stops = size, ends, stops
        self._forwards = forwards
        self.steps = forwards.steps() * min(1, len(stops) / len(starts))

    @cached_property
    def _backwards(self) -> Cascade:
        tails, heads = self._ends
        cascade = cascade_of(self._size, heads, tails, self._stops)
        assert cascade is not None  # every edge is lit, and none is in a loop
        return cascade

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
    forwards = cascade_of(len(numbers), ends[0], ends[1], starts)
    if forwards is None:
        return None
    return LoopFreeReduction(len(numbers), ends, starts, stops, forwards)


class Adjoint:
    """The plan for a gradient, whatever the weights. It can go to another process.

    `slopes` has (edge, parameter) for each derivative of a weight that is not always zero.

    Attributes:
        spent: the seconds that its solves have taken, beyond those of a tape
    """

    def __init__(
        self, reduction: LoopFreeReduction | SparseReduction, slopes: Sequence[tuple[int, int]]
    ) -> None:
        self.shape = reduction.shape
        self.spent = 0.0
        self._reduction = reduction
        self._edges = np.array([edge for edge, _ in slopes], dtype=int)
        places = defaultdict(list)
        for place, (_, parameter) in enumerate(slopes):
            places[parameter].append(place)
        # Parameters that are in equally many edges share one stack of matrix products.
        alike = defaultdict(list)
        for parameter, own in places.items():
            alike[len(own)].append(parameter)
        self._stacks = [
            (1 + np.array(parameters), np.array([places[x] for x in parameters]))
            for parameters in alike.values()
        ]

    @property
    def numbers_held(self) -> int:
        """The fields that one point needs at a time."""
        return 2 * len(self._edges) * sum(self.shape)

    def seconds(self, terms: int) -> float:
        """For one point, with the response and its slopes as that many terms."""
        products = (terms + len(self._edges)) * math.prod(self.shape)
        solving = self._reduction.seconds(min(terms, 2))
        return _SECONDS_PER_POINT + solving + products * _SECONDS_PER_PRODUCT

    def fill(self, series: np.ndarray, weights: np.ndarray, is_taylor: bool) -> float:
        """As `SparseReduction.fill`, from one row of the weights and then their `slopes`."""
        count = weights.size - len(self._edges)
        weights, slopes = weights[0, :count], weights[0, count:]
        moving = np.flatnonzero(slopes)
        fields = self._reduction.fields(weights, self._edges[moving])
        if fields is None:
            return math.inf
        series[0] = fields.response
        outputs, inputs = self.shape
        sent = np.zeros((len(slopes), inputs), dtype=complex)
        seen = np.zeros((len(slopes), outputs), dtype=complex)
        with np.errstate(all="ignore"):
            sent[moving], seen[moving] = fields.sent * slopes[moving, None], fields.seen
            for terms, places in self._stacks:
                series[terms] = seen[places].swapaxes(1, 2) @ sent[places]
        return fields.peak if np.isfinite(series).all() else math.inf
