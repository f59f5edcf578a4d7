"""From a minimum to a `Fit`, with the diagnostics that say when not to trust it."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...network.parameters import Values, named_values
from ...support.errors import listing, unknown_name
from ..parameter_space import ParameterSpace
from .likelihood import Likelihood
from .local_search import Minimum, cost_within, linear_step, linearize
from .model import Model
from .residuals import Variances, correlated, variances, wrong_size
from .result import Fit, FittedCurve
from .uncertainty import uncertainty

_AT_BOUND = 1e-2  # of the error
_UNLIKELY = 1e-3  # a p-value
_MOST_MISSED = 0.3  # of the variance of a curve's features; half the right period leaves more
_LEAST_RISE = 2.5  # of chi-square
_LINEAR = 0.02  # units; over a shorter step the model is linear
_FEWEST_ULPS = 1e6  # floats in an error; within fewer, rounding may shape the cost


class Report(NamedTuple):
    """A result, with its notes that deserve a warning, and what it misses of all the curves."""

    fit: Fit
    serious: list[str]
    sums: Variances


def report(
    likelihood: Likelihood,
    space: ParameterSpace,
    best: Minimum,
    alternatives: Sequence[Minimum],
    knows_noise: bool,
    is_list: bool,
) -> Report:
    names = likelihood.names
    values = dict(zip(names, best.x.tolist()))
    terms, unit = linearize(likelihood, space, best.x)
    covariance, groups, leverage, _ = uncertainty(likelihood, terms)
    errors = np.sqrt(np.diag(covariance))
    room = np.minimum(best.x - space.low, space.high - best.x)
    is_held = linear_step(likelihood, space, best.x).is_held
    is_held &= room <= _AT_BOUND * np.minimum(errors, unit)
    # The two ends of a curved valley have a ridge between them too.
    alternatives = [
        alternative
        for alternative in alternatives
        if np.any(np.abs(alternative.x - best.x) > errors)
    ]
    if not knows_noise:
        covariance = np.where(np.eye(len(names)), np.inf, np.nan)
    residuals, _ = likelihood.residuals(terms[:, 0])
    found = Fit(
        values=values,
        errors=dict(zip(names, np.sqrt(np.diag(covariance)).tolist())),
        covariance=covariance,
        chi_square=float(residuals @ residuals),
        degrees_of_freedom=len(residuals) - round(leverage.sum()),
        p_value=likelihood.p_value(terms, leverage),
        curves=dict(_curves(likelihood, values, terms[:, 0], is_list)),
        degenerate=[tuple(names[n] for n in group) for group in groups],
        at_bounds=[name for name, held in zip(names, is_held) if held],
        alternatives=[dict(zip(names, alternative.x.tolist())) for alternative in alternatives],
        converged=not best.problem,
        message=f"not converged: {best.problem}" if best.problem else "converged",
        notes=[],
    )
    places = [(model, n) for model in likelihood.models for n in range(len(model.curves))]
    sums = [
        variances(model, n, model.varied(values), curve)
        for (model, n), curve in zip(places, found.curves.values())
    ]
    serious = list(_warnings(found, knows_noise, sums))
    found.notes += [*serious, *_remarks(found)]
    reversed_names = [x for x, start in zip(names, space.start) if values[x] * start < 0]
    in_targets = [x for x in reversed_names if any(x in y.system_names for y in likelihood.models)]
    if in_targets and any(np.iscomplexobj(curve.data) for curve in found.curves.values()):
        found.notes.append(
            f"The sign of {listing(in_targets)} has changed from the start. A negative Q or width "
            "stands for the other time convention: give it bounds."
        )
    asymmetric = (
        _asymmetric_errors(likelihood, space, best, covariance, unit) if found.converged else []
    )
    if asymmetric:
        found.notes.append(
            f"The error is too small on one side for {listing(asymmetric)}. Add data."
        )
    missed = Variances(*np.sum(sums, axis=0).tolist())
    return Report(found, serious if found.converged else [found.message, *serious], missed)


def _curves(
    likelihood: Likelihood, values: Mapping[str, float], mean: np.ndarray, is_list: bool
) -> Iterator[tuple[Hashable, FittedCurve]]:
    residuals, _ = likelihood.residuals(mean)
    first = 0
    for index, model in enumerate(likelihood.models):
        varied = model.varied(values)
        sweep = model.sweep
        for n, (curve, terms) in enumerate(zip(model.curves, model.terms(varied))):
            count, is_complex = curve.kept.sum(), np.iscomplexobj(curve.data)
            own = residuals[first : first + count * (1 + is_complex)]
            pulls = np.full_like(curve.data, np.nan)
            pulls[curve.kept] = own[:count] + 1j * own[count:] if is_complex else own
            predicted = np.broadcast_to(terms[..., 0], pulls.shape).copy()
            if model.are_counts:
                sigma = np.sqrt(np.maximum(predicted, 0))
            else:
                given = likelihood.sigma[first] if curve.sigma is None else curve.sigma
                sigma = np.broadcast_to(given, pulls.shape).copy()
            first += len(own)
            fitted = FittedCurve(
                f"set {index}: {model.labels[n]}" if is_list else model.labels[n],
                sweep,
                curve.data,
                predicted,
                sigma,
                pulls,
                model.are_counts,
                model.decibels,
                model.are_counts or curve.sigma is not None,
                partial(_predict, model, n, varied),
            )
            yield (index, curve.target) if is_list else curve.target, fitted


def _predict(model: Model, n: int, fitted: Mapping[str, float], values: Values) -> np.ndarray:
    given = named_values(values)
    for name in given.keys() - model.names:
        raise unknown_name("parameter", name, sorted(model.names))
    return model.terms({**fitted, **given})[n][..., 0]


def _warnings(found: Fit, knows_noise: bool, sums: Sequence[Variances]) -> Iterator[str]:
    for group in found.degenerate:
        if len(group) == 1:
            yield f"The data do not depend on {group[0]} here. Fix it, or start elsewhere."
        else:
            yield f"The data cannot tell {listing(group)} apart. Fix one in values, or add data."
    if not knows_noise:
        yield "There are too few points to estimate the noise, and hence the errors. Give sigma."
    if found.alternatives:
        other = found.alternatives[0]
        moved = [x for x in other if abs(other[x] - found.values[x]) > found.errors[x]] or other
        yield (
            f"Another minimum fits as well, at {listing(f'{x} = {other[x]:.7g}' for x in moved)}; "
            "see alternatives. The errors are those of one minimum. Narrow the bounds to choose."
        )
    for curve, own in zip(found.curves.values(), sums):
        if sentence := wrong_size(curve):
            yield sentence
        elif own.missed_share > _MOST_MISSED:
            yield (
                f"The model of {curve.label} misses many of the features in the data "
                f"({own.missed_share:.0%} of their variance), so the values mean little. Plot the "
                "fit, and then start closer, give bounds or extend the model."
            )


def _remarks(found: Fit) -> Iterator[str]:
    if found.at_bounds:
        yield f"At a bound, where an error holds to one side at best: {listing(found.at_bounds)}."
    if found.p_value < _UNLIKELY:
        yield "The data scatter more than their noise allows, so the errors are too small."
    yield from filter(None, map(correlated, found.curves.values()))
    left_out = sum(int(np.isnan(curve.data).sum()) for curve in found.curves.values())
    if left_out:
        yield f"Points left out because they are NaN: {left_out}."


def _asymmetric_errors(
    likelihood: Likelihood,
    space: ParameterSpace,
    best: Minimum,
    covariance: np.ndarray,
    unit: np.ndarray,
) -> list[str]:
    """The parameters that can move by two errors to one side for far less than Δχ² = 4."""
    found, least = [], likelihood.cost(best.x)
    for n, name in enumerate(likelihood.names):
        error = math.sqrt(covariance[n, n])
        if not _FEWEST_ULPS * math.ulp(best.x[n]) < error < math.inf:
            continue
        step = 2 * np.nan_to_num(covariance[n]) / error  # the others follow
        if np.abs(step / unit).max() > _LINEAR and any(
            cost_within(likelihood, space, x) < least + _LEAST_RISE
            for x in (best.x - step, best.x + step)
        ):
            found.append(name)
    return found
