"""The options that every statistic takes. `probabilities` says what each means."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias, TypedDict

import sympy as sp

from ..states.basis import CountsByPort
from ..states.parameters import state_scalars
from ..states.spectra.joint_spectrum import JointSpectrum, MixedPulse
from ..states.spectra.parameters import spectra_in, weights_of
from ..states.spectra.pulses import Pulse
from ..states.state import QuantumState, density_of
from ..support.errors import QGraphError, brief, unknown_name
from ..support.ports import MappingLike, Port, Ports, port_names
from ..symbolic.scalars import real_number, whole_number
from ..symbolic.trees import symbols_in
from .detectors import Detector, Detectors, timing_scalars
from .overlaps import Overlaps, overlap_entries

Pulses: TypeAlias = (
    Pulse | MixedPulse | MappingLike[Port | tuple[Port, Port], Pulse | MixedPulse | JointSpectrum]
)
"""{input: pulse} and {(input, input): joint spectrum}, or one pulse for all."""


class PhotonOptions(TypedDict, total=False):
    """`overlaps`, `pulses` and `tolerance`: what tells photons apart, and how closely."""

    overlaps: Overlaps | None
    pulses: Pulses | None
    tolerance: float | None


class Imperfections(PhotonOptions, total=False):
    """`overlaps`, `pulses`, `tolerance` and `detectors`, which every statistic takes."""

    detectors: Detectors | None


class Unheralded(Imperfections, total=False):
    """The imperfections and `outputs`."""

    outputs: Ports | None


class Options(Unheralded, total=False):
    """All the options of `probabilities`: the imperfections, `outputs` and `herald`."""

    herald: CountsByPort | None


def require_known(given: Iterable[str], known: Iterable[str]) -> None:
    """Python checks no names in `**options`. Pass a TypedDict's `__annotations__` as `known`."""
    known = list(known)
    strangers = [name for name in given if name not in known]
    if strangers:
        raise unknown_name("option", strangers[0], known)


def read_heralds(herald: object) -> dict[str, int]:
    if herald is None:
        return {}
    if not isinstance(herald, Mapping):
        raise QGraphError(
            f'A herald is a dict of counts such as {{"C": 1}}, received {brief(herald)}. A list of '
            "those, or feed_forward, works in probabilities, herald, sample, qubits and gate."
        )
    ports = port_names(list(herald), "The heralds")
    return {port: whole_number(n, "A herald's count") for port, n in zip(ports, herald.values())}


def read_list_tolerance(given: float | None) -> float | None:
    if given is None:
        return None
    tolerance = real_number(given, "tolerance")
    if not 1e-15 <= tolerance < 1:
        raise QGraphError(f"tolerance must lie between 1e-15 and 1, received {given}.")
    return tolerance


def detectors_in(options: Options) -> list[Detector]:
    """Anything else in that option is refused when it is read."""
    given = options.get("detectors")
    listed = given.values() if isinstance(given, Mapping) else [given]
    return [detector for detector in listed if isinstance(detector, Detector)]


def option_scalars(options: Options) -> list[object]:
    """The numbers and symbols in the options, apart from a pulse's settings, which take arrays."""
    scalars: list[object] = list(overlap_entries(options.get("overlaps")).flat)
    for detector in detectors_in(options):
        scalars += [detector.efficiency, detector.dark, *timing_scalars(detector)]
    for spectrum in spectra_in(options.get("pulses")):
        scalars += weights_of(spectrum)
    return scalars


def symbols_outside(state: QuantumState, options: Options) -> set[sp.Symbol]:
    """The symbols outside the system: in the state, the overlaps and the detectors."""
    return symbols_in([*state_scalars(density_of(state)), *option_scalars(options)])
