"""The response in floats: single values, sweeps and derivatives.

The usual solvers are fast, but divide by 1 − Φ whatever it is. So each point has a validity check,
and one that fails is refused by name, reduced in multiprecision, or summed in a Schur basis.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import sympy as sp

from ...network.bound_system import BoundSystem
from ...network.conditions import violated
from ...network.parameters import FloatValue
from ...network.propagation import WAVE_PARAMETERS
from ...support.errors import QGraphError, listing, unknown_name
from ...support.limits import check_limits
from ...support.tasks import ExecutorLike
from ...support.typesetting.tables import plain_text
from ...symbolic.tape.program import Program
from ...symbolic.tape.tape import ZERO
from ..convergence import Adjacency, require_no_gain, steady_state, sum_of_walks
from ..elimination import Ends
from ..poles.multiprecision import multiprecision_response
from .choose import choose_solver
from .compiled import CompiledResponse, compiled_at
from .direct import direct_series
from .sweeps import ValidityCheck, checked_nodes, run_sweep

FLOAT_ROUNDING = 1e-15  # in a matrix that no cavity has amplified
_TRAPPED_PEAK = 1e28  # a larger |1/(1 − Φ)|² is the rounding of a loop of weight 1
_SECONDS_PER_MULTIPRECISION_STEP = 1e-4  # of a reduction in multiprecision
_BYTES_PER_MULTIPRECISION_STEP = 2000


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
    compiled = compiled_at(point)
    shape = (1 + len(names) * order, len(compiled.targets), len(compiled.sources))
    solver = choose_solver(compiled, point, names, order)
    if solver is None:
        program = compiled.program(
            ("response", *names, order),
            lambda: compiled.series(compiled.entries, names, order) + checked_nodes(compiled),
        )
        values, peaks, is_invalid = run_sweep(point, program, ValidityCheck.of(compiled), executor)
        terms = values.reshape(len(values), *shape)
    else:
        terms, peaks = direct_series(compiled, solver, point, (*names, order), executor)
        is_invalid = ~(peaks < compiled.trusted_peak)
    for place in np.flatnonzero(is_invalid).tolist():
        terms[place] = _careful_series(point, place, names, order)
    rounding = FLOAT_ROUNDING * math.sqrt(peaks.max(initial=1, where=~is_invalid))
    return terms.reshape(*point.shape, *shape), rounding


def _careful_series(sweep: BoundSystem, place: int, names: Sequence[str], order: int) -> np.ndarray:
    """The terms at one place of a flattened sweep, by a slower method; or else a refusal."""
    point = sweep.at(tuple(map(int, np.unravel_index(place, sweep.shape))))
    where = ""
    if sweep.swept:
        values = point.floats()
        where = " at " + listing(f"{name} = {plain_text(values[name])}" for name in sweep.swept)
    _check_conditions(point, where)
    if not names:
        return _careful_response(point, where)
    series = [_dense_series(point, name, order, where) for name in names]
    response = series[0][:1]
    return np.concatenate([response, *(terms[1:] for terms in series)])


def _careful_response(point: BoundSystem, where: str) -> np.ndarray:
    """Multiprecision resolves a sharp resonance, and the dense method sets a trapped mode aside."""
    compiled = compiled_at(point)
    if compiled.sparse is None:
        peak, *entries = _run_once(
            compiled, point, "peak", lambda: [compiled.peak, *compiled.entries]
        )
    else:
        peak, entries = compiled.sparse.peak(edge_weights(point, None, 0)[0]), []
    is_sharp = compiled.trusted_peak <= peak.real < _TRAPPED_PEAK and np.isfinite(entries).all()
    if compiled.modes.mechanical:  # a free mass is as sharp as its frequency is low
        _require_no_gain(compiled, edge_weights(point, None, 0)[0], where)
    elif not is_sharp:
        return _dense_series(point, None, 0, where)
    elif not compiled.network.metadata.passive:
        _dense_series(point, None, 0, where)  # refuses a loop that diverges
    check_limits(
        f"Resolving a resonance this sharp in so large a setup{where}",
        "Detune it slightly, add loss, or use fewer modes.",
        seconds=compiled.steps * _SECONDS_PER_MULTIPRECISION_STEP,
        memory=compiled.steps * _BYTES_PER_MULTIPRECISION_STEP,
    )
    with suppress(ZeroDivisionError):
        return multiprecision_response(point)
    return _dense_series(point, None, 0, where)


def _check_conditions(point: BoundSystem, where: str) -> None:
    compiled = compiled_at(point)
    values = _run_once(compiled, point, "conditions", lambda: compiled.conditions)
    for condition, value in zip(compiled.network.metadata.conditions, values):
        if violated(value, condition.rounding):
            placed = condition._replace(name=condition.name + where)
            raise placed.refusal(value if value.imag else value.real)


def _dense_series(point: BoundSystem, name: str | None, order: int, where: str) -> np.ndarray:
    """The response's Taylor coefficients in one parameter, with trapped modes set aside."""
    compiled = compiled_at(point)
    weights = edge_weights(point, name, order)
    if not np.isfinite(weights).all():
        term, place = np.argwhere(~np.isfinite(weights))[0]
        what = f"derivative with respect to {name!r} of the weight" if term else "weight"
        edge = " → ".join(list(compiled.edges)[place])
        raise QGraphError(f"The {what} of {edge} is not finite{where}. Move away from this value.")
    adjacency = Adjacency(compiled.edges, [*compiled.sources, *compiled.targets])
    if compiled.modes.vertices.isdisjoint(adjacency.vertices):
        return sum_of_walks(adjacency, list(weights), compiled.sources, compiled.targets, where)
    _require_no_gain(compiled, weights[0], where)
    ends, may_trap = (compiled.sources, compiled.targets), not compiled.modes.mechanical
    return steady_state(adjacency, list(weights), *ends, where, may_trap)


