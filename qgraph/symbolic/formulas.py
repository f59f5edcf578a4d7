"""Formulas that share named intermediates.

`Formulas` is the result that users see. `DefinitionTable` collects its definitions while they are
derived, and `ChainRule` differentiates through them. `Validity` is the range in which they hold.
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, islice
from typing import Generic, NamedTuple, Protocol, TypeVar

import sympy as sp

from ..support.errors import QGraphError
from ..support.tasks import checkpoint
from ..support.typesetting.latex import distinct_symbols, tex, tex_label
from ..support.typesetting.line_breaking import Equation, aligned, sentence
from ..support.typesetting.tables import SHOWN
from ..support.typesetting.text import definition_text, equation_text, wrapped
from .calculus import differentiated
from .trees import symbols_in
from .types import Scalar

Key = TypeVar("Key", bound=Hashable)

_GREEK = {"Γ": "Gamma", "Δ": "Delta", "Λ": "Lambda", "Φ": "Phi", "μ": "mu", "ρ": "rho", "τ": "tau"}
_AS_TYPESET = str.maketrans({**_GREEK, **dict.fromkeys("_{}\\", "")})


class Limit(Protocol):
    """The condition value ≥ −rounding. A network's conditions have this form."""

    @property
    def value(self) -> Scalar: ...
    @property
    def rounding(self) -> float: ...
    def refusal(self, value: Scalar) -> QGraphError: ...


class Validity(NamedTuple):
    """The `conditions` and `relations` of a setup. Both are empty if formulas know no setup.

    A formula need not have used the relations.
    """

    conditions: Sequence[Limit] = ()
    relations: Sequence[sp.Expr] = ()


