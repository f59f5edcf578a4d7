"""The resonances of a cavity, from its graph.

Each contracted loop divides the response by 1 − Φ, and the product of these is det(I − A). A
resonance is a complex zero of it: the real part is the position, and the imaginary part is half
the linewidth. `search` finds the zeros.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...network.bound_system import BoundSystem, at_rest
from ...network.parameters import Value, Values, named_values
from ...network.propagation import SPEED_OF_LIGHT, names_used
from ...response.numeric.series import with_float_parameters
from ...response.poles.characteristic import Characteristic
from ...response.poles.smoothing import smoothed, with_poles
from ...response.scattering_matrix import refuse_squeezers
from ...response.system import SystemLike, bind_system
from ...support.deadline import timed
from ...support.errors import QGraphError, brief
from ...symbolic.scalars import real_number
from ...symbolic.types import ArrayLike, Parameter
from .argument_principle import CIRCLE
from .directions import are_doublets
from .refinement import LocatedPole
from .search import PoleSearch

_WIDEST_PEAK = 8  # linewidths from the centre within which the half height is sought
_PEAK_SAMPLES = 33
_NARROW = 1e-6  # radians; across a narrower line, only the zeros near it change det
_NEAR = 1.0  # radians
_RADIUS = 0.01  # of a circle about a zero, relative to the distance to the next
_ONE_TURN = 1e-6  # the tolerance on a winding number of 1 round that circle
_ONE_TURN_IN_DATA = 1e-2  # an interpolation is not quite analytic
_SAME_SHIFT = 1e-6  # relative


class _CavitySpectrum(NamedTuple):
    """What the resonances of one cavity share. It holds no tape, so it can be pickled."""

    point: BoundSystem
    name: str
    unit: float  # the change of the parameter that turns the longest round trip by a radian
    zeros: np.ndarray  # a multiple one is repeated
    cavity: int | None  # with labels, the one factor of det that these are the zeros of
    modes: int  # how many labels and directions go round in it together


@dataclass
class Resonance:
    """One resonance found by `resonances`, in the units of the parameter that was scanned.

    Attributes:
        position: the value of the parameter at its centre
        linewidth: the full width of its Lorentzian, which for a detuning is the energy decay rate
            over 2π
        free_spectral_range: the mean distance to the resonance on either side; NaN if there is
            none, and for Resonators, which are single modes. With labelled modes it is to those of
            the same cavity and mode, so neither a birefringent splitting nor another sideband's
            line counts. Nor does the splitting of the two directions of a ring.
    """

    position: float
    linewidth: float
    free_spectral_range: float
    _spectrum: _CavitySpectrum = field(repr=False, compare=False)
    _lines: list[LocatedPole] = field(repr=False)  # several if it is degenerate
    # For a scan of the wavelength, the same line over the detuning.
    _in_hertz: "Resonance | None" = field(default=None, repr=False, compare=False)

    @property
    def finesse(self) -> float:
        """free_spectral_range / linewidth."""
        return self.free_spectral_range / self.linewidth

    @cached_property
    def fwhm(self) -> float:
        """The full width at half maximum of the Airy peak 1/|det(I − A)|².

        At low finesse it is wider than `linewidth`, and NaN if the peak never falls to half.
        With labelled modes it is the peak of one of them alone.
        """
        from scipy.optimize import brentq

        if self._in_hertz is not None:
            return self._in_hertz.fwhm * _metres_per_hertz(self.position)
        if self._spectrum.modes > 1:  # det is then a product of such peaks
            sine = math.sinh(min(math.pi / (2 * self.finesse), 1))
            return (
                2 * self.free_spectral_range / math.pi * math.asin(sine) if sine <= 1 else math.nan
            )

        def excess(offset: float | np.ndarray) -> np.ndarray:
            """log |det|² less that of twice its value at the centre: positive beyond the half."""
            sizes = self._log_det(np.append(0, offset))
            return (2 * (sizes[1:] - sizes[0]) - math.log(2)).reshape(np.shape(offset))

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

    def _log_det(self, offsets: np.ndarray) -> np.ndarray:
        """log |det| at some distances from the centre, up to a constant."""
        point, name, unit, zeros, cavity, _ = self._spectrum
        if self.linewidth < _NARROW * max(unit, _NARROW**0.5 * abs(self.position)):
            near = zeros[np.abs(zeros - self.position) < _NEAR * unit] - self.position
            return np.log(np.abs(offsets[:, None] - near)).sum(axis=1)
        function = Characteristic(with_poles(point), [name])
        own = {line.factor for line in self._lines}
        sizes = [
            function.logarithm(factor, self.position + offsets + 0j)[0].real
            for index, factor in enumerate(function.factors)
            if index == cavity or (cavity is None and (factor.edges or index in own))
        ]
        return np.sum(sizes, axis=0)

    def shift(self, parameter: Parameter) -> float:
        """∂position/∂parameter = −Re[(∂det/∂parameter) / (∂det/∂position)] at the zero.

        For a scan of the detuning, and a membrane's position as `parameter`, it is the
        optomechanical coupling in Hz/m.
        """
        if self._in_hertz is not None:
            return -self._in_hertz.shift(parameter) * _metres_per_hertz(self.position)
        first, *others = (self._shift_of(line, parameter) for line in self._lines)
        if not all(math.isclose(first, other, rel_tol=_SAME_SHIFT) for other in others):
            raise self._degenerate()
        return first

    def _shift_of(self, line: LocatedPole, parameter: Parameter) -> float:
        point, name, unit, zeros, _, _ = self._spectrum
        zero, index, is_smoothed = line
        point = smoothed(point) if is_smoothed else with_poles(point)
        function = Characteristic(
            with_float_parameters(point, [str(parameter)]), [name, str(parameter)]
        )
        # The derivatives of log det are infinite at the zero. Their residues have the same ratio.
        tolerance = _ONE_TURN if is_smoothed else _ONE_TURN_IN_DATA
        clear = np.abs(zeros[zeros != self._lines[0].zero] - zero).min(initial=unit)
        is_simple = len(self._lines) == 1 or self._spectrum.cavity is not None
        for radius in clear * _RADIUS ** np.arange(1, 4):  # a Slab's pole may be nearer still
            offsets = (zero + radius * CIRCLE) - zero
            _, *derivatives = function.logarithm(function.factors[index], zero + offsets)
            by_position, by_parameter = (derivatives * offsets).mean(axis=1)
            if is_simple and abs(by_position - 1) < tolerance:
                return float((-by_parameter / by_position).real)
        raise self._degenerate()

    def _degenerate(self) -> QGraphError:
        return QGraphError(
            f"The resonance at {self.position:.9g} is degenerate and has no single shift. Split it."
        )


@timed
def resonances(
    system: SystemLike, parameter: Parameter, interval: ArrayLike, values: Values | None = None
) -> list[Resonance]:
    """Find the resonances (position, linewidth, finesse) as a parameter is scanned, in order.

    They are the complex zeros of det(I − A), and the poles of a part such as a Slab that is not
    inside a loop. They are counted first and then located; an uncertain count raises an error. A
    degenerate line is listed once. A trapped mode, which has no width, is not listed.

    Args:
        system: a Setup or a Graph
        parameter: what is scanned: "detuning", "wavelength", a length or a phase. Over the
            wavelength λ, each width in metres is λ²/c times that in Hz.
        interval: (low, high)
        values: a single value for each other parameter

    >>> cavity = qg.interferometers.fabry_perot(0.99, length=0.15)
    >>> [line] = qg.resonances(cavity, "detuning", (-1e8, 1e8), {"wavelength": 1e-6})
    >>> round(line.free_spectral_range), round(line.finesse, 1)
    (999308193, 312.6)
    """
    name = str(parameter)
    low, high = _read_interval(interval)
    if name == "wavelength":
        return _over_wavelength(system, low, high, named_values(values or {}))
    return _over_parameter(system, name, low, high, named_values(values or {}))


def _over_wavelength(
    system: SystemLike, low: float, high: float, values: dict[str, Value]
) -> list[Resonance]:
    """They are sought over the detuning, in which phases are linear and keep their digits."""
    if low <= 0:
        raise QGraphError(f"The wavelength must be positive, but the interval starts at {low:g}.")
    carrier = 2 * low * high / (low + high)  # at the middle frequency
    values = values | {"wavelength": carrier}
    point = at_rest(bind_system(system, values))
    if point.parameters.has("detuning") and np.any(point.numbers.get("detuning", 1) != 0):
        raise QGraphError("A scan of 'wavelength' sets the frequency. Leave 'detuning' at 0.")
    point = point.with_values({"detuning": 0.0})
    if "wavelength" in point.network.symbols or "detuning" in names_used(
        point.source, point.parameters
    ):
        raise QGraphError(
            "A length written with 'wavelength', or a weight written with 'detuning', would move "
            "with a scan of the wavelength. Write it with a fixed number, or scan 'detuning'."
        )
    start, end = (SPEED_OF_LIGHT * (carrier - x) / (carrier * x) for x in (high, low))
    found = []
    for line in reversed(_over_parameter(system, "detuning", start, end, values)):
        turns = carrier * line.position / SPEED_OF_LIGHT
        position = carrier - carrier * turns / (1 + turns)
        scale = _metres_per_hertz(position)
        found.append(
            replace(
                line,
                position=position,
                linewidth=scale * line.linewidth,
                free_spectral_range=scale * line.free_spectral_range,
                _in_hertz=line,
            )
        )
    return found


def _metres_per_hertz(wavelength: float) -> float:
    return wavelength**2 / SPEED_OF_LIGHT


def _over_parameter(
    system: SystemLike, name: str, low: float, high: float, values: dict[str, Value]
) -> list[Resonance]:
    middle = values | {name: (low + high) / 2}
    point = at_rest(bind_system(system, middle))
    refuse_squeezers(point, "A search for resonances", "Put a Space in its place.")
    if point.swept:
        raise QGraphError(
            f"Resonances are found at single values, but {point.swept[0]!r} is swept. Loop over it."
        )
    point = with_float_parameters(point, [name]).with_values({name: np.array([middle[name]])})
    search = PoleSearch(point, name, low, high)
    lines = search.lines()
    by_cavity = defaultdict(list)
    for line in lines:
        by_cavity[search.cavity_of(line.factor)].append(line)
    spectra = {}
    spacings: dict[LocatedPole, float] = {}
    for cavity, own in by_cavity.items():
        zeros, modes = np.array([line.zero for line in own]), search.modes_in(cavity)
        if are_doublets(zeros.real.tolist(), search.unit):
            modes *= search.directions_in(cavity)
        spectra[cavity] = _CavitySpectrum(point, name, search.unit, zeros, cavity, modes)
        spacings |= _spacings(own, modes, search)
    found = []
    for group in _degenerate_groups(lines, search):
        zero, factor, _ = first = group[0]
        if search.data_resolution(first):  # noise splits them evenly
            zero = sum(line.zero for line in group) / len(group)
        if low - search.rounding(zero) <= zero.real <= high + search.rounding(zero):
            spectrum = spectra[search.cavity_of(factor)]
            found.append(Resonance(zero.real, 2 * abs(zero.imag), spacings[first], spectrum, group))
    return found


def _spacings(lines: list[LocatedPole], modes: int, search: PoleSearch) -> dict[LocatedPole, float]:
    """The free spectral range at each line of a cavity. The lines of its `modes` alternate."""
    if search.has_only_modes:
        return dict.fromkeys(lines, math.nan)
    groups = _degenerate_groups(lines, search) if modes == 1 else [[line] for line in lines]
    spacings: dict[LocatedPole, float] = {}
    for start in range(modes):
        series = groups[start::modes]
        positions = [group[0].zero.real for group in series]
        steps = np.gradient(positions).tolist() if len(series) > 1 else [math.nan]
        spacings |= {line: step for group, step in zip(series, steps) for line in group}
    return spacings


def _degenerate_groups(lines: list[LocatedPole], search: PoleSearch) -> list[list[LocatedPole]]:
    """The lines, which are in order, with those that coincide put together."""
    groups: list[list[LocatedPole]] = []
    level: list[list[LocatedPole]] = []  # the groups at the latest position
    for line in lines:
        start = line.zero.real - search.rounding(line.zero) - search.data_resolution(line)
        level = [group for group in level if group[0].zero.real >= start]
        same = [group for group in level if search.is_same(group[0], line)]
        if same:
            same[0].append(line)
        else:
            groups.append([line])
            level.append(groups[-1])
    return groups


def _read_interval(interval: object) -> tuple[float, float]:
    if np.iterable(interval):
        ends = [real_number(end, "An end of the interval") for end in interval]
        if len(ends) == 2 and ends[0] < ends[1]:
            return ends[0], ends[1]
    raise QGraphError(f"The interval must be (low, high), received {brief(interval)}.")
