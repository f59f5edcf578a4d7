"""The response in closed form: nested, with named intermediates, or as one fraction."""

import math
import operator
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import sympy as sp

from ..algebra import forms
from ..algebra.parse import tree_size
from ..algebra.program import OPERATIONS, Program
from ..algebra.ratio import SMALLER, Ratio
from ..algebra.ring import Ring
from ..algebra.scalars import object_array, symbols_in, to_complex
from ..algebra.tape import ONE, ZERO, Tape
from ..algebra.translate import Translator
from ..support.errors import QGraphError, listing
from ..support.limits import afford, capped
from .convergence import Adjacency, sum_of_walks
from .elimination import cycles, eliminate
from .network import Network, violated

_ARITHMETIC = {
    "add": operator.add,
    "mul": operator.mul,
    "loop": lambda weight, _: (1 - weight) ** -1,
}
_TRIALS = 24  # random points at which a symbolic graph is tried in floats
_DEEPEST = 150  # levels of nesting; sympy recurses over each
_LONGEST_INLINE = 6  # operations in a weight before it gets a name


def fresh_symbols(taken: Any) -> Iterator[Any]:
    """Φ₁, Φ₂, …, without the names already in use."""
    return (sp.Symbol(f"Phi_{n}") for n in count(1) if f"Phi_{n}" not in taken)


def _as_meant(weight: Any) -> Any:
    """The weight with a factor such as 0.9486… restored to √0.9, so that r² + t² is 1 and closed forms stay short."""
    factor, rest = weight.as_coeff_Mul()
    if not factor.is_Float or not 1e-4 <= abs(factor) <= 1:
        return weight
    power = sp.Rational(round(float(factor) ** 2 * 10**8), 10**8)
    return (
        sp.sign(factor) * sp.sqrt(power) * rest
        if abs(float(power) - float(factor) ** 2) < 4e-16
        else weight
    )


