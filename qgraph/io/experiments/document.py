"""YAML or JSON as plain data, with the line of every value.

It is built from the parser's events, so no tag is ever constructed. Every scalar stays text: YAML
1.1 would read the port `no` as false and `5e-1` as a word, and only the reader of a key knows what
is meant. JSON is turned into the same events here, since a YAML parser refuses some of its tabs,
escapes and long keys.

A text is parsed as it stands. Only if that fails is it repaired, and parsed again.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

import yaml

from ...support.deadline import OutOfTime
from ...support.decoding import with_plain_typography
from ...support.errors import QGraphError, brief
from ...support.plain_data import PlacedError, folded
from ..files import MEGABYTE

MAX_BYTES = MEGABYTE
MAX_DEPTH = 50
MAX_VALUES = 200_000  # with aliases written out
_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[][{}\n]|[^][{},:"\s]+')


Keys: TypeAlias = tuple[str | int, ...]
"""The path from the root of a document to a value. An integer is a place in a list."""

IN_CURLY_QUOTES = re.compile("“[^“”]*”|‘[^‘’]*’")
"""A value in a word processor's quotes, which are stripped unless real quotes surround them."""

_SURROGATE_PAIR = r"(?i:\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2})"
_NOTHING = ("", "~", "null", "Null", "NULL")
_HARMLESS_TAGS = (None, "tag:yaml.org,2002:str", "tag:yaml.org,2002:float")
_MERGE_KEY = "<<"
_FASTEST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Document:
    """The text of one YAML or JSON file, parsed.

    Attributes:
        name: what a refusal calls the file
        data: dicts, lists, text and None
    """

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        try:
            parsed = _parse(text, name)
        except QGraphError:
            if _repaired(text) == text:
                raise
            text = _repaired(text)
            parsed = _parse(text, name)
        self.data = parsed.data
        self._lines = parsed.lines
        self._text = text

    def repaired(self) -> "Document | None":
        """The document without a word processor's marks, if it has any and is valid without them.

        Indented with fixed spaces, a file is still YAML, but not of the shape that was meant.
        """
        text = _repaired(self._text)
        if text == self._text:
            return None
        try:
            return Document(text, self.name)
        except QGraphError:
            return None

    def place(self, path: Keys) -> str:
        """The file and line of the value under some keys, or of the nearest one around it."""
        here: Keys = ()
        for key in path:
            child = self._child(here, key)
            if child is None:
                break
            here = child
        return f"{self.name}, line {self._lines[here]}" if here else self.name

    @contextmanager
    def placing_refusals(self) -> Iterator[None]:
        """Start any refusal in a block with the file, and with the line if its keys are known."""
        try:
            yield
        except OutOfTime:
            raise
        except QGraphError as error:
            path = error.path if isinstance(error, PlacedError) else ()
            raise QGraphError(f"{self.place(path)}: {error}") from None

    def _child(self, parent: Keys, key: str | int) -> Keys | None:
        """The path to a key under `parent`, however the file spells it."""
        if (*parent, key) in self._lines:
            return (*parent, key)
        for path in self._lines:
            if path and path[:-1] == parent and folded(path[-1]) == folded(key):
                return path
        return None


class _Parsed(NamedTuple):
    data: object
    lines: dict[Keys, int]


