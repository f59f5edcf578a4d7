"""How well the best measurement there is could measure a parameter.

The state is purified as ρ = V V†, with a column of V for each way to lose photons. Under heavy loss
the information may be 1e-50 while V holds entries near 1, whose rounding would swamp it. So all is
computed in three copies, two of them shaken, and what is only rounding is set to zero.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, overload

import numpy as np

from ...algebra.formulas import Formulas
from ...algebra.trees import symbols_in
from ...algebra.types import Parameter, RealResult
from ...channel.channel import Channel, build_channel
from ...experiment.experiment import PhotonExperiment
from ...experiment.light import require_normalised
from ...experiment.options import Options
from ...experiment.varied_light import gaussian_series, varied_by
from ...graph.point import Values
from ...graph.rounding import PERTURBATION
from ...graph.solution import solve
from ...graph.system import SystemLike
from ...methods.closed_form.response import is_gaussian
from ...methods.fock.slos import expand_with_derivative
from ...methods.output_state.branches import split_output
from ...states.basis import Sectors
from ...states.closed_form import numeric_error
from ...states.state import StateLike
from ...support.deadline import timed
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...support.ports import Ports
from ...support.tasks import checkpoint
from .dependence import Dependence
from .exact_fisher import exact_quantum_information
from .gaussian_fisher import (
    IN_FLOATS,
    gaussian_information,
    output_fields,
    perturbed_copies,
    second_order,
)
from .named_fisher import information_formulas, quantum_information
from .purification import loss_rows, noise_in, without_noise
from .truncated_light import cut_lights, has_last_term
from .variation import Variation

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
        parameter: the one to be measured, in the system or the state
        values: where; arrays sweep
        closed_form: give `Formulas` in named intermediates and their derivatives, which stay short
            for any size of setup; `form["F"]` is the information
        outputs: those within reach; light at the others is lost

    >>> arms = sp.diag(sp.exp(sp.I * sp.Symbol("phi")), 1)
    >>> round(qg.quantum_fisher_information(arms, qg.noon(4), "phi", {"phi": 0.3}), 9)
    16.0
    """
    name = str(parameter)
    options: Options = {"outputs": outputs}
    dependence = Dependence(system, state, options, values, [name])
    if closed_form and dependence.has_floats and not dependence.free:
        raise numeric_error("An information")
    if not closed_form and not dependence.free:
        return dependence.at_each_point(partial(_over_the_sweep, name=name)).joined()
    varied = dependence.variation(name)
    experiment = _in_gaussian_form(varied, state, options)
    if closed_form and varied.symbol not in symbols_in(experiment.light.scalars):
        form = quantum_information(varied, experiment)
        varied.require_finite(form)
        return form
    information = varied.restored(exact_quantum_information(experiment, varied.symbol))
    varied.require_finite(information)
    return information_formulas(information) if closed_form else information


def _in_gaussian_form(varied: Variation, state: StateLike, options: Options) -> PhotonExperiment:
    """The closed forms take any light as a field."""
    experiment = varied.experiment(state, options).mode_by_mode()
    light = experiment.light.in_gaussian_form()
    require_normalised(light.density)
    if not is_gaussian(light.as_gaussian):
        varied.require_untied()
    return replace(experiment, light=light)


def _over_the_sweep(experiment: PhotonExperiment, name: str) -> RealResult:
    """That of the system, which is taken point by point."""
    experiment, point = experiment.mode_by_mode(), experiment.solution.point
    require_normalised(experiment.light.density)
    if not point.shape:
        return _at(experiment, name)
    solutions = (solve(point.at(index), floats=True) for index in np.ndindex(point.shape))
    return np.reshape([_at(replace(experiment, solution=x), name) for x in solutions], point.shape)


def _at(experiment: PhotonExperiment, name: str) -> float:
    if experiment.light.gaussian is None:
        return _of_terms(experiment, name)
    found = gaussian_information(experiment, name)
    return _by_expansion(experiment, name) if found is None else found


def _by_expansion(experiment: PhotonExperiment, name: str) -> float:
    """The mean field only displaces the output. The rest is cut later until the result settles."""
    light, numerics = experiment.light, second_order(name)
    mean = gaussian_series(light, numerics).mean
    matrices, _ = perturbed_copies(experiment, experiment.solution, name)
    shifts = output_fields(matrices, mean[: len(light.occupied)])[:, 1]
    last = math.nan
    for cut in cut_lights(light, numerics):
        found = _of_terms(replace(experiment, light=cut), name, without_noise(shifts))
        if has_last_term(light.density) or math.isclose(found, last, rel_tol=_SETTLED):
            return found
        last = found
    raise QGraphError(
        f"The quantum Fisher information about {name!r} does not settle as more Fock terms of "
        "this light are taken. Use less loss, or qg.fisher_information for that of the counts."
    )


