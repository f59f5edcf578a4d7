"""Both Fisher informations as single formulas, for lasers, Gaussian light and lossless kets."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...channel.channel import Channel, build_channel, output_gaussian
from ...channel.single_photon import exact_matrix
from ...experiment.experiment import PhotonExperiment
from ...methods.closed_form.response import is_gaussian
from ...methods.moments.choose import count_moments
from ...states.gaussian.density import gaussian_form_of
from ...states.gaussian.state import swapped
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...symbolic.calculus import differentiated
from ...symbolic.conjugation import conjugated
from ...symbolic.rational.polynomials import Ratio
from ...symbolic.rational.ring import Ring
from ...symbolic.simplify.forms import simplified, simplified_form
from ...symbolic.trees import object_array, symbols_in
from .gaussian_fisher import generator_grams, generator_variance


def poisson_information(experiment: PhotonExperiment, symbol: sp.Symbol) -> sp.Expr:
    """Σ (∂μ)²/μ over independent Poisson counts. A threshold detector gives (∂μ)²/(e^μ − 1)."""
    heralds = len(experiment.readings)
    means = count_moments(build_channel(experiment)).means[heralds:]
    relations = _relations(experiment)
    counted, clicked = sp.S.Zero, sp.S.Zero
    for mean, detector in zip(means, experiment.detectors[heralds:]):
        if not symbols_in([mean]):
            continue
        square = differentiated(mean, symbol) ** 2
        if detector.threshold:
            clicked += simplified(square, relations) / (sp.exp(mean) - 1)
        else:
            counted += square / mean
    return simplified(counted, relations) + clicked


def exact_quantum_information(experiment: PhotonExperiment, symbol: sp.Symbol) -> sp.Expr:
    """Of Gaussian light, or of pure light that meets no loss."""
    is_purely_gaussian = is_gaussian(experiment.light.as_gaussian)
    if symbol in symbols_in(experiment.light.scalars):
        if is_purely_gaussian:
            return _of_gaussian_light(experiment, symbol)
        return _of_a_varying_ket(experiment, symbol)
    channel = None
    if experiment.light.is_pure and not experiment.solution.squeezes:
        channel = build_channel(experiment)
    if channel is None or not _is_lossless(channel):
        if is_purely_gaussian:
            return _of_gaussian_light(experiment, symbol)
        raise QGraphError(
            "The quantum Fisher information has a closed form for Gaussian light, and for pure "
            f"light that meets no loss or squeezer. This light {_obstacle(experiment)}. Give every "
            "symbol a number, or use qg.fisher_information for that of the counts."
        )
    [matrix], real = exact_matrix(experiment)
    series, conjugates = (
        np.array([x, _derivatives(x, symbol)]) for x in (matrix, conjugated(matrix, real))
    )
    variance, _ = generator_variance(
        channel, generator_grams(series, conjugates.swapaxes(1, 2), sp.I)
    )
    return simplified(4 * variance, _relations(experiment))


def _of_a_varying_ket(experiment: PhotonExperiment, symbol: sp.Symbol) -> sp.Expr:
    """4·(⟨∂ψ|∂ψ⟩ − |⟨ψ|∂ψ⟩|²), which a constant system without loss does not change."""
    light = experiment.light
    is_listed = light.is_pure and gaussian_form_of(light.density) is None
    if is_listed and not experiment.solution.squeezes:
        matrix, real = exact_matrix(experiment)
        if symbol not in symbols_in(matrix.flat) and _is_lossless(build_channel(experiment)):
            [(_, ket)] = light.terms
            bra = conjugated(ket, real)
            ket_derivative, bra_derivative = _derivatives(ket, symbol), _derivatives(bra, symbol)
            along = (bra @ ket_derivative) * (bra_derivative @ ket)
            variance = bra_derivative @ ket_derivative - along
            return simplified(4 * variance, _relations(experiment))
    raise QGraphError(
        "With respect to a parameter of the state, the quantum Fisher information has a closed "
        "form for Gaussian light, and for a pure sum of Fock terms in a constant system without "
        "loss. Give every symbol a number, or use qg.fisher_information for that of the counts."
    )


def _obstacle(experiment: PhotonExperiment) -> str:
    if not experiment.light.is_pure:
        return "is mixed"
    if experiment.solution.squeezes:
        return "meets a squeezer"
    return "can be lost, in a part or at an output that is left out"


def _relations(experiment: PhotonExperiment) -> tuple[sp.Expr, ...]:
    return experiment.solution.point.relations


def _is_lossless(channel: Channel) -> bool:
    ring = Ring(channel.lost.value.flat, channel.solution.point.relations)
    return all(map(ring.is_zero, channel.lost.value.flat))


def _derivatives(array: np.ndarray, symbol: sp.Symbol) -> np.ndarray:
    return object_array((differentiated(sp.sympify(x), symbol) for x in array.flat), array.shape)


class GaussianFisherFormula(NamedTuple):
    """F = ∂u†Σ⁻¹∂u + ½ tr(∂Σ·X), where ΣXΣ − ¼ZXZ = ∂Σ. Any solution X gives the same.

    u is the mean, Σ = 𝒩 + ½ the symmetric covariance, and Z = diag(1, −1). The entries may be in
    a ring or in named intermediates.

    Attributes:
        convert: from an array of sympy's numbers
        shorten: the same matrix with shorter entries, before each step of an elimination
        is_zero: whether a pivot vanishes
    """

    convert: Callable[[np.ndarray], np.ndarray]
    shorten: Callable[[np.ndarray], np.ndarray]
    is_zero: Callable[[sp.Expr], bool]

    def symmetric(self, covariance: np.ndarray) -> np.ndarray:
        """Σ, from 𝒩."""
        return covariance + self.convert(np.eye(len(covariance), dtype=int) * sp.S.Half)

    def of_mean(self, symmetric: np.ndarray, shift: np.ndarray) -> sp.Expr:
        """∂u†Σ⁻¹∂u, for the `shift` ∂u."""
        return self.inverse_form(swapped(shift), symmetric, shift)

    def of_noise(self, symmetric: np.ndarray, derivative: np.ndarray) -> sp.Expr:
        """tr(∂Σ·X), with every entry of X as an unknown."""
        signs = np.repeat([1, -1], len(symmetric) // 2)
        quarter = self.convert(np.diag(np.kron(signs, signs)) * sp.Rational(1, 4))
        system = np.kron(symmetric, symmetric.T) - quarter
        return self.inverse_form(derivative.T.ravel(), system, derivative.ravel())

    def inverse_form(self, row: np.ndarray, matrix: np.ndarray, column: np.ndarray) -> sp.Expr:
        """row·matrix⁻¹·column. The matrix is positive, but may be singular."""
        if not np.any(column != 0):
            return sp.S.Zero
        corner = np.zeros((1, 1), dtype=object)
        return -self.last_pivot(np.block([[matrix, column[:, None]], [row[None], corner]]))

    def last_pivot(self, matrix: np.ndarray) -> sp.Expr:
        """Of Gaussian elimination, which skips any pivot that vanishes."""
        while len(matrix) > 1:
            checkpoint()
            matrix = self.shorten(matrix)
            rest = matrix[1:, 1:]
            if not self.is_zero(matrix[0, 0]):
                rest = rest - matrix[1:, :1] * (matrix[:1, 1:] * matrix[0, 0] ** -1)
            matrix = rest
        return matrix[0, 0]


def _of_gaussian_light(experiment: PhotonExperiment, symbol: sp.Symbol) -> sp.Expr:
    gaussian = output_gaussian(experiment)
    arrays = [
        gaussian.covariance,
        _derivatives(gaussian.covariance, symbol),
        _derivatives(gaussian.mean, symbol),
    ]
    ring = Ring([x for array in arrays for x in array.flat], _relations(experiment))
    covariance, derivative, shift = _without_dark_modes(ring, *map(ring.array, arrays))
    formula = GaussianFisherFormula(ring.array, partial(_lowest, ring), ring.is_zero)
    symmetric = formula.symmetric(covariance)
    total = _written(ring, formula.of_mean(symmetric, shift))
    if not all(map(ring.is_zero, derivative.flat)):
        total = total + _written(ring, _of_noise(ring, formula, symmetric, derivative)) / 2
    return simplified(total, _relations(experiment))


def _of_noise(
    ring: Ring, formula: GaussianFisherFormula, symmetric: np.ndarray, derivative: np.ndarray
) -> sp.Expr:
    """tr(∂Σ·X). With M = ZΣ and C = Z∂Σ it is tr(CY), where MYM − ¼Y = C.

    Y lies in the span of the MⁿCMⁿ, of which only a few are independent: one for each product of
    two symplectic eigenvalues. In that span the equation holds only traces, which are short.
    """
    size = len(derivative)
    signs = np.repeat([1, -1], size // 2)
    if size == 2 or ring.inexact:  # one mode has few unknowns, and rounding makes all independent
        check_limits("This closed form", "Give every symbol a number.", seconds=1e-4 * size**6)
        return formula.of_noise(symmetric, derivative)
    matrix, powers = symmetric * signs[:, None], [derivative * signs[:, None]]
    traces = list(_lowest(ring, _traces(powers[0], powers)))
    while True:
        powers.append(_lowest(ring, _lowest(ring, matrix @ powers[-1]) @ matrix))
        traces += list(_lowest(ring, _traces(powers[-1], powers[-2:])))
        count = len(powers) - 1
        places = np.add.outer(range(count), range(count))
        found = object_array(traces)
        system = found[places + 1] - found[places] * ring.convert(sp.Rational(1, 4))
        if ring.is_zero(formula.last_pivot(system)):
            return formula.inverse_form(found[: count - 1], system[:-1, :-1], found[: count - 1])


def _traces(first: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    return object_array((first * other.T).sum() for other in others)


def _without_dark_modes(
    ring: Ring, covariance: np.ndarray, derivative: np.ndarray, shift: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A mode that holds the vacuum's noise, and does not change, tells nothing."""
    rows = np.concatenate([covariance, derivative, shift[:, None]], axis=1)
    is_occupied = [not all(map(ring.is_zero, row)) for row in rows[: len(rows) // 2]]
    kept = np.flatnonzero(is_occupied * 2)
    return covariance[np.ix_(kept, kept)], derivative[np.ix_(kept, kept)], shift[kept]


def _lowest(ring: Ring, array: np.ndarray) -> np.ndarray:
    checkpoint()
    lowest = (Ratio(ring, *ring.lowest_terms(x), ring.convert(x).digits) for x in array.flat)
    return object_array(lowest, array.shape)


def _written(ring: Ring, value: sp.Expr) -> sp.Expr:
    """An `inverse_form` in sympy. Its pivot is what is simplified, and the sign goes in front."""
    return -simplified_form(ring, _lowest(ring, object_array([-value]))[0])
