"""The linear map from the sources to a homodyne detector, at one sideband frequency.

The detector reads X(f) = e^{−i·angle}·a(f) + e^{+i·angle}·a†(−f) = h·z, where z holds a(f) and then
a†(−f) of the sources. A passive system gives h from its responses at +f and at −f.

Sources are broadband. With modulators, the mode A@+1 at the frequency f is the light of A@0 at f
plus the spacing. So each sideband holds a copy of the source's fluctuations, in which a at k steps
up is paired with a† at k steps down.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.parameters import Value
from ..response.loss import from_vacuum, independent_vacua
from ..response.numeric.series import FLOAT_ROUNDING
from ..response.poles.multiprecision import multiprecision_response
from ..response.scattering_matrix import ScatteringMatrix, solve
from ..states.density import as_objects
from ..states.phase_space import Fluctuations
from ..support.errors import QGraphError
from ..support.ports import SEPARATOR, sideband_label, sideband_steps
from ..symbolic.conjugation import conjugated
from ..symbolic.parse import symbol
from ..symbolic.trees import symbols_in
from .gain import refuse_gain
from .squeezers import (
    SqueezerGains,
    from_sources,
    require_known_pumps,
    split_columns,
    squeezer_gains,
)

_NOT_KEPT = -1


class ReachedInputs(NamedTuple):
    """The inputs that the fluctuations reach.

    Attributes:
        inputs: their indices
        columns: (a or a†, mode of the fluctuations), as places among `inputs`; None if in order
    """

    inputs: np.ndarray
    columns: np.ndarray | None = None

    def arranged(self, rows: np.ndarray) -> np.ndarray:
        """Reorder doubled columns, from the order of the `inputs` to that of the fluctuations."""
        if self.columns is None:
            return rows
        halves = []
        for half, columns in zip(np.split(rows, 2, axis=-1), self.columns):
            halves.append(np.where(columns == _NOT_KEPT, 0, half[..., columns]))
            halves.append(half[..., len(self.inputs) :])
        return np.concatenate(halves, axis=-1)


class _SidebandMode(NamedTuple):
    """`beam` is the name without the sideband. The carrier has no `steps`."""

    beam: tuple[str, ...]
    steps: tuple[int, ...] = ()


def _parse_mode(name: str) -> _SidebandMode:
    port, *labels = name.split(SEPARATOR)
    for n, label in enumerate(labels):
        steps = sideband_steps(label)
        if steps is not None and sideband_label(steps) == label:
            return _SidebandMode(
                (port, *labels[:n], "", *labels[n + 1 :]), steps if any(steps) else ()
            )
    return _SidebandMode((name,))


def in_every_sideband(
    sources: Fluctuations, inputs: Sequence[str], occupied: np.ndarray
) -> tuple[Fluctuations, ReachedInputs]:
    """Copy the fluctuations at the `occupied` inputs into every sideband of their ports."""
    modes = [_parse_mode(name) for name in inputs]
    has_noise = (sources.gaussian != 0) | (sources.rest != 0)
    noisy = np.flatnonzero(has_noise.reshape(-1, len(occupied)).any(axis=0))
    centres = [modes[n] for n in occupied[noisy]]
    beams = {centre.beam for centre in centres}
    reached = [n for n, mode in enumerate(modes) if mode.beam in beams]
    _require_one_source_each(centres, [inputs[n] for n in occupied[noisy]])
    if len(reached) == len(centres):
        return sources, ReachedInputs(occupied)

    place = {modes[n]: at for at, n in enumerate(reached)}
    shifts = sorted({_moved(x.steps, c.steps, -1) for c in centres for x in place})
    shifts = sorted({*shifts, *(_moved((), shift, -1) for shift in shifts)})
    columns = [
        [
            place.get(_SidebandMode(centre.beam, _moved(centre.steps, shift, sign)), _NOT_KEPT)
            for shift in shifts
            for centre in centres
        ]
        for sign in (1, -1)
    ]
    rows = np.concatenate([noisy, noisy + len(occupied)])
    copies = (_copies(matrix[..., rows[:, None], rows], len(shifts)) for matrix in sources)
    return Fluctuations(*copies), ReachedInputs(np.array(reached), np.array(columns))


def _require_one_source_each(centres: list[_SidebandMode], names: list[str]) -> None:
    seen: dict[tuple[str, ...], str] = {}
    for centre, name in zip(centres, names):
        if seen.setdefault(centre.beam, name) != name:
            raise QGraphError(
                "In a noise spectrum each source is broadband, so the noise at "
                f"{seen[centre.beam]!r} and that at {name!r} would be the same light. Keep one: "
                "squeezed(z) at the carrier already pairs opposite sidebands. For single modes, "
                "use qg.quadratures."
            )
        if len(centre.steps) > 1:
            raise QGraphError(
                f"With several modulation frequencies, the noise at {name!r} may pair sidebands "
                "that go by other names. Put that source at the carrier, before a FrequencyShifter."
            )


def _moved(steps: tuple[int, ...], by: tuple[int, ...], sign: int) -> tuple[int, ...]:
    size = max(len(steps), len(by))
    moved = tuple(a + sign * b for a, b in zip(steps or (0,) * size, by or (0,) * size))
    return moved if any(moved) else ()


def _copies(matrix: np.ndarray, count: int) -> np.ndarray:
    """A doubled matrix for `count` independent copies of its modes."""
    one = np.eye(count, dtype=int)
    halves = (np.split(rows, 2, axis=-1) for rows in np.split(matrix, 2, axis=-2))
    return np.block([[np.kron(one, block) for block in blocks] for blocks in halves])


Place: TypeAlias = tuple[int, ...]

UNKNOWN_CARRIER = sp.Symbol("the carrier's wavelength", positive=True)


class HomodyneRows(NamedTuple):
    """The two rows (..., 2, column) that give a(f) and a†(−f) at the detector.

    Attributes:
        rows: from the occupied inputs and then the squeezers' exits, and again from their
            conjugates
        strengths: of the squeezers, if there are any
        rounding: the relative error to expect in floats
        occupied: the inputs that the sources' fluctuations reach
        points: what the rows were solved from; a bare matrix has none
        vertices: those of the occupied inputs
        sharp: the places of the sweep that were solved in multiprecision
    """

    rows: np.ndarray
    strengths: SqueezerGains | None
    rounding: float
    occupied: ReachedInputs
    points: tuple[BoundSystem, ...] = ()
    vertices: tuple[str, ...] = ()
    sharp: tuple[Place, ...] = ()


def rows_of_matrix(
    solution: ScatteringMatrix, output: int, occupied: ReachedInputs
) -> HomodyneRows:
    """The rows for a bare matrix in floats, which is the same at every frequency."""
    refuse_gain(solution)
    row = solution.array[..., output, occupied.inputs]
    return HomodyneRows(
        occupied.arranged(_two_rows(row, row.conj())), None, solution.rounding, occupied
    )


def at_sidebands(point: BoundSystem, frequency: Value) -> tuple[BoundSystem, BoundSystem]:
    """The point at +f and at −f from its own detuning."""
    if not point.spectral_symbols:
        return point, point
    if point.source.squeezes and point.is_detuned and "detuning" not in point.free:
        raise QGraphError(
            "A Squeezer is pumped at twice the carrier, and the noise frequency is measured from "
            "that carrier. Leave the detuning at 0, and detune a cavity by its phase or its "
            "length."
        )
    values = carrier_values(point)
    own = point.values.get("detuning")
    is_centred = own is None or (not isinstance(own, np.ndarray) and own in (0, 0.0))
    if is_centred and not isinstance(frequency, sp.Basic):  # the usual case, and the quickest
        offsets = np.asarray(frequency)
        upper, lower = (
            point.with_values(values | {"detuning": x if x.ndim else float(x)})
            for x in (offsets, -offsets)
        )
        return upper, lower
    centre = as_expression(0 if own is None else own, "the carrier's detuning", values)
    offset = as_expression(frequency, "the frequency", values)
    upper, lower = (
        point.with_values(values | {"detuning": centre + sign * offset}) for sign in (1, -1)
    )
    return upper, lower


def carrier_values(point: BoundSystem) -> dict[str, Value]:
    """A wavelength in place of k, for a detuning to count from."""
    if point.values.get("wavelength") is not None:
        return {}
    if "k" in point.numbers:
        k = point.numbers["k"]
        return {"k": None, "wavelength": 2 * (sp.pi if isinstance(k, sp.Basic) else np.pi) / k}
    if "wavelength" in point.free or "k" in point.free:
        return {"wavelength": UNKNOWN_CARRIER}
    return {}


def with_own_carrier(form: sp.Expr, point: BoundSystem) -> sp.Expr:
    """A closed form, with the system's own symbol for a carrier that has no value."""
    own = symbol("wavelength") if "wavelength" in point.free else 2 * sp.pi / symbol("k")
    return form.xreplace({UNKNOWN_CARRIER: own})


