"""Formulas that share named intermediates."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Generic, TypeVar

import sympy as sp

from ..support.typesetting.latex import telling_apart, tex, tex_label
from ..support.typesetting.page import Equation, aligned, sentence
from ..support.typesetting.tables import SHOWN
from ..support.typesetting.text import definition_text, equation_text, wrapped
from .validity import Validity

Key = TypeVar("Key", bound=Hashable)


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
        with telling_apart([*chain(*self.definitions), *entries.values()]):
            equations = [
                Equation(tex(name), value, self.descriptions.get(name, ""))
                for name, value in self.definitions
            ]
            equations += [Equation(tex_label(self.label(key)), x) for key, x in entries.items()]
            return f"$${aligned([*equations, *map(sentence, self._notes())])}$$"

    def _notes(self) -> list[str]:
        left_out = [f"… the first {SHOWN} of {len(self)}: qg.text lists them all"]
        return [*self.notes, *left_out] if len(self) > SHOWN else list(self.notes)
