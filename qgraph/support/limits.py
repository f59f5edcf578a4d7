"""Limits on time, memory and the size of closed forms, checked before work starts.

Code that is about to do something costly estimates the cost and calls `afford`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from numbers import Real

from .errors import QGraphError, brief, unknown_name

_CAP = 1e100  # three such factors still fit in a float
_LARGEST_QUOTED = 1e90  # an estimate past this may have been capped


@dataclass
class Limits:
    """The most that one call may cost. `qg.limits` is the one instance that qgraph obeys.

    A call estimates its cost before it starts. Past a limit it raises a QGraphError that says
    what would work instead. Work that has started is never stopped, and the estimates are rough.

    Attributes:
        seconds: the running time, 600 by default.
        memory: the bytes of arrays, 4e9 by default.
        terms: the terms of a closed form or of a state, 1e6 by default.

    Each is a positive number, and `math.inf` lifts it. Assign to an attribute, as in
    `qg.limits.memory = 16e9`, or change some for one block. Either holds for all threads.

    >>> with qg.limits(seconds=3600):
    ...     qg.limits.seconds
    3600
    >>> qg.limits.seconds
    600
    """

    seconds: float = 600
    memory: float = 4e9
    terms: float = 1e6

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
        """Apply `changes` to `seconds`, `memory` or `terms` until the end of a `with` block."""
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
    return float(min(count, _CAP))


def afford(
    job: str, instead: str, *, seconds: float = 0, memory: float = 0, terms: float = 0
) -> None:
    """Refuse a job whose estimated cost is past a limit.

    `job` is the subject of the refusal, such as "This sweep". `instead` is a sentence that says
    what would work.
    """
    costs = [("terms", terms, "terms"), ("memory", memory, "bytes"), ("seconds", seconds, "s")]
    for name, cost, unit in costs:
        limit = getattr(limits, name)
        if cost > limit:
            raise QGraphError(
                f"{job} would take {_amount(cost)} {unit}, past the limit of {limit:.1e}. "
                f"{instead} Or raise qg.limits.{name} (on the command line, --limit {name}=VALUE)."
            )


def _amount(cost: float) -> str:
    return f"about {cost:.1e}" if cost < _LARGEST_QUOTED else f"over {_LARGEST_QUOTED:.0e}"
