"""The numbers in a table of measurements, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from ...support.errors import brief
from .matrix_entries import refusal

_EXPONENT = r"(?:[eEdD][-+]?\d{1,4})?"
NUMBER = re.compile(
    r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+"
    r"|[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?)"
    rf"{_EXPONENT}(?: ?%)?",
    re.ASCII,
)

_MISSING = {
    "",
    "-",
    "--",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "inf",
    "-inf",
    "+inf",
}
_MISSING |= {"#div/0!", "#num!", "#value!"}
_OVERLOAD = (
    9.9e37  # from here up, an instrument's number stands for a reading that it could not take
)
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?{_EXPONENT}(?: ?%)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def decimal_mark(cells: Sequence[tuple[int, str]], delimiter: str, path: Path) -> str:
    """The one that fits every (line, cell). 1,234 alone does not tell."""
    marked = [(line, x) for line, x in cells if ("." in x or "," in x) and not is_missing(x)]
    against = {
        mark: next((cell for cell in marked if not pattern.fullmatch(cell[1])), None)
        for mark, pattern in _WITH_MARK.items()
    }
    comma, point = against["."], against[","]
    if comma and point:
        line, cell = max(comma, point)
        raise refusal(
            path,
            line,
            f"{brief(cell)} and the earlier {brief(min(comma, point)[1])} differ in their decimal "
            "mark. Use one kind.",
        )
    if comma:
        return ","
    ambiguous = [cell for cell in marked if "," in cell[1] or delimiter == ";"]
    if ambiguous and not point:
        line, cell = ambiguous[0]
        raise refusal(
            path,
            line,
            f"{brief(cell)} may have decimals or thousands, and no other number tells. Save the "
            "file with no separator for thousands, and with decimal points between commas.",
        )
    return "."


def number(cell: str, mark: str) -> float:
    """NaN for one that is missing."""
    if is_missing(cell):
        return math.nan
    digits = re.sub(rf"[^-+\d{mark}eEdD]", "", cell).replace(",", ".").lower().replace("d", "e")
    value = float(digits) / (100 if cell.endswith("%") else 1)
    return value if abs(value) < _OVERLOAD else math.nan
