"""The sidebands' offsets from the carrier, in numbers."""

import math
from collections.abc import Sequence

import numpy as np

from ..network.bound_system import BoundSystem, Value, formulas_among, missing_values_error
from ..support.errors import QGraphError
from ..support.ports import sideband_steps
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar
from .values import values_of

SAME_FREQUENCY = 1e-14  # of the largest offset; frequencies this close differ only by rounding


def unrelated_frequency(number: int) -> float:
    """One of a series with no simple ratio between any two, to stand in for a symbol."""
    return 1e6 * math.exp(math.sqrt(number + 2))


def frequencies_at(point: BoundSystem, frequencies: Sequence[Scalar]) -> np.ndarray:
    """(..., frequency) in Hz. A symbol with no value gets one that is unrelated to all else."""
    symbols = symbols_in([*frequencies, *formulas_among(point.values).values()])
    unknown = sorted({x.name for x in symbols if point.values.get(x.name) is None})
    generic: dict[str, Value] = {
        name: unrelated_frequency(n) for n, name in enumerate(unknown) if name != "k"
    }
    found = values_of(frequencies, point.values | generic)
    if found is None:
        raise missing_values_error("A frequency", ["k"])
    return found.real


def require_distinct_sidebands(point: BoundSystem) -> None:
    """Frequencies that were unrelated when the modes were chosen may since have met."""
    offsets = point.source.metadata.offsets
    has_several = any(len(sideband_steps(label) or ()) > 1 for label in offsets)
    if not has_several or not symbols_in(offsets.values()):
        return
    hertz = frequencies_at(point, list(offsets.values())).reshape(-1, len(offsets))
    rising = np.argsort(hertz[0])
    gaps = np.abs(np.diff(hertz[:, rising])).max(axis=0)
    if len(gaps) and gaps.min() <= SAME_FREQUENCY * np.abs(hertz).max():
        one, other = (list(offsets)[n] for n in rising[gaps.argmin() :][:2])
        raise QGraphError(
            f"At these values the sidebands {one} and {other} coincide, but they were set up as "
            "two modes. Pass the values to the setup itself; over a sweep, write one frequency in "
            'terms of the other, as in "2*f".'
        )
