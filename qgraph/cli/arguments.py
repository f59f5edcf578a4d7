"""The commands' flags and help."""

import argparse
from collections.abc import Callable
from typing import Any

from ..version import __version__
from . import commands

_EXAMPLES = """examples:
  qgraph example > cavity.yaml
  qgraph run cavity.yaml
  qgraph run cavity.yaml --set R=90% --set phi=0 --json
  qgraph run cavity.yaml --sweep phi=0:pi:200 -o fringe.csv --plot fringe.png
  qgraph response cavity.yaml --set R= --set phi=
  qgraph response cavity.yaml --sweep phi=-1:1:200 --plot spectrum.png
  qgraph check cavity.yaml --photons 3
  qgraph sample cavity.yaml --shots 1000 --seed 1 -o shots.csv
  qgraph draw cavity.yaml -o graph.png
  qgraph derive cavity.yaml --set R= --set phi= -o derivation.tex
"""


def parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    top = argparse.ArgumentParser(
        prog="qgraph",
        description="From an interferometer, cavities included, to its photon statistics.",
        epilog=_EXAMPLES + "\nexit status: 0 done, 1 not unitary (check), 2 refused",
        **style,
    )
    top.add_argument("--version", action="version", version=f"qgraph {__version__}")
    choices = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(function: Callable[..., Any], output: str = "") -> argparse.ArgumentParser:
        name, summary = function.__name__, function.__doc__
        examples = "examples:\n" + "".join(
            line for line in _EXAMPLES.splitlines(True) if f"qgraph {name} " in line
        )
        sub = choices.add_parser(name, help=summary, description=summary, epilog=examples, **style)
        sub.set_defaults(command=function, sweep=[], scheduler=None, format=None, plot=None)
        if output:
            sub.add_argument(
                "file",
                metavar="FILE",
                help="an experiment in YAML or JSON, or - for standard input",
            )
            repeated: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
            sub.add_argument(
                "--set", help="give a parameter a value; NAME= leaves it a symbol", **repeated
            )
            sub.add_argument(
                "--limit", help="change the limit on seconds, memory (bytes) or terms", **repeated
            )
            sub.add_argument(
                "-o", "--output", metavar="PATH", help=f"write to a file, by its ending: {output}"
            )
        return sub

    tables = ".csv, .json or text"
    run, response = command(commands.run, tables), command(commands.response, tables)
    check, sample = command(commands.check, ".json or text"), command(commands.sample, tables)
    command(commands.draw, ".png, .svg, .pdf, .tex (TikZ) or .dot")
    command(commands.derive, ".tex, .png, .svg, .pdf or text")
    command(commands.example)
    for sub in (run, response, check, sample):
        sub.add_argument(
            "--sweep",
            action="append",
            default=[],
            metavar="NAME=FROM:TO:POINTS",
            help="repeat it for a grid",
        )
        formats = sub.add_mutually_exclusive_group()
        for kind in ("json",) if sub is check else ("json", "csv"):
            formats.add_argument(
                f"--{kind}",
                dest="format",
                action="store_const",
                const=kind,
                help=f"as {kind.upper()}",
            )
        if sub is not check:
            sub.add_argument(
                "--scheduler",
                metavar="ADDRESS",
                help="spread sweeps and samples over a Dask cluster",
            )
    for sub in (run, response):
        sub.add_argument(
            "--plot", metavar="PATH", help="also draw the result, as .png, .svg or .pdf"
        )
    response.add_argument(
        "--fraction", action="store_true", help="each entry as one cancelled fraction"
    )
    response.add_argument(
        "--named", action="store_true", help="a closed form with named intermediates"
    )
    check.add_argument(
        "--photons", type=int, default=2, help="check states of up to this many photons (default 2)"
    )
    sample.add_argument("--shots", type=int, default=10, help="how many samples (default 10)")
    sample.add_argument("--seed", type=int, help="the same seed gives the same samples")
    return top
