"""The table of all kinds of result, and the descriptions of those from `analysis`."""

from collections.abc import Hashable

import numpy as np

from ..analysis.averaging.average import Average
from ..analysis.fitting.result import Fit
from ..analysis.lineshapes.lorentzian import Lorentzian
from ..analysis.optimization.operating import OperatingPoint
from ..analysis.reconstruction.result import Reconstruction, notes_on_fit
from ..analysis.signals import NoiseBudget
from ..detection.distribution import Distribution
from ..detection.heralding import Herald
from ..detection.homodyne import Quadratures
from ..detection.output_states import CreationMap
from ..detection.qubits.gates import Gate
from ..detection.qubits.states import Qubits
from ..detection.statistics import Moments
from ..detection.stokes import Stokes
from ..detection.unitarity.check import Unitarity
from ..graph.graph import Graph, Reduction
from ..response.exact.closed_form import ClosedForm
from ..response.response import Response
from ..states.state import MixedState, State
from ..support.deadline import unless_refused
from ..support.typesetting.tables import table_of
from ..symbolic.formulas import Formulas
from ..symbolic.types import RealResult
from . import photons, responses
from .contents import (
    Contents,
    Definitions,
    LabelledArrays,
    Quantity,
    SweepShape,
    as_quantity,
    json_value,
    named_axis,
    quantities_by_key,
)
from .description import Description, FormulasDescription


def description_of(result: object, named: bool = False) -> Description[object]:
    """The description of any result, by its nearest class in `KINDS`."""
    kind = next(KINDS[base] for base in type(result).__mro__ if base in KINDS)
    return kind(result, named)


def contents_of(result: object, named: bool = False) -> Contents:
    """Its equations: with named intermediates if they are asked for, or if it prints them."""
    return description_of(result, named).contents()


class AverageDescription(Description[Average[object]]):
    """The mean, as its own kind of result is written, and then how it was taken."""

    def contents(self) -> Contents:
        contents = self._mean()
        return contents._replace(notes=[*contents.notes, table_of(self.result).notes[-1]])

    def _mean(self) -> Contents:
        found = self.result
        with unless_refused():  # only a number has a spread
            return Contents(quantities_by_key({"mean": found.mean, "spread": found.spread}))
        return contents_of(found.mean, self.named)


class LorentzianDescription(Description[Lorentzian]):
    def printed_definitions(self) -> Definitions:
        return self.result.closed_form().definitions


class OperatingPointDescription(Description[OperatingPoint]):
    def expanded(self) -> Contents:
        found = self.result
        reached = {"fidelity": found.fidelity, "probability": found.probability}
        if found.probability is None:
            reached = {"target": found.value}
        asides = [Quantity(name, x) for name, x in reached.items() if x is not None]
        values = quantities_by_key(dict(found.values.items()))
        return Contents(values, notes=[found.message], asides=asides)


class FitDescription(Description[Fit]):
    """The value and the error of each parameter. JSON has all but the curves."""

    is_typeset_as_table = True

    def expanded(self) -> Contents:
        found = self.result
        quantities: dict[Hashable, Quantity] = {}
        for name, value in found.values.items():
            quantities[name] = Quantity(name, value)
            quantities[name, "error"] = Quantity(f"σ({name})", found.errors[name])
        return Contents(quantities, notes=[found.message, *table_of(found).notes])

    def cells(self, shape: SweepShape) -> LabelledArrays:
        found, names = self.result, list(self.result.values)
        columns = {
            "value": np.array([found.values[name] for name in names]),
            "error": np.array([found.errors[name] for name in names]),
        }
        return LabelledArrays(columns, [named_axis("parameter", names)])

    def record(self, shape: SweepShape) -> dict[str, object]:
        found = self.result
        return {
            "values": found.values,
            "errors": {name: json_value(error) for name, error in found.errors.items()},
            "covariance": json_value(found.covariance),
            "chi_square": json_value(found.chi_square),
            "degrees_of_freedom": int(found.degrees_of_freedom),
            "p_value": json_value(found.p_value),
            "degenerate": found.degenerate,
            "at_bounds": found.at_bounds,
            "alternatives": found.alternatives,
            "converged": bool(found.converged),
            "notes": found.notes,
        }

    def summary(self) -> str:
        return repr(self.result)


class ReconstructionDescription(Description[Reconstruction]):
    """Errors and efficiencies that the data do not give are left out."""

    def expanded(self) -> Contents:
        found = self.result
        labels = {
            "matrix": "U",
            "modulus_errors": "σ(modulus)",
            "phase_errors": "σ(phase)",
            "input_efficiencies": "η(in)",
            "output_efficiencies": "η(out)",
        }
        quantities: dict[Hashable, Quantity] = {
            name: as_quantity(label, getattr(found, name))
            for name, label in labels.items()
            if not np.isnan(getattr(found, name)).all()
        }
        return Contents(quantities, notes=notes_on_fit(found))


class NoiseBudgetDescription(Description[NoiseBudget]):
    """The power spectral density of each source, and their total. Each is a column."""

    def expanded(self) -> Contents:
        found = self.result
        spectra: dict[Hashable, Quantity] = {
            name: Quantity(f"S({name})", x, is_real=True)
            for name, x in spectra_by_name(found).items()
        }
        unit = found.unit or "units of the vacuum's"
        notes = [f"One-sided power spectral densities, in {unit}."]
        return Contents(spectra, notes=notes, asides=[Quantity("frequency", found.frequency)])

    def arrays(self) -> LabelledArrays:
        frequency = self.result.frequency
        arrays = {name: np.asarray(x) for name, x in spectra_by_name(self.result).items()}
        swept = {"frequency": frequency} if isinstance(frequency, np.ndarray) else {}
        return LabelledArrays(arrays, swept=swept)

    def record(self, shape: SweepShape) -> dict[str, object]:
        spectra = super().record(shape)
        total = spectra.pop("total")
        sources = dict(zip(self.result.sources, spectra.values()))
        return {"unit": self.result.unit, "sources": sources, "total": total}


def spectra_by_name(budget: NoiseBudget) -> dict[str, RealResult]:
    """The sources, and then the "total". An input of that name gains underscores."""
    sources, other = budget.sources, "total_"
    while other in sources:
        other += "_"
    renamed = {other if name == "total" else name: x for name, x in sources.items()}
    return renamed | {"total": budget.total}


KINDS: dict[type, type[Description[object]]] = {
    object: Description,
    Formulas: FormulasDescription,
    ClosedForm: FormulasDescription,
    Graph: responses.GraphDescription,
    Reduction: responses.ReductionDescription,
    Response: responses.ResponseDescription,
    CreationMap: responses.CreationMapDescription,
    Unitarity: responses.UnitarityDescription,
    Distribution: photons.DistributionDescription,
    Herald: photons.HeraldDescription,
    Moments: photons.MomentsDescription,
    Quadratures: photons.QuadraturesDescription,
    Stokes: photons.StokesDescription,
    Qubits: photons.QubitsDescription,
    Gate: photons.GateDescription,
    State: photons.StateDescription,
    MixedState: photons.StateDescription,
    Average: AverageDescription,
    Lorentzian: LorentzianDescription,
    OperatingPoint: OperatingPointDescription,
    Fit: FitDescription,
    Reconstruction: ReconstructionDescription,
    NoiseBudget: NoiseBudgetDescription,
}
