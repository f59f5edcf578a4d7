"""JSON as the events of a YAML parser, so that one builder reads both and knows every line.

A YAML parser alone would not do: it refuses some of JSON's tabs, escapes and long keys.
"""

import json
import re
from collections.abc import Iterator

import yaml

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[][{}\n]|[^][{},:"\s]+')


def is_json(text: str) -> bool:
    try:
        json.loads(text, parse_int=str)
    except (ValueError, RecursionError):
        return False
    return True


def json_events(text: str) -> Iterator[yaml.Event]:
    """The events of a text that `is_json`. Numbers stay as they are written."""
    yield yaml.DocumentStartEvent()
    line = 0
    for token in _TOKEN.findall(text):
        if token == "\n":
            line += 1
        else:
            yield _event(token, yaml.Mark("", 0, line, 0, None, 0))


def _event(token: str, mark: yaml.Mark) -> yaml.Event:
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
