"""Cavity figures from the graph. A resonance is a complex zero of det(I − A), the product of 1 − Φ over the loops."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..algebra.forms import simplified
from ..algebra.scalars import conjugated, real_number
from ..graph.elimination import cycles
from ..graph.numeric import determinant, edge_weights, evaluate, reduced, variables
from ..graph.point import Point, named_values
from ..graph.solution import solve
from ..graph.system import as_point
from ..support.errors import QGraphError, brief
from ..support.limits import afford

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

        reach, width = (
            np.linspace(0, np.fmin(8 * self.linewidth, self.free_spectral_range / 2), 33),
            0.0,
        )
        for side in (reach, -reach):
            if not (beyond := int(np.argmax(excess(side) > 0))):
                return math.nan
            width += abs(
                brentq(excess, side[beyond - 1], side[beyond], xtol=1e-13 * self.linewidth)
            )
        return width

    def shift(self, parameter: Any) -> float:
        """∂position/∂parameter. For a detuning and a membrane's position it is the optomechanical coupling, in Hz/m."""
        name = str(parameter)
        scan = self._scan
        point = variables(scan.point, [name])
        _, along, across = determinant(
            point, {scan.name: np.array([self._zero])}, [scan.name, name]
        )[:, 0]
        if abs(along) < 1e-5 * abs(scan.at(np.array([self._zero + 0.01 * scan.window]))[1, 0]):
            raise QGraphError(
                f"The resonance at {self.position:.9g} is degenerate and has no single shift. Split it."
            )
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
    ends = (
        [real_number(end, "An end of the interval") for end in interval]
        if np.iterable(interval)
        else []
    )
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise QGraphError(f"The interval must be (low, high), received {brief(interval)}.")
    if name == "wavelength":
        raise QGraphError(
            "Scan 'detuning', in Hz from a fixed wavelength, rather than the wavelength itself."
        )
    scan = _Scan(as_point(system, {**named_values(values or {}), name: sum(ends) / 2}), name, ends)
    if not scan.window:
        return []
    count = math.ceil((ends[1] - ends[0]) / (2 * scan.window))
    afford(
        f"Searching {brief(interval)} for resonances",
        "Narrow the interval.",
        seconds=count * 2e-3,
        memory=count * 5e3,
    )
    centres = ends[0] + scan.window * (2 * np.arange(count) + 1)
    zeros = scan.zeros(centres)
    for end, side in (
        (centres[0], -1),
        (centres[-1], 1),
    ):  # on to the next resonance, for the spacing
        for first, last in ((1, 3), (3, 20), (20, 500)):
            if not len(zeros) or np.any(side * zeros.real > side * ends[side > 0]):
                break
            try:
                zeros = np.r_[
                    zeros, scan.zeros(end + side * 2 * scan.window * np.arange(first, last))
                ]
            except QGraphError:  # outside the interval the loops need not be smooth
                break
    zeros = scan.distinct(zeros)
    spacings = np.gradient(zeros.real) if len(zeros) > 1 else [math.nan]
    slack = 1e-13 * scan.window
    inside = [
        (z, gap)
        for z, gap in zip(zeros.tolist(), spacings)
        if ends[0] - slack <= z.real <= ends[1] + slack
    ]
    return [Resonance(z.real, 2 * abs(z.imag), float(gap), scan, z) for z, gap in inside]


