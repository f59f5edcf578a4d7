"""`Circuit`: a setup whose parts are laid on modes, in the order in which light meets them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Integral
from typing import Self

import numpy as np

from ..network.parameters import Values
from ..response.response import Response, scattering_matrix_of
from ..response.scattering_matrix import refuse_squeezers
from ..support.errors import QGraphError, brief, listing, unknown_name
from ..support.limits import capped, check_limits
from ..support.ports import Port, Ports, port_names
from ..symbolic.scalars import scalar_array, whole_number
from ..symbolic.types import MatrixLike, ScalarLike
from .components import Circulator, Component, Mirror, Multiport, Resonator, Space
from .components.multiport import at_one_frequency, in_double_precision
from .netlist import CONTACT
from .setup import Setup

_BYTES_PER_MODE = 1000
_SHORT_NAMES = {
    "BeamSplitter": "bs",
    "PolarizingBeamSplitter": "pbs",
    "Mirror": "mirror",
    "Space": "space",
    "Slab": "slab",
    "Delay": "delay",
    "Polarizer": "pol",
    "WavePlate": "plate",
    "Rotator": "rot",
    "FaradayRotator": "faraday",
    "Isolator": "iso",
    "Circulator": "circ",
    "Modulator": "mod",
    "FrequencyShifter": "shift",
    "Squeezer": "sq",
    "TwoModeSqueezer": "tms",
    "Resonator": "res",
    "Multiport": "matrix",
    "Component": "part",
    "Mesh": "mesh",
    "Circuit": "circuit",
    "Setup": "setup",
}
_BLOCKS = (Component, Setup)
_SPLITTER = {"a", "b", "c", "d"}


class Circuit(Setup):
    """A photonic circuit: a `Setup` whose parts are placed on modes, in the order light meets them.

    Each mode is an input and an output of its own name, and the response is the product of the
    parts' matrices, with the last on the left. Each method here returns the circuit.

    As a part "c" of another setup, it has the ports "c.in_0" and "c.out_0" for the mode 0.

    Args:
        modes: how many, named 0, 1, …; or their names
        parameters, polarized, sidebands, time_bins: as for a `Setup`

    >>> c = qg.Circuit(2).place(qg.BeamSplitter(R="9/25"), 0, 1).phase("phi", 1)
    >>> c.response().matrix
    Matrix([
    [             3/5,          4*I/5],
    [4*I*exp(I*phi)/5, 3*exp(I*phi)/5]])
    """

    def __init__(
        self,
        modes: int | Iterable[Port],
        parameters: Values | None = None,
        *,
        polarized: bool = False,
        sidebands: int | Sequence[int] | Sequence[Sequence[int]] | None = None,
        time_bins: int | None = None,
    ) -> None:
        super().__init__(parameters, polarized=polarized, sidebands=sidebands, time_bins=time_bins)
        self._modes = _mode_names(modes)
        self._known = frozenset(self._modes)
        self._counts: dict[str, int] = defaultdict(int)  # of the parts named for their kind
        for number, mode in enumerate(self._modes):
            self.add(f"lead{number}", CONTACT)  # so that a mode with no part is a path too
            self.input(mode, f"lead{number}.front")
            self.output(mode, f"lead{number}.back")

    @property
    def modes(self) -> tuple[str, ...]:
        """The names of the modes, in order."""
        return self._modes

    def place(
        self,
        part: Component | Setup | Response | MatrixLike,
        *modes: Port,
        name: str | None = None,
        inputs: Ports | None = None,
        outputs: Ports | None = None,
    ) -> Self:
        """Append a part to the circuit, on some of its modes.

            part                    light enters     and leaves
            a beam splitter         a, b             d, c: the matrix [[r, it], [it, r]]
            a part with two ports   front            back
            a Mirror on two modes   front, back      front, back: the same matrix
            a Resonator             its ports        its ports, on as many modes
            a Circuit or a Setup    its inputs       its outputs
            a matrix or a Response  its columns      its rows
            a Multiport             its first half   its second half, or all on as many modes

        So reflected light stays in its mode. What a part sends back along a mode meets the earlier
        parts again. A port that is used as both input and output gets an ideal circulator.

        Args:
            part: one of those above
            modes: in the order of the part's own. By default, all.
            name: for the part. By default its kind and a number, as in "bs0".
            inputs, outputs: other ports of the part, one for each mode

        >>> cavity = qg.interferometers.fabry_perot("1/2", phase="pi/2")
        >>> qg.Circuit(1).place(cavity, 0, inputs="A", outputs="D").response().factor(0, 0)
        -I/3
        """
        chosen = self._chosen(modes) if modes else self._modes
        block = _as_block(part, len(chosen))
        entrances, exits = _entrances_and_exits(block, len(chosen), inputs, outputs)
        if isinstance(block, Setup):  # an input and an output may be one port
            entrances = [block._netlist.physical[block._netlist.inputs[x]] for x in entrances]
            exits = [block._netlist.physical[block._netlist.outputs[x]] for x in exits]
        self._require_open(chosen)
        of: type = type(block)
        name = self._new_name(_kind(of)) if name is None else str(name)
        self.add(name, block)
        if set(entrances).isdisjoint(exits):
            for mode, entrance, exit in zip(chosen, entrances, exits):
                self._netlist.extend(mode, f"{name}.{entrance}", f"{name}.{exit}")
        else:
            for mode, entrance, exit in zip(chosen, *self._circulated(name, entrances, exits)):
                self._netlist.extend(mode, entrance, exit)
        return self

    def phase(self, angle: ScalarLike, *modes: Port, name: str | None = None) -> Self:
        """Multiply the amplitude in each of some `modes` by e^{i·angle}.

        Args:
            angle: in radians
            modes: by default, all
            name: for the part, on one mode. By default "phase0", "phase1", ….
        """
        return self._on_each(Space(phase=angle), "phase", modes, name)

    def loss(self, fraction: ScalarLike, *modes: Port, name: str | None = None) -> Self:
        """Lose a `fraction` of the power in each of some `modes`.

        Args:
            fraction: from 0 to 1, or text such as "3 dB"
            modes: by default, all
            name: for the part, on one mode. By default "loss0", "loss1", ….
        """
        return self._on_each(Space(loss=fraction), "loss", modes, name)

    def swap(self, first: Port, second: Port) -> Self:
        """Exchange the light in the modes `first` and `second`."""
        first, second = self._chosen((first, second))
        return self.permute({first: second, second: first})

    def permute(self, targets: Iterable[Port] | Mapping[Port, Port]) -> Self:
        """Send the light in each mode to another.

        Args:
            targets: where the light in each mode goes, in order; or {from: to} for some modes

        >>> qg.Circuit(3).permute([1, 2, 0]).response().factor(0, 1)
        1
        """
        if isinstance(targets, Mapping):
            before, after = self._chosen(tuple(targets)), self._chosen(tuple(targets.values()))
        else:
            before, after = self._modes, self._chosen(port_names(targets, "The targets"))
        if set(before) != set(after):
            raise QGraphError(
                "A permutation must map a set of modes onto itself, but this takes light from "
                f"{listing(before)} to {listing(after)}. Give each of them a target."
            )
        self._netlist.exchange_outputs(dict(zip(before, after)))
        self._derived = None
        return self

    def _circulated(
        self, name: str, entrances: Sequence[str], exits: Sequence[str]
    ) -> tuple[list[str], list[str]]:
        """The ports that the modes join: the part's, or a circulator's where one serves twice."""
        ins, outs = [f"{name}.{x}" for x in entrances], [f"{name}.{x}" for x in exits]
        for place, port in enumerate(entrances):
            if port in exits:
                circulator = self._new_name(_kind(Circulator))
                self.add(circulator, Circulator())
                self.connect(f"{circulator}.b", ins[place])
                ins[place], outs[exits.index(port)] = f"{circulator}.a", f"{circulator}.c"
        return ins, outs

    def _on_each(self, part: Space, kind: str, modes: Sequence[Port], name: str | None) -> Self:
        chosen = self._chosen(modes) if modes else self._modes
        if name is not None and len(chosen) > 1:
            raise QGraphError(
                f"The name {name!r} is for one part, but each of {len(chosen)} modes gets its own. "
                "Give one mode at a time."
            )
        self._require_open(chosen)
        for mode in chosen:
            own = self._new_name(kind) if name is None else str(name)
            self.add(own, part)
            self._netlist.extend(mode, f"{own}.front", f"{own}.back")
        return self

    def _chosen(self, modes: Sequence[Port]) -> tuple[str, ...]:
        """The names of some distinct modes."""
        if len(modes) == 1 and (name := str(modes[0])) in self._known:
            return (name,)
        names = tuple(map(str, modes))
        if len(self._known.intersection(names)) == len(names):  # as in thousands of calls
            return names
        if len(modes) == 1 and isinstance(modes[0], list | tuple | range):
            modes = modes[0]
        names = port_names(modes, "The modes")
        for name in names:
            if name not in self._modes:
                raise unknown_name("mode", name, self._modes)
        return names

    def _require_open(self, modes: Sequence[str]) -> None:
        """Light that was let in at the end of a mode would have no way in behind a further part."""
        if len(self._netlist.inputs) == len(self._modes):
            return
        netlist = self._netlist
        entered = {port: name for name, port in netlist.physical_ports("input").items()}
        for mode in modes:
            end = netlist.physical[netlist.outputs[mode]]
            if end in entered:
                raise QGraphError(
                    f"The end of the mode {mode!r} is the input {entered[end]!r}, so no part can "
                    "follow. Place the parts first."
                )

    def _new_name(self, kind: str) -> str:
        while True:
            count = self._counts[kind]
            self._counts[kind] = count + 1
            name = f"{kind}{count}"
            if name not in self._netlist.parts:
                return name


def _mode_names(modes: int | Iterable[Port]) -> tuple[str, ...]:
    if isinstance(modes, Integral):
        count = whole_number(modes, "The number of modes", 1)
        check_limits("This circuit", "Use fewer modes.", memory=capped(count) * _BYTES_PER_MODE)
        return tuple(map(str, range(count)))
    is_list = isinstance(modes, Iterable) and not isinstance(modes, str | Mapping)
    names = port_names(modes, "The modes") if is_list else ()
    if not names:
        raise QGraphError(
            f"modes is a count or a list of names, as in Circuit(4) or Circuit(['a', 'b']); "
            f"received {brief(modes)}."
        )
    return names


@lru_cache
def _kind(of: type) -> str:
    """A user's own class goes by the nearest of its bases that has a short name."""
    kinds = (_SHORT_NAMES.get(kind.__name__) for kind in of.__mro__)
    return next(filter(None, kinds))


