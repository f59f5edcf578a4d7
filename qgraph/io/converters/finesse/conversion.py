"""The setup of a Finesse model.

Finesse's time runs as e^{+iωt}, so its fields are the conjugates of ours, and its phases and
tunings have the other sign. Conjugated, a surface transmits with −i·t. That is our +i·t once the
fields on its back change sign, which puts a phase of π on a space from a back to a front.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ....network.parameters import Value
from ....network.propagation import SPEED_OF_LIGHT
from ....optics.components import (
    BeamSplitter,
    Component,
    FrequencyShifter,
    MechanicalMode,
    Mirror,
    Modulator,
    Multiport,
    Space,
)
from ....optics.components.base import DETUNING, given_arguments, is_zero
from ....optics.setup import Setup
from ....optics.sidebands import Steps, direction, modulation_frequencies
from ....optics.vertices import entering, leaving
from ....response.values import values_of
from ....states.gaussian.sources import squeezed
from ....states.state import State, tensor
from ....support.errors import QGraphError
from ....support.ports import CARRIER, SEPARATOR
from ....symbolic.scalars import cos, sin, sqrt, to_complex
from ....symbolic.trees import symbols_in
from ....symbolic.types import Scalar
from .elements import DRIVES, OPTICS, READOUTS, SUSPENSIONS, Element, Elements

SidebandOption: TypeAlias = Literal["finesse"] | int | Sequence[int] | None

DEGREE = sp.pi / 180
_ROUNDING = 3e-16  # of 1 − R − T

_PORTS = {
    "Mirror": {"p1": "front", "p2": "back"},
    "Beamsplitter": {"p1": "a", "p2": "d", "p3": "c", "p4": "b"},
    "DirectionalBeamsplitter": {port: port for port in ("p1", "p2", "p3", "p4")},
    "Laser": {"p1": "back"},
    "Squeezer": {"p1": "back"},
    **{kind: {"p1": "front"} for kind in READOUTS},
}
_BACKS = {"Mirror": ("p2",), "Beamsplitter": ("p3", "p4")}
_CIRCULATION = [[0, 1, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 0, 1, 0]]  # p1 → p3 → p4 → p2 → p1


class End(NamedTuple):
    """Our port for one of Finesse's, and the sign between the fields there."""

    port: str
    sign: int


