"""The keys of an experiment file that describe the light and its detection."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..algebra.scalars import as_scalar, whole_number
from ..detection.detectors import Detector
from ..optics.netlist import plain_value
from ..states import sources
from ..states.products import tensor
from ..states.pulses import GaussianPulse, LorentzianPulse, SampledPulse
from ..states.state import State, fock
from ..support.errors import QGraphError, brief, unknown_name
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

KEYS = ("state", "overlaps", "pulses", "detectors", "herald", "marginal", "tolerance")
_SOURCES: dict[str, Any] = {
    name: getattr(sources, name)
    for name in ["coherent", "thermal", "squeezed", "single_photon", "two_mode_squeezed", "noon"]
}
_PULSES: dict[str, Any] = {
    "gaussian": GaussianPulse,
    "lorentzian": LorentzianPulse,
    "sampled": SampledPulse,
}


class Reader:
    """`resolve` puts the values of the parameters into an expression."""

    def __init__(
        self, inputs: Sequence[str], outputs: Sequence[str], resolve: Callable[[Any], Any]
    ) -> None:
        self.inputs, self.outputs, self.resolve = inputs, outputs, resolve

    def read(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments of `probabilities`, after the system."""
        readers: dict[str, Callable[[Any], Any]] = {
            "state": self._state,
            "overlaps": self._value,
            "pulses": lambda given: self._by_port(given, "input", self._pulse),
            "detectors": lambda given: self._by_port(
                given, "output", lambda d: call_with(Detector, d, self._argument)
            ),
            "herald": lambda given: self._by_port(given, "output", self._count),
            "marginal": lambda given: [
                self._port(port, "output") for port in sequence(given, "[C, D]")
            ],
            "tolerance": self._value,
        }
        found = {}
        for key in KEYS:
            if data.get(key) is not None:
                with at(key):
                    found["outputs" if key == "marginal" else key] = readers[key](data[key])
        return found

    def _value(self, given: Any) -> Any:
        return (
            [self._value(x) for x in given]
            if isinstance(given, list)
            else self.resolve(as_scalar(given, "The value"))
        )

    def _count(self, given: Any) -> int:
        value = self._value(given)
        return whole_number(
            int(value) if isinstance(value, float) and value.is_integer() else value,
            "A photon number",
        )

    def _argument(self, name: str, given: Any) -> Any:
        return {"threshold": boolean, "photons": self._count}.get(name, self._value)(given)

    def _port(self, name: Any, side: str) -> str:
        ports = self.inputs if side == "input" else self.outputs
        if str(name) not in ports:
            raise unknown_name(side, name, ports)
        return str(name)

    def _by_port(self, given: Any, side: str, read: Callable[[Any], Any]) -> dict[str, Any]:
        found = {}
        for port, value in mapping(given, f"{{{side}: …}}").items():
            with at(port):
                found[self._port(port, side)] = read(value)
        return found

    def _pulse(self, given: Any) -> Any:
        given = mapping(given, "{bandwidth: 10 MHz}")
        kind, given = (
            split_type(given, _PULSES, "{type: lorentzian}")
            if "type" in map(folded, given)
            else ("gaussian", given)
        )
        return call_with(_PULSES[kind], given, self._argument)

    def _state(self, given: Any) -> Any:
        if isinstance(given, list) and given and isinstance(given[0], Mapping):
            terms = []
            for n, term in enumerate(given):
                with at(n):
                    term = record(
                        term, ("amplitude", "photons"), "{amplitude: 1/sqrt(2), photons: {A: 2}}"
                    )
                    if not isinstance(part := self._state(term.get("photons")), State):
                        raise QGraphError(
                            "Only pure states can be superposed. Give photon numbers."
                        )
                    terms.append(self._value(term.get("amplitude", 1)) * part)
            return sum(terms[1:], terms[0])
        if isinstance(given, list):
            if len(given) != len(self.inputs):
                raise QGraphError(
                    f"Expected a photon number for each of {brief(self.inputs)}, received {brief(given)}."
                )
            given = dict(zip(self.inputs, given))
        factors = []
        for port, source in mapping(given, "{A: 1, B: 1}").items():
            with at(port):
                factors.append(self._source(self._port(port, "input"), source))
        return tensor(*factors) if factors else fock({self.inputs[0]: 0})  # type: ignore[arg-type]

    def _source(self, port: str, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return fock(self._count(given)).renamed(port)
        kind, arguments = split_type(given, _SOURCES, "{type: coherent, alpha: 1}")
        partners = [
            self._port(arguments.pop(key), "input")
            for key in list(arguments)
            if folded(key) == "with"
        ]
        if len(partners) != (kind in ("noon", "two_mode_squeezed")):
            raise QGraphError(
                "The key 'with' names the second input of a noon or two_mode_squeezed state, and only that."
            )
        return call_with(_SOURCES[kind], arguments, self._argument).renamed(port, *partners)


def describe_state(state: Any, inputs: Sequence[str]) -> Any:
    if not isinstance(state, State) or state.truncated:
        raise QGraphError(
            "A file names a mixed or truncated state by its source. Write it by hand, as {type: thermal, mean: 1}."
        )
    terms = [
        {"amplitude": plain_value(amplitude), "photons": dict(zip(state.modes or inputs, counts))}
        for counts, amplitude in state.items()
    ]
    return terms[0]["photons"] if len(terms) == 1 and terms[0]["amplitude"] == 1 else terms
