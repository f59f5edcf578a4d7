"""The Bargmann function of a Gaussian state, which generates its elements in the Fock basis.

With the Fock part in e^{β̄β}|β⟩⟨β|, the mean is u = mean + K·γ, where K is the coupling and
γ = (β, β̄). For w = (ᾱ, α),

    e^{ᾱα}⟨α|ρ|α⟩ = √det C · exp(½ wᵀA·z + wᵀC·u − ½ u†C·u + β̄β),      C = 1 − A, z = (α, ᾱ)

Its coefficient of ᾱᵐ βᵖ αⁿ β̄^q, times the root of their factorials, is ⟨m|ℰ(|p⟩⟨q|)|n⟩.

The moments do not fix the overall phase of a pure state. With a positive vacuum amplitude it is
ψ ∝ exp(½ a†ᵀA·a† + bᵀa†)|0⟩, where A is the upper right block of `GaussianState.bargmann`, and
b = (1 − A)⟨z⟩ on the rows of a. `overlap_phase` and `displacement_angle` use that convention.
"""

import math
from itertools import product
from typing import NamedTuple

import flint
import numpy as np
import sympy as sp

from ...support.precision import working_precision
from ...symbolic.simplify.forms import simplified
from ...symbolic.trees import object_array, symbols_in
from ...symbolic.types import ComplexResult
from ..density import as_objects
from .linear_optics import gauss_jordan, inverse
from .state import GaussianState, adjoint, doubled_rows, flat_gaussian, occupied_fock_modes, swapped

BARGMANN_ROUNDING = 1e-14  # of the terms that make up an entry

_NEGLIGIBLE_LOSS = 1e-13
_DARK = 1e-16  # photons; an output that interference keeps dark has the square of this
_BITS = 1280  # a difference of 1e-300 between terms near 1 keeps all the digits of a float


class Bargmann(NamedTuple):
    """constant·exp(logarithm + Σ_i y_i·(c[i, 0] + ½ Σ_j c[i, 1 + j]·y_j)), for y = (ᾱ, α, β, β̄).

    A click is the difference between a mode traced out and the same mode projected on the vacuum.
    To avoid that cancellation, each number f is held as the pair (f₀, f₁ − f₀) for each click, or
    as the matrix that multiplies such pairs. That makes 2^clicks components.

    Attributes:
        coefficients: c (point, i, 1 + j, component, component)
        constant: (point, component)
    """

    coefficients: np.ndarray
    constant: np.ndarray
    logarithm: np.ndarray


def bargmann_of(gaussian: GaussianState, clicks: list[int]) -> Bargmann:
    """On the modes other than `clicks`, for a flattened state with no phase-randomised lasers."""
    if gaussian.is_exact:
        return _exact(gaussian, clicks)
    if clicks:
        with working_precision(_BITS):
            points = [
                _in_multiprecision(gaussian, point, clicks) for point in range(len(gaussian.mean))
            ]
        return Bargmann(*map(np.array, zip(*points)))
    coefficients, exponent = _exponent(
        gaussian.mean, gaussian.bargmann, gaussian.complement, gaussian.coupling
    )
    logarithm = exponent.real + np.linalg.slogdet(gaussian.complement)[1] / 2
    constant = np.ones((len(logarithm), 1), dtype=complex)
    return Bargmann(coefficients[..., None, None], constant, logarithm)


