"""Responses to and from SAX's S-dictionaries, whose keys are (in, out)."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..algebra.scalars import number_array
from ..algebra.types import ArrayLike, ComplexArray, SupportsArray
from ..graph.response import Response
from ..graph.system import SystemLike, as_solution
from ..support.errors import QGraphError, brief, import_extra, unknown_name
from ..support.ports import MappingLike, Port, Ports, port_names

SDict: TypeAlias = MappingLike[tuple[Port, Port], complex | ArrayLike]
"""{(input, output): amplitude}"""

SDense: TypeAlias = tuple[SupportsArray, Mapping[str, int]]
"""A matrix, and the index of each port."""

SCoo: TypeAlias = tuple[SupportsArray, SupportsArray, SupportsArray, Mapping[str, int]]
"""The rows, columns and values of a sparse matrix, and the index of each port."""

_Entries: TypeAlias = dict[tuple[str, str], np.ndarray]


def to_sax(system: SystemLike) -> dict[tuple[str, str], ComplexArray]:
    """A system as an S-dictionary {(input, output): Γ[output, input]}, with arrays over a sweep.

    To use it as a SAX model, give the input and the output at each physical port the same name.

    Args:
        system: a Setup, a Graph, a Response or a matrix [out, in], with a value for every parameter

    >>> qg.to_sax(qg.Response([[0.6], [0.8j]], ["in0"], ["out0", "out1"]))
    {('in0', 'out0'): array(0.6+0.j), ('in0', 'out1'): array(0.+0.8j)}
    """
    response = Response(as_solution(system).in_floats())
    return {
        (source, target): np.asarray(response.factor(source, target))
        for source in response.inputs
        for target in response.outputs
    }


def from_sax(
    model: SDict | SDense | SCoo, inputs: Ports | None = None, outputs: Ports | None = None
) -> Response:
    """The Response with Γ[output, input] = model[input, output]. Missing pairs are zero.

    By default every port is an input and an output, in order of first mention; but if no port is
    both, the inputs are those that light comes from.

    Args:
        model: an S-dictionary, in which arrays are a sweep; or SAX's dense or sparse form, which
            needs the extra "sax"
        inputs: the ports to take as columns, in order
        outputs: the ports to take as rows, in order

    >>> response = qg.from_sax({("in0", "out0"): 0.6, ("in0", "out1"): 0.8j})
    >>> response.inputs, response.outputs, complex(response.factor("in0", "out1"))
    (('in0',), ('out0', 'out1'), 0.8j)
    """
    entries = _entries(model)
    ports = list(dict.fromkeys(port for pair in entries for port in pair))
    sources = list(dict.fromkeys(source for source, _ in entries))
    targets = list(dict.fromkeys(target for _, target in entries))
    if not set(sources).isdisjoint(targets):
        sources = targets = ports
    columns = port_names(inputs or sources, "The inputs")
    rows = port_names(outputs or targets, "The outputs")
    unknown = [port for port in (*columns, *rows) if port not in ports]
    if unknown:
        raise unknown_name("port", unknown[0], ports)
    return Response(_matrix(entries, columns, rows), columns, rows)


def _entries(model: object) -> _Entries:
    if isinstance(model, tuple):
        model = import_extra("sax", "sax").sdict(model)
    if not isinstance(model, Mapping) or not model or not all(map(_is_pair, model)):
        raise QGraphError(
            f'Expected an S-dictionary such as {{("in0", "out0"): 1}}, received {brief(model)}.'
        )
    return {
        (str(source), str(target)): number_array(value, f"The entry {source} → {target}")
        for (source, target), value in model.items()
    }


def _is_pair(key: object) -> bool:
    return isinstance(key, tuple) and len(key) == 2


def _matrix(entries: _Entries, inputs: Sequence[str], outputs: Sequence[str]) -> np.ndarray:
    """The entries as an array (..., out, in)."""
    zero = np.zeros(())
    row_by_row = [entries.get((source, target), zero) for target in outputs for source in inputs]
    try:
        cells = np.broadcast_arrays(*row_by_row)
    except ValueError:
        raise QGraphError(
            "The entries of this S-dictionary have shapes that do not broadcast."
        ) from None
    return np.stack(cells, axis=-1).reshape(*cells[0].shape, len(outputs), len(inputs))
