"""The physical range, the scale and the period of a system's parameters.

Ranges come from the system's conditions, such as R ≥ 0 and 1 − R − loss ≥ 0. Scales and periods
come from the Taylor coefficients c₀, c₁, … of the edge weights in the parameter: a weight
e^{iωx} or cos ωx has c₃ = −ω²·c₁/6.
"""

import math
from collections.abc import Container, Iterator, Sequence

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..response.numeric.series import edge_weights
from ..symbolic.parse import substitute
from ..symbolic.trees import names_in
from .parameter_space import MARGIN, STEP_PHASE, ParameterRange, ParameterSpace

_WEAK_WEIGHT = 0.1  # beside a strong one, a smaller weight changes fast but matters little
_WEAK_RIPPLE = 0.01  # of a weight; a weaker term in it sets the scale by its own phase
_DEFAULT_PERIOD = 21.0  # steps, for a parameter that is no phase: about 2π/STEP_PHASE
_LONGEST_PERIOD = 1e4  # steps; a slower oscillation is only curvature
_DAMPING = 0.1  # per radian; a weight that decays faster is no phase
_HARMONIC = 1e-3  # relative, of c₅


def system_ranges(
    point: BoundSystem, names: Sequence[str], shared: Container[str] = ()
) -> Iterator[ParameterRange]:
    """The scales and ranges of those of the varied `names` that the system has.

    A parameter that is `shared` with the light gets no scale here unless it changes a weight.
    """
    fixed = {name: sp.sympify(x) for name, x in point.floats().items() if name not in names}
    for name in names:
        if name not in point.numbers:
            continue
        if name not in shared or edge_weights(point, name, 3)[1:].any():
            yield ParameterRange(name, scale=_scale(point, name))
        yield from _linear_conditions(point, name, fixed)


def _linear_conditions(
    point: BoundSystem, name: str, fixed: dict[str, sp.Expr]
) -> Iterator[ParameterRange]:
    """Each condition a·x + b ≥ 0 that holds no other varied parameter."""
    x = sp.Dummy(real=True)
    for condition in point.network.metadata.conditions:
        if names_in([condition.value]) - fixed.keys() != {name}:
            continue
        line = substitute(condition.value, {**fixed, name: x})
        if line.free_symbols != {x}:
            continue
        a = line.diff(x)
        if not a.is_number or a == 0:
            continue
        root, margin = float(-line.subs(x, 0) / a), MARGIN / abs(float(a))
        low, high = (root, math.inf) if a > 0 else (-math.inf, root)
        yield ParameterRange(name, low, high, margin)


def _scale(point: BoundSystem, name: str) -> float:
    """The change of a parameter that turns the most sensitive weight by STEP_PHASE."""
    series = np.abs(edge_weights(point, name, 3))
    changing = series[1] > 0
    if not changing.any() or not np.isfinite(series[:, changing]).all():  # as √R at 0
        return STEP_PHASE
    weights, first, second, third = series[:, changing]
    ripple = np.sqrt(6 * third / first)  # the ω of a term e^{iωx} or cos ωx, however small
    if np.all(first < _WEAK_RIPPLE * ripple * weights):
        rate = ripple.max()
    elif weights.max() < _WEAK_WEIGHT:
        # Behind a heavy loss the relative change counts, and near a weight's zero its curvature.
        curvature = np.maximum(2 * second / first, ripple)
        with np.errstate(divide="ignore"):
            rate = np.max(np.minimum(first / weights, curvature))
    else:
        rate = np.max(first / np.maximum(weights, _WEAK_WEIGHT))
    return STEP_PHASE / rate if 0 < rate < math.inf else STEP_PHASE


def longest_periods(point: BoundSystem, space: ParameterSpace) -> np.ndarray:
    """For each parameter, the steps in one turn of the slowest phase that it moves."""
    return np.array([_longest_period(point, *each) for each in zip(space.names, space.scale)])


def _longest_period(point: BoundSystem, name: str, scale: float) -> float:
    if name not in point.numbers:
        return _DEFAULT_PERIOD
    # In a + b·e^{iωx} + c·e^{−iωx}, each derivative is −ω² times the one two before it.
    orders = np.arange(1, 5)[:, None]
    derivatives = np.abs(edge_weights(point, name, 4)[1:]) * scale**orders * orders.cumprod(0)
    low, high = derivatives[:2].sum(axis=0), derivatives[2:].sum(axis=0)
    is_wave = np.isfinite(high) & (high > low * (math.tau / _LONGEST_PERIOD) ** 2)
    if not is_wave.any():
        return _DEFAULT_PERIOD
    return max(math.tau * math.sqrt((low[is_wave] / high[is_wave]).max()), _DEFAULT_PERIOD)


def phase_rates(point: BoundSystem, name: str) -> np.ndarray:
    """For each edge, the ω of a weight e^{iωx} in the parameter, or |ω| of cos ωx; else 0.

    A phasor is told by its first orders, since the higher ones lose their digits where phases
    cancel, as those of a group index do near the carrier.
    """
    value, first, second, third = edge_weights(point, name, 3)
    with np.errstate(all="ignore"):
        signed = first / value / 1j
        is_phasor = np.abs(2 * second * value / first**2 - 1) < _HARMONIC
        is_phasor &= np.abs(signed.imag) < _DAMPING * np.abs(signed.real)
        rates = np.sqrt(-6 * third / first + 0j)
        is_wave = ~is_phasor & (np.abs(rates.imag) < _DAMPING * rates.real)
        if is_wave.any():  # no Bessel function has this fifth order
            fifth = edge_weights(point, name, 5)[5]
            is_wave &= np.abs(120 * fifth / first / rates**4 - 1) < _HARMONIC
    return np.select([is_phasor, is_wave], [signed.real, rates.real])
