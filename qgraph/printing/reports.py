"""A described result over a sweep, as the command writes it: text, LaTeX, JSON or CSV."""

import csv
import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..support.deadline import timed
from ..support.typesetting.latex import tex, tex_label, tex_name
from ..support.typesetting.line_breaking import tabbed
from ..support.typesetting.tables import Table, plain_text
from .contents import LabelledArrays, json_value
from .description import Description
from .writing import contents_latex, contents_text

_TYPESET_DIGITS = 6
_FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_AT_ONCE = 4096  # as Python objects, which take far more memory than arrays


class Report:
    """A result in each format. With a sweep, text and LaTeX are the rows of the CSV as a table.

    Args:
        sweep: {parameter: values}, with arrays that broadcast against each other
        preamble: what the JSON says first, about the experiment and not the result
    """

    def __init__(
        self,
        description: Description[object],
        sweep: Mapping[str, np.ndarray] | None = None,
        preamble: Mapping[str, object] | None = None,
    ) -> None:
        self._description = description
        self._sweep = sweep or {}
        self._preamble = preamble or {}
        self._shape = np.broadcast_shapes(*(axis.shape for axis in self._sweep.values()))

    @timed
    def text(self) -> str:
        summary = None if self._sweep else self._description.summary()
        if summary is None:
            header, rows = self._table()
            return f"{Table('', header, list(rows))}\n"
        return (summary if isinstance(summary, str) else contents_text(summary)) + "\n"

    @timed
    def latex(self) -> str:
        if not self._sweep and not self._description.is_typeset_as_table:
            return contents_latex(self._description.contents()) + "\n"
        header, rows = self._table()
        body = (list(map(_tex_cell, row)) for row in rows)
        return tabbed([list(map(tex_label, header)), *body]) + "\n"

    def json(self) -> str:
        record = {**self._preamble, **self._description.record(self._shape)}
        if self._sweep:
            record["sweep"] = {name: json_value(x.ravel().real) for name, x in self._sweep.items()}
        return json.dumps(record, allow_nan=False) + "\n"

    def csv(self) -> str:
        header, rows = self._table()
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerow(map(_csv_cell, header))
        writer.writerows(map(_csv_cell, row) for row in rows)
        return buffer.getvalue()

    def _table(self) -> tuple[list[str], Iterator[Sequence[object]]]:
        """The header and the rows. A port may have a parameter's name, so headings can repeat."""
        cells = self._description.cells(self._shape)
        headings = [heading for axis in cells.axes for heading in axis.labels]
        return [*self._sweep, *headings, *cells.arrays], self._rows(cells)

    def _rows(self, cells: LabelledArrays) -> Iterator[Sequence[object]]:
        """A row for each definition, and then for each point and each index of the own axes."""
        for name, value in cells.definitions:
            yield [str(name), *[""] * (len(cells.axes) - 1), plain_text(value)]
        own = len(cells.axes)
        columns = [x.reshape(x.shape + (1,) * own) for x in self._sweep.values()]
        for n, axis in enumerate(cells.axes, start=1):
            columns += [x.reshape(x.shape + (1,) * (own - n)) for x in axis.labels.values()]
        shape = (*self._shape, *(axis.size for axis in cells.axes))
        flat = [np.broadcast_to(x, shape).flat for x in [*columns, *cells.arrays.values()]]
        count = math.prod(shape)
        if not flat:  # samples of an experiment whose every output is a herald
            yield from [()] * count
        for start in range(0, count, _ROWS_AT_ONCE):
            yield from zip(*(column[start : start + _ROWS_AT_ONCE].tolist() for column in flat))


def _tex_cell(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return tex(value, _TYPESET_DIGITS)
    return tex_name(plain_text(value))


def _csv_cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless a quote comes first."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
