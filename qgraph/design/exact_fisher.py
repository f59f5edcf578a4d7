"""Both Fisher informations of light in closed form, as formulas."""

import numpy as np
import sympy as sp

from ..algebra.calculus import differentiated
from ..algebra.conjugation import conjugated
from ..algebra.forms import simplified, simplified_form
from ..algebra.ratio import Ratio
from ..algebra.ring import Ring
from ..algebra.trees import object_array, symbols_in
from ..channel.channel import exact_matrix
from ..channel.gaussian import GaussianChannel, open_gaussian
from ..channel.output_field import output_field
from ..channel.scenario import Scenario
from ..detection.measurement import Measurement
from ..detection.moments import count_moments
from ..states.field import lit_core_modes
from ..support.errors import QGraphError
from ..support.limits import afford
from ..support.tasks import checkpoint
from .field_fisher import generator_grams, generator_variance


def poisson_information(measurement: Measurement, symbol: sp.Symbol) -> sp.Expr:
    """Σ (∂μ)²/μ over independent Poisson counts. A click detector has e^μ − 1 below."""
    heralds = len(measurement.readings)
    means = count_moments(measurement).means[heralds:]
    counted, clicked = sp.S.Zero, sp.S.Zero
    for mean, detector in zip(means, measurement.detectors[heralds:]):
        if not symbols_in([mean]):
            continue
        square = differentiated(mean, symbol) ** 2
        if detector.threshold:
            clicked += simplified(square) / (sp.exp(mean) - 1)
        else:
            counted += square / mean
    return simplified(counted) + clicked


def exact_quantum_information(scenario: Scenario, symbol: sp.Symbol) -> sp.Expr:
    """Of Gaussian light, or of pure light that meets no loss."""
    field = scenario.light.as_field
    has_photons = field.core is not None and lit_core_modes(field.core).any()
    if not has_photons and not field.lasers.size:
        return _of_gaussian_light(scenario, symbol)
    channel = open_gaussian(scenario)
    if scenario.solution.squeezes or not scenario.light.is_pure or not _is_lossless(channel):
        raise QGraphError(
            "The quantum Fisher information has a closed form for Gaussian light, and for pure "
            "light that meets no loss or squeezer. Give every symbol a number."
        )
    [matrix], real = exact_matrix(scenario)
    series, conjugates = (
        np.array([x, _slopes(x, symbol)]) for x in (matrix, conjugated(matrix, real))
    )
    variance, _ = generator_variance(
        channel, generator_grams(series, conjugates.swapaxes(1, 2), sp.I)
    )
    return simplified(4 * variance)


def _is_lossless(channel: GaussianChannel) -> bool:
    ring = Ring(channel.lost.flat, channel.solution.point.network.physics.relations)
    return all(map(ring.is_zero, channel.lost.flat))


def _slopes(array: np.ndarray, symbol: sp.Symbol) -> np.ndarray:
    return object_array((differentiated(sp.sympify(x), symbol) for x in array.flat), array.shape)


def _of_gaussian_light(scenario: Scenario, symbol: sp.Symbol) -> sp.Expr:
    """F = ∂u†Σ⁻¹∂u + ½ tr(∂Σ·X), where ΣXΣ − ¼ZXZ = ∂Σ. Any solution X gives the same."""
    field = output_field(scenario)
    size = len(field.mean)
    symmetric = field.covariance + np.eye(size, dtype=int) * sp.Rational(1, 2)
    arrays = [symmetric, _slopes(field.covariance, symbol), _slopes(field.mean, symbol)]
    expressions = [x for array in arrays for x in array.flat]
    ring = Ring(expressions, scenario.solution.point.network.physics.relations)
    symmetric, slope, shift = map(ring.array, arrays)
    total = _inverse_form(ring, np.roll(shift, size // 2), symmetric, shift)
    if not all(map(ring.is_zero, slope.flat)):
        afford("This closed form", "Give every symbol a number.", seconds=1e-4 * size**6)
        signs = np.repeat([1, -1], size // 2)
        quarter = ring.array(np.diag(np.kron(signs, signs)) * sp.Rational(1, 4))
        system = np.kron(symmetric, symmetric.T) - quarter
        of_noise = _inverse_form(ring, slope.T.ravel(), system, slope.ravel())
        total = total + of_noise / 2
    return simplified(total)


def _inverse_form(ring: Ring, row: np.ndarray, matrix: np.ndarray, column: np.ndarray) -> sp.Expr:
    """row·matrix⁻¹·column by elimination. The matrix is positive, but may be singular."""
    rest = np.block([[matrix, column[:, None]], [row[None], np.zeros((1, 1), dtype=object)]])
    while len(rest) > 1:
        checkpoint()
        corner = rest[1:, 1:]
        if not ring.is_zero(rest[0, 0]):
            corner = corner - rest[1:, :1] * (rest[:1, 1:] * rest[0, 0] ** -1)
        lowest = (Ratio(ring, *ring.lowest_terms(x), ring.convert(x).digits) for x in corner.flat)
        rest = object_array(lowest, corner.shape)
    return -simplified_form(ring, rest[0, 0])
