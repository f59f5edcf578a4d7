"""Exact derivatives of a response and of photon probabilities.

Derivatives of probabilities, as a distribution. Past the end of a list they are computed.
"""

from collections.abc import Callable, Sequence
from typing import NoReturn, TypeAlias, Unpack, overload

import numpy as np

from ...algebra.trees import object_array
from ...algebra.types import Parameter, RealResult
from ...detection.distribution import Distribution, basis_of
from ...detection.joining import joined
from ...detection.planning import distribution_of
from ...detection.statistics import over_sweep
from ...experiment.experiment import Measurement
from ...experiment.numerics import Expansion
from ...experiment.options import Options, require_known
from ...experiment.sweeps import Axes
from ...graph.numeric import response_series, with_float_parameters
from ...graph.point import Point, Values
from ...graph.response import Response
from ...graph.solution import Solution
from ...graph.system import SystemLike, as_point
from ...states.basis import CountsByPort, Outcome, OutcomeLike, as_outcome, common_basis, on_basis
from ...states.state import StateLike
from ...support.deadline import timed
from ...support.errors import QGraphError
from ...support.ports import Ports, port_names
from .dependence import Dependence
from .series import Series, listed_series, outcome_series
from .variation import Variation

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
    """∂Γ/∂parameter as a Response; or, with `state`, ∂P/∂parameter as a Distribution.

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
        point = as_point(system, values, inputs, options.get("outputs"))
        found = _of_response(point.with_both_labels(), names)
    else:
        found = _of_probabilities(Dependence(system, state, options, values, names, inputs))
    if np.iterable(parameters) and not isinstance(parameters, str):
        return dict(zip(names, found))
    return found[0]


def _of_response(point: Point, names: tuple[str, ...]) -> list[Response]:
    inputs, outputs = tuple(point.inputs), tuple(point.outputs)
    if point.numeric:
        terms, _ = response_series(with_float_parameters(point, names), names)
        return [
            Response(Solution(derivative, inputs, outputs))
            for derivative in np.moveaxis(terms, -3, 0)[1:]
        ]
    return [
        Response(Variation(point, name).response_derivative(), inputs, outputs) for name in names
    ]


def _of_probabilities(dependence: Dependence) -> list[Distribution]:
    if dependence.needs_floats or (dependence.has_floats and not dependence.free):
        return [over_sweep(x, dependence.settings.sweep.arrays) for x in derivatives_of(dependence)]
    state, options = dependence.settings.state, dependence.settings.options
    variations = map(dependence.variation, dependence.names)
    return [exact_derivatives(varied.measurement(state, options), varied) for varied in variations]


class _Slopes(Distribution):
    """Derivatives of probabilities. A linear statistic of them is that statistic's slope."""

    _letter = "dP"

    def _not_linear(self, *arguments: object, **options: object) -> NoReturn:
        raise QGraphError(
            "These are derivatives, so only linear statistics apply: mean, chance, parity and "
            "coincidence."
        )

    covariance = g2 = postselect = visibility = most_likely = distance = _not_linear


class _EndlessSlopes(_Slopes):
    """In floats, for light that has no last outcome."""

    def __init__(self, series: Series, measurement: Measurement, name: str) -> None:
        super().__init__(series.basis, series.terms[1], series.outputs)
        self._measurement = measurement
        self._name = name

    def __getitem__(self, outcome: OutcomeLike) -> RealResult:
        counts = as_outcome(outcome, self.outputs)
        if counts in self:
            return super().__getitem__(counts)
        found = outcome_series(self._measurement, counts, Expansion(self._name, 1))
        return found.terms[1, ..., 0][()]

    def marginal(self, *ports: Ports) -> Distribution:
        outputs = tuple(self.outputs[n] for n in self._columns(ports))
        return derivatives_in_floats(self._measurement.counting(outputs), self._name)

    def reaching(self, outcomes: np.ndarray) -> Distribution:
        """The same with a list that goes as far as some `outcomes` do."""
        counts = outcomes[:, [not x.threshold for x in self._measurement.output_detectors]]
        reach = (*counts.max(axis=0).tolist(), int(counts.sum(axis=1).max()))
        series = listed_series(self._measurement, Expansion(self._name, 1), reach=reach)
        return _EndlessSlopes(series, self._measurement, self._name)