def as_expression(value: Value, name: str, values: dict[str, Value]) -> sp.Expr:
    """Numbers in floats become a parameter in `values`, so that one reduction serves them all."""
    if isinstance(value, sp.Basic | int):
        return sp.sympify(value)
    values[name] = value
    return sp.Symbol(name, real=True)


def rows_of_points(
    upper: BoundSystem, lower: BoundSystem, output: int, occupied: ReachedInputs, exact: bool
) -> HomodyneRows:
    """The rows for a graph, from the two points of `at_sidebands`."""
    inputs, target = [upper.sources[n] for n in occupied.inputs], upper.targets[output]
    if upper.source.squeezes:
        require_known_pumps(upper)
        ends = [from_sources(upper, inputs, [target])]
        strengths = squeezer_gains(ends[0], exact)
    else:
        if not upper.network.metadata.passive:
            refuse_gain(solve(upper, floats=not exact))
            refuse_gain(solve(lower, floats=not exact))
        ends = [_between(point, inputs, target) for point in (upper, lower)]
        strengths = None

    rows, rounding = _rows(ends, exact)
    if strengths is not None and not exact:
        # Near threshold the loops are summed densely, which reports no rounding of its own.
        _, from_exits = split_columns(rows, len(inputs))
        rounding = max(rounding, FLOAT_ROUNDING * float(np.abs(from_exits).max()) ** 2)
    return HomodyneRows(
        occupied.arranged(rows), strengths, rounding, occupied, tuple(ends), tuple(inputs)
    )


