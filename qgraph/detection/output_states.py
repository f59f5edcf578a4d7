"""The map on creation operators, and the state that it gives at the outputs."""

from collections.abc import Hashable
from functools import cached_property, partial
from itertools import islice, product

import numpy as np
import sympy as sp

from ..algebra.formulas import Formulas
from ..algebra.trees import object_array
from ..algebra.types import ComplexResult
from ..channel.arithmetic import ExactArithmetic
from ..channel.channel import Channel, open_channel
from ..experiment.experiment import Scenario, ideal_scenario
from ..graph.labels import is_conjugate, partner
from ..graph.lossless import is_lossless_by_construction
from ..graph.point import Values
from ..graph.solution import Solution
from ..graph.system import SystemLike, as_solution
from ..methods.closed_form.gaussian import NamedGaussian, has_pairings
from ..methods.closed_form.response import NamedResponse, has_names
from ..methods.closed_form.states import (
    ket_formulas,
    mixture_formulas,
    untruncated_formulas,
    untruncated_mixture_formulas,
)
from ..methods.fock.one_mode import attenuated, is_long_mixture
from ..methods.output_state.fock import lossless_part, output_branches
from ..methods.output_state.gaussian import output_expansion
from ..states.basis import Outcome, OutcomeLike
from ..states.density import Branch, Density, ListedMixture, Mixture
from ..states.gaussian.density import density_from_expansion
from ..states.operators import annihilate, create, polynomial
from ..states.state import MixedState, State, StateLike, density_of, state_from
from ..support.deadline import timed
from ..support.errors import QGraphError, listing
from ..support.latex import tex
from ..support.tables import SHOWN, Table, Tabular
from .amplitudes import transition
from .deferred.states import DeferredKet, DeferredLossyOutput, DeferredMixture
from .deferred.work import Deferred, is_small, relations_of, require_expandable
from .joining import stacked_state, states_at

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
    """What the `system` makes of each input's creation operator: {a†: Σ Γ[out, in] b†_out}.

    With a `Squeezer` the image has b_out in it too. The images then act on the squeezed vacuum
    that dark inputs become.

    >>> qg.creation_map(qg.interferometers.beam_splitter())[qg.create("A")]
    sqrt(2)*I*Dagger(C)/2 + sqrt(2)*Dagger(D)/2
    """
    solution = as_solution(system)
    if solution.is_swept:
        raise QGraphError("A swept response has no single map. Take the response at one value.")
    if solution.squeezes:
        return _squeezing_map(solution.whole)
    one_photon = [tuple(row) for row in np.eye(len(solution.outputs), dtype=int).tolist()]
    return CreationMap(
        (create(name), polynomial(zip(one_photon, column), solution.outputs))
        for name, column in zip(solution.inputs, solution.array.T.tolist())
    )


def _squeezing_map(whole: Solution) -> CreationMap:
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
    """The state at the outputs: Ψ(a†)|0⟩ with each a† replaced as in `creation_map`.

    It is a MixedState if light is lost or the input is mixed. With symbols, light counts as lost
    unless Γ†Γ = 1 can be shown. Such a result also has `amplitude` and `operator`, which give the
    part in which no photon is lost: all of it, wherever the matrix is unitary.
    Lasers, squeezers and thermal light stay in closed form, and are expanded on demand.
    So is a system with symbols, and the state's `closed_form()` expands nothing.

    Args:
        system: a Setup, a Graph, a Response (which may be swept) or a matrix [out, in]
        state: a State, a MixedState, a qutip state, or photon numbers
        values: for the symbols in both, as in `probabilities`; arrays sweep

    >>> qg.transform(qg.interferometers.beam_splitter(), qg.fock(1, 1)).operator()
    I*Dagger(C)**2/2 + I*Dagger(D)**2/2
    """
    if values is None:
        return _transformed(system, state)
    axes, points = states_at(system, state, values)
    parts = [_transformed(*point) for point in points]
    return stacked_state(parts, axes) if axes.shape else parts[0]


def _transformed(system: SystemLike | Solution, state: StateLike) -> State | MixedState:
    scenario = ideal_scenario(system, state)
    return _deferred(scenario) if has_names(scenario.solution) else _output(scenario)


def _deferred(scenario: Scenario) -> State | MixedState:
    """Whether it is pure is taken from the parts, or else from an expansion that is quick."""
    require_expandable(scenario)
    work, light = Deferred(partial(_output, scenario), relations_of(scenario)), scenario.light
    if is_lossless_by_construction(scenario.solution, light.occupied):
        is_pure, is_lossy = light.is_pure, light.gaussian is not None
        if is_pure:
            work = Deferred(partial(_lossless_output, scenario), work.relations)
    else:
        is_pure, is_lossy = is_small(scenario, 1) and isinstance(work.value, State), True
    kind = DeferredKet if is_pure else DeferredLossyOutput if is_lossy else DeferredMixture
    return kind(scenario, work, partial(_formulas, scenario, is_pure))


def _formulas(scenario: Scenario, is_pure: bool) -> Formulas[Hashable]:
    response = NamedResponse(scenario)
    if is_pure:
        return ket_formulas(response, scenario, sp.S.One)
    if scenario.light.gaussian is None:
        return mixture_formulas(response, scenario, sp.S.One, lambda _: sp.S.One)
    if has_pairings(scenario):
        light = NamedGaussian(response, scenario)
        return untruncated_formulas(response, scenario.outputs, light.element, light.parts)
    return untruncated_mixture_formulas(response, _output(response.standing_in(scenario)))


