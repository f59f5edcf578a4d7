"""Threshold detectors on Gaussian light: one click pattern or all of them, as loop torontonians.

Let C and u be the covariance and the mean given that no detector sees a photon, and G^o = F_o†F_o.
The probability that photons reach none but the detectors S is then, with O = F C F† and γ = F u,

    G(S) = G(∅) · det(1 − O_S)^{−1/2} · exp(½ γ_S†(1 − O_S)⁻¹γ_S)

A pattern's probability is a sum of hafnians of O that are all positive. So O may be rounded to
floats, as long as the alternating sum over S is then exact enough. That sum is done again in more
digits while its bound on rounding is too large, and last of all in ball arithmetic.
"""

import math
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ...channel.channel import Channel
from ...channel.source import GaussianSource
from ...kernels.jit import Switch
from ...kernels.torontonian.balls import ball_memory, ball_seconds, in_balls
from ...kernels.torontonian.loop_torontonian import (
    WORDS,
    Matrices,
    entry_parts,
    multiword_torontonians,
    outer_scale,
    torontonian_memory,
    torontonian_seconds,
)
from ...kernels.torontonian.subsets import Tree
from ...states.basis import Listed
from ...support.limits import capped, check_limits
from ...support.tasks import ExecutorLike, progress
from ...support.taylor import Taylor
from ..fock.slos import BATCH_BYTES
from ..plan import Cost, CountTable, Plan, Request
from .evaluation import mean_at_phases, phase_counts
from .generating_function import box_for, expand_about, total_gram
from .number_types import ComplexFloats

_BRIGHTEST = 1e6  # photons at the detectors, by which the rounding of O and G(∅) is multiplied
_RELATIVE_ROUNDING = 1e-15  # of a sum, relative to its terms
_RELATIVE_ERROR = 1e-7
_UNDERFLOW = 1e-305  # no error below this counts


def by_torontonian(request: Request) -> Plan | None:
    """For floats, with no Fock photons, where each detector clicks or sees nothing."""
    channel, wanted = request.channel, request.wanted
    if not wanted or channel.exact or channel.orders > 1:
        return None
    source = channel.source
    if source.formal or source.fock_part.cutoffs:
        return None
    free = [n for n, each in enumerate(wanted) if each.fewest < each.most]
    clicks = free + [n for n, each in enumerate(wanted) if each.fewest]
    if not clicks or not all(wanted[n].is_click for n in clicks) or not channel.lost.size:
        return None
    detected = total_gram(channel)
    if not _brightness(channel, detected) < _BRIGHTEST:
        return None
    factors = [_modes_of(channel, n) for n in clicks]
    widths = tuple(2 * factor.shape[1] for factor in factors)
    tree = Tree(widths, len(free), bool(source.mean.any() or source.lasers.any()))
    phases = phase_counts(channel, len(clicks))
    rows = np.concatenate(factors[::-1], axis=1)
    run = partial(_table, request, clicks, tree, rows, detected, phases)
    return Plan(_cost(request, tree, math.prod(phases)), run)


def _brightness(channel: Channel, detected: np.ndarray) -> float:
    """(1 + the detected photons of the fluctuations)·(1 + those of the mean), at most."""
    source = channel.source
    modes = detected.shape[-1]
    noise = np.einsum("pjk,pkj->p", detected, source.covariance[:, :modes, :modes]).real
    lasers = np.abs(source.lasers.value).sum(axis=-1)
    amplitude = np.abs(source.mean.value[:, :modes]) + lasers[:, :modes] + lasers[:, modes:]
    mean = amplitude[:, None, :] @ np.abs(detected) @ amplitude[:, :, None]
    return float(((1 + np.abs(noise)) * (1 + mean[:, 0, 0])).max())


def _modes_of(channel: Channel, detector: int) -> np.ndarray:
    """F (point, row, j) with F†F = G^o. The kernel needs a row even if no light arrives."""
    rows = channel.detector_modes(detector)
    return rows if rows.shape[1] else np.zeros((len(rows), 1, channel.modes), dtype=complex)


def _bytes_per_point(channel: Channel, tree: Tree) -> float:
    return 1200 * channel.modes**2 + 100 * tree.sizes[0] ** 2 + 100 * capped(2**tree.free)


def _batch(channel: Channel, tree: Tree) -> int:
    return max(1, int(BATCH_BYTES / _bytes_per_point(channel, tree)))


def _cost(request: Request, tree: Tree, phases: int) -> Cost:
    channel = request.channel
    points = channel.points * capped(phases)
    batch = int(min(points, _batch(channel, tree)))
    preparing = 5e-4 + batch * (3e-6 + 4e-8 * channel.modes**3)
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
) -> CountTable:
    channel, phase_count = request.channel, math.prod(phases)
    patterns = np.arange(2**tree.free)
    values = np.zeros((channel.points, len(patterns)))
    count, step = channel.points * phase_count, _batch(channel, tree)
    with progress("probabilities", count) as advance:
        for start in range(0, count, step):
            point, phase = np.divmod(np.arange(start, min(start + step, count)), phase_count)
            part = channel.at(point)
            source = replace(part.source, mean=mean_at_phases(part.source, phases, phase))
            matrices = _matrices(source, part.lost, detected[point], rows[point], tree)
            np.add.at(values, point, torontonians(matrices, tree, request.executor))
            advance(len(point))
    counts = np.zeros((len(patterns), len(request.wanted)), dtype=np.int32)
    counts[:, clicks] = 1
    for place, output in enumerate(reversed(clicks[: tree.free])):
        counts[:, output] = (patterns >> place) & 1
    weight = channel.source.fock_part.only_weight / phase_count
    return CountTable(Listed(counts), Taylor([values * weight]))


