"""The names of modes: a port, and after each "@" a label, as in "A@H@+1@t0"."""

import re
from collections.abc import Iterable, Sequence

SEPARATOR = "@"
CARRIER = "0"  # its label among the sidebands

_GUIDED = {"TE": "H", "TM": "V", "te": "H", "tm": "V"}  # as SAX names the polarisations
_STEPS = re.compile(r"[+-]?\d{1,9}(?:[+-]\d{1,9})*")


def port_of(mode: str) -> str:
    """The name without its labels."""
    return mode.partition(SEPARATOR)[0]


def labels_of(mode: str) -> list[str]:
    """Those after the port, each in one spelling: 1 is +1, 0+0 is 0, and TE is H."""
    return [_respelt(label) for label in mode.split(SEPARATOR)[1:]]


def sideband_label(steps: Sequence[int]) -> str:
    """For the steps up by each modulation frequency. The carrier is 0."""
    return "".join(f"{n:+d}" for n in steps) if any(steps) else "0"


def sideband_steps(label: str) -> tuple[int, ...] | None:
    """The reverse of `sideband_label`, or None for a label of another kind."""
    if not _STEPS.fullmatch(label):
        return None
    return tuple(map(int, re.findall(r"[+-]?\d+", label)))


def sideband_of(mode: str) -> str | None:
    """The label of a mode's sideband, if it has one."""
    return next((label for label in labels_of(mode) if _STEPS.fullmatch(label)), None)


def without_sideband(mode: str) -> str:
    """The name with its other labels only."""
    port, *labels = mode.split(SEPARATOR)
    return SEPARATOR.join([port, *(label for label in labels if not _STEPS.fullmatch(label))])


def _respelt(label: str) -> str:
    steps = sideband_steps(label)
    return _GUIDED.get(label, label) if steps is None else sideband_label(steps)


def modes_named(name: str, known: Iterable[str]) -> list[str]:
    """What a name covers: itself if it is known, or else its port's modes that have its labels.

    So "C" covers "C@H@t0" and "C@V@t0", as "C@t0" does.
    """
    prefix = port_of(name) + SEPARATOR
    of_the_port = []
    for mode in known:
        if mode == name:
            return [mode]
        if mode.startswith(prefix):
            of_the_port.append(mode)
    labels = labels_of(name)
    if not labels:
        return of_the_port
    if len(set(labels)) < len(labels):
        return []
    return [mode for mode in of_the_port if set(labels) <= set(labels_of(mode))]


def ports_of(modes: Iterable[str]) -> tuple[str, ...]:
    """The ports that some modes belong to, in order."""
    return tuple(dict.fromkeys(map(port_of, modes)))
