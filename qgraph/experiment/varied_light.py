"""A state that depends on the parameter of a derivative, and the Taylor series of its numbers.

A value may empty a part of a state: α = 0 leaves an input dark, and g2 = 0 drops a branch. Its
slope is still there. So the inputs, the branches and the terms are those of the state in symbols.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.parse import substitute
from ..algebra.trees import atoms_in, names_in, object_array, symbols_in
from ..algebra.types import RealResult, Scalar
from ..graph.point import complex_names
from ..states.density import Density, Terms
from ..states.gaussian.density import gaussian_form_of
from ..states.gaussian.state import GaussianState, swapped
from ..states.parameters import density_at, state_scalars
from ..states.state import QuantumState, density_of, state_from
from ..support.errors import QGraphError
from .light import InputLight
from .numerics import VALUE_ONLY, Expansion
from .values import Written

_ROUNDING = 1e-9  # of a slope that must vanish, relative to its terms


class BranchSeries(NamedTuple):
    """One branch of a state: `weight` (order,), and `amplitudes` (order, term)."""

    weight: np.ndarray
    counts: np.ndarray
    amplitudes: np.ndarray

    @property
    def weighted(self) -> np.ndarray:
        """The series of the weight times the amplitudes."""
        return convolved(self.weight[:, None], self.amplitudes)


def convolved(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product of two series, each with the order on its first axis."""
    return np.array([sum(left[m] * right[n - m] for m in range(n + 1)) for n in range(len(left))])


def state_in_symbols(written: Written, names: Iterable[str]) -> QuantumState | None:
    """The state in real parameters that have values of their own, if it depends on some names."""
    state, assignment = written.state, written.assignment
    scalars = state_scalars(density_of(state))
    if not any(written.depend_on(scalars, name) for name in names):
        return None
    numbers = {name: sp.sympify(assignment.values[name]) for name in _complex_among(written)}
    if names_in(scalars).isdisjoint({*numbers, *assignment.formulas}):
        return state

    def resolve(given: Scalar) -> Scalar:
        if not symbols_in([given]):
            return given
        return substitute(substitute(given, assignment.formulas), numbers)

    return state_from(density_at(density_of(state), resolve), state.modes)


def _complex_among(written: Written) -> set[str]:
    """An array is never the state's: it takes one number at a time."""
    values = written.assignment.values
    return {name for name in complex_names(values) if not isinstance(values[name], np.ndarray)}


class VariedLight(InputLight):
    """The `state` at the values, on all the inputs that it lights `in_symbols`."""

    is_varied = True

    def __init__(
        self,
        state: QuantumState,
        in_symbols: QuantumState,
        written: Written,
        inputs: tuple[str, ...],
        needs_field: bool = False,
    ) -> None:
        self.in_symbols = InputLight(in_symbols, inputs, needs_field)
        self._written = written
        self._branches: dict[Expansion, list[BranchSeries]] = {}
        self._fields: dict[Expansion, GaussianState] = {}
        super().__init__(state, inputs, needs_field, self.in_symbols.occupied)

    def depends_on(self, name: str) -> bool:
        return name in self._names

    @cached_property
    def _names(self) -> set[str]:
        return names_in(self.in_symbols.scalars)

    def with_density(self, density: Density) -> InputLight:
        raise QGraphError("The Fock terms of a source do not follow its parameters.")

    def in_place_of(self, in_symbols: Density) -> InputLight:
        """Other light on the same modes, in the same symbols."""
        here = density_at(in_symbols, self._written.assignment.scalar)
        states = (state_from(density, self._modes) for density in (here, in_symbols))
        return VariedLight(next(states), next(states), self._written, self._inputs)

    @cached_property
    def terms(self) -> list[Terms]:
        if gaussian_form_of(self.density) is not None:
            return super().terms
        branches = zip(self.in_symbols.terms, self.branch_series(VALUE_ONLY))
        return [Terms(own.counts, series.amplitudes[0]) for own, series in branches]

    @property
    def weights(self) -> list[RealResult]:
        if gaussian_form_of(self.density) is not None:
            return super().weights
        return [branch.weight[0] for branch in self.branch_series(VALUE_ONLY)]

    @cached_property
    def fock_part_photons(self) -> int:
        """The most in any Fock term of the field, even one that is empty at these values."""
        fock_part = self.in_symbols.as_gaussian.fock_part
        kets = [] if fock_part is None else [ket for _, ket in fock_part.branches]
        return max((int(x.terms().counts.sum(axis=1).max(initial=0)) for x in kets), default=0)

    def branch_series(self, expansion: Expansion) -> list[BranchSeries]:
        """Of the part that is held as Fock terms, on that part's own modes."""
        if expansion not in self._branches:
            fock_part = self.in_symbols.as_gaussian.fock_part
            self._branches[expansion] = (
                [] if fock_part is None else self._listed(fock_part, expansion)
            )
        return self._branches[expansion]

    def _listed(self, fock_part: Density, expansion: Expansion) -> list[BranchSeries]:
        terms = [ket.terms() for _, ket in fock_part.branches]
        weights = object_array(weight for weight, _ in fock_part.branches)
        of_weights, *amplitudes = self.series([weights, *(x.amplitudes for x in terms)], expansion)
        _require_conjugates(of_weights, of_weights, expansion.name)
        parts = zip(of_weights.real.T, terms, amplitudes)
        found = [BranchSeries(weight, x.counts, own) for weight, x, own in parts]
        if expansion.order:
            _require_constant_norm(found, expansion.name)
        return found

    def field_series(self, expansion: Expansion) -> GaussianState:
        """On the occupied inputs, with the order first in each array. The core has its symbols."""
        if expansion not in self._fields:
            given, here = self.in_symbols.as_gaussian, self.as_gaussian
            arrays = (given.mean, given.covariance, given.complement, given.coupling, given.lasers)
            mean, covariance, complement, coupling, lasers = self.series(arrays, expansion)
            _require_conjugates(mean, swapped(mean), expansion.name)
            for matrix in (complement, coupling):
                _require_conjugates(matrix, swapped(swapped(matrix), -2), expansion.name)
            found = given.with_arrays([mean, covariance, -complement, complement, coupling, lasers])
            for series, value in zip(found.arrays, here.arrays):
                if series is not coupling:  # the values keep their exact zeros and their digits
                    series[0] = value
            self._fields[expansion] = found
        return self._fields[expansion]

    def series(self, arrays: Sequence[np.ndarray], expansion: Expansion) -> list[np.ndarray]:
        """Each array with an axis of orders before its own."""
        entries = [x for array in arrays if array.dtype == object for x in array.flat]
        places = {x: n for n, x in enumerate(dict.fromkeys(entries))}
        relations = self.in_symbols.density.relations or density_of(self._written.state).relations
        if expansion.order and relations:
            self._require_kept(relations, expansion.name)
        table = self._table([*map(_analytic, places)], expansion)

        def expanded(array: np.ndarray) -> np.ndarray:
            if array.dtype == object:
                found = table[:, [places[x] for x in array.flat]]
                return found.reshape(len(table), *array.shape)
            found = np.zeros((len(table), *array.shape), dtype=complex)
            found[0] = array
            return found

        return [*map(expanded, arrays)]

    def _table(self, entries: list[Scalar], expansion: Expansion) -> np.ndarray:
        """At P = 0 the chain rule for √(g·P) by g divides by zero, so zeros then go in first."""
        try:
            return self._written.series(entries, *expansion)
        except QGraphError:
            values, others = self._written.assignment.values, self._names - {expansion.name}
            zeros = {name: sp.S.Zero for name in others if values[name] in (0, 0.0)}
            reduced = [substitute(x, zeros) if symbols_in([x]) else x for x in entries]
            if not zeros or atoms_in(reduced) & {sp.nan, sp.zoo}:
                raise
            return self._written.series(reduced, *expansion)

    def _require_kept(self, relations: Sequence[sp.Expr], name: str) -> None:
        for relation in relations:
            if not self._written.depend_on([relation], name):
                continue
            derivatives = self._written.series(sp.Add.make_args(relation), name, 1)[1]
            if abs(derivatives.sum()) > _ROUNDING * np.abs(derivatives).sum():
                raise QGraphError(
                    f"This state was worked out for {relation} = 0, which varying {name!r} breaks. "
                    "Give the other amplitude as a formula in values."
                )


