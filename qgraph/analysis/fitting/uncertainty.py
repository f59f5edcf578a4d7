"""The covariance of the parameters, and the directions that the data do not determine."""

from typing import NamedTuple

import numpy as np

from .likelihood import RESOLVED, Likelihood

_NULL_SINGULAR_VALUE = 1e-8  # a singular value of the Jacobian, with columns of length 1
_TAKES_PART = 1e-5  # a parameter's share in such a direction
_MOST_ROUNDS = 30
_LEAST_FREEDOM = 0.5  # of a set, for its residuals to tell its noise
_ROWS_PER_BLOCK = 256


class Uncertainty(NamedTuple):
    """From the Fisher information at the minimum.

    Attributes:
        covariance: inf on the diagonal and NaN beside it for parameters that are not determined
        groups: the numbers of those, gathered by which can stand in for which
        leverage: for each point, how much of a parameter it takes up; their sum is the rank
        unseen: (parameter, parameter); its columns span the changes that leave the model as it is
    """

    covariance: np.ndarray
    groups: list[list[int]]
    leverage: np.ndarray
    unseen: np.ndarray


def uncertainty(likelihood: Likelihood, terms: np.ndarray) -> Uncertainty:
    """`terms` are the model and its Jacobian at the minimum.

    A count's variance is its mean μ, so a point where the model predicts next to nothing would pin
    the parameters. But μ is itself known only to δμ, and the variance is taken as √(μ² + δμ²). One
    count of zero then gives the error 1, and many counts are not affected.
    """
    mean, jacobian = terms[:, 0], terms[:, 1:]
    deviations = likelihood.deviations(np.maximum(mean, 1))
    for _ in range(_MOST_ROUNDS):
        found = _from_jacobian(jacobian / deviations[:, None])
        half = found.leverage / 2  # δμ² is the leverage times the variance
        before, deviations = deviations, likelihood.deviations(half + np.hypot(half, mean))
        if np.allclose(before, deviations, rtol=1e-4, atol=0):
            break
    return found


def _from_jacobian(weighted: np.ndarray) -> Uncertainty:
    square = triangular_factor(weighted)
    norms = np.linalg.norm(square, axis=0)
    norms[norms == 0] = 1
    _, singular, right = np.linalg.svd(square / norms)
    seen = singular > _NULL_SINGULAR_VALUE
    factor = right[seen].T / singular[seen] / norms[:, None]
    covariance = factor @ factor.T
    projector = right[~seen].T @ right[~seen]
    groups = _groups(projector)
    unseen = [n for group in groups for n in group]
    covariance[unseen, :] = covariance[:, unseen] = np.nan
    covariance[unseen, unseen] = np.inf
    leverage = np.sum((weighted @ factor) ** 2, axis=1)
    return Uncertainty(covariance, groups, leverage, projector / norms[:, None])


def triangular_factor(matrix: np.ndarray) -> np.ndarray:
    """The square R of a QR decomposition. It stands for a tall matrix in least squares.

    Blocks of rows are reduced first. That is three times as fast as LAPACK on the whole matrix, and
    starts no threads, which cost a hundred times as much on a busy machine.
    """
    rows, columns = matrix.shape
    size = max(_ROWS_PER_BLOCK, 4 * columns)
    whole = rows - rows % size
    blocks = np.linalg.qr(matrix[:whole].reshape(-1, size, columns), mode="r")
    parts = [*blocks, matrix[whole:], np.zeros((columns, columns))]
    return np.asarray(np.linalg.qr(np.concatenate(parts), mode="r"))


def _groups(projector: np.ndarray) -> list[list[int]]:
    """The connected parts of the projector on the unseen directions."""
    shares = np.sqrt(np.abs(np.diag(projector)))
    groups: list[set[int]] = []
    for n in np.flatnonzero(shares > _TAKES_PART).tolist():
        linked = (shares > _TAKES_PART) & (np.abs(projector[n]) > _TAKES_PART * shares[n] * shares)
        group = set(np.flatnonzero(linked).tolist())
        groups = [x for x in groups if not x & group] + [
            group.union(*(x for x in groups if x & group))
        ]
    return sorted(map(sorted, groups))


def estimated_sigma(likelihood: Likelihood, terms: np.ndarray) -> np.ndarray | None:
    """`sigma`, from a set's residuals where it was not given; None if they are too few."""
    leverage = uncertainty(likelihood, terms).leverage
    sigma = likelihood.sigma.copy()
    for chosen in likelihood.estimated_sets():
        data, freedom = likelihood.data[chosen], np.sum(1 - leverage[chosen])
        if freedom < _LEAST_FREEDOM:
            return None
        scatter = np.sqrt(np.sum((data - terms[chosen, 0]) ** 2) / freedom)
        sigma[chosen] = max(scatter, RESOLVED * (np.abs(data).max() or 1.0))
    return sigma
