"""Where one photon goes, in floats: to a detected mode, or to be lost.

1 − Γ†Γ would bury a loss of 1e-20 in rounding. So what is lost is added up instead, wherever its
parts are known: outputs with no detector, photons that a detector misses, and absorption.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..experiment.experiment import PhotonExperiment
from ..experiment.numerics import PERTURBED, PLAIN, Numerics
from ..network.bound_system import BoundSystem
from ..response.loss import to_absorbers
from ..response.numeric.rounding import PERTURBATION, perturbed_series
from ..response.numeric.series import response_series
from ..response.scattering_matrix import ScatteringMatrix, refuse_squeezers
from ..support.deadline import unless_refused
from ..support.taylor import Taylor, where
from ..symbolic.precision import typed_decimal
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import Scalar
from .gain import refuse_gain

# Of the power, where nothing but 1 − Γ†Γ tells it: a unitary written to 13 digits is lossless.
NEGLIGIBLE_LOSS = 1e-12
_WELL_RESOLVED = 1e9  # a loss this many times its rounding needs no better way
_MAY_BE_A_DARK_PORT = 1e3  # times the rounding of an amplitude
_FEW_INPUTS = 16  # all of these are solved for, so that one recording serves every state


class SinglePhotonChannel(NamedTuple):
    """Over the occupied inputs j and k, after the axes of a sweep.

    Attributes:
        gamma: Γ (..., detected mode, j), with the detectors' efficiencies in it as constants
        lost: 1 − Γ†Γ (..., j, k)
        rounding: (..., j), the error on the diagonal of `lost` from any part that was subtracted
    """

    gamma: Taylor
    lost: Taylor
    rounding: np.ndarray


def single_photon_channel(
    experiment: PhotonExperiment, solution: ScatteringMatrix, numerics: Numerics = PLAIN
) -> SinglePhotonChannel:
    """`solution` is the experiment's in floats, or the same system at other frequencies."""
    refuse_squeezers(solution, "This calculation")
    inputs = experiment.light.occupied
    plain, response = response_at_inputs(solution, inputs, numerics)
    gamma = response.map(experiment.detected_part)
    if experiment.mode_efficiencies is not None:
        gamma = gamma * np.sqrt(_column(experiment.mode_efficiencies, experiment))

    # Where most of the light is lost, subtracting the rest is the better way: the derivative of the
    # sum would be the small difference of its parts' derivatives.
    is_dim = (np.abs(gamma.value) ** 2).sum(axis=-2) < 0.5
    if is_dim.all():
        lost, rounding = _by_subtraction(gamma), np.zeros(is_dim.shape)
    else:
        absorbed, errors = _absorbed(solution, plain[..., inputs], inputs, numerics)
        lost = _with_undetected(experiment, response, _perturbed(absorbed, errors, numerics))
        rounding = errors.value
        if is_dim.any():
            both = is_dim[..., None] & is_dim[..., None, :]
            lost = where(both, _by_subtraction(gamma), lost)

    if experiment.sweep:
        shape = np.broadcast_shapes(experiment.sweep, solution.array.shape[:-2])
        gamma, lost = (x.broadcast_to(shape + x.shape[-2:]) for x in (gamma, lost))
        rounding = np.broadcast_to(rounding, shape + rounding.shape[-1:])
    return SinglePhotonChannel(gamma, lost, rounding)


def _column(by_mode: Sequence[Scalar], experiment: PhotonExperiment) -> np.ndarray:
    """(..., detected mode, 1), to scale the rows of Γ."""
    if experiment.sweep and by_mode:
        arrays = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in by_mode))
        return np.stack(arrays, axis=-1)[..., None]
    return np.array(by_mode, dtype=float)[:, None]


def _by_subtraction(gamma: Taylor) -> Taylor:
    return Taylor([np.eye(gamma.shape[-1])]) - gamma.H @ gamma


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    """As a view."""
    return np.einsum("...jj->...j", matrices)


def _perturbed(lost: Taylor, errors: Taylor, numerics: Numerics) -> Taylor:
    """A loss that was found by subtraction has absolute `errors`, not relative ones."""
    if numerics.perturbation is None:
        return lost
    draws = numerics.perturbation.errors(errors.order + 1, *lost.shape[-2:])
    sizes = map(np.sqrt, errors.terms)
    return lost + Taylor(x[..., None] * x[..., None, :] * draw for x, draw in zip(sizes, draws))


