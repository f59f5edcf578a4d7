"""Starts beside a fit, in which one dim entry has another phase.

A dip holds a cosine, so a phase that few dips hold has a second value that fits nearly as well.
"""

import numpy as np

from ...support.tasks import checkpoint
from .data import Data
from .model import Device, chi_squared, jacobian

_LOOSE = 0.003  # radians: the error of a phase, with all else held, from which it is tried
_MOST_ENTRIES = 32
_TURNS = np.exp(2j * np.pi * np.arange(1, 12) / 12)
_LEAST_SHARE = 0.1  # of a change in one entry that unitarity allows


def hops(device: Device, data: Data) -> list[Device]:
    """The other minima of χ² as each loosely held entry turns round, the best first."""
    entries, directions = device.matrix.ravel(), device.directions()
    size = len(entries)
    # [entry, direction]: how the entry moves. Under unitarity, others must move with it.
    moves = directions[:size] + 1j * directions[size : 2 * size]
    around = (moves * np.exp(-1j * np.angle(entries))[:, None]).imag
    shares = np.maximum(np.sum(around**2, axis=1), _LEAST_SHARE)
    turning = directions @ (around * (abs(entries) / shares)[:, None]).T
    stiffness = np.linalg.norm(jacobian(device, data) @ turning, axis=0)
    loose = [n for n in np.argsort(stiffness) if data.lit.flat[n] and stiffness[n] * _LOOSE < 1]
    least, found = chi_squared(device, data), []
    for n in loose[:_MOST_ENTRIES]:
        checkpoint()
        steps = (entries[n] * (_TURNS - 1) * moves[n].conj()[:, None]).real / shares[n]
        ring = [device.moved(step) for step in (directions @ steps).T]
        costs = [least, *(chi_squared(x, data) for x in ring), least]
        for trial, before, cost, after in zip(ring, costs, costs[1:], costs[2:]):
            if cost < min(before, after):
                found.append((cost, trial))
    return [trial for _, trial in sorted(found, key=lambda x: x[0])]
