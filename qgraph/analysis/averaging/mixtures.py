"""A result over the first axis of a sweep, as the mixture that a noisy experiment records.

Runs in which a herald fires more often count for more, and the scatter of a mean adds to its
variance.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ...detection.distribution import (
    Distribution,
    basis_of,
    perturbed_of,
    untruncated_of,
    with_untruncated,
)
from ...detection.homodyne import Quadratures
from ...detection.mixtures import (
    AveragedUntruncated,
    GridCheck,
    kept_shares,
    mixed_count_moments,
    mixed_distribution,
    mixed_mean_and_covariance,
    rarest_outcomes,
    weighted_sum,
    without_outcomes,
)
from ...detection.qubits.states import Qubits, mixed_qubits
from ...detection.statistics import (
    Moments,
    count_moments_of,
    perturbed_moments,
    result_info,
    with_info,
)
from ...methods.moments.count_moments import outer
from ...states.basis import common_basis, on_basis
from ...support.errors import QGraphError

GAUSSIAN_TAIL = 1e-4  # if a grid's outermost points add less, the tail falls as a Gaussian's

Averageable: TypeAlias = np.ndarray | Distribution | Moments | Quadratures | Qubits


def as_averageable(result: object) -> Averageable:
    """Refuses what has no average, or not the one that a user would mean."""
    if isinstance(result, Moments | Quadratures | Qubits):
        return result
    if type(result) is Distribution and not result_info(result).is_derivative:
        return result
    if isinstance(result, np.ndarray | np.generic | float | complex | bool):
        array = np.asarray(result)
        if array.dtype.kind in "bfc":  # truth values, floats, complex numbers
            return np.asarray(array + 0.0)
    raise QGraphError(
        "average takes probabilities, moments, quadratures, qubits, or a function of values that "
        f"gives floats, with a number for every symbol; received {type(result).__name__}. For a "
        'power, pass lambda values: abs(setup.response(values).factor("A", "B"))**2.'
    )


def sweep_shape(result: Averageable) -> tuple[int, ...]:
    if isinstance(result, Distribution):
        return result.array.shape[:-1]
    if isinstance(result, Moments):
        return result.mean().shape[:-1]
    if isinstance(result, Quadratures):
        return result.mean.shape[:-1]
    return np.shape(result.probability) if isinstance(result, Qubits) else result.shape


def mixed(result: Averageable, weights: np.ndarray) -> Averageable:
    """The weighted average over the first axis of the sweep."""
    if isinstance(result, Distribution):
        return mixed_distribution(result, weights)
    if isinstance(result, Moments):
        return _moments(result, weights)
    if isinstance(result, Quadratures):
        mean, covariance = mixed_mean_and_covariance(result.mean, result.covariance, weights)
        return Quadratures(result.outputs, mean, covariance)
    if isinstance(result, Qubits):
        return mixed_qubits(result, weights)
    return weighted_sum(result, weights)


def from_the_tail(
    swept: Distribution, mean: Distribution, is_outermost: np.ndarray, edge: float
) -> np.ndarray:
    """Which of the rarest outcomes have more than the share `edge` from the outermost points."""
    whole = untruncated_of(mean)
    if not isinstance(whole, AveragedUntruncated):
        return np.zeros(len(mean), dtype=bool)
    outermost = weighted_sum(swept.array[is_outermost], whole.shares[is_outermost])
    return rarest_outcomes(mean) & (outermost > edge * mean.array).reshape(-1, len(mean)).any(
        axis=0
    )


def with_checked_look_ups(swept: Averageable, mean: Averageable, check: GridCheck) -> Averageable:
    """An untruncated distribution without the outcomes for which the grid was not checked."""
    if not isinstance(swept, Distribution) or not isinstance(mean, Distribution):
        return mean
    whole, coarser = untruncated_of(mean), check.coarser
    if not isinstance(whole, AveragedUntruncated) or not isinstance(coarser, Distribution):
        return mean
    unchecked = from_the_tail(swept, mean, check.is_outermost, check.edge)
    unchecked |= rarest_outcomes(mean) & np.array([outcome not in coarser for outcome in mean])
    return without_outcomes(unchecked, with_untruncated(mean, replace(whole, check=check)))


def rounding_errors(swept: Distribution, weights: np.ndarray) -> np.ndarray:
    """A generous estimate (..., outcome) of the rounding in the average; infinite if unknown."""
    perturbed = perturbed_of(swept)
    if perturbed is None:
        return np.full(swept.array.shape[1:], np.inf)
    other = perturbed()
    basis = common_basis([basis_of(swept), basis_of(other)])
    places = np.array([basis.index(outcome) for outcome in swept])
    moved = np.abs(on_basis(other.array, basis_of(other), basis)[..., places] - swept.array)
    return weighted_sum(moved, kept_shares(swept, weights)[0])


def numbers_in(result: Averageable) -> dict[Hashable, np.ndarray]:
    """The numbers to compare between two estimates, by label."""
    if isinstance(result, Distribution):
        numbers: dict[Hashable, np.ndarray] = {n: np.asarray(p) for n, p in result.items()}
        return numbers | {"success": np.asarray(result.success)}
    if isinstance(result, np.ndarray):
        return {"value": result}
    if isinstance(result, Qubits):
        numbers = {"probability": np.asarray(result.probability)}
        # Entries of ρ matter beside its trace, so that the zeros among them need not settle.
        return numbers | {"matrix": 1 + np.asarray(result.matrix)}
    if isinstance(result, Moments):
        mean, covariance = result.mean(), result.covariance()
    else:
        mean, covariance = result.mean, result.covariance
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    sizes = np.sqrt(np.abs(outer(variances, variances)))
    if isinstance(result, Quadratures):  # a mean field may well average to zero
        mean = np.abs(mean) + np.sqrt(variances)
    return {"mean": mean, "covariance": np.abs(covariance) + sizes}


def _moments(result: Moments, weights: np.ndarray) -> Moments:
    means, pairs, covariances = mixed_count_moments(count_moments_of(result), weights)
    perturbed = partial(_perturbed_average_moments, result, weights)
    found = Moments(result.outputs, means, pairs, float(result.truncated), perturbed, covariances)
    return with_info(found, result, swept=None)


def _perturbed_average_moments(result: Moments, weights: np.ndarray) -> Moments:
    return _moments(perturbed_moments(result), weights)
