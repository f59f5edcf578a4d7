"""A state as the value of a file's key `state`."""

from collections.abc import Mapping, Sequence
from inspect import signature

import numpy as np

from ..experiment.light import require_normalised
from ..optics.plain_data import plain_value
from ..states.density import Density, Ket
from ..states.gaussian.density import Recipe, SourceMixture, gaussian_form_of
from ..states.gaussian.state import GaussianState, occupied_fock_modes
from ..states.phase_space import quadrature_moments
from ..states.polarization import NAMED_POLARIZATIONS, along_axes, without_polarization
from ..states.products import factors_in
from ..states.state import QuantumState, density_of
from ..support.errors import QGraphError
from .state_reader import OF_QUBITS, SOURCES, SUPERPOSITION

_MOST_LEFT_OUT = 1e-9  # with more, the terms would be read back as a state that lacks its norm
_FAINTEST_NOISE = 1e-8  # photons; a covariance near 1 holds half of their digits
_ROUNDING = 1e-15  # of the brightest mode's photons
_INSTEAD = "Save the setup that makes it, with its sources."


def describe_state(state: QuantumState, inputs: Sequence[str]) -> object:
    """A product of sources, Gaussian light and pure states."""
    density, modes = density_of(state), state.modes or tuple(inputs)
    if isinstance(density, Ket) and gaussian_form_of(density) is None:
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
    recipe = _recipe_of(density, modes)
    if recipe is not None:
        return _describe_source(recipe, modes)
    if not isinstance(density, Ket):
        raise QGraphError(
            "A file holds a mixed state only as a named source or as Gaussian light in closed "
            f"form, and this is another mixture. {_INSTEAD}"
        )
    terms = _describe_terms(density, modes)
    if isinstance(terms, Mapping):
        return terms
    return {modes[0]: {"type": SUPERPOSITION, "terms": terms}}


def _recipe_of(density: Density, modes: Sequence[str]) -> Recipe | None:
    form = gaussian_form_of(density)
    recipe = density.recipe if isinstance(density, SourceMixture) else form and form.recipe
    if recipe and _unpolarized(recipe, modes):
        return recipe
    if form is None or not _is_gaussian(form.gaussian):
        return None
    require_normalised(density)
    _require_resolved_noise(form.gaussian)
    mean, covariance = quadrature_moments(form.gaussian)
    arguments = {"mean": mean, "covariance": covariance, "tolerance": form.tolerance}
    return Recipe("gaussian_state", arguments)


def _unpolarized(recipe: Recipe, modes: Sequence[str]) -> list[str]:
    """A source's modes before it was polarised; none if their H and V have other names by now."""
    names, rest = [], list(modes)
    for vector in recipe.polarizations or [None] * len(modes):
        name = rest.pop(0)
        if vector is not None and (name, rest.pop(0)) != along_axes(name):
            return []
        names.append(name if vector is None else without_polarization(name))
    return names


def _is_gaussian(field: GaussianState) -> bool:
    if np.any(field.lasers != 0):
        return False
    if field.fock_part is None:
        return True
    return not np.any(field.coupling[:, np.tile(occupied_fock_modes(field.fock_part), 2)] != 0)


def _require_resolved_noise(field: GaussianState) -> None:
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
    name, arguments, vectors = recipe
    source: dict[str, object] = {"type": name}
    for key, value in arguments.items():
        if key != "tolerance" or value != signature(SOURCES[name]).parameters[key].default:
            source[key] = value if key == "kind" else plain_value(value)
    modes = _unpolarized(recipe, modes)
    if name in OF_QUBITS and tuple(modes) == along_axes(modes[0]) + along_axes(modes[2]):
        modes = [without_polarization(mode) for mode in modes[::2]]
    if len(modes) > 1:
        source["with"] = modes[1] if len(modes) == 2 else modes[1:]
    by_mode = {mode: _describe_vector(x) for mode, x in zip(modes, vectors) if x is not None}
    if by_mode:
        source["polarization"] = by_mode if len(modes) > 1 else by_mode[modes[0]]
    return {modes[0]: source}


def _describe_vector(vector: np.ndarray) -> object:
    letters = [letter for letter, named in NAMED_POLARIZATIONS.items() if tuple(vector) == named]
    return letters[0] if letters else plain_value(vector)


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
