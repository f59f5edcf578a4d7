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

from ...channel.analysers import AnalyserEdge, with_analysers
from ...experiment.detectors import Detector, with_efficiency
from ...experiment.experiment import PhotonExperiment
from ...methods.counting import checked_herald, herald_probability
from ...support.errors import QGraphError
from ...support.limits import capped, check_limits
from ...support.tasks import checkpoint
from ...symbolic.simplify.forms import simplified
from ...symbolic.types import RealResult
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
            "With threshold detectors or dark counts, the measured state of a qudit depends on "
            "the analyser. Give its rails detectors that have only an efficiency."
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
    """The experiment whose outputs are the first and the second detector of each qubit.

    `unitaries` has one (..., row, rail) for each, whose leading axes go before those of a sweep.
    """
    old = register.experiment
    detectors: dict[str, Detector] = {}
    edges = []
    for n, (qubit, unitary) in enumerate(zip(register.qubits, unitaries)):
        first, *others = register.detectors_at(qubit)
        if any(other.efficiency != first.efficiency for other in others):
            roots = [sp.sqrt(each.efficiency) for each in (first, *others)]
            unitary = unitary * np.array(roots, dtype=unitary.dtype)
            first = with_efficiency(first, sp.S.One, first.dark)
        names = [f"{_port(n)}@first"] + [f"{_port(n)}@second"] * (qubit.levels - 1)
        detectors |= dict.fromkeys(names[:2], first)
        for row, rail in np.ndindex(qubit.levels, qubit.levels):
            weight = unitary[..., row, rail][()]
            for rest, mode in enumerate(qubit.modes[rail]):
                name = f"{names[row]}@row{row}@mode{rest}"
                edges.append(AnalyserEdge(mode, name, weight, f"{_port(n)} {row} {rail}"))
    rails = {edge.mode for edge in edges}
    kept = {name: name for name in old.solution.outputs if name not in rails}
    return replace(old, solution=with_analysers(old.solution, edges, kept)).with_outputs(detectors)
