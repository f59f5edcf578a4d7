"""The nearest minimum of a fit's cost, by scipy's least squares.

A delay may matter by picoseconds and a detuning by gigahertz. So the optimiser counts in *units*,
each of which changes the model alike. A unit comes from the Jacobian at the start of a run, and is
at most the parameter's scale.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.deadline import OutOfTime
from ...support.errors import QGraphError
from ..parameter_space import ParameterSpace, if_allowed
from .likelihood import Likelihood
from .uncertainty import triangular_factor

_UNIT_CHANGE = 0.3  # of the model
_NEGLIGIBLE_EFFECT = 1e-11  # of the model, over a parameter's likely reach
_TRIAL_CHANGE = 1e-9  # of the model
_BESIDE = 1e-7  # relative
_MOST_PASSES = 5
_EVALUATIONS = 100  # in one pass
_SETTLED = 1e-4  # of chi-square; x is then right to a hundredth of its error
AS_GOOD = 4.0  # of chi-square: within two standard deviations
DECISIVE = 16.0  # of chi-square: four standard deviations, since many minima may be tried
TIE = 1e-2  # of chi-square


class Minimum(NamedTuple):
    """Where a descent ended. `problem` says why that is no minimum, or is empty."""

    x: np.ndarray
    cost: float
    problem: str = ""


class Linearization(NamedTuple):
    """The model and its Jacobian at one x.

    Attributes:
        terms: (data point, term), with exact zeros for a parameter that has no effect
        unit: for each parameter, a change that matters about as much as any other's
    """

    terms: np.ndarray
    unit: np.ndarray


def linearize(likelihood: Likelihood, space: ParameterSpace, x: np.ndarray) -> Linearization:
    terms = likelihood.predicted(x, jacobian=True)
    deviations = likelihood.deviations(np.maximum(likelihood.data, 1))
    norms = np.linalg.norm(np.c_[likelihood.data, terms] / deviations[:, None], axis=0)
    size, rates = norms[:2].max() or 1.0, norms[2:]
    in_system = np.isfinite(space.scale)
    reach = np.where(in_system, space.scale, np.maximum(np.abs(x), 1))
    for n in np.flatnonzero((rates > 0) & (rates * reach < _NEGLIGIBLE_EFFECT * size)).tolist():
        step = _TRIAL_CHANGE * size / rates[n]
        if not _derivative_is_real(likelihood, space, x, terms, n, step):
            rates[n] = terms[:, 1 + n] = 0
    with np.errstate(divide="ignore"):
        by_effect = _UNIT_CHANGE * size / rates
    by_size = np.where(x != 0, np.abs(x), np.where(rates > 0, by_effect, 1))
    unit = np.minimum(by_effect, np.where(in_system, space.scale, by_size))
    return Linearization(terms, np.minimum(unit, space.high - space.low))


def _derivative_is_real(
    likelihood: Likelihood,
    space: ParameterSpace,
    x: np.ndarray,
    terms: np.ndarray,
    n: int,
    step: float,
) -> bool:
    """A tiny derivative may be that by a frequency in hertz, or rounding. Only a trial tells."""
    moved = x.copy()
    moved[n] += step if x[n] + step <= space.high[n] else -step
    found = if_allowed(likelihood.predicted, moved) if moved[n] >= space.low[n] else None
    if found is None:
        return False
    expected = terms[:, 1 + n] * (moved[n] - x[n])
    return bool(np.abs(found[:, 0] - terms[:, 0] - expected).max() < np.abs(expected).max() / 2)


def noise_level(likelihood: Likelihood, cost: float) -> float:
    """The change of the cost that one standard error makes."""
    if likelihood.is_estimated.all():
        return cost / max(len(likelihood.data) - len(likelihood.names), 1)
    return 1.0


def excess_cost(likelihood: Likelihood, one: Minimum, other: Minimum) -> float:
    """By how much `one` fits worse than `other`, in units of chi-square.

    Measured spectra have ripple and drift that no model follows, and these would make a chance
    difference look significant. So the unit is at least the power of the better fit's residuals
    at those Fourier frequencies where the two models differ.
    """
    difference, better = one.cost - other.cost, min(one, other, key=lambda x: x.cost)
    noise = noise_level(likelihood, better.cost) + likelihood.rounding()
    if AS_GOOD * noise < abs(difference) < math.inf:
        first, second = (likelihood.residuals_at(each.x) for each in (one, other))
        weights = np.abs(np.fft.rfft(first - second)) ** 2
        power = np.abs(np.fft.rfft(first if better is one else second)) ** 2 / len(first)
        noise = max(noise, float(weights @ power / weights.sum()))
    return difference / (noise or 1)


def _reduced_problem(likelihood: Likelihood, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Jacobian and residuals with one row more than there are parameters.

    They give every step the same sum of squares as those of all the data do.
    """
    residuals, derivatives = likelihood.residuals(terms[:, 0])
    weighted = terms * derivatives[:, None]
    weighted[:, 0] = residuals
    square = triangular_factor(weighted)
    return square[:, 1:], square[:, 0]


