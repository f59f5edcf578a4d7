"""Numbers, expressions and names as one line of LaTeX math.

Names from users are escaped, so they can never act as commands, apart from the macros that
`latex_names` allows in a symbol. Within a `distinct_symbols` block, different symbols print
differently, even if both would usually be written r_1.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp
from sympy.core.alphabets import greeks
from sympy.printing.latex import LatexPrinter

from .latex_names import LETTER_MACROS, from_latex_name
from .term_order import (
    OrderedProduct,
    decimal_text,
    exponent_of,
    product_of,
    shared_number,
    terms_of,
)

BRIEF_DIGITS = 4  # in pictures and kets
_POWER_AFTER_NAME = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.besselj)  # sin²(φ)
_ROUNDING = 1e-14

_ESCAPED = {
    "\\": r"\backslash ",
    "^": r"\wedge ",
    "~": r"\sim ",
    " ": r"\ ",
    "-": r"\text{-}",
    "−": "-",
    "²": "{}^{2}",
    "³": "{}^{3}",
    "⁴": "{}^{4}",
    "†": r"{}^{\dagger}",
    "→": r"\to ",
    "⟨": r"\langle ",
    "⟩": r"\rangle ",
    "…": r"\ldots ",
    "·": r"\cdot ",
    "×": r"\times ",
    "⊗": r"\otimes ",
    "≈": r"\approx ",
    "±": r"\pm ",
    "'": "{}'",
    **{character: "\\" + character for character in "#$%&_{}"},
}
# The other capitals look like Latin letters, and LaTeX has no command for them.
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"
_GREEK_UNICODE_NAME = re.compile(
    r"GREEK (SMALL LETTER |(?P<capital>CAPITAL LETTER )|)(?P<letter>\w+)( SYMBOL)?"
)
ASCII_SYMBOL = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")  # such as theta_in
_INDEXED_LETTER = re.compile(r"[^\W\d_]_?\d*")  # such as φ1

_spellings: ContextVar[Mapping[sp.Basic, str] | None] = ContextVar("spellings", default=None)


def tex(value: object, digits: int | None = None) -> str:
    """A number or an expression as LaTeX math, with floats in full or to some `digits`."""
    expression = sp.sympify(value, strict=True)
    with distinct_symbols([expression]):
        return TexPrinter(digits).doprint(expression)


def words(text: str) -> list[str]:
    """Plain text as pieces of LaTeX, none of them long."""
    return [tex_name(piece) for piece in re.findall(r"\S{1,12}\s*", text)]


def tex_label(label: str) -> str:
    """A left-hand side such as "P(1,1)" or "Γ(A → C)": letters are italic, and words upright."""
    if (ASCII_SYMBOL.fullmatch(label) and is_letter(label)) or from_latex_name(label):
        return tex(sp.Symbol(label))
    pieces = []
    for word, other in re.findall(r"([A-Za-z]\w*(?:[ .@]\w+)*)|(.)", label, re.DOTALL):
        if other:
            pieces.append(other if other in " -" else tex_character(other))
        else:
            pieces.append(tex(sp.Symbol(word)) if is_letter(word) else "".join(words(word)))
    return "".join(pieces)


class TexPrinter(LatexPrinter):
    """sympy's printer, in the order of `term_order`, with names escaped and floats short."""

    def __init__(self, digits: int | None = None) -> None:
        super().__init__()
        self._digits = digits
        self._spellings = current_spellings()
        self._sums: dict[sp.Expr, str] = {}

    def product(self, product: OrderedProduct) -> str:
        """A product or a fraction, with its sign."""
        if product.denominator:
            text = rf"\frac{{{self._side(product.numerator)}}}{{{self._side(product.denominator)}}}"
        else:
            text = self._factors(product.numerator)
        return f"-{text}" if product.negative else text

    def factor(self, factor: sp.Expr) -> str:
        """One factor of an `OrderedProduct`."""
        if factor.is_Add:
            return _bracketed(self._sum(factor))
        if not factor.is_Pow:
            is_open = factor.is_Mul or factor.is_Piecewise
            return _bracketed(self._print(factor)) if is_open else self._print(factor)
        base, exponent = factor.args
        if exponent is sp.S.Half:
            return rf"\sqrt{{{self._print(base)}}}"
        power = f"{exponent.p}/{exponent.q}" if _is_fraction(exponent) else self._print(exponent)
        if isinstance(base, _POWER_AFTER_NAME) and exponent.is_Integer:
            return self._print(base, exp=power)
        text = self._print(base)
        is_closed = base.is_Symbol or type(base).__name__ in ("Pi", "Abs", "BosonOp")
        if not (is_closed or text.replace(".", "").isdigit()):
            text = _bracketed(text)
        elif base.is_Symbol and "^" in text:
            text = f"{{{text}}}"
        return f"{text}^{{{power}}}"

    def _factors(self, factors: list[sp.Expr]) -> str:
        texts = list(map(self.factor, factors))
        for n in range(1, len(texts)):
            if texts[n][0].isdigit():
                texts[n] = rf"\cdot {texts[n]}"
            elif _is_word(factors[n - 1]) or _is_word(factors[n]):
                texts[n] = rf"\, {texts[n]}"
        return " ".join(texts) or "1"

    def _side(self, factors: list[sp.Expr]) -> str:
        is_one_sum = len(factors) == 1 and factors[0].is_Add
        return self._sum(factors[0]) if is_one_sum else self._factors(factors)

    def _sum(self, total: sp.Add) -> str:
        if total not in self._sums:
            first, *later = map(self._print, terms_of(total))
            self._sums[total] = " ".join([first, *map(with_sign, later)])
        return self._sums[total]

    def _print_Add(self, total: sp.Add, order: str | None = None) -> str:
        return self._sum(total) if shared_number(total) == 1 else self.product(product_of(total))

    def _print_Mul(self, product: sp.Expr) -> str:
        return self.product(product_of(product))

    _print_Pow = _print_Mul

    def _print_Rational(self, number: sp.Rational) -> str:
        return self.product(product_of(number)) if number.q > 1 else str(number.p)

    def _print_ExpBase(self, phase: sp.exp, exp: str | None = None) -> str:
        exponent = exponent_of(phase)
        product = product_of(exponent)
        e = self._print(sp.E)
        if len(product.denominator) != 1 or exponent.is_Add:
            return f"{e}^{{{self._print(exponent)}}}"
        numerator = self.product(product._replace(denominator=[]))  # a fraction would be tiny
        return f"{e}^{{{numerator}/{self.factor(product.denominator[0])}}}"

    def _print_conjugate(self, value: sp.conjugate, exp: str | None = None) -> str:
        return rf"\overline{{{self._print(value.args[0])}}}"

    def _print(self, expression: sp.Basic, **settings: object) -> str:
        if isinstance(expression, sp.Atom) and expression in self._spellings:
            return self._spellings[expression]
        # A BosonOp would print its mode's name unescaped. Its module is slow to import.
        if type(expression).__name__ == "BosonOp":
            dagger = "" if expression.is_annihilation else r"^\dagger"
            return "{" + tex_name(str(expression.name)) + dagger + "}"
        return super()._print(expression, **settings)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return tex_symbol(symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Float(self, number: sp.Float) -> str:
        if self._digits is not None:
            number = to_digits(number, self._digits)
        mantissa, _, exponent = decimal_text(number).partition("e")
        if not exponent:
            return mantissa
        if mantissa in ("1", "-1"):
            return f"{mantissa[:-1]}10^{{{exponent}}}"
        return rf"{mantissa} \times 10^{{{exponent}}}"


def to_digits(number: sp.Float, digits: int) -> sp.Float:
    """Round to some digits. Near 1 they are those of the difference, so that 0.99999 is not 1."""
    gap = abs(1 - abs(float(number)))
    nines = -math.ceil(math.log10(gap)) if _ROUNDING < gap < 0.01 else 0
    return sp.Float(str(sp.Float(number, min(digits + nines, 15))), 15)


def with_sign(term: str) -> str:
    """A term as it follows another in a sum."""
    return f"- {term[1:]}" if term.startswith("-") else f"+ {term}"


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _is_word(factor: sp.Expr) -> bool:
    """Whether it is a symbol such as "loss", which must not run into its neighbours."""
    base = factor.base if factor.is_Pow else factor
    return base.is_Symbol and not is_letter(base.name)


def _is_fraction(number: sp.Expr) -> bool:
    return number.is_Rational and not number.is_Integer


def parts_of(values: Iterable[object]) -> list[sp.Basic]:
    """Every part of the expressions among some values, once."""
    found: dict[sp.Basic, None] = {}
    waiting = list(values)
    while waiting:
        part = waiting.pop()
        if isinstance(part, sp.MatrixBase):
            waiting += list(part)
        elif isinstance(part, sp.Basic) and part not in found:
            found[part] = None
            waiting += part.args
    return list(found)


@contextmanager
def distinct_symbols(values: Iterable[object]) -> Iterator[None]:
    """Within the outermost such block, no two symbols or constants of the values print alike."""
    outer = _spellings.get()
    token = _spellings.set(_distinct_spellings(parts_of(values)) if outer is None else outer)
    try:
        yield
    finally:
        _spellings.reset(token)


def _distinct_spellings(parts: list[sp.Basic]) -> dict[sp.Basic, str]:
    """The later of two symbols is written as it was typed, and e and i stand upright."""
    symbols = [part for part in parts if isinstance(part, sp.Symbol)]
    symbols.sort(key=lambda x: (len(x.name), x.name, not x.is_real))
    usual = {symbol: tex_symbol(symbol.name) for symbol in symbols}
    spellings: dict[sp.Basic, str] = {
        constant: tex_name(letter)
        for constant, letter in ((sp.E, "e"), (sp.I, "i"))
        if letter in usual.values()
    }
    taken = {*spellings.values(), *([r"\pi"] if sp.pi in parts else [])}
    for symbol, text in usual.items():
        choices = [text, tex_name(symbol.name)] if symbol.name.isascii() else [text]
        while (text := choices.pop(0)).replace(" ", "") in taken:
            choices = choices or [f"{{{usual[symbol]}}}^{{({len(taken) + 1})}}"]
        taken.add(text.replace(" ", ""))
        spellings[symbol] = text
    return spellings


def current_spellings() -> Mapping[sp.Basic, str]:
    """The LaTeX of each symbol in the enclosing `distinct_symbols` block."""
    return _spellings.get() or {}


def tex_symbol_named(name: str) -> str:
    """The symbol of that name, as the formulas around it print it."""
    known = (x for symbol, x in current_spellings().items() if str(symbol) == name)
    return next(known, tex_symbol(name))


def is_letter(word: str) -> bool:
    """Whether it is one Latin or Greek letter, with any index: n, g2, n_C, rho."""
    stem = re.sub(r"(_[A-Za-z0-9]{1,12}|[0-9]{1,4})$", "", word).removesuffix("prime")
    return len(stem) == 1 or stem.lower() in greeks


def tex_name(name: str) -> str:
    """Any name as upright math that pdflatex, MathJax and matplotlib all accept."""
    return r"\mathrm{" + "".join(map(tex_character, name)) + "}"


def tex_character(character: str) -> str:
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


def tex_symbol(name: str) -> str:
    if ASCII_SYMBOL.fullmatch(name):
        stem, *indices = re.sub(r"^([A-Za-z]+)([0-9]+)(?=_|$)", r"\1_\2", name).split("_")
        letter = stem.removesuffix("prime")
        is_primed = letter != stem and (len(letter) == 1 or letter in LETTER_MACROS)
        text = rf"{_tex_word(letter)}^{{\prime}}" if is_primed else _tex_word(stem)
        return f"{text}_{{{','.join(map(_tex_word, indices))}}}" if indices else text
    if _INDEXED_LETTER.fullmatch(name):
        letter = tex_character(name[0])
        index = name[1:].lstrip("_")
        return f"{letter}_{{{index}}}" if index else letter
    return from_latex_name(name) or tex_name(name)


def _tex_word(word: str) -> str:
    """Part of a symbol's name: a letter, a number, a Greek letter spelt out, or upright text."""
    if len(word) == 1 or word.isdigit():
        return word
    if word in LETTER_MACROS:
        return f"\\{word}"
    return tex_name(word)