def varied_by(light: InputLight, expansion: Expansion) -> VariedLight | None:
    """The light, if it has a series of its own in this expansion."""
    if isinstance(light, VariedLight) and expansion.order and light.depends_on(expansion.name):
        return light
    return None


def may_grow(light: InputLight) -> bool:
    """Whether it has a source with no last photon number, however dark that is at these values."""
    if not isinstance(light, VariedLight):
        return False
    gaussian = light.in_symbols.as_gaussian
    return any((array != 0).any() for array in (gaussian.mean, gaussian.bargmann, gaussian.lasers))


@lru_cache(maxsize=4096, typed=True)
def _analytic(entry: Scalar) -> Scalar:
    """Without conjugates, moduli and arguments, which the tape does not differentiate."""
    if not symbols_in([entry]):
        return entry
    found = sp.sympify(entry)
    found = found.xreplace({x: sp.Symbol(x.name, real=True) for x in found.free_symbols})

    def conjugate(w: sp.Expr) -> sp.Expr:
        return conjugated(object_array([w]))[0]

    def modulus(w: sp.Expr) -> sp.Expr:
        return sp.Abs(w) if w.is_real else sp.sqrt(w * conjugate(w))

    found = found.replace(sp.arg, lambda w: -sp.I * sp.log(w / modulus(w)))
    return found.replace(sp.Abs, modulus).replace(sp.conjugate, conjugate)


def _require_conjugates(series: np.ndarray, twins: np.ndarray, name: str) -> None:
    """A state in symbols takes its weights, its mean numbers and the roots in it as real."""
    mismatch, sizes = (np.abs(x).reshape(len(x), -1) for x in (series - twins.conj(), series))
    scales = np.maximum.accumulate(sizes.max(axis=1, initial=0))
    if np.any(mismatch > _ROUNDING * scales[:, None]):
        raise QGraphError(
            "A weight, a moment or a root in the state is not real at or near these values"
            f"{f' of {name!r}' if name else ''}. Write any phase as exp(I*theta)."
        )


def _require_constant_norm(branches: list[BranchSeries], name: str) -> None:
    norm = sum(convolved(x.weighted, x.amplitudes.conj()).sum(axis=1) for x in branches)
    terms = sum(
        convolved(np.abs(x.weight), convolved(*[np.abs(x.amplitudes)] * 2).sum(axis=1))
        for x in branches
    )
    # A slope that vanishes here is left with the rounding of terms near 1.
    if np.any((np.abs(norm) > _ROUNDING * terms + 1e-12)[1:]):
        raise QGraphError(
            f"As {name!r} varies, the state's probabilities stop adding to 1. Use "
            "state.normalized(), or write its weights as p and 1 - p."
        )
