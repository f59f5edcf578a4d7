"""Rings: closed paths that light can go round, from splitter to splitter.

A ring of one or two splitters is drawn round, between couplers. One of three or more is a polygon
with a splitter at each corner, and four make a bow tie.
"""

import cmath
import math
from itertools import pairwise
from typing import TypeAlias

from .geometry import unit
from .scene import Pose, at_origin, coupler, splitter
from .wiring import REFLECTED, SPLITTERS, TRANSMITTED, End, Wiring

Ring: TypeAlias = list[End]
"""The port by which light leaves each splitter."""

_SIDE = 130.0
_ROOM_FOR_A_PART = 55.0
_BOW_TIE = (0, 1.6, -0.75j, 1.6 - 0.75j)  # its corners in the light's order, in sides


def ring_from(wiring: Wiring, start: End, onto: dict[str, str] = REFLECTED) -> Ring:
    """The ring that leaves a splitter by a port, if any. Each sends it on as `onto` says."""
    ring = [start]
    while passed := list(wiring.onward(ring[-1])):
        name, port = passed[-1]
        if wiring.parts[name].kind not in SPLITTERS:
            break
        leaving = End(name, onto[port])
        if leaving == start:
            return ring
        if any(end.part == name for end in ring):
            break
        ring.append(leaving)
    return []


def couplers(wiring: Wiring) -> dict[str, Pose]:
    """The splitters of round rings, each at the origin with a ring above it."""
    found = {}
    for name, part in wiring.parts.items():
        if part.kind != "splitter":
            continue
        for onto, port in (
            (REFLECTED, "c"),
            (REFLECTED, "d"),
            (TRANSMITTED, "c"),
            (TRANSMITTED, "d"),
        ):
            if len(ring_from(wiring, End(name, port), onto)) in (1, 2):
                bus = TRANSMITTED[REFLECTED[port]]
                found[name] = coupler(part, 0, (onto[port], port), (onto[bus], bus))
                break
    return found


def polygons(wiring: Wiring, taken: set[str]) -> dict[str, Ring]:
    """For each splitter at the corner of a polygon, the ring from there. None is in two."""
    found: dict[str, Ring] = {}
    for name, part in wiring.parts.items():
        for port in "cd" if part.kind in SPLITTERS else "":
            ring = ring_from(wiring, End(name, port))
            names = members(wiring, ring)
            if len(ring) > 2 and not names & taken:
                taken = taken | names
                found |= {end.part: ring[n:] + ring[:n] for n, end in enumerate(ring)}
    return found


def members(wiring: Wiring, ring: Ring) -> set[str]:
    """The splitters of a ring, and the parts between them."""
    return {reached.part for end in ring for reached in wiring.onward(end)}


def polygon(wiring: Wiring, ring: Ring, entry: str) -> list[Pose]:
    """A ring's parts. The first is at the origin, and light enters its `entry` from the left."""
    if TRANSMITTED[entry] == REFLECTED[ring[0].port]:
        ring = ring_from(wiring, End(ring[0].part, TRANSMITTED[entry]))
    sides = [list(wiring.onward(end)) for end in ring]
    is_bow_tie = len(ring) == len(_BOW_TIE)
    size = max(_SIDE, _ROOM_FOR_A_PART * max(map(len, sides)))
    corners = [0j]
    for n in range(len(ring) - 1):
        corners.append(corners[-1] + size * cmath.exp(2j * math.pi * n / len(ring)))
    if is_bow_tie:
        size *= 1.5 if len(sides[1]) + len(sides[3]) > 2 else 1
        corners = [size * corner for corner in _BOW_TIE]
    poses = []
    for n, (start, end) in enumerate(pairwise([*corners, 0j])):
        name, port = ring[n]
        direction = unit(end - start)
        aims = {port: direction, REFLECTED[port]: unit(corners[n - 1] - start)}
        poses.append(splitter(wiring.parts[name], start, aims))
        if is_bow_tie and n % 2:
            start = (start + end) / 2  # parts stand past the crossing
        for count, reached in enumerate(sides[n][:-1], start=1):
            pose = at_origin(wiring.parts[reached.part])
            centre = start + (end - start) * count / len(sides[n])
            poses.append(pose.moved(centre, -direction / pose.gates[reached.port].direction))
    return poses
