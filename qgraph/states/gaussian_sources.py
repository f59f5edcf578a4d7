"""Lasers, squeezers, pair sources and thermal light, held in closed form with no cutoff."""

import cmath
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.scalars import as_scalar, real_number, to_complex
from ..algebra.trees import object_array, symbols_in
from ..algebra.types import ScalarLike
from ..support.errors import QGraphError, brief
from . import series
from .density import Density
from .field import Field, doubled, gaussian_field
from .gaussian import GaussianKet, GaussianMixture, InClosedForm
from .state import MixedState, State

_DECIBELS_PER_NEPER = 8.686


def coherent(alpha: ScalarLike, tolerance: float = 1e-12) -> State:
    """A laser: the coherent state e^{−|α|²/2} Σ αⁿ/√n! |n⟩ of one mode.

    Args:
        alpha: the amplitude α, a number or an expression; the mean photon number is |α|²
        tolerance: the weight that a list of its Fock terms, or of outcomes, may leave out

    >>> qg.probability([[1]], qg.coherent("alpha"), 2)
    alpha**4*exp(-alpha**2)/2
    """
    amplitude = _strength(alpha, "alpha")
    vacuum = np.zeros((2, 2), dtype=amplitude.dtype)
    mean = np.concatenate([amplitude, conjugated(amplitude)])
    field = gaussian_field(mean, vacuum, vacuum, np.eye(2, dtype=amplitude.dtype))
    return State(GaussianKet(_closed_form(field, _laser_terms, amplitude, tolerance)))


def squeezed(z: ScalarLike, tolerance: float = 1e-12) -> State:
    """The squeezed vacuum exp((z̄a² − za†²)/2)|0⟩ of one mode.

    Args:
        z: r·e^{iθ}, a number or an expression; the mean photon number is sinh²r
        tolerance: the weight that a list of its Fock terms, or of outcomes, may leave out
    """
    strength = _strength(z, "The squeezing z")
    field = squeezed_field(strength, np.array([[1]]))
    return State(GaussianKet(_closed_form(field, _squeezed_terms, strength, tolerance)))


def two_mode_squeezed(z: ScalarLike, tolerance: float = 1e-12) -> State:
    """The two-mode squeezed vacuum exp(z̄ab − za†b†)|0,0⟩: a source of pairs.

    Args:
        z: r·e^{iθ}, a number or an expression; the mean number of pairs is sinh²r
        tolerance: the weight that a list of its Fock terms, or of outcomes, may leave out

    >>> qg.probability(sp.eye(2), qg.two_mode_squeezed("r"), (1, 1))
    -tanh(r)**4 + tanh(r)**2
    """
    strength = _strength(z, "The squeezing z")
    field = squeezed_field(strength, np.array([[0, 1], [1, 0]]))
    return State(GaussianKet(_closed_form(field, _pair_terms, strength, tolerance)))


def thermal(mean: ScalarLike, tolerance: float = 1e-12) -> MixedState:
    """The thermal state of one mode, with P(n) = meanⁿ/(1 + mean)ⁿ⁺¹.

    Args:
        mean: the mean photon number, a number or an expression
        tolerance: the weight that a list of its Fock terms, or of outcomes, may leave out
    """
    photons = _strength(mean, "The mean photon number")
    if photons.dtype != object and real_number(mean, "The mean photon number") < 0:
        raise QGraphError(f"The mean photon number cannot be negative, received {mean}.")
    one = np.eye(2, dtype=photons.dtype)
    field = gaussian_field(
        0 * one[0], one * photons, one * (photons / (1 + photons)), one * (1 / (1 + photons))
    )
    return MixedState(GaussianMixture(_closed_form(field, _thermal_terms, photons, tolerance)))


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


def squeezed_field(z: np.ndarray, pairing: np.ndarray) -> Field:
    """exp(½ z̄·aᵀPa − h.c.)|0⟩, where P is the `pairing` of each mode with itself or another."""
    sinh, cosh, tanh, phase = _polar_symbol(z[0]) if z.dtype == object else _polar_number(z[0])
    pairing, one = pairing.astype(z.dtype), np.eye(len(pairing), dtype=z.dtype)
    bargmann = doubled(0 * one, pairing * (-phase * tanh))
    return gaussian_field(
        np.zeros(2 * len(one), dtype=z.dtype),
        doubled(one * sinh**2, pairing * (-phase * sinh * cosh)),
        bargmann,
        doubled(one) - bargmann,
    )


def _polar_number(z: complex) -> _Squeezing:
    r = abs(z)
    if r > 10:
        raise QGraphError(
            f"The squeezing |z| = {r:g} is {_DECIBELS_PER_NEPER * r:.0f} dB. "
            f"Give z itself: decibels/{_DECIBELS_PER_NEPER}."
        )
    return _Squeezing(math.sinh(r), math.cosh(r), math.tanh(r), z / r if r else 1)


def _polar_symbol(z: sp.Expr) -> _Squeezing:
    """A real factor serves as r even if it is negative, since sinh and tanh are odd."""
    r, phase = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(z):
        [conjugate] = conjugated(object_array([factor]))
        if conjugate == factor:
            r *= factor
        elif conjugate * factor == 1:
            phase *= factor
        else:
            r, phase = r * sp.Abs(factor), phase * factor / sp.Abs(factor)
    return _Squeezing(sp.sinh(r), sp.cosh(r), sp.tanh(r), phase)


def _closed_form(
    field: Field, terms: Callable[[complex, float], Density], strength: np.ndarray, tolerance: float
) -> InClosedForm:
    tolerance = real_number(tolerance, "tolerance")
    if not 0 < tolerance < 1:
        raise QGraphError(
            f"tolerance is the weight to leave out, between 0 and 1; received {tolerance}."
        )
    expand = partial(_expanded, terms, strength[0], tolerance)
    return InClosedForm(field, expand, partial(_left_out, expand), tolerance)


def _expanded(
    terms: Callable[[complex, float], Density], strength: sp.Expr, tolerance: float
) -> Density:
    if symbols_in([strength]):
        raise QGraphError(
            f"A source of strength {brief(strength)} has no last Fock term. Give it a number."
        )
    return terms(complex(strength), tolerance)


def _left_out(expand: Callable[[], Density]) -> float:
    try:
        return expand().truncated
    except QGraphError:  # it has no terms, so none are left out
        return 0.0


def _laser_terms(alpha: complex, tolerance: float) -> Density:
    weights = series.poisson_series(abs(alpha) ** 2, tolerance)
    return series.superposition(weights, cmath.phase(alpha), (1,))


def _squeezed_terms(z: complex, tolerance: float) -> Density:
    return series.superposition(series.squeezed_series(abs(z), tolerance), cmath.phase(-z), (2,))


def _pair_terms(z: complex, tolerance: float) -> Density:
    weights = series.geometric_series(math.sinh(abs(z)) ** 2, tolerance, 2)
    return series.superposition(weights, cmath.phase(-z), (1, 1))


def _thermal_terms(mean: complex, tolerance: float) -> Density:
    return series.mixture(series.geometric_series(mean.real, tolerance, 1))
