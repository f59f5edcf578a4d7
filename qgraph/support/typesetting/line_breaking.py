"""Equations as LaTeX that fits a width.

A long sum or product is broken over lines. What cannot be broken, such as a numerator or the inside
of a root, gets a name and an equation of its own, and so does a long part that comes up twice.
Widths are in points, as `tex_width` estimates them without running TeX.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count, islice
from typing import NamedTuple

import sympy as sp

from ..tasks import checkpoint
from .latex import TexPrinter, distinct_symbols, tex, tex_name, tex_symbol_named, with_sign, words
from .term_order import OrderedProduct, product_of, terms_of

PAGE_WIDTH = 345.0  # points: the text of LaTeX's article class
NOTEBOOK_WIDTH = 600.0

_LEFT_SHARE = 0.3  # of the width; a longer left-hand side has a line to itself
_REPEATED_SHARE = 0.25  # of a line; a shorter part is not worth a name
_INDENT = 28.0  # points, for "=" or a quad, and a sign
_ROWS_AT_ONCE = 200  # TeX holds a whole align* in its memory
_MOST_COLUMNS = 10  # of amsmath's matrices
_MOST_MATRIX_ROWS = 20
_MOST_NODES = 1000  # of an expression; more cannot fit a line
_TIMES = r"\times "
_COLUMN_GAP = 10.0
_MATRIX_BRACKETS = 18.0

# The metrics of 10 pt Computer Modern, in points.
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_SCRIPT_SCALE = 0.8  # a 7 pt font is wider than 0.7 of a 10 pt one
_OPERATOR_NAMES = {rf"\{name}{h}" for name in ("sin", "cos", "tan", "log") for h in ("", "h")}
_WIDTHS = {
    **dict.fromkeys("abcdeghknopqrstuvxyz", 5.8),
    **dict.fromkeys("0123456789/*?", 5.0),
    **dict.fromkeys("ijl,;", 4.6),
    **dict.fromkeys("()[]|.!'", 3.9),
    **dict.fromkeys("mw", 8.8),
    **dict.fromkeys("MW", 10.9),
    **dict.fromkeys("+-", 12.3),
    **dict.fromkeys("=<>", 13.4),
    **dict.fromkeys(
        [r"\phi", r"\theta", r"\pi", r"\eta", r"\delta", r"\tau", r"\lambda", "f"], 6.3
    ),
    **dict.fromkeys([r"\to", r"\approx", r"\ldots", r"\dots"], 15.6),
    **dict.fromkeys([r"\times", r"\pm", r"\otimes", r"\wedge", r"\sim"], 13.4),
    **dict.fromkeys([r"\text", r"\overline"], 0.0),
    **dict.fromkeys([r"\,", r"\operatorname", r"\ "], 3.4),
    **dict.fromkeys([r"\langle", r"\rangle"], 3.9),
    **{name: 5.0 * len(name) - 2 for name in _OPERATOR_NAMES},
    r"\left": 1.7,
    r"\right": 1.7,
    r"\sqrt": 10.6,
    r"\quad": 10.0,
    r"\qquad": 20.0,
}
_UPRIGHT = {
    **_WIDTHS,
    **dict.fromkeys("aceogz", 5.0),
    **dict.fromkeys("fijlrst", 3.9),
}
_DEFAULT_WIDTH = 9.2  # a capital, or a Greek letter
_FRACTION_PADDING = 2.4  # the space on both sides of a fraction
_TALL_BRACKETS = 8.0  # what a pair grows by, round a fraction


class Equation(NamedTuple):
    """One line of a result, before it is fitted.

    Attributes:
        left: LaTeX, which may be empty
        right: an expression; pieces of LaTeX, between which a line may end; or a sum, as the
            coefficient of each ket in LaTeX
        remark: plain words to set beside it
        relation: what stands between the sides
    """

    left: str
    right: sp.Basic | Sequence[str] | Mapping[str, sp.Expr]
    remark: str = ""
    relation: str = "="


def sentence(text: str) -> Equation:
    """Plain words as a line of their own. Any r² + t² = 1 among them is set as a formula."""
    parts = re.split(r"([^\s²]{1,12})² \+ ([^\s²]{1,12})² = 1\b", text)
    pieces = words(parts[0])
    for first, second, after in zip(parts[1::3], parts[2::3], parts[3::3]):
        pieces += [
            f"{{{tex_symbol_named(first)}}}^{{2}} + {{{tex_symbol_named(second)}}}^{{2}} = 1",
            *words(after),
        ]
    return Equation("", pieces)


def matrix_tex(entries: Sequence[Sequence[sp.Basic]], width: float) -> str | None:
    """A matrix, or None if it would not fit beside a left-hand side."""
    if len(entries) > _MOST_MATRIX_ROWS or len(entries[0]) > _MOST_COLUMNS:
        return None
    if any(_is_huge(entry) for row in entries for entry in row):
        return None
    cells = [list(map(tex, row)) for row in entries]
    columns = sum(max(map(tex_width, column)) + _COLUMN_GAP for column in zip(*cells))
    if columns + _MATRIX_BRACKETS + _INDENT > (1 - _LEFT_SHARE) * width:
        return None
    rows = r" \\[1ex] ".join(" & ".join(row) for row in cells)
    return rf"\begin{{pmatrix}} {rows} \end{{pmatrix}}"


def displayed(equations: Sequence[Equation], width: float = PAGE_WIDTH) -> str:
    """For a document with amsmath. A page may end after any line."""
    rows = EquationLayout(equations, width).rows or ["&"]
    parts = [rows[n : n + _ROWS_AT_ONCE] for n in range(0, len(rows), _ROWS_AT_ONCE)]
    body = "".join(
        "\\begin{align*}\n" + " \\\\\n".join(part) + "\n\\end{align*}\n" for part in parts
    )
    return f"\\begingroup\\allowdisplaybreaks\n{body}\\endgroup"


def tabbed(rows: Sequence[Sequence[str]], width: float = PAGE_WIDTH) -> str:
    """Short cells of LaTeX math as a table that runs over pages, and in blocks if it is wide."""
    sizes = [max(map(tex_width, set(column))) + _COLUMN_GAP for column in zip(*rows)]
    blocks: list[list[int]] = [[0]]
    for column in range(1, len(sizes)):
        block = blocks[-1]  # LaTeX has 13 tab stops
        if sum(sizes[n] for n in block) + sizes[column] > width or len(block) == _MOST_COLUMNS:
            blocks.append([0])
        blocks[-1].append(column)
    lines = []
    for block in blocks:
        stops = "".join(rf"\hspace{{{sizes[n]:.0f}pt}}\=" for n in block[:-1])
        body = " \\\\\n".join(r" \> ".join(f"${row[n]}$" for n in block) for row in rows)
        lines += [r"\begin{tabbing}", rf"{stops}\kill", body, r"\end{tabbing}"]
    return "\n".join(lines)


def aligned(equations: Sequence[Equation]) -> str:
    """For a notebook, without the dollar signs."""
    with distinct_symbols(equation.right for equation in equations):
        rows = EquationLayout(equations, NOTEBOOK_WIDTH).rows
    return r"\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}"


def fitted(expression: sp.Basic) -> str:
    """For a cell of a notebook's table: on one line if it can be."""
    if not _is_huge(expression) and tex_width(line := tex(expression)) < NOTEBOOK_WIDTH:
        return line
    return aligned([Equation("", expression)])


