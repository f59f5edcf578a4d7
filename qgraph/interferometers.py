"""The systems of Melo, Brandão, Tomei and Guerreiro, "Directed graphs and interferometry", ready made.

A `mirror`, `splitter` or `membrane` argument is a component, or the power reflectivity R of one. The defaults are
the paper's symbols. Inputs and outputs cover every open port, so a lossless system is unitary.
"""

from collections.abc import Sequence
from typing import Any

from .algebra.scalars import whole_number
from .optics.components import BeamSplitter, Component, Mirror
from .optics.setup import Setup
from .support.errors import QGraphError

__all__ = [
    "beam_splitter",
    "cavity_michelson",
    "fabry_perot",
    "mach_zehnder",
    "membranes",
    "michelson",
]


def _part(kind: Any, given: Any, index: Any = "") -> Any:
    if given is None:
        return kind(r=f"r{index}", t=f"t{index}")
    return given if isinstance(given, Component | Setup) else kind(R=given)


def _setup(parts: dict[str, Any], inputs: dict[str, str], outputs: dict[str, str]) -> Setup:
    setup = Setup()
    for name, part in parts.items():
        setup.add(name, part)
    for name, port in inputs.items():
        setup.input(name, port)
    for name, port in outputs.items():
        setup.output(name, port)
    return setup


def beam_splitter(splitter: Any = "1/2") -> Setup:
    """Inputs A, B and outputs C, D. A is transmitted to C."""
    return _setup(
        {"bs": _part(BeamSplitter, splitter)},
        {"A": "bs.a", "B": "bs.b"},
        {"C": "bs.c", "D": "bs.d"},
    )


def mach_zehnder(splitter: Any = "1/2", theta: Any = "theta", loss: Any = 0) -> Setup:
    """Inputs A, B and outputs E, F. The arm that A reflects into has the phase θ; both arms have the loss."""
    part = _part(BeamSplitter, splitter)
    setup = _setup(
        {"bs1": part, "bs2": part}, {"A": "bs1.a", "B": "bs1.b"}, {"E": "bs2.d", "F": "bs2.c"}
    )
    setup.connect("bs1.c", "bs2.a", loss=loss)
    setup.connect("bs1.d", "bs2.b", phase=theta, loss=loss)
    return setup


def michelson(splitter: Any = None, d1: Any = "d1", d2: Any = "d2") -> Setup:
    """The laser enters at A. Arm 1 is behind the splitter. D is the paper's output; C goes back to the laser."""
    parts = {"bs": _part(BeamSplitter, splitter), "m1": Mirror(R=1), "m2": Mirror(R=1)}
    setup = _setup(parts, {"A": "bs.a", "B": "bs.b"}, {"C": "bs.a", "D": "bs.b"})
    setup.connect("bs.c", "m1.front", length=d1)
    setup.connect("bs.d", "m2.front", length=d2)
    return setup


def fabry_perot(
    mirror: Any = None, length: Any = None, phase: Any = None, *, end_mirror: Any = None
) -> Setup:
    """Two mirrors m1 and m2, a length (d by default) or a phase apart.

    A enters at m1 and is reflected to C; B enters at m2 and is reflected to D.
    """
    parts = {
        "m1": _part(Mirror, mirror),
        "m2": _part(Mirror, mirror if end_mirror is None else end_mirror),
    }
    setup = _setup(parts, {"A": "m1.front", "B": "m2.back"}, {"C": "m1.front", "D": "m2.back"})
    if length is None:
        length = "d" if phase is None else 0
    setup.connect("m1.back", "m2.front", length=length, phase=0 if phase is None else phase)
    return setup


def membranes(
    count: int, mirror: Any = None, membrane: Any = None, lengths: Sequence[Any] | None = None
) -> Setup:
    """A cavity, with the ports of `fabry_perot`, around membranes named membrane1, membrane2, ….

    `membrane` is one part for all or a list; `lengths` are the count + 1 gaps, d1, d2, … by default.
    """
    count = whole_number(count, "The number of membranes")
    each = membrane if isinstance(membrane, list | tuple) else [membrane] * count
    lengths = [f"d{n}" for n in range(1, count + 2)] if lengths is None else lengths
    if len(each) != count or not hasattr(lengths, "__len__") or len(lengths) != count + 1:
        raise QGraphError(
            f"{count} membranes need one membrane or a list of {count}, and {count + 1} lengths."
        )
    inside = {f"membrane{n}": _part(Mirror, given, n) for n, given in enumerate(each, start=1)}
    parts = {"m1": _part(Mirror, mirror), **inside, "m2": _part(Mirror, mirror)}
    setup = _setup(parts, {"A": "m1.front", "B": "m2.back"}, {"C": "m1.front", "D": "m2.back"})
    for left, right, length in zip(parts, list(parts)[1:], lengths):
        setup.connect(f"{left}.back", f"{right}.front", length=length)
    return setup


def cavity_michelson(
    recycling_mirror: Any = None,
    splitter: Any = None,
    input_mirror: Any = None,
    end_mirror: Any = None,
    lengths: Sequence[Any] = ("d0", "d1", "d2", "d3", "d4"),
) -> Setup:
    """A power-recycled Michelson with a cavity in each arm. The end mirrors default to the input mirrors.

    The laser enters at A, through prm. The splitter bs, d0 further, reflects to itm1 (at d1) and etm1 (d2 more),
    and transmits to itm2 (at d3) and etm2 (d4 more). Outputs: I, the dark port; back; and end1, end2.
    """
    if len(lengths) != 5:
        raise QGraphError(f"lengths must be the five distances d0 to d4, received {len(lengths)}.")
    inner, end = (
        _part(Mirror, input_mirror, 3),
        _part(Mirror, input_mirror if end_mirror is None else end_mirror, 3),
    )
    parts = {"prm": _part(Mirror, recycling_mirror, 1), "bs": _part(BeamSplitter, splitter, 2)}
    setup = _setup(
        parts | {"itm1": inner, "etm1": end, "itm2": inner, "etm2": end},
        {"A": "prm.front", "dark": "bs.b"},
        {"I": "bs.b", "back": "prm.front", "end1": "etm1.back", "end2": "etm2.back"},
    )
    starts, ends = (
        ("prm.back", "bs.d", "itm1.back", "bs.c", "itm2.back"),
        ("bs.a", "itm1", "etm1", "itm2", "etm2"),
    )
    for start, stop, length in zip(starts, ends, lengths):
        setup.connect(start, stop if "." in stop else f"{stop}.front", length=length)
    return setup
