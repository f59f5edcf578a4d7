"""A large response in named steps: components are joined into compound mirrors, one at a time.

Joining two mirrors closes a round trip Φ, and leaves one mirror with a reflection ρ and a
transmission τ. That is the elimination of the vertices between them, so it holds for any graph.
The length of the result grows as the number of steps does, and Δ = det(1 − A) = Π (1 − Φ).

`over_one_denominator` keeps only the innermost cavities of a nested entry as compound mirrors. The
paper writes a Michelson with arm cavities that way: as a plain one, in the arms' reflections.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import sympy as sp

from ...support.tasks import checkpoint
from ...symbolic.parse import tree_size
from ...symbolic.rational.ring import Ring
from ...symbolic.simplify.forms import factored
from ..elimination import Ends, cycles
from .names import (
    AMPLITUDE,
    DENOMINATOR,
    REFLECTION,
    ROUND_TRIP,
    TRANSMISSION,
    ResponseNames,
    VertexLocations,
    compound_words,
    label_words,
)

_LONGEST = 2000  # nodes
_MOST_MIRRORS = 4
_MOST_GENERATORS = 16
_MUCH_SHORTER = 2  # the nested form is more accurate, so another must be this much shorter


_Vertex: TypeAlias = str | int  # an integer is a terminal, as in `elimination`

_MOST_FACTORS = 10  # of a product without a name
_MOST_TERMS = 4  # of a sum without a name
_FACTORS_IN_A_LINE = 7  # of Δ


class CompoundMirrors:
    """A graph whose vertices are eliminated with names for the new weights.

    A weight is always a short sum of products of symbols and of factors 1/(1 − Φ).
    """

    def __init__(
        self,
        edges: Mapping[Ends, sp.Expr],
        sources: Sequence[str],
        targets: Sequence[str],
        locations: VertexLocations,
        names: ResponseNames,
    ) -> None:
        self._edges = edges
        self._locations = locations
        self._names = names
        self._ports = [*sources, *targets]  # by terminal
        self._feeders = range(len(sources))
        self._readers = range(len(sources), len(self._ports))
        self._loops: dict[str, sp.Expr] = {}  # 1 − Φ, by vertex
        self._out_of: dict[_Vertex, dict[_Vertex, sp.Expr]] = defaultdict(dict)
        self._into: dict[_Vertex, dict[_Vertex, sp.Expr]] = defaultdict(dict)
        for (source, target), weight in edges.items():
            self._set(source, target, weight)
        for feeder in self._feeders:
            self._set(feeder, self._ports[feeder], sp.S.One)
        for reader in self._readers:
            self._set(self._ports[reader], reader, sp.S.One)

    def by_vertices(self, order: Iterable[str]) -> None:
        """Eliminate every vertex, in this order."""
        for vertex in order:
            self._eliminate(vertex, f"at {vertex}")

    def by_parts(self) -> None:
        """Eliminate every vertex, by joining neighbouring parts."""
        locations = self._locations
        left: dict[str, list[str]] = defaultdict(list)  # the vertices of each compound
        for vertex in dict.fromkeys([*self._out_of, *self._into]):
            if isinstance(vertex, str):
                left[locations.part_of.get(vertex, vertex)].append(vertex)
        parts = {part: [part] for part in locations.in_order(left)}
        crossing = [tuple(locations.parts(ends)) for ends in self._edges]
        terminals = [part for port in self._ports for part in locations.parts([port])]
        for part in parts:
            left[part] = self._close(left[part], [part], f"through {part}")
        for kept, joined in _joins(list(parts), crossing, terminals):
            sides = compound_words(parts[kept]), compound_words(parts[joined])
            parts[kept] = locations.in_order([*parts[kept], *parts.pop(joined)])
            vertices = left[kept] + left.pop(joined)
            left[kept] = self._close(vertices, parts[kept], f"between {sides[0]} and {sides[1]}")

    def _close(self, vertices: list[str], parts: list[str], where: str) -> list[str]:
        """Eliminate what lies within a compound, name its amplitudes, and return what is left."""
        own = set(vertices)

        def is_inside(vertex: str) -> bool:
            neighbours = [*self._into[vertex], *self._out_of[vertex]]
            return all(isinstance(x, int) or x in own for x in neighbours)

        def growth(vertex: str) -> int:
            return (len(self._into[vertex]) - 1) * (len(self._out_of[vertex]) - 1)

        inside = dict.fromkeys(filter(is_inside, vertices))
        left = [vertex for vertex in vertices if vertex not in inside]
        loops = len(self._loops)
        while inside:
            vertex = min(inside, key=growth)
            del inside[vertex]
            self._eliminate(vertex, where + label_words(vertex))
        if left:
            self._name_amplitudes(left, parts, resonates=len(self._loops) > loops)
        return left

    def _name_amplitudes(self, left: list[str], parts: list[str], *, resonates: bool) -> None:
        """Name a compound's edges. One that returns to the port it came from is a reflection."""
        terminals = [x for v in left for x in [*self._into[v], *self._out_of[v]] if type(x) is int]
        own: dict[_Vertex, None] = dict.fromkeys([*left, *terminals])
        edges = [(u, v) for u in own for v in self._out_of[u] if v in own]
        whole = compound_words(parts)
        for source, target in edges:
            weight = self._out_of[source][target]
            if weight.is_Atom or not (resonates or weight.is_Add):
                continue
            start, end = self._vertex(source), self._vertex(target)
            sides = [self._locations.part_of.get(x, x) for x in (start, end)]
            if len(edges) > 4 or len(parts) == 1:  # it has more than two sides
                sides = [start, end]
            if self._locations.back_out.get(start) == end:
                letter, meaning = REFLECTION, f"reflection of {whole}, at {sides[0]}"
            elif len(edges) <= 4:
                letter, meaning = TRANSMISSION, f"transmission of {whole}"
            else:
                letter, meaning = TRANSMISSION, f"transmission of {whole}, {start} to {end}"
            if len(edges) <= 4:
                meaning += label_words(start)
            self._set(source, target, self._names.intermediate(letter, weight, meaning))

    def _vertex(self, vertex: _Vertex) -> str:
        return self._ports[vertex] if isinstance(vertex, int) else vertex

    def _set(self, source: _Vertex, target: _Vertex, weight: sp.Expr) -> None:
        self._out_of[source][target] = self._into[target][source] = weight

    def _as_factor(self, source: _Vertex, target: _Vertex, weight: sp.Expr) -> sp.Expr:
        """A weight, or a name for it if it is a sum or a long product."""
        if not weight.is_Add and len(weight.args) <= _MOST_FACTORS:
            return weight
        meaning = f"amplitude from {self._vertex(source)} to {self._vertex(target)}"
        return self._names.intermediate(AMPLITUDE, weight, meaning)

    def _eliminate(self, vertex: str, where: str) -> None:
        checkpoint()
        incoming, outgoing = self._into.pop(vertex, {}), self._out_of.pop(vertex, {})
        loop = incoming.pop(vertex, None)
        if loop is not None:
            del outgoing[vertex]
            symbol = loop
            if not loop.is_Atom:
                symbol = self._names.intermediate(ROUND_TRIP, loop, f"round trip {where}")
            self._loops[vertex] = 1 - symbol
            turns = 1 / self._loops[vertex]
        for target, weight in outgoing.items():
            del self._into[target][vertex]
            outgoing[target] = self._as_factor(vertex, target, weight)
        for source, weight in incoming.items():
            row = self._out_of[source]
            del row[vertex]
            weight_in = self._as_factor(source, vertex, weight)
            for target, weight_out in outgoing.items():
                bypass = _times(weight_in, weight_out)
                direct = row.get(target)
                if loop is None:
                    total = bypass if direct is None else direct + bypass
                elif direct is None:
                    total = bypass * turns
                elif _has_factors_of(bypass, direct) and bypass == direct * loop:
                    total = direct * turns  # w + w·Φ/(1 − Φ) = w/(1 − Φ)
                else:
                    total = direct + bypass * turns
                if total.is_Add and len(total.args) > _MOST_TERMS:
                    total = self._as_factor(source, target, total)
                self._set(source, target, total)

    def entries(self) -> tuple[list[sp.Expr], list[sp.Symbol]]:
        """The response, row after row, and Δ if the loops are all coupled.

        An entry that is a single product, as the transmission of a chain is, is written over Δ.
        """
        entries = [
            self._out_of[feeder].get(reader, sp.S.Zero)
            for reader in self._readers
            for feeder in self._feeders
        ]
        groups = []
        for cycle in cycles(self._edges) if self._loops else []:
            vertices = {vertex for vertex, _ in cycle}
            factors = [factor for vertex, factor in self._loops.items() if vertex in vertices]
            if len(factors) > 1 and all(factor.is_Add for factor in factors):
                groups.append(factors)
        deltas = {self._delta(factors, len(groups) > 1): Counter(factors) for factors in groups}
        over_delta = {entry: self._over(deltas, entry) for entry in dict.fromkeys(entries)}
        return [over_delta[entry] for entry in entries], list(deltas) if len(deltas) == 1 else []

    def _delta(self, factors: list[sp.Expr], is_one_of_several: bool) -> sp.Symbol:
        """Π (1 − Φ), gathered a line at a time."""
        define = self._names.intermediate
        product = sp.S.One
        done = 0
        while len(factors) - done > _FACTORS_IN_A_LINE:
            product = sp.Mul(product, *factors[done : done + _FACTORS_IN_A_LINE])
            done += _FACTORS_IN_A_LINE
            product = define(DENOMINATOR, product, f"denominator of {done} round trips")
        meaning = (
            "denominator of coupled loops"
            if is_one_of_several
            else "denominator of all round trips"
        )
        product = sp.Mul(product, *factors[done:])
        return define(DENOMINATOR, product, meaning, numbered=is_one_of_several)

    def _over(self, deltas: Mapping[sp.Symbol, Counter[sp.Expr]], entry: sp.Expr) -> sp.Expr:
        """The entry with its named products written out, if all the factors of a Δ then appear."""
        if not deltas:
            return entry
        powers: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        pending = [entry]
        while pending:
            for factor in sp.Mul.make_args(pending.pop()):
                value = self._names.definitions.get(factor)
                if value is not None and value.is_Mul:
                    pending.append(value)
                else:
                    base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
                    powers[base] += power
            if len(powers) + len(pending) > 2 * len(self._edges):
                return entry
        found = False
        for delta, factors in deltas.items():
            while all(powers.get(factor, 0) <= -count for factor, count in factors.items()):
                found = True
                powers[delta] -= 1
                for factor, count in factors.items():
                    powers[factor] += count
        return sp.Mul(*(base**power for base, power in powers.items())) if found else entry


