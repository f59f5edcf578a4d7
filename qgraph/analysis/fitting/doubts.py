"""Signs that a fit is not to be trusted."""

import math

import numpy as np

from .descent import Minimum, if_allowed
from .likelihood import Likelihood
from .ranges import Ranges
from .result import FittedCurve

_WRONG_SIZE = 2.0  # the factor between data and model
_CLEAR = 5.0  # standard deviations
_LEAST_RISE = 2.5  # of chi-square
_FEWEST_ULPS = 1e6  # floats in an error; within fewer, rounding may shape the cost
_ALIKE = 0.3  # the correlation of neighbouring residuals, from which on the errors suffer


def asymmetric_errors(
    likelihood: Likelihood, ranges: Ranges, best: Minimum, covariance: np.ndarray
) -> list[str]:
    """The parameters that can go two errors to one side for far less than a chi-square of 4."""
    found, least = [], likelihood.cost(best.x)
    for n, name in enumerate(likelihood.names):
        error = math.sqrt(covariance[n, n])
        if not _FEWEST_ULPS * math.ulp(best.x[n]) < error < math.inf:
            continue
        step = 2 * np.nan_to_num(covariance[n]) / error  # the others follow
        for x in (best.x - step, best.x + step):
            is_inside = np.all((ranges.low <= x) & (x <= ranges.high))
            cost = if_allowed(likelihood.cost, x) if is_inside else None
            if cost is not None and cost < least + _LEAST_RISE and name not in found:
                found.append(name)
    return found


def wrong_size(curve: FittedCurve) -> str | None:
    """As when counts, milliwatts or decibels are taken for a fraction."""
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
        f"The model of {curve.label} misses the size of the data: its mean is "
        f"{np.abs(model).mean() if np.iscomplexobj(model) else model.mean():.3g}, and theirs "
        f"{np.abs(data).mean() if np.iscomplexobj(data) else data.mean():.3g}. "
        "Check the start, scale= and decibels=."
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
