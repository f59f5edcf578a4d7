"""What each column of measurements is to an experiment: a parameter, a target or an error."""

import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from ...network.propagation import SPEED_OF_LIGHT
from ...support.errors import QGraphError, listing, unknown_name
from ...support.limits import check_limits
from ...support.ports import ports_of
from .data_tables import Column
from .headings import Heading, conversion, interpretations_of

_ERROR = r"(?i:sigma|σ|err|error|std|stdev|sd|uncertainty)"
_OF_ERROR = (rf"{_ERROR}(?:[\s_]+(?:of\s+)?(?P<of>.+))?", rf"(?P<of>.+?)[\s_]+{_ERROR}")
_OTHER_NAMES = {"lambda": "wavelength", "λ": "wavelength", "wl": "wavelength"}
_LOSS = re.compile(r"(?i)(?<![a-z])(loss|attenuation|IL)(?![a-z])")
_OPTICAL = 1e12  # Hz; a column of frequencies above this is the light's own
_LONGEST_WAVELENGTH = 0.1  # metres, without a unit; more is surely nanometres or micrometres


Fold: TypeAlias = Callable[[str], str]
"""What is done to two names before they are compared."""


class ExperimentNames(NamedTuple):
    """The names in an experiment. `counted` are the outputs of an outcome, if it has a state."""

    parameters: Sequence[str]
    inputs: Sequence[str]
    outputs: Sequence[str]
    counted: Sequence[str]


class Curve(NamedTuple):
    """A `target` of `fit` and its data, as a `heading` gives them."""

    target: Hashable
    needs_state: bool
    heading: Heading
    data: np.ndarray
    sigma: np.ndarray | None = None


class Measurements(NamedTuple):
    """The `sweep`, {parameter: its column in SI units}, and what was measured along it.

    `factors` are {parameter: what converted its column to SI units}.
    """

    sweep: dict[str, np.ndarray]
    curves: list[Curve]
    factors: dict[str, float]


def measurements_in(
    columns: Sequence[Column], names: ExperimentNames, meanings: Mapping[str, str], path: Path
) -> Measurements:
    """`meanings` are {a heading, its name or a column's number: the heading to read instead}."""
    found = Measurements({}, [], {})
    skipped, curves = [], 0
    columns = _by_outcome(columns, names.counted, path)
    for n, (column, meant) in enumerate(zip(columns, _meant(columns, meanings, path)), start=1):
        follows_curve, curves = len(found.curves) > curves, len(found.curves)
        if meant == "":
            continue
        interpretations = interpretations_of(column.heading)
        if meant is not None:  # its own unit holds, unless another is given
            interpretations = [
                Heading(x.name, x.unit or interpretations[-1].unit)
                for x in interpretations_of(meant)
            ]
        is_read = column.numbers is not None and (
            _add(found, interpretations, column, names, path)
            or _add_frequency(found, interpretations, column, meant is not None, path)
            or any(_add_error(found, x, column, follows_curve, path) for x in interpretations[::-1])
        )
        if not is_read and meant is not None:
            raise QGraphError(f"{path}: column {n} is not numbers for {meant!r}. {_advice(names)}")
        if not is_read and column.numbers is not None:
            skipped.append(repr(column.heading) if column.heading else f"column {n}")
    if not found.sweep or not found.curves:
        lacking = "an output or an outcome" if found.sweep else "a parameter"
        unknown = f" It has {listing(skipped)}." if skipped else ""
        raise QGraphError(f"{path} has no column named for {lacking}.{unknown} {_advice(names)}")
    if skipped:
        warnings.warn(f"{path}: not fitted: {listing(skipped)}. See --column.", stacklevel=2)
    return within(found, np.all(np.isfinite(list(found.sweep.values())), axis=0))


def within(found: Measurements, rows: np.ndarray) -> Measurements:
    curves = [
        x._replace(data=x.data[rows], sigma=None if x.sigma is None else x.sigma[rows])
        for x in found.curves
    ]
    return Measurements({name: x[rows] for name, x in found.sweep.items()}, curves, found.factors)


