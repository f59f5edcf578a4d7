"""Run a long job as short tasks: in order, on threads or a user's executor, with a progress bar."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol, TypeAlias

from .errors import QGraphError, brief

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_QUIET_SECONDS = 1.0
_REMOTE_WINDOW = 512  # tasks in flight on an executor whose number of workers is unknown
_task = threading.local()


class DaskClient(Protocol):
    """What qgraph uses of `distributed.Client`."""

    def get_executor(self, *, pure: bool) -> Executor: ...


ExecutorLike: TypeAlias = Executor | DaskClient
"""Where to run a long job's tasks: any `concurrent.futures.Executor`, or a Dask client."""


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    # Keyed by process id: a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(CORES, thread_name_prefix="qgraph")


def _watch(abandoned: threading.Event, function: Callable[..., Any], *arguments: Any) -> Any:
    _task.abandoned = abandoned
    return function(*arguments)


def checkpoint() -> None:
    """Called within a long task: ends it if its job was interrupted."""
    if hasattr(_task, "abandoned") and _task.abandoned.is_set():
        raise CancelledError


def as_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if executor is None or isinstance(executor, Executor):
        return executor
    raise QGraphError(
        f"executor must be a concurrent.futures.Executor or a Dask client, received {brief(executor)}."
    )


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield `advance(amount)`. A bar appears after a second, on a terminal or in a notebook only."""
    start, done, bar = time.monotonic(), 0.0, None

    def advance(amount: float) -> None:
        nonlocal done, bar
        done += amount
        if bar is None and time.monotonic() - start > _QUIET_SECONDS and _watched():
            from tqdm import tqdm

            bar = tqdm(
                desc=label, total=total, leave=False, bar_format="{l_bar}{bar}| {remaining} left"
            )
        if bar is not None:
            bar.update(min(done, total) - bar.n)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def run_tasks(
    function: Callable[..., Any],
    tasks: Iterable[tuple],
    count: int,
    label: str,
    executor: Any = None,
) -> Iterator[Any]:
    """Yield `function(*task)` for each of `count` tasks, in order.

    The caller's thread only waits, so Ctrl-C reaches it at once; tasks not yet started are cancelled.
    Few tasks are in flight at a time, which bounds memory. A task must not call `run_tasks` itself.
    """
    executor = as_executor(executor)
    if executor is None and count <= 1:
        yield from (function(*task) for task in tasks)
        return
    window = 2 * CORES if executor is None else _REMOTE_WINDOW
    pool = executor or _threads(os.getpid())
    pending: deque[Future] = deque()
    abandoned = threading.Event()
    call = (function,) if executor else (_watch, abandoned, function)
    with progress(label, count) as advance:
        try:
            for task in tasks:
                pending.append(pool.submit(*call, *task))
                if len(pending) >= window:
                    yield pending.popleft().result()
                    advance(1)
            while pending:
                yield pending.popleft().result()
                advance(1)
        finally:
            abandoned.set()
            for future in pending:
                future.cancel()
