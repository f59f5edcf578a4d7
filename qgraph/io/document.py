"""YAML or JSON as plain data, with the line of every value.

It is built from the parser's events, so no tag is ever constructed. Every scalar stays text: YAML 1.1 would read the
port `no` as false and `5e-1` as a word, and only the reader of a key knows what is meant.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from ..support.errors import QGraphError, brief
from ..support.plain_data import folded

MAX_BYTES = 2**20
MAX_DEPTH = 50
MAX_VALUES = 200_000  # with aliases written out
_NOTHING = ("", "~", "null", "Null", "NULL")


class Document:
    def __init__(self, text: str, name: str) -> None:
        self.name, self._lines = name, dict[tuple[Any, ...], int]()
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, depth
        self._values = self._deepest = 0
        if text.lstrip().startswith("{"):  # JSON may be indented with tabs
            text = re.sub(r"(?m)^\t+", " ", text)
        self._events: Iterator[Any] = yaml.parse(
            text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )
        try:
            self.data = self._read()
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            line = mark.line + 1 if mark else 1
            if "nesting depth" in str(
                error.problem
            ):  # the parser's own limit, met while it looks ahead
                raise self._refusal(
                    line, f"The file passes the limit of {MAX_DEPTH} levels of nesting."
                ) from None
            tab = "\t" in "".join(text.splitlines()[line - 1 : line])
            mend = (
                "Indent with spaces, not tabs."
                if tab
                else "Check the brackets, quotes and indentation."
            )
            opened = (
                f" {error.context} begun on line {error.context_mark.line + 1}"
                if error.context_mark
                else ""
            )
            raise self._refusal(line, f"Not valid YAML: {error.problem}{opened}. {mend}") from None
        except yaml.YAMLError as error:
            raise QGraphError(
                f"{name} is not valid YAML: {str(error).splitlines()[0]}. Save it as plain text."
            ) from None
        del self._events, self._anchors

    def _refusal(self, line: int, cause: str) -> QGraphError:
        return QGraphError(f"{self.name}, line {line}: {cause}")

    def place(self, path: tuple[Any, ...]) -> str:
        """The file and line of the value under some keys, or of the nearest one that encloses it."""
        here: tuple[Any, ...] = ()
        for key in path:
            siblings = (
                p for p in self._lines if p[:-1] == here and p and folded(p[-1]) == folded(key)
            )
            found = (*here, key) if (*here, key) in self._lines else next(siblings, None)
            if found is None:
                break
            here = found
        return f"{self.name}, line {self._lines[here]}" if here else self.name

    def _read(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._node(next(self._events), ())
                if value is not None and documents:
                    raise self._refusal(
                        _line(event), "A second document starts here. Keep one per file."
                    )
                documents += [value] * (value is not None)
        if not documents:
            raise QGraphError(
                f"{self.name} is empty. `qgraph example` prints a file to start from."
            )
        return documents[0]

    def _node(self, event: Any, path: tuple[Any, ...]) -> Any:
        line, before, outer = _line(event), self._values, self._deepest
        self._lines.setdefault(path, line)
        value, size, depth = None, 1, 0
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(
                    line, f"The alias *{event.anchor} names no finished anchor. Define it above."
                )
            value, size, depth = self._anchors[str(event.anchor)]
        self._values, self._deepest = before + size, len(path) + depth
        if self._values > MAX_VALUES or self._deepest > MAX_DEPTH:
            limit = (
                f"{MAX_VALUES} values"
                if self._values > MAX_VALUES
                else f"{MAX_DEPTH} levels of nesting"
            )
            raise self._refusal(
                line, f"With its aliases written out, the file passes the limit of {limit}."
            )
        if getattr(event, "tag", None) not in (
            None,
            "tag:yaml.org,2002:str",
            "tag:yaml.org,2002:float",
        ):
            raise self._refusal(
                line, f"The tag {brief(event.tag)} is not supported. Write a plain value."
            )
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NOTHING else event.value.strip()
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._node(item, (*path, len(value))))
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(path, bool(event.flow_style))
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._values - before, self._deepest - len(path))
        self._deepest = max(outer, self._deepest)
        return value

    def _mapping(self, path: tuple[Any, ...], in_braces: bool) -> dict[str, Any]:
        found: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        value = None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            line = _line(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(line, "A key must be a plain name.")
            key, previous = event.value.strip(), value
            if key in found:
                first = self._lines[(*path, key)]
                raise self._refusal(
                    line, f"The key {key!r} is given twice, first on line {first}. Keep one."
                )
            self._lines[(*path, key)] = line
            value = self._node(next(self._events), (*path, key))
            if in_braces and value is None and key[:1].isdigit() and str(previous)[-1:].isdigit():
                cause = f"The decimal comma in {previous},{key} splits the mapping. Write {previous}.{key}."
                raise self._refusal(line, cause)
            if in_braces and value is None and ":" in key:
                raise self._refusal(line, f"{key!r} needs a space after its colon.")
            if key != "<<":
                found[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._refusal(line, "<< merges a mapping, as in <<: *mirror.")
                merged = source | merged
        return merged | found


def _line(event: Any) -> int:
    return event.start_mark.line + 1
