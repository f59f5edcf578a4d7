"""How far the models are from the data: residuals whose squares sum to −2 log(likelihood ratio)."""

from collections.abc import Sequence

import numpy as np

from ...channel.spectral.overlaps import one_sided_derivatives
from ...support.deadline import unless_refused
from ...support.errors import QGraphError
from ...support.tasks import checkpoint
from .data import MeasuredCurve
from .model import Model, check_shape

_RAREST = 1e-12  # expected counts; the least that a logarithm or a weight sees
_CLOSE = 1e-4  # relative; between count and mean, where their deviance needs its series
_MANY_COUNTS = 30.0  # from here on, the moments of a deviance follow from their series
_MOST_SUMMED = 100  # counts, in those moments below that
_BESIDE, _BESIDE_ZERO = 1e-12, 1e-100
_MEANS_KEPT = 8  # since minima are compared with each other several times
RESOLVED = 1e-12  # of the data: a smaller residual may be rounding


class Likelihood:
    """All the data sets together, as one real vector.

    Attributes:
        names: the fitted parameters, in the order of every array
        data: the vector
        curves: each curve with its model, and its place in the vector
        sets: for each point, the number of its set
        is_level: for each parameter, whether it is a factor of a scale in decibels or in counts
        is_count: for each point
        is_estimated: for each point, whether its `sigma` must come from the residuals
        sigma: for each point that is no count
    """

    def __init__(self, models: Sequence[Model], names: Sequence[str]) -> None:
        self.models = models
        self.names = list(names)
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._recent_means: dict[bytes, np.ndarray] = {}
        self.is_level = np.array([any(x in model.levels for model in models) for x in names])
        self.curves: list[tuple[Model, MeasuredCurve, slice]] = []
        data, sigma, sets, end = [], [], [], 0
        for n, model in enumerate(models):
            for curve in model.curves:
                data.append(curve.flat(curve.data[..., None])[:, 0])
                given = np.nan if curve.sigma is None else curve.sigma
                sigma.append(curve.flat(np.multiply(given, 1 + 1j)[..., None])[:, 0])
                sets.append(np.full(len(data[-1]), n))
                self.curves.append((model, curve, slice(end, end := end + len(data[-1]))))
        self.data, self.sigma, self.sets = map(np.concatenate, (data, sigma, sets))
        self.is_count = np.array([model.are_counts for model in models])[self.sets]
        self.is_estimated = np.isnan(self.sigma) & ~self.is_count
        for chosen in self.estimated_sets():
            data = self.data[chosen]
            self.sigma[chosen] = data.std() or np.abs(data).max() or 1.0

    def estimated_sets(self) -> list[np.ndarray]:
        """The points of each set that has a noise of unknown size."""
        return [self.sets == n for n in np.unique(self.sets[self.is_estimated])]

    def predicted(self, x: np.ndarray, jacobian: bool = False) -> np.ndarray:
        """The model at `x`, as (data point, term): its value, and perhaps its derivatives."""
        checkpoint()
        key, recent = x.tobytes(), self._recent_means
        if jacobian and (self._last is None or not np.array_equal(x, self._last[0])):
            with one_sided_derivatives():
                self._last = x.copy(), self._with_jacobian(x)
            recent[key] = self._last[1][:, :1].copy()
        elif not jacobian and key not in recent:
            recent[key] = self._evaluated(x, False)
        if len(recent) > _MEANS_KEPT:
            del recent[next(other for other in recent if other != key)]
        return np.copy(self._last[1] if jacobian and self._last else recent[key])

    def _with_jacobian(self, x: np.ndarray) -> np.ndarray:
        """On a kink, such as the tip of a triangular dip, the derivatives are those just beside."""
        with unless_refused():
            return self._evaluated(x, True)
        mean = self._evaluated(x, False)
        beside = x + (_BESIDE * x + _BESIDE_ZERO) * np.sqrt(1 + np.arange(len(x)))
        return np.c_[mean, self._evaluated(beside, True)[:, 1:]]

    def _evaluated(self, x: np.ndarray, jacobian: bool) -> np.ndarray:
        found, start = np.zeros((len(self.data), 1 + jacobian * len(self.names)), order="F"), 0
        for model in self.models:
            varied = model.varied(dict(zip(self.names, x.tolist())))
            own = list(varied) if jacobian else []
            columns = [0, *(1 + self.names.index(name) for name in own)]
            for curve, terms in zip(model.curves, model.terms(varied, own)):
                check_shape(curve, terms)
                flat = curve.flat(terms)
                if not np.isfinite(flat).all():
                    raise QGraphError(
                        f"The model of {curve.target!r} is not finite at {varied}. Start elsewhere."
                    )
                if model.are_counts and flat[:, 0].min() < -_RAREST * max(flat[:, 0].max(), 1):
                    raise QGraphError(
                        f"The expected counts of {curve.target!r} are negative at {varied}. "
                        "Bound the scale and the background."
                    )
                found[start : (start := start + len(flat)), columns] = flat
        return found

    def residuals(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Data minus model in standard deviations, and the derivative of each by its `mean`."""
        residuals, derivatives = (self.data - mean) / self.sigma, -1 / self.sigma
        if self.is_count.any():
            counts, expected = self.data[self.is_count], np.maximum(mean[self.is_count], _RAREST)
            width = _deviance_width(counts, expected)
            residuals[self.is_count] = (counts - expected) / width
            derivatives[self.is_count] = -width / expected
        return residuals, derivatives

    def residuals_at(self, x: np.ndarray) -> np.ndarray:
        return self.residuals(self.predicted(x)[:, 0])[0]

    def cost(self, x: np.ndarray) -> float:
        """Chi-square, plus the deviance of any counts."""
        return float(np.sum(self.residuals_at(x) ** 2))

    def is_followed(self, x: np.ndarray) -> bool:
        """Whether the model at `x` follows most of the variation of every curve."""
        left = self.data - self.predicted(x)[:, 0]
        return all(left[rows].var() <= self.data[rows].var() / 3 for _, _, rows in self.curves)

    def deviations(self, mean: np.ndarray) -> np.ndarray:
        """The standard deviation of each point."""
        return np.where(self.is_count, np.sqrt(np.maximum(mean, _RAREST)), self.sigma)

    def rounding(self) -> float:
        """A cost that rounding alone may leave."""
        return float(np.sum((RESOLVED * self.data / self.deviations(self.data + 1)) ** 2))

    def p_value(self, terms: np.ndarray, leverage: np.ndarray) -> float:
        """The probability of a worse fit, among the points of known noise; NaN if there are none.

        The deviance of a few counts is not χ²-distributed. So a χ² distribution is scaled to match
        its mean and its variance, less the part of those that the fitted parameters take up.
        """
        from scipy.special import chdtrc

        known, mean = ~self.is_estimated, terms[:, 0]
        moments = np.tile([[1.0], [2.0], [0.0]], len(mean))
        moments[:, self.is_count] = _deviance_moments(np.maximum(mean[self.is_count], _RAREST))
        weighted = terms[:, 1:] / self.deviations(mean)[:, None]
        weighted /= np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)
        taken_up = weighted @ np.linalg.lstsq(weighted, moments[2], rcond=1e-8)[0]
        fitted = leverage[known].sum()
        centre = moments[0, known].sum() - fitted
        variance = moments[1, known].sum() - 2 * fitted - taken_up @ taken_up
        if min(centre, variance) < 1e-6:
            return np.nan
        cost = np.sum(self.residuals(mean)[0][known] ** 2)
        stretch = variance / (2 * centre)
        return float(chdtrc(centre / stretch, cost / stretch))


def _deviance_width(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The w for which ((n − μ)/w)² is the deviance 2(μ − n + n log(n/μ)). Near n = μ it is √μ."""
    from scipy.special import xlogy

    excess = (counts - mean) / mean
    is_close = np.abs(excess) < _CLOSE
    far = np.where(is_close, 1.0, excess)
    ratio = 2 * (xlogy(1 + far, 1 + far) - far) / far**2
    return np.sqrt(mean / np.where(is_close, 1 - excess / 3 + excess**2 / 6, ratio))


def _deviance_moments(mean: np.ndarray) -> np.ndarray:
    """A Poisson deviance's mean, its variance, and its covariance with (n − μ)/√μ."""
    from scipy.special import gammaln, xlogy

    moments = np.array([1 + 1 / (6 * mean), 2 + 2 / (3 * mean), -1 / (6 * mean**1.5)])
    few = mean[mean < _MANY_COUNTS]
    sums = np.zeros((3, len(few)))
    for n in range(_MOST_SUMMED):
        probability = np.exp(xlogy(n, few) - few - gammaln(n + 1))
        deviance = 2 * (few - n + xlogy(n, n / few))
        sums += (
            probability
            * deviance
            * np.array([np.ones(len(few)), deviance, (n - few) / np.sqrt(few)])
        )
    sums[1] -= sums[0] ** 2
    moments[:, mean < _MANY_COUNTS] = sums
    return moments
