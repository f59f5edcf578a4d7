"""The commands' flags and help."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable

from ..version import __version__
from . import commands

_EXAMPLES = """examples:
  qgraph example > cavity.yaml
  qgraph run cavity.yaml
  qgraph run cavity.yaml --set R=90% --set phi=0 --json
  qgraph run cavity.yaml --sweep phi=0:pi:200 -o fringe.csv --plot fringe.png
  qgraph run cavity.yaml --set R= --set phi= --named --latex
  qgraph response cavity.yaml --set R= --set phi=
  qgraph response cavity.yaml --sweep phi=-1:1:200 --plot spectrum.png
  qgraph beat lock.yaml A C f --sweep detuning=-3e7:3e7:200 -o error.csv
  qgraph transfer arm.yaml --source end.force --target end.position --plot bode.png
  qgraph sensitivity arm.yaml --frequency 10:5kHz:200:log -o curve.csv --plot curve.png
  qgraph budget arm.yaml --angle pi/2 --plot budget.png
  qgraph qubits pair.yaml --fidelity psi-
  qgraph fit cavity.yaml fringe.csv --vary R=0.6 --bounds R=0.1:0.9 --plot fit.png
  qgraph check cavity.yaml --photons 3
  qgraph sample cavity.yaml --shots 1000 --seed 1 -o shots.csv
  qgraph draw cavity.yaml -o graph.png
  qgraph draw cavity.yaml --schematic --pin m1=0,0 --pin m2=3,0 -o bench.svg
  qgraph derive cavity.yaml --set R= --set phi= -o derivation.tex
