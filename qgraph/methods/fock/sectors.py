"""The photon-number sectors of a state, each on as few modes as it needs.

Counts see the sectors as a mixture, so each is planned on its own and the results are added.

Mode reduction: where a_j|ψ⟩ and a_k|ψ⟩ are parallel, the light in j and k is all in one mode
b† = Σ c_j a_j†. So the 2ⁿ terms of n polarised photons are one Fock state behind a matrix, and cost
no more. A dark fringe then cancels once, in Γ·c, and not among the terms, so it keeps its relative
accuracy.

A mixture in one mode, whose many branches each span many sectors, is first `dephased`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from ...channel.arithmetic import LossModes
from ...channel.channel import Channel
from ...channel.mode_reduction import grams_on
from ...channel.source import Superposition
from ...experiment.light import InputLight
from ...kernels.fock_basis import fock_basis
from ...response.numeric.rounding import PERTURBATION
from ...states.basis import Sectors
from ...states.density import Branch, FockKet, ListedMixture
from ...states.density_matrix import density_factors
from ...support.tasks import checkpoint, progress
from ...support.taylor import Taylor
from ...symbolic.trees import symbols_in
from ..plan import Cost, CountTable, Plan, Request
from .slos import ByTotal, side_by_side_totals

_FEWEST_EXACT_TERMS = 8  # fewer are multiplied out sooner than they are searched
_GRAM_ROUNDING = 1e-15  # relative, in one amplitude, for each photon
_FEW_TERMS = 100  # in all branches; these are quick enough one by one


def summed_over_sectors(request: Request, plan_for: Callable[[Request], Plan]) -> Plan:
    channel = request.channel
    plans = []
    for sector in channel.sectors:
        space = fock_basis(channel.experiment.cutoffs(sector.photons), sector.photons)
        channel.arithmetic.check_size(channel.matrix, sector.counts, space.sizes[-1], 2)
        own, sector = on_fewest_modes(channel, sector)
        plans.append(plan_for(request._replace(channel=own, sector=sector)))
    cost = Cost(
        sum(plan.cost.seconds for plan in plans),
        max((plan.cost.memory for plan in plans), default=0),
    )
    return Plan(cost, partial(_run, channel, plans, cost.seconds))


def _run(channel: Channel, plans: list[Plan], seconds: float) -> CountTable:
    experiment = channel.experiment
    cutoffs = tuple(max(0, most) for most in experiment.cutoffs(experiment.light.photons))
    sums: ByTotal = {}  # as (order, point, outcome)
    with progress("probabilities", seconds) as advance:
        for sector, plan in zip(channel.sectors, plans):
            basis, series = plan.run()
            assert isinstance(basis, Sectors)
            terms = _weighted(series, sector).stacked()
            for total in basis.totals:
                part = terms[..., basis.span(total)]
                part = _widened(part, total, experiment.cutoffs(sector.photons), cutoffs)
                sums[total] = sums[total] + part if total in sums else part
            advance(plan.cost.seconds)
    none = np.zeros((channel.orders, channel.points, 0), channel.arithmetic.real_type)
    terms = side_by_side_totals(sums) if sums else none
    if channel.exact:
        terms = channel.arithmetic.real_results(terms)
    return CountTable(Sectors(cutoffs, sums), Taylor(terms))


def _weighted(series: Taylor, sector: Superposition) -> Taylor:
    if sector.series is not None:
        weight, _ = sector.series
        return weight * series
    if sector.weight == 1:  # spares a copy of what may fill the memory
        return series
    return series.map(lambda term: term * sector.weight)


def _widened(
    array: np.ndarray, total: int, cutoffs: tuple[int, ...], wider: tuple[int, ...]
) -> np.ndarray:
    """The outcomes of one `total`, among those of wider cutoffs.

    Heralds leave less room in a sector of fewer photons.
    """
    if cutoffs == wider or all(min(a, total) == min(b, total) for a, b in zip(cutoffs, wider)):
        return array
    target = fock_basis(wider, total)
    spread = np.zeros((*array.shape[:-1], target.sizes[total]), dtype=array.dtype)
    spread[..., target.index(fock_basis(cutoffs, total).counts(total))] = array
    return spread


class ModeReduction(NamedTuple):
    """A sector on fewer modes. Exact ones are not normalised, which spares square roots."""

    sector: Superposition
    modes: np.ndarray  # the c, as (occupied input, new mode)
    conjugates: np.ndarray


class _Annihilated(NamedTuple):
    """The amplitudes of a_j|ψ⟩, for one `input` j."""

    input: int
    amplitudes: np.ndarray
    conjugates: np.ndarray


def mode_reduction(channel: Channel, sector: Superposition) -> ModeReduction | None:
    """None if there is nothing to gain."""
    exact = channel.exact
    if channel.numerics.order or len(sector.counts) < (_FEWEST_EXACT_TERMS if exact else 2):
        return None
    if exact and channel.experiment.other_symbols:
        return None  # a symbol could vanish, so it is not divided by
    groups = _parallel_inputs(channel, sector)
    if all(len(group) == 1 for group in groups):
        return None
    modes = np.zeros((2, sector.counts.shape[1], len(groups)), dtype=channel.matrix.dtype)
    leaders = []
    for n, group in enumerate(groups):
        leader = group[0] if exact else max(group, key=lambda x: abs(x.amplitudes[0]))
        leaders.append(leader.input)
        for member in group:
            modes[0, member.input, n] = member.amplitudes[0] * leader.amplitudes[0] ** -1
            modes[1, member.input, n] = member.conjugates[0] * leader.conjugates[0] ** -1
    # With c = 1 at each leader, an amplitude on the b† is that with all photons in the leaders.
    kept = sector.counts[:, leaders].sum(axis=1) == sector.photons
    counts = sector.counts[kept][:, leaders]
    amplitudes, conjugates = sector.amplitudes[kept], sector.conjugates[kept]
    if exact:
        modes = modes + channel.arithmetic.array(np.zeros(modes.shape, dtype=int))
    else:
        norms = np.linalg.norm(modes[0], axis=0)
        modes, amplitudes = modes / norms, amplitudes * (norms**counts).prod(axis=1)
        conjugates = amplitudes.conj()
    return ModeReduction(
        sector._replace(counts=counts, amplitudes=amplitudes, conjugates=conjugates), *modes
    )


def on_fewest_modes(channel: Channel, sector: Superposition) -> tuple[Channel, Superposition]:
    """The same counts from fewer terms, if possible. A reduced channel holds only this sector."""
    found = mode_reduction(channel, sector)
    return (channel, sector) if found is None else on_reduced_modes(channel, found)


def on_reduced_modes(channel: Channel, found: ModeReduction) -> tuple[Channel, Superposition]:
    """The channel from the new modes, and its one sector."""
    sector, modes, conjugates = found

    def reduced(grams: Taylor) -> Taylor:
        if channel.exact:
            return Taylor([conjugates.T @ grams.value @ modes])
        return grams_on(grams, modes, channel.numerics)

    loss_modes = None
    if channel.identical and not channel.exact and not channel.lossless:
        # By amplitudes, so that a photon that just passes a polariser keeps its small loss.
        rows = channel.loss_modes.rows @ modes
        if rows.shape[1] > rows.shape[2]:
            rows = np.linalg.qr(rows, mode="r")
        loss_modes = LossModes(rows, np.ones(rows.shape[1]))
        lost = Taylor([rows.conj().swapaxes(1, 2) @ rows])
    else:
        lost = reduced(channel.lost)
    grams_follow = channel.identical and channel.given_grams is None
    channel = replace(
        channel,
        light=[sector],
        gamma=Taylor([channel.matrix @ modes]),
        given_conjugate=channel.conjugate @ conjugates if channel.exact else None,
        given_grams=None if grams_follow else reduced(channel.grams),
        given_lost=lost,
        given_loss_modes=loss_modes,
    )
    return channel, sector


def _parallel_inputs(channel: Channel, sector: Superposition) -> list[list[_Annihilated]]:
    """The occupied inputs, grouped by parallel a_j|ψ⟩. Lowering keeps the terms in order."""
    groups: list[list[_Annihilated]] = []
    by_terms: dict[bytes, list[list[_Annihilated]]] = {}
    for j in np.flatnonzero(sector.counts.any(axis=0)).tolist():
        checkpoint()
        terms = np.flatnonzero(sector.counts[:, j])
        counts = sector.counts[terms]
        factors = counts[:, j].astype(object) if channel.exact else np.sqrt(counts[:, j])
        counts[:, j] -= 1
        own = _Annihilated(
            j, sector.amplitudes[terms] * factors, sector.conjugates[terms] * factors
        )
        candidates = by_terms.setdefault(blake2b(counts.tobytes()).digest(), [])
        for group in candidates:
            if _are_parallel(channel, group[0].amplitudes, own.amplitudes, sector.photons):
                group.append(own)
                break
        else:
            groups.append([own])
            candidates.append(groups[-1])
    return groups


def _are_parallel(channel: Channel, first: np.ndarray, second: np.ndarray, photons: int) -> bool:
    """In floats, each amplitude must agree to its own rounding, however small it is."""
    if channel.exact:
        vanishes = channel.arithmetic.vanishes
        return not vanishes(first[:1]) and vanishes(first * second[0] - second * first[0])
    with np.errstate(all="ignore"):
        ratios = first / second
        tolerance = _GRAM_ROUNDING * photons + 20 * PERTURBATION * channel.numerics.is_perturbed
        return bool(np.all(np.abs(ratios / ratios[0] - 1) <= tolerance))


def is_long_mixture(light: InputLight) -> bool:
    """Whether one input has a mixture in floats, with many more terms than branches."""
    if light.gaussian is not None or light.is_pure or len(light.occupied) > 1:
        return False
    if light.is_varied:
        return False
    if symbols_in(light.scalars) or all(part.amplitudes.dtype == object for part in light.terms):
        return False
    return sum(len(part.counts) - 1 for part in light.terms) > _FEW_TERMS


def dephased(light: InputLight) -> InputLight:
    """Counts behind a passive system depend only on the diagonal of one mode's ρ."""
    density = light.density
    counts, kets, bras = density_factors(density)
    populations = (kets * bras).sum(axis=0).real
    branches = [
        Branch(weight, FockKet(tuple(outcome)))
        for outcome, weight in zip(counts.tolist(), populations.tolist())
    ]
    return light.with_density(ListedMixture(branches, density.truncated, density.rounding))
