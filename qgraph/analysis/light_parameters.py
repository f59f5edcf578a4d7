"""The range and scale of parameters in the state, the overlaps, the pulses and the detectors.

A range is found in one of three ways. Overlaps, efficiencies, dark counts and bandwidths have known
limits, which are solved for the parameter. A state is tried at 0 and 1. Both are `light_ranges`,
and hold over a sweep. At a single point, `LightParameters` adds the scales, and bisects for the
ends that no formula gives.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from ..experiment.experiment import PhotonExperiment, read_experiment
from ..experiment.options import Options, detectors_in
from ..experiment.overlaps import overlap_entries, read_overlaps
from ..experiment.sweeps import ExperimentSweep
from ..experiment.values import Assignment, options_at
from ..network.bound_system import BoundSystem
from ..network.parameters import Value, formulas_among, missing_values_error, written_out
from ..response.system import SystemLike
from ..response.values import values_of
from ..states.parameters import density_at, state_at, state_names, state_scalars
from ..states.spectra.parameters import settings_of, spectra_in, weights_of
from ..states.spectra.pulses import Pulse
from ..states.state import QuantumState, StateLike, as_state, density_of
from ..support.deadline import unless_refused
from ..symbolic.parse import substitute, symbol
from ..symbolic.scalars import as_scalar
from ..symbolic.trees import names_in
from ..symbolic.types import Scalar
from .gradients import ExpressionRow
from .parameter_space import MARGIN, STEP_PHASE, ParameterRange, ParameterSpace

_ROUNDING = 1e-15  # of a Gram matrix's eigenvalue, for each row
_CANCELLED = 1e-12  # of a step; a smaller root is 0
_SECANT = 0.5  # of a parameter's value
_PROBE = 1e-6  # how far to either side of 0 and 1 a state is tried


class LightParameters:
    """A state and its options at a single point, as functions of their parameters.

    Attributes:
        point: the system, with those of the values that it depends on
        names: the parameters that the state and the options depend on
        values: of those
        swept: those whose values are arrays
    """

    def __init__(
        self, system: SystemLike, state: StateLike, options: Options, values: Mapping[str, Value]
    ) -> None:
        self._sweep = sweep = ExperimentSweep(system, state, options, values)
        self.state, self.options = sweep.state, options
        self.point: BoundSystem = sweep.point
        self.names = sweep.names
        self.values = sweep.values
        self.swept = [name for name, x in self.values.items() if isinstance(x, np.ndarray)]
        free = sorted(name for name in self.names if self.values.get(name) is None)
        if free:
            raise missing_values_error("An operating point", free)

    def at(self, values: Mapping[str, Value]) -> tuple[QuantumState, Options]:
        """The state and the options, where `values` override. None leaves a symbol."""
        if not self.names:
            return self.state, self.options
        assignment = Assignment({**self.values, **values})
        return state_at(self.state, assignment.scalar), options_at(self.options, assignment)

    def is_in_state(self, name: str) -> bool:
        return name in state_names(density_of(self.state))

    def ranges(self, start: Mapping[str, float]) -> list[ParameterRange]:
        """The scale and range of each varied parameter that the light depends on."""
        varied = {name: x for name, x in start.items() if name in self.names}
        if not varied:
            return []
        quantities = list(self._quantities())
        ranges = list(light_ranges(self.state, self.options, self.values, varied))
        ranges += [ParameterRange(x, scale=self._scale(quantities, x, varied[x])) for x in varied]
        space = ParameterSpace(varied, ranges, {})
        return list(_with_bisected_ends(space, self._is_physical))

    def coincidences(self, values: Mapping[str, float], name: str) -> list[float]:
        """The values of a parameter that give a pulse another's delay, detuning or bandwidth."""
        spectra = spectra_in(self.options.get("pulses"))
        if name not in self.names or not spectra:
            return []

        def gaps(value: float) -> np.ndarray:
            assignment = Assignment({**self.values, **values, name: value})
            pulses = spectra_in(options_at(self.options, assignment).get("pulses"))
            settings = np.array([float(x) for each in pulses for x in settings_of(each)])
            return (settings[:, None] - settings).ravel()

        here = values[name]
        step = _SECANT * (abs(here) or 1)
        with unless_refused():
            before = gaps(here)
            change = gaps(here + step) - before
            roots = here - step * before[change != 0] / change[change != 0]
            roots[abs(roots) < _CANCELLED * step] = 0
            return sorted(set(roots.tolist()), key=lambda x: abs(x - here))
        return []

    def _is_physical(self, values: Mapping[str, float]) -> bool:
        """Stricter than an experiment, which forgives overlaps a little out of range."""
        with unless_refused():
            _, options = self.at(values)
            overlaps = options.get("overlaps")
            if overlaps is None or not names_in(overlap_entries(self.options["overlaps"]).flat):
                return True
            experiment = self._at_start
            gram = read_overlaps(overlaps, experiment.solution.inputs, experiment.light)
            if gram is None:
                return True
            return bool(np.linalg.eigvalsh(gram.astype(complex))[0] >= -_ROUNDING * len(gram))
        return False

    @cached_property
    def _at_start(self) -> PhotonExperiment:
        start = self._sweep.only_point()
        return read_experiment(start.solution, start.state, start.options)

    def _quantities(self) -> Iterator[Scalar]:
        """Every number in the light, in units in which a change of 1 matters."""
        yield from state_scalars(density_of(self.state))
        yield from overlap_entries(self.options.get("overlaps")).flat
        for detector in detectors_in(self.options):
            yield from (detector.efficiency, detector.dark)
        spectra = spectra_in(self.options.get("pulses"))
        if not spectra:
            return
        pulses = self._at_start.pulses or ()
        width = max(float(np.max(pulse.bandwidth)) for pulse in pulses)
        for spectrum in spectra:
            has_shape = isinstance(spectrum, Pulse) or weights_of(spectrum)
            units = (1 / width, 1 / width, 2 * np.pi * width) if has_shape else (2 * np.pi * width,)
            for n, setting in enumerate(settings_of(spectrum)):
                if setting.dtype == object:
                    yield setting[()] * units[n % len(units)]

    def _scale(self, quantities: Sequence[Scalar], name: str, start: float) -> float:
        """The change of a parameter that moves the most sensitive quantity by STEP_PHASE."""
        others = Assignment({**self.values, name: None})
        row = [others.scalar(x) for x in quantities if names_in([x])]
        row = [x for x in row if names_in([x])]
        series = np.zeros((3, 0))
        if row:
            with unless_refused():  # a square root has no derivative at 0
                series = ExpressionRow(row).series(self.values, [name], 2)
        sizes, first, second = np.abs(series)
        with np.errstate(all="ignore"):
            in_a_wing = np.minimum(first / sizes, 2 * second / first)
        sizes = np.maximum(sizes, 1)
        rates = np.concatenate([first / sizes, np.sqrt(second / sizes), in_a_wing])
        rate = rates[np.isfinite(rates)].max(initial=0)
        return STEP_PHASE / rate if rate else STEP_PHASE * (abs(start) or 1)


