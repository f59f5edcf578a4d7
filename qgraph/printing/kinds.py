"""What each kind of result holds: definitions, then named quantities, then notes."""

import dataclasses
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import singledispatch
from numbers import Number
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..analysis.fitting.result import Fit
from ..analysis.optimization.operating import OperatingPoint
from ..analysis.reconstruction.result import Reconstruction, notes_on_fit
from ..detection.distribution import Distribution
from ..detection.homodyne import Quadratures
from ..detection.output_states import CreationMap
from ..detection.qubits.gates import Gate
from ..detection.qubits.states import Qubits
from ..detection.statistics import Moments
from ..detection.stokes import Stokes
from ..detection.unitarity.check import Unitarity
from ..graph.graph import Graph, Reduction
from ..response.exact.closed_form import ClosedForm
from ..response.response import Response, formulas_of
from ..states.state import MixedState, State, mode_names
from ..support.errors import QGraphError, brief
from ..support.limits import check_limits
from ..support.typesetting.tables import plain_text, table_of
from ..symbolic.formulas import Formulas, Validity
from ..symbolic.parse import parse
from ..symbolic.trees import symbols_in

Definitions = Sequence[tuple[sp.Symbol, sp.Expr]]

_GAMMA_ENTRY = "Γ({1} → {0})"


class Quantity(NamedTuple):
    """A number, a formula, or an array of either.

    Attributes:
        label: its left-hand side, as text
        value: an array has the axes of any sweep first, and then its own
        axes: the names along each of its own axes
        is_real: whether it is so by its meaning, whatever its formula looks like
        entry: the label of one entry of an array, from the names along the axes
    """

    label: str
    value: object
    axes: tuple[Sequence[str], ...] = ()
    is_real: bool = False
    entry: str = ""

    def entries(self) -> Iterator[tuple[str, object]]:
        """The label and the value of each entry."""
        if not self.axes:
            yield self.label, self.value
            return
        array = np.asarray(self.value)
        for index in np.ndindex(*map(len, self.axes)):
            names = [axis[n] for axis, n in zip(self.axes, index)]
            label = self.entry.format(*names) if self.entry else f"{self.label}[{','.join(names)}]"
            yield label, array[(..., *index)][()]


class Contents(NamedTuple):
    """A result, whatever its class.

    One that is a single quantity has the key None. Its `asides` are shown, but not computed.
    Its `validity` holds only the relations that the formulas may have used.
    """

    quantities: Mapping[Hashable, Quantity]
    definitions: Definitions = ()
    descriptions: Mapping[sp.Symbol, str] = {}
    notes: Sequence[str] = ()
    asides: Sequence[Quantity] = ()
    validity: Validity = Validity()


@singledispatch
def as_it_stands(result: object) -> Contents:
    """Named tuples and other records go by their fields."""
    if isinstance(result, tuple) and hasattr(result, "_asdict"):
        return as_it_stands(result._asdict())
    if dataclasses.is_dataclass(result):
        names = [field.name for field in dataclasses.fields(result) if field.repr]
        return as_it_stands({name: getattr(result, name) for name in names})
    if isinstance(result, Mapping):
        return Contents(dict(_by_key(result)))
    return Contents({None: _bare("", result)})


