"""Two pulses whose bandwidths, detunings and delays vary with a parameter.

The *changes* of a pulse are an array (..., setting, order) of the Taylor coefficients of those
three, with zeros at order 0.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, cast

import numpy as np

from ...states.spectra.pulses import Pulse, SampledLineshape, lineshape_of
from ...support.errors import QGraphError
from ...support.limits import check_limits
from ...support.taylor import Taylor, changing, coefficients
from .panels import NODES, Panels
from .spectra import Spectrum, closed_overlap, shared_panels

WIDTH, CENTRE, DELAY = range(3)

_NEGLIGIBLE_STEP = 1e-9  # in conj(φ_j) φ_k where samples end, relative to the peaks
_SECONDS_PER_NODE = 3e-7
_SECONDS_PER_OVERLAP = 1e-3

_one_side_will_do = ContextVar("one_side_will_do", default=False)


@contextmanager
def one_sided_derivatives() -> Iterator[None]:
    """For a search, which only steers by slopes: at a cusp, the second pulse is just the later."""
    token = _one_side_will_do.set(True)
    try:
        yield
    finally:
        _one_side_will_do.reset(token)


class Motion(NamedTuple):
    """The changes of two pulses."""

    first: np.ndarray
    second: np.ndarray

    @property
    def lag(self) -> np.ndarray:
        return self.second[..., DELAY, :] - self.first[..., DELAY, :]

    def at(self, index: object) -> "Motion":
        """An index into the leading axes of both."""
        return Motion(*(changes[cast(slice, index)] for changes in self))

    def applied(
        self, a: Spectrum, b: Spectrum, lags: np.ndarray
    ) -> tuple[Spectrum, Spectrum, np.ndarray]:
        """With series for their numbers, to be put into a closed form."""
        has_cusp = a.is_lorentzian and b.is_lorentzian and not _one_side_will_do.get()
        if has_cusp and np.any((lags == 0) & self.lag.any(axis=-1)):
            raise QGraphError(
                "The overlap of two Lorentzian pulses has a cusp where they arrive together, so "
                "it has no derivative by their delay there. Move slightly away from that delay."
            )
        return _moved(a, self.first), _moved(b, self.second), changing(lags, self.lag)

    def phase(self, panels: Panels) -> np.ndarray:
        """The series of what the change of the lag adds to e^{2πi·f·lag}."""
        return np.exp(2j * np.pi * panels.nodes() * changing(np.zeros(()), self.lag))

    def product(self, a: Spectrum, b: Spectrum, panels: Panels) -> np.ndarray:
        """The series of that times conj(φ_j) φ_k."""
        self.require_integrable(a, b)
        bra, ket = amplitude_series(a, self.first, panels), amplitude_series(b, self.second, panels)
        return bra.conj() * ket * self.phase(panels)

    def draws_out_wings(self, a: Spectrum, b: Spectrum) -> bool:
        """Whether the derivatives of the integrand fall as 1/f, or not at all."""
        return a.is_lorentzian and b.is_lorentzian and bool(self.lag.any())

    def require_integrable(self, a: Spectrum, b: Spectrum) -> None:
        if self.draws_out_wings(a, b):
            raise QGraphError(
                "The derivative by the delay between two Lorentzian pulses rests on their endless "
                "wings, which cannot be summed here. Give one of them as a SampledPulse."
            )
        for own, changes, other in ((a, self.first, b), (b, self.second, a)):
            if not isinstance(own.lineshape, SampledLineshape) or not changes[..., :DELAY, :].any():
                continue
            ends = own.knots[[0, -1]]
            if np.any(_height(own, ends) * _height(other, ends) > _NEGLIGIBLE_STEP):
                raise QGraphError(
                    "A sampled pulse ends in a step, which a derivative by its detuning cannot "
                    "follow. Make its first and last amplitudes 0."
                )


def _height(spectrum: Spectrum, frequencies: np.ndarray) -> np.ndarray:
    """|φ| over its peak. Past an end, it is that at the end."""
    knots, envelope = spectrum.lineshape.knots, spectrum.lineshape.envelope
    x = np.clip((frequencies - spectrum.centre) / spectrum.width, knots[0], knots[-1])
    return np.abs(envelope(x)) / np.abs(envelope(knots)).max()


def _moved(spectrum: Spectrum, changes: np.ndarray) -> Spectrum:
    return spectrum._replace(
        width=changing(spectrum.width, changes[..., WIDTH, :]),
        centre=changing(spectrum.centre, changes[..., CENTRE, :]),
    )


def offsets(panels: Panels, centre: float, changes: np.ndarray) -> np.ndarray:
    """The series of the nodes, counted from a pulse's centre."""
    return changing(panels.nodes(centre), -changes[..., CENTRE, :])


def amplitude_series(spectrum: Spectrum, changes: np.ndarray, panels: Panels) -> np.ndarray:
    """That of φ, without its delay."""
    if not changes[..., :DELAY, :].any():
        return spectrum.amplitude(panels)
    lineshape, width = spectrum.lineshape, changing(spectrum.width, changes[..., WIDTH, :])
    x = offsets(panels, float(spectrum.centre), changes) / width
    if isinstance(lineshape, SampledLineshape):
        return cast(Taylor, x).through(lineshape.coefficient) / width**0.5
    return lineshape.envelope(x) / width**0.5


def distinct_lags(
    delays: np.ndarray, changes: np.ndarray | None, j: int, k: int
) -> tuple[np.ndarray, Motion | None, np.ndarray]:
    """Those from pulse j to k with their motion, if any, and which each point of a sweep has.

    `delays` are (sweep, pulse), and `changes` (sweep, pulse, setting, order).
    """
    lags = delays[:, k] - delays[:, j]
    if changes is None or not changes[:, [j, k]].any():
        lags, which = np.unique(lags, return_inverse=True)
        return lags, None, which
    rows = np.column_stack([lags, changes[:, [j, k]].reshape(len(lags), -1)])
    _, kept, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return lags[kept], Motion(changes[kept, j], changes[kept, k]), which.ravel()


def varying_overlap(first: Pulse, second: Pulse, motion: Motion) -> np.ndarray:
    """That of ⟨first|second⟩, as (..., order) over their sweeps."""
    a, b = (Spectrum(lineshape_of(p), p.bandwidth, p.detuning) for p in (first, second))
    lags = second.delay - first.delay
    if a.has_closed_form and b.has_closed_form:
        return np.moveaxis(coefficients(closed_overlap(*motion.applied(a, b, lags))), 0, -1)
    *numbers, _ = np.broadcast_arrays(
        a.width, a.centre, b.width, b.centre, lags, motion.lag[..., 0]
    )
    shape, orders = numbers[0].shape, motion.lag.shape[-1]
    motion = Motion(*(np.broadcast_to(changes, (*shape, 3, orders)) for changes in motion))
    nodes = NODES * (len(a.lineshape.knots) + len(b.lineshape.knots))
    seconds = math.prod(shape) * (_SECONDS_PER_OVERLAP + _SECONDS_PER_NODE * nodes * orders)
    check_limits(
        "This sweep of pulses", "Sweep fewer points, or use fewer samples.", seconds=seconds
    )
    found = np.zeros((*shape, orders), dtype=complex)
    for index in np.ndindex(shape):
        *own, lag = (array[index] for array in numbers)
        pair = Spectrum(a.lineshape, *own[:2]), Spectrum(b.lineshape, *own[2:])
        for panels in shared_panels(*pair).blocks(orders):
            product = coefficients(motion.at(index).product(*pair, panels))
            found[index] += np.tensordot(product, panels.delayed_weights(np.array([lag]))[0])
    return found
