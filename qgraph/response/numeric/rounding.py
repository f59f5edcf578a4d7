"""Estimate rounding errors by repeating a calculation with each step perturbed at random.

No fixed threshold can tell 1e-30 that is left by loss from 1e-30 that is left by a cancellation.
But the first moves by its own size times the perturbation, and the second by that of its terms.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ...network.bound_system import BoundSystem
from ...network.parameters import FloatValue
from ...support.tasks import checkpoint
from ...symbolic.tape.arithmetic import function_of
from ...symbolic.tape.tape import ONE, ZERO, Tape
from ...symbolic.types import Numeric
from .choose import choose_solver
from .compiled import CompiledResponse, compiled_at
from .direct import DirectSolver, solve_each

# A hundred times the rounding of one operation, so that it surely outweighs it.
PERTURBATION = 2e-14
_NUMBERS_PER_BLOCK = 2**22


@dataclass(frozen=True)
class Perturbation:
    """Random errors. The same `seed` gives the same ones, at every point of any sweep."""

    seed: int

    def errors(self, *shape: int) -> np.ndarray:
        """Complex numbers of about the size 1, each shape with its own."""
        random = np.random.default_rng([self.seed, *shape])
        return random.normal(size=(*shape, 2)) @ np.array([1, 1j])

    def entries(self, array: np.ndarray, axes: int, size: float = PERTURBATION) -> np.ndarray:
        """The array with a relative error on each entry of its last `axes` axes."""
        return array * (1 + size * self.errors(*array.shape[array.ndim - axes :]))


def perturbed_series(
    point: BoundSystem, name: str, series: np.ndarray, rounding: float, perturbation: Perturbation
) -> np.ndarray:
    """The response's Taylor `series` (..., order, out, in) again, each step perturbed."""
    compiled = compiled_at(point)
    order = series.shape[-3] - 1
    solver = choose_solver(compiled, point, [name], order)
    if solver is None:
        program = compiled.program(
            ("perturbed", name, order),
            lambda: [compiled.peak, *compiled.taylor(compiled.entries, name, order)],
        )
        found = _run_perturbed(compiled.tape, program.results, point, perturbation)
        perturbed, peaks = found[:, 1:], found[:, 0].real
    else:
        perturbed, peaks = _perturbed_edges(compiled, solver, point, (name, order), perturbation)
    perturbed = perturbed.reshape(series.shape)
    # At a trapped mode the tape divides by zero, and the series was summed densely instead.
    is_finite = np.isfinite(perturbed).all(axis=(-3, -2, -1)).ravel()
    by_tape = (peaks < compiled.trusted_peak) & is_finite
    if by_tape.all():
        return perturbed
    largest = np.abs(series).max(axis=(-2, -1), keepdims=True)
    dense = series + largest * max(PERTURBATION, rounding) * perturbation.errors(*series.shape[-3:])
    return np.where(by_tape.reshape(*point.shape, 1, 1, 1), perturbed, dense)


def _perturbed_edges(
    compiled: CompiledResponse,
    solver: DirectSolver,
    point: BoundSystem,
    key: Hashable,
    perturbation: Perturbation,
) -> tuple[np.ndarray, np.ndarray]:
    """A direct solver's steps are out of reach, so each edge gets an error of its own."""
    program = compiled.program(
        ("perturbed", type(solver), key), lambda: [ZERO, *solver.weight_nodes(compiled)]
    )
    found = _run_perturbed(compiled.tape, program.results, point, perturbation, all_in_loops=True)
    weights = found[:, 1:]
    errors = PERTURBATION * perturbation.errors(1, weights.shape[1])
    return solve_each(solver, np.asarray(_perturbed_parts(weights, errors)))


def _perturbed_parts(value: Numeric, error: Numeric) -> Numeric:
    """Perturb the real and imaginary parts apart, as floats round.

    In a loop, an error relative to the modulus would swamp a tiny detuning.
    """
    return value.real * (1 + error.real) + 1j * value.imag * (1 + error.imag)


def _run_perturbed(
    tape: Tape,
    results: Sequence[int],
    point: BoundSystem,
    perturbation: Perturbation,
    all_in_loops: bool = False,
) -> np.ndarray:
    """Run the tape with perturbed steps. Returns (point of the flattened sweep, result)."""
    nodes = tape.needed(results)
    errors = PERTURBATION * perturbation.errors(len(nodes))
    loops = [tape.code[node][1] for node in nodes if tape.code[node][0] == "loop"]
    in_loops = set(nodes if all_in_loops else tape.needed(loops))
    values, points = point.floats(), math.prod(point.shape)
    flat = {name: np.broadcast_to(values[name], point.shape).ravel() for name in point.swept}
    found = np.empty((points, len(results)), dtype=complex)
    step = max(1, _NUMBERS_PER_BLOCK // len(nodes))
    for start in range(0, points, step):
        checkpoint()
        block = values | {name: array[start : start + step] for name, array in flat.items()}
        with np.errstate(all="ignore"):
            computed = _perturbed_nodes(tape, nodes, errors, in_loops, block)
        for column, node in enumerate(results):
            found[start : start + step, column] = computed[node]
    return found


def _perturbed_nodes(
    tape: Tape,
    nodes: list[int],
    errors: np.ndarray,
    in_loops: set[int],
    values: dict[str, FloatValue],
) -> dict[int, Numeric]:
    """Only the arithmetic of the reduction is perturbed, not the parameters inside a weight.

    Those are what the user gave: a length of 4 km is not to move by a part of a wavelength.
    """
    names = {node: name for name, node in tape.variables.copy().items()}
    plain: dict[int, Numeric] = {}
    perturbed: dict[int, Numeric] = {}
    value: Numeric
    for node, error in zip(nodes, errors):
        operation, a, b = tape.code[node]
        if operation is None:
            leaf = values.get(names[node], np.nan) if node in names else tape.constants[node]
            value = plain[node] = np.asarray(leaf)[()]  # which divides by zero without raising
        else:
            function = function_of(operation)
            value = plain[node] = function(plain[a], plain[b])
            if operation in ("add", "mul", "loop"):
                value = function(perturbed[a], perturbed[b])
        if node <= ONE:
            perturbed[node] = value
        elif node in in_loops:
            perturbed[node] = _perturbed_parts(value, error)
        else:
            perturbed[node] = value * (1 + error)
    return perturbed
