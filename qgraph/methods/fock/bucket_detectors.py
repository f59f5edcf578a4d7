"""The modes of a blind detector. Any basis of them will do, so the smallest is taken."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...channel.channel import Channel
from ...kernels.fock_basis import fock_basis
from ...support.tasks import checkpoint

_ROUNDING = 1e-15  # of a singular value, relative to the largest
_PAST_A_CUTOFF = 2**50
_MOST_PLACES_KEPT = 200_000


class BucketModes(NamedTuple):
    """The modes of one detector that light reaches.

    Attributes:
        rows: those of the channel's matrix
        mixer: (sweep, new mode, row), if fewer combinations of them hold all that light
    """

    rows: np.ndarray
    mixer: np.ndarray | None = None

    @property
    def width(self) -> int:
        return len(self.rows) if self.mixer is None else self.mixer.shape[1]

    def of(self, matrix: np.ndarray) -> np.ndarray:
        """Their rows, from a matrix (sweep, watched mode, input)."""
        return matrix[:, self.rows] if self.mixer is None else self.mixer @ matrix[:, self.rows]


def bucket_modes(channel: Channel, few: int = 1) -> list[BucketModes]:
    """For each watched output: in floats as many as the rank of its G, unless it has only `few`."""
    matrix, arithmetic = channel.matrix, channel.arithmetic
    if arithmetic.exact:
        is_occupied = np.array([not arithmetic.vanishes(row) for row in matrix[0]], dtype=bool)
    else:
        is_occupied = np.asarray(matrix.any(axis=(0, 2)))
    found = []
    for start, end in pairwise(np.cumsum([0, *channel.experiment.widths]).tolist()):
        rows = np.arange(start, end)
        if len(rows) > 1:
            rows = rows[is_occupied[start:end]]
        is_kept = arithmetic.exact or len(rows) <= few
        found.append(BucketModes(rows, None if is_kept else _mixer(matrix[:, rows])))
    return found


def _mixer(rows: np.ndarray) -> np.ndarray | None:
    """From the amplitudes, since G would square a small mismatch and bury it in rounding."""
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(rows / np.where(sizes > 0, sizes, 1), full_matrices=False)
    rank = int((values > _ROUNDING * values[:, :1]).sum(axis=1).max())
    return None if rank == rows.shape[1] else vectors[:, :, :rank].conj().swapaxes(1, 2)


def rows_of(detectors: Sequence[BucketModes], matrix: np.ndarray) -> np.ndarray:
    """Those of all the detectors in turn, as (sweep, mode, input)."""
    return np.concatenate([matrix[:, :0], *(each.of(matrix) for each in detectors)], axis=1)


def mode_cutoffs(cutoffs: Sequence[int], widths: Sequence[int]) -> tuple[int, ...]:
    """Each detector's cap, once for each of its modes."""
    return tuple(cutoff for cutoff, width in zip(cutoffs, widths) for _ in range(width))


def summed_by_detector(
    values: np.ndarray, cutoffs: tuple[int, ...], widths: tuple[int, ...], photons: int
) -> np.ndarray:
    """From (sweep, outcome) over `mode_cutoffs` to the same over `cutoffs`, with this many photons."""
    find = _kept_places if values.shape[1] <= _MOST_PLACES_KEPT else _places
    places, size = find(cutoffs, widths, photons), fock_basis(cutoffs, photons).sizes[photons]
    if values.dtype == object:
        sums = np.zeros((size + 1, len(values)), dtype=object)
        np.add.at(sums, places, values.T)
        return sums[:size].T
    if len(values) > 1:
        places = places + (size + 1) * np.arange(len(values))[:, None]
    flat = np.bincount(places.ravel(), values.ravel(), len(values) * (size + 1))
    return flat.reshape(len(values), size + 1)[:, :size].astype(float)


def _places(cutoffs: tuple[int, ...], widths: tuple[int, ...], photons: int) -> np.ndarray:
    """For each outcome of the modes, the index of the detectors'; one past the last if over a cap.

    As in a `FockBasis`, one detector at a time is put in front of the others, at every total.
    """
    places = [np.zeros(int(total == 0), dtype=np.int64) for total in range(photons + 1)]
    sizes = [1] + [0] * photons
    for number, (cutoff, width) in reversed(list(enumerate(zip(cutoffs, widths)))):
        own = fock_basis((*(cutoff,) * width, photons), photons)  # its modes, and what they leave
        for total in range(photons, -1 if number else photons - 1, -1):
            checkpoint()
            pieces, start = [], 0
            for left in range(total + 1):
                fits = total - left <= cutoff
                pieces.append(places[left] + (start if fits else _PAST_A_CUTOFF))
                start += sizes[left] * fits
            places[total] = np.concatenate([pieces[n] for n in own.counts(total)[:, -1].tolist()])
            sizes[total] = start
    return np.minimum(places[photons], sizes[photons])


_kept_places = lru_cache(maxsize=32)(_places)
