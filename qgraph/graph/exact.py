"""The response in closed form: nested, with named intermediates, or as one fraction.

Each form is the same tape, run in another arithmetic: sympy's, or ratios of polynomials.
"""

import math
import operator
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra import forms
from ..algebra.ratio import SMALLER_FORM_ADVICE, Ratio
from ..algebra.ring import Ring
from ..algebra.tape import ONE, ZERO, Tape
from ..algebra.trees import object_array, symbols_in
from ..support.errors import QGraphError, listing
from ..support.limits import afford, capped
from ..support.tasks import checkpoint
from .compound import Compounding
from .convergence import AboveThreshold
from .elimination import Ends, eliminate
from .letters import Letters
from .names import Named, Names, Places
from .network import Network
from .one_denominator import OneDenominator
from .trials import Trials, sampled_terms
from .unrounding import unrounded_weights


def _add(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    checkpoint()
    return first + second


def _loop(weight: sp.Expr, _: sp.Expr) -> sp.Expr:
    return (1 - weight) ** -1


_ARITHMETIC: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    "add": _add,
    "mul": operator.mul,
    "loop": _loop,
}
_DEEPEST = 150  # levels of nesting; sympy recurses over each
_FEW_GENERATORS = 6  # roots and phases among which numbers are quickly brought to lowest terms
_FEW_TERMS = 1e4  # a bound below this is not worth refining

# A response is tried over one denominator within these:
_SMALL_STEPS = 1000  # of its reduction
_SMALL_TERMS = 300  # of its longest polynomial, as sampled
_FEW_POINTS = 64  # to sample that at
_MUCH_SHORTER = 1.25  # a nested entry must be, to be preferred to its polynomial


class _Extent(NamedTuple):
    """How large an expression is when written out."""

    size: float  # the weights in it, counted each time they occur
    depth: int


class _Lettered(NamedTuple):
    """The weights as products of letters, by their node on the tape, and what names them."""

    letters: Letters
    leaves: dict[int, sp.Expr]
    names: Names
    places: Places


def _joint_extent(first: _Extent, second: _Extent) -> _Extent:
    return _Extent(capped(first.size + second.size), 1 + max(first.depth, second.depth))


def fresh_symbols(taken: Container[str]) -> Iterator[sp.Symbol]:
    """Φ₁, Φ₂, …, without the names already in use."""
    return (sp.Symbol(f"Phi_{n}") for n in count(1) if f"Phi_{n}" not in taken)


