"""The greatest success probability at a required fidelity.

F = 1 cannot be a plain constraint, since the gradient of F vanishes there. So the search minimises
−log P + weight·(1 − F) for a rising weight, and then takes Newton's steps to the zero of the errors
whose squares make up 1 − F. What the weight left to gain in P is of second order. If there is no
such zero, the same rising weight ends at the best fidelity.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...support.deadline import unless_refused
from ...support.errors import QGraphError
from ..parameter_space import ParameterSpace
from .gate_descent import MOST_ITERATIONS, Iterate, ParameterTransform, minimize_at_weight
from .gate_objective import GateMerit, GateObjective

# With a lighter first weight, doing nothing (P = 1 at a poor fidelity) would attract most starts.
_WEIGHTS = (30.0, 1e3, 1e4, 1e5, 1e6, 1e8, 1e10)
_ROUGH_WEIGHT = 1e3  # leaves about 1e-6 of P to gain, so that starts can be compared
_FINE_WEIGHT = 1e6
_FINALISTS = 3
_ROUGH_GAIN = 1e-7  # in log P, left to gain at one weight
_NO_GAIN = 1e-14
_CONVERGED_GAIN = 1e-9
_UNIT_FIDELITY = 1e-14  # an infidelity that counts as F = 1
_ZERO = 1e-29  # an infidelity that is only rounding
_SLACK = 1e-11  # in √(1 − F), so that a least fidelity is met from above
_MOST_NEWTON_STEPS = 40
_CLEARLY_BETTER = 1e-7  # relative
_HIGHEST_POWER = 6  # of the distance from F = 1, in 1 − F
_VANISHING = 0.8  # P falls below this share at the last rise of the weight if it is bound for 0


class GateDesign(NamedTuple):
    """Where a search ended. `problem` is empty if that is an optimum at the required fidelity."""

    values: dict[str, float]
    fidelity: float
    probability: float
    problem: str


class _GateSolution(NamedTuple):
    point: Iterate
    has_fidelity: bool  # whether it has the required fidelity
    resume: Iterate  # the optimum at the last weight
    has_converged: bool = False
    is_vanishing: bool = False


def best_design(
    space: ParameterSpace,
    periods: np.ndarray,
    objective: GateObjective,
    starts: Iterable[np.ndarray],
    fidelity: float,
) -> GateDesign:
    """Every start, in steps, is followed roughly, and the best few to the end."""
    transform, allowed = ParameterTransform(space, periods, objective), 1 - fidelity
    angles = (transform.angles(space.start + space.scale * steps) for steps in starts)
    points = list(filter(None, map(transform.at, angles)))
    if not points:
        objective(space.values(space.origin))  # says why
        raise QGraphError("The herald is too rare for floating point. Use less loss.")
    finalists = sorted(_rough_candidates(transform, points, allowed), key=_rank)[:_FINALISTS]
    if finalists[0].has_fidelity:
        finalists = [result for result in finalists if result.has_fidelity]
    best = min((_refined(transform, result, allowed) for result in finalists), key=_rank)
    ending = transform.values(best.point.angles)
    values, merit = _on_bounds_if_better(space, objective, ending, allowed)
    probability = min(merit.probability, 1.0)
    return GateDesign(values, float(merit.fidelity), probability, _problem(best, fidelity))


def _rank(result: _GateSolution) -> tuple[bool, float, bool, float]:
    """Lower is better. Rounding does not decide, so an earlier start keeps a tie."""
    merit = result.point.merit
    rarity = round(-math.log(merit.probability) / _CLEARLY_BETTER)
    if result.has_fidelity:
        return False, rarity, not result.has_converged, 0
    return True, round(merit.infidelity, 10), False, rarity


def _problem(result: _GateSolution, fidelity: float) -> str:
    if result.has_fidelity:
        return (
            "" if result.has_converged else "the probability is still changing. Try more restarts."
        )
    infidelity = result.point.merit.infidelity
    best = f"{result.point.merit.fidelity:.6g}" if infidelity > 1e-4 else f"1 − {infidelity:.2g}"
    if result.is_vanishing:
        return (
            f"the fidelity rises, to {best} here, only as the probability vanishes. Ask for a "
            "lower fidelity=."
        )
    return (
        f"the best fidelity found is {best}, not {fidelity:.12g}. Try more restarts or other "
        "parameters, or ask for a lower fidelity=."
    )


def _on_bounds_if_better(
    space: ParameterSpace, objective: GateObjective, ending: np.ndarray, allowed: float
) -> tuple[dict[str, float], GateMerit]:
    """A search may stop just short of R = 1."""
    values, on_bounds = space.named(ending), space.on_bounds(space.steps(ending))
    merit = objective(values, gradient=False)
    if on_bounds is not None:
        with unless_refused():
            other = objective(on_bounds, gradient=False)
            has_fidelity = other.infidelity <= max(merit.infidelity + _ZERO, allowed)
            if has_fidelity and other.probability > merit.probability * (1 - _CLEARLY_BETTER):
                return on_bounds, other
    return values, merit


def _rough_candidates(
    transform: ParameterTransform, points: list[Iterate], allowed: float
) -> list[_GateSolution]:
    """Raise the weight until each infidelity is within what is `allowed`, or stops falling."""
    results = []
    for weight in _WEIGHTS:
        going, is_close = [], weight >= _ROUGH_WEIGHT
        for before in points:
            point, _ = minimize_at_weight(transform, before, weight, _ROUGH_GAIN)
            found = _at_required_fidelity(transform, point, allowed, is_close, has_converged=False)
            if found is not None:
                results.append(found)
            elif is_close and point.merit.infidelity > before.merit.infidelity / 2:
                results.append(_GateSolution(point, False, point))
            else:
                going.append(point)
        # More weight only costs probability, so a start that has fallen behind will stay there.
        lead = max((x.point.merit.probability for x in results if x.has_fidelity), default=0)
        points = [point for point in going if point.merit.probability > lead]
    return results + [_GateSolution(point, False, point) for point in points]


def _refined(transform: ParameterTransform, rough: _GateSolution, allowed: float) -> _GateSolution:
    if rough.has_fidelity and allowed > _UNIT_FIDELITY:
        return rough
    point = rough.resume
    for weight in (weight for weight in _WEIGHTS if weight > _ROUGH_WEIGHT):
        before = point.merit.probability
        point, left = minimize_at_weight(transform, point, weight, _NO_GAIN)
        found = _at_required_fidelity(
            transform, point, allowed, weight >= _FINE_WEIGHT, left < _CONVERGED_GAIN
        )
        if found is not None:
            has_slid = allowed <= _UNIT_FIDELITY and _has_slid(point, found.point, weight)
            return found._replace(has_converged=False) if has_slid else found
    if rough.has_fidelity:
        return rough
    return _GateSolution(
        point, False, point, is_vanishing=point.merit.probability < _VANISHING * before
    )


def _has_slid(optimum: Iterate, perfect: Iterate, weight: float) -> bool:
    """Whether the way from the `optimum` at a weight to F = 1 cost more than that weight implies.

    Where 1 − F grows as the n-th power of the distance, log P falls by n·weight·(1 − F).
    """
    lost = math.log(optimum.merit.probability / perfect.merit.probability)
    return lost > _HIGHEST_POWER * weight * optimum.merit.infidelity + _CONVERGED_GAIN


def _at_required_fidelity(
    transform: ParameterTransform,
    point: Iterate,
    allowed: float,
    is_close: bool,
    has_converged: bool,
) -> _GateSolution | None:
    """From the optimum at some weight to that at the `allowed` infidelity, if it is in reach."""
    if allowed > _UNIT_FIDELITY:
        return (
            _trade_fidelity(transform, point, allowed)
            if point.merit.infidelity <= allowed
            else None
        )
    perfect = _unit_fidelity(transform, point) if is_close else None
    return None if perfect is None else _GateSolution(perfect, True, point, has_converged)


def _unit_fidelity(transform: ParameterTransform, start: Iterate) -> Iterate | None:
    """The nearest point with F = 1. None if there is none, or if P is given up on the way.

    scipy's least squares reaches F = 1 too, but drifts along it and so loses the optimum of P.
    """
    point = start
    for _ in range(_MOST_NEWTON_STEPS):
        infidelity = point.merit.infidelity
        if infidelity < _ZERO:
            break
        # Damping by the size of the errors keeps their rounding from moving a step along F = 1.
        # Damping by its square is left for errors that the parameters change only weakly.
        trial = _levenberg_step(transform, point, math.sqrt(infidelity))
        if infidelity >= _UNIT_FIDELITY and not _falls_by(2, point, trial):
            trial = _levenberg_step(transform, point, infidelity + _UNIT_FIDELITY)
        if trial is None or not _falls_by(1.1, point, trial):
            break
        point = trial
    is_likely = point.merit.probability > _VANISHING * start.merit.probability
    return point if is_likely and point.merit.infidelity < _UNIT_FIDELITY else None


def _levenberg_step(
    transform: ParameterTransform, point: Iterate, damping: float
) -> Iterate | None:
    """Towards the zero of the errors. They are not independent, so the step needs `damping`."""
    errors, jacobian = point.merit.errors, point.merit.jacobian
    curvature = jacobian.T @ jacobian + damping * np.eye(len(point.angles))
    move = transform.newton_move(point.angles, errors @ jacobian, curvature)
    return transform.at(point.angles + move)


def _falls_by(factor: float, point: Iterate, trial: Iterate | None) -> bool:
    return trial is not None and factor * trial.merit.infidelity <= point.merit.infidelity


def _trade_fidelity(transform: ParameterTransform, start: Iterate, allowed: float) -> _GateSolution:
    """From a point with fidelity to spare, trade that for probability."""
    from scipy.optimize import minimize

    latest: dict[bytes, Iterate | None] = {}

    def terms(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """−log P and the room left in √(1 − F), and their gradients."""
        key = angles.tobytes()
        if key not in latest:
            latest.clear()
            latest[key] = transform.at(angles)
        point = latest[key]
        if point is None:
            return np.array([1e3, -1.0]), np.zeros((2, len(angles)))
        merit = point.merit
        size = math.sqrt(merit.infidelity + _ZERO)
        values = -math.log(merit.probability), math.sqrt(allowed) - size
        return np.array(values), -np.array(
            [merit.log_gradient, merit.errors @ merit.jacobian / size]
        )

    found = minimize(
        lambda x: terms(x)[0][0],
        start.angles,
        jac=lambda x: terms(x)[1][0],
        method="SLSQP",
        bounds=list(zip(transform.low, transform.high)),
        constraints={
            "type": "ineq",
            "fun": lambda x: terms(x)[0][1] - 2 * _SLACK,
            "jac": lambda x: terms(x)[1][1],
        },
        options={"ftol": _SLACK, "maxiter": MOST_ITERATIONS},
    )
    end = transform.at(found.x)
    if end is None or end.merit.infidelity > allowed:
        return _GateSolution(start, True, start)
    if end.merit.probability < start.merit.probability * (1 - _CLEARLY_BETTER):
        return _GateSolution(start, True, start)
    return _GateSolution(end, True, end, bool(found.success))
