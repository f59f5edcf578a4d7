"""A network compiled for floats: its weights, its reduction and their derivatives, on a tape."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from functools import cached_property
from threading import RLock
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...network.bound_system import BoundSystem
from ...network.carrier import carrier_of
from ...network.conjugates import mixes_labels
from ...network.modes import modes_of, without_vertices
from ...network.network import Network
from ...network.propagation import Wave, WeightTranslator
from ...network.squeezers import squeezers_of
from ...support.limits import check_limits
from ...symbolic.tape.program import Program
from ...symbolic.tape.tape import ONE, ZERO, Tape
from ..carrier import record_carrier
from ..convergence import MARGIN, Adjacency
from ..elimination import cycles, edges_on_walks, eliminate_edges
from .loop_free import LoopFreeReduction, loop_free
from .sparse import SparseReduction

_TRUSTED_ENHANCEMENT = 1e7  # the |1/(1 − Φ)| up to which rounding stays small in any graph

# To record one product of a reduction with its sum, and to make a program of them.
SECONDS_PER_STEP = 3e-6
BYTES_PER_STEP = 400
FEW_STEPS = 150_000  # so many are always recorded: a second call is then far quicker


class Cycle(NamedTuple):
    """Edges that light can come back to, with the nodes of their weights."""

    adjacency: Adjacency
    weights: list[int]


class JacobianSparsity:
    """The derivatives ∂w of edges' weights that are not always zero.

    Attributes:
        edges, nodes: the edge of each derivative, and its node
        stacks: parameters that are in equally many edges, and the places (parameter, edge) of
            their derivatives. Each is one stack of matrix products.
    """

    def __init__(self, jacobian: Sequence[Mapping[int, int]], variables: Sequence[int]) -> None:
        self.edges = np.array([n for n, row in enumerate(jacobian) for _ in row], dtype=int)
        self.nodes = [node for row in jacobian for node in row.values()]
        places = defaultdict(list)
        for place, variable in enumerate(variable for row in jacobian for variable in row):
            places[variable].append(place)
        alike = defaultdict(list)
        for parameter, variable in enumerate(variables):
            if variable in places:
                alike[len(places[variable])].append(parameter)
        self.stacks = [
            (np.array(parameters), np.array([places[variables[n]] for n in parameters]))
            for parameters in alike.values()
        ]


class _Reduced(NamedTuple):
    entries: list[int]
    loops: list[int]
    peak: int


class CompiledResponse:
    """A network's reduction between some vertices, for one choice of swept parameters.

    Every integer here is a node of `tape`. The weights are recorded at once, and the reduction
    when it is first read.

    Attributes:
        weights: those of all the network's edges, in its order
        edges: the weights of the edges on a walk from a source to a target
        conditions: the values of the network's conditions
        trusted_peak: the number that `peak` must stay below for the entries to be trusted
        cycles: those that may diverge, without the `modes`; a passive network has none
    """

    def __init__(
        self,
        network: Network,
        wave: Wave | None,
        swept: Sequence[str],
        sources: Sequence[str],
        targets: Sequence[str],
    ) -> None:
        self.network = network
        self.sources = sources
        self.targets = targets
        self.tape = tape = Tape()
        self.modes = modes_of(network)
        carrier = record_carrier(tape, network, wave, swept)
        self.translate = translate = WeightTranslator(tape, swept, wave, carrier)
        edges = [(source, target, translate(weight)) for source, target, weight in network.edges]
        self.weights = [weight for _, _, weight in edges]
        self.edges = edges_on_walks(tape, edges, sources, targets)
        self.conditions = [translate(condition.value) for condition in network.metadata.conditions]
        self.trusted_peak = self._trusted_enhancement() ** 2
        self.cycles: list[Cycle] = []
        if not network.metadata.passive:
            for cycle in cycles(without_vertices(self.edges, self.modes.vertices)):
                adjacency = Adjacency(cycle)
                if not squeezers_of(network).rest_is_passive or mixes_labels(adjacency.vertices):
                    self.cycles.append(Cycle(adjacency, [self.edges[ends] for ends in cycle]))
        self._programs: dict[Hashable, Program] = {}
        self._sparsities: dict[tuple[str, ...], JacobianSparsity] = {}
        self._tape_lock = RLock()
        self._reduced: _Reduced | None = None

    @property
    def entries(self) -> list[int]:
        """The response matrix, row after row."""
        return self._reduction().entries

    @property
    def loops(self) -> list[int]:
        """The weight Φ of each loop that was contracted."""
        return self._reduction().loops

    @property
    def peak(self) -> int:
        """The largest |1/(1 − Φ)|², which says how much rounding was amplified."""
        return self._reduction().peak

    def _reduction(self) -> _Reduced:
        with self._tape_lock:
            if self._reduced is None:
                if self.sparse is not None:
                    check_limits(
                        "Recording the reduction of this large setup",
                        "Use fewer modes, or choose some with inputs= and outputs=.",
                        seconds=self.steps * SECONDS_PER_STEP,
                        memory=self.steps * BYTES_PER_STEP,
                    )
                tape = self.tape
                # The forces of a(f) and a†(−f) nearly cancel, so they are added before χ acts.
                last = [
                    x
                    for part in carrier_of(self.network).moving
                    for x in (part.force, part.position)
                ]
                found = eliminate_edges(tape, self.edges, self.sources, self.targets, last)
                loops = list(found.loops.values())
                enhancements = [tape.loop(weight) for weight in loops]
                peak = tape.fold(lambda a, b: tape.apply("peak", a, b), [ZERO, *enhancements])
                self._reduced = _Reduced(found.entries, loops, peak)
            return self._reduced

    @cached_property
    def sparse(self) -> SparseReduction | None:
        """The other way to reduce the graph; None if it is small enough for the tape.

        A setup with no labels keeps the tape, which is quicker from the second call on.
        """
        if not self.network.metadata.labelled:
            return None
        inputs, outputs = len(self.sources), len(self.targets)
        # Light in one mode can spread to all, so the declared ports count even if few are asked.
        declared = [len(ports) for ports in (self.network.inputs, self.network.outputs) if ports]
        width = max(min(inputs, outputs), min(declared, default=0))
        if len(self.edges) * width + inputs * outputs < FEW_STEPS:
            return None
        check_limits(
            f"A response of {outputs} outputs × {inputs} inputs",
            "Use fewer modes, or choose some with response(inputs=, outputs=).",
            memory=inputs * outputs * np.dtype(complex).itemsize,
        )
        sparse = self.factorised
        return sparse if sparse.steps + inputs * outputs >= FEW_STEPS else None

    @cached_property
    def factorised(self) -> SparseReduction:
        """The plan for a sparse factorisation, whatever the size of the graph."""
        return SparseReduction(self.edges, self.sources, self.targets)

    @cached_property
    def loop_free(self) -> LoopFreeReduction | None:
        """The plan for one pass through the graph; None if it has a loop."""
        return loop_free(self.edges, self.sources, self.targets)

    def sparsity(self, names: Sequence[str]) -> JacobianSparsity:
        """Which of the `edges` depend on which of some parameters."""
        with self._tape_lock:
            if tuple(names) not in self._sparsities:
                variables = [self.tape.variable(name, False) for name in names]
                jacobian = self.tape.jacobian(list(self.edges.values()), variables)
                self._sparsities[tuple(names)] = JacobianSparsity(jacobian, variables)
            return self._sparsities[tuple(names)]

    @property
    def steps(self) -> float:
        """About how many the reduction of a large graph puts on the tape; 0 for a small one."""
        return 0 if self.sparse is None else self.sparse.steps + math.prod(self.sparse.shape)

    def _trusted_enhancement(self) -> float:
        """At the ports of a passive setup, a resonance is as weakly coupled as it is high."""
        network = self.network
        from_inputs = set(self.sources) <= set(network.inputs.values())
        to_outputs = set(self.targets) <= set(network.outputs.values())
        if network.metadata.passive and from_inputs and to_outputs:
            return 1 / MARGIN
        return _TRUSTED_ENHANCEMENT

    def program(self, key: Hashable, results: Callable[[], Sequence[int]]) -> Program:
        """The program for the nodes that `results()` returns, made on first use of `key`.

        Threads share this object, so its tape may grow only within `results`.
        """
        with self._tape_lock:
            if key not in self._programs:
                self._programs[key] = Program(self.tape, results())
            return self._programs[key]

    def series(self, nodes: Sequence[int], names: Sequence[str], order: int) -> list[int]:
        """The `gradient`; or, for one name and a higher order, the `taylor` series."""
        return self.gradient(nodes, names) if order == 1 else self.taylor(nodes, names[0], order)

    def taylor(self, nodes: Sequence[int], name: str, order: int) -> list[int]:
        """The nodes, followed by their Taylor coefficients in a parameter up to an order."""
        tape = self.tape
        series = list(nodes)
        coefficients = nodes
        for n in range(1, order + 1):
            derivatives = tape.forward(coefficients, tape.variable(name, False))
            coefficients = [
                tape.mul(derivative, tape.constant(1 / n)) for derivative in derivatives
            ]
            series += coefficients
        return series

    def gradient(self, nodes: Sequence[int], names: Sequence[str]) -> list[int]:
        """The nodes, followed by their derivatives by each parameter in turn.

        The chain rule takes one pass for each parameter forwards, or for each node backwards.
        """
        variables = [self.tape.variable(name, False) for name in names]
        if len(names) <= len(nodes):
            by_name = [self.tape.forward(nodes, variable) for variable in variables]
        else:
            by_node = [self.tape.backward(node, variables) for node in nodes]
            by_name = [list(derivatives) for derivatives in zip(*by_node)]
        return [*nodes, *(derivative for derivatives in by_name for derivative in derivatives)]

    def determinant(self) -> int:
        """det(I − A) = Π (1 − Φ) over the contracted loops. It vanishes at each resonance."""
        tape = self.tape
        factors = [tape.add(ONE, tape.mul(tape.constant(-1.0), loop)) for loop in self.loops]
        return tape.fold(tape.mul, [ONE, *factors])

    def powers_of_sums(self, names: Set[str]) -> set[sp.Pow]:
        """The powers of sums within the weights, where the sum depends on one of `names`.

        A part can hide a resonance in one, as a Slab does in its denominator.
        """
        powers = set()
        for source, target, weight in self.network.edges:
            if isinstance(weight, sp.Basic) and (source, target) in self.edges:
                powers |= weight.atoms(sp.Pow)
        return {
            power
            for power in powers
            if power.base.is_Add and not names.isdisjoint(map(str, power.base.free_symbols))
        }


def compiled_at(point: BoundSystem) -> CompiledResponse:
    """Systems that differ only in their floats share one."""
    point.require_numbers("A numeric result")
    network, wave = point.for_floats()
    key = (wave, point.swept, point.sources, point.targets)
    return network.cached(key, lambda: CompiledResponse(network, *key))
