"""The option `pulses`, read into a spectrum for each occupied input.

An input with a joint spectrum or a mixed pulse holds several spectral modes.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..network.parameters import missing_values_error
from ..states.spectra.joint_spectrum import (
    JointSpectrum,
    MixedPulse,
    PairPhoton,
    SpectralMixture,
    content_of,
    photons_of,
)
from ..states.spectra.pair_amplitude import MarginalPulse
from ..states.spectra.parameters import expressions_of, spectra_in, weights_of
from ..states.spectra.pulses import Pulse
from ..support.errors import QGraphError, brief, listing
from ..support.ports import covered_modes, ports_of
from ..symbolic.trees import symbols_in
from .detectors import by_name
from .options import Pulses


class PairInputs(NamedTuple):
    """The occupied inputs that one joint spectrum covers, and the photon of the pair at each.

    Where the two photons may enter the same modes, both are written as the first photon.
    """

    places: tuple[int, ...]
    photons: tuple[PairPhoton, ...]
    shares_port: bool

    @property
    def links(self) -> np.ndarray:
        """Whether the two photons may be at each two of the places."""
        which = np.array([x.photon for x in self.photons])
        return (which[:, None] != which) | self.shares_port


class MultimodeSpectra(NamedTuple):
    """The spectra of light that has more than plain pulses.

    Attributes:
        ports: the names of the occupied inputs
        contents: for each of them
        mixed: the places that each mixed pulse covers
    """

    ports: tuple[str, ...]
    contents: tuple[Pulse | SpectralMixture | PairPhoton, ...]
    pairs: tuple[PairInputs, ...]
    mixed: tuple[tuple[int, ...], ...]

    @property
    def covering_pulses(self) -> tuple[Pulse, ...]:
        """Pulses that cover all the light."""
        return tuple(pulse for content in self.contents for pulse in pulses_in(content))


def pulses_in(content: Pulse | SpectralMixture | PairPhoton) -> tuple[Pulse, ...]:
    if isinstance(content, PairPhoton):
        return (MarginalPulse(*content),)
    return content.pulses if isinstance(content, SpectralMixture) else (content,)


def is_multimode(pulses: object) -> bool:
    """Whether the option `pulses` holds more than plain pulses."""
    given = pulses.values() if isinstance(pulses, Mapping) else [pulses]
    return any(isinstance(spectrum, JointSpectrum | MixedPulse) for spectrum in given)


def read_multimode(
    pulses: object, inputs: Sequence[str], occupied: Sequence[str]
) -> MultimodeSpectra:
    """From the option `pulses`. Whether the state suits it is checked when the source is made.

    A name serves each mode that it covers. A plain pulse gives way to a closer name.
    """
    if isinstance(pulses, MixedPulse):
        pulses = dict.fromkeys(ports_of(inputs), pulses)
    if not isinstance(pulses, Mapping):
        raise QGraphError('Say where the pair enters, as in pulses={("A", "B"): joint}.')
    entries = [
        (spectrum, _modes_covered(key, spectrum, inputs)) for key, spectrum in pulses.items()
    ]
    contents: dict[str, Pulse | SpectralMixture | PairPhoton] = {}
    for _, own in entries:
        for mode, content in own.items():
            rivals = [(x, len(its)) for x, its in entries if its is not own and mode in its]
            if all(isinstance(x, Pulse) and size > len(own) for x, size in rivals):
                contents[mode] = content
    pairs, mixed = [], []
    for spectrum, own in entries:
        repeated = [mode for mode in own if mode not in contents]
        if repeated:
            raise QGraphError(f"The input {repeated[0]!r} has two spectra. Give it one.")
        places = tuple(occupied.index(mode) for mode in own if mode in occupied)
        if places and isinstance(spectrum, JointSpectrum):
            photons = {mode: x for mode, x in own.items() if isinstance(x, PairPhoton)}
            shares_port = not any(x.photon for x in photons.values())
            pairs.append(
                PairInputs(places, tuple(photons[occupied[n]] for n in places), shares_port)
            )
        elif places and isinstance(spectrum, MixedPulse):
            mixed.append(places)
    _require_spectra(occupied, contents)
    return MultimodeSpectra(
        tuple(occupied), tuple(contents[port] for port in occupied), tuple(pairs), tuple(mixed)
    )


def _modes_covered(
    key: object, spectrum: object, inputs: Sequence[str]
) -> Mapping[str, Pulse | SpectralMixture | PairPhoton]:
    if isinstance(spectrum, JointSpectrum) and isinstance(key, tuple) and len(key) == 2:
        one, other = (covered_modes(inputs, name, "input") for name in key)
        first, second = photons_of(spectrum)
        if set(one).isdisjoint(other):
            return dict.fromkeys(one, first) | dict.fromkeys(other, second)
        if one != other:
            raise QGraphError(
                f"The two names in {brief(key)} share some modes. Name the same modes twice, or "
                "different ones."
            )
        if first.delay.shape != second.delay.shape or (first.delay != second.delay).any():
            raise QGraphError(
                "Two photons in one port share their delay. Put a difference into the amplitudes."
            )
        return dict.fromkeys(one, first._replace(pair=first.pair.symmetrised))
    if isinstance(spectrum, Pulse) and not isinstance(key, tuple):
        return dict.fromkeys(covered_modes(inputs, key, "input"), spectrum)
    if isinstance(spectrum, MixedPulse) and not isinstance(key, tuple):
        return dict.fromkeys(covered_modes(inputs, key, "input"), content_of(spectrum))
    raise QGraphError(
        'In pulses, an input takes a pulse, and two inputs such as ("A", "B") a JointSpectrum; '
        f"received {brief(spectrum)} for {brief(key)}."
    )


def spectra_by_input(
    pulses: object, inputs: tuple[str, ...], occupied: list[str]
) -> tuple[Pulse | SpectralMixture | PairPhoton, ...]:
    if is_multimode(pulses):
        return read_multimode(pulses, inputs, occupied).contents
    return plain_pulses(pulses, inputs, occupied)


def plain_pulses(pulses: object, inputs: tuple[str, ...], occupied: list[str]) -> tuple[Pulse, ...]:
    """A port's pulse serves each of its modes, unless a closer name has one of its own."""
    if isinstance(pulses, Pulse):
        return (pulses,) * len(occupied)
    named = by_name(pulses, Pulse, "input").items()
    covering = [(covered_modes(inputs, name, "input"), pulse) for name, pulse in named]
    covering.sort(key=lambda pair: -len(pair[0]))
    by_mode = {mode: pulse for modes, pulse in covering for mode in modes}
    _require_spectra(occupied, by_mode)
    return tuple(by_mode[mode] for mode in occupied)


def _require_spectra(occupied: Sequence[str], covered: Collection[str]) -> None:
    missing = [mode for mode in occupied if mode not in covered]
    if missing:
        raise QGraphError(
            f"Photons enter at {listing(missing)} without a spectrum. Give each a pulse."
        )


def require_numeric_pulses(pulses: Pulses) -> None:
    spectra = spectra_in(pulses)
    symbols = symbols_in(x for one in spectra for x in (*expressions_of(one), *weights_of(one)))
    if symbols:
        raise missing_values_error("An integral over pulses", sorted(map(str, symbols)))
