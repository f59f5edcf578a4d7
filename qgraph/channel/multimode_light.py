"""Which lit inputs hold several spectral modes: those with a joint spectrum or a mixed pulse."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..states.joint_spectrum import Blend, Half, JointSpectrum, MixedPulse, content_of, halves_of
from ..states.pair_amplitude import Outline
from ..states.pulses import Pulse
from ..support.errors import QGraphError, brief, listing
from ..support.ports import port_index


class Pair(NamedTuple):
    """The places of two photons among the lit inputs. Photons that share one have one half."""

    places: tuple[int, ...]
    halves: tuple[Half, ...]


class Multimode(NamedTuple):
    """The spectra of light that has more than plain pulses.

    Attributes:
        ports: the names of the lit inputs
        contents: for each of them. A half that is in none of the `pairs` is a mixed photon.
    """

    ports: tuple[str, ...]
    contents: tuple[Pulse | Blend | Half, ...]
    pairs: tuple[Pair, ...]

    @property
    def outlines(self) -> tuple[Pulse, ...]:
        """Pulses that cover all the light."""
        return tuple(pulse for content in self.contents for pulse in pulses_in(content))


def pulses_in(content: Pulse | Blend | Half) -> tuple[Pulse, ...]:
    if isinstance(content, Half):
        return (Outline(*content),)
    return content.pulses if isinstance(content, Blend) else (content,)


def is_multimode(pulses: object) -> bool:
    """Whether the option `pulses` holds more than plain pulses."""
    given = pulses.values() if isinstance(pulses, Mapping) else [pulses]
    return any(isinstance(spectrum, JointSpectrum | MixedPulse) for spectrum in given)


def read_multimode(pulses: object, inputs: Sequence[str], lit: Sequence[str]) -> Multimode:
    """From the option `pulses`. Whether the state suits it is checked when the source is made."""
    if isinstance(pulses, MixedPulse):
        pulses = dict.fromkeys(inputs, pulses)
    if not isinstance(pulses, Mapping):
        raise QGraphError('Say where the pair enters, as in pulses={("A", "B"): joint}.')
    contents: dict[str, Pulse | Blend | Half] = {}
    pairs = []
    for key, spectrum in pulses.items():
        own = _by_port(key, spectrum, inputs)
        repeated = [port for port in own if port in contents]
        if repeated:
            raise QGraphError(f"The input {repeated[0]!r} has two spectra. Give it one.")
        contents.update(own)
        if isinstance(spectrum, JointSpectrum) and any(port in lit for port in own):
            places = tuple(lit.index(port) for port in own if port in lit)
            pairs.append(Pair(places, tuple(x for x in own.values() if isinstance(x, Half))))
    missing = [port for port in lit if port not in contents]
    if missing:
        raise QGraphError(
            f"Photons enter at {listing(missing)} without a spectrum. Give each a pulse."
        )
    return Multimode(tuple(lit), tuple(contents[port] for port in lit), tuple(pairs))


def _by_port(
    key: object, spectrum: object, inputs: Sequence[str]
) -> Mapping[str, Pulse | Blend | Half]:
    def name(port: object) -> str:
        return inputs[port_index(inputs, port, "input")]

    if isinstance(spectrum, JointSpectrum) and isinstance(key, tuple) and len(key) == 2:
        ports, (first, second) = [name(port) for port in key], halves_of(spectrum)
        if ports[0] != ports[1]:
            return {ports[0]: first, ports[1]: second}
        if first.delay.shape != second.delay.shape or (first.delay != second.delay).any():
            raise QGraphError(
                "Two photons in one port share their delay. Put a difference into the amplitudes."
            )
        return {ports[0]: first._replace(pair=first.pair.symmetrised)}
    if isinstance(spectrum, Pulse) and not isinstance(key, tuple):
        return {name(key): spectrum}
    if isinstance(spectrum, MixedPulse) and not isinstance(key, tuple):
        return {name(key): content_of(spectrum)}
    raise QGraphError(
        'In pulses, an input takes a pulse, and two inputs such as ("A", "B") a JointSpectrum; '
        f"received {brief(spectrum)} for {brief(key)}."
    )
