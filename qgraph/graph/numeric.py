"""The response in floats: single values, sweeps and derivatives, all from one recorded reduction."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.program import Program, Sweep
from ..algebra.tape import ONE, ZERO, Tape
from ..algebra.translate import Translator
from ..support.errors import QGraphError, listing, unknown_name
from ..support.limits import afford
from ..support.tables import plain_text
from ..support.tasks import CORES, run_tasks
from .convergence import MARGIN, Adjacency, sum_of_walks
from .elimination import cycles, eliminate
from .network import Network, violated
from .point import Point

_BYTES_PER_TASK = 2**25


class Reduced:
    """A network's reduction between some vertices, for one choice of swept parameters."""

    def __init__(
        self,
        network: Network,
        wave: Any,
        swept: Sequence[str],
        sources: Sequence[str],
        targets: Sequence[str],
    ) -> None:
        self.network, self.sources, self.targets = network, sources, targets
        self.tape = tape = Tape()
        self.translate = translate = Translator(tape, swept, wave)
        found = eliminate(
            tape, [(u, v, translate(weight)) for u, v, weight in network.edges], sources, targets
        )
        self.entries, self.edges = found.entries, found.edges
        self.conditions = [translate(condition.value) for condition in network.physics.conditions]
        self.loops = [weight for _, weight in found.loops]
        # The largest |1/(1 − Φ)|² says how much rounding was amplified.
        self.peak = tape.fold(
            lambda a, b: tape.apply("peak", a, b), [ZERO, *map(tape.loop, self.loops)]
        )
        passive = network.physics.passive
        self.cycles = (
            []
            if passive
            else [(Adjacency(c), [self.edges[e] for e in c]) for c in cycles(self.edges)]
        )
        # At the ports of a passive setup a resonance is as weakly coupled as it is high, and rounding stays small.
        at_ports = {*sources} <= {*network.inputs.values()} and {*targets} <= {
            *network.outputs.values()
        }
        self.trusted_peak = (1 / MARGIN if passive and at_ports else 1e7) ** 2
        self._programs: dict[Any, Program] = {}

    def program(self, key: Any, results: Any) -> Program:
        """The program for the nodes that `results()` returns, made on first use."""
        if key not in self._programs:
            self._programs[key] = Program(self.tape, results())
        return self._programs[key]

    def variable(self, name: str) -> int:
        return self.tape.variable(name, False)

    def taylor(self, nodes: Sequence[int], name: str | None, order: int) -> list[int]:
        """The nodes, followed by their Taylor coefficients in a parameter up to an order."""
        terms = [list(nodes)]
        for n in range(1, order + 1):
            slopes = self.tape.forward(terms[-1], self.variable(str(name)))
            terms.append([self.tape.mul(slope, self.tape.constant(1 / n)) for slope in slopes])
        return [node for term in terms for node in term]

    def gradient(self, nodes: Sequence[int], names: Sequence[str]) -> list[int]:
        """The nodes, followed by their derivatives by each parameter, in whichever direction takes fewer passes."""
        variables = [self.variable(name) for name in names]
        if len(names) <= len(nodes):
            return [
                *nodes,
                *(slope for variable in variables for slope in self.tape.forward(nodes, variable)),
            ]
        slopes = [self.tape.backward(node, variables) for node in nodes]
        return [*nodes, *(slope for column in zip(*slopes) for slope in column)]

    def determinant(self) -> int:
        """det(I − A) = Π (1 − Φ) over the loops met in the reduction. It vanishes at each resonance."""
        tape = self.tape
        return tape.fold(
            tape.mul, [ONE, *(tape.add(ONE, tape.mul(tape.constant(-1.0), w)) for w in self.loops)]
        )

    def bases(self, names: set[str], *, negative: bool = False) -> set[Any]:
        """What the weights raise to a power, or to a negative one, and that depends on one of some names."""
        weights = (
            w for u, v, w in self.network.edges if isinstance(w, sp.Basic) and (u, v) in self.edges
        )
        powers = {
            power for weight in weights for power in weight.atoms(sp.Pow) if power.base.is_Add
        }
        chosen = (power.base for power in powers if power.exp.is_negative or not negative)
        return {base for base in chosen if names & {*map(str, base.free_symbols)}}

    def watched(self) -> list[int]:
        return [self.peak, *self.conditions, *(node for _, nodes in self.cycles for node in nodes)]