def _parse(text: str, name: str) -> _Parsed:
    events = _json_events(text) if _is_json(text) else yaml.parse(text, _FASTEST_LOADER)
    builder = _DataBuilder(events, name)
    try:
        return _Parsed(builder.only_document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        raise _syntax_refusal(error, text, name) from None
    except yaml.YAMLError as error:
        cause = str(error).splitlines()[0]
        raise QGraphError(f"{name} is not valid YAML: {cause}. Save it as plain text.") from None


def _repaired(text: str) -> str:
    """Undo a word processor's work, and the habits of JSON that YAML does not share."""
    text = with_plain_typography(text)
    if text.lstrip().startswith("{"):
        text = re.sub(r"(?m)^\t+", " ", text)
    return re.sub(_SURROGATE_PAIR, lambda pair: json.loads(f'"{pair[0]}"'), text)


class _Anchored(NamedTuple):
    """What an alias stands for, with the count of values in it and its levels of nesting."""

    value: object
    size: int
    depth: int


class _DataBuilder:
    """Turns the parser's events into plain data, and keeps its size within the limits.

    Attributes:
        lines: the line on which each value starts
    """

    def __init__(self, events: Iterator[yaml.Event], name: str) -> None:
        self.lines: dict[Keys, int] = {}
        self._events = events
        self._name = name
        self._anchors: dict[str, _Anchored] = {}
        self._size = 0  # values so far
        self._deepest = 0  # the deepest level within the value being read

    def only_document(self) -> object:
        """The data of the one document that is not empty."""
        found = None
        for event in self._events:
            if not isinstance(event, yaml.DocumentStartEvent):
                continue
            value = self._value(next(self._events), ())
            if value is None:
                continue
            if found is not None:
                raise self._refusal(event, "A second document starts here. Keep one per file.")
            found = value
        if found is None:
            raise QGraphError(
                f"{self._name} is empty. `qgraph example` prints a file to start from."
            )
        return found

    def _value(self, event: yaml.Event, path: Keys) -> object:
        """The value that starts with an event."""
        self.lines.setdefault(path, _line(event))
        deepest_outside = self._deepest
        if isinstance(event, yaml.AliasEvent):
            value = self._aliased(event, path)
        else:
            value = self._written_out(event, path)
        self._deepest = max(deepest_outside, self._deepest)
        return value

    def _aliased(self, event: yaml.AliasEvent, path: Keys) -> object:
        if event.anchor not in self._anchors:
            raise self._refusal(
                event,
                f"The alias *{event.anchor} does not refer to a completed anchor. Define it above.",
            )
        anchored = self._anchors[str(event.anchor)]
        self._count(event, anchored.size, len(path) + anchored.depth)
        return anchored.value

    def _written_out(self, event: yaml.Event, path: Keys) -> object:
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        size_before = self._size
        self._count(event, 1, len(path))
        if event.tag not in _HARMLESS_TAGS:
            raise self._refusal(
                event, f"The tag {brief(event.tag)} is not supported. Write a plain value."
            )
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, path)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(path)
        else:
            value = self._mapping(path, in_braces=bool(event.flow_style))
        if event.anchor:
            size = self._size - size_before
            self._anchors[event.anchor] = _Anchored(value, size, self._deepest - len(path))
        return value

    def _count(self, event: yaml.Event, size: int, level: int) -> None:
        """Take note of `size` more values that reach down to a `level`."""
        self._size += size
        self._deepest = level
        passes = "With its aliases written out, the file exceeds the limit of"
        if self._size > MAX_VALUES:
            raise self._refusal(event, f"{passes} {MAX_VALUES} values.")
        if level > MAX_DEPTH:
            raise self._refusal(event, f"{passes} {MAX_DEPTH} levels of nesting.")

    def _list(self, path: Keys) -> list[object]:
        items: list[object] = []
        for event in self._events:
            if isinstance(event, yaml.SequenceEndEvent):
                break
            items.append(self._value(event, (*path, len(items))))
        return items

    def _mapping(self, path: Keys, in_braces: bool) -> dict[str, object]:
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        previous = None
        for event in self._events:
            if isinstance(event, yaml.MappingEndEvent):
                break
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(event, "A key must be a plain name.")
            key = _trimmed(event)
            if key in own:
                first = self.lines[(*path, key)]
                raise self._refusal(
                    event, f"The key {key!r} is given twice, first on line {first}. Keep one."
                )
            self.lines[(*path, key)] = _line(event)
            value = self._value(next(self._events), (*path, key))
            if in_braces and value is None and not event.style:
                self._refuse_false_key(event, key, previous)
            if key == _MERGE_KEY:
                merged = self._merged(event, value) | merged
            else:
                own[key] = value
            previous = value
        return merged | own

    def _refuse_false_key(self, event: yaml.Event, key: str, previous: object) -> None:
        """YAML reads {R: 0,5} as having a key 5, and {R:1} a key R:1, both without a value."""
        if key[:1].isdigit() and str(previous)[-1:].isdigit():
            raise self._refusal(
                event,
                f"The decimal comma in {previous},{key} splits the mapping. "
                f"Write {previous}.{key}.",
            )
        if ":" in key:
            raise self._refusal(event, f"{key!r} needs a space after its colon.")

    def _merged(self, event: yaml.Event, value: object) -> dict[str, object]:
        """The entries that << brings in. Of several mappings, the earlier ones win."""
        sources = value if isinstance(value, list) else [value]
        merged: dict[str, object] = {}
        for source in sources:
            if not isinstance(source, dict):
                raise self._refusal(event, "<< merges a mapping, as in <<: *mirror.")
            merged = source | merged
        return merged

    def _refusal(self, event: yaml.Event, cause: str) -> QGraphError:
        return _refusal(self._name, _line(event), cause)


