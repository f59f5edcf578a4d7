"""Tables and escapes for terminals, notebooks and LaTeX. Names from users pass through here and stay text."""

import html
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.alphabets import greeks
from sympy.printing.latex import LatexPrinter

SHOWN = 20  # rows or terms displayed before truncation
_SPECIAL = {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", " ": r"\ ", "-": r"\text{-}"} | {
    character: "\\" + character for character in "#$%&_{}"
}
_GREEK_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"}


def tex_name(name: str) -> str:
    """Any name as upright math that pdflatex, MathJax and matplotlib all accept."""
    return r"\mathrm{" + "".join(map(_tex_character, name)) + "}"


def _tex_character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isascii():
        return character if character.isprintable() and character not in '"`' else "?"
    greek = re.fullmatch(r"GREEK (SMALL LETTER |CAPITAL LETTER |)(\w+)( SYMBOL)?", unicodedata.name(character, ""))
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
        if type(expression).__name__ == "BosonOp":  # whose own printing would not escape the mode's name
            return "{" + tex_name(str(expression.name)) + ("" if expression.is_annihilation else r"^\dagger") + "}"
        return super()._print(expression, **settings)

    def _print_Float(self, number: Any) -> str:
        return super()._print_Float(sp.Float(number, 4))


def tex(value: Any) -> str:
    """A number or an expression as LaTeX math, with floats to four digits."""
    return _Latex().doprint(sp.sympify(value, strict=True))


def plain(value: Any) -> str:
    """A number, an expression or a sweep of numbers on one line."""
    if isinstance(value, np.ndarray) and value.ndim:
        flat = value.ravel()
        shown = [*flat[:2], "…", flat[-1]] if flat.size > 4 else flat
        return "[" + ", ".join(map(plain, shown)) + "]"
    if isinstance(value, sp.Eq):
        return f"{value.lhs} = {value.rhs}"
    if isinstance(value, str | sp.Basic | int | np.integer):
        return str(value)
    number = complex(value)
    if abs(number.imag) <= 1e-15 * abs(number.real):
        return f"{number.real:.10g}"
    return f"{number.imag:.10g}j" if abs(number.real) <= 1e-15 * abs(number.imag) else f"{number:.10g}"


@dataclass
class Table:
    """Rows of names, numbers and expressions, with a line above and lines below."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        cells = [list(self.header), *([plain(cell) for cell in row] for row in self.rows)] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*cells)]
        lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in cells]
        return "\n".join(filter(None, [self.title, *lines, *self.notes]))

    def html(self) -> str:
        def cell(value: Any) -> str:
            return f"${html.escape(tex(value))}$" if isinstance(value, sp.Basic) else _html_text(plain(value))

        head = "".join(f"<th>{_html_text(name)}</th>" for name in self.header)
        body = "".join("<tr>" + "".join(f"<td>{cell(value)}</td>" for value in row) + "</tr>" for row in self.rows)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if self.rows else ""
        above, *below = (f"<p>{_html_text(line)}</p>" if line else "" for line in (self.title, *self.notes))
        return above + table + "".join(below)


def _html_text(text: str) -> str:
    # MathJax looks for a pair of dollar signs within one element.
    return html.escape(text).replace("$", "<span>$</span>")


class Tabular:
    """A result that shows as one table, in a terminal and in a notebook."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table().html()
