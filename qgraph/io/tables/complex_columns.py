"""An amplitude in two columns: real and imaginary parts, or magnitude and phase."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError
from .columns import Column
from .headings import Heading, conversion, is_unit

_WORDS = {
    "real": r"re(?:al)?\.?(?: part)?",
    "imag": r"im(?:ag(?:inary)?)?\.?(?: part)?",
    "magnitude": r"mag(?:nitude)?|abs|modulus|amp(?:litude)?",
    "phase": r"phase|ang(?:le)?|arg",
}
_FORMS = (
    r"(?i:{})[ _]?[(\[](.+)[)\]]",
    r"(?i:{})[ _](.+)",
    r"(.+)[ _.](?i:{})",
    r"(.+?) ?\((?i:{})\)",
)
_ROUNDED_TURN = 2 * math.pi + 0.02

PAIRS = (("real", "imag"), ("magnitude", "phase"))


class Part(NamedTuple):
    """The heading `D phase (deg)` has the `name` D, the `kind` "phase" and the `unit` deg."""

    name: str
    kind: str
    unit: str


def kind_named(word: str) -> str | None:
    """Which part a heading such as `Re.` or `Phase` stands for."""
    return next((x for x, form in _WORDS.items() if re.fullmatch(form, word, re.IGNORECASE)), None)


def parts_named(interpretations: list[Heading]) -> list[Part]:
    """What a heading may be a part of. A level in dB is a magnitude, and an angle a phase."""
    found = []
    for heading in reversed(interpretations):
        for kind, word in _WORDS.items():
            matches = (re.fullmatch(form.format(word), heading.name) for form in _FORMS)
            found += [Part(match[1], kind, heading.unit) for match in matches if match]
        if re.fullmatch(r"\|.+\|", heading.name) or heading.is_in_decibels:
            found.append(Part(heading.name.strip("|"), "magnitude", heading.unit))
        elif heading.unit.lower() in ("deg", "rad", "°"):
            found.append(Part(heading.name, "phase", heading.unit))
    return found


def joined(first: tuple[Part, Column], second: tuple[Part, Column], path: Path) -> Column:
    """The complex column, from two in the order of one of the `PAIRS`."""
    (part, column), (other_part, other) = first, second
    x, y = column.numbers, other.numbers
    assert x is not None and y is not None
    name = part.name
    if part.kind == "real":
        units = [unit if is_unit(unit) else "" for unit in (other_part.unit, part.unit)]
        factor = conversion(*units)
        if factor is None or Heading("", part.unit).is_in_decibels:
            raise QGraphError(
                f"{path}: give the real and imaginary parts of {name!r} in one linear unit."
            )
        numbers = x + 1j * factor * y
    else:
        if Heading("", part.unit).is_in_decibels:
            x = 10 ** (x / 20)
        elif np.nanmin(x) < 0:
            raise QGraphError(
                f"{path}: the magnitude of {name!r} is negative, as a level in dB is. Say so, as "
                f'in --column "{column.heading or "NUMBER"}={name} magnitude dB".'
            )
        elif part.unit.endswith("W"):  # a power
            x = np.sqrt(x)
        radians = Heading("", other_part.unit).factor
        if radians is None or (not other_part.unit and np.nanmax(np.abs(y)) > _ROUNDED_TURN):
            raise QGraphError(
                f"{path}: the phase of {name!r} needs its unit, deg or rad, as in "
                f'--column "{other.heading or "NUMBER"}={name} phase deg".'
            )
        numbers = x * np.exp(1j * radians * y)
    return Column(column.heading, numbers, left_out={**column.left_out, **other.left_out})
