"""Append analysers to a system: new outputs that are linear combinations of its old ones.

A bare matrix gets new rows. A graph gets new edges, since pulses and squeezers need more of it
than its matrix at one frequency.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.conjugates import partner
from ..network.network import Edge, Network
from ..network.parameters import Value
from ..response.scattering_matrix import ScatteringMatrix, solve
from ..symbolic.types import Scalar


class AnalyserEdge(NamedTuple):
    """One term weight·mode of a new output.

    Attributes:
        weight: a sympy number, or a float or an array, which in a graph needs a `parameter`
        parameter: a name for the weight, so that one graph serves every setting of the analyser
    """

    mode: str
    output: str
    weight: Scalar | np.ndarray
    parameter: str = ""


def with_analysers(
    solution: ScatteringMatrix,
    edges: Sequence[AnalyserEdge],
    kept: Mapping[str, str],
    floats: bool = False,
) -> ScatteringMatrix:
    """The system whose outputs are those `kept`, as {new name: old name}, and then the new ones.

    `floats` is as in `solve`.
    """
    if not solution.has_graph:
        return _with_new_rows(solution, edges, kept)
    vertex_of = dict(zip(solution.outputs, solution.point.targets))
    outputs = {name: vertex_of[mode] for name, mode in kept.items()}
    outputs |= {edge.output: analyser_vertex(edge.output) for edge in edges}
    return solve(analysed_point(solution, edges, outputs), floats=floats)


def analyser_vertex(output: str) -> str:
    return f"analyser {output}"


def analysed_point(
    solution: ScatteringMatrix, edges: Sequence[AnalyserEdge], outputs: Mapping[str, str]
) -> BoundSystem:
    """The system's graph with the `edges` added, and with the `outputs` {name: vertex}."""
    point = solution.point
    vertex_of = dict(zip(solution.outputs, point.targets))
    added: list[Edge] = []
    conjugates: list[Edge] = []
    values: dict[str, Value] = {}
    for mode, output, weight, parameter in edges:
        start, end = vertex_of[mode], analyser_vertex(output)
        added.append((start, end, sp.Symbol(parameter) if parameter else weight))
        if parameter:
            values[parameter] = _as_value(weight)
        if point.source.squeezes:  # its graph has a† beside each a
            conjugate = sp.Symbol(partner(parameter)) if parameter else sp.conjugate(weight)
            conjugates.append((partner(start), partner(end), conjugate))
            if parameter:
                values[partner(parameter)] = _as_value(np.conjugate(weight))
    new = (*added, *conjugates)
    network = point.source.cached(("analysers", new), lambda: _with_edges(point.source, new))
    return BoundSystem(
        network, point.values, values, dict(zip(solution.inputs, point.sources)), outputs
    )


def _as_value(weight: Scalar | np.ndarray) -> Value:
    return weight if isinstance(weight, sp.Basic | np.ndarray) else complex(weight)


def _with_edges(network: Network, edges: Sequence[Edge]) -> Network:
    # Light that goes on into an analyser no longer leaves at its port, and must not count as lost.
    starts = {start for start, _, _ in edges}
    losses = network.metadata.loss_channels
    kept = tuple(x for x in losses if x.leaving or x.arriving[0] not in starts)
    metadata = replace(network.metadata, loss_channels=kept)
    return replace(network.with_probes(edges), metadata=metadata)


def _with_new_rows(
    solution: ScatteringMatrix, edges: Sequence[AnalyserEdge], kept: Mapping[str, str]
) -> ScatteringMatrix:
    array = solution.array if isinstance(edges[0].weight, sp.Basic) else solution.in_floats().array
    old = dict(zip(solution.outputs, np.moveaxis(array, -2, 0)))
    rows = {name: old[mode] for name, mode in kept.items()}
    for mode, output, weight, _ in edges:
        rows[output] = rows.get(output, 0) + np.asarray(weight)[..., None] * old[mode]
    matrix = np.stack(np.broadcast_arrays(*rows.values()), axis=-2)
    return ScatteringMatrix(
        matrix, solution.inputs, tuple(rows), None, solution.rounding, solution.at_one_frequency
    )
