"""The resonances of a cavity, from its graph.

Each contracted loop divides the response by 1 − Φ, and the product of these is det(I − A). A
resonance is a complex zero of it: the real part is the position, and the imaginary part is half
the linewidth. `resonance_search` finds the zeros.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..algebra.scalars import real_number
from ..algebra.types import ArrayLike, Parameter
from ..graph.numeric import determinant, with_float_parameters
from ..graph.point import Values, named_values
from ..graph.system import SystemLike, as_point
from ..support.deadline import timed
from ..support.errors import QGraphError, brief
from ..support.limits import afford
from .resonance_search import Scan

_SECONDS_PER_WINDOW = 2e-3
_BYTES_PER_WINDOW = 5e3
_END_ROUNDING = 1e-13  # in windows; a resonance this far outside the interval is on its end
_WIDEST_PEAK = 8  # linewidths from the centre within which the half height is sought
_PEAK_SAMPLES = 33
_NEARBY = 0.01  # in windows
_DEGENERATE = 1e-5  # at a multiple zero, the slope of det is less than this part of that nearby


@dataclass
class Resonance:
    """One resonance found by `resonances`, in the units of the parameter that was scanned.

    Attributes:
        position: the value of the parameter at its centre
        linewidth: the full width of its Lorentzian, which for a detuning is the energy decay rate
            over 2π
        free_spectral_range: the mean distance to the resonance on either side; NaN if there is none
    """

    position: float
    linewidth: float
    free_spectral_range: float
    _scan: Scan = field(repr=False)
    _zero: complex = field(repr=False)

    @property
    def finesse(self) -> float:
        """free_spectral_range / linewidth."""
        return self.free_spectral_range / self.linewidth

    @cached_property
    def fwhm(self) -> float:
        """The full width at half height of the Airy peak 1/|det(I − A)|².

        At low finesse it is wider than `linewidth`, and NaN if the peak never falls to half.
        """
        from scipy.optimize import brentq

        def excess(offset: float | np.ndarray) -> np.ndarray:
            """|det|² less twice its value at the centre: positive beyond the half height."""
            values, _ = self._scan.det_and_slope(self.position + np.append(0, offset))
            squares = np.abs(values) ** 2
            return (squares[1:] - 2 * squares[0]).reshape(np.shape(offset))

        reach = np.fmin(_WIDEST_PEAK * self.linewidth, self.free_spectral_range / 2)
        width = 0.0
        for side in (1, -1):
            offsets = side * np.linspace(0, reach, _PEAK_SAMPLES)
            beyond = np.flatnonzero(excess(offsets) > 0)
            if not len(beyond):
                return math.nan
            inner, outer = offsets[beyond[0] - 1], offsets[beyond[0]]
            width += abs(brentq(excess, inner, outer, xtol=1e-13 * self.linewidth))
        return width

    def shift(self, parameter: Parameter) -> float:
        """∂position/∂parameter = −Re[(∂det/∂parameter) / (∂det/∂position)] at the zero.

        For a scan of the detuning, and a membrane's position as `parameter`, it is the
        optomechanical coupling in Hz/m.
        """
        name = str(parameter)
        scan = self._scan
        point = with_float_parameters(scan.point, [name])
        terms = determinant(point, {scan.name: np.array([self._zero])}, [scan.name, name])
        _, by_position, by_parameter = terms[:, 0]
        _, nearby = scan.det_and_slope(np.array([self._zero + _NEARBY * scan.window]))
        if abs(by_position) < _DEGENERATE * abs(nearby[0]):
            raise QGraphError(
                f"The resonance at {self.position:.9g} is degenerate and has no single shift. "
                "Split it."
            )
        return float((-by_parameter / by_position).real)


@timed
def resonances(
    system: SystemLike, parameter: Parameter, interval: ArrayLike, values: Values | None = None
) -> list[Resonance]:
    """The resonances met as a parameter runs over an interval, in order: the zeros of det(I − A).

    Args:
        system: a Setup or a Graph
        parameter: what is scanned: "detuning", a length or a phase
        interval: (low, high)
        values: a single value for each other parameter

    >>> cavity = qg.interferometers.fabry_perot(0.99, length=0.15)
    >>> [line] = qg.resonances(cavity, "detuning", (-1e8, 1e8), {"wavelength": 1e-6})
    >>> round(line.free_spectral_range), round(line.finesse, 1)
    (999308193, 312.6)
    """
    name = str(parameter)
    low, high = _ends(interval)
    if name == "wavelength":
        raise QGraphError(
            "Scan 'detuning', in Hz from a fixed wavelength, rather than the wavelength itself."
        )
    middle = named_values(values or {}) | {name: (low + high) / 2}
    scan = Scan(as_point(system, middle), name, low, high)
    if not scan.window:  # no loop depends on the parameter
        return []
    afford(
        f"Searching {brief(interval)} for resonances",
        "Narrow the interval.",
        seconds=scan.window_count * _SECONDS_PER_WINDOW,
        memory=scan.window_count * _BYTES_PER_WINDOW,
    )
    zeros = scan.zeros_and_neighbours()
    spacings = np.gradient(zeros.real).tolist() if len(zeros) > 1 else [math.nan]
    slack = _END_ROUNDING * scan.window
    return [
        Resonance(zero.real, 2 * abs(zero.imag), spacing, scan, zero)
        for zero, spacing in zip(zeros.tolist(), spacings)
        if low - slack <= zero.real <= high + slack
    ]


def _ends(interval: object) -> tuple[float, float]:
    if np.iterable(interval):
        ends = [real_number(end, "An end of the interval") for end in interval]
        if len(ends) == 2 and ends[0] < ends[1]:
            return ends[0], ends[1]
    raise QGraphError(f"The interval must be (low, high), received {brief(interval)}.")
