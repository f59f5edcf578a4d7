"""Evaluate a symbolic reduction in floats, at random values, to find what sympy would be slow to.

That is whether a loop always has weight 1, whether a cycle always diverges, and how many terms the
polynomials have. The seed is fixed, so a graph always gets the same answer.
"""

import math
from collections.abc import Iterable, Mapping, Sequence, Set

import numpy as np
import sympy as sp

from ...network.propagation import WeightTranslator
from ...support.deadline import unless_refused
from ...support.tasks import checkpoint
from ...symbolic.precision import evaluated, generic_values, working_in, written_digits
from ...symbolic.tape.arithmetic import OPERATIONS
from ...symbolic.tape.program import Program
from ...symbolic.tape.tape import ONE, ZERO, Tape
from ...symbolic.types import Numeric
from ..convergence import Adjacency, sum_of_walks
from ..elimination import Elimination, Ends, cycles

_POINTS = 24
_PHASE_STRETCH = 40  # takes values below 1 several times round the circle
_SAME = 1e-9  # numbers that agree this well at random values are compared in more digits
_SPARE_DIGITS = 50
_LARGEST_IN_DIGITS = 16  # vertices of a cycle
_DAMPED = 1e-3  # the total weight given to a cycle that is not being tested


class RandomEvaluation:
    """The weights of a reduction's loops and edges at random values of the symbols.

    At the first point every symbol lies between 0 and 1, as a reflectivity does.
    `leaves` are the weights of the graph, by their node on the tape.
    """

    def __init__(
        self,
        tape: Tape,
        elimination: Elimination,
        leaves: Mapping[int, sp.Expr],
        symbols: Iterable[str],
    ) -> None:
        self._tape = tape
        self._leaves = leaves
        self._edge_nodes = elimination.edges
        loops = elimination.loops
        edges = elimination.edges
        with np.errstate(all="ignore"):
            samples: dict[int, Numeric] = dict(_at_random(leaves, symbols))
            results = np.array(tape.run([*loops.values(), *edges.values()], samples, OPERATIONS))
        self._loops = dict(zip(loops, results))
        self._edges = dict(zip(edges, results[len(loops) :]))

    def nearly_resonant(self) -> list[str]:
        """The vertices whose loop may have weight 1 whatever the symbols are."""
        return [vertex for vertex, weight in self._loops.items() if abs(1 - weight[0]) < _SAME]

    def check_convergence(
        self, sources: Sequence[str], targets: Sequence[str], modes: Set[str]
    ) -> None:
        """Refuse a graph that diverges whatever the symbols are.

        That can be said only of a cycle whose weights have fixed moduli. The other cycles are
        damped, so that the dense method objects to none of them, as are those through `modes`.
        """
        first_point = {ends: weight[0] for ends, weight in self._edges.items()}
        is_suspect = False
        for cycle in cycles(self._edges):
            weights = np.array([self._edges[ends] for ends in cycle]).T  # (point, edge)
            moduli = np.abs(weights)
            has_fixed_moduli = np.allclose(moduli, moduli[0], rtol=_SAME, atol=0)
            is_plain = has_fixed_moduli and modes.isdisjoint(source for source, _ in cycle)
            seems_unstable = is_plain and Adjacency(cycle).unstable(weights).all()
            if seems_unstable and not self._decays_slowly(cycle):
                is_suspect = True
            else:
                total = max(_DAMPED, moduli[0].sum())
                first_point.update(zip(cycle, weights[0] * _DAMPED / total))
        if is_suspect:
            adjacency = Adjacency(self._edges, [*sources, *targets])
            sum_of_walks(adjacency, [np.array(list(first_point.values()))], sources, targets)

    def _decays_slowly(self, cycle: Sequence[Ends]) -> bool:
        """Whether exact weights lose a little on each round trip, too little for floats to see."""
        adjacency = Adjacency(cycle)
        leaves = self._leaves.values()
        if len(adjacency.vertices) > _LARGEST_IN_DIGITS or any(w.has(sp.Float) for w in leaves):
            return False
        digits = _SPARE_DIGITS + 2 * max(map(written_digits, leaves))
        context = working_in(2 * digits)
        at = generic_values(leaves)
        values = {}
        for node, weight in self._leaves.items():
            value = evaluated(context, weight, at)
            if value is None:
                return False
            values[node] = value
        nodes = [self._edge_nodes[ends] for ends in cycle]
        matrix = context.zeros(len(adjacency.vertices))
        for (source, target), weight in zip(cycle, self._tape.run(nodes, values, OPERATIONS)):
            matrix[adjacency.index[target], adjacency.index[source]] = weight
        # The norm of Aⁿ falls below 1 for some n only if every mode decays.
        for _ in range(math.ceil(digits * math.log2(10))):
            checkpoint()
            matrix = matrix * matrix
            norm = context.mnorm(matrix, 1)
            if not 0.5 < norm < 10**digits:
                return bool(norm <= 0.5)
        return False


def _at_random(leaves: Mapping[int, sp.Expr], symbols: Iterable[str]) -> dict[int, np.ndarray]:
    """Each leaf's weight at every point. One that has no numeric value is a random number."""
    random = np.random.default_rng(0)
    values = {name: random.uniform(0.1, 0.9, _POINTS) for name in sorted(symbols)}
    for samples in values.values():
        samples[1:] *= _PHASE_STRETCH
    stand_ins = {leaf: random.uniform(0.1, 0.9, _POINTS) + 0j for leaf in leaves}
    tape = Tape()
    translate = WeightTranslator(tape, values)
    nodes = {}
    for leaf, weight in leaves.items():
        if not _is_measured(weight):  # a random frequency would lie outside the data
            with unless_refused():
                nodes[leaf] = translate(weight)
    sweep = Program(tape, list(nodes.values())).sweep(values, 0)  # 0: not worth compiling
    return stand_ins | dict(zip(nodes, sweep(values, _POINTS)))


def _is_measured(weight: sp.Expr) -> bool:
    return any(hasattr(function, "_imp_") for function in weight.atoms(sp.Function))


def sampled_terms(
    tape: Tape, elimination: Elimination, leaves: Iterable[int], most_points: int = 1000
) -> float:
    """About how many terms the longest polynomial of the response has, if all weights differ.

    With a random phase for each weight, the mean of |p|² is the number of terms of p. The
    polynomials are the denominator det(I − A) = Π (1 − Φ), and each entry times it.
    """
    random = np.random.default_rng(0)
    points = max(16, min(most_points, 10**7 // len(tape.code)))
    weights: dict[int, Numeric] = {ZERO: np.zeros(points), ONE: np.ones(points)}
    for leaf in leaves:
        if leaf not in weights:
            weights[leaf] = np.exp(2j * np.pi * random.random(points))
    loops = list(elimination.loops.values())
    with np.errstate(all="ignore"):
        results = np.array(tape.run([*loops, ONE, *elimination.entries], weights, OPERATIONS))
        denominator = np.prod(1 - results[: len(loops)], axis=0)
        polynomials = results[len(loops) :] * denominator
        return float(np.mean(np.abs(polynomials) ** 2, axis=1).max())