def _with_undetected(experiment: PhotonExperiment, response: Taylor, lost: Taylor) -> Taylor:
    """Add the light at outputs that have no detector, and that which detectors miss."""
    detected = set(experiment.rows)
    undetected = [row for row in range(response.shape[-2]) if row not in detected]
    if undetected:
        elsewhere = response[..., undetected, :][..., experiment.light.occupied]
        lost = lost + elsewhere.H @ elsewhere
    if experiment.mode_efficiencies is not None:
        arriving = response.map(experiment.detected_part)
        missed = _column(
            [1 - efficiency for efficiency in experiment.mode_efficiencies], experiment
        )
        lost = lost + arriving.H @ (arriving * missed)
    return lost


def response_at(point: BoundSystem, numerics: Numerics) -> tuple[Taylor, Taylor, float]:
    """The response (..., output, input), the same with any perturbation, and its rounding."""
    names = [numerics.parameter] if numerics.order else []
    terms, rounding = response_series(point, names, numerics.order or 1)
    plain = Taylor.along(terms, -3)
    return plain, _perturbed_response(point, plain, rounding, numerics), rounding


def _perturbed_response(
    point: BoundSystem, plain: Taylor, rounding: float, numerics: Numerics
) -> Taylor:
    if numerics.perturbation is None:
        return plain
    terms = plain.stacked(-3)
    found = perturbed_series(point, numerics.parameter, terms, rounding, numerics.perturbation)
    return Taylor.along(found, -3)


def response_at_inputs(
    solution: ScatteringMatrix, inputs: np.ndarray, numerics: Numerics
) -> tuple[Taylor, Taylor]:
    """The response, and the same with any perturbation. Other inputs' columns may be left zero."""
    plain = Taylor([solution.array])
    if not numerics.order and not (numerics.is_perturbed and solution.has_graph):
        return plain, _perturbed_matrix(plain, solution.rounding, numerics)
    point = _from_inputs(solution.point, inputs)
    if numerics.order:
        plain = Taylor.along(response_series(point, [numerics.parameter], numerics.order)[0], -3)
    elif point is not solution.point:
        plain = plain[..., inputs]
    if solution.has_graph:
        perturbed = _perturbed_response(point, plain, solution.rounding, numerics)
    else:
        perturbed = _perturbed_matrix(plain, solution.rounding, numerics)
    if point is solution.point:
        return plain, perturbed

    def among_all_inputs(columns: np.ndarray) -> np.ndarray:
        # Input by input in memory, so that the columns of zeros are never touched.
        whole = np.moveaxis(np.zeros((len(solution.inputs), *columns.shape[:-1]), complex), 0, -1)
        whole[..., inputs] = columns
        return whole

    return plain.map(among_all_inputs), perturbed.map(among_all_inputs)


def _perturbed_matrix(plain: Taylor, rounding: float, numerics: Numerics) -> Taylor:
    """With no graph to reduce again, each entry is perturbed."""
    if numerics.perturbation is None:
        return plain
    terms = numerics.perturbation.entries(plain.stacked(-3), 3, max(PERTURBATION, rounding))
    return Taylor.along(terms, -3)


def _from_inputs(point: BoundSystem, inputs: np.ndarray) -> BoundSystem:
    """The point with only those inputs, if that saves work; or else itself."""
    ports = list(point.inputs.items())
    if len(ports) <= _FEW_INPUTS or not 0 < len(inputs) <= len(ports) / 2:
        return point
    return point.between(dict(ports[j] for j in inputs), point.outputs)


def _absorbed(
    solution: ScatteringMatrix, columns: Taylor, inputs: np.ndarray, numerics: Numerics
) -> tuple[Taylor, Taylor]:
    """What reaches no output at all, and the errors (..., j) that a subtraction left in it."""
    lost = _by_subtraction(columns)
    diagonal = lost.map(_diagonal).real
    sizes = Taylor([np.ones(diagonal.shape)])  # of the terms that make up that diagonal
    if numerics.order:
        norms = columns.map(lambda term: np.linalg.norm(term, axis=-2))
        sizes = (norms * norms).with_value(1.0)
    errors = sizes * (20 * solution.rounding)
    if diagonal.value.min() > _WELL_RESOLVED * solution.rounding:
        return lost, errors

    floor = sizes * (NEGLIGIBLE_LOSS + 20 * solution.rounding)
    declared = declared_loss(solution, inputs, numerics)
    # What the parts say is trusted only to refine the subtraction: a port may be an inner vertex,
    # or a subclass may have changed a part's amplitudes.
    allowed = 10 * floor.stacked().max()
    if declared is not None and np.abs(declared.value - lost.value).max() <= allowed:
        return declared.broadcast_to(lost.shape), errors.map(np.zeros_like)
    is_lossy = np.any(np.abs(diagonal.stacked()) > floor.stacked(), axis=0)
    # A slight gain shows how far the matrix is from what was meant.
    gain = np.maximum(-diagonal.value.min(axis=-1, keepdims=True), 0)
    errors = (errors + sizes * (10 * gain)) * is_lossy
    return _without_rounding(lost, columns, is_lossy, floor.value), errors


