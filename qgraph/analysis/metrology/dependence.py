"""How a system, a state and the options depend on the parameters that are to vary.

A `Dependence` holds them at some values. In floats it gives experiments that carry Taylor series.
For closed forms it gives a `Variation`, with one parameter as a symbol for sympy to differentiate.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
import sympy as sp

from ...experiment.detectors import Detector, VariedDetector
from ...experiment.experiment import PhotonExperiment, read_experiment
from ...experiment.options import Options, detectors_in, symbols_outside
from ...experiment.overlaps import overlap_entries
from ...experiment.sweeps import ExperimentSweep, Points, where_possible
from ...experiment.values import Assignment, ParameterDependence, options_at
from ...experiment.varied_light import state_in_symbols
from ...methods.gaussian.exact_forms import joined_by_roots
from ...network.bound_system import BoundSystem
from ...network.parameters import (
    Value,
    Values,
    complex_names,
    formulas_among,
    missing_values_error,
    names_reached,
)
from ...response.numeric.series import with_float_parameters
from ...response.scattering_matrix import refuse_squeezers, solve
from ...response.system import SystemLike, warn_if_detuning_is_lost
from ...states.gaussian.density import gaussian_form_of
from ...states.parameters import density_at, state_names
from ...states.state import StateLike, as_state, density_of, state_from
from ...support.errors import QGraphError, unknown_name
from ...support.ports import Ports
from ...symbolic.calculus import differentiated, replaced
from ...symbolic.formulas import Formulas
from ...symbolic.parse import symbol, tree_size
from ...symbolic.precision import as_fraction
from ...symbolic.scalars import is_float
from ...symbolic.simplify.forms import simplified
from ...symbolic.simplify.hyperbolic import with_hyperbolics
from ...symbolic.trees import atoms_in, names_in, object_array, symbols_in

_RESONANCE_DIGITS = 60
_LONGEST_REWRITTEN = 400  # nodes; multiplied out, a longer nested form only grows
_SMALL_LOSSES = (1e-10, 1e-20)
_DIVERGING = 1e3  # growth of an information from one of those losses to the other
Result = TypeVar("Result")


class Variation:
    """A system's `solution` with the parameter `name` as a fresh real `symbol`.

    Its `relations` leave out any that holds the parameter: r varies at a fixed t, as in floats.
    `values` are for the state and the options, which hold the parameter if it `is_outside`.
    """

    def __init__(
        self,
        point: BoundSystem,
        name: str,
        values: Mapping[str, Value] | None = None,
        is_outside: bool = False,
    ) -> None:
        if name not in point.names and not is_outside:
            raise unknown_name("parameter", name, sorted(point.names))
        self.name = name
        self.symbol = sp.Symbol(f"{name}′", real=True)
        self._values = values or {}
        self._is_outside = is_outside
        if is_outside and name not in point.free:
            value = self._values.get(name)
            self._value = symbol(name) if value is None else sp.sympify(value)
        else:
            self._value = _value_or_symbol(point, name)
        self._is_named_outside = is_outside and name not in point.free and self._value.is_Symbol
        self.solution = solve(point.with_values({name: self.symbol} if name in point.names else {}))
        self.relations = self.solution.point.relations
        self._setup_relations = point.relations

    def require_untied(self) -> None:
        """Refuses the r or t of a lossless mirror, for work that cannot follow a loss."""
        for relation in self._setup_relations:
            others = {symbol.name for symbol in relation.free_symbols}
            if self.name in others:
                other = min(others - {self.name}, default="t")
                raise QGraphError(
                    f"Varying {self.name!r} at a fixed {other!r} introduces a loss, where the "
                    "information is infinite or has no closed form. To keep the part lossless, "
                    f'give it an R and vary that, or write {other}="sqrt(1 - {self.name}**2)".'
                )

    def require_finite(self, information: sp.Expr | Formulas[str]) -> None:
        """Refuses an information that divides by 1 − r² − t², which the setup takes as zero."""
        if self._value not in symbols_in(self._setup_relations):
            return
        steps = [(sp.Dummy(), information)]
        if isinstance(information, Formulas):
            steps = [*information.definitions, (sp.Dummy(), information["F"])]
        point = _meeting(self._setup_relations, symbols_in(x for _, x in steps))
        sizes = []
        for loss in _SMALL_LOSSES:
            known = point | {self._value: point[self._value] * (1 - sp.Rational(loss))}
            for name, step in steps:
                known[name] = sp.sympify(step).xreplace(known).evalf(_RESONANCE_DIGITS)
            sizes.append(abs(known[name]))
        if all(size.is_Float for size in sizes) and sizes[1] > max(1, _DIVERGING * sizes[0]):
            self.require_untied()

    def experiment(self, state: StateLike, options: Options) -> PhotonExperiment:
        """With the values put into the state and the options, and `symbol` for the parameter."""
        light = as_state(state)
        if not self._is_outside and not self._values:
            return read_experiment(self.solution, light, options)
        if self._is_named_outside:  # the result is in the user's own symbol
            own = (x for x in symbols_outside(light, options) if x.name == self.name)
            formulas = (x for x in symbols_in(self._values.values()) if x.name == self.name)
            self._value = next(own, next(formulas, self._value))
        assignment = Assignment({**self._values, self.name: self.symbol})
        light = state_from(density_at(density_of(light), assignment.scalar), light.modes)
        return read_experiment(self.solution, light, options_at(options, assignment))

    def response_derivative(self) -> np.ndarray:
        """∂Γ, entry by entry."""
        entries = self.solution.array
        derivatives = (self.restored(self._amplitude_derivative(entry)) for entry in entries.flat)
        return object_array(derivatives, entries.shape)

    def _amplitude_derivative(self, entry: sp.Expr) -> sp.Expr:
        derivative = differentiated(entry, self.symbol)
        if not self._value.is_Symbol or tree_size(derivative) > _LONGEST_REWRITTEN:
            return derivative
        return min(derivative, simplified(derivative), key=sp.count_ops)

    def derivatives(self, probabilities: np.ndarray) -> np.ndarray:
        """∂P for each of some probabilities."""
        derivatives = (self._shortened(differentiated(p, self.symbol)) for p in probabilities)
        return object_array(map(self.restored, derivatives))

    def information(self, probabilities: np.ndarray) -> sp.Expr:
        """Σ (∂P)²/P, as one fraction if that is shorter."""
        varying = [p for p in probabilities if self.symbol in symbols_in([p])]
        derivatives = [differentiated(p, self.symbol) for p in varying]
        if any(map(self._is_best_apart, varying)):
            terms = (
                self._shortened(derivative) ** 2 / p for derivative, p in zip(derivatives, varying)
            )
            return self.restored(sp.Add(*terms))
        total = sp.Add(*(derivative**2 / p for derivative, p in zip(derivatives, varying)))
        return self.restored(self._shortened(total))

    def _shortened(self, expression: sp.Expr) -> sp.Expr:
        shorten = joined_by_roots if self._is_best_apart(expression) else simplified
        return shorten(expression, self.relations)

    def _is_best_apart(self, expression: sp.Expr) -> bool:
        """Whether it has √(a + b·f(symbol)), as Gaussian light does. Unlike roots never cancel."""
        return any(
            power.exp.is_Rational
            and not power.exp.is_Integer
            and power.base.is_Add
            and any(x.has(self.symbol) for x in power.base.atoms(sp.Function))
            for power in expression.atoms(sp.Pow)
        )

    def restored(self, expression: sp.Expr) -> sp.Expr:
        """An expression with the parameter's own value or symbol put back."""
        return with_hyperbolics(self._at_value(expression), simplified)

    def _at_value(self, expression: sp.Expr) -> sp.Expr:
        if self._value.is_Symbol:
            return self._finite(replaced(expression, self.symbol, self._value))
        if self._is_best_apart(expression):
            exact = sp.Rational(as_fraction(self._value)) if self._value.is_Float else self._value
            found = replaced(expression, self.symbol, exact)
            if _is_finite(found) and not _may_divide_by_zero(found):
                return found
        # Cancel first: the value may be a removable singularity.
        cancelled = simplified(expression, self.relations)
        value = self._value
        if value.is_Float and _has_denominator(cancelled):  # its terms cancel at a resonance
            value = sp.Float(sp.Rational(as_fraction(value)), _RESONANCE_DIGITS)
        return simplified(self._finite(replaced(cancelled, self.symbol, value)), self.relations)

    def _finite(self, expression: sp.Expr) -> sp.Expr:
        if not _is_finite(expression):
            raise self.not_finite_error(self._value)
        return expression

    def not_finite_error(self, value: sp.Expr) -> QGraphError:
        return QGraphError(
            f"The derivative with respect to {self.name!r} is not finite at {value}. Move away "
            "from this value."
        )


