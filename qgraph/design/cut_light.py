"""Light in closed form as Fock terms, cut ever later, for a result that has no other way."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..states.density import Density, FockKet, Ket
from ..states.expansion import Expansion
from ..states.factors import product_of
from ..states.gaussian import closed_form_of
from ..states.projection import Projection

_TOLERANCES = 10.0 ** -np.arange(6, 61, 3)


def undisplaced_cuts(density: Density) -> Iterator[Density]:
    """The state with its mean field taken away, each time with more terms than the last."""
    form = closed_form_of(density)
    assert form is not None
    size = 0
    for tolerance in _TOLERANCES:
        cut = product_of([_undisplaced(factor, tolerance) for factor in form.factors or [density]])
        terms = sum(len(ket.terms().counts) for _, ket in cut.branches)
        if terms > size:
            size = terms
            yield cut


def has_last_term(density: Density) -> bool:
    """Whether it has one once its mean field is taken away."""
    form = closed_form_of(density)
    return form is None or not (form.field.bargmann.any() or form.field.lasers.any())


def _undisplaced(density: Density, tolerance: float) -> Density:
    """The tolerance is relative to the photons of a weak source, which must not all be cut."""
    form = closed_form_of(density)
    if form is None:
        return density
    field = form.field
    photons = abs(np.trace(field.covariance)) / 2 + np.sum(np.abs(field.lasers) ** 2)
    if not photons and field.core is None:
        return FockKet((0,) * field.mode_count)
    projection = Projection(replace(field, mean=0 * field.mean))
    share = min(1.0, float(photons)) or 1.0
    return Expansion(projection, tolerance * share, isinstance(density, Ket)).terms()
