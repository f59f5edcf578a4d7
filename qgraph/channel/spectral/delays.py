"""Separate the fast fringes of long delays from a response, so that it is smooth to integrate.

First, time at each vertex is counted from when light first arrives there. That changes no |Γ|², and
leaves a delay only on the edges that close a second path or a loop. The exits of a part share one
time origin, so what is left acts as a delay line before the part, which stays unitary.

Second, the phase θ = 2π·f·τ of each long delay outside the loops becomes a variable of its own:

    conj(Γ_oj) Γ_ok = Σ_m P_m(f) e^{imθ}

The sum has few terms, which a Fourier transform over θ separates. Each delay Fourier component P_m
is smooth in f, and its e^{imθ} only adds m·τ to the lag between the pulses.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np
import sympy as sp

from ...network.bound_system import BoundSystem
from ...network.metadata import GraphMetadata
from ...network.network import Network, network_of
from ...network.sidebands import Sidebands, sidebands_of
from ...response.numeric.rounding import PERTURBATION
from ...response.numeric.series import response_series
from ...support.digraphs import nx
from ...symbolic.marks import idler

_FEW_FRINGES = 40  # across a spectrum: these are cheaper to resolve than to take out
_MOST_COMPONENTS = 5000
_FRINGES_PER_COMPONENT = 10  # which cost about the same
_MOST_HARMONICS = 64  # the round trips in one period, of the longest loop
_PANELS_PER_LINE = 8
_FLAT = 1e-8  # fringes across a pulse


WeightKind = Literal["constant", "delay", "dispersive delay", "filter"]

DELAY_ROUNDING = 2e-15  # relative
_SMALLEST_WEIGHT = 1e-250  # the derivative of a smaller weight may have underflowed


class DelayLink(NamedTuple):
    """An edge that light reaches. Its times are in seconds."""

    edge: int  # its place in the network
    kind: WeightKind
    delay: float  # the group delay of its weight
    excess: float  # how much later light arrives through it than it first did
    tail: int  # the stages at its start and at its end
    head: int

    @property
    def in_loop(self) -> bool:
        return self.tail == self.head


class Delays(NamedTuple):
    """The delays along the paths of the light.

    A stage is a strongly connected component of the graph. No link leads to an earlier stage.

    Attributes:
        links: in the order of their tails
        starts: the time origin of each occupied input, which is 0 unless other light reaches it too
        arrivals: the time origin of each output
    """

    point: BoundSystem
    links: list[DelayLink]
    starts: np.ndarray
    arrivals: np.ndarray


def delays_in(point: BoundSystem, inputs: Sequence[str], frequency: float) -> Delays:
    """The group delays for light from the vertices `inputs`, at a `frequency` from the carrier."""
    network = point.network
    kinds, delays = _group_delays(point, frequency)
    origin_of = network.cached("clocks", lambda: _time_origins(network))
    ends = [(origin_of[source], origin_of[target]) for source, target, _ in network.edges]
    entrances = [origin_of[vertex] for vertex in inputs]
    stages = network.cached(("stages", *entrances), lambda: _stages(ends, entrances))
    stage_of = {origin: n for n, stage in enumerate(stages) for origin in stage}
    graph = nx.DiGraph()
    graph.add_nodes_from(entrances)
    for (source, target), delay in zip(ends, delays):
        graph.add_edge(source, target, delay=Fraction(delay))  # so that sums of them are exact
    times = _arrival_times(graph, stages, entrances)
    links = []
    for n, (source, target) in enumerate(ends):
        if source in times:
            excess = float(times[source] + Fraction(delays[n]) - times[target])
            links.append(
                DelayLink(n, kinds[n], delays[n], excess, stage_of[source], stage_of[target])
            )
    starts = np.array([float(times[origin]) for origin in entrances])
    arrivals = np.array([float(times.get(origin_of[vertex], 0)) for vertex in point.targets])
    return Delays(point, sorted(links, key=lambda link: link.tail), starts, arrivals)


def weights_alone(point: BoundSystem, edges: Sequence[int]) -> BoundSystem:
    """A system whose response is a column of the weights of some edges."""
    source = point.source

    def make() -> Network:
        metadata = GraphMetadata().with_data(Sidebands(sidebands_of(source).offsets))
        return network_of((source.edges[n][2] for n in edges), metadata)

    network = source.cached(("weights", *edges), make)
    return BoundSystem(network, point.values, {}, network.inputs, network.outputs)


def _kinds(point: BoundSystem) -> list[WeightKind]:
    network = point.network
    fixed = point.numbers.keys() - {"detuning"}
    spectral = {symbol for name, symbol in network.symbols.items() if name not in fixed}
    linear = {symbol for symbol in spectral if symbol.name in ("k", "detuning")}
    if point.wave and "detuning" in map(str, point.wave.wavelength.free_symbols):
        linear = set()

    def classified() -> list[WeightKind]:
        weights = [sp.sympify(weight) for _, _, weight in network.edges]
        kinds = {weight: _kind(weight, spectral, linear) for weight in set(weights)}
        return [kinds[weight] for weight in weights]

    return network.cached(("kinds", frozenset(spectral), frozenset(linear)), classified)


def _kind(weight: sp.Expr, spectral: set[sp.Symbol], linear: set[sp.Symbol]) -> WeightKind:
    """How a weight depends on frequency, judged by its formula, since samples can miss a line.

    The `spectral` symbols vary with the frequency, and the `linear` ones in proportion to it.
    """
    weight = weight.replace(idler, lambda w: w)  # a†(−f) has the delay of a(f)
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


def _group_delays(point: BoundSystem, frequency: float) -> tuple[list[WeightKind], list[float]]:
    """Each weight's kind; and Im(∂w/∂f / w)/2π if the weight w is a delay, or else 0."""
    kinds = list(_kinds(point))
    delays = [0.0] * len(kinds)
    edges = [n for n, kind in enumerate(kinds) if kind in ("delay", "dispersive delay")]
    if not edges:
        return kinds, delays
    detuned = point.with_values({"detuning": point.numbers["detuning"] + frequency})
    series, _ = response_series(weights_alone(detuned, edges), ["detuning"])
    for n, weight, derivative in zip(edges, *series[..., 0].tolist()):
        if abs(weight) < _SMALLEST_WEIGHT:
            kinds[n] = "filter"
            continue
        rate = derivative / weight
        delays[n] = rate.imag / (2 * np.pi)
        if abs(rate.real) > DELAY_ROUNDING * abs(rate):  # it absorbs more at a higher frequency
            kinds[n] = "dispersive delay"
    return kinds, delays


