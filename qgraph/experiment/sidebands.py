"""Light in a system with sidebands: enough of them for a state, and pulses that fit between."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.sidebands import sidebands_of
from ..response.scattering_matrix import ScatteringMatrix, solve
from ..response.sidebands import frequencies_at, with_enough_sidebands
from ..states.spectra.pulses import Lineshape, Pulse, lineshape_of
from ..states.state import StateLike, as_state
from ..support.errors import QGraphError, warn
from ..support.ports import CARRIER, sideband_of, sideband_steps
from ..symbolic.trees import symbols_in
from .light import InputLight

_NODES = 12  # of a Gauss rule that is exact between two knots of a lineshape


def with_sidebands_for(solution: ScatteringMatrix, state: StateLike) -> ScatteringMatrix:
    """The response with the sidebands that the state needs, unless their cutoff is fixed."""
    if not solution.has_sidebands:
        return solution
    point, light = solution.point, as_state(state)
    sidebands = sidebands_of(point.source)
    if (solution.inputs, solution.outputs) != (tuple(point.inputs), tuple(point.outputs)):
        return solution  # its ports were renamed
    modes = light.modes or solution.inputs
    unknown = [mode for mode in modes if sideband_of(mode) not in (None, *sidebands.offsets)]
    if sidebands.choice is not None:
        occupied = [modes[n] for n in InputLight(light, modes).occupied]
        entering = {sideband_of(mode) or CARRIER for mode in (*occupied, *unknown)}
        if entering != {CARRIER}:
            point = with_enough_sidebands(point, entering)
    for mode in unknown:
        _require_kept(mode, list(sidebands_of(point.source).offsets))
    if point is solution.point:
        return solution
    if light.modes is None:  # it counts the inputs as they were
        point = point.between(point.source.select(solution.inputs, "input"), point.outputs)
    return solve(point, floats=not solution.is_exact)


def _require_kept(mode: str, labels: Sequence[str]) -> None:
    """A name that is wrong in another way is refused later, with the choices."""
    steps = sideband_steps(sideband_of(mode) or CARRIER) or ()
    kept = [x for x in map(sideband_steps, labels) if x and len(x) == len(steps)]
    order, most = max(map(abs, steps)), max((abs(n) for x in kept for n in x), default=None)
    if most is not None and order > most:
        raise QGraphError(
            f"The state names {mode!r}, but the sidebands end at ±{most}. Keep more, with "
            f"Setup(sidebands={order + most}), or leave sidebands= out."
        )


def require_narrow_pulses(point: BoundSystem, pulses: Sequence[Pulse], tolerance: float) -> None:
    """Sidebands are distinct modes only while no pulse reaches half-way to the next."""
    offsets = sidebands_of(point.source).offsets
    if len(offsets) < 2:
        return
    if any(point.values.get(x.name) is None for x in symbols_in(offsets.values())):
        return  # a spacing with no value is taken to be wide
    spacing = np.diff(np.sort(frequencies_at(point.values, list(offsets.values())))).min(axis=-1)
    for pulse in pulses:
        try:
            shape = np.broadcast_shapes(spacing.shape, pulse.bandwidth.shape, pulse.detuning.shape)
        except ValueError:
            return  # the integral refuses such sweeps
        low, high = ((side * spacing / 2 - pulse.detuning) / pulse.bandwidth for side in (-1, 1))
        lineshape = lineshape_of(pulse)
        outside = _weight_past(lineshape, -low, -1) + _weight_past(lineshape, high, 1)
        if outside.max() > tolerance:
            there = np.broadcast_to(spacing, shape).flat[outside.argmax()]
            raise QGraphError(
                f"A pulse has {outside.max():.1e} of its weight more than half-way to the next "
                f"sideband, {there:.6g} Hz away, so the sidebands are not distinct modes. Use a "
                "narrower pulse, detune the setup in place of the pulse, keep fewer sidebands of "
                "several frequencies, or accept that error with tolerance=."
            )


def _weight_past(lineshape: Lineshape, edges: np.ndarray, side: int) -> np.ndarray:
    """∫|envelope|² where side·x is above each edge."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)

    def between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        half = np.asarray(high - low)[..., None] / 2
        x = np.asarray(low)[..., None] + half * (1 + nodes)
        return (half * np.abs(lineshape.envelope(side * x)) ** 2) @ weights

    knots = np.sort(side * lineshape.knots)
    past_knots = np.append(np.cumsum(between(knots[:-1], knots[1:])[::-1])[::-1], 0)
    edges = np.clip(edges, knots[0], knots[-1])
    following = np.searchsorted(knots, edges)
    return between(edges, knots[following]) + past_knots[following]


def warn_of_symbolic_depth(solution: ScatteringMatrix) -> None:
    """With a symbolic modulation depth the truncation error is unknown, so ask for a cutoff."""
    if not solution.has_graph or sidebands_of(solution.point.source).choice is None:
        return
    point = solution.point
    weights = {weight for _, _, weight in point.network.edges if isinstance(weight, sp.Basic)}
    depths = symbols_in(bessel for weight in weights for bessel in weight.atoms(sp.besselj))
    if any(depth.name in point.free for depth in depths):
        warn(
            f"With a symbolic modulation depth, only {len(sidebands_of(point.source).offsets)} "
            "sidebands are kept, and photons beyond them count as lost. Say how many to keep, as "
            "in Setup(sidebands=2)."
        )
