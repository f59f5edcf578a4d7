"""What the readers of S-parameters share: their result, the lines of a file, and sorting."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.decoding import decode, with_plain_numbers
from ...support.errors import QGraphError, brief, warn
from ...support.limits import check_limits
from ...symbolic.types import ComplexArray, FloatArray

_BYTES_PER_CHARACTER = 20  # of memory, once a file is split into numbers
_SAME_FREQUENCY = 1e-14  # relative; the wave number cannot tell closer ones apart
_SAME_ROW = 1e-12  # of the largest entry: rounding
_REPEATABLE = 0.01  # of the largest entry: noise between two readings at one frequency
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|-inf", re.IGNORECASE | re.ASCII)


class SParameters(NamedTuple):
    """The content of a file.

    Attributes:
        frequencies: in Hz, as the file orders them
        matrices: [frequency, out, in]
        delays: [out, in], the group delays in seconds that the file states, or zeros
        impedances: the reference of each [frequency, port] in ohms, if the format has any
    """

    frequencies: FloatArray
    matrices: ComplexArray
    delays: FloatArray
    impedances: ComplexArray | None = None

    def conjugated(self) -> "SParameters":
        """The same data for the opposite sign of time."""
        impedances = None if self.impedances is None else self.impedances.conj()
        return SParameters(self.frequencies, self.matrices.conj(), -self.delays, impedances)


class FileLine(NamedTuple):
    """A line of a file, counted from 1."""

    number: int
    text: str

    def refusal(self, cause: str) -> QGraphError:
        """The error to raise about this line."""
        return QGraphError(f"Line {self.number}: {cause}")

    def numbers(self) -> list[float]:
        """The numbers on it. −inf is one, since programs write it for zero in decibels."""
        words = self.text.split()
        for word in words:
            if not _NUMBER.fullmatch(word):
                raise self.refusal(
                    f"{brief(word)} is not a number. Write finite numbers with a decimal point, "
                    "and spaces between them."
                )
        return [float(word.lower().replace("d", "e")) for word in words]


def read_lines(path: Path) -> list[FileLine]:
    """The lines that are not blank. Only comments and names depend on the code page."""
    try:
        memory = path.stat().st_size * _BYTES_PER_CHARACTER
        check_limits("Reading it", "Export fewer frequencies.", memory=memory)
        data = path.read_bytes()
    except OSError as error:
        raise QGraphError(f"{error.strerror}. Check the path.") from None
    text = with_plain_numbers(decode(data, "It", strict=False))
    lines = enumerate(text.split("\n"), start=1)
    return [FileLine(number, line.strip()) for number, line in lines if line.strip()]


def in_order(measurement: SParameters, name: str) -> SParameters:
    """The data of the file `name` at rising frequencies, each once."""
    frequencies, matrices, delays, impedances = measurement
    if not (np.isfinite(frequencies).all() and np.isfinite(matrices).all()):
        raise QGraphError("Some values are not finite. Remove their rows.")
    if frequencies.min() < 0:
        raise QGraphError(f"The frequency {frequencies.min():.9g} Hz is negative. Remove its row.")
    order = np.argsort(frequencies, kind="stable")
    rising = frequencies[order]
    is_new = np.diff(rising, prepend=-np.inf) > _SAME_FREQUENCY * rising
    kept = order[is_new]
    first = kept[np.cumsum(is_new) - 1]  # for each row, the first at its frequency
    _check_repeats(rising, matrices[order], matrices[first], name)
    if impedances is not None:
        impedances = impedances[kept]
    return SParameters(frequencies[kept], matrices[kept], delays, impedances)


def _check_repeats(
    frequencies: FloatArray, rows: ComplexArray, first_rows: ComplexArray, name: str
) -> None:
    """The segments of a sweep share their ends, where two readings differ by noise."""
    differences = abs(rows - first_rows).max(axis=(1, 2))
    sizes = abs(first_rows).max(axis=(1, 2))
    conflicts = np.flatnonzero(differences > _REPEATABLE * sizes)
    if len(conflicts):
        raise QGraphError(
            f"The frequency {frequencies[conflicts[0]]:.9g} Hz is repeated, with values that "
            f"differ by {differences[conflicts[0]]:.3g}. Keep one of its rows."
        )
    if np.any(differences > _SAME_ROW * sizes):
        warn(
            f"{name} repeats a frequency, with values that differ by up to "
            f"{differences.max():.3g}. The first row is used."
        )