def _of_terms(experiment: PhotonExperiment, name: str, shifts: np.ndarray | None = None) -> float:
    """`shifts` (copy, output) is the slope of a displacement that follows the system."""
    channel = build_channel(experiment.in_fock_basis(), IN_FLOATS)
    matrices, lost = perturbed_copies(experiment, channel.solution, name)
    rows = loss_rows(lost, name)
    if rows is None:
        return math.inf
    copies = without_noise(_purified(channel, name, rows, matrices, shifts))
    blocks = (copies[:, :, rows, columns] for rows, columns in _blocks(copies[0]))
    return math.fsum(map(_resolved_information, blocks))


def _resolved_information(copies: np.ndarray) -> float:
    """That of one block. Noise is first taken as spread evenly over real and imaginary parts.

    A cavity's is not, so a larger result that every copy agrees on stands instead.
    """
    noise = noise_in(copies) + PERTURBATION * np.abs(copies[0])
    cautious = _information(copies[0], noise)
    least_noise = np.array([noise[0], PERTURBATION * np.abs(copies[0, 1])])
    found, *perturbed = (_information(copy, least_noise) for copy in copies)
    is_resolved = all(abs(other - found) < found / 10 for other in perturbed)
    return found if is_resolved else cautious


def _purified(
    channel: Channel, name: str, loss: np.ndarray, matrices: np.ndarray, shifts: np.ndarray | None
) -> np.ndarray:
    """V and ∂V as (copy, order, outcome, way to lose), from loss rows and Γ (copy, order, …)."""
    rows = np.concatenate([loss, matrices], axis=2)
    rows = rows.reshape(-1, *rows.shape[2:])
    losses = loss.shape[2]
    branches = split_output(channel, rows[:, :losses], rows[:, losses:], expand_with_derivative)
    totals = {total for parts in branches.values() for total in parts}
    most = channel.experiment.light.photons
    if shifts is not None:
        most += 1
        totals |= {total + step for total in totals for step in (-1, 1)} - {-1}
    basis = Sectors((most,) * len(channel.experiment.outputs), totals)
    size = capped(basis.size) * len(branches)
    check_limits(
        "This quantum Fisher information",
        "Use fewer photons or outputs.",
        seconds=1e-8 * size * min(basis.size, len(branches)),
        memory=350 * size,
    )
    purified = np.zeros((len(rows), basis.size, len(branches)), dtype=complex)
    for column, (record, parts) in enumerate(branches.items()):
        root = np.sqrt(channel.branches[record.branch].weight)
        for total, amplitudes in parts.items():
            purified[:, basis.span(total), column] = amplitudes * root
    by_order = purified.reshape(len(matrices), 2, *purified.shape[1:])
    if moving := _with_derivatives_for_kets(channel, name):
        columns = {record: n for n, record in enumerate(branches)}
        for record, parts in split_output(moving, rows[::2, :losses], rows[::2, losses:]).items():
            for total, amplitudes in parts.items():
                by_order[:, 1, basis.span(total), columns[record]] += amplitudes
    if shifts is not None:
        by_order[:, 1] += _displacing(basis, shifts, by_order[:, 0])
    return by_order


def _with_derivatives_for_kets(channel: Channel, name: str) -> Channel | None:
    """With the slope of √weight·|ket⟩ for each branch, if the state varies."""
    numerics = second_order(name)
    varied = varied_by(channel.experiment.light, numerics)
    if varied is None:
        return None
    branches = []
    for own, series in zip(channel.branches, varied.branch_series(numerics)):
        weight, derivative, curvature = map(float, series.weight.terms)
        if weight <= 0 and derivative:
            raise QGraphError(
                f"A part of the mixed state sets in at just this value of {name!r}, where the "
                "quantum Fisher information may be infinite. Move away from this value."
            )
        root = math.sqrt(max(weight, 0))
        of_root = derivative / (2 * root) if root else math.sqrt(max(curvature, 0))
        kets = root * series.amplitudes.term(1) + of_root * series.amplitudes.value
        branches.append(own._replace(amplitudes=kets, conjugates=kets.conj()))
    return replace(channel, light=branches)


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
    (value, derivative), (value_noise, derivative_noise) = purified, noise
    left, sizes, right = np.linalg.svd(value, full_matrices=False)
    filled = sizes > ((np.abs(left).T @ value_noise) * np.abs(right)).sum(axis=1)
    left, sizes, right = left[:, filled], sizes[filled], right[filled]

    within = left.conj().T @ derivative
    within_noise = np.abs(left).T @ derivative_noise
    shares = sizes / np.hypot.outer(sizes, sizes)
    half = within @ right.conj().T * shares  # ⟨i|∂ρ|j⟩/√(p_i + p_j) is this and its adjoint
    half_noise = within_noise @ np.abs(right).T * shares
    inside = np.abs(half + half.conj().T)
    outside = np.abs(derivative - left @ within)
    inside[inside <= half_noise + half_noise.T] = 0
    outside[outside <= derivative_noise + np.abs(left) @ within_noise] = 0
    return float(2 * np.sum(inside**2) + 4 * np.sum(outside**2))
