"""An entry under the key `pulses` of an experiment file."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from ...states.spectra.joint_spectrum import JointSpectrum, MixedPulse
from ...states.spectra.pulses import GaussianPulse, LorentzianPulse, Pulse, SampledPulse
from ...support.errors import QGraphError
from ...support.plain_data import at, call_with, folded, keyword, mapping, sequence, split_type
from ..tables.joint_spectra import read_joint_spectrum

Convert: TypeAlias = Callable[[str, object], object]
"""From the name of an argument and its text, to its value."""

_PULSES: dict[str, Callable[..., Pulse]] = {
    "gaussian": GaussianPulse,
    "lorentzian": LorentzianPulse,
    "sampled": SampledPulse,
}
_TYPES = (*_PULSES, "mixed", "joint", "heralded")
_WORDS = ("shape", "quantity", "unit", "decimal")


def pop_key(arguments: dict[str, object], name: str) -> object:
    """Remove a key however it is spelt, and give its value, or None."""
    keys = [key for key in arguments if folded(key) == name]
    if len(keys) > 1:
        raise QGraphError(f"The key {name!r} is given twice. Keep one.")
    return arguments.pop(keys[0]) if keys else None


def read_spectrum(
    arguments: dict[str, object], convert: Convert, folder: Path
) -> Pulse | MixedPulse | JointSpectrum:
    kind, arguments = _with_type(arguments, _TYPES)
    if kind == "mixed":
        with at("parts"):
            listed = sequence(pop_key(arguments, "parts"), "[{weight: 0.9, bandwidth: 1 GHz}, …]")
            parts = [_weighted(n, part, convert) for n, part in enumerate(listed)]
        return call_with(MixedPulse, {**arguments, "parts": parts}, lambda _, value: value)
    if kind == "heralded":
        which = keyword(str(pop_key(arguments, "photon") or 0), ("0", "1"), "photon")
        return _joint(arguments, convert, folder).photon(int(which))
    if kind == "joint":
        return _joint(arguments, convert, folder)
    return call_with(_PULSES[kind], arguments, convert)


def _with_type(
    arguments: dict[str, object], types: tuple[str, ...]
) -> tuple[str, dict[str, object]]:
    if "type" in map(folded, arguments):
        return split_type(arguments, types, "{type: lorentzian}")
    return "gaussian", arguments


def _weighted(place: int, given: object, convert: Convert) -> tuple[object, Pulse]:
    with at(place):
        kind, arguments = _with_type(mapping(given, "{weight: 1, bandwidth: 1 GHz}"), (*_PULSES,))
        weight = pop_key(arguments, "weight")
        if weight is None:
            raise QGraphError("The key 'weight' is missing. Add it.")
        return convert("weight", weight), call_with(_PULSES[kind], arguments, convert)


def _joint(arguments: dict[str, object], convert: Convert, folder: Path) -> JointSpectrum:
    def argument(name: str, given: object) -> object:
        if name == "path":
            return given
        return str(given) if name in _WORDS else convert(name, given)

    with at("delays"):
        listed = sequence(pop_key(arguments, "delays") or ["0", "0"], "[0, 2 ps]", 2)
        delays = dict(zip(("first", "second"), listed))
    file = pop_key(arguments, "file")
    make: Callable[..., JointSpectrum] = JointSpectrum.from_pump
    if file is not None:
        make = read_joint_spectrum
        arguments["path"] = folder / str(file)
    elif "amplitudes" in map(folded, arguments):
        make = JointSpectrum
    joint = call_with(make, arguments, argument)
    with at("delays"):
        return call_with(joint.delayed, delays, convert)


def with_absolute_paths(pulses: object, folder: Path) -> dict[str, object]:
    """The key `pulses` with absolute paths, so that it can be saved in another folder."""
    entries: dict[str, object] = {}
    for port, given in mapping(pulses, "{A: …}").items():
        arguments = mapping(given, "{bandwidth: 10 MHz}")
        file = pop_key(arguments, "file")
        if file is not None:
            arguments["file"] = str((folder / str(file)).resolve())
        entries[port] = arguments
    return entries
