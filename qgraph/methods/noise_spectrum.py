"""S = 1 + h·𝒩·h†, for the row h of `channel.homodyne` and the covariance 𝒩 of all the sources.

With strong squeezing that sum cancels. So in floats it is rearranged into variances, each times
the share of its source in what is detected, and those are all positive.
"""

import math
from collections.abc import Callable, Collection

import numpy as np
import sympy as sp

from ..channel.homodyne import HomodyneRows, Place, sharpened, vacuum_rows
from ..channel.squeezers import SqueezerGains, emitted_covariance, split_columns
from ..network.parameters import Value
from ..response.elimination import cycles
from ..states.density import as_objects
from ..states.phase_space import Fluctuations, principal_axes
from ..support.errors import QGraphError
from ..support.limits import check_limits
from ..symbolic.conjugation import conjugated
from ..symbolic.rational.ring import Ring
from ..symbolic.simplify.complex_parts import re
from ..symbolic.simplify.forms import simplified, simplified_form
from ..symbolic.simplify.hyperbolic import with_hyperbolics
from ..symbolic.types import RealResult

_ACCURACY = 1e-10  # relative; where rounding may exceed it, the vacuum's share is added up instead
_RESONANCE_ERROR = (
    1e-7  # relative; where a resonance may leave more, it is solved in multiprecision
)
_MOST_SHARPENED = 200  # places of a sweep, at some milliseconds each
_ROUNDING_MARGIN = 100
_NEGLIGIBLE_LOSS = 1e-14  # where only a subtraction tells it
_BYTES_PER_ENTRY = 80
_LONGEST_EXPANDED = 1000  # operations; past it, the sum as it stands may be the shorter form


def exact_spectrum(
    sidebands: HomodyneRows, sources: Fluctuations, angle: Value, real: Collection[str]
) -> sp.Expr:
    """As one simplified fraction where that is short and safe, and else as the unexpanded sum."""
    phases = np.array([sp.exp(-sp.I * angle), sp.exp(sp.I * angle)])
    covariances = [as_objects(sources.gaussian) + as_objects(sources.rest)]
    if sidebands.strengths is not None:
        covariances.append(as_objects(emitted_covariance(sidebands.strengths).value))
    rows = sidebands.rows * phases[:, None]
    conjugates = conjugated(rows, real)

    def excess_in(convert: Callable[[np.ndarray], np.ndarray]) -> sp.Expr:
        left, right = (
            split_columns(convert(array).sum(axis=0), len(sources.gaussian) // 2)
            for array in (rows, conjugates)
        )
        return sum(h @ convert(x) @ h_bar for h, x, h_bar in zip(left, covariances, right))

    as_it_stands = 1 + re(excess_in(as_objects))
    network = sidebands.points[0].for_symbols()
    if network.has_floats and cycles(edge[:2] for edge in network.edges):
        return as_it_stands  # multiplied out, rounded weights leave factors that nearly cancel
    entries = [entry for array in (rows, conjugates, *covariances) for entry in array.flat]
    ring = Ring(entries, network.metadata.relations)
    excess = excess_in(ring.array)
    whole, above_vacuum = (
        with_hyperbolics(simplified_form(ring, value), simplified) for value in (1 + excess, excess)
    )
    form = min(whole, 1 + above_vacuum, key=sp.count_ops)
    if sp.count_ops(form) <= _LONGEST_EXPANDED:
        return form
    return min(form, as_it_stands, key=sp.count_ops)


def spectrum_in_floats(
    sidebands: HomodyneRows, sources: Fluctuations, angle: Value, of_frequency: tuple[int, ...]
) -> RealResult:
    """`of_frequency` is the frequency's shape, which a system that ignores it does not have."""
    sources = Fluctuations(*(matrix.astype(complex) for matrix in sources))
    phase = np.exp(-1j * np.asarray(angle, dtype=float))[..., None]
    shape = _sweep_shape(sidebands, sources, phase.shape[:-1], of_frequency)
    spectrum = _summed(sidebands, sources, phase)
    places = _inaccurate_places(sidebands, spectrum)
    if places:
        spectrum = _summed(sharpened(sidebands, places), sources, phase)
    return np.broadcast_to(spectrum, shape).copy()[()]


def _inaccurate_places(sidebands: HomodyneRows, spectrum: np.ndarray) -> list[Place]:
    """Where in the system's sweep a resonance's rounding is large beside the quadrature's size."""
    is_inaccurate = spectrum < min(1, (sidebands.rounding / _RESONANCE_ERROR) ** 2)
    if not sidebands.points or not is_inaccurate.any():
        return []
    shape = sidebands.rows.shape[:-2]
    numbers = np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), spectrum.shape)
    quietest_first = numbers[is_inaccurate][np.argsort(spectrum[is_inaccurate])]
    chosen = list(dict.fromkeys(quietest_first.tolist()))[:_MOST_SHARPENED]
    return [tuple(map(int, np.unravel_index(number, shape))) for number in chosen]


