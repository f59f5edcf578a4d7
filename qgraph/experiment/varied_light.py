"""A state that depends on the parameter of a derivative, and the Taylor series of its numbers.

A value may empty a part of a state: α = 0 leaves an input dark, and g2 = 0 drops a branch. Its
derivative is still there. So the inputs, the branches and the terms are those of the state in
symbols.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..network.parameters import complex_names
from ..states.density import Density, Terms, as_objects
from ..states.gaussian.density import gaussian_form_of
from ..states.gaussian.state import GaussianState, adjoint, swapped
from ..states.parameters import density_at, state_scalars
from ..states.state import QuantumState, density_of, state_from
from ..support.errors import QGraphError
from ..support.taylor import Taylor
from ..symbolic.conjugation import conjugated
from ..symbolic.parse import substitute
from ..symbolic.trees import atoms_in, names_in, object_array, symbols_in
from ..symbolic.types import RealResult, Scalar
from .light import InputLight
from .numerics import PLAIN, Numerics
from .values import ParameterDependence

_ROUNDING = 1e-9  # of a derivative that must vanish, relative to its terms


class BranchSeries(NamedTuple):
    """One branch weight·|ket⟩⟨ket| of a state, with `amplitudes` for the Fock terms `counts`."""

    weight: Taylor
    counts: np.ndarray
    amplitudes: Taylor


class GaussianSeries(NamedTuple):
    """The arrays of a `GaussianState`, in its order."""

    mean: Taylor
    covariance: Taylor
    bargmann: Taylor
    complement: Taylor
    coupling: Taylor
    lasers: Taylor


def state_in_symbols(dependence: ParameterDependence, names: Iterable[str]) -> QuantumState | None:
    """The state in real parameters that have values of their own, if it depends on some names."""
    state, assignment = dependence.state, dependence.assignment
    scalars = state_scalars(density_of(state))
    if not any(dependence.depend_on(scalars, name) for name in names):
        return None
    numbers = {name: sp.sympify(assignment.values[name]) for name in _complex_among(dependence)}
    if names_in(scalars).isdisjoint({*numbers, *assignment.formulas}):
        return state

    def resolve(given: Scalar) -> Scalar:
        if not symbols_in([given]):
            return given
        return substitute(substitute(given, assignment.formulas), numbers)

    return state_from(density_at(density_of(state), resolve), state.modes)


def _complex_among(dependence: ParameterDependence) -> set[str]:
    """An array is never the state's: it takes one number at a time."""
    values = dependence.assignment.values
    return {name for name in complex_names(values) if not isinstance(values[name], np.ndarray)}


