"""Direct estimates of an interferometer, from which least squares start.

As in Laing and O'Brien (arXiv:1208.2868), one row and one column are taken as real. A visibility
and four rates then give the cosine of a phase, and further visibilities its sign. Here each phase
in turn takes all the visibilities whose other three phases are known, and a beam search
keeps several choices of sign, so any set of visibilities will do.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray
from .data import MeasuredData
from .model import InterferometerModel, nearest_isometry

_SIGNS = np.array([1, 1, -1, -1])  # of the four entries' phases in a visibility
_SEARCH_WIDTH = 24
# None is real: there every derivative by a phase vanishes, and least squares would not move.
_GRID = (np.arange(360) + 0.5) * np.pi / 180
_GUESSES = _GRID[20::60]
_BALANCING_STEPS = 100
_BALANCED = 1e-4  # the last change of a gain
_UNSEEN = 1e-3  # stands in for a zero rate, relative to the dimmest that was seen
_PULL = 1e-6  # towards outputs of equal power, where orthogonality does not decide


def spanning_entries(order: Iterable[int], shape: tuple[int, ...]) -> list[int]:
    """A spanning tree of the ports: the first entries, by flat index, that can all be made real."""
    rows, columns = shape
    group = np.arange(rows + columns)
    tree = []
    for entry in order:
        one, other = group[entry // columns], group[rows + entry % columns]
        if one != other:
            group[group == one] = other
            tree.append(entry)
    return tree


def real_entries(data: MeasuredData, row: int, column: int) -> list[int]:
    """A row and a column, and where those are dark, the brightest entries that can stand in."""
    rank = data.moduli / data.moduli.max()
    rank[row] += 2
    rank[:, column] += 1
    order = np.argsort(-rank.ravel(), kind="stable")
    return spanning_entries(order[data.nonzero.ravel()[order]], rank.shape)


def references(data: MeasuredData) -> Iterator[tuple[int, int]]:
    """Rows and columns to take as real: first those that are bright and have most visibilities."""
    rows, columns = data.moduli.shape
    uses = np.bincount(data.dip_entries.ravel(), minlength=rows * columns).reshape(rows, columns)
    worth = np.log((uses + 0.1) * (balanced(data.moduli)[0] + 1e-3))
    return zip(np.argsort(-worth.sum(axis=1)).tolist(), np.argsort(-worth.sum(axis=0)).tolist())


def direct_phases(
    data: MeasuredData, reference: tuple[int, int], indistinguishability: float
) -> tuple[FloatArray, FloatArray]:
    """Several sets of phases, the best first, and the χ² of the visibilities for each."""
    four = (data.moduli / data.moduli.max()).ravel()[data.dip_entries]
    p, q = four[:, 0] * four[:, 1], four[:, 2] * four[:, 3]
    # The residual is amplitude·cos(phase) − measured, so a cosine past ±1 needs no special case.
    fringe_amplitude = -2 * indistinguishability * p * q / (p**2 + q**2) * data.visibility_weights
    measured = data.visibilities * data.visibility_weights
    size = data.moduli.size
    places = np.argsort(data.dip_entries.ravel(), kind="stable")
    involving = np.split(places, np.searchsorted(data.dip_entries.ravel()[places], range(1, size)))
    known = ~data.nonzero.ravel()
    known[real_entries(data, *reference)] = True
    unknowns = np.sum(~known[data.dip_entries], axis=1)
    ready = unknowns == 1
    evidence = np.bincount(
        data.dip_entries[ready].ravel(), np.repeat(fringe_amplitude[ready] ** 2, 4), size
    )
    evidence = evidence.astype(float)
    phases, costs = np.zeros((1, size)), np.zeros(1)
    while not known.all():
        checkpoint()
        entry = int(np.argmax(np.where(known, -1, evidence)))
        dips, corner = np.divmod(involving[entry], 4)
        use = dips[unknowns[dips] == 1]
        if evidence[entry] > 0:
            others = phases[:, data.dip_entries[use]] @ _SIGNS * _SIGNS[corner[unknowns[dips] == 1]]
            parents, angles, added = _best_angles(others, fringe_amplitude[use], measured[use])
        else:
            parents = np.tile(np.arange(len(phases)), len(_GUESSES))
            angles, added = np.repeat(_GUESSES, len(phases)), np.zeros(len(parents))
        best = np.argsort(costs[parents] + added, kind="stable")[:_SEARCH_WIDTH]
        phases, costs = phases[parents[best]], (costs[parents] + added)[best]
        phases[:, entry] = angles[best]
        known[entry] = True
        unknowns[dips] -= 1
        now = dips[unknowns[dips] == 1]
        evidence += np.bincount(
            data.dip_entries[now].ravel(), np.repeat(fringe_amplitude[now] ** 2, 4), size
        )
    return phases.reshape(-1, *data.moduli.shape), costs


def _best_angles(
    others: FloatArray, fringe_amplitude: FloatArray, measured: FloatArray
) -> tuple[np.ndarray, FloatArray, FloatArray]:
    """(row, x, value) at each minimum of Σ (fringe_amplitude·cos(x + others[row]) − measured)²."""
    turns = np.exp(1j * others)
    twice, once = turns**2 @ fringe_amplitude**2 / 2, -2 * turns @ (fringe_amplitude * measured)
    cost = (np.outer(twice, np.exp(2j * _GRID)) + np.outer(once, np.exp(1j * _GRID))).real
    lowest = (cost <= np.roll(cost, 1, axis=1)) & (cost <= np.roll(cost, -1, axis=1))
    row, place = np.nonzero(lowest)
    return row, _GRID[place], cost[row, place] + np.sum(fringe_amplitude**2 / 2 + measured**2)


def balanced(moduli: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The moduli with equal power at each output and 1 from each input, and the ports' gains.

    This is Sinkhorn's scaling of rows and columns.
    """
    rows, columns = moduli.shape
    power = moduli**2
    at_inputs = np.ones(columns)
    for _ in range(_BALANCING_STEPS):
        at_outputs = power @ (1 / at_inputs) * rows / columns
        at_inputs = (1 / at_outputs) @ power
    gains = np.log(np.concatenate([at_outputs, at_inputs])) / 2
    if rows == columns:
        gains = _fully_balanced(power, gains)
    return moduli * np.exp(-gains[:rows, None] - gains[rows:]), gains


