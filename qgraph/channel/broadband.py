"""A broadband source among sidebands: its light is in all of them.

At the frequency f, the mode A@+1 is the light that A@0 has at f plus the spacing. So each sideband
holds a copy of the source's fluctuations, in which a at k steps up goes with a† at k steps down.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..states.phase_space import Fluctuations
from ..support.errors import QGraphError
from ..support.modes import SEPARATOR, sideband_label, sideband_steps

_NOT_KEPT = -1


class Lit(NamedTuple):
    """The inputs that the fluctuations reach.

    Attributes:
        inputs: their indices
        columns: (a or a†, mode of the fluctuations), as places among `inputs`; None if in order
    """

    inputs: np.ndarray
    columns: np.ndarray | None = None

    def arranged(self, rows: np.ndarray) -> np.ndarray:
        """From doubled columns that start with the `inputs`, to those that start with the modes."""
        if self.columns is None:
            return rows
        halves = []
        for half, columns in zip(np.split(rows, 2, axis=-1), self.columns):
            halves.append(np.where(columns == _NOT_KEPT, 0, half[..., columns]))
            halves.append(half[..., len(self.inputs) :])
        return np.concatenate(halves, axis=-1)


class _Mode(NamedTuple):
    """`beam` is the name without the sideband. The carrier has no `steps`."""

    beam: tuple[str, ...]
    steps: tuple[int, ...] = ()


def _read(name: str) -> _Mode:
    port, *labels = name.split(SEPARATOR)
    for n, label in enumerate(labels):
        steps = sideband_steps(label)
        if steps is not None and sideband_label(steps) == label:
            return _Mode((port, *labels[:n], "", *labels[n + 1 :]), steps if any(steps) else ())
    return _Mode((name,))


def in_every_sideband(
    sources: Fluctuations, inputs: Sequence[str], occupied: np.ndarray
) -> tuple[Fluctuations, Lit]:
    """`sources` are on the `occupied` inputs."""
    modes = [_read(name) for name in inputs]
    has_noise = (sources.gaussian != 0) | (sources.rest != 0)
    noisy = np.flatnonzero(has_noise.reshape(-1, len(occupied)).any(axis=0))
    centres = [modes[n] for n in occupied[noisy]]
    beams = {centre.beam for centre in centres}
    reached = [n for n, mode in enumerate(modes) if mode.beam in beams]
    _require_one_source_each(centres, [inputs[n] for n in occupied[noisy]])
    if len(reached) == len(centres):
        return sources, Lit(occupied)

    place = {modes[n]: at for at, n in enumerate(reached)}
    shifts = sorted({_moved(x.steps, c.steps, -1) for c in centres for x in place})
    shifts = sorted({*shifts, *(_moved((), shift, -1) for shift in shifts)})
    columns = [
        [
            place.get(_Mode(centre.beam, _moved(centre.steps, shift, sign)), _NOT_KEPT)
            for shift in shifts
            for centre in centres
        ]
        for sign in (1, -1)
    ]
    rows = np.concatenate([noisy, noisy + len(occupied)])
    copies = (_copies(matrix[..., rows[:, None], rows], len(shifts)) for matrix in sources)
    return Fluctuations(*copies), Lit(np.array(reached), np.array(columns))


def _require_one_source_each(centres: list[_Mode], names: list[str]) -> None:
    seen: dict[tuple[str, ...], str] = {}
    for centre, name in zip(centres, names):
        if seen.setdefault(centre.beam, name) != name:
            raise QGraphError(
                f"In a spectrum each source is broadband, so the noise at {seen[centre.beam]!r} "
                f"and that at {name!r} would be the same light. Keep one: squeezed(z) at the "
                "carrier already pairs opposite sidebands. For single modes, use qg.quadratures."
            )
        if len(centre.steps) > 1:
            raise QGraphError(
                f"With several modulation frequencies, the noise at {name!r} may pair sidebands "
                "that go by other names. Put that source at the carrier, before a FrequencyShifter."
            )


def _moved(steps: tuple[int, ...], by: tuple[int, ...], sign: int) -> tuple[int, ...]:
    size = max(len(steps), len(by))
    moved = tuple(a + sign * b for a, b in zip(steps or (0,) * size, by or (0,) * size))
    return moved if any(moved) else ()


def _copies(matrix: np.ndarray, count: int) -> np.ndarray:
    """A doubled matrix for `count` independent copies of its modes."""
    one = np.eye(count, dtype=int)
    halves = (np.split(rows, 2, axis=-1) for rows in np.split(matrix, 2, axis=-2))
    return np.block([[np.kron(one, block) for block in blocks] for blocks in halves])
