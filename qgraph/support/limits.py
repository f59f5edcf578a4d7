"""Limits on time, memory and the size of closed forms, checked before work starts."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from numbers import Real

from .errors import QGraphError, brief, unknown_name


@dataclass
class Limits:
    """The most that one call may cost. Assign to an attribute of `qg.limits`, or raise one for a block:

    >>> with qg.limits(seconds=3600):
    ...     qg.limits.seconds
    3600
    """

    seconds: float = 600
    memory: float = 4e9  # bytes
    terms: float = 1e6  # of a closed form or a state

    def __setattr__(self, name: str, value: float) -> None:
        names = [field.name for field in fields(self)]
        if name not in names:
            raise unknown_name("limit", name, names)
        if not isinstance(value, Real) or not value > 0:
            raise QGraphError(
                f"The limit {name!r} must be a positive number, received {brief(value)}."
            )
        super().__setattr__(name, value)

    @contextmanager
    def __call__(self, **changes: float) -> Iterator[None]:
        before = dict(vars(self))
        try:
            for name, value in changes.items():
                setattr(self, name, value)
            yield
        finally:
            vars(self).update(before)


limits = Limits()


def capped(count: float) -> float:
    """A count as a float that cannot overflow in the products that make an estimate."""
    return float(min(count, 1e100))


def afford(
    job: str, instead: str, *, seconds: float = 0, memory: float = 0, terms: float = 0
) -> None:
    """Refuse a job whose estimated cost is past a limit, and say what would work."""
    for name, need, unit in (
        ("terms", terms, "terms"),
        ("memory", memory, "bytes"),
        ("seconds", seconds, "s"),
    ):
        limit = getattr(limits, name)
        if need > limit:
            amount = f"about {need:.1e}" if need < 1e90 and math.isfinite(need) else "over 1e+90"
            raise QGraphError(
                f"{job} would take {amount} {unit}, past the limit of {limit:.1e}. {instead} "
                f"Or raise qg.limits.{name} (on the command line, --limit {name}=VALUE)."
            )
