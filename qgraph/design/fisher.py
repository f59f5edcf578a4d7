"""How well the counts measure a parameter."""

from typing import Unpack

import numpy as np

from ..algebra.types import Parameter, RealResult
from ..detection.measurement import read_measurement
from ..detection.options import Options, require_known
from ..graph.numeric import with_float_parameters
from ..graph.point import Point, Values
from ..graph.solution import solve
from ..graph.system import SystemLike, as_point
from ..states.state import StateLike
from ..support.deadline import timed
from ..support.errors import QGraphError
from .series import Series, probability_series
from .symbolic import Variation

_MOST_SHAKEN = 1e-3  # relative; the true error is about a hundred times smaller


@timed
def fisher_information(
    system: SystemLike,
    state: StateLike,
    parameter: Parameter,
    values: Values | None = None,
    **options: Unpack[Options],
) -> RealResult:
    """Σ (∂P)²/P over the counts. Where a P passes through zero, its term is the limit.

    Args:
        system, state: as in `probabilities`
        parameter: the one to be measured
        values: where; arrays sweep, and with a symbol left the result is a closed form
        options: those of `probabilities`; with `herald`, the information is per heralded shot

    >>> setup = qg.interferometers.mach_zehnder()
    >>> round(qg.fisher_information(setup, qg.fock(3, 3), "theta", {"theta": 0}), 9)
    24.0
    """
    require_known(options, Options.__annotations__)
    point, name = as_point(system, values), str(parameter)
    if not _has_symbols(point, state, options):
        return _in_floats(with_float_parameters(point, [name]), state, name, options)
    varied = Variation(point, name)
    return varied.information(varied.probabilities(state, options).array)


def _has_symbols(point: Point, state: StateLike, options: Options) -> bool:
    if point.free:
        return True
    if point.swept:
        return False
    return bool(read_measurement(solve(point), state, options).scenario.other_symbols)


def _in_floats(point: Point, state: StateLike, name: str, options: Options) -> RealResult:
    series = probability_series(point, state, name, 3, options, shakes=2)
    with np.errstate(all="ignore"):
        terms, errors = _information_by_outcome(series)
    total = terms.sum(axis=-1)
    if np.any(errors.sum(axis=-1) > _MOST_SHAKEN * total):
        raise QGraphError(
            f"The Fisher information about {name!r} rests on a probability that floats cannot "
            "resolve here. Move away from this value, or leave a symbol for a closed form."
        )
    return total if total.ndim else float(total)


def _information_by_outcome(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """(∂P)²/P, and how far exaggerated rounding would move it."""
    chance, slope, bend, third = series.terms
    chance_noise, slope_noise, bend_noise, _ = series.noise
    slope = np.where(np.abs(slope) <= slope_noise, 0, slope)
    bend = np.where(bend <= bend_noise, 0, bend)
    # At a distance δ from a zero of P, the quotient is 4·(bend − third·δ) up to terms in δ².
    distance = np.where(bend > 0, slope / (2 * bend), 0)
    limit = 4 * (bend - third * distance)
    # That limit stands in wherever rounding cannot tell the two apart. Noise is exaggerated, so a
    # P that stands out of it is held to less.
    doubt = chance_noise * np.abs(limit) + slope_noise * (2 * np.abs(slope) + slope_noise)
    doubt = np.where(chance > chance_noise, doubt / 20, doubt + 4 * chance_noise * bend_noise)
    near_a_zero = np.abs(slope**2 - chance * limit) <= doubt
    # Elsewhere a P of zero that has a slope, as a loss that sets in does, gives infinity.
    direct = np.where(slope == 0, 0, slope**2 / np.maximum(chance, 0))
    errors = np.where(near_a_zero | (chance <= 0), 0, direct * chance_noise / chance)
    return np.where(near_a_zero, limit, direct), errors
