"""Whatever a user passes as `system`, read as a `BoundSystem` or as a `ScatteringMatrix`."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.network import Network
from ..network.parameters import (
    Value,
    ValueLike,
    Values,
    default_values,
    formulas_among,
    named_values,
    names_reached,
)
from ..network.propagation import SPECTRAL_NAMES
from ..network.sidebands import sidebands_of
from ..support.arrays import warn_of_dimensions
from ..support.deadline import timed
from ..support.errors import QGraphError, brief, warn
from ..support.ownership import Editable
from ..support.ports import CARRIER, Ports
from ..support.tasks import ExecutorLike
from ..symbolic.types import MatrixLike
from .response import Response, scattering_matrix_of
from .scattering_matrix import ScatteringMatrix, solve
from .sidebands import require_distinct_sidebands, with_enough_sidebands


class System(Editable):
    """What graphs and setups share: parameters with values, and a response."""

    parameters: dict[str, ValueLike]
    """Default values by name. They may be changed, and are checked at each use."""

    def _network(self, values: Mapping[str, Value]) -> Network:
        """The graph, frozen, with as many sidebands as `values` need. A subclass defines it."""
        raise NotImplementedError

    def _defaults(self) -> dict[str, Value]:
        """The checked values of the parameters."""
        return default_values(self.parameters)

    def _without_graph(
        self,
        values: Values | None,
        inputs: Ports | None,
        outputs: Ports | None,
        entering: Collection[str],
    ) -> ScatteringMatrix | None:
        """The response, if a subclass has a quicker way to it than through `_network`."""
        return None

    @timed
    def response(
        self,
        values: Values | None = None,
        *,
        inputs: Ports | None = None,
        outputs: Ports | None = None,
        executor: ExecutorLike | None = None,
    ) -> Response:
        """The scattering matrix Γ[out, in], the sum over all walks: in closed form or in floats.

        Args:
            values: {name or symbol: a number, an expression, an array to sweep, or None to stay
                a symbol}
            inputs: other inputs than the declared ones; any vertex is allowed
            outputs: likewise
            executor: where to run a sweep
        """
        solution = without_graph(self, values, inputs, outputs) if executor is None else None
        return Response(solution or solve(bind_system(self, values, inputs, outputs), executor))


SystemLike: TypeAlias = System | Response | MatrixLike
"""A Setup, a Graph, a Response (which may be swept) or a matrix [out, in]."""


def without_graph(
    system: SystemLike,
    values: Values | None,
    inputs: Ports | None,
    outputs: Ports | None,
    entering: Collection[str] = (),
) -> ScatteringMatrix | None:
    """The response, if there is a quicker way to it than through the whole graph.

    Light enters at the carrier, and in the sidebands with the labels `entering`.
    """
    if not isinstance(system, System):
        return None
    return system._without_graph(values, inputs, outputs, {CARRIER, *entering})


def as_scattering_matrix(system: SystemLike | ScatteringMatrix) -> ScatteringMatrix:
    """The response of a system at its own values."""
    if isinstance(system, ScatteringMatrix):
        return system
    if isinstance(system, Response):
        return scattering_matrix_of(system)
    if isinstance(system, System):
        return scattering_matrix_of(system.response())
    if isinstance(system, sp.MatrixBase | list | tuple) or hasattr(system, "__array__"):
        return scattering_matrix_of(Response(system))
    raise QGraphError(
        f"Expected a Setup, a Graph, a Response or a matrix, received {brief(system)}."
    )


def bind_system(
    system: SystemLike,
    values: Values | None = None,
    inputs: Ports | None = None,
    outputs: Ports | None = None,
) -> BoundSystem:
    """A system at some values of its parameters and between some ports, not yet evaluated."""
    point = bind_unchecked(system, values, inputs, outputs)
    require_distinct_sidebands(point)
    if point.source.metadata.at_one_frequency and _asks_for_other_frequencies(point, values):
        _warn_of_one_frequency()
    return point


def warn_if_detuning_is_lost(point: BoundSystem, varied: Collection[str]) -> None:
    """For derivatives in the parameters `varied`, of a system that may hold at one frequency."""
    if "detuning" in varied and point.source.metadata.at_one_frequency:
        _warn_of_one_frequency()


def _warn_of_one_frequency() -> None:
    warn(
        "This system holds a response that was saved, placed or adjusted at one frequency, and "
        "it is taken to be the same at the others. Use the setup that the response came from."
    )


def _asks_for_other_frequencies(point: BoundSystem, values: Values | None) -> bool:
    if len(sidebands_of(point.source).offsets) > 1 or "detuning" in named_values(values or {}):
        return True
    spectral = names_reached(SPECTRAL_NAMES, formulas_among(point.values))
    return "detuning" in point.free or not spectral.isdisjoint(point.swept)


def values_for(system: SystemLike, values: Values) -> dict[str, Value]:
    """`named_values`. A response's own sweep has no dimensions by name for them to match."""
    named = named_values(values)
    swept = scattering_matrix_of(system).swept_values if isinstance(system, Response) else None
    if swept and swept.keys() - named.keys():
        for name, value in values.items():
            warn_of_dimensions(value, f"Beside the response's own sweep, {str(name)!r}")
    return named


def bind_unchecked(
    system: SystemLike, values: Values | None, inputs: Ports | None, outputs: Ports | None
) -> BoundSystem:
    """`bind_system`, for a caller that itself sums the sidebands that have come to coincide."""
    if values is None:
        values = {}
    if isinstance(system, System):
        given = named_values(values)
        network = system._network(given)
        sources, targets = network.select(inputs, "input"), network.select(outputs, "output")
        point = BoundSystem(network, system._defaults(), given, sources, targets)
        choice = sidebands_of(network).choice
        return point if choice is None or choice.gave(network) else with_enough_sidebands(point)
    point = as_scattering_matrix(system).point.with_values(values_for(system, values))
    if values:
        point = with_enough_sidebands(point)
    return point.between(
        point.inputs if inputs is None else point.source.select(inputs, "input", point.inputs),
        point.outputs if outputs is None else point.source.select(outputs, "output", point.outputs),
    )
