"""The `qgraph` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..support.errors import QGraphError
from .arguments import parser

REFUSED, INTERRUPTED, CLOSED_PIPE = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console in a legacy code page cannot show Γ
            stream.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"qgraph: warning: {message}", file=sys.stderr
            )
            status = options.command(options) or 0
            sys.stdout.flush()
            return status
    except QGraphError as error:
        print(f"qgraph: {error}", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        print("qgraph: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as in `qgraph sample … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
