"""Read a file's key `state`."""

from collections.abc import Callable, Mapping, Sequence
from typing import cast

from ..experiment.light import is_oblique
from ..states import sources
from ..states import sources as entangled
from ..states.gaussian import sources as gaussian_sources
from ..states.gaussian.from_moments import gaussian_state
from ..states.polarization import Polarization, along_axes, polarization_of, polarized
from ..states.state import MixedState, State, fock, mode_names, tensor
from ..support.errors import QGraphError, brief
from ..support.plain_data import at, call_with, folded, mapping, record, sequence, split_type
from ..support.ports import modes_named, port_index
from ..symbolic.types import Scalar


def _bell(kind: str) -> State:
    return entangled.bell(kind)


def _entangled_pairs(z: Scalar, kind: str, tolerance: float = 1e-12) -> State:
    return entangled.entangled_pairs(z, kind, tolerance=tolerance)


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
        polarizations = _taken(entries, "polarization")
        source = self._unpolarized(port, entries)
        for polarization in polarizations:
            with at("polarization"):
                source = polarized(source, self._polarizations(polarization))
        return source.renamed(*map(self._mode, mode_names(source)))

    def _mode(self, name: str) -> str:
        """As the system spells it. One such as "A@D" stays."""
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
        for names in _taken(arguments, "with"):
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
        return given if name == "kind" else self._argument(name, given)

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


def _taken(entries: dict[str, object], key: str) -> list[object]:
    """Remove a key, however it is spelt, and give its values."""
    return [entries.pop(written) for written in list(entries) if folded(written) == key]
