"""Photon detectors, and the outputs at which they stand.

A detector that is named by a bare port is a bucket detector: it takes in all the port's modes.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

import numpy as np
import sympy as sp

from ..states.spectra.pulses import Pulse
from ..support.errors import QGraphError, brief, listing
from ..support.ownership import Editable
from ..support.ports import MappingLike, Port, Ports, covered_modes, modes_named, port_names
from ..symbolic.scalars import as_scalar, real_number
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar, ScalarLike

_MOST_DARK = 100

Window: TypeAlias = tuple[Scalar, Scalar]


class Detector(Editable):
    """A photon-number-resolving or threshold detector, with efficiency and dark counts.

    Args:
        efficiency: the probability that it registers a photon
        dark: its mean number of Poissonian dark counts in one gate (rate × gate time)
        threshold: True for a threshold (click) detector, which reads 0 or 1; False for a
            photon-number-resolving (PNR) one
        window: (start, end) in seconds, of a time gate outside which it detects nothing. Either may
            be infinite. It needs `pulses`, whose delays have the same time origin.
        jitter: the rms Gaussian timing jitter, in seconds. It blurs a window or a rate.

    >>> qg.probabilities([[1]], qg.fock(2), detectors=qg.Detector("1/2", threshold=True))[1]
    3/4
    """

    window: Window | None = None
    jitter: Scalar = sp.S.Zero

    def __init__(
        self,
        efficiency: ScalarLike = 1,
        dark: ScalarLike = 0,
        threshold: bool = False,
        *,
        window: Sequence[ScalarLike] | None = None,
        jitter: ScalarLike = 0,
    ) -> None:
        self.efficiency = as_scalar(efficiency, "efficiency")
        self.dark = as_scalar(dark, "dark")
        self.threshold = threshold
        self.window = _checked_window(window)
        self.jitter = as_scalar(jitter, "jitter")

    if not TYPE_CHECKING:  # which would then let any attribute be set

        def __setattr__(self, name: str, value: object) -> None:
            super().__setattr__(name, _checked_setting(name, value))

    def __repr__(self) -> str:
        timing = "".join(f", {name}={x}" for name, x in timing_of(self).items())
        counting = f"efficiency={self.efficiency}, dark={self.dark}, threshold={self.threshold}"
        return f"Detector({counting}{timing})"


def _checked_setting(name: str, given: object) -> object:
    if name == "threshold":
        if not isinstance(given, bool | np.bool_):
            raise QGraphError(f"threshold must be True or False, received {brief(given)}.")
        return bool(given)
    if name == "window":
        return _checked_window(given)
    if name not in ("efficiency", "dark", "jitter"):
        return given
    value = as_scalar(given, name)
    if name == "efficiency" and not _may_lie_within(value, name, 1):
        raise QGraphError(
            f"A detector's efficiency is a probability, from 0 to 1; received {given}."
        )
    if name == "jitter" and not _may_lie_within(value, name, math.inf):
        raise QGraphError(f"jitter is an rms time in seconds, so not negative; received {given}.")
    if name == "dark" and not _may_lie_within(value, name, _MOST_DARK):
        raise QGraphError(
            f"dark is the mean count per gate (rate × gate time), from 0 to {_MOST_DARK}; "
            f"received {given}."
        )
    return value


def _checked_window(given: object) -> Window | None:
    if given is None:
        return None
    ends = (
        list(given) if isinstance(given, tuple | list | np.ndarray) and np.iterable(given) else []
    )
    if len(ends) != 2 or any(np.ndim(end) for end in ends):
        raise QGraphError(
            'A window is (start, end) in seconds. To sweep it, write ("t", "t + 1e-9") and give t '
            f"its values; received {brief(given)}."
        )
    start, end = (
        float(x) if x in (math.inf, -math.inf) else as_scalar(x, "A window's end") for x in ends
    )
    if not symbols_in([start, end]):
        low, high = (
            x if isinstance(x, float) else real_number(x, "A window's end") for x in (start, end)
        )
        if low > high:
            raise QGraphError(f"A window must start before it ends, received {brief(given)}.")
    return start, end


def _may_lie_within(value: Scalar, name: str, most: float) -> bool:
    return bool(symbols_in([value])) or 0 <= real_number(value, name) <= most


IDEAL = Detector()
Detectors: TypeAlias = Detector | MappingLike[Port, Detector]
"""{output: detector}, or one detector for all."""


def timing_of(detector: Detector) -> dict[str, Window | Scalar]:
    """Its window and its jitter, if it has them."""
    settings = {"window": detector.window, "jitter": detector.jitter}
    return {name: x for name, x in settings.items() if x is not None and x not in (0, 0.0)}


def timing_scalars(detector: Detector) -> list[Scalar]:
    return [*(detector.window or ()), detector.jitter]


def detector_at(detector: Detector, resolve: Callable[[Scalar], Scalar]) -> Detector:
    """With values for its symbols."""
    return Detector(
        resolve(detector.efficiency),
        resolve(detector.dark),
        detector.threshold,
        window=detector.window and [resolve(end) for end in detector.window],
        jitter=resolve(detector.jitter),
    )


def with_efficiency(detector: Detector, efficiency: Scalar, dark: Scalar) -> Detector:
    """Another, with the same threshold and timing."""
    return Detector(
        efficiency, dark, detector.threshold, window=detector.window, jitter=detector.jitter
    )


class PhotonRange(NamedTuple):
    """The numbers of photons that can give a reading. `most` is None for any number."""

    fewest: int
    most: int | None


class VariedDetector(Detector):
    """A detector at some values, for derivatives by the parameters that it has `in_symbols`."""

    def __init__(self, at_values: Detector, in_symbols: Detector, dark_varies: bool) -> None:
        vars(self).update(vars(at_values))  # checked already
        self.in_symbols = in_symbols
        self.dark_varies = dark_varies


def symbolic_detector(detector: Detector) -> Detector:
    return detector.in_symbols if isinstance(detector, VariedDetector) else detector


def with_threshold(detector: Detector) -> Detector:
    """A threshold detector that is otherwise the same."""
    clicking = copy(detector)
    clicking.threshold = True
    return clicking


def summed_detector(detectors: Mapping[str, Detector], name: str) -> Detector:
    """One that reads the sum of those `detectors`, by output, which a shorter `name` covers."""
    outputs = covered_modes(tuple(detectors), name, "output")
    own = [detectors[output] for output in outputs]
    in_symbols = [symbolic_detector(detector) for detector in own]
    if len({(x.efficiency, *timing_scalars(x)) for x in in_symbols}) > 1:
        raise QGraphError(
            f"The detectors at {name!r} differ in efficiency or timing, so their unbounded counts "
            f"cannot be summed. Choose from: {listing(outputs)}."
        )

    def summed(parts: list[Detector]) -> Detector:
        dark = sum(detector.dark for detector in parts)
        found = with_efficiency(parts[0], parts[0].efficiency, dark)
        return with_threshold(found) if any(x.threshold for x in parts) else found

    if all(detector is IDEAL for detector in own):
        return IDEAL
    if not any(isinstance(detector, VariedDetector) for detector in own):
        return summed(own)
    return VariedDetector(summed(own), summed(in_symbols), any(map(has_dark_counts, own)))


def has_dark_counts(detector: Detector) -> bool:
    """Dark counts that vary matter even at 0, since the readings they add have a derivative."""
    if isinstance(detector, VariedDetector) and detector.dark_varies:
        return True
    return detector is not IDEAL and detector.dark not in (0, 0.0)


def photon_range(detector: Detector, reading: int) -> PhotonRange:
    """The numbers of registered photons that can give a reading."""
    fewest = 0 if has_dark_counts(detector) else reading
    clicked = detector.threshold and reading > 0
    return PhotonRange(fewest, None if clicked else reading)


Device = TypeVar("Device", Detector, Pulse)


class Placement(NamedTuple):
    """All the output `modes` of a system, and the outputs with threshold detectors."""

    modes: tuple[str, ...]
    clicks: frozenset[str] = frozenset()

    def columns(self, outputs: Sequence[str], port: Port, *, any_click: bool = False) -> list[int]:
        """The places of the `outputs` whose counts add up to that of a name.

        Clicks have no such sum, but with `any_click` it is only asked whether there is one.
        """
        name = str(port)
        if name in outputs:
            return [outputs.index(name)]
        parts = covered_modes(outputs, name, "output")
        counted = {mode for part in parts for mode in modes_named(part, self.modes)}
        missing = [mode for mode in modes_named(name, self.modes) if mode not in counted]
        if missing:
            raise QGraphError(
                f"{name!r} has light in {listing(missing)} too, which is not counted on its own "
                f"here. Choose from: {listing(parts)}."
            )
        if len(parts) > 1 and not any_click and self.clicks.intersection(parts):
            raise QGraphError(
                f"{name!r} has {len(parts)} detectors, and threshold clicks do not add up to a "
                f"photon number. Choose from: {listing(parts)}; or name {name!r} in outputs=, for "
                "one detector."
            )
        place = {output: n for n, output in enumerate(outputs)}
        return [place[part] for part in parts]


def by_name(given: object, kind: type[Device], side: str) -> dict[str, Device]:
    """A user's dict of devices. `side` is "input" or "output"."""
    if not isinstance(given, Mapping) or not all(isinstance(x, kind) for x in given.values()):
        raise QGraphError(
            f"Expected a {kind.__name__}, or a dict of them by {side}; received {brief(given)}."
        )
    return {str(name): device for name, device in given.items()}


