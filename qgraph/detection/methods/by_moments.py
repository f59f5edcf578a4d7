"""Identical photons in a Fock state, at few outputs: from the binomial moments ⟨Π C(n_o, t_o)⟩.

These take polynomial time however many inputs are lit. P(n) = Σ_t Π (−1)^{t−n} C(t, n)·B_t is an
alternating sum, so where floats would cancel it is done in more digits.
"""

import math
from collections.abc import Callable

import flint
import numpy as np

from ...algebra.trees import object_array
from ...channel.channel import Channel, Sector
from ...channel.expansion import Cost
from ...channel.output import ByTotal
from ...kernels.ladder import Ladder
from ...kernels.lattice import Lattice, lattice
from ...states.basis import factorials
from ...support.limits import afford, capped
from .plan import Plan

_MOST_IN_FLOATS = 120  # photons; beyond that, n! leaves the range of floats
_LARGEST_TERM_SUM = 100  # what the alternating sum's terms may add up to, in floats


def by_moments(channel: Channel, sector: Sector) -> Plan | None:
    scenario, photons, outputs = channel.scenario, sector.photons, len(channel.scenario.watched)
    if channel.arithmetic.exact or not scenario.identical or len(sector.counts) > 1 or not outputs:
        return None
    space = lattice((photons,) * outputs, photons)
    kept = lattice(scenario.caps(photons), photons)
    occupation = sector.counts[0].tolist()
    squares = [capped(size) ** 2 for size in space.sizes]
    work = sum(square * (photons + 1 - level) for level, square in enumerate(squares))
    work *= 2 * outputs * max(1, max(occupation) / 4)

    def run() -> ByTotal:
        tables = np.array([_table(matrix, occupation, space, work) for matrix in channel.matrix])
        tables *= abs(sector.amplitudes[0]) ** 2
        return {
            total: tables[:, *kept.counts(total).T]
            for total in range(scenario.fewest_photons, photons + 1)
        }

    seconds = channel.points * (work * 5e-8 + photons**2 * 1e-4 + 1e-3)
    memory = 80 * sum(squares) + 32 * channel.points * capped((photons + 1) ** outputs)
    return Plan(Cost(seconds, memory), run)


def _table(matrix: np.ndarray, occupation: list[int], space: Lattice, work: float) -> np.ndarray:
    """P(n), with one axis for each output."""
    levels = range(space.top + 1)
    signed = [[(-1) ** abs(t - n) * math.comb(t, n) for n in levels] for t in levels]
    binomials = np.array(signed, dtype=object)
    if space.top <= _MOST_IN_FLOATS:
        ladder = Ladder(space, work, bosonic=False)
        moments = _binomial_moments(matrix, occupation, ladder, float).real
        if _along_each_axis(moments, np.abs(binomials).astype(float)).max() < _LARGEST_TERM_SUM:
            return np.maximum(_along_each_axis(moments, binomials.astype(float)), 0)
    afford(
        "This marginal, in high precision,",
        "Watch fewer outputs, or use qg.sample.",
        seconds=work * 1.5e-6,
    )
    with flint.ctx.workprec(80 + 2 * space.top):  # the sum cancels by at most 3^photons
        precise = object_array((flint.acb(z.real, z.imag) for z in matrix.flat), matrix.shape)
        ladder = Ladder(space, work, bosonic=False, exact=True)
        moments = _binomial_moments(precise, occupation, ladder, flint.acb)
        return np.maximum(_along_each_axis(moments, binomials).astype(complex).real, 0)


def _along_each_axis(array: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    for _ in range(array.ndim):
        array = np.tensordot(array, matrix, axes=(0, 0))
    return array


def _binomial_moments(
    matrix: np.ndarray,
    occupation: list[int],
    ladder: Ladder,
    number: Callable[[int], "float | flint.acb"],
) -> np.ndarray:
    """B_t = t!·[α^t β^t] Π_j Σ_i C(s_j, i) (A_j B_j)^i/i!

    Here s is the occupation, A_j = Σ_o conj(Γ_oj) α_o and B_j = Σ_o Γ_oj β_o.
    """
    space = ladder.space

    def times(block: np.ndarray, level: int, form: np.ndarray) -> np.ndarray:
        """Multiply along the last axis by a linear form, and swap the axes."""
        forms = np.broadcast_to(form, (len(block), 1, len(form)))
        return ladder.step(level, block, np.arange(len(block))[:, None], forms).T

    # By degree: the coefficients (monomial in α, monomial in β).
    polynomial = {0: np.ones((1, 1), dtype=matrix.dtype)}
    for column, photons in zip(matrix.T, occupation):
        grown = dict(polynomial)
        for degree, block in polynomial.items():
            for i in range(1, photons + 1):
                block = times(times(block, degree + i, column), degree + i, column.conj())
                block = block * (number(photons - i + 1) / (i * i))
                grown[degree + i] = grown.get(degree + i, 0) + block
        polynomial = grown
    moments = np.zeros((space.top + 1,) * space.modes, dtype=matrix.dtype)
    for degree, block in polynomial.items():
        counts = space.counts(degree)
        scales = np.array([number(factorials(t)) for t in counts.tolist()])
        moments[tuple(counts.T)] = np.diag(block) * scales
    return moments
