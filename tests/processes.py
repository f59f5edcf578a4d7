"""Fresh interpreters, for tests of what qgraph imports and how it stops."""

import subprocess
import sys
import textwrap


def python(script, **options):
    """Start a script, whose output can be read as text. The options go to `Popen`."""
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(script)],
        text=True,
        stdout=subprocess.PIPE,
        **options,
    )