def _between(point: BoundSystem, inputs: list[str], target: str) -> BoundSystem:
    if list(point.sources) == inputs and point.targets == (target,):
        return point
    return point.between({vertex: vertex for vertex in inputs}, {target: target})


def sharpened(sidebands: HomodyneRows, places: Sequence[Place]) -> HomodyneRows:
    """With the rows at some places of the sweep from a multiprecision reduction."""
    rows, _ = _rows(sidebands.points, False, places)
    return sidebands._replace(rows=sidebands.occupied.arranged(rows), sharp=tuple(places))


def vacuum_rows(sidebands: HomodyneRows) -> np.ndarray | None:
    """The rows from every other place where the vacuum enters, if the parts know them all."""
    tapped = [from_vacuum(point, sidebands.vertices) for point in sidebands.points]
    known = [point for point in tapped if point is not None]
    if not known:
        return None
    arrays, _ = _responses(known, False, sidebands.sharp)
    return _both_rows(known, list(map(independent_vacua, known, arrays)), False)


def _rows(
    points: Sequence[BoundSystem], exact: bool, sharp: Sequence[Place] = ()
) -> tuple[np.ndarray, float]:
    arrays, rounding = _responses(points, exact, sharp)
    return _both_rows(points, arrays, exact), rounding


def _responses(
    points: Sequence[BoundSystem], exact: bool, sharp: Sequence[Place]
) -> tuple[list[np.ndarray], float]:
    solutions = [solve(point, floats=not exact) for point in points]
    arrays = [as_objects(x.array_to_expand()) if exact else x.array for x in solutions]
    for point, array in zip(points, arrays):
        for place in sharp:
            with suppress(ZeroDivisionError):  # a trapped mode, which the floats have set aside
                array[place] = multiprecision_response(point.at(place))
    return arrays, max(solution.rounding for solution in solutions)


def _both_rows(points: Sequence[BoundSystem], arrays: list[np.ndarray], exact: bool) -> np.ndarray:
    """From one point with both labels, or from a passive one at +f and at −f."""
    if len(arrays) == 1:
        return arrays[0]
    upper, lower = (array[..., 0, :] for array in arrays)
    if exact:
        return _two_rows(upper, conjugated(lower, real_symbols(points[1])))
    return _two_rows(upper, lower.conj())


def real_symbols(point: BoundSystem) -> frozenset[str]:
    """The symbols that the parts take as real, and those in the frequency."""
    in_wave = symbols_in([*(point.wave or ()), point.formulas.get("detuning")])
    return point.network.metadata.real | {x.name for x in in_wave}


def _two_rows(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    count = upper.shape[-1]
    # Each column lies along the sweep in memory, as numpy is slow across a short last axis.
    rows = np.zeros((*upper.shape[:-1], 2, 2 * count), dtype=upper.dtype, order="F")
    rows[..., 0, :count] = upper
    rows[..., 1, count:] = lower
    return rows