class _SweptSlopes(_Slopes):
    """Those at the points of a sweep, with None where a herald cannot fire."""

    def __init__(self, parts: Sequence[Distribution | None], axes: Axes) -> None:
        whole = common_basis([basis_of(part) for part in parts if part is not None])
        # Dim light has the shorter list, but its rare outcomes have slopes too.
        parts = [
            x.reaching(whole.all_counts())
            if isinstance(x, _EndlessSlopes) and len(x) < whole.size
            else x
            for x in parts
        ]
        present = [part for part in parts if part is not None]
        basis = common_basis([basis_of(part) for part in present])
        array = joined(parts, axes, lambda x: on_basis(x.array, basis_of(x), basis), 1)
        super().__init__(basis, array, present[0].outputs)
        self._parts = parts
        self._axes = axes

    def __getitem__(self, outcome: OutcomeLike) -> RealResult:
        counts = as_outcome(outcome, self.outputs)
        if counts in self:
            return super().__getitem__(counts)
        return joined(self._parts, self._axes, lambda part: part[counts])

    def marginal(self, *ports: Ports) -> Distribution:
        return _SweptSlopes(
            [x if x is None else x.marginal(*ports) for x in self._parts], self._axes
        )


class _ExactEndlessSlopes(_Slopes):
    """The same as formulas. With a symbol in the light's strength, the list is short."""

    def __init__(
        self, probabilities: Distribution, measurement: Measurement, varied: Variation
    ) -> None:
        super().__init__(
            basis_of(probabilities), varied.derivatives(probabilities.array), probabilities.outputs
        )
        self._probabilities = probabilities
        self._measurement = measurement
        self._varied = varied

    def __getitem__(self, outcome: OutcomeLike) -> RealResult:
        counts = as_outcome(outcome, self.outputs)
        if counts in self:
            return super().__getitem__(counts)
        return self._derivative(self._probabilities[counts])

    def chance(self, condition: CountsByPort | Callable[[Outcome], bool]) -> RealResult:
        return self._derivative(self._probabilities.chance(condition))

    def marginal(self, *ports: Ports) -> Distribution:
        outputs = tuple(self.outputs[n] for n in self._columns(ports))
        return exact_derivatives(self._measurement.counting(outputs), self._varied)

    def parity(self, *ports: Ports) -> RealResult:
        return self._derivative(self._probabilities.parity(*ports))

    def coincidence(self, *ports: Ports) -> RealResult:
        return self._derivative(self._probabilities.coincidence(*ports))

    def _means(self) -> np.ndarray:
        return self._varied.derivatives(self._probabilities.mean())

    def _derivative(self, value: RealResult) -> RealResult:
        return self._varied.derivatives(object_array([value]))[0]


def derivatives_in_floats(measurement: Measurement, name: str) -> Distribution:
    series = listed_series(measurement, Expansion(name, 1))
    if series.tolerance:
        return _EndlessSlopes(series, measurement, name)
    return _Slopes(series.basis, series.terms[1], series.outputs)


def derivatives_of(dependence: Dependence) -> list[Distribution]:
    """In floats, by each of its names, over the whole sweep."""
    names = dependence.names
    parts = dependence.where_possible(lambda x: [derivatives_in_floats(x, name) for name in names])
    if not dependence.axes.shape:
        return parts[0] or []
    by_name = ([None if x is None else x[n] for x in parts] for n in range(len(names)))
    return [_SweptSlopes(own, dependence.axes) for own in by_name]


def exact_derivatives(measurement: Measurement, varied: Variation) -> Distribution:
    """`measurement` is that of the variation's solution."""
    probabilities = distribution_of(measurement)
    if measurement.scenario.light.gaussian is not None:
        return _ExactEndlessSlopes(probabilities, measurement, varied)
    return _Slopes(
        basis_of(probabilities), varied.derivatives(probabilities.array), probabilities.outputs
    )


def is_derivative(distribution: Distribution) -> bool:
    return isinstance(distribution, _Slopes)
