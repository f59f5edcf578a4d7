"""Experiment files: a system, the light that enters it, and how it is detected."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.parse import substitute
from ..algebra.scalars import as_scalar, number_array, real_number, whole_number
from ..algebra.trees import symbols_in
from ..channel.unitarity import Unitarity, check_unitarity
from ..detection.distribution import Distribution, stacked
from ..detection.probabilities import probabilities
from ..detection.sampling import sample
from ..graph.graph import Graph
from ..graph.point import WAVE_PARAMETERS, Point, named_values, written_out
from ..graph.response import Response, solution_of
from ..graph.solution import solve
from ..graph.system import as_point
from ..optics import netlist
from ..optics.setup import read_setup
from ..support.errors import QGraphError, brief, suggestion, unknown_name
from ..support.limits import afford, capped
from ..support.plain_data import PlacedError, at, folded, mapping, record, sequence
from . import conditions
from .document import MAX_BYTES, Document
from .files import decode, read_bytes
from .matrices import read_matrix

VERSION = 1
SYSTEM_KEYS = (*netlist.KEYS, "edges", "matrix")
_KEYS = ("version", "description", *SYSTEM_KEYS, *conditions.KEYS, "relations", "sweep")


def load(path: str | Path) -> "Experiment":
    """Read an experiment from a YAML or JSON file."""
    path = Path(path)
    return Experiment(Document(decode(read_bytes(path, MAX_BYTES), path), str(path)), path.parent)


class Experiment:
    """What `load` returns. Each method takes `values`, which override the file's parameters and sweep.

    Attributes:
        setup: a Setup; a Graph if the file gives edges; a Response if it gives a matrix
        state: the input state, or None if the file has none
        sweep: {parameter: values}, each along an axis of its own
    """

    def __init__(self, document: Document, folder: Path) -> None:
        self._document = document
        with self._placed():
            _check_version(document.data)
            self._data = data = record(document.data, _KEYS, "{version: 1, components: …}")
            with at("parameters"):
                data["parameters"] = {
                    _light(n): v for n, v in mapping(data.get("parameters"), "{R: 0.9}").items()
                }
            self.setup = _system({key: data[key] for key in SYSTEM_KEYS if key in data}, folder)
            with at("sweep"):
                self.sweep = grid(data.get("sweep"))
            with at("relations"):
                self._relations = sequence(data.get("relations"), "[r^2 + t^2 = 1]")
            self._outside: set[str] = set()  # the names that the state and the options use
            # Swept names that the state or the options use are read at their first value.
            firsts = {name: axis.flat[0].item() for name, axis in self.sweep.items()}
            self.state = self._read_state = self._arguments(firsts).get("state")
            with at("sweep"):
                self._point(self._values(None))
            self._warn_of_unused()

    @contextmanager
    def _placed(self) -> Iterator[None]:
        try:
            yield
        except QGraphError as error:
            path = error.path if isinstance(error, PlacedError) else ()
            raise QGraphError(f"{self._document.place(path)}: {error}") from None

    def _values(self, values: Mapping[Any, Any] | None) -> dict[str, Any]:
        given = self.sweep | named_values(values or {})
        known = as_point(self.setup).names | self._outside
        for name in given.keys() - known:
            raise unknown_name("parameter", name, sorted(known))
        return given

    def _point(self, given: Mapping[str, Any]) -> Point:
        names = as_point(self.setup).names
        return as_point(self.setup, {name: value for name, value in given.items() if name in names})

    def _arguments(self, given: Mapping[str, Any]) -> dict[str, Any]:
        values = as_point(self.setup).values | dict(given)
        formulas = written_out(
            {name: value for name, value in values.items() if symbols_in([value])}
        )
        fixed = {
            name: np.ravel(v)[0]
            for name, v in values.items()
            if v is not None and name not in formulas
        }
        fixed = {name: sp.sympify(value) for name, value in fixed.items()}

        def resolve(value: Any) -> Any:
            if not symbols_in([value]):
                return value
            written = substitute(value, formulas)
            self._outside |= {symbol.name for symbol in symbols_in([value, written])}
            return as_scalar(substitute(written, fixed), "The value")

        return conditions.Reader(self.setup.inputs, self.setup.outputs, resolve).read(self._data)

    def _warn_of_unused(self) -> None:
        point = as_point(self.setup)
        used = {
            *point.source.symbols,
            *map(str, symbols_in(point.values.values())),
            *self._outside,
            *WAVE_PARAMETERS,
        }
        for name in sorted(self._data["parameters"].keys() - used):
            hint = suggestion(name, sorted(used))
            warnings.warn(
                f"{self._document.place(('parameters', name))}: nothing uses {name!r}.{hint}",
                stacklevel=4,
            )

    def _runs(
        self, values: Any, executor: Any
    ) -> tuple[tuple[int, ...], Iterator[tuple[Response, dict[str, Any]]]]:
        """The response and the other arguments: once, or at each point if the sweep changes those too."""
        given = self._values(values)
        swept = {
            n: v
            for n, v in (as_point(self.setup).values | given).items()
            if isinstance(v, np.ndarray)
        }
        shape = np.broadcast_shapes(*(array.shape for array in swept.values()))
        pointwise = bool(swept.keys() & self._outside)
        afford("This sweep", "Sweep fewer points.", seconds=pointwise * math.prod(shape) * 2e-3)

        def runs() -> Iterator[tuple[Response, dict[str, Any]]]:
            for index in np.ndindex(shape if pointwise else ()):
                here = given | {
                    n: np.broadcast_to(v, shape)[index].item()
                    for n, v in swept.items()
                    if pointwise
                }
                with self._placed():
                    arguments = self._arguments(here)
                    if self.state is not self._read_state:
                        arguments["state"] = self.state
                    if arguments.get("state") is None:
                        raise QGraphError(
                            f"There is no state. Add one, such as state: {{{self.setup.inputs[0]}: 1}}."
                        )
                yield Response(solve(self._point(here), executor)), arguments

        return shape if pointwise else (), runs()

    def response(
        self, values: Mapping[Any, Any] | None = None, *, executor: Any = None
    ) -> Response:
        return Response(solve(self._point(self._values(values)), executor))

    def run(self, values: Mapping[Any, Any] | None = None, *, executor: Any = None) -> Distribution:
        """The distribution of the counts."""
        shape, runs = self._runs(values, executor)
        found = [probabilities(response, **arguments) for response, arguments in runs]
        return stacked(found, shape) if shape else found[0]

    def sample(
        self,
        shots: int,
        seed: Any = None,
        values: Mapping[Any, Any] | None = None,
        *,
        executor: Any = None,
    ) -> np.ndarray:
        shape, runs = self._runs(values, executor)
        seed = np.random.default_rng(seed and whole_number(seed, "seed")) if shape else seed
        found = [
            sample(response, shots=shots, seed=seed, executor=executor, **rest)
            for response, rest in runs
        ]
        return np.reshape(found, (*shape, *found[0].shape))

    def check(self, photons: int = 2, values: Mapping[Any, Any] | None = None) -> Unitarity:
        """`check_unitarity`, with the file's relations."""
        return check_unitarity(self.response(values), photons, relations=self._relations)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The ports that an outcome or a sample counts."""
        heralds = mapping(self._data.get("herald"), "{C: 1}")
        return tuple(
            self._data.get("marginal")
            or (port for port in self.setup.outputs if port not in heralds)
        )


def _check_version(data: Any) -> None:
    for key, value in data.items() if isinstance(data, dict) else ():
        if folded(key) == "version" and value not in (str(VERSION), f"{VERSION}.0"):
            with at(key):
                newer = str(value).replace(".", "", 1).isdecimal() and float(value) > VERSION
                mend = "Upgrade qgraph to read it." if newer else f"Write version: {VERSION}."
                raise QGraphError(
                    f"The file has version {value}, and this qgraph reads version {VERSION}. {mend}"
                )


def _light(name: str) -> str:
    return name.lower() if name.lower() in WAVE_PARAMETERS else name


def _system(data: dict[str, Any], folder: Path) -> Any:
    kinds = [key for key in ("components", "edges", "matrix") if key in data]
    if len(kinds) != 1 or ("connections" in data and kinds != ["components"]):
        raise QGraphError(
            f"Give components and connections, or edges, or a matrix; found {brief(list(data))}."
        )
    if kinds == ["components"]:
        return read_setup(data, folder, read_matrix)
    with at("parameters"):
        parameters = netlist.parameters(data["parameters"])
    ports = []
    for side in ("inputs", "outputs"):
        with at(side):
            ports.append(
                None
                if data.get(side) is None
                else [_name(n) for n in sequence(data[side], "[A, B]")]
            )
    if kinds == ["matrix"]:
        with at("matrix"):
            given = data["matrix"]
            point = solution_of(
                Response(
                    read_matrix(folder / given) if isinstance(given, str) else _rows(given), *ports
                )
            ).point
        return Response(solve(Point(point.source, parameters, {}, point.inputs, point.outputs)))
    graph = Graph(ports[0] or (), ports[1] or (), parameters=parameters)
    with at("edges"):
        for n, edge in enumerate(sequence(data["edges"], "[[A, B, I*t]]")):
            with at(n):
                source, target, weight = sequence(edge, "[A, B, 0.5], with a decimal point", 3)
                graph.add_edge(_name(source), _name(target), weight)
    touched = {vertex for edge in graph.edges for vertex in edge[:2]}
    for side, names in zip(("inputs", "outputs"), ports):
        for name in {*(names or ())} - touched:
            with at(side):
                raise unknown_name("vertex", name, sorted(touched))
    return graph


def _name(given: Any) -> str:
    if not isinstance(given, str):
        raise QGraphError(f"Expected a name, received {brief(given)}. Quote it if it is one.")
    return given


def _rows(given: Any) -> list[list[Any]]:
    rows = []
    for n, row in enumerate(sequence(given, "[[0, 1], [1, 0]]")):
        with at(n):
            rows.append([as_scalar(entry, "An entry") for entry in sequence(row, "[0, 1]")])
    return rows


def grid(data: Any) -> dict[str, np.ndarray]:
    """Arrays that broadcast to a grid, from {name: list of values} or {name: {from, to, points}}."""
    axes, given = {}, mapping(data, "{phi: {from: 0, to: pi, points: 50}}")
    for n, (name, axis) in enumerate(given.items()):
        with at(name):
            if isinstance(axis, Mapping):
                axis = record(axis, ("from", "to", "points"), "{from: 0, to: pi, points: 50}")
                points = whole_number(as_scalar(axis.get("points"), "points"), "points", 1)
                afford("This sweep", "Sweep fewer points.", memory=400 * capped(points))
                values = np.linspace(
                    real_number(axis.get("from"), "from"), real_number(axis.get("to"), "to"), points
                )
            else:
                values = number_array(
                    [real_number(value, "A value") for value in sequence(axis, "[0, 0.5, 1]")],
                    "The values",
                )
            axes[_light(name)] = values.reshape(-1, *[1] * (len(given) - n - 1))
    return axes