class _LeastSquares:
    """One run of the optimiser, in the units of its start.

    A scale that must be positive moves in its logarithm. It trades against a power of a coupling,
    and in that valley a ring then takes 10 steps for 25.
    """

    def __init__(self, likelihood: Likelihood, space: ParameterSpace, start: np.ndarray) -> None:
        self._likelihood = likelihood
        self._space = space
        self._start = start
        self._unit = linearize(likelihood, space, start).unit
        self._is_logarithmic = likelihood.is_level & (start > 0) & (space.high == np.inf)
        self._is_logarithmic &= space.low == 0
        self._jacobian = np.empty(0)
        self.refusal = ""

    def _place(self, steps: np.ndarray) -> np.ndarray:
        # The start is at 1, since scipy takes its first trust radius from the size of the start.
        change = self._unit * (steps - 1)
        factor = np.exp(change / self._start)
        return self._space.clip(
            np.where(self._is_logarithmic, self._start * factor, self._start + change)
        )

    def _residuals(self, steps: np.ndarray) -> np.ndarray:
        """It also leaves the Jacobian, which scipy asks for next if it accepts the step."""
        try:
            terms = self._likelihood.predicted(x := self._place(steps), jacobian=True)
        except OutOfTime:
            raise
        except QGraphError as error:  # scipy then takes a shorter step
            self.refusal = str(error)
            return np.full(1 + len(steps), np.inf)
        jacobian, residuals = _reduced_problem(self._likelihood, terms)
        self._jacobian = jacobian * self._unit * np.where(self._is_logarithmic, x / self._start, 1)
        return residuals

    def run(self, evaluations: int, tolerance: float) -> Minimum:
        from scipy.optimize import least_squares

        limits = 1 + (np.array([self._space.low, self._space.high]) - self._start) / self._unit
        limits[0, self._is_logarithmic] = -np.inf
        try:
            with np.errstate(all="ignore"):
                found = least_squares(
                    self._residuals,
                    np.ones(len(self._start)),
                    lambda _: self._jacobian,
                    bounds=limits,
                    ftol=tolerance,
                    xtol=1e-13,
                    gtol=1e-15,
                    max_nfev=evaluations,
                )
                return Minimum(self._place(found.x), 2 * float(found.cost))
        except OutOfTime:
            raise
        except ValueError:  # scipy first moves off the bounds, and may so leave what is physical
            if not self.refusal:
                raise
            raise QGraphError(f"{self.refusal} Start further inside the physical range.") from None


def descend(
    likelihood: Likelihood, space: ParameterSpace, start: np.ndarray, evaluations: int
) -> Minimum:
    """A rough descent, good enough to compare one valley with another."""
    return _LeastSquares(likelihood, space, start).run(evaluations, 1e-6)


def converge(likelihood: Likelihood, space: ParameterSpace, start: np.ndarray) -> Minimum:
    """Descend until nothing is left to gain, and say so if that fails."""
    found = Minimum(start, math.inf)
    for _ in range(_MOST_PASSES):
        before, attempt = found.cost, _LeastSquares(likelihood, space, found.x)
        found = attempt.run(_EVALUATIONS, 1e-11)
        negligible = _SETTLED * noise_level(likelihood, found.cost) + likelihood.rounding()
        is_blocked = bool(attempt.refusal) and _is_beside_a_refusal(likelihood, space, found.x)
        if linear_step(likelihood, space, found.x).gain <= negligible and not is_blocked:
            return found
        if before - found.cost <= negligible:
            if attempt.refusal:
                return found._replace(
                    problem=f"it stopped at the edge of the physical range. {attempt.refusal}"
                )
            return found  # the cost curves more than its first derivatives tell
    return found._replace(problem="the parameters are still moving. Try another start, or bounds.")


def _is_beside_a_refusal(likelihood: Likelihood, space: ParameterSpace, x: np.ndarray) -> bool:
    """A square root's derivative diverges at 0, so a linear step sees nothing to gain there."""
    moves = _BESIDE * np.diag(np.abs(x))
    near = space.clip(x + np.concatenate([moves, -moves]))
    return any(if_allowed(likelihood.cost, other) is None for other in near)


class LinearStep(NamedTuple):
    """The best step if the model were linear: what it gains, and which bounds stop it."""

    gain: float
    is_held: np.ndarray


def linear_step(likelihood: Likelihood, space: ParameterSpace, x: np.ndarray) -> LinearStep:
    from scipy.optimize import lsq_linear

    jacobian, residuals = _reduced_problem(likelihood, linearize(likelihood, space, x).terms)
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1
    # Weak Tikhonov damping keeps the step out of directions that the data do not determine.
    matrix = np.vstack([jacobian / norms, 1e-7 * np.eye(len(x))])
    wanted = np.concatenate([-residuals, np.zeros(len(x))])
    limits = (space.low - x) * norms, (space.high - x) * norms
    with np.errstate(all="ignore"):
        found = lsq_linear(matrix, wanted, limits, method="bvls")
    return LinearStep(float(residuals @ residuals - 2 * found.cost), found.active_mask != 0)


def cost_within(likelihood: Likelihood, space: ParameterSpace, x: np.ndarray) -> float:
    """The cost; inf outside the bounds, and where the system refuses."""
    cost = if_allowed(likelihood.cost, x) if space.contains(x) else None
    return np.inf if cost is None else cost
