"""Cavity figures from the graph. A resonance is a complex zero of det(I − A), the product of 1 − Φ over the loops."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..algebra.forms import shortened
from ..algebra.scalars import conjugated, real
from ..budget import afford
from ..errors import QGraphError, brief
from ..graph.elimination import cycles
from ..graph.numeric import determinant, edge_weights, evaluate, reduced, variables
from ..graph.point import Point, named_values
from ..graph.response import Response
from ..quantum.light import as_point

_WINDOW = 6.0  # half-width in radians of the longest round trip; a polynomial of _DEGREE follows det across it
_DEGREE = 32
_SAME = 2e-8  # zeros closer than this, in windows, are one degenerate resonance


@dataclass
class Resonance:
    """One resonance, in the units of the parameter that was scanned.

    Attributes:
        linewidth: the full width of its Lorentzian, which for a detuning is the energy decay rate over 2π
        free_spectral_range: the mean distance to the resonance on either side
    """

    position: float
    linewidth: float
    free_spectral_range: float
    _scan: "_Scan" = field(repr=False)
    _zero: complex = field(repr=False)

    @property
    def finesse(self) -> float:
        return self.free_spectral_range / self.linewidth

    @cached_property
    def fwhm(self) -> float:
        """The width at half height of the Airy peak 1/|det|²: wider than `linewidth` at low finesse, NaN if too low."""
        from scipy.optimize import brentq

        def excess(offset: Any) -> Any:
            heights = np.abs(self._scan.at(self.position + np.r_[0, offset])[0]) ** 2
            return (heights[1:] - 2 * heights[0]).reshape(np.shape(offset))

        reach, width = np.linspace(0, np.fmin(8 * self.linewidth, self.free_spectral_range / 2), 33), 0.0
        for side in (reach, -reach):
            if not (beyond := int(np.argmax(excess(side) > 0))):
                return math.nan
            width += abs(brentq(excess, side[beyond - 1], side[beyond], xtol=1e-13 * self.linewidth))
        return width

    def shift(self, parameter: Any) -> float:
        """∂position/∂parameter. For a detuning and a membrane's position it is the optomechanical coupling, in Hz/m."""
        name = str(parameter)
        scan = self._scan
        point = variables(scan.point, [name])
        _, along, across = determinant(point, {scan.name: np.array([self._zero])}, [scan.name, name])[:, 0]
        if abs(along) < 1e-5 * abs(scan.at(np.array([self._zero + 0.01 * scan.window]))[1, 0]):
            raise QGraphError(f"The resonance at {self.position:.9g} is degenerate and has no single shift. Split it.")
        return float((-across / along).real)


def resonances(
    system: Any, parameter: Any, interval: tuple[Any, Any], values: Mapping[Any, Any] | None = None
) -> list[Resonance]:
    """The resonances met as a detuning, a length or a phase runs over an interval, in order.

    >>> cavity = qg.interferometers.fabry_perot(0.99, length=0.15)
    >>> [line] = qg.resonances(cavity, "detuning", (-1e8, 1e8), {"wavelength": 1e-6})
    >>> round(line.free_spectral_range), round(line.finesse, 1)
    (999308193, 312.6)
    """
    name = str(parameter)
    ends = [real(end, "An end of the interval") for end in interval] if np.iterable(interval) else []
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise QGraphError(f"The interval must be (low, high), received {brief(interval)}.")
    if name == "wavelength":
        raise QGraphError("Scan 'detuning', in Hz from a fixed wavelength, rather than the wavelength itself.")
    scan = _Scan(as_point(system, {**named_values(values or {}), name: sum(ends) / 2}), name)
    if not scan.window:
        return []
    count = math.ceil((ends[1] - ends[0]) / (2 * scan.window))
    afford(
        f"Searching {brief(interval)} for resonances", "Narrow the interval.", seconds=count * 2e-3, memory=count * 5e3
    )
    centres = ends[0] + scan.window * (2 * np.arange(count) + 1)
    zeros = scan.zeros(centres)
    for end, side in ((centres[0], -1), (centres[-1], 1)):  # on to the next resonance, for the spacing
        for first, last in ((1, 3), (3, 20), (20, 500)):
            if not len(zeros) or np.any(side * zeros.real > side * ends[side > 0]):
                break
            zeros = np.r_[zeros, scan.zeros(end + side * 2 * scan.window * np.arange(first, last))]
    zeros = scan.distinct(zeros)
    spacings = np.gradient(zeros.real) if len(zeros) > 1 else [math.nan]
    slack = 1e-13 * scan.window
    inside = [(z, gap) for z, gap in zip(zeros.tolist(), spacings) if ends[0] - slack <= z.real <= ends[1] + slack]
    return [Resonance(z.real, 2 * abs(z.imag), float(gap), scan, z) for z, gap in inside]


