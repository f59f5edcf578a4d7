"""The layout of parts on an optical table.

Parts are added one at a time, and after each the few partial layouts of least cost are kept (a
beam search). The cost counts corners, crossings and length.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace

from ...support.errors import QGraphError
from ...support.tasks import checkpoint
from .bench_placement import CandidatePlacement, Pins, Placer, scale_of
from .geometry import box_at, rounded
from .label_placement import place_labels
from .routing import CLEARANCE, RING_RADIUS, STUB, Board, Obstacle, lead_of, maze_route, routes
from .scene import Beam, Lead, Scene, at_origin
from .wiring import FlatNetlist, Link, PartPort

_EFFORT = 240  # the layouts kept, times the parts
_SEARCH_WIDTH = 24
_ROUTES_TRIED = 8
_COST_OF_THE_MAZE = 12.0
_SPREADS = (1, 1.5, 2.5, 4)
_PIECE_GAP = 16.0
_TALLEST_STACK = 600.0


def on_bench(wiring: FlatNetlist, pins: Pins) -> Scene:
    """The labelled scene. Unconnected pieces with no pinned part stand one below another."""
    pieces = wiring.pieces()
    held = [name for piece in pieces if pins.keys() & piece for name in piece]
    scene = _piece(wiring, held, pins) if held else Scene({}, [], [])
    corner, top = 0j, 0.0
    if held:
        extent = scene.extent()
        corner, top = complex(extent.left, extent.bottom - _PIECE_GAP), extent.top
    for piece in pieces:
        if piece[0] in held:
            continue
        other = _piece(wiring, piece, {})
        if top - corner.imag > _TALLEST_STACK:
            corner = complex(scene.extent().right + _PIECE_GAP, top)
        extent = other.extent()
        shift = corner - complex(extent.left, extent.top) if scene.poses else 0j
        if not scene.poses:
            corner, top = complex(extent.left, extent.top), extent.top
        scene.include(other, shift)
        corner -= 1j * (extent.top - extent.bottom + _PIECE_GAP)
    return scene


def _piece(whole: FlatNetlist, names: list[str], pins: Pins) -> Scene:
    wiring = replace(whole, parts={name: whole.parts[name] for name in names})
    unit = scale_of(pins, wiring)
    for spread in _SPREADS if pins else _SPREADS[:1]:
        placer = Placer(wiring, {name: unit * spread * pin for name, pin in pins.items()})
        for board in _beam_search(placer, margin=STUB * (spread - 0.5)):
            if _route_remaining(board):
                return place_labels(_scene(board, placer, unit * spread), wiring)
    hint = "Pin fewer parts, or move them apart." if pins else "Pin some with positions=."
    raise QGraphError(f"No room was found for every beam of this setup. {hint}")


def _beam_search(placer: Placer, margin: float) -> list[Board]:
    """Complete layouts, the cheapest first. A `margin` is reserved round each pin."""
    wiring = placer.wiring
    empty = Board(wiring, placer.couplers)
    for name, pin in placer.pins.items():
        size = at_origin(wiring.parts[name]).half
        room = max(size.real, size.imag) + CLEARANCE + margin
        empty.obstacles.append(Obstacle(box_at(pin, complex(room, room)), name))
    boards = [empty]
    looped = _parts_on_cycles(wiring)
    most = max(3, min(_SEARCH_WIDTH if looped or placer.pins else 4, _EFFORT // len(wiring.parts)))
    for entry, source in _placement_order(placer, looped):
        checkpoint()
        offers = [(board, move) for board in boards for move in placer.moves(board, entry, source)]
        offers.sort(key=lambda offer: round(offer[0].cost + offer[1].cost, 6))
        best: list[tuple[float, int, Board]] = []  # a heap, with the worst on top
        for n, (board, move) in enumerate(offers):
            # What remains can only add to an offer's cost, so the later ones need no trial.
            if len(best) == most and (board.cost + move.cost >= -best[0][0] or n > 16 * most):
                break
            if after := _after_placement(placer, board, move, source):
                cost = round(after.cost + _remaining_cost(placer, after, entry), 6)
                push = heapq.heappush if len(best) < most else heapq.heappushpop
                push(best, (-cost, -n, after))
        boards = [board for *_, board in sorted(best, reverse=True)]
    return boards


def _placement_order(
    placer: Placer, looped: set[str]
) -> Iterator[tuple[PartPort, PartPort | None]]:
    """(a port of the next part, the port that it is connected to). Loops are closed first."""
    wiring = placer.wiring
    placed: set[str] = set()
    for start in [*(name for name in wiring.parts if name in placer.pins), *wiring.parts]:
        waiting: list[tuple[PartPort, PartPort | None]] = [(placer.entry_of(start), None)]
        while waiting := [each for each in waiting if each[0].part not in placed]:
            entry, source = max(waiting, key=lambda each: each[0].part in looped)
            yield entry, source
            fresh = sorted(placer.together(entry.part))
            placed.update(fresh)
            ends = [end for name in fresh for end in wiring.parts[name].ends]
            waiting[:0] = [(other, end) for end in ends if (other := wiring.partner(end))]


def _parts_on_cycles(wiring: FlatNetlist) -> set[str]:
    """The 2-core: the parts that remain when those with one connection are removed repeatedly."""
    left = set(wiring.parts)
    while loose := {x for x in left if sum(y in left for y in wiring.neighbours(x)) < 2}:
        left -= loose
    return left


def _after_placement(
    placer: Placer, before: Board, move: CandidatePlacement, source: PartPort | None
) -> Board | None:
    """The board after a move, with every beam that the move completes; None if it does not fit."""
    wiring, board = placer.wiring, before.copy()
    board.cost += move.cost
    if not all(board.place(pose.moved(move.shift)) for pose in move.poses):
        return None
    if move.path and source:
        link = wiring.links[source]
        if not board.join(link, move.path if source == link.first else move.path[::-1]):
            return None
    for end in (end for pose in move.poses for end in wiring.parts[pose.name].ends):
        other = wiring.partner(end)
        if other and other.part in board.poses:
            link = wiring.links[end]
            if link.first not in board.paths and link not in board.unrouted:
                _route_link(board, link, placer.is_guided(link))
    return board


def _route_link(board: Board, link: Link, is_guided: bool) -> None:
    """Take the first simple route that fits, or else leave the link to the maze router."""
    ways = routes(board.anchor(link.first), board.anchor(link.second), is_guided=is_guided)
    for cost, path in ways[:_ROUTES_TRIED]:
        if board.join(link, path):
            board.cost += cost
            return
    board.unrouted.append(link)
    board.cost += _COST_OF_THE_MAZE + (ways[0][0] if ways else 0)


def _remaining_cost(placer: Placer, board: Board, entry: PartPort) -> float:
    """The least that it will cost to lead the new part's beams on to parts that are placed."""
    wiring, total = placer.wiring, 0.0
    for end in wiring.parts[entry.part].ends:
        passed = list(wiring.onward(end))
        if not passed or passed[0].part in board.poses:
            continue
        if target := next((reached for reached in passed if reached.part in board.poses), None):
            is_guided = placer.is_guided(wiring.links[end])
            ways = routes(board.anchor(end), board.anchor(target), is_guided=is_guided)
            total += ways[0][0] if ways else _COST_OF_THE_MAZE
    return total


def _route_remaining(board: Board) -> bool:
    """Whether the maze router finds a way for every link that had no simple route."""
    for link in board.unrouted:
        checkpoint()
        path = maze_route(board, link)
        if path is None:
            return False
        board.join(link, path, unchecked=True)
    return True


def _scene(board: Board, placer: Placer, unit: float) -> Scene:
    wiring = board.wiring
    beams = []
    for first, path in board.paths.items():
        link = wiring.links[first]
        if link in board.unrouted:  # it may hug a part, which a wide arc would cut
            beams.append(Beam(link, rounded(path, CLEARANCE), is_guided=True))
        elif placer.is_guided(link):
            beams.append(
                Beam(link, rounded(path, board.widest_arc(link, RING_RADIUS)), is_guided=True)
            )
        else:
            beams.append(Beam(link, path, is_guided=False))
    leads = []
    for name, pose in board.poses.items():
        for end in wiring.parts[name].ends:
            if caption := wiring.terminal(end):
                leads.append(Lead(end, lead_of(pose, end.port), caption))
            elif name in placer.couplers and end not in wiring.links:  # a bus has two ends
                leads.append(Lead(end, lead_of(pose, end.port), ()))
    return Scene(board.poses, beams, leads, unit)