class EquationLayout:
    """Fits equations to a width.

    Attributes:
        rows: those of an alignment. A named part comes before the equation that uses it, or
            after an expression that stands alone.
    """

    def __init__(self, equations: Sequence[Equation], width: float) -> None:
        self.rows: list[str] = []
        self._printer = TexPrinter()
        lefts = [tex_width(equation.left) for equation in equations]
        short = [left for left in lefts if left <= _LEFT_SHARE * width]
        self._margin = max([*short, tex_width("X_{000}")])
        self._room = width - self._margin - _INDENT
        formulas = [x.right for x in equations if isinstance(x.right, sp.Basic)]
        formulas += [y for x in equations if isinstance(x.right, Mapping) for y in x.right.values()]
        self._uses = _uses_of_parts(formulas)
        self._taken = {self._tex(part) for part in self._uses if part.is_Symbol}
        self._taken |= {equation.left for equation in equations}
        self._numbers = {letter: count(1) for letter in "NDX"}
        self._names: dict[sp.Basic, sp.Symbol] = {}
        self._shortened: dict[sp.Basic, sp.Basic] = {}
        for equation in equations:
            self._add(equation)

    def _add(self, equation: Equation) -> None:
        left, right, remark, relation = equation
        start = len(self.rows)
        if isinstance(right, sp.Basic):
            is_long = _is_huge(right) or not self._fits(self._tex(right))
            right = self._pieces(self._with_repeats_named(right) if is_long else right)
        elif isinstance(right, Mapping):
            right = self._superposition(right)
        parts = []
        if not left:  # a bare expression goes first, or it would seem to continue its parts
            self.rows, parts = self.rows[:start], self.rows[start:]
        if tex_width(left) > self._margin:
            self.rows += [f"& {line}" for line in self._lines(_cut_label(left))]
            left = "{}"
        first, *later = self._lines(right)
        self.rows.append(f"{left} &{relation} {first}" if left else f"& {first}")
        self.rows += [rf"&\quad {{}} {line}" for line in later]
        if parts:
            self.rows += [r"&\text{where}", *parts]
        if not remark:
            return
        beside = rf"\qquad {tex_name(f'({remark})')}"
        if self._fits((later or [first])[-1] + beside):
            self.rows[-1] += f" {beside}"
        else:
            self.rows += [rf"&\quad {line}" for line in self._lines(words(f"({remark})"))]

    def _superposition(self, amplitudes: Mapping[str, sp.Expr]) -> list[str]:
        pieces: list[str] = []
        for ket, amplitude in amplitudes.items():
            factor = self._printer.product(product_of(amplitude))
            if not self._fits(factor):
                factor = self._on_one_line(self._with_repeats_named(amplitude))
            factor = factor.removesuffix("1") if factor in ("1", "-1") else rf"{factor}\,"
            factor = with_sign(factor) if pieces else factor
            pieces += [factor + ket] if self._fits(factor + ket) else [factor, *_cut_label(ket)]
        return pieces or ["0"]

    def _lines(self, pieces: Iterable[str]) -> list[str]:
        lines, used = [""], 0.0
        for piece in pieces:
            size = tex_width(piece)
            if lines[-1] and used + size > self._room:
                lines.append("")
                used = 0.0
            elif lines[-1] and piece.startswith(_TIMES) and not piece[len(_TIMES)].isdigit():
                piece = rf"\, {piece.removeprefix(_TIMES)}"  # it is needed only at a break
                size = tex_width(piece)
            lines[-1] = f"{lines[-1]} {piece}".lstrip()
            used += size
        return lines

    def _tex(self, expression: sp.Basic) -> str:
        return self._printer.doprint(expression)

    def _fits(self, formula: str) -> bool:
        return tex_width(formula) <= self._room

    def _pieces(self, expression: sp.Basic) -> list[str]:
        """An expression cut into pieces that each fit a line."""
        checkpoint()
        whole = self._tex(expression)
        if self._fits(whole):
            return [whole]
        if expression.is_Add:
            first, *later = map(self._on_one_line, terms_of(expression))
            return [first, *map(with_sign, later)]
        if expression.is_Integer or expression.is_Float:
            return re.findall(r"\\times.*|[-0-9.]{1,10}", whole)
        if expression.is_Symbol:
            return words(expression.name)
        if not isinstance(expression, sp.Expr):
            return words(str(expression))
        product = product_of(expression)
        if product.denominator or len(product.numerator) < 2:
            return [self._on_one_line(expression)]
        first, *later = (self._printer.factor(self._narrowed(x)) for x in product.numerator)
        return ["-" * product.negative + first, *(_TIMES + factor for factor in later)]

    def _on_one_line(self, term: sp.Expr) -> str:
        """A term with parts named until it fits a line. A sum comes in brackets."""
        product = product_of(term)
        whole = self._printer.product(product)
        if self._fits(whole):
            return whole
        numerator = self._side(product.numerator, "N" if product.denominator else "X")
        return self._printer.product(
            OrderedProduct(product.negative, numerator, self._side(product.denominator, "D"))
        )

    def _side(self, factors: list[sp.Expr], letter: str) -> list[sp.Expr]:
        """The factors of a numerator or a denominator, with the widest named until they fit."""

        def fit(some: list[sp.Expr]) -> bool:
            return self._fits(self._printer.product(OrderedProduct(False, some, [sp.S.One])))

        sizes = [tex_width(self._printer.factor(factor)) for factor in factors]
        shorter = list(factors)
        for n in sorted(range(len(factors)), key=lambda n: -sizes[n]):
            if fit(shorter) or sizes[n] < _REPEATED_SHARE * self._room:
                break
            shorter[n] = self._with_inside_named(factors[n], letter)
        if fit(shorter):
            return shorter
        return [self._name(sp.Mul(*shorter, evaluate=False), letter)]

    def _narrowed(self, factor: sp.Expr) -> sp.Expr:
        fits = self._fits(self._printer.factor(factor))
        return factor if fits else self._with_inside_named(factor, "X")

    def _with_inside_named(self, factor: sp.Expr, letter: str) -> sp.Expr:
        """A power or a function with its arguments named, or else a name for the whole factor."""
        if factor.is_Pow or (
            factor.is_Function and all(isinstance(x, sp.Expr) for x in factor.args)
        ):
            most = _REPEATED_SHARE * self._room / 2
            parts = [
                self._name(x, letter) if tex_width(self._tex(x)) > most else x for x in factor.args
            ]
            shorter = factor.func(*parts, evaluate=False)
            if self._fits(self._printer.factor(shorter)):
                return shorter
        if factor.is_Add or factor.is_Mul or factor.is_Atom:
            return self._name(factor, letter)
        name = self._new_name(letter)  # such as a list of cases, which only text can break
        self._add(Equation(self._tex(name), words(str(factor))))
        return name

    def _name(self, part: sp.Expr, letter: str) -> sp.Symbol:
        if part not in self._names:
            pieces = self._pieces(part)
            self._names[part] = self._new_name(letter)
            self._add(Equation(self._tex(self._names[part]), pieces))
        return self._names[part]

    def _new_name(self, letter: str) -> sp.Symbol:
        names = (sp.Symbol(f"{letter}_{number}") for number in self._numbers[letter])
        return next(name for name in names if self._tex(name) not in self._taken)

    def _with_repeats_named(self, expression: sp.Basic) -> sp.Basic:
        if expression not in self._shortened:
            parts = [self._part(part) for part in expression.args]
            is_same = all(new == old for new, old in zip(parts, expression.args))
            self._shortened[expression] = expression if is_same else expression.func(*parts)
        return self._shortened[expression]

    def _part(self, part: sp.Basic) -> sp.Basic:
        shorter = self._with_repeats_named(part)
        if not (shorter.is_Add and shorter.is_commutative and self._uses[part] > 1):
            return shorter
        is_long = tex_width(self._tex(shorter)) > _REPEATED_SHARE * self._room
        return self._name(shorter, "X") if is_long else shorter


