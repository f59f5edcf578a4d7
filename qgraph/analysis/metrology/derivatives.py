"""Exact derivatives of a response and of photon probabilities.

`derivative` is the public call. Fisher information, fits and optimisation take higher Taylor
coefficients in floats as a `ProbabilitySeries`, each with an estimate of its rounding.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import NamedTuple, TypeAlias, Unpack, overload

import numpy as np
import sympy as sp

from ...channel.channel import Channel, build_channel
from ...detection.distribution import Distribution, Untruncated, basis_of, untruncated_of
from ...detection.joining import join_distributions
from ...detection.probabilities import distribution_of
from ...detection.statistics import with_info
from ...experiment.experiment import PhotonExperiment
from ...experiment.numerics import Numerics
from ...experiment.options import Options, require_known
from ...experiment.varied_options import dark_count_series
from ...methods.conditioning import nonzero_divisor
from ...methods.counting import HERALD, Count, checked_herald, herald_series
from ...methods.gaussian.poisson import laser_powers
from ...methods.moments.count_moments import CountMoments
from ...network.bound_system import BoundSystem, with_partner_ports
from ...network.parameters import Values
from ...response.numeric.series import response_series, with_float_parameters
from ...response.response import Response
from ...response.scattering_matrix import ScatteringMatrix, require_steady_state
from ...response.system import SystemLike, bind_system, warn_if_detuning_is_lost
from ...states.basis import Basis, Listed, Outcome
from ...states.state import StateLike
from ...support.deadline import timed
from ...support.ports import Ports, port_names
from ...support.taylor import Taylor, termwise
from ...symbolic.trees import object_array
from ...symbolic.types import Parameter, RealResult
from .dependence import Dependence, Variation

Parameters: TypeAlias = Sequence[Parameter]


# A string is also a sequence of strings, so the overloads overlap; the first that fits is right.
@overload
def derivative(  # type: ignore[overload-overlap]
    system: SystemLike,
    parameters: Parameter,
    values: Values | None = None,
    *,
    state: None = None,
    inputs: Ports | None = None,
    outputs: Ports | None = None,
) -> Response: ...
@overload
def derivative(  # type: ignore[overload-overlap]
    system: SystemLike,
    parameters: Parameter,
    values: Values | None = None,
    *,
    state: StateLike,
    inputs: Ports | None = None,
    **options: Unpack[Options],
) -> Distribution: ...
@overload
def derivative(
    system: SystemLike,
    parameters: Parameters,
    values: Values | None = None,
    *,
    state: None = None,
    inputs: Ports | None = None,
    outputs: Ports | None = None,
) -> dict[str, Response]: ...
@overload
def derivative(
    system: SystemLike,
    parameters: Parameters,
    values: Values | None = None,
    *,
    state: StateLike,
    inputs: Ports | None = None,
    **options: Unpack[Options],
) -> dict[str, Distribution]: ...
@timed
def derivative(
    system: SystemLike,
    parameters: Parameter | Parameters,
    values: Values | None = None,
    *,
    state: StateLike | None = None,
    inputs: Ports | None = None,
    **options: Unpack[Options],
) -> object:
    """The derivative ∂Γ/∂parameter as a Response; with `state`, ∂P/∂parameter as a Distribution.

    It is the static limit: the parameter is changed and every cavity has time to settle. For a
    signal at a frequency, which a cavity filters, use `transfer_function`.

    Args:
        system: a Setup, a Graph, a Response or a matrix with symbols
        parameters: one, or a list for a dict of derivatives by name. With `state`, they may be
            in the overlaps, the detectors and the pulses too
        values: where to take it; arrays sweep, and with a symbol left, the result is a closed form
        state: the light at the inputs
        inputs: other inputs than the declared ones
        options: with `state`, those of `probabilities`. Without, `outputs` chooses the rows; for
            a single entry, any number of parameters costs a few evaluations

    >>> qg.derivative(qg.interferometers.mach_zehnder(), "theta", state=qg.fock(1, 1))[1, 1]
    -sin(2*theta)
    """
    names = port_names(parameters, "The parameters")
    found: Sequence[Response | Distribution]
    if state is None:
        require_known(options, ["outputs"])
        point = bind_system(system, values, inputs, options.get("outputs"))
        warn_if_detuning_is_lost(point, names)
        found = _of_response(with_partner_ports(point), names)
    else:
        found = _of_probabilities(Dependence(system, state, options, values, names, inputs))
    if np.iterable(parameters) and not isinstance(parameters, str):
        return dict(zip(names, found))
    return found[0]


def _of_response(point: BoundSystem, names: tuple[str, ...]) -> list[Response]:
    inputs, outputs = tuple(point.inputs), tuple(point.outputs)
    if point.numeric:
        require_steady_state(point)
        terms, _ = response_series(with_float_parameters(point, names), names)
        return [
            Response(ScatteringMatrix(derivative, inputs, outputs))
            for derivative in np.moveaxis(terms, -3, 0)[1:]
        ]
    return [
        Response(Variation(point, name).response_derivative(), inputs, outputs) for name in names
    ]


def _of_probabilities(dependence: Dependence) -> list[Distribution]:
    names, sweep = dependence.names, dependence.sweep
    if dependence.needs_floats or (dependence.has_floats and not dependence.free):
        points = dependence.at_each_point(
            lambda x: [distribution_of(x, Numerics(n, 1)) for n in names]
        )
        points = replace(points, swept=sweep.arrays)
        return [join_distributions(points.map(itemgetter(n))) for n in range(len(names))]
    return [
        _differentiated(distribution_of(varied.experiment(sweep.state, sweep.options)), varied)
        for varied in map(dependence.variation, names)
    ]


def _differentiated(formulas: Distribution, varied: Variation) -> Distribution:
    """The derivatives of probabilities that are formulas in the variation's symbol."""
    whole = untruncated_of(formulas)
    truncated, success = formulas.truncated, formulas.success
    found = Distribution(
        basis_of(formulas),
        varied.derivatives(formulas.array),
        formulas.outputs,
        varied.restored(truncated) if isinstance(truncated, sp.Basic) else truncated,
        varied.restored(success) if isinstance(success, sp.Basic) else success,
        origin=None if whole is None else _UntruncatedDerivative(whole, varied),
    )
    return with_info(found, formulas, is_derivative=True)