def _time_origins(network: Network) -> dict[str, str]:
    """For each vertex, the one whose time origin it uses. Those fed by one vertex share theirs."""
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
    """When light first reaches each vertex.

    A stage is timed from one entrance, so that the excess delays within it are round trips.
    """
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


class RetimedLink(NamedTuple):
    """A link whose delay is replaced by a `kept` one, and by the `phase` of that long delay."""

    link: DelayLink
    kept: float
    phase: int | None = None


class DelayComponents:
    """The delay Fourier components of a response. With no link `retimed`, Γ is left as it is.

    Attributes:
        lags: the delay m·τ of each component
        starts: the time origin of each pulse, to be subtracted from its delay
        arrivals: that of each output, which only amplitudes need
        round_trip: T, if the integral is to be summed over the free spectral ranges 1/T; or 0
        panels_per_hertz: about how many it takes to resolve the fringes that are left
    """

    def __init__(
        self,
        delays: Delays,
        retimed: Sequence[RetimedLink],
        long_delays: Sequence[float] = (),
        round_trip: float = 0.0,
    ) -> None:
        self.delays = delays
        self.round_trip = round_trip
        self.starts, self.arrivals = delays.starts * bool(retimed), delays.arrivals * bool(retimed)
        self._retimed = [r for r in retimed if r.link.delay or r.kept or r.phase is not None]
        self._grid = _grid(retimed, len(long_delays))
        steps = np.array(list(np.ndindex(self._grid))).reshape(math.prod(self._grid), -1)
        sizes = np.array(self._grid)
        self._phases = np.exp(2j * np.pi * steps / sizes)  # (component, long delay)
        self.lags = np.where(steps > sizes // 2, steps - sizes, steps) @ np.array(long_delays)
        self.panels_per_hertz = max(
            (abs(r.kept) * (_PANELS_PER_LINE if r.link.in_loop else 1) for r in retimed), default=0
        )

    def are_flat(self, width: float) -> bool:
        """Whether each component is constant over the spectrum of a pulse of this width."""
        is_plain = all(link.kind in ("constant", "delay") for link in self.delays.links)
        return is_plain and self.panels_per_hertz * width < _FLAT

    def at(self, frequencies: np.ndarray, perturbed: bool = False) -> BoundSystem:
        """The point, swept over (frequency, phases of the long delays), flattened.

        If `perturbed`, the rounding of the frequencies is exaggerated.
        """
        point, count = self.delays.point, len(self.lags)
        f = frequencies.ravel()
        if perturbed:
            f = f + PERTURBATION * (np.abs(f) + abs(point.numbers["detuning"]))
        detunings = point.numbers["detuning"] + f
        values = {"detuning": np.repeat(detunings, count)}
        if not self._retimed:
            return point.with_values(values)
        cancelling = self._cancelling_factors(f, detunings)
        for link, kept, phase in self._retimed:
            factor = np.repeat(cancelling[link.edge] * np.exp(2j * np.pi * kept * f), count)
            if phase is not None:
                factor *= np.tile(self._phases[:, phase], len(f))
            values[_factor_name(link.edge)] = factor
        edges = [retimed.link.edge for retimed in self._retimed]
        network = point.source.cached(("retimed", *edges), lambda: _with_factors(point, edges))
        # A weight of 0, as in a Multiport, has swallowed its factor.
        values = {x: y for x, y in values.items() if x == "detuning" or x in network.names}
        return BoundSystem(network, point.values, values, point.inputs, point.outputs)

    def separated(self, values: np.ndarray) -> np.ndarray:
        """The components (frequency, component, ...), from values at the points of `at`."""
        rest = values.shape[1:]
        if self._grid:
            axes = range(1, 1 + len(self._grid))
            values = np.fft.fftn(values.reshape(-1, *self._grid, *rest), axes=axes, norm="forward")
        return values.reshape(-1, len(self.lags), *rest)

    def _cancelling_factors(self, f: np.ndarray, detunings: np.ndarray) -> dict[int, np.ndarray]:
        """For each edge, the factor that cancels its delay."""
        point = self.delays.point
        links = [retimed.link for retimed in self._retimed]
        factors = {link.edge: np.exp(-2j * np.pi * link.delay * f) for link in links}
        # A plain delay is divided by itself, which cancels the rounding of its phase too.
        plain = [link.edge for link in links if link.kind == "delay"]
        if plain:
            swept = point.with_values({"detuning": np.append(point.numbers["detuning"], detunings)})
            weights = response_series(weights_alone(swept, plain))[0][:, 0, :, 0]
            factors.update(zip(plain, (weights[0] / weights[1:]).T))
        return factors


def unseparated(delays: Delays) -> DelayComponents:
    """A single component, which keeps every fringe."""
    return DelayComponents(delays, [RetimedLink(link, link.excess) for link in delays.links])


def separated_components(delays: Delays, span: float) -> DelayComponents:
    """The components for those delays that make many fringes across a `span` of frequencies."""
    links = delays.links
    resolution = _FEW_FRINGES / span
    if sum(abs(link.delay) for link in links) < resolution:
        return DelayComponents(delays, [])
    # The fringes of the loops have to be resolved anyway, and with them all that are as wide.
    trips = [abs(link.excess) for link in links if link.in_loop]
    retimed, long_delays = _outside_loops(links, max([resolution, *(2 * trip for trip in trips)]))
    count = math.prod(_grid(retimed, len(long_delays)))
    fringes = span * sum(map(abs, long_delays))
    if count > min(_MOST_COMPONENTS, fringes / _FRINGES_PER_COMPONENT):
        return unseparated(delays)
    return DelayComponents(delays, retimed, long_delays)


def periodic_components(delays: Delays, span: float) -> DelayComponents | None:
    """Components that are periodic in frequency, or None.

    That needs pure delays, and loops with a common free spectral range, many of which fit into the
    `span`.
    """
    links = delays.links
    trips = [abs(link.excess) for link in links if link.in_loop and link.excess]
    if not trips or any(link.kind not in ("constant", "delay") for link in links):
        return None
    rounding = DELAY_ROUNDING * sum(abs(link.delay) for link in links if link.in_loop)
    round_trip = _common_round_trip(trips, rounding)
    if max(trips) * span < _FEW_FRINGES or round_trip is None:
        return None
    retimed, long_delays = _outside_loops(links, 0.0)
    if math.prod(_grid(retimed, len(long_delays))) > _MOST_COMPONENTS:
        return None
    for n, (link, kept, phase) in enumerate(retimed):
        retimed[n] = RetimedLink(link, round(kept / round_trip) * round_trip, phase)
    return DelayComponents(delays, retimed, long_delays, round_trip)


def _common_round_trip(trips: Sequence[float], rounding: float) -> float | None:
    """The longest time of which all the `trips` are small multiples, or None."""
    longest = max(trips)
    ratios = [Fraction(trip / longest).limit_denominator(_MOST_HARMONICS) for trip in trips]
    harmonics = math.lcm(*(ratio.denominator for ratio in ratios))
    misfit = max(abs(trip - longest * ratio) for trip, ratio in zip(trips, ratios))
    if harmonics > _MOST_HARMONICS or misfit > rounding:
        return None
    return longest / harmonics


def _outside_loops(
    links: Sequence[DelayLink], resolution: float
) -> tuple[list[RetimedLink], list[float]]:
    """Give each link outside the loops the phase of a long delay within `resolution` of its own."""
    rounding = DELAY_ROUNDING * sum(abs(link.delay) for link in links)
    resolution = max(resolution, rounding)
    retimed: list[RetimedLink] = []
    long_delays: list[float] = []
    for link in links:
        if link.in_loop or abs(link.excess) <= resolution:
            retimed.append(RetimedLink(link, link.excess))
            continue
        near = [n for n, delay in enumerate(long_delays) if abs(link.excess - delay) <= resolution]
        if near:
            retimed.append(RetimedLink(link, link.excess - long_delays[near[0]], near[0]))
        else:
            retimed.append(RetimedLink(link, 0.0, len(long_delays)))
            long_delays.append(link.excess)
    return retimed, long_delays


def _grid(retimed: Sequence[RetimedLink], phases: int) -> tuple[int, ...]:
    """The size of the Fourier transform: 2n + 1 for a phase that a path can meet n times."""
    if not phases:
        return ()
    none = np.zeros(phases, dtype=int)
    met: dict[int, np.ndarray] = {}  # the most times on the way to each stage
    for link, _, phase in retimed:
        through = met.get(link.tail, none).copy()
        if phase is not None:
            through[phase] += 1
        met[link.head] = np.maximum(met.get(link.head, none), through)
    return tuple((2 * np.max(list(met.values()), axis=0) + 1).tolist())


def _factor_name(edge: int) -> str:
    return f"phase of edge {edge}"


def _with_factors(point: BoundSystem, edges: Sequence[int]) -> Network:
    changed = list(point.source.edges)
    for n in edges:
        source, target, weight = changed[n]
        changed[n] = (source, target, weight * sp.Symbol(_factor_name(n)))
    return replace(point.source, edges=tuple(changed))