def reduced(point: Point) -> Reduced:
    point.require_numbers("A numeric result")
    network, wave = point.for_floats()
    key = (wave, point.swept, tuple(point.inputs.values()), tuple(point.outputs.values()))
    return network.cached(key, lambda: Reduced(network, *key))


@dataclass
class _Screen:
    """Splits a program's results into those wanted and those that say whether to trust them."""

    wanted: int
    conditions: int
    cycles: list[tuple[Adjacency, list[int]]]
    trusted_peak: float

    def __call__(self, results: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(values, peak, doubtful), with points along the first axis."""
        values, peak = results[: self.wanted], results[self.wanted].real
        doubtful = ~((peak < self.trusted_peak) & np.isfinite(values).all(axis=0))
        start = self.wanted + 1 + self.conditions
        if self.conditions:
            doubtful |= violated(results[self.wanted + 1 : start]).any(axis=0)
        for adjacency, nodes in self.cycles:
            doubtful |= adjacency.unstable(results[start : start + len(nodes)].T)
            start += len(nodes)
        return values.T, peak, doubtful


def _run_block(sweep: Sweep, screen: _Screen, arrays: Mapping[str, np.ndarray], points: int) -> Any:
    return screen(sweep(arrays, points))


def _blocks(point: Point, program: Program, screen: _Screen, executor: Any) -> Iterator[Any]:
    values, points = point.floats(), math.prod(point.shape)
    if not point.swept:
        return iter([screen(program(values)[:, None])])
    checking = sum(
        len(adjacency.vertices) ** 2 * (50 + len(adjacency.vertices))
        for adjacency, _ in screen.cycles
    )
    seconds = points * (program.operations * 1e-9 + checking * 1e-8)
    memory = points * (screen.wanted + 1) * 16
    afford(
        f"A sweep of {points} points",
        "Sweep fewer points or ports at a time.",
        seconds=seconds,
        memory=memory,
    )
    sweep = program.sweep(values, points)
    arrays_alive = len(program.results) + (program.live if sweep.table is None else 0)
    size = min(
        _BYTES_PER_TASK // (16 * arrays_alive), 16384, int(0.2 * points / max(seconds, 1e-9))
    )
    if seconds > 2e-3:
        size = min(size, -(-points // (2 * CORES)))
    starts = range(0, points, max(128, size))
    flat = {name: np.broadcast_to(values[name], point.shape).flat for name in point.swept}
    tasks = (
        (
            sweep,
            screen,
            {name: flat[name][n : n + starts.step] for name in flat},
            min(starts.step, points - n),
        )
        for n in starts
    )
    return run_tasks(_run_block, tasks, len(starts), "sweep", executor)


def evaluate(
    point: Point, names: Sequence[str] = (), order: int = 1, executor: Any = None
) -> tuple[np.ndarray, float]:
    """The response and its derivatives as an array (..., term, out, in), and the rounding error to expect.

    Term 0 is the response. Then come its derivatives by each of `names`; or, for one name and a higher order,
    its Taylor coefficients.
    """
    plan = reduced(point)

    def wanted() -> list[int]:
        return (
            plan.gradient(plan.entries, names)
            if order == 1
            else plan.taylor(plan.entries, names[0], order)
        )

    program = plan.program(("response", *names, order), lambda: [*wanted(), *plan.watched()])
    shape = (1 + len(names) * order, len(plan.targets), len(plan.sources))
    screen = _Screen(math.prod(shape), len(plan.conditions), plan.cycles, plan.trusted_peak)
    blocks = _blocks(point, program, screen, executor)
    out = np.empty((math.prod(point.shape), screen.wanted), dtype=complex)
    start, largest = 0, 1.0
    for values, peak, doubtful in blocks:
        out[start : start + len(values)] = values
        for n in np.flatnonzero(doubtful):
            index = tuple(map(int, np.unravel_index(start + n, point.shape))) if point.shape else ()
            out[start + n] = _carefully(point.at(index), names, order, point.swept).ravel()
        largest = peak.max(initial=largest, where=~doubtful)
        start += len(values)
    return out.reshape(*point.shape, *shape), 1e-15 * math.sqrt(largest)


def _carefully(point: Point, names: Sequence[str], order: int, swept: Sequence[str]) -> np.ndarray:
    """One point that the reduction could not vouch for: refuse it by name, or sum its walks another way."""
    plan, values = reduced(point), point.floats()
    where = (
        f" at {listing(f'{name} = {plain_text(values[name])}' for name in swept)}" if swept else ""
    )
    found = plan.program("conditions", lambda: [ZERO, *plan.conditions])(values)[1:]
    for n in np.flatnonzero(violated(found)):
        condition = plan.network.physics.conditions[n]
        raise condition._replace(name=condition.name + where).refusal(
            found[n] if found[n].imag else found[n].real
        )
    adjacency = Adjacency(plan.edges, [*plan.sources, *plan.targets])
    terms: list[np.ndarray] = []
    for name in names or [None]:  # type: ignore[list-item]
        weights = edge_weights(point, name, order if name else 0)
        for term, place in np.argwhere(~np.isfinite(weights)):
            what = f"derivative by {name!r} of the weight" if term else "weight"
            edge = " → ".join(list(plan.edges)[place])
            raise QGraphError(
                f"The {what} of {edge} is not finite{where}. Move away from this value."
            )
        series = sum_of_walks(adjacency, list(weights), plan.sources, plan.targets, where)
        terms += list(series[bool(terms) :])
    return np.array(terms)


def edge_weights(point: Point, name: str | None, order: int) -> np.ndarray:
    """Taylor coefficients (order, edge) of the weights of the edges that matter, at a single point."""
    plan = reduced(point)
    program = plan.program(
        ("edges", name, order), lambda: [ZERO, *plan.taylor(list(plan.edges.values()), name, order)]
    )
    return program(point.floats())[1:].reshape(order + 1, -1)


def _probe(point: Point, program: Program, values: Mapping[str, Any]) -> np.ndarray:
    """A program's results (result, point), unchecked. `values` replace the point's and may be complex."""
    values = {**point.floats(), **values}
    if not point.swept:
        return program(values)[:, None]
    swept = np.broadcast_arrays(*(values[name] for name in point.swept))
    arrays = {name: array.ravel() for name, array in zip(point.swept, swept)}
    points = len(arrays[point.swept[0]])
    return program.sweep(values, points)(arrays, points)


def determinant(point: Point, values: Mapping[str, Any], names: Sequence[str] = ()) -> np.ndarray:
    """det(I − A), then its derivatives by each name."""
    plan = reduced(point)
    return _probe(
        point,
        plan.program(("det", *names), lambda: plan.gradient([plan.determinant()], names)),
        values,
    )


def line_factors(point: Point) -> np.ndarray:
    """Factors that vanish at the centre of each spectral line: 1 − Φ of the loops, and bases within the weights."""
    plan = reduced(point)
    program = plan.program(
        "lines", lambda: [ZERO, *plan.loops, *map(plan.translate, plan.bases({"k", "detuning"}))]
    )
    factors = _probe(point, program, {})[1:]
    factors[: len(plan.loops)] -= 1
    return factors


def variables(point: Point, names: Sequence[str]) -> Point:
    """The point, with the named parameters as floats that derivatives can be taken by."""
    for name in names:
        if name not in point.names:
            raise unknown_name("parameter", name, sorted(point.names))
    if "detuning" in names and "detuning" not in point.values:
        point = point.moved({"detuning": 0.0})
    floats = point.floats()
    for name in names:
        if name not in floats:
            mend = (
                "Give it a number"
                if point.values.get(name) is None
                else "Use the parameters it is defined by"
            )
            raise QGraphError(f"The parameter {name!r} has no value of its own to vary. {mend}.")
        if (
            name in ("wavelength", "detuning")
            and "k" in point.numbers
            and name not in point.network.symbols
        ):
            raise QGraphError(
                f"The wave number is given as k, so {name!r} has no effect. Give a wavelength instead."
            )
    exact = [name for name in names if floats[name] is not point.numbers[name]]
    return point.moved({name: floats[name] for name in exact}) if exact else point
