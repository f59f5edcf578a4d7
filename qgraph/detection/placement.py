"""Where the detectors stand. One that is named by a bare port takes in all the port's modes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from ..states.pulses import Pulse
from ..support.errors import QGraphError, brief, listing
from ..support.modes import modes_named
from ..support.ports import Port, Ports, covered_modes, port_names
from .detectors import IDEAL, Detector
from .options import Detectors

Device = TypeVar("Device", Detector, Pulse)


class Placement(NamedTuple):
    """All the output `modes` of a system, and the outputs whose detectors only click."""

    modes: tuple[str, ...]
    clicks: frozenset[str] = frozenset()

    def columns(self, outputs: Sequence[str], port: Port, *, any_click: bool = False) -> list[int]:
        """The places of the `outputs` whose counts add up to that of a name.

        Clicks have no such sum, but with `any_click` it is only asked whether there is one.
        """
        name = str(port)
        if name in outputs:
            return [outputs.index(name)]
        parts = covered_modes(outputs, name, "output")
        counted = {mode for part in parts for mode in modes_named(part, self.modes)}
        missing = [mode for mode in modes_named(name, self.modes) if mode not in counted]
        if missing:
            raise QGraphError(
                f"{name!r} has light in {listing(missing)} too, which is not counted on its own "
                f"here. Choose from: {listing(parts)}."
            )
        if len(parts) > 1 and not any_click and self.clicks.intersection(parts):
            raise QGraphError(
                f"{name!r} has {len(parts)} detectors, and clicks do not add up to a count. "
                f"Choose from: {listing(parts)}; or name {name!r} in outputs=, for one detector."
            )
        place = {output: n for n, output in enumerate(outputs)}
        return [place[part] for part in parts]


def by_name(given: object, kind: type[Device], side: str) -> dict[str, Device]:
    """A user's dict of devices. `side` is "input" or "output"."""
    if not isinstance(given, Mapping) or not all(isinstance(x, kind) for x in given.values()):
        raise QGraphError(
            f"Expected a {kind.__name__}, or a dict of them by {side}; received {brief(given)}."
        )
    return {str(name): device for name, device in given.items()}


def placed_detectors(
    modes: tuple[str, ...], heralds: tuple[str, ...], outputs: Ports | None, given: Detectors | None
) -> tuple[tuple[str, ...], tuple[Detector, ...]]:
    """The names of the watched outputs, heralds first, and the detector at each."""
    default = given if isinstance(given, Detector) else IDEAL
    named = {} if given is None or given is default else by_name(given, Detector, "output")
    if not heralds and outputs is None and not named:
        return modes, (default,) * len(modes)
    known = set(modes)
    counted = None if outputs is None else port_names(outputs, "outputs")
    covers = {
        name: (name,) if name in known else tuple(covered_modes(modes, name, "output"))
        for name in (*heralds, *(counted or ()), *named)
    }
    if counted is None:
        counted = _remaining(modes, heralds, [name for name in named if name not in known], covers)
    watched = heralds + counted
    covers |= {name: (name,) for name in watched if name not in covers}
    owners = _owners(watched, len(heralds), covers)
    placed = {}
    for name, detector in named.items():
        sharing = list(dict.fromkeys(owners[mode] for mode in covers[name] if mode in owners))
        if sharing and covers[sharing[0]] != covers[name]:
            raise QGraphError(
                f"detectors= has one detector for {name!r}, but the light there is counted as "
                f"{listing(sharing)}. Use the same names in both."
            )
        placed.update(dict.fromkeys(sharing, detector))
    return watched, tuple(placed.get(name, default) for name in watched)


def _remaining(
    modes: tuple[str, ...],
    heralds: tuple[str, ...],
    blind: list[str],
    covers: Mapping[str, tuple[str, ...]],
) -> tuple[str, ...]:
    """What the heralds leave: each mode on its own, but for those of a `blind` detector."""
    heralded = {mode for name in heralds for mode in covers[name]}
    detector_of = {mode: name for name in blind for mode in covers[name]}
    return tuple(dict.fromkeys(detector_of.get(x, x) for x in modes if x not in heralded))


def _owners(
    watched: tuple[str, ...], heralds: int, covers: Mapping[str, tuple[str, ...]]
) -> dict[str, str]:
    """{mode: the watched output that takes it in}. No two may share one."""
    owners: dict[str, str] = {}
    for name in watched:
        for mode in covers[name]:
            if owners.get(mode) == name and name in watched[:heralds]:
                raise QGraphError(
                    f"The port {name!r} is both a herald and one of outputs=. Keep it in one."
                )
            if mode in owners:
                raise QGraphError(
                    f"The light in {mode!r} is counted twice, by {owners[mode]!r} and by {name!r}. "
                    "Give each mode one detector."
                )
            owners[mode] = name
    return owners
