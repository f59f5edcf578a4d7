"""The delays in a setup, and those of them that make fringes.

Count time at each vertex from when light first arrives there. That changes no |Γ|², and leaves a
delay only on the edges that close a second path, or a loop. The exits of a part share one time, so
that what is left acts as a delay line before the part, which keeps the part unitary at any phase.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np
import sympy as sp

from ...graph.network import Network, Physics
from ...graph.numeric import response_series
from ...graph.point import Point
from ...support.digraphs import nx

Kind = Literal["constant", "delay", "dispersive delay", "filter"]

DELAY_ROUNDING = 2e-15  # relative
_FAINTEST = 1e-250  # the slope of a fainter weight may have underflowed


class Link(NamedTuple):
    """An edge that light reaches. Its times are in seconds."""

    edge: int  # its place in the network
    kind: Kind
    delay: float  # the group delay of its weight
    excess: float  # how much later light arrives through it than it first did
    tail: int  # the stages that it joins
    head: int

    @property
    def in_loop(self) -> bool:
        return self.tail == self.head


class Delays(NamedTuple):
    """A stage is a set of vertices that loops join. No link leads to an earlier stage.

    Attributes:
        links: in the order of their tails
        starts: the time of each occupied input, which is 0 unless other light reaches it too
    """

    point: Point
    links: list[Link]
    starts: np.ndarray


def delays_in(point: Point, inputs: Sequence[str], frequency: float) -> Delays:
    """For light from the vertices `inputs`, at a `frequency` from the carrier."""
    network = point.network
    kinds, delays = _group_delays(point, frequency)
    clock_of = network.cached("clocks", lambda: _clocks(network))
    ends = [(clock_of[source], clock_of[target]) for source, target, _ in network.edges]
    entrances = [clock_of[vertex] for vertex in inputs]
    stages = network.cached(("stages", *entrances), lambda: _stages(ends, entrances))
    stage_of = {clock: n for n, stage in enumerate(stages) for clock in stage}
    graph = nx.DiGraph()
    graph.add_nodes_from(entrances)
    for (source, target), delay in zip(ends, delays):
        graph.add_edge(source, target, delay=Fraction(delay))  # so that sums of them are exact
    times = _arrival_times(graph, stages, entrances)
    links = []
    for n, (source, target) in enumerate(ends):
        if source in times:
            excess = float(times[source] + Fraction(delays[n]) - times[target])
            links.append(Link(n, kinds[n], delays[n], excess, stage_of[source], stage_of[target]))
    starts = np.array([float(times[clock]) for clock in entrances])
    return Delays(point, sorted(links, key=lambda link: link.tail), starts)


def weights_alone(point: Point, edges: Sequence[int]) -> Point:
    """A point whose response is a column of the weights of some edges."""
    source = point.source
    ends = {str(n): str(n) for n in edges}

    def fan() -> Network:
        spokes = tuple(("", str(n), source.edges[n][2]) for n in edges)
        sidebands = Physics(offsets=source.physics.offsets)
        return Network(("", *ends), spokes, {"": ""}, ends, sidebands)

    return Point(source.cached(("weights", *edges), fan), point.values, {}, {"": ""}, ends)


def _kinds(point: Point) -> list[Kind]:
    network = point.network
    fixed = point.numbers.keys() - {"detuning"}
    spectral = {symbol for name, symbol in network.symbols.items() if name not in fixed}
    linear = {symbol for symbol in spectral if symbol.name in ("k", "detuning")}
    if point.wave and "detuning" in map(str, point.wave.wavelength.free_symbols):
        linear = set()

    def classified() -> list[Kind]:
        weights = [sp.sympify(weight) for _, _, weight in network.edges]
        kinds = {weight: _kind(weight, spectral, linear) for weight in set(weights)}
        return [kinds[weight] for weight in weights]

    return network.cached(("kinds", frozenset(spectral), frozenset(linear)), classified)


def _kind(weight: sp.Expr, spectral: set[sp.Symbol], linear: set[sp.Symbol]) -> Kind:
    """From its form: no samples could show that a weight hides no narrow line.

    The `spectral` symbols follow the frequency, and the `linear` ones in proportion.
    """
    factors = [factor for factor in sp.Mul.make_args(weight) if factor.free_symbols & spectral]
    if not factors:
        return "constant"
    if not all(isinstance(factor, sp.exp) for factor in factors):
        return "filter"
    exponent = sp.Add(*(factor.args[0] for factor in factors))
    used = exponent.free_symbols & spectral
    if used <= linear and not any(exponent.diff(x).free_symbols & spectral for x in used):
        return "delay"
    return "dispersive delay"


def _group_delays(point: Point, frequency: float) -> tuple[list[Kind], list[float]]:
    """Each weight's kind; and Im(∂w/∂f / w)/2π if the weight w is a delay, or else 0."""
    kinds = list(_kinds(point))
    delays = [0.0] * len(kinds)
    edges = [n for n, kind in enumerate(kinds) if kind in ("delay", "dispersive delay")]
    if not edges:
        return kinds, delays
    detuned = point.with_values({"detuning": point.numbers["detuning"] + frequency})
    series, _ = response_series(weights_alone(detuned, edges), ["detuning"])
    for n, weight, derivative in zip(edges, *series[..., 0].tolist()):
        if abs(weight) < _FAINTEST:
            kinds[n] = "filter"
            continue
        rate = derivative / weight
        delays[n] = rate.imag / (2 * np.pi)
        if abs(rate.real) > DELAY_ROUNDING * abs(rate):  # it absorbs more at a higher frequency
            kinds[n] = "dispersive delay"
    return kinds, delays


def _clocks(network: Network) -> dict[str, str]:
    """For each vertex, the one whose time it keeps. Vertices that are fed by one keep the same."""
    siblings = nx.utils.UnionFind(network.vertices)
    first_target: dict[str, str] = {}
    for source, target, _ in network.edges:
        siblings.union(first_target.setdefault(source, target), target)
    return {vertex: min(group) for group in siblings.to_sets() for vertex in group}


def _stages(edges: list[tuple[str, str]], inputs: Sequence[str]) -> list[list[str]]:
    graph = nx.DiGraph(edges)
    graph.add_nodes_from(inputs)
    reached = set(inputs).union(*(nx.descendants(graph, vertex) for vertex in inputs))
    condensed = nx.condensation(graph.subgraph(reached))
    return [sorted(condensed.nodes[n]["members"]) for n in nx.topological_sort(condensed)]


def _arrival_times(
    graph: nx.DiGraph, stages: list[list[str]], inputs: Sequence[str]
) -> dict[str, Fraction]:
    """Within a stage all count from one entrance, so that what is left there is round trips."""
    times: dict[str, Fraction] = {}
    for stage in stages:
        entrances = [(Fraction(0), vertex) for vertex in stage if vertex in inputs]
        for source, target, delay in graph.in_edges(stage, data="delay"):
            if source in times:
                entrances.append((times[source] + delay, target))
        first, entrance = min(entrances)
        times[entrance] = first
        if len(stage) > 1:
            for source, target in nx.bfs_edges(
                graph.subgraph(stage), entrance, sort_neighbors=sorted
            ):
                times[target] = times[source] + graph[source][target]["delay"]
    return times
