"""The sidebands' offsets from the carrier, in numbers."""

import math
from collections.abc import Sequence

import numpy as np

from ..algebra.trees import symbols_in
from ..algebra.types import Scalar
from .point import Point, Value, formulas_among, missing_values_error
from .values import values_of


def frequencies_at(point: Point, frequencies: Sequence[Scalar]) -> np.ndarray:
    """(..., frequency) in Hz. A symbol with no value gets one that is unrelated to all else."""
    symbols = symbols_in([*frequencies, *formulas_among(point.values).values()])
    unknown = sorted({x.name for x in symbols if point.values.get(x.name) is None})
    generic: dict[str, Value] = {
        name: 1e6 * math.exp(math.sqrt(n + 2)) for n, name in enumerate(unknown) if name != "k"
    }
    found = values_of(frequencies, point.values | generic)
    if found is None:
        raise missing_values_error("A frequency", ["k"])
    return found.real
