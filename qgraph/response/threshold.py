"""An OPO above threshold has no steady state, at whichever frequency it is looked at.

Each evaluation checks that the loops decay at its own frequency. The mode that grows may lie at
another, so they are also tried at the carrier and, where loops are coupled, across their spectrum.
"""

from collections import Counter

import numpy as np

from ..network.bound_system import BoundSystem
from ..network.conjugates import is_conjugate, mixes_labels
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError
from .convergence import AboveThreshold, Adjacency
from .numeric.compiled import compiled_at
from .numeric.series import chosen_weights, edge_weights, response_series

# In units of one over the longest delay of a part. The step is no simple fraction, so that each
# loop is met at many different phases.
_SCANNED = np.arange(48) * (np.sqrt(2) / 16)


def require_below_threshold(point: BoundSystem) -> None:
    """At frequencies other than the one asked. Any free symbol but a detuning defers it."""
    if not point.is_detunable:
        return
    carrier = point.with_values({"detuning": 0.0})
    if carrier.free:
        return
    squeezed_loops = [
        cycle.adjacency
        for cycle in compiled_at(carrier).cycles
        if mixes_labels(cycle.adjacency.vertices)
    ]
    if not squeezed_loops:
        return
    response_series(carrier)
    if not all(_is_one_ring(adjacency.edges) for adjacency in squeezed_loops):
        _scan(carrier, squeezed_loops)


def _is_one_ring(edges: list[tuple[str, str]]) -> bool:
    """Then a delay only turns all the eigenvalues together, and leaves their moduli."""
    ways_on = Counter(ends[0] for ends in edges if not any(map(is_conjugate, ends)))
    return max(ways_on.values(), default=0) <= 1


def _scan(carrier: BoundSystem, squeezed_loops: list[Adjacency]) -> None:
    try:
        weights, derivatives = edge_weights(carrier.at((0,) * len(carrier.shape)), "detuning", 1)
        nonzero = weights != 0
        delay = np.abs(derivatives[nonzero] / weights[nonzero]).max() / (2 * np.pi)
        if delay > 0:
            frequencies = (_SCANNED / delay).reshape(-1, *[1] * len(carrier.shape))
            scanned = carrier.with_values({"detuning": frequencies})
            if carrier.swept or not _all_decay(carrier, scanned, squeezed_loops):
                response_series(scanned)
    except (AboveThreshold, OutOfTime):
        raise
    except QGraphError:  # measured data or a formula need not reach that far
        return


def _all_decay(carrier: BoundSystem, scanned: BoundSystem, squeezed_loops: list[Adjacency]) -> bool:
    """Then the ports do not matter, and so one answer serves every solution at these values."""

    def decay() -> bool:
        return not any(
            x.unstable(chosen_weights(scanned, x.edges)[:, 0]).any() for x in squeezed_loops
        )

    return carrier.source.cached(("below threshold", *carrier.values.items()), decay)