class Formulas(Mapping[Key, sp.Expr], Generic[Key]):
    """Formulas by outcome or by name, in terms of named intermediates.

    Args:
        definitions: (symbol, expression) pairs; each uses only the symbols before it
        entries: the formulas, in those symbols
        label: gives the left-hand side of a key's formula, such as "P(1,1)"
        descriptions: what some of the defined symbols are, such as "round trip"
        notes: lines to show below, such as "with r² + t² = 1"
        relations: expressions that are known to vanish, which `series` may use

    >>> R, Delta = sp.symbols("R Delta")
    >>> qg.Formulas([(Delta, 1 - R)], {"gain": 1 / Delta})
    Delta = 1 - R
    gain = 1/Delta
    """

    validity = Validity()  # what the setup requires, if they come from one

    def __init__(
        self,
        definitions: Iterable[tuple[sp.Symbol, sp.Expr]],
        entries: Mapping[Key, sp.Expr],
        label: Callable[[Key], str] = str,
        descriptions: Mapping[sp.Symbol, str] | None = None,
        notes: Iterable[str] = (),
        relations: Iterable[sp.Expr] = (),
    ) -> None:
        self.definitions = list(definitions)
        self.label = label
        self.descriptions = dict(descriptions or {})
        self.notes = tuple(notes)
        self.relations = tuple(relations)
        self._entries = entries

    def __getitem__(self, key: Key) -> sp.Expr:
        return self._entries[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        lines = [
            definition_text(name, value, self.descriptions.get(name, ""))
            for name, value in self.definitions
        ]
        lines += [equation_text(self.label(key), self[key]) for key in islice(self, SHOWN)]
        return "\n".join([*lines, *map(wrapped, self._notes())])

    def _repr_latex_(self) -> str:
        entries = {key: sp.sympify(self[key], strict=True) for key in islice(self, SHOWN)}
        with distinct_symbols([*chain(*self.definitions), *entries.values()]):
            equations = [
                Equation(tex(name), value, self.descriptions.get(name, ""))
                for name, value in self.definitions
            ]
            equations += [Equation(tex_label(self.label(key)), x) for key, x in entries.items()]
            return f"$${aligned([*equations, *map(sentence, self._notes())])}$$"

    def _notes(self) -> list[str]:
        left_out = [f"… the first {SHOWN} of {len(self)}: qg.text lists them all"]
        return [*self.notes, *left_out] if len(self) > SHOWN else list(self.notes)


def _as_typeset(name: str) -> str:
    """A key that is equal for names that are typeset alike, such as z1 and z_1."""
    return name.translate(_AS_TYPESET)


class DefinitionTable:
    """Definitions in order, none of which looks like a name that is `taken`.

    Attributes:
        definitions: {symbol: expression}, each in terms of those before it
        descriptions: what some of them are
    """

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(map(_as_typeset, taken))
        self._numbers: Counter[str] = Counter()
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.descriptions: dict[sp.Symbol, str] = {}

    def define(self, name: str, value: sp.Expr, what: str = "", **assumptions: bool) -> sp.Symbol:
        """A new symbol for a value. `what` describes it."""
        choices = chain([name], (f"{name}_{n}" for n in count(2)))
        symbol = sp.Symbol(
            next(x for x in choices if _as_typeset(x) not in self._taken), **assumptions
        )
        self._taken.add(_as_typeset(symbol.name))
        self.definitions[symbol] = value
        if what:
            self.descriptions[symbol] = what
        return symbol

    def numbered(self, letter: str, value: sp.Expr, **assumptions: bool) -> sp.Symbol:
        """As `define`, with the first free number after a `letter`."""
        free = (n for n in count(self._numbers[letter] + 1) if f"{letter}{n}" not in self._taken)
        number = self._numbers[letter] = next(free)
        return self.define(f"{letter}_{number}", value, "", **assumptions)

    def shorthand(self, name: str, value: sp.Expr, what: str = "", **assumptions: bool) -> sp.Expr:
        """As `define`, but a number stays as it is."""
        return self.define(name, value, what, **assumptions) if symbols_in([value]) else value

    def needed(self, expressions: Iterable[sp.Expr]) -> list[tuple[sp.Symbol, sp.Expr]]:
        """The definitions that some expressions rest on, in order."""
        wanted = set(symbols_in(expressions))
        found = []
        for symbol, value in reversed(self.definitions.items()):
            if symbol in wanted:
                wanted |= symbols_in([value])
                found.append((symbol, value))
        return found[::-1]

    def formulas(
        self,
        entries: Mapping[Key, sp.Expr],
        label: Callable[[Key], str],
        using: Iterable[sp.Expr] | None = None,
        notes: Iterable[str] = (),
        relations: Iterable[sp.Expr] = (),
    ) -> Formulas[Key]:
        """The entries with the definitions that they need, or for lazy ones that `using` needs."""
        needed = self.needed(entries.values() if using is None else using)
        described = {x: self.descriptions[x] for x, _ in needed if x in self.descriptions}
        return Formulas(needed, entries, label, described, notes, relations)


def subscripted(letter: str, *labels: object) -> str:
    """Such as Gamma_AC or Gamma_AH_CV: an identifier, whatever the labels hold."""
    words = [re.sub(r"[\W_]", "", str(x).replace("-", "m").replace("+", "p")) for x in labels]
    words = [word or "x" for word in words]
    return f"{letter}_" + ("" if all(len(word) == 1 for word in words) else "_").join(words)


class ChainRule:
    """Derivatives by a real `parameter`. That of a definition becomes a further definition."""

    def __init__(self, names: DefinitionTable, parameter: sp.Symbol) -> None:
        self._names = names
        self._parameter = parameter
        self._derivatives: dict[sp.Expr, sp.Expr] = {parameter: sp.S.One}

    def derivative(self, expression: sp.Expr) -> sp.Expr:
        """The total derivative."""
        names = self._names
        for symbol, value in names.needed([expression]):
            if symbol not in self._derivatives:
                found = self._of(value)
                letter, mark, subscript = symbol.name.partition("_")
                kind = {"real": True} if symbol.is_real else {"complex": True}
                if found.args:  # sympy typesets "prime" as ′
                    found = names.shorthand(f"{letter}prime{mark}{subscript}", found, "", **kind)
                self._derivatives[symbol] = found
        return self._of(expression)

    def _of(self, node: sp.Expr) -> sp.Expr:
        if not node.args:
            return self._derivatives.get(node, sp.S.Zero)
        if node not in self._derivatives:
            checkpoint()
            self._derivatives[node] = self._by_rule(node)
        return self._derivatives[node]

    def _by_rule(self, node: sp.Expr) -> sp.Expr:
        parts = node.args
        derivatives = [self._of(part) for part in parts]
        if all(derivative == 0 for derivative in derivatives):
            return sp.S.Zero
        if node.is_Add:
            return sp.Add(*derivatives)
        if node.is_Mul:
            return sp.Add(
                *(sp.Mul(*parts[:n], x, *parts[n + 1 :]) for n, x in enumerate(derivatives))
            )
        if isinstance(node, sp.conjugate):
            return sp.conjugate(derivatives[0])
        if isinstance(node, sp.re | sp.im):
            return node.func(derivatives[0], evaluate=False)
        base, power = parts if node.is_Pow else (node, sp.S.One)
        if isinstance(base, sp.Abs) and power.is_Number:  # |z|² is smooth even where z is zero
            [inner] = base.args
            cross_term = sp.re(sp.conjugate(inner) * self._of(inner), evaluate=False)
            return power * base ** (power - 2) * cross_term
        if node.is_Pow and power.is_Number:
            return power * base ** (power - 1) * derivatives[0]
        placeholders = [
            sp.Dummy(real=True) if x != 0 else part for part, x in zip(parts, derivatives)
        ]
        general, back = node.func(*placeholders), dict(zip(placeholders, parts))
        terms = (
            differentiated(general, y) * x for y, x in zip(placeholders, derivatives) if x != 0
        )
        return sp.Add(*terms).xreplace(back)
