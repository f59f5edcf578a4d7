"""The keys of an experiment file that describe the light and its detection."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar, cast

from ...experiment.detectors import Detector
from ...experiment.heralds import Heralds, Pattern, with_patterns
from ...experiment.options import Unheralded
from ...experiment.overlaps import by_source
from ...states.spectra.joint_spectrum import JointSpectrum
from ...states.state import MixedState, State
from ...support.errors import QGraphError
from ...support.plain_data import at, boolean, call_with, mapping, record, sequence
from ...support.ports import covered_modes
from ...symbolic.scalars import as_scalar, whole_number
from ...symbolic.types import Scalar
from .pulses import pop_key, read_spectrum
from .states import StateReader

KEYS = (
    "state",
    "overlaps",
    "pulses",
    "detectors",
    "herald",
    "feed_forward",
    "marginal",
    "tolerance",
    "qubits",
)

_Entry = TypeVar("_Entry")
_Scalars: TypeAlias = "Scalar | list[_Scalars]"


class Conditions(NamedTuple):
    """What a statistic takes beside the system. A file need not have a state."""

    state: State | MixedState | None
    options: Unheralded
    rails: list[str | list[str]]
    herald: Heralds | None


class ConditionReader:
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
                state = StateReader(self._inputs, self._argument).read(data["state"])
        readers: dict[str, Callable[[object], object]] = {
            "overlaps": self._overlaps,
            "pulses": self._pulses,
            "detectors": lambda given: self._by_port(given, "output", self._detector),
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
        # Each statistic checks its options.
        return Conditions(state, cast(Unheralded, options), rails, self._herald(data))

    def _herald(self, data: Mapping[str, object]) -> Heralds | None:
        given, rules = data.get("herald"), data.get("feed_forward")
        if given is not None and rules is not None:
            raise QGraphError("feed_forward has heralds of its own. Move the key herald into it.")
        if not isinstance(given, list) and rules is None:
            with at("herald"):
                return None if given is None else self._by_port(given, "output", self._count)
        example, patterns = "{herald: {C: 1}, set: {phi: pi}}", []
        with at("herald" if rules is None else "feed_forward"):
            for n, entry in enumerate(sequence(given if rules is None else rules, f"[{example}]")):
                with at(n):
                    rule = (
                        {"herald": entry}
                        if rules is None
                        else record(entry, ("herald", "set"), example)
                    )
                    readings = self._by_port(rule.get("herald"), "output", self._count)
                    values = mapping(rule.get("set"), "{phi: pi}").items()
                    patterns.append(
                        Pattern(readings, {name: as_scalar(x, name) for name, x in values})
                    )
            return with_patterns(patterns)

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
                partner = pop_key(arguments, "with")
                spectrum = read_spectrum(arguments, self._argument, self._folder)
                if isinstance(spectrum, JointSpectrum) != (partner is not None):
                    raise QGraphError(
                        "The key 'with' names the second input of a joint spectrum, and only that."
                    )
                found[port if partner is None else (port, self._port(partner, "input"))] = spectrum
        return found
