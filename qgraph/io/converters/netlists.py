"""A setup from a netlist of gdsfactory or SAX, and a model for each of its components."""

import inspect
import re
from collections import Counter
from collections.abc import Callable, Mapping
from copy import deepcopy
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ...optics.components.base import Component, is_polarizing
from ...optics.setup import Setup
from ...support.decoding import decode
from ...support.errors import QGraphError, brief, listing, refusing_failures, warn
from ...support.plain_data import at, mapping
from ...support.ports import SEPARATOR, port_of
from ...support.tasks import checkpoint
from ..experiments.document import MAX_BYTES, MAX_DEPTH, MAX_VALUES, Document, Keys
from ..files import read_bytes
from .netlist_files import FlatNetlist, Instance, InstancePort, netlists_by_name, read_netlist
from .sax import Model
from .sax_models import Band, named_settings, sax_part

Part: TypeAlias = Component | Setup

_ELECTRICAL = re.compile(r"(.*_)?(e\d+|pad)(_.*)?")  # gdsfactory's names, such as e1 and l_e2
_LONGEST = 0.1  # metres; a band beyond it was surely meant in µm or nm
_TWO_PORTS = (("front", "back"), ("p1", "p2"))  # what o1 and o2 stand for


def from_netlist(
    netlist: Mapping[str, object] | str | Path,
    models: Mapping[str, Part | Callable[..., Part | None] | Model | None],
    *,
    band: tuple[float, float] | None = None,
) -> Setup:
    """The setup for a netlist of gdsfactory or SAX. Each of its ports is an input and an output.

    Args:
        netlist: a dict or a YAML or JSON file, with `instances`, `nets` or `connections`, and
            `ports`; or several of those by name, with the top one first
        models: for each component, one of
            a part, in which o1 and o2 are a two-port's front and back;
            a function with one required argument, the instance's dict, that returns a part or None;
            a SAX model, whose arguments have defaults: it gets `wl` in µm, and those of the
            instance's `settings` and `info` that it names;
            None, to leave out its instances and their nets
        band: the shortest and the longest wavelength in metres at which SAX models are sampled.
            By default it is 20% either side of each one's default `wl`.

    >>> netlist = {
    ...     "instances": {"a": "guide", "b": {"component": "guide", "settings": {"turn": "pi/2"}}},
    ...     "connections": {"a,o2": "b,o1"},
    ...     "ports": {"in": "a,o1", "out": "b,o2"},
    ... }
    >>> models = {"guide": lambda instance: qg.Space(phase=instance["settings"].get("turn", 0))}
    >>> qg.from_netlist(netlist, models).response().factor("in", "out")
    I
    """
    by_component = mapping(models, '{"straight": qg.Space(1e-5)}')
    if band is not None:
        band = _read_band(band)
    if not isinstance(netlist, str | PathLike):
        return _Builder(netlist, by_component, band, is_text=False).top()
    path = Path(netlist)
    document = Document(decode(read_bytes(path, MAX_BYTES), path), str(path))
    document = document.repaired() or document  # fixed spaces would pass for part of a key
    with document.placing_refusals():
        return _Builder(document.data, by_component, band, is_text=True).top()


def _read_band(band: object) -> Band:
    match band:
        case [Real() as low, Real() as high] if 0 < float(low) < float(high) < _LONGEST:
            return float(low), float(high)
    raise QGraphError(
        "band is the shortest and the longest wavelength in metres, such as (1.5e-6, 1.6e-6); "
        f"received {brief(band)}."
    )


class _Modelled(NamedTuple):
    """An instance's part, if it has one, and the ports of a subcircuit that carry no light."""

    part: Part | None
    left_out: frozenset[str] = frozenset()


