"""`Description`, which says what one kind of result holds, and its subclasses for plain values.

A subclass defines `expanded`, which is enough for text, LaTeX and `lambdify`, and `arrays`, which
is enough for xarray, pandas, CSV and JSON. It overrides `cells`, `record` or `summary` only where
the command's output differs from what those two give.
"""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from ..detection.deferred.work import ClosedFormDisplay, printed_closed_form
from ..response.exact.closed_form import ClosedForm
from ..response.response import formulas_of
from ..support.deadline import unless_refused
from ..support.errors import QGraphError, brief
from ..symbolic.formulas import Formulas, Validity
from ..symbolic.types import RealResult
from .contents import (
    Contents,
    Definitions,
    LabelledArrays,
    LabelledAxis,
    Quantity,
    SweepShape,
    as_quantity,
    check_table_limits,
    json_value,
    matrix_quantity,
    over_sweep,
    quantities_by_key,
    real_cells,
)

Result_co = TypeVar("Result_co", covariant=True)
AnyClosedForm: TypeAlias = Formulas[Hashable] | ClosedForm

GAMMA_ENTRY = "Γ({1} → {0})"  # of a matrix [out, in]


class Description(Generic[Result_co]):
    """What a result holds. This base describes plain values: expressions, arrays and records.

    Nothing is computed until a renderer asks for it.

    Attributes:
        named: whether to use named intermediates even where the result is short without them
    """

    is_typeset_as_table = False  # whether the command's LaTeX is `cells`, even without a sweep

    def __init__(self, result: Result_co, named: bool = False) -> None:
        self.result = result
        self.named = named

    def contents(self) -> Contents:
        """Its equations: with named intermediates if they are asked for, or if it prints them."""
        form = self.closed_form
        if form is None:
            return self.expanded()
        is_named = form.definitions and (self.named or self.prints_closed_form)
        contents = self.with_intermediates(form) if is_named else self.expanded()
        return contents._replace(validity=_validity(form))

    def expanded(self) -> Contents:
        """Its equations, with every formula written out. A record goes by its fields."""
        result: object = self.result
        if isinstance(result, tuple) and hasattr(result, "_asdict"):
            result = result._asdict()
        elif dataclasses.is_dataclass(result):
            names = [field.name for field in dataclasses.fields(result) if field.repr]
            result = {name: getattr(result, name) for name in names}
        if isinstance(result, Mapping):
            return Contents(quantities_by_key(result))
        return Contents({None: as_quantity("", result)})

    def with_intermediates(self, form: AnyClosedForm) -> Contents:
        """Its equations, from its closed form."""
        return form_contents(form)

    @cached_property
    def closed_form(self) -> AnyClosedForm | None:
        """None if it has no such method, or is in floats."""
        if method := getattr(self.result, "closed_form", None):
            with unless_refused():
                return method()
        return None

    @cached_property
    def prints_closed_form(self) -> bool:
        """Whether its `repr` shows the closed form, because the expansion would be too long."""
        form = self.closed_form
        if form is None or not form.definitions:
            return False
        first, _ = form.definitions[0]
        return first in dict(self.printed_definitions())

    def printed_definitions(self) -> Definitions:
        """The intermediates that its `repr` shows."""
        result = self.result
        printed = printed_closed_form(result) if isinstance(result, ClosedFormDisplay) else None
        return () if printed is None else printed.definitions

    def arrays(self) -> LabelledArrays:
        """Its numbers over any sweep, with their axes."""
        array = np.asarray(self.result)
        if array.dtype.kind not in "biufc":  # truth values and numbers
            raise QGraphError(
                f"Expected a Distribution, Moments, a Response or an array of numbers, received "
                f"{brief(self.result)}. Pass one of its arrays, with the values of the sweep."
            )
        return LabelledArrays({"value": array}, is_real=False)

    def cells(self, shape: SweepShape) -> LabelledArrays:
        """The columns of its CSV over a sweep of some `shape`: floats, integers, text or None."""
        table = self._arrays_over(shape)
        return table._replace(arrays={name: real_cells(x) for name, x in table.arrays.items()})

    def record(self, shape: SweepShape) -> dict[str, object]:
        """Its JSON over a sweep of some `shape`. Users rely on the keys."""
        table = self._arrays_over(shape)
        labels = {name: x.tolist() for axis in table.axes for name, x in axis.labels.items()}
        return labels | {name: json_value(x[()]) for name, x in table.arrays.items()}

    def summary(self) -> Contents | str | None:
        """What the command prints when nothing is swept. With None it prints the `cells`."""
        return self.contents()

    def _arrays_over(self, shape: SweepShape) -> LabelledArrays:
        table = self.arrays()
        arrays = {name: over_sweep(x, shape, len(table.axes)) for name, x in table.arrays.items()}
        check_table_limits(sum(array.size for array in arrays.values()))
        return table._replace(arrays=arrays)


class FormulasDescription(Description[AnyClosedForm]):
    """A closed form itself."""

    def expanded(self) -> Contents:
        return form_contents(self.result)


class QuantitiesDescription(Description[Mapping[str, RealResult]]):
    """Real numbers or formulas by name, such as the parts of a beat. Each is a column."""

    def expanded(self) -> Contents:
        return Contents(quantities_by_key({k: x.item() for k, x in self.arrays().arrays.items()}))

    def arrays(self) -> LabelledArrays:
        return LabelledArrays({name: np.asarray(x) for name, x in self.result.items()})


class SamplesDescription(Description[np.ndarray]):
    """Counts (..., shot, output)."""

    is_typeset_as_table = True

    def __init__(self, counts: np.ndarray, outputs: Sequence[str]) -> None:
        super().__init__(counts)
        self._outputs = outputs

    def cells(self, shape: SweepShape) -> LabelledArrays:
        counts = over_sweep(self.result, shape, own_axes=2)
        check_table_limits(counts.size / 2)
        columns = dict(zip(self._outputs, np.moveaxis(counts, -1, 0)))
        return LabelledArrays(columns, [LabelledAxis("shot", counts.shape[-2], {})])

    def record(self, shape: SweepShape) -> dict[str, object]:
        check_table_limits(self.result.size / 2)
        counts = over_sweep(self.result, shape, own_axes=2)
        return {"outputs": list(self._outputs), "samples": counts.tolist()}

    def summary(self) -> None:
        return None


def form_contents(form: AnyClosedForm) -> Contents:
    """The definitions and the entries of a closed form."""
    quantities: dict[Hashable, Quantity]
    if isinstance(form, Formulas):
        quantities = {key: Quantity(form.label(key), form[key]) for key in form}
        descriptions, notes = form.descriptions, form.notes
    else:
        gamma = matrix_quantity("Γ", form.matrix)
        if form.inputs:
            gamma = gamma._replace(axes=(form.outputs, form.inputs), entry=GAMMA_ENTRY)
        quantities = {None: gamma}
        descriptions, notes = dict(form.meanings), formulas_of(form).notes
    return Contents(quantities, form.definitions, descriptions, notes, validity=_validity(form))


def _validity(form: AnyClosedForm) -> Validity:
    """The setup's conditions, with only the relations that this form has assumed."""
    return form.validity._replace(relations=form.relations)
