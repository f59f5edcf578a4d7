"""One step of chain-rule sampling of a pure Gaussian state: the photon number in one more mode.

Given the counts before it, the mode is left in the state f(a†)·exp(½B·a†² + d·a†)|0⟩. The
polynomial f is a loop hafnian whose loops depend on a†. Each call takes many shots.
"""

import math

import numpy as np
from numpy import ndarray

from ..jit import kernel
from .loop_hafnian import CHECK_TURN, NOISE_MARGIN
from .pairing_jit import balanced_table, leaves, paired, shared_levels
from .tree_jit import partial_sums

UNRELIABLE = -1
_MOST_WORK = 2e6  # leaves × pairs²: some tens of milliseconds, in which Ctrl-C has to wait
_SURELY_STABLE = 3  # copies of a pair; a term with more may cancel within itself
_ROUNDING = 1e-13  # of the terms of a hafnian
_STEP_ROUNDING = 2e-16
_MOST_ERROR = 1e-7  # of the state's norm
_TAIL = 1e-16  # of the weight
_MOST_PHOTONS = 10**7
_HUGE = 1e60


@kernel
def polynomials(
    matrix: ndarray, loops: ndarray, counts: ndarray, mode: int, powers: int
) -> tuple[ndarray, ndarray, ndarray]:
    """`loop_hafnian` for each shot. Its logarithm is NaN where it would take long."""
    shots, rows = counts.shape
    values, errors = np.zeros((shots, powers), np.complex128), np.zeros((shots, powers))
    logarithms = np.zeros(shots)
    own = np.empty((rows, 2), np.complex128)
    for shot in range(shots):
        photons = counts[shot].sum()
        if photons == 0:
            values[shot, 0] = 1
            continue
        pairs, copies = paired(counts[shot])
        if (leaves(copies) + 64) * (photons / 2) ** 2 > _MOST_WORK:
            logarithms[shot] = np.nan
            continue
        for row in range(rows):
            own[row, 0], own[row, 1] = loops[shot, row], matrix[mode, row]
        table, logarithms[shot] = balanced_table(matrix, own, counts[shot], pairs)
        levels, branches = shared_levels(copies)
        sums, sizes = partial_sums(table, copies, levels, 0, branches, 0.0, True)
        again = sums
        if copies[1 if len(copies) > 1 else 0] > _SURELY_STABLE:  # the most copies
            again, _ = partial_sums(table, copies, levels, 0, branches, CHECK_TURN, True)
        for m in range(photons + 1):
            values[shot, m] = sums[m]
            errors[shot, m] = _ROUNDING * sizes[m] + NOISE_MARGIN * abs(again[m] - sums[m])
    return values, errors, logarithms


@kernel
def _draw_count(
    values: ndarray, errors: ndarray, pairing: complex, loop: complex, uniform: float
) -> int:
    """⟨n|state⟩ = Σ_m f_m·√(n!/(n − m)!)·φ_{n−m}, where φ are the amplitudes without f."""
    degree = len(values) - 1
    while degree and values[degree] == 0 and errors[degree] == 0:
        degree -= 1
    recent = np.zeros(degree + 2, np.complex128)  # √(n!/(n − m)!)·φ_{n−m}, for each m
    recent[0] = 1
    cumulative = np.empty(64)
    total, squared_error, last_envelope = 0.0, 0.0, 0.0
    rescaled, live = 0, 0  # where the last rescaling was, and the one before it
    for n in range(_MOST_PHOTONS):
        amplitude, envelope, error = 0j, 0.0, 0.0
        for m in range(min(n, degree) + 1):
            term = values[m] * recent[m]
            amplitude += term
            envelope += abs(term.real) + abs(term.imag)
            error += errors[m] * (abs(recent[m].real) + abs(recent[m].imag))
        total += amplitude.real**2 + amplitude.imag**2
        squared_error += (error + _STEP_ROUNDING * (n + 1) * envelope) ** 2
        if not total + squared_error < math.inf:
            return UNRELIABLE
        if n == len(cumulative):
            cumulative = np.concatenate((cumulative, cumulative))
        cumulative[n] = total
        if n > degree and (envelope + last_envelope) ** 2 <= _TAIL * (1 - abs(pairing)) * total:
            if not squared_error < _MOST_ERROR**2 * total:
                return UNRELIABLE
            while live < n and cumulative[live] <= uniform * total:
                live += 1
            return live
        last_envelope = envelope

        root = math.sqrt(n + 1)
        following = (loop * recent[0] + pairing * recent[1]) / root
        for m in range(degree + 1, 0, -1):
            recent[m] = root * recent[m - 1]
        recent[0] = following
        if abs(following.real) + abs(following.imag) > _HUGE:  # bright light, still on the rise
            for m in range(degree + 2):
                recent[m] /= _HUGE
            live, rescaled = rescaled, n
            for k in range(live, n + 1):
                cumulative[k] /= _HUGE**2
            total, squared_error, last_envelope = (
                total / _HUGE**2,
                squared_error / _HUGE**2,
                envelope / _HUGE,
            )
    return UNRELIABLE


@kernel
def drawn_counts(
    values: ndarray, errors: ndarray, pairing: complex, loops: ndarray, uniforms: ndarray
) -> ndarray:
    """For each shot, the count at which the cumulative probability passes its uniform number.

    It is `UNRELIABLE` where rounding errors might change the distribution.
    """
    counts = np.empty(len(values), np.int64)
    for shot in range(len(values)):
        counts[shot] = _draw_count(values[shot], errors[shot], pairing, loops[shot], uniforms[shot])
    return counts