def _by_outcome(columns: Sequence[Column], counted: Sequence[str], path: Path) -> Sequence[Column]:
    """A table with a row for each outcome, as `qgraph run` writes, gets a column for each."""
    numbers = {x.heading: x.numbers for x in columns if x.numbers is not None}
    found = next((x for x in numbers if x.casefold() in ("probability", "counts", "count")), None)
    if found is None or not counted or not numbers.keys() >= set(counted):
        return columns
    counts = np.stack([numbers[port] for port in counted], axis=1)
    if not np.all(counts == np.abs(np.rint(counts))):
        raise QGraphError(f"{path}: beside {found!r}, {listing(counted)} must be whole numbers.")
    outcomes = np.unique(counts, axis=0)
    check_limits(
        f"Reading {path}", "Keep fewer outcomes.", memory=16.0 * len(outcomes) * len(counts)
    )
    pivoted = [x for x in columns if x.heading not in (found, *counted)]
    unit = "1" if found.casefold() == "probability" else "counts"
    for outcome in outcomes.astype(int):
        own = np.where((counts == outcome).all(axis=1), numbers[found], np.nan)
        pivoted.append(Column(f"{','.join(map(str, outcome))} ({unit})", own))
    return pivoted


def _advice(names: ExperimentNames) -> str:
    target = ",".join("1" * len(names.counted)) or f"{names.inputs[0]}->{names.outputs[-1]}"
    return (
        f'Say what the columns are, as in --column "1=wavelength nm" --column "2={target}". The '
        f"parameters are {listing(names.parameters)}; the outputs {listing(names.outputs)}."
    )


def _meant(columns: Sequence[Column], meanings: Mapping[str, str], path: Path) -> list[str | None]:
    places = {str(n + 1): n for n in range(len(columns))}
    for n, column in enumerate(columns):
        for interpretation in interpretations_of(column.heading):
            places.setdefault(interpretation.name, n)
    meant: list[str | None] = [None] * len(columns)
    for key, meaning in meanings.items():
        if key not in places:
            raise QGraphError(f"{path}: {unknown_name('column', key, [x for x in places if x])}")
        meant[places[key]] = meaning
    return meant


def _add(
    found: Measurements,
    interpretations: list[Heading],
    column: Column,
    names: ExperimentNames,
    path: Path,
) -> bool:
    """Add a column that names a parameter or a target, if it does. Exact spellings go first."""
    for fold in (str, str.casefold):
        for heading in interpretations:
            parameter = _among(_OTHER_NAMES, heading.name, fold, names.parameters)
            target = _target(heading.name, fold, names)
            if parameter and target:
                raise QGraphError(
                    f"{path}: {heading.name!r} is both a parameter and an output. Write the output "
                    f"as {names.inputs[0]}->{heading.name}, or rename one."
                )
            if parameter:
                numbers = _in_si(heading, parameter, column.in_unit(heading.unit), path)
                _add_parameter(found, parameter, numbers, path)
                found.factors[parameter] = heading.factor or 1
                return True
            if target:
                curve = Curve(*target, heading, column.in_unit(heading.unit) * heading.fraction)
                _add_curve(found, _as_transmission(curve, column.heading, path), path)
                return True
    return False


def _add_frequency(
    found: Measurements, interpretations: list[Heading], column: Column, is_named: bool, path: Path
) -> bool:
    """Add the light's own frequency as a wavelength. A low one needs --column to name it."""
    for heading in interpretations:
        if heading.name.casefold() in ("frequency", "freq") and heading.unit.lower().endswith("hz"):
            hertz = _in_si(heading, "frequency", column.in_unit(heading.unit), path)
            lowest = np.nanmin(hertz)
            if lowest <= (0 if is_named else _OPTICAL):
                continue
            if lowest <= _OPTICAL:
                warnings.warn(
                    f"{path}: the frequencies are read as c/wavelength. If they are offsets from "
                    "a carrier, call the column detuning.",
                    stacklevel=2,
                )
            _add_parameter(found, "wavelength", SPEED_OF_LIGHT / hertz, path)
            return True
    return False


def _as_transmission(curve: Curve, written: str, path: Path) -> Curve:
    """A loss of 3 dB is a transmission of −3 dB. `written` is the heading in the file."""
    is_loss = _LOSS.search(written) and not _LOSS.search(curve.heading.name)  # not a port's name
    if not is_loss or curve.heading.unit.lower() != "db" or np.nanmedian(curve.data) <= 0:
        return curve
    warnings.warn(f"{path}: {written!r} is a loss, so its sign is reversed.", stacklevel=2)
    return curve._replace(data=-curve.data)