def _without_rounding(
    lost: Taylor, columns: Taylor, is_lossy: np.ndarray, floor: np.ndarray
) -> Taylor:
    """1 − Γ†Γ with zeros for the inputs that are not lossy.

    An input that loses 1e-18 where another loses much still has 1e-9 in common with it. That entry
    is resolved, so it stays, and gives the least loss that the input can have.
    """
    if not is_lossy.any():
        return lost.map(np.zeros_like)
    both = is_lossy[..., None] & is_lossy[..., None, :]
    if both.all():
        return lost
    just_one = is_lossy[..., None] ^ is_lossy[..., None, :]
    sizes = columns.map(np.abs)
    lost = Taylor(
        term * (both | (just_one & (np.abs(term) > floor[..., None] * size)))
        for term, size in zip(lost.terms, (sizes.T @ sizes).terms)
    )
    diagonal = _diagonal(lost.value)
    losses = np.where(diagonal.real > 0, diagonal.real, np.inf)
    implied = np.abs(lost.value) ** 2 / losses[..., None, :]
    diagonal += np.where(is_lossy, 0, implied.max(axis=-1))
    return lost


def declared_loss(
    solution: ScatteringMatrix, inputs: np.ndarray, numerics: Numerics = PLAIN
) -> Taylor | None:
    """Σ fraction·F†F over the fields F at lossy parts and open ports, if all are known."""
    absorbers = solution.absorbers(with_derivatives=numerics.order > 0)
    if absorbers is None:
        return None
    if not absorbers:
        return Taylor(np.zeros((numerics.order + 1, len(inputs), len(inputs)), dtype=complex))
    point = _from_inputs(solution.point, inputs)
    if point is not solution.point:
        inputs = np.arange(len(inputs))
    point = to_absorbers(point, absorbers)
    with unless_refused():  # the field inside may be infinite or costly where that outside is not
        return _power_at_absorbers(point, inputs, numerics)
    return None


def _power_at_absorbers(point: BoundSystem, inputs: np.ndarray, numerics: Numerics) -> Taylor:
    def power(fields: Taylor) -> Taylor:
        """The rows are the fields that arrive, and then the same times the fraction absorbed."""
        half = fields.shape[-2] // 2
        product = fields[..., :half, inputs].H @ fields[..., half:, inputs]
        return (product + product.H) / 2

    plain, fields, rounding = response_at(point, numerics)
    found = power(fields)
    diagonal = _diagonal(found.value).real
    is_tiny = (diagonal != 0) & (np.abs(diagonal) < (_MAY_BE_A_DARK_PORT * rounding) ** 2)
    if numerics.is_perturbed or numerics.order or not is_tiny.any():
        return found
    # An open port that interference keeps dark must not turn a pure output into a mixture.
    again = power(_perturbed_response(point, plain, rounding, PERTURBED))
    is_resolved = 2 * np.abs(_diagonal(again.value) - diagonal) < diagonal
    return found * (is_resolved[..., None] & is_resolved[..., None, :])


def exact_matrix(experiment: PhotonExperiment) -> tuple[np.ndarray, frozenset[str]]:
    """Γ (1, detected mode, occupied input) in sympy, and the symbols that are real."""
    solution, efficiencies = experiment.solution, experiment.mode_efficiencies
    entries = solution.array_to_expand()
    refuse_gain(solution)
    matrix = experiment.detected_part(object_array(map(sp.sympify, entries.flat), entries.shape))
    if efficiencies is not None:
        matrix = matrix * object_array(map(_exact_root, efficiencies))[:, None]
    real = solution.point.network.metadata.real | experiment.light.real
    return matrix[None], real | {symbol.name for symbol in symbols_in(efficiencies or ())}


def _exact_root(efficiency: Scalar) -> sp.Expr:
    """A float that was typed is its decimal: the rounding of its root could pass 1 − efficiency."""
    typed = typed_decimal(efficiency) if isinstance(efficiency, float) else None
    return sp.sqrt(efficiency if typed is None else typed)