class _Scan:
    def __init__(self, point: Point, name: str, ends: list[float]) -> None:
        if point.swept:
            raise QGraphError(
                f"Resonances are found at single values, but {point.swept[0]!r} is swept. Loop over it."
            )
        point = variables(point, [name])
        self.name, self.point = name, point.moved({name: np.array([point.numbers[name]])})
        edges, rate = reduced(point).edges, 0.0
        places = {edge: n for n, edge in enumerate(edges)}
        looped = [places[edge] for cycle in cycles(edges) for edge in cycle]
        for value in np.linspace(
            ends[0], ends[1], 8
        ).tolist():  # a phase need not be linear in the parameter
            evaluate(
                here := point.moved({name: value})
            )  # refuses unphysical values and diverging loops
            weights, slopes = np.abs(edge_weights(here, name, 1)[:, looped])
            rate = max(rate, np.sum(slopes[weights > 0] / weights[weights > 0]))
        self.window = _WINDOW / rate if rate else 0.0
        if not rate and reduced(point).bases(
            {name, "k"} if name == "detuning" else {name}, negative=True
        ):
            raise QGraphError(
                f"No loop of the graph depends on {name!r}, but a denominator within one part does, as in a Slab. "
                "Build that part from two mirrors and a space to find its resonances."
            )

    def at(self, positions: np.ndarray) -> np.ndarray:
        """det and its slope."""
        return determinant(self.point, {self.name: positions.ravel()}, [self.name]).reshape(
            2, *positions.shape
        )

    def zeros(self, centres: np.ndarray, halvings: int = 0) -> np.ndarray:
        """Roots of a polynomial through det in each window, refined on det itself."""
        nodes, window = chebyshev.chebpts1(_DEGREE + 1), self.window / 2**halvings
        samples = self.at(centres + window * nodes[:, None])[0]
        if halvings > 10 or not np.isfinite(samples).all():
            raise QGraphError(
                f"The loops are not smooth over this range of {self.name!r}. Scan a phase or a length."
            )
        found, rough = [np.zeros(0, dtype=complex)], []
        for centre, series in zip(centres, chebyshev.chebfit(nodes, samples, _DEGREE).T):
            if np.abs(series[-4:]).max() > 1e-5 * np.abs(series).max():
                rough += [centre - window / 2, centre + window / 2]
                continue
            noise = max(1e-14 * np.abs(series).max(), 2 * np.abs(series[-4:]).max())
            roots = chebyshev.chebroots(chebyshev.chebtrim(series, noise))
            zeros = self._refined(
                centre + window * roots[(abs(roots.real) < 1.5) & (abs(roots.imag) < 1)], window
            )
            while (
                len(zeros) > 3
            ):  # the polynomial blurs a cluster, so offer further guesses until none is taken up
                ring = (
                    np.exp(1j * (0.5 + np.pi / 2 * np.arange(4)))
                    * 2
                    * np.abs(zeros - zeros.mean()).max()
                )
                more = self.distinct(self._refined(np.r_[zeros, zeros.mean() + ring], window))
                more = more[np.abs(more - centre) < 1.8 * window]
                if len(more) <= len(zeros):
                    break
                zeros = more
            found.append(zeros[np.abs(zeros.real - centre) < 1.01 * window])
        return np.concatenate(
            [*found, self.zeros(np.array(rough), halvings + 1)] if rough else found
        )

    def _refined(self, zeros: np.ndarray, window: float) -> np.ndarray:
        """Aberth's method: Newton's, with the guesses repelling each other so that a cluster loses none."""
        if not len(zeros):
            return zeros.astype(complex)
        zeros = step = zeros + 1e-7j * window * np.cos(
            np.arange(len(zeros))
        )  # off the axis, and apart
        with np.errstate(all="ignore"):
            for _ in range(150):
                value, slope = self.at(zeros)
                gaps = zeros[:, None] - zeros
                repulsion = np.where(gaps == 0, 0, 1 / gaps).sum(axis=1)
                step = np.where(value == 0, 0, value / (slope - value * repulsion))
                zeros, step = (zeros - step)[np.isfinite(step)], step[np.isfinite(step)]
                if not np.any(np.abs(step) > 1e-14 * window + 2 * np.spacing(np.abs(zeros))):
                    break
        # A zero on the real axis is a trapped mode, which no light enters.
        return zeros[(np.abs(step) < 1e-5 * window) & (np.abs(zeros.imag) > 1e-14 * window)]

    def distinct(self, zeros: np.ndarray) -> np.ndarray:
        kept: list[complex] = []
        for zero in np.sort(zeros):
            if all(
                abs(zero - other) > _SAME * self.window + 4 * np.spacing(abs(zero))
                for other in kept[-8:]
            ):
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
    fields = solve(point).array[..., 0]
    powers = simplified(fields * conjugated(fields, point.network.physics.real))
    return Circulating(*np.moveaxis(powers if powers.dtype == object else powers.real, -1, 0))
