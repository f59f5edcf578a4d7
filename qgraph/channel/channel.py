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
from ..algebra.decimals import typed_decimal
from ..algebra.forms import shrunk
from ..algebra.ring import Ring
from ..algebra.trees import object_array, symbols_in
from ..algebra.types import Scalar
from ..experiment.experiment import Scenario
from ..experiment.numerics import VALUE_ONLY
from ..graph.point import missing_values_error
from ..graph.rounding import Perturbation
from ..graph.solution import Solution
from ..states.basis import factorials
from ..states.density import Terms
from ..support.errors import QGraphError
from ..support.limits import check_limits
from .arithmetic import Arithmetic, ExactArithmetic, FloatArithmetic, LossModes
from .gain import hint_for_measured_gain, refuse_gain
from .grams import gram_series, pulse_tolerance
from .single_photon import NEGLIGIBLE_LOSS, passage


class Superposition(NamedTuple):
    """Fock terms in a channel's arithmetic, with their conjugates, which a ring cannot form.

    In floats the amplitudes are those of |n⟩. Exactly they are those of Π (a†)ⁿ|0⟩, which are
    smaller by √(Π n!); `Arithmetic.squared_norms` makes up for that.
    """

    counts: np.ndarray  # (term, occupied input)
    amplitudes: np.ndarray
    conjugates: np.ndarray


class Sector(NamedTuple):
    """The terms with one photon number, of one branch of the state, as in `Superposition`."""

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
        matrix: Γ (sweep, watched mode, occupied input), with the detectors' efficiencies in it
        weights, branches: the state, ρ = Σ weight·|branch⟩⟨branch|
        given_conjugate: the conjugate of `matrix`, in an arithmetic that cannot form it
        given_grams: G^o, where they do not follow from `matrix` and the overlaps
        given_lost: G^lost, in an arithmetic that would lose its digits by subtracting
        given_loss_modes: to use in place of a factorisation of G^lost
        is_perturbed: whether its rounding has been exaggerated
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
    given_lost: np.ndarray | None = None
    given_loss_modes: LossModes | None = None
    is_perturbed: bool = False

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
        memory = 32.0 * len(self.matrix) * len(self.scenario.detected) * self.matrix.shape[-1] ** 2
        check_limits("These overlaps", "Sweep fewer points.", memory=memory)
        grams = self.scenario.detector_products(self.conjugate, self.matrix)
        if self.scenario.overlaps is None:
            return grams
        return grams * self.arithmetic.array(self.scenario.overlaps)

    @cached_property
    def lost(self) -> np.ndarray:
        """G^lost, as (sweep, j, k)."""
        if self.given_lost is not None:
            return self.given_lost
        identity = self.arithmetic.array(np.eye(self.matrix.shape[-1], dtype=int))
        return identity - self.grams.sum(axis=1)

    @cached_property
    def lossless(self) -> bool:
        return self.arithmetic.vanishes(self.lost)

    @cached_property
    def loss_modes(self) -> LossModes:
        if self.given_loss_modes is not None:
            return self.given_loss_modes
        if self.lossless:
            return LossModes(self.lost[:, :0], np.ones(0, dtype=self.arithmetic.real_type))
        return self.arithmetic.loss_modes(self.lost)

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


def open_channel(
    scenario: Scenario, needs_floats: str = "", perturbation: Perturbation | None = None
) -> Channel:
    """Choose the arithmetic: exact if a symbol is left, or if no float came in.

    `needs_floats` names a job that has no exact form, such as "Sampling". With `perturbation`, floats
    get their rounding exaggerated.
    """
    if scenario.multimode is not None:
        raise QGraphError(
            "This needs one spectrum at each input, not a joint spectrum or a mixed pulse. "
            "Use qg.probabilities or qg.moments."
        )
    if is_exact_job(scenario, needs_floats):
        return _exact_channel(scenario)
    return _float_channel(scenario, perturbation)


def is_exact_job(scenario: Scenario, needs_floats: str) -> bool:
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
    if symbols:
        return True
    return solution.is_exact and not needs_floats and not scenario.has_other_floats