def light_ranges(
    state: StateLike, options: Options, values: Mapping[str, Value], start: Mapping[str, float]
) -> Iterator[ParameterRange]:
    """The physical ranges of the parameters in `start`. They hold all over a sweep in `values`."""
    values, varied = {**values, **start}, set(start)
    for name, low, high in (
        *_option_ranges(options, values, varied),
        *_state_ranges(state, values, varied),
    ):
        yield ParameterRange(name, low, high, MARGIN * (abs(start[name]) or 1))


def _option_ranges(
    options: Options, values: Mapping[str, Value], varied: set[str]
) -> Iterator[tuple[str, float, float]]:
    """(name, low, high), from each quantity that is linear in a power of one varied parameter."""
    formulas = written_out(formulas_among(values))
    for quantity, low, high in _bounded_quantities(options):
        if not names_in([quantity]):
            continue
        peak = _at_its_peak(substitute(quantity, formulas), values, varied)
        names = names_in([peak]) & varied
        found = _solved(peak, min(names), values, low, high) if len(names) == 1 else None
        if found is not None:
            yield min(names), *found


def _bounded_quantities(options: Options) -> Iterator[tuple[sp.Expr, float, float]]:
    for entry in overlap_entries(options.get("overlaps")).flat:
        yield entry, -1, 1
    for detector in detectors_in(options):
        yield detector.efficiency, 0, 1
        yield detector.dark, 0, math.inf
    for pulse in spectra_in(options.get("pulses")):
        if isinstance(pulse, Pulse) and pulse.bandwidth.dtype == object:
            yield pulse.bandwidth[()], 0, math.inf


def _at_its_peak(quantity: sp.Expr, values: Mapping[str, Value], varied: set[str]) -> sp.Expr:
    """Without its factors that are line shapes of height 1: in V·exp(−τ²/w²), |V| ≤ 1 too."""
    signs = {
        name: sp.Dummy(positive=True) if np.all(np.asarray(x, complex).real > 0) else symbol(name)
        for name in names_in([quantity])
        if (x := values.get(name)) is not None
    }
    varying = varied | {name for name, x in values.items() if isinstance(x, np.ndarray)}

    def is_shape(factor: sp.Expr) -> bool:
        if not names_in([factor]) & varying:
            return False
        signed = substitute(factor, signs)
        if isinstance(signed, sp.exp):
            return bool(signed.exp.as_real_imag(deep=False)[0].is_nonpositive)
        if isinstance(signed, sp.Pow) and signed.exp.is_negative:
            return isinstance(signed.base, sp.cosh) or bool((signed.base - 1).is_nonnegative)
        return isinstance(signed, sp.cos | sp.sin | sp.sinc | sp.sech)

    return sp.Mul(*(factor for factor in sp.Mul.make_args(quantity) if not is_shape(factor)))