class _Builder:
    """Makes a setup of the top netlist, and a nested one of each netlist within it."""

    def __init__(
        self, data: object, models: Mapping[str, object], band: Band | None, is_text: bool
    ) -> None:
        self._written = netlists_by_name(data)
        self._models = models
        self._band = band
        self._is_text = is_text
        self._netlists: dict[str, FlatNetlist] = {}
        self._sizes: dict[str, int] = {}
        self._missing: set[str] = set()
        self._sax_parts: dict[tuple[int, str], Component] = {}  # a chip repeats a few bends
        self._sax_names: dict[bool, str] = {}  # of a polarised model, and of one that is not

    def top(self) -> Setup:
        """The setup. No model is called until all are known to be there."""
        name = next(iter(self._written))
        if self._read(name, ()) > MAX_VALUES:
            raise QGraphError(
                f"With its subcircuits written out, the netlist has over {MAX_VALUES} instances. "
                "Give the repeated ones models of their own."
            )
        if self._missing:
            raise QGraphError(
                f"No model for {', '.join(map(repr, sorted(self._missing)))}. Add each to models, "
                "as a part, a function, or None to leave it out."
            )
        setup = self._subcircuit(self._netlists[name], {}).part
        if not isinstance(setup, Setup):
            raise QGraphError("The netlist has no optical port. List some under 'ports'.")
        if len(self._sax_names) == 2:
            raise QGraphError(
                f"The SAX model {self._sax_names[True]!r} has the modes TE and TM, but "
                f"{self._sax_names[False]!r} has others or none. Give all the same modes, with "
                "sax.multimode or sax.singlemode."
            )
        return setup

    def _read(self, name: str, around: tuple[str, ...]) -> int:
        """Read a netlist and those within it, note missing models, and count the instances."""
        if name in around or len(around) > MAX_DEPTH:
            raise QGraphError(
                f"The netlist {name!r} contains itself, or is nested more than {MAX_DEPTH} levels "
                "deep. Give it a model."
            )
        if name not in self._sizes:
            netlist = read_netlist(self._written[name], (name,) if name else (), self._is_text)
            self._netlists[name] = netlist
            copies = Counter(instance for instance, _ in _wired(netlist))
            size = 1
            for key, instance in netlist.instances.items() if netlist.ports else ():
                if self._is_subcircuit(instance):
                    size += copies[key] * self._read(instance.component, (*around, name))
                elif instance.model or instance.component in self._models:
                    size += copies[key]
                else:
                    self._missing.add(instance.component)
            self._sizes[name] = size
        return self._sizes[name]

    def _is_subcircuit(self, instance: Instance) -> bool:
        """As in SAX, a model goes before a netlist of the same name."""
        has_model = instance.model or instance.component in self._models
        return not has_model and instance.component in self._written

    def _subcircuit(self, netlist: FlatNetlist, settings: Mapping[str, object]) -> _Modelled:
        """As in SAX, `settings` under the name of an instance replace that instance's own."""
        if not netlist.ports:
            return _Modelled(None)
        modelled: dict[str, _Modelled] = {}
        for name in dict.fromkeys(name for name, _ in _wired(netlist)):
            checkpoint()
            given = settings.get(name)
            modelled[name] = self._modelled(netlist, name, given if isinstance(given, dict) else {})
        return _Wiring(netlist, modelled).finished()

    def _modelled(self, netlist: FlatNetlist, name: str, given: dict[str, object]) -> _Modelled:
        instance = netlist.instances[name]
        settings = _merged(instance.settings | instance.info, given)
        if self._is_subcircuit(instance):
            inner = self._netlists[instance.component]
            if loose := given.keys() - inner.instances.keys():
                raise QGraphError(
                    f"The subcircuit {name!r} is given {listing(sorted(loose))}, but has no such "
                    "instance. Put each setting under the name of its instance."
                )
            return self._subcircuit(inner, settings)
        model = instance.model or self._models[instance.component]
        with at(*netlist.keys, "instances", name):
            if callable(model) and not isinstance(model, Part | type):
                if not _takes_the_instance(model):
                    return _Modelled(self._sax_part(model, settings, instance.component))
                argument = instance.written | {
                    "component": instance.component,
                    "settings": _merged(instance.settings, given),
                    "info": instance.info | {x: settings[x] for x in given if x in instance.info},
                }
                hint = "It gets the instance's dict. A SAX model has a default for every argument."
                with refusing_failures(f"call the model of {instance.component!r}", hint):
                    model = model(deepcopy(argument))
            if model is None or isinstance(model, Part):
                return _Modelled(model)
            raise QGraphError(
                f"The model of {instance.component!r} gives {brief(model)}. Expected a part such "
                "as qg.Space(1e-5), or None. An S-dictionary becomes one with "
                "qg.Multiport(qg.from_sax(…)), and a SAX model has a default for every argument."
            )

    def _sax_part(self, model: Model, settings: Mapping[str, object], name: str) -> Component:
        settings = named_settings(model, settings)
        key = (id(model), repr(settings))
        is_plain = all(isinstance(x, str | int | float | None) for x in settings.values())
        if key not in self._sax_parts or not is_plain:  # an array's repr leaves out digits
            self._sax_parts[key] = sax_part(model, settings, name, self._band)
        part = self._sax_parts[key]
        self._sax_names.setdefault(is_polarizing(part), name)
        return part


def _takes_the_instance(model: Callable[..., object]) -> bool:
    """SAX asks for a default for every argument, so a required one marks the other kind."""
    with refusing_failures("read the arguments of this model", "Wrap it in a function."):
        parameters = inspect.signature(model).parameters
    return "wl" not in parameters and any(
        x.default is x.empty and x.kind in (x.POSITIONAL_ONLY, x.POSITIONAL_OR_KEYWORD)
        for x in parameters.values()
    )


def _merged(own: Mapping[str, object], given: Mapping[str, object]) -> dict[str, object]:
    merged = dict(own)
    for key, value in given.items():
        earlier = own.get(key)
        if isinstance(earlier, dict) and isinstance(value, dict):
            value = _merged(earlier, value)
        merged[key] = value
    return merged


