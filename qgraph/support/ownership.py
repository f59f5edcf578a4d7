"""Copies of what goes into an object and of what comes out: "Ownership" in docs/conventions.md."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Self, TypeVar, cast

import numpy as np

from .arrays import protected_array

Value = TypeVar("Value")
Class = TypeVar("Class", bound=type)


class Editable:
    """An object that users may change. So a copy of it shares nothing that can be changed."""

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(copied(vars(self)))
        return twin


def copied(value: Value) -> Value:
    """With its own arrays, containers and editable objects. What never changes is shared."""
    return cast(Value, _copied(value, {}))


def _copied(value: object, seen: dict[int, object]) -> object:
    if isinstance(value, Editable):  # one pulse at several inputs stays one pulse
        if id(value) not in seen:
            seen[id(value)] = copy.copy(value)
        return seen[id(value)]
    if isinstance(value, dict):
        twin = value.copy()
        for key, item in value.items():
            twin[key] = _copied(item, seen)
        return twin
    if isinstance(value, list):
        return [_copied(item, seen) for item in value]
    return value.copy() if isinstance(value, np.ndarray | set) else value


def protected(value: Value) -> Value:
    """`protected_array` of an array, and a copy of a list. Numbers and formulas need none."""
    if isinstance(value, np.ndarray):
        return cast(Value, protected_array(value))
    return cast(Value, value.copy()) if isinstance(value, list) else value


def protects(*names: str) -> Callable[[Class], Class]:
    """Make some attributes of a result, stored or cached, read as `protected` values."""

    def decorate(kind: Class) -> Class:
        for name in names:
            setattr(kind, name, _protected_property(name, vars(kind).get(name)))
        return kind

    return decorate


def _protected_property(name: str, lazy: "cached_property[object] | None") -> property:
    def read(owner: object) -> object:
        return protected(vars(owner)[name] if lazy is None else lazy.__get__(owner))

    def write(owner: object, value: object) -> None:
        vars(owner)[name] = value

    return property(read, write, doc=None if lazy is None else lazy.__doc__)
