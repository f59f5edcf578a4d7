"""Optical parts. Each has named ports and an amplitude from each port to each other.

Start at `base`, which says what a component defines. The families are `reflectors`, `propagation`,
`nonreciprocal`, `polarizing`, `modulators`, `delay`, `squeezer`, `resonator` and `multiport`, whose
files are read in `optics.measured`. `motion` is what lets a reflector move. A new part goes in its
family's file and in `FILE_TYPES` below.
"""

from .base import Component
from .delay import Delay
from .modulators import FrequencyShifter, Modulator
from .motion import MechanicalMode as MechanicalMode
from .multiport import Multiport
from .nonreciprocal import Circulator, Isolator
from .polarizing import (
    FaradayRotator,
    Polarized,
    Polarizer,
    PolarizingBeamSplitter,
    Rotator,
    WavePlate,
)
from .propagation import Slab, Space
from .reflectors import BeamSplitter, Mirror
from .resonator import Resonator
from .squeezer import Squeezer, TwoModeSqueezer

FILE_TYPES: dict[str, type[Component]] = {
    "mirror": Mirror,
    "beam_splitter": BeamSplitter,
    "space": Space,
    "slab": Slab,
    "isolator": Isolator,
    "circulator": Circulator,
    "multiport": Multiport,
    "squeezer": Squeezer,
    "two_mode_squeezer": TwoModeSqueezer,
    "resonator": Resonator,
    "polarized": Polarized,
    "wave_plate": WavePlate,
    "polarizer": Polarizer,
    "polarizing_beam_splitter": PolarizingBeamSplitter,
    "rotator": Rotator,
    "faraday_rotator": FaradayRotator,
    "modulator": Modulator,
    "frequency_shifter": FrequencyShifter,
    "delay": Delay,
}
"""The class for each `type` in a file. The part's other keys are the arguments of that class."""