def _matrices(
    source: GaussianSource, lost: Taylor, detected: np.ndarray, rows: np.ndarray, tree: Tree
) -> Matrices:
    """O and γ in the quadratures (x, p) of each row of F, where they are real."""
    modes = rows.shape[-1]
    is_k_smaller = np.einsum("pjj->pj", detected).real > 0.5
    base = expand_about(
        ComplexFloats(), box_for(source, 1), source, lost, Taylor([detected]), is_k_smaller, False
    )
    assert base.covariance is not None
    covariance, columns = base.covariance.constant, rows.swapaxes(1, 2)
    ordinary = _product(rows, covariance[:, :modes, :modes], columns.conj())  # ⟨a†a⟩
    paired = _product(rows, covariance[:, :modes, modes:], columns)  # ⟨aa⟩
    # The kernel reads one triangle, in which an imaginary diagonal would pass for squeezing.
    ordinary = (ordinary + ordinary.conj().swapaxes(1, 2)) / 2

    border = int(tree.is_displaced)
    blocks = np.zeros((len(rows), 2, tree.sizes[0], tree.sizes[0]))
    x, p = slice(border, None, 2), slice(border + 1, None, 2)
    blocks[:, 0, x, x] = blocks[:, 0, p, p] = ordinary.real
    blocks[:, 0, p, x] = ordinary.imag
    blocks[:, 0, x, p] = -ordinary.imag
    blocks[:, 1, x, x] = paired.real
    blocks[:, 1, p, p] = -paired.real
    blocks[:, 1, p, x] = blocks[:, 1, x, p] = paired.imag
    if tree.is_displaced:
        mean = _product(rows, base.mean.constant[:, :modes])[:, :, 0]
        blocks[:, 0, x, 0] = blocks[:, 0, 0, x] = -mean.real
        blocks[:, 0, p, 0] = blocks[:, 0, 0, p] = -mean.imag
    return Matrices(blocks, base.scale.real)


def _product(*factors: np.ndarray) -> np.ndarray:
    """A product of matrices, with 0 where interference has left nothing but rounding."""
    product = reduce(np.matmul, factors)
    terms = reduce(np.matmul, map(np.abs, factors))
    return np.where(np.abs(product) > _RELATIVE_ROUNDING * terms, product, 0)


_switches = {words: Switch() for words in WORDS}


def torontonians(
    matrices: Matrices, tree: Tree, executor: ExecutorLike | None = None
) -> np.ndarray:
    """(point, subset of the free detectors), with the first detector as the highest bit."""
    possible = _is_possible(matrices, tree)
    found = np.zeros(possible.shape)
    points = np.flatnonzero(possible.any(axis=1))
    for words, switch in _switches.items():
        if not len(points):
            break
        if executor is None and not switch.compiled(ball_seconds(tree, len(points))):
            break
        _check_limits(
            torontonian_seconds(tree, len(points), words),
            torontonian_memory(tree, len(points), words),
        )
        values, errors = multiword_torontonians(matrices.at(points), tree, words, executor)
        found[points] = values
        is_sharp = errors <= _RELATIVE_ERROR * values + _UNDERFLOW
        points = points[(possible[points] & ~is_sharp).any(axis=1)]
    if len(points):
        _check_limits(ball_seconds(tree, len(points)), ball_memory(tree))
        left = matrices.at(points)
        found[points] = in_balls(entry_parts(left, tree), tree, possible[points])
        found[points] *= outer_scale(left, tree)
    return np.where(possible, found, 0)


def _check_limits(seconds: float, memory: float) -> None:
    check_limits(
        "These click probabilities cancel in floating point, and higher precision",
        "Use fewer threshold detectors, or qg.sample.",
        seconds=seconds,
        memory=memory,
    )


def _is_possible(matrices: Matrices, tree: Tree) -> np.ndarray:
    """A detector can click only if it has light of its own, or shares some with one that clicks."""
    count, forced = len(tree.widths), len(tree.widths) - tree.free
    member = (tree.detector_of_row[:, None] == np.arange(count + 1)).astype(float)
    is_tied = member.T @ np.abs(matrices.halves).sum(axis=1) @ member != 0
    bits = 1 << np.arange(tree.free)[::-1]
    subsets = np.arange(2**tree.free)
    possible = np.ones((len(is_tied), len(subsets)), dtype=bool)
    is_occupied = (
        is_tied[:, :count, tree.free :].any(axis=2) | np.einsum("pjj->pj", is_tied)[:, :count]
    )
    for detector, bit in enumerate([*bits, *[0] * forced]):
        if not is_occupied[:, detector].all():
            partners = is_tied[:, detector, : tree.free] @ bits
            has_light = is_occupied[:, detector, None] | (subsets & partners[:, None] != 0)
            possible &= has_light | (subsets & bit != bit)
    return possible
