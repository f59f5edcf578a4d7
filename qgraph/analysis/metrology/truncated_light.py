"""Light in closed form as Fock terms, cut ever later, for a result that has no other way."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...experiment.light import InputLight
from ...experiment.numerics import Numerics
from ...experiment.varied_light import VariedLight
from ...states.density import Density, FockKet, Ket
from ...states.gaussian.density import gaussian_form_of
from ...states.gaussian.expansion import FockExpansion
from ...states.gaussian.projection import Projection
from ...states.parameters import state_names
from ...states.products import factors_in, product_of
from ...support.errors import QGraphError

_TOLERANCES = 10.0 ** -np.arange(6, 61, 3)


def cut_lights(light: InputLight, numerics: Numerics) -> Iterator[InputLight]:
    """`undisplaced_cuts` as inputs. Factors that are Fock terms keep their parameters."""
    if not isinstance(light, VariedLight):
        return map(light.with_density, undisplaced_cuts(light.density))
    given = light.in_symbols
    if not light.depends_on(numerics.parameter):
        return map(given.with_density, undisplaced_cuts(light.density))
    gaussian = light.gaussian_series(numerics)
    forms = map(gaussian_form_of, factors_in(given.density) or [given.density])
    cores = [
        form.gaussian.fock_part for form in forms if form and form.gaussian.fock_part is not None
    ]
    in_a_fock_part = any(numerics.parameter in state_names(fock_part) for fock_part in cores)
    if in_a_fock_part or any(
        x.varies for x in (gaussian.bargmann, gaussian.lasers, gaussian.coupling)
    ):
        raise QGraphError(
            f"Beside light that is not Gaussian, the quantum Fisher information follows "
            f"{numerics.parameter!r} only in a coherent amplitude or in Fock terms. Use "
            "qg.fisher_information for that of the counts."
        )
    kept = _with_symbols_in_fock_terms(light.density, given.density)
    return map(light.in_place_of, undisplaced_cuts(kept))


def undisplaced_cuts(density: Density) -> Iterator[Density]:
    """The state with its mean field taken away, each time with more terms than the last."""
    form = gaussian_form_of(density)
    assert form is not None
    size = 0
    for tolerance in _TOLERANCES:
        cut = product_of([_undisplaced(factor, tolerance) for factor in form.factors or [density]])
        terms = sum(len(ket.terms().counts) for _, ket in cut.branches)
        if terms > size:
            size = terms
            yield cut


def _with_symbols_in_fock_terms(density: Density, in_symbols: Density) -> Density:
    """The factors in closed form of a state at its values, and its other factors in symbols."""
    pairs = zip(factors_in(density) or [density], factors_in(in_symbols) or [in_symbols])
    return product_of([given if gaussian_form_of(given) is None else own for own, given in pairs])


def has_last_term(density: Density) -> bool:
    """Whether it has one once its mean field is taken away."""
    form = gaussian_form_of(density)
    return form is None or not (form.gaussian.bargmann.any() or form.gaussian.lasers.any())


def _undisplaced(density: Density, tolerance: float) -> Density:
    """The tolerance is relative to the photons of a weak source, which must not all be cut."""
    form = gaussian_form_of(density)
    if form is None:
        return density
    gaussian = form.gaussian
    photons = abs(np.trace(gaussian.covariance)) / 2 + np.sum(np.abs(gaussian.lasers) ** 2)
    if not photons and gaussian.fock_part is None:
        return FockKet((0,) * gaussian.mode_count)
    projection = Projection(replace(gaussian, mean=0 * gaussian.mean))
    share = min(1.0, float(photons)) or 1.0
    return FockExpansion(projection, tolerance * share, isinstance(density, Ket)).terms()
