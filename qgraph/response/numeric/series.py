"""The response in floats: single values, sweeps and derivatives, from one recorded reduction.

The recording is fast, but it divides by 1 − Φ without asking. So it also computes what tells
whether to trust it, and each doubtful point is then refused by name, reduced in many digits or
summed densely.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
import sympy as sp

from ...network.bound_system import WAVE_PARAMETERS, BoundSystem, FloatValue
from ...network.network import violated
from ...support.errors import QGraphError, listing, unknown_name
from ...support.limits import check_limits
from ...support.tasks import ExecutorLike
from ...support.typesetting.tables import plain_text
from ...symbolic.tape.program import Program
from ...symbolic.tape.tape import ZERO
from ..convergence import Adjacency, sum_of_walks
from ..elimination import Ends
from ..poles.multiprecision import sharp_response
from .compiled import CompiledResponse, compiled_at
from .direct import direct_route
from .large import sparse_route, sparse_series
from .sweeps import Screen, run_in_blocks, watched_nodes

FLOAT_ROUNDING = 1e-15  # in a matrix that no cavity has amplified
_TRAPPED_PEAK = 1e28  # a larger |1/(1 − Φ)|² is the rounding of a loop of weight 1
_SECONDS_PER_LONG_STEP = 1e-4  # of a reduction in many digits
_BYTES_PER_LONG_STEP = 2000


def response_series(
    point: BoundSystem,
    names: Sequence[str] = (),
    order: int = 1,
    executor: ExecutorLike | None = None,
) -> tuple[np.ndarray, float]:
    """The response and its derivatives (..., term, out, in), and the rounding error to expect.

    Term 0 is the response. Then come its derivatives by each of `names`; or, for one name and a
    higher `order`, its Taylor coefficients.
    """
    recording = compiled_at(point)
    shape = (1 + len(names) * order, len(recording.targets), len(recording.sources))
    sparse = direct_route(recording, point, names, order) or sparse_route(
        recording, point, shape[0]
    )
    if sparse is not None:
        terms, peaks = sparse_series(recording, sparse, point, names, order, executor)
        trusted = peaks < recording.trusted_peak
        for place in np.flatnonzero(~trusted).tolist():
            terms[place] = _doubtful_point(point, place, names, order)
        rounding = FLOAT_ROUNDING * math.sqrt(peaks.max(initial=1, where=trusted))
        return terms.reshape(*point.shape, *shape), rounding

    program = recording.program(
        ("response", *names, order),
        lambda: recording.series(recording.entries, names, order) + watched_nodes(recording),
    )
    screen = Screen.of(recording, math.prod(shape))
    blocks = run_in_blocks(point, program, screen, executor)
    terms = np.empty((math.prod(point.shape), screen.wanted), dtype=complex)
    start = 0
    highest_peak = 1.0
    for values, peak, doubtful in blocks:
        terms[start : start + len(values)] = values
        for offset in np.flatnonzero(doubtful).tolist():
            terms[start + offset] = _doubtful_point(point, start + offset, names, order).ravel()
        highest_peak = peak.max(initial=highest_peak, where=~doubtful)
        start += len(values)
    return terms.reshape(*point.shape, *shape), FLOAT_ROUNDING * math.sqrt(highest_peak)


def _doubtful_point(sweep: BoundSystem, place: int, names: Sequence[str], order: int) -> np.ndarray:
    """The terms at one place of a flattened sweep, by a slower method; or else a refusal."""
    point = sweep.at(tuple(map(int, np.unravel_index(place, sweep.shape))))
    where = ""
    if sweep.swept:
        values = point.floats()
        where = " at " + listing(f"{name} = {plain_text(values[name])}" for name in sweep.swept)
    _check_conditions(point, where)
    if not names:
        return _doubtful_response(point, where)
    series = [_dense_series(point, name, order, where) for name in names]
    response = series[0][:1]
    return np.concatenate([response, *(terms[1:] for terms in series)])


def _doubtful_response(point: BoundSystem, where: str) -> np.ndarray:
    """Many digits resolve a sharp resonance, and the dense method sets a trapped mode aside."""
    recording = compiled_at(point)
    if recording.sparse is None:
        peak, *entries = _run_once(
            recording, point, "peak", lambda: [recording.peak, *recording.entries]
        )
    else:
        peak, entries = recording.sparse.peak(edge_weights(point, None, 0)[0]), []
    if not (recording.trusted_peak <= peak.real < _TRAPPED_PEAK and np.isfinite(entries).all()):
        return _dense_series(point, None, 0, where)
    if not recording.network.metadata.passive:
        _dense_series(point, None, 0, where)  # refuses a loop that diverges
    check_limits(
        f"Resolving a resonance this sharp in so large a setup{where}",
        "Detune it slightly, add loss, or use fewer modes.",
        seconds=recording.steps * _SECONDS_PER_LONG_STEP,
        memory=recording.steps * _BYTES_PER_LONG_STEP,
    )
    return sharp_response(point)


def _check_conditions(point: BoundSystem, where: str) -> None:
    recording = compiled_at(point)
    values = _run_once(recording, point, "conditions", lambda: recording.conditions)
    for condition, value in zip(recording.network.metadata.conditions, values):
        if violated(value, condition.rounding):
            placed = condition._replace(name=condition.name + where)
            raise placed.refusal(value if value.imag else value.real)


def _dense_series(point: BoundSystem, name: str | None, order: int, where: str) -> np.ndarray:
    """The response's Taylor coefficients in one parameter, with trapped modes set aside."""
    recording = compiled_at(point)
    weights = edge_weights(point, name, order)
    if not np.isfinite(weights).all():
        term, place = np.argwhere(~np.isfinite(weights))[0]
        what = f"derivative by {name!r} of the weight" if term else "weight"
        edge = " → ".join(list(recording.edges)[place])
        raise QGraphError(f"The {what} of {edge} is not finite{where}. Move away from this value.")
    adjacency = Adjacency(recording.edges, [*recording.sources, *recording.targets])
    return sum_of_walks(adjacency, list(weights), recording.sources, recording.targets, where)


