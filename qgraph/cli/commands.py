"""A function for each command, whose docstring is the command's line in the help."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import draw as pictures
from ..analysis import beats
from ..detection.qubits.states import Qubits
from ..draw.layout import as_graph
from ..draw.plots import log_plot
from ..graph.graph import Graph, Reduction
from ..io.experiments.experiment import experiment_file_of
from ..io.experiments.sweeps import Sweep
from ..network.parameters import Value
from ..network.sidebands import sidebands_of
from ..optics.setup import Setup
from ..printing.description import Description, QuantitiesDescription, SamplesDescription
from ..printing.kinds import description_of
from ..printing.reports import Report
from ..response.response import Response, scattering_matrix_of
from ..response.system import bind_system
from ..support.errors import QGraphError, listing
from ..support.typesetting.tables import plain_text
from ..support.typesetting.text import wrapped
from ..symbolic.trees import symbols_in
from ..symbolic.types import ComplexResult, RealResult
from .fitting import fit_files
from .job import Job, open_job
from .output import IMAGE_ENDINGS, ending_of, write_data, write_image, write_report, write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_UNITARY = 1  # the exit status of a check that fails
NOT_CONVERGED = 1  # and of a fit that does not converge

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


def run(options: Namespace) -> None:
    """print the photon-number distribution"""
    with open_job(options) as job:
        found = job.experiment.run(job.values, executor=job.executor)

        def plot() -> "Axes":
            if not job.sweep:
                return pictures.counts(found)
            name, values = _only_axis(job.sweep)
            return pictures.fringes(values, found, xlabel=name)

        inputs = list(experiment_file_of(job.experiment).point(job.values).inputs)
        if options.named:
            found.closed_form()  # which refuses floats
        sweep = {} if options.named else job.sweep
        report = Report(description_of(found, options.named), sweep, {"inputs": inputs})
        write_report(options, report, plot)


def response(options: Namespace) -> None:
    """print the scattering matrix [out, in]"""
    with open_job(options) as job:
        found = job.experiment.response(job.values, executor=job.executor)
        if options.fraction:
            found = Response(found.fraction(), found.inputs, found.outputs)
        named = options.named and not options.fraction
        if named:
            found.closed_form()  # which refuses floats

        def plot() -> "Axes":
            name, values = _only_axis(job.sweep)
            return pictures.spectrum(values, found, xlabel=name)

        write_report(options, Report(description_of(found, named), job.sweep), plot)


def beat(options: Namespace) -> None:
    """print the beat between sidebands at an output, per watt of carrier"""
    with open_job(options) as job:
        experiment = job.experiment
        values = experiment_file_of(experiment).point(job.values).values
        found = beats.beat(
            experiment.setup, options.source, options.target, options.frequency, values
        )
        columns = _complex_columns("beat", found)
        write_report(options, Report(QuantitiesDescription(columns), job.sweep))


def transfer(options: Namespace) -> None:
    """print the transfer function from the signal's source to its target"""
    with open_job(options) as job:
        found = job.experiment.transfer_function(job.values)
        columns = _complex_columns("transfer", found)
        if not symbols_in([found]):
            number = np.asarray(found, dtype=complex)
            columns |= {"magnitude": np.abs(number), "phase (deg)": np.angle(number, deg=True)}
        description = QuantitiesDescription(columns)
        _write_spectrum(options, job, description, lambda hertz: pictures.bode(hertz, found))


def sensitivity(options: Namespace) -> None:
    """print the sensitivity: the noise referred to the signal's source, per root Hz"""
    with open_job(options) as job:
        found = job.experiment.sensitivity(job.values)
        label = f"sensitivity to {experiment_file_of(job.experiment).signal.source}, per √Hz"
        description = QuantitiesDescription({"sensitivity": found})
        _write_spectrum(options, job, description, lambda f: log_plot(f, {"": found}, label))


def budget(options: Namespace) -> None:
    """print the power spectral density of each source of noise"""
    with open_job(options) as job:
        found = job.experiment.noise_budget(job.values)
        _write_spectrum(options, job, description_of(found), lambda _: pictures.budget(found))


