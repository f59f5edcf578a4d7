"""A reduction in stages: runs of steps that apply one rule, and so can share a picture."""

from itertools import groupby
from typing import NamedTuple

from ..graph.graph import Graph, Reduction, Step
from ..support.errors import listing
from ..support.typesetting.latex import tex
from .layout import as_graph, drawn_name

_MOST_LOCATIONS = 6


class RuleRun(NamedTuple):
    """Successive steps that apply one rule."""

    rule: str
    steps: list[Step]

    def places(self, *, as_drawn: bool) -> str:
        """The first few places where the rule was applied, by their full names or as drawn."""
        joiner = " to " if self.rule == "parallel edges" else ", "
        names = (map(drawn_name, x.vertices) if as_drawn else x.vertices for x in self.steps)
        return listing(map(joiner.join, names), _MOST_LOCATIONS)

    @property
    def equations(self) -> list[str]:
        """The definitions of the new weights, in LaTeX."""
        return [
            f"{tex(name)} = {tex(value)}"
            for step in self.steps
            for name, value in step.definitions.items()
        ]

    @property
    def graph(self) -> Graph:
        """The graph after the last step."""
        return self.steps[-1].graph


def as_reduction(system: object) -> Reduction:
    """A Reduction as it is, or that of a Graph or a Setup."""
    if isinstance(system, Reduction):
        return system
    return as_graph(system).reduce()


def stages(reduction: Reduction) -> list[RuleRun]:
    """The steps in order, grouped by rule."""
    runs = groupby(reduction.steps, key=lambda step: step.rule)
    return [RuleRun(rule, list(steps)) for rule, steps in runs]
