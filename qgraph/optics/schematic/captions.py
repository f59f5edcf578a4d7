"""The words in a schematic, and their sizes. All are plain text, so a user's stay as they are."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import sympy as sp

from ...network.per_bin import PerBin
from ...symbolic.types import Scalar
from ..components import Component, MechanicalMode, Resonator, WavePlate
from ..components.base import given_arguments, is_zero
from ..components.resonator import ModeCoupling, rates_of

Role: TypeAlias = Literal["name", "value", "input", "output", "port", "symbol"]

_FONT_SIZES: dict[Role, float] = {
    "name": 10,
    "value": 8.5,
    "input": 10,
    "output": 10,
    "port": 7,
    "symbol": 7.5,
}
_LINE_SPACING = 1.25
_LONGEST_NAME = 40
_LONGEST_VALUE = 22
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_UNITS = {"length": "m", "thickness": "m", "frequency": "Hz", "mass": "g"}
_ANGLES = ("phase", "tuning", "angle", "retardance")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_GREEK = re.compile(
    r"\b(alpha|beta|gamma|delta|epsilon|eta|theta|kappa|mu|nu|pi|rho|sigma|tau|phi|chi|psi|omega)"
    r"(?![A-Za-z])"
)
# The arguments that are shown, each with the words before its value and the value that is not.
_SHOWN: dict[str, tuple[str, float | None]] = {
    "R": ("R = ", None),
    "T": ("T = ", None),
    "r": ("r = ", None),
    "length": ("", 0),
    "thickness": ("", None),
    "index": ("n = ", 1),
    "mass": ("mass ", None),
    "frequency": ("", None),
    "phase": ("", 0),
    "loss": ("loss ", 0),
    "tuning": ("tuning ", 0),
    "z": ("z = ", None),
    "retardance": ("", None),
    "angle": ("at ", 0),
    "bins": ("", None),
}


class TextLine(NamedTuple):
    """One line of a label."""

    text: str
    role: Role
    scale: float = 1.0

    @property
    def size(self) -> float:
        """Of its font."""
        return _FONT_SIZES[self.role] * self.scale


Caption: TypeAlias = tuple[TextLine, ...]


def named(name: str, role: Role) -> TextLine:
    """A user's name, on one line."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return TextLine(_truncated(printable, _LONGEST_NAME), role)


def values_of(part: Component, *, without: tuple[str, ...] = ()) -> Caption:
    """A line for each argument that matters to a reader."""
    given = given_arguments(part)
    if isinstance(part, ModeCoupling):
        return (_in_hertz("pair g = " if part.kind == "pair" else "g = ", given["g"]),)
    if isinstance(part, Resonator):
        rates = {f"{named(port, 'port').text}: ": x for port, x in rates_of(part).items()}
        shown = {"frequency ": given["frequency"], **rates, "loss ": given["loss"]}
        return tuple(_in_hertz(words, x) for words, x in shown.items() if not is_zero(x))
    if isinstance(part, MechanicalMode) and is_zero(given["frequency"]):  # a free mass
        without = ("frequency",)
    lines = []
    for name, (words, usual) in _SHOWN.items():
        if name not in given or name in without:
            continue
        value = given[name]
        if usual is not None and is_zero(value - usual if usual else value):
            continue
        text = _value_text(value, name)
        if isinstance(part, WavePlate) and name == "retardance":
            text = {"π": "λ/2", "π/2": "λ/4"}.get(text, text)
        if isinstance(value, PerBin):
            words, text = "", f"{name} per bin"
        elif isinstance(value, sp.Symbol) and text.startswith(name):  # not "R = R1"
            words = ""
        elif name == "bins":
            text += " bin" if text == "1" else " bins"
        elif name in _ANGLES and re.fullmatch(r"[-+\d./e]+", text):
            text += " rad"
        lines.append(TextLine(words + text, "value"))
    return tuple(lines)


def _in_hertz(words: str, value: Scalar) -> TextLine:
    text = "per bin" if isinstance(value, PerBin) else _value_text(value, "frequency")
    return TextLine(words + text, "value")


def half_size(caption: Caption) -> complex:
    """Half the width, plus i times half the height."""
    width = max((_width(line) for line in caption), default=0)
    return complex(width, sum(height_of(line) for line in caption)) / 2


def height_of(line: TextLine) -> float:
    return line.size * _LINE_SPACING


def _width(line: TextLine) -> float:
    # A little to spare, since fonts do not scale exactly.
    return 1.06 * line.size * sum(map(_glyph_width, line.text))


@lru_cache(maxsize=1024)
def _glyph_width(letter: str) -> float:
    """The width of a letter over the font's size. A mesh has too many words to measure each."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=100)
    between, without = (
        text_to_path.get_text_width_height_descent(text, font, False)[0]
        for text in (f"|{letter}|", "||")
    )
    return (between - without) / 100


def _value_text(value: Scalar, name: str) -> str:
    if isinstance(value, complex):
        return f"{value.real:.3g}{value.imag:+.3g}i"
    if name in _UNITS and (isinstance(value, float) or value.is_Number):
        return _with_unit(float(value) * (1000 if name == "mass" else 1), _UNITS[name])
    if isinstance(value, float):
        return _float_text(value, name)
    short = value.xreplace({x: sp.Float(x, 3) for x in value.atoms(sp.Float)})
    text = sp.sstr(short, full_prec=False).replace("**", "^").replace("*", "·")
    text = re.sub(r"_(\d+)\b", lambda number: number[1].translate(_SUBSCRIPTS), text)
    return _truncated(_GREEK.sub(_greek_letter, text.replace("sqrt(", "√(")), _LONGEST_VALUE)


def _float_text(value: float, name: str) -> str:
    sixteenths = value / math.pi * 16
    if (
        name in _ANGLES
        and 0.5 < abs(sixteenths) < 65
        and abs(sixteenths - round(sixteenths)) < 1e-9
    ):
        return _value_text(sp.pi * round(sixteenths) / 16, name).replace("·", "")
    if name in ("R", "T", "r") and 0.99 < value < 1:  # a good mirror is not a perfect one
        return f"{value:.{min(16, 1 - math.floor(math.log10(1 - value)))}g}"
    return f"{value:.3g}"


def _with_unit(value: float, unit: str) -> str:
    power = 3 * math.floor(math.log10(abs(value)) / 3) if 0 < abs(value) < math.inf else 0
    if power not in _PREFIXES:
        power = 0
    return f"{value / 10**power:.4g} {_PREFIXES[power]}{unit}"


def _greek_letter(word: re.Match[str]) -> str:
    return unicodedata.lookup(f"greek small letter {word[1]}")


def _truncated(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
