"""Words for light that has too many Fock terms to show."""

import numpy as np

from ..support.deadline import OutOfTime
from ..support.errors import QGraphError
from ..support.limits import limits
from ..support.tables import plain_text
from .density import Density, FockKet
from .gaussian import Recipe, gaussian_form_of
from .heralded import is_listed_on_demand

_MOST_MODES = 8
_MOST_PHOTONS = 2e3
_MOST_TERMS = 1e5
_MOST_BYTES = 1e7
_SHOWN_FACTORS = 6


def is_brief(density: Density) -> bool:
    """Whether the Fock terms can be had in a moment. If so, they have now been worked out."""
    if not is_listed_on_demand(density):
        return True
    form = gaussian_form_of(density)
    if form is not None and not form.gaussian.is_exact:
        gaussian = form.gaussian
        sizes = [
            np.abs(gaussian.mean) ** 2,
            np.abs(gaussian.lasers) ** 2,
            np.abs(gaussian.covariance),
        ]
        brightest = max(size.max(initial=0) for size in sizes)
        if brightest > _MOST_PHOTONS or len(gaussian.occupied_modes()) > _MOST_MODES:
            return False
    try:
        with limits(terms=min(limits.terms, _MOST_TERMS), memory=min(limits.memory, _MOST_BYTES)):
            return all(ket.basis.size >= 0 for _, ket in density.branches)
    except OutOfTime:
        raise
    except QGraphError:
        return False


def summary(density: Density) -> str:
    """The sources as they were called, where that is known."""
    form = gaussian_form_of(density)
    if isinstance(density, FockKet):
        return f"|{','.join(map(str, density.occupation))}⟩"
    modes = f"{density.mode_count} modes" if density.mode_count > 1 else "one mode"
    if form is None:
        return f"{'heralded light' if is_listed_on_demand(density) else 'Fock terms'} in {modes}"
    if form.factors:
        words = [summary(factor) for factor in form.factors[:_SHOWN_FACTORS]]
        if len(form.factors) > _SHOWN_FACTORS:
            words.append(f"… ({len(form.factors)})")
        return " ⊗ ".join(words)
    if form.recipe is None:
        return f"light in closed form in {modes}"
    return _call(form.recipe)


def _call(recipe: Recipe) -> str:
    given = [value for name, value in recipe.arguments.items() if name != "tolerance"]
    words = ["…" if np.asarray(value).ndim > 1 else plain_text(value) for value in given]
    call = f"{recipe.name}({', '.join(words)})"
    return f"polarised {call}" if recipe.polarizations else call
