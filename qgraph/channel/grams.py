"""The matrices G^o in floats, and their Taylor coefficients in a parameter.

G^o[j,k] = ⟨φ_j|φ_k⟩ · ∫ conj(Γ_oj φ_j(f)) Γ_ok φ_k(f) df, where the first factor is `overlaps`.
"""

import numpy as np

from ..graph.numeric import response_series
from ..graph.point import Point
from ..graph.solution import Solution
from ..states.pulses import lineshape_of
from ..support.errors import QGraphError
from ..support.limits import afford
from .pulse_integrals import Filter, is_dispersive, pulse_grams
from .scenario import Scenario


def detected_amplitudes(scenario: Scenario, matrix: np.ndarray) -> np.ndarray:
    """The part of a matrix (..., out, in) that matters, with inefficiency as a loss in it."""
    matrix = scenario.watched_part(matrix)
    if scenario.efficiencies is None:
        return matrix
    return matrix * np.sqrt(np.array(scenario.efficiencies, dtype=float))[:, None]


def pulse_tolerance(scenario: Scenario) -> float:
    """The error allowed in an integral over the pulses; 0 if there are none."""
    if scenario.pulses is None:
        return 0.0
    return scenario.tolerance or max(lineshape_of(pulse).tolerance for pulse in scenario.pulses)


def gram_series(
    scenario: Scenario, solution: Solution, name: str = "", order: int = 0
) -> np.ndarray:
    """G^o up to an `order` in the parameter `name`, as an array (..., order, o, j, k).

    `solution` is the scenario's, in floats.
    """
    if order:
        series = response_series(solution.point, [name], order)[0]
    else:
        series = solution.array[..., None, :, :]
    grams = _products(scenario, series)
    if scenario.pulses is not None:
        if solution.has_graph and is_dispersive(solution.point):
            grams = _integrated(scenario, solution.point, name, grams)
        else:
            grams = _times_pulse_overlaps(scenario, grams)
    if scenario.overlaps is None:
        return grams
    return grams * scenario.overlaps.astype(complex)


def _products(scenario: Scenario, series: np.ndarray) -> np.ndarray:
    """The Taylor series of conj(Γ_oj) Γ_ok, from that of Γ (..., order, out, in)."""
    series = detected_amplitudes(scenario, series)
    afford("These overlaps", "Sweep fewer points.", memory=48.0 * series.size * series.shape[-1])
    terms = np.moveaxis(series, -3, 0)[..., None]
    products = [
        sum(terms[m].conj() * terms[n - m].swapaxes(-1, -2) for m in range(n + 1))
        for n in range(len(terms))
    ]
    return np.stack(products, axis=-4)


def _times_pulse_overlaps(scenario: Scenario, products: np.ndarray) -> np.ndarray:
    """Where Γ is the same at every frequency, it comes out of the integral."""
    overlaps = pulse_grams(scenario.pulses or (), None, pulse_tolerance(scenario))
    try:
        return products * overlaps[..., None, :, :]
    except ValueError:
        raise QGraphError(
            f"The pulses' sweep {overlaps.shape[:-3]} does not broadcast with the response's."
        ) from None


def _integrated(scenario: Scenario, point: Point, name: str, at_carrier: np.ndarray) -> np.ndarray:
    order = at_carrier.shape[-4] - 1
    # The tolerance applies to each Taylor coefficient in the parameter's natural unit.
    sizes = np.abs(at_carrier).swapaxes(0, -4).reshape(order + 1, -1).max(axis=1)
    rate = max([1.0, *(sizes[n] ** (1 / n) for n in range(1, order + 1))])
    units = (rate ** np.arange(order + 1))[:, None, None, None]

    def products(detuned: Point) -> np.ndarray:
        series = response_series(detuned, [name] if order else [], order or 1)[0]
        found = _products(scenario, series) / units
        return found.reshape(len(found), -1, *found.shape[-2:])

    grams = pulse_grams(scenario.pulses or (), Filter(point, products), pulse_tolerance(scenario))
    return grams.reshape(*grams.shape[:-3], order + 1, -1, *grams.shape[-2:]) * units
