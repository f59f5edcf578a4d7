"""Any photons: Σ_n P(n) Π_o x_o^{n_o} = perm(G^lost + Σ_o x_o G^o)/Π (occupation)!

That permanent is the amplitude for the input to return to itself under the matrix. So it is the
same climb as any other, over occupations of the inputs, with polynomials in x as coefficients.
"""

import math
from collections.abc import Callable

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...channel.channel import Channel, Sector
from ...channel.expansion import Cost, batches, photon_columns
from ...channel.output import ByTotal
from ...kernels.ladder import Ladder
from ...kernels.lattice import Lattice, lattice
from ...support.limits import capped
from .plan import Plan


def by_permanent(channel: Channel, sector: Sector) -> Plan:
    def grams() -> np.ndarray:
        if channel.lossless:
            return channel.grams
        return np.concatenate([channel.lost[:, None], channel.grams], axis=1)

    plan = generating_polynomial(channel, sector, grams, channel.points, not channel.lossless)

    def run() -> ByTotal:
        return {total: channel.arithmetic.probabilities(x) for total, x in plan.run().items()}

    return Plan(plan.cost, run)


def generating_polynomial(
    channel: Channel, sector: Sector, grams: Callable[[], np.ndarray], points: int, lossy: bool
) -> Plan:
    """The coefficients of the permanent for any matrices, which may leave them complex.

    `grams()` is an array (points, o, j, k), which starts with G^lost if `lossy`.
    """
    arithmetic, photons = channel.arithmetic, sector.photons
    caps, fewest = channel.scenario.caps(photons), channel.scenario.fewest_photons
    monomials = lattice((photons - fewest, *caps) if lossy else caps, photons)
    inputs = lattice(tuple(sector.counts.max(axis=0).tolist()), photons)
    terms = len(sector.counts)
    work_each, bytes_each = _climb_cost(inputs, monomials)
    work, size = points * terms * work_each, monomials.sizes[photons]

    def run() -> ByTotal:
        matrices = grams().swapaxes(1, 2)
        ladder = arithmetic.polynomial_ladder(monomials, work)
        bras = sector.conjugates * arithmetic.squared_norms(sector.counts)
        places = inputs.index(sector.counts)
        total = np.zeros((points, size), dtype=matrices.dtype)
        for sweep, part in batches(points, terms, bytes_each):
            # (sweep, term, photon, j, variable)
            forms = photon_columns(arithmetic, matrices[sweep], sector.counts[part])
            batch = forms.shape[:2]
            forms = forms.reshape(math.prod(batch), *forms.shape[2:])
            found = _climb(arithmetic, forms, inputs, ladder)
            total[sweep] += sector.amplitudes[part] @ (bras @ found[:, places]).reshape(
                *batch, size
            )
        levels = range(fewest if lossy else photons, photons + 1)
        ends = np.cumsum([lattice(caps, photons).sizes[level] for level in levels])
        return dict(zip(levels, np.split(total, ends, axis=1)))

    seconds = work * arithmetic.seconds_per_term + 1e-4 * photons
    memory = (bytes_each + 40 * points * capped(size)) * arithmetic.memory_factor
    return Plan(Cost(seconds, memory), run)


def _climb_cost(inputs: Lattice, monomials: Lattice) -> tuple[float, float]:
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
    arithmetic: Arithmetic, forms: np.ndarray, inputs: Lattice, ladder: Ladder
) -> np.ndarray:
    """Π_k (Σ_j Σ_v forms[b, k, j, v] x_v a_j†)|0⟩, as (b, occupation of the inputs, monomial)."""
    batch, photons = forms.shape[:2]
    raising = arithmetic.raising(photons)
    state = np.ones((batch, 1), dtype=forms.dtype)
    for level in range(1, photons + 1):
        parent, mode, held = inputs.links(level)
        parents = np.arange(batch)[:, None, None] * inputs.sizes[level - 1] + parent
        weights = forms[:, level - 1][:, mode] * raising[held][..., None]
        rows = batch * len(parent)
        weights = weights.reshape(rows, *weights.shape[2:])
        state = ladder.step(level, state, parents.reshape(rows, -1), weights)
    return state.reshape(batch, inputs.sizes[photons], state.shape[-1])
