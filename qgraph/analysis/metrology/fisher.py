"""The classical Fisher information F = Σ (∂P)²/P: how well the counts measure a parameter."""

from typing import Literal, Unpack, overload

import numpy as np
import sympy as sp

from ...channel.channel import build_channel
from ...detection.probabilities import distribution_of
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import Numerics
from ...experiment.options import Options
from ...methods.closed_form.response import has_names
from ...methods.counting import Count, plan_count
from ...network.parameters import Values
from ...response.system import SystemLike
from ...states.closed_form import numeric_error
from ...states.state import StateLike
from ...support.deadline import timed
from ...support.errors import QGraphError
from ...symbolic.formulas import Formulas
from ...symbolic.relations import assuming
from ...symbolic.trees import symbols_in
from ...symbolic.types import Parameter, RealResult
from .dependence import Dependence, Variation
from .derivatives import ProbabilitySeries, laser_amplitudes, listed_series, poisson_means
from .exact_fisher import poisson_information
from .named_fisher import UNTRUNCATED_SUM, counts_information, information_formulas

_MOST_PERTURBED = 1e-3  # relative; the true error is about a hundred times smaller
_MOST_IN_THE_LAST = 1e-8  # of the information, in the outcomes of the most photons
_MOST_DRIFT = 1e-6  # of the information, likewise exaggerated
_DEEPER = 1e-8  # the factor on the tolerance, each time that a list is made longer
_LEAST_TOLERANCE = 1e-280
_PERTURBATIONS = 2


@overload
def fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: Literal[False] = False,
    **options: Unpack[Options],
) -> RealResult: ...
@overload
def fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: Literal[True],
    **options: Unpack[Options],
) -> Formulas[str]: ...
@timed
def fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    *,
    closed_form: bool = False,
    **options: Unpack[Options],
) -> RealResult | Formulas[str]:
    """The classical Fisher information Σ (∂P)²/P of the photon counts.

    Where a probability P passes through zero, its term is replaced by its limit.

    Lasers alone may be of any brightness: their counts are Poissonian, which gives Σ (∂μ)²/μ.

    Args:
        system, state: as in `probabilities`
        parameter: the one to be measured, in the system, the overlaps, the detectors or the pulses
        values: where to evaluate it; arrays sweep, and with a symbol left the result is a closed
            form
        closed_form: give `Formulas` in named intermediates and their derivatives, which stay short
            for any size of setup; `form["F"]` is the information
        options: those of `probabilities`; with `herald`, the information is per heralded shot

    >>> setup = qg.interferometers.mach_zehnder()
    >>> round(qg.fisher_information(setup, qg.fock(3, 3), "theta", {"theta": 0}), 9)
    24.0
    """
    name = str(parameter)
    dependence = Dependence(system, state, options, values, [name])
    if closed_form:
        if dependence.has_floats and not dependence.free:
            raise numeric_error("The Fisher information")
        varied = dependence.variation(name)
        experiment = varied.experiment(state, options)
        if has_names(experiment.solution):
            form = counts_information(varied, experiment)
            varied.require_finite(form)
            return form
        return information_formulas(_in_closed_form(varied, state, options))
    if dependence.free:
        return _in_closed_form(dependence.variation(name), state, options)
    return dependence.at_each_point(lambda experiment: _in_floats(experiment, name)).joined()


def _in_closed_form(varied: Variation, state: StateLike, options: Options) -> sp.Expr:
    experiment = varied.experiment(state, options)
    if (
        experiment.light.gaussian is not None
        and laser_amplitudes(build_channel(experiment)) is not None
    ):
        if experiment.readings:
            distribution_of(experiment.counting(()))  # refuses a herald that cannot fire
        return varied.restored(poisson_information(experiment, varied.symbol))
    with assuming(experiment.relations):
        probabilities = distribution_of(experiment)
    if symbols_in([probabilities.truncated]):
        raise QGraphError(UNTRUNCATED_SUM)
    with assuming(experiment.relations):
        information = varied.information(probabilities.array)
    varied.require_finite(information)
    return information


def _in_floats(experiment: PhotonExperiment, name: str) -> RealResult:
    numerics = Numerics(name, 3)
    with np.errstate(all="ignore"):
        terms, errors = _of_lasers(experiment, numerics) or _of_a_list(experiment, numerics)
    total = terms.sum(axis=-1)
    if np.any(errors.sum(axis=-1) > _MOST_PERTURBED * total):
        raise QGraphError(
            f"The Fisher information about {name!r} depends on a probability that is below the "
            "rounding error here. Move away from this value, or leave a symbol for a closed form."
        )
    return total if total.ndim else float(total)