def _as_block(part: Component | Setup | Response | MatrixLike, count: int) -> Component | Setup:
    """A part as it is, or a matrix on `count` modes as a reciprocal part that reflects nothing."""
    if isinstance(part, _BLOCKS):
        return part
    is_fixed = False
    given = part
    if isinstance(part, Response):
        solution = scattering_matrix_of(part)
        refuse_squeezers(solution, "A matrix in a circuit", "Place the setup itself.")
        if solution.is_labelled:
            raise QGraphError("This Response has several modes in a port. Place the setup itself.")
        part, is_fixed = solution.array, solution.array_is_at_one_frequency
    elif isinstance(part, type | str) or not (np.iterable(part) or hasattr(part, "__array__")):
        raise QGraphError(
            f"Expected a part such as BeamSplitter(R=0.5), a Setup or a matrix, and then its "
            f"modes; received {brief(part)}."
        )
    matrix = scalar_array(part, "The matrix")
    if matrix.shape != (count, count):
        raise QGraphError(
            f"A matrix on {count} modes has the shape {(count, count)}, received {matrix.shape}. "
            "Give one mode for each row, or for a Jones matrix use Multiport(polarized=True)."
        )
    matrix = in_double_precision(matrix, given)
    zeros = np.zeros_like(matrix)
    block = Multiport(np.block([[zeros, matrix.T], [matrix, zeros]]))
    return at_one_frequency(block) if is_fixed else block


