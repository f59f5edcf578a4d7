"""The keys of an experiment file that describe the light and its detection."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar, cast

from ..algebra.scalars import as_scalar, whole_number
from ..algebra.types import Scalar
from ..channel.overlaps import by_source
from ..detection.detectors import Detector
from ..detection.options import Options
from ..states import gaussian_sources, sources
from ..states.from_moments import gaussian_state
from ..states.joint_spectrum import JointSpectrum
from ..states.products import tensor
from ..states.state import MixedState, State, fock, mode_names
from ..support.errors import QGraphError, brief
from ..support.plain_data import (
    at,
    boolean,
    call_with,
    folded,
    mapping,
    record,
    sequence,
    split_type,
)
from ..support.ports import covered_modes
from .pulses import read_spectrum, taken

KEYS = ("state", "overlaps", "pulses", "detectors", "herald", "marginal", "tolerance", "qubits")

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
}
SUPERPOSITION = "superposition"

_Entry = TypeVar("_Entry")
_Scalars: TypeAlias = "Scalar | list[_Scalars]"


class Conditions(NamedTuple):
    """What a statistic takes beside the system. A file need not have a state."""

    state: State | MixedState | None
    options: Options
    rails: list[str | list[str]]


class Reader:
    """Reads `KEYS` for a system with these modes at its ports.

    `resolve` puts the values of the parameters into an expression. Files are in `folder`.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        resolve: Callable[[Scalar], Scalar],
        folder: Path,
    ) -> None:
        self._inputs = inputs
        self._ports = {"input": inputs, "output": outputs}
        self._resolve = resolve
        self._folder = folder

    def read(self, data: Mapping[str, object]) -> Conditions:
        """The state and the options in a file's data. A key without a value is left out."""
        state = None
        if data.get("state") is not None:
            with at("state"):
                state = self._state(data["state"])
        readers: dict[str, Callable[[object], object]] = {
            "overlaps": self._overlaps,
            "pulses": self._pulses,
            "detectors": lambda given: self._by_port(given, "output", self._detector),
            "herald": lambda given: self._by_port(given, "output", self._count),
            "marginal": self._marginal,
            "tolerance": self._scalars,
        }
        options = {}
        for key, read in readers.items():
            if data.get(key) is not None:
                option = "outputs" if key == "marginal" else key
                with at(key):
                    options[option] = read(data[key])
        with at("qubits"):
            rails = self._groups(data.get("qubits"), "output", "[C, [D0, D1]]")
        return Conditions(state, cast(Options, options), rails)  # each statistic checks its options

    def _scalars(self, given: object) -> _Scalars:
        if isinstance(given, list):
            return [self._scalars(item) for item in given]
        return self._resolve(as_scalar(given, "The value"))

    def _count(self, given: object) -> int:
        value = self._scalars(given)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return whole_number(value, "A photon number")

    def _argument(self, name: str, given: object) -> object:
        """An argument of a source, a pulse or a detector."""
        if name == "threshold":
            return boolean(given)
        if name == "photons":
            return self._count(given)
        return self._scalars(given)

    def _port(self, name: object, side: str) -> str:
        """A name that may stand for several modes."""
        covered_modes(self._ports[side], name, side)
        return str(name)

    def _by_port(
        self, given: object, side: str, read: Callable[[object], _Entry]
    ) -> dict[str, _Entry]:
        found = {}
        for port, value in mapping(given, f"{{{side}: …}}").items():
            with at(port):
                found[self._port(port, side)] = read(value)
        return found

    def _groups(self, given: object, side: str, example: str) -> list[str | list[str]]:
        """A list, of which each entry is a name or a list of names."""
        groups: list[str | list[str]] = []
        for n, group in enumerate(sequence(given, example)):
            with at(n):
                if isinstance(group, list):
                    groups.append([self._port(name, side) for name in group])
                else:
                    groups.append(self._port(group, side))
        return groups

    def _overlaps(self, given: object) -> object:
        def argument(name: str, value: object) -> object:
            if name == "sources":
                return self._groups(value, "input", "[[A0, A1], [B0, B1]]")
            return self._scalars(value)

        if isinstance(given, Mapping):
            return call_with(by_source, given, argument)
        return self._scalars(given)

    def _marginal(self, given: object) -> list[str]:
        return [self._port(port, "output") for port in sequence(given, "[C, D]")]

    def _detector(self, given: object) -> Detector:
        return call_with(Detector, given, self._argument)

    def _pulses(self, given: object) -> dict[str | tuple[str, str], object]:
        found: dict[str | tuple[str, str], object] = {}
        for name, entry in mapping(given, "{input: …}").items():
            with at(name):
                port, arguments = self._port(name, "input"), mapping(entry, "{bandwidth: 10 MHz}")
                partner = taken(arguments, "with")
                spectrum = read_spectrum(arguments, self._argument, self._folder)
                if isinstance(spectrum, JointSpectrum) != (partner is not None):
                    raise QGraphError(
                        "The key 'with' names the second input of a joint spectrum, and only that."
                    )
                found[port if partner is None else (port, self._port(partner, "input"))] = spectrum
        return found

    def _state(self, given: object) -> State | MixedState:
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
        state = self._state(term.get("photons"))
        if not isinstance(state, State):
            raise QGraphError("Only pure states can be superposed. Give photon numbers.")
        amplitude = self._scalars(term.get("amplitude", 1))
        return state * cast(Scalar, amplitude)  # a State refuses a list as its factor

    def _product(self, by_input: Mapping[str, object]) -> State | MixedState:
        if not by_input:
            return fock({self._inputs[0]: 0})
        factors = []
        for port, source in by_input.items():
            with at(port):
                factors.append(self._source(self._port(port, "input"), source))
        return tensor(*factors)

    def _source(self, port: str, given: object) -> State | MixedState:
        """The light at one input, from a photon number or from {type: …, arguments}."""
        if not isinstance(given, Mapping):
            return fock(self._count(given)).renamed(port)
        kinds = [*SOURCES, SUPERPOSITION]
        kind, arguments = split_type(given, kinds, "{type: coherent, alpha: 1}")
        if kind == SUPERPOSITION:
            return self._terms_from(port, arguments)
        partners: list[object] = []
        for key in [key for key in arguments if folded(key) == "with"]:
            names = arguments.pop(key)
            partners += names if isinstance(names, list) else [names]
        source = call_with(SOURCES[kind], arguments, self._argument)
        if len(partners) != len(mode_names(source)) - 1:
            raise QGraphError(
                "The key 'with' names the second input of a noon or two_mode_squeezed state, "
                "or lists the further inputs of a gaussian_state, and only that."
            )
        return source.renamed(port, *(self._port(name, "input") for name in partners))

    def _terms_from(self, port: str, arguments: Mapping[str, object]) -> State:
        """A superposition beside other sources. Its terms name its inputs."""
        example = "[{amplitude: 1, photons: {A: 1}}]"
        terms = record(arguments, ("terms",), f"{{terms: {example}}}").get("terms")
        with at("terms"):
            listed = sequence(terms, example)
            state = self._superposition(listed) if listed else None
            if state is None or port not in mode_names(state):
                raise QGraphError(f"No term names the input {port!r}. Give its photons in one.")
        return state
