"""The matrices G in floats, and their Taylor coefficients in a parameter.

G^o[j,k] = ⟨φ_j|φ_k⟩ · ∫ conj(Γ_oj φ_j(f)) Γ_ok φ_k(f) df, where the first factor is `overlaps`.
G^lost is the same with 1 − Γ†Γ under the integral.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from ..experiment.experiment import Scenario
from ..experiment.numerics import Expansion
from ..experiment.option_series import efficiency_series, pulse_changes, with_overlaps
from ..experiment.sidebands import require_narrow_pulses
from ..graph.point import Point
from ..graph.rounding import Perturbation
from ..graph.solution import Solution, solve
from ..states.spectra.pulses import lineshape_of
from ..support.errors import QGraphError
from ..support.limits import check_limits
from ..support.taylor import series_product
from .single_photon import arriving, passage
from .spectral.integrals import Integral, Rule, is_dispersive, pulse_grams, pulse_overlap_series
from .spectral.integrand import Filter, Integrand

# Quadratures live as long as their scenario. Threads that race here find the same ones twice.
_rules: WeakKeyDictionary[Scenario, dict[Expansion, dict[tuple[int, ...], Rule]]]
_rules = WeakKeyDictionary()


def pulse_tolerance(scenario: Scenario) -> float:
    """The relative error allowed in an integral over the pulses; 0 if there are none."""
    if scenario.pulses is None:
        return 0.0
    return scenario.tolerance or max(lineshape_of(pulse).tolerance for pulse in scenario.pulses)


def gram_series(
    scenario: Scenario,
    solution: Solution,
    expansion: Expansion,
    perturbation: Perturbation | None = None,
) -> np.ndarray:
    """An array (..., order, lost and then each output, j, k).

    `solution` is the scenario's, in floats.
    """
    if scenario.pulses and solution.has_graph and is_dispersive(solution.point):
        places = np.arange(len(scenario.pulses))
        grams = integrated(scenario, solution.point, expansion, perturbation, places)
    else:
        grams = passage_products(scenario, solution, expansion, perturbation)
        if scenario.pulses:
            grams = _times_pulse_overlaps(scenario, expansion, grams)
    grams = with_overlaps(scenario, expansion, grams)
    return grams if perturbation is None else perturbation.entries(grams, 4)


def passage_products(
    scenario: Scenario, solution: Solution, expansion: Expansion, perturbation: Perturbation | None
) -> np.ndarray:
    """The series of what is lost, and then of conj(Γ_oj) Γ_ok summed over each output's modes."""
    if scenario.pulses and solution.has_graph:
        require_narrow_pulses(solution.point, scenario.pulses, pulse_tolerance(scenario))
    return _products(scenario, solution, expansion, perturbation)


def _products(
    scenario: Scenario, solution: Solution, expansion: Expansion, perturbation: Perturbation | None
) -> np.ndarray:
    one_photon = passage(scenario, solution, expansion, perturbation)
    products = output_products(scenario, one_photon.amplitudes)
    lost = one_photon.lost
    efficiencies = efficiency_series(scenario, expansion)
    if efficiencies is not None:  # G is linear in them, even at 0, where √η has no slope
        efficiencies[..., 0, :] = 0
        reaching = output_products(scenario, arriving(scenario, solution, expansion, perturbation))
        gained = series_product(efficiencies[..., None, None], reaching, -4)
        products, lost = products + gained, lost - gained.sum(axis=-3)
    return np.concatenate([lost[..., None, :, :], products], axis=-3)


def output_products(scenario: Scenario, series: np.ndarray) -> np.ndarray:
    """The series of Γ†Γ over each detector's modes, as (..., order, o, j, k), from that of Γ."""
    size = math.prod(series.shape[:-2]) * len(scenario.detected) * series.shape[-1] ** 2
    check_limits("These overlaps", "Sweep fewer points.", memory=48.0 * size)
    bras = series.conj()
    products = scenario.detector_products(bras[..., :1, :, :], series)
    for m in range(1, series.shape[-3]):
        bra, kets = bras[..., m : m + 1, :, :], series[..., :-m, :, :]
        products[..., m:, :, :, :] += scenario.detector_products(bra, kets)
    return products


def _times_pulse_overlaps(
    scenario: Scenario, expansion: Expansion, products: np.ndarray
) -> np.ndarray:
    """Where Γ is the same at every frequency, it comes out of the integral."""
    overlaps = pulse_overlap_series(scenario.pulses or (), pulse_changes(scenario, expansion))
    try:
        return series_product(overlaps[..., None, :, :], products, -4)
    except ValueError:
        raise QGraphError(
            f"The pulses' sweep {overlaps.shape[:-3]} does not broadcast with the response's."
        ) from None


def integrated(
    scenario: Scenario,
    point: Point,
    expansion: Expansion,
    perturbation: Perturbation | None,
    places: np.ndarray,
    integral: Integral = Integrand.integrals,
) -> np.ndarray:
    """Over the scenario's pulses, each of which enters at its place among the occupied inputs."""

    def products(detuned: Point, perturbation: Perturbation | None) -> np.ndarray:
        found = _products(scenario, solve(detuned, floats=True), expansion, perturbation)
        return found if len(places) == found.shape[-1] else found[..., places[:, None], places]

    efficiencies = np.array(scenario.efficiencies or [1] * len(scenario.detected), dtype=float)
    inputs = [point.sources[n] for n in scenario.light.occupied[places]]
    response = Filter(point, inputs, efficiencies, expansion.order, products)
    rules = _rules.setdefault(scenario, {}).setdefault(expansion, {})
    tolerance = pulse_tolerance(scenario)
    require_narrow_pulses(point, scenario.pulses or (), tolerance)
    changes = pulse_changes(scenario, expansion)
    return pulse_grams(
        scenario.pulses or (), response, tolerance, rules, perturbation, integral, changes
    )
