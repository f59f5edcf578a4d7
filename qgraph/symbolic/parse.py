"""Expressions as text, read so that no text can run code or hang.

Numbers and names are first replaced by placeholders, so that `lambda`, units and Greek letters need
no special case. Python then finds the syntax tree of "x0 * ( x1 + x2 )", and only arithmetic and
the functions of `functions.py` are built from it.

sympy evaluates as it builds, so 9**9**9 would run for hours. Each step therefore goes through
`apply_guarded`. The errors below `parse` are the second half of a sentence, whose first half says
what was being read.
"""

import ast
import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from itertools import islice
from typing import TypeAlias

import sympy as sp
from sympy.printing.str import StrPrinter

from ..support.errors import QGraphError, brief, unknown_name
from .functions import FUNCTIONS, row_of
from .marks import at_carrier, at_light, idler, is_plain_product

MAX_CHARACTERS = 2000
MAX_DEPTH = 100
MAX_NODES = 300  # of a parameter once the parameters it names are written out
MAX_EXPONENT = 1000
MAX_BITS = 4096  # of an exact number
_LARGEST_RATIONAL = 10**307  # still fits in a float

_SPELLINGS: dict[str, sp.FunctionClass] = {
    **{name: row.sympy for row in FUNCTIONS.values() for name in row.spellings.split()},
    **{node.__name__: node for node in (idler, at_carrier, at_light)},
    "piecewise": sp.Piecewise,
}
_COMPARISONS = {
    ast.Lt: sp.Lt,
    ast.LtE: sp.Le,
    ast.Gt: sp.Gt,
    ast.GtE: sp.Ge,
    ast.Eq: sp.Eq,
    ast.NotEq: sp.Ne,
}
_PIECEWISE_USAGE = "write a Piecewise as in Piecewise((x, x > 0), (0, True))."
CONSTANTS = {"I": sp.I, "pi": sp.pi, "π": sp.pi, "Pi": sp.pi}

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})\s*(?P<unit>%|°|{NAME})?"
    rf"|(?P<name>{NAME})|(?P<operator>\*\*|[-+*/()])|(?P<logic>[<>]=?|[=!]=|[&|])|(?P<other>\S)"
)
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "²": "**2", "³": "**3"}
)
_MAX_DIGITS = 400
_HUGE_EXPONENT = re.compile(r"[eE][+-]?\d{5}")

# With these units a whole number stays exact.
_EXACT_UNITS = {
    "%": sp.Rational(1, 100),
    "ppm": sp.Rational(1, 10**6),
    "rad": sp.S.One,
    **dict.fromkeys(["deg", "degree", "degrees", "°"], sp.pi / 180),
    **dict.fromkeys(["i", "j", "I"], sp.I),
}

# These give a float in SI units. Each has its power of ten.
_PREFIXES = {
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "µ": -6,  # the micro sign
    "μ": -6,  # the Greek letter
    "m": -3,
    "": 0,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
}
_SI_UNITS = {
    prefix + unit: power
    for prefix, power in _PREFIXES.items()
    for unit in ("m", "s", "Hz", "rad", "W")
} | {
    prefix + "g": power - 3 for prefix, power in _PREFIXES.items() if prefix
}  # a bare g is a coupling


_Atoms: TypeAlias = dict[str, str | sp.Expr]
"""What each placeholder stands for: a name, or the value of a number."""


def symbol(name: str) -> sp.Symbol:
    """The symbol that a name in a text is read as."""
    return sp.Symbol(name, real=True)


def symbols(names: str) -> sp.Symbol | tuple[sp.Symbol, ...]:
    """The symbols that names in text stand for, to differentiate by or to substitute for.

    They are real. `sp.Symbol("theta")` is another symbol, on which no result depends.

    Args:
        names: separated by spaces or commas. "d1:4" is d1, d2 and d3. One name alone gives one
            symbol, and anything else a tuple.

    >>> theta, phi = qg.symbols("theta phi")
    >>> qg.Graph("A", "B", [("A", "B", "theta*phi")]).response().factor("A", "B").diff(theta)
    phi
    """
    words = names.replace(",", " ").split() if isinstance(names, str) else []
    if not words:
        raise QGraphError(f'Give the names as text, such as "theta phi", received {brief(names)}.')
    found = tuple(_named_symbol(name) for word in words for name in _names_in_range(word))
    return found[0] if words == [names.strip()] and ":" not in names else found


