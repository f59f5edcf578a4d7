"""Numbers, expressions and names as LaTeX. Names from users pass through here and stay text."""

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.core.alphabets import greeks
from sympy.printing.latex import LatexPrinter

_SPECIAL = {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", " ": r"\ ", "-": r"\text{-}"} | {
    character: "\\" + character for character in "#$%&_{}"
}


_GREEK_CAPITALS = {
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Upsilon",
    "Phi",
    "Psi",
    "Omega",
}


def tex_name(name: str) -> str:
    """Any name as upright math that pdflatex, MathJax and matplotlib all accept."""
    return r"\mathrm{" + "".join(map(_tex_character, name)) + "}"


def _tex_character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isascii():
        return character if character.isprintable() and character not in '"`' else "?"
    greek = re.fullmatch(
        r"GREEK (SMALL LETTER |CAPITAL LETTER |)(\w+)( SYMBOL)?", unicodedata.name(character, "")
    )
    if greek:
        letter = greek[2].lower().replace("lamda", "lambda")
        if greek[1].startswith("CAPITAL"):
            letter = letter.capitalize()
        if letter in _GREEK_CAPITALS or letter in greeks:
            return "o" if letter == "omicron" else f"\\{letter} "
    plain = unicodedata.normalize("NFKD", character)[0]
    return plain if plain.isascii() and plain.isalnum() else f"[U+{ord(character):04X}]"


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        name = symbol.name
        if re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name):
            return super()._print_Symbol(symbol, style)
        if re.fullmatch(r"[^\W\d_]_?\d*", name):  # such as φ1
            index = name[1:].lstrip("_")
            return _tex_character(name[0]) + (f"_{{{index}}}" if index else "")
        return tex_name(name)

    def _print(self, expression: Any, **settings: Any) -> str:
        if (
            type(expression).__name__ == "BosonOp"
        ):  # whose own printing would not escape the mode's name
            return (
                "{"
                + tex_name(str(expression.name))
                + ("" if expression.is_annihilation else r"^\dagger")
                + "}"
            )
        return super()._print(expression, **settings)

    def _print_Float(self, number: Any) -> str:
        return super()._print_Float(sp.Float(number, 4))


def tex(value: Any) -> str:
    """A number or an expression as LaTeX math, with floats to four digits."""
    return _Latex().doprint(sp.sympify(value, strict=True))