"""
_EXIT_STATUS = "exit status: 0 done, 1 not unitary (check) or not converged (fit), 2 error"
_FORMATS = {"json": "JSON", "csv": "CSV", "latex": "LaTeX"}
_TABLE_ENDINGS = ".csv, .json, .tex or text"


def parser() -> ArgumentParser:
    """The parser of the whole command line. Its result's `command` is the function to call."""
    main = ArgumentParser(
        prog="qgraph",
        description="Simulate quantum light in interferometers and cavities.",
        epilog=f"{_EXAMPLES}\n{_EXIT_STATUS}",
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    main.add_argument("--version", action="version", version=f"qgraph {__version__}")
    choices = main.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add_command(function: Callable[[Namespace], int | None]) -> ArgumentParser:
        command = choices.add_parser(
            function.__name__,
            help=function.__doc__,
            description=function.__doc__,
            epilog=_examples_of(function.__name__),
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        # A flag that a command lacks reads as one that was not given.
        command.set_defaults(
            command=function, sweep=[], scheduler=None, format=None, plot=None, output=None
        )
        return command

    _declare_run(add_command(commands.run))
    _declare_response(add_command(commands.response))
    _declare_beat(add_command(commands.beat))
    for function in (commands.transfer, commands.sensitivity, commands.budget):
        _declare_signal(add_command(function))
    _declare_qubits(add_command(commands.qubits))
    _declare_fit(add_command(commands.fit))
    _declare_check(add_command(commands.check))
    _declare_sample(add_command(commands.sample))
    _declare_draw(add_command(commands.draw))
    _declare_picture(add_command(commands.derive), ".tex, .png, .svg, .pdf or text")
    add_command(commands.example)
    return main


def _examples_of(name: str) -> str:
    lines = _EXAMPLES.splitlines(keepends=True)
    return "examples:\n" + "".join(line for line in lines if f"qgraph {name} " in line)


def _declare_run(command: ArgumentParser) -> None:
    _add_table_flags(command)
    _add_plot_flag(command)
    _add_named_flag(command)


def _declare_response(command: ArgumentParser) -> None:
    _add_table_flags(command)
    _add_plot_flag(command)
    command.add_argument(
        "--fraction", action="store_true", help="write each entry as one cancelled fraction"
    )
    _add_named_flag(command)


def _declare_beat(command: ArgumentParser) -> None:
    _add_local_table_flags(command)
    command.add_argument("source", metavar="INPUT", help="where the laser enters")
    command.add_argument("target", metavar="OUTPUT", help="where the photodiode is")
    command.add_argument(
        "frequency", metavar="FREQUENCY", help="the beat frequency, such as f, 2*f or 9MHz"
    )


def _declare_signal(command: ArgumentParser) -> None:
    _add_local_table_flags(command)
    _add_plot_flag(command)
    group = command.add_argument_group(
        "signal options (these override the file's signal; '' removes a key)"
    )
    keys = {
        "--source": ("NAME", "what is modulated: a parameter, or e.g. A.phase or m2.force"),
        "--target": ("NAME", "what is read: an output's power, or e.g. m2.position"),
        "--frequency": (
            "FROM:TO:POINTS[:log]",
            "the signal frequencies in Hz; or one number, or a symbol",
        ),
        "--angle": ("ANGLE", "read the output's quadrature at this angle"),
        "--demodulation": ("FREQUENCY[:PHASE]", "demodulate the output's power at this frequency"),
    }
    for flag, (form, meaning) in keys.items():
        group.add_argument(flag, metavar=form, help=meaning)


def _declare_qubits(command: ArgumentParser) -> None:
    _add_local_table_flags(command)
    command.add_argument(
        "--fidelity",
        metavar="STATE",
        help="print the fidelity to phi+, phi-, psi+ or psi- instead of the matrix",
    )


def _declare_fit(command: ArgumentParser) -> None:
    _add_file_flags(command, _TABLE_ENDINGS)
    command.add_argument(
        "data", nargs="+", metavar="DATA", help="a table: text, .xlsx, .mat, .npz or Touchstone"
    )
    repeated = {
        "--vary": ("NAME[=START]", "a parameter to fit; by default, all that have a numeric value"),
        "--bounds": ("NAME=LOW:HIGH", "bounds on a parameter; the search within them is global"),
        "--column": ("COLUMN=HEADING", "read a column, by name or number, under another heading"),
        "--range": ("NAME=FROM:TO", "fit only the rows within this range"),
    }
    for flag, (form, meaning) in repeated.items():
        command.add_argument(flag, action="append", default=[], metavar=form, help=meaning)
    for name, role in (("scale", "multiplies"), ("background", "is added to")):
        meaning = f"{role} the model; unknown names are fitted, per column if they contain #"
        command.add_argument(f"--{name}", metavar="EXPRESSION", help=meaning)
    command.add_argument("--sigma", metavar="NUMBER", help="the standard deviation of the data")
    command.add_argument(
        "--sheet", metavar="NAME", help="the sheet of a workbook, by name or number"
    )
    command.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, . or , if the file is ambiguous",
    )
    command.add_argument(
        "--conjugate",
        action="store_true",
        help="conjugate complex data in a network analyser's exp(+iwt) convention",
    )
    command.add_argument(
        "--seed", type=int, default=0, help="the random seed for the search within bounds"
    )
    _add_format_flags(command, "json", "csv", "latex")
    _add_plot_flag(command)


def _declare_check(command: ArgumentParser) -> None:
    _add_file_flags(command, ".json, .tex or text")
    _add_sweep_flag(command)
    _add_format_flags(command, "json", "latex")
    command.add_argument(
        "--photons", type=int, default=2, help="check states of up to this many photons (default 2)"
    )


def _declare_sample(command: ArgumentParser) -> None:
    _add_table_flags(command)
    command.add_argument("--shots", type=int, default=10, help="how many samples (default 10)")
    command.add_argument("--seed", type=int, help="the same seed gives the same samples")


def _declare_draw(command: ArgumentParser) -> None:
    _declare_picture(command, ".png, .svg, .pdf, .tex (TikZ) or .dot")
    command.add_argument(
        "--schematic", action="store_true", help="draw beams and parts, as .png, .svg or .pdf"
    )
    command.add_argument(
        "--pin",
        action="append",
        default=[],
        metavar="PART=X,Y",
        help="fix the position of a part in the schematic",
    )
    command.add_argument("--style", choices=["bench", "rails"], help="the layout of the schematic")
    command.add_argument(
        "--labels", action=BooleanOptionalAction, help="show names and values in the schematic"
    )


def _declare_picture(command: ArgumentParser, endings: str) -> None:
    _add_file_flags(command, endings)
    _add_format_flags(command, "latex")


def _add_named_flag(command: ArgumentParser) -> None:
    command.add_argument(
        "--named", action="store_true", help="print a closed form with named intermediates"
    )


def _add_file_flags(command: ArgumentParser, endings: str) -> None:
    """The flags of every command that reads an experiment. `endings` lists what it can write."""
    command.add_argument(
        "file", metavar="FILE", help="an experiment in YAML or JSON, or - for standard input"
    )
    settings = {
        "--set": "give a parameter a value; NAME= leaves it a symbol",
        "--limit": "change the limit on seconds, memory (bytes) or terms",
    }
    for flag, meaning in settings.items():
        command.add_argument(flag, action="append", default=[], metavar="NAME=VALUE", help=meaning)
    command.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        help=f"write to a file, in the format of its extension: {endings}",
    )


def _add_local_table_flags(command: ArgumentParser) -> None:
    """The flags of every command whose result is a table over a sweep."""
    _add_file_flags(command, _TABLE_ENDINGS)
    _add_sweep_flag(command)
    _add_format_flags(command, "json", "csv", "latex")


def _add_table_flags(command: ArgumentParser) -> None:
    """The flags of a table, and --scheduler for a command that can use a cluster."""
    _add_local_table_flags(command)
    command.add_argument(
        "--scheduler", metavar="ADDRESS", help="spread sweeps and samples over a Dask cluster"
    )


def _add_sweep_flag(command: ArgumentParser) -> None:
    command.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=FROM:TO:POINTS[:log]",
        help="sweep a parameter; repeat the option for a grid",
    )


def _add_format_flags(command: ArgumentParser, *formats: str) -> None:
    one_of = command.add_mutually_exclusive_group()
    for name in formats:
        one_of.add_argument(
            f"--{name}",
            dest="format",
            action="store_const",
            const=name,
            help=f"print the result as {_FORMATS[name]}",
        )


def _add_plot_flag(command: ArgumentParser) -> None:
    command.add_argument(
        "--plot", metavar="PATH", help="also draw the result, as .png, .svg or .pdf"
    )
