"""How each kind of part lies on the modes of a circuit: where light enters it, and leaves."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..response.response import Response, scattering_matrix_of
from ..response.scattering_matrix import refuse_squeezers
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.ports import Ports, port_names
from ..symbolic.scalars import scalar_array
from ..symbolic.types import MatrixLike
from .components import Component, Mirror, Multiport
from .setup import Setup

_BLOCKS = (Component, Setup)
_SPLITTER = {"a", "b", "c", "d"}


def as_block(part: Component | Setup | Response | MatrixLike, count: int) -> Component | Setup:
    """A part as it is, or a matrix on `count` modes as a reciprocal part that reflects nothing."""
    if isinstance(part, _BLOCKS):
        return part
    if isinstance(part, Response):
        solution = scattering_matrix_of(part)
        refuse_squeezers(solution, "A matrix in a circuit", "Place the setup itself.")
        if solution.is_labelled:
            raise QGraphError("This Response has several modes in a port. Place the setup itself.")
        part = solution.array
    elif isinstance(part, type | str) or not (np.iterable(part) or hasattr(part, "__array__")):
        raise QGraphError(
            f"Expected a part such as BeamSplitter(R=0.5), a Setup or a matrix, and then its "
            f"modes; received {brief(part)}."
        )
    matrix = scalar_array(part, "The matrix")
    if matrix.shape != (count, count):
        raise QGraphError(
            f"A matrix on {count} modes has the shape {(count, count)}, received {matrix.shape}. "
            "Give one mode for each row, or for a Jones matrix use Multiport(polarized=True)."
        )
    zeros = np.zeros_like(matrix)
    return Multiport(np.block([[zeros, matrix.T], [matrix, zeros]]))


def passage_through(
    block: Component | Setup, count: int, inputs: Ports | None, outputs: Ports | None
) -> tuple[Sequence[str], Sequence[str]]:
    """Where the light of each of `count` modes enters a block, and where it leaves."""
    entrances: Sequence[str]
    exits: Sequence[str]
    if isinstance(block, Setup):
        entrances, exits = known = block.inputs, block.outputs
    else:
        kind: type = type(block)
        entrances, exits = _usual_passage(kind, tuple(block.ports), count)
        known = block.ports, block.ports
    if inputs is not None:
        entrances = _among(inputs, known[0], "input")
    if outputs is not None:
        exits = _among(outputs, known[1], "output")
    if not len(entrances) == len(exits) == count:
        raise QGraphError(
            f"This {type(block).__name__} is placed on {count} mode{'s' * (count != 1)}, but light "
            f"enters it at {listing(entrances)} and leaves at {listing(exits)}. Give one mode for "
            "each, or choose its ports with inputs= and outputs=."
        )
    return entrances, exits


@lru_cache
def _usual_passage(
    kind: type, ports: tuple[str, ...], count: int
) -> tuple[Sequence[str], Sequence[str]]:
    if len(ports) == count and issubclass(kind, Mirror | Multiport):
        return ports, ports
    if len(ports) == 4 and set(ports) == _SPLITTER and not issubclass(kind, Multiport):
        return ("a", "b"), ("d", "c")  # reflected light stays in its mode
    half = len(ports) // 2
    return ports[:half], ports[half:]


def _among(chosen: Ports, known: Sequence[str], side: str) -> tuple[str, ...]:
    names = port_names(chosen, f"The {side}s")
    for name in names:
        if name not in known:
            raise unknown_name(f"{side} of the part", name, known)
    return names