def _is_huge(formula: sp.Basic) -> bool:
    """A nested closed form doubles with each mirror, so it is not written out to be measured."""
    return any(True for _ in islice(sp.preorder_traversal(formula), _MOST_NODES, None))


def _uses_of_parts(formulas: Sequence[sp.Basic]) -> Counter[sp.Basic]:
    """How often each part would be written if every repeated one were written once."""
    uses: Counter[sp.Basic] = Counter()
    waiting = list(formulas)
    while waiting:
        part = waiting.pop()
        uses[part] += 1
        if uses[part] == 1 or (uses[part] == 2 and not part.is_Add):
            waiting += part.args
    return uses


def _cut_label(label: str) -> list[str]:
    """Cut LaTeX outside its braces: after each comma, and before each word."""
    pieces, depth = [""], 0
    for token in re.findall(r"\\[A-Za-z]+|\\.|.", label):
        if depth == 0 and (token == r"\mathrm" or pieces[-1].endswith(",")):
            pieces.append("")
        pieces[-1] += token
        depth += (token == "{") - (token == "}")
    return pieces


def tex_width(formula: str) -> float:
    """The width in points of math from `tex`, set in 10 pt Computer Modern. It errs high."""
    return _group_width(iter(_TOKEN.findall(formula)), _WIDTHS)


def _group_width(tokens: Iterator[str], font: dict[str, float]) -> float:
    """The width of the tokens up to the brace that closes their group."""
    width, open_brackets, tall_brackets = 0.0, 0, 0
    for token in tokens:
        if token == "}":
            break
        open_brackets += (token == r"\left") - (token == r"\right")
        tall_brackets = min(tall_brackets, open_brackets)
        if token == r"\frac":
            width += _TALL_BRACKETS * (open_brackets - tall_brackets)
            tall_brackets = open_brackets
        width += _item_width(token, tokens, font)
    return width


def _item_width(token: str, tokens: Iterator[str], font: dict[str, float]) -> float:
    if token == "{":
        return _group_width(tokens, font)
    if token == r"\mathrm":
        return _item_width(next(tokens), tokens, _UPRIGHT)
    if token in "^_":
        return _SCRIPT_SCALE * _item_width(next(tokens), tokens, font) + 0.5
    if token == r"\frac":
        return (
            max(_item_width(next(tokens), tokens, font), _item_width(next(tokens), tokens, font))
            + _FRACTION_PADDING
        )
    return font.get(token, _DEFAULT_WIDTH)