@dataclass(frozen=True)
class _UntruncatedDerivative(Untruncated):
    """Differentiates the formulas that `whole` gives beyond a list."""

    whole: Untruncated
    varied: Variation

    @property
    def tolerance(self) -> float:
        return self.whole.tolerance

    def _derivative(self, formula: RealResult | None) -> RealResult | None:
        return None if formula is None else self.varied.derivatives(object_array([formula]))[0]

    def without_derivative(self) -> Untruncated:
        return self.whole

    def probability(self, readings: Mapping[str, int]) -> RealResult:
        return self._derivative(self.whole.probability(readings))

    def marginal(self, ports: tuple[str, ...]) -> Distribution | None:
        found = self.whole.marginal(ports)
        return None if found is None else _differentiated(found, self.varied)

    def coincidence(self, ports: tuple[str, ...]) -> RealResult | None:
        return self._derivative(self.whole.coincidence(ports))

    def parity(self, ports: tuple[str, ...]) -> RealResult | None:
        return self._derivative(self.whole.parity(ports))

    def moments(self) -> CountMoments | None:
        """Only the means are differentiated, since a derivative has no other moments."""
        found = self.whole.moments()
        return None if found is None else found._replace(means=self.varied.derivatives(found.means))

    def listed_to(self, tolerance: float) -> Distribution:
        return _differentiated(self.whole.listed_to(tolerance), self.varied)

    def reach(self, outcomes: np.ndarray) -> tuple[int, ...]:
        return self.whole.reach(outcomes)

    def reaching(self, reach: tuple[int, ...]) -> Distribution | None:
        found = self.whole.reaching(reach)
        return None if found is None else _differentiated(found, self.varied)


class ProbabilitySeries(NamedTuple):
    """Of some outcomes, given any heralds.

    Attributes:
        terms: (order, ..., outcome)
        noise: how far each moves under the perturbations; 0 if none were asked for
    """

    basis: Basis
    terms: np.ndarray
    noise: np.ndarray


def listed_series(count: Count, perturbations: int = 0) -> ProbabilitySeries:
    """Of every outcome that the `count` lists."""
    found, order = count.conditional(), count.channel.numerics.order
    again = (count.perturbed(seed).conditional().series for seed in range(perturbations))
    return ProbabilitySeries(found.basis, *_with_noise(found.series, again, order))


def outcome_series(
    experiment: PhotonExperiment, outcome: Outcome, numerics: Numerics, perturbations: int = 0
) -> ProbabilitySeries:
    """Of one outcome alone, whether or not a list would reach it."""
    readings = dict(zip(experiment.outputs, outcome))
    if experiment.readings:
        nonzero_divisor(*checked_herald(experiment, numerics), HERALD)

    def series(numerics: Numerics) -> Taylor:
        found = herald_series(experiment.showing(readings), numerics)
        found = found * experiment.can_show(readings)
        if experiment.readings:
            found = found / herald_series(experiment, numerics)
        return found[..., None]

    again = (series(numerics.with_perturbation(seed)) for seed in range(perturbations))
    terms, noise = _with_noise(series(numerics), again, numerics.order)
    return ProbabilitySeries(Listed(np.array([outcome])), terms, noise)


def _with_noise(
    series: Taylor, perturbed: Iterable[Taylor], order: int
) -> tuple[np.ndarray, np.ndarray]:
    terms = series.padded(order).stacked()
    noise = np.zeros(terms.shape)
    for other in perturbed:
        noise = np.maximum(noise, np.abs(other.padded(order).stacked() - terms))
    return terms, noise


def laser_amplitudes(channel: Channel) -> Taylor | None:
    """(point or 1, input), for lasers alone. One of random phase counts as any other does."""
    source = channel.source
    if source.coupling.size or source.formal or source.bargmann.any():
        return None
    fields = termwise(
        lambda *parts: np.concatenate(parts, -1), source.mean[..., None], source.lasers
    )
    if fields.support.any(axis=(0, 1)).sum() > 1:
        return None
    return fields.sum(axis=-1)[:, : channel.modes]


def poisson_means(experiment: PhotonExperiment, numerics: Numerics) -> np.ndarray | None:
    """The mean counts (order, ..., detector) if the light is lasers alone; else None."""
    if experiment.light.gaussian is None:
        return None
    channel = build_channel(experiment, numerics)
    lasers = laser_amplitudes(channel)
    if lasers is None:
        return None
    means = laser_powers(channel, lasers) + dark_count_series(experiment, numerics)
    return means.reshape(*channel.shape, len(experiment.detectors)).padded(numerics.order).stacked()
