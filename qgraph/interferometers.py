"""The systems of Melo, Brandão, Tomei and Guerreiro, "Directed graphs and interferometry".

A mirror, a splitter or a membrane is given as a part, or as the power reflectivity R of one. None
stands for the paper's symbols r and t. Inputs and outputs cover every open port, so a lossless
system is unitary.
"""

from collections.abc import Mapping, Sequence, Sized
from itertools import pairwise
from typing import TypeAlias, cast

from .optics.components import BeamSplitter, Component, Mirror
from .optics.setup import Setup
from .support.errors import QGraphError
from .symbolic.scalars import whole_number
from .symbolic.types import FloatArray, ScalarLike, Whole

__all__ = [
    "beam_splitter",
    "cavity_michelson",
    "fabry_perot",
    "mach_zehnder",
    "membranes",
    "michelson",
]

ReflectorLike: TypeAlias = Component | Setup | ScalarLike | None
"""A part, or its power reflectivity R, or None for the symbols r and t."""

Lengths: TypeAlias = Sequence[ScalarLike] | FloatArray
"""Distances in metres."""


def beam_splitter(splitter: ReflectorLike = "1/2") -> Setup:
    """One beam splitter bs, with inputs A, B and outputs C, D. A is transmitted to C.

    Args:
        splitter: the part, or its power reflectivity

    >>> qg.interferometers.beam_splitter("9/25").response().factor("A", "C")
    4*I/5
    """
    return _setup(
        parts={"bs": _reflector(BeamSplitter, splitter)},
        inputs={"A": "bs.a", "B": "bs.b"},
        outputs={"C": "bs.c", "D": "bs.d"},
    )


def mach_zehnder(
    splitter: ReflectorLike = "1/2", theta: ScalarLike = "theta", loss: ScalarLike = 0
) -> Setup:
    """Two beam splitters bs1 and bs2 with two arms between them. Inputs A, B and outputs E, F.

    Args:
        splitter: both splitters, as a part or its power reflectivity
        theta: the phase of the arm that A is reflected into
        loss: the fraction of the power that is lost in each arm, or text such as "3 dB"

    >>> qg.interferometers.mach_zehnder(theta=0).response().factor("A", "E")
    I
    """
    part = _reflector(BeamSplitter, splitter)
    setup = _setup(
        parts={"bs1": part, "bs2": part},
        inputs={"A": "bs1.a", "B": "bs1.b"},
        outputs={"E": "bs2.d", "F": "bs2.c"},
    )
    setup.connect("bs1.c", "bs2.a", loss=loss)
    setup.connect("bs1.d", "bs2.b", phase=theta, loss=loss)
    return setup


def michelson(
    splitter: ReflectorLike = None, d1: ScalarLike = "d1", d2: ScalarLike = "d2"
) -> Setup:
    """A beam splitter bs and two perfect mirrors m1 and m2.

    The laser enters at A. D is the paper's output, where B enters; C goes back to the laser.

    Args:
        splitter: the part, or its power reflectivity; the symbols r and t by default
        d1: the length of the arm that A is transmitted into
        d2: the length of the arm that A is reflected into

    >>> qg.interferometers.michelson("1/2", d1=0, d2=0).response().factor("A", "D")
    I
    """
    setup = _setup(
        parts={"bs": _reflector(BeamSplitter, splitter), "m1": Mirror(R=1), "m2": Mirror(R=1)},
        inputs={"A": "bs.a", "B": "bs.b"},
        outputs={"C": "bs.a", "D": "bs.b"},
    )
    setup.connect("bs.c", "m1.front", length=d1)
    setup.connect("bs.d", "m2.front", length=d2)
    return setup


def fabry_perot(
    mirror: ReflectorLike = None,
    length: ScalarLike | None = None,
    phase: ScalarLike | None = None,
    *,
    end_mirror: ReflectorLike = None,
) -> Setup:
    """A cavity of two mirrors m1 and m2.

    A enters at m1 and is reflected to C; B enters at m2 and is reflected to D.

    Args:
        mirror: m1, as a part or its power reflectivity; the symbols r and t by default
        length: between the mirrors; the symbol d, unless a phase is given
        phase: of one pass, added to k·length
        end_mirror: m2, if it differs from m1

    >>> qg.interferometers.fabry_perot("9/10", phase=0).response().factor("A", "D")
    -1
    """
    if end_mirror is None:
        end_mirror = mirror
    if length is None:
        length = "d" if phase is None else 0
    if phase is None:
        phase = 0
    setup = _cavity({"m1": _reflector(Mirror, mirror), "m2": _reflector(Mirror, end_mirror)})
    setup.connect("m1.back", "m2.front", length=length, phase=phase)
    return setup


