"""Names that are imported when they are first used, so a script loads only what it needs."""

import ast
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class LazyModule:
    """Stands for a module, which is imported when one of its names is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):  # as doctest and pickle ask of everything
            raise AttributeError(name)
        with no_collections():
            found = getattr(import_module(self._name), name)
        setattr(self, name, found)
        return found


def defer_imports(package: str) -> bool:
    """Let a package import each name of its `from .module import name` lines on first use.

    The lines are read from its source, so they stay the one list for readers, editors and mypy.
    Returns False where there is no source, as in a frozen application: the package must run them.
    """
    module = sys.modules[package]
    homes = _homes(module)
    if not homes:
        return False

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with no_collections():
            if homes[name] is None:
                found = import_module(f"{package}.{name}")
            else:
                found = getattr(import_module(f"{package}.{homes[name]}"), name)
        setattr(module, name, found)
        return found

    vars(module).update(__getattr__=find, __dir__=lambda: sorted({*vars(module), *homes}))
    return True


def _homes(package: ModuleType) -> dict[str, str | None]:
    """The module that each name comes from, or None for a name that is a module itself."""
    try:
        source = package.__loader__.get_source(package.__name__)  # type: ignore[union-attr]
    except (AttributeError, ImportError):
        source = None
    branches = [node for node in ast.parse(source or "").body if isinstance(node, ast.If)]
    lines = [line for branch in branches for line in branch.body]
    return {
        alias.name: line.module
        for line in lines
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }


@contextmanager
def no_collections() -> Iterator[None]:
    """Pause the garbage collector: imports make many lasting objects, which it would search."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # what a user has frozen stays so
            gc.freeze()
            gc.unfreeze()  # together these make all objects old, and so seldom searched
        gc.enable()
