"""The clock that holds a call to `limits.seconds`, where its estimate was too low.

A public call that can take long is marked `@timed`. Its long loops call `tasks.checkpoint`.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from .errors import LimitExceeded, QGraphError
from .limits import limits

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class OutOfTime(LimitExceeded):
    """A call was stopped. Code that catches a refusal to try another way lets this one pass."""


class _Clock:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.end = time.monotonic() + seconds
        self.met: set[str] = set()


_running: ContextVar[_Clock | None] = ContextVar("qgraph_clock", default=None)


def timed(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Start the clock for a call, unless it is part of one that already has."""

    @wraps(function)
    def with_clock(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if _running.get() is not None:
            return function(*arguments, **options)
        token = _running.set(_Clock(limits.seconds))
        try:
            return function(*arguments, **options)
        finally:
            _running.reset(token)

    return with_clock


@contextmanager
def unless_refused() -> Iterator[None]:
    """Skip the rest of a block that is refused, to try another way. The clock still stops it."""
    try:
        yield
    except OutOfTime:
        raise
    except QGraphError:
        pass


def is_first_in_call(event: str) -> bool:
    """Whether an event is the first of its name in the running call, so as to warn only once."""
    clock = _running.get()
    if clock is None:
        return True
    is_first = event not in clock.met
    clock.met.add(event)
    return is_first


def seconds_left() -> float:
    clock = _running.get()
    return limits.seconds if clock is None else clock.end - time.monotonic()


def stop_if_late() -> None:
    clock = _running.get()
    if clock is not None and time.monotonic() > clock.end:
        raise OutOfTime(
            f"This call was stopped at the limit of {clock.seconds:g} s. Make it smaller, or give "
            "its symbols values. Or raise qg.limits.seconds (on the command line, "
            "--limit seconds=VALUE)."
        )


def allow_for(seconds: float) -> None:
    """Leave some time out of the count: compiling a kernel is no part of a job's cost."""
    clock = _running.get()
    if clock is not None:
        clock.end += seconds
