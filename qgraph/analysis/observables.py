"""Measurable quantities as functions of the parameters, each with its gradient.

`fit` compares an `Observable` with data, and `operating_point` seeks its extremum. Arrays called
*terms* have the value first on their last axis, and then the derivative by each parameter.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from ..channel.channel import build_channel
from ..detection.moments import moments
from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.numerics import Numerics
from ..experiment.options import Options
from ..experiment.sweeps import Points
from ..methods.counting import plan_count
from ..network.bound_system import BoundSystem
from ..network.parameters import Value
from ..network.sidebands import sidebands_of
from ..response.numeric.rounding import Perturbation, perturbed_series
from ..response.numeric.series import response_series, with_float_parameters
from ..response.response import Response
from ..response.scattering_matrix import require_steady_state, solve
from ..response.system import SystemLike
from ..states.basis import as_outcome
from ..states.state import StateLike
from ..support.errors import QGraphError
from ..support.ports import Port
from .beats import BeatPairs, beat_series, beating_pairs, driven_by_laser
from .gradients import FiniteDifferences, Formula, only, with_zeros
from .light_parameters import LightParameters
from .metrology.dependence import Dependence
from .metrology.derivatives import ProbabilitySeries, listed_series, outcome_series, poisson_means
from .parameter_space import NumericBounds

_PERTURBATIONS = 2  # for a rounding-error estimate; one alone may happen to have little effect
_ROUNDING_SHARE = 0.1  # of the effect of a perturbation, which is a hundred times the rounding


class Observable(ABC):
    """A quantity that depends on the parameters `names`, and on no others."""

    names: set[str]

    @abstractmethod
    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        """(*sweep, term): its value at `values`, and its derivatives by `names`."""


class FieldObservable(Observable):
    """A power, an amplitude or a beat, for a laser at one input.

    The target (input, output) is Σ |Γ|² over the output's modes. (input, output, frequency) is
    |beat|, or Re(beat·e^{iφ}) with a demodulation `phase` φ. With `is_complex` they are Γ of the
    one mode, the beat, and beat·e^{iφ}.

    Attributes:
        point: the system, from the laser's mode to the modes of the output
        is_plain_power: whether it is a power, and its modes do not change with the values
    """

    def __init__(
        self,
        point: BoundSystem,
        target: Sequence[Port],
        system_names: set[str],
        phase: Formula | None = None,
        is_complex: bool = False,
        rebind: Callable[[Mapping[str, Value]], BoundSystem] | None = None,
    ) -> None:
        """With `rebind`, an automatic sideband cutoff follows the values. Else it stays fixed."""
        self._source, self._output, *self._frequency = target[:3]
        self._system_names = system_names
        self._phase = phase
        self._is_complex = is_complex
        self.is_beat = bool(self._frequency)
        self.names = system_names | (phase.names if phase else set())
        self.point, self._pairs = self._select_modes(point)
        self._rebind = None if sidebands_of(self.point.source).choice is None else rebind
        self.is_plain_power = not (self.is_beat or is_complex or self._rebind)

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        signal = self.signal(values, names)
        if not self.is_beat and not self._is_complex:
            return squared_norm(signal)
        terms = signal[..., 0, :]
        if self._is_complex or self._phase is not None:
            return terms
        return (terms * np.exp(-1j * np.angle(terms[..., :1]))).real  # |beat|, and its gradient

    def signal(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        """(*sweep, component, term): the field in each mode, or the beat as the one component."""
        given = only(values, self._system_names)
        if self._rebind is None:
            point, pairs = self.point.with_values(given), self._pairs
        else:
            point, pairs = self._select_modes(self._rebind(given))
        own = [name for name in names if name in given]
        require_steady_state(point)
        response, _ = response_series(with_float_parameters(point, own), own)
        return self._demodulated(with_zeros(_detected(response, pairs), own, names), values, names)

    def rounding(self, values: Mapping[str, float]) -> float:
        """The largest Σ |signal|² that rounding could leave in place of zero, at a single point."""
        point, name = self.point.with_values(values), next(iter(values))
        response, error = response_series(point)
        perturbed = [
            perturbed_series(point, name, response, error, Perturbation(seed))
            for seed in range(_PERTURBATIONS)
        ]
        signals = self._demodulated(
            _detected(np.array([response, *perturbed]), self._pairs), values
        )
        return float(np.sum((_ROUNDING_SHARE * np.abs(signals[1:] - signals[0]).max(axis=0)) ** 2))

    def _select_modes(self, point: BoundSystem) -> tuple[BoundSystem, BeatPairs | None]:
        if self.is_beat:
            return beating_pairs(point, self._source, self._output, self._frequency[0])
        return driven_by_laser(point, self._source, self._output), None

    def _demodulated(
        self, signal: np.ndarray, values: Mapping[str, Value], names: Sequence[str] = ()
    ) -> np.ndarray:
        """∂(b·e^{iφ}) = (∂b + i·b·∂φ)·e^{iφ}."""
        if self._phase is None:
            return signal
        phase = self._phase.terms(values, names).real[..., None, :]
        by_phase = np.where(np.arange(1 + len(names)) > 0, 1j * phase, 0)
        rotated = (signal + by_phase * signal[..., :1]) * np.exp(1j * phase[..., :1])
        return rotated if self._is_complex else rotated.real


class OutputPowers(Observable):
    """The powers at several outputs from one solve, with terms (*sweep, output, term)."""

    def __init__(self, powers: Sequence[FieldObservable]) -> None:
        self.names, point = powers[0].names, powers[0].point
        modes = {name: x for power in powers for name, x in power.point.outputs.items()}
        self._point = point.between(point.inputs, modes)
        self._modes = [[list(modes).index(x) for x in power.point.outputs] for power in powers]

    @classmethod
    def among(
        cls, fields: Mapping[Hashable, FieldObservable]
    ) -> list[tuple[list[Hashable], Observable]]:
        """The keys of each two or more powers that have the same laser, and their observable."""
        alike = defaultdict(list)
        for key, field in fields.items():
            if field.is_plain_power:
                alike[id(field.point.source), field.point.sources].append(key)
        return [(keys, cls([fields[x] for x in keys])) for keys in alike.values() if len(keys) > 1]

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        given = only(values, self.names)
        own = [name for name in names if name in given]
        point = with_float_parameters(self._point.with_values(given), own)
        require_steady_state(point)
        fields = _detected(response_series(point, own)[0], None)
        powers = np.stack([squared_norm(fields[..., modes, :]) for modes in self._modes], axis=-2)
        return with_zeros(powers, own, names)


def _detected(response: np.ndarray, pairs: BeatPairs | None) -> np.ndarray:
    """The fields or their beat (..., component, term), from the response (..., term, out, 1)."""
    if pairs is None:
        return response[..., 0].swapaxes(-1, -2)
    return beat_series(response, pairs)[..., None, :]


def squared_norm(signal: np.ndarray) -> np.ndarray:
    """The terms of Σ |f|² over the components (..., component, term): ∂|f|² = 2 Re(conj(f)·∂f)."""
    terms = (signal[..., :1].conj() * signal).real.sum(axis=-2)
    terms[..., 1:] *= 2
    return terms


class OutcomeProbability(Observable):
    """The probability of one outcome at a single point, accurate however small it is.

    The outcome is counts in order, or by output. Gaussian light is asked for it alone, so it may
    lie beyond any truncated distribution.
    """

    def __init__(self, point: BoundSystem, light: LightParameters, outcome: object) -> None:
        self.point = point
        self.names = point.names | light.names
        self._light = light
        self._outputs: Options = {}
        if isinstance(outcome, Mapping):
            self._outputs = {"outputs": list(outcome)}
            outcome = list(outcome.values())
        self._outcome = outcome

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        series = [self._series(values, name, 1).terms for name in names]
        value = (series[0] if names else self._series(values, "", 0).terms)[0]
        return np.array([max(value, 0.0), *(terms[1] for terms in series)])

    def rounding(self, values: Mapping[str, float]) -> float:
        """The largest probability that rounding could leave in place of zero."""
        return _ROUNDING_SHARE * float(self._series(values, "", 0, _PERTURBATIONS).noise[0])

    def _experiment(self, values: Mapping[str, Value], name: str) -> PhotonExperiment:
        """The experiment at `values`, prepared for a derivative by `name`."""
        point = self.point.with_values(only(values, self.point.numbers))
        light, solution = self._light, solve(point, floats=True)
        if name not in light.names:
            state, options = light.at(values)
            return read_experiment(solution, state, options | self._outputs)
        options, given = light.options | self._outputs, {**light.values, **values}
        return next(
            Dependence(Response(solution), light.state, options, given, [name]).experiments()
        )

    def _series(
        self, values: Mapping[str, Value], name: str, order: int, perturbations: int = 0
    ) -> ProbabilitySeries:
        """The Taylor coefficients of this outcome in one parameter, and their rounding errors."""
        experiment = self._experiment(values, name)
        outcome = as_outcome(self._outcome, experiment.outputs)
        numerics = Numerics(name, order, floats_for="A search")
        # At order 0, a distribution would omit the outcomes of a loss that is zero just here.
        if experiment.light.gaussian is None and order:
            series = listed_series(plan_count(build_channel(experiment, numerics)), perturbations)
        else:
            series = outcome_series(experiment, outcome, numerics, perturbations)
        index = series.basis.index(outcome)
        if index is None or series.terms.ndim > 2:
            raise QGraphError(
                f"The target {self._outcome} must be an outcome that can occur, with nothing swept."
            )
        return series._replace(terms=series.terms[:, index], noise=series.noise[:, index])


class MeanCount(Observable):
    """The mean count at the one output in `options`, which have no herald.

    It needs no distribution, so the light may have any brightness. The gradient is exact for
    coherent light, and otherwise from finite differences within the `limits`.
    """

    def __init__(
        self,
        system: SystemLike,
        state: StateLike,
        options: Options,
        names: set[str],
        limits: NumericBounds,
    ) -> None:
        self.names = names
        self._system, self._state = system, state
        self._options = options.copy()
        self._options.pop("herald", None)
        self._differences = FiniteDifferences(self._value, limits)
        self._may_be_coherent = True

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        given = only(values, self.names)
        own = [name for name in names if name in given]
        found = self._coherent_terms(given, own) if own and self._may_be_coherent else None
        if found is None:
            found = self._differences.terms(given, own)
        return with_zeros(found, own, names)

    def _value(self, values: Mapping[str, Value]) -> np.ndarray:
        found = moments(self._system, self._state, values=values, **self._options)  # type: ignore[misc]  # has no herald
        return np.asarray(found.mean(), dtype=float)[..., 0]

    def _coherent_terms(
        self, values: Mapping[str, Value], names: Sequence[str]
    ) -> np.ndarray | None:
        """None if the counts are not Poissonian."""
        dependence = Dependence(self._system, self._state, self._options, values, names)
        parts = []
        for experiment in dependence.experiments():
            terms = []
            for name in names:
                series = poisson_means(experiment, Numerics(name, 1))
                if series is None:
                    self._may_be_coherent = False
                    return None
                terms.append(series[..., 0].real)
            parts.append(np.stack(np.broadcast_arrays(terms[0][0], *(x[1] for x in terms)), -1))
        return Points(parts, dependence.sweep.shape).joined(tail=1)
