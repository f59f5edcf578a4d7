"""Where results go: to standard output or to a file, whose ending chooses the format."""

import io
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ..io.files import write_atomically
from ..printing.reports import Report
from ..support.errors import QGraphError
from ..support.streams import write_utf8
from ..support.typesetting.text import WIDTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

IMAGE_ENDINGS = (".png", ".svg", ".pdf")

Plot: TypeAlias = Callable[[], "Axes"]
"""Draws a picture when it is called, so that matplotlib is loaded only if one is wanted."""

_DOTS_PER_INCH = 150
_MOST_PIXELS = 16_000  # along the longer side


def ending_of(path: str | None) -> str:
    """The file's suffix in lower case, such as ".csv"; empty if there is no path."""
    return Path(path).suffix.lower() if path else ""


def columns_for(options: Namespace) -> int:
    """The terminal's width, which COLUMNS overrides. A pipe or a file has the default width."""
    return WIDTH if options.output else shutil.get_terminal_size((WIDTH, 0)).columns


def check_destinations(options: Namespace) -> None:
    """Refuse an --output or a --plot that could not be written, or must not be."""
    for path in (options.output, options.plot):
        if not path:
            continue
        if not Path(path).parent.is_dir() or Path(path).resolve() == Path(options.file).resolve():
            raise QGraphError(
                f"Cannot write {path}: its folder is missing, or it is the experiment file itself."
            )
    if options.plot and ending_of(options.plot) not in IMAGE_ENDINGS:
        raise QGraphError(f"--plot writes {', '.join(IMAGE_ENDINGS)}; received {options.plot!r}.")


def write_text(path: str | None, text: str) -> None:
    """Write text for a reader to a file, or without one to standard output."""
    if path:
        write_atomically(path, text)
    else:
        sys.stdout.write(text)


def write_data(path: str | None, text: str) -> None:
    """Write text for another program: always in UTF-8, whatever the locale."""
    if path:
        write_atomically(path, text)
    else:
        write_utf8(text)


def write_image(path: str, plot: Plot) -> None:
    write_atomically(path, _rendered(plot, ending_of(path)))


def write_report(options: Namespace, report: Report, plot: Plot | None = None) -> None:
    """Write a report in the format that the flags ask for, and its picture if there is a --plot."""
    image = None
    if options.plot and plot is not None:  # drawn first, so that a refusal writes nothing
        image = _rendered(plot, ending_of(options.plot))
    kind = options.format or ending_of(options.output).removeprefix(".")
    if kind == "json":
        write_data(options.output, report.json())
    elif kind == "csv":
        write_data(options.output, report.csv())
    elif kind in ("latex", "tex"):
        write_text(options.output, report.latex())
    else:
        write_text(options.output, report.text())
    if image is not None:
        write_atomically(options.plot, image)


def _rendered(plot: Plot, ending: str) -> bytes:
    import matplotlib

    matplotlib.use("agg")  # which needs no display
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    figure = plot().figure
    assert isinstance(figure, Figure)
    dots_per_inch = min(_DOTS_PER_INCH, _MOST_PIXELS / max(figure.get_size_inches()))
    buffer = io.BytesIO()
    figure.savefig(buffer, format=ending.removeprefix("."), dpi=dots_per_inch)
    pyplot.close(figure)
    return buffer.getvalue()