def _times(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    if first is sp.S.One:
        return second
    return first if second is sp.S.One else first * second


def _has_factors_of(product: sp.Expr, other: sp.Expr) -> bool:
    """A necessary test on the symbols alone, which saves most of the multiplications."""
    return not other.is_Add and other.free_symbols <= product.free_symbols


def _joins(
    parts: Sequence[str], edges: Iterable[tuple[str, ...]], terminals: Iterable[str]
) -> Iterator[tuple[str, str]]:
    """Pairs of compounds to join; the first of a pair lends the result its name.

    The join that leaves the fewest ways in and out goes first, so arms become mirrors before they
    meet a splitter. Among equals, the compound that grew last goes on growing.
    """
    number = {part: n for n, part in enumerate(parts)}
    links: dict[int, Counter[int]] = {n: Counter() for n in number.values()}
    ways = Counter(number[part] for part in terminals)
    for ends in edges:
        if len(ends) == 2:
            a, b = number[ends[0]], number[ends[1]]
            links[a][b] += 1
            links[b][a] += 1
            ways.update([a, b])
    grown = dict.fromkeys(links, 0)

    def priority(a: int, b: int) -> tuple[int, int, int, int]:
        return ways[a] + ways[b] - 2 * links[a][b], -max(grown[a], grown[b]), min(a, b), max(a, b)

    heap = sorted(priority(a, b) for a in links for b in links[a] if a < b)
    step = 0
    while heap:
        entry = heapq.heappop(heap)
        left, _, a, b = entry
        if a not in links or b not in links or entry != priority(a, b):
            continue
        yield parts[a], parts[b]
        step += 1
        ways[a], grown[a] = left, step
        for other, count in links.pop(b).items():
            del links[other][b]
            if other != a:
                links[a][other] += count
                links[other][a] += count
        for other in links[a]:
            heapq.heappush(heap, priority(a, other))


def over_one_denominator(entry: sp.Expr) -> sp.Expr:
    """An equal form that is much shorter, or else the entry itself."""
    if tree_size(entry, most=_LONGEST) == _LONGEST:
        return entry
    mirrors = [total for total in entry.atoms(sp.Add) if _is_compound_mirror(total)]
    if not 1 < len(mirrors) <= _MOST_MIRRORS or entry.has(sp.Float):
        return entry
    mirrors.sort(key=sp.default_sort_key)
    placeholders = {mirror: sp.Dummy(f"mirror{n}") for n, mirror in enumerate(mirrors)}
    outer = entry.xreplace(placeholders)
    ring = Ring([outer])
    if not _depth(outer) or len(ring.meanings) > _MOST_GENERATORS:
        return entry
    form = factored(ring, outer).xreplace({symbol: x for x, symbol in placeholders.items()})
    return form if _MUCH_SHORTER * sp.count_ops(form) < sp.count_ops(entry) else entry


def _is_compound_mirror(total: sp.Add) -> bool:
    """Whether it is such as r − t²·z/(1 − Φ), with no loop inside Φ."""
    factors = (factor for term in total.args for factor in sp.Mul.make_args(term))
    return _depth(total) == 1 and any(x.is_Pow and _depth(x) for x in factors)


def _depth(node: sp.Expr) -> int:
    """How many sums in denominators lie within one another."""
    is_loop = node.is_Pow and node.base.is_Add and node.exp.is_negative
    return bool(is_loop) + max(map(_depth, node.args), default=0)
