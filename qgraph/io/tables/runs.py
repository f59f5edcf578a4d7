"""Runs of lines that differ only in their digits, which numpy reads 30 times as fast as Python.

The lines just before and after a run have its form, and are split into cells as usual. Whatever
is decided from those two holds for the run: which cells are numbers, which are missing, and what
they tell of the decimal mark.
"""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...support.tasks import checkpoint
from .numbers import NUMBER

SHORTEST_RUN = 8  # lines; fewer do not repay a call of numpy

_LONGEST_RUN = 2**21  # characters, to bound the copies that are made of it
_EXPONENT = r"(?:[eE][-+]?+[0-9]{1,4}+)?+"
_WHOLE = rf"[-+]?+[0-9]++{_EXPONENT}"
_DECIMAL = {x: rf"[-+]?+(?:[0-9]++[{x}]?+[0-9]*+|[{x}][0-9]++){_EXPONENT}" for x in ".,"}
_PERHAPS_THOUSANDS = {x: rf"[-+]?+[1-9][0-9]{{0,2}}+[{x}][0-9]{{3}}" for x in ".,"}
_IS_PLAIN = re.compile("|".join(_DECIMAL.values())).fullmatch
_NEVER_A_NUMBER = re.compile(r"[^#]*[^-+\d.,' %eEdD#][^#]*")  # whatever its digits, as 12:30 is


class Run(NamedTuple):
    """Some lines of a text.

    Attributes:
        text, span: the whole text, and where they are in it
        lines: their numbers
        columns: those that hold numbers
        mark: the one among their digits, or ""
    """

    text: str
    span: slice
    lines: range
    delimiter: str
    columns: list[int]
    mark: str

    def texts(self) -> list[str]:
        return self.text[self.span].split("\n")

    def numbers(self, columns: Sequence[int], decimal_mark: str) -> np.ndarray:
        """[line, column], given the decimal mark of the whole table."""
        checkpoint()
        text = self.text[self.span].replace('"', " ")
        if self.mark and self.mark != decimal_mark:  # it separates thousands
            text = re.sub(rf"(?<=[0-9])[{self.mark}](?=[0-9])", "", text)
        elif self.mark == ",":
            text = text.replace(",", ".")
        delimiter = None if self.delimiter == " " else self.delimiter
        lines = text.split("\n")
        return np.loadtxt(lines, delimiter=delimiter, usecols=columns, comments=None, ndmin=2)


def run_after(
    line: str, cells: list[str], delimiter: str, text: str, start: int, number: int
) -> Run | None:
    """The run that follows a `line` with these `cells`, at the place `start` and line `number`."""
    columns = [n for n, cell in enumerate(cells) if NUMBER.fullmatch(cell)]
    marks = [mark for mark in ".," if any(mark in cells[n] for n in columns)]
    if not columns or len(marks) > 1 or not all(_IS_PLAIN(cells[n]) for n in columns):
        return None
    mark = "".join(marks)
    pattern = _line_pattern(line, cells, _cell_patterns(cells, columns, mark), delimiter)
    if pattern is None:
        return None
    lines = re.compile(rf"(?:{pattern}\n){{{SHORTEST_RUN + 1},}}+")
    match = lines.match(text, start, start + _LONGEST_RUN)
    if match is None:
        return None
    end = text.rfind("\n", start, match.end() - 1)  # the last is left to be split as usual
    numbers = range(number, number + text.count("\n", start, end) + 1)
    return Run(text, slice(start, end), numbers, delimiter, columns, mark)


def _cell_patterns(cells: list[str], columns: list[int], mark: str) -> list[str]:
    """Until a number such as 0.5 has shown the mark to be decimal, no run may hide one."""
    marked = {n for n in columns if mark and mark in cells[n]}
    if all(re.fullmatch(_PERHAPS_THOUSANDS[mark], cells[n]) for n in marked):
        numbers = {n: _PERHAPS_THOUSANDS[mark] if n in marked else _WHOLE for n in columns}
    else:
        numbers = dict.fromkeys(columns, _DECIMAL[mark])
    return [numbers.get(n) or _text_pattern(cell) for n, cell in enumerate(cells)]


def _text_pattern(cell: str) -> str:
    if _NEVER_A_NUMBER.fullmatch(cell):
        return re.sub("[0-9]+", "[0-9]++", re.escape(cell))
    return re.escape(cell)


def _line_pattern(line: str, cells: list[str], patterns: list[str], delimiter: str) -> str | None:
    """None if numpy would split the line otherwise, as at a delimiter within quotes."""
    has_quotes = '"' in line
    blank = " " if has_quotes or delimiter == "\t" else "[ \t]"
    if delimiter == " ":
        if has_quotes or line.split() != cells:
            return None
        between = f"{blank}++"
    else:
        pieces = [piece.strip() for piece in line.split(delimiter)]
        if len(pieces) != len(cells) or any(x not in (y, f'"{y}"') for x, y in zip(pieces, cells)):
            return None
        patterns = [x if a == b else f'"{x}"' for x, a, b in zip(patterns, pieces, cells)]
        between = f"{blank}*+{re.escape(delimiter)}{blank}*+"
    # A grid has a thousand cells alike, which would be slow to compile one by one.
    repeated = ((x, len(list(alike))) for x, alike in groupby(patterns[1:]))
    rest = "".join(f"(?:{between}{x}){{{n}}}" if n > 8 else (between + x) * n for x, n in repeated)
    return f"{blank}*+{patterns[0]}{rest}{blank}*+"
