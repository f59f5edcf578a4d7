"""The response in closed form: nested, with named intermediates, or as one fraction.

Each form is the same tape, run in another arithmetic: sympy's, or ratios of polynomials.
"""

import math
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...network.modes import modes_of
from ...network.network import Network
from ...support.errors import QGraphError, listing
from ...support.limits import capped, check_limits
from ...support.tasks import checkpoint
from ...symbolic.rational.polynomials import SMALLER_FORM_ADVICE, Ratio
from ...symbolic.rational.ring import Ring
from ...symbolic.simplify import forms
from ...symbolic.tape.tape import ONE, ZERO, Tape
from ...symbolic.trees import object_array, symbols_in
from ..convergence import AboveThreshold
from ..elimination import eliminate
from .names import NamedEntries
from .random_values import RandomEvaluation, sampled_terms
from .rationalise import rationalised_weights
from .short_forms import ARITHMETIC, ShortForms

_DEEPEST = 150  # levels of nesting; sympy recurses over each
_FEW_GENERATORS = 6  # roots and phases among which numbers are quickly brought to lowest terms
_FEW_TERMS = 1e4  # a bound below this is not worth refining
_FEW_STEPS = 100  # after which plain numbers still need no names
_MUCH_SHORTER = 1.25  # a nested entry is preferred to its polynomial if this much shorter


class _TreeSize(NamedTuple):
    """How large an expression is when written out."""

    size: float  # the weights in it, counted each time they occur
    depth: int


