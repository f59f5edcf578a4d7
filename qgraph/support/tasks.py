"""Run a long job as short tasks, on threads or a user's executor, with a progress bar."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, copy_context
from functools import cache, partial
from typing import Protocol, TypeAlias, TypeVar

from .deadline import stop_if_late
from .errors import QGraphError, brief

Result = TypeVar("Result")


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a batch system may grant fewer than the machine has
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


CORES = _usable_cores()
_QUIET_SECONDS = 1.0  # before a progress bar appears
_LOCAL_WINDOW = 2 * CORES  # tasks in flight on qgraph's own threads
_REMOTE_WINDOW = 512  # tasks in flight on an executor whose number of workers is unknown
_BAR_FORMAT = "{l_bar}{bar}| {remaining} left"
_this_thread = threading.local()


class DaskClient(Protocol):
    """What qgraph uses of `distributed.Client`."""

    def get_executor(self, *, pure: bool) -> Executor: ...


ExecutorLike: TypeAlias = Executor | DaskClient
"""Where to run a long job's tasks: any `concurrent.futures.Executor`, or a Dask client."""


def as_executor(executor: object) -> Executor | None:
    """A user's `ExecutorLike`, checked. None stands for qgraph's own threads."""
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if executor is None or isinstance(executor, Executor):
        return executor
    raise QGraphError(
        "executor must be a concurrent.futures.Executor or a Dask client, "
        f"received {brief(executor)}."
    )


def run_tasks(
    function: Callable[..., Result],
    tasks: Iterable[Sequence[object]],
    count: int,
    label: str,
    executor: ExecutorLike | None = None,
) -> Iterator[Result]:
    """Yield `function(*task)` for each of `count` tasks, in order. `label` names the progress bar.

    The caller's thread only waits, so Ctrl-C reaches it at once, and tasks not yet started are
    then cancelled. Few tasks are in flight at a time, which bounds memory. A task must not call
    `run_tasks` itself.
    """
    pool = as_executor(executor)
    if pool is None and count <= 1:
        for task in tasks:
            checkpoint()
            yield function(*task)
        return
    abandoned = threading.Event()
    if pool is None:
        pool = _threads(os.getpid())
        window = _LOCAL_WINDOW
        function = partial(_run_interruptibly, abandoned, copy_context(), function)
    else:
        window = _REMOTE_WINDOW
    pending: deque[Future[Result]] = deque()
    with progress(label, count) as advance:
        try:
            for task in tasks:
                pending.append(pool.submit(function, *task))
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


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    # Keyed by process id: a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(CORES, thread_name_prefix="qgraph")


def _run_interruptibly(
    abandoned: threading.Event, caller: Context, function: Callable[..., Result], *arguments: object
) -> Result:
    """Run a task under its caller's limits and clock, with its job's flag for `checkpoint`."""
    _this_thread.abandoned = abandoned
    return caller.copy().run(function, *arguments)


def checkpoint() -> None:
    """Called within every long loop: ends it if the call is out of time, or was interrupted."""
    stop_if_late()
    if hasattr(_this_thread, "abandoned") and _this_thread.abandoned.is_set():
        raise CancelledError


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield `advance(amount)`, to call as the work gets done, until the amounts reach `total`.

    Each is a `checkpoint`. A bar appears after a second, on a terminal or in a notebook only.
    """
    start = time.monotonic()
    done = 0.0
    bar = None

    def advance(amount: float) -> None:
        nonlocal done, bar
        done += amount
        if done < total:  # finished work is not thrown away
            checkpoint()
        if bar is None and time.monotonic() - start > _QUIET_SECONDS and _is_interactive():
            from tqdm import tqdm

            bar = tqdm(desc=label, total=total, leave=False, bar_format=_BAR_FORMAT)
        if bar is not None:
            bar.update(min(done, total) - bar.n)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
