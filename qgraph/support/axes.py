"""The polarisation in the names of modes, for matrices whose rows go in pairs, H then V."""

from collections.abc import Iterable, Sequence

from .modes import SEPARATOR, labels_of, port_of

AXES = ("H", "V")


def axis_of(mode: str) -> str | None:
    """H or V, which is the first label; or None."""
    labels = labels_of(mode)
    return labels[0] if labels and labels[0] in AXES else None


def says_h_or_v(modes: Iterable[str]) -> bool:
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
    """{name without axis: the places of its H and V}, or None unless all the modes pair up."""
    if not all(map(axis_of, modes)):
        return None
    places = {(without_axis(mode), axis_of(mode)): n for n, mode in enumerate(modes)}
    names = dict.fromkeys(name for name, _ in places)
    if not len(modes) == len(places) == 2 * len(names):
        return None
    return {name: (places[name, "H"], places[name, "V"]) for name in names}


def in_pairs(pairs: dict[str, tuple[int, int]]) -> list[int]:
    """The places from `pairs_of`, pair by pair."""
    return [place for pair in pairs.values() for place in pair]
