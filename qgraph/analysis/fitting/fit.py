"""`fit`: reads the problem, finds the minimum and the noise, and reports."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from typing import Unpack

import numpy as np

from ...experiment.options import Options
from ...network.parameters import Value, Values, named_values
from ...response.system import SystemLike
from ...states.state import StateLike
from ...support.deadline import timed
from ...support.errors import QGraphError, brief, listing, unknown_name, warn
from ...support.ownership import copied
from ...support.ports import MappingLike
from ...symbolic.scalars import whole_number
from ...symbolic.types import Parameter, ScalarLike, Whole
from ..parameter_space import (
    Bounds,
    NumericBounds,
    ParameterSpace,
    if_allowed,
    read_bounds,
    read_start,
)
from .data import DataSet, Factor, Measurements, Sigma, other_conventions, require_options
from .global_search import best_of, rough_minima
from .likelihood import Likelihood
from .local_search import Minimum, converge, linearize
from .model import Model
from .report import Report, report
from .result import Fit
from .uncertainty import estimated_sigma, uncertainty

_MOST_REWEIGHTINGS = 20
_STEADY = 1e-3  # relative, of the weights of the sets against each other
_POOR = 0.1  # the share of the features missed, from which on other conventions are tried
_FAR_BETTER = 0.25  # the factor by which one must lower that share


@timed
def fit(
    system: SystemLike,
    data: Measurements | Sequence[DataSet],
    start: MappingLike[Parameter, ScalarLike],
    values: Values | None = None,
    *,
    sigma: Sigma | None = None,
    bounds: Bounds | None = None,
    state: StateLike | None = None,
    scale: Factor | None = None,
    background: Factor | None = None,
    decibels: bool = False,
    poisson: bool | None = None,
    search: Whole | None = None,
    seed: Whole = 0,
    **options: Unpack[Options],
) -> Fit:
    """Fit scale × target + background to measurements, by maximum likelihood.

    It warns if it does not converge, if parameters are degenerate, if another minimum
    fits as well, or if the model misses the overall scale or many of the features of the data. The
    answer is the minimum nearest the start, unless another is better by 16 in chi-square. Complex
    data in the time convention e^{+iωt}, and decibels of the wrong sign, are converted with a
    warning if they then fit far better.

    Args:
        system: a Setup, a Graph, or a matrix with symbols
        data: {target: an array over the sweep}, or a list of `DataSet`. NaN leaves a point out.
            A target is (input, output) for a power, (input, output, frequency) for the magnitude of
            a beat, with the demodulation phase as an optional fourth entry; complex data are the
            amplitude or the beat itself. With `state`, it is an outcome such as (1, 1) or
            "C=1, D=1", or an output such as "C" for its mean count. Or it is a function of `values`
            that gives an array over the sweep, or an `Average` of one; its gradient is by finite
            differences.
        start: {parameter: first guess} of those to fit
        values: the sweep, and the other parameters
        sigma: the standard deviation of the data: a number, an array, or {target: either}.
            By default it is estimated for each set from the residuals.
        bounds: {parameter: (low, high)}, with None for no bound. The search within them is global.
            Parameters always stay within their physical range.
        state: the light at the inputs, if the targets are outcomes. A function is not passed it.
        scale, background: a number, a name or an expression, or {target: one of those}. A bare
            name that has no value is fitted, and needs no start. They are 1 and 0 by default, but
            counts get a fitted scale, named "scale" ("scale_0", "scale_1", … for a list of sets).
            For complex data, a fitted scale "a" gets a phase "a_phase", and a fitted background
            "b" an imaginary part "b_imag". Give those in `values` to fix them.
        decibels: whether data and sigma are in dB, as 10·log10(scale × target + background)
        poisson: whether the data are counts. By default they are if there is a state, no sigma,
            and nothing but whole numbers.
        search: how many points within the bounds to try; 0 for none. By default, up to 1024,
            depending on how many fringes the bounds span. With 0, the fit only descends from the
            start.
        seed: for those points
        options: those of `probabilities`, for outcomes

    >>> phi = np.linspace(-0.5, 0.5, 101)
    >>> measured = 1 / (1 + 360 * np.sin(phi) ** 2)
    >>> cavity = qg.interferometers.fabry_perot("R", phase="phi")
    >>> found = qg.fit(cavity, {("A", "D"): measured}, {"R": 0.5}, {"phi": phi}, sigma=0.01)
    >>> print(f"{found.values['R']:.4f} ± {found.errors['R']:.4f}")
    0.9000 ± 0.0005
    """
    require_options(options)
    samples = None if search is None else whole_number(search, "search")
    first = read_start(start)
    settings = {
        "state": state,
        "sigma": sigma,
        "scale": scale,
        "background": background,
        "decibels": decibels,
        "poisson": poisson,
    }
    is_list = not isinstance(data, Mapping)
    sets = [_completed(given, settings, options) for given in _sets(data)]
    fixed = named_values({} if values is None else values)

    def fitted(sets: Sequence[DataSet]) -> Report:
        models = _models(system, sets, fixed, first, is_list)
        return _fit_models(models, first, bounds, samples, whole_number(seed, "seed"), is_list)

    found = fitted(sets)
    if (found.sums.missed_share > _POOR or found.sums.inverted) and samples != 0:
        for other_sets, sentence in other_conventions(sets):
            other = if_allowed(fitted, other_sets)
            if other and other.sums.missed_share < found.sums.missed_share * _FAR_BETTER:
                other.fit.notes.insert(0, sentence)
                found = other._replace(serious=[sentence, *other.serious])
    for sentence in found.serious:
        warn(f"fit: {sentence}")
    return found.fit


def _fit_models(
    models: Sequence[Model],
    start: Mapping[str, float],
    bounds: Bounds | None,
    samples: int | None,
    seed: int,
    is_list: bool,
) -> Report:
    unstarted, held = _unstarted(models, start)
    likelihood = Likelihood(models, [*start, *unstarted])
    if not likelihood.names:
        raise QGraphError('There is nothing to fit. Give a start such as {"R": 0.9}.')
    limits = read_bounds(bounds, likelihood.names, start)
    matched = partial(_matched, likelihood, list(unstarted), limits)
    origin = matched(np.array([*start.values(), *unstarted.values()]))
    likelihood.predicted(origin)  # a fault in the problem is raised here, and not met on the way
    space = _parameter_space(models, dict(zip(likelihood.names, origin.tolist())), limits)
    origin = space.clip(origin)
    rough = rough_minima(likelihood, space, origin, matched, samples, seed)
    best, alternatives = best_of(likelihood, space, origin, rough, samples != 0)
    best, knows_noise = _with_noise_estimated(likelihood, space, best)
    found = report(likelihood, space, best, alternatives, knows_noise, is_list)
    if held:
        found.fit.notes.append(f"Held at 0, since other parameters do the same: {listing(held)}.")
    return found


def _sets(data: Measurements | Sequence[DataSet]) -> Sequence[DataSet]:
    if isinstance(data, Mapping):
        return [DataSet(data)]
    if not isinstance(data, list | tuple) or not all(
        isinstance(x, DataSet) for x in data or [None]
    ):
        raise QGraphError(
            f'The data are a dict such as {{("A", "D"): powers}}, or a list of qg.DataSet; '
            f"received {brief(data)}."
        )
    return data


def _completed(given: DataSet, settings: Mapping[str, object], options: Options) -> DataSet:
    """The set, with the settings of the whole fit where it has none."""
    whole = copy(given)
    for name, value in settings.items():
        if getattr(given, name) is None:
            setattr(whole, name, value)
    whole.options = {**options, **given.options}
    return copy(whole)  # the fitted curves predict later, when the caller may have changed theirs


def _models(
    system: SystemLike,
    sets: Sequence[DataSet],
    values: Mapping[str, Value],
    start: Mapping[str, float],
    is_list: bool,
) -> list[Model]:
    for name in start:
        if isinstance(values.get(name), np.ndarray):
            raise QGraphError(f"{name!r} is both swept and fitted. Take it out of values or start.")
    system = copied(system)
    models = [
        Model(system, given, values, start, f"scale_{n}" if is_list else "scale")
        for n, given in enumerate(sets)
    ]
    with_state = [x for model in models if model.state is not None for x in model.curves]
    if with_state and all(callable(curve.target) for curve in with_state):
        raise QGraphError(
            "state= and its options do not reach a target that is a function. Put them into the "
            "function. For counts, pass poisson=True."
        )
    known = {name for model in models for name in model.names}
    for name in [*start, *values, *(name for model in models for name in model.own)]:
        if name not in known:
            raise unknown_name("parameter", name, sorted(known))
    return models


def _unstarted(
    models: Sequence[Model], start: Mapping[str, float]
) -> tuple[dict[str, float], list[str]]:
    """Provisional values for the scales and backgrounds that are a name with no value.

    The complex parts follow, except those in the list, for which other parameters can stand in.
    """
    names = {x: 1.0 for model in models for x in model.bare_names if model.values.get(x) is None}
    parts = {name: 0.0 for model in models for name in model.complex_parts}
    held = []
    if parts:
        every = {**start, **names, **parts}
        likelihood = Likelihood(models, list(every))
        terms = if_allowed(likelihood.predicted, np.array(list(every.values())), True)
        groups = [] if terms is None else uncertainty(likelihood, terms).groups
        shared = {likelihood.names[n] for group in groups if len(group) > 1 for n in group}
        held = [name for name in parts if name in shared]
    return names | {name: 0.0 for name in parts if name not in held}, held


def _parameter_space(
    models: Sequence[Model], start: Mapping[str, float], bounds: NumericBounds
) -> ParameterSpace:
    """Narrowed to what the user's functions accept. Finite differences then keep within it."""
    space = ParameterSpace(start, [x for model in models for x in model.ranges(start)], bounds)
    limits = dict(zip(space.names, zip(space.low.tolist(), space.high.tolist())))
    for name, (low, high) in limits.items():
        if not low < high:
            raise QGraphError(
                f"The allowed range of {name!r} is a single value. To fix it, give it in values."
            )
    for model in models:
        limits |= model.keep_within(limits, start)
    return space.narrowed(*np.array(list(limits.values())).T)


def _matched(
    likelihood: Likelihood,
    unstarted: Sequence[str],
    bounds: NumericBounds,
    x: np.ndarray,
) -> np.ndarray:
    """`x`, with scales and backgrounds that suit the data."""
    values = dict(zip(likelihood.names, x.tolist()))
    for model in likelihood.models:
        for name, value in model.matched(values, unstarted).items():
            values[name] = float(np.clip(value, *bounds.get(name, (-np.inf, np.inf))))
    return np.array(list(values.values()))


def _with_noise_estimated(
    likelihood: Likelihood, space: ParameterSpace, best: Minimum
) -> tuple[Minimum, bool]:
    """Give each set without a sigma that of its residuals, and refit while that shifts the weights.

    The flag says whether the residuals were enough for that.
    """
    for _ in range(_MOST_REWEIGHTINGS if likelihood.is_estimated.any() else 0):
        sigma = estimated_sigma(likelihood, linearize(likelihood, space, best.x).terms)
        if sigma is None:
            return best, False
        change = np.where(likelihood.is_estimated, sigma / likelihood.sigma, 1)
        likelihood.sigma = sigma
        if change.max() < change.min() * (1 + _STEADY):
            break
        best = converge(likelihood, space, best.x)
    return best, True
