"""qgraph's exceptions and warnings, and the helpers that word them."""

import difflib
import importlib
import inspect
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class QGraphError(ValueError):
    """The error for invalid or unsupported input. Its message names the value and the remedy."""


class ZeroProbability(QGraphError):
    """A result is conditioned on an event that never happens. A sweep has NaN there instead."""


class LimitExceeded(QGraphError):
    """A job was refused, or stopped, at one of `qg.limits`."""

    advises_closed_form = False


class UnknownName(QGraphError):
    """A `name` is not among those of its `kind`, such as "port" or "parameter"."""

    def __init__(self, message: str, kind: str = "", name: object = None) -> None:
        super().__init__(message)
        self.kind, self.name = kind, name


def warn(message: str) -> None:
    """Warn at the user's line, however deep in qgraph or the standard library the call is."""
    frame, level = inspect.currentframe(), 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package != "qgraph" and package not in sys.stdlib_module_names:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def brief(value: object, width: int = 60) -> str:
    """The value as a message quotes it: its repr, cut to one short line."""
    try:
        text = " ".join(repr(value).split())
    except (ValueError, RecursionError):  # integers too long to print, structures too deep
        text = f"a huge {type(value).__name__}"
    return text if len(text) <= width else text[: width - 1] + "…"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names with commas between them: the first `most`, and a count of the rest."""
    words = [str(name) for name in names]
    text = ", ".join(words[:most])
    if len(words) > most:
        text += f" and {len(words) - most} more"
    return text if text else "none"


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, if this one looks like a typo."""
    folded = {other.casefold(): other for other in known}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UnknownName:
    """The error to raise for a name that is not among `known`. `kind` is a word such as "port"."""
    known = list(known)
    hint = f"{suggestion(name, known)} Choose from: {listing(known)}."
    return UnknownName(f"Unknown {kind} {brief(name)}.{hint}", kind, name)


@contextmanager
def refusing_failures(job: str, hint: str) -> Iterator[None]:
    """Turn whatever another library raises into a refusal. `job` completes "Could not …"."""
    try:
        yield
    except (QGraphError, Warning):
        raise
    except Exception as error:
        raise QGraphError(f"Could not {job}: {brief(error, 200)}. {hint}") from error


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a package that one of qgraph's extras installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise QGraphError(
            f"This needs the package {module!r}, which the extra {extra!r} installs: "
            f'run pip install ".[{extra}]" in the qgraph folder.'
        ) from error
