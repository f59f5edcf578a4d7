"""A vertex stands for a(f). With a squeezer it has a partner, which stands for a†(−f)."""

from collections.abc import Iterable

from ..support.ports import port_of

DAGGER = "†"


def is_conjugate(name: str) -> bool:
    return name.endswith(DAGGER)


def partner(name: str) -> str:
    """The same vertex or port with the other label."""
    return name.removesuffix(DAGGER) if is_conjugate(name) else name + DAGGER


def has_both_labels(vertices: Iterable[str]) -> bool:
    """Whether some vertex is there together with its partner, or that of another of its modes."""
    names = set(vertices)
    conjugates = {port_of(partner(name)) for name in names if is_conjugate(name)}
    return any(not is_conjugate(name) and port_of(name) in conjugates for name in names)


def mixes_labels(vertices: Iterable[str]) -> bool:
    """Whether some stand for a and some for a†, of any beams, as in a loop that a pump closes."""
    return len(set(map(is_conjugate, vertices))) == 2
