"""What the commands share: the experiment, with --set, --sweep, --limit and --scheduler applied."""

import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from inspect import signature
from pathlib import Path
from typing import NamedTuple

from ..io.experiments.document import MAX_BYTES, Document
from ..io.experiments.experiment import Experiment, experiment_file_of, load, set_signal
from ..io.experiments.signal import Signal, read_signal
from ..io.experiments.sweeps import Sweep, range_in, read_sweep
from ..io.files import MEGABYTE
from ..network.parameters import Value, arrays_among
from ..support.decoding import decode
from ..support.errors import QGraphError, import_extra
from ..support.limits import limits
from ..support.plain_data import PlacedError
from ..support.tasks import ExecutorLike
from ..symbolic.scalars import as_scalar, real_number
from .output import check_destinations

_CONNECTION_SECONDS = 10


class Job(NamedTuple):
    """An experiment, ready for a command.

    Attributes:
        experiment: the file, with the sweep that the flags ask for
        values: those of --set
        sweep: every parameter that is swept, whether by the sweep or by a list among the parameters
        executor: the cluster of --scheduler, if there is one
    """

    experiment: Experiment
    values: dict[str, Value]
    sweep: Sweep
    executor: ExecutorLike | None


@contextmanager
def open_job(options: Namespace) -> Iterator[Job]:
    """The job on a command line. Its limits and its cluster last until the end of the block."""
    with ExitStack() as stack:
        stack.enter_context(limits(**_limits(options.limit)))
        check_destinations(options)  # before the work, not after it
        experiment = _read_standard_input() if options.file == "-" else load(options.file)
        values = _values(options.set)
        experiment.sweep = _sweep(experiment.sweep, options.sweep, values)
        if "demodulation" in options:  # only the commands on signals have their flags
            set_signal(experiment, _signal(experiment_file_of(experiment).signal, options))
        plan = experiment_file_of(experiment)
        try:
            plan.checked_values(values)
        except QGraphError as error:
            raise QGraphError(f"{options.file}: in --set or --sweep: {error}") from None
        executor = _connect(options.scheduler, stack) if options.scheduler else None
        in_system = plan.point(values).values
        swept = arrays_among(in_system)
        yield Job(experiment, values, swept | experiment.sweep, executor)


def _read_standard_input() -> Experiment:
    data = sys.stdin.buffer.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise QGraphError(
            f"The standard input is larger than the limit of {MAX_BYTES // MEGABYTE} MB."
        )
    name = "standard input"
    return Experiment(Document(decode(data, name), name), Path())


def by_name(settings: Sequence[str], flag: str) -> dict[str, str]:
    """{NAME: VALUE} from each use of a flag."""
    found = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or not name or name in found:
            raise QGraphError(f"{flag} takes NAME=VALUE, once for each name; received {setting!r}.")
        found[name] = value
    return found


def _limits(settings: Sequence[str]) -> dict[str, float]:
    texts = by_name(settings, "--limit")
    return {name: real_number(text, f"The limit {name}") for name, text in texts.items()}


def _values(settings: Sequence[str]) -> dict[str, Value]:
    texts = by_name(settings, "--set")
    return {name: as_scalar(text, name) if text else None for name, text in texts.items()}


def _sweep(in_file: Sweep, settings: Sequence[str], values: Mapping[str, Value]) -> Sweep:
    """The file's sweep, without the axes that --set fixes and with those of --sweep."""
    axes: dict[str, object] = {
        name: axis.ravel().tolist() for name, axis in in_file.items() if name not in values
    }
    for name, text in by_name(settings, "--sweep").items():
        axes[name] = range_in(text)
        if axes[name] is None or name in values:
            raise QGraphError(
                "--sweep takes NAME=FROM:TO:POINTS[:log], for a name that is not --set; "
                f"received {name}={text}."
            )
    return read_sweep(axes)


def _signal(in_file: Signal, options: Namespace) -> Signal:
    """The file's signal, with the keys that flags give. An empty flag removes its key."""
    texts = {
        key: x
        for key in signature(Signal).parameters
        if (x := getattr(options, key, None)) is not None
    }
    data: dict[str, object] = {key: text for key, text in texts.items() if text}
    if ":" in texts.get("frequency", ""):
        data["frequency"] = range_in(options.frequency)
        if data["frequency"] is None:
            raise QGraphError(
                f"--frequency takes a value or FROM:TO:POINTS[:log]; received {options.frequency}."
            )
    if ":" in texts.get("demodulation", ""):
        data["demodulation"] = dict(zip(("frequency", "phase"), options.demodulation.split(":", 1)))
    try:
        flags = read_signal(data)
    except PlacedError as error:
        raise QGraphError(f"--{error.path[0]}: {error.cause}") from None
    if data.keys() & {"angle", "demodulation"}:  # either takes the place of the other
        in_file = in_file._replace(angle=None, demodulation=None)
    return in_file._replace(**{key: getattr(flags, key) for key in texts})


def _connect(address: str, stack: ExitStack) -> ExecutorLike:
    """A client of a Dask scheduler, which closes with the `stack`."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
        return stack.enter_context(client)
    except (OSError, ValueError) as error:
        raise QGraphError(f"No Dask scheduler answers at {address}: {error}") from None
