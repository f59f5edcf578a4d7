"""How well the best measurement there is could measure a parameter."""

import math

import numpy as np

from ..algebra.types import FloatArray, Parameter
from ..channel.arithmetic import factor_rows
from ..channel.channel import Channel, open_channel
from ..channel.grams import detected_amplitudes
from ..channel.input_light import require_normalised
from ..channel.output import split_output
from ..detection.measurement import read_measurement
from ..graph.numeric import response_series, with_float_parameters
from ..graph.point import Point, Values
from ..graph.solution import solve
from ..graph.system import SystemLike, as_point
from ..states.basis import Sectors
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.limits import afford, capped
from ..support.ports import Ports
from .series import cauchy_circle

_NO_LOSS = 1e-10  # an eigenvalue of G^lost below this is treated as passing through zero
_EMPTY = 1e-10  # likewise a singular value of the purified state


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
    series = detected_amplitudes(scenario, response_series(point, [name], 2)[0])
    loss = _loss_rows(*series)
    if loss is None:
        return math.inf
    return _information(*_purified(channel, loss, series[:2]))


def _purified(channel: Channel, loss: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """V and ∂V, with ρ = V V†, from the values and slopes of the loss rows and of Γ."""
    value, slope = np.concatenate([loss, matrix], axis=1)
    photons = max(1, channel.scenario.light.photons)
    rate = photons * (np.linalg.norm(slope, 2) or 1.0)
    circle = cauchy_circle(photons, 1)
    around = value + (circle.points / rate)[:, None, None] * slope
    branches = split_output(channel, around[:, : loss.shape[1]], around[:, loss.shape[1] :])
    totals = {total for parts in branches.values() for total in parts}
    basis = Sectors((photons,) * len(channel.scenario.outputs), totals)
    size = capped(basis.size) * len(branches)
    afford(
        "This quantum Fisher information",
        "Use fewer photons or outputs.",
        seconds=1e-8 * size * min(basis.size, len(branches)),
        memory=100 * size,
    )
    purified = np.zeros((2, basis.size, len(branches)), dtype=complex)
    for column, (record, parts) in enumerate(branches.items()):
        root = math.sqrt(channel.weights[record.branch])
        for total, amplitudes in parts.items():
            purified[:, basis.span(total), column] = circle.weights @ amplitudes * root
    purified[1] *= rate
    return purified


def _information(purification: np.ndarray, slope: np.ndarray) -> float:
    """In the singular bases of V, take from 4‖∂V‖² the part that only turns the purification."""
    left, sizes, right = np.linalg.svd(purification, full_matrices=False)
    filled = sizes > _EMPTY
    left, sizes, right = left[:, filled], sizes[filled], right[filled]
    within = left.conj().T @ slope
    half_change = within @ right.conj().T * sizes  # ∂ρ is this and its adjoint
    change = half_change + half_change.conj().T
    inside = 2 * np.sum(np.abs(change) ** 2 / (sizes[:, None] ** 2 + sizes**2))
    outside = 4 * np.sum(np.abs(slope - left @ within) ** 2)
    return float(inside + outside)


def _loss_rows(value: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> np.ndarray | None:
    """L and ∂L with L†L = 1 − Γ†Γ, from Γ's Taylor coefficients.

    None if a loss sets in linearly from zero, where the information is infinite.
    """
    losses, axes = np.linalg.eigh(np.eye(value.shape[1]) - value.conj().T @ value)
    value, slope, bend = value @ axes, slope @ axes, bend @ axes
    first = -(value.conj().T @ slope + slope.conj().T @ value)
    second = -(value.conj().T @ bend + slope.conj().T @ slope + bend.conj().T @ value)
    lossy = losses > _NO_LOSS
    losses = np.where(lossy, losses, 0)
    scale = np.abs(slope).max() ** 2 + np.abs(bend).max()
    if np.any(np.abs(first[np.ix_(~lossy, ~lossy)]) ** 2 > 100 * _NO_LOSS * scale):
        return None
    roots = np.sqrt(losses[lossy])[:, None]
    moving = first[lossy] * roots / (losses[lossy, None] + losses)
    # A loss that passes through zero has no row yet, but its row has a slope.
    curvature = (second - moving.conj().T @ moving) * np.outer(~lossy, ~lossy)
    opening = factor_rows(curvature, 1e-13 * scale)
    rows = np.concatenate([roots * np.eye(len(losses))[lossy], np.zeros_like(opening)])
    return np.array([rows, np.concatenate([moving, opening])]) @ axes.conj().T