def _names_in_range(word: str) -> list[str]:
    match = re.fullmatch(r"(\w+?)([0-9]{0,4}):([0-9]{1,4})", word)
    if match is None:
        return [word]
    indices = range(int(match[2] or 0), int(match[3]))
    if not indices:
        raise QGraphError(f'The range {brief(word)} is empty. "d1:4" is d1, d2 and d3.')
    return [f"{match[1]}{index}" for index in indices]


def _named_symbol(name: str) -> sp.Symbol:
    if name in CONSTANTS:
        raise QGraphError(f"In text {name!r} is a number, not a symbol. Choose another name.")
    # "R²" passes for a name, but is read as a power.
    if not re.fullmatch(NAME, name) or parse(name) != symbol(name):
        raise QGraphError(
            f"{brief(name)} is not a name. Use letters, digits and _, with no digit first."
        )
    return symbol(name)


def parse(text: str) -> sp.Expr:
    """The expression that a text stands for.

    Whole numbers are exact. Decimals, lengths, times and frequencies are floats.
    """
    try:
        if text.isascii() and text.isidentifier() and len(text) <= MAX_CHARACTERS:  # the usual case
            return _leaf(text)
        source, atoms = _with_placeholders(text)
        return _build(_syntax_tree(source), atoms, depth=0)
    except QGraphError as error:
        raise QGraphError(f"Cannot read the expression {brief(text)}: {error}") from None


def _with_placeholders(text: str) -> tuple[str, _Atoms]:
    """The text as operators and placeholders only, and what the placeholders stand for."""
    if len(text) > MAX_CHARACTERS:
        raise QGraphError(
            f"it is longer than {MAX_CHARACTERS} characters. Name its parts as parameters."
        )
    atoms: _Atoms = {}
    words: list[str] = []
    commas = [0]  # how many may still come in each open bracket
    functions: list[sp.FunctionClass | None] = [None]  # whose arguments each of them holds
    for token in _TOKEN.finditer(text.translate(_TYPOGRAPHY)):
        if token["logic"] and sp.Piecewise in functions:
            words.append(token["logic"])
            continue
        if token["other"] == "," and commas[-1]:
            commas[-1] -= 1
            words.append(",")
            continue
        if token["other"] == ",":
            raise QGraphError("it has a comma. Write decimals with a point, as in 0.5.")
        if token["other"] or token["logic"]:
            raise QGraphError(
                f"{token[0]!r} is not allowed. Use numbers, names, + - * / ^ and brackets."
            )
        if token["operator"] == "(":
            function = _function_before(words, atoms)
            commas.append(_most_arguments(function, functions[-1], text) - 1)
            functions.append(function)
        elif token["operator"] == ")" and len(commas) > 1:
            commas.pop()
            functions.pop()
        if token["operator"]:
            words.append(token["operator"])
            continue
        unit = token["unit"]
        if unit not in (None, "rad") and _unit_is_ambiguous(words, atoms):
            raise QGraphError(
                f"it is unclear what {unit!r} applies to. Use brackets, as in (1 {unit})/2."
            )
        placeholder = f"x{len(atoms)}"
        atoms[placeholder] = token["name"] if token["name"] else quantity(token["number"], unit)
        words.append(placeholder)
    return " ".join(words), atoms


def _function_before(words: list[str], atoms: _Atoms) -> sp.FunctionClass | None:
    """The function, if any, of a bracket that opens after some words."""
    name = atoms.get(words[-1]) if words else None
    return _SPELLINGS.get(name.lower()) if isinstance(name, str) else None


