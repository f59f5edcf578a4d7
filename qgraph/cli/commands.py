"""What each command does. Its docstring is its line in the help."""

import io
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import draw as pictures
from ..algebra.scalars import as_scalar, real_number
from ..draw.layout import as_graph
from ..graph.graph import Graph
from ..graph.response import Response, solution_of
from ..graph.system import as_point
from ..io.document import MAX_BYTES, Document
from ..io.experiment import Experiment, grid, load
from ..io.files import decode, write_whole
from ..support.errors import QGraphError, import_extra
from ..support.limits import limits
from ..support.tables import plain_text
from . import reports

_IMAGES = (".png", ".svg", ".pdf")
_EXAMPLE = """\
# Two photons meet at a Fabry-Perot cavity.
version: 1
parameters: {R: 1/2, phi: pi/2}
components:
  m1: {type: mirror, R: R}
  m2: {type: mirror, R: R}
connections:
  - {ports: [m1.back, m2.front], phase: phi}
inputs: {A: m1.front, B: m2.back}
outputs: {C: m1.front, D: m2.back}
state: {A: 1, B: 1}
"""


class _Job(NamedTuple):
    experiment: Experiment
    values: dict[str, Any]
    sweep: dict[str, np.ndarray]
    executor: Any


def _pairs(settings: list[str], flag: str) -> dict[str, str]:
    pairs = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or not name or name in pairs:
            raise QGraphError(f"{flag} takes NAME=VALUE, once for each name; received {setting!r}.")
        pairs[name] = value
    return pairs


def _read(options: Namespace) -> tuple[Experiment, dict[str, Any]]:
    if options.file == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise QGraphError(
                f"The standard input is larger than the limit of {MAX_BYTES // 2**20} MB."
            )
        experiment = Experiment(Document(decode(data, "standard input"), "standard input"), Path())
    else:
        experiment = load(options.file)
    values = {
        name: as_scalar(text, name) if text else None
        for name, text in _pairs(options.set, "--set").items()
    }
    axes: dict[str, Any] = {
        name: axis.ravel().tolist() for name, axis in experiment.sweep.items() if name not in values
    }
    for name, text in _pairs(options.sweep, "--sweep").items():
        if text.count(":") != 2 or name in values:
            raise QGraphError(
                f"--sweep takes NAME=FROM:TO:POINTS, for a name that is not --set; received {name}={text}."
            )
        axes[name] = dict(zip(("from", "to", "points"), text.split(":")))
    experiment.sweep = grid(axes)
    try:
        experiment._values(values)
    except QGraphError as error:
        raise QGraphError(f"{options.file}: in --set or --sweep: {error}") from None
    return experiment, values


