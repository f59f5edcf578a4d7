"""A matrix of symbols that stands in for a response, so that statistics are formed of its names."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from ...experiment.experiment import PhotonExperiment
from ...experiment.light import InputLight
from ...network.bound_system import BoundSystem
from ...network.metadata import GraphMetadata
from ...network.network import Network
from ...response.exact.names import NamedEntries
from ...response.lossless import is_lossless_by_construction
from ...response.scattering_matrix import ScatteringMatrix
from ...states.emitters import require_identical_photons
from ...states.gaussian.state import GaussianState, occupied_fock_modes
from ...support.typesetting.text import relation_text
from ...symbolic.conjugation import real_names
from ...symbolic.formulas import DefinitionTable, Formulas, Key, Validity, subscripted
from ...symbolic.trees import object_array, symbols_in


def has_names(solution: ScatteringMatrix) -> bool:
    """Whether names can stand for its entries: they have symbols, and there is no squeezer."""
    return solution.is_exact and not solution.squeezes and bool(solution.point.free)


class NamedResponse:
    """The occupied columns of an experiment's response, as names. It must be one that `has_names`.

    With `counts_only`, phases that no count can see may be left out.

    Attributes:
        names: the response's definitions, and then those of its entries
        matrix: (output, input), zero in the columns of empty inputs
        lossless: whether that is so by construction
        real: the names of the symbols that are real
        transfer: T, if a lossless two-port is written in that alone; or else None
        relations: those of the system, such as r² + t² − 1
        validity: those, and its conditions
    """

    def __init__(self, experiment: PhotonExperiment, counts_only: bool = False) -> None:
        solution, light = experiment.solution, experiment.light
        require_identical_photons(light.density, "A closed form in named intermediates")
        self._solution = solution
        reduction = solution.exact_reduction()
        metadata = reduction.network.metadata
        self.names = DefinitionTable(
            {*solution.point.names, *reduction.network.symbols, *experiment.other_symbols}
        )
        self.lossless = is_lossless_by_construction(solution, light.occupied)
        self.relations = metadata.relations
        self.validity = Validity(metadata.conditions, metadata.relations)
        self._assumed = metadata.relations if self.lossless else reduction.explained.relations
        weights = (weight for _, _, weight in reduction.network.edges)
        self.real = frozenset(
            {*metadata.real, *light.real, *real_names([*weights, *light.scalars])}
            | {symbol.name for symbol in symbols_in(experiment.detector_scalars)}
        )
        self._entries = self._adopted(reduction.explained).reshape(len(solution.outputs), -1)
        self.matrix = np.full(self._entries.shape, sp.S.Zero, dtype=object)
        self.transfer: sp.Expr | None = None
        is_two_port = self.lossless and len(solution.outputs) == 2
        if counts_only and is_two_port and _ignores_input_phases(light):
            self._name_the_transfer(light.occupied)
        else:
            self._name_the_entries(light.occupied)

    def _adopted(self, response: NamedEntries) -> np.ndarray:
        """Its entries, with any definition renamed that clashes with a symbol of the state."""
        renamed: dict[sp.Symbol, sp.Symbol] = {}
        for symbol, value in response.definitions:
            kind = {"real": True} if symbol.is_real else {}
            what = response.meanings.get(symbol, "")
            own = self.names.define(symbol.name, value.xreplace(renamed), what, **kind)
            if own != symbol:
                renamed[symbol] = own
        return object_array(sp.sympify(x).xreplace(renamed) for x in response.entries)

    def _name(self, row: int, column: int) -> sp.Expr:
        ports = self._solution.inputs[column], self._solution.outputs[row]
        value = self._entries[row, column]
        return self.names.shorthand(subscripted("Gamma", *ports), value, complex=True)

    def _name_the_entries(self, occupied: np.ndarray) -> None:
        named: dict[sp.Expr, sp.Expr] = {}  # equal entries share a name
        for column in occupied:
            for row, value in enumerate(self._entries[:, column]):
                if value not in named:
                    named[value] = self._name(row, column)
                self.matrix[row, column] = named[value]

    def _name_the_transfer(self, occupied: np.ndarray) -> None:
        """Up to a phase at each port, a unitary of two rows is a beam splitter."""

        def length(row: int) -> int:
            entry = self._entries[row, occupied[0]]
            parts = [entry, *(value for _, value in self.names.needed([entry]))]
            return sum(map(sp.count_ops, parts))

        row = min((1, 0), key=length)
        source, target = self._solution.inputs[occupied[0]], self._solution.outputs[row]
        self.transfer = self.names.shorthand(
            subscripted("T", source, target),
            sp.Abs(self._name(row, occupied[0])) ** 2,
            "a lossless two-port: counts depend on this alone",
            nonnegative=True,
        )
        through, across = sp.sqrt(self.transfer), sp.I * sp.sqrt(1 - self.transfer)
        for n, column in enumerate(occupied):
            self.matrix[(row + n) % 2, column] = through
            self.matrix[(row + n + 1) % 2, column] = across

    def formulas(
        self,
        entries: Mapping[Key, sp.Expr],
        label: Callable[[Key], str],
        using: Iterable[sp.Expr] | None = None,
    ) -> Formulas[Key]:
        """As `DefinitionTable.formulas`, with what the form assumes."""
        form = self.names.formulas(entries, label, using, self.notes, self.relations)
        form.validity = self.validity
        return form

    @property
    def notes(self) -> list[str]:
        """The relations that the form assumes."""
        equations = [relation_text(x) for x in self._assumed[:2]]
        more = ", and so on" if len(self._assumed) > len(equations) else ""
        return [f"with {', '.join(equations)}{more}"] if equations else []

    @cached_property
    def _stand_in(self) -> ScatteringMatrix:
        own = self._solution
        inputs = {name: f"{name}.in" for name in own.inputs}
        outputs = {name: f"{name}.out" for name in own.outputs}
        edges = tuple(
            (source, target, weight)
            for target, row in zip(outputs.values(), self.matrix)
            for source, weight in zip(inputs.values(), row)
        )
        metadata = GraphMetadata(passive=True, real=self.real, labelled=own.is_labelled)
        network = Network((*inputs.values(), *outputs.values()), edges, inputs, outputs, metadata)
        point = BoundSystem(network, {}, {}, inputs, outputs)
        return ScatteringMatrix(self.matrix, own.inputs, own.outputs, point)

    def standing_in(self, experiment: PhotonExperiment) -> PhotonExperiment:
        """An experiment with the matrix of names as its system."""
        return replace(experiment, solution=self._stand_in)


def is_gaussian(light: GaussianState) -> bool:
    """Whether it has neither Fock photons nor random phases."""
    has_photons = light.fock_part is not None and occupied_fock_modes(light.fock_part).any()
    return not has_photons and not light.lasers.size


def is_coherent(light: GaussianState | None) -> bool:
    """Whether it is that of lasers alone."""
    return light is not None and is_gaussian(light) and not np.any(light.covariance != 0)


def _ignores_input_phases(light: InputLight) -> bool:
    """Whether a phase between two inputs is, for this light, only a phase common to both."""
    if len(light.occupied) == 1:
        return True
    gaussian = light.gaussian
    if gaussian is None:
        return all(len(set(x.counts.sum(axis=1).tolist())) == len(x.counts) for x in light.terms)
    if not is_gaussian(gaussian):
        return False
    # A moment turns with the phase of each input as often as it has more a than a† there.
    turns = np.concatenate([np.eye(2, dtype=int), -np.eye(2, dtype=int)])
    moments = [turns[j] for j in np.flatnonzero(gaussian.mean != 0)]
    moments += [turns[j] - turns[k] for j, k in np.argwhere(gaussian.covariance != 0)]
    turning = np.array([turn for turn in moments if turn.any()]).reshape(-1, 2)
    return not len(turning) or (np.linalg.matrix_rank(turning) == 1 and turning[0].sum() != 0)
