"""flint has one precision for the whole process, so a lock lets one thread at a time set it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import flint

_lock = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    with _lock, flint.ctx.workprec(bits):
        yield
