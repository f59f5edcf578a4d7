"""Values for the symbols outside a system: in the state, overlaps, detectors and pulses.

These are made anew at the values, so that they are checked as if they had been typed. An array of
overlaps or efficiencies is checked at its worst points.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from types import EllipsisType
from typing import NamedTuple, cast

import numpy as np
import sympy as sp

from ..network.bound_system import BoundSystem
from ..network.network import Network, network_of
from ..network.parameters import (
    Value,
    arrays_among,
    formulas_among,
    missing_values_error,
    names_reached,
    written_out,
)
from ..response.numeric.series import chosen_weights
from ..response.values import value_of
from ..states.gaussian.density import gaussian_form_of
from ..states.parameters import array_at
from ..states.spectra.joint_spectrum import PairPhoton, SpectralMixture
from ..states.spectra.parameters import Spectrum, spectrum_at
from ..states.spectra.pulses import Pulse
from ..states.state import QuantumState, density_of
from ..support.errors import QGraphError
from ..support.taylor import Taylor
from ..symbolic.parse import substitute
from ..symbolic.scalars import as_scalar, to_complex
from ..symbolic.trees import names_in, object_array, symbols_in
from ..symbolic.types import Scalar
from .detectors import Detector, detector_at, timing_scalars, with_efficiency
from .numerics import PLAIN, Numerics
from .options import Options, detectors_in
from .overlaps import Overlaps, SourceOverlaps, SweptOverlaps, overlap_entries

_DIGITS = 40  # so that 1 − tanh r keeps those of a float

_OWN = "value of "  # so that a name such as k has no meaning of its own
_FEW_PHOTONS = 6  # with more, the sums outweigh the loop, and each point chooses its own method


class Assignment:
    """Values for the symbols outside a system. Those without one stay symbols."""

    def __init__(self, values: Mapping[str, Value], cut: tuple[slice, ...] = ()) -> None:
        self.values = values
        self._cut = cut

    @cached_property
    def formulas(self) -> dict[str, sp.Expr]:
        """The values that are expressions, each in names that have no formula."""
        return written_out(formulas_among(self.values))

    def scalar(self, given: Scalar) -> Scalar:
        """An expression at the values. None of those that it needs may be an array."""
        if not symbols_in([given]):
            return given
        expression = substitute(given, self.formulas)
        names = names_in([expression])
        known = {name: self.values[name] for name in names if self.values.get(name) is not None}
        if expression.is_Symbol and known:
            return known[expression.name]
        digits = _DIGITS if len(known) == len(names) else 15
        numbers = {name: _in_sympy(value, digits) for name, value in known.items()}
        return as_scalar(substitute(expression, numbers), f"The value of {given}")

    def sweeps(self, expressions: Iterable[object]) -> bool:
        """Whether any needs a value that is an array."""
        names = names_reached(names_in(expressions), formulas_among(self.values))
        return not names.isdisjoint(arrays_among(self.values))

    def array(self, given: np.ndarray) -> np.ndarray:
        """A setting of a pulse: this point's part of an array, or an expression over the sweep."""
        if given.dtype != object:
            return part_of(given, self._cut)
        if not self.sweeps([given[()]]):
            return object_array([self.scalar(given[()])], ())
        expression = substitute(given[()], self.formulas)
        found = value_of(expression, self.values)
        if found is None:
            free = sorted(x for x in names_in([expression]) if self.values.get(x) is None)
            raise missing_values_error("A sweep", free)
        return found


def _in_sympy(value: Value, digits: int) -> sp.Expr:
    if isinstance(value, complex):
        return sp.Float(value.real, digits) + sp.I * sp.Float(value.imag, digits)
    return sp.Float(value, digits) if isinstance(value, float) else value


def part_of(array: np.ndarray, cut: tuple[slice, ...]) -> np.ndarray:
    """The part of an array at one point's `cut` of a sweep. A single number loses its axes."""
    if not cut:
        return array
    own = [part if size > 1 else slice(None) for part, size in zip(cut[::-1], array.shape[::-1])]
    found = array[on_last_axes(own[::-1])]
    return found.reshape(()) if found.size == 1 else found


def on_last_axes(cut: Sequence[slice]) -> tuple[EllipsisType | slice, ...]:
    return (..., *cut)


class ParameterDependence(NamedTuple):
    """A state and the options with their symbols, and the values that were put in for those.

    Attributes:
        spectra: what `pulses` gives each occupied input
    """

    state: QuantumState
    overlaps: Overlaps | None
    pulses: object
    assignment: Assignment
    spectra: tuple[Pulse | SpectralMixture | PairPhoton, ...] = ()

    def depend_on(self, expressions: Iterable[object], name: str) -> bool:
        """Whether any does, directly or through the formulas among the values."""
        names, formulas = names_in(expressions), self.assignment.formulas
        return name in names or name in names_in(formulas[x] for x in names & formulas.keys())

    def series(self, expressions: Sequence[Scalar], numerics: Numerics) -> Taylor:
        return series_at(self.assignment, expressions, numerics)