class Exact:
    """A network's reduction with its weights left as they are."""

    def __init__(self, network: Network, sources: Sequence[str], targets: Sequence[str]) -> None:
        self.network, self.sources, self.targets = network, sources, targets
        for condition in network.physics.conditions:
            if not symbols_in([condition.value]) and violated(to_complex(condition.value)):
                raise condition.refusal(condition.value)
        self.tape = tape = Tape()
        tape.constants |= {ZERO: sp.S.Zero, ONE: sp.S.One}
        weights = [sp.sympify(weight) for _, _, weight in network.edges]
        if network.symbols:
            weights = list(map(_as_meant, weights))
        leaves = [
            ZERO if w.is_Number and w.is_zero else ONE if w == 1 else tape.constant(w)
            for w in weights
        ]
        self.found = eliminate(
            tape, [(u, v, n) for (u, v, _), n in zip(network.edges, leaves)], sources, targets
        )
        used = tape.needed([ONE, *self.found.edges.values()])
        self.leaves = {node: tape.constants[node] for node in used if node in tape.constants}
        self.resonant: list[str] = []  # vertices whose loop has weight 1 whatever the symbols are
        if self.found.loops:
            self._try_in_floats()

    def _shaped(self, entries: Any) -> np.ndarray:
        return object_array(entries, (len(self.targets), len(self.sources)))

    def _try_in_floats(self) -> None:
        """Find loops of weight 1 and loops that diverge, which sympy would not notice in a nested expression."""
        random = np.random.default_rng(0)
        values = {name: random.uniform(0.1, 0.9, _TRIALS) for name in sorted(self.network.symbols)}
        for name in values:
            values[name][1:] *= 40  # phases should cover the circle
        edges, loops = self.found.edges, [weight for _, weight in self.found.loops]
        with np.errstate(all="ignore"):
            trials = _at_random(self.leaves, values, random)
            results = np.array(self.tape.run([*loops, *edges.values()], trials, OPERATIONS))
        gaps = np.abs(1 - results[: len(loops), 0])
        self.resonant = [vertex for (vertex, _), gap in zip(self.found.loops, gaps) if gap < 1e-9]
        if self.network.physics.passive:
            return
        # Only a loop whose weights have fixed moduli can be said to diverge before its symbols have values.
        weights, suspect = dict(zip(edges, results[len(loops) :])), False
        for cycle in cycles(edges):
            inside = np.array([weights[edge] for edge in cycle]).T
            fixed = np.allclose(np.abs(inside), np.abs(inside[0]), rtol=1e-9, atol=0)
            if fixed and Adjacency(cycle).unstable(inside).all():
                suspect = True
            else:
                weights |= {
                    edge: weights[edge] * 1e-3 / max(1e-3, np.abs(inside[0]).sum())
                    for edge in cycle
                }
        if suspect:
            adjacency = Adjacency(edges, [*self.sources, *self.targets])
            sum_of_walks(
                adjacency,
                [np.array([weight[0] for weight in weights.values()])],
                self.sources,
                self.targets,
            )

    @cached_property
    def nested(self) -> np.ndarray:
        """The response as the reduction leaves it; a response without symbols is brought to lowest terms."""
        if self.resonant or (
            not symbols_in(self.leaves.values()) and len(Ring(self.leaves.values()).meanings) <= 6
        ):
            ring, entries = self.in_ring()
            return self._shaped(forms.simplified_form(ring, entry) for entry in entries)
        grow = dict.fromkeys(_ARITHMETIC, lambda a, b: (capped(a[0] + b[0]), 1 + max(a[1], b[1])))
        sizes = self.tape.run(self.found.entries, dict.fromkeys(self.leaves, (1, 0)), grow)
        if max(depth for _, depth in sizes) > _DEEPEST:
            raise QGraphError(
                f"This closed form nests more than {_DEEPEST} deep, too deep for sympy. {SMALLER}"
            )
        afford("This closed form, written out,", SMALLER, terms=sum(size for size, _ in sizes))
        nested = self.tape.run(self.found.entries, self.leaves, _ARITHMETIC)
        if (
            0 < len(self.found.loops) <= 2
            and sum(size for size, _ in sizes) < 300
            and self._has_simple_weights()
        ):
            # A simple cavity's "direct light plus echoes" is often shorter over one denominator.
            ring, entries = self.in_ring()
            nested = [
                min(form, forms.factored(ring, e), key=sp.count_ops)
                for form, e in zip(nested, entries)
            ]
        return self._shaped(nested)

    def _has_simple_weights(self) -> bool:
        powers = (power.exp for weight in self.leaves.values() for power in weight.atoms(sp.Pow))
        short = all(tree_size(weight) < 20 for weight in self.leaves.values())
        return (
            short
            and not self.network.has_floats
            and all(not n.is_Number or abs(n) <= 4 for n in powers)
        )

    def named(self) -> tuple[list[tuple[Any, Any]], np.ndarray]:
        """Definitions in order, and the response in terms of them. Its length grows as the reduction's does."""
        if self.resonant:
            return [], self.nested
        tape, entries = self.tape, self.found.entries
        steps = [node for node in tape.needed(entries) if tape.code[node][0]]
        uses = Counter([*entries, *(operand for node in steps for operand in tape.code[node][1:])])
        loops = {weight for _, weight in self.found.loops}
        names, definitions = fresh_symbols(self.network.symbols), []
        value, length = dict(self.leaves), dict.fromkeys(self.leaves, 0)
        for node in steps:
            operation, a, b = tape.code[node]
            value[node], length[node] = (
                _ARITHMETIC[operation](value[a], value[b]),
                1 + length[a] + length[b],
            )
            shared = uses[node] > 1 and operation != "loop" and length[node] > 2
            if node in loops or shared or (length[node] > _LONGEST_INLINE and node not in entries):
                definitions.append((next(names), value[node]))
                value[node], length[node] = definitions[-1][0], 0
        return definitions, self._shaped(value[node] for node in entries)

    def fraction(self) -> np.ndarray:
        ring, entries = self.in_ring()
        return self._shaped(forms.fraction(ring, entry) for entry in entries)

    def in_ring(self) -> tuple[Ring, list[Ratio]]:
        damping = sp.Dummy("damping")
        ring = Ring([*self.leaves.values(), damping] if self.resonant else self.leaves.values())
        leaves = {node: ring.convert(weight) for node, weight in self.leaves.items()}
        self.afford_expansion()
        if not self.resonant:
            return ring, self.tape.run(self.found.entries, leaves, _ARITHMETIC)
        # Damp every step, and let the damping vanish: the limit is the sum over walks.
        tape, kept = Tape(), 1 - ring.convert(damping)
        edges = [(u, v, tape.constant(("edge", node))) for (u, v), node in self.found.edges.items()]
        weights = self.tape.run(list(self.found.edges.values()), leaves, _ARITHMETIC)
        damped = {node: weight * kept for (_, _, node), weight in zip(edges, weights)}
        entries = eliminate(tape, edges, self.sources, self.targets).entries
        results = tape.run(entries, {ZERO: leaves[ZERO], ONE: leaves[ONE], **damped}, _ARITHMETIC)
        return ring, [self._limit(ring, result, ring.meanings.index(damping)) for result in results]

    def _limit(self, ring: Ring, value: Ratio, place: int) -> Ratio:
        """The value as one generator goes to zero, by l'Hôpital's rule."""
        top, bottom = value.top, value.bottom
        while not bottom.is_zero():
            at_zero = [Ratio(ring, part.subs({place: 0}), ring.one) for part in (top, bottom)]
            if not ring.is_zero(at_zero[1]):
                return at_zero[0] * at_zero[1] ** -1
            if not ring.is_zero(at_zero[0]):
                break
            top, bottom = top.derivative(place), bottom.derivative(place)
        raise QGraphError(
            f"The loop at {listing(self.resonant)} diverges: its weight is 1, and light passes through it. "
            "Lower the loop's gain or add loss."
        )

    def afford_expansion(self) -> None:
        afford("This closed form, expanded,", SMALLER, terms=self._terms)

    @cached_property
    def _terms(self) -> float:
        """About how many terms the longest polynomial has.

        With a random phase on each edge, the mean of |p|² is the number of terms of p. Edges that share symbols
        give fewer, and no more than the degrees allow.
        """
        ring = Ring(self.leaves.values())
        leaves = {node: ring.convert(weight) for node, weight in self.leaves.items()}
        weights = self.tape.run(list(self.found.edges.values()), leaves, _ARITHMETIC)
        degrees = [0] * len(ring.meanings)
        for part in (part for weight in weights for part in (weight.top, weight.bottom)):
            degrees = [
                total + max(0, int(degree)) for total, degree in zip(degrees, part.degrees())
            ]
        box = capped(math.prod(degrees[place] + 1 for place in ring.symbolic))
        if box < 1e4:
            return box
        random, points = np.random.default_rng(0), max(16, min(1000, 10**7 // len(self.tape.code)))
        phases = {node: np.exp(2j * np.pi * random.random(points)) for node in leaves if node > ONE}
        loops = [weight for _, weight in self.found.loops]
        with np.errstate(all="ignore"):
            fixed = {ZERO: np.zeros(points), ONE: np.ones(points)}
            results = np.array(
                self.tape.run([*loops, ONE, *self.found.entries], phases | fixed, OPERATIONS)
            )
            parts = results[len(loops) :] * np.prod(1 - results[: len(loops)], axis=0)
            return float(np.fmin(box, np.mean(np.abs(parts) ** 2, axis=1).max()))


def _at_random(
    leaves: dict[int, Any], values: dict[str, np.ndarray], random: Any
) -> dict[int, np.ndarray]:
    """Weights at random values of their symbols. A weight that has no numeric value stands for a random number."""
    tape = Tape()
    translate = Translator(tape, values)
    found, nodes = {}, {}
    for leaf, weight in leaves.items():
        found[leaf] = random.uniform(0.1, 0.9, _TRIALS) + 0j
        if not any(
            hasattr(function, "_imp_") for function in weight.atoms(sp.Function)
        ):  # measured data has a range
            with suppress(QGraphError):
                nodes[leaf] = translate(weight)
    return found | dict(
        zip(nodes, Program(tape, list(nodes.values())).sweep(values, 0)(values, _TRIALS))
    )
