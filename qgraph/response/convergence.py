"""Whether a sum over walks converges, and its value where a loop's weight is 1.

Summed by length, the walks are the series I + A + A² + …, for the matrix A[target, source] of the
weights. It converges unless an input feeds, and an output sees, a mode of A whose eigenvalue has
modulus 1 or more. Any other such mode is trapped, and harmless. This is the condition |Φ| < 1 of
loop contraction (section 3.3), for a whole graph.
"""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from ..network.conjugates import is_conjugate, mixes_labels
from ..support.errors import QGraphError, listing
from ..support.limits import check_limits
from ..support.tasks import checkpoint
from ..support.typesetting.tables import plain_text
from .elimination import Ends

MARGIN = 1e-13  # a round trip that loses less than this is lossless to double precision

_ENTRIES_AT_ONCE = 2**20  # of the matrices of a sweep
_GROWING = 1 + 1e-9  # the modulus from which an eigenvalue counts as gain
# Couplings are relative to the strongest walk to each vertex: what interference leaves of it.
_STRAY_COUPLING = 1e-10  # to a lossless mode; anything weaker is rounding
_STRAY_COUPLING_WITH_GAIN = 1e-14  # a growing mode amplifies any feed
_FEW_VERTICES = 40
_LARGEST_POWER = 1e3  # the norm past which a square's rounding could hide a growing mode
_TINY = 1e-300
_DIMMEST = 1e-140  # of the units for fields, whose squares must not underflow
_UNSOLVED = 1e-6  # of the drive; a larger residual is no rounding


class AboveThreshold(QGraphError):
    """A loop through a squeezer does not decay."""


