"""How well a parameter can be measured: from the counts, and by the best measurement there is."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..graph.numeric import evaluate, variables
from ..graph.point import Point
from ..graph.solution import solve
from ..graph.system import as_point
from ..quantum.basis import Sectors
from ..quantum.channel import Channel, factor_rows
from ..quantum.counting import probabilities
from ..quantum.options import Options
from ..quantum.transform import split
from ..support.limits import afford, capped
from .derivatives import as_symbol, check_options, circle, only_in_system, probability_series

_NO_LOSS = 1e-10  # an eigenvalue of G^lost below this is treated as passing through zero
_EMPTY = 1e-10  # likewise a singular value of the purified state


def fisher_information(
    system: Any, state: Any, parameter: Any, values: Mapping[Any, Any] | None = None, **options: Any
) -> Any:
    """Σ (∂P)²/P over the counts, with the options of `probabilities`. Where a P passes through zero, its limit.

    It is a float, an array over a sweep, or a closed form if symbols remain. With `herald`, it is per heralded shot.

    >>> round(qg.fisher_information(qg.interferometers.mach_zehnder(), qg.fock(3, 3), "theta", {"theta": 0}), 9)
    24.0
    """
    check_options(options)
    point, name = as_point(system, values), str(parameter)
    if point.free or (not point.swept and Options(solve(point), state, **options).other_symbols):
        response, symbol, restored = as_symbol(point, name)
        only_in_system(name, response, state, options)
        chances = probabilities(response, state, **options).array
        return restored(simplified(sp.Add(*(p.diff(symbol) ** 2 / p for p in chances if p != 0))))
    series = probability_series(variables(point, [name]), state, name, 2, options)
    chance, slope, limit = series.terms[0], series.terms[1], 4 * np.maximum(series.terms[2], 0)
    # Near a zero P ≈ c·δ², so (∂P)²/P tends to 4c. That limit is used whenever rounding cannot tell the two apart.
    doubt = series.noise * (limit + 100 * series.noise * series.rate**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(
            np.abs(slope**2 - chance * limit) <= doubt, limit, slope**2 / np.maximum(chance, 0)
        )
    total = terms.sum(axis=-1)
    return total if total.ndim else float(total)


def quantum_fisher_information(
    system: Any,
    state: Any,
    parameter: Any,
    values: Mapping[Any, Any] | None = None,
    *,
    outputs: Any = None,
) -> Any:
    """The quantum Fisher information of the state at the outputs, pure or mixed by loss.

    Coherence between photon numbers counts, as if a phase reference were at hand.

    >>> arms = sp.diag(sp.exp(sp.I * sp.Symbol("phi")), 1)
    >>> round(qg.quantum_fisher_information(arms, qg.noon(4), "phi", {"phi": 0.3}), 9)
    16.0
    """
    name = str(parameter)
    point = variables(as_point(system, values), [name])
    found = [_quantum(point.at(index), state, name, outputs) for index in np.ndindex(point.shape)]
    return np.reshape(found, point.shape) if point.shape else found[0]


def _quantum(point: Point, state: Any, name: str, outputs: Any) -> float:
    channel = Channel(
        solve(point, floats=True), state, outputs=outputs, floats="Quantum Fisher information"
    )
    channel.light.require_normalised()
    series = channel.seen(evaluate(point, [name], 2)[0])
    loss = _loss_rows(*series)
    if loss is None:
        return math.inf
    rows, photons = np.concatenate([loss, series[:2]], axis=1), max(1, channel.light.photons)
    rate = photons * (np.linalg.norm(rows[1], 2) or 1.0)
    points, weights = circle(photons, 1)
    around = rows[0] + (points / rate)[:, None, None] * rows[1]
    branches = split(channel, around[:, : loss.shape[1]], around[:, loss.shape[1] :])
    basis = Sectors(
        (photons,) * len(channel.outputs), {total for parts in branches.values() for total in parts}
    )
    size = capped(basis.size) * len(branches)
    seconds = 1e-8 * size * min(basis.size, len(branches))
    afford(
        "This quantum Fisher information",
        "Use fewer photons or outputs.",
        seconds=seconds,
        memory=100 * size,
    )
    purified = np.zeros((2, basis.size, len(branches)), dtype=complex)  # V and ∂V, with ρ = V V†
    for column, ((branch, _), parts) in enumerate(branches.items()):
        for total, values in parts.items():
            purified[:, basis.span(total), column] = (
                weights @ values * math.sqrt(channel.light.weights[branch])
            )
    # In the singular bases of V, take from 4‖∂V‖² the part that only turns the purification.
    left, sizes, right = np.linalg.svd(purified[0], full_matrices=False)
    left, sizes, right = left[:, sizes > _EMPTY], sizes[sizes > _EMPTY], right[sizes > _EMPTY]
    moved = left.conj().T @ purified[1]
    block = moved @ right.conj().T
    change = block * sizes  # half of ∂ρ
    inside = 2 * np.sum(np.abs(change + change.conj().T) ** 2 / (sizes[:, None] ** 2 + sizes**2))
    outside = 4 * np.sum(np.abs(purified[1] - left @ moved) ** 2)
    return float((inside + outside) * rate**2)


def _loss_rows(value: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> np.ndarray | None:
    """L and ∂L with L†L = 1 − Γ†Γ, from Γ's Taylor coefficients. None if a loss sets in linearly from zero."""
    sizes, basis = np.linalg.eigh(np.eye(value.shape[1]) - value.conj().T @ value)
    value, slope, bend = value @ basis, slope @ basis, bend @ basis
    first = -(value.conj().T @ slope + slope.conj().T @ value)
    second = -(value.conj().T @ bend + slope.conj().T @ slope + bend.conj().T @ value)
    lossy, scale = sizes > _NO_LOSS, np.abs(slope).max() ** 2 + np.abs(bend).max()
    sizes = np.where(lossy, sizes, 0)
    if np.any(np.abs(first[np.ix_(~lossy, ~lossy)]) ** 2 > 100 * _NO_LOSS * scale):
        return None
    roots = np.sqrt(sizes[lossy])[:, None]
    moving = first[lossy] * roots / (sizes[lossy, None] + sizes)
    # A loss that passes through zero has no row yet, but its row has a slope.
    opening = factor_rows(
        (second - moving.conj().T @ moving) * np.outer(~lossy, ~lossy), 1e-13 * scale
    )
    rows = np.concatenate([roots * np.eye(len(sizes))[lossy], 0 * opening])
    return np.array([rows, np.concatenate([moving, opening])]) @ basis.conj().T
