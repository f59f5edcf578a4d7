"""The netlists of gdsfactory and SAX, as dicts or files, read into one form.

    instances:    {name: component}, or {name: {component, settings, info, array}}
    nets:         [{p1: "instance,port", p2: "instance,port"}]
    connections:  {"instance,port": "instance,port"}, the older form of the nets
    ports:        {name: "instance,port"}

A recursive netlist is a dict of these, whose names may be the components of instances.
"""

import difflib
import re
from collections.abc import Mapping
from typing import NamedTuple

from ...support.errors import QGraphError, brief, unknown_name, warn
from ...support.plain_data import at, mapping, sequence
from ..experiments.document import Keys

_ELEMENT = re.compile(r"<(\d{1,9})\.(\d{1,9})>")
_ARRAY_SIZES = (("columns", "rows"), ("num_a", "num_b"), ("na", "nb"))
_INTEGER = re.compile(r"[+-]?\d{1,18}")
_FLOAT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Instance(NamedTuple):
    """A component in its place. `model` is a function that the netlist gave instead of a name."""

    component: str
    settings: dict[str, object]
    info: dict[str, object]
    written: dict[str, object]  # all its keys
    shape: tuple[int, ...] | None  # of an array
    model: object = None


class InstancePort(NamedTuple):
    """A port of an instance. `element` is such as "<0.1>" in an array, and otherwise empty."""

    instance: str
    element: str
    port: str

    def __str__(self) -> str:
        return f"{self.instance}{self.element},{self.port}"


class FlatNetlist(NamedTuple):
    """One level of a netlist. Its `keys`, and those of each net, say where it was written."""

    keys: Keys
    instances: dict[str, Instance]
    nets: dict[Keys, tuple[InstancePort, InstancePort]]
    ports: dict[str, InstancePort]


def netlists_by_name(data: object) -> dict[str, object]:
    """The netlists as they were written, with the top one first. A lone one is named ""."""
    entries = mapping(data, "{instances: …, nets: …, ports: …}")
    if "instances" in entries:
        return {"": entries}
    if not entries or not all(
        isinstance(x, Mapping) and "instances" in x for x in entries.values()
    ):
        raise QGraphError(
            "Expected a netlist, with the key 'instances', or a dict of netlists by name; "
            f"received {brief(data)}."
        )
    top = "top_level" if "top_level" in entries else _top_name(entries)
    return {top: entries[top]} | entries


def _top_name(netlists: Mapping[str, object]) -> str:
    """SAX takes the first. But yaml.dump sorts keys, which may put a subcircuit there."""
    used = {
        str(instance.get("component") if isinstance(instance, Mapping) else instance)
        for netlist in netlists.values()
        for instance in mapping(mapping(netlist, "")["instances"], "{wg: straight}").values()
    }
    first, unused = next(iter(netlists)), [name for name in netlists if name not in used]
    if first in unused or not unused:
        return first
    remedy = "Put the one you mean first, or name it 'top_level'."
    if len(unused) > 1:
        raise QGraphError(f"Any of {brief(unused)} could be the top netlist. {remedy}")
    warn(
        f"The first netlist, {first!r}, is part of another, so {unused[0]!r} is taken as the top "
        "one. To choose one, name it 'top_level'."
    )
    return unused[0]