def _wired(netlist: FlatNetlist) -> list[tuple[str, str]]:
    """(instance, element) of all that a net or a port names. Light reaches no others."""
    ends = [*netlist.ports.values(), *(end for net in netlist.nets.values() for end in net)]
    order = {name: number for number, name in enumerate(netlist.instances)}
    return sorted({(end.instance, end.element) for end in ends}, key=lambda x: (order[x[0]], x))


class _Wiring:
    """The parts of one netlist in a setup, and the way from the netlist's ports to theirs."""

    def __init__(self, netlist: FlatNetlist, modelled: Mapping[str, _Modelled]) -> None:
        self._netlist = netlist
        self._modelled = modelled
        self._setup = Setup()
        self._names: dict[tuple[str, str], str] = {}
        taken = set(netlist.instances)
        for instance, element in _wired(netlist):
            part = modelled[instance].part
            if part is None:
                continue
            name = re.sub(rf"[.{SEPARATOR}]", "_", instance + element)
            while not name or (name != instance and name in taken):
                name += "_"
            taken.add(name)
            self._names[instance, element] = name
            self._setup.add(name, part)

    def finished(self) -> _Modelled:
        """The setup with its connections and ports, or None if it has no optical port."""
        cuts: Counter[tuple[str, str]] = Counter()  # paths of light that end at a skipped instance
        for keys, (one, other) in self._distinct_nets():
            with at(*keys):
                if not (self._is_left_out(one) or self._is_left_out(other)):
                    self._connect(one, other)
                    continue
                for end, far in ((one, other), (other, one)):
                    if self._is_left_out(end) and self._modes(far):
                        cuts[end.instance, end.element] += 1
        left_out = set()
        for name, end in self._netlist.ports.items():
            with at(*self._netlist.keys, "ports", name):
                if self._is_left_out(end) or self._is_electrical(end):
                    left_out.add(name)
                    continue
                for label, port in self._optical_modes(end).items():
                    self._setup.input(name + label, port)
                    self._setup.output(name + label, port)
        if gaps := ["".join(place) for place, count in cuts.items() if count > 1]:
            warn(
                f"Light that reaches {listing(gaps)} is lost, since its model is None. To let it "
                "pass, use qg.Space()."
            )
        return _Modelled(self._setup if self._setup.inputs else None, frozenset(left_out))

    def _distinct_nets(self) -> list[tuple[Keys, tuple[InstancePort, InstancePort]]]:
        """A net may be listed both ways, or under both keys."""
        return list(
            {frozenset(net): (keys, net) for keys, net in self._netlist.nets.items()}.values()
        )

    def _connect(self, one: InstancePort, other: InstancePort) -> None:
        if self._is_electrical(one) and self._is_electrical(other):
            return
        first, second = self._optical_modes(one), self._optical_modes(other)
        shared = [label for label in first if label in second]  # as in SAX, the others are lost
        if not shared:
            raise QGraphError(
                f"'{one}' and '{other}' have no mode in common: one has {listing(first.values())} "
                f"and the other {listing(second.values())}. Give their models the same modes."
            )
        for label in shared:
            self._setup.connect(first[label], second[label])

    def _is_left_out(self, end: InstancePort) -> bool:
        part, left_out = self._modelled[end.instance]
        return part is None or end.port in left_out

    def _is_electrical(self, end: InstancePort) -> bool:
        """A netlist does not say so. But a heater's model has only the optical ports."""
        return bool(_ELECTRICAL.fullmatch(end.port)) and not self._modes(end)

    def _ports(self, end: InstancePort) -> tuple[str, ...]:
        part = self._modelled[end.instance].part
        if isinstance(part, Setup):
            return tuple(dict.fromkeys(part.inputs + part.outputs))
        return () if part is None else part.ports

    def _modes(self, end: InstancePort) -> dict[str, str]:
        """{label: the setup's port}. The label is "", unless the part has a port for each mode."""
        ports = self._ports(end)
        if not ports:
            return {}
        name = self._names[end.instance, end.element]
        for pair in _TWO_PORTS:
            if set(ports) == set(pair) and end.port in ("o1", "o2"):
                return {"": f"{name}.{pair[end.port == 'o2']}"}
        if end.port in ports:
            return {"": f"{name}.{end.port}"}
        modes = [port for port in ports if port_of(port) == end.port]
        return {mode.removeprefix(end.port): f"{name}.{mode}" for mode in modes}

    def _optical_modes(self, end: InstancePort) -> dict[str, str]:
        if modes := self._modes(end):
            return modes
        ports = self._ports(end)
        hint = "Name the model's ports as the netlist does, or remove this entry."
        if port_of(end.port) in ports:
            hint = "A net joins all the modes of a port, so name none."
        elif "in0" in ports:
            hint = 'For o1, o2, …, first call sax.set_port_naming_strategy("optical").'
        component = self._netlist.instances[end.instance].component
        raise QGraphError(
            f"The model of {component!r} has no port {end.port!r}, only {listing(ports)}. {hint}"
        )