class _Scan:
    def __init__(self, point: Point, name: str) -> None:
        if point.swept:
            raise QGraphError(f"Resonances are found at single values, but {point.swept[0]!r} is swept. Loop over it.")
        point = variables(point, [name])
        evaluate(point)  # refuses unphysical values and diverging loops
        weights = dict(zip(reduced(point).edges, edge_weights(point, name, 1).T))
        rate = sum(abs(w[1] / w[0]) for cycle in cycles(weights) for w in map(weights.__getitem__, cycle) if w[0])
        self.window = _WINDOW / rate if rate else 0.0
        self.name, self.point = name, point.moved({name: np.array([point.numbers[name]])})

    def at(self, positions: np.ndarray) -> np.ndarray:
        """det and its slope."""
        return determinant(self.point, {self.name: positions.ravel()}, [self.name]).reshape(2, *positions.shape)

    def zeros(self, centres: np.ndarray) -> np.ndarray:
        """Roots of an interpolating polynomial in each window, refined by Newton's method on det itself."""
        nodes = chebyshev.chebpts1(_DEGREE + 1)
        samples = self.at(centres + self.window * nodes[:, None])[0]
        if not np.isfinite(samples).all():
            raise QGraphError(f"The loops are not finite over this range of {self.name!r}. Scan a phase or a length.")
        guesses = []
        for centre, series in zip(centres, chebyshev.chebfit(nodes, samples, _DEGREE).T):
            roots = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-14 * np.abs(series).max()))
            guesses += list(centre + self.window * roots[(abs(roots.real) < 1.05) & (abs(roots.imag) < 1)])
        zeros = step = np.array(guesses, dtype=complex)
        if not guesses:
            return zeros
        with np.errstate(all="ignore"):
            for _ in range(40):
                value, slope = self.at(zeros)
                step = np.where(value == 0, 0, value / slope)
                zeros = zeros - step
                if not np.any(np.abs(step) > 1e-15 * self.window + 2 * np.spacing(np.abs(zeros))):
                    break
        # A zero on the real axis is a trapped mode, which no light enters.
        found = (np.abs(step) < 1e-5 * self.window) & (np.abs(zeros.imag) > 1e-14 * self.window)
        return zeros[found & (np.abs(zeros.real - centres.mean()) < np.ptp(centres) / 2 + 1.1 * self.window)]

    def distinct(self, zeros: np.ndarray) -> np.ndarray:
        kept: list[complex] = []
        for zero in np.sort(zeros):
            if all(abs(zero - other) > _SAME * self.window + 4 * np.spacing(abs(zero)) for other in kept[-8:]):
                kept.append(zero)
        return np.array(kept, dtype=complex)


class Circulating(NamedTuple):
    """The power going into a part at a port and coming out of it, for each watt at the input."""

    incoming: Any
    outgoing: Any


def circulating_power(
    system: Any, port: str, values: Mapping[Any, Any] | None = None, *, source: Any = None
) -> Circulating:
    """The power each way at a port of a setup, with light entering at `source` (by default the first input).

    >>> qg.circulating_power(qg.interferometers.fabry_perot("9/10", phase=0), "m1.back")
    Circulating(incoming=9, outgoing=10)
    """
    inputs = list(as_point(system, values).inputs)[:1] if source is None else [source]
    point = as_point(system, values, inputs, [f"{port}.in", f"{port}.out"])
    fields = Response._at(point)._array[..., 0]
    powers = shortened(fields * conjugated(fields, point.network.physics.real))
    return Circulating(*np.moveaxis(powers if powers.dtype == object else powers.real, -1, 0))