def _entrances_and_exits(
    block: Component | Setup, count: int, inputs: Ports | None, outputs: Ports | None
) -> tuple[Sequence[str], Sequence[str]]:
    """Where the light of each of `count` modes enters a block, and where it leaves."""
    entrances: Sequence[str]
    exits: Sequence[str]
    if isinstance(block, Setup):
        entrances, exits = known = block.inputs, block.outputs
    else:
        kind: type = type(block)
        entrances, exits = _usual_ports(kind, tuple(block.ports), count)
        known = block.ports, block.ports
    if inputs is not None:
        entrances = _among(inputs, known[0], "input")
    if outputs is not None:
        exits = _among(outputs, known[1], "output")
    if not len(entrances) == len(exits) == count:
        raise QGraphError(
            f"This {type(block).__name__} is placed on {count} mode{'s' * (count != 1)}, but light "
            f"enters it at {listing(entrances)} and leaves at {listing(exits)}. Give one mode for "
            "each, or choose its ports with inputs= and outputs=."
        )
    return entrances, exits


@lru_cache
def _usual_ports(
    kind: type, ports: tuple[str, ...], count: int
) -> tuple[Sequence[str], Sequence[str]]:
    if len(ports) == count and issubclass(kind, Mirror | Multiport | Resonator):
        return ports, ports
    if len(ports) == 4 and set(ports) == _SPLITTER and not issubclass(kind, Multiport):
        return ("a", "b"), ("d", "c")  # reflected light stays in its mode
    half = len(ports) // 2
    return ports[:half], ports[half:]


def _among(chosen: Ports, known: Sequence[str], side: str) -> tuple[str, ...]:
    names = port_names(chosen, f"The {side}s")
    for name in names:
        if name not in known:
            raise unknown_name(f"{side} of the part", name, known)
    return names
