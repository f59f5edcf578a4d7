"""Statistics that follow from the first two moments of the counts."""

from collections.abc import Callable
from typing import overload

import numpy as np

from ..algebra.forms import simplified
from ..algebra.types import RealResult
from ..support.ports import Port, port_index
from ..support.tables import SHOWN, Table, Tabular
from .conditioning import SMALLEST, quotient, unresolved


class Statistics(Tabular):
    """What `Moments` and `Distribution` share. Over a sweep, each statistic is an array."""

    def __init__(self, outputs: tuple[str, ...], truncated: RealResult) -> None:
        self.outputs = outputs
        self.truncated = truncated

    def _means(self) -> np.ndarray:
        """⟨n_a⟩, as (..., output)."""
        raise NotImplementedError

    def _pairs(self) -> np.ndarray:
        """⟨:n_a n_b:⟩, as (..., output, output)."""
        raise NotImplementedError

    def _covariances(self) -> np.ndarray:
        means = self._means()[..., None]
        shot_noise = means * np.eye(len(self.outputs), dtype=int)
        return self._pairs() + shot_noise - means * means.swapaxes(-1, -2)

    def _shaken_mean(self, port: Port) -> Callable[[], RealResult] | None:
        """What computes a mean again with its rounding exaggerated, if anything can."""
        raise NotImplementedError

    def _column(self, port: Port) -> int:
        return port_index(self.outputs, port, "output")

    @overload
    def mean(self, port: None = None) -> np.ndarray: ...
    @overload
    def mean(self, port: Port) -> RealResult: ...
    def mean(self, port: Port | None = None) -> RealResult:
        """⟨n⟩ at one `port`, or at each."""
        if port is None:
            return self._means()
        return self._means()[..., self._column(port)][()]

    @overload
    def covariance(self, first: None = None, second: None = None) -> np.ndarray: ...
    @overload
    def covariance(self, first: Port, second: Port | None = None) -> RealResult: ...
    def covariance(self, first: Port | None = None, second: Port | None = None) -> RealResult:
        """⟨n_a n_b⟩ − ⟨n_a⟩⟨n_b⟩ of the ports `first` and `second`.

        With one port it is the variance, and with none the whole matrix.
        """
        matrix = self._covariances()
        if first is None:
            return simplified(matrix)
        if second is None:
            second = first
        return simplified(matrix[..., self._column(first), self._column(second)][()])

    def g2(self, first: Port, second: Port | None = None) -> RealResult:
        """g²(0) = ⟨:n_a n_b:⟩/(⟨n_a⟩⟨n_b⟩) of the ports `first` and `second`, or of one alone."""
        if second is None:
            second = first
        ratio = self._pairs()[..., self._column(first), self._column(second)][()]
        for port in (first, second):
            mean = self.mean(port)
            zero = unresolved(mean, self._shaken_mean(port))
            if np.asarray(mean).dtype != object:
                zero = zero | (np.square(mean) < SMALLEST)  # the pairs have underflowed
            ratio = quotient(ratio, mean, zero, f"The mean count at {port}")
        return ratio


class Moments(Statistics):
    """The result of `moments`: the `mean`, `covariance` and `g2` of the counts.

    Attributes:
        outputs: the ports that are counted
        truncated: the weight that a source left out of its series
    """

    def __init__(
        self,
        outputs: tuple[str, ...],
        means: np.ndarray,
        pairs: np.ndarray,
        truncated: float,
        shaken: Callable[[], "Moments"] | None = None,
    ) -> None:
        super().__init__(outputs, truncated)
        self._first = means
        self._second = pairs
        self._shaken = shaken

    def _means(self) -> np.ndarray:
        return self._first

    def _pairs(self) -> np.ndarray:
        return self._second

    def _shaken_mean(self, port: Port) -> Callable[[], RealResult] | None:
        shaken = self._shaken
        return None if shaken is None else lambda: shaken().mean(port)

    def _table(self) -> Table:
        rows = [[port, self.mean(port), self.covariance(port)] for port in self.outputs[:SHOWN]]
        notes = [f"… {len(self.outputs)} outputs in all"] if len(self.outputs) > SHOWN else []
        return Table("", ["output", "mean", "variance"], rows, notes)


def with_dark_counts(
    means: np.ndarray, pairs: np.ndarray, dark: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """⟨n_a⟩ and ⟨:n_a n_b:⟩ with Poisson counts added, which are independent of all else."""
    pairs = pairs + (means + dark)[..., None] * dark + dark[:, None] * means[..., None, :]
    return simplified(means + dark), simplified(pairs)
