"""`--column`: which column each use of the flag means, and the flags that a refusal suggests."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError, listing, unknown_name, warn
from .columns import Column
from .complex_columns import PAIRS, kind_named, parts_named
from .headings import Heading, interpretations_of

_FREQUENCY = re.compile(r"(?i)f|nu|ν|freq(uency)?")


class ExperimentNames(NamedTuple):
    """The names in an experiment.

    Attributes:
        counted: the outputs of an outcome, if it has a state
        wavelength: its own, if it gives a number
        swept: the parameters that it sweeps or leaves without a value
    """

    parameters: Sequence[str]
    inputs: Sequence[str]
    outputs: Sequence[str]
    counted: Sequence[str]
    wavelength: float | None = None
    swept: Sequence[str] = ()


class NamedColumn(NamedTuple):
    """A column, its `number` from 1, what --column calls it, and the ways to read its heading."""

    column: Column
    number: int
    meant: str | None
    interpretations: list[Heading]


def named_columns(
    columns: Sequence[Column], meanings: Mapping[str, str], path: Path
) -> list[NamedColumn]:
    """`meanings` are {a heading, its name or a column's number: the heading to read instead}."""
    meant: dict[int, str] = {}
    for key, meaning in meanings.items():
        for n, heading in _chosen(columns, key, meaning, path).items():
            if meant.setdefault(n, heading) != heading:
                raise QGraphError(
                    f"{path}: --column names column {n + 1} twice. A number means a column's "
                    f"position, never its heading. {_numbered(columns)}"
                )
    found = []
    for n, column in enumerate(columns):
        interpretations = interpretations_of(column.field or column.heading)
        if n in meant:  # its own unit holds, unless another is given
            unit = _own_unit(column)
            interpretations = [
                Heading(x.name, x.unit or unit) for x in interpretations_of(meant[n])
            ]
        found.append(NamedColumn(column, n + 1, meant.get(n), interpretations))
    return found


def _chosen(columns: Sequence[Column], key: str, meaning: str, path: Path) -> dict[int, str]:
    """{place: heading}. The name S21 stands for both of Re(S21) and Im(S21)."""
    headings = [interpretations_of(column.heading) for column in columns]
    named = [n for n, ways in enumerate(headings) if key in (x.name for x in ways)]
    if key in map(str, range(1, len(columns) + 1)):
        if named and named[0] + 1 != int(key):
            warn(
                f"{path}: --column {key} is read as a position, and so means "
                f"{columns[int(key) - 1].heading!r}. For the one named {key}, write --column "
                f'"{named[0] + 1}={meaning}".'
            )
        return {int(key) - 1: meaning}
    if named:
        return {named[0]: meaning}
    parts = {n: x for n, ways in enumerate(headings) for x in parts_named(ways) if x.name == key}
    if not parts:
        known = [x.name for ways in headings for x in ways if x.name]
        raise QGraphError(f"{path}: {unknown_name('column', key, known)} {_numbered(columns)}")
    return {n: meaning and f"{meaning} {part.kind}" for n, part in parts.items()}


def _own_unit(column: Column) -> str:
    """A heading may be nothing but a unit, such as GHz. A single letter is rather a name."""
    heading = interpretations_of(column.heading)[-1]
    is_only_a_unit = len(heading.name) > 1 and heading.name.isalpha() and not heading.unit
    return heading.name if is_only_a_unit and Heading("", heading.name).factor else heading.unit


def _numbered(columns: Sequence[Column]) -> str:
    numeric = ((n, x) for n, x in enumerate(columns, start=1) if x.numbers is not None)
    labels = (f"{n} {x.heading!r}" if x.heading else str(n) for n, x in numeric)
    return f"The columns with numbers are {listing(labels)}."


def advice(columns: Sequence[Column], names: ExperimentNames) -> str:
    """Flags that take the first column for the sweep, and the next for the last output."""
    numeric = [(n, x) for n, x in enumerate(columns, start=1) if x.numbers is not None]
    target = ",".join("1" * len(names.counted)) or f"{names.inputs[0]}->{names.outputs[-1]}"
    flags = {str(n): _likely_parameter(column, names) for n, column in numeric[:1]}
    kinds = tuple(_kind_of(column) for _, column in numeric[1:3])
    if kinds in PAIRS:
        flags |= {str(n): f"{target} {kind}" for (n, _), kind in zip(numeric[1:], kinds)}
    elif any(x.heading == "S11" and np.iscomplexobj(x.in_unit("")) for _, x in numeric):
        flags["S21" if len(columns) > 2 else "S11"] = target
    else:
        flags |= {str(n): target for n, _ in numeric[1:2]}
    example = " ".join(f'--column "{key}={meaning}"' for key, meaning in flags.items())
    if (
        kinds not in PAIRS
        and kinds[:1] == ("magnitude",)
        and "db" not in _own_unit(numeric[1][1]).lower()
    ):
        example += (
            ", but only if that is a power. Square the magnitude of a field, or add its phase"
        )
    return (
        f"Say what the columns are, as in {example}. {_numbered(columns)} The parameters are "
        f"{listing(names.parameters)}; the outputs {listing(names.outputs)}."
    )


def _kind_of(column: Column) -> str | None:
    ways = interpretations_of(column.heading)
    return next((x.kind for x in parts_named(ways)), kind_named(ways[-1].name))


def _likely_parameter(column: Column, names: ExperimentNames) -> str:
    name, unit = interpretations_of(column.field or column.heading)[-1].name, _own_unit(column)
    if name in names.parameters:
        return name
    if unit.lower().endswith("hz") or _FREQUENCY.fullmatch(name):
        own = filter(_FREQUENCY.fullmatch, names.parameters)
        return next(own, "frequency") + ("" if unit else " Hz")
    if unit.endswith("m") or (not unit and names.wavelength and not names.swept):
        return "wavelength" if unit or np.nanmax(column.in_unit("")).real < 1 else "wavelength nm"
    return next(iter(names.swept), "PARAMETER")
