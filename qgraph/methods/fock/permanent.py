"""Any photons: Σ_n P(n) Π_o x_o^{n_o} = perm(G^lost + Σ_o x_o G^o)/Π (occupation)!

That permanent is the amplitude for the input to return to itself under the matrix. So it is the
same climb as any other, over occupations of the inputs, with polynomials in x as coefficients.
"""

import math
from collections.abc import Callable

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...channel.channel import Channel, Sector
from ...detection.methods.plan import Plan
from ...kernels.fock_basis import FockBasis, fock_basis
from ...kernels.slos import Ladder
from ...support.limits import capped
from ..output_state.fock import ByTotal
from .slos import Cost, batches, photon_columns


def by_permanent(channel: Channel, sector: Sector) -> Plan:
    def grams() -> np.ndarray:
        if channel.lossless:
            return channel.grams[:, None]
        return np.concatenate([channel.lost[:, None], channel.grams], axis=1)[:, None]

    plan = generating_polynomial(channel, sector, grams, channel.points, 1, not channel.lossless)

    def run() -> ByTotal:
        return {total: channel.arithmetic.probabilities(x) for total, x in plan.run().items()}

    return Plan(plan.cost, run)


def generating_polynomial(
    channel: Channel,
    sector: Sector,
    grams: Callable[[], np.ndarray],
    points: int,
    orders: int,
    lossy: bool,
) -> Plan:
    """The coefficients of the permanent, left complex, as Taylor series in some parameter.

    `grams()` is an array (points, orders, o, j, k), which starts with G^lost if `lossy`. The first
    axis of the result runs over the points and, within each, the orders. The sector's
    amplitudes and conjugates may be series too, as (order, term).
    """
    arithmetic, photons = channel.arithmetic, sector.photons
    cutoffs, fewest = channel.scenario.cutoffs(photons), channel.scenario.fewest_photons
    monomials = fock_basis((photons - fewest, *cutoffs) if lossy else cutoffs, photons)
    inputs = fock_basis(tuple(sector.counts.max(axis=0).tolist()), photons)
    terms = len(sector.counts)
    work_each, bytes_each = _climb_cost(inputs, monomials)
    work, bytes_each = points * terms * work_each * orders**2, bytes_each * orders**2
    size = monomials.sizes[photons]

    def run() -> ByTotal:
        matrices = np.moveaxis(grams(), 3, 1)
        ladder = arithmetic.polynomial_ladder(monomials, work)
        kets = np.atleast_2d(sector.amplitudes)
        bras = np.atleast_2d(sector.conjugates) * arithmetic.squared_norms(sector.counts)
        places = inputs.index(sector.counts)
        total = np.zeros((points, orders * size), dtype=matrices.dtype)
        for sweep, part in batches(points, terms, bytes_each):
            # (sweep, term, photon, j, order, variable)
            forms = photon_columns(arithmetic, matrices[sweep], sector.counts[part])
            batch = forms.shape[:2]
            forms = forms.reshape(math.prod(batch), *forms.shape[2:])
            found = _climb(arithmetic, forms, inputs, ladder)
            found = found[:, :, places]
            returned = bras[0] @ found
            for m in range(1, len(bras)):
                returned[:, m:] += bras[m] @ found[:, :-m]
            returned = returned.reshape(*batch, orders * size)
            for m, ket in enumerate(kets):
                total[sweep, m * size :] += ket[part] @ returned[..., : (orders - m) * size]
        levels = range(fewest if lossy else photons, photons + 1)
        ends = np.cumsum([fock_basis(cutoffs, photons).sizes[level] for level in levels])
        return dict(zip(levels, np.split(total.reshape(points * orders, size), ends, axis=1)))

    seconds = work * arithmetic.seconds_per_term + 1e-4 * photons
    memory = (bytes_each + 40 * points * orders * capped(size)) * arithmetic.memory_factor
    return Plan(Cost(seconds, memory), run)


def _climb_cost(inputs: FockBasis, monomials: FockBasis) -> tuple[float, float]:
    """The multiply-adds and the bytes of one climb."""
    sizes = [capped(a) * capped(b) for a, b in zip(inputs.sizes, monomials.sizes)]
    links = [capped(size) * min(level, inputs.modes) for level, size in enumerate(inputs.sizes)]
    work = sum(
        count * (capped(monomials.sizes[level]) * min(level, monomials.modes) + 30)
        for level, count in enumerate(links)
    )
    two_levels = max(size + below for size, below in zip(sizes, [0, *sizes]))
    return work, 16 * two_levels + max(links) * (80 + 48 * monomials.modes)


def _climb(
    arithmetic: Arithmetic, forms: np.ndarray, inputs: FockBasis, ladder: Ladder
) -> np.ndarray:
    """Π_k (Σ_jmv forms[b, k, j, m, v] t^m x_v a_j†)|0⟩, as (b, power of t, occupation, monomial).

    Powers of t past those in `forms` are dropped.
    """
    batch, photons, _, orders, variables = forms.shape
    raising = arithmetic.raising(photons)
    # Power n of a product takes power m of the state so far, and n − m of the form, or a zero.
    steps = np.subtract.outer(np.arange(orders), np.arange(orders))
    padded = np.concatenate([forms, np.zeros_like(forms[:, :, :, :1])], axis=3)
    by_powers = padded[:, :, :, np.where(steps >= 0, steps, orders)]  # (b, k, j, n, m, v)
    state = np.zeros((batch * orders, 1), dtype=forms.dtype)
    state[::orders] = 1
    for level in range(1, photons + 1):
        parent, mode, held = inputs.links(level)  # each (occupation, way)
        rows = batch * orders * len(parent)
        starts = np.arange(batch * orders).reshape(batch, 1, 1, 1, orders) * inputs.sizes[level - 1]
        parents = np.repeat(starts + parent[..., None], orders, axis=1)
        weights = by_powers[:, level - 1][:, mode] * raising[held][..., None, None, None]
        weights = np.moveaxis(weights, 3, 1).reshape(rows, mode.shape[1] * orders, variables)
        state = ladder.step(level, state, parents.reshape(rows, -1), weights)
    return state.reshape(batch, orders, inputs.sizes[photons], state.shape[-1])
