"""Click detectors on Gaussian light: one pattern or all of them, as loop torontonians.

Let C and u be the covariance and the mean given that no detector sees a photon, and G^o = F_o†F_o.
The chance that photons reach none but the detectors S is then, with O = F C F† and γ = F u,

    G(S) = G(∅) · det(1 − O_S)^{−1/2} · exp(½ γ_S†(1 − O_S)⁻¹γ_S)

A pattern's probability is a sum of hafnians of O that are all positive. So O may be rounded to
floats, as long as the alternating sum over S is then exact enough.
"""

import math
from functools import partial, reduce

import numpy as np

from ...channel.expansion import BATCH_BYTES, Cost
from ...channel.gaussian import GaussianChannel
from ...channel.source import Source
from ...kernels.subsets import Tree
from ...kernels.torontonian import Matrices, torontonian_memory, torontonian_seconds
from ...states.basis import Listed
from ...support.limits import capped
from ...support.tasks import progress
from .brightness import covariance_of
from .click_sums import torontonians
from .generating import box_for, expand_about
from .numbers import Floats
from .phases import mean_at_phases, phase_counts
from .request import Plan, Request, Table

_BRIGHTEST = 1e6  # photons at the detectors, by which the rounding of O and G(∅) is multiplied
_ROUNDING = 1e-15  # of a sum, relative to its terms
_RANK_ROUNDING = 4e-15


def by_torontonian(request: Request) -> Plan | None:
    """For floats, with no Fock photons, where each detector clicks or sees nothing."""
    channel, wanted = request.channel, request.wanted
    source = channel.source
    if channel.exact or channel.orders > 1 or source.formal or source.core_caps:
        return None
    free = [n for n, each in enumerate(wanted) if each.fewest < each.most]
    clicks = free + [n for n, each in enumerate(wanted) if each.fewest]
    if not clicks or not all(wanted[n].is_click for n in clicks) or not channel.lost.size:
        return None
    detected = _detected(channel)
    if not _brightness(channel, detected) < _BRIGHTEST:
        return None
    if channel.amplitudes is None:
        factors = [_factor(channel.grams[:, 0, n]) for n in clicks]
    else:
        factors = [channel.amplitudes[:, 0, n, None] for n in clicks]
    widths = tuple(2 * factor.shape[1] for factor in factors)
    tree = Tree(widths, len(free), bool(source.mean.any() or source.lasers.any()))
    phases = phase_counts(channel, len(clicks))
    rows = np.concatenate(factors[::-1], axis=1)
    run = partial(_table, request, clicks, tree, rows, detected, phases)
    return Plan(_cost(request, tree, math.prod(phases)), run)


def _detected(channel: GaussianChannel) -> np.ndarray:
    """Σ_o G^o (point, order, j, k)"""
    if channel.amplitudes is None:
        return channel.grams.sum(axis=2)
    return channel.amplitudes.conj().swapaxes(-1, -2) @ channel.amplitudes


def _brightness(channel: GaussianChannel, detected: np.ndarray) -> float:
    """(1 + the detected photons of the fluctuations)·(1 + those of the mean), at most."""
    source, gram = channel.source, detected[:, 0]
    modes = gram.shape[-1]
    noise = np.einsum("pjk,pkj->p", gram, covariance_of(source)[:, :modes, :modes]).real
    lasers = np.abs(source.lasers[:, 0]).sum(axis=-1)
    field = np.abs(source.mean[:, 0, :modes]) + lasers[:, :modes] + lasers[:, modes:]
    mean = field[:, None, :] @ np.abs(gram) @ field[:, :, None]
    return float(((1 + np.abs(noise)) * (1 + mean[:, 0, 0])).max())


def _factor(gram: np.ndarray) -> np.ndarray:
    """F (point, row, j) with F†F = G, and a row for each internal mode that the detector sees.

    Cholesky's pivots are judged against G's own diagonal, so that faint inputs keep their digits.
    """
    left, points = gram.copy(), np.arange(len(gram))
    whole = np.einsum("pjj->pj", gram).real
    whole = np.where(whole > 0, whole, np.inf)
    rows: list[np.ndarray] = []
    for _ in range(gram.shape[-1]):
        diagonal = np.einsum("pjj->pj", left).real
        pivots = (diagonal / whole).argmax(axis=1)
        pivot = diagonal[points, pivots]
        has_more = pivot > _RANK_ROUNDING * whole[points, pivots]
        if rows and not has_more.any():
            break
        row = left[points, pivots] / np.sqrt(np.where(has_more, pivot, np.inf))[:, None]
        left -= row.conj()[:, :, None] * row[:, None, :]
        rows.append(row)
    return np.stack(rows, axis=1)