def _solved(
    quantity: sp.Expr, name: str, values: Mapping[str, Value], low: float, high: float
) -> tuple[float, float] | None:
    """Where low ≤ a·xᵖ + b ≤ high all over the sweep; None for any other form."""
    [x] = (found for found in quantity.free_symbols if found.name == name)
    offset, term = sp.expand_mul(quantity).as_independent(x, as_Add=True)
    coefficient, power = sp.factor_terms(term).as_independent(x, as_Add=False)
    base, exponent = power.as_base_exp()
    numbers = values_of([coefficient, offset], values) if base == x and exponent.is_number else None
    if numbers is None or numbers.imag.any() or not numbers[..., 0].any():
        return None
    coefficients, offsets = numbers.real[numbers[..., 0] != 0].T
    ends = np.sort((np.array([[low], [high]]) - offsets) / coefficients, axis=0)
    least, most = float(ends[0].max()), float(ends[1].min())
    if exponent == 1:
        return least, most
    if most <= 0 or np.real(values[name]) < 0:  # type: ignore[arg-type]  # a start is a float
        return None
    with np.errstate(divide="ignore"):
        roots = np.sort(np.array([max(least, 0), most]) ** (1 / float(exponent)))
    return float(roots[0]), float(roots[1])


def _state_ranges(
    state: StateLike, values: Mapping[str, Value], varied: set[str]
) -> Iterator[tuple[str, float, float]]:
    """A state declares no range, so it is tried at 0 and 1, where means and weights end."""
    density = density_of(as_state(state))
    formulas = written_out(formulas_among(values))
    reached = names_in(substitute(symbol(name), formulas) for name in state_names(density))

    def takes(name: str, value: float) -> bool:
        def resolve(expression: Scalar) -> Scalar:
            found = values_of([expression], {**values, name: value})
            return expression if found is None else as_scalar(found.flat[-1], name)

        with unless_refused():
            density_at(density, resolve)
            return True
        return False

    for name in sorted(reached & varied):
        start = float(np.real(values[name]))  # type: ignore[arg-type]  # a start is a float
        step = _PROBE * (abs(start) or 1)
        ends_at_zero = start >= 0 and takes(name, step) and not takes(name, -step)
        ends_at_one = start <= 1 and takes(name, 1 - _PROBE) and not takes(name, 1 + _PROBE)
        yield name, 0 if ends_at_zero else -math.inf, 1 if ends_at_one else math.inf


_END_DISTANCES = (1, 4, 16, 64)  # steps from the start, at which to look for an end
_NUDGE = 0.1  # steps
_END_TOLERANCE = 1e-9  # steps
_BISECTIONS = 70


def _with_bisected_ends(
    space: ParameterSpace, is_physical: Callable[[Mapping[str, float]], bool]
) -> Iterator[ParameterRange]:
    """The ranges, narrowed where no formula tells, as at the least overlap of three photons.

    An end that depends on another varied parameter is no bound, and is left out.
    """

    def allows(x: np.ndarray) -> bool:
        return is_physical(space.named(x))

    can_narrow = allows(space.start)  # if not, the search will say why
    for n, (name, scale) in enumerate(zip(space.names, space.scale.tolist())):
        ends = space.physical[:, n].tolist()
        for index, side in enumerate((-1, 1)):
            end = _bisected_end(space, n, side, allows) if can_narrow else None
            if end is not None and _is_fixed_end(space, n, side, end, allows):
                ends[index] = end
        yield ParameterRange(name, ends[0], ends[1], MARGIN * scale, scale)


def _bisected_end(
    space: ParameterSpace, n: int, side: int, allows: Callable[[np.ndarray], bool]
) -> float | None:
    """The last physical value on one side of the start, if it comes before the known end."""
    inside, scale = float(space.start[n]), space.scale[n]
    low, high = space.physical[:, n] + _END_TOLERANCE * scale * np.array([1, -1])
    for distance in _END_DISTANCES:
        outside = float(min(max(space.start[n] + side * distance * scale, low), high))
        if not allows(_with_entry(space.start, n, outside)):
            break
        inside = outside
    else:
        return None
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        if middle in (inside, outside):
            break
        if allows(_with_entry(space.start, n, middle)):
            inside = middle
        else:
            outside = middle
    return inside


def _is_fixed_end(
    space: ParameterSpace, n: int, side: int, end: float, allows: Callable[[np.ndarray], bool]
) -> bool:
    """Whether an end stays where it is when each other parameter moves."""
    offset = side * max(_END_TOLERANCE * space.scale[n], 4 * math.ulp(end))
    nudges = np.delete(_NUDGE * np.diag(space.scale), n, axis=0)
    for moved in (*(space.start - nudges), *(space.start + nudges)):
        within, beyond = (allows(_with_entry(moved, n, end + x)) for x in (-offset, offset))
        if allows(moved) and (beyond or not within):
            return False
    return True


def _with_entry(x: np.ndarray, n: int, value: float) -> np.ndarray:
    return np.where(np.arange(len(x)) == n, value, x)
