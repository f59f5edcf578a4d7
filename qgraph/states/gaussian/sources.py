"""Coherent, squeezed and thermal states, held as Gaussian states with no photon-number cutoff.

Their Fock terms, when asked for, come from each source's formula and end where the weight left out
falls below a tolerance. They are not renormalised: a state reports that weight as `truncated`.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...support.deadline import unless_refused
from ...support.errors import QGraphError, brief
from ...symbolic.conjugation import conjugated, polar
from ...symbolic.decibels import DECIBELS_PER_NEPER, as_squeezing
from ...symbolic.scalars import as_scalar, real_number, to_complex
from ...symbolic.trees import object_array, symbols_in
from ...symbolic.types import RealResult, ScalarLike
from ..density import MAX_PHOTONS, Branch, Density, FockKet, Ket, ListedMixture, Terms, ket_from
from ..state import MixedState, State
from .density import GaussianForm, GaussianKet, GaussianMixture, Recipe, gaussian_density
from .state import GaussianState, doubled, gaussian_from_arrays


def coherent(alpha: ScalarLike, tolerance: float = 1e-12) -> State:
    """A laser: the coherent state e^{−|α|²/2} Σ αⁿ/√n! |n⟩ of one mode.

    Args:
        alpha: the amplitude α, a number or an expression; the mean photon number is |α|²
        tolerance: the probability that a photon-number cutoff may omit

    >>> qg.probability([[1]], qg.coherent("alpha"), 2)
    alpha**4*exp(-alpha**2)/2
    """
    amplitude = _strength(alpha, "alpha")
    recipe = _recipe("coherent", tolerance, alpha=alpha)
    return State(GaussianKet(_source_form(_laser(amplitude), _laser_terms, amplitude, recipe)))


def phase_randomized(alpha: ScalarLike, tolerance: float = 1e-12) -> MixedState:
    """A laser whose phase is uniformly random: the mixture e^{−|α|²} Σ |α|²ⁿ/n! |n⟩⟨n|.

    Args:
        alpha: the amplitude α, a number or an expression; the mean photon number is |α|²
        tolerance: the probability that a photon-number cutoff may omit

    >>> print(f"{qg.probability([[1]], qg.phase_randomized(1), 0):.6f}")
    0.367879
    """
    amplitude = _strength(alpha, "alpha")
    vacuum = _laser(0 * amplitude)
    gaussian = replace(vacuum, lasers=np.stack([amplitude, 0 * amplitude]))
    recipe = _recipe("phase_randomized", tolerance, alpha=alpha)
    form = _source_form(gaussian, _poisson_terms, amplitude, recipe)
    [photons] = amplitude * conjugated(amplitude)
    return MixedState(GaussianMixture(form._replace(population=partial(_poisson, photons))))


def _laser(amplitude: np.ndarray) -> GaussianState:
    vacuum = np.zeros((2, 2), dtype=amplitude.dtype)
    mean = np.concatenate([amplitude, conjugated(amplitude)])
    return gaussian_from_arrays(mean, vacuum, vacuum, np.eye(2, dtype=amplitude.dtype))


def squeezed(z: ScalarLike, tolerance: float = 1e-12) -> State:
    """The squeezed vacuum exp((z̄a² − za†²)/2)|0⟩ of one mode.

    Args:
        z: r·e^{iθ}, a number or an expression; the mean photon number is sinh²r. Text such as
            "10 dB" is the noise below the vacuum's, e^{−2r} = 1/10
        tolerance: the probability that a photon-number cutoff may omit
    """
    z = as_squeezing(z, "The squeezing z")
    strength = _strength(z, "The squeezing z")
    gaussian = squeezed_gaussian(strength, np.array([[1]]))
    recipe = _recipe("squeezed", tolerance, z=z)
    return State(GaussianKet(_source_form(gaussian, _squeezed_terms, strength, recipe)))


def displaced_squeezed(alpha: ScalarLike, z: ScalarLike, tolerance: float = 1e-12) -> State:
    """A displaced squeezed state: exp(αa† − ᾱa) applied to `squeezed(z)`, with the mean field α.

    Args:
        alpha, z: as in `coherent` and `squeezed`; for real α and z > 0 the amplitude is squeezed
        tolerance: the probability that a photon-number cutoff may omit

    >>> qg.quadratures([[1]], qg.displaced_squeezed(3, 0.5)).mean
    array([6., 0.])
    """
    z = as_squeezing(z, "The squeezing z")
    mean = _laser(_strength(alpha, "alpha")).mean
    noise = squeezed_gaussian(_strength(z, "The squeezing z"), np.array([[1]]))
    gaussian = gaussian_from_arrays(mean, noise.covariance, noise.bargmann, noise.complement)
    # The phase of its amplitude for no photon, which is exp(−|α|²/2 + ᾱ²·A₀₁/2)/√cosh r.
    angle = (
        gaussian.mean[1] ** 2 * gaussian.bargmann[0, 1]
        - gaussian.mean[0] ** 2 * gaussian.bargmann[1, 0]
    ) / 4
    phase = sp.exp(sp.expand(angle)) if gaussian.is_exact else cmath.exp(1j * angle.imag)
    recipe = _recipe("displaced_squeezed", tolerance, alpha=alpha, z=z)
    ket = gaussian_density(gaussian, read_tolerance(tolerance), True, phase, recipe)
    assert isinstance(ket, GaussianKet)
    return State(ket)


def two_mode_squeezed(z: ScalarLike, tolerance: float = 1e-12) -> State:
    """An SPDC or four-wave-mixing source: the two-mode squeezed vacuum exp(z̄ab − za†b†)|0,0⟩.

    Args:
        z: r·e^{iθ}, or decibels as in `squeezed`; the mean number of pairs is sinh²r
        tolerance: the probability that a photon-number cutoff may omit

    >>> qg.probability(sp.eye(2), qg.two_mode_squeezed("r"), (1, 1))
    sinh(r)**2/cosh(r)**4
    """
    pairing = np.array([[0, 1], [1, 0]])
    return State(GaussianKet(paired_form("two_mode_squeezed", z, pairing, _pair_terms, tolerance)))


def paired_form(
    name: str,
    z: ScalarLike,
    pairing: np.ndarray,
    terms: Callable[[complex, float], Density],
    tolerance: float,
    **other_arguments: str,
) -> GaussianForm:
    """The form of a squeezed source. Its recipe gets the `name` and the `other_arguments`."""
    z = as_squeezing(z, "The squeezing z")
    strength = _strength(z, "The squeezing z")
    recipe = Recipe(name, {**_recipe(name, tolerance, z=z).arguments, **other_arguments})
    return _source_form(squeezed_gaussian(strength, pairing), terms, strength, recipe)


def thermal(mean: ScalarLike, tolerance: float = 1e-12) -> MixedState:
    """The thermal state of one mode, with P(n) = meanⁿ/(1 + mean)ⁿ⁺¹.

    Args:
        mean: the mean photon number, a number or an expression
        tolerance: the probability that a photon-number cutoff may omit
    """
    photons = _strength(mean, "The mean photon number")
    if photons.dtype != object and real_number(mean, "The mean photon number") < 0:
        raise QGraphError(f"The mean photon number cannot be negative, received {mean}.")
    one = np.eye(2, dtype=photons.dtype)
    gaussian = gaussian_from_arrays(
        0 * one[0], one * photons, one * (photons / (1 + photons)), one * (1 / (1 + photons))
    )
    recipe = _recipe("thermal", tolerance, mean=mean)
    form = _source_form(gaussian, _thermal_terms, photons, recipe)
    return MixedState(GaussianMixture(form._replace(population=partial(_geometric, photons[0]))))


def _strength(given: ScalarLike, what: str) -> np.ndarray:
    """As an array of one entry: a sympy object if it holds a symbol, else a complex number."""
    value = as_scalar(given, what)
    return object_array([value]) if symbols_in([value]) else np.array([to_complex(value)])


class _Squeezing(NamedTuple):
    """For z = r·e^{iθ}."""

    sinh: sp.Expr
    cosh: sp.Expr
    tanh: sp.Expr
    phase: sp.Expr


def squeezed_gaussian(z: np.ndarray, pairing: np.ndarray) -> GaussianState:
    """exp(½ z̄·aᵀPa − h.c.)|0⟩, where P is the `pairing` of each mode with itself or another."""
    sinh, cosh, tanh, phase = _polar_symbol(z[0]) if z.dtype == object else _polar_number(z[0])
    pairing, one = pairing.astype(z.dtype), np.eye(len(pairing), dtype=z.dtype)
    bargmann = doubled(0 * one, pairing * (-phase * tanh))
    return gaussian_from_arrays(
        np.zeros(2 * len(one), dtype=z.dtype),
        doubled(one * sinh**2, pairing * (-phase * sinh * cosh)),
        bargmann,
        doubled(one) - bargmann,
    )


def _polar_number(z: complex) -> _Squeezing:
    r = abs(z)
    if r > 10:
        raise QGraphError(
            f"The squeezing |z| = {r:g} is {DECIBELS_PER_NEPER * r:.0f} dB. "
            "For decibels, write the unit, as in '10 dB'."
        )
    return _Squeezing(math.sinh(r), math.cosh(r), math.tanh(r), z / r if r else 1)


def _polar_symbol(z: sp.Expr) -> _Squeezing:
    complex_names = [x.name for x in symbols_in([z]) if not x.is_real]
    r, phase = polar(z, complex_names)
    return _Squeezing(sp.sinh(r), sp.cosh(r), sp.tanh(r), phase)


def read_tolerance(given: object) -> float:
    tolerance = real_number(given, "tolerance")
    if not 0 < tolerance < 1:
        raise QGraphError(
            f"tolerance is the weight to leave out, between 0 and 1; received {tolerance}."
        )
    return tolerance


def _recipe(name: str, tolerance: float, **strengths: ScalarLike) -> Recipe:
    arguments = {key: as_scalar(value, key) for key, value in strengths.items()}
    return Recipe(name, {**arguments, "tolerance": read_tolerance(tolerance)})


def _source_form(
    gaussian: GaussianState,
    terms: Callable[[complex, float], Density],
    strength: np.ndarray,
    recipe: Recipe,
) -> GaussianForm:
    """For a source whose Fock terms have a formula, `terms(strength, tolerance)`."""
    tolerance = read_tolerance(recipe.arguments["tolerance"])
    series = partial(_expanded, terms, strength[0])
    expand = partial(series, tolerance)
    left_out = partial(_truncated_weight, expand)
    return GaussianForm(gaussian, expand, left_out, tolerance, recipe=recipe, series=series)


def _expanded(
    terms: Callable[[complex, float], Density], strength: sp.Expr, tolerance: float
) -> Density:
    if symbols_in([strength]):
        raise QGraphError(
            f"A source of strength {brief(strength)} has no photon-number cutoff. Give it a number."
        )
    return terms(complex(strength), tolerance)


def _truncated_weight(expand: Callable[[], Density]) -> float:
    with unless_refused():
        return expand().truncated
    return 0.0  # it cannot be expanded, so nothing is truncated


def _poisson(mean: sp.Expr, n: int) -> RealResult:
    if isinstance(mean, sp.Basic):
        return sp.exp(-mean) * mean**n / math.factorial(n)
    if mean == 0:
        return float(n == 0)
    return math.exp(n * math.log(mean.real) - mean.real - math.lgamma(n + 1))


def _geometric(mean: sp.Expr, n: int) -> RealResult:
    if isinstance(mean, sp.Basic):
        return mean**n / (1 + mean) ** (n + 1)
    if mean == 0:
        return float(n == 0)
    return math.exp(-n * math.log1p(1 / mean.real)) / (1 + mean.real)


def _laser_terms(alpha: complex, tolerance: float) -> Density:
    weights = _poisson_distribution(abs(alpha) ** 2, tolerance)
    return _superposition(weights, alpha, (1,))


def _poisson_terms(alpha: complex, tolerance: float) -> Density:
    return _mixture(_poisson_distribution(abs(alpha) ** 2, tolerance))


def _squeezed_terms(z: complex, tolerance: float) -> Density:
    return _superposition(_squeezed_distribution(abs(z), tolerance), -z, (2,))


def _pair_terms(z: complex, tolerance: float) -> Density:
    weights = _geometric_distribution(math.sinh(abs(z)) ** 2, tolerance, 2)
    return _superposition(weights, -z, (1, 1))


def _thermal_terms(mean: complex, tolerance: float) -> Density:
    return _mixture(_geometric_distribution(mean.real, tolerance, 1))


class NumberDistribution(NamedTuple):
    """A source's distribution of photons or of pairs, truncated."""

    weights: np.ndarray  # of the terms 0, 1, …
    left_out: float


