"""`qgraph fit`: an experiment file and tables of measurements, as a call of `fit`."""

from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import sympy as sp

from .. import draw
from ..analysis.fitting.data import DataSet
from ..analysis.fitting.fit import fit
from ..analysis.fitting.result import Fit
from ..io.experiments.experiment import experiment_file_of
from ..io.experiments.experiment_file import ExperimentFile
from ..io.tables.column_flags import ExperimentNames
from ..io.tables.data_tables import read_columns
from ..io.tables.measurements import Curve, Measurements, measurements_in, within
from ..io.tables.numbers import NUMBER
from ..network.parameters import Value, formulas_among, names_reached
from ..network.propagation import SPECTRAL_NAMES
from ..printing.kinds import description_of
from ..printing.reports import Report
from ..support.errors import QGraphError, unknown_name
from ..symbolic.scalars import as_scalar, real_number
from ..symbolic.trees import names_in, symbols_in
from ..symbolic.types import Scalar
from .job import by_name, open_job
from .output import write_report
from .scale_starts import neutral_starts

_Setting = TypeVar("_Setting")
_POINTS_TRIED = 100  # of a sweep, in choosing the start of a scale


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
        numbers = _numbers_among(known)
        wavelength = real_number(numbers.get("wavelength", 0), "The wavelength")
        ports = tuple(point.inputs), tuple(point.outputs)
        unset = [x for x in parameters if known.get(x) is None and x not in SPECTRAL_NAMES]
        names = ExperimentNames(parameters, *ports, counted, wavelength, [*job.sweep, *unset])
        tables = [_read(Path(path), names, options) for path in options.data]
        curves = [curve for table in tables for curve in _each_curve(table)]
        swept = {name for table in tables for name in table.sweep}
        suffixes = [f"_{n + 1}" for n in range(len(curves))] if len(curves) > 1 else [""]
        varied = _for_each_column(_varied(options.vary), suffixes)
        bounds = _for_each_column(_intervals(options.bounds, "--bounds", {}), suffixes)
        in_factors = names_in(x for end in suffixes for x in _factors(options, end).values())
        start = _start(varied, numbers, {*swept, *job.values}, in_factors)
        for curve, suffix in zip(curves, suffixes):
            start |= _new_names(_factors(options, suffix), known | start, curve.sweep, bounds)
        if not start and not in_factors:
            raise QGraphError("There is nothing to fit. Name a parameter, as in --vary R=0.9.")
        sets = list(_sets(plan, job.values, dict(zip(suffixes, curves)), {*start, *swept}, options))
        own = {name: x for name, x in job.values.items() if name in point.names}
        found = fit(plan.system, sets, start, own, bounds=bounds, seed=options.seed)
        write_report(options, Report(description_of(found)), lambda: draw.fit(found))
        return found


def _read(path: Path, names: ExperimentNames, options: Namespace) -> Measurements:
    meanings = by_name(options.column, "--column")
    columns = read_columns(path, meanings, sheet=options.sheet, decimal=options.decimal)
    found = measurements_in(columns, names, meanings, path)
    if options.conjugate:
        found = found._replace(curves=[x._replace(data=x.data.conj()) for x in found.curves])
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
        if low is not None and high is not None and low > high:
            raise QGraphError(
                f"The ends of {flag} {name}={text} are reversed. Write the lower one first."
            )
        found[name] = (low, high)
    return found


def _number(text: str, flag: str, factor: float) -> float:
    """A bare number is in the unit of its column, which `factor` converts."""
    number = real_number(text, f"In {flag}, {text!r}")
    return number * factor if NUMBER.fullmatch(text) and not text.endswith("%") else number


def _each_curve(table: Measurements) -> Iterator[Measurements]:
    for curve in table.curves:
        yield within(table._replace(curves=[curve]), ~np.isnan(curve.data))


def _numbers_among(known: Mapping[str, Value]) -> dict[str, Value]:
    return {
        name: value
        for name, value in known.items()
        if value is not None and np.ndim(value) == 0 and not symbols_in([value])
    }


def _varied(settings: Sequence[str]) -> dict[str, str]:
    return by_name([x if "=" in x else f"{x}=" for x in settings], "--vary")


def _for_each_column(
    settings: Mapping[str, _Setting], suffixes: Sequence[str]
) -> dict[str, _Setting]:
    return {name.replace("#", end): x for name, x in settings.items() for end in suffixes}


def _start(
    varied: Mapping[str, str], numbers: Mapping[str, Value], fixed: set[str], in_factors: set[str]
) -> dict[str, float]:
    """The starting values: of --vary, or else of each numeric parameter that is not fixed."""
    given = varied or {name: "" for name in numbers if name not in fixed | SPECTRAL_NAMES}
    start = {}
    for name, text in given.items():
        if text or name in numbers:
            start[name] = real_number(text or numbers[name], f"The start of {name!r}")
        elif name not in in_factors:
            raise QGraphError(f"The file has no number for {name!r}. Write --vary {name}=START.")
    return start


def _factors(options: Namespace, suffix: str) -> dict[str, Scalar]:
    """The scale and the background of one column, if they are given."""
    texts = {"--scale": options.scale, "--background": options.background}
    return {flag: as_scalar(x.replace("#", suffix), flag) for flag, x in texts.items() if x}


def _new_names(
    factors: Mapping[str, Scalar],
    known: Mapping[str, Value],
    sweep: Mapping[str, np.ndarray],
    bounds: Mapping[str, tuple[float | None, float | None]],
) -> dict[str, float]:
    """A start for each name that has no value. `fit` finds a better one for a bare name."""
    values = {name: x for name, x in known.items() if x is not None}
    values |= {name: x[:: len(x) // _POINTS_TRIED + 1] for name, x in sweep.items()}
    found: dict[str, float] = {}
    for flag, expression in factors.items():
        names = names_reached(names_in([expression]), formulas_among(values))
        new = names - values.keys() - found.keys() - SPECTRAL_NAMES
        if new and not isinstance(expression, sp.Symbol):
            found |= neutral_starts(expression, new, values | found, bounds, flag == "--scale")
    return found


def _sets(
    plan: ExperimentFile,
    values: Mapping[str, Value],
    curves: Mapping[str, Measurements],
    free: set[str],
    options: Namespace,
) -> Iterator[DataSet]:
    """A data set for each column, which may have its own unit, and so its own noise and scale."""
    conditions = plan.conditions_at({**values, **dict.fromkeys(free)})
    for suffix, (sweep, [curve], _) in curves.items():
        sigma: np.ndarray | float | None = curve.sigma
        if sigma is None and options.sigma is not None:
            sigma = _number(options.sigma, "--sigma", curve.heading.fraction)
        is_counts = _is_counts(curve)
        has_unknown_gain = is_counts or curve.heading.is_absolute or np.iscomplexobj(curve.data)
        scale = options.scale or ("scale#" if has_unknown_gain else None)
        yield DataSet(
            {curve.target: curve.data},
            sweep,
            state=conditions.state if curve.needs_state else None,
            sigma=sigma,
            scale=scale and scale.replace("#", suffix),
            background=options.background and options.background.replace("#", suffix),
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
