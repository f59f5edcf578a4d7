"""The limits on the size of a text, checked before it is split, at a nanosecond a character."""

from pathlib import Path

import numpy as np

from ...support.errors import QGraphError
from ..files import MEGABYTE

MAX_TABLE_BYTES = 256 * MEGABYTE
MAX_LINES = 2**23
MAX_LINE_LENGTH = 2**20

_CHUNK = 2**22  # characters


def size_refusal(path: Path, limit: int, what: str = "entries") -> QGraphError:
    return QGraphError(
        f"{path} has more than the limit of {limit} {what}. "
        "Save a part of it, or load it in Python and pass the arrays."
    )


def check_lines(text: str, path: Path) -> None:
    """Refuse too many lines, or one that is too long."""
    if text.count("\n") > MAX_LINES:
        raise size_refusal(path, MAX_LINES, "lines")
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        start = text.rfind("\n", start, start + MAX_LINE_LENGTH + 1) + 1
        if not start:
            raise size_refusal(path, MAX_LINE_LENGTH, "characters in a line")


def check_cells(text: str, delimiter: str, most: int, path: Path) -> None:
    """Refuse more than `most` cells, empty ones included."""
    if len(text) <= most:
        return
    if delimiter == " ":
        count = count_words(text, bytes(range(33, 127)), b" \t\n")
    else:
        count = text.count(delimiter) + text.count("\n")
    if count > most:
        raise size_refusal(path, most)


def count_words(text: str, endings: bytes, separators: bytes) -> int:
    """How often one of the `endings` is followed by one of the `separators`."""
    kinds = bytes(1 if x in endings else 2 if x in separators else 0 for x in range(256))
    count = 0
    for start in range(0, len(text), _CHUNK):
        chunk = text[start : start + _CHUNK + 1].encode("ascii", "replace")
        kind = np.frombuffer(chunk.translate(kinds), np.uint8)
        count += int(np.count_nonzero((kind[:-1] == 1) & (kind[1:] == 2)))
    return count
