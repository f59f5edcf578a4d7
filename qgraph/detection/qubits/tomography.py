"""Tomography: an analyser behind each qubit, and ρ from the coincidences, for any light.

An analyser sends one superposition of the rails to a first detector, and the rest to a second.
The coincidence is a reading of 1 at each first detector and of 0 at each second.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...algebra.forms import simplified
from ...algebra.types import RealResult, Scalar
from ...experiment.detectors import Detector
from ...experiment.experiment import PhotonExperiment
from ...graph.labels import partner
from ...graph.network import Edge
from ...graph.point import Point, Value
from ...graph.solution import Solution, solve
from ...methods.counting import checked_herald, herald_probability
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...support.tasks import checkpoint
from .rails import Qubit, Register

_LEAST_SECONDS_EXACTLY = 0.02  # for one setting


class TomographySettings(NamedTuple):
    """Settings that determine a state: ρ = Σ_s ⟨s|ρ|s⟩·duals[s].

    Each of the `unitaries` (setting, row, rail) has ⟨s| as its first row.
    """

    unitaries: np.ndarray
    duals: np.ndarray

    def in_floats(self) -> "TomographySettings":
        return TomographySettings(self.unitaries.astype(complex), self.duals.astype(complex))


@cache
def fewest_settings(levels: int) -> TomographySettings:
    """Each rail alone, and each two with the phases 1 and i."""
    one = np.array(sp.eye(levels))
    unitaries = [np.roll(one, -a, axis=0) for a in range(levels)]
    duals = [np.outer(row, row) for row in one]
    for (a, b), phase in product(combinations(range(levels), 2), (sp.S.One, sp.I)):
        mixed = [(one[a] + sign * sp.conjugate(phase) * one[b]) / sp.sqrt(2) for sign in (1, -1)]
        unitaries.append(np.array([*mixed, *np.delete(one, [a, b], axis=0)]))
        dual = sp.conjugate(phase) * np.outer(one[a], one[b]) + phase * np.outer(one[b], one[a])
        duals[a], duals[b] = duals[a] - dual / 2, duals[b] - dual / 2
        duals.append(dual)
    return TomographySettings(np.array(unitaries), np.array(duals))


@cache
def _pauli_settings() -> TomographySettings:
    """Both outcomes in each of three bases, with the inversion of least squares."""
    bases = fewest_settings(2).unitaries[[0, 2, 3]]
    unitaries = np.concatenate([bases, bases[:, ::-1]])
    bras = [sp.Matrix([list(unitary[0])]) for unitary in unitaries]
    return TomographySettings(
        unitaries, np.array([np.array(bra.H * bra - sp.eye(2) / 3) for bra in bras])
    )


def by_tomography(register: Register) -> tuple[np.ndarray, np.ndarray]:
    """ρ times its probability, as (..., x, y); and where that probability is zero to rounding."""
    schemes = [_settings_for(register, qubit) for qubit in register.qubits]
    sizes = [len(scheme.duals) for scheme in schemes]
    job, count = f"The tomography of {len(sizes)} qubits", capped(math.prod(sizes))
    exact = register.experiment.is_exact()
    check_limits(
        job,
        "Keep fewer qubits, or give floats." if exact else "Keep fewer qubits.",
        seconds=count * _LEAST_SECONDS_EXACTLY * exact,
        memory=count * 64.0 * len(register.experiment.solution.outputs) ** 2,
    )
    schemes = schemes if exact else [scheme.in_floats() for scheme in schemes]
    plain = analysed(register, [scheme.unitaries[0] for scheme in schemes])
    either, is_zero = checked_herald(_in_either(plain))
    shape = np.shape(either)
    settings = np.indices(sizes).reshape(len(sizes), -1)
    probabilities: RealResult
    if exact:
        probabilities = np.array(
            [_probability(register, schemes, each) for each in settings.T], dtype=object
        )
    else:
        probabilities = _probability(
            register, schemes, settings.reshape(*settings.shape, *[1] * len(shape))
        )
    return simplified(
        linear_inversion(np.reshape(probabilities, (*sizes, *shape)), schemes)
    ), is_zero


def linear_inversion(values: np.ndarray, schemes: Sequence[TomographySettings]) -> np.ndarray:
    """Σ values[s, t, …, rest]·duals[s] ⊗ duals[t] ⊗ …, as (rest, x, y)."""
    rest = values.ndim - len(schemes)
    for scheme in schemes:
        values = np.tensordot(values, scheme.duals, axes=(0, 0))
    values = values.transpose(
        *range(rest), *range(rest, values.ndim, 2), *range(rest + 1, values.ndim, 2)
    )
    size = math.prod(scheme.duals.shape[-1] for scheme in schemes)
    return values.reshape(*values.shape[:rest], size, size)


def _settings_for(register: Register, qubit: Qubit) -> TomographySettings:
    if register.counts_photons(qubit):
        return fewest_settings(qubit.levels)
    if qubit.levels > 2:
        raise QGraphError(
            "What click detectors or dark counts show of a qudit depends on the analyser. Give "
            "its rails detectors with an efficiency alone."
        )
    return _pauli_settings()


def _probability(
    register: Register, schemes: Sequence[TomographySettings], settings: np.ndarray
) -> RealResult:
    checkpoint()
    experiment = analysed(register, [x.unitaries[n] for x, n in zip(schemes, settings)])
    readings = dict(zip(experiment.outputs, (1, 0) * len(schemes)))
    return herald_probability(experiment.showing(readings))


def _in_either(experiment: PhotonExperiment) -> PhotonExperiment:
    """A reading of 1 from each qubit, with one detector in place of its two."""
    detectors = {_port(n): detector for n, detector in enumerate(experiment.output_detectors[::2])}
    return experiment.with_outputs(detectors).showing(dict.fromkeys(detectors, 1))


def _port(qubit: int) -> str:
    return f"(analyser {qubit})"


def analysed(register: Register, unitaries: Sequence[np.ndarray]) -> PhotonExperiment:
    """The measurement whose outputs are the first and the second detector of each qubit.

    `unitaries` has one (..., row, rail) for each, whose leading axes go before those of a sweep.
    """
    old = register.experiment
    detectors: dict[str, Detector] = {}
    taps = []
    for n, (qubit, unitary) in enumerate(zip(register.qubits, unitaries)):
        first, *others = register.detectors_at(qubit)
        if any(other.efficiency != first.efficiency for other in others):
            roots = [sp.sqrt(each.efficiency) for each in (first, *others)]
            unitary = unitary * np.array(roots, dtype=unitary.dtype)
            first = Detector(1, first.dark, first.threshold)
        names = [f"{_port(n)}@first"] + [f"{_port(n)}@second"] * (qubit.levels - 1)
        detectors |= dict.fromkeys(names[:2], first)
        for row, rail in np.ndindex(qubit.levels, qubit.levels):
            weight = unitary[..., row, rail][()]
            for rest, mode in enumerate(qubit.modes[rail]):
                name = f"{names[row]}@row{row}@mode{rest}"
                taps.append(_Tap(mode, name, f"{_port(n)} {row} {rail}", weight))
    solution = old.solution
    solution = _in_the_graph(solution, taps) if solution.has_graph else _times(solution, taps)
    return replace(old, solution=solution).with_outputs(detectors)


class _Tap(NamedTuple):
    """An edge from a rail's mode to a new output. Its weight is the value of a `parameter`."""

    source: str
    target: str
    parameter: str
    weight: Scalar | np.ndarray


