"""The network of a setup, with the labels that its parts and the values at hand call for."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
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
from ..support.ports import SEPARATOR, Ports, listed_ports
from ..symbolic.types import Scalar
from .components import Component, Delay
from .components.base import given_arguments, is_polarizing
from .components.modulators import FrequencyPart, Modulator, is_phase_modulator
from .components.motion import MovablePart
from .components.polarizing import Polarized, parts_by_axis
from .components.squeezer import PumpedCrystal
from .graph_builder import build_network, connection_name, require_a_value_for_each_bin
from .labels import LabelOptions, Labels
from .loop_free import solve_loop_free
from .netlist import Netlist
from .sideband_sweep import CutAtModulators
from .sidebands import (
    NO_SIDEBANDS,
    Comb,
    Drive,
    Steps,
    WithOrders,
    direction,
    enough_sidebands,
    in_hertz,
    modulation_frequencies,
    rising_orders,
    up_to,
    warn_of_crossings,
    with_choice,
)

_Values: TypeAlias = Mapping[str, Value]

_MOST_KEPT = 8  # networks of one setup
_MOST_PASSES = 8  # they cost about as much as the graph, which is quicker from then on
_PORTS_PER_PASS = 250  # a small tape is soon as quick as a pass
_FEWEST_MODES_SWEPT = 300  # ports × sidebands; a smaller graph is soon made, and quick from then on
_EDGES_PER_SIDEBAND = 10  # about the fewest
_BYTES_PER_EDGE = 600
_SECONDS_PER_EDGE = 1e-5


class Networks:
    """Those of one netlist, each derived once."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist.copy()  # a response may ask for its graph much later
        self._options = netlist.label_options()
        self._kept: dict[Comb, Network] = {}
        self._combs: dict[object, Comb] = {}
        passes = min(_MOST_PASSES, 1 + len(netlist.physical) // _PORTS_PER_PASS)
        is_plain = self._options == LabelOptions() and not netlist.lasers()
        self._passes_left = passes if is_plain else 0

    def without_graph(
        self,
        defaults: Callable[[], _Values],
        values: Values | None,
        inputs: Ports | None,
        outputs: Ports | None,
        entering: Collection[str],
    ) -> ScatteringMatrix | None:
        """The response, where it is quicker to make no graph yet.

        An automatic cutoff holds the light that enters in the sidebands so labelled.
        """
        if self._kept:
            return None
        given = named_values({} if values is None else values)
        if self._frequencies:
            return self._over_sidebands(defaults(), given, inputs, outputs, entering)
        sources = _declared(inputs, self._netlist.inputs)
        targets = _declared(outputs, self._netlist.outputs)
        if self._passes_left <= 0 or not (sources and targets):
            return None
        own = defaults()
        point = partial(_bound, partial(self.at, lambda: own, given), own, given, sources, targets)
        solution = solve_loop_free(self._netlist, own, given, sources, targets, point)
        if solution is not None:
            self._passes_left -= 1
        return solution

    def _over_sidebands(
        self,
        defaults: _Values,
        given: _Values,
        inputs: Ports | None,
        outputs: Ports | None,
        entering: Collection[str],
    ) -> ScatteringMatrix | None:
        values = {**defaults, **given}
        hertz, drives = self._hertz(values), self._drives_by_frequency
        is_automatic = self._options.sidebands is None
        combs = (self._comb(hertz, *each) for each in rising_orders(drives, values, entering))
        comb = next(combs) if is_automatic else self._given_comb(hertz)
        if len(comb.kept) * len(self._netlist.physical) < _FEWEST_MODES_SWEPT or not self._cut:
            return None
        sweep = self._cut.bound(defaults, given, inputs, outputs)
        if sweep is None:
            return None
        if is_automatic:
            self._refuse_orders_without_cutoff()
            if not all(drive.depths for drive in self._drives):
                return None  # only a phase modulator loses nothing else than its far sidebands
            while not sweep.holds_the_light(comb, entering):
                comb = next(combs)

        def network() -> Network:
            found = self._with_comb(comb)
            return with_choice(found, self._with_orders(hertz), drives) if is_automatic else found

        return sweep.response(comb, partial(_bound, network, defaults, given))

    @cached_property
    def _cut(self) -> CutAtModulators | None:
        options, parts = self._options, [part for _, part in self._parts]
        moves = any(isinstance(x, MovablePart) and x.motion is not None for x in parts)
        if options.polarized or options.time_bins or self._is_pumped or not self._drives:
            return None
        if any(map(is_polarizing, parts)) or (moves and self._netlist.lasers()):
            return None
        self._refuse_time_without_bins()
        self._refuse_labels_in_names()
        return CutAtModulators(self._netlist)

    def at(self, defaults: Callable[[], _Values], given: _Values) -> Network:
        """Only the sidebands depend on the values."""
        if not self._frequencies:
            return self._with_comb(NO_SIDEBANDS)
        hertz = self._hertz({**defaults(), **given})
        if self._options.sidebands is not None:
            return self._with_comb(self._given_comb(hertz))
        self._refuse_orders_without_cutoff()
        drives = self._drives_by_frequency
        return enough_sidebands(self._with_orders(hertz), drives, defaults(), given)

    def _hertz(self, values: _Values) -> tuple[float, ...]:
        warn_of_crossings(self._frequencies, values)
        return in_hertz(self._frequencies, values)

    def _with_orders(self, hertz: Sequence[float]) -> WithOrders:
        return lambda orders, trimmed: self._with_comb(self._comb(hertz, orders, trimmed))

    def _comb(
        self, hertz: Sequence[float], orders: Steps, trimmed: bool, listed: Sequence[Steps] = ()
    ) -> Comb:
        trimmed = trimmed and not self._is_pumped  # a squeezer fills the corners too
        key = orders, tuple(each / hertz[0] for each in hertz), trimmed
        comb = self._combs.get(key)
        if comb is None:
            count = len(listed) or math.prod(2 * order + 1 for order in orders)
            self._check_size(count * _EDGES_PER_SIDEBAND)
            if len(self._combs) >= _MOST_KEPT:
                self._combs.clear()
            comb = self._combs[key] = Comb(
                self._frequencies, hertz, listed or up_to(orders, trimmed)
            )
        return comb

    def _with_comb(self, comb: Comb) -> Network:
        network = self._kept.get(comb)
        if network is not None:
            return network
        options = self._options
        polarized = options.polarized or any(is_polarizing(part) for _, part in self._parts)
        if options.time_bins is None:
            self._refuse_time_without_bins()
        if polarized or comb.frequencies or options.time_bins is not None:
            self._refuse_labels_in_names()
            modes = 2.0 * len(comb.kept) * (options.time_bins or 1)
            shifts = (4 * sum(comb.orders) + 1) * len(self._drives)
            self._check_size(modes * (2 * len(self._netlist.physical) + shifts))
        network = build_network(self._netlist, Labels(polarized, comb, options.time_bins))
        if len(self._kept) >= _MOST_KEPT:
            self._kept.clear()
        self._kept[comb] = network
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

    @cached_property
    def _drives_by_frequency(self) -> list[list[Drive]]:
        return [[x for x in self._drives if direction(x.frequency, f)] for f in self._frequencies]

    def _given_comb(self, hertz: Sequence[float]) -> Comb:
        asked, count = self._options.sidebands, len(self._frequencies)
        if not isinstance(asked, tuple):
            return self._comb(hertz, (asked or 0,) * count, False)
        listed = [x for x in asked if isinstance(x, tuple)]
        orders = [max(map(abs, x)) for x in zip(*listed)] or [
            x for x in asked if isinstance(x, int)
        ]
        if len(orders) != count:
            raise QGraphError(
                f"sidebands has {len(orders)} orders, but there are {count} modulation "
                f"frequencies: {listing(self._frequencies)}. Give one for each, or one number."
            )
        if self._is_pumped and any(tuple(-n for n in x) not in listed for x in listed):
            raise QGraphError("A squeezer pairs each sideband with its opposite. List both.")
        return self._comb(hertz, tuple(orders), False, listed)

    def _refuse_orders_without_cutoff(self) -> None:
        for name, part in self._parts:
            if isinstance(part, Modulator) and part.order is not None:
                raise QGraphError(
                    f"{name} has an order, so no number of sidebands holds all its light. Say "
                    f"which to keep, as in Setup(sidebands={part.order}), or leave out the order."
                )

    @staticmethod
    def _check_size(edges: float) -> None:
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


def _bound(
    network: Callable[[], Network], defaults: _Values, given: _Values, inputs: Ports, outputs: Ports
) -> BoundSystem:
    made = network()
    sources, targets = made.select(inputs, "input"), made.select(outputs, "output")
    return BoundSystem(made, defaults, given, sources, targets)


def _declared(chosen: Ports | None, ports: Mapping[str, str]) -> tuple[str, ...]:
    """The names of the chosen ports; none if the graph must find them, or refuse them."""
    names = listed_ports(chosen, ports)
    return names if len(ports.keys() & names) == len(names) else ()


def _values_taken(value: Scalar) -> tuple[Scalar, ...]:
    """Over all the time bins."""
    lengths = [len(schedule.values) for schedule in schedules_in([value])]
    return tuple(dict.fromkeys(in_bin(value, n) for n in range(min(lengths, default=1))))
