"""How well the best measurement there is could measure a parameter.

The state is purified as ρ = V V†, with a column of V for each way to lose photons. Under heavy loss
the information may be 1e-50 while V holds entries near 1, whose rounding would swamp it. So all is
computed in three copies, two of them shaken, and what is only rounding is set to zero.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..algebra.types import FloatArray, Parameter
from ..channel.channel import Channel, open_channel
from ..channel.expansion import expand_with_slope
from ..channel.input_light import require_normalised
from ..channel.output import split_output
from ..channel.passage import Expansion, passage
from ..detection.measurement import read_measurement
from ..graph.numeric import with_float_parameters
from ..graph.point import Point, Values
from ..graph.shaking import SHAKE, Shake
from ..graph.solution import solve
from ..graph.system import SystemLike, as_point
from ..states.basis import Sectors
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.limits import afford, capped
from ..support.ports import Ports
from ..support.tasks import checkpoint
from .loss_rows import loss_rows, noise_in, without_noise


@timed
def quantum_fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    outputs: Ports | None = None,
) -> float | FloatArray:
    """2 Σ |⟨i|∂ρ|j⟩|²/(p_i + p_j) over the eigenvectors of the state ρ at the outputs.

    Coherence between photon numbers counts, as if a phase reference were at hand.

    Args:
        system, state: as in `probabilities`
        parameter: the one to be measured
        values: where; arrays sweep
        outputs: those within reach; light at the others is lost

    >>> arms = sp.diag(sp.exp(sp.I * sp.Symbol("phi")), 1)
    >>> round(qg.quantum_fisher_information(arms, qg.noon(4), "phi", {"phi": 0.3}), 9)
    16.0
    """
    name = str(parameter)
    point = with_float_parameters(as_point(system, values), [name])
    found = [_at(point.at(index), state, name, outputs) for index in np.ndindex(point.shape)]
    return np.reshape(found, point.shape) if point.shape else found[0]


def _at(point: Point, state: StateLike, name: str, outputs: Ports | None) -> float:
    scenario = read_measurement(solve(point, floats=True), state, {"outputs": outputs}).scenario
    channel = open_channel(scenario, needs_floats="Quantum Fisher information")
    require_normalised(scenario.light.density)
    plain = passage(scenario, channel.solution, Expansion(name, 2))
    matrices, lost = [plain.amplitudes[:2]], [plain.lost]
    for shake in (Shake(0), Shake(1)):
        shaken = passage(scenario, channel.solution, Expansion(name, 2), shake)
        matrices.append(shaken.amplitudes[:2])
        lost.append(shake.entries(shaken.lost, 3))
    rows = loss_rows(np.array(lost), name)
    if rows is None:
        return math.inf
    copies = without_noise(_purified(channel, rows, np.array(matrices)))
    return sum(_resolved_information(copies[:, :, *block]) for block in _blocks(copies[0]))


def _resolved_information(copies: np.ndarray) -> float:
    """That of one block. Noise is first taken as spread evenly over real and imaginary parts.

    A cavity's is not, so a larger result that every copy agrees on stands instead.
    """
    noise = noise_in(copies) + SHAKE * np.abs(copies[0])
    cautious = _information(copies[0], noise)
    least_noise = np.array([noise[0], SHAKE * np.abs(copies[0, 1])])
    found, *shaken = (_information(copy, least_noise) for copy in copies)
    is_resolved = all(abs(other - found) < found / 10 for other in shaken)
    return found if is_resolved else cautious


def _purified(channel: Channel, loss: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """V and ∂V as (copy, order, outcome, way to lose), from loss rows and Γ (copy, order, …)."""
    rows = np.concatenate([loss, matrices], axis=2)
    rows = rows.reshape(-1, *rows.shape[2:])
    losses = loss.shape[2]
    branches = split_output(channel, rows[:, :losses], rows[:, losses:], expand_with_slope)
    totals = {total for parts in branches.values() for total in parts}
    basis = Sectors((channel.scenario.light.photons,) * len(channel.scenario.outputs), totals)
    size = capped(basis.size) * len(branches)
    afford(
        "This quantum Fisher information",
        "Use fewer photons or outputs.",
        seconds=1e-8 * size * min(basis.size, len(branches)),
        memory=350 * size,
    )
    purified = np.zeros((len(rows), basis.size, len(branches)), dtype=complex)
    for column, (record, parts) in enumerate(branches.items()):
        root = math.sqrt(channel.weights[record.branch])
        for total, amplitudes in parts.items():
            purified[:, basis.span(total), column] = amplitudes * root
    return purified.reshape(len(matrices), 2, *purified.shape[1:])


def _blocks(purified: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Indices of the blocks of V that share no row or column, whose informations add.

    The largest rows and columns come first, which lets a decomposition keep the small ones' digits.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    sizes = np.abs(purified[0])
    height, width = sizes.shape
    rows, columns = np.nonzero(purified.any(axis=0))
    links = coo_matrix((np.ones(len(rows)), (rows, height + columns)), shape=(height + width,) * 2)
    _, labels = connected_components(links, directed=False)
    row_order = np.argsort(-sizes.max(axis=1), kind="stable")
    column_order = np.argsort(-sizes.max(axis=0), kind="stable")
    for label in np.unique(labels[rows]):
        checkpoint()
        yield np.ix_(
            row_order[labels[row_order] == label],
            column_order[labels[height + column_order] == label],
        )


def _information(purified: np.ndarray, noise: np.ndarray) -> float:
    """In the singular bases of V, take from 4‖∂V‖² the part that only turns the purification."""
    (value, slope), (value_noise, slope_noise) = purified, noise
    left, sizes, right = np.linalg.svd(value, full_matrices=False)
    filled = sizes > ((np.abs(left).T @ value_noise) * np.abs(right)).sum(axis=1)
    left, sizes, right = left[:, filled], sizes[filled], right[filled]

    within = left.conj().T @ slope
    within_noise = np.abs(left).T @ slope_noise
    shares = sizes / np.hypot.outer(sizes, sizes)
    half = within @ right.conj().T * shares  # ⟨i|∂ρ|j⟩/√(p_i + p_j) is this and its adjoint
    half_noise = within_noise @ np.abs(right).T * shares
    inside = np.abs(half + half.conj().T)
    outside = np.abs(slope - left @ within)
    inside[inside <= half_noise + half_noise.T] = 0
    outside[outside <= slope_noise + np.abs(left) @ within_noise] = 0
    return float(2 * np.sum(inside**2) + 4 * np.sum(outside**2))
