"""The parameters of a state, and the state with values put in for them."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..support.errors import QGraphError
from ..symbolic.scalars import real_number, scalar_array, to_complex
from ..symbolic.trees import object_array, symbols_in
from ..symbolic.types import Scalar
from .density import Branch, Density, Ket, ListedKet, ListedMixture, in_one_arithmetic
from .emitters import emitters_in
from .gaussian import sources as gaussian_sources
from .gaussian.density import (
    GaussianForm,
    Recipe,
    SourceMixture,
    gaussian_density,
    gaussian_form_of,
    phase_of,
    with_phase,
)
from .gaussian.from_moments import gaussian_state
from .polarization import with_polarizations
from .products import factors_in, product_of
from .sources import entangled_pairs, single_photon
from .state import MixedState, QuantumState, State, density_of, state_from

Resolve: TypeAlias = Callable[[Scalar], Scalar]
"""Puts the values that are known into an expression."""

_SOURCES: dict[str, Callable[..., State | MixedState]] = {
    "coherent": gaussian_sources.coherent,
    "phase_randomized": gaussian_sources.phase_randomized,
    "squeezed": gaussian_sources.squeezed,
    "displaced_squeezed": gaussian_sources.displaced_squeezed,
    "two_mode_squeezed": gaussian_sources.two_mode_squeezed,
    "thermal": gaussian_sources.thermal,
    "entangled_pairs": entangled_pairs,
    "gaussian_state": gaussian_state,
    "single_photon": single_photon,
}
_ROUNDING = 1e-12  # of terms near 1, in a weight or a relation


def state_scalars(density: Density) -> list[Scalar]:
    """The numbers and symbols in a state, with 0.0 standing for any array of floats."""
    internal = [x for each in emitters_in(density) for x in (each.alone, each.paired)]
    form = gaussian_form_of(density)
    if form is not None:
        gaussian = form.gaussian
        own = [x for array in gaussian.arrays for x in array.flat] if gaussian.is_exact else [0.0]
        return own + internal + (state_scalars(gaussian.fock_part) if gaussian.fock_part else [])
    scalars: list[Scalar] = [weight for weight, _ in density.branches]
    for _, ket in density.branches:
        scalars.extend(ket.amplitudes if ket.is_exact else [0.0])
    return scalars + internal


def state_names(density: Density) -> set[str]:
    """The parameters of a state."""
    return {symbol.name for symbol in symbols_in([*state_scalars(density), phase_of(density)])}


def state_at(state: QuantumState, resolve: Resolve) -> QuantumState:
    return state_from(density_at(density_of(state), resolve), state.modes)


def density_at(density: Density, resolve: Resolve) -> Density:
    """The density at some values. A source is made anew, so that it checks its arguments."""
    if not state_names(density):
        return density
    if factors := factors_in(density):
        return product_of([density_at(factor, resolve) for factor in factors])
    form = gaussian_form_of(density)
    if form is not None and form.recipe is not None:
        return _with_added_phase(_from_recipe(form.recipe, resolve), form, form.recipe, resolve)
    if isinstance(density, SourceMixture):
        return _from_recipe(density.recipe, resolve)
    _require_relations(density, resolve)
    if form is not None:
        return _gaussian_at(form, isinstance(density, Ket), resolve)
    if isinstance(density, Ket):
        return _ket_at(density, resolve)
    weighted = ((_weight_at(weight, resolve), ket) for weight, ket in density.branches)
    branches = [Branch(w, _ket_at(ket, resolve)) for w, ket in weighted if w not in (0, 0.0)]
    if not branches:
        raise QGraphError("Every weight of the mixed state is zero at these values.")
    return ListedMixture(branches, density.truncated, density.rounding)


def array_at(array: np.ndarray, resolve: Resolve) -> np.ndarray:
    """The array at some values: in floats, if one of them is a float and no symbol is left."""
    if array.dtype != object or not array.size:
        return array
    return scalar_array(object_array(map(resolve, array.flat), array.shape), "The values")


def _from_recipe(recipe: Recipe, resolve: Resolve) -> Density:
    arguments = {name: _argument_at(x, resolve) for name, x in recipe.arguments.items()}
    source = density_of(_SOURCES[recipe.name](**arguments))
    for vector in recipe.polarizations:
        if vector is not None:
            _require_real(symbols_in(vector), resolve)  # its norm was taken in symbols
    vectors = [None if x is None else array_at(x, resolve) for x in recipe.polarizations]
    return with_polarizations(source, vectors) if vectors else source


def _argument_at(given: object, resolve: Resolve) -> object:
    if isinstance(given, np.ndarray):
        return array_at(given, resolve)
    return resolve(given) if symbols_in([given]) else given


def _with_added_phase(
    made: Density, form: GaussianForm, recipe: Recipe, resolve: Resolve
) -> Density:
    """A source may have been multiplied by a phase since it was made."""
    if not isinstance(made, Ket) or form.phase == 1:
        return made
    added = form.phase / phase_of(_from_recipe(recipe, lambda x: x))
    _require_real(symbols_in([added]), resolve)
    return made if added == 1 else with_phase(made, resolve(added))


def _gaussian_at(form: GaussianForm, is_pure: bool, resolve: Resolve) -> Density:
    """For a Gaussian state that has no recipe, such as the output of a setup with symbols."""
    gaussian = form.gaussian
    entries = [x for array in gaussian.arrays for x in array.flat] if gaussian.is_exact else []
    _require_real(symbols_in([*entries, form.phase]), resolve)
    arrays = in_one_arithmetic(*(array_at(array, resolve) for array in gaussian.arrays))
    if arrays[0].dtype == object and not any(symbols_in(array.flat) for array in arrays):
        arrays = [array.astype(complex) for array in arrays]  # as the sources hold numbers
    gaussian = gaussian.with_arrays(arrays)
    if gaussian.fock_part is not None:
        gaussian = replace(gaussian, fock_part=density_at(gaussian.fock_part, resolve))
    return gaussian_density(gaussian, form.tolerance, is_pure, resolve(form.phase))


def _ket_at(ket: Ket, resolve: Resolve) -> Ket:
    if not ket.is_exact:
        return ket
    _require_real({x for x in symbols_in(ket.amplitudes) if x.name in ket.real}, resolve)
    amplitudes = array_at(ket.amplitudes, resolve)
    return ListedKet(ket.basis, amplitudes, ket.truncated, ket.real, ket.rounding)


def _weight_at(weight: Scalar, resolve: Resolve) -> Scalar:
    if not symbols_in([weight]):
        return weight
    found = resolve(weight)
    if symbols_in([found]):
        return found
    number = real_number(found, f"The weight {weight}")
    if number < -_ROUNDING:
        raise QGraphError(
            f"The weight {weight} of a mixed state is {number:g} at these values. "
            "It is a probability: keep it from 0 to 1."
        )
    return found if number >= 0 else 0.0


def _require_real(symbols: set[Scalar], resolve: Resolve) -> None:
    """Where a conjugate was taken with a symbol as real, a complex value would come out wrong."""
    for symbol in symbols:
        value = resolve(symbol)
        if not symbols_in([value]) and to_complex(value).imag and _was_real(symbol):
            raise QGraphError(
                f"This state was derived for a real {symbol}, received {value}. Write the "
                'amplitude with a modulus and a phase, as in "a*exp(I*theta)".'
            )


def _was_real(symbol: Scalar) -> bool:
    return bool(getattr(symbol, "is_real", False))


def _require_relations(density: Density, resolve: Resolve) -> None:
    for relation in density.relations:
        left = resolve(relation)
        if not symbols_in([left]) and abs(to_complex(left)) > _ROUNDING:
            raise QGraphError(
                f"This state was derived for {relation} = 0, which these values violate. Give the "
                "values to the system that it came from."
            )
