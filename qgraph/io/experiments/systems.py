"""The keys of an experiment file that describe the system: components, edges or a matrix."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias, cast

from ...graph.graph import Graph, at_one_frequency, with_offsets
from ...network.bound_system import BoundSystem
from ...optics import serialization
from ...optics.setup import Setup, read_setup
from ...response.response import Response, scattering_matrix_of
from ...response.scattering_matrix import solve
from ...response.system import SystemLike, as_scattering_matrix
from ...support.errors import QGraphError, brief, unknown_name
from ...support.plain_data import at, boolean, mapping, sequence
from ...support.ports import sideband_label, sideband_of, sideband_steps
from ...support.tasks import ExecutorLike
from ...symbolic.scalars import as_scalar, real_number
from ...symbolic.types import Scalar, ScalarLike
from ..tables.matrices import read_matrix

KEYS = (*serialization.KEYS, "edges", "offsets", "matrix", "rounding", "at_one_frequency")

_MOST_ROUNDING = 0.01  # the rounding error in the response of the sharpest cavity

NamedSystem: TypeAlias = Setup | Graph | Response
"""A system with named ports, as a file gives it: by components, by edges or by a matrix."""


def as_named(system: SystemLike) -> NamedSystem:
    """A bare matrix gets numbered ports."""
    if isinstance(system, Setup | Graph | Response):
        return system
    return Response(as_scattering_matrix(system))


def read_system(data: Mapping[str, object], folder: Path) -> NamedSystem:
    """The system in a file's data. Files that it names are looked for in `folder`."""
    given = {key: data[key] for key in KEYS if key in data}
    kinds = [key for key in ("components", "edges", "matrix") if key in given]
    if "rounding" in given and "matrix" not in kinds:
        raise QGraphError("The key rounding belongs to a matrix. Remove it.")
    if "offsets" in given and "edges" not in kinds:
        raise QGraphError("The key offsets belongs to edges. Remove it.")
    if "at_one_frequency" in given and "components" in kinds:
        raise QGraphError("The key at_one_frequency belongs to a matrix or to edges. Remove it.")
    if kinds == ["components"]:
        return read_setup(given, folder, read_matrix)
    if len(kinds) != 1 or "connections" in given:
        raise QGraphError(
            f"Give components and connections, or edges, or a matrix; found {brief(list(given))}."
        )
    if kinds == ["matrix"]:
        return _response(given, folder)
    graph = _graph(given)
    return at_one_frequency(graph) if _is_at_one_frequency(given) else graph


def _is_at_one_frequency(data: Mapping[str, object]) -> bool:
    with at("at_one_frequency"):
        return boolean(data.get("at_one_frequency", False))


def _response(data: Mapping[str, object], folder: Path) -> Response:
    with at("parameters"):
        parameters = serialization.parameters(data["parameters"])
    inputs = _port_names(data, "inputs")
    outputs = _port_names(data, "outputs")
    with at("matrix"):
        given = data["matrix"]
        matrix = read_matrix(folder / given) if isinstance(given, str) else _rows(given)
        bare = Response(matrix, inputs, outputs)
    scattering = scattering_matrix_of(bare)
    with at("rounding"):
        scattering.rounding = max(scattering.rounding, _rounding(data.get("rounding", 0)))
    scattering.at_one_frequency = _is_at_one_frequency(data)
    bound = scattering.point
    return response_at(bare, BoundSystem(bound.source, parameters, {}, bound.inputs, bound.outputs))


def _rounding(given: object) -> float:
    rounding = real_number(given, "The rounding")
    if not 0 <= rounding <= _MOST_ROUNDING:
        raise QGraphError(
            f"The rounding of the entries is from 0 to {_MOST_ROUNDING}, such as 1.2e-7 for single "
            f"precision; received {brief(given)}."
        )
    return rounding


def response_at(
    system: NamedSystem, bound: BoundSystem, executor: ExecutorLike | None = None
) -> Response:
    """The response of a bound system. A matrix in single precision keeps its rounding."""
    scattering = solve(bound, executor)
    if isinstance(system, Response) and not scattering.is_exact:
        scattering.rounding = max(scattering.rounding, scattering_matrix_of(system).rounding)
    return Response(scattering)


def _rows(given: object) -> list[list[Scalar]]:
    rows = []
    for n, row in enumerate(sequence(given, "[[0, 1], [1, 0]]")):
        with at(n):
            rows.append([as_scalar(entry, "An entry") for entry in sequence(row, "[0, 1]")])
    return rows


def _graph(data: Mapping[str, object]) -> Graph:
    with at("parameters"):
        parameters = serialization.parameters(data["parameters"])
    inputs = _port_names(data, "inputs") or []
    outputs = _port_names(data, "outputs") or []
    graph = Graph(inputs, outputs, parameters=parameters)
    for n, edge in enumerate(_edges(data)):
        with at("edges", n):
            source, target, weight = sequence(edge, "[A, B, 0.5], with a decimal point", 3)
            graph.add_edge(_name(source), _name(target), cast(ScalarLike, weight))  # it checks
    joined = joined_vertices(graph)
    for key, ports in (("inputs", inputs), ("outputs", outputs)):
        unknown = [port for port in ports if port not in joined]
        if unknown:
            with at(key):
                raise unknown_name("vertex", unknown[0], sorted(joined))
    if data.get("offsets") is None:
        return graph
    with at("offsets"):
        return with_offsets(graph, _offsets(data["offsets"], graph))


def _offsets(given: object, graph: Graph) -> dict[str, Scalar]:
    """{sideband: Hz}. Each sideband needs one, or it would be missing from every beat note."""
    offsets = {}
    for label, hertz in mapping(given, '{"-1": -f, "0": 0, "+1": f}').items():
        with at(label):
            steps = sideband_steps(label)
            if steps is None:
                raise QGraphError(f'{label!r} is not a sideband. Write its order, as in "+1".')
            offsets[sideband_label(steps)] = as_scalar(hertz, "An offset")
    missing = [x for x in (*graph.inputs, *graph.outputs) if sideband_of(x) not in (None, *offsets)]
    if offsets and missing:
        raise QGraphError(f"The sideband of {missing[0]!r} has no offset. Give it, in Hz.")
    return offsets


def _edges(data: Mapping[str, object]) -> list[object]:
    with at("edges"):
        return sequence(data["edges"], "[[A, B, I*t]]")


def joined_vertices(graph: Graph) -> set[str]:
    """The vertices that have an edge. In a file, a port without one is taken for a typing error."""
    return {vertex for source, target, _ in graph.edges for vertex in (source, target)}


def _port_names(data: Mapping[str, object], key: str) -> list[str] | None:
    if data.get(key) is None:
        return None
    with at(key):
        return [_name(port) for port in sequence(data[key], "[A, B]")]


def _name(given: object) -> str:
    if not isinstance(given, str):
        raise QGraphError(f"Expected a name, received {brief(given)}. Quote it if it is one.")
    return given