def membranes(
    count: Whole,
    mirror: ReflectorLike = None,
    membrane: ReflectorLike | Sequence[ReflectorLike] = None,
    lengths: Lengths | None = None,
) -> Setup:
    """A cavity, with the ports of `fabry_perot`, around membrane1, membrane2, ….

    Args:
        count: the number of membranes
        mirror: m1 and m2, as a part or its power reflectivity; the symbols r and t by default
        membrane: likewise, one for all or a list; r1 and t1, r2 and t2, … by default
        lengths: the count + 1 gaps, from m1 on; d1, d2, … by default

    >>> qg.interferometers.membranes(1, 0, "9/25", [0, 0]).response().factor("A", "C")
    -3/5
    """
    count = whole_number(count, "The number of membranes")
    is_list = isinstance(membrane, list | tuple)
    each = cast(Sequence[ReflectorLike], membrane if is_list else [membrane] * count)
    if lengths is None:
        lengths = [f"d{n}" for n in range(1, count + 2)]
    if len(each) != count or not isinstance(lengths, Sized) or len(lengths) != count + 1:
        raise QGraphError(
            f"{count} membranes need one membrane or a list of {count}, and {count + 1} lengths."
        )
    inside = {
        f"membrane{n}": _reflector(Mirror, given, str(n)) for n, given in enumerate(each, start=1)
    }
    end = _reflector(Mirror, mirror)
    parts = {"m1": end, **inside, "m2": end}
    setup = _cavity(parts)
    for (left, right), length in zip(pairwise(parts), lengths):
        setup.connect(f"{left}.back", f"{right}.front", length=length)
    return setup


def cavity_michelson(
    recycling_mirror: ReflectorLike = None,
    splitter: ReflectorLike = None,
    input_mirror: ReflectorLike = None,
    end_mirror: ReflectorLike = None,
    lengths: Lengths = ("d0", "d1", "d2", "d3", "d4"),
) -> Setup:
    """A power-recycled Michelson with a cavity in each arm.

    The laser enters at A, through prm. The splitter bs reflects it to the cavity of itm1 and etm1,
    and transmits it to that of itm2 and etm2. The outputs are I, at the port of the input dark;
    back, towards the laser; and end1 and end2, behind the arms.

    Args:
        recycling_mirror: prm, as a part or its power reflectivity; r1 and t1 by default
        splitter: bs; r2 and t2 by default
        input_mirror: itm1 and itm2; r3 and t3 by default
        end_mirror: etm1 and etm2, if they differ from the input mirrors
        lengths: d0 from prm to bs, d1 from bs to itm1, d2 from itm1 to etm1, d3 from bs to itm2
            and d4 from itm2 to etm2

    >>> qg.interferometers.cavity_michelson().outputs
    ('I', 'back', 'end1', 'end2')
    """
    if len(lengths) != 5:
        raise QGraphError(f"lengths must be the five distances d0 to d4, received {len(lengths)}.")
    if end_mirror is None:
        end_mirror = input_mirror
    itm = _reflector(Mirror, input_mirror, "3")
    etm = _reflector(Mirror, end_mirror, "3")
    setup = _setup(
        parts={
            "prm": _reflector(Mirror, recycling_mirror, "1"),
            "bs": _reflector(BeamSplitter, splitter, "2"),
            "itm1": itm,
            "etm1": etm,
            "itm2": itm,
            "etm2": etm,
        },
        inputs={"A": "prm.front", "dark": "bs.b"},
        outputs={"I": "bs.b", "back": "prm.front", "end1": "etm1.back", "end2": "etm2.back"},
    )
    d0, d1, d2, d3, d4 = lengths
    setup.connect("prm.back", "bs.a", length=d0)
    setup.connect("bs.d", "itm1.front", length=d1)
    setup.connect("itm1.back", "etm1.front", length=d2)
    setup.connect("bs.c", "itm2.front", length=d3)
    setup.connect("itm2.back", "etm2.front", length=d4)
    return setup


def _reflector(
    kind: type[Mirror | BeamSplitter], given: ReflectorLike, subscript: str = ""
) -> Component | Setup:
    if given is None:
        return kind(r=f"r{subscript}", t=f"t{subscript}")
    if isinstance(given, Component | Setup):
        return given
    return kind(R=given)


def _cavity(parts: Mapping[str, Component | Setup]) -> Setup:
    """Parts from m1 to m2, with both ends open and nothing connected yet."""
    return _setup(
        parts,
        inputs={"A": "m1.front", "B": "m2.back"},
        outputs={"C": "m1.front", "D": "m2.back"},
    )


def _setup(
    parts: Mapping[str, Component | Setup], inputs: Mapping[str, str], outputs: Mapping[str, str]
) -> Setup:
    setup = Setup()
    for name, part in parts.items():
        setup.add(name, part)
    for name, port in inputs.items():
        setup.input(name, port)
    for name, port in outputs.items():
        setup.output(name, port)
    return setup
