"""The first two moments of the counts, as every method returns them."""

from typing import NamedTuple

import numpy as np

from ...algebra.forms import simplified


class CountMoments(NamedTuple):
    """⟨n_a⟩, ⟨:n_a n_b:⟩ and ⟨Δn_a Δn_b⟩, after the axes of a sweep.

    Either matrix follows from the other, but in floats that would lose the noise of bright light,
    or the pairs of dim light.
    """

    means: np.ndarray
    pairs: np.ndarray
    covariances: np.ndarray


def outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., :, None] * second[..., None, :]


def on_diagonal(values: np.ndarray) -> np.ndarray:
    return values[..., None] * np.eye(values.shape[-1], dtype=int)


def from_pairs(means: np.ndarray, pairs: np.ndarray) -> CountMoments:
    """With the covariances by subtraction."""
    return CountMoments(means, pairs, pairs + on_diagonal(means) - outer(means, means))


def with_dark_counts(found: CountMoments, dark: np.ndarray) -> CountMoments:
    """With Poisson counts added, which are independent of all else."""
    means = found.means + dark
    pairs = found.pairs + outer(means, dark) + outer(dark, found.means)
    return CountMoments(simplified(means), simplified(pairs), found.covariances + on_diagonal(dark))
