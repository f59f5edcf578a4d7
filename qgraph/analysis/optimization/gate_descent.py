"""Go down −log P + weight·(1 − F), for a state or a gate."""

import math
from typing import NamedTuple

import numpy as np

from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ...support.tasks import checkpoint
from ..parameter_space import ParameterSpace
from .gate_objective import GateMerit, GateObjective

_MOST_STEPS = 400
_MOST_TRIALS = 20  # along one line
_LONGEST_MOVE = 1.0  # radians
_ROUNDING = 1e-15  # of the cost
_TINY = 1e-60  # a fidelity, so that 0 has a logarithm
_BESIDE_BOUND = 1e-3  # radians


class Iterate(NamedTuple):
    angles: np.ndarray
    merit: GateMerit  # with its slopes by the angles


class ParameterTransform:
    """The merit over *angles*, in which every parameter changes the amplitudes about equally fast.

    A phase is its own angle. A fraction goes as sin² across its range, so √R has a finite slope.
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
        angles = np.clip(angles, self.low, self.high)
        values = self._space.clip(self.values(angles))
        try:
            merit = self._objective(self._space.named(values))
        except OutOfTime:
            raise
        except QGraphError:
            return None
        # √(1 − R) has no slope at R = 1, and few floats near it. The slopes go the last bit.
        evaluated = self.angles(values)
        rates = self._scale * np.where(self._is_fraction, np.sin(2 * evaluated), 1)
        log_gradient, jacobian = merit.log_gradient * rates, merit.jacobian * rates
        rest = np.where(self._is_fraction, angles - evaluated, 0)
        probability = merit.probability * math.exp(min(log_gradient @ rest, 1))
        errors, gradient = merit.errors + jacobian @ rest, merit.overlap_gradient * rates
        merit = GateMerit(
            probability,
            log_gradient,
            errors,
            jacobian,
            max(merit.overlap + gradient @ rest, 0),
            gradient,
        )
        return Iterate(angles, merit) if probability > 0 else None

    def off_bounds(self, angles: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """A move for those that lean away from the end of their range, where sin² hides a slope."""
        up = (angles < self.low + _BESIDE_BOUND) & (gradient < 0)
        down = (angles > self.high - _BESIDE_BOUND) & (gradient > 0)
        return 10 * _BESIDE_BOUND * self._is_fraction * (up.astype(float) - down)

    def free(self, angles: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The angles that no bound keeps from going downhill."""
        return ~(
            ((angles <= self.low) & (gradient >= 0)) | ((angles >= self.high) & (gradient <= 0))
        )


def _cost(merit: GateMerit, weight: float) -> tuple[float, np.ndarray]:
    """Below F = 1/2 it goes on as −log F, which slopes even in the wings of a resonance."""
    if merit.overlap < 0.5:
        fidelity = merit.overlap + _TINY
        value = weight * (1 - math.log(2 * fidelity)) / 2 - math.log(merit.probability)
        return value, -weight * merit.overlap_gradient / (2 * fidelity) - merit.log_gradient
    value = weight * merit.infidelity - math.log(merit.probability)
    return value, 2 * weight * merit.errors @ merit.jacobian - merit.log_gradient


def descend(
    transform: ParameterTransform, point: Iterate, weight: float, least_gain: float
) -> tuple[Iterate, float]:
    """BFGS within the bounds. It gives the end, and what seems left to gain there.

    The stiff part of the curvature is known from the start, as in the Gauss–Newton method.
    """

    def known_curvature(merit: GateMerit) -> np.ndarray:
        rest = (1 + weight * merit.infidelity) * np.eye(len(merit.log_gradient))
        return 2 * weight * merit.jacobian.T @ merit.jacobian + rest

    curvature, is_fresh = known_curvature(point.merit), True
    _, gradient = _cost(point.merit, weight)
    for _ in range(_MOST_STEPS):
        move = newton_move(transform, point.angles, gradient, curvature)
        gain = -gradient @ move
        has_arrived = 0 <= gain < least_gain * (1 + weight * point.merit.infidelity)
        if has_arrived:
            move = transform.off_bounds(point.angles, gradient)
        trial = _downhill(transform, point, move, weight) if gradient @ move < 0 else None
        if trial is None:
            if is_fresh or has_arrived:
                break
            curvature, is_fresh = known_curvature(point.merit), True
            continue
        _, new_gradient = _cost(trial.merit, weight)
        curvature = _updated(curvature, trial.angles - point.angles, new_gradient - gradient)
        point, gradient, is_fresh = trial, new_gradient, False
    return point, abs(gain)


def newton_move(
    transform: ParameterTransform, angles: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
) -> np.ndarray:
    """With those angles held that it would take through the bound at which they are."""
    free = transform.free(angles, gradient)
    while True:
        move = np.zeros(len(angles))
        move[free] = -np.linalg.lstsq(curvature[np.ix_(free, free)], gradient[free])[0]
        still_free = free & transform.free(angles, -move)
        if (still_free == free).all():
            return move
        free = still_free


def _downhill(
    transform: ParameterTransform, point: Iterate, move: np.ndarray, weight: float
) -> Iterate | None:
    value, gradient = _cost(point.merit, weight)
    move = move * min(1, _LONGEST_MOVE / np.abs(move).max())
    for _ in range(_MOST_TRIALS):
        trial = transform.at(point.angles + move)
        if trial is not None:
            expected = min(gradient @ (trial.angles - point.angles), 0)
            if _cost(trial.merit, weight)[0] < value + min(1e-4 * expected, -_ROUNDING):
                return trial
        move = move / 3
    return None


def _updated(curvature: np.ndarray, move: np.ndarray, change: np.ndarray) -> np.ndarray:
    """By the BFGS formula, with Powell's damping to keep it positive."""
    expected = curvature @ move
    along, found = move @ expected, move @ change
    if along <= 0:
        return curvature
    if found < along / 5:
        share = 0.8 * along / (along - found)
        change = share * change + (1 - share) * expected
    gained = np.outer(change, change) / (move @ change)
    return curvature + gained - np.outer(expected, expected) / along
