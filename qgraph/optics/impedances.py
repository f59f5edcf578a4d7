"""Steps of impedance between ports whose S-parameters have different references.

Parts without a reference, such as a `Space` or a `Circulator`, are matched to what they meet. Those
that are joined to each other share one impedance: that of the first measured port connected to any.
"""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from ..support.digraphs import nx
from ..support.errors import QGraphError
from ..symbolic.scalars import sqrt
from ..symbolic.types import Scalar
from .components import Component, Multiport, Polarized
from .components.multiport import reference_impedances
from .components.polarizing import parts_by_axis
from .netlist import Netlist


class ImpedanceStep(NamedTuple):
    """From Z₁ to Z₂: r = (Z₂ − Z₁)/(Z₂ + Z₁), or −r from behind, and t = 2√Z₁√Z₂/(Z₁ + Z₂)."""

    reflection: Scalar
    transmission: Scalar

    @property
    def is_lossless(self) -> bool:
        """Known only between fixed resistances. An impedance from a table may be complex."""
        return not isinstance(self.reflection, sp.Basic)


def impedance_steps(netlist: Netlist) -> dict[str, ImpedanceStep]:
    """The step in each connection that has one, by the connection's first port."""
    if not any(isinstance(part, Multiport | Polarized) for _, part in netlist.all_components()):
        return {}
    references = {name: _by_axis(part) for name, part in netlist.all_components()}
    if len({z for axes in references.values() for axis in axes for z in axis.values()}) < 2:
        return {}
    _require_one_for_both_axes(netlist, references)
    impedances = {
        f"{name}.{port}": impedance
        for name, axes in references.items()
        for port, impedance in axes[0].items()
    }
    impedances |= _adopted(netlist, impedances)
    steps = {}
    for first, second, _ in netlist.all_connections():
        if impedances.get(first) != impedances.get(second):
            near = impedances[first]
            far = impedances[second]
            steps[first] = ImpedanceStep(
                (far - near) / (far + near), 2 * sqrt(near) * sqrt(far) / (far + near)
            )
    return steps


def _by_axis(part: Component) -> list[Mapping[str, Scalar]]:
    """The references of a part, or of the two within a `Polarized`."""
    parts = parts_by_axis(part).values() if isinstance(part, Polarized) else [part]
    return [reference_impedances(each) for each in parts]


def _require_one_for_both_axes(
    netlist: Netlist, references: Mapping[str, list[Mapping[str, Scalar]]]
) -> None:
    """A step is the same for H and V."""
    for name, axes in references.items():
        for port in {**axes[0], **axes[-1]}:
            if axes[0].get(port) != axes[-1].get(port) and f"{name}.{port}" in netlist.wired:
                raise QGraphError(
                    f"H and V of {name}.{port} have different reference impedances, in a setup "
                    "that has several. Give both parts measured data with the same reference."
                )


def _adopted(netlist: Netlist, references: dict[str, Scalar]) -> dict[str, Scalar]:
    """The impedances of ports that have no reference, but lead to a port that has."""
    matched = nx.Graph()
    for name, part in netlist.all_components():
        if not any(_by_axis(part)):
            nx.add_path(matched, [f"{name}.{port}" for port in part.ports])
    pairs = [(first, second) for first, second, _ in netlist.all_connections()]
    matched.add_edges_from(pair for pair in pairs if references.keys().isdisjoint(pair))
    adopted: dict[str, Scalar] = {}
    for pair in pairs:
        for port, other in (pair, pair[::-1]):
            if port in references and other in matched and other not in adopted:
                group = nx.node_connected_component(matched, other)
                adopted |= dict.fromkeys(group, references[port])
    return adopted
