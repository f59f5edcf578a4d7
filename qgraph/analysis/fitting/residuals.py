"""What the residuals of a curve say against its model."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .model import Model
from .result import FittedCurve

_WRONG_SIZE = 2.0  # the factor between data and model
_CLEAR = 5.0  # standard deviations
_ALIKE = 0.3  # the correlation of neighbouring residuals, from which on the errors suffer
_FEWEST_POINTS = 5
_ROUNDING = 1e-6  # of the data; a converged fit of exact data leaves less


class Variances(NamedTuple):
    """Sums of squares, in standard deviations, less what white noise gives.

    Attributes:
        features: of the data, about what scale and background make of a constant target
        missed: of the residuals; 0 unless it stands clear of the noise
        inverted: that too, if the data have dips where the model has peaks, or the reverse
    """

    features: float
    missed: float
    inverted: float = 0.0

    @property
    def missed_share(self) -> float:
        return self.missed and self.missed / max(self.features, self.missed)


def variances(model: Model, n: int, fitted: Mapping[str, float], curve: FittedCurve) -> Variances:
    """For the `n`th curve of a model. The differences of neighbours tell the white noise."""
    kept, along = model.curves[n].kept, model.swept_along(model.curves[n])
    data = curve.data[kept]
    if len(data) < _FEWEST_POINTS:
        return Variances(0.0, 0.0)
    sigma = (
        np.full(len(data), math.sqrt(data.mean() or 1)) if curve.are_counts else curve.sigma[kept]
    )
    residuals = (data - curve.model[kept]) / sigma
    in_order = residuals if along is None else residuals[np.argsort(along, kind="stable")]
    noise = _power(np.diff(in_order)) / 2 * len(data) / (len(data) - 1)
    if curve.has_sigma:
        noise = min(noise, len(data) * (1.0 + np.iscomplexobj(data)))

    scale, background = model.envelope(n, fitted)
    if curve.decibels:
        with np.errstate(divide="ignore"):
            scale, background = (
                np.ones(len(data)),
                np.nan_to_num(10 * np.log10(np.abs(scale)), neginf=0),
            )
    flat = np.array([scale / (np.abs(scale).max() or 1), np.ones(len(data))]).T / sigma[:, None]
    both = (np.array([data, curve.model[kept]]) - background).T / sigma[:, None]
    both -= flat @ np.linalg.lstsq(flat, both)[0]
    features, skews = both[:, 0], np.sum(both.real**3, axis=0)

    missed = _power(residuals - residuals.mean()) - noise
    least = max(_CLEAR * math.sqrt(2 / len(data)) * noise, _power(_ROUNDING * data / sigma))
    missed = missed if missed > least else 0.0
    is_inverted = curve.decibels and skews[0] * skews[1] < 0
    return Variances(_power(features) - noise, missed, missed * is_inverted)


def _power(values: np.ndarray) -> float:
    return float(np.sum(np.abs(values) ** 2))


def wrong_size(curve: FittedCurve) -> str | None:
    """A warning if data and model differ in size, as when milliwatts are taken for a fraction."""
    kept = ~np.isnan(curve.data)
    data, model = curve.data[kept], curve.model[kept]
    if curve.decibels:
        gap = data - model
        is_off = abs(gap.mean()) > 10 * math.log10(_WRONG_SIZE)
    else:
        along = (data * np.exp(-1j * np.angle(model))).real
        gap, size = along - np.abs(model), np.abs(model).mean()
        is_off = not size / _WRONG_SIZE <= along.mean() <= size * _WRONG_SIZE
    noise = max(np.sqrt(np.mean(curve.sigma[kept] ** 2)) if curve.has_sigma else 0, gap.std())
    if not is_off or abs(gap.mean()) * math.sqrt(len(gap)) <= _CLEAR * noise:
        return None
    return (
        f"The model of {curve.label} does not match the scale of the data: its mean is "
        f"{np.abs(model).mean() if np.iscomplexobj(model) else model.mean():.3g}, and theirs "
        f"{np.abs(data).mean() if np.iscomplexobj(data) else data.mean():.3g}. Check the start, "
        "scale= and decibels=."
    )


def correlated(curve: FittedCurve) -> str | None:
    """The errors hold for independent noise, which leaves neighbouring residuals unrelated."""
    residuals = curve.residuals[~np.isnan(curve.residuals)]
    total = np.vdot(residuals, residuals).real
    if total < 1e-2 * len(residuals):  # they are rounding, or far within the given sigma
        return None
    alike = np.vdot(residuals[1:], residuals[:-1]).real / total
    if alike < max(_ALIKE, 3 / math.sqrt(len(residuals))):
        return None
    return (
        f"Neighbouring residuals of {curve.label} are correlated ({alike:.2f}): the model misses "
        "something, or the noise drifts. The errors are then too small."
    )
