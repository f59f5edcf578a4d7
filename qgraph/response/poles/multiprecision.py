"""Reductions in multiprecision, for resonances too narrow or too close for floats.

More digits alone would not do. A mirror's r = √R was rounded when it was made, which at a finesse
of 10¹² changes its leak 1 − r² in the fourth digit. But t is good to all digits, and the part says
what it absorbs. So the weights that leave each vertex are scaled to carry just the power they must.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from itertools import groupby
from typing import TypeAlias

import mpmath
import numpy as np
import sympy as sp

from ...network.bound_system import BoundSystem
from ...symbolic.scalars import to_complex
from ...symbolic.tape.arithmetic import multiprecision
from ...symbolic.tape.tape import ONE, ZERO, Tape
from ...symbolic.types import Scalar
from ..elimination import eliminate
from ..numeric.compiled import CompiledResponse, compiled_at
from .characteristic import Characteristic

_Nodes: TypeAlias = dict[int, mpmath.mpc]

_TAP = "what the parts absorb"  # a vertex that leads nowhere
_ROUNDING = 1e-12  # weights whose power is further off than this are left as they are
_RESPONSE_DIGITS = 50


class _Weights:
    """The tape of a tapped recording in many digits, and the balance of power at some vertices."""

    def __init__(self, compiled: CompiledResponse, vertices: Set[str], digits: int) -> None:
        self.context = mpmath.MPContext()  # its own, since other threads may set the shared one
        self.context.dps = digits
        self.arithmetic = multiprecision(self.context)
        self.tape = tape = compiled.tape
        self._leaving: dict[str, list[int]] = defaultdict(list)
        self.absorbed: dict[str, int] = {}
        needed = []
        for (source, target, _), weight in zip(compiled.network.edges, compiled.weights):
            if source in vertices:
                needed.append(weight)
                if target == _TAP:
                    self.absorbed[source] = weight
                else:
                    self._leaving[source].append(weight)
        self._nodes = tape.needed(needed)
        constants = {**tape.constants, **_exact_numbers(compiled), ZERO: 0, ONE: 1}
        self._constants = {node: self._number(value) for node, value in constants.items()}

    def at(self, numbers: Mapping[str, Scalar]) -> _Nodes:
        """The nodes of the weights, at real values of the parameters."""
        values = dict(self._constants)
        for name, node in self.tape.variables.items():
            if name in numbers:
                values[node] = self._number(numbers[name])
        self.run(self._nodes, values)
        return values

    def scale(self, vertex: str, values: _Nodes) -> mpmath.mpf:
        """√((1 − absorbed)/Σ|weight|²), for the weights that leave a vertex."""
        context = self.context
        if vertex not in self.absorbed:
            return context.one
        weights = [values[node] for node in self._leaving[vertex]]
        power = context.fsum(weights, absolute=True, squared=True)
        due = 1 - values[self.absorbed[vertex]].real
        if abs(power - due) >= _ROUNDING * power:
            return context.one
        return context.sqrt(due / power)

    def run(self, nodes: Iterable[int], values: _Nodes) -> None:
        """Fill in those of the nodes that have no value yet."""
        for is_fixed_carrier, group in groupby(nodes, self._is_fixed_carrier):
            arithmetic = (
                {"carrier": self._carrier_of_floats} if is_fixed_carrier else self.arithmetic
            )
            self.tape.fill(group, values, arithmetic)

    def _is_fixed_carrier(self, node: int) -> bool:
        return self.tape.code[node][0] == "carrier" and not self.tape.varies[node]

    def _carrier_of_floats(self, length: mpmath.mpc, wavelength: mpmath.mpc) -> mpmath.mpc:
        """With the same length as in floats, to its last wavelength."""
        rounded = (self.context.convert(complex(x)) for x in (length, wavelength))
        return self.arithmetic("carrier")(*rounded)

    def _number(self, value: Scalar) -> mpmath.mpc:
        if isinstance(value, sp.Basic):
            real, imaginary = value.evalf(self.context.dps).as_real_imag()
            return self.context.mpc(str(real), str(imaginary))
        return self.context.convert(value)


class PreciseFactor:
    """One factor of a `Characteristic`, by its place among them.

    Attributes:
        keeps_losses: whether the loss of every loop is known to a relative error
    """

    def __init__(self, point: BoundSystem, name: str, place: int, digits: int) -> None:
        reduction = Characteristic(_tapped(point), [name]).reduction
        tape = reduction.tape
        factor = reduction.factors[place]
        on_loops = {source for source, _ in factor.edges}
        self._weights = _Weights(reduction.compiled, on_loops, digits)
        self.context = self._weights.context
        self._name = name
        self._others = {other: value for other, value in point.numbers.items() if other != name}
        self._gains = {ends: tape.variables[reduction.gains[ends]] for ends in factor.edges}
        self._terms = factor.terms
        self._nodes = tape.needed(factor.terms)
        exact_values = all(isinstance(value, sp.Basic) for value in self._others.values())
        is_balanced = bool(on_loops) and on_loops == self._weights.absorbed.keys()
        self.keeps_losses = is_balanced or (exact_values and not point.source.has_floats)

    def near(self, position: float) -> Callable[[mpmath.mpc], mpmath.mpc]:
        """The factor as a function, with the powers balanced at a real position."""
        weights = self._weights
        tape = weights.tape
        on_axis = weights.at({**self._others, self._name: position})
        fixed = {node: value for node, value in on_axis.items() if not tape.varies[node]}
        for (source, _), node in self._gains.items():
            fixed[node] = weights.scale(source, on_axis)
        weights.run((node for node in self._nodes if not tape.varies[node]), fixed)

        def factor(z: mpmath.mpc) -> mpmath.mpc:
            values = fixed | {tape.variables[self._name]: z}
            weights.run(self._nodes, values)
            return self.context.fprod(values[term] for term in self._terms)

        return factor


def multiprecision_response(point: BoundSystem) -> np.ndarray:
    """The response (out, in) as floats, from multiprecision, at a point that sweeps nothing."""
    tapped = _tapped(point)
    network, _ = tapped.for_floats()
    key = ("many digits", compiled_at(tapped))
    return network.cached(key, lambda: _precise_response(tapped))(point.numbers)


def _precise_response(point: BoundSystem) -> Callable[[Mapping[str, Scalar]], np.ndarray]:
    """From values of the parameters to the matrix, for a tapped point that sweeps nothing."""
    network, wave = point.for_floats()
    compiled = CompiledResponse(network, wave, (), point.sources, point.targets)
    weights = _Weights(compiled, set(network.vertices), _RESPONSE_DIGITS)
    recorded = compiled.tape.needed(compiled.edges.values())
    tape = Tape()
    leaves = {ends: tape.constant(ends) for ends in compiled.edges}
    edges = [(*ends, leaf) for ends, leaf in leaves.items()]
    entries = eliminate(tape, edges, point.sources, point.targets).entries

    def respond(numbers: Mapping[str, Scalar]) -> np.ndarray:
        values = weights.at(numbers)
        weights.run(recorded, values)
        balanced = {ZERO: values[ZERO], ONE: values[ONE]}
        for (source, target), node in compiled.edges.items():
            balanced[leaves[source, target]] = values[node] * weights.scale(source, values)
        found = [complex(entry) for entry in tape.run(entries, balanced, weights.arithmetic)]
        return np.reshape(found, (len(point.targets), len(point.sources)))

    return respond


def _exact_numbers(compiled: CompiledResponse) -> dict[int, sp.Expr]:
    """The exact numbers in the weights, by the nodes that hold them rounded."""
    nodes = {value: node for node, value in compiled.tape.constants.items()}
    found = {}
    for weight in dict.fromkeys(weight for _, _, weight in compiled.network.edges):
        if isinstance(weight, sp.Basic):
            for part in sp.preorder_traversal(weight):
                if part.is_number and not part.has(sp.Float) and to_complex(part) in nodes:
                    found[nodes[to_complex(part)]] = part
    return found


def _tapped(point: BoundSystem) -> BoundSystem:
    """The point, with an edge from each vertex that has the fraction absorbed there as weight."""
    source = point.source
    taps = [
        (vertex, _TAP, fraction)
        for sink in source.metadata.loss_channels
        if sink.leaving and sink.fractions is not None
        for vertex, fraction in zip(sink.arriving, sink.fractions)
    ]
    network = source.cached(
        _TAP,
        lambda: replace(source, vertices=(*source.vertices, _TAP), edges=(*source.edges, *taps)),
    )
    return BoundSystem(network, point.values, {}, point.inputs, point.outputs)
