"""Read plain data (dicts and lists, from code or a file), keeping track of where each value came from."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from inspect import signature
from typing import Any

from .errors import QGraphError, brief, unknown_name


class PlacedError(QGraphError):
    """A refusal with the keys that lead to its cause, from which a file's reader finds the line."""

    def __init__(self, cause: str, path: tuple[Any, ...] = ()) -> None:
        super().__init__(cause, path)
        self.cause, self.path = cause, path

    def __str__(self) -> str:
        return (
            "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path)[1:]
            + f": {self.cause}"
        )


@contextmanager
def at(*keys: Any) -> Iterator[None]:
    """Mark refusals in a block as coming from under some keys."""
    try:
        yield
    except PlacedError as error:
        raise PlacedError(error.cause, keys + error.path) from None
    except QGraphError as error:
        raise PlacedError(str(error), keys) from None


def folded(word: Any) -> str:
    """A keyword without its letter case and separators: Beam-Splitter is beam_splitter."""
    return re.sub(r"[\s_-]", "", str(word)).casefold()


def keyword(word: Any, known: Iterable[str], kind: str) -> str:
    """The known word that is meant. The case of a single letter matters: R is a power and r an amplitude."""
    known = list(known)
    matches = (
        [word]
        if word in known
        else [other for other in known if len(other) > 1 and folded(other) == folded(word)]
    )
    if not matches:
        raise unknown_name(kind, word, known)
    return matches[0]


def mapping(data: Any, example: str) -> dict[str, Any]:
    """A mapping with keys as text. A missing one is empty."""
    if data is not None and not isinstance(data, Mapping):
        raise QGraphError(f"Expected a mapping such as {example}, received {brief(data)}.")
    return {str(key): value for key, value in (data or {}).items()}


def sequence(data: Any, example: str, length: int | None = None) -> list[Any]:
    data = [] if data is None else data
    if isinstance(data, str) or not isinstance(data, Sequence) or length not in (None, len(data)):
        raise QGraphError(f"Expected a list such as {example}, received {brief(data)}.")
    return list(data)


def record(data: Any, keys: Iterable[str], example: str) -> dict[str, Any]:
    """A mapping with known keys, in their own spelling."""
    keys, found = list(keys), {}
    for written, value in mapping(data, example).items():
        with at(written):
            key = keyword(written, keys, "key")
            if key in found:
                raise QGraphError(f"The key {key!r} is given twice. Keep one.")
            found[key] = value
    return found


def boolean(value: Any) -> bool:
    words = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(
        ["false", "no", "off", "0"], False
    )
    if folded(value) not in words:
        raise QGraphError(f"Expected true or false, received {brief(value)}.")
    return words[folded(value)]


def typed(data: Any, types: Iterable[str], example: str) -> tuple[str, dict[str, Any]]:
    """The `type` of a mapping, and its other keys."""
    data = mapping(data, example)
    keys = [key for key in data if folded(key) == "type"]
    if len(keys) != 1:
        raise QGraphError(f"Expected one key 'type', as in {example}; received {brief(data)}.")
    with at(keys[0]):
        return keyword(data.pop(keys[0]), types, "type"), data


def call(function: Callable[..., Any], data: Any, convert: Callable[[str, Any], Any]) -> Any:
    """Call a function with a mapping as its arguments, each passed through `convert(name, value)`."""
    parameters = signature(function).parameters
    arguments = record(data, parameters, "{" + ", ".join(f"{name}: …" for name in parameters) + "}")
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
