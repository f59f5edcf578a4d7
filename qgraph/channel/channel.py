"""From the occupied inputs to the watched outputs, with everything that is imperfect on the way.

One set of matrices describes loss, efficiency, overlaps and pulses alike: G^o[j,k] is the overlap
at output o of a photon from input j with one from input k, and G^lost = 1 − Σ_o G^o.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.ring import Ring
from ..algebra.trees import object_array, symbols_in
from ..graph.point import missing_values_error
from ..graph.solution import Solution
from ..states.basis import factorials
from ..states.density import Terms
from ..support.errors import QGraphError
from ..support.limits import afford
from .arithmetic import Arithmetic, ExactArithmetic, FloatArithmetic, LossModes
from .gain import refuse_gain
from .grams import detected_amplitudes, gram_series, pulse_tolerance
from .scenario import Scenario

# As a fraction of the power: a unitary written to 13 digits still counts as lossless.
NEGLIGIBLE_LOSS = 1e-12


class Superposition(NamedTuple):
    """Fock terms in a channel's arithmetic, with their conjugates, which a ring cannot form."""

    counts: np.ndarray  # (term, occupied input)
    amplitudes: np.ndarray
    conjugates: np.ndarray


class Sector(NamedTuple):
    """The terms with one photon number, of one branch of the state."""

    branch: int
    photons: int
    counts: np.ndarray
    amplitudes: np.ndarray
    conjugates: np.ndarray


@dataclass(frozen=True, eq=False)
class Channel:
    """A scenario in working numbers. The first axis of each matrix runs over the flattened sweep.

    Attributes:
        solution: the scenario's, in this arithmetic
        shape: that of the sweep
        matrix: Γ (sweep, watched output, occupied input), with the detectors' efficiencies in it
        weights, branches: the state, ρ = Σ weight·|branch⟩⟨branch|
        given_conjugate: the conjugate of `matrix`, in an arithmetic that cannot form it
        given_grams: G^o, where they do not follow from `matrix` and the overlaps
    """

    scenario: Scenario
    solution: Solution
    arithmetic: Arithmetic
    shape: tuple[int, ...]
    matrix: np.ndarray
    weights: np.ndarray
    branches: list[Superposition]
    given_conjugate: np.ndarray | None = None
    given_grams: np.ndarray | None = None

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def conjugate(self) -> np.ndarray:
        return self.matrix.conj() if self.given_conjugate is None else self.given_conjugate

    @cached_property
    def grams(self) -> np.ndarray:
        """G^o, as (sweep, o, j, k)."""
        if self.given_grams is not None:
            return self.given_grams
        memory = 32.0 * self.matrix.size * self.matrix.shape[-1]
        afford("These overlaps", "Sweep fewer points.", memory=memory)
        grams = self.conjugate[..., None] * self.matrix[..., None, :]
        if self.scenario.overlaps is None:
            return grams
        return grams * self.arithmetic.array(self.scenario.overlaps)

    @cached_property
    def lost(self) -> np.ndarray:
        """G^lost, as (sweep, j, k)."""
        if self.scenario.identical:
            detected = self.conjugate.swapaxes(1, 2) @ self.matrix
        else:
            detected = self.grams.sum(axis=1)
        return self.arithmetic.array(np.eye(self.matrix.shape[-1], dtype=int)) - detected

    @cached_property
    def lossless(self) -> bool:
        return self.arithmetic.vanishes(self.lost)

    @cached_property
    def loss_modes(self) -> LossModes:
        if self.lossless:
            return self.no_loss_modes()
        return self.arithmetic.loss_modes(self.lost)

    def no_loss_modes(self) -> LossModes:
        return LossModes(self.lost[:, :0], np.ones(0, dtype=self.arithmetic.real_type))

    def sectors(self) -> Iterator[Sector]:
        """A passive system conserves photon number, so each sector evolves alone."""
        for branch, (counts, amplitudes, conjugates) in enumerate(self.branches):
            totals = counts.sum(axis=1)
            for photons in sorted(set(totals.tolist())):
                inside = totals == photons
                yield Sector(
                    branch, photons, counts[inside], amplitudes[inside], conjugates[inside]
                )

    def heralded_sectors(self) -> list[Sector]:
        """Those with enough photons for the heralds."""
        fewest = self.scenario.fewest_photons
        return [sector for sector in self.sectors() if sector.photons >= fewest]


