"""A response with named intermediates, as users get it and as it is printed."""

from collections.abc import Mapping, Sequence
from itertools import product
from types import MappingProxyType
from typing import NamedTuple

import sympy as sp

from ...support.typesetting.text import formula_text
from ...symbolic.formulas import Formulas, Validity
from ..elimination import Ends
from .names import NamedEntries


class _Pair(NamedTuple):
    definitions: list[tuple[sp.Symbol, sp.Expr]]
    matrix: sp.Matrix


class ClosedForm(_Pair):
    """A response in terms of named intermediates. It unpacks as `definitions, matrix`.

    The names are z for a one-way phase, Phi for a round trip, rho and tau for the reflection and
    transmission of a compound mirror, w for any other amplitude, and Delta for det(1 − A).

    Attributes:
        definitions: (symbol, expression) pairs; each uses only the symbols before it
        matrix: Γ[out, in] in those symbols
        meanings: what each defined symbol is, in words
        relations: the r² + t² − 1 that were taken to vanish
        inputs, outputs: the names of the columns and of the rows

    >>> form = qg.interferometers.fabry_perot().response().closed_form()
    >>> form.meanings[sp.Symbol("Phi_1")]
    'round trip between m1 and m2'
    """

    meanings: Mapping[sp.Symbol, str] = MappingProxyType({})
    relations: tuple[sp.Expr, ...] = ()
    validity = Validity()  # what the setup requires
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return repr(shown_formulas(self))

    def _repr_latex_(self) -> str:
        return str(shown_formulas(self)._repr_latex_())


def closed_form_from(
    named: NamedEntries, inputs: Sequence[str], outputs: Sequence[str]
) -> ClosedForm:
    """Entries given row after row, between these ports."""
    form = ClosedForm(list(named.definitions), sp.Matrix(len(outputs), len(inputs), named.entries))
    form.meanings, form.relations = dict(named.meanings), named.relations
    form.inputs, form.outputs = tuple(inputs), tuple(outputs)
    return form


def entry_label(ends: Ends) -> str:
    """The left-hand side of the entry for (input, output)."""
    source, target = ends
    return f"Gamma({source} → {target})"


def form_formulas(form: ClosedForm) -> Formulas[Ends]:
    """Every entry, by (input, output) as in `Response.factor`."""
    outputs = form.outputs or map(str, range(form.matrix.rows))
    inputs = form.inputs or map(str, range(form.matrix.cols))
    keys = ((source, target) for target, source in product(outputs, inputs))
    entries = dict(zip(keys, form.matrix.flat()))
    notes = _assumed(form)
    return Formulas(form.definitions, entries, entry_label, form.meanings, notes, form.relations)


def shown_formulas(form: ClosedForm, most_definitions: int | None = None) -> Formulas[Ends]:
    """The entries that are not zero. Past `most_definitions`, only those and a note."""
    whole = form_formulas(form)
    notes = list(whole.notes)
    entries = {ends: entry for ends, entry in whole.items() if entry != 0}
    if most_definitions is not None and len(form.definitions) > most_definitions:
        notes = [f"… {len(form.definitions)} definitions in all: see closed_form()"]
        entries = {}
    elif len(entries) < len(whole):
        notes.insert(0, "The other entries are 0." if entries else "Every entry is 0.")
    return Formulas(form.definitions[:most_definitions], entries, entry_label, form.meanings, notes)


def _assumed(form: ClosedForm) -> list[str]:
    sums = [f"{formula_text(x + 1).replace('**2', '²')} = 1" for x in form.relations]
    return [f"with {', '.join(sums)}"] if sums else []
