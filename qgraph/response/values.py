"""Expressions in floats, at the values of a system's parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..network.bound_system import BoundSystem
from ..network.network import network_of
from ..network.parameters import Value, formulas_among, names_reached
from ..network.propagation import SPECTRAL_NAMES
from ..symbolic.scalars import to_complex
from ..symbolic.trees import symbols_in
from ..symbolic.types import Scalar
from .scattering_matrix import solve


def value_of(expression: Scalar, values: Mapping[str, Value]) -> np.ndarray | None:
    """A complex array over the sweeps that it depends on; None if a symbol in it has no value."""
    found = values_of([expression], values)
    return None if found is None else found[..., 0]


def values_of(expressions: Sequence[Scalar], values: Mapping[str, Value]) -> np.ndarray | None:
    """As `value_of`, with a last axis over several expressions."""
    names = {symbol.name for symbol in symbols_in(expressions)}
    if not names:
        return np.array([to_complex(expression) for expression in expressions])
    names = names_reached(names, formulas_among(values))
    if names & {"k", "wavelength"}:
        names = names_reached(names | SPECTRAL_NAMES, formulas_among(values))
    needed = {name: value for name, value in values.items() if name in names}
    if any(values.get(name) is None for name in names - SPECTRAL_NAMES):
        return None
    network = network_of(expressions)
    point = BoundSystem(network, needed, {}, network.inputs, network.outputs)
    return None if point.free else solve(point, floats=True).array[..., 0]
