"""Numbers, expressions and names as LaTeX. Names from users pass through here and stay text."""

import math
import re

import sympy as sp
from sympy.printing.latex import LatexPrinter

from .term_order import Product, decimal_text, exponent_of, product_of, shared_number, terms_of
from .tex_names import (
    ASCII_SYMBOL,
    current_spellings,
    is_letter,
    telling_apart,
    tex_character,
    tex_symbol,
)
from .tex_names import tex_name as tex_name

BRIEF_DIGITS = 4  # in pictures and kets
_POWER_AFTER_NAME = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.besselj)  # sin²(φ)
_ROUNDING = 1e-14


def tex(value: object, digits: int | None = None) -> str:
    """A number or an expression as LaTeX math, with floats in full or to some `digits`."""
    expression = sp.sympify(value, strict=True)
    with telling_apart([expression]):
        return Printer(digits).doprint(expression)


def words(text: str) -> list[str]:
    """Plain text as pieces of LaTeX, none of them long."""
    return [tex_name(piece) for piece in re.findall(r"\S{1,12}\s*", text)]


def tex_label(label: str) -> str:
    """A left-hand side such as "P(1,1)" or "Γ(A → C)": letters slope, and words are upright."""
    if ASCII_SYMBOL.fullmatch(label) and is_letter(label):
        return tex(sp.Symbol(label))
    pieces = []
    for word, other in re.findall(r"([A-Za-z]\w*(?:[ .@]\w+)*)|(.)", label, re.DOTALL):
        if other:
            pieces.append(other if other in " -" else tex_character(other))
        else:
            pieces.append(tex(sp.Symbol(word)) if is_letter(word) else "".join(words(word)))
    return "".join(pieces)


class Printer(LatexPrinter):
    """sympy's printer, in the order of the hand, with names escaped and floats short."""

    def __init__(self, digits: int | None = None) -> None:
        super().__init__()
        self._digits = digits
        self._spellings = current_spellings()
        self._sums: dict[sp.Expr, str] = {}

    def product(self, product: Product) -> str:
        """A product or a fraction, with its sign."""
        if product.below:
            text = rf"\frac{{{self._side(product.above)}}}{{{self._side(product.below)}}}"
        else:
            text = self._factors(product.above)
        return f"-{text}" if product.negative else text

    def factor(self, factor: sp.Expr) -> str:
        """One factor of a `Product`."""
        if factor.is_Add:
            return _bracketed(self._sum(factor))
        if not factor.is_Pow:
            return _bracketed(self._print(factor)) if factor.is_Mul else self._print(factor)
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
        if len(product.below) != 1 or exponent.is_Add:
            return f"{e}^{{{self._print(exponent)}}}"
        above = self.product(product._replace(below=[]))  # a fraction up there is too small
        return f"{e}^{{{above}/{self.factor(product.below[0])}}}"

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
    """Near 1 they are the digits of the difference: a mirror of 0.99999 is not one of 1."""
    gap = abs(1 - abs(float(number)))
    nines = -math.ceil(math.log10(gap)) if _ROUNDING < gap < 0.01 else 0
    return sp.Float(str(sp.Float(number, min(digits + nines, 15))), 15)


def with_sign(term: str) -> str:
    """A term as it follows another in a sum."""
    return f"- {term[1:]}" if term.startswith("-") else f"+ {term}"


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _is_word(factor: sp.Expr) -> bool:
    """Such as "loss", which must not run into its neighbours."""
    base = factor.base if factor.is_Pow else factor
    return base.is_Symbol and not is_letter(base.name)


def _is_fraction(number: sp.Expr) -> bool:
    return number.is_Rational and not number.is_Integer