def edge_weights(point: BoundSystem, name: str | None, order: int) -> np.ndarray:
    """Taylor coefficients (order, edge) of the weights of the recorded edges, at a single point.

    Order 0 needs no `name`.
    """
    recording = compiled_at(point)

    def results() -> list[int]:
        weights = list(recording.edges.values())
        return weights if name is None else recording.taylor(weights, name, order)

    return _run_once(recording, point, ("edges", name, order), results).reshape(order + 1, -1)


def chosen_weights(
    point: BoundSystem, edges: Sequence[Ends], name: str = "", order: int = 0
) -> np.ndarray:
    """Taylor coefficients (..., order, edge) of the weights of some edges, over any sweep."""
    recording = compiled_at(point)

    def results() -> list[int]:
        nodes = dict(zip((edge[:2] for edge in recording.network.edges), recording.weights))
        return recording.taylor([nodes[ends] for ends in edges], name, order)

    program = recording.program(("weights", *edges, name, order), results)
    return _run_unchecked(point, program, {}).T.reshape(*point.shape, order + 1, len(edges))


def determinant(
    point: BoundSystem, values: Mapping[str, FloatValue], names: Sequence[str] = ()
) -> np.ndarray:
    """det(I − A), then its derivatives by each name, as an array (term, point).

    `values` replace the point's own. They are not checked, and may be complex.
    """
    recording = compiled_at(point)
    program = recording.program(
        ("det", *names), lambda: recording.gradient([recording.determinant()], names)
    )
    return _run_unchecked(point, program, values)


def line_factors(point: BoundSystem) -> np.ndarray:
    """Factors (factor, point) that vanish at the centre of each spectral line.

    They are Φ − 1 of each loop, and the sums that the weights raise to a power.
    """
    recording = compiled_at(point)

    def results() -> list[int]:
        sums = {power.base for power in recording.powers_of_sums(point.spectral_symbols)}
        return [ZERO, *recording.loops, *map(recording.translate, sums)]

    factors = _run_unchecked(point, recording.program("lines", results), {})[1:]
    factors[: len(recording.loops)] -= 1
    return factors


def _run_once(
    recording: CompiledResponse, point: BoundSystem, key: Hashable, results: Callable[[], list[int]]
) -> np.ndarray:
    """Some nodes at a single point. There may be none, but a program needs one: hence ZERO."""
    program = recording.program(key, lambda: [ZERO, *results()])
    return program(point.floats())[1:]


def _run_unchecked(
    point: BoundSystem, program: Program, values: Mapping[str, FloatValue]
) -> np.ndarray:
    """A program's results (result, point), with `values` in place of the point's own."""
    values = {**point.floats(), **values}
    if not point.swept:
        return program(values)[:, None]
    swept = np.broadcast_arrays(*(values[name] for name in point.swept))
    arrays = {name: array.ravel() for name, array in zip(point.swept, swept)}
    points = swept[0].size
    return program.sweep(values, points)(arrays, points)


def with_float_parameters(point: BoundSystem, names: Sequence[str]) -> BoundSystem:
    """The point, with the named parameters as floats that derivatives can be taken by."""
    for name in names:
        if name not in point.names:
            raise unknown_name("parameter", name, sorted(point.names))
    if "detuning" in names and "detuning" not in point.values:
        point = point.with_values({"detuning": 0.0})
    floats = point.floats()
    for name in names:
        _check_can_vary(point, name)
    exact = [name for name in names if isinstance(point.numbers[name], sp.Basic)]
    if not exact:
        return point
    return point.with_values({name: floats[name] for name in exact})


def _check_can_vary(point: BoundSystem, name: str) -> None:
    if name not in point.numbers:
        if point.values.get(name) is None:
            hint = "Give it a number"
        else:
            hint = "Use the parameters it is defined by"
        raise QGraphError(f"The parameter {name!r} has no value of its own to vary. {hint}.")
    if name in WAVE_PARAMETERS and "k" in point.numbers and name not in point.network.symbols:
        raise QGraphError(
            f"The wave number is given as k, so {name!r} has no effect. Give a wavelength instead."
        )
