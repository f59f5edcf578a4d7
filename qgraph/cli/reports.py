"""Results as a table, JSON or CSV."""

import csv
import io
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.scalars import to_complex
from ..algebra.trees import symbols_in
from ..channel.unitarity import Unitarity
from ..detection.distribution import Distribution, counts_table
from ..graph.response import Response, solution_of
from ..support.limits import afford
from ..support.tables import Table, plain_text

Sweep = dict[str, np.ndarray]
_MOST_LINES = 200  # of a table of probabilities; JSON and CSV are complete


def _real(value: Any) -> Any:
    """Numbers as JSON holds them, and expressions with symbols as text."""
    if isinstance(value, np.ndarray) and value.ndim:
        return np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
    if symbols_in([value]):
        return str(value)
    return number if math.isfinite(number := to_complex(value).real) else None


def _points(sweep: Sweep) -> Iterator[tuple[tuple[int, ...], list[Any]]]:
    """The index of each point of a sweep, and the values there."""
    arrays = np.broadcast_arrays(*sweep.values())
    return (
        (index, [array[index].item() for array in arrays])
        for index in np.ndindex(arrays[0].shape if arrays else ())
    )


def _swept(array: np.ndarray, sweep: Sweep, kept: int) -> np.ndarray:
    """The array over the whole sweep, even along a parameter that it does not depend on."""
    shape = (*np.broadcast_shapes(*(axis.shape for axis in sweep.values())), *array.shape[-kept:])
    return np.broadcast_to(array, shape)


class Report:
    def _data(self) -> dict[str, Any]:
        raise NotImplementedError

    def _rows(self) -> Iterator[Sequence[Any]]:
        """A header, then the rows."""
        raise NotImplementedError

    def _afford(self, numbers: float) -> None:
        afford(
            "Writing this result as text",
            "Use the library, which returns arrays.",
            memory=150.0 * numbers,
        )

    def text(self) -> str:
        header, *rows = self._rows()
        return f"{Table('', header, rows)}\n"

    def json(self) -> str:
        data = self._data()
        if sweep := getattr(self, "sweep", None):
            data["sweep"] = {name: _real(axis.ravel().real) for name, axis in sweep.items()}
        return json.dumps(data, allow_nan=False) + "\n"

    def csv(self) -> str:
        def cell(value: Any) -> Any:  # a spreadsheet would run text that starts like a formula
            return (
                f"'{value}"
                if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@")
                else value
            )

        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(map(cell, row) for row in self._rows())
        return buffer.getvalue()


@dataclass
class Probabilities(Report):
    found: Distribution
    inputs: Sequence[str]
    sweep: Sweep

    def _rows(self) -> Iterator[Sequence[Any]]:
        array = _swept(self.found.array, self.sweep, 1)
        self._afford(array.size * (1 + len(self.found.outputs) / 20))
        extra = {"success": self.found.success} if np.any(self.found.success != 1) else {}
        extra |= {"truncated": self.found.truncated} if np.any(self.found.truncated) else {}
        yield [*self.sweep, *self.found.outputs, "probability", *extra]
        for index, values in _points(self.sweep):
            notes = [
                _real(np.broadcast_to(value, array.shape[:-1])[index]) for value in extra.values()
            ]
            yield from (
                [*values, *outcome, _real(p), *notes]
                for outcome, p in zip(self.found, array[index])
            )

    def _data(self) -> dict[str, Any]:
        found, array = self.found, _swept(self.found.array, self.sweep, 1)
        self._afford(array.size + len(found) * (3 + len(found.outputs) / 10))
        rows = [
            {"outcome": list(outcome), "probability": _real(p)}
            | ({"exact": str(p)} if isinstance(p, sp.Basic) else {})
            for outcome, p in zip(found, np.moveaxis(array, -1, 0))
        ]
        ports = {"inputs": list(self.inputs), "outputs": list(found.outputs)}
        return ports | {
            "probabilities": rows,
            "success": _real(found.success),
            "truncated": _real(found.truncated),
        }

    def text(self) -> str:
        if self.sweep:
            return super().text()
        table = counts_table(self.found, _MOST_LINES)
        if self.found.array.dtype == object and not symbols_in(self.found.array):
            table.header, table.rows = (
                [*table.header, "decimal"],
                [[*row, _real(row[-1])] for row in table.rows],
            )
        table.notes = [
            *table.notes,
            *["--csv and --json list every outcome"] * (len(self.found) > _MOST_LINES),
        ]
        return f"{table}\n"