def _meeting(relations: Sequence[sp.Expr], symbols: set[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Generic values of the symbols, at which each r² + t² is 1."""
    ordered = sorted(symbols | symbols_in(relations), key=str)
    point = {x: (1 / (n + sp.pi)).evalf(_RESONANCE_DIGITS) for n, x in enumerate(ordered)}
    settled: set[sp.Symbol] = set()
    for relation in relations:
        for last in sorted(relation.free_symbols - settled, key=str)[-1:]:
            point[last] = sp.sqrt((last**2 - relation).xreplace(point))
        settled |= relation.free_symbols
    return point


def _is_finite(expression: sp.Expr) -> bool:
    return not atoms_in([expression]) & {sp.nan, sp.zoo, sp.oo, -sp.oo}


def _may_divide_by_zero(expression: sp.Expr) -> bool:
    """Whether a denominator cancels to 0 at generic values of its symbols."""
    symbols = sorted(expression.free_symbols, key=str)
    point = {symbol: 1 / sp.sqrt(n + sp.pi) for n, symbol in enumerate(symbols)}
    below = (power.base for power in expression.atoms(sp.Pow) if power.exp.is_negative)
    try:
        return any(base.xreplace(point).evalf(strict=True) == 0 for base in below)
    except sp.PrecisionExhausted:
        return True


def _has_denominator(expression: sp.Expr) -> bool:
    """Whether a simplified form is divided by a sum."""
    return any(power.base.is_Add and power.exp.is_negative for power in expression.atoms(sp.Pow))


def _value_or_symbol(point: BoundSystem, name: str) -> sp.Expr:
    if point.values.get(name) is not None or name not in point.free:
        with_float_parameters(point, [name])  # refuses a parameter that has no value of its own
        return sp.sympify(point.numbers.get(name, 0))
    weights = [weight for _, _, weight in point.network.edges]
    return next(s for s in symbols_in([*weights, *(point.wave or ())]) if s.name == name)


class Dependence:
    """With no `values`, the system's own serve the state and options only if a name is in those.

    Attributes:
        names: the parameters to vary
        point: the system at its share of the values
        sweep: the arguments at their values
    """

    def __init__(
        self,
        system: SystemLike,
        state: StateLike,
        options: Options,
        values: Values | None,
        names: Sequence[str],
        inputs: Ports | None = None,
    ) -> None:
        self.names = tuple(names)
        given = {} if values is None else values
        self.sweep = sweep = ExperimentSweep(
            system, state, options, given, inputs, whole_arrays=True
        )
        self.point: BoundSystem = sweep.point
        self._outside = sweep.names
        self._values = sweep.values
        if values is None and self._outside.isdisjoint(names):
            self._values = {}
        for name in self.names:
            if name not in self.point.names | self._outside:
                raise unknown_name("parameter", name, sorted(self.point.names | self._outside))
            if name in self._outside:
                self._require_real_value(name)
        warn_if_detuning_is_lost(self.point, self.names)

    def _require_real_value(self, name: str) -> None:
        if name in formulas_among(self._values):
            raise QGraphError(
                f"The parameter {name!r} has no independent value to vary. Use the parameters it "
                "is defined by."
            )
        if name in complex_names(self._values):
            raise QGraphError(
                f"The parameter {name!r} is complex, but a derivative needs a real one. Write it "
                'with a modulus and a phase, as in "a*exp(I*theta)", and vary those.'
            )

    @cached_property
    def free(self) -> list[str]:
        """The parameters that have no value."""
        outside = (name for name in self._outside if self._values.get(name) is None)
        return sorted({*self.point.free, *outside})

    @property
    def has_floats(self) -> bool:
        """Whether a float is in the system or among the values."""
        values = (x for x in self._values.values() if x is not None)
        return self.point.numeric or any(not isinstance(x, sp.Basic) or is_float(x) for x in values)

    @property
    def needs_floats(self) -> bool:
        """Whether there is no closed form, though every number may be exact."""
        if self.sweep.options.get("pulses") is not None or self._is_swept:
            return True
        # Only numbers say where an infinite list can be cut off.
        if self._varied_among(names_in(x.dark for x in self._detectors if not x.threshold)):
            return True
        untruncated = set()
        if gaussian_form_of(density := density_of(self.sweep.state)) is not None:
            untruncated |= state_names(density)
        return not self.free and (
            self.point.source.squeezes or bool(self._varied_among(untruncated))
        )

    @property
    def _is_swept(self) -> bool:
        return bool(self.point.swept) or self.sweep.needs_floats

    @property
    def _detectors(self) -> list[Detector]:
        return detectors_in(self.sweep.options)

    def _varied_among(self, names: set[str]) -> list[str]:
        reached = names_reached(names, formulas_among(self._values))
        return [name for name in self.names if name in reached]

    def variation(self, name: str) -> Variation:
        """For closed forms. Its `experiment` puts the values into the state and the options."""
        if self._is_swept:
            raise missing_values_error("A sweep", self.free)
        if self.sweep.options.get("pulses") is not None:
            if self.free:
                raise missing_values_error("An integral over pulses", self.free)
            raise QGraphError(
                "An integral over pulses has no closed form. Drop closed_form=, or write the "
                "photons' overlap as a formula in overlaps=."
            )
        if self._values:
            self.sweep.only_point()  # which checks the value that is about to become a symbol
        return Variation(self.point, name, self._values, name in self._outside)

    def experiments(self) -> Iterator[PhotonExperiment]:
        """In floats, one for each point of the sweep, with its dependence on the parameters."""
        if self.free:
            raise missing_values_error("A numeric derivative", self.free)
        self._refuse_what_cannot_vary()
        inside = [name for name in self.names if name in self.point.names]
        whole = solve(with_float_parameters(self.point, inside), floats=True)
        given = self.sweep.options
        for solution, state, options, assignment in self.sweep.points(whole):
            dependence = ParameterDependence(
                self.sweep.state, given.get("overlaps"), given.get("pulses"), assignment
            )
            detectors = self._varied(options.get("detectors"), given.get("detectors"), dependence)
            options = cast(Options, {**options, "detectors": detectors})
            in_symbols = state_in_symbols(dependence, self.names)
            yield read_experiment(solution, state, options, dependence, in_symbols)

    def at_each_point(self, statistic: Callable[[PhotonExperiment], Result]) -> Points[Result]:
        return Points(where_possible(self.experiments(), statistic), self.sweep.shape)

    def _varied(self, at_values: object, given: object, dependence: ParameterDependence) -> object:
        """The option `detectors`, with a `VariedDetector` for each that has symbols."""
        if isinstance(at_values, Mapping) and isinstance(given, Mapping):
            return {port: self._varied(x, given[port], dependence) for port, x in at_values.items()}
        if (
            isinstance(at_values, Detector)
            and isinstance(given, Detector)
            and at_values is not given
        ):
            dark_varies = any(dependence.depend_on([given.dark], name) for name in self.names)
            return VariedDetector(at_values, given, dark_varies)
        return at_values

    def _refuse_what_cannot_vary(self) -> None:
        options = self.sweep.options
        if self._varied_among(names_in(overlap_entries(options.get("overlaps")).flat)):
            refuse_squeezers(self.point, "An overlap that varies", "Use qg.squeezed at an input.")
