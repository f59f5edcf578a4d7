"""The name and the unit in a column's heading, such as "Wavelength (nm)" or "drop_dB"."""

import math
import re
from typing import NamedTuple

from ...support.errors import QGraphError
from ...symbolic.parse import quantity
from ...symbolic.scalars import to_complex

_LEVELS = ("db", "dbm", "dbw", "dbc")
_COUNTS = ("counts", "count", "cts", "clicks")
_SIGNALS = re.compile(
    r"[fpnuµμmk]?[WVA]|k?cps|(1|counts)?/s|(?i:volts?|watts?|a\.? ?u\.?|arb\.?( units?)?)"
)
_HALF_TURNS = re.compile(r"(?:[x×*] ?)?(?P<two>2 ?)?(?:π|pi)(?: ?rad)?")
_SPELLINGS = {
    **dict.fromkeys(["rad", "radian", "radians"], "rad"),
    **dict.fromkeys(["deg", "degree", "degrees"], "deg"),
    **dict.fromkeys(["sec", "second", "seconds"], "s"),
    **dict.fromkeys(["micron", "microns"], "um"),
    "nm": "nm",
    **{unit.lower(): unit for unit in ("Hz", "kHz", "GHz", "THz")},  # mhz may be milli or mega
}
_PERCENT = re.compile(
    r"(?i)(?:(?<=\w)%|[ _]?[(\[](?:percent|pct)[])]|(?: in)?[ _](?:percent|pct))$"
)
_BRACKETED = re.compile(r"(?P<name>.*?)[\s_]*[(\[](?P<unit>[^][()]*)[])]")
_TRAILING = re.compile(r"(?P<name>.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_]+)(?P<unit>[^\s_/,]+)")


class Heading(NamedTuple):
    name: str
    unit: str = ""

    @property
    def is_in_decibels(self) -> bool:
        return self.unit.lower() in _LEVELS

    @property
    def is_counts(self) -> bool:
        return self.unit.lower() in _COUNTS

    @property
    def is_absolute(self) -> bool:
        """Whether it is a power, a voltage or a rate, so that a fit needs a scale factor."""
        return self.unit.lower() not in ("", "1", "db", "dbc", "%", "ppm")

    @property
    def fraction(self) -> float:
        """What takes data from percent or ppm to a fraction. Other units stay."""
        return {"%": 1e-2, "ppm": 1e-6}.get(self.unit, 1)

    @property
    def factor(self) -> float | None:
        """What takes it to SI units or radians; None if that is not known."""
        if self.unit in ("", "1"):
            return 1.0
        if turns := _HALF_TURNS.fullmatch(self.unit):
            return math.pi * (2 if turns["two"] else 1)
        try:
            found = to_complex(quantity("1", _SPELLINGS.get(self.unit.lower(), self.unit)))
        except QGraphError:
            return None
        return None if found.imag else found.real


def conversion(unit: str, to: str) -> float | None:
    """The factor that converts a standard deviation between units, or None if there is none."""
    first, second = Heading("", unit), Heading("", to)
    if unit in ("", to) or (first.is_in_decibels and second.is_in_decibels):
        return 1.0
    if unit[-1] in "WVA" and unit[-1] == to[-1:]:  # their prefixes are those of the metre
        first, second = Heading("", f"{unit[:-1]}m"), Heading("", f"{to[:-1]}m")
        if first.factor and second.factor:
            return first.factor / second.factor
    return None


def is_unit(text: str) -> bool:
    unit = Heading("", text.strip("()[] "))
    is_known = unit.is_in_decibels or unit.is_counts or unit.factor is not None
    return is_known or bool(_SIGNALS.fullmatch(unit.unit))


def interpretations_of(heading: str) -> list[Heading]:
    """A heading as a bare name, and then as a name with a unit."""
    heading = " ".join(heading.split())
    found = [Heading(heading)]
    heading = _PERCENT.sub(" %", heading)
    if match := _BRACKETED.fullmatch(heading):
        found.append(Heading(match["name"], match["unit"].strip()))
    elif (match := _TRAILING.fullmatch(heading)) and is_unit(match["unit"]):
        found.append(Heading(match["name"], match["unit"]))
    return found
