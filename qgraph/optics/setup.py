"""`Setup`: parts, connections, inputs and outputs, as users build them."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from pathlib import Path

from ..graph.graph import Graph
from ..network.dispersion import with_needed_marks
from ..network.network import Network
from ..network.parameters import ParameterValues, Value, Values, default_values
from ..network.sidebands import shift_sidebands
from ..network.squeezers import as_plain_graph
from ..response.scattering_matrix import ScatteringMatrix
from ..response.system import System
from ..support.errors import listing
from ..support.ports import Port, Ports
from ..support.typesetting.tables import SHOWN, Table, Tabular
from ..symbolic.types import ScalarLike
from . import serialization
from .as_graph import compact_graph, full_graph
from .components import Component
from .labels import read_label_options
from .netlist import Netlist, Parameters, Subcircuit
from .networks import Networks


class Setup(System, Tabular):
    """An optical setup: parts, connections, inputs and outputs.

    A port, "part.port", carries light both ways. The light going into and coming out of each port
    are the vertices "part.port.in" and "part.port.out" of the setup's graph.

    Args:
        parameters: default values of symbols, by name. They are kept as the dict `parameters`,
            which can be changed.
        polarized: whether each port carries the modes "A@H" and "A@V". Any polarising part
            implies it.
        sidebands: the highest order to keep, as in "A@-1", "A@0", "A@+1"; or a list, with one for
            each modulation frequency; or a list of the sidebands themselves, each as its order in
            each of those frequencies. With a modulator it follows from the depth by default.
        time_bins: how many, as in "A@t0", "A@t1"

    >>> s = qg.Setup()
    >>> s.add("m1", qg.Mirror(R="R")); s.add("m2", qg.Mirror(R="R"))
    >>> s.connect("m1.back", "m2.front", phase="phi")
    >>> s.input("A", "m1.front"); s.output("D", "m2.back")
    >>> s.response({"R": "1/2", "phi": "pi/2"}).factor("A", "D")
    -I/3
    """

    def __init__(
        self,
        parameters: Values | None = None,
        *,
        polarized: bool = False,
        sidebands: int | Sequence[int] | Sequence[Sequence[int]] | None = None,
        time_bins: int | None = None,
    ) -> None:
        self.parameters = default_values(parameters or {})
        self._netlist = Netlist(labels=read_label_options(polarized, sidebands, time_bins))
        self._derived: Networks | None = None  # kept until the netlist changes

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self._netlist = self._netlist.copy()

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs, in the order of the response's columns, without labels."""
        return tuple(self._netlist.inputs)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs, in the order of the response's rows, without labels."""
        return tuple(self._netlist.outputs)

    def add(self, name: str, part: "Component | Setup") -> None:
        """Add a part, whose ports are then "name.port".

        Args:
            name: one that no other part has, without a dot
            part: a component or a setup, which is copied. A setup's inputs and outputs become its
                ports, and its parameters are shared by name.
        """
        if isinstance(part, Setup):
            subcircuit = Subcircuit(part._netlist.copy(), default_values(part.parameters))
            self._netlist.add(str(name), subcircuit)
        else:
            self._netlist.add(str(name), copy(part) if isinstance(part, Component) else part)
        self._derived = None

    def connect(
        self,
        first: str,
        second: str,
        length: ScalarLike = 0,
        index: ScalarLike = 1,
        phase: ScalarLike = 0,
        loss: ScalarLike = 0,
    ) -> None:
        """Join two ports, both ways with the amplitude √(1 − loss)·e^{i(k·index·length + phase)}.

        Args:
            first, second: ports such as "m1.back". Neither may already be connected, or be an input
                or an output.
            length: in metres. It must be exact for a sharp resonance: a float, which includes a
                number with a unit, holds 4 km only to 10⁻⁶ of a wavelength. Give the length and the
                wavelength exactly, and a microscopic offset as a phase.
            index: the refractive index, which may depend on `wavelength`; n + iκ absorbs
            phase: in radians, the same at every frequency
            loss: the fraction of the power that is lost in one pass, or text such as "3 dB"
        """
        self._netlist.connect(first, second, length, index, phase, loss)
        self._derived = None

    def couple(self, first: str, second: str, g: ScalarLike, kind: str = "exchange") -> None:
        """Couple the modes a and b of two `Resonator`s.

        Args:
            first, second: their names
            g: the coupling in Hz, which may be complex. Equal resonators split by 2|g|.
            kind: "exchange" for H/h = g·a†b + h.c. Or "pair" for H/h = g·a†b† + h.c., pumped at
                twice the carrier; with one name twice, that is (g/2)·a†² + h.c.

        >>> s = qg.Setup()
        >>> s.add("cavity", qg.Resonator(rates={"port": 4})); s.add("atom", qg.Resonator(loss=1))
        >>> s.couple("cavity", "atom", 2)
        >>> s.input("A", "cavity.port"); s.output("C", "cavity.port")
        >>> s.response({"detuning": 0}).factor("A", "C")
        3/5
        """
        self._netlist.couple(first, second, g, kind)
        self._derived = None

    def input(self, name: Port, port: str, power: ScalarLike | None = None) -> None:
        """Give a `name` to the light that enters at a `port`, which must have no connection.

        A `power` in W puts a laser there, at the carrier and polarised along H. Signals and the
        forces on moving mirrors are linearised about its field.
        """
        self._netlist.expose("input", str(name), port, power)
        self._derived = None

    def output(self, name: Port, port: str) -> None:
        """Give a `name` to the light that leaves at a `port`. The port may be an input too."""
        self._netlist.expose("output", str(name), port)
        self._derived = None

    def graph(self, *, compact: bool = False) -> Graph:
        """The setup's graph, as a copy that can be changed.

        Args:
            compact: keep, as the paper does, only one vertex for the light leaving each port
                that light reaches

        >>> qg.interferometers.fabry_perot().graph(compact=True).vertices
        ('A', 'C', 'm1.back.out', 'm2.front.out', 'B', 'D')
        """
        defaults = self._defaults()
        parameters = ParameterValues(defaults)
        network = shift_sidebands(self._network({}), parameters)
        network = as_plain_graph(with_needed_marks(network, parameters.formulas), parameters)
        if compact:
            return compact_graph(network, defaults)
        return full_graph(network, defaults)

    def to_dict(self) -> dict[str, object]:
        """The setup as plain data, with the keys of an experiment file and nothing rounded.

        >>> qg.interferometers.beam_splitter(0.3).to_dict()["components"]
        {'bs': {'type': 'beam_splitter', 'R': 0.3, 'loss': 0, 'tuning': 0}}
        """
        return serialization.describe(self._subcircuit())

    @staticmethod
    def from_dict(data: Mapping[str, object]) -> "Setup":
        """The setup that plain data describe, as `to_dict` or an experiment file has them.

        Args:
            data: with the keys `parameters`, `components`, `connections`, `inputs` and `outputs`,
                and perhaps `couplings`, `polarized`, `sidebands` and `time_bins`
        """
        return read_setup(data, Path(), serialization.refuse_matrix_file)

    def _subcircuit(self) -> Subcircuit:
        return Subcircuit(self._netlist, self.parameters)

    def _defaults(self) -> Parameters:
        return self._subcircuit().defaults()

    def _network(self, values: Mapping[str, Value]) -> Network:
        return self._networks().at(self._defaults, values)

    def _without_graph(
        self,
        values: Values | None,
        inputs: Ports | None,
        outputs: Ports | None,
        entering: Collection[str],
    ) -> ScatteringMatrix | None:
        return self._networks().without_graph(self._defaults, values, inputs, outputs, entering)

    def _networks(self) -> Networks:
        if self._derived is None:
            self._derived = Networks(self._netlist)
        return self._derived

    def _repr_html_(self) -> str:
        from .schematic.picture import notebook_view  # on first use: scripts seldom need it

        return notebook_view(self._netlist, super()._repr_html_())

    def _table(self) -> Table:
        parts = self._netlist.parts
        connections = self._netlist.connections
        rows = [
            [name, "Setup" if isinstance(part, Subcircuit) else repr(part)]
            for name, part in parts.items()
        ]
        rows += [[f"{first} – {second}", repr(space)] for first, second, space in connections]
        rows += [[f"{first} – {second}", repr(x)] for first, second, x in self._netlist.couplings]
        notes = []
        if len(rows) > SHOWN:
            notes.append(f"… {len(parts)} parts and {len(connections)} connections in all")
        for side, exposed in self._netlist.sides().items():
            places = [f"{name} at {port}" for name, port in exposed.items()]
            notes.append(f"{side}s: {listing(places)}")
        notes += [f"laser at {name}: {power} W" for name, power in self._netlist.powers.items()]
        labels = serialization.describe_labels(self._netlist.labels)
        notes += [f"{name}: {value}" for name, value in labels.items()]
        return Table("Setup", ["part", ""], rows[:SHOWN], notes)


def netlist_of(setup: Setup) -> Netlist:
    """The parts and their wiring, to be read and not changed."""
    return setup._netlist


def read_setup(data: object, folder: Path, read_matrix: serialization.MatrixReader) -> Setup:
    """The setup that plain data describe. Files that they name are looked for in `folder`."""
    subcircuit = serialization.SetupReader(folder, read_matrix).subcircuit(data)
    setup = Setup(subcircuit.parameters)
    setup._netlist = subcircuit.netlist
    return setup
