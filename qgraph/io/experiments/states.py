"""The key `state` of an experiment file: `StateReader` reads it, and `describe_state` writes it.

A state is saved as a product of factors. Each is a named source with its arguments, a Gaussian
state with its mean and covariance, or a pure state with its terms.
"""

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import cast

import numpy as np

from ...experiment.light import is_oblique, require_normalised
from ...optics.serialization import plain_value
from ...states import sources
from ...states.density import Density, Ket
from ...states.gaussian import sources as gaussian_sources
from ...states.gaussian.density import Recipe, SourceMixture, gaussian_form_of
from ...states.gaussian.from_moments import gaussian_state
from ...states.gaussian.state import GaussianState, occupied_fock_modes
from ...states.phase_space import quadrature_moments
from ...states.polarization import (
    NAMED_POLARIZATIONS,
    Polarization,
    along_axes,
    polarization_of,
    polarized,
    without_polarization,
)
from ...states.products import factors_in
from ...states.state import MixedState, QuantumState, State, density_of, fock, mode_names, tensor
from ...support.errors import QGraphError, brief
from ...support.plain_data import at, call_with, folded, mapping, record, sequence, split_type
from ...support.ports import modes_named, port_index
from ...symbolic.decibels import as_squeezing
from ...symbolic.types import Scalar

_MOST_LEFT_OUT = 1e-9  # with more, the terms would be read back as a state that lacks its norm
_LEAST_NOISE = 1e-8  # photons; a covariance near 1 holds half of their digits
_ROUNDING = 1e-15  # of the brightest mode's photons
_INSTEAD = "Save the setup that makes it, with its sources."


def _bell(kind: str) -> State:
    return sources.bell(kind)


def _entangled_pairs(z: Scalar, kind: str, tolerance: float = 1e-12) -> State:
    return sources.entangled_pairs(z, kind, tolerance=tolerance)


OF_QUBITS: dict[str, Callable[..., State]] = {"bell": _bell, "entangled_pairs": _entangled_pairs}
SOURCES: dict[str, Callable[..., State | MixedState]] = {
    "coherent": gaussian_sources.coherent,
    "phase_randomized": gaussian_sources.phase_randomized,
    "displaced_squeezed": gaussian_sources.displaced_squeezed,
    "gaussian_state": gaussian_state,
    "thermal": gaussian_sources.thermal,
    "squeezed": gaussian_sources.squeezed,
    "single_photon": sources.single_photon,
    "two_mode_squeezed": gaussian_sources.two_mode_squeezed,
    "noon": sources.noon,
    **OF_QUBITS,
}
SUPERPOSITION = "superposition"


