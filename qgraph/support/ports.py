"""The names of ports and of their modes.

A mode is named by its port, and then by a label after each "@": polarisation, sideband and time
bin, as in "A@H@+1@t0". A name with fewer labels covers every mode that has those labels.

The file first reads the names that users pass, then the labels in a name, and last pairs H with V,
for the polarised matrices of `Multiport`, Perceval and SAX.
"""

import re
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeAlias, TypeVar

from .errors import QGraphError, brief, listing, unknown_name

Key_co = TypeVar("Key_co", covariant=True)
Value_co = TypeVar("Value_co", covariant=True)

SEPARATOR = "@"
CARRIER = "0"  # its label among the sidebands
AXES = ("H", "V")  # the labels of the two polarisations

_GUIDED = {"TE": "H", "TM": "V", "te": "H", "tm": "V"}  # as SAX names the polarisations
_STEPS = re.compile(r"[+-]?\d{1,9}(?:[+-]\d{1,9})*")


Port: TypeAlias = str | int
"""A port's name. The ports of a bare matrix are numbered, and 0 stands for "0"."""

Ports: TypeAlias = Port | Iterable[Port]
"""Names in order. One name stands for a list of one."""


class MappingLike(Protocol[Key_co, Value_co]):
    """A dict. Unlike `Mapping[str | int, …]`, it lets a type checker accept a dict[str, …]."""

    def items(self) -> Iterable[tuple[Key_co, Value_co]]: ...


def port_names(names: object, what: str) -> tuple[str, ...]:
    """Distinct names in order, from anything that fits `Ports`."""
    if isinstance(names, set | frozenset):
        raise QGraphError(f"{what} need an order, received the set {brief(names)}. Pass a list.")
    if isinstance(names, str) or not isinstance(names, Iterable):
        return (str(names),)
    found = tuple(map(str, names))
    if len(set(found)) < len(found):
        twice = next(name for name in found if found.count(name) > 1)
        raise QGraphError(f"{what} name {twice!r} twice. Give each its own name.")
    return found


def listed_ports(chosen: Ports | None, declared: Iterable[str]) -> tuple[str, ...]:
    """The names as given, or else the declared ones. Empty for an iterator, to leave it unread."""
    if chosen is None:
        return tuple(declared)
    if isinstance(chosen, str | int):
        return (str(chosen),)
    return tuple(map(str, chosen)) if isinstance(chosen, list | tuple | range) else ()


def port_index(ports: Sequence[str], name: object, kind: str) -> int:
    """The index of one mode among `ports`. `kind` says in a refusal what it is, such as "input"."""
    if str(name) in ports:
        return ports.index(str(name))
    modes = covered_modes(ports, name, kind)
    if len(modes) > 1:
        raise QGraphError(
            f"The {kind} {str(name)!r} has {len(modes)} modes, and one is needed here. "
            f"Choose from: {listing(modes)}."
        )
    return ports.index(modes[0])


def covered_modes(ports: Iterable[str], name: object, kind: str) -> list[str]:
    """The modes among `ports` that a name stands for. It must stand for some."""
    ports = list(ports)
    modes = modes_named(str(name), ports)
    if modes:
        return modes
    port = port_of(str(name))
    own = modes_named(port, ports)
    if not own or own == [port]:
        raise unknown_name(kind, name, own or ports)
    # The nearest spelling would be a different mode, so none is suggested.
    raise QGraphError(
        f"Unknown {kind} {brief(name)}. Choose from: {listing(own)}; or {port!r}, where a whole "
        "port is accepted."
    )


def port_of(mode: str) -> str:
    """The name without its labels."""
    return mode.partition(SEPARATOR)[0]


def labels_of(mode: str) -> list[str]:
    """The labels after the port, each in one spelling: 1 is +1, 0+0 is 0, and TE is H."""
    return [_canonical_label(label) for label in mode.split(SEPARATOR)[1:]]


def sideband_label(steps: Sequence[int]) -> str:
    """For the steps up by each modulation frequency. The carrier is 0."""
    return "".join(f"{n:+d}" for n in steps) if any(steps) else "0"


def sideband_steps(label: str) -> tuple[int, ...] | None:
    """The reverse of `sideband_label`, or None for a label of another kind."""
    if not _STEPS.fullmatch(label):
        return None
    return tuple(map(int, re.findall(r"[+-]?\d+", label)))


def sideband_of(mode: str) -> str | None:
    """The label of a mode's sideband, if it has one."""
    return next((label for label in labels_of(mode) if _STEPS.fullmatch(label)), None)


def without_sideband(mode: str) -> str:
    """The name with its other labels only."""
    port, *labels = mode.split(SEPARATOR)
    return SEPARATOR.join([port, *(label for label in labels if not _STEPS.fullmatch(label))])


def _canonical_label(label: str) -> str:
    steps = sideband_steps(label)
    return _GUIDED.get(label, label) if steps is None else sideband_label(steps)


def modes_named(name: str, known: Iterable[str]) -> list[str]:
    """What a name covers: itself if it is known, or else its port's modes that have its labels.

    So "C" covers "C@H@t0" and "C@V@t0", as "C@t0" does.
    """
    prefix = port_of(name) + SEPARATOR
    of_the_port = []
    for mode in known:
        if mode == name:
            return [mode]
        if mode.startswith(prefix):
            of_the_port.append(mode)
    labels = labels_of(name)
    if not labels:
        return of_the_port
    if len(set(labels)) < len(labels):
        return []
    return [mode for mode in of_the_port if set(labels) <= set(labels_of(mode))]


def ports_of(modes: Iterable[str]) -> tuple[str, ...]:
    """The ports that some modes belong to, in order."""
    return tuple(dict.fromkeys(map(port_of, modes)))


def axis_of(mode: str) -> str | None:
    """The polarisation, H or V, which is the first label; or None."""
    labels = labels_of(mode)
    return labels[0] if labels and labels[0] in AXES else None


def has_hv_labels(modes: Iterable[str]) -> bool:
    """Whether all have an axis, and none is spelt TE or TM."""
    return all(mode.split(SEPARATOR)[1:2] in (["H"], ["V"]) for mode in modes)


def without_axis(mode: str) -> str:
    """As "A@t0" for "A@H@t0". The mode must have an axis."""
    port, _, *others = mode.split(SEPARATOR)
    return SEPARATOR.join([port, *others])


def with_axes(names: Iterable[str]) -> tuple[str, ...]:
    """Each name along H, and then along V."""
    return tuple(
        f"{port_of(name)}{SEPARATOR}{axis}{name.removeprefix(port_of(name))}"
        for name in names
        for axis in AXES
    )


def pairs_of(modes: Sequence[str]) -> dict[str, tuple[int, int]] | None:
    """{name without axis: the indices of its H and V}, or None unless all the modes pair up."""
    if not all(map(axis_of, modes)):
        return None
    places = {(without_axis(mode), axis_of(mode)): n for n, mode in enumerate(modes)}
    names = dict.fromkeys(name for name, _ in places)
    if not len(modes) == len(places) == 2 * len(names):
        return None
    return {name: (places[name, "H"], places[name, "V"]) for name in names}


def in_pairs(pairs: dict[str, tuple[int, int]]) -> list[int]:
    """The indices from `pairs_of`, pair by pair."""
    return [place for pair in pairs.values() for place in pair]
