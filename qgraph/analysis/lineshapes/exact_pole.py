"""The exact line of a cavity whose determinant is 1 − G, with G = ρ·e^{i·rate·(x − x₀)}.

Cut open at a vertex that every round trip passes, the network gives Γ = Γ_open + U·V/(1 − G).
Evaluate everything at x₀, and insert one phase factor (1 + iu)/(1 − iu) at the cut, with u linear
in x − x₀. The result is a Lorentzian with the true pole and the true Γ(x₀), for any ρ, and it is
passive if the setup is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from ...response.elimination import Ends, cycles
from ...support.digraphs import nx
from ...support.errors import QGraphError
from ...support.tasks import checkpoint
from ...symbolic.series.expansion import SeriesExpansion
from .round_trips import Centre, LineShape, RoundTrips, walks


class _Cavity(NamedTuple):
    cuts: list[str]  # the vertices that each round trip passes once, in its order
    centre: Centre
    linewidth: sp.Expr


def exact_line(loops: RoundTrips, near: sp.Expr) -> LineShape:
    cavities = [one for edges in loops.cavities if (one := _solved(loops, edges, near))]
    if not cavities:
        raise QGraphError(f"There is no resonance in {loops.x}: no light completes a round trip.")
    cavity = cavities.pop(loops.nearest([one.centre.position for one in cavities], near))
    cuts, centre, width = cavity
    for other in cavities:
        distance = loops.simplified(other.centre.position - centre.position)
        widths = distance / (width + other.linewidth)
        if widths.is_number and abs(complex(widths)) < 1:
            raise loops.overlapping(centre.position)

    def at(position: sp.Expr, matrix: sp.Matrix) -> sp.Matrix:
        there = matrix.subs(loops.x, position)
        # A ring cannot take an argument out of a phase, and floats need no short form.
        if position.has(sp.arg, sp.atan) or (loops.has_floats and not there.free_symbols):
            return there
        return there.applyfunc(lambda x: loops.simplified(x, centre.relations))

    opened = _cut_open(loops, cuts[:1], loops.sources, loops.targets)
    through_cut = opened[:-1, -1] * opened[-1, :-1]
    size, direction = centre.size, loops.sign_of(centre.rate)
    pole = centre.position + sp.I * sp.log(size) / centre.rate
    *rates, intrinsic = _rates(loops, _cut_open(loops, cuts, [], loops.targets), centre)
    return LineShape(
        centre.position,
        width,
        direction,
        spacing=2 * sp.pi / (direction * centre.rate),
        direct=at(centre.position, opened[:-1, :-1] - through_cut / (1 + size)),
        couplings=at(centre.position, through_cut / (1 - size**2)) * width,
        residues=at(pole, sp.I * through_cut / centre.rate),
        rates=[rate.subs(loops.x, centre.position) for rate in rates],
        intrinsic=intrinsic.subs(loops.x, centre.position),
    )


def _solved(loops: RoundTrips, edges: list[Ends], near: sp.Expr) -> _Cavity | None:
    cuts = _cuts(loops, edges)
    trip = _cut_open(loops, cuts[:1], [], [])[0, 0] if cuts else None
    if trip == 0:
        return None
    centre = None if trip is None else loops.centre(trip, near)
    if centre is None:
        raise QGraphError(
            f"The determinant is not linear in one phase of {loops.x}, so its poles have no closed "
            'form. Name the small transmissions and losses, as in small=["T1", "T2"], or find the '
            "lines in floats with qg.resonances."
        )
    return _Cavity(cuts, centre, _decay(loops, centre.size, centre))


def _decay(loops: RoundTrips, amplitude: sp.Expr, centre: Centre) -> sp.Expr:
    """The energy decay rate, −log(amplitude²)/|rate|, for a positive round-trip amplitude."""
    forms = [-sp.log(loops.simplified(amplitude**2)), -2 * sp.log(amplitude)]
    return min(forms, key=sp.count_ops) / (loops.sign_of(centre.rate) * centre.rate)


def _cuts(loops: RoundTrips, edges: list[Ends]) -> list[str]:
    """The vertices that lie on all the loops that vary, and on no other."""
    fixed = cycles(ends for ends in edges if not loops.edges[ends].has(loops.x))
    inner = {source for cycle in fixed for source, _ in cycle}
    graph = nx.DiGraph(edges)
    cuts = []
    for vertex in graph:
        checkpoint()
        if vertex not in inner and not loops.varying_cycles(e for e in edges if vertex not in e):
            cuts.append(vertex)
    steps = nx.shortest_path_length(graph, cuts[0]) if cuts else {}
    return sorted(cuts, key=steps.__getitem__)


def _cut_open(
    loops: RoundTrips, cuts: Sequence[str], sources: Sequence[str], targets: Sequence[str]
) -> sp.Matrix:
    """The response with some vertices cut. Their two halves come after the other ports."""
    arriving = {vertex: f"{vertex}, arriving" for vertex in cuts}
    edges = {(u, arriving.get(v, v)): weight for (u, v), weight in loops.edges.items()}
    columns, rows = [*sources, *cuts], [*targets, *arriving.values()]
    definitions, entries = walks(edges, columns, rows)
    terms = SeriesExpansion({}, definitions, loops.relations).leading(entries)
    return sp.Matrix(len(rows), len(columns), [term.value for term in terms])


def _rates(loops: RoundTrips, stages: sp.Matrix, centre: Centre) -> list[sp.Expr]:
    """The decay rate into each output, and last the intrinsic one.

    Each stage of the round trip has its own decay rate, which the ways out of it share.
    """
    count = len(loops.targets)
    leaks: list[list[tuple[sp.Expr, sp.Expr]]] = [[] for _ in range(count)]
    arriving, total = sp.S.One, sp.S.Zero
    for stage in range(stages.cols):
        onward = stages[count + (stage + 1) % stages.cols, stage]
        kept = loops.power(onward)
        decay = _decay(loops, sp.sqrt(kept), centre)
        total += decay
        for output, amplitude in enumerate(stages[:count, stage]):
            if amplitude != 0:
                rate = loops.power(amplitude)
                if kept == 1:  # a tap that takes nothing away, in a graph
                    rate /= loops.sign_of(centre.rate) * centre.rate
                else:
                    rate = loops.simplified(rate / (1 - kept)) * decay
                leaks[output].append((rate, arriving * amplitude))
        arriving *= onward
    rates = [_interfering_rate(loops, found) for found in leaks]
    return [*rates, loops.simplified(total - sp.Add(*rates))]


def _interfering_rate(loops: RoundTrips, leaks: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """The rate of several leaks into one output, which interfere with the phases of their light."""
    if len(leaks) <= 1:
        return sp.Add(*(rate for rate, _ in leaks))
    amplitudes = [sp.sqrt(rate) * light / sp.sqrt(loops.power(light)) for rate, light in leaks]
    return sp.Abs(sp.Add(*amplitudes), evaluate=False) ** 2
