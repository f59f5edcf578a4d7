"""The options of `probabilities`, written as the keys of an experiment file."""

from collections.abc import Mapping

import numpy as np

from ...experiment.detectors import IDEAL, Detector, placed_detectors
from ...experiment.heralds import Heralds, heralded_outputs, patterns_of, read_heralds
from ...experiment.options import Options, require_known
from ...experiment.overlaps import SourceOverlaps
from ...optics.serialization import PlainValue, plain_value, plain_values
from ...states.spectra.pulses import GaussianPulse, LorentzianPulse
from ...support.errors import QGraphError, brief
from ...support.ports import port_names, port_of


def describe_options(
    options: Options, inputs: tuple[str, ...], outputs: tuple[str, ...]
) -> dict[str, object]:
    """For a system with these modes. An option that is None has no key."""
    require_known(options, Options.__annotations__)
    data: dict[str, object] = {}
    if (overlaps := options.get("overlaps")) is not None:
        data["overlaps"] = _overlaps(overlaps)
    if (pulses := options.get("pulses")) is not None:
        named = (
            pulses if isinstance(pulses, Mapping) else dict.fromkeys(map(port_of, inputs), pulses)
        )
        data["pulses"] = {str(name): _pulse(pulse) for name, pulse in named.items()}
    herald, counted = options.get("herald"), options.get("outputs")
    if (detectors := options.get("detectors")) is not None:
        placed = zip(*placed_detectors(outputs, heralded_outputs(herald), counted, detectors))
        data["detectors"] = {name: _detector(detector) for name, detector in placed}
    if herald is not None:
        data |= _herald(herald)
    if counted is not None:
        data["marginal"] = list(port_names(counted, "outputs"))
    if (tolerance := options.get("tolerance")) is not None:
        data["tolerance"] = plain_value(tolerance)
    return data


def _plain(value: object) -> PlainValue:
    return plain_value(np.array(value, dtype=object)[()])


def _overlaps(overlaps: object) -> object:
    if not isinstance(overlaps, SourceOverlaps):
        return _plain(overlaps)
    return {"sources": list(map(list, overlaps.sources)), "overlaps": _plain(overlaps.overlaps)}


def _pulse(pulse: object) -> dict[str, object]:
    if isinstance(pulse, GaussianPulse | LorentzianPulse):
        settings = {x: getattr(pulse, x)[()] for x in ("bandwidth", "detuning", "delay")}
        if not any(map(np.ndim, settings.values())):
            kind = "gaussian" if isinstance(pulse, GaussianPulse) else "lorentzian"
            return {"type": kind, **{x: plain_value(y) for x, y in settings.items()}}
    raise QGraphError(
        f"save writes Gaussian and Lorentzian pulses that are not swept, received {brief(pulse)}. "
        "Name a swept setting as a parameter, or add the key pulses to the file yourself."
    )


def _detector(detector: Detector) -> dict[str, object]:
    settings = {x: getattr(detector, x) for x in ("efficiency", "dark", "window", "jitter")}
    changed = {x: _plain(y) for x, y in settings.items() if y != getattr(IDEAL, x)}
    return {**changed, "threshold": bool(detector.threshold)}


def _herald(herald: Heralds) -> dict[str, object]:
    patterns = patterns_of(herald)
    if patterns is None:
        return {"herald": read_heralds(herald)}
    rules = [{"herald": dict(x.readings), "set": plain_values(x.values)} for x in patterns]
    return {"feed_forward": rules}
