"""An expression in the parameters, such as a scale, with its exact gradient."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...graph.graph import Graph
from ...network.parameters import Value, formulas_among, names_reached
from ...network.wave import WAVE_PARAMETERS
from ...response.numeric.series import response_series
from ...response.system import bind_system
from ...symbolic.trees import names_in
from ...symbolic.types import Scalar


def only(values: Mapping[str, Value], names: set[str]) -> dict[str, Value]:
    """The values of those names."""
    return {name: value for name, value in values.items() if name in names}


def with_zeros(terms: np.ndarray, own: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """(..., value and slopes by `own`) as (..., value and slopes by `names`)."""
    if len(own) == len(names):
        return terms
    whole = np.zeros((*terms.shape[:-1], 1 + len(names)), terms.dtype)
    whole[..., [0, *(1 + names.index(name) for name in own)]] = terms
    return whole


class Formula:
    """It is evaluated as the weight of an edge, so `wavelength` follows the light here too.

    Attributes:
        names: the parameters that it depends on, through the formulas among `values` too
    """

    def __init__(self, expression: Scalar, values: Mapping[str, Value]) -> None:
        self.expression = expression
        self.names = names_reached(names_in([expression]), formulas_among(values))
        if self.names & {"k", "wavelength"}:
            self.names = names_reached({*self.names, *WAVE_PARAMETERS}, formulas_among(values))
        self._graph = Graph("in", "out", [("in", "out", expression)]) if self.names else None

    def terms(self, values: Mapping[str, Value], names: Sequence[str] = ()) -> np.ndarray:
        """(..., value and slopes by `names`), as complex numbers."""
        if self._graph is None:
            return with_zeros(np.array([complex(self.expression)]), (), names)
        own = [name for name in names if name in self.names]
        point = bind_system(self._graph, only(values, self.names))
        point.require_numbers(f"The expression {self.expression}")
        terms, _ = response_series(point, own)
        return with_zeros(terms[..., 0, 0], own, names)
