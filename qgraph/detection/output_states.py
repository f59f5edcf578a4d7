"""The map on creation operators, the state that it gives at the outputs, and single amplitudes."""

from functools import cached_property, partial
from itertools import islice

import numpy as np
import sympy as sp

from ..channel.channel import build_channel
from ..experiment.detectors import has_dark_counts
from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.sweeps import over_values
from ..methods.closed_form.response import has_names
from ..methods.closed_form.states import state_formulas
from ..methods.fock.amplitudes import transition
from ..methods.fock.sectors import on_fewest_modes
from ..methods.output_state.fock import ExactLossyOutput, fock_output, lossless_part
from ..methods.output_state.gaussian import gaussian_output
from ..network.conjugates import is_conjugate, partner
from ..network.parameters import Values
from ..response.lossless import is_lossless_by_construction
from ..response.scattering_matrix import ScatteringMatrix
from ..response.system import SystemLike, as_scattering_matrix
from ..states.basis import OutcomeLike, as_outcome
from ..states.density import Mixture
from ..states.emitters import require_identical_photons
from ..states.gaussian.density import gaussian_form_of
from ..states.operators import annihilate, create, polynomial
from ..states.state import MixedState, State, StateLike, state_from
from ..support.deadline import timed
from ..support.errors import QGraphError, listing
from ..support.tasks import ExecutorLike
from ..support.typesetting.latex import tex
from ..support.typesetting.tables import SHOWN, Table, Tabular
from ..symbolic.types import ComplexResult
from .deferred.states import DeferredKet, DeferredLossyOutput, DeferredMixture
from .deferred.work import Deferred, is_small, require_expandable
from .joining import join_states

_SHOWN_TERMS = 6


class CreationMap(Tabular, dict[sp.Expr, sp.Expr]):
    """The result of `creation_map`: a dict from each input's a† to what it becomes."""

    def _table(self) -> Table:
        rows = [[source, _abridged(image)] for source, image in islice(self.items(), SHOWN)]
        notes = [f"… {len(self)} inputs in all"] if len(self) > SHOWN else []
        return Table("", ["input", "becomes"], rows, notes)

    def _repr_latex_(self) -> str:
        lines = [rf"{tex(source)} &\to {tex(image)}" for source, image in self._table().rows]
        return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"


def _abridged(image: sp.Expr) -> sp.Expr:
    if image.is_Add and len(image.args) > _SHOWN_TERMS:
        return sp.Add(*image.args[:_SHOWN_TERMS], sp.Symbol("...", commutative=False))
    return image


@timed
def creation_map(system: SystemLike) -> CreationMap:
    """How the `system` transforms each input's creation operator: {a†: Σ Γ[out, in] b†_out}.

    With a `Squeezer` the image contains b_out too. The images then act on the squeezed vacuum that
    the system makes from vacuum inputs.

    >>> qg.creation_map(qg.interferometers.beam_splitter())[qg.create("A")]
    sqrt(2)*I*Dagger(C)/2 + sqrt(2)*Dagger(D)/2
    """
    solution = as_scattering_matrix(system)
    if solution.is_swept:
        raise QGraphError("A swept response has no single map. Take the response at one value.")
    if solution.squeezes:
        return _squeezing_map(solution.whole)
    one_photon = [tuple(row) for row in np.eye(len(solution.outputs), dtype=int).tolist()]
    return CreationMap(
        (create(name), polynomial(zip(one_photon, column), solution.outputs))
        for name, column in zip(solution.inputs, solution.array.T.tolist())
    )


def _squeezing_map(whole: ScatteringMatrix) -> CreationMap:
    """The matrix gives b = U a + V a†, whose inverse has a† = Uᵀ b† − V† b."""
    operators = [
        -annihilate(partner(name)) if is_conjugate(name) else create(name) for name in whole.outputs
    ]
    return CreationMap(
        (create(name), sp.Add(*map(sp.Mul, column, operators)))
        for name, column in zip(whole.inputs, whole.array.T.tolist())
        if not is_conjugate(name)
    )


@timed
def transform(
    system: SystemLike, state: StateLike, *, values: Values | None = None
) -> State | MixedState:
    """The output state: Ψ(a†)|0⟩ with each a† replaced as in `creation_map`.

    It is a MixedState if light is lost or the input is mixed. With symbols, light counts as lost
    unless Γ†Γ = 1 can be shown. Such a result also has `amplitude` and `operator`, which give the
    part in which no photon is lost: all of it, wherever the matrix is unitary.
    Lasers, squeezers and thermal light stay Gaussian states, and are expanded on demand.
    A symbolic result is also expanded on demand; its `closed_form()` avoids the expansion.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        values: for the symbols in both, as in `probabilities`; arrays sweep

    >>> qg.transform(qg.interferometers.beam_splitter(), qg.fock(1, 1)).operator()
    I*Dagger(C)**2/2 + I*Dagger(D)**2/2
    """
    experiments = over_values(read_experiment, system, state, {}, values)
    require_identical_photons(experiments.first.light.density, "An amplitude or an output state")
    return join_states(experiments.map(output_state))


def output_state(experiment: PhotonExperiment) -> State | MixedState:
    """At its outputs, which must be single modes, given any heralds."""
    if not has_names(experiment.solution):
        return _expanded(experiment)
    return _deferred_heralded(experiment) if experiment.readings else _deferred(experiment)