class Conversion:
    """One setup for some elements.

    Args:
        kept: the parameters that stay symbols
        shifted: the lasers whose frequency is not the first laser's
        has_signals: whether signals act and suspended optics move; the carrier is the same

    Attributes:
        ends: by Finesse's name of a port
        refracting: the beam splitters between two media
        carrier: the first laser's frequency, which is our carrier
        frequencies: those by whose steps the sidebands are named
        sources: for each signal generator and degree of freedom, our sources with their factors
    """

    def __init__(
        self,
        elements: Elements,
        kept: Collection[str],
        shifted: Collection[str],
        has_signals: bool,
        sidebands: SidebandOption,
    ) -> None:
        self.elements = elements
        self._kept, self._shifted, self._has_signals = kept, shifted, has_signals
        self.carrier = self.value(elements.light_sources()[0], "f")
        self._cuts_series = sidebands == "finesse"
        self.ends: dict[str, End] = {}
        self.refracting: list[Element] = []
        self.sources: dict[str, list[tuple[str, Scalar]]] = {}
        self._spaces = {port: x for x in elements.of_kind("Space") for port in x.nodes}
        self._signals: dict[str, Scalar] = defaultdict(int)
        self._parts: dict[str, Component] = {}
        self._contacts: list[tuple[str, str]] = []
        defaults: dict[str, Scalar] = {"wavelength": elements.wavelength}
        for name in (x for x in elements.symbols if x in kept):
            defaults[elements.symbols[name].name] = self.written(elements.values.get(name, 0))
        for drive in elements.of_kind(*DRIVES) if has_signals else ():
            defaults |= self._add_signal(drive)
        for element in elements.of_kind(*OPTICS, *READOUTS):
            self._add_element(element)
        shifts = {
            name: given_arguments(part)["frequency"]
            for name, part in self._parts.items()
            if isinstance(part, Modulator | FrequencyShifter)
        }
        self.frequencies = modulation_frequencies(shifts.values())
        self.setup = self._wired(Setup(defaults, sidebands=self._sidebands(sidebands, shifts)))

    def value(self, element: Element, parameter: str) -> Scalar:
        name = f"{element.name}.{parameter}"
        if name in self._kept:
            return self.elements.symbols[name]
        return self.written(self.elements.values[name])

    def written(self, formula: Scalar) -> Scalar:
        """In the parameters of the setup."""
        return self.elements.written(formula, self._kept)

    def has(self, element: Element, parameter: str) -> bool:
        name = f"{element.name}.{parameter}"
        return name in self._kept or name in self.elements.values

    def vertex(self, node: str) -> str:
        """Ours for a node such as "m1.p2.o"."""
        port, _, way = node.rpartition(".")
        return (leaving if way == "o" else entering)(self.ends[port].port)

    def at_carrier(self, source: Element) -> str:
        """The mode in which the light of a laser or a squeezer enters."""
        return source.name + (SEPARATOR + CARRIER if self.frequencies else "")

    def state(self) -> State:
        """The fluctuations that enter: a laser's are the vacuum's."""
        states: dict[str, State | int] = {
            self.at_carrier(laser): 0 for laser in self.elements.of_kind("Laser")
        }
        for squeezer in self.elements.of_kind("Squeezer"):
            nepers = self.value(squeezer, "db") * math.log(10) / 20
            states[self.at_carrier(squeezer)] = squeezed(nepers)
        return tensor(**states)

    def driven_by(self, drive: Element) -> list[tuple[str, Scalar]]:
        """The signal nodes and their gains, through any degree of freedom."""
        found = []
        for node, gain in drive.drives:
            owner = self.elements.by_name[node.partition(".")[0]]
            inner = self.driven_by(owner) if owner.kind in DRIVES else [(node, 1)]
            found += [(each, self.written(gain) * factor) for each, factor in inner]
        return found

    def _add_signal(self, drive: Element) -> dict[str, Scalar]:
        """Lengths and phases are driven through a parameter with the drive's name, which is 0."""
        signal, sources = self.elements.symbols[drive.name], {}
        self.sources[drive.name] = []
        for node, gain in self.driven_by(drive):
            name, *_, quantity = node.split(".")
            owner = self.elements.by_name[name]
            if owner.kind == "Laser" and quantity == "frq":
                self.sources[drive.name].append((f"{name}.frequency", gain))
            elif owner.kind == "Laser" and quantity in ("pwr", "amp"):
                factor = (2 if quantity == "amp" else 1) * self.value(owner, "P")
                self.sources[drive.name].append((f"{name}.power", gain * factor))
            elif owner.kind in _BACKS and quantity == "F_z":
                if self.suspension(owner) is not None:
                    self.sources[drive.name].append((f"{name}.force", -gain))
            elif quantity in _MODULATED.get(owner.kind, ()):
                self._signals[f"{name}.{quantity}"] += gain * signal
                sources[signal.name] = sp.S.Zero
            else:
                raise QGraphError(
                    f"Finesse's element {drive.name!r} drives {node}, which qgraph cannot "
                    "modulate. Remove it from a copy of the model."
                )
        self.sources[drive.name] += [(name, 1) for name in sources]
        return sources

    def suspension(self, optic: Element) -> Element | None:
        hung = (
            x for x in self.elements.of_kind(*SUSPENSIONS) if x.nodes == (f"{optic.name}.mech",)
        )
        return next(hung, None)

    def _add_element(self, element: Element) -> None:
        name, kind = element.name, element.kind
        if kind in READOUTS and not element.nodes[0].startswith(f"{name}."):
            return  # it looks at another element's node, and takes no light
        for theirs, ours in _PORTS.get(kind, {"p1": "front", "p2": "back"}).items():
            sign = -1 if theirs in _BACKS.get(kind, ()) else 1
            self.ends[f"{name}.{theirs}"] = End(f"{name}.{ours}", sign)
        if kind in _BACKS:
            self._add_surface(element)
        elif kind == "Laser":
            self._add_laser(element)
        elif kind == "Squeezer":  # Finesse's angle of 0 squeezes the phase
            self._parts[name] = Space(phase=sp.pi / 2 - self.value(element, "angle") * DEGREE)
        elif kind == "Modulator":
            self._parts[name] = self._modulator(element)
        elif kind == "DirectionalBeamsplitter":
            self._parts[name] = Multiport(np.array(_CIRCULATION, float), list(_PORTS[kind]))
        elif kind == "Isolator":
            leak = -(10 ** (-self.value(element, "S") / 20))
            self._parts[name] = Multiport([[0, leak], [1, 0]], ["front", "back"])
        else:
            self._parts[name] = Space()

    def _add_laser(self, laser: Element) -> None:
        phase = self.value(laser, "phase") * DEGREE + self._signals[f"{laser.name}.phs"]
        if laser.name in self._shifted:
            offset = self.value(laser, "f") - self.carrier
            self._parts[laser.name] = FrequencyShifter(offset, phase)
        else:
            self._parts[laser.name] = Space(phase=-phase)

    def _modulator(self, element: Element) -> Modulator:
        frequency, depth, phase = (self.value(element, x) for x in ("f", "midx", "phase"))
        depth *= 1 + self._signals[f"{element.name}.amp"]
        phase *= DEGREE
        if element.flags["am"]:
            return Modulator(frequency, depth, phase, "amplitude")
        order = element.flags["order"] if self._cuts_series else None
        return Modulator(frequency, depth, phase + sp.pi, order=order)

    def _add_surface(self, element: Element) -> None:
        """A tuning moves both faces alike. Where their media differ, a phase makes up the rest."""
        name, wavelength = element.name, self.elements.wavelength
        indices, cosines = self._media(element)
        tuning = _radians(self.value(element, "phi"))
        signal = self._signals[f"{name}.z"] * (2 * math.pi / wavelength)
        relative_frequency = 1 + (DETUNING + self.carrier) * (wavelength / SPEED_OF_LIGHT)
        # In Finesse, a medium's index scales a tuning, but neither a motion nor a force.
        front, back = ((n * tuning + signal) * x for n, x in zip(indices, cosines))
        # With a real transmission, Finesse reflects with −r at the front.
        quarter_turn = sp.pi / 2 if element.flags["is_real"] else 0
        R, T, L = (self.value(element, x) for x in "RTL")
        if element.flags["misaligned"]:
            R, L = 0, 1 - T
        elif symbols_in([R, T, L]) or abs(R + T + L - 1) > _ROUNDING:  # Finesse reads only R and T
            L = 1 - R - T
        R, T, L = map(_not_rounded_below_zero, (R, T, L))
        has_smaller_R = not symbols_in([R]) and (symbols_in([T]) or abs(R) < abs(T))
        kind = Mirror if element.kind == "Mirror" else BeamSplitter
        self._parts[name] = kind(
            R=R if has_smaller_R else None,
            T=None if has_smaller_R else T,
            loss=L,
            tuning=quarter_turn - front * relative_frequency,
            motion=self._motion(element, *cosines),
        )
        if cosines[0] != cosines[1]:
            self.refracting.append(element)
        if is_zero(rest := (back - front) * relative_frequency + quarter_turn):
            return
        for port in _BACKS[element.kind]:
            self._parts[f"{name}_{port}"] = Space(phase=rest)
            self._contacts.append((self.ends[f"{name}.{port}"].port, f"{name}_{port}.front"))
            self.ends[f"{name}.{port}"] = End(f"{name}_{port}.back", -1)

    def _media(self, element: Element) -> tuple[Sequence[Scalar], Sequence[Scalar]]:
        """The indices at the front and at the back, and the cosines of the angles of incidence."""
        sides = (("p1",), ("p2",)) if element.kind == "Mirror" else (("p1", "p2"), ("p3", "p4"))
        indices = []
        for ports in sides:
            spaces = [self._spaces.get(f"{element.name}.{port}") for port in ports]
            indices.append(next((self.value(x, "nr") for x in spaces if x), sp.S.One))
        angle = sp.S.Zero if element.kind == "Mirror" else _radians(self.value(element, "alpha"))
        if indices[0] == indices[1]:  # Finesse then counts a tuning in that medium's wavelengths
            return (sp.S.One, sp.S.One), (cos(angle), cos(angle))
        return indices, (cos(angle), sqrt(1 - (indices[0] / indices[1] * sin(angle)) ** 2))

    def _motion(self, optic: Element, front: Scalar, back: Scalar) -> MechanicalMode | None:
        suspension = self.suspension(optic)
        if suspension is None or not self._has_signals:
            return None
        mass, *resonance = (self.value(suspension, x) for x in SUSPENSIONS[suspension.kind])
        return MechanicalMode(mass, *resonance, front=front, back=back)

    def _sidebands(
        self, sidebands: SidebandOption, shifts: Mapping[str, Scalar]
    ) -> int | Sequence[int] | list[Steps] | None:
        """Finesse keeps each modulator's sidebands of each laser, and no sidebands of those."""
        if not isinstance(sidebands, str):
            return sidebands
        frequencies = self.frequencies
        units = {x: np.array([direction(f, y) for y in frequencies]) for x, f in shifts.items()}
        lasers = [np.zeros(len(frequencies), int), *(units[name] for name in self._shifted)]
        steps = [
            n * units[x.name]
            for x in self.elements.of_kind("Modulator")
            for n in range(-x.flags["order"], x.flags["order"] + 1)
        ]
        kept = {tuple((laser + step).tolist()) for laser in lasers for step in [0, *steps]}
        return sorted(kept) if frequencies else None

    def _wired(self, setup: Setup) -> Setup:
        for name, part in self._parts.items():
            setup.add(name, part)
        for contact in self._contacts:
            setup.connect(*contact)
        for space in self.elements.of_kind("Space"):
            first, second = (self.ends[port] for port in space.nodes)
            path = self.value(space, "L") * self.value(space, "nr")
            # A length is a whole number of wavelengths, so only the offsets from those count.
            phase = path * (2 * math.pi / SPEED_OF_LIGHT) * (DETUNING + self.carrier)
            phase += path * (math.pi / self.elements.wavelength) * self._signals[f"{space.name}.h"]
            phase += 0 if first.sign == second.sign else sp.pi
            setup.connect(first.port, second.port, phase=phase)
        for laser in self.elements.of_kind("Laser"):
            setup.input(laser.name, f"{laser.name}.front", power=self.value(laser, "P"))
        for squeezer in self.elements.of_kind("Squeezer"):
            setup.input(squeezer.name, f"{squeezer.name}.front")
        for port, end in self.ends.items():
            kind = self.elements.by_name[port.partition(".")[0]].kind
            if kind in ("Laser", "Squeezer", *READOUTS):
                name = port.partition(".")[0]
                setup.output(f"{port}.i", f"{name}.{'back' if kind in READOUTS else 'front'}")
            if port not in self._spaces:
                setup.output(f"{port}.o", end.port)
        return setup


_MODULATED = {
    "Mirror": ("z",),
    "Beamsplitter": ("z",),
    "Space": ("h",),
    "Laser": ("phs",),
    "Modulator": ("amp",),
}


def _not_rounded_below_zero(power: Scalar) -> Scalar:
    return 0 if not symbols_in([power]) and -_ROUNDING < to_complex(power).real < 0 else power


def _radians(degrees: Scalar) -> Scalar:
    """A whole number stays exact only if it is 0: sympy is slow with multiples of π."""
    is_exact = symbols_in([degrees]) or is_zero(degrees)
    return degrees * DEGREE if is_exact else math.radians(to_complex(degrees).real)


def evaluated(formulas: Sequence[Scalar], values: Mapping[str, Value]) -> np.ndarray:
    """(..., formula), over the sweeps that they depend on."""
    found = values_of(formulas, values)
    if found is None:
        raise QGraphError("Finesse's detectors need a number, or an array, for every parameter.")
    return found