def qubits(options: Namespace) -> None:
    """print the probability and the density matrix of the file's qubits"""
    with open_job(options) as job:
        shape, runs = experiment_file_of(job.experiment).qubits(job.values)
        found = [_qubit_columns(each, options.fidelity) for each in runs]
        columns = found[0]
        if shape:
            if symbols_in(x for each in found for x in each.values()):
                raise QGraphError("A sweep needs a number for every parameter. Use --set.")
            columns = {
                name: np.array([each[name] for each in found], dtype=float).reshape(shape)
                for name in columns
            }
        write_report(options, Report(QuantitiesDescription(columns), job.sweep))


def fit(options: Namespace) -> int:
    """fit the file's parameters to tables of measurements"""
    return 0 if fit_files(options).converged else NOT_CONVERGED


def check(options: Namespace) -> int:
    """check unitarity, and say where light leaks"""
    with open_job(options) as job:
        found = job.experiment.check(options.photons, job.values)
        write_report(options, Report(description_of(found)))
        return 0 if found.ok else NOT_UNITARY


def sample(options: Namespace) -> None:
    """draw samples of the counts"""
    with open_job(options) as job:
        experiment = job.experiment
        found = experiment.sample(options.shots, options.seed, job.values, executor=job.executor)
        outputs = experiment_file_of(experiment).counted_outputs(job.values)
        write_report(options, Report(SamplesDescription(found, outputs), job.sweep))


def draw(options: Namespace) -> None:
    """draw the graph, or a schematic; without -o, print the graph as DOT"""
    if options.schematic or options.pin or options.style or options.labels is not None:
        _draw_schematic(options)
        return
    with open_job(options) as job:
        graph = _graph(job)
        if job.values:  # names read better than numbers, so only what --set gives is written in
            values = _single_values(job, graph)
            graph.parameters = dict.fromkeys(graph.parameters.keys() - {"detuning"})
            graph = graph.reduce(values).original
        ending = ending_of(options.output)
        if options.format == "latex" or ending in (".tex", ".tikz"):
            write_text(options.output, pictures.tikz(graph))
        elif ending in IMAGE_ENDINGS:
            write_image(options.output, lambda: pictures.graph(graph))
        elif ending in ("", ".dot", ".gv"):
            write_data(options.output, pictures.dot(graph))
        else:
            raise QGraphError(
                f"draw writes .png, .svg, .pdf, .tex or .dot; received {options.output!r}."
            )


def derive(options: Namespace) -> None:
    """derive the response by graph reduction, step by step"""
    with open_job(options) as job:
        graph = _graph(job)
        reduction = graph.reduce(_single_values(job, graph))
        ending = ending_of(options.output)
        if options.format == "latex" or ending == ".tex":
            write_text(options.output, pictures.latex(reduction))
        elif ending in IMAGE_ENDINGS:
            write_image(options.output, lambda: pictures.reduction(reduction))
        else:
            write_text(options.output, _steps_as_text(reduction))


def example(options: Namespace) -> None:
    """print an experiment file to start from"""
    sys.stdout.write(_EXAMPLE)


def _complex_columns(name: str, value: ComplexResult) -> dict[str, RealResult]:
    """The real and the imaginary part. A formula stays whole."""
    if symbols_in([value]):
        return {name: value}
    number = np.asarray(value, dtype=complex)
    return {f"re {name}": number.real, f"im {name}": number.imag}


def _write_spectrum(
    options: Namespace,
    job: Job,
    description: Description[object],
    plot: Callable[[np.ndarray], "Axes"],
) -> None:
    """The signal's frequencies are the last axis of the sweep, and the x axis of the `plot`."""
    signal, sweep = experiment_file_of(job.experiment).signal, job.sweep
    hertz = signal.frequency
    if isinstance(hertz, np.ndarray):
        sweep = {name: x[..., None] for name, x in sweep.items()}
        sweep["frequency_" if "frequency" in sweep else "frequency"] = hertz

    def checked_plot() -> "Axes":
        if job.sweep or not isinstance(hertz, np.ndarray):
            raise QGraphError(
                "This plot needs a range of frequencies and no other sweep. Give --frequency "
                "FROM:TO:POINTS, and --set any parameter that is swept."
            )
        return plot(hertz)

    target = signal.target
    if isinstance(target, dict):
        target = "{" + ", ".join(f"{port}: {weight}" for port, weight in target.items()) + "}"
    preamble = {"source": signal.source, "target": target}
    write_report(options, Report(description, sweep, preamble), checked_plot)