def _own(detector: Detector) -> Detector:
    return detector if detector is IDEAL else copy(detector)


def placed_detectors(
    modes: tuple[str, ...],
    heralds: tuple[str, ...],
    outputs: Ports | None,
    given: Detectors | None,
) -> tuple[tuple[str, ...], tuple[Detector, ...]]:
    """The names of the detected outputs, heralds first, and the detector at each."""
    default = given if isinstance(given, Detector) else IDEAL
    named = {} if given is None or given is default else by_name(given, Detector, "output")
    # Results compute more later, when the caller may have changed theirs.
    default, named = _own(default), {name: _own(x) for name, x in named.items()}
    if not heralds and outputs is None and not named:
        return modes, (default,) * len(modes)
    known = set(modes)
    counted = None if outputs is None else port_names(outputs, "outputs")
    covers = {
        name: (name,) if name in known else tuple(covered_modes(modes, name, "output"))
        for name in (*heralds, *(counted or ()), *named)
    }
    if counted is None:
        counted = _remaining(modes, heralds, [name for name in named if name not in known], covers)
    detected = heralds + counted
    covers |= {name: (name,) for name in detected if name not in covers}
    owners = _owners(detected, len(heralds), covers)
    placed = {}
    for name, detector in named.items():
        sharing = list(dict.fromkeys(owners[mode] for mode in covers[name] if mode in owners))
        if sharing and covers[sharing[0]] != covers[name]:
            raise QGraphError(
                f"detectors= has one detector for {name!r}, but the light there is counted as "
                f"{listing(sharing)}. Use the same names in both."
            )
        placed.update(dict.fromkeys(sharing, detector))
    return detected, tuple(placed.get(name, default) for name in detected)


def _remaining(
    modes: tuple[str, ...],
    heralds: tuple[str, ...],
    bucket: list[str],
    covers: Mapping[str, tuple[str, ...]],
) -> tuple[str, ...]:
    """The outputs that are not heralds: each mode on its own, but for those of a `bucket`."""
    heralded = {mode for name in heralds for mode in covers[name]}
    detector_of = {mode: name for name in bucket for mode in covers[name]}
    return tuple(dict.fromkeys(detector_of.get(x, x) for x in modes if x not in heralded))


def _owners(
    detected: tuple[str, ...], heralds: int, covers: Mapping[str, tuple[str, ...]]
) -> dict[str, str]:
    """{mode: the detected output that takes it in}. No two may share one."""
    owners: dict[str, str] = {}
    for name in detected:
        for mode in covers[name]:
            if owners.get(mode) == name and name in detected[:heralds]:
                raise QGraphError(
                    f"The port {name!r} is both a herald and one of outputs=. Keep it in one."
                )
            if mode in owners:
                raise QGraphError(
                    f"The light in {mode!r} is counted twice, by {owners[mode]!r} and by {name!r}. "
                    "Give each mode one detector."
                )
            owners[mode] = name
    return owners