def _truncated_distribution(
    log_weight: Callable[[int], float], mean: float, tolerance: float, photons: int = 1
) -> NumberDistribution:
    """The weights of n = 0, 1, … about `mean`, where term n holds n·`photons` photons."""
    if mean == 0:
        return NumberDistribution(np.ones(1), 0.0)
    logs = [log_weight(0)]
    negligible = math.log(tolerance) - 25  # well past the cut, to sum the tail itself
    while len(logs) <= mean or logs[-1] > negligible:
        if max(len(logs), mean) * photons > MAX_PHOTONS:
            raise QGraphError(
                f"This source needs over {MAX_PHOTONS} photons. Weaken it, or raise its tolerance."
            )
        logs.append(log_weight(len(logs)))
    weights = np.exp(logs)
    tails = np.cumsum(weights[::-1])[::-1]
    kept = int(np.argmax(tails <= tolerance))
    return NumberDistribution(weights[:kept], float(tails[kept]))


def _geometric_distribution(mean: float, tolerance: float, photons: int) -> NumberDistribution:
    def log_weight(n: int) -> float:
        return n * math.log(mean) - (n + 1) * math.log1p(mean)

    return _truncated_distribution(log_weight, mean, tolerance, photons)


def _superposition(
    distribution: NumberDistribution, direction: complex, step: tuple[int, ...]
) -> Ket:
    """Σ √weight·uⁿ|n·step⟩, for u = direction/|direction|. Powers of −1 and of i are exact."""
    n = np.arange(len(distribution.weights))
    unit = direction / abs(direction) if direction else 1
    powers = np.cumprod(np.where(n > 0, unit, 1), dtype=complex)
    amplitudes = np.sqrt(distribution.weights) * (powers / np.abs(powers))
    return ket_from(Terms(np.outer(n, step).astype(np.int32), amplitudes), distribution.left_out)


def _mixture(distribution: NumberDistribution) -> ListedMixture:
    """Σ weight·|n⟩⟨n|"""
    branches = [Branch(float(x), FockKet((n,))) for n, x in enumerate(distribution.weights) if x]
    return ListedMixture(branches, distribution.left_out)


def _poisson_distribution(mean: float, tolerance: float) -> NumberDistribution:
    return _truncated_distribution(
        lambda n: n * math.log(mean) - mean - math.lgamma(n + 1), mean, tolerance
    )


def _squeezed_distribution(r: float, tolerance: float) -> NumberDistribution:
    """The squeezed vacuum's, by the number of pairs."""

    def log_weight(pairs: int) -> float:
        ways = math.lgamma(2 * pairs + 1) - 2 * math.lgamma(pairs + 1)
        return 2 * pairs * math.log(math.tanh(r) / 2) + ways - math.log(math.cosh(r))

    return _truncated_distribution(log_weight, math.sinh(r) ** 2, tolerance, 2)
