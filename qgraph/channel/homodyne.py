"""What a homodyne detector sees of each source, at one sideband frequency.

It reads X(f) = e^{−i·angle}·a(f) + e^{+i·angle}·a†(−f) = h·z, where z holds a(f) and then a†(−f)
of the sources. A passive system gives h from its responses at +f and at −f.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..algebra.conjugation import conjugated
from ..algebra.parse import symbol
from ..algebra.trees import symbols_in
from ..graph.point import Point, Value
from ..graph.solution import Solution, solve
from ..graph.vacuum import from_vacuum
from ..states.mapping import as_objects
from ..support.errors import QGraphError
from .gain import refuse_gain
from .squeezing import Strengths, from_sources, require_known_pumps, strengths_at

_CARRIER = sp.Symbol("the carrier's wavelength", positive=True)


class Sidebands(NamedTuple):
    """The two rows (..., 2, column) that give a(f) and a†(−f) at the detector.

    Attributes:
        rows: from the lit inputs and then the squeezers' exits, and again from their conjugates
        strengths: of the squeezers, if there are any
        rounding: the relative error to expect in floats
        from_vacuum: works out the rows from every other place where the vacuum enters, if known
    """

    rows: np.ndarray
    strengths: Strengths | None
    rounding: float
    from_vacuum: Callable[[], np.ndarray | None]


def of_matrix(solution: Solution, output: int, lit: np.ndarray) -> Sidebands:
    """A matrix in floats is the same at every frequency."""
    refuse_gain(solution)
    row = solution.array[..., output, lit]
    return Sidebands(_two_rows(row, row.conj()), None, solution.rounding, lambda: None)


def at_sidebands(point: Point, frequency: Value) -> tuple[Point, Point]:
    """The point at +f and at −f from its own detuning."""
    if not point.spectral_symbols:
        return point, point
    if point.source.squeezes and point.is_detuned and "detuning" not in point.free:
        raise QGraphError(
            "A Squeezer is pumped at twice the carrier, from which the noise's frequency counts. "
            "Leave the detuning at 0, and detune a cavity by its phase or its length."
        )
    values = _carrier(point)
    own = point.values.get("detuning")
    centre = _as_expression(0 if own is None else own, "the carrier's detuning", values)
    offset = _as_expression(frequency, "the frequency", values)
    upper, lower = (
        point.with_values(values | {"detuning": centre + sign * offset}) for sign in (1, -1)
    )
    return upper, lower


def _carrier(point: Point) -> dict[str, Value]:
    """A wavelength in place of k, for a detuning to count from."""
    if point.values.get("wavelength") is not None:
        return {}
    if "k" in point.numbers:
        k = point.numbers["k"]
        return {"k": None, "wavelength": 2 * (sp.pi if isinstance(k, sp.Basic) else np.pi) / k}
    if "wavelength" in point.free or "k" in point.free:
        return {"wavelength": _CARRIER}
    return {}


def without_stand_in(form: sp.Expr, point: Point) -> sp.Expr:
    """A closed form, with the system's own symbol for a carrier that has no value."""
    own = symbol("wavelength") if "wavelength" in point.free else 2 * sp.pi / symbol("k")
    return form.xreplace({_CARRIER: own})


def _as_expression(value: Value, name: str, values: dict[str, Value]) -> sp.Expr:
    """Numbers in floats become a parameter in `values`, so that one reduction serves them all."""
    if isinstance(value, sp.Basic | int):
        return sp.sympify(value)
    values[name] = value
    return sp.Symbol(name, real=True)


def of_points(upper: Point, lower: Point, output: int, lit: np.ndarray, exact: bool) -> Sidebands:
    """From the points of `at_sidebands`."""
    inputs, target = [upper.sources[n] for n in lit], upper.targets[output]
    if upper.source.squeezes:
        require_known_pumps(upper)
        ends = [from_sources(upper, inputs, [target])]
        strengths = strengths_at(ends[0], exact)
        _require_symmetric(strengths)
    else:
        if not upper.network.physics.passive:
            refuse_gain(solve(upper, floats=not exact))
            refuse_gain(solve(lower, floats=not exact))
        sources = {vertex: vertex for vertex in inputs}
        ends = [point.between(sources, {target: target}) for point in (upper, lower)]
        strengths = None

    def vacuum_rows() -> np.ndarray | None:
        tapped = [x for x in (from_vacuum(point, inputs) for point in ends) if x is not None]
        return _rows(tapped, exact)[0] if tapped else None

    rows, rounding = _rows(ends, exact)
    return Sidebands(rows, strengths, rounding, vacuum_rows)


def _rows(points: Sequence[Point], exact: bool) -> tuple[np.ndarray, float]:
    """From one point with both labels, or from a passive one at +f and at −f."""
    solutions = [solve(point, floats=not exact) for point in points]
    arrays = [as_objects(x.array_to_expand()) if exact else x.array for x in solutions]
    rounding = max(solution.rounding for solution in solutions)
    if len(arrays) == 1:
        return arrays[0], rounding
    upper, lower = (array[..., 0, :] for array in arrays)
    return _two_rows(upper, conjugated(lower, real_symbols(points[1]))), rounding


def real_symbols(point: Point) -> frozenset[str]:
    """Those that the parts take as real, and those in the frequency."""
    in_wave = symbols_in([*(point.wave or ()), point.formulas.get("detuning")])
    return point.network.physics.real | {x.name for x in in_wave}


def _two_rows(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    count = upper.shape[-1]
    rows = np.zeros((*upper.shape[:-1], 2, 2 * count), dtype=upper.dtype)
    rows[..., 0, :count] = upper
    rows[..., 1, count:] = lower
    return rows


def _require_symmetric(strengths: Strengths) -> None:
    """A pair has one photon at +f and one at −f, so both must meet the same z."""
    mixing, conjugate = strengths.mixing, strengths.conjugate
    if mixing.dtype != object and not np.allclose(mixing.conj(), conjugate, rtol=1e-9, atol=0):
        raise QGraphError("A Squeezer's z must be the same at +f and at −f. Write it in detuning².")
