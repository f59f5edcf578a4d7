"""Minimise −log P + weight·(1 − F) at one weight, for a state or a gate."""

import math
from typing import NamedTuple

import numpy as np

from ...support.tasks import checkpoint
from ..parameter_space import ParameterSpace, if_allowed
from .gate_objective import GateMerit, GateObjective

MOST_ITERATIONS = 400
_TINY = 1e-60  # a fidelity, so that 0 has a logarithm
_BESIDE_BOUND = 1e-3  # radians
_ON_BOUND = 1e-12  # radians; SLSQP meets a constraint only up to rounding


class Iterate(NamedTuple):
    angles: np.ndarray
    merit: GateMerit  # with its gradients by the angles


class ParameterTransform:
    """The merit over *angles*, in which every parameter changes the amplitudes about equally fast.

    A phase is its own angle. A fraction is sin² of one, so that √R has a finite derivative.

    Attributes:
        low, high: the bounds on the angles
    """

    def __init__(
        self, space: ParameterSpace, periods: np.ndarray, objective: GateObjective
    ) -> None:
        """`periods` are in steps."""
        self._space = space
        self._objective = objective
        least, most = space.physical
        self._is_fraction = np.isfinite(most - least) & (most > least)
        self._base = np.where(self._is_fraction, least, space.start)
        self._scale = np.where(self._is_fraction, most - least, space.scale * periods / math.tau)
        self.low, self.high = map(self.angles, space.ends)

    def angles(self, values: np.ndarray) -> np.ndarray:
        share = (values - self._base) / self._scale
        inside = np.clip(share, 0, 1)
        return np.where(self._is_fraction, np.arctan2(np.sqrt(inside), np.sqrt(1 - inside)), share)

    def values(self, angles: np.ndarray) -> np.ndarray:
        share = np.where(self._is_fraction, np.sin(angles) ** 2, angles)
        return np.clip(self._base + self._scale * share, *self._space.ends)

    def at(self, angles: np.ndarray) -> Iterate | None:
        """None where the system refuses, or the herald never fires."""
        checkpoint()
        angles = np.where(angles < self.low + _ON_BOUND, self.low, angles)
        angles = np.where(angles > self.high - _ON_BOUND, self.high, angles)
        values = self._space.clip(self.values(angles))
        merit = if_allowed(self._objective, self._space.named(values))
        if merit is None:
            return None
        # √(1 − R) has no derivative at R = 1, and few floats near it. So the merit is evaluated
        # just inside, and extrapolated linearly in the angle.
        evaluated = self.angles(values)
        rates = self._scale * np.where(self._is_fraction, np.sin(2 * evaluated), 1)
        rest = np.where(self._is_fraction, angles - evaluated, 0)
        log_gradient, jacobian = merit.log_gradient * rates, merit.jacobian * rates
        overlap_gradient = merit.overlap_gradient * rates
        merit = GateMerit(
            probability=merit.probability * math.exp(min(log_gradient @ rest, 1)),
            log_gradient=log_gradient,
            errors=merit.errors + jacobian @ rest,
            jacobian=jacobian,
            overlap=max(merit.overlap + overlap_gradient @ rest, 0),
            overlap_gradient=overlap_gradient,
        )
        return Iterate(angles, merit) if merit.probability > 0 else None

    def off_bounds(self, angles: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """A move inwards for the fractions that would gain by it. At its ends, sin² is flat."""
        up = (angles < self.low + _BESIDE_BOUND) & (gradient < 0)
        down = (angles > self.high - _BESIDE_BOUND) & (gradient > 0)
        return 10 * _BESIDE_BOUND * self._is_fraction * (up.astype(float) - down)

    def newton_move(
        self, angles: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
    ) -> np.ndarray:
        """−H⁻¹·g, with those angles held that it would take through the bound at which they are."""

        def is_free(uphill: np.ndarray) -> np.ndarray:
            return ((angles > self.low) | (uphill < 0)) & ((angles < self.high) | (uphill > 0))

        free = is_free(gradient)
        while True:
            move = np.zeros(len(angles))
            move[free] = -np.linalg.lstsq(hessian[np.ix_(free, free)], gradient[free])[0]
            still_free = free & is_free(-move)
            if (still_free == free).all():
                return move
            free = still_free


def minimize_at_weight(
    transform: ParameterTransform, start: Iterate, weight: float, least_gain: float
) -> tuple[Iterate, float]:
    """The nearest minimum of the cost, and an estimate of what is left to gain there."""
    best = _quasi_newton(transform, start, weight, least_gain)
    value, gradient = _cost(best.merit, weight)
    move = transform.off_bounds(best.angles, gradient)
    inside = transform.at(best.angles + move) if move.any() else None
    if inside is not None and _cost(inside.merit, weight)[0] < value:
        best = _quasi_newton(transform, inside, weight, least_gain)
        _, gradient = _cost(best.merit, weight)
    move = transform.newton_move(best.angles, gradient, _hessian_estimate(best.merit, weight))
    return best, abs(gradient @ move)


def _cost(merit: GateMerit, weight: float) -> tuple[float, np.ndarray]:
    """Below F = 1/2 it goes on as −log F, which has a gradient even in the wings of a resonance."""
    if merit.overlap < 0.5:
        fidelity = merit.overlap + _TINY
        value = weight * (1 - math.log(2 * fidelity)) / 2 - math.log(merit.probability)
        return value, -weight * merit.overlap_gradient / (2 * fidelity) - merit.log_gradient
    value = weight * merit.infidelity - math.log(merit.probability)
    return value, 2 * weight * merit.errors @ merit.jacobian - merit.log_gradient


def _hessian_estimate(merit: GateMerit, weight: float) -> np.ndarray:
    """The stiff part, 2·weight·JᵀJ as in the Gauss–Newton method, plus the size of the rest."""
    rest = (1 + weight * merit.infidelity) * np.eye(len(merit.log_gradient))
    return 2 * weight * merit.jacobian.T @ merit.jacobian + rest


def _quasi_newton(
    transform: ParameterTransform, start: Iterate, weight: float, least_gain: float
) -> Iterate:
    """The best point that SLSQP visits, in coordinates y that make the estimated Hessian 1.

    A weight of up to 10¹⁰ makes the cost stiff: L-BFGS-B in the plain angles takes up to four times
    as long on a lossy gate. In y the bounds are linear constraints, which need SLSQP.
    """
    from scipy.optimize import LinearConstraint, minimize

    curvatures, axes = np.linalg.eigh(_hessian_estimate(start.merit, weight))
    basis = axes / np.sqrt(np.maximum(curvatures, 1))
    best, least = start, _cost(start.merit, weight)[0]

    def cost(y: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, least
        point = transform.at(start.angles + basis @ y) if y.any() else start
        if point is None:  # the line search then turns back
            return least + weight, np.zeros(len(y))
        value, gradient = _cost(point.merit, weight)
        if value < least:
            best, least = point, value
        return value, gradient @ basis

    low, high = transform.low - start.angles, transform.high - start.angles
    # scipy warns of a constraint that mixes equalities, as from equal bounds, and inequalities.
    is_bounded = np.isfinite(low) | np.isfinite(high)
    kinds = is_bounded & (low == high), is_bounded & (low != high)
    minimize(
        cost,
        np.zeros(len(basis)),
        jac=True,
        method="SLSQP",
        constraints=[LinearConstraint(basis[x], low[x], high[x]) for x in kinds if x.any()],
        options={
            "ftol": least_gain * (1 + weight * start.merit.infidelity),
            "maxiter": MOST_ITERATIONS,
        },
    )
    return best
