"""The quantum Fisher information of Fock terms, from a purification ρ = V V†.

V has a column for each way to lose photons. Its loss modes must follow the parameter, so L and ∂L
with L†L = G^lost come from a Cholesky factorisation of the Taylor series.

Under heavy loss the information may be 1e-50 while V holds entries near 1, whose rounding would
swamp it. So arrays come in three copies along their first axis: the calculation itself, and two
with random perturbations. What they show to be only rounding is set to zero.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...channel.channel import Channel, build_channel
from ...channel.single_photon import single_photon_channel
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import Numerics
from ...experiment.varied_light import varied_by
from ...methods.fock.slos import expand_with_derivative
from ...methods.output_state.fock import split_output
from ...response.numeric.rounding import PERTURBATION
from ...response.scattering_matrix import ScatteringMatrix
from ...states.basis import Sectors
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...support.tasks import checkpoint
from ...support.taylor import Taylor

IN_FLOATS = Numerics(floats_for="Quantum Fisher information")

_WELL_RESOLVED = 1e4  # times its noise: a loss above this is never taken for a zero
_RESOLVED = 1e3  # and one below this is too uncertain to divide by


def noise_in(copies: np.ndarray) -> np.ndarray:
    return np.abs(copies[1:] - copies[0]).max(axis=0)


def without_noise(copies: np.ndarray) -> np.ndarray:
    return np.where(np.abs(copies[0]) > noise_in(copies), copies, 0)


def loss_rows(lost: np.ndarray, name: str) -> np.ndarray | None:
    """(copy, value and derivative, loss mode, input), from G^lost (copy, three orders, j, k).

    None if a loss sets in linearly from zero, where the information about `name` is infinite.
    """
    rest = lost.astype(complex)
    rest[:, 1:] = without_noise(rest[:, 1:])
    rows, left = [], list(range(lost.shape[-1]))
    while regular := [j for j in left if _is_regular(rest[:, :, j, j])]:
        pivot = max(regular, key=lambda j: rest[0, 0, j, j].real)
        left.remove(pivot)
        matrix = Taylor.along(rest, 1)
        row = matrix[:, pivot] / matrix[:, pivot, pivot, None] ** 0.5
        rows.append(row.stacked(1)[:, :2])
        rest = (matrix - row[:, None].H @ row[:, None]).stacked(1)
    for j in left:
        if not _passes_through_zero(rest[:, :, j, j]):
            if rest[0, 0, j, j].real <= 0:
                return None
            raise QGraphError(
                f"The quantum Fisher information about {name!r} depends on a loss that is below "
                "the rounding error here. Move away from this value."
            )
    # A loss that passes through zero has no row yet, but its row has a derivative.
    curvatures = rest[:, 2]
    while opening := [j for j in left if curvatures[0, j, j].real > noise_in(curvatures[:, j, j])]:
        pivot = max(opening, key=lambda j: curvatures[0, j, j].real)
        left.remove(pivot)
        derivative = curvatures[:, pivot] / np.sqrt(curvatures[:, pivot, pivot, None])
        rows.append(np.stack([np.zeros_like(derivative), derivative], axis=1))
        curvatures = curvatures - derivative.conj()[:, :, None] * derivative[:, None, :]
    if not rows:
        return lost[:, :2, :0]
    return without_noise(np.stack(rows, axis=2))


def _is_regular(loss: np.ndarray) -> bool:
    value, noise = loss[0, 0].real, noise_in(loss)[0]
    if value > _WELL_RESOLVED * noise:
        return True
    is_constant = not without_noise(loss)[0, 1]
    return value > (1 if is_constant else _RESOLVED) * noise and not _passes_through_zero(loss)


def _passes_through_zero(loss: np.ndarray) -> bool:
    """Whether the series of one loss is c·(t − t₀)², to within its noise."""
    value, derivative, curvature = loss[0].real
    value_noise, derivative_noise, curvature_noise = noise_in(loss)
    if abs(derivative) <= derivative_noise and value <= value_noise:
        return True
    error_bound = 4 * (value_noise * abs(curvature) + abs(value) * curvature_noise)
    error_bound += derivative_noise * (2 * abs(derivative) + derivative_noise)
    # The cubic term adds to the mismatch, in proportion to the distance from the zero.
    return bool(
        curvature > 0
        and abs(derivative**2 - 4 * value * curvature) <= error_bound + 1e-4 * derivative**2
    )


def second_order(name: str) -> Numerics:
    """A loss that passes through zero shows only in the second derivative."""
    return replace(IN_FLOATS, parameter=name, order=2)


def perturbed_copies(
    experiment: PhotonExperiment, solution: ScatteringMatrix, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """Γ (copy, 2 orders, output, j) and G^lost (copy, 3 orders, j, k). Two copies are perturbed."""
    matrices, losses = [], []
    for seed in (None, 0, 1):
        numerics = second_order(name).with_perturbation(seed)
        gamma, lost, _ = single_photon_channel(experiment, solution, numerics)
        matrices.append(gamma.terms[:2])
        losses.append(numerics.perturbed(lost, 2).terms)
    return np.array(matrices), np.array(losses)


def output_fields(matrices: np.ndarray, alpha: Taylor) -> np.ndarray:
    """Γ·α and its derivative (copy, 2 orders, output), for coherent amplitudes (input,)."""
    return (Taylor.along(matrices, 1) @ alpha).stacked(1)[:, :2]


def purified_information(
    experiment: PhotonExperiment, name: str, shifts: np.ndarray | None = None
) -> float:
    """`shifts` (copy, output) is the derivative of a displacement that follows the system."""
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
    for column, (branch_label, parts) in enumerate(branches.items()):
        root = np.sqrt(channel.branches[branch_label.branch].weight)
        for total, amplitudes in parts.items():
            purified[:, basis.span(total), column] = amplitudes * root
    by_order = purified.reshape(len(matrices), 2, *purified.shape[1:])
    if moving := _with_derivatives_for_kets(channel, name):
        columns = {branch_label: n for n, branch_label in enumerate(branches)}
        for branch_label, parts in split_output(
            moving, rows[::2, :losses], rows[::2, losses:]
        ).items():
            for total, amplitudes in parts.items():
                by_order[:, 1, basis.span(total), columns[branch_label]] += amplitudes
    if shifts is not None:
        by_order[:, 1] += _displacing(basis, shifts, by_order[:, 0])
    return by_order


def _with_derivatives_for_kets(channel: Channel, name: str) -> Channel | None:
    """With the derivative of √weight·|ket⟩ for each branch, if the state varies."""
    numerics = second_order(name)
    varied = varied_by(channel.experiment.light, numerics)
    if varied is None:
        return None
    branches = []
    for own, series in zip(channel.branches, varied.branch_series(numerics)):
        weight, derivative, curvature = map(float, series.weight.terms)
        if weight <= 0 and derivative:
            raise QGraphError(
                f"A weight of the mixed state starts from zero at exactly this value of {name!r}, "
                "where the quantum Fisher information may be infinite. Move away from this value."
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
    """In the singular bases of V, take from 4‖∂V‖² the part that only rotates the purification."""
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