def _of_lasers(
    experiment: PhotonExperiment, numerics: Numerics
) -> tuple[np.ndarray, np.ndarray] | None:
    """By output: (∂μ)²/μ, or (∂μ)²/(e^μ − 1) for clicks. Heralds are independent of the rest."""
    means = poisson_means(experiment, numerics)
    if means is None:
        return None
    perturbed = np.array(
        [poisson_means(experiment, numerics.with_perturbation(n)) for n in range(_PERTURBATIONS)]
    )
    means, heralds = means.real, len(experiment.readings)
    noise = np.abs(perturbed - means).max(axis=0)
    is_dark = means[0, ..., :heralds] <= noise[0, ..., :heralds]
    if np.any(is_dark & (np.array(experiment.readings) > 0)):
        return None
    terms, errors = _information_by_outcome(means, noise)
    clicks = np.array([detector.threshold for detector in experiment.detectors]) & (means[0] > 0)
    share = np.where(clicks, means[0] / np.expm1(means[0]), 1)
    return (terms * share)[..., heralds:], (errors * share)[..., heralds:]


def _of_a_list(experiment: PhotonExperiment, numerics: Numerics) -> tuple[np.ndarray, np.ndarray]:
    """By outcome. A truncated list is made longer until its last outcomes hold next to nothing."""
    channel = build_channel(experiment, numerics)
    count = plan_count(channel, runs=1 + _PERTURBATIONS, checks_stability=False)
    resolves_numbers = [not detector.threshold for detector in experiment.output_detectors]
    while True:
        series = _stable_series(count)
        terms, errors = _information_by_outcome(series.terms, series.noise)
        is_complete = count.cutoff is None or not np.any(count.cutoff.left_out)
        if is_complete or experiment.tolerance is not None:
            return terms, errors
        photons = series.basis.all_counts()[:, resolves_numbers].sum(axis=1)
        last = photons >= photons.max(initial=0) - 1  # two, as photons come in pairs
        if not np.any(terms[..., last].sum(axis=-1) > _MOST_IN_THE_LAST * terms.sum(axis=-1)):
            return terms, errors
        if count.tolerance < _LEAST_TOLERANCE:
            raise QGraphError(
                "This result depends on outcomes too rare for floating point. Use less loss."
            )
        count = Count(channel, count.tolerance * _DEEPER, checks_stability=False)


def _stable_series(count: Count) -> ProbabilitySeries:
    """Redone with checks of stability only if drift in floats could change the information."""
    series = listed_series(count, _PERTURBATIONS)
    if not count.channel.is_gaussian:
        return series
    terms, _ = _information_by_outcome(series.terms, series.noise)
    probability, derivative, curvature, _ = np.abs(series.terms)
    probability_noise, derivative_noise, curvature_noise, _ = series.noise
    # Where P is within its noise, the error is the whole term plus its limit at a zero of P.
    blurred = np.where(
        probability > 0, (derivative + derivative_noise) ** 2 / (probability + probability_noise), 0
    )
    blurred += np.abs(terms) + 4 * (curvature + curvature_noise)
    moved = (
        derivative**2 * probability_noise / probability
        + derivative_noise * (2 * derivative + derivative_noise)
    ) / probability
    error_bound = np.where(probability > 2 * probability_noise, moved, blurred)
    total = terms.sum(axis=-1)
    if np.all(np.isfinite(total) & (error_bound.sum(axis=-1) <= _MOST_DRIFT * total)):
        return series
    return listed_series(Count(count.channel, count.tolerance, cutoff=count.cutoff), _PERTURBATIONS)


def _information_by_outcome(terms: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(∂P)²/P, and how far exaggerated rounding would move it."""
    probability, derivative, curvature, third = terms
    probability_noise, derivative_noise, curvature_noise, _ = noise
    derivative = np.where(np.abs(derivative) <= derivative_noise, 0, derivative)
    curvature = np.where(curvature <= curvature_noise, 0, curvature)
    # At a distance δ from a zero of P, the quotient is 4·(curvature − third·δ) up to terms in δ².
    distance = np.where(curvature > 0, derivative / (2 * curvature), 0)
    limit = 4 * (curvature - third * distance)
    # That limit stands in wherever rounding cannot tell the two apart. Noise is exaggerated, so the
    # bound is tighter for a P that is above it.
    error_bound = probability_noise * np.abs(limit) + derivative_noise * (
        2 * np.abs(derivative) + derivative_noise
    )
    error_bound = np.where(
        probability > probability_noise,
        error_bound / 20,
        error_bound + 4 * probability_noise * curvature_noise,
    )
    near_a_zero = np.abs(derivative**2 - probability * limit) <= error_bound
    # Elsewhere P = 0 with ∂P ≠ 0, as where a loss sets in, gives infinity.
    direct = np.where(derivative == 0, 0, derivative**2 / np.maximum(probability, 0))
    errors = np.where(near_a_zero | (probability <= 0), 0, direct * probability_noise / probability)
    return np.where(near_a_zero, limit, direct), errors
