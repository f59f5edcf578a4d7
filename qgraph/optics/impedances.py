"""Steps of impedance between ports whose S-parameters have different references.

Parts without a reference, such as a `Space` or a `Circulator`, are matched to what they meet. Those
that are joined to each other share one impedance: that of the first measured port connected to any.
"""

from typing import NamedTuple

import networkx as nx
import sympy as sp

from ..algebra.scalars import sqrt
from ..algebra.types import Scalar
from .assembly import Assembly
from .components.multiport import reference_impedances


class Step(NamedTuple):
    """From Z₁ to Z₂: r = (Z₂ − Z₁)/(Z₂ + Z₁), or −r from behind, and t = 2√Z₁√Z₂/(Z₁ + Z₂)."""

    reflection: Scalar
    transmission: Scalar

    @property
    def is_lossless(self) -> bool:
        """Known only between fixed resistances. An impedance from a table may be complex."""
        return not isinstance(self.reflection, sp.Basic)


def impedance_steps(assembly: Assembly) -> dict[str, Step]:
    """The step in each connection that has one, by the connection's first port."""
    impedances = {
        f"{name}.{port}": impedance
        for name, part in assembly.all_components()
        for port, impedance in reference_impedances(part).items()
    }
    if len(set(impedances.values())) < 2:
        return {}
    impedances |= _adopted(assembly, impedances)
    steps = {}
    for first, second, _ in assembly.all_connections():
        if impedances.get(first) != impedances.get(second):
            near = impedances[first]
            far = impedances[second]
            steps[first] = Step(
                (far - near) / (far + near), 2 * sqrt(near) * sqrt(far) / (far + near)
            )
    return steps


def _adopted(assembly: Assembly, references: dict[str, Scalar]) -> dict[str, Scalar]:
    """The impedances of ports that have no reference, but lead to a port that has."""
    matched = nx.Graph()
    for name, part in assembly.all_components():
        if not reference_impedances(part):
            nx.add_path(matched, [f"{name}.{port}" for port in part.ports])
    pairs = [(first, second) for first, second, _ in assembly.all_connections()]
    matched.add_edges_from(pair for pair in pairs if references.keys().isdisjoint(pair))
    adopted: dict[str, Scalar] = {}
    for pair in pairs:
        for port, other in (pair, pair[::-1]):
            if port in references and other in matched and other not in adopted:
                group = nx.node_connected_component(matched, other)
                adopted |= dict.fromkeys(group, references[port])
    return adopted
