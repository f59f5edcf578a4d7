"""When and how kernels are compiled.

Modules named *_jit import numba, which is slow to load, so they are imported on first use.

Compiling is most of a first run. numba compiles each numpy function that a kernel calls, even
`np.zeros` or `max`, anew for each type of argument, at up to 0.2 s each. So a kernel is best given
its arrays, and kept to loops over numbers.
"""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from ..support.deadline import allow_for
from ..support.errors import QGraphError
from ..support.lazy import no_collections

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

LANES = 8  # numbers that a SIMD kernel takes side by side
_PATIENCE = 0.5  # seconds; about what importing numba and loading a cached kernel costs
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class Switch:
    """Chooses between a compiled kernel and its numpy equivalent.

    Small problems never wait for the compiler. Once the time spent in numpy would have paid for
    loading the kernel, it is loaded and used from then on.
    """

    def __init__(self) -> None:
        self.spent = 0.0

    def compiled(self, numpy_seconds: float) -> bool:
        """Whether to use the kernel for a job that would take numpy this long."""
        self.spent += numpy_seconds
        return self.spent > _PATIENCE and not is_disabled()


@cache
def is_disabled() -> bool:
    """Whether numba was told not to compile, as by NUMBA_DISABLE_JIT=1."""
    with no_collections():
        import numba

    return bool(numba.config.DISABLE_JIT)


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function to run without the interpreter lock, so that threads share the work."""
    if is_disabled():
        return _interpreted(function)
    import numba

    _stop_the_clock_for_the_compiler()
    # Fused multiply-adds only: reordering would undo the range reduction of sines, and NaN must
    # keep its meaning.
    options = {"nogil": True, "fastmath": {"contract"}, **_OPTIONS}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**options)(function)


def subroutine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compiled as part of a kernel that calls it, but plain Python when Python calls it.

    It needs no wrapper for Python, and fuses no multiply-adds, so both versions round alike.
    """
    if is_disabled():
        return function
    from numba.extending import register_jitable

    return register_jitable(fastmath=False, **_OPTIONS)(function)


def _interpreted(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The kernel in plain Python, where numba's intrinsics have no implementation."""

    @wraps(function)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **options)
        except NotImplementedError:
            raise QGraphError(
                "This calculation needs a compiled kernel, but numba's compiler is switched off. "
                "Unset NUMBA_DISABLE_JIT."
            ) from None

    return run


@cache
def _stop_the_clock_for_the_compiler() -> None:
    """Otherwise a tight `limits.seconds` would pass or fail by whether a kernel was cached."""
    from numba.core import event

    class Compiling(event.Listener):
        """numba holds its re-entrant lock while it compiles or loads a kernel."""

        def __init__(self) -> None:
            self.holds: dict[int, list[ExitStack]] = {}  # by thread

        def on_start(self, _: object) -> None:
            holds, hold = self.holds.setdefault(threading.get_ident(), []), ExitStack()
            if not holds:
                start = time.monotonic()
                hold.callback(lambda: allow_for(time.monotonic() - start))
                hold.enter_context(no_collections())  # a tenth of the compiler's time
            holds.append(hold)

        def on_end(self, _: object) -> None:
            if holds := self.holds.get(threading.get_ident()):
                holds.pop().close()

    event.register("numba:compiler_lock", Compiling())