def _scalar(event: yaml.ScalarEvent, path: Keys) -> str | None:
    if not event.style and event.value in _NOTHING:  # quotes are a style, and keep it text
        return None
    if len(path) == 1 and folded(path[0]) == "description":
        return event.value
    return _trimmed(event)


def _trimmed(event: yaml.ScalarEvent) -> str:
    """A name or an expression, without the spaces or the curly quotes around it."""
    text = event.value.strip()
    if not event.style and IN_CURLY_QUOTES.fullmatch(text):
        return text[1:-1].strip()
    return text


def _line(event: yaml.Event) -> int:
    assert event.start_mark is not None
    return event.start_mark.line + 1


def _refusal(name: str, line: int, cause: str) -> QGraphError:
    return QGraphError(f"{name}, line {line}: {cause}")


def _syntax_refusal(error: yaml.MarkedYAMLError, text: str, name: str) -> QGraphError:
    mark = error.problem_mark or error.context_mark
    line = mark.line + 1 if mark else 1
    # The parser looks ahead, and so may meet its own limit first. Its error has no type for that.
    if mark and _open_brackets(text[: mark.index]) > MAX_DEPTH:
        return _refusal(name, line, f"The file exceeds the limit of {MAX_DEPTH} levels of nesting.")
    cause = f"Not valid YAML: {error.problem}"
    if error.context_mark:
        cause += f" {error.context} begun on line {error.context_mark.line + 1}"
    lines = text.splitlines()
    if line <= len(lines) and "\t" in lines[line - 1]:
        return _refusal(name, line, f"{cause}. Indent with spaces, not tabs.")
    return _refusal(name, line, f"{cause}. Check the brackets, quotes and indentation.")


def _open_brackets(text: str) -> int:
    return sum(map(text.count, "[{")) - sum(map(text.count, "]}"))


def _is_json(text: str) -> bool:
    try:
        json.loads(text, parse_int=str)
    except (ValueError, RecursionError):
        return False
    return True


def _json_events(text: str) -> Iterator[yaml.Event]:
    """The events of a text that `_is_json`. Numbers stay as they are written."""
    yield yaml.DocumentStartEvent()
    line = 0
    for token in _JSON_TOKEN.findall(text):
        if token == "\n":
            line += 1
        else:
            yield _json_event(token, yaml.Mark("", 0, line, 0, None, 0))


def _json_event(token: str, mark: yaml.Mark) -> yaml.Event:
    if token == "{":
        return yaml.MappingStartEvent(None, None, True, mark)
    if token == "}":
        return yaml.MappingEndEvent(mark)
    if token == "[":
        return yaml.SequenceStartEvent(None, None, True, mark)
    if token == "]":
        return yaml.SequenceEndEvent(mark)
    if not token.startswith('"'):
        return yaml.ScalarEvent(None, None, (True, False), token, mark)
    value = json.loads(token)
    if re.search("[\ud800-\udfff]", value):
        raise yaml.MarkedYAMLError(problem="half of a surrogate pair", problem_mark=mark)
    return yaml.ScalarEvent(None, None, (False, True), value, mark, style='"')
