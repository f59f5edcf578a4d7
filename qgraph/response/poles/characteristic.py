"""The functions of one parameter whose complex zeros are the poles of a response.

They are det(I − A) = Π (1 − Φ) of each group of loops that share light, and each denominator
within a weight, where a part such as a Slab has summed its own loop. A product of hundreds of
loops leaves the range of floats, so only logarithms are given.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...network.bound_system import BoundSystem
from ...network.network import Network
from ...network.parameters import FloatValue
from ...support.tasks import checkpoint
from ...symbolic.tape.program import Program
from ...symbolic.tape.tape import ONE, ZERO
from ...symbolic.types import Scalar
from ..elimination import Ends, cycles, eliminate
from ..numeric.compiled import CompiledResponse
from .extended_exponent import ExtendedFloat, run_extended
from .smoothing import Envelope

_OSCILLATING = ("phasor", "sin", "cos", "sinc", "sinh", "cosh")
_LARGEST_TERM = 1e100  # beyond it, the square of 1/(1 − Φ) in a derivative may underflow
_NUMBERS_PER_BLOCK = 2**20
_WEAK_DATA = 1e-2  # a smaller measured amplitude turns fast near its null, but matters little


class Phase(NamedTuple):
    """An angle within the weights, which turns at the rate derivative/divisor. Both are nodes."""

    derivative: int
    divisor: int
    uses: int  # how many weights hold it
    is_measured: bool


@dataclass(frozen=True)
class CharacteristicFactor:
    """One function whose zeros are sought. Every integer is a node.

    Attributes:
        terms: the function is their product
        edges: those of its loops; a denominator has none
        inner: the denominators within it, at whose zeros it may have poles
        within_phases: those of them that stand in an exponent
        program: gives the terms, and then their derivatives by each name
        rates: gives the derivative of each phase, and then the divisor of each
        data_errors: gives `Envelope.relative_error` of each smoothed entry
        densities: gives for each such entry its samples per unit of the parameter
    """

    terms: list[int]
    edges: list[Ends]
    inner: set[int]
    within_phases: set[int]
    phases: list[Phase]
    program: Program
    rates: Program
    data_errors: Program
    densities: Program

    @property
    def is_measured(self) -> bool:
        return any(phase.is_measured for phase in self.phases)


class FactoredDeterminant:
    """The factors of a network on a tape of their own.

    Each edge of a loop is multiplied by a variable gain, normally 1, through which its weight can
    be perturbed or corrected.

    Attributes:
        factors: each comes after the denominators within it
        gains: the name of that variable for each edge
    """

    def __init__(self, compiled: CompiledResponse, names: Sequence[str]) -> None:
        self.compiled = compiled
        self.tape = tape = compiled.tape
        self._variables = [tape.variable(name, False) for name in names]
        self.gains: dict[Ends, str] = {}
        self.factors = [
            self._factor([node], [node], [])
            for node in sorted(self._denominators(compiled.edges.values()))
        ]
        for cycle in cycles(compiled.edges):
            weights = [compiled.edges[ends] for ends in cycle]
            if any(tape.varies[weight] for weight in weights):
                self.factors.append(self._factor(self._loop_terms(cycle), weights, cycle))
        self.response = Program(tape, [ZERO, *compiled.entries])

    def _loop_terms(self, cycle: list[Ends]) -> list[int]:
        """1 − Φ of each contracted loop that the parameter changes."""
        tape = self.tape
        edges = []
        for ends in cycle:
            self.gains[ends] = f"gain of edge {len(self.gains)}"
            gain = tape.variable(self.gains[ends], False)
            edges.append((*ends, tape.mul(self.compiled.edges[ends], gain)))
        start, _ = cycle[0]
        loops = eliminate(tape, edges, [start], [start]).loops.values()
        minus = tape.constant(-1.0)
        return [tape.add(ONE, tape.mul(minus, loop)) for loop in loops if tape.varies[loop]]

    def _factor(
        self, terms: list[int], weights: list[int], edges: list[Ends]
    ) -> CharacteristicFactor:
        tape = self.tape
        uses = Counter(node for weight in weights for node in self._varying_within([weight]))
        oscillating = [node for node in uses if self._oscillates(node)]
        phases = self._phases({node: uses[node] for node in oscillating})
        derivatives = [
            derivative
            for variable in self._variables
            for derivative in tape.forward(terms, variable)
        ]
        rates = [phase.derivative for phase in phases] + [phase.divisor for phase in phases]
        data_errors, wave_numbers, per_sample = [], [], []
        for node in oscillating:
            operation, k, _ = tape.code[node]
            if isinstance(operation, Envelope):
                data_errors.append(tape.apply(operation.relative_error, k))
                wave_numbers.append(k)
                per_sample.append(tape.constant(1 / operation.spacing))
        densities = map(tape.mul, tape.forward(wave_numbers, self._variables[0]), per_sample)
        return CharacteristicFactor(
            terms,
            edges,
            inner=self._denominators(weights),
            within_phases=self._denominators(oscillating),
            phases=phases,
            program=Program(tape, terms + derivatives),
            rates=Program(tape, [ZERO, *rates]),
            data_errors=Program(tape, [ZERO, *data_errors]),
            densities=Program(tape, [ZERO, *densities]),
        )

    def _oscillates(self, node: int) -> bool:
        operation, _, _ = self.tape.code[node]
        return callable(operation) or operation in (*_OSCILLATING, "carrier")

    def _phases(self, uses: Mapping[int, int]) -> list[Phase]:
        tape = self.tape
        steps = {node: tape.code[node] for node in uses}
        angles = [node if callable(operation) else a for node, (operation, a, _) in steps.items()]
        derivatives = tape.forward(angles, self._variables[0])
        phases = []
        for (node, (operation, _, wavelength)), derivative in zip(steps.items(), derivatives):
            if callable(operation):
                phases.append(Phase(derivative, node, uses[node], is_measured=True))
            elif operation == "carrier":
                radians = tape.mul(derivative, tape.constant(2 * math.pi))
                phases.append(Phase(radians, wavelength, uses[node], is_measured=False))
            else:
                phases.append(Phase(derivative, ONE, uses[node], is_measured=False))
        return phases

    def _varying_within(self, nodes: Iterable[int]) -> set[int]:
        """The nodes that these depend on, themselves included, which vary with the parameter."""
        found: set[int] = set()
        waiting = list(nodes)
        while waiting:
            node = waiting.pop()
            if self.tape.varies[node] and node not in found:
                found.add(node)
                _, a, b = self.tape.code[node]
                waiting += [a, b]
        return found

    def _denominators(self, nodes: Iterable[int]) -> set[int]:
        """The varying bases, within some nodes, of powers that may be negative."""
        tape = self.tape
        found = set()
        for node in self._varying_within(nodes):
            operation, base, exponent = tape.code[node]
            is_positive = tape.constants.get(exponent, -1).real > 0
            if operation == "pow" and tape.varies[base] and not is_positive:
                found.add(base)
        return found


class Characteristic:
    """The factors at a point, as functions of `names[0]`, which the point sweeps.

    Derivatives are taken by each of `names`. Positions are arrays of any shape, and complex.
    """

    def __init__(self, point: BoundSystem, names: Sequence[str]) -> None:
        point.require_numbers("A numeric result")
        network, wave = point.for_floats()
        key = (wave, point.swept, point.sources, point.targets)
        self.reduction = network.cached(
            ("characteristic", *names, *key),
            lambda: FactoredDeterminant(
                CompiledResponse(_with_explicit_denominators(network), *key), names
            ),
        )
        self.point = point
        self.name = names[0]
        self.factors = self.reduction.factors
        self._values = point.floats() | dict.fromkeys(self.reduction.gains.values(), 1.0)

    def logarithm(
        self, factor: CharacteristicFactor, positions: np.ndarray, perturbation: float = 0
    ) -> np.ndarray:
        """log F and its derivatives (term, …), with a relative `perturbation` of each weight."""
        values = self._values
        if perturbation:
            gains = self.reduction.gains.values()
            errors = np.exp(1j * np.cos(np.arange(len(gains)) ** 2))  # unlike, and none cancel
            values = values | dict(zip(gains, (1 + perturbation * errors).tolist()))
        flat = positions.ravel()
        size = max(1, _NUMBERS_PER_BLOCK // len(factor.program.results))
        with np.errstate(all="ignore"):
            blocks = [
                self._logarithm(factor, values, flat[start : start + size])
                for start in range(0, len(flat), size)
            ]
        return np.concatenate(blocks, axis=1).reshape(-1, *positions.shape)

    def _logarithm(
        self, factor: CharacteristicFactor, values: Mapping[str, FloatValue], positions: np.ndarray
    ) -> np.ndarray:
        results = self._run(factor.program, values, positions)
        terms = results.reshape(-1, len(factor.terms), len(positions))
        found = np.empty((len(terms), len(positions)), dtype=complex)
        found[0] = np.log(np.abs(terms[0])).sum(axis=0) + 1j * np.angle(terms[0]).sum(axis=0)
        found[1:] = (terms[1:] / terms[0]).sum(axis=1)
        overflows = ~(np.abs(results).max(axis=0) < _LARGEST_TERM)
        if overflows.any():
            extended = self._run_extended(factor.program, values, positions[overflows])
            shape = (*terms.shape[:2], -1)
            mantissas, exponents = (
                extended.mantissa.reshape(shape),
                extended.exponent.reshape(shape),
            )
            own = ExtendedFloat(mantissas[0], exponents[0])
            found[0, overflows] = own.log().sum(axis=0)
            found[1:, overflows] = (
                ExtendedFloat(mantissas[1:], exponents[1:]).over(own).floats().sum(axis=1)
            )
        return found

    def rates(self, factor: CharacteristicFactor, positions: np.ndarray) -> np.ndarray:
        """How fast each phase turns (phase, …), in radians for a unit of the parameter."""
        results = self._run(factor.rates, self._values, positions.ravel())[1:]
        derivatives, divisors = results.reshape(2, len(factor.phases), positions.size)
        floors = np.array([_WEAK_DATA if phase.is_measured else 0 for phase in factor.phases])
        with np.errstate(all="ignore"):
            rates = derivatives * divisors.conj() / (np.abs(divisors) ** 2 + floors[:, None] ** 2)
        return rates.reshape(len(factor.phases), *positions.shape)

    def is_known(self, factor: CharacteristicFactor, positions: np.ndarray) -> np.ndarray:
        """Whether the data of its measured parts can be continued to each position."""
        data_errors = self._run(factor.data_errors, self._values, positions.ravel())
        return np.all(data_errors.real < 1, axis=0).reshape(positions.shape)

    def samples_per_unit(self, factor: CharacteristicFactor, positions: np.ndarray) -> np.ndarray:
        """How closely its measured parts were sampled, for a unit of the parameter."""
        return np.abs(self._run(factor.densities, self._values, positions)).max(axis=0)

    def log_response(self, positions: np.ndarray) -> np.ndarray:
        """log |Γ| (entry, …)."""
        with np.errstate(all="ignore"):
            extended = self._run_extended(self.reduction.response, self._values, positions)
            return extended.log().real[1:]

    def _run(
        self, program: Program, values: Mapping[str, FloatValue], positions: np.ndarray
    ) -> np.ndarray:
        checkpoint()
        return program.sweep(values, len(positions))({self.name: positions}, len(positions))

    def _run_extended(
        self, program: Program, values: Mapping[str, FloatValue], positions: np.ndarray
    ) -> ExtendedFloat:
        checkpoint()
        return run_extended(self.reduction.tape, program.results, {**values, self.name: positions})


def _with_explicit_denominators(network: Network) -> Network:
    """The network with tan and tanh written as the quotients that they are."""

    def shown(weight: Scalar) -> Scalar:
        if not isinstance(weight, sp.Basic) or not weight.has(sp.tan, sp.tanh):
            return weight
        weight = weight.replace(sp.tan, lambda angle: sp.sin(angle) / sp.cos(angle))
        return weight.replace(sp.tanh, lambda angle: sp.sinh(angle) / sp.cosh(angle))

    return replace(network, edges=tuple((u, v, shown(weight)) for u, v, weight in network.edges))
