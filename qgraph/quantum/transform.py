"""The output state: section 7 of the paper, with loss and heralds."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.forms import short, shortened
from ..algebra.scalars import objects, symbols
from ..budget import afford, rough
from ..errors import QGraphError
from ..kernels.lattice import lattice
from ..parallel import progress
from ..text import Table, Tabular
from .basis import Basis, Outcome, Sectors, factorials
from .channel import Channel
from .counting import INSTEAD, Count, chance_of_heralds
from .distribution import NOISE, Distribution, quotient
from .expansion import afford_closed_form, blocks, expand, expansion_cost
from .light import as_response
from .operators import CreationMap, create, polynomial
from .states import MixedState, State

# The output, split by the branch of the input and the occupation of the modes that are traced out:
# {(branch, occupation): {photons left: amplitudes (sweep, outcome)}}
Branches = dict[tuple[int, Outcome], dict[int, np.ndarray]]


def creation_map(system: Any) -> CreationMap:
    """What each input's creation operator becomes: {a†: Σ Γ[out, in] b†_out}.

    >>> qg.creation_map(qg.interferometers.beam_splitter())[qg.create("A")]
    sqrt(2)*I*Dagger(C)/2 + sqrt(2)*Dagger(D)/2
    """
    response = as_response(system)
    if response._array.ndim > 2:
        raise QGraphError("A swept response has no single map. Take the response at one value.")
    units = [tuple(row) for row in np.eye(len(response.outputs), dtype=int).tolist()]
    images = (polynomial(zip(units, column), response.outputs) for column in response._array.T.tolist())
    return CreationMap(zip(map(create, response.inputs), images))


def transform(system: Any, state: Any) -> Any:
    """The state at the outputs: a State, or a MixedState if light is lost or the input is mixed.

    >>> qg.transform(qg.interferometers.beam_splitter(), qg.fock(1, 1)).operator()
    I*Dagger(C)**2/2 + I*Dagger(D)**2/2
    """
    channel = Channel(system, state)
    branches = list(_output(channel))
    if len(branches) == 1 and channel.lossless and isinstance(channel.light.state, State):
        return branches[0][1]
    return MixedState._of(branches, channel.light.state.truncated)


def lossless_part(matrix: np.ndarray, state: State) -> State:
    """The part of the output in which no photon was lost."""
    channel = Channel(matrix, state)
    return _branch(channel, split(channel, channel.matrix[:, :0], channel.matrix)[0, ()])


def split(channel: Channel, loss_rows: np.ndarray, matrix: np.ndarray) -> Branches:
    """Expand the light over the loss modes, the heralds and the other outputs, in that order."""
    traced, least, plans = loss_rows.shape[1] + len(channel.heralds), channel.caps(0)[1], []
    for sector in channel.light.sectors():
        if sector.photons >= least:
            caps = (sector.photons - least,) * loss_rows.shape[1] + channel.caps(sector.photons)[0]
            space = lattice(caps, sector.photons)
            cost = expansion_cost(space, len(matrix), len(sector.counts), channel.exact)
            patterns = rough(lattice((*caps[:traced], sector.photons), sector.photons).sizes[-1])
            plans.append((sector, caps, space, cost.seconds + 1e-5 * patterns, cost.memory + 500 * patterns))
    job = f"The state of {channel.light.photons} photons over {len(channel.outputs)} outputs"
    seconds = sum(plan[3] for plan in plans)
    afford(job, INSTEAD, seconds=seconds, memory=sum(plan[4] for plan in plans))
    rows, found = np.concatenate([loss_rows, matrix], axis=1), Branches()
    for sector, _, space, *_ in plans if channel.exact else ():
        afford_closed_form(channel.ring, rows, sector.counts, space.sizes[-1], 1)
    with progress("state", seconds) as advance:
        for sector, caps, space, seconds, _ in plans:
            array = expand(rows, sector.counts, sector.amplitudes[:, 0] if channel.exact else sector.amplitudes, space)
            patterns, totals, starts = blocks(caps[:traced], caps[traced:], sector.photons)
            for pattern, total, part in zip(patterns.tolist(), totals.tolist(), np.split(array, starts[1:], axis=1)):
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


def _output(channel: Channel) -> Iterator[tuple[Any, State]]:
    """(weight, state) for each way that photons were lost or heralded."""
    loss_rows, losses = _exact_loss(channel) if channel.exact else (channel.loss_rows, [])
    branches = split(channel, loss_rows, channel.matrix)
    for (branch, pattern), parts in branches.items():
        heralded = zip(channel.detectors, channel.heralds.values(), pattern[loss_rows.shape[1] :])
        chance = math.prod(detector._chance(reading, n, channel.exact) for detector, reading, n in heralded)
        weight = channel.light.weights[branch]
        if channel.exact:
            weight = math.prod((loss**n for loss, n in zip(losses, pattern)), start=weight * factorials(pattern))
            weight = short(channel.ring, weight)
        if chance != 0:
            yield weight * chance, _branch(channel, parts)
    if not branches:  # the zero state
        zero = np.zeros((*channel.shape, 1), dtype=complex) if not channel.exact else objects([sp.S.Zero])
        yield 1, State._of(Sectors((0,) * len(channel.outputs), [0]), zero, channel.outputs)


def _branch(channel: Channel, parts: dict[int, np.ndarray]) -> State:
    basis = Sectors((max(parts),) * len(channel.outputs), parts)
    values = np.concatenate([parts[total] for total in basis.totals], axis=1) if len(parts) > 1 else parts[max(parts)]
    if channel.exact:
        return _Polynomial(channel, basis, values[0])
    return State._of(basis, values.reshape(*channel.shape, basis.size), channel.outputs, channel.light.state.truncated)


class _Polynomial(State):
    """An exact output state, held in its ring. Writing it in sympy is the slow part, so that waits until it is read."""

    _is_exact = True

    def __init__(self, channel: Channel, basis: Basis, coefficients: np.ndarray) -> None:
        self._ring, self._basis, self._coefficients = channel.ring, basis, coefficients
        self.modes, self.truncated, self._real = channel.outputs, channel.light.state.truncated, frozenset(channel.real)

    @cached_property
    def _written(self) -> list[tuple[Outcome, Any]]:
        return [(n, short(self._ring, value)) for n, value in zip(self._basis, self._coefficients)]

    def _monomials(self) -> list[tuple[Outcome, Any]]:
        return self._written

    @cached_property
    def _values(self) -> np.ndarray:  # type: ignore[override]
        return objects(value * sp.sqrt(factorials(n)) for n, value in self._written)

    def __reduce__(self) -> Any:
        return State._of, (self._basis, self._values, self.modes, self.truncated, self._real)


class Herald(Tabular):
    """The result of `herald`. Each attribute is computed when first read.

    Attributes:
        probability: that the heralds show their readings
        state: what is then left on the other outputs, before any detector there
        distribution: the counts on the other outputs, given the heralds
    """

    def __init__(self, system: Any, state: Any, counts: Mapping[Any, int], options: dict[str, Any]) -> None:
        self._arguments, self._options = (as_response(system), state), {**options, "herald": counts}
        self._channel = Channel(*self._arguments, **self._options, outputs=())
        self._channel.light.require_normalised()

    @cached_property
    def probability(self) -> Any:
        return chance_of_heralds(self._channel)

    @cached_property
    def distribution(self) -> Distribution:
        return Count(Channel(*self._arguments, **self._options)).conditional()

    @cached_property
    def state(self) -> Any:
        heralds = self._channel
        if not heralds.identical:
            raise QGraphError(
                "With overlaps or pulses the photons that remain differ in more than their port, so they have no "
                "state in the Fock basis of the outputs. Use the herald's .distribution and .probability."
            )
        if len(heralds.watched) == len(heralds.response.outputs):
            raise QGraphError("Every output is a herald, so no state remains. Use the herald's .probability.")
        detectors = dict(zip(heralds.watched, heralds.detectors))
        channel = Channel(*self._arguments, detectors=detectors, herald=self._options["herald"])
        branches = list(_output(channel))
        shares = [weight * state._trace() for weight, state in branches]
        total = shortened(sum(shares, sp.S.Zero if channel.exact else 0.0))
        scale = quotient(1, total, "The probability of the herald", 100 * NOISE**2)
        truncated = channel.light.state.truncated
        if truncated and not symbols([total]):
            truncated = float(np.max(truncated / (np.asarray(total, dtype=float) + truncated)))
        floor = 0 if channel.exact else 100 * NOISE**2 * total
        present = [b for b, share in zip(branches, shares) if np.any(share != 0 if channel.exact else share > floor)]
        if len(present) > 1:
            return MixedState._of([(shortened(weight * scale), state) for weight, state in present], truncated)
        weight, state = present[0]
        root = (sp.sqrt if channel.exact else np.sqrt)(shortened(weight * scale))
        return state._with(shortened(state._values * np.asarray(root)[..., None]), truncated)

    def _table(self) -> Table:
        rows = [[port, reading] for port, reading in zip(self._channel.watched, self._channel.heralds.values())]
        return Table("Herald", ["output", "reading"], [*rows, ["probability", self.probability]])


def herald(
    system: Any,
    state: Any,
    counts: Mapping[Any, int],
    detectors: Any = None,
    *,
    overlaps: Any = None,
    pulses: Any = None,
    tolerance: float | None = None,
) -> Herald:
    """Condition on the readings {output: count} of some detectors. Options are those of `probabilities`.

    >>> result = qg.herald(qg.interferometers.beam_splitter(), qg.fock(2, 0), {"C": 1})
    >>> result.probability, result.state
    (1/2, I|1⟩ on D)
    """
    options = {"detectors": detectors, "overlaps": overlaps, "pulses": pulses, "tolerance": tolerance}
    return Herald(system, state, counts, options)
