"""Whether the loops through resonators and mechanical modes are stable, by Nyquist's criterion.

Eliminating every other vertex leaves det M(f) of the modes, which tends to a polynomial of degree
N: one for each resonator's vertex, and two for each position. As f runs along the real axis, each
of its zeros below the axis turns it by −π and each above, a growing mode, by +π.

Each mode gets a slight damping of its own, so that no zero lies on the axis.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..network.bound_system import BoundSystem
from ..network.carrier import carrier_of
from ..network.conjugates import mixes_labels
from ..network.modes import modes_of, without_vertices
from ..network.network import Network, network_of
from ..network.parameters import names_reached
from ..network.sidebands import sidebands_of
from ..network.signals import DETECTOR
from ..network.squeezers import squeezers_of
from ..support.deadline import OutOfTime
from ..support.errors import QGraphError, listing, warn
from ..support.tasks import checkpoint
from ..support.typesetting.tables import plain_text
from ..symbolic.parse import symbol
from ..symbolic.tape.tape import ONE
from ..symbolic.trees import names_in
from .convergence import AboveThreshold
from .elimination import Ends, cycles, eliminate
from .numeric.compiled import CompiledResponse, compiled_at
from .numeric.series import response_series, run_unchecked

SLOWEST_GROWTH = 1e-3  # Hz, of a mechanical mode; rounding alone gives a free mass nearly that

_DAMPING = "the added damping"
_RESOLVED = 1e-13  # of the highest frequency followed
_MORE_DAMPING = (1, 30)
_DECADES = ((-4, 5), (5, 9), (9, 13), (13, 16))  # of Hz, tried in turn until det M is a power
_PER_DECADE = 3
_ASYMPTOTIC = 0.2  # the most by which log det M and its slope then differ from that power's
_PIECES = np.linspace(0, 1, 9)  # of a segment that is too long
_MOST_SEGMENTS = 20_000  # still too long, at one point
_WORK = 2e5  # operations at one frequency, over all the points of a sweep that are checked
_FEWEST_POINTS = 16
_NEGLIGIBLE = 0.1  # of the susceptibility that is kept


class _Unresolved(QGraphError):
    """The phase of det M cannot be followed."""


def check_poles(point: BoundSystem) -> None:
    """Refuse optical modes that grow, and warn of mechanical ones. A free symbol defers it."""
    modes = modes_of(point.source)
    if not modes.vertices:
        return
    point = point.with_values({"detuning": 0.0})
    if point.free:
        return
    used = {*point.network.symbols, *names_in(point.wave or ())} - {"detuning"}
    used -= point.network.cached("readout names", lambda: _readout_names(point.network))
    key = [
        (name, np.shape(x), np.asarray(x).tobytes())
        for name, x in point.floats().items()
        if name in used
    ]
    for warning in point.network.cached(("poles", *key), lambda: _instabilities(point, used)):
        warn(warning)


def _readout_names(network: Network) -> set[str]:
    """Those that only a detector has, such as a homodyne angle. No loop depends on them."""
    names = names_in(weight for _, target, weight in network.edges if target == DETECTOR)
    others = (weight for _, target, weight in network.edges if target != DETECTOR)
    return names - names_in(others) if names else names


def _instabilities(point: BoundSystem, used: set[str]) -> list[str]:
    network, modes = point.network, modes_of(point.network)
    edges = [edge[:2] for edge in network.edges]
    may_all_amplify = not squeezers_of(network).rest_is_passive
    optical = [
        cycle
        for cycle in cycles(without_vertices(edges, modes.mechanical))
        if may_all_amplify or mixes_labels(source for source, _ in cycle)
    ]
    mechanical = [x for x in cycles(edges) if any(ends[0] in modes.mechanical for ends in x)]
    found = []
    for cycle in (x for x in optical + mechanical if len(x) > 1):
        own = sorted(modes.vertices.intersection(source for source, _ in cycle))
        if not own:
            continue
        names = listing(dict.fromkeys(x.rpartition(".")[0] for x in own))
        try:
            where = _Nyquist(point, used, cycle, own).first_unstable()
        except OutOfTime:
            raise
        except QGraphError as error:
            found.append(f"The stability of {names} could not be checked. {error}")
            continue
        if where is not None and cycle in optical:
            raise AboveThreshold(
                f"The OPO or amplifying loop of {names} is above threshold{where}: a "
                "mode grows, so there is no steady state. Lower the pump or the gain, or add loss."
            )
        if where is not None:
            found.append(
                f"The optical spring on {names} is unstable{where}: a mode of the motion grows. "
                "The result holds only if feedback stabilises it."
            )
    return found


class _Nyquist:
    """For one cycle, at the points of a sweep; of a long one, at some spread evenly."""

    def __init__(
        self, point: BoundSystem, used: set[str], cycle: list[Ends], modes: Sequence[str]
    ) -> None:
        numbers = point.floats()
        swept = [name for name in point.swept if name in used]
        unused = {name: np.ravel(numbers[name])[0].item() for name in {*point.swept} - used}
        arrays = [array.ravel() for array in np.broadcast_arrays(*(numbers[x] for x in swept))]
        self._point = point.with_values({**unused, "detuning": np.zeros(1)})
        compiled = compiled_at(self._point)
        self._program = compiled.program(("poles", *cycle), lambda: _record(compiled, cycle, modes))
        positions = len(set(modes).intersection(compiled.modes.mechanical))
        self._degree = len(modes) + positions
        self._least_damping = SLOWEST_GROWTH if positions else 0.0

        size = len(arrays[0]) if arrays else 1
        count = min(size, max(_FEWEST_POINTS, int(_WORK / self._program.operations)))
        extremes = [find(x.real) for x in arrays for find in (np.argmin, np.argmax)]
        chosen = np.unique([*np.linspace(0, size - 1, count).round().astype(int), *extremes])
        self._values = {name: array[chosen] for name, array in zip(swept, arrays)}
        self._count = len(chosen)

    def _logarithms(self, owners: np.ndarray, f: np.ndarray, damping: float) -> np.ndarray:
        """log det M, its derivative, and the same of the uncoupled modes, at points `owners`."""
        checkpoint()
        owners, f = np.broadcast_arrays(owners, f)
        values = {name: array[owners] for name, array in self._values.items()}
        found = run_unchecked(
            self._point, self._program, {**values, "detuning": f, _DAMPING: damping}
        )
        coupled, bare, coupled_slopes, bare_slopes = found.reshape(4, -1, *f.shape)
        with np.errstate(all="ignore"):
            terms = [np.log(coupled), coupled_slopes / coupled, np.log(bare), bare_slopes / bare]
        return np.sum(terms, axis=1)

    def _grid(self) -> np.ndarray:
        """Frequencies of both signs, as far as det M differs from a power."""
        rising = np.zeros(0)
        for low, high in _DECADES:
            steps = np.arange(low * _PER_DECADE, high * _PER_DECADE)
            rising = np.append(rising, 10 ** ((steps + 0.37) / _PER_DECADE))  # no round numbers
            f = np.array([-rising, rising])
            coupled, _, bare, slope = self._logarithms(
                np.arange(self._count)[:, None, None], f, 0.0
            )
            with np.errstate(all="ignore"):
                gaps = np.maximum(
                    np.abs(np.exp(coupled - bare) - 1), np.abs(f * slope - self._degree)
                )
            is_far = (gaps < _ASYMPTOTIC).all(axis=(0, 1)) & (rising > 100 * self._least_damping)
            end = 2 + np.flatnonzero(~is_far).max(initial=0)
            if end + _PER_DECADE <= len(rising):
                return np.concatenate([-rising[end::-1], rising[: end + 1]])
        raise _Unresolved("Its couplings do not fall off with frequency.")

    def first_unstable(self) -> str | None:
        """Words for the first point at which a mode grows; None if none does."""
        grid = self._grid()
        damping = max(self._least_damping, _RESOLVED * grid[-1])
        if self._least_damping:  # in a tuned cavity, rounding leaves a little of a strong spring
            for factor in _MORE_DAMPING:
                with suppress(_Unresolved):
                    return self._first_unstable(grid, damping * factor)
            damping *= 1000
        return self._first_unstable(grid, damping)

    def _first_unstable(self, grid: np.ndarray, damping: float) -> str | None:
        owners: np.ndarray = np.arange(self._count)
        turns = np.zeros(self._count)
        f = np.tile(grid, (self._count, 1))
        while len(owners):
            value, slope, _, _ = self._logarithms(owners[:, None], f, damping)
            # A segment is short enough if the trapezoid rule leaves no doubt of a whole turn.
            length, owners = np.diff(f), np.repeat(owners, f.shape[1] - 1).reshape(len(f), -1)
            estimate = (slope[:, 1:] + slope[:, :-1]) / 2 * length
            mismatch = np.diff(value) - estimate
            mismatch -= 1j * math.tau * np.round(mismatch.imag / math.tau)
            is_sure = (np.abs(np.diff(slope) * length) < 1) & (np.abs(mismatch) < 0.1)
            np.add.at(turns, owners[is_sure], (estimate + mismatch).imag[is_sure])
            owners, length = owners[~is_sure], length[~is_sure]
            if np.any(length < damping / 100) or np.any(np.bincount(owners) > _MOST_SEGMENTS):
                raise _Unresolved("Its loops have too many resonances, or too sharp ones.")
            f = f[:, :-1][~is_sure][:, None] + length[:, None] * _PIECES
        growing = np.flatnonzero(np.round((turns / math.pi + self._degree) / 2) > 0)
        if not len(growing):
            return None
        at = [f"{name} = {plain_text(x[growing[0]].item())}" for name, x in self._values.items()]
        return f" at {listing(at)}" if at else ""


def _record(compiled: CompiledResponse, cycle: list[Ends], modes: Sequence[str]) -> list[int]:
    """The factors of det M, those of the uncoupled modes, and then the derivatives of both."""
    tape, wanted = compiled.tape, set(cycle)
    shift = tape.mul(tape.constant(1j), tape.variable(_DAMPING, False))
    edges, bare = [], []
    for (source, target, _), weight in zip(compiled.network.edges, compiled.weights):
        if source == target and source in modes:  # at f + i·damping; it is at most quadratic
            weight, first, second = compiled.taylor([weight], "detuning", 2)
            weight = tape.add(weight, tape.mul(shift, tape.add(first, tape.mul(shift, second))))
            bare.append(weight)
        if (source, target) in wanted:
            edges.append((source, target, weight))
    loops = eliminate(tape, edges, modes, modes, last=modes).loops
    weights = [*(loops[vertex] for vertex in modes), *bare]
    factors = [tape.add(ONE, tape.mul(tape.constant(-1.0), weight)) for weight in weights]
    return compiled.taylor(factors, "detuning", 1)


def warn_of_motion_at_a_beat(point: BoundSystem) -> None:
    """A mirror moves only at the detuning f. Sidebands also push it at f plus their offsets."""
    offsets = [x for x in sidebands_of(point.source).offsets.values() if x not in (0, 0.0)]
    for part in carrier_of(point.source).moving if offsets and not point.free else ():
        _, frequency, linewidth, _ = part.oscillator
        listed = network_of([symbol("detuning"), frequency, linewidth, *offsets])
        names = names_reached(set(listed.names), point.formulas) & point.values.keys()
        values = {"detuning": 0.0} | {name: point.values[name] for name in names}
        found, _ = response_series(BoundSystem(listed, values, {}, listed.inputs, listed.outputs))
        f, own, width, shifts = np.split(found[..., 0, :, 0].real, [1, 2, 3], axis=-1)
        kept, left_out = (np.abs(own**2 - x**2 - 1j * x * width) for x in (f, f + shifts))
        if np.any(kept > _NEGLIGIBLE * left_out):
            warn(
                f"{part.name} also moves at this frequency plus or minus a sideband's, and that is "
                'left out. For a heterodyne signal, demodulate: ("C", its frequency, phase).'
            )
