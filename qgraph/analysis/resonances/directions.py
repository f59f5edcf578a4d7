"""A ring that light circles both ways has each line twice: degenerate, or split by backscatter.

The free spectral range is then the distance between doublets, and not that within one.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ...optics.vertices import opposite
from ...response.elimination import Ends, cycles

_WIDEST_SPLITTING = 1 / 3  # of the gap between doublets


def is_two_way_ring(edges: Iterable[Ends], is_measured: bool) -> bool:
    """Whether these loops hold a round trip without any reflection, and its reverse too.

    A measured part may also reverse the light between two ports, which joins the two.
    """
    onward = [(u, v) for u, v in edges if v != opposite(u)]
    rings = [{source for source, _ in cycle} for cycle in cycles(onward)]
    circling = set().union(*rings)
    for ring in rings:
        reverse = set(map(opposite, ring))
        if reverse <= circling and (is_measured or ring.isdisjoint(reverse)):
            return True
    return False


def are_doublets(positions: Sequence[float], unit: float) -> bool:
    """Whether every other gap is small. A `unit` turns the round trip by a radian."""
    gaps = np.diff(positions)
    widest = max(unit, _WIDEST_SPLITTING * gaps.max(initial=0))
    return any(len(within) and within.max() < widest for within in (gaps[::2], gaps[1::2]))
