"""Where one photon goes, in floats: to a watched output, or to be lost.

1 − Γ†Γ would bury a loss of 1e-20 in rounding. So what is lost is added up instead, wherever its
parts are known: outputs that are not watched, photons that a detector misses, and absorption.
Everything is a Taylor series in one parameter, which is of order 0 unless derivatives are wanted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..algebra.types import Scalar
from ..experiment.experiment import Scenario
from ..experiment.numerics import VALUE_ONLY, Expansion
from ..graph.absorption import to_absorbers
from ..graph.numeric import response_series
from ..graph.point import Point
from ..graph.rounding import PERTURBATION, Perturbation, perturbed_series
from ..graph.solution import Solution, refuse_squeezers
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError

# Of the power, where nothing but 1 − Γ†Γ tells it: a unitary written to 13 digits is lossless.
NEGLIGIBLE_LOSS = 1e-12
_WELL_RESOLVED = 1e9  # a loss this many times its rounding needs no better way
_MAY_BE_A_DARK_PORT = 1e3  # times the rounding of an amplitude
_FEW_INPUTS = 16  # all of these are solved for, so that one recording serves every state


class Passage(NamedTuple):
    """Series over the occupied inputs j, k.

    Attributes:
        amplitudes: Γ (..., order, watched mode, j), with the detectors' efficiencies in it, as
            constants
        lost: 1 − Γ†Γ (..., order, j, k)
        error_bound: (..., order, j), the rounding in `lost` from the part of it that was subtracted
    """

    amplitudes: np.ndarray
    lost: np.ndarray
    error_bound: np.ndarray


def passage(
    scenario: Scenario,
    solution: Solution,
    expansion: Expansion = VALUE_ONLY,
    perturbation: Perturbation | None = None,
) -> Passage:
    """`solution` is the scenario's in floats, or the same system at other frequencies."""
    found = _passage(scenario, solution, expansion, perturbation)
    if not scenario.sweep:
        return found
    shape = np.broadcast_shapes(scenario.sweep, solution.array.shape[:-2])
    tails = (x.shape[-kept:] for x, kept in zip(found, (3, 3, 2)))
    return Passage(*(np.broadcast_to(x, shape + tail) for x, tail in zip(found, tails)))


def _by_mode(own: Sequence[Scalar], scenario: Scenario) -> np.ndarray:
    """(..., 1, watched mode, 1), to multiply a series of Γ."""
    if scenario.sweep and own:
        arrays = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in own))
        return np.stack(arrays, axis=-1)[..., None, :, None]
    return np.array(own, dtype=float)[:, None]


def _passage(
    scenario: Scenario, solution: Solution, expansion: Expansion, perturbation: Perturbation | None
) -> Passage:
    refuse_squeezers(solution, "This calculation")
    series = solution.array[..., None, :, :]
    perturbed = series
    if expansion.order or perturbation is not None:
        series, perturbed = _series(solution, scenario.light.occupied, expansion, perturbation)
    amplitudes = scenario.detected_part(perturbed)
    if scenario.efficiencies is not None:
        amplitudes = amplitudes * np.sqrt(_by_mode(scenario.mode_efficiencies or (), scenario))
    # Where most of the light is lost, subtracting the rest is the better way: the slope of the sum
    # would be the small difference of its parts' slopes.
    is_dim = (np.abs(amplitudes[..., :1, :, :]) ** 2).sum(axis=-2) < 0.5
    if is_dim.all():
        lost = _one_minus(amplitudes)
        return Passage(amplitudes, lost, np.zeros(lost.shape[:-1]))
    lost, error_bound = _absorbed(
        solution, series, scenario.light.occupied, expansion, perturbation
    )
    if perturbation is not None:
        sizes = np.sqrt(error_bound)
        lost = lost + sizes[..., None] * sizes[..., None, :] * perturbation.errors(*lost.shape[-3:])
    lost = _with_undetected(scenario, perturbed, lost)
    if is_dim.any():
        lost = np.where(is_dim[..., None] & is_dim[..., None, :], _one_minus(amplitudes), lost)
    return Passage(amplitudes, lost, error_bound)


