"""Results as a table, LaTeX, JSON or CSV. A new kind of result is a subclass of `Report`."""

import csv
import io
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from ..detection.distribution import Distribution, counts_table
from ..detection.unitarity.check import Leak, Unitarity
from ..io.sweeps import Sweep
from ..printing.contents import contents_of, is_shown_by_names
from ..printing.kinds import Definitions, Quantity
from ..printing.writing import contents_latex, contents_text, latex, text
from ..response.response import Response, scattering_matrix_of
from ..support.limits import check_limits
from ..support.typesetting.latex import tex, tex_label, tex_name
from ..support.typesetting.page import tabbed
from ..support.typesetting.tables import Table, plain_text
from ..symbolic.scalars import to_complex
from ..symbolic.trees import symbols_in
from ..symbolic.types import ComplexResult, RealResult

_MOST_LINES = 200  # of a table of probabilities; JSON and CSV are complete
_BYTES_PER_NUMBER = 150.0  # a float in a list, and then as text
_TYPESET_DIGITS = 6
_FORMULA_STARTS = ("=", "+", "-", "@")


class Report(ABC):
    """A result over a sweep, which may be empty. A subclass gives its rows and its JSON data."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep

    def text(self) -> str:
        rows = self._rows()
        header = [str(name) for name in next(rows)]
        return f"{Table('', header, list(rows))}\n"

    def latex(self) -> str:
        rows = self._rows()
        header = [tex_label(str(name)) for name in next(rows)]
        return tabbed([header, *(list(map(_tex_cell, row)) for row in rows)]) + "\n"

    def json(self) -> str:
        data = self._data()
        if self._sweep:
            data["sweep"] = {name: _plain(axis.ravel().real) for name, axis in self._sweep.items()}
        return json.dumps(data, allow_nan=False) + "\n"

    def csv(self) -> str:
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        for row in self._rows():
            writer.writerow(map(_csv_cell, row))
        return buffer.getvalue()

    @abstractmethod
    def _rows(self) -> Iterator[Sequence[object]]:
        """A header, then the rows."""

    @abstractmethod
    def _data(self) -> dict[str, object]:
        """The result as JSON holds it."""

    def _points(self) -> Iterator[tuple[tuple[int, ...], list[object]]]:
        """The index of each point of the sweep, and the values there. No sweep is one point."""
        axes = np.broadcast_arrays(*self._sweep.values())
        for index in np.ndindex(self._shape()):
            yield index, [axis[index].item() for axis in axes]

    def _over_sweep(self, array: np.ndarray, own_axes: int) -> np.ndarray:
        """An array over the whole sweep, even along a parameter that it does not depend on."""
        return np.broadcast_to(array, (*self._shape(), *array.shape[-own_axes:]))

    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(axis.shape for axis in self._sweep.values()))


class Probabilities(Report):
    """A row for each point and outcome."""

    def __init__(self, found: Distribution, inputs: Sequence[str], sweep: Sweep) -> None:
        super().__init__(sweep)
        self._found = found
        self._inputs = inputs

    def text(self) -> str:
        if self._sweep:
            return super().text()
        found = self._found
        if is_shown_by_names(found):
            return text(found) + "\n"
        table = counts_table(found, _MOST_LINES)
        if found.array.dtype == object and not symbols_in(found.array):
            table.header = [*table.header, "decimal"]
            table.rows = [[*row, _plain(row[-1])] for row in table.rows]
        if len(found) > _MOST_LINES:
            table.notes = [*table.notes, "--csv and --json list every outcome"]
        return f"{table}\n"

    def latex(self) -> str:
        return super().latex() if self._sweep else latex(self._found) + "\n"

    def _rows(self) -> Iterator[Sequence[object]]:
        found = self._found
        array = self._over_sweep(found.array, own_axes=1)
        _afford_text(array.size * (1 + len(found.outputs) / 20))  # small counts cost little
        extras = {}
        if np.any(found.success != 1):
            extras["success"] = np.broadcast_to(found.success, self._shape())
        if np.any(found.truncated):
            extras["truncated"] = np.broadcast_to(found.truncated, self._shape())
        yield [*self._sweep, *found.outputs, "probability", *extras]
        for index, values in self._points():
            extra_cells = [_plain(extra[index]) for extra in extras.values()]
            for outcome, probability in zip(found, array[index]):
                yield [*values, *outcome, _plain(probability), *extra_cells]

    def _data(self) -> dict[str, object]:
        found = self._found
        array = self._over_sweep(found.array, own_axes=1)
        _afford_text(array.size + len(found) * (3 + len(found.outputs) / 10))  # and a dict each
        entries = []
        for outcome, probability in zip(found, np.moveaxis(array, -1, 0)):
            entry = {"outcome": list(outcome), "probability": _plain(probability)}
            if isinstance(probability, sp.Basic):
                entry["exact"] = plain_text(probability)
            entries.append(entry)
        return {
            "inputs": list(self._inputs),
            "outputs": list(found.outputs),
            "probabilities": entries,
            "success": _plain(found.success),
            "truncated": _plain(found.truncated),
        }


class Matrix(Report):
    """A row for each point, input and output. If it is `named`, its intermediates come first."""

    def __init__(self, found: Response, named: bool, sweep: Sweep) -> None:
        super().__init__(sweep)
        self._whole, self._named = found, named
        self._found = found
        self._definitions: Definitions = []
        if named:
            form = found.closed_form()
            self._definitions = form.definitions
            self._found = Response(form.matrix, found.inputs, found.outputs)

    def text(self) -> str:
        if self._sweep:
            return super().text()
        contents = contents_of(self._whole, self._named)
        [gamma] = contents.quantities.values()
        by_input = Quantity("Γ", np.asarray(gamma.value).T, gamma.axes[::-1], entry="Γ({} → {})")
        return contents_text(contents._replace(quantities={None: by_input})) + "\n"

    def latex(self) -> str:
        if self._sweep:
            return super().latex()
        return contents_latex(contents_of(self._whole, self._named)) + "\n"

    def _rows(self) -> Iterator[Sequence[object]]:
        array = self._over_sweep(scattering_matrix_of(self._found).whole.array, own_axes=2)
        _afford_text(3 * array.size)
        is_symbolic = _has_symbols(array)
        entry_columns = ["amplitude"] if is_symbolic else ["re", "im", "power"]
        yield [*self._sweep, "input", "output", *entry_columns]
        for name, value in self._definitions:
            yield [str(name), "", plain_text(value)]
        for index, values in self._points():
            for (column, row), entry in np.ndenumerate(array[index].T):
                ports = [self._found.inputs[column], self._found.outputs[row]]
                if is_symbolic:
                    yield [*values, *ports, plain_text(entry)]
                else:
                    number = to_complex(entry)
                    yield [*values, *ports, number.real, number.imag, abs(number) ** 2]

    def _data(self) -> dict[str, object]:
        array = self._over_sweep(scattering_matrix_of(self._found).whole.array, own_axes=2)
        _afford_text(2 * array.size)
        data: dict[str, object] = {
            "inputs": list(self._found.inputs),
            "outputs": list(self._found.outputs),
        }
        if array.dtype == object:
            data["exact"] = [list(map(plain_text, row)) for row in array]
            data["definitions"] = {
                str(name): plain_text(value) for name, value in self._definitions
            }
        if not _has_symbols(array):
            numbers = array.astype(complex)
            data["matrix"] = {"re": numbers.real.tolist(), "im": numbers.imag.tolist()}
        return data


class Samples(Report):
    """A row for each point and shot."""

    def __init__(self, found: np.ndarray, outputs: Sequence[str], sweep: Sweep) -> None:
        super().__init__(sweep)
        self._found = found
        self._outputs = outputs

    def _rows(self) -> Iterator[Sequence[object]]:
        array = self._over_sweep(self._found, own_axes=2)
        _afford_text(array.size / 2)
        yield [*self._sweep, *self._outputs]
        for index, values in self._points():
            for shot in array[index].tolist():
                yield [*values, *shot]

    def _data(self) -> dict[str, object]:
        _afford_text(self._found.size / 2)
        array = self._over_sweep(self._found, own_axes=2)
        return {"outputs": list(self._outputs), "samples": array.tolist()}


class Quantities(Report):
    """A row for each point, and a column for each real number or formula."""

    def __init__(self, found: Mapping[str, RealResult], sweep: Sweep) -> None:
        super().__init__(sweep)
        self._found = {name: np.broadcast_to(x, self._shape()) for name, x in found.items()}

    def text(self) -> str:
        if self._sweep:
            return super().text()
        return text({name: x.item() for name, x in self._found.items()}) + "\n"

    def latex(self) -> str:
        if self._sweep:
            return super().latex()
        return latex({name: x.item() for name, x in self._found.items()}) + "\n"

    def _rows(self) -> Iterator[Sequence[object]]:
        _afford_text(sum(array.size for array in self._found.values()))
        yield [*self._sweep, *self._found]
        for index, values in self._points():
            yield [*values, *(_plain(array[index]) for array in self._found.values())]

    def _data(self) -> dict[str, object]:
        _afford_text(sum(array.size for array in self._found.values()))
        return {name: _plain(array[()]) for name, array in self._found.items()}


def by_parts(name: str, value: ComplexResult) -> dict[str, RealResult]:
    """The columns of a complex quantity. A formula stays whole."""
    if symbols_in([value]):
        return {name: value}
    number = np.asarray(value, dtype=complex)
    return {f"re {name}": number.real, f"im {name}": number.imag}


class Check(Report):
    """A row for each check of unitarity. A sweep has one verdict, that of its worst point."""

    def __init__(self, found: Unitarity) -> None:
        super().__init__(sweep={})
        self._found = found

    def text(self) -> str:
        return f"{self._found}\n"

    def latex(self) -> str:
        return latex(self._found) + "\n"

    def _rows(self) -> Iterator[Sequence[object]]:
        yield ["check", "error"]
        for name, error in self._found.checks.items():
            yield [name, _plain(error)]

    def _data(self) -> dict[str, object]:
        return {
            "ok": self._found.ok,
            "error": _plain(self._found.error),
            "checks": {name: _plain(error) for name, error in self._found.checks.items()},
            "leaks": [_describe_leak(leak) for leak in self._found.leaks],
        }


def _describe_leak(leak: Leak) -> dict[str, object]:
    places = {place: _plain(share) for place, share in leak.places.items()}
    return {"input": leak.input, "missing": _plain(leak.missing), "places": places}


def _plain(value: RealResult) -> object:
    """As JSON holds it: a float or lists of them, text if it has symbols, None if not finite."""
    if isinstance(value, np.ndarray) and value.ndim > 0:
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    if symbols_in([value]):
        return plain_text(value)
    number = to_complex(value).real
    return number if math.isfinite(number) else None


def _has_symbols(array: np.ndarray) -> bool:
    return array.dtype == object and bool(symbols_in(array.flat))


def _tex_cell(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return tex(value, _TYPESET_DIGITS)
    return tex_name(plain_text(value))


def _csv_cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless a quote comes first."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _afford_text(numbers: float) -> None:
    """Refuse a result that takes as much memory as too many floats would."""
    check_limits(
        "Writing this result as text",
        "Use the library, which returns arrays.",
        memory=_BYTES_PER_NUMBER * numbers,
    )
