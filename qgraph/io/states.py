"""A state as the value of a file's key `state`."""

from collections.abc import Mapping, Sequence
from inspect import signature

import numpy as np

from ..channel.input_light import require_normalised
from ..optics.netlist import plain_value
from ..states.density import Density, Ket
from ..states.factors import factors_in
from ..states.field import Field, lit_core_modes
from ..states.gaussian import Recipe, SourceMixture, closed_form_of
from ..states.phase_space import quadrature_moments
from ..states.state import QuantumState, density_of
from ..support.errors import QGraphError
from .conditions import SOURCES, SUPERPOSITION

_MOST_LEFT_OUT = 1e-9  # with more, the terms would be read back as a state that lacks its norm
_FAINTEST_NOISE = 1e-8  # photons; a covariance near 1 holds half of their digits
_ROUNDING = 1e-15  # of the brightest mode's photons
_INSTEAD = "Save the setup that makes it, with its sources."


def describe_state(state: QuantumState, inputs: Sequence[str]) -> object:
    """A product of sources, Gaussian light and pure states."""
    density, modes = density_of(state), state.modes or tuple(inputs)
    if isinstance(density, Ket) and closed_form_of(density) is None:
        return _describe_terms(density, modes)
    return _describe_product(density, modes)


def _describe_product(density: Density, modes: Sequence[str]) -> Mapping[str, object]:
    factors = factors_in(density)
    if not factors:
        return _describe_factor(density, modes)
    described: dict[str, object] = {}
    for factor in factors:
        described |= _describe_product(factor, modes[: factor.mode_count])
        modes = modes[factor.mode_count :]
    return described


def _describe_factor(density: Density, modes: Sequence[str]) -> Mapping[str, object]:
    recipe = _recipe_of(density)
    if recipe is not None:
        return {modes[0]: _describe_source(recipe, modes)}
    if not isinstance(density, Ket):
        raise QGraphError(
            "A file holds a mixed state only as a named source or as Gaussian light in closed "
            f"form, and this is another mixture. {_INSTEAD}"
        )
    terms = _describe_terms(density, modes)
    if isinstance(terms, Mapping):
        return terms
    return {modes[0]: {"type": SUPERPOSITION, "terms": terms}}


def _recipe_of(density: Density) -> Recipe | None:
    if isinstance(density, SourceMixture):
        return density.recipe
    form = closed_form_of(density)
    if form is None:
        return None
    if form.recipe is not None or not _is_gaussian(form.field):
        return form.recipe
    require_normalised(density)
    _require_resolved_noise(form.field)
    mean, covariance = quadrature_moments(form.field)
    arguments = {"mean": mean, "covariance": covariance, "tolerance": form.tolerance}
    return Recipe("gaussian_state", arguments)


def _is_gaussian(field: Field) -> bool:
    if np.any(field.lasers != 0):
        return False
    if field.core is None:
        return True
    return not np.any(field.coupling[:, np.tile(lit_core_modes(field.core), 2)] != 0)


def _require_resolved_noise(field: Field) -> None:
    if field.is_exact:
        return
    photons = field.covariance.diagonal().real
    faint = photons[(photons > _ROUNDING * photons.max()) & (photons < _FAINTEST_NOISE)]
    if faint.size:
        raise QGraphError(
            f"A file holds this light as a covariance, whose digits would lose the "
            f"{faint.min():.2g} photons of noise in one mode. {_INSTEAD}"
        )


def _describe_source(recipe: Recipe, modes: Sequence[str]) -> dict[str, object]:
    name, arguments, _ = recipe
    source: dict[str, object] = {"type": name}
    for key, value in arguments.items():
        if key != "tolerance" or value != signature(SOURCES[name]).parameters[key].default:
            source[key] = plain_value(value)
    if len(modes) > 1:
        source["with"] = modes[1] if len(modes) == 2 else list(modes[1:])
    return source


def _describe_terms(ket: Ket, modes: Sequence[str]) -> object:
    """As a list, or as photon numbers by input."""
    if ket.truncated > _MOST_LEFT_OUT:
        raise QGraphError(
            f"This state's terms leave out up to {ket.truncated:.2g} of its weight, which a file "
            f"cannot say. Lower its sources' tolerance, until that is below {_MOST_LEFT_OUT:g}."
        )
    terms = [
        {"amplitude": plain_value(amplitude), "photons": dict(zip(modes, counts))}
        for counts, amplitude in ket.items()
    ]
    if len(terms) == 1 and terms[0]["amplitude"] == 1:
        return terms[0]["photons"]
    return terms