def open_channel(scenario: Scenario, needs_floats: str = "") -> Channel:
    """Choose the arithmetic: exact if a symbol is left, or if no float came in.

    `needs_floats` names a job that has no exact form, such as "Sampling".
    """
    solution = scenario.solution
    symbols = set(scenario.other_symbols)
    if solution.is_exact:
        symbols.update(solution.point.free)
    if not needs_floats and scenario.pulses:
        needs_floats = "An integral over pulses"
    if not needs_floats and solution.is_swept:
        needs_floats = "A sweep"
    if symbols and needs_floats:
        raise missing_values_error(needs_floats, sorted(symbols))
    if symbols or (solution.is_exact and not needs_floats and not scenario.has_other_floats):
        return _exact_channel(scenario)
    return _float_channel(scenario)


def _float_channel(scenario: Scenario) -> Channel:
    solution = scenario.solution.in_floats()
    refuse_gain(solution)
    tolerance = pulse_tolerance(scenario)
    arithmetic = FloatArithmetic(NEGLIGIBLE_LOSS + 20 * solution.rounding + tolerance / 100)
    weights = np.array(scenario.light.weights, dtype=complex).real
    branches = []
    for counts, given in scenario.light.terms:
        amplitudes = arithmetic.array(given)
        branches.append(Superposition(counts, amplitudes, amplitudes.conj()))
    matrix = detected_amplitudes(scenario, solution.array)
    shape, grams = matrix.shape[:-2], None
    if not scenario.identical:
        grams = gram_series(scenario, solution)[..., 0, :, :, :]
        shape, grams = grams.shape[:-3], _flattened(grams, 3)
    channel = Channel(
        scenario, solution, arithmetic, shape, _flattened(matrix, 2), weights, branches, None, grams
    )
    if scenario.pulses and np.linalg.eigvalsh(channel.lost).min() < -1e-9 - 10 * tolerance:
        raise QGraphError(
            "The response has gain within the spectrum of the pulses. Photons need a passive one."
        )
    return channel


def _exact_channel(scenario: Scenario) -> Channel:
    solution, light = scenario.solution, scenario.light
    entries = solution.array_to_expand()
    refuse_gain(solution)
    matrix = scenario.watched_part(object_array(map(sp.sympify, entries.flat), entries.shape))[None]
    if scenario.efficiencies is not None:
        matrix = matrix * object_array(map(sp.sqrt, scenario.efficiencies))[:, None]
    physics = solution.point.network.physics
    efficiencies = {symbol.name for symbol in symbols_in(scenario.efficiencies or ())}
    real = physics.real | light.real | efficiencies

    arrays = [matrix, *map(_monomial_coefficients, light.terms)]
    conjugates = _conjugated_together(arrays, real)
    expressions = [entry for array in (*arrays, *conjugates) for entry in array.flat]
    expressions += light.weights
    if scenario.overlaps is not None:
        expressions.extend(scenario.overlaps.flat)
    ring = Ring(expressions, physics.relations)
    branches = [
        Superposition(terms.counts, ring.array(values), ring.array(twins))
        for terms, values, twins in zip(light.terms, arrays[1:], conjugates[1:])
    ]
    return Channel(
        scenario,
        solution,
        ExactArithmetic(ring, real),
        shape=(),
        matrix=ring.array(matrix),
        weights=ring.array(object_array(light.weights)),
        branches=branches,
        given_conjugate=ring.array(conjugates[0]),
    )


def _monomial_coefficients(terms: Terms) -> np.ndarray:
    return object_array(
        sp.sympify(amplitude) / sp.sqrt(factorials(counts))
        for counts, amplitude in zip(terms.counts.tolist(), terms.amplitudes)
    )


def _conjugated_together(arrays: list[np.ndarray], real: frozenset[str]) -> list[np.ndarray]:
    """A symbol that one array shows to be real, by using it as a phase, is real in all."""
    joined = conjugated(np.concatenate([array.ravel() for array in arrays]), real)
    parts = np.split(joined, np.cumsum([array.size for array in arrays]))
    return [part.reshape(array.shape) for part, array in zip(parts, arrays)]


def _flattened(array: np.ndarray, kept: int) -> np.ndarray:
    """All axes but the last `kept`, as one."""
    return array.reshape(math.prod(array.shape[:-kept]), *array.shape[-kept:])
