"""A vertex stands for a(f). With a squeezer it has a partner, which stands for a†(−f)."""

from collections.abc import Iterable

DAGGER = "†"


def is_conjugate(name: str) -> bool:
    return name.endswith(DAGGER)


def partner(name: str) -> str:
    """The same vertex or port with the other label."""
    return name.removesuffix(DAGGER) if is_conjugate(name) else name + DAGGER


def has_both_labels(vertices: Iterable[str]) -> bool:
    """Whether some vertex is there together with its partner."""
    names = set(vertices)
    return any(is_conjugate(name) and partner(name) in names for name in names)
