"""The descriptions of photon statistics and of states."""

from collections.abc import Hashable, Sequence

import numpy as np
import sympy as sp

from ..detection.distribution import Distribution, counts_table
from ..detection.heralding import Herald
from ..detection.homodyne import Quadratures
from ..detection.qubits.gates import Gate
from ..detection.qubits.states import Qubits
from ..detection.statistics import Moments, result_info
from ..detection.stokes import Stokes
from ..states.display import has_few_terms, summary
from ..states.state import MixedState, State, density_of, mode_names
from ..support.errors import ZeroProbability
from ..support.typesetting.tables import plain_text
from ..symbolic.formulas import Formulas
from ..symbolic.trees import object_array, symbols_in
from .contents import (
    Contents,
    LabelledArrays,
    LabelledAxis,
    Quantity,
    SweepShape,
    check_listing_limits,
    check_table_limits,
    json_definitions,
    json_value,
    matrix_quantity,
    named_axis,
    numbered,
    over_sweep,
    real_cells,
)
from .description import AnyClosedForm, Description, form_contents

_MOST_LINES = 200  # of the command's table of probabilities; JSON and CSV are complete


class DistributionDescription(Description[Distribution]):
    """The probability of each outcome."""

    def expanded(self) -> Contents:
        found = self.result
        check_listing_limits(len(found))
        quantities: dict[Hashable, Quantity] = {
            outcome: Quantity(f"P({_counts(outcome)})", probability, is_real=True)
            for outcome, probability in found.items()
        }
        notes, asides = [self._outputs_note()], []
        if np.any(found.success != 1):
            asides.append(Quantity("P(selection)", found.success))
            notes.append("given the selection")
        if symbols_in([found.truncated]):
            notes.append("and outcomes of more photons, which are computed when looked up")
        elif np.any(found.truncated):
            notes.append(f"weight left out: at most {np.nanmax(found.truncated):.1e}")
        return Contents(quantities, notes=notes, asides=asides)

    def with_intermediates(self, form: AnyClosedForm) -> Contents:
        contents = form_contents(form)
        real = {key: each._replace(is_real=True) for key, each in contents.quantities.items()}
        return contents._replace(quantities=real, notes=[self._outputs_note(), *contents.notes])

    def _outputs_note(self) -> str:
        return f"counts at {', '.join(self.result.outputs)}"

    def arrays(self) -> LabelledArrays:
        found, info = self.result, result_info(self.result)
        counts = dict(zip(found.outputs, found.outcomes.T))
        outcomes = LabelledAxis("outcome", len(found), counts, is_multi_index=bool(counts))
        name = "derivative" if info.is_derivative else "probability"
        return LabelledArrays({name: found.array}, [outcomes], info.swept or {})

    def cells(self, shape: SweepShape) -> LabelledArrays:
        if self.named:
            return _formula_cells(self.contents())
        found = self.result
        array = over_sweep(found.array, shape, own_axes=1)
        check_table_limits(array.size * (1 + len(found.outputs) / 20))  # small counts cost little
        table = self.arrays()
        columns = {name: real_cells(x) for name, x in table.arrays.items()}
        if np.any(found.success != 1):
            columns["success"] = real_cells(found.success)[..., None]
        if np.any(found.truncated):
            columns["truncated"] = real_cells(found.truncated)[..., None]
        return table._replace(arrays=columns)

    def record(self, shape: SweepShape) -> dict[str, object]:
        if self.named:
            return self._record_with_intermediates()
        found = self.result
        array = over_sweep(found.array, shape, own_axes=1)
        check_table_limits(array.size + len(found) * (3 + len(found.outputs) / 10))  # a dict each
        entries = []
        for outcome, probability in zip(found, np.moveaxis(array, -1, 0)):
            entry = {"outcome": list(outcome), "probability": json_value(probability)}
            if isinstance(probability, sp.Basic):
                entry["exact"] = plain_text(probability)
            entries.append(entry)
        return {
            "outputs": list(found.outputs),
            "probabilities": entries,
            "success": json_value(found.success),
            "truncated": json_value(found.truncated),
        }

    def _record_with_intermediates(self) -> dict[str, object]:
        contents = self.contents()
        return {
            "outputs": list(self.result.outputs),
            "definitions": json_definitions(contents.definitions),
            "probabilities": [
                {"outcome": outcome, "exact": plain_text(quantity.value)}
                for outcome, quantity in contents.quantities.items()
            ],
            "notes": list(contents.notes),
        }

    def summary(self) -> Contents | str:
        if self.named or self.prints_closed_form:
            return self.contents()
        found = self.result
        table = counts_table(found, _MOST_LINES)
        if found.array.dtype == object and not symbols_in(found.array):
            table.header = [*table.header, "decimal"]
            table.rows = [[*row, json_value(row[-1])] for row in table.rows]
        if len(found) > _MOST_LINES:
            table.notes = [*table.notes, "--csv and --json list every outcome"]
        return str(table)


def _formula_cells(contents: Contents) -> LabelledArrays:
    """A row for each named intermediate, and then for each quantity."""
    quantities = contents.quantities.values()
    formulas = np.array([plain_text(each.value) for each in quantities], dtype=object)
    names = named_axis("name", [each.label for each in quantities])
    return LabelledArrays({"formula": formulas}, [names], definitions=contents.definitions)


