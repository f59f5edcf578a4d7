"""What each column of measurements is to an experiment: a parameter, a target or an error."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from ...network.propagation import SPEED_OF_LIGHT
from ...support.errors import QGraphError, listing, warn
from ...support.limits import check_limits
from ...support.ports import ports_of
from .column_flags import ExperimentNames, NamedColumn, advice, named_columns
from .columns import Column, label_of, warn_of_rows_left_out
from .complex_columns import PAIRS, Part, joined, parts_named
from .headings import Heading, conversion, interpretations_of

_ERROR = r"(?i:sigma|σ|err|error|std|stdev|sd|uncertainty)"
_OF_ERROR = (rf"{_ERROR}(?:[\s_]+(?:of\s+)?(?P<of>.+))?", rf"(?P<of>.+?)[\s_]+{_ERROR}")
_OTHER_NAMES = {"lambda": "wavelength", "λ": "wavelength", "wl": "wavelength"}
_LOSS = re.compile(r"(?i)(?<![a-z])(loss|attenuation|IL)(?![a-z])")
_OPTICAL = 1e12  # Hz; a column of frequencies above this is the light's own
_NEAR_THE_CARRIER = 2  # or is within this factor of the experiment's c/wavelength
_LONGEST_WAVELENGTH = 0.1  # metres, without a unit; more is surely nanometres or micrometres


Fold: TypeAlias = Callable[[str], str]
"""What is done to two names before they are compared."""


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
    """`meanings` are those of --column, as in `named_columns`."""
    found = Measurements({}, [], {})
    used, skipped, curves = [], [], 0
    columns = _by_outcome(columns, names.counted, path)
    named = _with_amplitudes(named_columns(columns, meanings, path), names, path)
    has_sweep = any(_parameter(x.interpretations, names) for x in named)
    for column, n, meant, interpretations in named:
        follows_curve, curves = len(found.curves) > curves, len(found.curves)
        if meant == "":
            continue
        carrier = None if has_sweep else names.wavelength
        is_read = column.numbers is not None and (
            _add(found, interpretations, column, names, path)
            or _add_frequency(found, interpretations, column, meant is not None, carrier, path)
            or any(_add_error(found, x, column, follows_curve, path) for x in interpretations[::-1])
        )
        if is_read:
            used.append(column)
        elif meant is not None:
            raise QGraphError(
                f"{path}: column {n} is not numbers for {meant!r}. {advice(columns, names)}"
            )
        elif column.numbers is not None:
            skipped.append(label_of(column.heading, n))
    if not found.sweep or not found.curves:
        lacking = "an output or an outcome" if found.sweep else "a parameter"
        raise QGraphError(f"{path} has no column named for {lacking}. {advice(columns, names)}")
    if skipped:
        warn(f"{path}: not fitted: {listing(skipped)}. See --column.")
    warn_of_rows_left_out(used, path)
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
    left_out = next(x.left_out for x in columns if x.heading == found)
    for outcome in outcomes.astype(int):
        own = np.where((counts == outcome).all(axis=1), numbers[found], np.nan)
        pivoted.append(Column(f"{','.join(map(str, outcome))} ({unit})", own, left_out=left_out))
    return pivoted


def _with_amplitudes(
    named: list[NamedColumn], names: ExperimentNames, path: Path
) -> list[NamedColumn]:
    """Two columns that are parts of one target become a complex one, in place of the later."""
    parts: dict[Hashable, dict[str, tuple[Part, NamedColumn]]] = {}
    for x in named:
        is_real = x.column.numbers is not None and not np.iscomplexobj(x.column.numbers)
        whole = x.interpretations[0]  # a port or a parameter may be called D_re
        is_a_power = _field_target(whole.name, names) and not whole.is_in_decibels
        if is_real and not is_a_power and not _parameter(x.interpretations, names):
            for part in parts_named(x.interpretations):
                if target := _field_target(part.name, names):
                    parts.setdefault(target, {}).setdefault(part.kind, (part, x))
                    break
    result = {x.number: x for x in named}
    for kinds in parts.values():
        pair = next(([kinds[x] for x in pair] for pair in PAIRS if kinds.keys() >= {*pair}), None)
        if pair:
            (part, first), (other, second) = pair
            level = Curve(None, False, Heading(part.name, part.unit), first.column.in_unit(""))
            numbers = _as_transmission(level, first.column.heading, path).data
            column = first.column._replace(numbers=numbers)
            column = joined((part, column), (other, second.column), path)
            earlier, later = sorted([first.number, second.number])
            result[earlier] = result[earlier]._replace(meant="")
            result[later] = NamedColumn(column, later, first.meant, [Heading(part.name)])
            continue
        for part, x in kinds.values():
            if x.meant and not _field_target(x.interpretations[-1].name, names):
                partner = next(b if a == part.kind else a for a, b in PAIRS if part.kind in (a, b))
                raise QGraphError(
                    f"{path}: {x.meant!r} is half of an amplitude. Name the other half, as in "
                    f'--column "NUMBER={part.name} {partner}".'
                )
    return list(result.values())


def _field_target(name: str, names: ExperimentNames) -> Hashable | None:
    """(input, output), if a name gives both. Only such a target has an amplitude."""
    if len(ports_of(names.inputs)) > 1 and not re.search("->|→", name):
        return None
    without_state = names._replace(counted=())
    found = _target(name, str, without_state) or _target(name, str.casefold, without_state)
    return found and found[0]


def _parameter(interpretations: list[Heading], names: ExperimentNames) -> str | None:
    folds = (str, str.casefold)
    found = (
        _among(_OTHER_NAMES, x.name, y, names.parameters) for y in folds for x in interpretations
    )
    return next(filter(None, found), None)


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
            if target and np.iscomplexobj(column.in_unit("")):
                found.curves.append(_complex_curve(heading, column.in_unit(""), names, path))
                return True
            if target:
                curve = Curve(*target, heading, column.in_unit(heading.unit) * heading.fraction)
                _add_curve(found, _as_transmission(curve, column.heading, path), path)
                return True
    return False


def _complex_curve(
    heading: Heading, amplitudes: np.ndarray, names: ExperimentNames, path: Path
) -> Curve:
    """The amplitude itself, or under a heading in dB its power."""
    target = _field_target(heading.name, names)
    if target is None:
        raise QGraphError(
            f"{path}: {heading.name!r} is complex, so it must be an amplitude such as "
            f"{names.inputs[0]}->{names.outputs[-1]}. See --column."
        )
    if not heading.is_in_decibels:
        return Curve(target, False, heading, amplitudes)
    if np.any(amplitudes == 0):
        raise QGraphError(
            f"{path}: {heading.name!r} reaches 0, which cannot be expressed in dB. Leave dB out."
        )
    return Curve(target, False, heading, 20 * np.log10(np.abs(amplitudes)))


def _add_frequency(
    found: Measurements,
    interpretations: list[Heading],
    column: Column,
    is_named: bool,
    wavelength: float | None,
    path: Path,
) -> bool:
    """Add the light's own frequency as a wavelength.

    A low one may be an offset, so it must be near c/`wavelength`, or --column must name it.
    """
    for heading in interpretations:
        if heading.name.casefold() in ("frequency", "freq") and heading.unit.lower().endswith("hz"):
            hertz = _in_si(heading, "frequency", column.in_unit(heading.unit), path)
            lowest = np.nanmin(hertz)
            ratio = lowest * (wavelength or 0) / SPEED_OF_LIGHT
            is_clear = lowest > _OPTICAL or 1 / _NEAR_THE_CARRIER < ratio < _NEAR_THE_CARRIER
            if lowest <= 0 or not (is_clear or is_named):
                continue
            if not is_clear:
                warn(
                    f"{path}: the frequencies are read as c/wavelength. If they are offsets from "
                    "a carrier, call the column detuning."
                )
            _add_parameter(found, "wavelength", SPEED_OF_LIGHT / hertz, path)
            return True
    return False


def _as_transmission(curve: Curve, written: str, path: Path) -> Curve:
    """A loss of 3 dB is a transmission of −3 dB. `written` is the heading in the file."""
    is_loss = _LOSS.search(written) and not _LOSS.search(curve.heading.name)  # not a port's name
    if not is_loss or curve.heading.unit.lower() != "db" or np.nanmedian(curve.data) <= 0:
        return curve
    warn(f"{path}: {written!r} is a loss, so its sign is reversed.")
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
    if np.iscomplexobj(numbers):
        raise QGraphError(f"{path}: the column for {parameter} is complex. Choose another.")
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
    is_a_signal = curve.heading.unit.endswith(("V", "A"))  # which an amplifier may invert
    if not (curve.heading.is_in_decibels or is_a_signal) and np.mean(curve.data < 0) > 0.9:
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