@dataclass
class Matrix(Report):
    found: Response
    sweep: Sweep
    definitions: Sequence[tuple[Any, Any]]

    def _rows(self) -> Iterator[Sequence[Any]]:
        array = _swept(solution_of(self.found).array, self.sweep, 2)
        self._afford(3 * array.size)
        symbolic = array.dtype == object and bool(symbols_in(array.flat))
        yield [
            *self.sweep,
            "input",
            "output",
            *(["amplitude"] if symbolic else ["re", "im", "power"]),
        ]
        yield from ([str(name), "", str(value)] for name, value in self.definitions)
        for index, values in _points(self.sweep):
            for (column, row), entry in np.ndenumerate(array[index].T):
                z = 0j if symbolic else to_complex(entry)
                cells = [str(entry)] if symbolic else [z.real, z.imag, abs(z) ** 2]
                yield [*values, self.found.inputs[column], self.found.outputs[row], *cells]

    def _data(self) -> dict[str, Any]:
        array = _swept(solution_of(self.found).array, self.sweep, 2)
        self._afford(2 * array.size)
        data: dict[str, Any] = {
            "inputs": list(self.found.inputs),
            "outputs": list(self.found.outputs),
        }
        if array.dtype == object:
            data["exact"] = [list(map(str, row)) for row in array]
            data["definitions"] = {str(name): str(value) for name, value in self.definitions}
        if array.dtype != object or not symbols_in(array.flat):
            data["matrix"] = {
                "re": array.astype(complex).real.tolist(),
                "im": array.astype(complex).imag.tolist(),
            }
        return data

    def text(self) -> str:
        if self.sweep:
            return super().text()
        found = self.found
        lines = [f"{name} = {value}" for name, value in self.definitions]
        lines += [
            f"Γ({i} → {o}) = {plain_text(found.factor(i, o))}"
            for i in found.inputs
            for o in found.outputs
        ]
        return "\n".join(lines) + "\n"


@dataclass
class Samples(Report):
    found: np.ndarray
    outputs: Sequence[str]
    sweep: Sweep

    def _rows(self) -> Iterator[Sequence[Any]]:
        array = _swept(self.found, self.sweep, 2)
        self._afford(array.size / 2)
        yield [*self.sweep, *self.outputs]
        yield from (
            [*values, *shot]
            for index, values in _points(self.sweep)
            for shot in array[index].tolist()
        )

    def _data(self) -> dict[str, Any]:
        self._afford(self.found.size / 2)
        return {
            "outputs": list(self.outputs),
            "samples": _swept(self.found, self.sweep, 2).tolist(),
        }


@dataclass
class Check(Report):
    found: Unitarity

    def _rows(self) -> Iterator[Sequence[Any]]:
        yield from (
            ["check", "error"],
            *([name, _real(error)] for name, error in self.found.checks.items()),
        )

    def _data(self) -> dict[str, Any]:
        leaks = [
            {
                "input": port,
                "missing": _real(missing),
                "places": {at: _real(share) for at, share in places.items()},
            }
            for port, missing, places in self.found.leaks
        ]
        checks = {name: _real(error) for name, error in self.found.checks.items()}
        return {
            "ok": self.found.ok,
            "error": _real(self.found.error),
            "checks": checks,
            "leaks": leaks,
        }

    def text(self) -> str:
        return f"{self.found}\n"
