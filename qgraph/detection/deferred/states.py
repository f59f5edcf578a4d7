"""An output state with symbols: expanded when it is read, or written in named intermediates."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import cast

import sympy as sp

from ...experiment.experiment import PhotonExperiment
from ...states.basis import OutcomeLike
from ...states.density import Branch, Density, Ket, ListedMixture
from ...states.state import MixedState, QuantumState, State, density_of
from ...support.typesetting.tables import Table
from ...symbolic.formulas import Formulas
from ...symbolic.types import ComplexResult
from .work import Deferred, DeferredResult


class _DeferredState(DeferredResult[State | MixedState], QuantumState):
    """The state at an experiment's outputs. `work` expands it; `formulas` is its closed form."""

    _power = 1

    def __init__(
        self,
        experiment: PhotonExperiment,
        work: Deferred[State | MixedState],
        formulas: Callable[[], Formulas[Hashable]],
    ) -> None:
        super().__init__(experiment, work)
        self.modes = experiment.outputs
        self._write_formulas = formulas

    def _formulas(self) -> Formulas[Hashable]:
        return self._write_formulas()


class DeferredKet(_DeferredState, State):
    @cached_property
    def _ket(self) -> Ket:  # type: ignore[override]
        ket = density_of(self._work.value)
        assert isinstance(ket, Ket)
        return ket

    @cached_property
    def _density(self) -> Density:  # type: ignore[override]
        return self._ket


class DeferredMixture(_DeferredState, MixedState):
    """It is not known to be pure, though an expansion may find it so."""

    @cached_property
    def _density(self) -> Density:  # type: ignore[override]
        found = density_of(self._work.value)
        return (
            ListedMixture([Branch(1, found)], found.truncated) if isinstance(found, Ket) else found
        )

    def element(self, bra: OutcomeLike, ket: OutcomeLike) -> ComplexResult:
        return self._work.run(lambda: self._work.value.element(bra, ket))

    def _table(self) -> Table:
        found = self._work.value
        return found._table() if isinstance(found, MixedState) else super()._table()


class DeferredLossyOutput(DeferredMixture):
    """It also offers the part in which nothing is lost."""

    def _is_readable(self) -> bool:
        """Names would add nothing to a bare matrix, and that part is quick to show."""
        return not self._experiment.solution.has_graph or super()._is_readable()

    def amplitude(self, outcome: OutcomeLike) -> ComplexResult:
        """The amplitude of an `outcome`, with no photon lost."""
        return self._work.run(lambda: cast(State, self._work.value).amplitude(outcome))

    def operator(self) -> sp.Expr:
        """The polynomial in creation operators of the part with no photon lost."""
        return self._work.run(lambda: cast(State, self._work.value).operator())
