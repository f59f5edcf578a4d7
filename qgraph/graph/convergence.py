"""Whether a sum over walks converges, and its value where a loop's weight is 1.

Summed by length, the walks are the series I + A + A² + …. It converges unless an input feeds, and an output sees,
a mode of A whose eigenvalue has modulus 1 or more. Any other such mode is trapped, and harmless.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..support.errors import QGraphError, listing
from ..support.limits import afford
from ..support.tables import plain_text

MARGIN = 1e-13  # a round trip that loses less than this is lossless to double precision


class Adjacency:
    """Builds the matrices A[target, source] of some edges from their weights."""

    def __init__(self, pairs: Iterable[tuple[str, str]], others: Iterable[str] = ()) -> None:
        pairs = list(pairs)
        self.vertices = list(
            dict.fromkeys([*(vertex for pair in pairs for vertex in pair), *others])
        )
        self.index = {vertex: n for n, vertex in enumerate(self.vertices)}
        self._places = [self.index[v] for _, v in pairs], [self.index[u] for u, _ in pairs]

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        matrix = np.zeros(
            (*weights.shape[:-1], len(self.vertices), len(self.vertices)), dtype=complex
        )
        matrix[..., self._places[0], self._places[1]] = weights
        return matrix

    def unstable(self, weights: np.ndarray) -> np.ndarray:
        """For each row of weights, whether some mode fails to decay."""
        flags = np.ones(len(weights), dtype=bool)
        rows = max(1, 2**20 // len(self.vertices) ** 2)
        for start in range(0, len(weights), rows):
            matrices = self(weights[start : start + rows])
            sizes = np.abs(matrices)
            bound = np.minimum(sizes.sum(axis=1).max(axis=1), sizes.sum(axis=2).max(axis=1))
            unsure = np.isfinite(bound) & (bound >= 1 - MARGIN)
            bound[unsure] = np.abs(np.linalg.eigvals(matrices[unsure])).max(axis=1, initial=0)
            flags[start : start + rows] = ~(bound < 1 - MARGIN)
        return flags


def sum_of_walks(
    adjacency: Adjacency,
    weights: Sequence[np.ndarray],
    sources: Sequence[str],
    targets: Sequence[str],
    where: str = "",
) -> np.ndarray:
    """The response, by a dense method that sets trapped modes aside.

    `weights` holds the Taylor coefficients of the edge weights in one parameter; the result holds the response's.
    """
    from scipy.linalg import schur, solve_sylvester, solve_triangular

    size = len(adjacency.vertices)
    afford(
        "Checking a loop of weight 1",
        "Detune it slightly.",
        seconds=size**3 * 5e-9,
        memory=size**2 * 100,
    )
    series = [adjacency(row) for row in weights]
    upper, basis, stable = schur(
        series[0], output="complex", sort=lambda value: abs(value) < 1 - 10 * MARGIN
    )
    decaying, lasting = upper[:stable, :stable], upper[stable:, stable:]
    mixing = np.zeros((stable, size - stable), dtype=complex)  # makes `upper` block diagonal
    if mixing.size:
        mixing = solve_sylvester(decaying, -lasting, -upper[:stable, stable:])
    modes = basis[:, :stable] @ mixing + basis[:, stable:]
    read = [adjacency.index[vertex] for vertex in targets]
    drive = np.eye(size)[:, [adjacency.index[vertex] for vertex in sources]]
    fields: list[np.ndarray] = []
    for order in range(len(series)):
        if order:
            drive = sum(series[n] @ fields[order - n] for n in range(1, order + 1))
        rotated = basis.conj().T @ drive
        fed = rotated[stable:]
        # A derivative that feeds a trapped mode is refused even if no output sees it, since the next order might.
        seen = modes if order else modes[read]
        if _matters(seen, lasting, fed / max(np.abs(drive).max(), 1e-300)):
            raise _divergence(adjacency.vertices, modes, lasting, fed, where, derivative=order > 0)
        inside = solve_triangular(np.eye(stable) - decaying, rotated[:stable] - mixing @ fed)
        fields.append(basis[:, :stable] @ inside)
    return np.array([field[read] for field in fields])


def _matters(seen: np.ndarray, lasting: np.ndarray, fed: np.ndarray) -> bool:
    if not lasting.size:
        return False
    noise = (
        1e-10 if np.abs(np.diag(lasting)).max() < 1 + 1e-9 else 1e-14
    )  # a growing mode amplifies any feed
    if min(np.abs(seen).max(), np.abs(fed).max()) < noise:
        return False
    for _ in range(len(lasting)):
        if np.abs(seen @ fed).max() > noise * np.abs(seen).max() * np.abs(fed).max():
            return True
        fed = lasting @ fed / np.abs(lasting).max()
    return False


def _divergence(
    vertices: Sequence[str],
    modes: np.ndarray,
    lasting: np.ndarray,
    fed: np.ndarray,
    where: str,
    derivative: bool,
) -> QGraphError:
    values = np.diag(lasting)
    worst = int(np.argmax(np.abs(values) * (np.abs(fed).max(axis=1) > 1e-3 * np.abs(fed).max())))
    loop = np.abs(modes[:, worst]) > 1e-9 * np.abs(modes[:, worst]).max()
    names = listing(vertex for vertex, inside in zip(vertices, loop) if inside)
    if derivative:
        return QGraphError(
            f"The parameter couples light into the trapped mode at {names}{where}, which is exactly resonant, "
            "so the response is not smooth there. Move off the resonance, or give the mode some loss."
        )
    return QGraphError(
        f"The loop that reaches {names} diverges{where}: each step round it multiplies the field by "
        f"{plain_text(values[worst])}, of modulus {abs(values[worst]):.6g}. The sum over walks needs a modulus below 1; "
        "lower the loop's gain or add loss."
    )