class HeraldDescription(Description[Herald]):
    """The probability of the herald, and then the distribution that it leaves."""

    def contents(self) -> Contents:
        found = self.result
        try:
            given = DistributionDescription(found.distribution, self.named).contents()
        except ZeroProbability:
            if np.all(found.probability != 0):  # it is too small to divide by
                raise
            return Contents({"probability": Quantity("P(herald)", found.probability, is_real=True)})
        success = [name for name, _ in given.definitions if name.name == "P_success"]
        fires = Quantity("P(herald)", success[0] if success else found.probability, is_real=True)
        if not found.distribution.outputs:  # nothing is left to count
            given = given._replace(quantities={}, notes=given.notes[1:])
        return given._replace(quantities={"probability": fires, **given.quantities}, asides=())


class MomentsDescription(Description[Moments]):
    """The means and the covariances of the counts. A table has only the variances."""

    def expanded(self) -> Contents:
        found = self.result
        return Contents(_moments(found.outputs, found.mean(), found.covariance(), "⟨n({0})⟩"))

    def with_intermediates(self, form: AnyClosedForm) -> Contents:
        assert isinstance(form, Formulas)
        contents, ports = form_contents(form), self.result.outputs
        means = object_array(form[port] for port in ports)
        covariances = object_array((form[a, b] for a in ports for b in ports), (len(ports), -1))
        return contents._replace(quantities=_moments(ports, means, covariances, "⟨n({0})⟩"))

    def arrays(self) -> LabelledArrays:
        found = self.result
        variances = np.diagonal(found.covariance(), axis1=-2, axis2=-1)
        return LabelledArrays(
            {"mean": found.mean(), "variance": variances},
            [named_axis("output", found.outputs)],
            result_info(found).swept or {},
        )


class QuadraturesDescription(Description[Quadratures]):
    def expanded(self) -> Contents:
        found = self.result
        names = [f"{letter}({port})" for letter in "xp" for port in found.outputs]
        return Contents(_moments(names, found.mean, found.covariance, "⟨{0}⟩"))


def _moments(
    names: Sequence[str], means: object, covariances: object, mean_entry: str
) -> dict[Hashable, Quantity]:
    return {
        "mean": Quantity("mean", means, (names,), True, mean_entry),
        "covariance": Quantity("cov", covariances, (names, names), True, "cov({0},{1})"),
    }


class StokesDescription(Description[Stokes]):
    def expanded(self) -> Contents:
        mean = Quantity("S", self.result.mean, (numbered(4),), True, "⟨S{0}⟩")
        return Contents({"mean": mean}, notes=[f"Stokes parameters at {self.result.port}"])


class QubitsDescription(Description[Qubits]):
    def expanded(self) -> Contents:
        success = Quantity("P", self.result.probability, is_real=True)
        density = matrix_quantity("ρ", self.result.matrix)
        return Contents({"probability": success, "matrix": density})


class GateDescription(Description[Gate]):
    def expanded(self) -> Contents:
        success = Quantity("P", self.result.probability, is_real=True)
        return Contents({"probability": success, "choi": matrix_quantity("Choi", self.result.choi)})


class StateDescription(Description[State | MixedState]):
    """The amplitudes of a pure state, or the elements of a mixed one, in the Fock basis."""

    def expanded(self) -> Contents:
        state = self.result
        if not has_few_terms(density_of(state)):
            return self._first_terms()
        if isinstance(state, State):
            return Contents(_amplitudes(state), notes=self._notes(), is_ket=True)
        return Contents(_elements(state), notes=self._notes())

    def _first_terms(self) -> Contents:
        """For light that is bright or has a symbolic strength: what it is, and any first terms."""
        what = summary(density_of(self.result))
        if self.closed_form is None:
            return Contents({}, notes=[what])
        first = form_contents(self.closed_form)
        return first._replace(notes=[*first.notes, f"the first terms of {what}"])

    def _notes(self) -> list[str]:
        state = self.result
        notes = [f"on the modes {', '.join(mode_names(state))}"] if state.modes else []
        if symbols_in([state.truncated]):
            notes.append("and terms of more photons, which are computed when looked up")
        elif np.any(state.truncated):
            notes.append(f"weight left out: at most {np.max(state.truncated):.1e}")
        return notes


def _amplitudes(state: State) -> dict[Hashable, Quantity]:
    terms = dict(state.items())
    check_listing_limits(len(terms))
    return {outcome: Quantity(f"⟨{_counts(outcome)}|ψ⟩", x) for outcome, x in terms.items()}


def _elements(state: MixedState) -> dict[Hashable, Quantity]:
    kets = [[outcome for outcome, _ in branch.items()] for _, branch in state.branches]
    check_listing_limits(10 * sum(len(outcomes) ** 2 for outcomes in kets))
    pairs = dict.fromkeys((bra, ket) for outcomes in kets for bra in outcomes for ket in outcomes)
    return {
        (bra, ket): Quantity(
            f"⟨{_counts(bra)}|ρ|{_counts(ket)}⟩", state.element(bra, ket), is_real=bra == ket
        )
        for bra, ket in pairs
    }


def _counts(outcome: Sequence[int]) -> str:
    return ",".join(map(str, outcome))
