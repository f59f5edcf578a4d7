"""The names of ports and modes, as users write them."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeAlias, TypeVar

from .errors import QGraphError, brief, listing, unknown_name
from .modes import modes_named, port_of

Key_co = TypeVar("Key_co", covariant=True)
Value_co = TypeVar("Value_co", covariant=True)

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


def port_index(ports: Sequence[str], name: object, kind: str) -> int:
    """The place of one mode among `ports`. `kind` says in a refusal what it is, such as "input"."""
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
    # The nearest spelling would be another mode, and so no mend.
    raise QGraphError(
        f"Unknown {kind} {brief(name)}. Choose from: {listing(own)}; or {port!r}, where all of "
        "them may be meant."
    )