def _joint_size(first: _TreeSize, second: _TreeSize) -> _TreeSize:
    return _TreeSize(capped(first.size + second.size), 1 + max(first.depth, second.depth))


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
        for condition in network.metadata.conditions:
            if condition.fails():
                raise condition.refusal(condition.value)
        self.network = network
        self.sources = sources
        self.targets = targets
        self.tape = tape = Tape()
        tape.constants |= {ZERO: sp.S.Zero, ONE: sp.S.One}
        edges = [
            (source, target, self._leaf(weight))
            for (source, target, _), weight in zip(network.edges, rationalised_weights(network))
        ]
        self.elimination = eliminate(tape, edges, sources, targets)
        used = tape.needed([ONE, *self.elimination.edges.values()])
        self.leaves: dict[int, sp.Expr] = {
            node: tape.constants[node] for node in used if node in tape.constants
        }
        self._short_forms = ShortForms(network, tape, self.elimination, self.leaves, edges)
        self.resonant: list[str] = []
        if self.elimination.loops:
            # Within a nested expression, sympy would notice neither a weight of 1 nor a divergence.
            evaluation = RandomEvaluation(tape, self.elimination, self.leaves, network.symbols)
            self.resonant = self._confirmed(evaluation.nearly_resonant())
            if not network.metadata.passive:
                evaluation.check_convergence(sources, targets, modes_of(network).vertices)

    def _confirmed(self, suspects: list[str]) -> list[str]:
        """Floats take a weight of 1 − 10⁻²⁰ for 1, so each suspect is checked exactly.

        The check stops at the first true resonance, since later loops may divide by zero.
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
        small = self._short_forms.written_out()
        if small is not None and self.elimination.loops:
            return self._as_matrix(small)
        tree = self._nested_size()
        if tree.depth > _DEEPEST:
            raise QGraphError(
                f"This closed form nests more than {_DEEPEST} deep, too deep for sympy. "
                f"{SMALLER_FORM_ADVICE}"
            )
        check_limits("This closed form, written out,", SMALLER_FORM_ADVICE, terms=tree.size)
        entries = self.tape.run(self.elimination.entries, self.leaves, ARITHMETIC)
        if small is not None:  # without loops, a product of sums may be the shorter
            shortest = {entry: entry for entry in small}
            for key, entry in zip(small, entries):
                if sp.count_ops(entry) * _MUCH_SHORTER < sp.count_ops(shortest[key]):
                    shortest[key] = entry
            entries = [shortest[key] for key in small]
        return self._as_matrix(entries)

    def _has_plain_numbers(self) -> bool:
        weights = self.leaves.values()
        return not symbols_in(weights) and len(Ring(weights).meanings) <= _FEW_GENERATORS

    def _nested_size(self) -> _TreeSize:
        """The size of the whole nested response, found without writing it out."""
        leaves = dict.fromkeys(self.leaves, _TreeSize(size=1, depth=0))
        operations = dict.fromkeys(ARITHMETIC, _joint_size)
        entries = self.tape.run(self.elimination.entries, leaves, operations)
        return _TreeSize(
            sum(entry.size for entry in entries), max(entry.depth for entry in entries)
        )

    def named(self) -> tuple[list[tuple[sp.Symbol, sp.Expr]], np.ndarray]:
        """The definitions of `explained`, and its entries as a matrix."""
        return list(self.explained.definitions), self._as_matrix(self.explained.entries)

    @cached_property
    def explained(self) -> NamedEntries:
        """The response with named intermediates. Its length grows as the reduction's does."""
        return self._explained(self.network.metadata.relations)

    @cached_property
    def explained_for_any_loss(self) -> NamedEntries:
        """The same without r² + t² = 1."""
        return self._explained(()) if self.explained.relations else self.explained

    def _explained(self, relations: tuple[sp.Expr, ...]) -> NamedEntries:
        is_few_numbers = len(self.tape.code) <= _FEW_STEPS and self._has_plain_numbers()
        if self.resonant or self._short_forms.has_single_weights() or is_few_numbers:
            return NamedEntries([], list(self.nested.flat), {})
        return self._short_forms.named(self.sources, self.targets, relations)

    def over_delta(self) -> NamedEntries | None:
        """A small response with no name but Δ. None for a large one."""
        return None if self.resonant else self._short_forms.over_delta()

    def fraction(self) -> np.ndarray:
        """Each entry as one cancelled fraction of expanded polynomials."""
        ring, ratios = self._in_ring()
        return self._as_matrix(forms.fraction(ring, ratio) for ratio in ratios)

    def _in_ring(self) -> tuple[Ring, list[Ratio]]:
        """The entries as ratios of polynomials."""
        self.check_expansion_limits()
        if self.resonant:
            return self._limit_of_no_damping()
        ring = Ring(self.leaves.values())
        return ring, self._as_ratios(ring, self.elimination.entries)

    def _as_ratios(self, ring: Ring, nodes: Iterable[int]) -> list[Ratio]:
        leaves = {node: ring.convert(weight) for node, weight in self.leaves.items()}
        return self.tape.run(list(nodes), leaves, ARITHMETIC)

    def _limit_of_no_damping(self) -> tuple[Ring, list[Ratio]]:
        """The sum over walks where a loop has weight 1: damp every edge by 1 − ε, and let ε → 0."""
        damping = sp.Dummy("damping")
        ring = Ring([*self.leaves.values(), damping])
        kept = 1 - ring.convert(damping)
        edges_used = self.elimination.edges
        tape = Tape()
        leaves = {ZERO: ring.convert(sp.S.Zero), ONE: ring.convert(sp.S.One)}
        edges = []
        for (source, target), weight in zip(edges_used, self._as_ratios(ring, edges_used.values())):
            leaf = tape.constant(("edge", edges_used[source, target]))  # a placeholder
            leaves[leaf] = weight * kept
            edges.append((source, target, leaf))
        entries = eliminate(tape, edges, self.sources, self.targets).entries
        damped = tape.run(entries, leaves, ARITHMETIC)
        return ring, [self._limit(ring, entry, ring.meanings.index(damping)) for entry in damped]

    def _limit(self, ring: Ring, value: Ratio, generator: int) -> Ratio:
        """The value as one generator goes to zero, by l'Hôpital's rule."""
        numerator, denominator = value.numerator, value.denominator
        while not denominator.is_zero():
            numerator_at_zero = Ratio(ring, numerator.subs({generator: 0}), ring.one, value.digits)
            denominator_at_zero = Ratio(
                ring, denominator.subs({generator: 0}), ring.one, value.digits
            )
            if not ring.is_zero(denominator_at_zero):
                return numerator_at_zero * denominator_at_zero**-1
            if not ring.is_zero(numerator_at_zero):
                break
            numerator, denominator = (
                numerator.derivative(generator),
                denominator.derivative(generator),
            )
        if undamped := [x for x in self.resonant if x in modes_of(self.network).mechanical]:
            raise QGraphError(
                f"{undamped[0]} is driven on resonance with no damping, as a free mass is at the "
                "frequency 0. Give the detuning a value, or None for a formula in it."
            )
        if self.network.squeezes:
            raise AboveThreshold(
                f"The parametric oscillator (OPO) at {listing(self.resonant)} is at threshold, "
                "where it has no steady state. Lower the squeezer's |z| or add loss."
            )
        raise QGraphError(
            f"The loop at {listing(self.resonant)} diverges: its weight is 1, and light passes "
            "through it. Lower the loop's gain or add loss."
        )

    def check_expansion_limits(self) -> None:
        """Refuse to multiply the response out if it would have too many terms."""
        check_limits("This closed form, expanded,", SMALLER_FORM_ADVICE, terms=self._terms)

    @cached_property
    def _terms(self) -> float:
        """About how many terms the longest polynomial has.

        No edge occurs twice in a term, so the degrees of all edges together give a bound. It is
        the better estimate where edges share symbols.
        """
        ring = Ring(self.leaves.values())
        degrees = [0] * len(ring.meanings)
        for weight in self._as_ratios(ring, self.elimination.edges.values()):
            for polynomial in (weight.numerator, weight.denominator):
                for generator, degree in enumerate(polynomial.degrees()):
                    degrees[generator] += max(0, int(degree))
        bound = capped(math.prod(degrees[generator] + 1 for generator in ring.symbolic))
        if bound < _FEW_TERMS:
            return bound
        return float(np.fmin(bound, sampled_terms(self.tape, self.elimination, self.leaves)))
