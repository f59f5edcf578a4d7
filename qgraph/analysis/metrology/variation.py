"""Closed forms with one parameter set apart, so that sympy can differentiate by it."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from ...algebra.calculus import differentiated, replaced
from ...algebra.decimals import as_fraction
from ...algebra.forms import simplified
from ...algebra.formulas import Formulas
from ...algebra.hyperbolic import with_hyperbolics
from ...algebra.parse import symbol, tree_size
from ...algebra.trees import atoms_in, object_array, symbols_in
from ...experiment.experiment import PhotonExperiment, read_experiment
from ...experiment.options import Options, symbols_outside
from ...experiment.values import Assignment, options_at
from ...graph.numeric import with_float_parameters
from ...graph.point import Point, Value
from ...graph.solution import solve
from ...methods.gaussian.exact_forms import joined_by_roots
from ...states.parameters import density_at
from ...states.state import StateLike, as_state, density_of, state_from
from ...support.errors import QGraphError, unknown_name

_RESONANCE_DIGITS = 60
_LONGEST_REWRITTEN = 400  # nodes; multiplied out, a longer nested form only grows
_FAINT_LOSSES = (1e-10, 1e-20)
_DIVERGING = 1e3  # growth of an information from one of those losses to the other


class Variation:
    """A system's `solution` with the parameter `name` as a fresh real `symbol`.

    Its `relations` leave out any that holds the parameter: r varies at a fixed t, as in floats.
    `values` are for the state and the options, which hold the parameter if it `is_outside`.
    """

    def __init__(
        self,
        point: Point,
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
                    f"Varying {self.name!r} at a fixed {other!r} makes a loss set in, where the "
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
        for loss in _FAINT_LOSSES:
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
        """Whether it has a root of a fringe, as Gaussian light does. Unlike roots never cancel."""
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
            raise QGraphError(
                f"The derivative by {self.name!r} is not finite at {self._value}. "
                "Move away from this value."
            )
        return expression


def _meeting(relations: Sequence[sp.Expr], symbols: set[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Ordinary values of the symbols, at which each r² + t² is 1."""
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
    """Whether a denominator has no digits at some ordinary values of its symbols."""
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


def _value_or_symbol(point: Point, name: str) -> sp.Expr:
    if point.values.get(name) is not None or name not in point.free:
        with_float_parameters(point, [name])  # refuses a parameter that has no value of its own
        return sp.sympify(point.numbers.get(name, 0))
    weights = [weight for _, _, weight in point.network.edges]
    return next(s for s in symbols_in([*weights, *(point.wave or ())]) if s.name == name)