def series_at(
    assignment: Assignment, expressions: Sequence[Scalar], numerics: Numerics = PLAIN
) -> Taylor:
    """In complex floats, as (..., expression) over any sweeps that the `expressions` hold."""
    formulas, name, order = assignment.formulas, numerics.parameter, numerics.order
    holds = [n for n, x in enumerate(expressions) if symbols_in([x])]
    terms = np.zeros((order + 1, 0))
    if holds:
        network = _renamed_network(tuple(substitute(expressions[n], formulas) for n in holds))
        values = {x: assignment.values[x.removeprefix(_OWN)] for x in network.symbols}
        point = BoundSystem(network, values, {}, network.inputs, network.outputs)
        point = point.with_values(point.floats())
        with np.errstate(all="ignore"):
            terms = chosen_weights(point, [x[:2] for x in network.edges], _OWN + name, order)
    for n in np.flatnonzero(~np.isfinite(terms).all(axis=tuple(range(terms.ndim - 1)))):
        what = f"derivative by {name!r}" if order else "value"
        raise QGraphError(
            f"The {what} of {expressions[holds[n]]} is not finite here. Move away from this value."
        )
    found = np.zeros((*terms.shape[:-1], len(expressions)), dtype=complex)
    found[..., 0, :] = [0 if symbols_in([x]) else to_complex(x) for x in expressions]
    found[..., holds] = terms
    return Taylor.along(found, -2)


@lru_cache(maxsize=256)
def _renamed_network(expressions: tuple[sp.Expr, ...]) -> Network:
    renamed = {x: sp.Symbol(_OWN + x.name, **x.assumptions0) for x in symbols_in(expressions)}
    return network_of(x.xreplace(renamed) for x in expressions)


def can_sweep_whole(state: QuantumState, options: Options) -> bool:
    """Whether arrays of overlaps and efficiencies can be counted at once, not point by point."""
    density = density_of(state)
    if options.get("pulses") is not None or gaussian_form_of(density) is not None:
        return False
    totals = (ket.terms().counts.sum(axis=1).max(initial=0) for _, ket in density.branches)
    return bool(max(totals) <= _FEW_PHOTONS)


def _swept(expressions: list[Scalar], assignment: Assignment) -> np.ndarray | None:
    """(..., expression), if any holds an array."""
    if not assignment.sweeps(expressions):
        return None
    return series_at(assignment, expressions).value


def _swept_overlaps(given: object, assignment: Assignment) -> SweptOverlaps | None:
    entries = overlap_entries(given)
    found = _swept(list(entries.flat), assignment)
    if found is None:
        return None
    return SweptOverlaps(given, found.reshape((*found.shape[:-1], *entries.shape)))


def _swept_detector(given: Detector, assignment: Assignment) -> Detector | None:
    """The detector with an array for its efficiency, or None if that is not swept."""
    found = _swept([given.efficiency], assignment)
    if found is None:
        return None
    dark, flat = assignment.scalar(given.dark), found.ravel()
    for n in (np.abs(flat.imag).argmax(), flat.real.argmin(), flat.real.argmax()):
        detector = detector_at(with_efficiency(given, flat[n], dark), assignment.scalar)
    vars(detector)["efficiency"] = found[..., 0].real  # a user may not assign an array
    return detector


def swept_shape(options: Options) -> tuple[int, ...]:
    """The shape of all arrays in the options, whether or not each detector is in use."""
    overlaps: object = options.get("overlaps")
    shapes = [
        x.efficiency.shape for x in detectors_in(options) if isinstance(x.efficiency, np.ndarray)
    ]
    return np.broadcast_shapes(
        *shapes, overlaps.shape if isinstance(overlaps, SweptOverlaps) else ()
    )


def options_at(options: Options, assignment: Assignment) -> Options:
    def device_at(given: object) -> object:
        if isinstance(given, Mapping):
            return {name: device_at(device) for name, device in given.items()}
        if isinstance(given, Spectrum):
            return spectrum_at(given, assignment.scalar, assignment.array)
        if isinstance(given, Detector) and names_in(
            [given.efficiency, given.dark, *timing_scalars(given)]
        ):
            if (swept := _swept_detector(given, assignment)) is not None:
                return swept
            return detector_at(given, assignment.scalar)
        return given

    found = dict(options)
    found["detectors"] = device_at(options.get("detectors"))
    found["pulses"] = device_at(options.get("pulses"))
    found["overlaps"] = _overlaps_at(options.get("overlaps"), assignment)
    return cast(Options, {name: found[name] for name in options})


def _overlaps_at(given: object, assignment: Assignment) -> object:
    array = overlap_entries(given)
    if not names_in(array.flat):
        return given
    if (swept := _swept_overlaps(given, assignment)) is not None:
        return swept
    found = array_at(array, assignment.scalar) if array.ndim else assignment.scalar(array[()])
    return SourceOverlaps(given.sources, found) if isinstance(given, SourceOverlaps) else found
