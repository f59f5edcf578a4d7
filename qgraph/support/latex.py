"""Numbers, expressions and names as LaTeX. Names from users pass through here and stay text."""

import re
import unicodedata

import sympy as sp
from sympy.core.alphabets import greeks
from sympy.printing.latex import LatexPrinter

_FLOAT_DIGITS = 4
_ESCAPED = {
    "\\": r"\backslash ",
    "^": r"\wedge ",
    "~": r"\sim ",
    " ": r"\ ",
    "-": r"\text{-}",
    **{character: "\\" + character for character in "#$%&_{}"},
}
# The other capitals look like Latin letters, and LaTeX has no command for them.
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"
_GREEK_UNICODE_NAME = re.compile(
    r"GREEK (SMALL LETTER |(?P<capital>CAPITAL LETTER )|)(?P<letter>\w+)( SYMBOL)?"
)
_ASCII_SYMBOL = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")  # such as theta_in
_INDEXED_LETTER = re.compile(r"[^\W\d_]_?\d*")  # such as φ1


def tex(value: object) -> str:
    """A number or an expression as LaTeX math, with floats to four digits."""
    return _Printer().doprint(sp.sympify(value, strict=True))


def tex_name(name: str) -> str:
    """Any name as upright math that pdflatex, MathJax and matplotlib all accept."""
    return r"\mathrm{" + "".join(map(_tex_character, name)) + "}"


def _tex_character(character: str) -> str:
    if character in _ESCAPED:
        return _ESCAPED[character]
    if character.isascii():
        return character if character.isprintable() and character not in '"`' else "?"
    greek = _tex_greek(character)
    if greek is not None:
        return greek
    unaccented = unicodedata.normalize("NFKD", character)[0]
    if unaccented.isascii() and unaccented.isalnum():
        return unaccented
    return f"[U+{ord(character):04X}]"


def _tex_greek(character: str) -> str | None:
    """The LaTeX for a Greek letter. None for other characters, and letters that LaTeX lacks."""
    match = _GREEK_UNICODE_NAME.fullmatch(unicodedata.name(character, ""))
    if match is None:
        return None
    letter = match["letter"].lower().replace("lamda", "lambda")  # Unicode's spelling
    if match["capital"]:
        return f"\\{letter.capitalize()} " if character in _GREEK_CAPITALS else None
    if letter == "omicron":
        return "o"
    return f"\\{letter} " if letter in greeks else None


class _Printer(LatexPrinter):
    """sympy's printer, with names escaped and floats short."""

    def _print(self, expression: sp.Basic, **settings: object) -> str:
        # A BosonOp would print its mode's name unescaped. Its module is slow to import.
        if type(expression).__name__ == "BosonOp":
            dagger = "" if expression.is_annihilation else r"^\dagger"
            return "{" + tex_name(str(expression.name)) + dagger + "}"
        return super()._print(expression, **settings)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        name = symbol.name
        if _ASCII_SYMBOL.fullmatch(name):
            return super()._print_Symbol(symbol, style)
        if _INDEXED_LETTER.fullmatch(name):
            letter = _tex_character(name[0])
            index = name[1:].lstrip("_")
            return f"{letter}_{{{index}}}" if index else letter
        return tex_name(name)

    def _print_Float(self, number: sp.Float) -> str:
        return super()._print_Float(sp.Float(number, _FLOAT_DIGITS))
