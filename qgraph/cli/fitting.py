"""`qgraph fit`: an experiment file and tables of measurements, as a call of `fit`."""

from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from .. import draw
from ..analysis.fitting.data import DataSet
from ..analysis.fitting.fit import fit
from ..analysis.fitting.result import Fit
from ..io.experiments.experiment import experiment_file_of
from ..io.experiments.experiment_file import ExperimentFile
from ..io.tables.data_tables import read_columns
from ..io.tables.measurements import Curve, ExperimentNames, Measurements, measurements_in, within
from ..io.tables.numbers import NUMBER
from ..network.parameters import Value
from ..network.propagation import SPECTRAL_NAMES
from ..printing.kinds import description_of
from ..printing.reports import Report
from ..support.errors import QGraphError, unknown_name
from ..symbolic.scalars import real_number
from ..symbolic.trees import symbols_in
from .job import by_name, open_job
from .output import write_report


def fit_files(options: Namespace) -> Fit:
    """Fit, and write the report."""
    for path in filter(None, (options.output, options.plot)):
        if any(Path(path).resolve() == Path(data).resolve() for data in options.data):
            raise QGraphError(f"Cannot write {path}: it holds the measurements.")
    with open_job(options) as job:
        job.experiment.sweep = {}  # the data bring their own
        plan = experiment_file_of(job.experiment)
        point = plan.point(job.values)
        known = point.values | job.values
        counted = () if plan.state is None else plan.counted_outputs(job.values)
        parameters = sorted(point.names | plan.condition_names)
        names = ExperimentNames(parameters, tuple(point.inputs), tuple(point.outputs), counted)
        tables = [_read(Path(path), names, options) for path in options.data]
        swept = {name for table in tables for name in table.sweep}
        start = _start(options.vary, known, {*swept, *job.values})
        sets = list(_sets(plan, job.values, tables, {*start, *swept}, options))
        bounds = _intervals(options.bounds, "--bounds", {})
        own = {name: x for name, x in job.values.items() if name in point.names}
        found = fit(plan.system, sets, start, own, bounds=bounds, seed=options.seed)
        write_report(options, Report(description_of(found)), lambda: draw.fit(found))
        return found


def _read(path: Path, names: ExperimentNames, options: Namespace) -> Measurements:
    found = measurements_in(read_columns(path), names, by_name(options.column, "--column"), path)
    for name, (low, high) in _intervals(options.range, "--range", found.factors).items():
        if name not in found.sweep:
            raise QGraphError(f"{path}: in --range: {unknown_name('column', name, [*found.sweep])}")
        along = found.sweep[name]
        rows = np.isclose(np.clip(along, low, high), along, rtol=1e-15, atol=0)  # an end is kept
        if not rows.any():
            raise QGraphError(
                f"{path}: --range leaves no point. {name} runs from {along.min():g} to "
                f"{along.max():g}; write the ends with their unit, as in 1535nm:1563nm."
            )
        found = within(found, rows)
    return found


def _intervals(
    settings: Sequence[str], flag: str, factors: Mapping[str, float]
) -> dict[str, tuple[float | None, float | None]]:
    found = {}
    for name, text in by_name(settings, flag).items():
        if text.count(":") != 1:
            raise QGraphError(f"{flag} takes NAME=LOW:HIGH, received {name}={text}.")
        ends = (x.strip() for x in text.split(":"))
        low, high = (_number(x, flag, factors.get(name, 1)) if x else None for x in ends)
        found[name] = (low, high)
    return found


def _number(text: str, flag: str, factor: float) -> float:
    """A bare number is in the unit of its column, which `factor` converts."""
    number = real_number(text, f"In {flag}, {text!r}")
    return number * factor if NUMBER.fullmatch(text) and not text.endswith("%") else number


def _start(
    settings: Sequence[str], known: Mapping[str, Value], fixed: set[str]
) -> dict[str, float]:
    """The starting values: of --vary, or else of each numeric parameter that is not fixed."""
    numbers = {
        name: value
        for name, value in known.items()
        if value is not None and np.ndim(value) == 0 and not symbols_in([value])
    }
    given = by_name([x if "=" in x else f"{x}=" for x in settings], "--vary")
    if not given:
        given = {name: "" for name in numbers if name not in fixed | SPECTRAL_NAMES}
    if not given:
        raise QGraphError("There is nothing to fit. Name a parameter, as in --vary R=0.9.")
    for name, text in given.items():
        if not text and name not in numbers:
            raise QGraphError(f"The file has no number for {name!r}. Write --vary {name}=START.")
    return {x: real_number(text or numbers[x], f"The start of {x!r}") for x, text in given.items()}


def _sets(
    plan: ExperimentFile,
    values: Mapping[str, Value],
    tables: Sequence[Measurements],
    free: set[str],
    options: Namespace,
) -> Iterator[DataSet]:
    """A data set for each column, which may have its own unit, and so its own noise and scale."""
    conditions = plan.conditions_at({**values, **dict.fromkeys(free)})
    alone = (table._replace(curves=[curve]) for table in tables for curve in table.curves)
    curves = [within(x, ~np.isnan(x.curves[0].data)) for x in alone]
    for n, (sweep, [curve], _) in enumerate(curves, start=1):
        sigma: np.ndarray | float | None = curve.sigma
        if sigma is None and options.sigma is not None:
            sigma = _number(options.sigma, "--sigma", curve.heading.fraction)
        is_counts = _is_counts(curve)
        number = f"_{n}" if len(curves) > 1 else ""
        scale = options.scale or ("scale#" if is_counts or curve.heading.is_absolute else None)
        yield DataSet(
            {curve.target: curve.data},
            sweep,
            state=conditions.state if curve.needs_state else None,
            sigma=sigma,
            scale=scale and scale.replace("#", number),
            background=options.background and options.background.replace("#", number),
            decibels=curve.heading.is_in_decibels,
            poisson=is_counts and sigma is None,
            **(conditions.options if curve.needs_state else {}),
        )


def _is_counts(curve: Curve) -> bool:
    """Whether it holds counts of photons. A rate in Hz does not, however it was rounded."""
    if curve.heading.unit:
        return curve.heading.is_counts
    numbers = curve.data[~np.isnan(curve.data)]
    return curve.needs_state and bool(np.all(numbers == np.rint(numbers)))