def read_netlist(data: object, keys: Keys, is_text: bool) -> FlatNetlist:
    """One netlist, found under `keys`. `is_text` says that its numbers are still text."""
    entries = mapping(data, "{instances: …}")
    with at(*keys, "routes"):
        if entries.get("routes"):
            raise QGraphError(
                "This is a layout, whose routes have no waveguides or lengths yet. Extract its "
                "netlist with gdsfactory: gf.read.from_yaml(path).get_netlist()."
            )
    _refuse_misspelt(entries, ["nets", "connections", "ports", "routes"], keys)
    with at(*keys, "instances"):
        written = mapping(entries["instances"], "{wg: straight}")
    instances = {}
    for name, instance in written.items():
        with at(*keys, "instances", name):
            instances[name] = _instance(instance, is_text)
    pairs: dict[Keys, tuple[object, object]] = {}
    with at(*keys, "connections"):
        for first, second in mapping(
            entries.get("connections") or None, "{'a,o2': 'b,o1'}"
        ).items():
            pairs[*keys, "connections", first] = (first, second)
    with at(*keys, "nets"):
        for number, net in enumerate(sequence(entries.get("nets") or None, "[{p1: …, p2: …}]")):
            with at(number):
                ends = mapping(net, "{p1: 'a,o2', p2: 'b,o1'}")
            pairs[*keys, "nets", number] = (ends.get("p1"), ends.get("p2"))
    nets, ports = {}, {}
    for place, (one, other) in pairs.items():
        with at(*place):
            nets[place] = (_instance_port(one, instances), _instance_port(other, instances))
    with at(*keys, "ports"):
        for name, port in mapping(entries.get("ports") or None, "{o1: 'a,o1'}").items():
            with at(name):
                ports[name] = _instance_port(port, instances)
    return FlatNetlist(keys, instances, nets, ports)


def _refuse_misspelt(entries: Mapping[str, object], known: list[str], keys: Keys = ()) -> None:
    """Layout tools add keys of their own, so only one that nearly is a `known` key is refused."""
    for key in entries:
        if key not in known and difflib.get_close_matches(key.lower(), known, cutoff=0.8):
            with at(*keys, key):
                raise unknown_name("key", key, known)


def _instance(data: object, is_text: bool) -> Instance:
    if callable(data):
        name = getattr(getattr(data, "func", data), "__name__", "model")
        return Instance(name, {}, {}, {}, None, data)
    entries = mapping({"component": data} if isinstance(data, str) else data, "{component: …}")
    component = entries.get("component")
    if not isinstance(component, str):
        raise QGraphError(f"Expected the name of a component, received {brief(component)}.")
    _refuse_misspelt(entries, ["settings", "info", "array"])
    if is_text:
        entries = {key: _with_numbers(value) for key, value in entries.items()}
    settings, info = (mapping(entries.get(key), "{length: 10}") for key in ("settings", "info"))
    array = mapping(entries.get("array"), "{columns: 2, rows: 1}") or entries
    sizes = next((pair for pair in _ARRAY_SIZES if array.keys() & set(pair)), ())
    counts = [array.get(key, 1) for key in sizes]
    shape = tuple(n for n in counts if isinstance(n, int) and n > 0)
    if len(shape) < len(counts):
        raise QGraphError(f"An array's sizes must be whole numbers from 1, not {brief(counts)}.")
    return Instance(component, settings, info, entries, shape or None)


def _with_numbers(value: object) -> object:
    """A `Document` leaves every scalar as text, but models expect numbers and booleans."""
    if isinstance(value, dict):
        return {key: _with_numbers(x) for key, x in value.items()}
    if isinstance(value, list):
        return [_with_numbers(x) for x in value]
    if not isinstance(value, str):
        return value
    if _FLOAT.fullmatch(number := value.replace("−", "-")):
        return int(number) if _INTEGER.fullmatch(number) else float(number)
    return {"true": True, "false": False}.get(value.lower(), value)


def _instance_port(text: object, instances: Mapping[str, Instance]) -> InstancePort:
    if not isinstance(text, str) or "," not in text:
        raise QGraphError(f"Expected a port written as 'instance,port', received {brief(text)}.")
    name, _, port = (word.strip() for word in text.rpartition(","))
    index = _ELEMENT.search(port if name in instances else name)
    if index:
        name, port = name.removesuffix(index[0]), port.removesuffix(index[0])
    if name not in instances:
        raise unknown_name("instance", name, instances)
    shape = instances[name].shape
    if not index:
        return InstancePort(name, "" if shape in (None, (1, 1)) else "<0.0>", port)
    a, b = int(index[1]), int(index[2])
    # With no shape, SAX takes it from the nets. gdsfactory may list a turned array's rows first.
    if shape and not any(a < columns and b < rows for columns, rows in (shape, shape[::-1])):
        raise QGraphError(
            f"The array {name!r} is {shape[0]} by {shape[1]}, and has no element {index[0]}. "
            "Count from 0."
        )
    return InstancePort(name, "" if shape == (1, 1) else f"<{a}.{b}>", port)
