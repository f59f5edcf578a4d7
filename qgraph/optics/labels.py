"""The labels that tell the modes of one port apart: polarisation, sideband and time bin."""

from collections.abc import Sequence
from itertools import product, starmap
from typing import NamedTuple

import numpy as np

from ..support.errors import QGraphError, brief
from ..support.ports import AXES, SEPARATOR, sideband_label
from ..symbolic.scalars import whole_number
from .sidebands import HIGHEST_ORDER, Comb, Steps


class LabelOptions(NamedTuple):
    """What a user asks of a setup. Its parts may imply more."""

    polarized: bool = False
    sidebands: int | Steps | tuple[Steps, ...] | None = None  # orders, or the sidebands themselves
    time_bins: int | None = None


def read_label_options(polarized: object, sidebands: object, time_bins: object) -> LabelOptions:
    """Those arguments of `Setup`, checked."""
    if not isinstance(polarized, bool | np.bool_):
        raise QGraphError(f"polarized must be True or False, received {brief(polarized)}.")
    bins = None if time_bins is None else whole_number(time_bins, "time_bins", 1)
    return LabelOptions(bool(polarized), _read_sidebands(sidebands), bins)


def _read_sidebands(given: object) -> int | Steps | tuple[Steps, ...] | None:
    if not isinstance(given, Sequence) or isinstance(given, str) or not given:
        return None if given is None else whole_number(given, "sidebands")
    if not all(isinstance(each, list | tuple) for each in given):
        return tuple(whole_number(order, "Each order in sidebands") for order in given)
    steps = [[whole_number(n, "A sideband's step", -HIGHEST_ORDER) for n in x] for x in given]
    if len(set(map(len, steps))) > 1 or any(n > HIGHEST_ORDER for x in steps for n in x):
        raise QGraphError(
            f"Each listed sideband has up to {HIGHEST_ORDER} steps for each modulation frequency, "
            f"as in [[1, 0], [-1, 0], [0, 1], [0, -1]]; received {brief(given)}."
        )
    return tuple(map(tuple, steps))


class Label(NamedTuple):
    """One mode of every port. A kind that the setup does not have is empty."""

    axis: str | None
    steps: Steps
    bin: int | None

    @property
    def suffix(self) -> str:
        """As it follows the name of a port or a vertex."""
        words = [""]
        if self.axis is not None:
            words.append(self.axis)
        if self.steps:
            words.append(sideband_label(self.steps))
        if self.bin is not None:
            words.append(f"t{self.bin}")
        return SEPARATOR.join(words)


class Labels:
    """All the labels of a setup.

    Attributes:
        suffixes: that of each label, in the order of the response
        is_plain: whether each port has one mode, whose label is empty
    """

    def __init__(self, polarized: bool, comb: Comb, time_bins: int | None) -> None:
        self.comb = comb
        self.time_bins = time_bins
        axes: Sequence[str | None] = AXES if polarized else [None]
        bins: Sequence[int | None] = [None] if time_bins is None else range(time_bins)
        labels = starmap(Label, product(axes, comb.kept, bins))
        self.suffixes = {label: label.suffix for label in labels}
        self.is_plain = not any(self.suffixes.values())

    @property
    def of_a_laser(self) -> str:
        """The suffix of the first axis and time bin, at the carrier."""
        return next(suffix for label, suffix in self.suffixes.items() if not any(label.steps))

    def on_each(self, ports: dict[str, str]) -> dict[str, str]:
        """{name: vertex} for every mode of some ports."""
        if self.is_plain:
            return ports
        return {
            name + suffix: vertex + suffix
            for name, vertex in ports.items()
            for suffix in self.suffixes.values()
        }
