"""The intermediates of a closed form: their symbols, and the words that say what each one is.

`ResponseNames` gives out the symbols. `VertexLocations` says where in a setup a vertex lies, for
their descriptions. `Placeholders` puts symbols in place of the phases and formulas in the weights,
so that the polynomial arithmetic does not take those apart.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from ...network.network import Network
from ...support.ports import labels_of
from ...symbolic.formulas import DefinitionTable
from ...symbolic.parse import tree_size
from ..elimination import Ends

PHASE = "z"
ROUND_TRIP = "Phi"
REFLECTION = "rho"
TRANSMISSION = "tau"
AMPLITUDE = "w"
DENOMINATOR = "Delta"

_LONGEST_LIST = 32  # characters, of the parts of a compound
_LONGEST_PLAIN = 12  # nodes in a factor that needs no name
_HIGHEST_POWER = 8  # of a placeholder


class NamedEntries(NamedTuple):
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


class ResponseNames(DefinitionTable):
    """The intermediates of one response. Equal values get the same symbol."""

    def __init__(self, taken: Collection[str]) -> None:
        super().__init__(taken)
        self._user_names = taken
        self._symbols: dict[sp.Expr, sp.Symbol] = {}

    def intermediate(
        self, letter: str, value: sp.Expr, meaning: str, *, numbered: bool = True
    ) -> sp.Symbol:
        """The symbol for a value. A new one is the `letter` with the next free number.

        Unless `numbered`, it is the letter alone, if that looks like none of the user's symbols.
        """
        if value not in self._symbols:
            is_plain = (
                not numbered
                and DefinitionTable(self._user_names).define(letter, value).name == letter
            )
            symbol = self.define(letter, value) if is_plain else self.numbered(letter, value)
            self._symbols[value] = symbol
            self.descriptions[symbol] = meaning
        return self._symbols[value]

    def named(
        self,
        entries: Sequence[sp.Expr],
        substituted: Mapping[sp.Symbol, sp.Expr],
        kept: Iterable[sp.Symbol] = (),
        late: Container[sp.Symbol] = (),
    ) -> NamedEntries:
        """The entries with the definitions that they and the symbols in `kept` need.

        The symbols in `substituted` are replaced by their values. Those that are `late` are defined
        just before their first use.
        """
        needed = self.needed([*entries, *kept])
        step = {symbol: n for n, (symbol, _) in enumerate(needed)}
        first_use = {x: step[symbol] for symbol, value in needed[::-1] for x in value.free_symbols}
        order = sorted(
            (symbol for symbol in step if symbol not in substituted),
            key=lambda x: (first_use.get(x, len(step)) if x in late else step[x], step[x]),
        )
        definitions = [(x, self.definitions[x].xreplace(substituted)) for x in order]
        meanings = {symbol: self.descriptions[symbol] for symbol in order}
        return NamedEntries(
            definitions, [entry.xreplace(substituted) for entry in entries], meanings
        )


class VertexLocations:
    """Where the vertices lie in a setup, by its loss channels. A plain `Graph` has no parts.

    Attributes:
        part_of: the part that the light at a vertex enters or leaves
        back_out: for the light that enters a port, the vertex of the light that leaves it
    """

    def __init__(self, network: Network) -> None:
        self.part_of: dict[str, str] = {}
        self.back_out: dict[str, str] = {}
        for channel in network.metadata.loss_channels:
            if channel.component is not None and channel.leaving:
                ends = [*channel.arriving, *channel.leaving]
                self.part_of |= dict.fromkeys(ends, channel.component)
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
    """The name of a compound of parts, such as "m1 + m2"."""
    listed = " + ".join(parts[:_LONGEST_LIST])
    if len(parts) <= 2 or len(listed) <= _LONGEST_LIST:
        return listed
    return f"{parts[0]} + … + {parts[-1]}"


class Placeholders:
    """Each weight as a product of numbers, symbols, simple square roots and placeholder symbols.

    Attributes:
        weights: those products, by the weight
        phases: the symbols for exponentials; e^{ikd} and e^{2ikd} are powers of one
        long: the symbols for whole weights that are worth a name, such as a slab's
        short: the values of the symbols for all the rest, such as cos θ or a float
    """

    def __init__(
        self, edge_of: Mapping[sp.Expr, Ends], locations: VertexLocations, names: ResponseNames
    ) -> None:
        self.phases: dict[sp.Symbol, None] = {}
        self.long: dict[sp.Symbol, None] = {}
        self.short: dict[sp.Symbol, sp.Expr] = {}
        self._dummies: dict[sp.Expr, sp.Symbol] = {}
        self._names = names
        self._locations = locations
        self._rates: dict[sp.Expr, set[sp.Rational]] = defaultdict(set)
        for weight in edge_of:
            for factor in sp.Mul.make_args(weight):
                if isinstance(factor, sp.exp):
                    rate, angle = factor.args[0].as_coeff_Mul(rational=True)
                    self._rates[angle].add(rate)
        self.weights = {weight: self._product(weight, ends) for weight, ends in edge_of.items()}

    def values(self) -> dict[sp.Symbol, sp.Expr]:
        """What each placeholder stands for."""
        return self.short | {x: self._names.definitions[x] for x in [*self.phases, *self.long]}

    def _product(self, weight: sp.Expr, ends: Ends) -> sp.Expr:
        if weight.is_Atom and not weight.is_Float:
            return weight
        plain, phases, others = [], [], []
        for factor in sp.Mul.make_args(weight):
            if _is_plain(factor):
                plain.append(factor)
            elif isinstance(factor, sp.exp) and factor.has(sp.I):
                phases.append(factor)
            else:
                others.append(factor)
        has_inner_phase = any(x.has(sp.exp) and x.has(sp.I) for x in others)
        if not has_inner_phase and sum(map(tree_size, others)) <= _LONGEST_PLAIN:
            powers = [self._phase(factor, ends) for factor in phases]
            return sp.Mul(*plain, *powers, *map(self._placeholder, others))
        source, target = ends
        kind = "reflection" if self._locations.back_out.get(source) == target else "amplitude"
        meaning = f"{kind} {self._locations.along(source, target)}"
        symbol = self._names.intermediate(AMPLITUDE, weight, meaning)
        self.long[symbol] = None
        return symbol

    def _phase(self, exponential: sp.exp, ends: Ends) -> sp.Expr:
        rate, angle = exponential.args[0].as_coeff_Mul(rational=True)
        rates = self._rates[angle]
        step = sp.Rational(math.gcd(*(x.p for x in rates)), math.lcm(*(x.q for x in rates)))
        if max(map(abs, rates)) > _HIGHEST_POWER * step:
            step = abs(rate)
        if max(rates) < 0:
            step = -step
        value = exponential if step == rate else sp.exp(step * angle)
        where = self._locations.along(*ends)
        meaning = f"one-way phase {where}" if where.startswith("between") else f"phase {where}"
        symbol = self._names.intermediate(PHASE, value, meaning)
        self.phases[symbol] = None
        return symbol ** (rate / step)

    def _placeholder(self, factor: sp.Expr) -> sp.Expr:
        base, power = factor, sp.S.One
        if factor.is_Pow and factor.exp.is_Integer and 0 < factor.exp <= _HIGHEST_POWER:
            base, power = factor.args
        if base not in self._dummies:
            # Named by their order, since that decides the order of a polynomial's terms.
            symbol = self._dummies[base] = sp.Dummy(f"x{len(self._dummies):04}")
            self.short[symbol] = base
        return self._dummies[base] ** power


def _is_plain(factor: sp.Expr) -> bool:
    """Whether a ring of polynomials takes this factor, and gives it back as it is."""
    if factor.is_Rational or factor.is_Symbol or factor is sp.I:
        return True
    if not factor.is_Pow:
        return False
    base, power = factor.args
    if power.is_Integer:
        return bool(base.is_Symbol and 0 < power <= _HIGHEST_POWER)
    if power != sp.S.Half or tree_size(base) > _LONGEST_PLAIN:
        return False
    terms = (term.as_coeff_Mul(rational=True)[1] for term in sp.Add.make_args(base))
    return all(term.is_Symbol or term == 1 for term in terms)