def _most_arguments(
    function: sp.FunctionClass | None, outer: sp.FunctionClass | None, text: str
) -> int:
    """How many belong in the bracket of a function, directly within that of an `outer` one."""
    may_have_decimal_comma = re.search(r"(?<![\w.])\d+,\d+(?![\d.])", text)  # as in max(x, 0,5)
    if function is sp.Piecewise or (function in (sp.Max, sp.Min) and not may_have_decimal_comma):
        return MAX_CHARACTERS
    if function is None and outer is sp.Piecewise:
        return 2
    row = function and row_of(function)
    return row.arguments if row else 1


def _unit_is_ambiguous(before: list[str], atoms: _Atoms) -> bool:
    """Whether a unit on the next number might be meant for more, as in "1/2 nm" or "x^2 nm"."""
    match before:
        case [*_, "**"]:
            return True
        case [*_, numerator, "/"]:
            return isinstance(atoms.get(numerator), sp.Expr)
    return False


def _syntax_tree(source: str) -> ast.expr:
    try:
        return ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise QGraphError("check its brackets and operators; a product needs a *.") from None


def _build(node: ast.expr, atoms: _Atoms, depth: int) -> sp.Expr:
    """The expression for a syntax tree. Any kind of node that is not listed here is refused."""
    if depth > MAX_DEPTH:
        raise QGraphError(f"it is nested more than {MAX_DEPTH} deep. Name its parts as parameters.")

    def build(child: ast.expr) -> sp.Expr:
        return _build(child, atoms, depth + 1)

    match node:
        case ast.Name(placeholder):
            return _leaf(atoms[placeholder])
        case ast.UnaryOp(ast.UAdd(), operand):
            return build(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return -build(operand)
        case ast.BinOp(left, ast.Add(), right):
            return apply_guarded(sp.Add, build(left), build(right))
        case ast.BinOp(left, ast.Sub(), right):
            return apply_guarded(sp.Add, build(left), -1 * build(right))
        case ast.BinOp(left, ast.Mult(), right):
            return apply_guarded(sp.Mul, build(left), build(right))
        case ast.BinOp(left, ast.Div(), right):
            return _divide(build(left), build(right))
        case ast.BinOp(left, ast.Pow(), right):
            return apply_guarded(sp.Pow, build(left), build(right))
        case ast.Call(ast.Name(placeholder), [_, *_] as arguments, []):
            if isinstance(name := atoms[placeholder], str):
                if name.lower() == "piecewise":
                    return _piecewise(arguments, atoms, build)
                return _call(name, list(map(build, arguments)))
    raise QGraphError(
        "check its brackets and operators; a product needs a *, and a function needs an argument."
    )


def _piecewise(
    cases: list[ast.expr], atoms: _Atoms, build: Callable[[ast.expr], sp.Expr]
) -> sp.Expr:
    """Pairs of a value and a condition, as sympy writes them."""

    def condition(node: ast.expr) -> sp.Basic:
        match node:
            case ast.Name(placeholder) if atoms[placeholder] in ("True", "true"):
                return sp.true
            case ast.BinOp(left, ast.BitAnd(), right):
                return sp.And(condition(left), condition(right))
            case ast.BinOp(left, ast.BitOr(), right):
                return sp.Or(condition(left), condition(right))
            case ast.Compare(left, signs, others):
                sides = list(map(build, [left, *others]))
                relations = [_COMPARISONS[type(sign)] for sign in signs]
                return sp.And(*map(apply_guarded, relations, sides, sides[1:]))
        raise QGraphError(_PIECEWISE_USAGE)

    pairs = []
    for case in cases:
        if not isinstance(case, ast.Tuple) or len(case.elts) != 2:
            raise QGraphError(_PIECEWISE_USAGE)
        pairs.append((build(case.elts[0]), condition(case.elts[1])))
    return _first_that_holds(pairs)


def _first_that_holds(cases: list[tuple[sp.Expr, sp.Basic]]) -> sp.Expr:
    if all(holds is sp.false for _, holds in cases):
        raise QGraphError("no condition of a Piecewise holds. End it with (value, True).")
    return finite(sp.Piecewise(*cases))


def _leaf(atom: str | sp.Expr) -> sp.Expr:
    if not isinstance(atom, str):
        return atom
    if atom.casefold() in ("nan", "inf", "infinity"):
        raise QGraphError("it is not finite.")
    return CONSTANTS[atom] if atom in CONSTANTS else symbol(atom)


def _call(name: str, arguments: list[sp.Expr]) -> sp.Expr:
    name = name.lower() if name.lower() in _SPELLINGS else name
    if name not in _SPELLINGS:
        raise unknown_name("function", name, _SPELLINGS)
    function = _SPELLINGS[name]
    row = row_of(function)
    if function in (sp.besselj, sp.besseli):
        if len(arguments) != 2:
            raise QGraphError(f"{name} takes an order and an argument, as in {name}(1, m).")
        if not arguments[0].is_Integer:
            raise QGraphError(f"the order of {name} must be a whole number.")
    is_variadic = function in (sp.Max, sp.Min) and len(arguments) > 2
    if row and len(arguments) != row.arguments and not is_variadic:
        raise QGraphError(f"{name} takes two arguments, as in {name}(a, b).")
    return apply_guarded(function, *arguments)


def _divide(numerator: sp.Expr, denominator: sp.Expr) -> sp.Expr:
    if denominator.is_zero:
        raise QGraphError("it divides by zero.")
    return finite(numerator / denominator)


def substitute(expression: sp.Expr, values: Mapping[str, sp.Expr]) -> sp.Expr:
    """Replace symbols by name, under the guards of reading: `9**x` with x = 9**9 is refused too."""
    if expression.is_Symbol:
        return values.get(expression.name, expression)
    if isinstance(expression, sp.Piecewise):  # a branch that is not picked may be infinite
        cases = []
        for value, condition in expression.args:
            if (holds := substitute(condition, values)) is not sp.false:
                cases.append((substitute(value, values), holds))
            if holds is sp.true:
                break
        return _first_that_holds(cases)
    arguments = [substitute(argument, values) for argument in expression.args]
    if all(new is old for new, old in zip(arguments, expression.args)):
        return expression
    if expression.is_Add:  # large numbers cancel first, so that 1 − R − loss keeps its digits
        arguments.sort(key=lambda term: -abs(term) if term.is_Number else 0)
    return apply_guarded(expression.func, *arguments)


def tree_size(expression: sp.Expr, most: int = MAX_NODES) -> int:
    """The nodes of an expression written out in full, counted no further than `most`."""
    return sum(1 for _ in islice(sp.preorder_traversal(expression), most))


def unparse(expression: sp.Expr) -> str:
    """Text that `parse` reads as the same expression."""
    text = _ParsablePrinter().doprint(expression)
    parse(text)  # refuse now what could not be read back
    return text


class _ParsablePrinter(StrPrinter):
    """sympy's printer, with every digit of a float, and only names that `parse` reads back."""

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_gamma(self, call: sp.gamma) -> str:
        return f"gamma_function({self._print(call.args[0])})"

    def _print_Relational(self, relation: sp.Rel) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_ITE(self, condition: sp.ITE) -> str:
        return f"({self._print(condition.to_nnf())})"

    def _print_Symbol(self, variable: sp.Symbol) -> str:
        name = variable.name
        if name in CONSTANTS or not re.fullmatch(NAME, name):
            raise QGraphError(
                f"A file cannot hold the symbol {name!r}. Name it with letters, digits and _."
            )
        return name


# "mhz" is left out: it could be milli or mega.
_SI_UNITS |= {"cm": -2, "hz": 0, "khz": 3, "KHz": 3, "ghz": 9, "thz": 12}


def quantity(digits: str, unit: str | None) -> sp.Expr:
    """The value of a number with its unit, if it has one: 2, 0.5, 99%, 30 deg, 1064 nm."""
    if unit is not None and unit.lower() == "db":
        raise QGraphError(
            "dB is read only as the whole of a loss or a squeezing z, as in loss='3 dB'. For x dB "
            "elsewhere, write a loss as 1 - 10^(-x/10), an efficiency, R or T as 10^(-x/10), and "
            "a squeezing as x*log(10)/20."
        )
    if unit is not None and unit not in _EXACT_UNITS and unit not in _SI_UNITS:
        raise QGraphError(
            f"{unit!r} is not a unit (their letter case matters). "
            f"For a product write {digits}*{unit}."
        )
    if (
        len(digits) > _MAX_DIGITS
        or not math.isfinite(float(digits))
        or _HUGE_EXPONENT.search(digits)
    ):
        raise QGraphError(f"the number {brief(digits)} is out of range.")
    if unit is None:
        return _number(digits)
    if unit in _EXACT_UNITS:
        return _number(digits) * _EXACT_UNITS[unit]
    # Scaled as a decimal, so that 1064 nm is rounded once and equals 1064e-9.
    return finite(sp.Float(float(Decimal(digits).scaleb(_SI_UNITS[unit]))))


def _number(digits: str) -> sp.Expr:
    if digits.isdigit():
        return sp.Integer(int(digits))
    if float(digits) == 0:  # "0.0" does not make an exact calculation inexact
        return sp.S.Zero
    return sp.Float(float(digits))


def apply_guarded(function: Callable[..., sp.Expr], *arguments: sp.Expr) -> sp.Expr:
    """`function(*arguments)`, unless sympy would take long over it or it is not finite."""
    if function is sp.Pow:
        _check_power(*arguments)
    elif function is sp.exp and is_plain_product(arguments[0]):
        return finite(sp.exp(*arguments, evaluate=False))
    elif function is sp.exp and arguments[0].has(sp.log):  # exp(n*log(x)) turns into x**n
        for term in sp.Add.make_args(arguments[0]):
            coefficient, _ = term.as_coeff_Mul()
            for logarithm in term.atoms(sp.log):
                apply_guarded(sp.Pow, logarithm.args[0], coefficient)
    elif (row := row_of(function)) is not None:
        name, largest = function.__name__, row.largest_argument
        if largest < math.inf and any(x.is_number and abs(complex(x)) > largest for x in arguments):
            raise QGraphError(f"the arguments of {name} are limited to {largest}.")
        try:
            return finite(function(*arguments))
        except QGraphError:
            raise
        except (TypeError, ValueError, ArithmeticError):  # such as max(I, 1)
            raise QGraphError(
                f"{name} cannot be evaluated at {', '.join(map(brief, arguments))}."
            ) from None
    return finite(function(*arguments))


def finite(expression: sp.Expr) -> sp.Expr:
    """The expression itself, unless it is undefined, or too large to become a float."""
    if not _is_finite(expression):
        raise QGraphError("a value is infinite, undefined or too large.")
    return expression


def _is_finite(expression: sp.Expr) -> bool:
    if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or _bits(expression) > MAX_BITS:
        return False
    if expression.is_Rational:
        return bool(abs(expression) <= _LARGEST_RATIONAL)
    if expression.is_number:
        return math.isfinite(2 * abs(complex(expression)))  # with room to add two of them
    return True


def _check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    size = max((abs(number) for number in exponent.atoms(sp.Number)), default=1)
    if exponent.is_number:
        size = max(size, abs(complex(exponent)))
    if size > MAX_EXPONENT or size * _bits(base) > MAX_BITS:
        raise QGraphError(
            f"a power is too large: exponents are limited to {MAX_EXPONENT}, exact numbers to "
            f"{MAX_BITS} bits."
        )


def _bits(expression: sp.Expr) -> int:
    """The length of the longest numerator or denominator in an expression."""
    numbers = expression.atoms(sp.Rational)
    return max((max(abs(number.p), number.q).bit_length() for number in numbers), default=0)