class ExactReduction:
    """A network's reduction with its weights left as they are.

    Attributes:
        tape, elimination: the record of the reduction
        leaves: the weights that it starts from, by their node on the tape
        resonant: the vertices whose loop has weight 1 whatever the symbols are
    """

    def __init__(self, network: Network, sources: Sequence[str], targets: Sequence[str]) -> None:
        for condition in network.physics.conditions:
            if condition.fails():
                raise condition.refusal(condition.value)
        self.network = network
        self.sources = sources
        self.targets = targets
        self.tape = tape = Tape()
        tape.constants |= {ZERO: sp.S.Zero, ONE: sp.S.One}
        self._edges = [
            (source, target, self._leaf(weight))
            for (source, target, _), weight in zip(network.edges, unrounded_weights(network))
        ]
        self.elimination = eliminate(tape, self._edges, sources, targets)
        used = tape.needed([ONE, *self.elimination.edges.values()])
        self.leaves: dict[int, sp.Expr] = {
            node: tape.constants[node] for node in used if node in tape.constants
        }
        self.resonant: list[str] = []
        if self.elimination.loops:
            # Within a nested expression, sympy would notice neither a weight of 1 nor a divergence.
            trials = Trials(tape, self.elimination, self.leaves, network.symbols)
            self.resonant = self._confirmed(trials.nearly_resonant())
            if not network.physics.passive:
                trials.check_convergence(sources, targets)

    def _confirmed(self, suspects: list[str]) -> list[str]:
        """Floats take a weight of 1 − 10⁻²⁰ for 1, so each suspect is looked at exactly.

        The first true resonance ends that, since later loops may divide by zero.
        """
        if not suspects:
            return []
        ring = Ring(self.leaves.values())
        for n, vertex in enumerate(suspects):
            (weight,) = self._as_ratios(ring, [self.elimination.loops[vertex]])
            if ring.is_zero(1 - weight):
                return suspects[n:]
        return []

    def _leaf(self, weight: sp.Expr) -> int:
        checkpoint()
        if weight.is_Number and weight.is_zero:
            return ZERO
        if weight == 1:
            return ONE
        return self.tape.constant(weight)

    def _as_matrix(self, entries: Iterable[sp.Expr]) -> np.ndarray:
        return object_array(entries, (len(self.targets), len(self.sources)))

    @cached_property
    def nested(self) -> np.ndarray:
        """The response with no names: over Δ if it is small, or else as the reduction leaves it.

        It holds for any r and t. Plain numbers are brought to lowest terms.
        """
        if self.resonant or self._has_plain_numbers():
            ring, ratios = self._in_ring()
            return self._as_matrix(forms.simplified_form(ring, ratio) for ratio in ratios)
        small = self._small(self._in_letters()) if self._may_be_small else None
        if small is not None and self.elimination.loops:
            return self._as_matrix(small.written_out())
        extent = self._extent()
        if extent.depth > _DEEPEST:
            raise QGraphError(
                f"This closed form nests more than {_DEEPEST} deep, too deep for sympy. "
                f"{SMALLER_FORM_ADVICE}"
            )
        afford("This closed form, written out,", SMALLER_FORM_ADVICE, terms=extent.size)
        entries = self.tape.run(self.elimination.entries, self.leaves, _ARITHMETIC)
        if small is not None:  # without loops, a product of sums may be the shorter
            gathered = small.written_out()
            shortest = {entry: entry for entry in gathered}
            for key, entry in zip(gathered, entries):
                if sp.count_ops(entry) * _MUCH_SHORTER < sp.count_ops(shortest[key]):
                    shortest[key] = entry
            entries = [shortest[key] for key in gathered]
        return self._as_matrix(entries)

    def _has_plain_numbers(self) -> bool:
        weights = self.leaves.values()
        return not symbols_in(weights) and len(Ring(weights).meanings) <= _FEW_GENERATORS

    def _extent(self) -> _Extent:
        """That of the whole nested response, found without writing it out."""
        leaves = dict.fromkeys(self.leaves, _Extent(size=1, depth=0))
        operations = dict.fromkeys(_ARITHMETIC, _joint_extent)
        entries = self.tape.run(self.elimination.entries, leaves, operations)
        return _Extent(sum(entry.size for entry in entries), max(entry.depth for entry in entries))

    def _is_bare(self) -> bool:
        """Whether each entry is one weight, which then stays as it was written."""
        return all(node in self.leaves for node in self.elimination.entries)

    def _has_rounded_weights(self) -> bool:
        """Whether floats would cancel in a polynomial. Those in a phase do not."""
        factors = (x for weight in self.leaves.values() for x in sp.Mul.make_args(weight))
        return any(x.has(sp.Float) and not isinstance(x, sp.exp) for x in factors)

    def _in_letters(self) -> _Lettered:
        places, names = Places(self.network), Names(self.network.symbols)
        places_of: dict[sp.Expr, Ends] = {}
        for source, target, leaf in self._edges:
            if (source, target) in self.elimination.edges:
                places_of.setdefault(self.leaves[leaf], (source, target))
        letters = Letters(places_of, places, names)
        leaves = {node: letters.weights.get(x, x) for node, x in self.leaves.items()}
        return _Lettered(letters, leaves, names, places)

    @cached_property
    def _may_be_small(self) -> bool:
        if len(self.tape.code) > _SMALL_STEPS or not symbols_in(self.leaves.values()):
            return False
        if self._is_bare() or self._has_rounded_weights():
            return False
        return sampled_terms(self.tape, self.elimination, self.leaves, _FEW_POINTS) < _SMALL_TERMS

    def _small(self, lettered: _Lettered) -> OneDenominator | None:
        """The response over one denominator, if that is short enough to read."""
        if not self._may_be_small:
            return None
        ring = Ring(lettered.leaves.values())
        leaves = {node: ring.convert(weight) for node, weight in lettered.leaves.items()}
        entries, loops = self.elimination.entries, self.elimination.loops
        ratios = self.tape.run([*entries, *loops.values()], leaves, _ARITHMETIC)
        weights = dict(zip(loops, ratios[len(entries) :]))
        return OneDenominator.of(
            ring, lettered.letters, ratios[: len(entries)], weights, self.elimination.edges
        )

    def named(self) -> tuple[list[tuple[sp.Symbol, sp.Expr]], np.ndarray]:
        """The definitions of `explained`, and its entries as a matrix."""
        return list(self.explained.definitions), self._as_matrix(self.explained.entries)

    @cached_property
    def explained(self) -> Named:
        """The response with named intermediates. Its length grows as the reduction's does."""
        if self.resonant or self._is_bare() or self._has_plain_numbers():
            return Named([], list(self.nested.flat), {})
        lettered = letters, leaves, names, places = self._in_letters()
        lit = self.elimination.edges
        weights = dict(zip(lit, self.tape.run(list(lit.values()), leaves, _ARITHMETIC)))
        physics = self.network.physics
        small = self._small(lettered)
        if small is not None:
            entries, relations = small.named(physics.relations, names, places, weights)
            return names.named(entries, letters.short)._replace(relations=relations)
        graph = Compounding(weights, self.sources, self.targets, places, names)
        # With gain, only the reduction's own order is known to meet no loop of weight 1.
        if self.elimination.loops and physics.passive and places.part_of:
            graph.by_parts()
        else:
            graph.by_vertices(self.elimination.order)
        entries, delta = graph.entries()
        return names.named(entries, letters.short, delta, late=letters.values())

    def over_delta(self) -> Named | None:
        """A small response with no name but Δ. None for a large one."""
        if self.resonant or not self._may_be_small:
            return None
        lettered = letters, _, names, places = self._in_letters()
        small = self._small(lettered)
        if small is None:
            return None
        entries, relations = small.named(self.network.physics.relations, names, places, None)
        return names.named(entries, letters.values())._replace(relations=relations, meanings={})

    def fraction(self) -> np.ndarray:
        """Each entry as one cancelled fraction of expanded polynomials."""
        ring, ratios = self._in_ring()
        return self._as_matrix(forms.fraction(ring, ratio) for ratio in ratios)

    def _in_ring(self) -> tuple[Ring, list[Ratio]]:
        """The entries as ratios of polynomials."""
        self.afford_expansion()
        if self.resonant:
            return self._limit_of_no_damping()
        ring = Ring(self.leaves.values())
        return ring, self._as_ratios(ring, self.elimination.entries)

    def _as_ratios(self, ring: Ring, nodes: Iterable[int]) -> list[Ratio]:
        leaves = {node: ring.convert(weight) for node, weight in self.leaves.items()}
        return self.tape.run(list(nodes), leaves, _ARITHMETIC)

    def _limit_of_no_damping(self) -> tuple[Ring, list[Ratio]]:
        """The sum over walks where a loop has weight 1: damp every edge by 1 − ε, and let ε → 0."""
        damping = sp.Dummy("damping")
        ring = Ring([*self.leaves.values(), damping])
        kept = 1 - ring.convert(damping)
        lit = self.elimination.edges
        tape = Tape()
        leaves = {ZERO: ring.convert(sp.S.Zero), ONE: ring.convert(sp.S.One)}
        edges = []
        for (source, target), weight in zip(lit, self._as_ratios(ring, lit.values())):
            leaf = tape.constant(("edge", lit[source, target]))  # a placeholder
            leaves[leaf] = weight * kept
            edges.append((source, target, leaf))
        entries = eliminate(tape, edges, self.sources, self.targets).entries
        damped = tape.run(entries, leaves, _ARITHMETIC)
        return ring, [self._limit(ring, entry, ring.meanings.index(damping)) for entry in damped]

    def _limit(self, ring: Ring, value: Ratio, generator: int) -> Ratio:
        """The value as one generator goes to zero, by l'Hôpital's rule."""
        top, bottom = value.top, value.bottom
        while not bottom.is_zero():
            top_at_zero = Ratio(ring, top.subs({generator: 0}), ring.one, value.digits)
            bottom_at_zero = Ratio(ring, bottom.subs({generator: 0}), ring.one, value.digits)
            if not ring.is_zero(bottom_at_zero):
                return top_at_zero * bottom_at_zero**-1
            if not ring.is_zero(top_at_zero):
                break
            top, bottom = top.derivative(generator), bottom.derivative(generator)
        if self.network.squeezes:
            raise AboveThreshold(
                f"The parametric oscillator at {listing(self.resonant)} is at threshold, where it "
                "has no steady state. Lower the squeezer's |z| or add loss."
            )
        raise QGraphError(
            f"The loop at {listing(self.resonant)} diverges: its weight is 1, and light passes "
            "through it. Lower the loop's gain or add loss."
        )

    def afford_expansion(self) -> None:
        """Refuse to multiply the response out if it would have too many terms."""
        afford("This closed form, expanded,", SMALLER_FORM_ADVICE, terms=self._terms)

    @cached_property
    def _terms(self) -> float:
        """About how many terms the longest polynomial has.

        No edge occurs twice in a term, so the degrees of all edges together give a bound. It is
        the better estimate where edges share symbols.
        """
        ring = Ring(self.leaves.values())
        degrees = [0] * len(ring.meanings)
        for weight in self._as_ratios(ring, self.elimination.edges.values()):
            for polynomial in (weight.top, weight.bottom):
                for generator, degree in enumerate(polynomial.degrees()):
                    degrees[generator] += max(0, int(degree))
        bound = capped(math.prod(degrees[generator] + 1 for generator in ring.symbolic))
        if bound < _FEW_TERMS:
            return bound
        return float(np.fmin(bound, sampled_terms(self.tape, self.elimination, self.leaves)))
