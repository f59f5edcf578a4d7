"""A way round whatever is on the board, for a beam that has no plain route."""

import numpy as np

from ...symbolic.types import FloatArray
from .board import BEAM_GAP, STUB, Board
from .geometry import TINY, Path, is_level, is_on_axis, simplified
from .wiring import Link

_COST_OF_A_CORNER = 60.0  # in points of length
_COST_OF_A_CROSSING = 40.0
_COST_OF_CROWDING = 30.0  # for each point beside another beam, or through words
_TOUCHING = 3.0


def way_through(board: Board, link: Link) -> Path | None:
    """The shortest path on a grid of the lines that skirt each obstacle, if there is one."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    gates = board.gate(link.first), board.gate(link.second)
    tips = [point + (STUB + 3) * direction for point, direction in gates]
    skirts = [block.box.grown(BEAM_GAP / 2) for block in board.blocks]
    skirts += [stretch.reach.grown(BEAM_GAP / 2 + 2) for stretch in board.stretches]
    corners = np.array([corner for box in skirts for corner in box.corners])
    xs = _lines(corners.real, [tip.real for tip in tips])
    ys = _lines(corners.imag, [tip.imag for tip in tips])
    # Each crossing of the grid is two nodes, one for running level and one for running upright.
    level = np.arange(len(xs) * len(ys)).reshape(len(xs), len(ys))
    upright = level + level.size
    edges = [
        (level[:-1], level[1:], _costs(board, link, xs, ys, is_turned=False)),
        (upright.T[:-1], upright.T[1:], _costs(board, link, ys, xs, is_turned=True)),
        (level, upright, np.full(level.shape, _COST_OF_A_CORNER)),
    ]
    rows, columns, costs = (np.concatenate([x.ravel() for x in each]) for each in zip(*edges))
    is_open = np.isfinite(costs)
    graph = coo_array((costs[is_open], (rows[is_open], columns[is_open])), (2 * level.size,) * 2)
    start, node = (
        (level if is_level(gate.direction) else upright)[
            np.abs(xs - tip.real).argmin(), np.abs(ys - tip.imag).argmin()
        ]
        for gate, tip in zip(gates, tips)
    )
    _, previous = dijkstra(graph.tocsr(), directed=False, indices=start, return_predecessors=True)
    points = [gates[1].point, tips[1]]
    while node != start:
        node = previous[node]
        if node < 0:
            return None
        column, row = divmod(node % level.size, len(ys))
        points.append(complex(xs[column], ys[row]))
    return simplified([*points, gates[0].point])[::-1]


def _lines(wanted: FloatArray, needed: list[float]) -> FloatArray:
    """Sorted coordinates. None lies so close to a needed one as to make a jog."""
    wanted = np.unique(2 * np.round(wanted / 2))
    is_apart = np.abs(wanted[:, None] - needed).min(axis=1) > _TOUCHING
    return np.sort([*wanted[is_apart], *needed[: 1 + (abs(needed[0] - needed[1]) > TINY)]])


def _costs(
    board: Board, link: Link, xs: FloatArray, ys: FloatArray, *, is_turned: bool
) -> FloatArray:
    """The cost of each step along x, at each y. If `is_turned`, x and y have changed places."""

    def seen(z: complex) -> complex:
        return complex(z.imag, z.real) if is_turned else z

    def steps_in(one: complex, other: complex, margin: complex = 0) -> tuple[slice, slice]:
        left, right = sorted((one.real, other.real))
        bottom, top = sorted((one.imag, other.imag))
        first = max(0, int(np.searchsorted(xs, left - margin.real + TINY)) - 1)
        rows = np.searchsorted(ys, [bottom - margin.imag + TINY, top + margin.imag - TINY])
        return slice(first, np.searchsorted(xs, right + margin.real - TINY)), slice(*rows)

    lengths = np.diff(xs)[:, None] * np.ones(len(ys))
    costs = lengths.copy()
    for block in board.blocks:
        steps = steps_in(*map(seen, block.box.corners))
        costs[steps] += _COST_OF_CROWDING * lengths[steps] if block.is_text else np.inf
    for stretch in board.stretches:
        start, end = seen(stretch.start), seen(stretch.end)
        if is_level(end - start):
            is_own = stretch.port in (link.first, link.second)
            if stretch.port:  # as far as the tip, where its own beam may turn
                end += 0 if is_own else np.sign((end - start).real) * 2 * _TOUCHING
            costs[steps_in(start, end, 1j * _TOUCHING)] = np.inf
            steps = steps_in(start, end, 1j * BEAM_GAP)
            costs[steps] += _COST_OF_CROWDING * lengths[steps]
        elif is_on_axis(end - start):
            steps = steps_in(start, end, complex(2 * TINY, 2))
            costs[steps] += _COST_OF_A_CROSSING * (20 if stretch.port else 1)
    return costs
