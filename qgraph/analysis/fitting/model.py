"""What the parameters predict for a data set: scale × target + background, perhaps in decibels."""

import cmath
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import sympy as sp

from ...network.bound_system import BoundSystem
from ...network.parameters import Value, arrays_among, formulas_among, named_values, names_reached
from ...response.numeric.series import with_float_parameters
from ...response.scattering_matrix import refuse_squeezers
from ...response.system import System, SystemLike, bind_unchecked
from ...support.errors import QGraphError, brief, listing
from ...support.ports import Port
from ...symbolic.parse import symbol
from ...symbolic.scalars import as_scalar
from ...symbolic.trees import names_in
from ...symbolic.types import Scalar
from ..beats import bind_between_ports
from ..gradients import Formula, only
from ..light_parameters import light_ranges
from ..observables import FieldObservable, Observable, OutputPowers
from ..parameter_space import STEP_PHASE, NumericBounds, ParameterRange
from ..system_parameters import system_ranges
from ..user_functions import ANY_STATISTIC, UserFunction, name_of
from .data import DataSet, MeasuredCurve, are_counts, quoted, read_curves
from .outcomes import OutcomeGroup, as_dip, in_groups, is_mean

_LEAST_POWER = 1e-100  # under the logarithm of decibels
_NO_PROBABILITY = 1.5  # data above this are not probabilities with noise
_FAR_OFF = 3.0  # the factor between a scale's start and the data
_FIRST_BACKGROUND = 0.1  # of the least of the data
_PHASE = "_phase"


