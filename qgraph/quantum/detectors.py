"""Photon detectors, and what they read when photons reach them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.scalars import as_scalar, object_array, real_number, symbols_in
from ..algebra.types import Scalar
from ..support.errors import QGraphError, brief
from ..support.limits import afford, capped
from .basis import Basis, gathered, regrouped

DARK_TOLERANCE = 1e-14
_FEWER = "Pass a larger tolerance=, keep fewer outputs=, or use qg.sample."


class Detector:
    """A detector that sees each photon with probability `efficiency`, and adds Poisson counts of mean `dark` per gate.

    With `threshold` it only clicks: it reads 0 or 1.
    """

    def __init__(self, efficiency: Any = 1, dark: Any = 0, threshold: bool = False) -> None:
        self.efficiency, self.dark = as_scalar(efficiency, "efficiency"), as_scalar(dark, "dark")
        if not isinstance(threshold, bool | np.bool_):
            raise QGraphError(f"threshold must be True or False, received {brief(threshold)}.")
        self.threshold = bool(threshold)
        if (
            not symbols_in([self.efficiency])
            and not 0 <= real_number(self.efficiency, "efficiency") <= 1
        ):
            raise QGraphError(
                f"A detector's efficiency is a probability, from 0 to 1; received {efficiency}."
            )
        if not symbols_in([self.dark]) and not 0 <= real_number(self.dark, "dark") <= 100:
            raise QGraphError(
                f"dark is the mean count per gate (rate × gate time), from 0 to 100; received {dark}."
            )
        self._noisy = self.dark not in (0, 0.0)

    def _chance(self, reading: int, photons: int, exact: bool) -> Scalar:
        """P(reading | photons registered). The efficiency has already acted, as a loss."""
        dark, exp = (sp.sympify(self.dark), sp.exp) if exact else (float(self.dark), math.exp)
        if self.threshold and photons:
            return int(reading == 1)
        if self.threshold and reading:
            return 1 - exp(-dark) if exact else -math.expm1(-dark)
        if (extra := reading - photons) < 0 or not self._noisy:
            return int(extra == 0)
        if exact:
            return exp(-dark) * dark**extra / math.factorial(extra)
        return exp(extra * math.log(dark) - dark - math.lgamma(extra + 1))

    def _chances(self, reading: int, most: int, exact: bool) -> np.ndarray:
        chances = [self._chance(reading, photons, exact) for photons in range(most + 1)]
        return object_array(chances) if exact else np.array(chances, dtype=float)

    def _range(self, reading: int, photons: int) -> tuple[int, int]:
        """The fewest and the most photons that can give a reading."""
        return 0 if self._noisy else reading, photons if self.threshold and reading else reading

    def __repr__(self) -> str:
        return (
            f"Detector(efficiency={self.efficiency}, dark={self.dark}, threshold={self.threshold})"
        )


IDEAL = Detector()


def read_out(
    basis: Basis,
    values: np.ndarray,
    detectors: Sequence[Detector],
    heralds: Mapping[int, int],
    tolerance: float,
) -> tuple[Basis, np.ndarray, float]:
    """From photons registered to readings. Columns in `heralds` must show that reading, and are then dropped.

    The map is linear in `values`. Also returns a bound on the weight of the dark counts left out.
    """
    exact = values.dtype == object
    kept = [n for n in range(len(detectors)) if n not in heralds]
    if not heralds and not any(d.threshold or d._noisy for d in detectors):
        return basis, values, 0.0
    ceiling = np.array([1 if detectors[n].threshold else 2**30 for n in kept], dtype=np.int32)

    def herald_and_clip(counts: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        for column, reading in heralds.items():
            chances = detectors[column]._chances(reading, counts[:, column].max(initial=0), exact)[
                counts[:, column]
            ]
            counts, values = counts[chances != 0], (values * chances)[..., chances != 0]
        return np.minimum(counts[:, kept], ceiling), values

    basis, values = regrouped(basis, values, herald_and_clip)
    noisy = [(column, detectors[n]) for column, n in enumerate(kept) if detectors[n]._noisy]
    return (
        _with_dark_counts(basis, values, noisy, tolerance)
        if noisy and basis.size
        else (basis, values, 0.0)
    )


def _with_dark_counts(
    basis: Basis, values: np.ndarray, noisy: list[tuple[int, Detector]], tolerance: float
) -> tuple[Basis, np.ndarray, float]:
    exact = values.dtype == object
    if exact and all(detector.threshold for _, detector in noisy):
        extra, tail = len(noisy), 0.0
    elif symbols_in(detector.dark for _, detector in noisy):
        raise QGraphError(
            "Symbolic dark counts give endless outcomes. Use threshold=True, a number, or qg.probability."
        )
    else:
        extra, tail = _poisson_cut(sum(float(detector.dark) for _, detector in noisy), tolerance)
    counts = basis.counts(np.arange(basis.size))
    most, left_out = counts.sum(axis=1).max() + extra, 0.0
    resolving = sum(not detector.threshold for _, detector in noisy)
    clicks = sum(math.comb(len(noisy) - resolving, n) for n in range(most + 1))
    each = counts.shape[1] * 24 + values[..., 0].size * 32
    afford(
        "These dark counts",
        _FEWER,
        memory=capped(max(clicks, math.comb(resolving + most, most))) * each,
    )
    for column, detector in noisy:
        room = most - counts.sum(axis=1)
        if detector.threshold:
            left_out = max(left_out, tail * np.any(room < 1 - counts[:, column]))
            room = np.minimum(room, 1 - counts[:, column])
        else:
            left_out = tail
        size = int(room.sum()) + len(room)
        afford("These dark counts", _FEWER, memory=size * each)
        row = np.repeat(np.arange(len(room)), room + 1)
        added = np.arange(size) - np.repeat(np.cumsum(room + 1) - room - 1, room + 1)
        counts, before = counts[row], counts[row, column]
        counts[:, column] += added.astype(np.int32)
        top = counts[:, column].max()
        chances = np.array([detector._chances(reading, top, exact) for reading in range(top + 1)])
        basis, values = gathered(counts, values[..., row] * chances[counts[:, column], before])
        counts = basis.counts(np.arange(basis.size))
    return basis, values, float(left_out)


def _poisson_cut(mean: float, tolerance: float) -> tuple[int, float]:
    """The count beyond which a Poisson distribution has less weight than the tolerance, and that weight."""
    from scipy.special import pdtrc

    count = 0
    while pdtrc(count, mean) > tolerance:
        count += 1
    return count, float(pdtrc(count, mean))