def _output(scenario: Scenario) -> State | MixedState:
    if scenario.light.gaussian is None:
        return _from_terms(scenario)
    light = density_from_expansion(output_expansion(scenario, partial(_output_terms, scenario)))
    if isinstance(light, Mixture) and light.form.gaussian.is_exact:
        return _LossyClosedForm(light, scenario)
    return state_from(light, scenario.outputs)


def _lossless_output(scenario: Scenario) -> State | MixedState:
    """The parts know better than the ring, which can miss an identity between roots and phases."""
    found = _output(scenario)
    return found._without_loss if isinstance(found, _LossyClosedForm) else found


def _output_terms(scenario: Scenario) -> Density:
    return density_of(_from_terms(scenario))


def _from_terms(scenario: Scenario) -> State | MixedState:
    channel = open_channel(scenario)
    if isinstance(channel.arithmetic, ExactArithmetic) and not channel.lossless:
        return _LossyClosedForm(_LossyOutput(channel, channel.arithmetic), scenario)
    is_one_loss = channel.matrix.shape == (1, 1, 1) and not channel.shape and not channel.lossless
    if is_one_loss and is_long_mixture(scenario.light):
        branches = attenuated(channel)
    else:
        branches = [Branch(weight, ket) for _, weight, ket in output_branches(channel)]
    given = scenario.light.density
    rounding = given.rounding + scenario.light.photons * channel.solution.rounding
    if len(branches) == 1 and channel.lossless and scenario.light.is_pure:
        ket = branches[0].ket
        if not ket.is_exact:
            ket = ket.with_amplitudes(ket.amplitudes, ket.truncated, rounding)
        return State(ket, scenario.outputs)
    return MixedState(ListedMixture(branches, given.truncated, rounding), scenario.outputs)


def _lossy_output(scenario: Scenario) -> "_LossyOutput":
    channel = open_channel(scenario)
    assert isinstance(channel.arithmetic, ExactArithmetic)
    return _LossyOutput(channel, channel.arithmetic)


class _LossyOutput(Mixture):
    """An exact output with loss. Splitting it into branches is costly, and seldom needed."""

    def __init__(self, channel: Channel, arithmetic: ExactArithmetic) -> None:
        super().__init__(len(channel.scenario.outputs), channel.scenario.light.density.truncated)
        self.channel = channel
        self.arithmetic = arithmetic

    @cached_property
    def branches(self) -> list[Branch]:
        return [Branch(weight, ket) for _, weight, ket in output_branches(self.channel)]

    def element(self, bra: Outcome, ket: Outcome) -> ComplexResult:
        """A permanent of [[G^lost, Γ†], [Γ, 0]].

        Each photon of a ket of the input reaches `bra`, or is lost as one of the input's bra is.
        """
        channel, arithmetic = self.channel, self.arithmetic
        zeros = arithmetic.array(np.zeros((self.mode_count, self.mode_count), dtype=int))
        matrix = np.block([[channel.lost[0], channel.conjugate[0].T], [channel.matrix[0], zeros]])
        total = object_array([0])
        for weight, (counts, amplitudes, conjugates) in zip(channel.weights, channel.branches):
            pairs = product(zip(counts, amplitudes), zip(counts, conjugates))
            for (one, amplitude), (other, conjugate) in pairs:
                lost = one.sum() - sum(bra)
                if lost >= 0 and lost == other.sum() - sum(ket):
                    found = transition(arithmetic, matrix[None], np.r_[one, ket], np.r_[other, bra])
                    total += found * (weight * amplitude * conjugate)
        return arithmetic.amplitude(total, bra + ket)[0]

    def __reduce__(self) -> tuple[object, ...]:
        return _lossy_output, (self.channel.scenario,)  # flint's polynomials do not pickle


class _LossyClosedForm(MixedState):
    """The face of such an output, which also offers the part in which nothing is lost."""

    def __init__(self, output: Mixture, scenario: Scenario) -> None:
        super().__init__(output, scenario.outputs)
        self._output = output
        self._scenario = scenario

    @cached_property
    def _without_loss(self) -> State:
        output = self._output
        channel = (
            output.channel if isinstance(output, _LossyOutput) else open_channel(self._scenario)
        )
        return State(lossless_part(channel), self.modes)

    def amplitude(self, outcome: OutcomeLike) -> ComplexResult:
        """The amplitude of an `outcome`, with no photon lost."""
        return self._without_loss.amplitude(outcome)

    def operator(self) -> sp.Expr:
        """The polynomial in creation operators of the part with no photon lost."""
        return self._without_loss.operator()

    def _table(self) -> Table:
        output, scenario = self._output, self._scenario
        is_symbolic = isinstance(output, _LossyOutput) and not output.arithmetic.ring.is_numeric
        if not is_symbolic or not scenario.light.is_pure:
            return super()._table()
        rows = [
            [f"|{','.join(map(str, counts))}⟩", amplitude]
            for counts, amplitude in islice(self._without_loss.items(), SHOWN)
        ]
        note = (
            "and terms in which photons are lost, unless the response is unitary: "
            "see .element(bra, ket)"
        )
        return Table(f"State on {listing(scenario.outputs)}", ["", "amplitude"], rows, [note])
