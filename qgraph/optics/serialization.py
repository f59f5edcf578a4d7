"""Setups to and from plain data: the dicts and lists of an experiment file.

The `type` of each component is looked up in `components.FILE_TYPES`.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from inspect import signature
from pathlib import Path
from typing import NoReturn, TypeAlias

import numpy as np
import sympy as sp

from ..network.parameters import Values, named_values
from ..network.per_bin import in_bin, per_bin, schedules_in
from ..support.errors import QGraphError, brief
from ..support.plain_data import (
    at,
    boolean,
    call_with,
    folded,
    mapping,
    record,
    sequence,
    split_type,
)
from ..support.ports import AXES
from ..symbolic.decibels import DecibelLoss, as_loss, as_squeezing
from ..symbolic.parse import CONSTANTS, NAME, unparse
from ..symbolic.scalars import as_scalar
from ..symbolic.trees import object_array
from ..symbolic.types import ScalarLike
from .components import (
    FILE_TYPES,
    Component,
    MechanicalMode,
    Modulator,
    Multiport,
    Polarized,
    Resonator,
)
from .components.base import given_arguments, is_polarizing
from .components.motion import MovablePart
from .components.multiport import at_one_frequency, is_at_one_frequency, source_of
from .components.polarizing import parts_by_axis
from .components.resonator import rates_of
from .labels import LabelOptions, read_label_options
from .netlist import Connection, Netlist, Parameters, Subcircuit

_LABEL_KEYS = ("polarized", "sidebands", "time_bins")
KEYS = ("parameters", *_LABEL_KEYS, "components", "connections", "couplings", "inputs", "outputs")

MatrixReader: TypeAlias = Callable[[Path], object]
"""Reads the file that a multiport names as its matrix."""

PlainValue: TypeAlias = "int | float | str | list[PlainValue] | dict[str, PlainValue] | None"

_NESTED = "setup"  # the `type` of a part that is itself a setup
_DEEPEST = 20  # levels of nesting
_NOT_SCALARS = (
    "ports",
    "port",
    "resonators",
    "matrix",
    "kind",
)  # every other argument is a number or an expression
_READERS = {"loss": as_loss, "z": as_squeezing}  # these may be in decibels
_CONNECTION_DEFAULTS = {"length": 0, "index": 1, "phase": 0, "loss": 0}  # these are not written


# Reading.


@dataclass(frozen=True)
class SetupReader:
    """Reads setups. Files that the data name are looked for in `folder`."""

    folder: Path
    read_matrix: MatrixReader

    def subcircuit(self, data: object, depth: int = 0) -> Subcircuit:
        """The setup that a mapping with `KEYS` describes, inside `depth` others."""
        if depth > _DEEPEST:
            raise QGraphError(f"Setups are nested more than {_DEEPEST} deep. Flatten some of them.")
        sections = record(data, KEYS, "{components: …, inputs: …, outputs: …}")
        netlist = Netlist(labels=_label_options(sections))
        with at("parameters"):
            values = parameters(sections.get("parameters"))
        with at("components"):
            parts = mapping(sections.get("components"), "{m1: {type: mirror, R: 0.9}}")
            for name, description in parts.items():
                with at(name):
                    netlist.add(name, self._part(description, depth))
        with at("connections"):
            self._add_connections(netlist, sections.get("connections"))
        with at("couplings"):
            example = "[{resonators: [cavity, atom], g: 2e7}]"
            for number, coupling in enumerate(sequence(sections.get("couplings"), example)):
                with at(number):
                    call_with(partial(_couple, netlist), coupling, self._argument)
        for side in netlist.sides():
            with at(f"{side}s"):
                for name, port in mapping(sections.get(f"{side}s"), "{A: m1.front}").items():
                    with at(name):
                        if side == "input" and isinstance(port, Mapping):
                            call_with(partial(_add_laser, netlist, name), port, self._argument)
                        else:
                            netlist.expose(side, name, str(port))
        return Subcircuit(netlist, values)

    def _part(self, description: object, depth: int) -> Component | Subcircuit:
        kind, arguments = split_type(description, [*FILE_TYPES, _NESTED], "{type: mirror, R: 0.9}")
        if kind == _NESTED:
            return self.subcircuit(arguments, depth + 1)
        if kind == "multiport" and "touchstone" in map(folded, arguments):
            return self._touchstone_part(arguments)
        if kind == "multiport" and "lumerical" in map(folded, arguments):
            return self._lumerical_part(arguments)
        if kind == "multiport" and "at_one_frequency" in arguments:
            others = {key: x for key, x in arguments.items() if key != "at_one_frequency"}
            part = call_with(Multiport, others, self._argument)
            with at("at_one_frequency"):
                return at_one_frequency(part) if boolean(arguments["at_one_frequency"]) else part
        if kind == "resonator":  # whose loss is a rate, and so never in decibels
            return call_with(Resonator, arguments, self._resonator_argument)
        if kind == "polarized":
            return call_with(Polarized, arguments, partial(self._polarized_argument, depth))
        return call_with(FILE_TYPES[kind], arguments, self._argument)

    def _resonator_argument(self, name: str, value: object) -> object:
        return self._argument("the loss" if name == "loss" else name, value)

    def _polarized_argument(self, depth: int, name: str, value: object) -> object:
        if name not in AXES:
            return self._argument(name, value)
        if depth > _DEEPEST:
            raise QGraphError("Polarized takes two parts that ignore polarisation.")
        part = self._part(value, depth + 1)
        if isinstance(part, Subcircuit):
            raise QGraphError(
                f"{name} is one component, such as {{type: mirror, R: 0.9}}, not a setup."
            )
        return part

    def _touchstone_part(self, arguments: Mapping[str, object]) -> Multiport:
        given = record(arguments, ("touchstone", "conjugate", "passive"), "{touchstone: cable.s2p}")
        return Multiport.from_touchstone(
            self.folder / str(given["touchstone"]),
            conjugate=boolean(given.get("conjugate", False)),
            passive=boolean(given.get("passive", False)),
        )

    def _lumerical_part(self, arguments: Mapping[str, object]) -> Multiport:
        keys = ("lumerical", "passive", "mode", "polarized")
        given = record(arguments, keys, "{lumerical: coupler.sparam}")
        mode = given.get("mode")
        return Multiport.from_lumerical(
            self.folder / str(given["lumerical"]),
            passive=boolean(given.get("passive", False)),
            mode=mode if isinstance(mode, int | list | None) else str(mode),
            polarized=boolean(given.get("polarized", False)),
        )

    def _add_connections(self, netlist: Netlist, data: object) -> None:
        for number, connection in enumerate(sequence(data, "[{ports: [m1.back, m2.front]}]")):
            if isinstance(connection, list):  # short for two ports that touch
                connection = {"ports": connection}
            with at(number):
                call_with(partial(_connect, netlist), connection, self._argument)

    def _argument(self, name: str, value: object) -> object:
        if name == "matrix" and isinstance(value, str):
            return self.read_matrix(self.folder / value)
        if name == "matrix" and isinstance(value, list):
            return [list(map(_scheduled, row)) if isinstance(row, list) else row for row in value]
        if name == "polarized":
            return boolean(value)
        if name == "order":
            return _counts(value)
        if name == "motion":
            return call_with(MechanicalMode, value, self._argument)
        if name == "Q" and value in (math.inf, "inf"):
            return math.inf
        if name == "rates":
            rates = mapping(value, "{left: 1e6, right: 2e6}")
            return {
                port: as_scalar(_scheduled(x), f"The rate of {port}") for port, x in rates.items()
            }
        if name in _NOT_SCALARS:
            return value
        return _READERS.get(name, as_scalar)(_scheduled(value), name)


def _scheduled(value: object) -> object:
    """{per_bin: […]} as an argument. Anything else stays as it is."""
    if not isinstance(value, Mapping) or "perbin" not in map(folded, value):
        return value
    values = record(value, ["per_bin"], "{per_bin: [0, 0.5, 1]}")["per_bin"]
    with at("per_bin"):
        return per_bin(as_scalar(each, "A value") for each in sequence(values, "[0, 0.5, 1]"))


def _label_options(sections: Mapping[str, object]) -> LabelOptions:
    with at("polarized"):
        polarized = sections.get("polarized") is not None and boolean(sections["polarized"])
    with at("sidebands"):
        sidebands = read_label_options(False, _counts(sections.get("sidebands")), None).sidebands
    with at("time_bins"):
        return read_label_options(polarized, sidebands, _counts(sections.get("time_bins")))


def _counts(value: object) -> object:
    """A file may hold whole numbers as text, or as 2.0."""
    if isinstance(value, list):
        return [_counts(x if isinstance(x, list) else as_scalar(x, "An order")) for x in value]
    return _count(as_scalar(value, "A count") if isinstance(value, str) else value)


def _count(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _connect(
    netlist: Netlist,
    ports: object,
    length: ScalarLike = 0,
    index: ScalarLike = 1,
    phase: ScalarLike = 0,
    loss: ScalarLike = 0,
) -> None:
    """The arguments after `netlist` are the keys that a connection may have."""
    first, second = sequence(ports, "[m1.back, m2.front]", 2)
    netlist.connect(str(first), str(second), length, index, phase, loss)


def _couple(netlist: Netlist, resonators: object, g: ScalarLike, kind: str = "exchange") -> None:
    first, second = sequence(resonators, "[cavity, atom]", 2)
    netlist.couple(str(first), str(second), g, kind)


def _add_laser(netlist: Netlist, name: str, port: object, power: ScalarLike | None = None) -> None:
    netlist.expose("input", name, str(port), power)


def refuse_matrix_file(path: Path) -> NoReturn:
    """The `MatrixReader` for data that did not come from a file."""
    raise QGraphError(
        f"Expected the rows of a matrix, received {brief(path)}. To read a file use qg.read_matrix."
    )


def parameters(data: object) -> Parameters:
    """The values under the key `parameters`. A list is a sweep."""
    found: Parameters = {}
    for name, value in mapping(data, "{R: 0.9, phi: pi/6}").items():
        with at(name):
            if name in CONSTANTS or not re.fullmatch(NAME, name):
                raise QGraphError(
                    f"{name!r} cannot name a parameter. Use letters, digits and _, but not I or pi."
                )
            if isinstance(value, list):
                written = np.array(value, dtype=object)
                entries = [as_scalar(entry, "A value") for entry in written.flat]
                value = object_array(entries, written.shape)
            found |= named_values({name: value})
    return found


# Writing.


def describe(subcircuit: Subcircuit) -> dict[str, object]:
    """A setup as a mapping with `KEYS`."""
    netlist = subcircuit.netlist
    couplings = [
        {"resonators": [first, second], "g": plain_value(given_arguments(x)["g"]), "kind": x.kind}
        for first, second, x in netlist.couplings
    ]
    lasers = {
        name: {"port": netlist.inputs[name], "power": plain_value(power)}
        for name, power in netlist.powers.items()
    }
    return {
        "parameters": plain_values(subcircuit.parameters),
        **describe_labels(netlist.labels),
        "components": {name: _describe_part(name, part) for name, part in netlist.parts.items()},
        "connections": [_describe_connection(Connection(*each)) for each in netlist.connections],
        **({"couplings": couplings} if couplings else {}),
        "inputs": {**netlist.inputs, **lasers},
        "outputs": dict(netlist.outputs),
    }


def describe_labels(labels: LabelOptions) -> dict[str, object]:
    """Those that were asked for."""
    return {
        key: np.array(value).tolist() if isinstance(value, tuple) else value
        for key, value in zip(_LABEL_KEYS, labels)
        if value is not None and value is not False
    }


def _describe_part(name: str, part: Component | Subcircuit) -> dict[str, object]:
    if isinstance(part, Subcircuit):
        return {"type": _NESTED, **describe(part)}
    kind = _file_type(name, part)
    if isinstance(part, Multiport):
        source = source_of(part)
        if source is not None:
            return {"type": kind, source.format: str(source.path), **source.options}
        written: dict[str, object] = {
            "type": kind,
            "matrix": plain_value(part.matrix),
            "ports": list(part.ports),
        }
        if is_at_one_frequency(part):
            written["at_one_frequency"] = True
        return {**written, "polarized": True} if is_polarizing(part) else {**written}
    description: dict[str, object] = {"type": kind}
    if type(part) is Polarized:
        description |= {x: _describe_part(name, inner) for x, inner in parts_by_axis(part).items()}
    taken = signature(type(part)).parameters
    description |= {
        key: _plain_argument(x) for key, x in given_arguments(part).items() if key in taken
    }
    if isinstance(part, Modulator):
        description |= {"kind": part.kind} | ({"order": part.order} if part.order else {})
    if isinstance(part, Resonator):
        description["rates"] = {port: plain_value(x) for port, x in rates_of(part).items()}
    if isinstance(part, MovablePart) and part.motion is not None:
        description["motion"] = {x: plain_value(y) for x, y in given_arguments(part.motion).items()}
    return description


def _file_type(name: str, part: Component) -> str:
    for kind, component in FILE_TYPES.items():
        if type(part) is component:  # a subclass may have other amplitudes
            return kind
    raise QGraphError(
        f"The part {name!r} is a {type(part).__name__}, which has no file type. Use a Multiport."
    )


def _describe_connection(connection: Connection) -> dict[str, object]:
    description: dict[str, object] = {"ports": [connection.first, connection.second]}
    for key, value in given_arguments(connection.space).items():
        if value != _CONNECTION_DEFAULTS[key]:
            description[key] = _plain_argument(value)
    return description


def _plain_argument(value: object) -> PlainValue:
    if isinstance(value, DecibelLoss):
        return f"{value.decibels!r} dB"
    return plain_value(value)


def plain_values(values: Values) -> dict[str, PlainValue]:
    """Parameters as JSON holds them."""
    return {name: plain_value(value) for name, value in named_values(values).items()}


def plain_value(value: object) -> PlainValue:
    """A scalar or an array as JSON holds it, with nothing rounded."""
    if value is None:
        return None
    if isinstance(value, np.ndarray):
        return [plain_value(entry) for entry in value]
    scalar = as_scalar(value, "A value")
    if isinstance(scalar, float):
        return scalar
    if isinstance(scalar, complex):
        return f"{scalar.real!r}{scalar.imag:+}*I"
    if isinstance(scalar, sp.Integer):
        return int(scalar)
    bins = [len(schedule.values) for schedule in schedules_in([scalar])]
    if bins:
        return {"per_bin": [plain_value(in_bin(scalar, number)) for number in range(min(bins))]}
    return unparse(scalar)
