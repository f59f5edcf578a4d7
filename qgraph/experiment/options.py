"""The options that every statistic takes. `probabilities` says what each means."""

from collections.abc import Iterable
from typing import TypeAlias, TypedDict

from ..states.basis import CountsByPort
from ..states.spectra.joint_spectrum import JointSpectrum, MixedPulse
from ..states.spectra.pulses import Pulse
from ..support.errors import unknown_name
from ..support.ports import MappingLike, Port, Ports
from .detectors import Detectors
from .overlaps import Overlaps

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


class Options(Imperfections, total=False):
    """All the options of `probabilities`: the imperfections, `outputs` and `herald`."""

    outputs: Ports | None
    herald: CountsByPort | None


def require_known(given: Iterable[str], known: Iterable[str]) -> None:
    """Python checks no names in `**options`. Pass a TypedDict's `__annotations__` as `known`."""
    known = list(known)
    strangers = [name for name in given if name not in known]
    if strangers:
        raise unknown_name("option", strangers[0], known)
