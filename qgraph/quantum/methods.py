"""Three ways to the probabilities of one sector of a state. The cheapest that applies is used.

Each returns {photons registered: array (sweep, outcome)} over the watched outputs, within the channel's caps.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import flint
import numpy as np

from ..algebra.scalars import object_array
from ..kernels.ladder import SECONDS_PER_TERM, Ladder
from ..kernels.lattice import Lattice, lattice
from ..support.limits import afford, capped, limits
from .basis import factorials
from .channel import Channel
from .expansion import (
    EXACT_SECONDS_PER_TERM,
    Cost,
    batches,
    blocks,
    columns,
    expand,
    expansion_cost,
)
from .light import Sector

ByTotal = dict[int, np.ndarray]


class Method(NamedTuple):
    cost: Cost
    run: Callable[[], ByTotal]


def cheapest(channel: Channel, sector: Sector) -> Method:
    if channel.identical and channel.lossless:
        return by_amplitudes(channel, sector)
    methods = [by_permanent(channel, sector)]
    if channel.identical and not channel.exact:
        methods.append(by_amplitudes(channel, sector))
        if len(sector.counts) == 1 and channel.watched:
            methods.append(by_moments(channel, sector))
    return min(
        methods, key=lambda method: (method.cost.memory > limits.memory, method.cost.seconds)
    )


def by_amplitudes(channel: Channel, sector: Sector) -> Method:
    """Identical photons: expand over the outputs and the modes where light is lost, square, and sum the latter out."""
    n, matrix = sector.photons, channel.matrix
    caps, least = channel.caps(n)
    head = (n - least,) * channel.loss_rows.shape[1]
    space = lattice(head + caps, n)

    def run() -> ByTotal:
        if channel.exact:
            ket, bra = (
                expand(m, sector.counts, a, space)
                for m, a in zip((matrix, channel.conjugate), sector.amplitudes.T)
            )
            return {n: ket * bra * object_array(map(factorials, space.counts(n).tolist()))}
        rows = np.concatenate([channel.loss_rows, matrix], axis=1) if head else matrix
        squares = expand(rows, sector.counts, sector.amplitudes, space, square=True)
        if not head:
            return {n: squares}
        _, totals, starts = blocks(head, caps, n)
        sizes = lattice(caps, n).sizes
        return {
            t: squares[:, starts[totals == t, None] + np.arange(sizes[t])].sum(axis=1)
            for t in range(least, n + 1)
        }

    cost = expansion_cost(space, len(matrix), len(sector.counts), channel.exact, square=True)
    if head:
        patterns = capped(lattice((*head, n), n).sizes[n]) * len(head)
        cost = Cost(cost.seconds + patterns * 3e-8 + 2e-4, 2 * cost.memory + 16 * patterns)
    return Method(cost, run)


def by_permanent(channel: Channel, sector: Sector, grams: np.ndarray | None = None) -> Method:
    """Any photons: Σ_n P(n) Π x_o^n_o = perm(G^lost + Σ_o x_o G^o)/Π(occupation)!.

    The permanent is the amplitude for the input to return to itself under that matrix. So it is the same climb,
    over occupations of the inputs, with coefficients that are polynomials in x. Other `grams` (sweep, lost and
    outputs, j, k) may be given; the result is then complex.
    """
    n, exact = sector.photons, channel.exact
    caps, least = channel.caps(n)
    lossy = grams is not None or not channel.lossless
    space, inputs = (
        lattice((n - least,) * lossy + caps, n),
        lattice(tuple(sector.counts.max(axis=0).tolist()), n),
    )
    points, terms = len(channel.lost if grams is None else grams), len(sector.counts)
    sizes = [capped(a) * capped(b) for a, b in zip(inputs.sizes, space.sizes)]
    links = [capped(size) * min(k, inputs.modes) for k, size in enumerate(inputs.sizes)]
    work = (
        points
        * terms
        * sum(
            link * (capped(space.sizes[k]) * min(k, space.modes) + 30)
            for k, link in enumerate(links)
        )
    )
    each = 16 * max(a + b for a, b in zip(sizes, [0, *sizes])) + max(links) * (
        80 + 48 * space.modes
    )

    def run() -> ByTotal:
        given = grams
        if given is None:
            given = (
                np.concatenate([channel.lost[:, None], channel.grams], axis=1)
                if lossy
                else channel.grams
            )
        ladder = Ladder(space, work, bosonic=False, exact=exact)
        kets, bras = sector.amplitudes.T if exact else (sector.amplitudes, sector.amplitudes.conj())
        if exact:
            bras = bras * object_array(map(factorials, sector.counts.tolist()))
        places = inputs.index(sector.counts)
        out = np.zeros((points, space.sizes[n]), dtype=given.dtype)
        for sweep, part in batches(points, terms, each):
            forms = columns(
                given[sweep].swapaxes(1, 2), sector.counts[part]
            )  # (sweep, term, photon, j, variable)
            found = _return_amplitudes(
                forms.reshape(math.prod(forms.shape[:2]), *forms.shape[2:]), inputs, ladder
            )
            out[sweep] += kets[part] @ (bras @ found[:, places]).reshape(
                *forms.shape[:2], space.sizes[n]
            )
        if not exact and grams is None:
            out = np.maximum(out.real, 0)
        totals = range(least if lossy else n, n + 1)
        return dict(
            zip(
                totals,
                np.split(out, np.cumsum([lattice(caps, n).sizes[t] for t in totals]), axis=1),
            )
        )

    seconds = work * (EXACT_SECONDS_PER_TERM if exact else SECONDS_PER_TERM) + 1e-4 * n
    return Method(
        Cost(seconds, (each + 40 * points * capped(space.sizes[n])) * (40 if exact else 1)), run
    )


def _return_amplitudes(forms: np.ndarray, inputs: Lattice, ladder: Ladder) -> np.ndarray:
    """Π_k (Σ_j Σ_v forms[b, k, j, v] x_v a_j†)|0⟩, as an array (b, occupation of the inputs, monomial in x)."""
    batch, photons = forms.shape[:2]
    factor = ladder.factor if forms.dtype == object else np.sqrt(np.arange(photons + 1))
    out = np.ones((batch, 1), dtype=forms.dtype)
    for level in range(1, photons + 1):
        parent, mode, held = inputs.links(level)
        parents = np.arange(batch)[:, None, None] * inputs.sizes[level - 1] + parent
        weights = forms[:, level - 1][:, mode] * factor[held][..., None]
        rows = batch * len(parent)
        out = ladder.step(
            level, out, parents.reshape(rows, -1), weights.reshape(rows, *weights.shape[2:])
        )
    return out.reshape(batch, inputs.sizes[photons], out.shape[-1])


def by_moments(channel: Channel, sector: Sector) -> Method:
    """Identical photons in a Fock state, at few outputs: from the binomial moments B_t = ⟨Π C(n_o, t_o)⟩.

    These take polynomial time however many inputs are lit. Going from them to probabilities is an alternating
    sum, so where floats would cancel it is done in higher precision.
    """
    n, outputs = sector.photons, len(channel.watched)
    caps, least = channel.caps(n)
    space, kept = lattice((n,) * outputs, n), lattice(caps, n)
    work = sum(capped(size) ** 2 * (n + 1 - k) for k, size in enumerate(space.sizes)) * 2 * outputs
    occupation = sector.counts[0].tolist()
    work *= max(1, max(occupation) / 4)

    def run() -> ByTotal:
        tables = np.array(
            [_from_moments(matrix, occupation, space, work) for matrix in channel.matrix]
        )
        tables *= abs(sector.amplitudes[0]) ** 2
        return {
            total: tables[(slice(None), *kept.counts(total).T)] for total in range(least, n + 1)
        }

    memory = 80 * sum(capped(size) ** 2 for size in space.sizes) + 32 * len(
        channel.matrix
    ) * capped((n + 1) ** outputs)
    return Method(Cost(len(channel.matrix) * (work * 5e-8 + n * n * 1e-4 + 1e-3), memory), run)


def _from_moments(
    matrix: np.ndarray, occupation: list[int], space: Lattice, work: float
) -> np.ndarray:
    n = space.top
    signed = object_array(
        ((-1) ** abs(t - k) * math.comb(t, k) for t in range(n + 1) for k in range(n + 1)),
        (n + 1, -1),
    )

    def inverted(moments: np.ndarray, table: np.ndarray) -> np.ndarray:
        for _ in range(moments.ndim):
            moments = np.tensordot(moments, table, axes=(0, 0))
        return moments

    if n <= 120:  # beyond that, n! leaves the range of floats
        moments = _binomial_moments(
            matrix, occupation, Ladder(space, work, bosonic=False), float
        ).real
        if inverted(moments, np.abs(signed).astype(float)).max() < 100:
            return np.maximum(inverted(moments, signed.astype(float)), 0)
    afford(
        "This marginal, in high precision,",
        "Watch fewer outputs, or use qg.sample.",
        seconds=work * 1.5e-6,
    )
    with flint.ctx.workprec(80 + 2 * n):  # the sum cancels by at most 3^n
        precise = object_array((flint.acb(z.real, z.imag) for z in matrix.flat), matrix.shape)
        moments = _binomial_moments(
            precise, occupation, Ladder(space, work, bosonic=False, exact=True), flint.acb
        )
        return np.maximum(inverted(moments, signed).astype(complex).real, 0)


def _binomial_moments(
    matrix: np.ndarray, occupation: list[int], ladder: Ladder, number: Any
) -> np.ndarray:
    """B_t = t!·[α^t β^t] Π_j Σ_i C(s_j, i) (A_j B_j)^i/i!, with A_j = Σ_o conj(Γ_oj) α_o and B_j = Σ_o Γ_oj β_o."""
    space = ladder.space

    def times(block: np.ndarray, level: int, form: np.ndarray) -> np.ndarray:
        forms = np.broadcast_to(form, (len(block), 1, len(form)))
        return ladder.step(level, block, np.arange(len(block))[:, None], forms).T

    terms = [
        np.ones((1, 1), dtype=matrix.dtype)
    ]  # by degree: coefficients (monomial in α, monomial in β)
    for column, photons in zip(matrix.T, occupation):
        grown: list[Any] = [*terms, *[0] * photons]
        for degree, block in enumerate(terms):
            for i in range(1, photons + 1):
                block = times(times(block, degree + i, column), degree + i, column.conj())
                block = block * (number(photons - i + 1) / (i * i))
                grown[degree + i] = grown[degree + i] + block
        terms = grown
    moments = np.zeros((space.top + 1,) * space.modes, dtype=matrix.dtype)
    for degree, block in enumerate(terms):
        counts = space.counts(degree)
        moments[tuple(counts.T)] = np.diag(block) * np.array(
            [number(factorials(t)) for t in counts.tolist()]
        )
    return moments