class StateReader:
    """For a system with these inputs. `argument(name, given)` reads a source's numbers."""

    def __init__(self, inputs: Sequence[str], argument: Callable[[str, object], object]) -> None:
        self._inputs = tuple(inputs)
        self._argument = argument

    def read(self, given: object) -> State | MixedState:
        """From {input: source}, a list with a source for each input, or a list of terms."""
        if not isinstance(given, list):
            return self._product(mapping(given, "{A: 1, B: 1}"))
        if given and isinstance(given[0], Mapping):
            return self._superposition(given)
        if len(given) != len(self._inputs):
            raise QGraphError(
                f"Expected a photon number for each of {brief(self._inputs)}, "
                f"received {brief(given)}."
            )
        return self._product(dict(zip(self._inputs, given)))

    def _superposition(self, given: Sequence[object]) -> State:
        terms = []
        for n, term in enumerate(given):
            with at(n):
                terms.append(self._term(term))
        return sum(terms[1:], start=terms[0])

    def _term(self, given: object) -> State:
        term = record(given, ("amplitude", "photons"), "{amplitude: 1/sqrt(2), photons: {A: 2}}")
        state = self.read(term.get("photons"))
        if not isinstance(state, State):
            raise QGraphError("Only pure states can be superposed. Give photon numbers.")
        amplitude = self._argument("amplitude", term.get("amplitude", 1))
        return state * cast(Scalar, amplitude)  # a State refuses a list as its factor

    def _product(self, by_input: Mapping[str, object]) -> State | MixedState:
        if not by_input:
            return fock({self._inputs[0]: 0})
        factors = []
        for port, source in by_input.items():
            with at(port):
                factors.append(self._source(port, source))
        return tensor(*factors)

    def _source(self, port: str, given: object) -> State | MixedState:
        """The light at one input, from a photon number or from {type: …, arguments}."""
        entries = dict(given) if isinstance(given, Mapping) else {"photons": given}
        polarizations = _pop_all(entries, "polarization")
        source = self._unpolarized(port, entries)
        for polarization in polarizations:
            with at("polarization"):
                source = polarized(source, self._polarizations(polarization))
        return source.renamed(*map(self._mode, mode_names(source)))

    def _mode(self, name: str) -> str:
        """The mode as the system spells it. An oblique polarisation, such as "A@D", is kept."""
        if is_oblique(name, self._inputs):
            return name
        return self._inputs[port_index(self._inputs, name, "input")]

    def _unpolarized(self, port: str, entries: dict[str, object]) -> State | MixedState:
        if list(map(folded, entries)) == ["photons"]:
            return fock(cast(int, self._argument("photons", *entries.values()))).renamed(port)
        kinds = [*SOURCES, SUPERPOSITION]
        kind, arguments = split_type(entries, kinds, "{type: coherent, alpha: 1}")
        if kind == SUPERPOSITION:
            return self._terms_from(port, arguments)
        modes = [port]
        for names in _pop_all(arguments, "with"):
            modes += map(str, names) if isinstance(names, list) else [str(names)]
        if kind in OF_QUBITS and len(modes) == 2 and not any(map(polarization_of, modes)):
            modes = [axis for mode in modes for axis in along_axes(mode)]
        source = call_with(SOURCES[kind], arguments, self._source_argument)
        if len(modes) == len(mode_names(source)):
            return source.renamed(*modes)
        if kind in OF_QUBITS:
            raise QGraphError(
                "The key 'with' names the second photon's port, as in A: {with: B}. For other "
                "rails than H and V, it lists the three further modes."
            )
        raise QGraphError(
            "The key 'with' names the second input of a noon or two_mode_squeezed state, "
            "or lists the further inputs of a gaussian_state, and only that."
        )

    def _source_argument(self, name: str, given: object) -> object:
        if name == "z" and isinstance(given, str):
            given = as_squeezing(given, "The squeezing z")
        return given if name in ("kind", "noise") else self._argument(name, given)

    def _polarizations(self, given: object) -> Polarization | dict[str, Polarization]:
        """One, or {mode: one}."""
        if isinstance(given, Mapping):
            return {str(mode): self._polarization(each) for mode, each in given.items()}
        return self._polarization(given)

    def _polarization(self, given: object) -> Polarization:
        if isinstance(given, list):
            return cast(Polarization, self._argument("polarization", given))
        return str(given)

    def _terms_from(self, port: str, arguments: Mapping[str, object]) -> State:
        """A superposition beside other sources. Its terms name its inputs."""
        example = "[{amplitude: 1, photons: {A: 1}}]"
        terms = record(arguments, ("terms",), f"{{terms: {example}}}").get("terms")
        with at("terms"):
            listed = sequence(terms, example)
            state = self._superposition(listed) if listed else None
            if state is None or not modes_named(port, mode_names(state)):
                raise QGraphError(f"No term names the input {port!r}. Give its photons in one.")
        return state


def _pop_all(entries: dict[str, object], key: str) -> list[object]:
    """Remove a key, and give its value under each spelling that the file uses."""
    return [entries.pop(written) for written in list(entries) if folded(written) == key]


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
            "A file holds a mixed state only as a named source or as a Gaussian state, "
            f"and this is another mixture. {_INSTEAD}"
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
    """A source's modes before it was polarised. Empty if its H and V modes were renamed since."""
    names, rest = [], list(modes)
    for vector in recipe.polarizations or [None] * len(modes):
        name = rest.pop(0)
        if vector is not None and (name, rest.pop(0)) != along_axes(name):
            return []
        names.append(name if vector is None else without_polarization(name))
    return names


def _is_gaussian(gaussian: GaussianState) -> bool:
    if np.any(gaussian.lasers != 0):
        return False
    if gaussian.fock_part is None:
        return True
    return not np.any(
        gaussian.coupling[:, np.tile(occupied_fock_modes(gaussian.fock_part), 2)] != 0
    )


def _require_resolved_noise(gaussian: GaussianState) -> None:
    if gaussian.is_exact:
        return
    photons = gaussian.covariance.diagonal().real
    weak = photons[(photons > _ROUNDING * photons.max()) & (photons < _LEAST_NOISE)]
    if weak.size:
        raise QGraphError(
            f"A file holds this light as a covariance, whose digits would lose the "
            f"{weak.min():.2g} photons of noise in one mode. {_INSTEAD}"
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
            f"cannot record. Lower its sources' tolerance, until that is below {_MOST_LEFT_OUT:g}."
        )
    terms = [
        {"amplitude": plain_value(amplitude), "photons": dict(zip(modes, counts))}
        for counts, amplitude in ket.items()
    ]
    if len(terms) == 1 and terms[0]["amplitude"] == 1:
        return terms[0]["photons"]
    return terms
