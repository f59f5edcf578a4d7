"""Read plain data: dicts and lists, from code or from a file.

Each reader checks the shape of one value, and its `example` shows the right shape in a refusal.
Reading inside `with at(key):` adds the key to any refusal, so that it says where the fault is.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from inspect import signature
from typing import TypeVar

from .errors import QGraphError, brief, unknown_name

Result = TypeVar("Result")

_TRUE = ("true", "yes", "on", "1")
_FALSE = ("false", "no", "off", "0")


class PlacedError(QGraphError):
    """A refusal with the keys that lead to its cause, from which a file's reader finds the line."""

    def __init__(self, cause: str, path: tuple[str | int, ...] = ()) -> None:
        super().__init__(cause, path)
        self.cause = cause
        self.path = path

    def __str__(self) -> str:
        steps = [f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path]
        place = "".join(steps)[1:]  # without the dot before the first key
        return f"{place}: {self.cause}"


@contextmanager
def at(*keys: str | int) -> Iterator[None]:
    """Mark refusals in a block as coming from under some keys. An integer is a place in a list."""
    try:
        yield
    except PlacedError as error:
        raise PlacedError(error.cause, keys + error.path) from None
    except QGraphError as error:
        raise PlacedError(str(error), keys) from None


def folded(word: object) -> str:
    """A keyword without its case, separators and dialect: Beam-Splitter is beam_splitter."""
    return re.sub(r"[\s_-]", "", str(word)).casefold().replace("polaris", "polariz")


def keyword(word: object, known: Iterable[str], kind: str) -> str:
    """The known word that is meant, however it is spelt. `kind` says what it is, such as "key".

    The case of a single letter matters: R is a power and r an amplitude.
    """
    known = list(known)
    if word in known:
        return str(word)
    for candidate in known:
        if len(candidate) > 1 and folded(candidate) == folded(word):
            return candidate
    raise unknown_name(kind, word, known)


def boolean(value: object) -> bool:
    """True or false, in any of the usual spellings."""
    if folded(value) in _TRUE:
        return True
    if folded(value) in _FALSE:
        return False
    raise QGraphError(f"Expected true or false, received {brief(value)}.")


def sequence(data: object, example: str, length: int | None = None) -> list[object]:
    """A list, of the given `length` if there is one. A missing list is empty."""
    if data is None:
        data = []
    if isinstance(data, str) or not isinstance(data, Sequence) or length not in (None, len(data)):
        raise QGraphError(f"Expected a list such as {example}, received {brief(data)}.")
    return list(data)


def mapping(data: object, example: str) -> dict[str, object]:
    """A mapping with keys as text. A missing one is empty."""
    if data is None:
        return {}
    if not isinstance(data, Mapping):
        raise QGraphError(f"Expected a mapping such as {example}, received {brief(data)}.")
    return {str(key): value for key, value in data.items()}


def record(data: object, keys: Iterable[str], example: str) -> dict[str, object]:
    """A mapping whose keys are among `keys`, and come back spelt as they are there."""
    keys = list(keys)
    found: dict[str, object] = {}
    for written, value in mapping(data, example).items():
        with at(written):
            key = keyword(written, keys, "key")
            if key in found:
                raise QGraphError(f"The key {key!r} is given twice. Keep one.")
            found[key] = value
    return found


def split_type(data: object, types: Iterable[str], example: str) -> tuple[str, dict[str, object]]:
    """The `type` of a mapping, which is one of `types`, and its other entries."""
    entries = mapping(data, example)
    keys = [key for key in entries if folded(key) == "type"]
    if len(keys) != 1:
        raise QGraphError(f"Expected one key 'type', as in {example}; received {brief(entries)}.")
    with at(keys[0]):
        kind = keyword(entries.pop(keys[0]), types, "type")
    return kind, entries


def call_with(
    function: Callable[..., Result], data: object, convert: Callable[[str, object], object]
) -> Result:
    """Call a function with a mapping as its arguments, each as `convert(name, value)`."""
    parameters = signature(function).parameters
    example = "{" + ", ".join(f"{name}: …" for name in parameters) + "}"
    arguments = record(data, parameters, example)
    for name, parameter in parameters.items():
        if name in arguments:
            with at(name):
                if arguments[name] is None:
                    raise QGraphError(
                        f"The key {name!r} has no value. Give it one, or leave it out."
                    )
                arguments[name] = convert(name, arguments[name])
        elif parameter.default is parameter.empty:
            raise QGraphError(f"The key {name!r} is missing. Add it.")
    return function(**arguments)