def _by_key(values: Mapping[Hashable, object]) -> Iterator[tuple[Hashable, Quantity]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _by_key(value)
        else:
            yield key, _bare(plain_text(key), value)


def _bare(label: str, value: object) -> Quantity:
    if isinstance(value, sp.MatrixBase):
        value = _array(value)
    elif isinstance(value, sp.Basic | Number | np.generic) or (label and isinstance(value, str)):
        return Quantity(label, value)
    elif isinstance(value, str):
        return Quantity(label, parse(value))
    array = _array_of_scalars(value)
    if array is None:
        raise QGraphError(
            f"Expected a result, an expression or a matrix, received {brief(value)}. "
            "For a setup, pass its response()."
        )
    axes = tuple(map(_numbered, array.shape))
    return Quantity(label, array if axes else array[()], axes)


def _array_of_scalars(value: object) -> np.ndarray | None:
    if not isinstance(value, list | tuple | np.ndarray):
        return None
    try:
        array = np.asarray(value)
    except ValueError:  # its rows differ in length
        return None
    if array.dtype == object:
        return array if all(isinstance(x, sp.Expr | Number) for x in array.flat) else None
    return array if array.dtype.kind in "biufc" else None


def _array(matrix: np.ndarray | sp.MatrixBase) -> np.ndarray:
    if isinstance(matrix, np.ndarray):
        return matrix
    return np.array(matrix.tolist(), dtype=object).reshape(matrix.shape)


def _numbered(count: int) -> list[str]:
    return list(map(str, range(count)))


def _square(label: str, matrix: np.ndarray | sp.MatrixBase) -> Quantity:
    array = _array(matrix)
    return Quantity(label, array, tuple(map(_numbered, array.shape[-2:])))


def _counts(outcome: Sequence[int]) -> str:
    return ",".join(map(str, outcome))


def counted_at(found: Distribution) -> str:
    return f"counts at {', '.join(found.outputs)}"


def moment_quantities(
    ports: Sequence[str], means: np.ndarray, covariances: np.ndarray
) -> dict[Hashable, Quantity]:
    return {
        "mean": Quantity("mean", means, (ports,), True, "⟨n({0})⟩"),
        "covariance": Quantity("cov", covariances, (ports, ports), True, "cov({0},{1})"),
    }


def _afford_listing(count: int) -> None:
    check_limits("Writing out this result", "Take a part of it.", seconds=1e-4 * count)


@as_it_stands.register(Formulas)
def _(formulas: Formulas[Hashable]) -> Contents:
    quantities = {key: Quantity(formulas.label(key), formulas[key]) for key in formulas}
    return Contents(quantities, formulas.definitions, formulas.descriptions, formulas.notes)


@as_it_stands.register
def _(form: ClosedForm) -> Contents:
    gamma = _square("Γ", form.matrix)
    if form.inputs:
        gamma = gamma._replace(axes=(form.outputs, form.inputs), entry=_GAMMA_ENTRY)
    return Contents({None: gamma}, form.definitions, form.meanings, formulas_of(form).notes)


@as_it_stands.register
def _(response: Response) -> Contents:
    _afford_listing(len(response.inputs) * len(response.outputs))
    ports = (response.outputs, response.inputs)
    return Contents({None: Quantity("Γ", _array(response.matrix), ports, entry=_GAMMA_ENTRY)})


@as_it_stands.register
def _(graph: Graph) -> Contents:
    weights: dict[Hashable, Quantity] = {}
    for number, (source, target, weight) in enumerate(graph.edges):
        weights[number] = Quantity(f"Φ({source} → {target})", weight)
    return Contents(weights)


@as_it_stands.register
def _(reduction: Reduction) -> Contents:
    definitions = [pair for step in reduction.steps for pair in step.definitions.items()]
    rules = {name: step.rule for step in reduction.steps for name in step.definitions}
    weights: dict[Hashable, Quantity] = {
        (a, b): Quantity(f"Γ({a} → {b})", weight) for a, b, weight in reduction.graph.edges
    }
    return Contents(weights, definitions, rules)


@as_it_stands.register
def _(images: CreationMap) -> Contents:
    return Contents({source: Quantity("", sp.Tuple(source, x)) for source, x in images.items()})


@as_it_stands.register
def _(found: Distribution) -> Contents:
    _afford_listing(len(found))
    quantities: dict[Hashable, Quantity] = {
        outcome: Quantity(f"P({_counts(outcome)})", chance, is_real=True)
        for outcome, chance in found.items()
    }
    notes, asides = [counted_at(found)], []
    if np.any(found.success != 1):
        asides.append(Quantity("P(selection)", found.success))
        notes.append("given the selection")
    if symbols_in([found.truncated]):
        notes.append("and outcomes of more photons, which are computed when looked up")
    elif np.any(found.truncated):
        notes.append(f"weight left out: at most {np.nanmax(found.truncated):.1e}")
    return Contents(quantities, notes=notes, asides=asides)


@as_it_stands.register
def _(found: Moments) -> Contents:
    return Contents(moment_quantities(found.outputs, found.mean(), found.covariance()))


@as_it_stands.register
def _(found: Quadratures) -> Contents:
    names = [f"{letter}({port})" for letter in "xp" for port in found.outputs]
    return Contents(
        {
            "mean": Quantity("mean", found.mean, (names,), True, "⟨{0}⟩"),
            "covariance": Quantity("cov", found.covariance, (names, names), True, "cov({0},{1})"),
        }
    )


@as_it_stands.register
def _(found: Stokes) -> Contents:
    mean = Quantity("S", found.mean, (_numbered(4),), True, "⟨S{0}⟩")
    return Contents({"mean": mean}, notes=[f"Stokes parameters at {found.port}"])


@as_it_stands.register
def _(found: Qubits) -> Contents:
    chance = Quantity("P", found.probability, is_real=True)
    return Contents({"probability": chance, "matrix": _square("ρ", found.matrix)})


@as_it_stands.register
def _(found: Gate) -> Contents:
    chance = Quantity("P", found.probability, is_real=True)
    return Contents({"probability": chance, "choi": _square("Choi", found.choi)})


@as_it_stands.register
def _(found: Unitarity) -> Contents:
    errors: dict[Hashable, Quantity] = {
        name: Quantity(f"error({name})", error) for name, error in found.checks.items()
    }
    table = table_of(found)
    return Contents(errors, notes=[table.title, *table.notes])


@as_it_stands.register
def _(found: OperatingPoint) -> Contents:
    quantities = dict(_by_key(dict(found.values.items())))
    reached = {"fidelity": found.fidelity, "probability": found.probability}
    if found.probability is None:
        reached = {"target": found.value}
    asides = [Quantity(name, x) for name, x in reached.items() if x is not None]
    return Contents(quantities, notes=[found.message], asides=asides)


@as_it_stands.register
def _(found: Fit) -> Contents:
    quantities: dict[Hashable, Quantity] = {}
    for name, value in found.values.items():
        quantities[name] = Quantity(name, value)
        quantities[name, "error"] = Quantity(f"σ({name})", found.errors[name])
    return Contents(quantities, notes=[found.message, *table_of(found).notes])


@as_it_stands.register
def _(found: Reconstruction) -> Contents:
    """Errors and efficiencies that the data do not give are left out."""
    fields = {
        "matrix": "U",
        "modulus_errors": "σ(modulus)",
        "phase_errors": "σ(phase)",
        "input_efficiencies": "η(in)",
        "output_efficiencies": "η(out)",
    }
    quantities: dict[Hashable, Quantity] = {
        name: _bare(label, getattr(found, name))
        for name, label in fields.items()
        if not np.isnan(getattr(found, name)).all()
    }
    return Contents(quantities, notes=notes_on_fit(found))


@as_it_stands.register
def _(state: State) -> Contents:
    terms = dict(state.items())
    _afford_listing(len(terms))
    amplitudes: dict[Hashable, Quantity] = {
        outcome: Quantity(f"⟨{_counts(outcome)}|ψ⟩", value) for outcome, value in terms.items()
    }
    return Contents(amplitudes, notes=_notes_on(state))


@as_it_stands.register
def _(state: MixedState) -> Contents:
    kets = [[outcome for outcome, _ in branch.items()] for _, branch in state.branches]
    _afford_listing(10 * sum(len(outcomes) ** 2 for outcomes in kets))
    pairs = dict.fromkeys((bra, ket) for outcomes in kets for bra in outcomes for ket in outcomes)
    elements: dict[Hashable, Quantity] = {
        (bra, ket): Quantity(
            f"⟨{_counts(bra)}|ρ|{_counts(ket)}⟩", state.element(bra, ket), is_real=bra == ket
        )
        for bra, ket in pairs
    }
    return Contents(elements, notes=_notes_on(state))


def _notes_on(state: State | MixedState) -> list[str]:
    notes = [f"on the modes {', '.join(mode_names(state))}"] if state.modes else []
    if symbols_in([state.truncated]):
        notes.append("and terms of more photons, which are computed when looked up")
    elif np.any(state.truncated):
        notes.append(f"weight left out: at most {np.max(state.truncated):.1e}")
    return notes