def _qubit_columns(found: Qubits, target: str | None) -> dict[str, RealResult]:
    """The probability, and the fidelity or else the upper triangle of ρ, which is Hermitian."""
    columns = {"probability": found.probability}
    if target is not None:
        return columns | {"fidelity": found.fidelity(target)}
    matrix = np.array(found.matrix)
    for row, column in zip(*np.triu_indices(matrix.shape[-1])):
        columns |= _complex_columns(f"rho[{row},{column}]", matrix[..., row, column][()])
    return columns


def _only_axis(sweep: Sweep) -> tuple[str, np.ndarray]:
    if len(sweep) != 1:
        raise QGraphError(f"This plot needs one --sweep, but there are {len(sweep)}.")
    return next(iter(sweep.items()))


def _draw_schematic(options: Namespace) -> None:
    """Write the picture of the file's setup."""
    if not options.schematic:
        raise QGraphError("--pin, --style and --labels are for a schematic. Add --schematic.")
    if options.format or ending_of(options.output) not in IMAGE_ENDINGS:
        raise QGraphError("A schematic is an image. Give -o a file ending in .png, .svg or .pdf.")
    if options.set:
        raise QGraphError("A schematic shows parameters by their names. Leave out --set.")
    positions = _positions(options.pin)
    with open_job(options) as job:
        setup = job.experiment.setup
        if not isinstance(setup, Setup):
            raise QGraphError(
                f"{options.file} has a graph or a matrix, and no components to draw. Leave out "
                "--schematic to draw its graph."
            )
        write_image(
            options.output,
            lambda: pictures.setup(setup, positions, style=options.style, labels=options.labels),
        )


def _positions(pins: Sequence[str]) -> dict[str, tuple[float, float]]:
    positions = {}
    for pin in pins:
        name, _, place = pin.rpartition("=")
        refusal = QGraphError(f"--pin takes PART=X,Y, once for each part; received {pin!r}.")
        if not name or name in positions:
            raise refusal
        try:
            x, y = map(float, place.split(","))
        except ValueError:
            raise refusal from None
        positions[name] = x, y
    return positions


def _graph(job: Job) -> Graph:
    """The graph of the job's system. That of a matrix has an edge for each entry."""
    system = job.experiment.setup
    if isinstance(system, Setup):
        point = experiment_file_of(job.experiment).point(job.values)
        if sidebands_of(point.source).offsets:  # a graph's sidebands are fixed when it is made
            system.parameters.update(point.values)
    if not isinstance(system, Response):
        return as_graph(system)
    point = scattering_matrix_of(system).point
    network = point.source
    inputs = list(network.inputs.values())
    outputs = list(network.outputs.values())
    return Graph(inputs, outputs, network.edges, point.values)


def _single_values(job: Job, graph: Graph) -> dict[str, Value]:
    """The values to write into a graph. Swept parameters stay symbols."""
    names = bind_system(graph).names
    values = dict.fromkeys(job.sweep) | job.values
    return {name: value for name, value in values.items() if name in names}


def _steps_as_text(reduction: Reduction) -> str:
    lines = []
    for number, step in enumerate(reduction.steps, start=1):
        defined = [f"{name} = {plain_text(value)}" for name, value in step.definitions.items()]
        lines.append("; ".join([f"{number}. {step.rule} at {listing(step.vertices)}", *defined]))
    for source, target, weight in reduction.graph.edges:
        lines.append(f"Γ({source} → {target}) = {plain_text(weight)}")
    return "\n".join(map(wrapped, lines)) + "\n"
