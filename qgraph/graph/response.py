"""The response matrix: the sum over all walks from each input to each output."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..algebra.scalars import scalars
from ..errors import QGraphError, brief, unknown
from ..text import SHOWN, Table, Tabular, tex
from .exact import Exact
from .network import Network, port_names
from .numeric import evaluate
from .point import LIGHT, Point, named_values


class ClosedForm(NamedTuple):
    """A response in terms of named weights: `definitions` is a list of (symbol, expression), in order."""

    definitions: list[tuple[Any, Any]]
    matrix: Any

    def __repr__(self) -> str:
        return "\n".join([*(f"{name} = {value}" for name, value in self.definitions), f"Gamma = {self.matrix}"])

    def _repr_latex_(self) -> str:
        lines = [f"{tex(name)} &= {tex(value)}" for name, value in self.definitions[:SHOWN]]
        lines += [r"&\vdots"] * (len(self.definitions) > SHOWN) + [rf"\Gamma &= {tex(self.matrix[:8, :8])}"]
        return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"


class Response(Tabular):
    """A matrix Γ[out, in] with named ports, so that a†_in → Σ_out Γ[out, in] b†_out.

    The matrix is a sympy Matrix if it is exact or holds symbols, else a numpy array of shape (..., out, in)
    whose leading axes are a sweep.

    >>> qg.Response([[0, 1], [sp.I, 0]], inputs=["A", "B"], outputs=["C", "D"]).factor("A", "D")
    I
    """

    _rounding = 1e-15  # the error that the reduction may have left in the matrix
    _snapshot = False  # true for a matrix taken at one frequency from a system that depends on frequency
    _reduction: Exact | None = None

    def __init__(self, matrix: Any, inputs: Sequence[Any] | None = None, outputs: Sequence[Any] | None = None) -> None:
        array = scalars(matrix, "The response matrix")
        if array.ndim < 2 or not all(array.shape[-2:]):
            raise QGraphError(f"A response is a matrix [out, in], received {brief(matrix)} of shape {array.shape}.")
        self._array = array if array.ndim == 2 else _floats(array)
        self.outputs = _ports(outputs, "outputs", array.shape[-2], "rows")
        self.inputs = _ports(inputs, "inputs", array.shape[-1], "columns")

    @classmethod
    def _at(cls, point: Point, executor: Any = None, *, floats: bool = False) -> "Response":
        response = cls.__new__(cls)
        response.inputs, response.outputs, response._point = tuple(point.inputs), tuple(point.outputs), point
        if point.numeric or floats:
            terms, response._rounding = evaluate(point, executor=executor)
            response._array = terms[..., 0, :, :]
        else:
            network, ends = point.for_symbols(), (tuple(point.inputs.values()), tuple(point.outputs.values()))
            response._reduction = network.cached(ends, lambda: Exact(network, *ends))
        return response

    def _holding(self, array: np.ndarray) -> "Response":
        """Another matrix of floats between the same ports."""
        response = Response.__new__(Response)
        response.inputs, response.outputs, response._array = self.inputs, self.outputs, array
        return response

    @cached_property
    def _array(self) -> np.ndarray:
        return self._exact.nested

    @cached_property
    def _point(self) -> Point:
        """Where the response came from. A bare matrix is a graph with one edge for each entry."""
        if self._array.ndim > 2:
            raise QGraphError("A swept bare matrix has no parameters. Pass the setup or graph that it came from.")
        inputs, outputs = {n: f"{n}.in" for n in self.inputs}, {n: f"{n}.out" for n in self.outputs}
        rows = zip(outputs.values(), self._array.tolist())
        edges = tuple((u, v, weight) for v, row in rows for u, weight in zip(inputs.values(), row))
        return Point(Network((*inputs.values(), *outputs.values()), edges, inputs, outputs), {}, {}, inputs, outputs)

    @property
    def _derived(self) -> bool:
        """Whether a setup or graph stands behind the matrix."""
        return "_point" in vars(self)

    @property
    def _is_exact(self) -> bool:
        return self._reduction is not None or self._array.dtype == object

    @property
    def _exact(self) -> Exact:
        if not self._is_exact:
            raise QGraphError("This response is numeric. For a closed form, use symbols or exact numbers, not floats.")
        return self._reduction or Response._at(self._point)._exact

    @property
    def matrix(self) -> Any:
        return sp.Matrix(self._array) if self._is_exact else self._array

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self._array, dtype=dtype)

    def factor(self, source: Any, target: Any) -> Any:
        """The paper's Γ from one input to one output."""
        return self._array[..., place(self.outputs, target, "output"), place(self.inputs, source, "input")][()]

    def closed_form(self) -> ClosedForm:
        """The response with named intermediates. It stays short for any size of setup."""
        definitions, entries = self._exact.named()
        return ClosedForm(definitions, sp.Matrix(entries))

    def fraction(self, source: Any = None, target: Any = None) -> Any:
        """Each entry, or the one from `source` to `target`, as one cancelled fraction of expanded polynomials."""
        exact = self._exact
        if source is None and target is None:
            return sp.Matrix(exact.fraction())
        column, row = place(self.inputs, source, "input"), place(self.outputs, target, "output")
        return Exact(exact.network, [exact.sources[column]], [exact.targets[row]]).fraction()[0, 0]

    def evaluate(self, values: Mapping[Any, Any] | None = None) -> "Response":
        """The response in floats, at values for its parameters. Arrays sweep."""
        if not values and not self._is_exact:
            return self
        return Response._at(self._point.moved(named_values(values or {})), floats=True)

    def nearest_passive(self) -> "Response":
        """The closest response without gain: singular values above 1 are lowered to 1."""
        return self._with_singular_values(lambda values: np.minimum(values, 1))

    def nearest_unitary(self) -> "Response":
        """The closest lossless response: every singular value is set to 1."""
        return self._with_singular_values(np.ones_like)

    def _with_singular_values(self, change: Any) -> "Response":
        left, values, right = np.linalg.svd(self.evaluate()._array, full_matrices=False)
        response = self._holding(left * change(values)[..., None, :] @ right)
        response._snapshot = self._snapshot or bool(self._derived and {"k", *LIGHT} & {*self._point.source.symbols})
        return response

    def _table(self) -> Table:
        title, notes = "Response [out, in]", []
        if self._reduction and len(self._reduction.tape.code) > 60 and self._reduction.network.symbols:
            definitions, entries = self._reduction.named()
            notes = [f"{name} = {value}" for name, value in definitions[:SHOWN]]
            notes += [f"… {len(definitions)} definitions in all: see closed_form()"] * (len(definitions) > SHOWN)
        else:
            entries = np.moveaxis(self._array, (-2, -1), (0, 1))
            title += f", swept over shape {entries.shape[2:]}" * (entries.ndim > 2)
        rows = [[name, *row[:8]] for name, row in zip(self.outputs[:SHOWN], entries)]
        if len(self.outputs) > SHOWN or len(self.inputs) > 8:
            notes.append(f"… part of {len(self.outputs)} outputs × {len(self.inputs)} inputs: see .matrix")
        return Table(title, ["", *self.inputs[:8]], rows, notes)


def place(ports: Sequence[str], name: Any, kind: str) -> int:
    """The index of a port, by name."""
    if str(name) not in ports:
        raise unknown(kind, name, ports)
    return ports.index(str(name))


def _floats(array: np.ndarray) -> np.ndarray:
    try:
        return array.astype(complex, copy=False)
    except TypeError:
        raise QGraphError("A stack of matrices must hold numbers. Give the symbols values.") from None


@lru_cache(maxsize=64)
def _numbered(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def _ports(names: Sequence[Any] | None, side: str, count: int, lines: str) -> tuple[str, ...]:
    if names is None:
        return _numbered(count)
    found = port_names(names, f"The {side}")
    if len(found) != count:
        raise QGraphError(
            f"The matrix [out, in] has {count} {lines}, but there are {len(found)} {side}: {brief(found)}."
        )
    return found