def _among(
    other_names: Mapping[str, str], name: str, fold: Fold, known: Iterable[str]
) -> str | None:
    alike = [x for x in known if fold(x) == fold(name)]
    if not alike and fold is not str:
        return other_names.get(fold(name))
    return alike[0] if len(alike) == 1 else None


def _target(name: str, fold: Fold, names: ExperimentNames) -> tuple[Hashable, bool] | None:
    """The target of `fit`, and whether it needs the file's state."""
    inputs = [*dict.fromkeys([*ports_of(names.inputs), *names.inputs])]
    outputs = [*dict.fromkeys([*ports_of(names.outputs), *names.outputs])]
    ends = re.split(r"\s*(?:->|→)\s*", name)
    if len(ends) == 2:
        pair = _among({}, ends[0], fold, inputs), _among({}, ends[1], fold, outputs)
        return (pair, False) if all(pair) else None
    output = _among({}, name, fold, outputs)
    if not names.counted:
        if output and len(ports_of(names.inputs)) > 1:
            raise QGraphError(
                f"The column {name!r} does not name its input. Write it as in --column "
                f'"{name}={inputs[0]}->{output}".'
            )
        return ((inputs[0], output), False) if output else None
    if output:
        return output, True
    if re.fullmatch(r"(?i)coincidences?( counts?)?", name) and len(names.counted) == 2:
        return (1, 1), True
    if counts := re.fullmatch(r"[PN]?\(?(\d+(?:[, ]+\d+)*)\)?", name):
        outcome = tuple(map(int, re.findall(r"\d+", counts[1])))
        return (outcome, True) if len(outcome) == len(names.counted) else None
    if re.fullmatch(r"[^=,\s]+ ?= ?\d+(?:[, ]+[^=,\s]+ ?= ?\d+)*", name):
        return ", ".join(re.findall(r"[^=,\s]+ ?= ?\d+", name)), True
    return None


def _in_si(heading: Heading, parameter: str, numbers: np.ndarray, path: Path) -> np.ndarray:
    if heading.factor is None:
        raise QGraphError(
            f"{path}: the unit {heading.unit!r} of {heading.name!r} is not known. Convert the "
            f"column; or, if the experiment has {parameter} in that unit too, add --column "
            f'"{heading.name}={parameter} (1)".'
        )
    if parameter == "wavelength" and not heading.unit and np.nanmax(numbers) > _LONGEST_WAVELENGTH:
        raise QGraphError(
            f"{path}: the wavelengths reach {np.nanmax(numbers):g} and have no unit. Give one, as "
            f'in --column "{heading.name}=wavelength nm".'
        )
    return numbers * heading.factor


def _add_parameter(found: Measurements, name: str, numbers: np.ndarray, path: Path) -> None:
    if name in found.sweep and not np.array_equal(found.sweep[name], numbers, equal_nan=True):
        raise QGraphError(
            f"{path} has two columns for {name!r} that differ. Put each sweep in a file of its own."
        )
    found.sweep[name] = numbers


def _add_curve(found: Measurements, curve: Curve, path: Path) -> None:
    if not curve.heading.is_in_decibels and np.mean(curve.data < 0) > 0.9:
        raise QGraphError(
            f"{path}: {curve.heading.name!r} is negative, as a level in dB is. Say so, as in "
            f'--column "{curve.heading.name}={curve.heading.name} dB".'
        )
    found.curves.append(curve)


def _add_error(
    found: Measurements, heading: Heading, column: Column, follows_curve: bool, path: Path
) -> bool:
    """Standard deviations name an earlier column of data, or else stand right beside it."""
    match = next(filter(None, (re.fullmatch(x, heading.name) for x in _OF_ERROR)), None)
    if match is None or not (match["of"] or follows_curve):
        return False
    named = {x.name.casefold() for x in interpretations_of(match["of"])} if match["of"] else None
    for n, curve in reversed(list(enumerate(found.curves))):
        if named is None or curve.heading.name.casefold() in named:
            factor = conversion(heading.unit, curve.heading.unit)
            if factor is None:
                raise QGraphError(
                    f"{path}: {heading.name!r} is in {heading.unit}, and its data are not. Give "
                    "both in one unit."
                )
            numbers = column.in_unit(heading.unit or curve.heading.unit)
            found.curves[n] = curve._replace(sigma=numbers * factor * curve.heading.fraction)
            return True
    return False
