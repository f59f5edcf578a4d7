"""How well the best measurement there is could measure a parameter.

The state is purified as ρ = V V†, with a column of V for each way to lose photons. Under heavy loss
the information may be 1e-50 while V holds entries near 1, whose rounding would swamp it. So all is
computed in three copies, two of them shaken, and what is only rounding is set to zero.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, overload

import numpy as np

from ..algebra.formulas import Formulas
from ..algebra.types import Parameter, RealResult
from ..channel.channel import Channel, open_channel
from ..channel.expansion import expand_with_slope
from ..channel.input_light import InputLight, require_normalised
from ..channel.named_response import is_gaussian
from ..channel.output import split_output
from ..channel.scenario import Scenario
from ..detection.measurement import read_measurement
from ..detection.options import Options
from ..graph.numeric import with_float_parameters
from ..graph.point import Point, Values
from ..graph.shaking import SHAKE
from ..graph.solution import solve
from ..graph.system import SystemLike, as_point
from ..states.basis import Sectors
from ..states.state import QuantumState, StateLike, as_state, density_of, state_from
from ..support.deadline import timed
from ..support.errors import QGraphError
from ..support.limits import afford, capped
from ..support.ports import Ports
from ..support.tasks import checkpoint
from .cut_light import has_last_term, undisplaced_cuts
from .exact_fisher import exact_quantum_information
from .field_fisher import JOB, field_information, shaken_passages
from .loss_rows import loss_rows, noise_in, without_noise
from .named_fisher import exact_variation, quantum_information
from .symbolic import Variation, has_symbols

_SETTLED = 1e-6  # the relative change from a cut that leaves out a thousand times more


@overload
def quantum_fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: Literal[False] = False,
    outputs: Ports | None = None,
) -> RealResult: ...
@overload
def quantum_fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: Literal[True],
    outputs: Ports | None = None,
) -> Formulas[str]: ...
@timed
def quantum_fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: bool = False,
    outputs: Ports | None = None,
) -> RealResult | Formulas[str]:
    """2 Σ |⟨i|∂ρ|j⟩|²/(p_i + p_j) over the eigenvectors of the state ρ at the outputs.

    Coherence between photon numbers counts, as if a phase reference were at hand. Gaussian light
    may be of any brightness, and so may a laser beside any other state. With a symbol left, the
    result is a closed form for Gaussian light, and for any pure light if none is lost.

    Args:
        system, state: as in `probabilities`
        parameter: the one to be measured
        values: where; arrays sweep
        closed_form: give `Formulas` in named intermediates and their derivatives, which stay short
            for any size of setup; `form["F"]` is the information
        outputs: those within reach; light at the others is lost

    >>> arms = sp.diag(sp.exp(sp.I * sp.Symbol("phi")), 1)
    >>> round(qg.quantum_fisher_information(arms, qg.noon(4), "phi", {"phi": 0.3}), 9)
    16.0
    """
    point, name = as_point(system, values), str(parameter)
    options: Options = {"outputs": outputs}
    if closed_form:
        varied = exact_variation(point, name, state, options)
        form = quantum_information(varied, _as_field(varied, state, options))
        varied.require_finite(form)
        return form
    if has_symbols(point, state, options):
        varied = Variation(point, name)
        scenario = _as_field(varied, state, options)
        information = varied.restored(exact_quantum_information(scenario, varied.symbol))
        varied.require_finite(information)
        return information
    point = with_float_parameters(point, [name])
    found = [_at(point.at(index), state, name, options) for index in np.ndindex(point.shape)]
    return np.reshape(found, point.shape) if point.shape else found[0]


def _as_field(varied: Variation, state: StateLike, options: Options) -> Scenario:
    """The closed forms take any light as a field."""
    scenario = varied.measurement(state, options).scenario.mode_by_mode()
    light = InputLight(as_state(state), scenario.solution.inputs, needs_field=True)
    require_normalised(light.density)
    if not is_gaussian(light.as_field):
        varied.require_untied()
    return replace(scenario, light=light)


def _at(point: Point, state: StateLike, name: str, options: Options) -> float:
    scenario = read_measurement(solve(point, floats=True), state, options).scenario.mode_by_mode()
    require_normalised(scenario.light.density)
    if scenario.light.field is None:
        return _of_terms(scenario, name)
    found = field_information(scenario, name)
    return _by_expansion(scenario, as_state(state), name) if found is None else found


def _by_expansion(scenario: Scenario, state: QuantumState, name: str) -> float:
    """The mean field only displaces the output. The rest is cut later until the result settles."""
    field = scenario.light.as_field
    matrices, _ = shaken_passages(scenario, scenario.solution, name)
    shifts = matrices[:, 1] @ field.mean[: field.mode_count].astype(complex)
    last = math.nan
    for cut in undisplaced_cuts(density_of(state)):
        light = InputLight(state_from(cut, state.modes), scenario.solution.inputs)
        found = _of_terms(replace(scenario, light=light), name, without_noise(shifts))
        if has_last_term(density_of(state)) or math.isclose(found, last, rel_tol=_SETTLED):
            return found
        last = found
    raise QGraphError(
        f"The quantum Fisher information about {name!r} does not settle as more Fock terms of "
        "this light are taken. Use less loss, or qg.fisher_information for that of the counts."
    )


def _of_terms(scenario: Scenario, name: str, shifts: np.ndarray | None = None) -> float:
    """`shifts` (copy, output) is the slope of a displacement that follows the system."""
    channel = open_channel(scenario, needs_floats=JOB)
    matrices, lost = shaken_passages(scenario, channel.solution, name)
    rows = loss_rows(lost, name)
    if rows is None:
        return math.inf
    copies = without_noise(_purified(channel, rows, matrices, shifts))
    blocks = (copies[:, :, rows, columns] for rows, columns in _blocks(copies[0]))
    return math.fsum(map(_resolved_information, blocks))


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


def _purified(
    channel: Channel, loss: np.ndarray, matrices: np.ndarray, shifts: np.ndarray | None
) -> np.ndarray:
    """V and ∂V as (copy, order, outcome, way to lose), from loss rows and Γ (copy, order, …)."""
    rows = np.concatenate([loss, matrices], axis=2)
    rows = rows.reshape(-1, *rows.shape[2:])
    losses = loss.shape[2]
    branches = split_output(channel, rows[:, :losses], rows[:, losses:], expand_with_slope)
    totals = {total for parts in branches.values() for total in parts}
    most = channel.scenario.light.photons
    if shifts is not None:
        most += 1
        totals |= {total + step for total in totals for step in (-1, 1)} - {-1}
    basis = Sectors((most,) * len(channel.scenario.outputs), totals)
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
    by_order = purified.reshape(len(matrices), 2, *purified.shape[1:])
    if shifts is not None:
        by_order[:, 1] += _displacing(basis, shifts, by_order[:, 0])
    return by_order


def _displacing(basis: Sectors, shifts: np.ndarray, kets: np.ndarray) -> np.ndarray:
    """Σ_o (∂u_o·b_o† − h.c.) on kets (copy, outcome, way to lose)."""
    counts, places = basis.all_counts(), {outcome: n for n, outcome in enumerate(basis)}
    found = np.zeros_like(kets)
    for output in np.flatnonzero(shifts[0]):
        raised = counts + np.eye(basis.modes, dtype=int)[output]
        upper = np.array([places.get(tuple(row), -1) for row in raised.tolist()])
        lower = np.flatnonzero(upper >= 0)
        factors = shifts[:, output, None, None] * np.sqrt(raised[lower, output, None])
        found[:, upper[lower]] += factors * kets[:, lower]
        found[:, lower] -= factors.conj() * kets[:, upper[lower]]
    return found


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
