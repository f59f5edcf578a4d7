"""The parameters of a pulse, a mixed pulse or a joint spectrum, and values for them."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from ..parameters import Resolve
from .joint_spectrum import (
    JointSpectrum,
    MixedPulse,
    SpectralMixture,
    content_of,
    photon_of,
    photons_of,
    with_delays,
)
from .pulses import Pulse, real_setting, with_settings

Spectrum: TypeAlias = Pulse | MixedPulse | JointSpectrum

ResolveArray: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""Puts values, which may sweep, into a bandwidth, a detuning or a delay."""


def spectra_in(option: object) -> list[Spectrum]:
    """The spectra in `pulses=`. Anything else there is refused when the option is read."""
    listed = option.values() if isinstance(option, Mapping) else [option]
    return [x for x in listed if isinstance(x, Spectrum)]


def settings_of(spectrum: Spectrum) -> list[np.ndarray]:
    """Its bandwidths, detunings and delays: arrays of floats, or one expression each."""
    if isinstance(spectrum, Pulse):
        return [spectrum.bandwidth, spectrum.detuning, spectrum.delay]
    if isinstance(spectrum, JointSpectrum):
        return [photon.delay for photon in photons_of(spectrum)]
    content = content_of(spectrum)
    if isinstance(content, SpectralMixture):
        return [setting for pulse in content.pulses for setting in settings_of(pulse)]
    return [content.delay]


def weights_of(spectrum: Spectrum) -> list[object]:
    """The weights of a mixture of pulses. Any other spectrum has none."""
    content = content_of(spectrum) if isinstance(spectrum, MixedPulse) else None
    return list(content.weights) if isinstance(content, SpectralMixture) else []


def expressions_of(spectrum: Spectrum) -> list[object]:
    """Its settings that are not numbers."""
    return [setting[()] for setting in settings_of(spectrum) if setting.dtype == object]


def spectrum_at(spectrum: Spectrum, resolve: Resolve, resolve_array: ResolveArray) -> Spectrum:
    if isinstance(spectrum, Pulse):
        return _pulse_at(spectrum, resolve_array)
    if isinstance(spectrum, JointSpectrum):
        return with_delays(spectrum, *map(resolve_array, settings_of(spectrum)))
    content = content_of(spectrum)
    if isinstance(content, SpectralMixture):
        pulses = (_pulse_at(pulse, resolve_array) for pulse in content.pulses)
        return MixedPulse(zip(map(resolve, content.weights.tolist()), pulses))
    return photon_of(content._replace(delay=real_setting(resolve_array(content.delay), "A delay")))


def _pulse_at(pulse: Pulse, resolve_array: ResolveArray) -> Pulse:
    return with_settings(pulse, *map(resolve_array, settings_of(pulse)))
