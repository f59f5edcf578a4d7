"""The `qgraph` command.

Start at `commands`, which has a function for each command. `arguments` declares their flags, and
`job` reads the file and the flags that they share. `fitting` makes a call of `fit` from tables of
measurements, with `scale_starts` for new names. `output` chooses a format and writes a result, as
`printing/reports.py` lays it out.
"""

import os
import shutil
import sys
import textwrap
import warnings
from collections.abc import Sequence

from ..support.errors import QGraphError
from ..support.streams import spell_out_on_narrow_streams
from ..support.typesetting.text import NARROWEST, WIDTH, printing_width
from .arguments import parser
from .output import columns_for

REFUSED = 2
INTERRUPTED = 130  # as a shell reports SIGINT
CLOSED_PIPE = 141  # as a shell reports SIGPIPE


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. `arguments` default to the process's own."""
    spell_out_on_narrow_streams()
    options = parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(), printing_width(columns_for(options)):
            warnings.showwarning = _show_warning
            status = options.command(options)
            sys.stdout.flush()
            return 0 if status is None else status
    except QGraphError as error:
        _tell(f"qgraph: {error}")
        return REFUSED
    except KeyboardInterrupt:
        print("qgraph: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as in `qgraph sample … | head`
        # Python flushes once more as it exits, and that must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE


def _tell(message: str) -> None:
    """Wrapped for a terminal. In a log or a pipe its lines stay whole, to be searched."""
    if sys.stderr.isatty():
        columns = max(shutil.get_terminal_size((WIDTH, 0)).columns, NARROWEST)
        wrapper = textwrap.TextWrapper(columns, break_long_words=False, break_on_hyphens=False)
        message = "\n".join(map(wrapper.fill, message.splitlines()))
    print(message, file=sys.stderr)


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    """One line, without the place in qgraph's source."""
    print(f"qgraph: warning: {message}", file=sys.stderr)