def _expanded(experiment: PhotonExperiment) -> State | MixedState:
    is_gaussian = experiment.light.gaussian is not None
    density = gaussian_output(experiment) if is_gaussian else fock_output(experiment)
    if not experiment.readings and isinstance(density, Mixture):
        form = gaussian_form_of(density)
        if isinstance(density, ExactLossyOutput) or (form and form.gaussian.is_exact):
            return _ExactMixedState(density, experiment)
    return state_from(density, experiment.outputs)


def _deferred(experiment: PhotonExperiment) -> State | MixedState:
    """Whether it is pure is taken from the parts, or else from an expansion that is quick."""
    require_expandable(experiment)
    light, work = experiment.light, Deferred(partial(_expanded, experiment), experiment.relations)
    if is_lossless_by_construction(experiment.solution, light.occupied):
        is_pure, is_lossy = light.is_pure, light.gaussian is not None
        if is_pure:
            work = Deferred(partial(_expanded_without_loss, experiment), experiment.relations)
    else:
        is_pure, is_lossy = is_small(experiment, 1) and isinstance(work.value, State), True
    kind = DeferredKet if is_pure else DeferredLossyOutput if is_lossy else DeferredMixture
    return kind(experiment, work, partial(state_formulas, experiment, is_pure, _expanded))


def _expanded_without_loss(experiment: PhotonExperiment) -> State | MixedState:
    """The parts know better than the ring, which can miss an identity between roots and phases."""
    found = _expanded(experiment)
    return found._without_loss if isinstance(found, _ExactMixedState) else found


def _deferred_heralded(experiment: PhotonExperiment) -> State | MixedState:
    """Whether it is pure is taken from an expansion that is quick, or else from the parts."""
    work = Deferred(partial(_expanded, experiment), experiment.relations)
    heralds = experiment.detectors[: len(experiment.readings)]
    is_pure = (
        experiment.light.is_pure
        and not experiment.has_bucket_detector
        and all(x.efficiency in (1, 1.0) and not x.threshold for x in heralds)
        and not any(map(has_dark_counts, heralds))
        and is_lossless_by_construction(experiment.solution, experiment.light.occupied)
    )
    if is_small(experiment) and isinstance(work.value, State) != is_pure:
        return work.value
    kind = DeferredKet if is_pure else DeferredMixture
    return kind(experiment, work, partial(state_formulas, experiment, is_pure, _expanded))


class _ExactMixedState(MixedState):
    """An exact output that may have lost light. It also offers the part in which none is lost."""

    def __init__(self, output: Mixture, experiment: PhotonExperiment) -> None:
        super().__init__(output, experiment.outputs)
        self._output = output
        self._experiment = experiment

    @cached_property
    def _without_loss(self) -> State:
        if isinstance(self._output, ExactLossyOutput):
            return State(lossless_part(self._output.channel), self.modes)
        return State(lossless_part(build_channel(self._experiment.in_fock_basis())), self.modes)

    def amplitude(self, outcome: OutcomeLike) -> ComplexResult:
        """The amplitude of an `outcome`, with no photon lost."""
        return self._without_loss.amplitude(outcome)

    def operator(self) -> sp.Expr:
        """The polynomial in creation operators of the part with no photon lost."""
        return self._without_loss.operator()

    def _table(self) -> Table:
        has_symbols = isinstance(self._output, ExactLossyOutput) and self._output.has_symbols
        if not has_symbols or not self._experiment.light.is_pure:
            return super()._table()
        rows = [
            [f"|{','.join(map(str, counts))}⟩", amplitude]
            for counts, amplitude in islice(self._without_loss.items(), SHOWN)
        ]
        note = (
            "and terms in which photons are lost, unless the response is unitary: "
            "see .element(bra, ket)"
        )
        return Table(
            f"State on {listing(self._experiment.outputs)}", ["", "amplitude"], rows, [note]
        )


@timed
def amplitude(
    system: SystemLike,
    state: StateLike,
    outcome: OutcomeLike,
    *,
    values: Values | None = None,
    executor: ExecutorLike | None = None,
) -> ComplexResult:
    """The transition amplitude ⟨outcome|Û|state⟩. With loss, it is that for losing no photon.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a pure state at the inputs
        outcome: the photon numbers at the outputs, in order or by name
        values: for the symbols in the system and the state, as in `probabilities`; arrays sweep
        executor: where to run a large permanent

    >>> qg.amplitude(qg.interferometers.beam_splitter(), qg.fock(1, 1), (2, 0))
    sqrt(2)*I/2
    """
    experiments = over_values(read_experiment, system, state, {}, values)
    require_identical_photons(experiments.first.light.density, "An amplitude or an output state")
    return experiments.map(lambda x: _amplitude(x, outcome, executor)).joined(complex)


def _amplitude(
    experiment: PhotonExperiment, outcome: OutcomeLike, executor: ExecutorLike | None
) -> ComplexResult:
    channel = build_channel(experiment.in_fock_basis())
    if not experiment.light.is_pure:
        raise QGraphError(
            "A mixed state has no amplitudes. "
            "Use qg.transform(...).element(bra, ket) or qg.probability."
        )
    arithmetic, bra = channel.arithmetic, as_outcome(outcome, experiment.outputs)
    total = np.zeros(channel.points, dtype=arithmetic.complex_type)
    for sector in channel.sectors:
        if sector.photons == sum(bra):
            own, terms = on_fewest_modes(channel, sector)
            for ket, factor in zip(terms.counts, terms.amplitudes):
                total += transition(arithmetic, own.matrix, ket, np.array(bra), executor) * factor
    return arithmetic.amplitude(total, bra).reshape(channel.shape)[()]
