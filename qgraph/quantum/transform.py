"""The output state: section 7 of the paper, with loss and heralds."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.forms import simplified_form
from ..algebra.scalars import object_array
from ..graph.system import as_solution
from ..kernels.lattice import lattice
from ..support.errors import QGraphError, listing
from ..support.limits import afford, capped
from ..support.tables import SHOWN, Table
from ..support.tasks import progress
from .amplitudes import transition
from .basis import Basis, Outcome, Sectors, as_outcome, factorials
from .channel import Channel
from .counting import INSTEAD
from .expansion import afford_closed_form, blocks, expand, expansion_cost
from .mixtures import MixedState
from .operators import CreationMap, create, polynomial
from .states import State

# The output, split by the branch of the input and the occupation of the modes that are traced out:
# {(branch, occupation): {photons left: amplitudes (sweep, outcome)}}
Branches = dict[tuple[int, Outcome], dict[int, np.ndarray]]


def creation_map(system: Any) -> CreationMap:
    """What each input's creation operator becomes: {a†: Σ Γ[out, in] b†_out}.

    >>> qg.creation_map(qg.interferometers.beam_splitter())[qg.create("A")]
    sqrt(2)*I*Dagger(C)/2 + sqrt(2)*Dagger(D)/2
    """
    response = as_solution(system)
    if response.array.ndim > 2:
        raise QGraphError("A swept response has no single map. Take the response at one value.")
    units = [tuple(row) for row in np.eye(len(response.outputs), dtype=int).tolist()]
    images = (
        polynomial(zip(units, column), response.outputs) for column in response.array.T.tolist()
    )
    return CreationMap(zip(map(create, response.inputs), images))


def transform(system: Any, state: Any) -> Any:
    """The state at the outputs: a State, or a MixedState if light is lost or the input is mixed.

    With symbols, light counts as lost unless Γ†Γ = 1 can be shown. Such a result also has `amplitude` and
    `operator`, which give the part in which no photon is lost: all of it, wherever the matrix is unitary.

    >>> qg.transform(qg.interferometers.beam_splitter(), qg.fock(1, 1)).operator()
    I*Dagger(C)**2/2 + I*Dagger(D)**2/2
    """
    channel = Channel(system, state)
    if channel.exact and not channel.lossless:
        return _ExactMixture(channel)
    branches = list(output_branches(channel))
    if len(branches) == 1 and channel.lossless and isinstance(channel.light.state, State):
        return branches[0][1]
    return MixedState._of(branches, channel.light.state.truncated)


def lossless_part(channel: Channel) -> State:
    """The part of the output in which no photon was lost."""
    if not isinstance(channel.light.state, State):
        raise QGraphError("A mixed input has no amplitudes. Use .element(bra, ket).")
    return _branch(channel, split(channel, channel.matrix[:, :0], channel.matrix)[0, ()])


def split(channel: Channel, loss_rows: np.ndarray, matrix: np.ndarray) -> Branches:
    """Expand the light over the loss modes, the heralds and the other outputs, in that order."""
    traced, least, plans = loss_rows.shape[1] + len(channel.heralds), channel.caps(0)[1], []
    for sector in channel.light.sectors():
        if sector.photons >= least:
            caps = (sector.photons - least,) * loss_rows.shape[1] + channel.caps(sector.photons)[0]
            space = lattice(caps, sector.photons)
            cost = expansion_cost(space, len(matrix), len(sector.counts), channel.exact)
            many = capped(lattice((*caps[:traced], sector.photons), sector.photons).sizes[-1])
            plans.append(
                (sector, caps, space, cost.seconds + 1e-5 * many, cost.memory + 500 * many)
            )
    job = f"The state of {channel.light.photons} photons over {len(channel.outputs)} outputs"
    seconds = sum(plan[3] for plan in plans)
    afford(job, INSTEAD, seconds=seconds, memory=sum(plan[4] for plan in plans))
    rows, found = np.concatenate([loss_rows, matrix], axis=1), Branches()
    for sector, _, space, *_ in plans if channel.exact else ():
        afford_closed_form(channel.ring, rows, sector.counts, space.sizes[-1], 1)
    with progress("state", seconds) as advance:
        for sector, caps, space, seconds, _ in plans:
            array = expand(
                rows,
                sector.counts,
                sector.amplitudes[:, 0] if channel.exact else sector.amplitudes,
                space,
            )
            patterns, totals, starts = blocks(caps[:traced], caps[traced:], sector.photons)
            for pattern, total, part in zip(
                patterns.tolist(), totals.tolist(), np.split(array, starts[1:], axis=1)
            ):
                # Where a herald would take too few photons, the caps have cut the block short. It has no weight.
                if sum(pattern[loss_rows.shape[1] :]) >= least:
                    found.setdefault((sector.branch, tuple(pattern)), {})[total] = part
            advance(seconds)
    return found


def _exact_loss(channel: Channel) -> tuple[np.ndarray, list[Any]]:
    """Rows L and weights D with G^lost = L† D L, which needs no square root."""
    gram, rows, weights = channel.lost[0], [], []
    for n in range(len(gram)):
        if not channel.ring.is_zero(gram[n, n]):
            weights.append(gram[n, n])
            rows.append(gram[n] * gram[n, n] ** -1)
            gram = gram - gram[:, n, None] * rows[-1]
    return np.array(rows, dtype=object).reshape(1, len(rows), len(gram)), weights


def output_branches(channel: Channel) -> Iterator[tuple[Any, State]]:
    """(weight, state) for each way that photons were lost or heralded."""
    loss_rows, losses = _exact_loss(channel) if channel.exact else (channel.loss_rows, [])
    branches = split(channel, loss_rows, channel.matrix)
    for (branch, pattern), parts in branches.items():
        heralded = zip(channel.detectors, channel.heralds.values(), pattern[loss_rows.shape[1] :])
        chance = math.prod(
            detector._chance(reading, n, channel.exact) for detector, reading, n in heralded
        )
        weight = channel.light.weights[branch]
        if channel.exact:
            weight = math.prod(
                (loss**n for loss, n in zip(losses, pattern)), start=weight * factorials(pattern)
            )
            weight = simplified_form(channel.ring, weight)
        if chance != 0:
            yield weight * chance, _branch(channel, parts)
    if not branches:  # the zero state
        zero = (
            np.zeros((*channel.shape, 1), dtype=complex)
            if not channel.exact
            else object_array([sp.S.Zero])
        )
        yield 1, State._of(Sectors((0,) * len(channel.outputs), [0]), zero, channel.outputs)


def _branch(channel: Channel, parts: dict[int, np.ndarray]) -> State:
    basis = Sectors((max(parts),) * len(channel.outputs), parts)
    values = (
        np.concatenate([parts[total] for total in basis.totals], axis=1)
        if len(parts) > 1
        else parts[max(parts)]
    )
    if channel.exact:
        return _Polynomial(channel, basis, values[0])
    return State._of(
        basis,
        values.reshape(*channel.shape, basis.size),
        channel.outputs,
        channel.light.state.truncated,
    )


class _Polynomial(State):
    """An exact output state, held in its ring. Writing it in sympy is the slow part, so that waits until it is read."""

    _is_exact = True

    def __init__(self, channel: Channel, basis: Basis, coefficients: np.ndarray) -> None:
        self._ring, self._basis, self._coefficients = channel.ring, basis, coefficients
        self.modes, self.truncated, self._real = (
            channel.outputs,
            channel.light.state.truncated,
            frozenset(channel.real),
        )

    @cached_property
    def _written(self) -> list[tuple[Outcome, Any]]:
        return [
            (n, simplified_form(self._ring, value))
            for n, value in zip(self._basis, self._coefficients)
        ]

    def _monomials(self) -> list[tuple[Outcome, Any]]:
        return self._written

    @cached_property
    def _values(self) -> np.ndarray:  # type: ignore[override]
        return object_array(value * sp.sqrt(factorials(n)) for n, value in self._written)

    def __reduce__(self) -> Any:
        return State._of, (self._basis, self._values, self.modes, self.truncated, self._real)


class _ExactMixture(MixedState):
    """The exact output of a system that may lose light. Splitting it into branches is costly, and seldom needed."""

    def __init__(self, channel: Channel) -> None:
        self._channel, self.modes, self.truncated = (
            channel,
            channel.outputs,
            channel.light.state.truncated,
        )

    @cached_property
    def branches(self) -> list[tuple[Any, State]]:  # type: ignore[override]
        return list(output_branches(self._channel))

    @cached_property
    def _kept(self) -> State:
        return lossless_part(self._channel)

    def amplitude(self, outcome: Any) -> Any:
        return self._kept.amplitude(outcome)

    def operator(self) -> Any:
        return self._kept.operator()

    def element(self, bra: Any, ket: Any) -> Any:
        """A permanent of [[G^lost, Γ†], [Γ, 0]]: each photon reaches `bra`, or is lost as one of its twin is."""
        channel, found = self._channel, 0
        bra, ket = as_outcome(bra, channel.outputs), as_outcome(ket, channel.outputs)
        zeros = channel.ring.array(np.zeros((len(bra), len(bra)), dtype=object))
        matrix = np.block([[channel.lost[0], channel.conjugate[0].T], [channel.matrix[0], zeros]])[
            None
        ]
        for weight, (counts, values) in zip(channel.light.weights, channel.light.terms):
            for (one, (a, _)), (twin, (_, b)) in product(zip(counts, values), repeat=2):
                if one.sum() - sum(bra) == twin.sum() - sum(ket) >= 0:
                    found += (
                        weight
                        * a
                        * b
                        * transition(matrix, np.r_[one, ket], np.r_[twin, bra], channel.ring)[0]
                    )
        return simplified_form(channel.ring, found) / sp.sqrt(factorials(bra + ket))

    def _table(self) -> Table:
        if self._channel.ring.constant or not isinstance(self._channel.light.state, State):
            return super()._table()
        notes = [
            "and terms in which photons are lost, unless the response is unitary: see .element(bra, ket)"
        ]
        rows = [
            [f"|{','.join(map(str, n))}⟩", value] for n, value in islice(self._kept.items(), SHOWN)
        ]
        return Table(f"State on {listing(self._channel.outputs)}", ["", "amplitude"], rows, notes)

    def __reduce__(self) -> Any:
        return MixedState._of, (self.branches, self.truncated)