def _float_channel(scenario: Scenario, perturbation: Perturbation | None) -> Channel:
    solution = scenario.solution.in_floats()
    refuse_gain(solution)
    amplitudes, lost, error_bound = passage(scenario, solution, VALUE_ONLY, perturbation)
    shape = amplitudes.shape[:-3]
    lost, grams = flattened(lost, 2), None
    if not scenario.identical or perturbation is not None:
        series = gram_series(scenario, solution, VALUE_ONLY, perturbation)
        shape, series = series.shape[:-4], flattened(series, 3)
        lost, grams = series[:, 0], series[:, 1:]
    if scenario.pulses:
        refuse_gain_in_spectrum(scenario, lost)
        arithmetic = FloatArithmetic()
    else:
        arithmetic = FloatArithmetic(
            flattened(np.where(error_bound, error_bound + NEGLIGIBLE_LOSS, 0), 1)
        )
    return Channel(
        scenario,
        solution,
        arithmetic,
        shape,
        matrix=flattened(amplitudes, 2),
        weights=np.array(scenario.light.weights, dtype=complex).real,
        branches=[_in_floats(terms, perturbation) for terms in scenario.light.terms],
        given_grams=grams,
        given_lost=lost,
        is_perturbed=perturbation is not None,
    )


def _in_floats(terms: Terms, perturbation: Perturbation | None) -> Superposition:
    amplitudes = terms.amplitudes
    if amplitudes.dtype == object:  # sympy is slow to evaluate, and a product has few values
        given = amplitudes.tolist()
        values = {x: complex(x) for x in set(given)}
        amplitudes = np.array([values[x] for x in given])
    amplitudes = np.asarray(amplitudes, dtype=complex)
    if perturbation is not None:
        amplitudes = perturbation.entries(amplitudes, 1)
    return Superposition(terms.counts, amplitudes, amplitudes.conj())


def refuse_gain_in_spectrum(scenario: Scenario, lost: np.ndarray) -> None:
    if np.linalg.eigvalsh(lost).min() < -1e-9 - 10 * pulse_tolerance(scenario):
        hint = hint_for_measured_gain(scenario.solution) or "Photons need a passive one."
        raise QGraphError(f"The response has gain within the spectrum of the pulses. {hint}")


def exact_matrix(scenario: Scenario) -> tuple[np.ndarray, frozenset[str]]:
    """Γ (1, watched mode, occupied input) in sympy, and the symbols that are real."""
    solution, light = scenario.solution, scenario.light
    entries = solution.array_to_expand()
    refuse_gain(solution)
    matrix = scenario.detected_part(object_array(map(sp.sympify, entries.flat), entries.shape))[
        None
    ]
    if scenario.mode_efficiencies is not None:
        matrix = matrix * object_array(map(_exact_root, scenario.mode_efficiencies))[:, None]
    physics = solution.point.network.physics
    efficiencies = {symbol.name for symbol in symbols_in(scenario.efficiencies or ())}
    return matrix, physics.real | light.real | efficiencies


def _exact_channel(scenario: Scenario) -> Channel:
    solution, light = scenario.solution, scenario.light
    matrix, real = exact_matrix(scenario)

    arrays = [matrix, *map(_monomial_coefficients, light.terms)]
    conjugates = _conjugated_together(arrays, real)
    expressions = [entry for array in (*arrays, *conjugates) for entry in array.flat]
    expressions += light.weights
    if scenario.overlaps is not None:
        expressions.extend(scenario.overlaps.flat)
    ring = Ring(expressions, solution.point.relations)
    branches = [
        Superposition(terms.counts, ring.array(values), ring.array(twins))
        for terms, values, twins in zip(light.terms, arrays[1:], conjugates[1:])
    ]
    return Channel(
        scenario,
        solution,
        ExactArithmetic(ring, real),
        shape=(),
        matrix=shrunk(ring, matrix),
        weights=ring.array(object_array(light.weights)),
        branches=branches,
        given_conjugate=shrunk(ring, conjugates[0]),
    )


def _exact_root(efficiency: Scalar) -> sp.Expr:
    """A float that was typed is its decimal: the rounding of its root could pass 1 − efficiency."""
    typed = typed_decimal(efficiency) if isinstance(efficiency, float) else None
    return sp.sqrt(efficiency if typed is None else typed)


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


def flattened(array: np.ndarray, kept: int) -> np.ndarray:
    """All axes but the last `kept`, as one."""
    return array.reshape(math.prod(array.shape[:-kept]), *array.shape[-kept:])