def _summed(sidebands: HomodyneRows, sources: Fluctuations, phase: np.ndarray) -> np.ndarray:
    def seen(rows: np.ndarray) -> np.ndarray:
        return phase * rows[..., 0, :] + phase.conj() * rows[..., 1, :]

    occupied, exits = split_columns(seen(sidebands.rows), sources.gaussian.shape[-1] // 2)
    variances, axes = principal_axes(sources)
    of_sources = np.einsum("...k,...k->...", _squared(_times(occupied, axes)), variances) / 2
    if sources.rest.any():
        of_sources = of_sources + (_times(occupied, sources.rest) * occupied.conj()).real.sum(
            axis=-1
        )

    # The vacuum from everywhere else: the share that the occupied inputs leave, after squeezing.
    share = _power(occupied) / 2
    of_vacuum, terms = 1 - share, 1 + share
    if sidebands.strengths is not None:
        raised, lowered = _from_squeezers(exits, sidebands.strengths)
        of_vacuum, terms = of_vacuum + raised - lowered, terms + raised + lowered
    error_bound = sidebands.rounding * terms
    if np.any(error_bound > _ACCURACY * (of_sources + of_vacuum)):
        rows = vacuum_rows(sidebands)
        if rows is None:
            of_vacuum = np.where(of_vacuum > _NEGLIGIBLE_LOSS, of_vacuum, 0)
        else:
            # The sum over loss ports only refines the subtraction: a port may be an inner vertex.
            added = _power(seen(rows)) / 2
            agrees = np.abs(added - of_vacuum) <= _ROUNDING_MARGIN * error_bound
            of_vacuum = np.where(agrees, added, of_vacuum)
    return np.asarray(of_sources + of_vacuum)


def _sweep_shape(
    sidebands: HomodyneRows, sources: Fluctuations, *others: tuple[int, ...]
) -> tuple[int, ...]:
    shapes = [array.shape[:-2] for array in (sidebands.rows, *sources)]
    try:
        shape = np.broadcast_shapes(*shapes, *others)
    except ValueError:
        raise QGraphError(
            "The sweeps of the frequency, the angle and the values do not broadcast. "
            "For a grid, pass one as x[:, None]."
        ) from None
    points = math.prod(shape)
    memory = _BYTES_PER_ENTRY * float(points) * sidebands.rows.shape[-1]
    check_limits(f"The noise at {points} points", "Sweep fewer at a time.", memory=memory)
    return shape


def _from_squeezers(exits: np.ndarray, strengths: SqueezerGains) -> tuple[np.ndarray, np.ndarray]:
    """The noise added along the axes with 𝒩 = e^r sinh r, and removed where 𝒩 = −e^{−r} sinh r.

    For a resonator's pump those are ±|g|.
    """
    cosh, mixing = strengths.direct.value.real, strengths.mixing.value
    sinh = np.abs(mixing)
    plain, conjugate = np.split(exits, 2, axis=-1)
    turned = plain * np.exp(1j * np.angle(mixing))
    gain = cosh + sinh * strengths.adds_photons
    raised = _squared(turned + conjugate) * (sinh * gain)
    lowered = _squared(turned - conjugate) * (sinh / gain)
    return raised.sum(axis=-1) / 2, lowered.sum(axis=-1) / 2


def _times(rows: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    if matrices.ndim == 2:  # one product, which is far quicker than one for each point
        return rows @ matrices
    return (rows[..., None, :] @ matrices)[..., 0, :]


def _squared(amplitudes: np.ndarray) -> np.ndarray:
    return amplitudes.real**2 + amplitudes.imag**2


def _power(rows: np.ndarray) -> np.ndarray:
    return np.einsum("...k->...", _squared(rows))