class VariedLight(InputLight):
    """The `state` at the values, on all the inputs that it occupies `in_symbols`."""

    is_varied = True

    def __init__(
        self,
        state: QuantumState,
        in_symbols: QuantumState,
        dependence: ParameterDependence,
        inputs: tuple[str, ...],
        as_gaussian: bool = False,
    ) -> None:
        self.in_symbols = InputLight(in_symbols, inputs, as_gaussian)
        self._dependence = dependence
        self._branches: dict[tuple[str, int], list[BranchSeries]] = {}
        self._gaussians: dict[tuple[str, int], GaussianSeries] = {}
        super().__init__(state, inputs, as_gaussian, self.in_symbols.occupied)
        self.emitters = self.in_symbols.emitters  # even if they are perfect at these values

    def depends_on(self, name: str) -> bool:
        return name in self._names

    @cached_property
    def _names(self) -> set[str]:
        return names_in(self.in_symbols.scalars)

    def with_density(self, density: Density) -> InputLight:
        raise QGraphError("A source whose parameters vary cannot be expanded in Fock terms.")

    def in_place_of(self, in_symbols: Density) -> InputLight:
        """Other light on the same modes, in the same symbols."""
        here = density_at(in_symbols, self._dependence.assignment.scalar)
        states = state_from(here, self._modes), state_from(in_symbols, self._modes)
        return VariedLight(*states, self._dependence, self._inputs)

    @cached_property
    def terms(self) -> list[Terms]:
        if gaussian_form_of(self.density) is not None:
            return super().terms
        branches = zip(self.in_symbols.terms, self.branch_series(PLAIN))
        return [Terms(own.counts, series.amplitudes.value) for own, series in branches]

    @property
    def weights(self) -> list[RealResult]:
        if gaussian_form_of(self.density) is not None:
            return super().weights
        return [branch.weight.value[()] for branch in self.branch_series(PLAIN)]

    @cached_property
    def fock_part_photons(self) -> int:
        """The most in any term of the Fock part, even one that is empty at these values."""
        fock_part = self.in_symbols.as_gaussian.fock_part
        kets = [] if fock_part is None else [ket for _, ket in fock_part.branches]
        return max((int(x.terms().counts.sum(axis=1).max(initial=0)) for x in kets), default=0)

    def branch_series(self, numerics: Numerics) -> list[BranchSeries]:
        """Of the Fock part, on that part's own modes."""
        key, fock_part = (numerics.parameter, numerics.order), self.in_symbols.as_gaussian.fock_part
        if key not in self._branches:
            self._branches[key] = [] if fock_part is None else self._expanded(fock_part, numerics)
        return self._branches[key]

    def _expanded(self, fock_part: Density, numerics: Numerics) -> list[BranchSeries]:
        terms = [ket.terms() for _, ket in fock_part.branches]
        given = object_array(weight for weight, _ in fock_part.branches)
        weights, *amplitudes = self._series([given, *(x.amplitudes for x in terms)], numerics)
        _require_conjugates(weights, weights, numerics.parameter)
        found = [
            BranchSeries(weights[n].real, x.counts, amplitudes[n]) for n, x in enumerate(terms)
        ]
        if numerics.order:
            _require_constant_norm(found, numerics.parameter)
        return found

    def gaussian_series(self, numerics: Numerics) -> GaussianSeries:
        """On the occupied inputs."""
        key = numerics.parameter, numerics.order
        if key not in self._gaussians:
            given, here = self.in_symbols.as_gaussian, self.as_gaussian
            arrays = (given.mean, given.covariance, given.complement, given.coupling, given.lasers)
            mean, covariance, complement, coupling, lasers = self._series(arrays, numerics)
            _require_conjugates(mean, mean.map(swapped), numerics.parameter)
            for matrix in (complement, coupling):
                _require_conjugates(matrix, matrix.map(adjoint).T, numerics.parameter)
            # The state at the values has the exact zeros and the digits that its formulas may lose.
            self._gaussians[key] = GaussianSeries(
                mean.with_value(here.mean.astype(complex)),
                covariance.with_value(here.covariance.astype(complex)),
                (-complement).with_value(here.bargmann.astype(complex)),
                complement.with_value(here.complement.astype(complex)),
                coupling,
                lasers.with_value(here.lasers.astype(complex)),
            )
        return self._gaussians[key]

    def _series(self, arrays: Sequence[np.ndarray], numerics: Numerics) -> list[Taylor]:
        """Of each array. An entry that repeats is expanded once."""
        entries = [x for array in arrays if array.dtype == object for x in array.flat]
        places = {x: n for n, x in enumerate(dict.fromkeys(entries))}
        relations = (
            self.in_symbols.density.relations or density_of(self._dependence.state).relations
        )
        if numerics.order and relations:
            self._require_kept(relations, numerics.parameter)
        table = self._series_of_entries([*map(_analytic, places)], numerics)

        def expanded(array: np.ndarray) -> Taylor:
            if array.dtype == object:
                return table[[places[x] for x in array.flat]].reshape(*array.shape)
            return Taylor([array.astype(complex), *[0j] * numerics.order])

        return [*map(expanded, arrays)]

    def _series_of_entries(self, entries: list[Scalar], numerics: Numerics) -> Taylor:
        """At P = 0 the chain rule for √(g·P) by g divides by zero, so zeros then go in first."""
        try:
            return self._dependence.series(entries, numerics)
        except QGraphError:
            values, others = self._dependence.assignment.values, self._names - {numerics.parameter}
            zeros = {name: sp.S.Zero for name in others if values[name] in (0, 0.0)}
            reduced = [substitute(x, zeros) if symbols_in([x]) else x for x in entries]
            if not zeros or atoms_in(reduced) & {sp.nan, sp.zoo}:
                raise
            return self._dependence.series(reduced, numerics)

    def _require_kept(self, relations: Sequence[sp.Expr], name: str) -> None:
        for relation in relations:
            if not self._dependence.depend_on([relation], name):
                continue
            changes = self._dependence.series(sp.Add.make_args(relation), Numerics(name, 1)).term(1)
            if abs(changes.sum()) > _ROUNDING * np.abs(changes).sum():
                raise QGraphError(
                    f"This state was derived for {relation} = 0, which varying {name!r} breaks. "
                    "Give the other amplitude as a formula in values."
                )


def varied_by(light: InputLight, numerics: Numerics) -> VariedLight | None:
    """The light, if it depends on the parameter of a derivative."""
    if isinstance(light, VariedLight) and numerics.order and light.depends_on(numerics.parameter):
        return light
    return None


def gaussian_series(light: InputLight, numerics: Numerics, exact: bool = False) -> GaussianSeries:
    """That of any light, on its occupied inputs."""
    varied = varied_by(light, numerics)
    return varied.gaussian_series(numerics) if varied else constant_series(light.as_gaussian, exact)


def constant_series(state: GaussianState, exact: bool = False) -> GaussianSeries:
    """In sympy objects if `exact`, and else in floats."""
    arrays = (as_objects(x) if exact else x.astype(complex) for x in state.arrays)
    return GaussianSeries(*(Taylor([array]) for array in arrays))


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


def _require_conjugates(series: Taylor, twins: Taylor, name: str) -> None:
    """A state in symbols takes its weights, its mean numbers and the roots in it as real."""
    mismatch, sizes = (
        np.array([np.abs(term).max(initial=0) for term in x.terms])
        for x in (series - twins.conj(), series)
    )
    if np.any(mismatch > _ROUNDING * np.maximum.accumulate(sizes)):
        raise QGraphError(
            "A weight, a moment or a root in the state is not real at or near these values"
            f"{f' of {name!r}' if name else ''}. Write any phase as exp(I*theta)."
        )


def _require_constant_norm(branches: list[BranchSeries], name: str) -> None:
    norm, terms = np.zeros(1), np.zeros(1)
    for weight, _, amplitudes in branches:
        sizes = amplitudes.map(np.abs)
        norm = norm + (weight * (amplitudes * amplitudes.conj()).sum(axis=0)).stacked()
        terms = terms + (weight.map(np.abs) * (sizes * sizes).sum(axis=0)).stacked()
    # A derivative that vanishes here is left with the rounding of terms near 1.
    if np.any((np.abs(norm) > _ROUNDING * terms + 1e-12)[1:]):
        raise QGraphError(
            f"As {name!r} varies, the state's probabilities stop adding to 1. Use "
            "state.normalized(), or write its weights as p and 1 - p."
        )