class Adjacency:
    """Builds the matrices A[target, source] of some edges from their weights.

    `others` are vertices that need a row and a column even if no edge touches them.
    """

    def __init__(self, edges: Iterable[Ends], others: Iterable[str] = ()) -> None:
        self.edges = edges = list(edges)
        touched = [vertex for ends in edges for vertex in ends]
        self.vertices = list(dict.fromkeys([*touched, *others]))
        self.index = {vertex: n for n, vertex in enumerate(self.vertices)}
        self._rows = [self.index[target] for _, target in edges]
        self._columns = [self.index[source] for source, _ in edges]

    def matrices(self, weights: np.ndarray) -> np.ndarray:
        """A (..., target, source) from weights (..., edge)."""
        size = len(self.vertices)
        matrices = np.zeros((*weights.shape[:-1], size, size), dtype=complex)
        matrices[..., self._rows, self._columns] = weights
        return matrices

    def unstable(self, weights: np.ndarray) -> np.ndarray:
        """For weights (point, edge), whether some mode fails to decay at each point."""
        decays = np.zeros(len(weights), dtype=bool)
        step = max(1, _ENTRIES_AT_ONCE // len(self.vertices) ** 2)
        for start in range(0, len(weights), step):
            checkpoint()
            matrices = self.matrices(weights[start : start + step])
            # The largest column sum and the largest row sum each bound the eigenvalues cheaply.
            moduli = np.abs(matrices)
            bound = np.minimum(moduli.sum(axis=1).max(axis=1), moduli.sum(axis=2).max(axis=1))
            unsure = np.isfinite(bound) & (bound >= 1 - MARGIN)
            bound[unsure] = _spectral_bounds(matrices[unsure])
            decays[start : start + step] = bound < 1 - MARGIN
        return ~decays


def _spectral_bounds(matrices: np.ndarray) -> np.ndarray:
    """The largest modulus of an eigenvalue, or else a bound on it that is well below 1.

    For a large matrix, squaring until a power is small is far quicker than its eigenvalues.
    """
    bounds, unsure, powers = np.ones(len(matrices)), np.arange(len(matrices)), matrices
    for squarings in range(1, 13 if matrices.shape[-1] > _FEW_VERTICES else 1):
        powers = powers @ powers
        norms = np.abs(powers).sum(axis=1).max(axis=1)
        bounds[unsure[norms < 0.5]] = 0.5 ** (0.5**squarings)
        going = (norms >= 0.5) & (norms < _LARGEST_POWER)
        unsure, powers = unsure[going], powers[going]
    rest = bounds == 1
    bounds[rest] = np.abs(np.linalg.eigvals(matrices[rest])).max(axis=1, initial=0)
    return bounds


class _Modes:
    """The modes of A, split by a Schur decomposition into those that decay and those that last.

    Attributes:
        decaying, lasting: A within each of the two groups, as upper triangular matrices
        lasting_fields: the field (vertex, mode) of the lasting modes
    """

    def __init__(self, matrix: np.ndarray) -> None:
        from scipy.linalg import schur, solve_sylvester

        upper, self._basis, count = schur(
            matrix, output="complex", sort=lambda eigenvalue: abs(eigenvalue) < 1 - 10 * MARGIN
        )
        self.decaying = upper[:count, :count]
        self.lasting = upper[count:, count:]
        # Adding this much of the decaying modes to the lasting ones makes `upper` block diagonal.
        self._mixing = np.zeros((count, len(matrix) - count), dtype=complex)
        if self._mixing.size:
            self._mixing = solve_sylvester(self.decaying, -self.lasting, -upper[:count, count:])
        self.lasting_fields = self._basis[:, :count] @ self._mixing + self._basis[:, count:]

    def split(self, drive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How a drive (vertex, input) feeds the decaying modes, and how the lasting ones."""
        count = len(self.decaying)
        rotated = self._basis.conj().T @ drive
        return rotated[:count] - self._mixing @ rotated[count:], rotated[count:]

    def steady_field(self, feed: np.ndarray) -> np.ndarray:
        """The field (vertex, input) that builds up from a feed of the decaying modes."""
        from scipy.linalg import solve_triangular

        count = len(self.decaying)
        return self._basis[:, :count] @ solve_triangular(np.eye(count) - self.decaying, feed)


def sum_of_walks(
    adjacency: Adjacency,
    weights: Sequence[np.ndarray],
    sources: Sequence[str],
    targets: Sequence[str],
    where: str = "",
) -> np.ndarray:
    """The response (order, out, in), by a dense method that sets trapped modes aside.

    `weights` holds the Taylor coefficients of the edges' weights in one parameter, and the result
    holds the response's: order by order, the field is x_n = (I − A_0)⁻¹ Σ_{m ≥ 1} A_m x_{n−m}.
    `where` tells a refusal which point of a sweep this is.
    """
    size = len(adjacency.vertices)
    check_limits(
        "Checking a loop of weight 1",
        "Detune it slightly.",
        seconds=size**3 * 5e-9,
        memory=size**2 * 100,
    )
    series = [adjacency.matrices(coefficients) for coefficients in weights]
    rows = [adjacency.index[vertex] for vertex in targets]
    columns = [adjacency.index[vertex] for vertex in sources]
    units = _brightest_walks(np.abs(series).max(axis=0), columns)
    series = [matrix * units / units[:, None] for matrix in series]
    modes = _Modes(series[0])
    fields: list[np.ndarray] = []
    for order in range(len(series)):
        if order == 0:
            drive = np.eye(size)[:, columns]
            seen = modes.lasting_fields[rows]
        else:
            drive = np.sum([series[m] @ fields[order - m] for m in range(1, order + 1)], axis=0)
            # Feeding a trapped mode is refused even if no output sees it: the next order might.
            seen = modes.lasting_fields
        decaying_feed, lasting_feed = modes.split(drive)
        if _gets_through(lasting_feed / max(np.abs(drive).max(), _TINY), modes.lasting, seen):
            raise _divergence(adjacency.vertices, modes, lasting_feed, where, derivative=order > 0)
        fields.append(modes.steady_field(decaying_feed))
    return np.array([field[rows] for field in fields]) * units[rows, None]


def require_no_gain(cycle: Adjacency, weights: np.ndarray, where: str) -> None:
    """Refuse a cycle in which the field grows. One that is lossless may be damped by a mode."""
    start = cycle.vertices[:1]
    sum_of_walks(cycle, [weights / _GROWING], start, start, where)


def steady_state(
    adjacency: Adjacency,
    weights: Sequence[np.ndarray],
    sources: Sequence[str],
    targets: Sequence[str],
    where: str,
    may_trap: bool,
) -> np.ndarray:
    """As `sum_of_walks` for a graph with modes: (I − A)⁻¹, whatever the eigenvalues of A.

    It pivots, and so passes a lossless mode on resonance. One that is trapped stays empty, if
    it `may_trap` any.
    """
    from scipy.linalg import matrix_balance, pinv

    size = len(adjacency.vertices)
    check_limits(
        "A mode exactly on resonance",
        "Give it a loss.",
        seconds=size**3 * 5e-9,
        memory=size**2 * 100,
    )
    series = [adjacency.matrices(coefficients) for coefficients in weights]
    _, (units, _) = matrix_balance(np.abs(series).max(axis=0), permute=False, separate=True)
    series = [matrix * units / units[:, None] for matrix in series]
    equations = np.eye(size) - series[0]
    scales = np.maximum(np.abs(equations).max(axis=1, keepdims=True), _TINY)
    inverse, rank = pinv(equations / scales, return_rank=True)
    inverse = inverse / scales.T
    fields: list[np.ndarray] = []
    for order in range(len(series)):
        drive = np.eye(size)[:, [adjacency.index[x] for x in sources]] / units[:, None]
        if order:
            drive = np.sum([series[m] @ fields[order - m] for m in range(1, order + 1)], axis=0)
        field = inverse @ drive
        field += inverse @ (drive - equations @ field)  # one refinement, for the small entries
        missed = np.abs(drive - equations @ field) / scales
        if missed.max() > _UNSOLVED * np.abs(drive / scales).max() or (
            rank < size and not may_trap
        ):
            raise QGraphError(
                f"The mode at {adjacency.vertices[missed.max(axis=1).argmax()]} is driven on "
                f"resonance with no net damping{where}, so there is no steady state. Move off that "
                "frequency, which is 0 for a free mass; add loss; or lower a pump."
            )
        fields.append(field)
    rows = [adjacency.index[vertex] for vertex in targets]
    return np.array([field[rows] for field in fields]) * units[rows, None]


def _brightest_walks(moduli: np.ndarray, sources: Sequence[int]) -> np.ndarray:
    """For each vertex, about the amplitude of the strongest single walk from a source to it.

    With fields in these units, the dense method's errors and its idea of a stray coupling are
    relative to the light that gets there, however dim. They are powers of 2, which round nothing.
    """
    moduli = np.minimum(moduli, 1)
    brightest = np.zeros(len(moduli))
    brightest[sources] = 1
    while True:
        checkpoint()
        extended = np.maximum(brightest, (moduli * brightest).max(axis=1))
        if np.array_equal(extended, brightest, equal_nan=True):
            return 2 ** np.ceil(np.log2(np.maximum(brightest, _DIMMEST)))
        brightest = extended


def _gets_through(feed: np.ndarray, lasting: np.ndarray, seen: np.ndarray) -> bool:
    """Whether seen·lastingⁿ·feed is more than rounding, for some n.

    By the Cayley–Hamilton theorem, n need not reach the number of modes.
    """
    if not lasting.size:
        return False
    is_lossless = np.abs(np.diag(lasting)).max() < _GROWING
    noise = _STRAY_COUPLING if is_lossless else _STRAY_COUPLING_WITH_GAIN
    if min(np.abs(seen).max(), np.abs(feed).max()) < noise:
        return False
    for _ in range(len(lasting)):
        if np.abs(seen @ feed).max() > noise * np.abs(seen).max() * np.abs(feed).max():
            return True
        feed = lasting @ feed / np.abs(lasting).max()
    return False


def _divergence(
    vertices: Sequence[str], modes: _Modes, feed: np.ndarray, where: str, *, derivative: bool
) -> QGraphError:
    """The refusal, which names the vertices of the fastest growing mode that is fed."""
    eigenvalues = np.diag(modes.lasting)
    is_fed = np.abs(feed).max(axis=1) > 1e-3 * np.abs(feed).max()
    worst = np.argmax(np.where(is_fed, np.abs(eigenvalues), 0))
    amplitudes = np.abs(modes.lasting_fields[:, worst])
    reached = list(compress(vertices, amplitudes > 1e-9 * amplitudes.max()))
    names = listing(reached)
    if derivative:
        return QGraphError(
            f"The parameter couples light into the trapped mode at {names}{where}, which is "
            "exactly resonant, so the response is not smooth there. Move off the resonance, or "
            "give the mode some loss."
        )
    if mixes_labels(reached):
        plain = listing(name for name in reached if not is_conjugate(name))
        return AboveThreshold(
            f"The parametric oscillator (OPO) that reaches {plain} is at or above "
            f"threshold{where}, or would be if its loops were tuned: a round trip gains as much "
            "as it loses, or more. Lower the squeezer's |z| or add loss. If only the phase of a "
            "feedback loop keeps it stable, make the OPO of a Resonator."
        )
    gain = eigenvalues[worst]
    if abs(gain) < 1 - MARGIN / 10:
        return QGraphError(
            f"The loop that reaches {names} loses only {1 - abs(gain):.1g} of the field at each "
            f"step{where}, too little to sum its round trips in floating point. Use exact "
            "numbers, or add loss."
        )
    return QGraphError(
        f"The loop that reaches {names} diverges{where}: each step round it multiplies the field "
        f"by {plain_text(gain)}, of modulus {abs(gain):.6g}. The sum over walks needs a modulus "
        "below 1; lower the loop's gain or add loss."
    )
