"""Formulas that share named intermediates."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Generic, TypeVar

import sympy as sp

from ..support.tables import SHOWN
from ..support.text import equation_text, wrapped

Key = TypeVar("Key", bound=Hashable)


class Formulas(Mapping[Key, sp.Expr], Generic[Key]):
    """Formulas by outcome or by name, in terms of named intermediates.

    Args:
        definitions: (symbol, expression) pairs; each uses only the symbols before it
        entries: the formulas, in those symbols
        label: gives the left-hand side of a key's formula, such as "P(1,1)"
        descriptions: what some of the defined symbols are, such as "round trip"
        notes: lines to show below, such as "with r² + t² = 1"

    >>> R, Delta = sp.symbols("R Delta")
    >>> qg.Formulas([(Delta, 1 - R)], {"gain": 1 / Delta})
    Delta = 1 - R
    gain = 1/Delta
    """

    def __init__(
        self,
        definitions: Iterable[tuple[sp.Symbol, sp.Expr]],
        entries: Mapping[Key, sp.Expr],
        label: Callable[[Key], str] = str,
        descriptions: Mapping[sp.Symbol, str] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        self.definitions = list(definitions)
        self.label = label
        self.descriptions = dict(descriptions or {})
        self.notes = tuple(notes)
        self._entries = entries

    def __getitem__(self, key: Key) -> sp.Expr:
        return self._entries[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        lines = [equation_text(name, value) for name, value in self.definitions]
        lines += [equation_text(self.label(key), self[key]) for key in islice(self, SHOWN)]
        return "\n".join([*lines, *map(wrapped, self.notes)])