def _times(solution: Solution, taps: list[_Tap]) -> Solution:
    """A bare matrix, with the analysers multiplied on."""
    exact = isinstance(taps[0].weight, sp.Basic)
    array = solution.array if exact else solution.in_floats().array
    old = dict(zip(solution.outputs, np.moveaxis(array, -2, 0)))
    tapped = {tap.source for tap in taps}
    rows = {name: row for name, row in old.items() if name not in tapped}
    for source, target, _, weight in taps:
        rows[target] = rows.get(target, 0) + np.asarray(weight)[..., None] * old[source]
    matrix = np.stack(np.broadcast_arrays(*rows.values()), axis=-2)
    return Solution(
        matrix, solution.inputs, tuple(rows), None, solution.rounding, solution.at_one_frequency
    )


def _in_the_graph(solution: Solution, taps: list[_Tap]) -> Solution:
    """A graph with the analysers as edges, since pulses and squeezers need more than its matrix."""
    point = solution.point
    source, vertex_of = point.source, dict(zip(solution.outputs, point.targets))
    edges: list[Edge] = []
    values: dict[str, Value] = {}
    for tap in taps:
        edges.append((vertex_of[tap.source], tap.target, sp.Symbol(tap.parameter)))
        values[tap.parameter] = _value(tap.weight)
        if source.squeezes:
            ends = partner(vertex_of[tap.source]), partner(tap.target)
            edges.append((*ends, sp.Symbol(partner(tap.parameter))))
            values[partner(tap.parameter)] = _value(np.conjugate(tap.weight))
    tapped = {start for start, _, _ in edges}
    # The light at a rail is no longer at an output, but must not count as absorbed.
    operators = tuple(
        x for x in source.physics.operators if x.leaving or x.arriving[0] not in tapped
    )
    network = replace(
        source,
        vertices=(*source.vertices, *dict.fromkeys(end for _, end, _ in edges)),
        edges=(*source.edges, *edges),
        physics=replace(source.physics, operators=operators),
    )
    rails = {tap.source for tap in taps}
    outputs = {name: vertex for name, vertex in vertex_of.items() if name not in rails}
    outputs |= {tap.target: tap.target for tap in taps}
    inputs = dict(zip(solution.inputs, point.sources))
    return solve(Point(network, point.values, values, inputs, outputs))


def _value(weight: Scalar | np.ndarray) -> Value:
    return weight if isinstance(weight, sp.Basic | np.ndarray) else complex(weight)
