"""Setups to and from plain data."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.parse import CONSTANTS, NAME, unparse
from ..algebra.scalars import as_scalar
from ..graph.point import named_values
from ..support.errors import QGraphError, brief
from ..support.plain_data import at, boolean, call, folded, mapping, record, sequence, typed
from .components import (
    BeamSplitter,
    Circulator,
    Component,
    Isolator,
    Mirror,
    Multiport,
    Slab,
    Space,
)
from .setup import Setup

KEYS = ("parameters", "components", "connections", "inputs", "outputs")
TYPES: dict[str, Any] = {
    "mirror": Mirror,
    "beam_splitter": BeamSplitter,
    "space": Space,
    "slab": Slab,
    "isolator": Isolator,
    "circulator": Circulator,
    "multiport": Multiport,
    "setup": Setup,
}
_SPACE = {"length": 0, "index": 1, "phase": 0, "loss": 0}
_DEEPEST = 20


def _refuse_matrix_file(name: str) -> Any:
    raise QGraphError(
        f"Expected the rows of a matrix, received {brief(name)}. To read a file use qg.read_matrix."
    )


def from_dict(
    data: Any,
    folder: Path = Path(),
    read_matrix: Callable[[Any], Any] = _refuse_matrix_file,
    depth: int = 0,
) -> Setup:
    """Files that the data names are looked for in `folder`."""
    if depth > _DEEPEST:
        raise QGraphError(f"Setups are nested more than {_DEEPEST} deep. Flatten some of them.")
    data = record(data, KEYS, "{components: …, inputs: …, outputs: …}")
    with at("parameters"):
        setup = Setup(parameters(data.get("parameters")))
    with at("components"):
        for name, description in mapping(
            data.get("components"), "{m1: {type: mirror, R: 0.9}}"
        ).items():
            with at(name):
                setup.add(name, _part(description, folder, read_matrix, depth))
    with at("connections"):
        for n, connection in enumerate(
            sequence(data.get("connections"), "[{ports: [m1.back, m2.front]}]")
        ):
            with at(n):
                call(
                    partial(_connect, setup),
                    {"ports": connection} if isinstance(connection, list) else connection,
                    _argument,
                )
    for side, expose in (("inputs", setup.input), ("outputs", setup.output)):
        with at(side):
            for name, port in mapping(data.get(side), "{A: m1.front}").items():
                with at(name):
                    expose(name, port)
    return setup


def parameters(data: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in mapping(data, "{R: 0.9, phi: pi/6}").items():
        with at(name):
            if name in CONSTANTS or not re.fullmatch(NAME, name):
                raise QGraphError(
                    f"{name!r} cannot name a parameter. Use letters, digits and _, but not I or pi."
                )
            if isinstance(value, list):
                value = np.vectorize(lambda entry: as_scalar(entry, "A value"), otypes=[object])(
                    np.array(value, object)
                )
            found |= named_values({name: value})
    return found


def _connect(
    setup: Setup, ports: Any, length: Any = 0, index: Any = 1, phase: Any = 0, loss: Any = 0
) -> None:
    first, second = sequence(ports, "[m1.back, m2.front]", 2)
    setup.connect(first, second, length, index, phase, loss)


def _argument(name: str, value: Any) -> Any:
    return value if name in ("ports", "matrix") else as_scalar(value, name)


def _part(
    description: Any, folder: Path, read_matrix: Callable[[Any], Any], depth: int
) -> Component | Setup:
    kind, arguments = typed(description, TYPES, "{type: mirror, R: 0.9}")
    if kind == "setup":
        return from_dict(arguments, folder, read_matrix, depth + 1)
    if kind == "multiport" and "touchstone" in map(folded, arguments):
        given = record(arguments, ("touchstone", "conjugate"), "{touchstone: cable.s2p}")
        return Multiport.from_touchstone(
            folder / str(given["touchstone"]), conjugate=boolean(given.get("conjugate", 0))
        )

    if "T" in arguments:
        raise QGraphError("T is not an argument, since T = 1 - R - loss. Give R and loss.")

    def argument(name: str, value: Any) -> Any:
        return (
            read_matrix(folder / value)
            if name == "matrix" and isinstance(value, str)
            else _argument(name, value)
        )

    return call(TYPES[kind], arguments, argument)


def to_dict(setup: Setup) -> dict[str, Any]:
    return {
        "parameters": plain_values(setup.parameters),
        "components": {name: _describe(name, part) for name, part in setup._parts.items()},
        "connections": [
            {"ports": [first, second]}
            | {k: plain_value(v) for k, v in space._given.items() if v != _SPACE[k]}
            for first, second, space in setup._connections
        ],
        "inputs": dict(setup._exposed["input"]),
        "outputs": dict(setup._exposed["output"]),
    }


def _describe(name: str, part: Component | Setup) -> dict[str, Any]:
    kind = next((kind for kind, cls in TYPES.items() if type(part) is cls), None)
    if kind is None:
        raise QGraphError(
            f"The part {name!r} is a {type(part).__name__}, which has no file type. Use a Multiport."
        )
    if isinstance(part, Setup):
        return {"type": kind, **to_dict(part)}
    if "touchstone" in part._given:
        return {"type": kind, **part._given}
    if isinstance(part, Multiport):
        return {"type": kind, "matrix": plain_value(part.matrix), "ports": list(part.ports)}
    return {"type": kind} | {key: plain_value(value) for key, value in part._given.items()}


def plain_values(values: Mapping[Any, Any]) -> dict[str, Any]:
    return {name: plain_value(value) for name, value in named_values(values).items()}


def plain_value(value: Any) -> Any:
    """A scalar or an array as JSON holds it, with nothing rounded."""
    if isinstance(value, np.ndarray):
        return [plain_value(entry) for entry in value]
    if value is None:
        return None
    value = as_scalar(value, "A value")
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}*I"
    return (
        int(value)
        if isinstance(value, sp.Integer)
        else value
        if isinstance(value, float)
        else unparse(value)
    )
