"""The descriptions of what needs no photons: graphs, responses and the check of unitarity."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import sympy as sp

from ..detection.output_states import CreationMap
from ..detection.unitarity.check import Leak, Unitarity
from ..graph.graph import Graph, Reduction
from ..response.response import Response, printed_formulas, scattering_matrix_of
from ..support.typesetting.tables import plain_text, table_of
from ..symbolic.scalars import to_complex
from ..symbolic.trees import symbols_in
from .contents import (
    Contents,
    Definitions,
    LabelledArrays,
    Quantity,
    SweepShape,
    check_listing_limits,
    check_table_limits,
    json_definitions,
    json_value,
    matrix_array,
    named_axis,
    over_sweep,
    real_cells,
    text_cells,
)
from .description import GAMMA_ENTRY, AnyClosedForm, Description


class GraphDescription(Description[Graph]):
    def expanded(self) -> Contents:
        weights: dict[Hashable, Quantity] = {}
        for number, (source, target, weight) in enumerate(self.result.edges):
            weights[number] = Quantity(f"Φ({source} → {target})", weight)
        return Contents(weights)


class ReductionDescription(Description[Reduction]):
    def expanded(self) -> Contents:
        steps, edges = self.result.steps, self.result.graph.edges
        definitions = [pair for step in steps for pair in step.definitions.items()]
        rules = {name: step.rule for step in steps for name in step.definitions}
        weights: dict[Hashable, Quantity] = {
            (a, b): Quantity(f"Γ({a} → {b})", weight) for a, b, weight in edges
        }
        return Contents(weights, definitions, rules)


class ResponseDescription(Description[Response]):
    """Γ[out, in]. The command's text and CSV list it input by input."""

    def expanded(self) -> Contents:
        response = self.result
        check_listing_limits(len(response.inputs) * len(response.outputs))
        ports = (response.outputs, response.inputs)
        return Contents(
            {None: Quantity("Γ", matrix_array(response.matrix), ports, entry=GAMMA_ENTRY)}
        )

    @cached_property
    def closed_form(self) -> AnyClosedForm | None:
        if scattering_matrix_of(self.result).whole.reduction is None:
            return None  # floats, or a matrix that was given as it is
        return super().closed_form

    def printed_definitions(self) -> Definitions:
        printed = printed_formulas(self.result)
        return () if printed is None else printed.definitions

    def arrays(self) -> LabelledArrays:
        response = self.result
        definitions: Definitions = ()
        if self.named:
            form = response.closed_form()
            response = Response(form.matrix, response.inputs, response.outputs)
            definitions = form.definitions
        matrix = scattering_matrix_of(response)
        return LabelledArrays(
            {"amplitude": matrix.whole.array},
            [named_axis("output", response.outputs), named_axis("input", response.inputs)],
            matrix.swept_values,
            is_real=False,
            definitions=definitions,
        )

    def cells(self, shape: SweepShape) -> LabelledArrays:
        table = self.arrays()
        gamma = over_sweep(table.arrays["amplitude"], shape, own_axes=2).swapaxes(-1, -2)
        check_table_limits(3 * gamma.size)
        if _has_symbols(gamma):
            columns = {"amplitude": text_cells(gamma)}
        else:
            numbers = list(map(to_complex, gamma.flat))
            amplitudes = np.reshape(numbers, gamma.shape)
            powers = np.reshape([abs(number) ** 2 for number in numbers], gamma.shape)
            columns = {"re": amplitudes.real, "im": amplitudes.imag, "power": powers}
        return table._replace(arrays=columns, axes=table.axes[::-1])

    def record(self, shape: SweepShape) -> dict[str, object]:
        table = self.arrays()
        gamma = over_sweep(table.arrays["amplitude"], shape, own_axes=2)
        check_table_limits(2 * gamma.size)
        record: dict[str, object] = {
            "inputs": list(self.result.inputs),
            "outputs": list(self.result.outputs),
        }
        if gamma.dtype == object:
            record["exact"] = [list(map(plain_text, row)) for row in gamma]
            record["definitions"] = json_definitions(table.definitions)
        if not _has_symbols(gamma):
            numbers = gamma.astype(complex)
            record["matrix"] = {"re": numbers.real.tolist(), "im": numbers.imag.tolist()}
        return record

    def summary(self) -> Contents:
        contents = self.contents()
        [gamma] = contents.quantities.values()
        by_input = Quantity("Γ", np.asarray(gamma.value).T, gamma.axes[::-1], entry="Γ({} → {})")
        return contents._replace(quantities={None: by_input})


def _has_symbols(array: np.ndarray) -> bool:
    return array.dtype == object and bool(symbols_in(array.flat))


class CreationMapDescription(Description[CreationMap]):
    def expanded(self) -> Contents:
        images = self.result.items()
        return Contents({source: Quantity("", sp.Tuple(source, x)) for source, x in images})


class UnitarityDescription(Description[Unitarity]):
    """The error that each check found. A sweep has one verdict, that of its worst point."""

    def expanded(self) -> Contents:
        errors: dict[Hashable, Quantity] = {
            name: Quantity(f"error({name})", error) for name, error in self.result.checks.items()
        }
        table = table_of(self.result)
        return Contents(errors, notes=[table.title, *table.notes])

    def cells(self, shape: SweepShape) -> LabelledArrays:
        checks = self.result.checks
        errors = real_cells(np.array(list(checks.values()), dtype=object))
        return LabelledArrays({"error": errors}, [named_axis("check", list(checks))])

    def record(self, shape: SweepShape) -> dict[str, object]:
        found = self.result
        return {
            "ok": found.ok,
            "error": json_value(found.error),
            "checks": {name: json_value(error) for name, error in found.checks.items()},
            "leaks": list(map(_leak_record, found.leaks)),
        }

    def summary(self) -> str:
        return repr(self.result)


def _leak_record(leak: Leak) -> dict[str, object]:
    places = {place: json_value(share) for place, share in leak.places.items()}
    return {"input": leak.input, "missing": json_value(leak.missing), "places": places}
