"""Responses to and from SAX's S-dictionaries, whose keys are (in, out)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..algebra.scalars import number_array
from ..graph.response import Response
from ..graph.system import as_solution
from ..support.errors import QGraphError, brief, import_extra, unknown_name
from ..support.ports import port_names


def to_sax(system: Any) -> dict[tuple[str, str], Any]:
    """{(input, output): amplitude}, with arrays over a sweep.

    To use it as a SAX model, give the input and the output at each physical port the same name.
    """
    response = Response(as_solution(system).in_floats())
    return {
        (i, o): np.asarray(response.factor(i, o)) for i in response.inputs for o in response.outputs
    }


def from_sax(
    model: Any, inputs: Sequence[Any] | None = None, outputs: Sequence[Any] | None = None
) -> Response:
    """A Response from an S-dictionary, or from SAX's dense or sparse forms. Missing pairs are zero.

    By default every port is an input and an output, in order of first mention; but if no port is both,
    the inputs are those that light comes from.
    """
    if isinstance(model, tuple):
        model = import_extra("sax", "sax").sdict(model)
    if (
        not isinstance(model, Mapping)
        or not model
        or not all(isinstance(k, tuple) and len(k) == 2 for k in model)
    ):
        raise QGraphError(
            f'Expected an S-dictionary such as {{("in0", "out0"): 1}}, received {brief(model)}.'
        )
    entries = {
        (str(i), str(o)): number_array(value, f"The entry {i} → {o}")
        for (i, o), value in model.items()
    }
    ports = list(dict.fromkeys(port for pair in entries for port in pair))
    sources, targets = (list(dict.fromkeys(side)) for side in zip(*entries))
    if {*sources} & {*targets}:
        sources = targets = ports
    inputs, outputs = (
        port_names(inputs or sources, "The inputs"),
        port_names(outputs or targets, "The outputs"),
    )
    for port in {*inputs, *outputs} - {*ports}:
        raise unknown_name("port", port, ports)
    try:
        cells = np.broadcast_arrays(
            *(entries.get((i, o), np.zeros(())) for o in outputs for i in inputs)
        )
    except ValueError:
        raise QGraphError(
            "The entries of this S-dictionary have shapes that do not broadcast."
        ) from None
    return Response(
        np.stack(cells, axis=-1).reshape(*cells[0].shape, len(outputs), len(inputs)),
        inputs,
        outputs,
    )
