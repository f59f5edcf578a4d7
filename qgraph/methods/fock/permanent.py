"""Any photons: Σ_n P(n) Π_o x_o^{n_o} = perm(G^lost + Σ_o x_o G^o)/Π (occupation)!

That permanent is the amplitude for the input to return to itself under the matrix. So it is found
as any other, by applying creation operators, here on the inputs and with polynomials in x as their
coefficients. A Taylor series in G is carried along as one more such variable.
"""

import math

import numpy as np

from ...channel.arithmetic import Arithmetic
from ...kernels.fock_basis import FockBasis, fock_basis
from ...kernels.slos import Ladder
from ...states.basis import Sectors
from ...support.limits import capped
from ...support.taylor import Taylor
from ..plan import Cost, CountTable, Plan, Request
from .slos import batches, photon_columns


def by_permanent(request: Request) -> Plan | None:
    channel, sector = request.channel, request.sector
    if sector is None:
        return None
    arithmetic, photons, orders = channel.arithmetic, sector.photons, channel.orders
    cutoffs, lossless = channel.experiment.cutoffs(photons), channel.lossless
    fewest = photons if lossless else channel.experiment.fewest_photons
    monomials = fock_basis(cutoffs if lossless else (photons - fewest, *cutoffs), photons)
    inputs = fock_basis(tuple(sector.counts.max(axis=0).tolist()), photons)
    size, terms = monomials.sizes[photons], len(sector.counts)
    work_each, bytes_each = product_cost(inputs, monomials)
    work, bytes_each = channel.points * terms * work_each * orders**2, bytes_each * orders**2

    def run() -> CountTable:
        grams = channel.grams.stacked(1)
        if not lossless:
            grams = np.concatenate([channel.lost.stacked(1)[:, :, None], grams], axis=2)
        matrices = np.moveaxis(grams, 3, 1)  # (point, j, order, variable, k)
        ladder, places = arithmetic.polynomial_ladder(monomials, work), inputs.index(sector.counts)
        kets, bras = Taylor([sector.amplitudes]), Taylor([sector.conjugates])
        if sector.series is not None:
            kets, bras = sector.series[1], sector.series[1].conj()
        bras = bras * arithmetic.squared_norms(sector.counts)
        total = np.zeros((orders, channel.points, size), dtype=matrices.dtype)
        for sweep, part in batches(channel.points, terms, bytes_each):
            # (point, term, photon, j, order, variable)
            forms = photon_columns(arithmetic, matrices[sweep], sector.counts[part])
            batch = forms.shape[:2]
            forms = forms.reshape(math.prod(batch), *forms.shape[2:])
            found = _product(arithmetic, forms, inputs, ladder)
            returned = bras @ Taylor.along(found[:, :, places], 1)
            total[:, sweep] += (kets[part] @ returned.reshape(*batch, size)).stacked()
        return CountTable(Sectors(cutoffs, range(fewest, photons + 1)), Taylor(total))

    seconds = work * arithmetic.seconds_per_term + 1e-4 * photons
    memory = (bytes_each + 40 * channel.points * orders * capped(size)) * arithmetic.memory_factor
    return Plan(Cost(seconds, memory), run)


def returned_amplitudes(
    arithmetic: Arithmetic, matrices: np.ndarray, occupation: np.ndarray, ladder: Ladder
) -> np.ndarray:
    """The polynomial of one Fock state in floats, for the `matrices` (variable, j, k)."""
    occupied = np.flatnonzero(occupation)
    if not len(occupied):
        return np.ones(1)
    counts, own = occupation[None, occupied], matrices[:, occupied[:, None], occupied]
    forms = photon_columns(arithmetic, own.swapaxes(0, 1)[None, :, None], counts)[0]
    inputs = fock_basis(tuple(counts[0].tolist()), int(counts.sum()))
    return _product(arithmetic, forms, inputs, ladder)[0, 0, 0]


def product_cost(inputs: FockBasis, monomials: FockBasis) -> tuple[float, float]:
    """The multiply-adds and the bytes of one `_product`."""
    sizes = [capped(a) * capped(b) for a, b in zip(inputs.sizes, monomials.sizes)]
    links = [capped(size) * min(level, inputs.modes) for level, size in enumerate(inputs.sizes)]
    work = sum(
        count * (capped(monomials.sizes[level]) * min(level, monomials.modes) + 30)
        for level, count in enumerate(links)
    )
    two_levels = max(size + below for size, below in zip(sizes, [0, *sizes]))
    return work, 16 * two_levels + max(links) * (80 + 48 * monomials.modes)


def _product(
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