def _fully_balanced(power: FloatArray, gains: FloatArray) -> FloatArray:
    """By Newton's method. Scaling rows and columns in turn takes 1/crosstalk steps."""
    size = len(power)
    power = np.maximum(power, _UNSEEN * power[power > 0].min())  # some zeros allow no balance
    for _ in range(_BALANCING_STEPS):
        now = power * np.exp(-2 * (gains[:size, None] + gains[size:]))
        sums = np.concatenate([now.sum(axis=1), now.sum(axis=0)])
        derivatives = np.diag(sums) + np.block([[0 * now, now], [now.T, 0 * now]])
        step = np.linalg.lstsq(2 * derivatives, sums - 1, rcond=1e-14)[0]
        gains = gains + step / max(1, 2 * abs(step).max())
        if abs(step).max() < _BALANCED:
            break
    return gains


def with_phases(template: InterferometerModel, phases: FloatArray) -> InterferometerModel:
    """A device of balanced moduli with these phases, and then made unitary if it is to be."""
    matrix = template.matrix * np.exp(1j * phases)
    if not template.unitary:
        return template._replace(matrix=matrix)
    rows, columns = matrix.shape
    # A square unitary is balanced. In a tall one, the rows' powers make the columns orthogonal.
    at_outputs = np.sqrt(_orthogonalising_powers(matrix)) if rows > columns else np.ones(rows)
    matrix = matrix * at_outputs[:, None]
    norms = np.linalg.norm(matrix, axis=0)
    gains = template.gains + np.log(np.concatenate([1 / at_outputs, norms]))
    return template._replace(matrix=nearest_isometry(matrix / norms), gains=gains)


def _orthogonalising_powers(matrix: ComplexArray) -> FloatArray:
    one, other = np.triu_indices(matrix.shape[1], 1)
    products = matrix[:, one].conj() * matrix[:, other]
    normal = (products @ products.conj().T).real + _PULL * np.eye(len(matrix))
    powers = np.linalg.solve(normal, np.ones(len(matrix)))
    return np.maximum(powers / powers.max(), 0.02)
