"""The nearest minimum of a cost, or the nearest zero of a field, within the bounds.

Everything here is in the steps of a `ParameterSpace`. scipy does the searching. Newton's method
then refines a minimum below the rounding of the cost, and its Hessian tells one from a saddle.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...support.deadline import OutOfTime
from ...support.tasks import checkpoint
from ..parameter_space import ParameterSpace

RealFunction: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From steps to a value and its gradient."""

ComplexFunction: TypeAlias = Callable[[np.ndarray], tuple[complex | np.ndarray, np.ndarray]]
"""From steps to one field or several, and the gradient of each."""

RUNAWAY = 1e6  # steps; so far out, every gradient looks like zero
_NEWTON_STEPS = 8
# In steps, for the differences of gradients that give the Hessian. The first resolves narrow lines,
# and the second stands clear of the errors of a gradient that is itself a finite difference.
_PROBES = (1e-8, 1e-4)

# A cost is a logarithm, so these are relative to the target:
COST_ROUNDING = 1e-9
_CONVERGED_GAIN = 1e-10  # with less left to gain, this is the optimum
_NO_GAIN = 1e-24


def descend(space: ParameterSpace, cost: RealFunction, steps: np.ndarray) -> np.ndarray:
    """Go downhill, by L-BFGS-B."""
    from scipy.optimize import minimize

    return minimize(
        cost,
        steps,
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(*space.step_bounds)),
        options={"ftol": 1e-15, "gtol": 1e-10, "maxls": 60, "maxiter": 300},
    ).x


def nearest_zero(space: ParameterSpace, field: ComplexFunction, steps: np.ndarray) -> np.ndarray:
    """Go towards a zero of a field, by least squares on its real and imaginary parts."""
    from scipy.optimize import least_squares

    def residuals(steps: np.ndarray) -> np.ndarray:
        checkpoint()
        value, _ = field(steps)
        return np.hstack([value.real, value.imag])

    def jacobian(steps: np.ndarray) -> np.ndarray:
        _, gradient = field(steps)
        return np.vstack([gradient.real, gradient.imag])

    try:
        with np.errstate(all="ignore"):
            return least_squares(
                residuals,
                steps,
                jacobian,
                bounds=space.step_bounds,
                method="dogbox",
                ftol=1e-15,
                xtol=1e-15,
                gtol=None,
                max_nfev=100,
            ).x
    except OutOfTime:
        raise
    except ValueError:  # it left the physical range, or a parameter's bounds are equal
        return steps


def active_bounds(
    x: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Which parameters a bound keeps from going downhill."""
    return ((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0))


def polish(space: ParameterSpace, cost: RealFunction, steps: np.ndarray) -> tuple[np.ndarray, bool]:
    """Finish with Newton's method, and say whether this is a minimum.

    It is one if the Hessian has no negative eigenvalue, and little is left to gain.
    """
    if np.abs(steps).max() > RUNAWAY:
        return steps, False
    for probe in _PROBES:
        steps, is_minimum = _newton(space, cost, steps, probe)
        if is_minimum:
            break
    return steps, is_minimum


def _newton(
    space: ParameterSpace, cost: RealFunction, steps: np.ndarray, probe: float
) -> tuple[np.ndarray, bool]:
    low, high = space.step_bounds
    for _ in range(_NEWTON_STEPS):
        value, gradient = cost(steps)
        free = np.flatnonzero(~active_bounds(steps, gradient, low, high))
        if not len(free):
            return steps, True
        # The least change that each parameter's float can hold, in steps.
        ulps = np.spacing(np.abs(space.start + space.scale * steps)) / space.scale
        offsets = np.where(steps + 10 * probe > high, -1, 1) * np.maximum(probe, 4 * ulps)
        probes = steps + np.diag(offsets)
        hessian = np.array([(cost(probes[n])[1] - gradient)[free] / offsets[n] for n in free])
        curvatures, axes = np.linalg.eigh(hessian + hessian.T)  # twice the true curvatures
        flat = 1e-6 * max(np.abs(curvatures).max(), 1e-3)
        move = np.zeros(len(steps))
        move[free] = -2 * axes @ (axes.T @ gradient[free] / np.maximum(np.abs(curvatures), flat))
        gain = -gradient @ move
        if gain < _NO_GAIN:
            break
        trial = np.clip(steps + move, low, high)
        trial_value, _ = cost(trial)
        if trial_value > value + COST_ROUNDING:
            break
        steps = trial
    is_convex = curvatures.min() > -flat
    has_converged = gain < _CONVERGED_GAIN or np.all(np.abs(move) <= ulps)
    return steps, bool(is_convex and has_converged)