def _require_no_gain(compiled: CompiledResponse, weights: np.ndarray, where: str) -> None:
    by_edge = dict(zip(compiled.edges, weights))
    for cycle, _ in compiled.cycles:
        require_no_gain(cycle, np.array([by_edge[ends] for ends in cycle.edges]), where)


def edge_weights(point: BoundSystem, name: str | None, order: int) -> np.ndarray:
    """Taylor coefficients (order, edge) of the weights of the recorded edges, at a single point.

    Order 0 needs no `name`.
    """
    compiled = compiled_at(point)

    def results() -> list[int]:
        weights = list(compiled.edges.values())
        return weights if name is None else compiled.taylor(weights, name, order)

    return _run_once(compiled, point, ("edges", name, order), results).reshape(order + 1, -1)


def chosen_weights(
    point: BoundSystem, edges: Sequence[Ends], name: str = "", order: int = 0
) -> np.ndarray:
    """Taylor coefficients (..., order, edge) of the weights of some edges, over any sweep."""
    compiled = compiled_at(point)

    def results() -> list[int]:
        nodes = dict(zip((edge[:2] for edge in compiled.network.edges), compiled.weights))
        return compiled.taylor([nodes[ends] for ends in edges], name, order)

    program = compiled.program(("weights", *edges, name, order), results)
    return run_unchecked(point, program, {}).T.reshape(*point.shape, order + 1, len(edges))


def determinant(
    point: BoundSystem, values: Mapping[str, FloatValue], names: Sequence[str] = ()
) -> np.ndarray:
    """det(I − A), then its derivatives by each name, as an array (term, point).

    `values` replace the point's own. They are not checked, and may be complex.
    """
    compiled = compiled_at(point)
    program = compiled.program(
        ("det", *names), lambda: compiled.gradient([compiled.determinant()], names)
    )
    return run_unchecked(point, program, values)


def line_factors(point: BoundSystem) -> np.ndarray:
    """Factors (factor, point) that vanish at the centre of each spectral line.

    They are Φ − 1 of each loop, and the sums that the weights raise to a power.
    """
    compiled = compiled_at(point)

    def results() -> list[int]:
        sums = {power.base for power in compiled.powers_of_sums(point.spectral_symbols)}
        return [ZERO, *compiled.loops, *map(compiled.translate, sums)]

    factors = run_unchecked(point, compiled.program("lines", results), {})[1:]
    factors[: len(compiled.loops)] -= 1
    return factors


def _run_once(
    compiled: CompiledResponse, point: BoundSystem, key: Hashable, results: Callable[[], list[int]]
) -> np.ndarray:
    """Some nodes at a single point. There may be none, but a program needs one: hence ZERO."""
    program = compiled.program(key, lambda: [ZERO, *results()])
    return program(point.floats())[1:]


def run_unchecked(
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
        raise QGraphError(f"The parameter {name!r} has no independent value to vary. {hint}.")
    if name in WAVE_PARAMETERS and "k" in point.numbers and name not in point.network.symbols:
        raise QGraphError(
            f"The wave number is given as k, so {name!r} has no effect. Give a wavelength instead."
        )
