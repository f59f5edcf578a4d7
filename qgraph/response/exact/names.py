"""The intermediates of a closed form: their symbols, and what each one is."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ...network.conjugates import DAGGER
from ...network.network import Network
from ...support.modes import labels_of

PHASE = "z"
ROUND_TRIP = "Phi"
REFLECTION = "rho"
TRANSMISSION = "tau"
AMPLITUDE = "w"
DENOMINATOR = "Delta"

_GREEK = {"Φ": ROUND_TRIP, "ρ": REFLECTION, "τ": TRANSMISSION, "Δ": DENOMINATOR}
_AS_TYPESET = str.maketrans({**_GREEK, **dict.fromkeys("_{}\\", "")})  # z1 looks like z_1
_PART = re.compile(r"(?:^|\s)in (?!the connection )(.+)")  # in the name of a sink
_LONGEST_LIST = 32  # characters, of the parts of a compound


class Named(NamedTuple):
    """A response in terms of intermediates.

    Attributes:
        definitions: (symbol, expression) pairs; each uses only the symbols before it
        entries: the matrix, row after row
        meanings: what each defined symbol is, in words
        relations: the r² + t² − 1 that were taken to vanish
    """

    definitions: list[tuple[sp.Symbol, sp.Expr]]
    entries: list[sp.Expr]
    meanings: dict[sp.Symbol, str]
    relations: tuple[sp.Expr, ...] = ()


class Names:
    """Gives out symbols that look like none of the user's. Equal values get the same one.

    Attributes:
        values, meanings: by symbol, in the order that they were given out
    """

    def __init__(self, taken: Iterable[str]) -> None:
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.meanings: dict[sp.Symbol, str] = {}
        self._taken = {name.translate(_AS_TYPESET) for name in taken}
        self._symbols: dict[sp.Expr, sp.Symbol] = {}
        self._counts: Counter[str] = Counter()

    def define(
        self, letter: str, value: sp.Expr, meaning: str, *, numbered: bool = True
    ) -> sp.Symbol:
        """The symbol for a value. A new one is the `letter` with the next free number."""
        if value not in self._symbols:
            name = letter
            if numbered or letter in self._taken:
                name = self._next(letter)
            self._taken.add(name.translate(_AS_TYPESET))
            symbol = self._symbols[value] = sp.Symbol(name)
            self.values[symbol] = value
            self.meanings[symbol] = meaning
        return self._symbols[value]

    def _next(self, letter: str) -> str:
        self._counts[letter] += 1
        while f"{letter}{self._counts[letter]}" in self._taken:
            self._counts[letter] += 1
        return f"{letter}_{self._counts[letter]}"

    def named(
        self,
        entries: Sequence[sp.Expr],
        written_out: Mapping[sp.Symbol, sp.Expr],
        kept: Iterable[sp.Symbol] = (),
        late: Container[sp.Symbol] = (),
    ) -> Named:
        """The entries with the definitions that they need, and those of `kept`.

        The symbols in `written_out` give way to their values. Those that are `late` are defined
        just before their first use.
        """
        needed = set(kept).union(*(entry.free_symbols for entry in entries))
        first_use: dict[sp.Symbol, int] = {}
        for step, (symbol, value) in reversed(list(enumerate(self.values.items()))):
            if symbol in needed:
                first_use |= dict.fromkeys(value.free_symbols, step)
                needed |= value.free_symbols
        steps = {symbol: step for step, symbol in enumerate(self.values)}
        order = sorted(
            (symbol for symbol in self.values if symbol in needed and symbol not in written_out),
            key=lambda x: (first_use.get(x, len(steps)) if x in late else steps[x], steps[x]),
        )
        definitions = [(symbol, self.values[symbol].xreplace(written_out)) for symbol in order]
        meanings = {symbol: self.meanings[symbol] for symbol, _ in definitions}
        return Named(definitions, [entry.xreplace(written_out) for entry in entries], meanings)


class VertexLocations:
    """Where the vertices lie in a setup, as its sinks tell. A graph drawn by hand has no parts.

    Attributes:
        part_of: the part that the light at a vertex enters or leaves
        back_out: for the light that enters a port, the vertex of the light that leaves it
    """

    def __init__(self, network: Network) -> None:
        self.part_of: dict[str, str] = {}
        self.back_out: dict[str, str] = {}
        for channel in network.metadata.loss_channels:
            found = _PART.search(channel.name)
            if found and channel.leaving:
                part = found[1].removesuffix(DAGGER)
                self.part_of |= dict.fromkeys([*channel.arriving, *channel.leaving], part)
                self.back_out |= dict(zip(channel.arriving, channel.leaving))
        self._rank = {part: n for n, part in enumerate(dict.fromkeys(self.part_of.values()))}

    def parts(self, vertices: Iterable[str]) -> list[str]:
        """The parts of some vertices, in the setup's order. A vertex in none stands for itself."""
        return self.in_order(self.part_of.get(vertex, vertex) for vertex in vertices)

    def in_order(self, parts: Iterable[str]) -> list[str]:
        return sorted(set(parts), key=lambda part: (self._rank.get(part, len(self._rank)), part))

    def along(self, source: str, target: str) -> str:
        """Words for where an edge lies, such as "between m1 and m2"."""
        if source not in self.part_of or target not in self.part_of:
            return f"from {source} to {target}"
        first, *others = self.parts([source, target])
        where = f"between {first} and {others[0]}" if others else f"at {first}"
        return where + label_words(source)

    def around(self, cycle: Sequence[str]) -> str:
        """Words for where a closed walk goes."""
        parts = self.parts(cycle)
        if len(parts) == 2:
            return f"between {parts[0]} and {parts[1]}{label_words(cycle[0])}"
        return f"through {', '.join(parts)}{label_words(cycle[0])}"


def label_words(vertex: str) -> str:
    """Such as " (H, +1)", for a vertex with labels."""
    labels = labels_of(vertex)
    return f" ({', '.join(labels)})" if labels else ""


def compound_words(parts: Sequence[str]) -> str:
    """Some parts, in order, taken as one."""
    listed = " + ".join(parts[:_LONGEST_LIST])
    if len(parts) <= 2 or len(listed) <= _LONGEST_LIST:
        return listed
    return f"{parts[0]} + … + {parts[-1]}"