def keeps_purity(gaussian: GaussianState) -> bool:
    """Whether a pure Fock part gives a pure state: no term of the exponent joins ket and bra."""
    flat = flat_gaussian(gaussian)
    arrays = [flat.mean, flat.bargmann, flat.complement, flat.coupling]
    exact = gaussian.is_exact and bool(symbols_in(x for array in arrays for x in array.flat))
    quadratic = _exponent(*(x if exact else x.astype(complex) for x in arrays))[0][..., 1:]
    modes = np.arange(gaussian.mode_count)
    occupied = modes[:0]
    if gaussian.fock_part is not None:
        occupied = np.flatnonzero(occupied_fock_modes(gaussian.fock_part))
    kets = np.r_[modes, 2 * len(modes) + occupied]
    bras = np.r_[modes + len(modes), 2 * len(modes) + flat.coupling.shape[-1] // 2 + occupied]
    joining = quadratic[:, kets, bras]  # the diagonal of a positive matrix
    if exact:
        return not np.any(simplified(as_objects(joining)) != 0)
    sizes = (np.abs(quadratic[:, kets]) ** 2).sum(axis=-1) + _DARK
    gain = 1 + np.abs(flat.covariance.astype(complex)).max()
    return bool(np.all(np.abs(joining) <= _NEGLIGIBLE_LOSS * gain * sizes))


def _exponent(
    mean: np.ndarray, bargmann: np.ndarray, complement: np.ndarray, coupling: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients c, and the constant term."""
    drive, of_fock_part = complement @ mean[..., None], complement @ coupling
    row = swapped(mean)[..., None, :]
    one = np.eye(coupling.shape[-1], dtype=coupling.dtype)
    within_fock_part = swapped(one - adjoint(coupling) @ of_fock_part, -2)
    coefficients = np.block(
        [
            [drive, swapped(bargmann), of_fock_part],
            [
                -(row @ of_fock_part).swapaxes(-1, -2),
                of_fock_part.swapaxes(-1, -2),
                within_fock_part,
            ],
        ]
    )
    return coefficients, -(row * drive.swapaxes(-1, -2) / 2).sum(axis=(-1, -2))


class _Corner(NamedTuple):
    """The Bargmann function with each click's mode projected on the vacuum or traced out."""

    coefficients: np.ndarray
    exponent: sp.Expr
    determinant: sp.Expr  # of 1 + 𝒩


def _corners(
    mean: np.ndarray, covariance: np.ndarray, coupling: np.ndarray, clicks: list[int]
) -> list[_Corner]:
    """All 2^clicks, as objects. The first has each click's mode in the vacuum, the last none."""
    count = len(mean) // 2
    others = [mode for mode in range(count) if mode not in clicks]
    corners = []
    for are_traced in product((False, True), repeat=len(clicks)):
        empty = [mode for mode, is_traced in zip(clicks, are_traced) if not is_traced]
        modes = np.array(others + empty, dtype=int)
        rows = doubled_rows(modes, count)
        one = np.eye(len(rows), dtype=object)
        complement, determinant = gauss_jordan(one + covariance[np.ix_(rows, rows)])
        found, exponent = _exponent(mean[rows], one - complement, complement, coupling[rows])
        own = np.arange(len(others))
        kept = np.r_[own, own + len(modes), len(rows) : len(found)]
        corners.append(_Corner(found[np.ix_(kept, np.r_[0, kept + 1])], exponent, determinant))
    return corners


def _as_differences(values: list[np.ndarray]) -> np.ndarray:
    """[[f₀, 0], [f₁ − f₀, f₁]] for each click, along two new last axes, from f at the corners."""
    if len(values) == 1:
        return values[0][..., None, None]
    half = len(values) // 2
    empty, whole = _as_differences(values[:half]), _as_differences(values[half:])
    return np.block([[empty, np.zeros_like(empty)], [whole - empty, whole]])


def _exact(gaussian: GaussianState, clicks: list[int]) -> Bargmann:
    mean, covariance, coupling = gaussian.mean[0], gaussian.covariance[0], gaussian.coupling[0]
    if clicks:
        corners = _corners(mean, covariance, coupling, clicks)
    else:
        complement = as_objects(gaussian.complement[0])
        found, exponent = _exponent(mean, gaussian.bargmann[0], complement, coupling)
        corners = [_Corner(found, exponent, sp.S.One / gauss_jordan(complement).determinant)]
    constants = object_array(
        sp.exp(simplified(sp.sympify(exponent))) * sp.sqrt(simplified(sp.S.One / determinant))
        for _, exponent, determinant in corners
    )
    coefficients = _as_differences([as_objects(corner.coefficients) for corner in corners])
    constant = _as_differences(list(constants[:, None]))[..., 0]
    return Bargmann(as_objects(coefficients[None]), constant, np.zeros(1))


def _in_multiprecision(gaussian: GaussianState, point: int, clicks: list[int]) -> Bargmann:
    """At one point. The differences are taken in multiprecision, and only then rounded."""
    mean, covariance, coupling = (
        object_array(map(flint.acb, array[point].flat), array.shape[1:])
        for array in (gaussian.mean, gaussian.covariance, gaussian.coupling)
    )
    corners = _corners(mean, covariance, coupling, clicks)
    logarithms = [
        flint.acb(exponent).real - flint.acb(determinant).real.log() / 2
        for _, exponent, determinant in corners
    ]
    constants = object_array((logarithm - logarithms[-1]).exp() for logarithm in logarithms)
    return Bargmann(
        _as_differences([corner.coefficients for corner in corners]).astype(complex),
        _as_differences(list(constants[:, None]))[0, :, 0].astype(complex),
        np.array(float(logarithms[-1])),
    )


def overlap_phase(gaussian: GaussianState, pairing: np.ndarray) -> ComplexResult:
    """The phase of ⟨0|exp(½ aᵀQa)|ψ⟩ ∝ det(1 − AQ)^{−1/2}·exp(½ bᵀQ(1 − AQ)⁻¹b).

    `pairing` has Q in its lower left corner, and Q̄ in its upper right.
    """
    half = gaussian.mode_count
    drive = gaussian.complement @ gaussian.mean[..., None]
    exponent, pivots = _overlap(gaussian.bargmann, pairing, drive, half)
    mirrored = [swapped(swapped(matrix), -2) for matrix in (gaussian.bargmann, pairing)]
    conjugate, conjugate_pivots = _overlap(mirrored[0], mirrored[1], swapped(drive, -2), half)
    if pairing.dtype != object:
        return np.exp(1j * (exponent.imag - np.angle(pivots).sum(axis=0) / 2))[()]
    roots = [
        sp.root(simplified(sp.sympify(numerator) / denominator), 4)
        for numerator, denominator in zip(conjugate_pivots, pivots)
    ]
    return sp.exp(simplified(sp.sympify(exponent - conjugate) / 2)) * math.prod(roots)


def _overlap(
    bargmann: np.ndarray, pairing: np.ndarray, drive: np.ndarray, half: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The exponent, and the pivots of 1 − AQ.

    Each pivot has a positive real part, so their square roots fix the sign of the determinant's.
    """
    corner, drive = pairing[..., half:, :half], drive[..., :half, :]
    matrix = np.eye(half, dtype=corner.dtype) - bargmann[..., :half, half:] @ corner
    exponent = (drive * (corner @ inverse(matrix) @ drive) / 2).sum(axis=(-1, -2))
    pivots = []
    for _ in range(half):
        pivots.append(matrix[..., 0, 0][()])
        matrix = (
            matrix[..., 1:, 1:] - matrix[..., 1:, :1] * matrix[..., :1, 1:] / matrix[..., :1, :1]
        )
    return exponent, pivots


def displacement_angle(gaussian: GaussianState) -> float:
    """The phase Im(½ ᾱᵀAᾱ) of ⟨0|D(α)|ψ⟩, for the mean α and the ψ of zero mean. In floats."""
    half = gaussian.mode_count
    conjugate = gaussian.mean[half:]
    return float((conjugate @ gaussian.bargmann[:half, half:] @ conjugate).imag / 2)


def is_pure_gaussian(bargmann: np.ndarray) -> bool:
    """Whether A pairs a with a only, to within the rounding that transforming it leaves."""
    modes = bargmann.shape[-1] // 2
    pairing = np.abs(bargmann[..., :modes, modes:])
    sizes = pairing @ pairing.swapaxes(-1, -2)
    return bool(np.all(np.abs(bargmann[..., :modes, :modes]) <= BARGMANN_ROUNDING * sizes))
