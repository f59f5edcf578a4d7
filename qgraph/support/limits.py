"""Limits on time, memory and the size of closed forms, checked before work starts.

Code that is about to do something costly estimates the cost and calls `check_limits`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import TYPE_CHECKING

from .errors import LimitExceeded, QGraphError, brief, unknown_name

_CAP = 1e100  # three such factors still fit in a float
_LARGEST_QUOTED = 1e90  # an estimate past this may have been capped
_NAMES = ("seconds", "memory", "terms")
_shared: dict[str, float] = {"seconds": 600, "memory": 4e9, "terms": 1e6}
# The changes made by the `with` blocks that this thread is in.
_in_block: ContextVar[dict[str, float] | None] = ContextVar("qgraph_limits", default=None)


class Limits:
    """Limits on the time, memory and terms of one call. Read and change them through `qg.limits`.

    A call estimates its cost before it starts. If that exceeds a limit, it raises a QGraphError
    that says what would work instead. A call that overruns its estimate is stopped at `seconds`.

    Each limit is a positive number, and `math.inf` lifts it. Assigning to one, as in
    `qg.limits.memory = 16e9`, holds for all threads. A `with` block, and any assignment within it,
    holds only for the thread that is in it.

    >>> with qg.limits(seconds=3600):
    ...     qg.limits.seconds
    3600
    >>> qg.limits.seconds
    600
    """

    @property
    def seconds(self) -> float:
        """The running time, 600 by default."""
        return _current("seconds")

    @seconds.setter
    def seconds(self, value: float) -> None:
        _assign("seconds", value)

    @property
    def memory(self) -> float:
        """The bytes of arrays, 4e9 by default."""
        return _current("memory")

    @memory.setter
    def memory(self, value: float) -> None:
        _assign("memory", value)

    @property
    def terms(self) -> float:
        """The terms of a closed form or of a state, 1e6 by default."""
        return _current("terms")

    @terms.setter
    def terms(self, value: float) -> None:
        _assign("terms", value)

    if not TYPE_CHECKING:  # which would take any attribute of such a class to be settable

        def __setattr__(self, name: str, value: float) -> None:
            if name not in _NAMES:
                raise unknown_name("limit", name, _NAMES)
            super().__setattr__(name, value)

    @contextmanager
    def __call__(self, **changes: float) -> Iterator[None]:
        """Apply `changes` to `seconds`, `memory` or `terms` until the end of a `with` block."""
        token = _in_block.set(dict(_in_block.get() or {}))
        try:
            for name, value in changes.items():
                setattr(self, name, value)
            yield
        finally:
            _in_block.reset(token)

    def __repr__(self) -> str:
        return f"Limits(seconds={self.seconds}, memory={self.memory}, terms={self.terms})"


def _current(name: str) -> float:
    changes = _in_block.get()
    if changes and name in changes:
        return changes[name]
    return _shared[name]


def _assign(name: str, value: float) -> None:
    if not isinstance(value, Real) or not value > 0:
        raise QGraphError(f"The limit {name!r} must be a positive number, received {brief(value)}.")
    changes = _in_block.get()
    if changes is None:
        _shared[name] = value
    else:
        changes[name] = value


limits = Limits()


def capped(count: float) -> float:
    """A count as a float that cannot overflow in the products that make an estimate."""
    return float(min(count, _CAP))


def check_limits(
    job: str, instead: str, *, seconds: float = 0, memory: float = 0, terms: float = 0
) -> None:
    """Refuse a job whose estimated cost is past a limit.

    `job` is the subject of the refusal, such as "This sweep". `instead` is a sentence that says
    what would work.
    """
    costs = [("terms", terms, "terms"), ("memory", memory, "bytes"), ("seconds", seconds, "s")]
    for name, cost, unit in costs:
        limit = _current(name)
        if cost > limit:
            raise LimitExceeded(
                f"{job} would take {_amount(cost)} {unit}, above the limit of {limit:.1e}. "
                f"{instead} Or raise qg.limits.{name} (on the command line, --limit {name}=VALUE)."
            )


def _amount(cost: float) -> str:
    return f"about {cost:.1e}" if cost < _LARGEST_QUOTED else f"over {_LARGEST_QUOTED:.0e}"