class Model:
    """The model of one data set.

    Attributes:
        system, state, options: what it is made of
        curves: the data of each target
        labels: what to call each
        are_counts, decibels: how the data are to be read
        values: every value that the set has, with the system's defaults and the starts
        own: the names that the set gives a value of its own, and so keeps from being fitted
        system_names, names: the parameters that the system, and the whole model, may depend on
        scales, backgrounds: for each curve
        levels: the fitted factors of the scales, if the data are in decibels or are counts
        bare_names: those of the scales and backgrounds that are nothing but a name
        complex_parts: the phases of scales and the imaginary parts of backgrounds that complex
            data have added, and that have no value from the user
    """

    def __init__(
        self,
        system: SystemLike,
        given: DataSet,
        values: Mapping[str, Value],
        start: Mapping[str, float],
        scale_name: str,
    ) -> None:
        """All but `given` are those of the whole fit. Counts with no scale get `scale_name`."""
        if given.system is not None:
            system = given.system
        self.system, self.state, self.options = system, given.state, given.options
        self.curves = read_curves(given)
        self.are_counts = are_counts(given, self.curves)
        self.decibels = bool(given.decibels)
        self.own = set(given.values)
        defaults, names = _parameters_of(system)
        self._given = {**values, **start, **given.values}
        self.values = {**defaults, **self._given}
        self.system_names = names_reached(names, formulas_among(self.values))
        self._limits: dict[str, tuple[float, float]] = {}
        self._single: dict[Hashable, Observable] = {}
        self._groups: list[tuple[list[Hashable], Observable]] = []
        self._read_targets(given, defaults)
        self.labels = self._labels()

        observables = [*self._single.values(), *(group for _, group in self._groups)]
        self._target_names = {name for observable in observables for name in observable.names}
        self._read_factors(start.keys() - self.own, scale_name)
        self.names = self._target_names.union(*(x.names for x in self.scales + self.backgrounds))

    def _read_factors(self, started: set[str], scale_name: str) -> None:
        """For complex data a fitted scale becomes a·e^{i·a_phase}, a background b + i·b_imag."""
        unit = symbol(scale_name) if self.are_counts else 1.0
        scales = [unit if x.scale is None else x.scale for x in self.curves]
        backgrounds = [x.background or 0.0 for x in self.curves]
        self.bare_names = [x.name for x in scales + backgrounds if isinstance(x, sp.Symbol)]
        fitted = started | {name for name in self.bare_names if self.values.get(name) is None}
        self._factors = [self._factor_of(scale, fitted) for scale in scales]
        self.levels = set(self._factors) if self.are_counts or self.decibels else set()
        self._offsets = [x.name if isinstance(x, sp.Symbol) else None for x in backgrounds]
        written, added = self._target_names | names_in(scales + backgrounds), []
        for n, (curve, factor, offset) in enumerate(zip(self.curves, self._factors, self._offsets)):
            if np.iscomplexobj(curve.data) and factor and factor + _PHASE not in written:
                added.append(factor + _PHASE)
                scales[n] *= sp.exp(sp.I * symbol(added[-1]))
            if np.iscomplexobj(curve.data) and offset in fitted - self._target_names:
                added.append(f"{offset}_imag")
                backgrounds[n] += sp.I * symbol(added[-1])
        self.complex_parts = [name for name in added if self.values.get(name) is None]
        self.values |= dict.fromkeys(self.complex_parts, 0.0)
        self.scales = [Formula(x, self.values) for x in scales]
        self.backgrounds = [Formula(x, self.values) for x in backgrounds]

    def _read_targets(self, given: DataSet, defaults: Mapping[str, Value]) -> None:
        if given.state is None and given.options:
            raise QGraphError(
                f"{next(iter(given.options))}= applies to photons. Give state= too, or put it "
                "into the function that is the target."
            )
        outcomes, names = [], self.system_names
        for curve in self.curves:
            target, is_complex = curve.target, np.iscomplexobj(curve.data)
            if callable(target):
                self._single[target] = UserFunction(
                    target, is_complex, self._given, defaults, names, self._limits
                )
            elif given.state is None:
                self._single[target] = self._field_observable(target, is_complex)
            else:
                self._check_is_probability(curve)
                outcomes.append(target)
        fields = {key: x for key, x in self._single.items() if isinstance(x, FieldObservable)}
        self._groups += OutputPowers.among(fields)
        for targets in in_groups(outcomes):
            assert given.state is not None
            light = self.system, given.state, given.options
            group = OutcomeGroup(*light, targets, self.values, names, self._limits)
            self._groups.append((targets, as_dip(group, self.values)))

    def _field_observable(self, target: Hashable, is_complex: bool) -> FieldObservable:
        """For (input, output), perhaps with the frequency of a beat and the phase of its mixer."""
        if not isinstance(target, tuple) or len(target) not in (2, 3, 4):
            raise QGraphError(
                f'A target is (input, output), such as ("A", "D"); received {brief(target)}. '
                f"For an outcome or a mean photon number, give state= too. {ANY_STATISTIC}"
            )
        phase = None
        if len(target) == 4:
            phase = Formula(as_scalar(target[3], "The phase of the mixer"), self.values)
        bind = partial(_bind_between, self.system, target)
        point = bind(only(self.values, self.system_names))
        field = FieldObservable(point, target, self.system_names, phase, is_complex, bind)
        if is_complex and not field.is_beat and len(field.point.outputs) > 1:
            raise QGraphError(
                f"Complex data are the amplitude of one mode, but {target[1]!r} stands for "
                f"several. Choose from: {listing(field.point.outputs)}."
            )
        return field

    def _labels(self) -> list[str]:
        """Those that are alike, as of two lambdas, are numbered."""
        labels = [_label(curve.target, self.state is not None) for curve in self.curves]
        return [
            f"{label} {labels[: n + 1].count(label)}" if labels.count(label) > 1 else label
            for n, label in enumerate(labels)
        ]

    def _check_is_probability(self, curve: MeasuredCurve) -> None:
        if np.iscomplexobj(curve.data):
            raise QGraphError(f"The data of the outcome {curve.target!r} must be real.")
        is_scaled = self.are_counts or curve.scale is not None or curve.background is not None
        highest = np.nanmax(self._linear(curve.data))
        if highest > _NO_PROBABILITY and not is_scaled and not is_mean(curve.target):
            raise QGraphError(
                f"The data of {curve.target!r} reach {highest:.4g}, so they are not "
                'probabilities. Give scale="N" to fit a factor, or pass raw counts with no sigma.'
            )

    def keep_within(self, limits: NumericBounds, start: Mapping[str, float]) -> NumericBounds:
        """Confine finite differences to these. Returns them, narrowed to what functions accept."""
        self._limits.update(limits)
        varied = self.varied(start)
        for target in self._single.values():
            if isinstance(target, UserFunction):
                for name in (name for name in varied if name in target.names):
                    self._limits[name] = target.range_of({**self._given, **varied}, name)
        return self._limits

    def ranges(self, start: Mapping[str, float]) -> Iterator[ParameterRange]:
        """The scales and physical ranges of the fitted parameters that act on this set."""
        varied = self.varied(start)
        if self.are_counts or self.decibels:  # neither has a negative model
            positive = [
                x for x in varied if x in self.bare_names or (x in self.levels and varied[x] > 0)
            ]
            yield from (ParameterRange(name, low=0) for name in positive)
        phases = {factor + _PHASE for factor in self._factors if factor}
        yield from (ParameterRange(name, scale=STEP_PHASE) for name in varied if name in phases)
        if self.state is not None:
            yield from light_ranges(self.state, self.options, self.values, varied)
        names, ends = self.sweep_ends(varied)
        for end in ends:
            yield from system_ranges(end, names)

    def sweep_ends(self, fitted: Mapping[str, float]) -> tuple[list[str], list[BoundSystem]]:
        """The fitted names that act on the system, and the system at the ends of the sweep."""
        point = bind_unchecked(self.system, only(self._given, self.system_names), None, None)
        acting = {*point.network.symbols, *names_in(point.wave or ())}
        names = [name for name in fitted if name in acting]
        if not names:
            return [], []
        point = with_float_parameters(point.with_values(only(fitted, names)), names)
        swept = [np.broadcast_to(point.numbers[name], point.shape) for name in point.swept]
        ends = {int(end(array)) for array in swept for end in (np.argmin, np.argmax)} or {0}
        places = (np.unravel_index(end, point.shape) for end in sorted(ends))
        return names, [point.at(tuple(map(int, place))) for place in places]

    @property
    def sweep(self) -> dict[str, np.ndarray]:
        return arrays_among(only(self.values, self.names))

    def swept_along(self, curve: MeasuredCurve) -> np.ndarray | None:
        """The swept parameter at each point kept; None unless there is exactly one.

        A wavelength becomes its inverse, in which fringes are evenly spaced.
        """
        if len(self.sweep) != 1:
            return None
        [(name, values)] = self.sweep.items()
        along = np.broadcast_to(values.real, curve.data.shape)[curve.kept]
        return np.asarray(1 / along if name == "wavelength" else along)

    def varied(self, fitted: Mapping[str, float]) -> dict[str, float]:
        """Those of the fitted parameters that act on this set."""
        return {x: value for x, value in fitted.items() if x in self.names and x not in self.own}

    def _targets(self, values: Mapping[str, Value], names: Sequence[str]) -> list[np.ndarray]:
        given = {**self._given, **values}
        grouped = {target for targets, _ in self._groups for target in targets}
        found = {x: own.terms(given, names) for x, own in self._single.items() if x not in grouped}
        for targets, group in self._groups:
            found.update(zip(targets, np.moveaxis(group.terms(given, names), -2, 0)))
        return [found[curve.target] for curve in self.curves]

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> list[np.ndarray]:
        """For each curve, the terms (*sweep, term) by `names`, where `values` override."""
        found = []
        every = {**self.values, **values}
        parts = zip(self.curves, self._targets(values, names), self.scales, self.backgrounds)
        for curve, target, scale, background in parts:
            factor, offset = scale.terms(every, names), background.terms(every, names)
            if not np.iscomplexobj(curve.data):
                factor, offset = _real(factor, scale), _real(offset, background)
            _sweep_of(curve, target, factor, offset)
            terms = factor[..., :1] * target + offset
            if scale.names:
                terms[..., 1:] += factor[..., 1:] * target[..., :1]
            found.append(_in_decibels(terms) if self.decibels else terms)
        return found

    def matched(self, values: Mapping[str, float], unstarted: Sequence[str]) -> dict[str, float]:
        """Values that suit the data, for backgrounds with no start and for factors of the scales.

        A factor that is far off would send every other parameter astray in the first steps.
        """
        varied, found = self.varied(values), {}
        for curve, name in zip(self.curves, self._offsets):
            if name is not None and name in unstarted:
                least = np.nanmin(np.abs(self._linear(curve.data)))
                found[name] = _FIRST_BACKGROUND * float(least)
        if not any(self._factors):
            return found
        every, pairs = {**self.values, **varied, **found}, defaultdict(list)
        parts = zip(self.curves, self._targets(varied, ()), self.scales, self.backgrounds)
        for name, (curve, target, scale, background) in zip(self._factors, parts):
            if name is not None:
                factor, offset = scale.terms({**every, name: 1.0}), background.terms(every)
                check_shape(curve, target, factor, offset)
                both = np.broadcast_arrays(
                    self._linear(curve.data) - offset[..., 0], (factor * target)[..., 0]
                )
                pairs[name].append(np.array(both)[:, curve.kept])
        for name, arrays in pairs.items():
            data, model = np.concatenate(arrays, axis=1)
            if overlap := np.sum(model.conj() * data):
                size = float(np.abs(data).sum() / np.abs(model).sum())
                sign = overlap.real if name in unstarted else varied[name]
                if name + _PHASE in unstarted:
                    sign = math.copysign(1, varied[name])
                    found[name + _PHASE] = varied[name + _PHASE] + cmath.phase(sign * overlap)
                if name in unstarted or not size / _FAR_OFF < abs(varied[name]) < size * _FAR_OFF:
                    found[name] = math.copysign(size, sign)
        return found

    def _factor_of(self, scale: Scalar, fitted: set[str]) -> str | None:
        """A fitted parameter that multiplies the scale, and is not in the targets."""
        names = (x.name for x in sp.Mul.make_args(sp.sympify(scale)) if isinstance(x, sp.Symbol))
        return next((x for x in names if x in fitted and x not in self._target_names), None)

    def envelope(self, n: int, fitted: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The scale and the background of one curve, at its points that are kept."""
        curve, every = self.curves[n], {**self.values, **fitted}
        scale, background = (
            np.broadcast_to(x.terms(every)[..., 0], curve.data.shape)[curve.kept]
            for x in (self.scales[n], self.backgrounds[n])
        )
        return scale, background

    def _linear(self, data: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.asarray(10 ** (data / 10)) if self.decibels else data


def _bind_between(
    system: SystemLike, target: Sequence[Port], values: Mapping[str, Value]
) -> BoundSystem:
    point = bind_between_ports(system, values, *target[:2])
    point.require_numbers("A fit")
    if len(target) == 2:
        hint = f"For counts, give a state. {ANY_STATISTIC}"
        refuse_squeezers(point, "A power as the target", hint)
    return point


def _label(target: Hashable, has_state: bool) -> str:
    """What a plot calls the target."""
    if callable(target):
        return name_of(target)
    if not isinstance(target, tuple):
        return f"mean at {target}" if is_mean(target) else str(target)
    if has_state:
        return ",".join(map(str, target))
    source, output, *mixer = target
    return f"{source} → {output}" + (f" at {listing(mixer)}" if mixer else "")


def _parameters_of(system: SystemLike) -> tuple[dict[str, Value], set[str]]:
    """Its default values, and the names that may be given one."""
    defaults = named_values(system.parameters) if isinstance(system, System) else {}
    unswept = {name: None for name, value in defaults.items() if isinstance(value, np.ndarray)}
    point = bind_unchecked(system, unswept, None, None)
    return {**point.values, **defaults}, point.names


def _real(terms: np.ndarray, formula: Formula) -> np.ndarray:
    if np.any(terms[..., 0].imag):
        raise QGraphError(f"The data are real, so {formula.expression} must be real too.")
    return terms.real


def _sweep_of(curve: MeasuredCurve, *parts: np.ndarray) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    except ValueError:
        raise QGraphError(
            f"The sweeps of {quoted(curve.target)}, its scale and its background do not broadcast."
        ) from None


def check_shape(curve: MeasuredCurve, *parts: np.ndarray) -> None:
    """The data may repeat the sweep along further axes in front, but must cover it."""
    sweep, shape = _sweep_of(curve, *parts), curve.data.shape
    if len(sweep) > len(shape) or any(n not in (1, m) for n, m in zip(sweep[::-1], shape[::-1])):
        raise QGraphError(
            f"The data of {quoted(curve.target)} have the shape {shape}, but the sweep has "
            f"{sweep}. Give one number for each point of the sweep."
        )


def _in_decibels(terms: np.ndarray) -> np.ndarray:
    power = np.maximum(terms[..., :1], _LEAST_POWER)
    levels = terms * np.where(power > _LEAST_POWER, 10 / math.log(10) / power, 0)
    levels[..., :1] = 10 * np.log10(power)
    return np.asarray(levels)