def _bytes_per_point(channel: GaussianChannel, tree: Tree) -> float:
    return (
        1200 * channel.lost.shape[-1] ** 2 + 100 * tree.sizes[0] ** 2 + 100 * capped(2**tree.free)
    )


def _batch(channel: GaussianChannel, tree: Tree) -> int:
    return max(1, int(BATCH_BYTES / _bytes_per_point(channel, tree)))


def _cost(request: Request, tree: Tree, phases: int) -> Cost:
    channel = request.channel
    points = channel.points * capped(phases)
    batch = int(min(points, _batch(channel, tree)))
    preparing = 5e-4 + batch * (3e-6 + 4e-8 * channel.lost.shape[-1] ** 3)
    patterns = capped(2**tree.free)
    listing = patterns * len(request.wanted)
    seconds = points / batch * (preparing + torontonian_seconds(tree, batch)) + 3e-8 * listing
    memory = torontonian_memory(tree, batch) + batch * _bytes_per_point(channel, tree)
    return Cost(seconds, memory + 48 * channel.points * patterns + 24 * listing)


def _table(
    request: Request,
    clicks: list[int],
    tree: Tree,
    rows: np.ndarray,
    detected: np.ndarray,
    phases: tuple[int, ...],
) -> Table:
    channel, phase_count = request.channel, math.prod(phases)
    patterns = np.arange(2**tree.free)
    values = np.zeros((channel.points, len(patterns)))
    count, step = channel.points * phase_count, _batch(channel, tree)
    with progress("probabilities", count) as advance:
        for start in range(0, count, step):
            point, phase = np.divmod(np.arange(start, min(start + step, count)), phase_count)
            part = channel.at(point)
            source = part.source
            source = source._replace(mean=mean_at_phases(source.mean, source.lasers, phases, phase))
            matrices = _matrices(source, part.lost, detected[point], rows[point], tree)
            np.add.at(values, point, torontonians(matrices, tree, request.executor))
            advance(len(point))
    counts = np.zeros((len(patterns), len(request.wanted)), dtype=np.int32)
    counts[:, clicks] = 1
    for place, output in enumerate(reversed(clicks[: tree.free])):
        counts[:, output] = (patterns >> place) & 1
    weight = complex(channel.source.core[()]) / phase_count
    return Table(Listed(counts), values[:, None] * weight)


def _matrices(
    source: Source, lost: np.ndarray, detected: np.ndarray, rows: np.ndarray, tree: Tree
) -> Matrices:
    """O and γ in the quadratures (x, p) of each row of F, where they are real."""
    modes = rows.shape[-1]
    is_faint = np.einsum("pjj->pj", detected[:, 0]).real > 0.5
    base = expand_about(Floats(), box_for(source, 1), source, lost, detected, is_faint, False)
    assert base.covariance is not None
    covariance, columns = base.covariance.constant, rows.swapaxes(1, 2)
    ordinary = _product(rows, covariance[:, :modes, :modes], columns.conj())  # ⟨a†a⟩
    paired = _product(rows, covariance[:, :modes, modes:], columns)  # ⟨aa⟩
    # The kernel reads one triangle, in which an imaginary diagonal would pass for squeezing.
    ordinary = (ordinary + ordinary.conj().swapaxes(1, 2)) / 2

    border = int(tree.is_displaced)
    halves = np.zeros((len(rows), 2, tree.sizes[0], tree.sizes[0]))
    x, p = slice(border, None, 2), slice(border + 1, None, 2)
    halves[:, 0, x, x] = halves[:, 0, p, p] = ordinary.real
    halves[:, 0, p, x] = ordinary.imag
    halves[:, 0, x, p] = -ordinary.imag
    halves[:, 1, x, x] = paired.real
    halves[:, 1, p, p] = -paired.real
    halves[:, 1, p, x] = halves[:, 1, x, p] = paired.imag
    if tree.is_displaced:
        mean = _product(rows, base.mean.constant[:, :modes])[:, :, 0]
        halves[:, 0, x, 0] = halves[:, 0, 0, x] = -mean.real
        halves[:, 0, p, 0] = halves[:, 0, 0, p] = -mean.imag
    return Matrices(halves, base.scale.real)


def _product(*factors: np.ndarray) -> np.ndarray:
    """A product of matrices, with 0 where interference has left nothing but rounding."""
    product = reduce(np.matmul, factors)
    terms = reduce(np.matmul, map(np.abs, factors))
    return np.where(np.abs(product) > _ROUNDING * terms, product, 0)
