"""The row of each vertex, once it has its column: one that lets edges be straight and level.

From a few starts, one vertex at a time moves to its best row until none gains by moving.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from ..symbolic.types import FloatArray, IntArray

ROWS_APART = 2  # within a column, so that a vertex can stand midway between two of the next
_CROSSING = 1.0  # the cost of two edges that cross
_BLOCKED = 1.2  # of a vertex in the way of an edge, which then has to be an arc
_GRAZED = 0.4  # of a vertex less than a row from an edge, which leaves little room for labels
_SLOPED = 0.08  # of an edge that is not level
_STEEP = 0.1  # times its rise squared, over its run
_SWAPPED = 0.03  # of two vertices of a column that are not in the graph's own order
_LOPSIDED = 0.8  # of a picture whose columns are not all centred on one line
_CLEARANCE = 0.6  # in rows, between a vertex and an edge that passes it
_MOST_STARTS = 6
_EFFORT = 150  # starts times edges
_MOST_SWEEPS = 8


class _Untidiness:
    """How untidy straight edges would be. Every height that matters is linear in the rows."""

    def __init__(self, columns: IntArray, edges: list[tuple[int, int]]) -> None:
        unit = np.eye(len(columns))
        heights = []  # of each edge, in each column from its left end to its right
        for left, right in edges:
            span = range(columns[left], columns[right] + 1)
            heights.append(dict(zip(span, np.linspace(unit[left], unit[right], len(span)))))
        passing = [
            height[column] - unit[vertex]
            for height in heights
            for column in list(height)[1:-1]
            for vertex in np.flatnonzero(columns == column)
        ]
        first, last = [], []  # how far one edge is below another, at each end of their common run
        for (edge, one), (other_edge, other) in combinations(zip(edges, heights), 2):
            common = one.keys() & other.keys()
            if len(common) > 1 and not set(edge) & set(other_edge):
                first.append(one[min(common)] - other[min(common)])
                last.append(one[max(common)] - other[max(common)])
        rises = [unit[right] - unit[left] for left, right in edges]
        self._runs = np.array([len(height) - 1 for height in heights])
        steps = [
            unit[lower] - unit[upper]
            for column in np.unique(columns)
            for upper, lower in pairwise(np.flatnonzero(columns == column))
        ]
        centres = [unit[columns == column].mean(axis=0) for column in np.unique(columns)]
        maps = rises, steps, centres, passing, first, last
        self._maps = [np.reshape(each, (-1, len(columns))).T for each in maps]

    def __call__(self, trials: IntArray) -> FloatArray:
        """The cost of each trial, which is a row for every vertex."""
        rises, steps, centres, passing, first, last = (trials @ each for each in self._maps)
        cost = (
            (_STEEP * rises**2 / self._runs + _SLOPED * (rises != 0)).sum(axis=1)
            + _SWAPPED * (steps < 0).sum(axis=1)
            + _LOPSIDED * (np.ptp(centres, axis=1) > 1e-9)
            + _BLOCKED * (np.abs(passing) < _CLEARANCE).sum(axis=1)
            + _GRAZED * (np.abs(passing) < 1 - 1e-9).sum(axis=1)
            + _CROSSING * (first * last < 1e-9).sum(axis=1)
        )
        return np.round(cost, 6)  # ties must not depend on rounding


def choose_rows(
    column_of: dict[str, int], edges: list[tuple[str, str]], ordered: Sequence[Sequence[str]]
) -> dict[str, int]:
    """Rows count downwards. Vertices of a list in `ordered` keep their order within a column."""
    number = {vertex: n for n, vertex in enumerate(column_of)}
    columns = np.array(list(column_of.values()))
    ends = [sorted(edge, key=column_of.__getitem__) for edge in edges]
    pairs = sorted({(number[left], number[right]) for left, right in ends})
    queues = [[number[vertex] for vertex in each] for each in ordered]
    cost = _Untidiness(columns, pairs)
    random = np.random.default_rng(0)  # a graph always gives the same picture
    starts = min(_MOST_STARTS, 2 + _EFFORT // (len(pairs) + 1))
    found = []
    for n in range(starts):
        start = _start(columns, pairs, queues, noise=n // 3 * 4 * random.random(len(columns)))
        spread = 1 + n % 3  # a loose start has room for branches that a tight one would tangle
        found.append(_improved(spread * start, columns, queues, cost))
    mirrored = -found[np.argmin(cost(np.array(found)))]
    found.append(_improved(mirrored, columns, queues, cost))
    best = found[np.argmin(cost(np.array(found)))]
    return {vertex: int(best[n] - best.min()) for vertex, n in number.items()}


def _start(
    columns: IntArray, edges: list[tuple[int, int]], queues: list[list[int]], noise: FloatArray
) -> IntArray:
    """Column by column, stack the vertices in the order of their neighbours on the left."""
    rows = np.zeros(len(columns), dtype=int)
    for column in np.unique(columns):
        members = np.flatnonzero(columns == column)
        wanted = noise.copy()
        for vertex in members:
            wanted[vertex] += np.mean([rows[left] for left, right in edges if right == vertex] or 0)
        stack = members[np.argsort(wanted[members], kind="stable")]
        rows[stack] = ROWS_APART * np.arange(len(stack)) - (len(stack) - 1)
        for queue in queues:
            own = [vertex for vertex in queue if columns[vertex] == column]
            rows[own] = np.sort(rows[own])
    return rows


def _improved(
    rows: IntArray, columns: IntArray, queues: list[list[int]], cost: _Untidiness
) -> IntArray:
    for _ in range(_MOST_SWEEPS):
        before = rows
        for vertex, column in enumerate(columns):
            trials = np.array([rows, *_moves(rows, vertex, np.flatnonzero(columns == column))])
            for queue in queues:
                own = [each for each in queue if columns[each] == column]
                trials[:, own] = np.sort(trials[:, own], axis=1)
            rows = trials[np.argmin(cost(trials))]
        if np.array_equal(rows, before):
            break
    return rows


def _moves(rows: IntArray, vertex: int, column: IntArray) -> Iterator[IntArray]:
    """The vertex changes places with another, or moves and pushes those in its way."""
    others = sorted((each for each in column.tolist() if each != vertex), key=rows.__getitem__)
    for other in others:
        trial = rows.copy()
        trial[[vertex, other]] = rows[[other, vertex]]
        yield trial
    for step in (-1, 1, -2, 2, -3, 3, -4, 4, -6, 6):
        trial = rows.copy()
        trial[vertex] += step
        above = [other for other in others if rows[other] < trial[vertex] + (step < 0)]
        below = others[len(above) :]
        for side, pushed in ((-1, above[::-1]), (1, below)):
            limit = trial[vertex]
            for other in pushed:
                limit = trial[other] = side * max(side * rows[other], side * limit + ROWS_APART)
        yield trial
    for step in (-1, 1):  # with all that lie beyond it, in every column
        yield rows + step * (step * rows >= step * rows[vertex])
