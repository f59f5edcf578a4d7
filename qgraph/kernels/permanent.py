"""Permanents of complex matrices, and exact samples of single photons, by Glynn's formula:

    perm A = 2^(1 − n) Σ_δ (Π_i δ_i) Π_j Σ_i δ_i A_ij

The sum is over the patterns δ of a sign for each row, with the first sign fixed at +1.
"""

import numpy as np

from ..support.limits import capped
from ..support.tasks import ExecutorLike, checkpoint, run_tasks
from .jit import Switch, is_disabled

# The kernel sums the signs of its first rows side by side, in SIMD lanes. It is called for a
# range of *outer* patterns, those of the other rows.
_LANE_ROWS = 8  # rows whose signs the 128 lanes cover
_LANES_FILLED = 32  # at least, when sampling, unless photons bunch
_PATTERNS_PER_CALL = 2**14  # some tens of milliseconds
_FEWEST_PATTERNS_PER_TASK = 2**9
_MOST_PATTERNS_PER_TASK = 2**18
_FEW_TASKS = 16
_MANY_TASKS = 4096
_PAST_THE_END = 2**62
_NUMPY_ROWS = 13  # whose patterns numpy takes at once; more would not stay in the processor's cache

# Times for each of the 2^n·n terms.
_PERMANENT_SECONDS_PER_TERM = 1e-10
_SAMPLE_SECONDS_PER_TERM = 4e-10
_NUMPY_SECONDS_PER_TERM = 8e-10
_SAMPLE_SECONDS_PER_PHOTON = 2e-5
_NUMPY_SECONDS_PER_ROW = 2e-5

_BALANCING_ROUNDS = 50
_switch = Switch()


def permanent_seconds(n: int) -> float:
    """About how long `glynn` takes for an n×n matrix."""
    return capped(2**n) * n * _PERMANENT_SECONDS_PER_TERM


def sample_seconds(n: int) -> float:
    """About how long `clifford_sample` takes for n photons."""
    return capped(2**n) * n * _SAMPLE_SECONDS_PER_TERM + n * _SAMPLE_SECONDS_PER_PHOTON


def glynn(matrix: np.ndarray, executor: ExecutorLike | None = None) -> complex:
    """The permanent of a square complex matrix."""
    n = len(matrix)
    matrix, exponent = _balanced(matrix)
    numpy_seconds = n * (2.0**n * _NUMPY_SECONDS_PER_TERM + _NUMPY_SECONDS_PER_ROW)
    is_shared = executor is not None and not is_disabled()
    if n >= _LANE_ROWS and (is_shared or _switch.compiled(numpy_seconds)):
        total = _sum_in_kernel(matrix, executor)
    else:
        total = _sum_in_numpy(matrix)
    with np.errstate(over="ignore"):
        return complex(*np.ldexp([total.real, total.imag], exponent + 1 - n))


def _balanced(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """(B, e) with perm(matrix) = 2^e·perm(B), where B's rows and columns have similar norms.

    Glynn's formula adds rows, so a small row beside a large one would be lost to rounding. Scaling
    by powers of two rounds nothing.
    """
    matrix = np.array(matrix, dtype=complex, order="C")
    exponent = 0
    for _ in range(_BALANCING_ROUNDS):
        settled = True
        for axis in (0, 1):
            _, powers = np.frexp(np.abs(matrix).sum(axis=axis, keepdims=True))
            matrix *= np.ldexp(1.0, -powers)
            exponent += int(powers.sum())
            if np.ptp(powers) > 1:
                settled = False
        if settled:
            break
    return matrix, exponent


def _sum_in_numpy(matrix: np.ndarray) -> complex:
    """Glynn's sum, over all patterns of the first rows at once, for each pattern of the others."""
    inner, inner_signs = _column_sums(matrix[0], matrix[1:_NUMPY_ROWS])
    if len(matrix) <= _NUMPY_ROWS:
        return complex(inner_signs @ inner.prod(axis=0))
    outer, outer_signs = _column_sums(np.zeros(len(matrix)), matrix[_NUMPY_ROWS:])
    products, factor = np.empty((2, len(inner_signs)), dtype=complex)
    total = 0j
    for shifts, sign in zip(outer.T, outer_signs):
        checkpoint()
        products[:] = inner_signs
        for column, shift in zip(inner, shifts):
            products *= np.add(column, shift, out=factor)
        total += sign * products.sum()
    return complex(total)


def _column_sums(start: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """start + Σ δ_i·row_i as (column, pattern), and Π δ_i. Each row doubles the patterns."""
    sums, signs = start[:, None], np.ones(1)
    for row in rows[:, :, None]:
        sums = np.concatenate([sums + row, sums - row], axis=1)
        signs = np.concatenate([signs, -signs])
    return sums, signs


def _sum_in_kernel(matrix: np.ndarray, executor: ExecutorLike | None) -> complex:
    """Glynn's sum in tasks. Neither the split nor the rounding depends on the workers."""
    patterns = 2 ** (len(matrix) - _LANE_ROWS)
    # A small job is cut in a few parts, to share out. Tasks grow only if there are very many.
    to_share = max(patterns // _FEW_TASKS, _FEWEST_PATTERNS_PER_TASK)
    longest = max(_PATTERNS_PER_CALL, min(patterns // _MANY_TASKS, _MOST_PATTERNS_PER_TASK))
    size = min(to_share, longest)
    starts = range(0, patterns, size)
    tasks = ((matrix, start, min(start + size, patterns)) for start in starts)
    return sum(run_tasks(_partial_sum, tasks, len(starts), "permanent", executor))


def _partial_sum(matrix: np.ndarray, first: int, last: int) -> complex:
    """A plain function, so that a worker is sent its name and loads the kernel for itself."""
    from .permanent_jit import partial_sum

    return partial_sum(matrix, first, last)


def clifford_sample(columns: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One sample of the photon counts at the rows of an isometry, given a column for each photon.

    This is algorithm B of Clifford and Clifford. The photons are taken in random order. Photon k
    lands in a row with weight |perm|², of the first k columns at that row and the rows drawn so
    far. Expanded along the new row, all those permanents share their minors.
    """
    modes, photons = columns.shape
    columns = columns[:, random.permutation(photons)]
    counts = np.zeros(modes, dtype=np.int64)
    minors = np.ones(1, dtype=complex)
    for k, uniform in enumerate(random.random(size=(photons,)), start=1):
        if k > 1:
            drawn = counts.nonzero()[0]
            minors = _minors(np.ascontiguousarray(columns[drawn, :k]), counts[drawn])
        cumulative = (np.abs(columns[:, :k] @ minors) ** 2).cumsum()
        counts[cumulative.searchsorted(uniform * cumulative[-1], side="right")] += 1
    return counts


def _minors(rows: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """`permanent_jit.minors` in calls short enough to be interrupted between them."""
    _, k = rows.shape
    if is_disabled():
        matrix = np.repeat(rows, copies, axis=0)
        return np.array([_sum_in_numpy(np.delete(matrix, j, axis=1)) for j in range(k)])
    from .permanent_jit import minors

    patterns = max(1, 2 ** (k - 2) // _LANES_FILLED)  # an estimate, so the last call takes the rest
    starts = range(0, patterns, _PATTERNS_PER_CALL)
    total = minors(rows, copies, starts[-1], _PAST_THE_END)
    for start in starts[:-1]:
        checkpoint()
        total += minors(rows, copies, start, start + _PATTERNS_PER_CALL)
    return total
