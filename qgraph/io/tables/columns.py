"""A column of measurements, and the report of the rows that it lacks."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, TypeAlias

import numpy as np

from ...support.errors import listing, warn

OVERLOAD = 9.9e37  # from here up, an instrument's number stands for a failed reading

LeftOut: TypeAlias = Mapping[str, np.ndarray]
"""{a reason, such as "as a summary": the numbers of the lines that it applies to}."""


class Column(NamedTuple):
    """One column of a table.

    Attributes:
        heading: may be empty
        numbers: None for text, and NaN where missing. 12% is 0.12.
        percent_signs: which of the cells have one
        left_out: the rows of the file that give it no number
        field: the last part of a heading such as scan.wavelength, if that names a struct's field
    """

    heading: str
    numbers: np.ndarray | None
    percent_signs: np.ndarray | bool = False
    left_out: LeftOut = MappingProxyType({})
    field: str = ""

    def in_unit(self, unit: str) -> np.ndarray:
        """Under the heading `D (%)`, 12 and 12% are both 12."""
        assert self.numbers is not None
        return np.where(self.percent_signs & (unit == "%"), 100 * self.numbers, self.numbers)


def label_of(heading: str, number: int) -> str:
    """What a message calls a column."""
    return repr(heading) if heading else f"column {number}"


def warn_of_rows_left_out(columns: Iterable[Column], path: Path) -> None:
    """One warning for all the columns that are used."""
    reasons = {why: x for column in columns for why, x in column.left_out.items() if len(x)}
    if not reasons:
        return
    count = len(np.unique(np.concatenate(list(reasons.values()))))
    details = (
        f"line {x[0]} was left out {why}"
        if len(x) == 1
        else f"lines {listing(x, most=4)} were left out {why}"
        for why, x in reasons.items()
    )
    rows = "1 row is" if count == 1 else f"{count} rows are"
    warn(f"{path}: {rows} not fitted in full: {'; '.join(details)}.")
