"""Finish a search along parameters that change the target with a very low contrast.

On a large constant, such as dark counts, a fringe may be lost in the rounding of the value, but not
in its exact gradient. So such parameters follow the gradient alone, divided by its own size.
scipy's minimisers cannot do this, since their line searches compare values.
"""

import numpy as np

from ..parameter_space import ParameterSpace
from .local_search import COST_ROUNDING, RUNAWAY, RealFunction, active_bounds, descend, polish

_LOW_CONTRAST = (
    1e-4  # of the target in one step; and of one parameter's derivative against another's
)
_PROBE = 1e-5  # steps, over which a true derivative stays as it is and rounding does not
_STEADY = 0.01  # relative
_MOST_LINES = 40
_FIRST_DISTANCE = 1e-6  # steps; short, so as not to leave a narrow line
_GROWTH = 4
_ARRIVED = 1e-6  # steps; Newton's method does the rest


def local_minimum(
    space: ParameterSpace, cost: RealFunction, start: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Go downhill, and say whether the end is a minimum. High contrasts come first."""
    steps = descend(space, cost, start)
    contrasts = np.array([_contrast(space, cost, steps, n) for n in range(len(steps))])
    is_low = (contrasts > 0) & (contrasts < _LOW_CONTRAST)
    strong = _restricted(cost, start, ~is_low, 1.0)
    if is_low.any():  # rounding may have sent those many fringes away
        steps = descend(space, strong, np.where(is_low, start, steps))
    steps, is_optimum = polish(space, strong, steps)
    while is_low.any():
        contrast = contrasts[is_low].max()
        group = is_low & (contrasts >= _LOW_CONTRAST * contrast)
        magnified = _restricted(cost, steps, group, contrast)
        steps, has_settled = polish(space, magnified, _conjugate_gradients(space, magnified, steps))
        is_optimum = is_optimum and has_settled
        is_low &= ~group
    return steps, is_optimum


def _contrast(space: ParameterSpace, cost: RealFunction, steps: np.ndarray, n: int) -> float:
    """The larger |∂cost| by one parameter, a step to either side; 0 if that is only rounding."""
    axis = np.eye(len(steps))[n]

    def derivative(offset: float) -> float:
        _, gradient = cost(space.clip_steps(steps + offset * axis))
        return float(gradient[n])

    found = 0.0
    for side in (-1, 1):
        here = derivative(side)
        if abs(here) >= _LOW_CONTRAST:
            return abs(here)
        if all(
            abs(derivative(side + shift) - here) < _STEADY * abs(here)
            for shift in (-_PROBE, _PROBE)
        ):
            found = max(found, abs(here))
    return found


def _restricted(
    cost: RealFunction, fixed: np.ndarray, is_free: np.ndarray, unit: float
) -> RealFunction:
    """The cost as a function of some parameters, with its gradient divided by `unit`."""

    def restricted(steps: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = cost(np.where(is_free, steps, fixed))
        return value, np.where(is_free, gradient, 0) / unit

    return restricted


def _conjugate_gradients(
    space: ParameterSpace, cost: RealFunction, steps: np.ndarray
) -> np.ndarray:
    """Conjugate gradients (Polak and Ribière), which need no differences of the value."""
    direction = np.zeros(len(steps))
    previous = None
    for _ in range(_MOST_LINES):
        _, gradient = cost(steps)
        gradient = np.where(active_bounds(steps, gradient, *space.step_bounds), 0, gradient)
        if not gradient.any():
            break
        if previous is not None:
            with np.errstate(all="ignore"):  # from the far wing of a dip, it grows past any float
                kept = gradient @ (gradient - previous) / (previous @ previous)
            direction *= kept if 0 < kept < np.inf else 0
        direction -= gradient
        if not 0 < np.abs(direction).max() < np.inf:
            break
        previous = gradient
        start = steps
        steps = _line_minimum(space, cost, start, direction / np.abs(direction).max())
        if np.abs(steps - start).max() < _ARRIVED or np.abs(steps).max() > RUNAWAY:
            break
    return steps


def _line_minimum(
    space: ParameterSpace, cost: RealFunction, start: np.ndarray, direction: np.ndarray
) -> np.ndarray:
    """The first zero of the derivative along a direction, projected onto the bounds."""
    from scipy.optimize import brentq

    first, _ = cost(start)

    def rise(distance: float) -> float:
        wanted = start + distance * direction
        steps = space.clip_steps(wanted)
        value, gradient = cost(steps)
        if value > first + COST_ROUNDING:  # past a ridge, or refused
            return 1.0
        return float(gradient @ np.where(steps == wanted, direction, 0))

    if rise(0) >= 0:
        return start
    near, far = 0.0, _FIRST_DISTANCE
    while rise(far) < 0:
        if far > RUNAWAY:
            return space.clip_steps(start + far * direction)
        near = far
        far = min(_GROWTH * far, 1.5 * far + 1)  # slower once it could skip a fringe
    return space.clip_steps(start + brentq(rise, near, far, disp=False) * direction)
