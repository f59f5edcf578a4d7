"""The key `signal` of an experiment file: what is modulated, what is read, and how fast."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...analysis.signals import Target
from ...support.errors import QGraphError, brief
from ...support.plain_data import call_with, mapping
from ...symbolic.scalars import as_scalar
from ...symbolic.trees import names_in
from ...symbolic.types import Scalar
from .sweeps import read_axis

_EXAMPLES = {"source": "h", "target": "C", "frequency": "100"}


class Demodulation(NamedTuple):
    """The local oscillator of a mixer: in Hz, and in radians."""

    frequency: Scalar
    phase: Scalar | int = 0


class Signal(NamedTuple):
    """The keys under `signal`. Each may be missing, since the command's flags can give it."""

    source: str | None = None
    target: str | dict[str, Scalar] | None = None
    frequency: Scalar | np.ndarray | None = None
    angle: Scalar | None = None
    demodulation: Demodulation | None = None

    @property
    def names(self) -> set[str]:
        """The parameters in its expressions."""
        frequency = None if isinstance(self.frequency, np.ndarray) else self.frequency
        return names_in([frequency, self.angle, *(self.demodulation or ())])

    def readout(self) -> Target:
        """The target, as `transfer_function` takes it."""
        if self.target is None:
            raise missing("target")
        return (self.target, *self.demodulation) if self.demodulation else self.target

    def required_source(self) -> str:
        if self.source is None:
            raise missing("source")
        return self.source


def missing(key: str) -> QGraphError:
    return QGraphError(
        f"The signal has no {key}. Add one to the file, as in signal: {{{key}: {_EXAMPLES[key]}}}, "
        f"or give the command --{key}."
    )


def read_signal(data: object) -> Signal:
    signal = call_with(Signal, mapping(data, "{source: h, target: C, frequency: 100}"), _argument)
    if signal.angle is not None and signal.demodulation:
        raise QGraphError(
            "An angle reads a quadrature, and a demodulation reads a power. Give only one of them."
        )
    return signal


def _argument(key: str, given: object) -> object:
    if key == "target" and isinstance(given, Mapping):
        return {str(port): as_scalar(x, f"The weight of {port}") for port, x in given.items()}
    if key in ("source", "target"):
        if not isinstance(given, str):
            raise QGraphError(f"Expected a name such as {_EXAMPLES[key]}, received {brief(given)}.")
        return given
    if key == "demodulation":
        mixer = given if isinstance(given, Mapping) else {"frequency": given}
        return call_with(Demodulation, mixer, lambda name, x: as_scalar(x, f"The {name}"))
    if key == "frequency" and isinstance(given, Mapping | list):
        return read_axis(given)
    return as_scalar(given, f"The {key}")