@contextmanager
def _job(options: Namespace) -> Iterator[_Job]:
    with ExitStack() as stack:
        changes = {
            name: real_number(value, f"The limit {name}")
            for name, value in _pairs(options.limit, "--limit").items()
        }
        stack.enter_context(limits(**changes))
        for path in filter(None, (options.output, options.plot)):  # before the work, not after it
            if not Path(path).parent.is_dir() or (
                Path(path).resolve() == Path(options.file).resolve()
            ):
                raise QGraphError(
                    f"Cannot write {path}: its folder is missing, or it is the experiment file itself."
                )
        if options.plot and _ending(options.plot) not in _IMAGES:
            raise QGraphError(f"--plot writes {', '.join(_IMAGES)}; received {options.plot!r}.")
        experiment, values = _read(options)
        client = None
        if options.scheduler:
            distributed = import_extra("distributed", "cluster")
            try:
                client = stack.enter_context(
                    distributed.Client(options.scheduler, timeout=10, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise QGraphError(
                    f"No Dask scheduler answers at {options.scheduler}: {error}"
                ) from None
        listed = {
            n: v
            for n, v in experiment._point(experiment._values(values)).values.items()
            if np.ndim(v)
        }
        yield _Job(experiment, values, listed | experiment.sweep, client)


def _ending(path: str | None) -> str:
    return Path(path or "").suffix.lower()


def _emit(options: Namespace, text: str) -> None:
    if options.output:
        write_whole(options.output, text)
    else:
        sys.stdout.write(text)


def _report(
    options: Namespace, report: reports.Report, plot: Callable[[], Any] | None = None
) -> None:
    image = (
        _image(options.plot, plot) if options.plot and plot else None
    )  # first, so that a refusal writes nothing
    kind = options.format or _ending(options.output)[1:]
    _emit(
        options,
        report.json() if kind == "json" else report.csv() if kind == "csv" else report.text(),
    )
    if image:
        write_whole(options.plot, image)


def _image(path: str, draw: Callable[[], Any]) -> bytes:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    figure, buffer = draw().figure, io.BytesIO()
    figure.savefig(
        buffer, format=_ending(path)[1:], dpi=min(150, 16000 / max(figure.get_size_inches()))
    )
    pyplot.close(figure)
    return buffer.getvalue()


def _one_axis(sweep: dict[str, np.ndarray]) -> tuple[str, np.ndarray]:
    if len(sweep) != 1:
        raise QGraphError(f"This plot needs one --sweep, but there are {len(sweep)}.")
    return next(iter(sweep.items()))


def run(options: Namespace) -> None:
    """print the probabilities of the photon counts"""
    with _job(options) as job:
        found = job.experiment.run(job.values, executor=job.executor)

        def plot() -> Any:
            if not job.sweep:
                return pictures.counts(found)
            name, values = _one_axis(job.sweep)
            return pictures.fringes(values, found, xlabel=name)

        _report(options, reports.Probabilities(found, job.experiment.setup.inputs, job.sweep), plot)


def response(options: Namespace) -> None:
    """print the response matrix [out, in]"""
    with _job(options) as job:
        found, definitions = job.experiment.response(job.values, executor=job.executor), list[Any]()
        if options.fraction:
            found = Response(found.fraction(), found.inputs, found.outputs)
        elif options.named:
            definitions, matrix = found.closed_form()
            found = Response(matrix, found.inputs, found.outputs)

        def plot() -> Any:
            name, values = _one_axis(job.sweep)
            return pictures.spectrum(values, found, xlabel=name)

        _report(options, reports.Matrix(found, job.sweep, definitions), plot)


def check(options: Namespace) -> int:
    """check unitarity, and say where light leaks"""
    with _job(options) as job:
        found = job.experiment.check(options.photons, job.values)
        _report(options, reports.Check(found))
        return int(not found.ok)


def sample(options: Namespace) -> None:
    """draw samples of the counts"""
    with _job(options) as job:
        found = job.experiment.sample(
            options.shots, options.seed, job.values, executor=job.executor
        )
        _report(options, reports.Samples(found, job.experiment.outputs, job.sweep))


def _graph(job: _Job) -> Graph:
    system = job.experiment.setup
    if isinstance(system, Response):
        network = solution_of(system).point.source
        return Graph(
            list(network.inputs.values()),
            list(network.outputs.values()),
            network.edges,
            solution_of(system).point.values,
        )
    return as_graph(system)


def _written_in(job: _Job, graph: Graph) -> dict[str, Any]:
    """The values that a derivation uses. Swept parameters stay symbols."""
    names = as_point(graph).names
    return {
        name: value
        for name, value in (dict.fromkeys(job.sweep) | job.values).items()
        if name in names
    }


def draw(options: Namespace) -> None:
    """draw the graph; without -o, print it as DOT"""
    with _job(options) as job:
        graph, ending = _graph(job), _ending(options.output)
        if job.values:  # names read better than numbers, so only what --set gives is written in
            values = _written_in(job, graph)
            graph.parameters = dict.fromkeys(graph.parameters.keys() - {"detuning"})
            graph = graph.reduce(values).original
        if ending in _IMAGES:
            write_whole(options.output, _image(options.output, lambda: pictures.graph(graph)))
        elif ending in ("", ".dot", ".gv", ".tex", ".tikz"):
            _emit(options, (pictures.tikz if ending.startswith(".t") else pictures.dot)(graph))
        else:
            raise QGraphError(
                f"draw writes .png, .svg, .pdf, .tex or .dot; received {options.output!r}."
            )


def derive(options: Namespace) -> None:
    """show the reduction step by step"""
    with _job(options) as job:
        graph, ending = _graph(job), _ending(options.output)
        found = graph.reduce(_written_in(job, graph))
        if ending in _IMAGES:
            write_whole(options.output, _image(options.output, lambda: pictures.reduction(found)))
        elif ending == ".tex":
            _emit(options, pictures.latex(found))
        else:
            steps = [f"{n}. {step}" for n, step in enumerate(found.steps, start=1)]
            _emit(
                options,
                "\n".join(
                    [*steps, *(f"Γ({u} → {v}) = {plain_text(w)}" for u, v, w in found.graph.edges)]
                )
                + "\n",
            )


def example(options: Namespace) -> None:
    """print an experiment file to start from"""
    sys.stdout.write(_EXAMPLE)
