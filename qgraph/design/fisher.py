"""How well the counts measure a parameter."""

from typing import Unpack

import numpy as np
import sympy as sp

from ..algebra.forms import simplified
from ..algebra.types import Parameter, RealResult
from ..detection.measurement import read_measurement
from ..detection.options import Options, require_known
from ..graph.numeric import with_float_parameters
from ..graph.point import Point, Values
from ..graph.solution import solve
from ..graph.system import SystemLike, as_point
from ..states.state import StateLike
from ..support.deadline import timed
from .series import probability_series
from .symbolic import Variation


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
    chances = varied.probabilities(state, options).array
    total = sp.Add(*(p.diff(varied.symbol) ** 2 / p for p in chances if p != 0))
    return varied.restored(simplified(total))


def _has_symbols(point: Point, state: StateLike, options: Options) -> bool:
    if point.free:
        return True
    if point.swept:
        return False
    return bool(read_measurement(solve(point), state, options).scenario.other_symbols)


def _in_floats(point: Point, state: StateLike, name: str, options: Options) -> RealResult:
    series = probability_series(point, state, name, 2, options)
    chance, slope, bend = series.terms
    # Near a zero P ≈ c·δ², so (∂P)²/P tends to 4c. That limit is used wherever rounding cannot
    # tell the two apart.
    limit = 4 * np.maximum(bend, 0)
    doubt = series.noise * (limit + 100 * series.noise * series.rate**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        direct = slope**2 / np.maximum(chance, 0)
    total = np.where(np.abs(slope**2 - chance * limit) <= doubt, limit, direct).sum(axis=-1)
    return total if total.ndim else float(total)
