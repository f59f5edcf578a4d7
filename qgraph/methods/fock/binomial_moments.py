"""Identical photons in a Fock state, at few outputs: from the binomial moments ⟨Π C(n_o, t_o)⟩.

These take polynomial time however many inputs are occupied. P(n) = Σ_t Π (−1)^{t−n} C(t, n)·B_t is
an alternating sum, so where floats would cancel it is done in multiprecision.
"""

import math
from collections.abc import Callable

import flint
import numpy as np

from ...kernels.fock_basis import FockBasis, fock_basis
from ...kernels.slos import Ladder
from ...states.basis import Sectors, factorials
from ...support.limits import capped, check_limits
from ...support.precision import working_precision
from ...support.tasks import checkpoint
from ...support.taylor import Taylor
from ...symbolic.trees import object_array
from ..plan import Cost, CountTable, Plan, Request

_MOST_IN_FLOATS = 120  # photons; beyond that, n! leaves the range of floats
_MOST_CANCELLATION = 1e5  # the terms of a probability over their sum, in floats
_LEAST_LOSS = 1e-5  # the moments imply G^lost = 1 − Γ†Γ, which must not be mostly rounding
_FLOAT_RANGE_BITS = 1100


def by_binomial_moments(request: Request) -> Plan | None:
    """Applies in floats, to one Fock state of identical photons that can each be lost."""
    channel, sector = request.channel, request.sector
    if sector is None or channel.exact or channel.orders > 1 or channel.amplitudes is None:
        return None
    experiment, photons = channel.experiment, sector.photons
    outputs = len(experiment.detected)
    if len(sector.counts) > 1 or not outputs:
        return None
    if np.einsum("...jj->...j", channel.lost.value).real.min() < _LEAST_LOSS:
        return None
    space = fock_basis((photons,) * outputs, photons)
    occupation = sector.counts[0].tolist()
    squares = [capped(size) ** 2 for size in space.sizes]
    work = sum(square * (photons + 1 - level) for level, square in enumerate(squares))
    work *= 2 * outputs * max(1, max(occupation) / 4)

    def run() -> CountTable:
        cutoffs = experiment.cutoffs(photons)
        wanted = tuple(slice(most + 1) for most in cutoffs)
        tables = np.array([_table(x, occupation, space, work, wanted) for x in channel.matrix])
        outcomes = Sectors(cutoffs, range(experiment.fewest_photons, photons + 1))
        found = tables[:, *outcomes.all_counts().T] * abs(sector.amplitudes[0]) ** 2
        return CountTable(outcomes, Taylor([found]))

    seconds = channel.points * (work * 5e-8 + photons**2 * 1e-4 + 1e-3)
    memory = 80 * sum(squares) + 32 * channel.points * capped((photons + 1) ** outputs)
    return Plan(Cost(seconds, memory), run)


def _table(
    matrix: np.ndarray,
    occupation: list[int],
    space: FockBasis,
    work: float,
    wanted: tuple[slice, ...],
) -> np.ndarray:
    """P(n), with one axis for each output. The `wanted` part is right to a relative error."""
    levels = range(space.most_photons + 1)
    signed = [[(-1) ** abs(t - n) * math.comb(t, n) for n in levels] for t in levels]
    binomials = np.array(signed, dtype=object)
    if space.most_photons <= _MOST_IN_FLOATS:
        ladder = Ladder(space, work, bosonic=False)
        moments = _binomial_moments(matrix, occupation, ladder, float).real
        table = _along_each_axis(moments, binomials.astype(float))
        terms = _along_each_axis(np.abs(moments), np.abs(binomials).astype(float))
        if np.all((terms <= _MOST_CANCELLATION * table)[wanted]):
            return table
    check_limits(
        "This marginal, in high precision,",
        "Count fewer outputs=, or use qg.sample.",
        seconds=work * 1.5e-6,
    )
    ladder = Ladder(space, work, bosonic=False, exact=True)
    # The terms reach 3^photons. First try for probabilities down to 2^(−2·photons), as most are.
    for bits in (120 + 4 * space.most_photons, _FLOAT_RANGE_BITS + 4 * space.most_photons):
        with working_precision(bits):
            precise = object_array((flint.acb(z.real, z.imag) for z in matrix.flat), matrix.shape)
            moments = _binomial_moments(precise, occupation, ladder, flint.acb)
            balls = _along_each_axis(moments, binomials)
            if all(flint.acb(ball).rel_accuracy_bits() > 45 for ball in balls[wanted].flat):
                break
    return np.maximum(balls.astype(complex).real, 0)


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
        if space.modes == 1:  # one monomial of each degree, so the ladder is all overhead
            return block * form
        forms = np.broadcast_to(form, (len(block), 1, len(form)))
        return ladder.step(level, block, np.arange(len(block))[:, None], forms).T

    # By degree: the coefficients (monomial in α, monomial in β).
    polynomial = {0: np.ones((1, 1), dtype=matrix.dtype)}
    for column, photons in zip(matrix.T, occupation):
        grown = dict(polynomial)
        for degree, block in polynomial.items():
            checkpoint()
            for i in range(1, photons + 1):
                block = times(times(block, degree + i, column), degree + i, column.conj())
                block = block * (number(photons - i + 1) / (i * i))
                grown[degree + i] = grown.get(degree + i, 0) + block
        polynomial = grown
    moments = np.zeros((space.most_photons + 1,) * space.modes, dtype=matrix.dtype)
    for degree, block in polynomial.items():
        counts = space.counts(degree)
        scales = np.array([number(factorials(t)) for t in counts.tolist()])
        moments[tuple(counts.T)] = np.diag(block) * scales
    return moments
