"""The network of a setup, with the labels that its parts and the values at hand call for."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TypeAlias

from ..network.bound_system import BoundSystem
from ..network.network import Network
from ..network.parameters import Value, Values, named_values
from ..network.per_bin import in_bin, schedules_in
from ..network.sidebands import UNKNOWN_SPACING
from ..response.scattering_matrix import ScatteringMatrix
from ..support.errors import QGraphError, listing
from ..support.limits import check_limits
from ..support.ports import SEPARATOR, Ports
from ..symbolic.types import Scalar
from .components import Component, Delay
from .components.base import given_arguments, is_polarizing
from .components.modulators import FrequencyPart, is_phase_modulator
from .components.polarizing import Polarized, parts_by_axis
from .components.squeezer import PumpedCrystal
from .graph_builder import build_network, connection_name, require_a_value_for_each_bin
from .labels import LabelOptions, Labels
from .loop_free import solve_loop_free
from .netlist import Netlist
from .sidebands import (
    Comb,
    Drive,
    Steps,
    direction,
    enough_sidebands,
    in_hertz,
    modulation_frequencies,
)

_Values: TypeAlias = Mapping[str, Value]

_MOST_KEPT = 8  # networks of one setup
_MOST_PASSES = 8  # they cost about as much as the graph, which is quicker from then on
_PORTS_PER_PASS = 250  # a small tape is soon as quick as a pass
_BYTES_PER_EDGE = 600
_SECONDS_PER_EDGE = 1e-5


class Networks:
    """Those of one netlist, each derived once."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist.copy()  # a response may ask for its graph much later
        self._options = netlist.label_options()
        self._kept: dict[object, Network] = {}
        passes = min(_MOST_PASSES, 1 + len(netlist.physical) // _PORTS_PER_PASS)
        is_plain = self._options == LabelOptions() and not netlist.lasers()
        self._passes_left = passes if is_plain else 0

    def without_graph(
        self,
        defaults: Callable[[], _Values],
        values: Values | None,
        inputs: Ports | None,
        outputs: Ports | None,
    ) -> ScatteringMatrix | None:
        """The response between declared ports, where it is quicker to make no graph yet."""
        if self._kept or self._passes_left <= 0:
            return None
        sources = _declared(inputs, self._netlist.inputs)
        targets = _declared(outputs, self._netlist.outputs)
        if not (sources and targets):
            return None
        given, own = named_values({} if values is None else values), defaults()
        point = partial(self._point, own, given, sources, targets)
        solution = solve_loop_free(self._netlist, own, given, sources, targets, point)
        if solution is not None:
            self._passes_left -= 1
        return solution

    def _point(
        self, defaults: _Values, given: _Values, inputs: Ports, outputs: Ports
    ) -> BoundSystem:
        network = self.at(lambda: defaults, given)
        sources, targets = network.select(inputs, "input"), network.select(outputs, "output")
        return BoundSystem(network, defaults, given, sources, targets)

    def at(self, defaults: Callable[[], _Values], given: _Values) -> Network:
        """Only the sidebands depend on the values."""
        frequencies = self._frequencies
        if not frequencies:
            return self._kept.get(None) or self._derived(None, lambda: Comb((), (), ()))
        values = {**defaults(), **given}
        hertz = in_hertz(frequencies, values)
        ratios = tuple(each / hertz[0] for each in hertz)

        def with_orders(orders: Steps, trimmed: bool = False) -> Network:
            # A squeezer fills the corners too.
            trimmed = trimmed and not self._is_pumped
            key = orders, ratios, trimmed
            self._check_size(math.prod(2 * order + 1 for order in orders), 4 * sum(orders) + 1)
            return self._kept.get(key) or self._derived(
                key, lambda: Comb(frequencies, hertz, orders, trimmed)
            )

        if self._options.sidebands is not None:
            return with_orders(self._given_orders(self._options.sidebands))
        drives = [[x for x in self._drives if direction(x.frequency, f)] for f in frequencies]
        return enough_sidebands(with_orders, drives, defaults(), given)

    def _derived(self, key: object, comb: Callable[[], Comb]) -> Network:
        options = self._options
        polarized = options.polarized or any(is_polarizing(part) for _, part in self._parts)
        if options.time_bins is None:
            self._refuse_time_without_bins()
        if polarized or key is not None or options.time_bins is not None:
            self._refuse_labels_in_names()
            self._check_size(1, 0)
        network = build_network(self._netlist, Labels(polarized, comb(), options.time_bins))
        if len(self._kept) >= _MOST_KEPT:
            self._kept.clear()
        self._kept[key] = network
        return network

    @cached_property
    def _parts(self) -> list[tuple[str, Component]]:
        """The components, and those within a `Polarized`."""
        parts = []
        for name, part in self._netlist.all_components():
            parts.append((name, part))
            if isinstance(part, Polarized):
                parts += [(name, inner) for inner in parts_by_axis(part).values()]
        return parts

    @cached_property
    def _is_pumped(self) -> bool:
        has_crystal = any(isinstance(part, PumpedCrystal) for _, part in self._parts)
        return has_crystal or any(x.coupling.kind == "pair" for x in self._netlist.all_couplings())

    @cached_property
    def _drives(self) -> list[Drive]:
        drives = []
        for _, part in self._parts:
            if isinstance(part, FrequencyPart):
                arguments = given_arguments(part)
                depths = _values_taken(arguments["depth"]) if is_phase_modulator(part) else ()
                drives += [Drive(each, depths) for each in _values_taken(arguments["frequency"])]
        return drives

    @cached_property
    def _frequencies(self) -> tuple[Scalar, ...]:
        found = modulation_frequencies(drive.frequency for drive in self._drives)
        if not found and self._options.sidebands is not None:
            return (UNKNOWN_SPACING,)
        return found

    def _given_orders(self, sidebands: int | Steps) -> Steps:
        count = len(self._frequencies)
        if isinstance(sidebands, int):
            return (sidebands,) * count
        if len(sidebands) != count:
            raise QGraphError(
                f"sidebands has {len(sidebands)} orders, but there are {count} modulation "
                f"frequencies: {listing(self._frequencies)}. Give one for each, or one number."
            )
        return sidebands

    def _check_size(self, sidebands: int, steps: int) -> None:
        modes = 2.0 * sidebands * (self._options.time_bins or 1)
        edges = modes * (2 * len(self._netlist.physical) + steps * len(self._drives))
        check_limits(
            "The graph of this setup, with all its modes,",
            "Use fewer sidebands= or time_bins=.",
            memory=edges * _BYTES_PER_EDGE,
            seconds=edges * _SECONDS_PER_EDGE,
        )

    def _refuse_time_without_bins(self) -> None:
        for name, part in self._parts:
            require_a_value_for_each_bin(name, part, None)
            if isinstance(part, Delay):
                raise QGraphError(
                    f"The Delay {name!r} needs time bins. Say how many, as in Setup(time_bins=3)."
                )
        for connection in self._netlist.all_connections(contacts=False):
            require_a_value_for_each_bin(connection_name(connection), connection.space, None)
        for first, second, coupling in self._netlist.all_couplings():
            require_a_value_for_each_bin(f"the coupling {first} – {second}", coupling, None)

    def _refuse_labels_in_names(self) -> None:
        netlist = self._netlist
        names = [*netlist.inputs, *netlist.outputs, *netlist.physical]
        unfit = [name for name in names if SEPARATOR in name]
        if unfit:
            raise QGraphError(
                f"Where ports carry several modes, {SEPARATOR} starts a label. Rename {unfit[0]!r}."
            )


def _declared(chosen: Ports | None, ports: Mapping[str, str]) -> tuple[str, ...]:
    """The names of the chosen ports; none if the graph must find them, or refuse them."""
    if chosen is None:
        return tuple(ports)
    if isinstance(chosen, str | int):
        chosen = [chosen]
    if not isinstance(chosen, list | tuple | range):  # an iterator can be read only once
        return ()
    names = tuple(map(str, chosen))
    return names if len(ports.keys() & names) == len(names) else ()


def _values_taken(value: Scalar) -> tuple[Scalar, ...]:
    """Over all the time bins."""
    lengths = [len(schedule.values) for schedule in schedules_in([value])]
    return tuple(dict.fromkeys(in_bin(value, n) for n in range(min(lengths, default=1))))