def arriving(
    scenario: Scenario, solution: Solution, expansion: Expansion, perturbation: Perturbation | None
) -> np.ndarray:
    """The series of Γ before the detectors, as (..., order, watched mode, j)."""
    return scenario.detected_part(
        _series(solution, scenario.light.occupied, expansion, perturbation)[1]
    )


def _with_undetected(scenario: Scenario, series: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Add the light at outputs that are not watched, and that which detectors miss."""
    detected = set(scenario.rows)
    undetected = [row for row in range(series.shape[-2]) if row not in detected]
    if undetected:
        elsewhere = series[..., undetected, :][..., scenario.light.occupied]
        lost = lost + inner_products(elsewhere, elsewhere)
    efficiencies = scenario.mode_efficiencies
    if efficiencies is not None:
        seen = scenario.detected_part(series)
        missed = _by_mode([1 - efficiency for efficiency in efficiencies], scenario)
        lost = lost + inner_products(seen, seen * missed)
    return lost


def _one_minus(columns: np.ndarray) -> np.ndarray:
    """The series of 1 − Γ†Γ."""
    lost = -inner_products(columns, columns)
    lost[..., 0, :, :] += np.eye(columns.shape[-1])
    return lost


def inner_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The series of A†B, from those of A and B (..., order, row, column)."""
    adjoint = left.conj().swapaxes(-1, -2)
    product = adjoint[..., :1, :, :] @ right
    for m in range(1, left.shape[-3]):
        product[..., m:, :, :] += adjoint[..., m : m + 1, :, :] @ right[..., :-m, :, :]
    return product


def _from_inputs(point: Point, inputs: np.ndarray) -> Point:
    """The point with only those inputs, if that saves work; or else itself."""
    ports = list(point.inputs.items())
    if len(ports) <= _FEW_INPUTS or not 0 < len(inputs) <= len(ports) / 2:
        return point
    return point.between(dict(ports[j] for j in inputs), point.outputs)


def _series(
    solution: Solution, inputs: np.ndarray, expansion: Expansion, perturbation: Perturbation | None
) -> tuple[np.ndarray, np.ndarray]:
    """The response's series, plain and shaken. The columns of other inputs may be left at zero."""
    series = solution.array[..., None, :, :]
    if perturbation is not None and not solution.has_graph and not expansion.order:
        return series, perturbation.entries(series, 3, max(PERTURBATION, solution.rounding))
    point = _from_inputs(solution.point, inputs)
    if expansion.order:
        series, _ = response_series(point, [expansion.name], expansion.order)
    elif point is not solution.point:
        series = series[..., inputs]
    perturbed = series
    if perturbation is not None and solution.has_graph:
        perturbed = perturbed_series(point, expansion.name, series, solution.rounding, perturbation)
    elif perturbation is not None:
        perturbed = perturbation.entries(series, 3, max(PERTURBATION, solution.rounding))
    if point is solution.point:
        return series, perturbed
    # Input by input in memory, so that the columns of zeros are never touched.
    both = np.moveaxis(np.zeros((len(solution.inputs), 2, *series.shape[:-1]), complex), 0, -1)
    both[..., inputs] = series, perturbed
    return both[0], both[1]


def _absorbed(
    solution: Solution,
    series: np.ndarray,
    inputs: np.ndarray,
    expansion: Expansion,
    perturbation: Perturbation | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The series of what reaches no output at all, and the rounding that a subtraction left."""
    columns = series[..., inputs]
    lost = _one_minus(columns)
    diagonal = np.einsum("...jj->...j", lost).real
    sizes = _sizes_of_terms(columns)
    error_bound = 20 * solution.rounding * sizes
    if diagonal[..., 0, :].min() > _WELL_RESOLVED * solution.rounding:
        return lost, error_bound
    floor = NEGLIGIBLE_LOSS * sizes + error_bound
    declared = declared_loss(solution, inputs, expansion, perturbation)
    # What the parts say is trusted only to refine the subtraction: a port may be an inner vertex,
    # or a subclass may have changed a part's amplitudes.
    if declared is not None and np.abs(declared - lost)[..., 0, :, :].max() <= 10 * floor.max():
        return np.broadcast_to(declared, lost.shape), np.zeros_like(error_bound)
    lossy = (np.abs(diagonal) > floor).any(axis=-2, keepdims=True)
    # A slight gain shows how far the matrix is from what was meant.
    gain = np.maximum(-diagonal[..., :1, :].min(axis=-1, keepdims=True), 0)
    error_bound = (error_bound + 10 * gain * sizes) * lossy
    return _without_rounding(lost, columns, lossy, floor), error_bound


def _without_rounding(
    lost: np.ndarray, columns: np.ndarray, lossy: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """1 − Γ†Γ with zeros for the inputs that are not `lossy`.

    An input that loses 1e-18 where another loses much still has 1e-9 in common with it. That entry
    is resolved, so it stays, and gives the least loss that the input can have.
    """
    if not lossy.any():
        return np.zeros_like(lost)
    both = lossy[..., None] & lossy[..., None, :]
    if both.all():
        return lost
    terms = inner_products(np.abs(columns), np.abs(columns))
    one_lossy = lossy[..., None] ^ lossy[..., None, :]
    lost = lost * (both | (one_lossy & (np.abs(lost) > floor[..., :1, :, None] * terms)))
    values = lost[..., 0, :, :]
    diagonal = np.einsum("...jj->...j", values)  # a view
    implied = np.abs(values) ** 2 / np.where(diagonal.real > 0, diagonal.real, np.inf)[..., None, :]
    diagonal += np.where(lossy[..., 0, :], 0, implied.max(axis=-1))
    return lost


def _sizes_of_terms(columns: np.ndarray) -> np.ndarray:
    """Those that make up the diagonal of 1 − Γ†Γ, as (..., order, j)."""
    sizes = np.ones((*columns.shape[:-2], columns.shape[-1]))
    if sizes.shape[-2] > 1:
        norms = np.linalg.norm(columns, axis=-2)
        for n in range(1, sizes.shape[-2]):
            sizes[..., n, :] = (norms[..., : n + 1, :] * norms[..., n::-1, :]).sum(axis=-2)
    return sizes


def declared_loss(
    solution: Solution,
    inputs: np.ndarray,
    expansion: Expansion = VALUE_ONLY,
    perturbation: Perturbation | None = None,
) -> np.ndarray | None:
    """Σ fraction·F†F over the fields F at lossy parts and open ports, if all are known."""
    absorbers = solution.absorbers(with_slopes=expansion.order > 0)
    if absorbers is None:
        return None
    if not absorbers:
        return np.zeros((expansion.order + 1, len(inputs), len(inputs)), dtype=complex)
    occupied = _from_inputs(solution.point, inputs)
    if occupied is not solution.point:
        inputs = np.arange(len(inputs))
    point = to_absorbers(occupied, absorbers)
    try:
        return _power_at_absorbers(point, inputs, expansion, perturbation)
    except OutOfTime:
        raise
    except QGraphError:  # the field inside may be endless or costly where that outside is not
        return None


def _power_at_absorbers(
    point: Point, inputs: np.ndarray, expansion: Expansion, perturbation: Perturbation | None
) -> np.ndarray:
    names = [expansion.name] if expansion.order else []
    series, rounding = response_series(point, names, expansion.order or 1)

    def power(perturbation: Perturbation | None) -> np.ndarray:
        fields = series
        if perturbation is not None:
            fields = perturbed_series(point, expansion.name, series, rounding, perturbation)
        product = inner_products(*np.split(fields[..., inputs], 2, axis=-2))
        return (product + product.conj().swapaxes(-1, -2)) / 2

    found = power(perturbation)
    diagonal = np.einsum("...jj->...j", found).real
    faint = (diagonal != 0) & (np.abs(diagonal) < (_MAY_BE_A_DARK_PORT * rounding) ** 2)
    if perturbation is not None or expansion.order or not faint.any():
        return found
    # An open port that interference keeps dark must not turn a pure output into a mixture.
    is_real = 2 * np.abs(np.einsum("...jj->...j", power(Perturbation(0))) - diagonal) < diagonal
    return found * (is_real[..., None] & is_real[..., None, :])
