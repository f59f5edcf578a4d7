"""Copies of what goes into an object and of what comes out: "Ownership" in docs/conventions.md."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from .arrays import protected_array

Value = TypeVar("Value")
Class = TypeVar("Class", bound=type)


class Editable:
    """An object that users may change. So a copy of it shares nothing that can be changed."""

    def __setstate__(self, state: dict[str, object]) -> None:
        """`copy.copy` passes the attributes of the original."""
        vars(self).update(copied(state))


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
            setattr(kind, name, _ProtectedAttribute(name, vars(kind).get(name)))
        return kind

    return decorate


class _ProtectedAttribute:
    def __init__(self, name: str, lazy: "cached_property[object] | None") -> None:
        self._name, self._lazy = name, lazy

    def __get__(self, owner: object, kind: type | None = None) -> object:
        if self._lazy is not None:
            return protected(self._lazy.__get__(owner, kind))
        return self if owner is None else protected(vars(owner)[self._name])

    def __set__(self, owner: object, value: object) -> None:
        vars(owner)[self._name] = value
